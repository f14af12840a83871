"""Reads the files of `flexgym calibrate costs` onto one grid of hours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.calibration.fuels import fuel_costs
from flexgym.calibration.observations import Observations, follows_the_weather, observe
from flexgym.errors import InputError
from flexgym.grid import Grid
from flexgym.io.phrases import listed
from flexgym.io.published.located_sites import PlantList, read_plants
from flexgym.io.published.observed_borders import read_outer_borders
from flexgym.io.published.observed_capacities import read_capacities
from flexgym.io.published.observed_fuel import read_fuel_prices
from flexgym.io.published.observed_series import Hourly, name_key, read_columns, read_price
from flexgym.io.tables.options import Options
from flexgym_train.calibrating import inputs


@dataclass(frozen=True, slots=True)
class CostInputs:
    """The files and choices that the command line names."""

    prices: Sequence[str]
    generation: Sequence[str]
    price_column: str | None
    zones: Sequence[str]
    fuel: Path | None
    price_level_days: int | None
    capacities: Path | None
    outages: Sequence[str]
    demand: Path | None
    renewables: Path | None
    atc: Path | None
    grid: str | None
    plants: Path | None
    net_positions: Path | None
    domains: Path | None
    options: Options
    jao_timezone: str

    def __post_init__(self) -> None:
        if self.domains and not self.net_positions:
            raise InputError("--domains needs --net-positions, which tell load from trade.")
        if self.renewables and not self.demand:
            raise InputError("--renewables needs --demand, from which they are subtracted.")
        if self.atc and not (self.demand and self.net_positions):
            raise InputError(
                "--atc needs --demand and --net-positions. Trade with other zones is what "
                "generation leaves of these two."
            )
        if self.plants and not self.grid:
            raise InputError("--plants needs --grid, on whose buses the plants are to stand.")

    @property
    def paths(self) -> list[Path | str | None]:
        series = self.fuel, self.demand, self.renewables, self.atc, self.net_positions, self.domains
        zoned = (*self.prices, *self.generation, *self.outages)
        others = self.capacities, self.grid, self.plants
        return [*(inputs.split_zone(name)[1] for name in zoned), *series, *others]


@dataclass(frozen=True, slots=True)
class Published:
    """What those files hold."""

    seen: Observations
    is_test: BoolArray  # (hour,)
    installed: FloatArray  # (zone, technology), MW; NaN where it is not stated
    net_positions: Mapping[str, Hourly]  # by hub; empty without a file
    grid: Grid | None
    plants: PlantList | None


def read_published(
    given: CostInputs, start: datetime | None, end: datetime | None, notes: list[str]
) -> Published:
    """Read all files but the domains, and keep the hours from `start` to `end` for the test."""
    options = given.options
    grid = inputs.open_grid(given.grid, notes) if given.grid else None
    plants = read_plants(given.plants, notes) if given.plants else None
    capacities = read_capacities(given.capacities, notes) if given.capacities else {}
    positions = inputs.open_net_positions(given.net_positions, given.jao_timezone, notes)
    demand = read_columns(given.demand, "load", options, notes) if given.demand else {}
    prices = _prices(given, notes)
    generation = _generation(given, notes)
    seen = observe(prices, generation, notes, list(demand.values()))

    if given.demand:
        load = _by_zone(demand, seen, given.demand)
        seen = replace(seen, residual_load=load - _renewables(given, seen, notes))
    counted = seen.is_observed | seen.can_be_tested if start else seen.is_observed
    is_test = inputs.held_out(seen.hours, seen.hours[counted.any(axis=1)], start, end)
    if given.fuel:
        quotations = read_fuel_prices(given.fuel, options, notes)
        seen = seen.with_fuel_costs(fuel_costs(quotations, seen.technologies, seen.hours, notes))
    if given.atc:
        borders = read_outer_borders(given.atc, seen.zones, options, notes)
        exports = inputs.net_positions_at(positions, seen.zones, seen.hours)
        seen = seen.with_outside_trade(borders, load + exports)
    installed = _installed(capacities, seen, notes)
    if given.outages:
        seen = seen.with_outages(_outages(given, seen, notes), np.nan_to_num(installed), ~is_test)
    return Published(seen, is_test, installed, positions, grid, plants)


def _prices(given: CostInputs, notes: list[str]) -> dict[str, Hourly]:
    prices: dict[str, Hourly] = {}
    for zone, path in map(inputs.split_zone, given.prices):
        if zone:
            read = {zone: read_price(path, given.price_column, given.options, notes)}
        else:
            read = read_columns(path, "day_ahead_price", given.options, notes)
        inputs.add_zones(prices, read, path)
    return prices


def _generation(given: CostInputs, notes: list[str]) -> dict[str, dict[str, Hourly]]:
    generation = inputs.open_by_technology(given.generation, given.options, notes)
    if not given.zones:
        return generation
    known = list(generation)
    chosen = inputs.indices_of(given.zones, known, "The generation has no zone")
    return {known[index]: generation[known[index]] for index in chosen}


def _by_zone(columns: Mapping[str, Hourly], seen: Observations, path: Path) -> FloatArray:
    """(hour, zone), from a file with a column for each zone."""
    indices = inputs.indices_of(seen.zones, list(columns), f"{path}: has no column for the zone")
    series = list(columns.values())
    table = np.stack([series[index].at(seen.hours) for index in indices], axis=1)
    if not np.isfinite(table[seen.is_observed]).any():
        raise InputError(f"{path}: covers none of the hours with prices and generation.")
    return table


def _renewables(given: CostInputs, seen: Observations, notes: list[str]) -> FloatArray | float:
    if given.renewables:
        columns = read_columns(given.renewables, "load", given.options, notes)
        return _by_zone(columns, seen, given.renewables)
    if any(map(follows_the_weather, seen.technologies)):
        notes.append("Without --renewables, the forecast takes wind and sun at their means.")
    return 0.0


def _index_of(zone: str, technology: str, seen: Observations) -> tuple[int, int] | None:
    """The indices of a zone and a technology among the observed ones; None if either is not."""
    zones = [name_key(name) for name in seen.zones]
    technologies = [name_key(name) for name in seen.technologies]
    if name_key(zone) in zones and name_key(technology) in technologies:
        return zones.index(name_key(zone)), technologies.index(name_key(technology))
    return None


def _installed(
    capacities: Mapping[tuple[str, str], float], seen: Observations, notes: list[str]
) -> FloatArray:
    """(zone, technology) MW of installed capacity; NaN where it is not stated."""
    installed = np.full(seen.output.shape[1:], np.nan)
    unused = []
    for (zone, technology), capacity in capacities.items():
        at = _index_of(zone, technology, seen)
        if at is not None:
            installed[at] = capacity
        elif capacity:
            unused.append(f"{zone} {technology}")
    if unused:
        notes.append(f"These capacities have no generation, and are not used: {listed(unused)}.")
    return installed


def _outages(given: CostInputs, seen: Observations, notes: list[str]) -> FloatArray:
    """(hour, zone, technology) MW that are unavailable; NaN where it is not stated."""
    outages = np.full(seen.output.shape, np.nan)
    unused = []
    for zone, own in inputs.open_outages(given.outages, given.options, notes).items():
        for technology, series in own.items():
            at = _index_of(zone, technology, seen)
            if at is not None:
                outages[:, *at] = series.at(seen.hours)
            elif series.values.any():
                unused.append(f"{zone} {technology}")
    if np.isnan(outages).all():
        raise InputError(
            "--outages has no value for the hours, zones and technologies of the generation."
        )
    if unused:
        notes.append(f"These outages have no generation, and are not used: {listed(unused)}.")
    return outages
