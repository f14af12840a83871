"""`flexgym calibrate shift-keys`: infers the keys, and tests them on other hours and lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.calibration.elements import Readings, centred
from flexgym.calibration.observations import DAY
from flexgym.calibration.shift_keys import computed_ptdfs, infer_keys, mean_residuals
from flexgym.calibration.strategies import Candidates, each_bus, each_strategy, unit_states
from flexgym.errors import InputError
from flexgym.grid import Grid, Network
from flexgym.grid.flow_based import FlowBasedDomain, coupled_zones
from flexgym.io.phrases import counted, listed
from flexgym.io.published.jao_elements import Constraints
from flexgym.io.published.observed_series import Hourly, name_key
from flexgym.io.tables.options import Options
from flexgym_train.calibrating import domains, inputs, key_page
from flexgym_train.calibrating.output import Calibration

FILES = "grid.yaml", "case.yaml", "shift_keys.csv", "hourly_keys.csv", "residuals.csv"


@dataclass(frozen=True, slots=True)
class KeyInputs:
    """The files and choices that the command line names."""

    grid: str
    domains: Path
    net_positions: Path | None
    by_strategy: bool
    folds: int
    domain_hours: int
    tolerance: float
    timezone: str  # of the domains and net positions
    generation: Sequence[str]
    outages: Sequence[str]
    options: Options  # of generation and outages

    @property
    def paths(self) -> list[Path | str | None]:
        zoned = (inputs.split_zone(name)[1] for name in (*self.generation, *self.outages))
        return [self.grid, self.domains, self.net_positions, *zoned]


def calibrate_keys(given: KeyInputs, start: datetime | None, end: datetime | None) -> Calibration:
    """Fit shift keys to the hours outside the test, which runs from `start` to `end`."""
    notes: list[str] = []
    grid = inputs.open_grid(given.grid, notes)
    network = grid.network
    rows = inputs.open_constraints(given.domains, given.timezone, notes)
    observed = inputs.open_net_positions(given.net_positions, given.timezone, notes)
    zones, hubs = _zones_and_hubs(network, rows, notes)
    if given.by_strategy and not grid.units.capacity.any():
        raise InputError(f"{given.grid}: has no units, which --by strategy needs.")
    readings = Readings(network, rows)
    is_known = _known(readings, rows, given.domains, notes)
    is_test = inputs.held_out(rows.hour, rows.hour[is_known], start, end)
    fitted = np.flatnonzero(is_known & ~is_test)
    tested = np.flatnonzero(is_known & is_test)
    ptdf = centred(rows.ptdf[:, hubs])
    candidates = _candidates(grid, zones, np.unique(rows.hour), given, notes)
    fit = infer_keys(readings, fitted, ptdf[fitted], candidates)
    in_fit = computed_ptdfs(readings, fitted, ptdf[fitted], candidates, fit.weights)
    residuals = mean_residuals(readings, in_fit, ptdf[fitted])

    every_bus = each_bus(network, zones)
    flat = 1 / np.bincount(every_bus.zone)[every_bus.zone]
    models = {
        "forecast": _both_ways(readings, tested, ptdf, candidates, fit.weights, residuals),
        "inferred": _both_ways(readings, tested, ptdf, candidates, fit.weights),
        "flat": _both_ways(readings, tested, ptdf, every_bus, flat),
    }
    if given.folds:
        folded = _on_other_lines(readings, rows, ptdf, fitted, tested, candidates, given.folds)
        models["other_lines"] = folded
    models["day_before"] = [_day_before(rows, ptdf, tested)]
    computed = {"Forecast": models["forecast"][0], "Inferred": models["inferred"][0]}
    compared = _compare_domains(rows, tested, computed, network, zones, hubs, observed, given)
    held = key_page.HeldOut(rows.hour[tested], ptdf[tested], models, rows.outage is not None)
    table = key_page.residual_table(network, zones, readings, np.unique(in_fit.reading), residuals)
    return key_page.describe(grid, candidates, fit, held, compared, table, notes)


def _candidates(
    grid: Grid, zones: IntArray, hours: IntArray, given: KeyInputs, notes: list[str]
) -> Candidates:
    if not given.by_strategy:
        return each_bus(grid.network, zones)
    if not (given.generation or given.outages):
        return each_strategy(grid, zones)
    generation = inputs.open_by_technology(given.generation, given.options, notes)
    outages = inputs.open_outages(given.outages, given.options, notes)
    return each_strategy(grid, zones, unit_states(grid, hours, generation, outages, notes))


def _both_ways(
    readings: Readings,
    rows: IntArray,
    ptdf: FloatArray,
    candidates: Candidates,
    weights: FloatArray,
    residuals: FloatArray | None = None,
) -> list[FloatArray]:
    """The PTDFs of these rows with the nearest outage, and in the intact grid."""
    return [
        computed_ptdfs(readings, rows, ptdf[rows], candidates, weights, outages, residuals).ptdf
        for outages in (True, False)
    ]


def _zones_and_hubs(
    network: Network, rows: Constraints, notes: list[str]
) -> tuple[IntArray, IntArray]:
    """The indices of the zones that are named like hubs of the domains, and of those hubs."""
    keys = [name_key(hub) for hub in rows.hubs]
    zones = [index for index, zone in enumerate(network.zones) if name_key(zone) in keys]
    if len(zones) < 2:
        raise InputError(
            f"Two zones of the grid ({listed(network.zones)}) must be named like hubs of the "
            f"domains ({listed(rows.hubs)})."
        )
    if len(set(coupled_zones(network).of_item[zones].tolist())) > 1:
        raise InputError("The grid's lines do not join all its zones, so they have no PTDFs.")
    hubs = [keys.index(name_key(network.zones[zone])) for zone in zones]
    if others := [hub for index, hub in enumerate(rows.hubs) if index not in hubs]:
        notes.append(f"Hubs that the grid lacks get no keys: {listed(others, 20)}.")
    if unnamed := [zone for index, zone in enumerate(network.zones) if index not in zones]:
        notes.append(f"Zones that the domains lack keep flat keys: {listed(unnamed, 20)}.")
    return np.array(zones), np.array(hubs)


def _known(readings: Readings, rows: Constraints, path: Path, notes: list[str]) -> BoolArray:
    """(row,): whether the grid has each row's element and outage. Raises if it has none."""
    unknown = np.flatnonzero(~readings.is_known)
    labels = list(dict.fromkeys(rows.element[row] or "(none)" for row in unknown))
    if len(unknown) == len(rows.hour):
        raise InputError(
            f'{path}: no row names a line of the grid. It needs a column "eic" or "element" with '
            f"a line's name, or the code in square brackets that ends it. "
            f"It has: {listed(labels, 3)}."
        )
    if len(unknown):
        notes.append(
            f"Left out {len(unknown):,} of {counted(len(rows.hour), 'row')}, whose element or "
            f"outage the grid lacks: {listed(labels, 30)}."
        )
    return readings.is_known


def _on_other_lines(
    readings: Readings,
    rows: Constraints,
    ptdf: FloatArray,
    fitted: IntArray,
    tested: IntArray,
    candidates: Candidates,
    folds: int,
) -> list[FloatArray]:
    """Cross-validated PTDFs: each test row's, from keys fitted to no row of its element."""
    _, element = np.unique(rows.element, return_inverse=True)
    fold = element % folds
    found = np.full((2, len(tested), ptdf.shape[1]), np.nan)
    for number in np.unique(fold[tested]):
        own = fold[tested] == number
        others = fitted[fold[fitted] != number]
        if others.size:
            weights = infer_keys(readings, others, ptdf[others], candidates).weights
            found[:, own] = _both_ways(readings, tested[own], ptdf, candidates, weights)
    return list(found)


def _day_before(rows: Constraints, ptdf: FloatArray, tested: IntArray) -> FloatArray:
    """The nearest row of the same element a day earlier, in either direction."""
    labels = list(zip(rows.element, rows.outage or rows.element, strict=True))
    earlier: dict[tuple[int, tuple[str, str]], list[int]] = {}
    for row, (hour, label) in enumerate(zip(rows.hour.tolist(), labels, strict=True)):
        earlier.setdefault((hour + DAY, label), []).append(row)
    found = np.full((len(tested), ptdf.shape[1]), np.nan)
    for index, row in enumerate(tested):
        if alike := earlier.get((rows.hour[row], labels[row])):
            choices = np.vstack([ptdf[alike], -ptdf[alike]])
            found[index] = choices[((choices - ptdf[row]) ** 2).sum(axis=1).argmin()]
    return found


def _compare_domains(
    rows: Constraints,
    tested: IntArray,
    computed: dict[str, FloatArray],
    network: Network,
    zones: IntArray,
    hubs: IntArray,
    observed: dict[str, Hourly],
    given: KeyInputs,
) -> domains.Compared:
    """Compare the domains that the computed PTDFs give with the published ones.

    A computed domain has the rows that the grid knows, with their published margins.
    """
    hour = rows.hour[tested]
    margin = rows.margin[tested]
    hours = np.unique(hour)
    have_naive = hours[np.isin(hours - DAY, rows.hour)]
    hours = domains.spread_over(have_naive if have_naive.size else hours, given.domain_hours)
    series = {domains.PUBLISHED: [rows.domain(each) for each in hours]}
    for name, zonal in computed.items():
        ptdf = rows.ptdf[tested]
        ptdf[:, hubs] = zonal + ptdf[:, hubs].mean(axis=1, keepdims=True)
        series[name] = [FlowBasedDomain(ptdf[hour == h], margin[hour == h]) for h in hours]
    if have_naive.size:
        series["Day before"] = [rows.domain(each - DAY) for each in hours]
    hub_of = dict(zip(zones.tolist(), hubs.tolist(), strict=True))
    borders = network.borders()
    ends = zip(borders.source.tolist(), borders.sink.tolist(), strict=True)
    pairs = sorted((hub_of[a], hub_of[b]) for a, b in ends if a < b and {a, b} <= set(hub_of))
    positions = inputs.net_positions_at(observed, rows.hubs, hours)
    pairs = pairs or [(hubs[0], hubs[1])]
    return domains.compare(
        series, rows.hubs, hours, positions, np.sort(hubs), pairs, given.tolerance
    )
