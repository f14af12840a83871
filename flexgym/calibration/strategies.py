"""The candidates from which shift keys are mixed: single buses, or strategies hour by hour.

The thesis mixes strategies. All but `net-injection` are candidates, with the nodal dispatch of the
grid's own load as the base case. Given generation or outages, each technology's are shared among
its units by capacity, and that is the hour's base case. The grid should then hold all installed
capacity.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from scipy import sparse

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.calibration.observations import known_mean
from flexgym.calibration.sites import technology_of_units
from flexgym.errors import InputError
from flexgym.grid import Grid, Network
from flexgym.grid.shift_keys import BaseCase, Strategy, shift_keys
from flexgym.io.phrases import counted, listed
from flexgym.io.published.observed_series import Hourly, name_key
from flexgym.markets import Bids, DayAheadMarket, PriceLimits, Schedule

ByTechnology = Mapping[str, Mapping[str, Hourly]]  # MW by zone and technology

# Keys by net injection can be negative, and no mixture of them is a share.
_STRATEGIES = [name for name in get_args(Strategy) if name != "net-injection"]


@dataclass(frozen=True, slots=True)
class Candidates:
    """Ways to spread a zone's net position over its buses. Each zone's keys mix its own."""

    names: tuple[str, ...]
    zone: IntArray  # (candidate,)
    keys: FloatArray  # (candidate, bus); the mean over the hours if they vary
    hourly: Mapping[int, sparse.csr_array] | None = None  # (candidate, bus) for each hour

    def mixed(self, weights: FloatArray) -> FloatArray:
        """(zone, bus), for the zones that have candidates."""
        return ((self.zone == np.unique(self.zone)[:, None]) * weights) @ self.keys

    def periods(self, hours: IntArray) -> Iterator[tuple[BoolArray, "Candidates"]]:
        """Each group of these hours that shares its keys, with the candidates as they are then."""
        if self.hourly is None:
            yield np.ones(len(hours), dtype=bool), self
            return
        for hour in np.unique(hours).tolist():
            yield hours == hour, Candidates(self.names, self.zone, self.hourly[hour].toarray())


@dataclass(frozen=True, slots=True)
class UnitStates:
    """What each unit produced and could produce, hour by hour."""

    hours: IntArray  # (hour,)
    output: FloatArray  # (hour, unit), MW
    available: FloatArray  # (hour, unit), MW


def each_bus(network: Network, zones: IntArray) -> Candidates:
    """One candidate for each bus of these zones, which puts the whole net position there."""
    buses = np.flatnonzero(np.isin(network.zone_of_bus, zones))
    keys = np.zeros((len(buses), len(network.buses)))
    keys[np.arange(len(buses)), buses] = 1
    return Candidates(tuple(network.buses[b] for b in buses), network.zone_of_bus[buses], keys)


def each_strategy(grid: Grid, zones: IntArray, states: UnitStates | None = None) -> Candidates:
    """FlexGym's strategies. Those that give a zone the same keys are one, with all their names.

    Args:
        grid: Has the units that the strategies weigh.
        zones: Those that get candidates.
        states: The base case of each hour. Without them the keys are the same in all hours, and
            the base case is the nodal dispatch of the grid's own load.
    """
    if states is None:
        cases = [(_nodal_dispatch(grid), grid.units.capacity)]
    else:
        cases = list(zip(states.output, states.available, strict=True))
    tables = [_strategy_keys(grid, output, available) for output, available in cases]
    mean = sum(tables[1:], tables[0]).toarray() / len(tables)

    groups: dict[tuple[int, bytes], list[str]] = {}
    rows = []
    for zone in zones.tolist():
        for index, name in enumerate(_STRATEGIES):
            row = index * len(grid.network.zones) + zone
            fingerprint = (mean[row].round(9) + 0.0).tobytes()  # adding zero turns −0 into 0
            group = groups.setdefault((zone, fingerprint), [])
            if not group:
                rows.append(row)
            group.append(name)
    names = tuple(" = ".join(group) for group in groups.values())
    hourly = None
    if states is not None:
        hourly = {int(h): table[rows] for h, table in zip(states.hours, tables, strict=True)}
    return Candidates(names, np.array([zone for zone, _ in groups]), mean[rows], hourly)


def unit_states(
    grid: Grid, hours: IntArray, generation: ByTechnology, outages: ByTechnology, notes: list[str]
) -> UnitStates:
    """Share each technology's generation and outages among its units, by their capacity.

    A unit without observed generation produces as in the nodal dispatch of the grid's own load.
    """
    capacity = grid.units.capacity
    output = _by_unit(grid, hours, generation, "generation", notes)
    unavailable = np.nan_to_num(_by_unit(grid, hours, outages, "outages", notes))
    available = (capacity - unavailable).clip(0)
    is_unobserved = np.isnan(output[0]) & (capacity > 0)
    if is_unobserved.any():
        output = np.where(is_unobserved, np.minimum(_nodal_dispatch(grid), available), output)
    output = np.nan_to_num(output)
    return UnitStates(hours, output, np.maximum(available, output))


def _by_unit(
    grid: Grid, hours: IntArray, published: ByTechnology, what: str, notes: list[str]
) -> FloatArray:
    """(hour, unit) MW; NaN for a unit whose technology has no value. A gap takes the mean."""
    units = grid.units
    zones = [name_key(zone) for zone in grid.network.zones]
    values = np.full((len(hours), len(units.names)), np.nan)
    technologies = list(dict.fromkeys(name for own in published.values() for name in own))
    technology_of = technology_of_units(units, technologies)
    zone_of = np.array(zones)[grid.network.zone_of_bus[units.bus]]
    unused = []
    gaps = np.zeros(len(hours), dtype=bool)
    for zone, own in published.items():
        for technology, series in own.items():
            chosen = (zone_of == name_key(zone)) & (technology_of == technologies.index(technology))
            total = series.at(hours)
            if chosen.any() and np.isfinite(total).any():
                gaps |= np.isnan(total)
                total = np.where(np.isnan(total), known_mean(total), total)
                share = units.capacity[chosen] / units.capacity[chosen].sum()
                values[:, chosen] = total[:, None] * share
            elif np.nan_to_num(total).any():
                unused.append(f"{zone} {technology}")
    if published and np.isnan(values).all():
        raise InputError(
            f"--{what} has no value in the hours of the domains for any zone and technology of the "
            f"grid's units. A unit's name must hold its technology, such as {technologies[0]}."
        )
    if unused:
        notes.append(f"The grid has no unit for the {what} of {listed(unused)}.")
    if gaps.any():
        notes.append(f"Means fill the gaps in the {what} of {counted(int(gaps.sum()), 'hour')}.")
    return values


def _strategy_keys(grid: Grid, output: FloatArray, available: FloatArray) -> sparse.csr_array:
    """(strategy · zone, bus) keys under one base case."""
    units = replace(grid.units, capacity=available)
    injection = np.bincount(units.bus, output, len(grid.load)) - grid.load
    base_case = BaseCase(output, available, injection)
    keys = [shift_keys(replace(grid, units=units), name, base_case) for name in _STRATEGIES]
    return sparse.csr_array(np.vstack(keys))


def _nodal_dispatch(grid: Grid) -> FloatArray:
    """(unit,) MW that meet the grid's own load at least cost."""
    units = grid.units
    buses = len(grid.network.buses)
    price = units.marginal_cost(units.minimum)
    volume = units.capacity - units.minimum
    slope = units.slope if units.slope.any() else None
    fixed = np.bincount(units.bus, units.minimum, buses)
    outcome = DayAheadMarket(grid.network, PriceLimits(-500, 4000), "nodal").clear(
        Bids(units.bus, np.ones(len(price)), price[None], volume[None], slope),
        Schedule(np.maximum(fixed, 0)[None], (grid.load + np.maximum(-fixed, 0))[None]),
    )
    return units.minimum + outcome.award[0]
