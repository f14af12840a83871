"""Reads and checks a case in which generators bid slopes, and gives all of its grid a curve."""

from collections import Counter
from dataclasses import replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.cases.loading import ConfigFile
from flexgym.cases.zoning import load_grid
from flexgym.errors import did_you_mean
from flexgym.grid import Grid, Links, Units
from flexgym.grid.parts import rows_of
from flexgym.io.phrases import counted, listed
from flexgym.markets.bids import NO_PRICE_LIMITS
from flexgym.model.case import Case, at_cost
from flexgym.model.timeline import Timeline
from flexgym.settings.config import Config, StrategicSettings
from flexgym.simulation.simulator import Simulator
from flexgym.simulation.stages.supply_curves import (
    LOAD,
    SHORTFALL,
    SPILL,
    CurveDayAheadSettings,
    is_of,
)

ASSUMED_SLOPES = "These markets need a slope"  # how that note begins
_LOST_LOAD = 10_000.0  # €/MWh
# The bids that are open to a generator, as the shipped case has them: factors on its true slope.
_FLATTEST, _STEEPEST = 0.25, 50
_WITHHELD = 0.9  # of its capacity, at least, by its steepest bid at the dearest unit's cost
_NEGLIGIBLE = 1e-9  # MW


def build_curve_case(file: ConfigFile) -> Case:
    """The case of a config in which generators bid the slopes of supply curves."""
    config = file.config
    grid = load_grid(file)
    _check_strategic(file, grid.units)
    notes = [*grid.notes, *grid.snapshot_notes]
    if links := list(dict.fromkeys(grid.network.links.names)):
        notes.append(f"These markets do not model DC links, which carry nothing: {listed(links)}.")
        grid = replace(grid, network=replace(grid.network, links=Links.none()))
    if len(grid.network.zones) == 1 and not _day_ahead(config).sees_every_line:
        notes.append("The grid has one zone, so the day-ahead market sees no limit. See `zones`.")

    named = config.strategic.units or [_largest_producer(config, grid)]
    if not config.strategic.units:
        notes.append(
            f'The strategic generator is "{named[0]}", because under nodal pricing it produces '
            f"most beyond its minimum."
        )
    may_adapt_slopes = not config.strategic.units or _is_flat(grid.units).any()
    units = grid.units
    for name in named:
        units = _with_segments_joined(units, name, _day_ahead(config).assumed_rise, notes)
    case = _case_on(config, replace(grid, units=units), notes)
    if not case.turns:
        cause = "the nodal design has no real-time market."
        raise file.document.error(("strategic", "markets"), cause)
    case = case.with_strategic([case.grid.units.names.index(name) for name in named])
    if may_adapt_slopes and _has_default_slopes(file):
        return _with_fitting_slopes(case)
    return _with_slopes_checked(case)


def _day_ahead(config: Config) -> CurveDayAheadSettings:
    assert isinstance(config.stages[0], CurveDayAheadSettings)
    return config.stages[0]


def _check_strategic(file: ConfigFile, units: Units) -> None:
    strategic = file.config.strategic
    error = file.document.error
    generators = [units.names[unit] for unit in np.flatnonzero(_can_bid(units))]
    if not generators:
        raise error(("grid",), "no generator can change its output, so none can bid a slope.")
    if strategic.firms and not strategic.units:
        cause = "a firm cannot bid slopes. Name its generators in strategic.units."
        raise error(("strategic", "firms"), cause)
    for name in strategic.units:
        if name not in generators or strategic.units.count(name) > 1:
            cause = f'"{name}" must be a generator that can change its output, and stand once.'
            raise error(("strategic", "units"), cause + did_you_mean(name, generators))
        plant = units.plants[units.names.index(name)]
        if plant != name and plant in strategic.units:
            raise error(("strategic", "units"), f'"{name}" is a part of "{plant}".')
    if strategic.slopes[0] >= strategic.slopes[1]:
        raise error(("strategic", "slopes"), "the flattest slope comes first.")


def _can_bid(units: Units) -> BoolArray:
    return (units.capacity > 0) & (units.capacity > units.minimum)


def _is_flat(units: Units) -> BoolArray:
    """(unit,): whether each unit can change its output, but has a constant marginal cost."""
    return (units.slope <= 0) & (units.capacity > units.minimum)


def _case_on(config: Config, grid: Grid, notes: list[str]) -> Case:
    """The case on this grid, still without a player. Units without a slope are given one."""
    units = grid.units
    rise = _day_ahead(config).assumed_rise
    is_flat = _is_flat(units)
    if is_flat.any():
        flat = [units.names[unit] for unit in np.flatnonzero(is_flat)]
        notes.append(
            f"{ASSUMED_SLOPES}, so the marginal cost of {counted(len(flat), 'unit')} without one "
            f"is taken to rise by {rise:g} €/MWh from no output to the largest "
            f"(`stages.{_day_ahead(config).label}.assumed_rise`): {listed(flat)}."
        )
        slope = np.divide(rise, units.size, out=units.slope.copy(), where=is_flat)
        units = replace(units, slope=slope)
    grid = _with_all_on_curves(replace(grid, units=units, series=None))
    timeline = Timeline.snapshot(grid)
    return Case(config, grid, timeline, NO_PRICE_LIMITS, at_cost(grid), notes=tuple(notes))


def _with_all_on_curves(grid: Grid) -> Grid:
    """The grid with its load and must-run output as units that yield at the value of lost load.

    A negative load stays as it is, and can be spilled like a minimum output.
    """
    units = grid.units
    load = grid.load.clip(0)
    feed_in = (-grid.load).clip(0)
    forced = np.bincount(units.bus, np.clip(0, units.minimum, units.capacity), len(load)) + feed_in
    units += _at_buses(grid, "load", LOAD, -load, _LOST_LOAD)
    units += _at_buses(grid, "spill", SPILL, -forced.clip(0), -_LOST_LOAD)
    units += _at_buses(grid, "shortfall", SHORTFALL, (-forced).clip(0), _LOST_LOAD)
    return replace(grid, units=units, load=0 - feed_in)


def _at_buses(grid: Grid, name: str, technology: str, output: FloatArray, price: float) -> Units:
    """Units between zero and (bus,) MW of `output`, whose price moves by one euro on the way."""
    buses: IntArray = np.flatnonzero(np.abs(output) > _NEGLIGIBLE)
    output = output[buses]
    names = tuple(f"{name} at {grid.network.buses[bus]}" for bus in buses)
    return replace(
        Units.without_capacity(names, buses),
        minimum=np.minimum(output, 0),
        capacity=np.maximum(output, 0),
        cost=np.full(len(buses), price),
        slope=1 / np.abs(output),
        technology=(technology,) * len(buses),
    )


def _largest_producer(config: Config, grid: Grid) -> str:
    """The plant that produces most beyond its minimum under nodal pricing.

    The choice is the same in every design, so that variants share their strategic generator.
    """
    nodal = _day_ahead(config).model_copy(update={"design": "nodal"})
    case = _case_on(config, grid, []).with_stages([nodal, *config.stages[1:]])
    day = Simulator(case).play_by_rule(np.zeros(1, dtype=np.intp))
    units = grid.units
    beyond = day.positions.output[0, 0, : len(units.names)] - units.minimum.clip(0)
    plants = units.plants
    by_plant: Counter[str] = Counter()
    for unit in np.flatnonzero(_can_bid(units)):
        by_plant[plants[unit]] += round(1000 * beyond[unit])  # kW, so that no rounding breaks a tie
    return max(by_plant, key=by_plant.__getitem__)


def _with_segments_joined(units: Units, plant: str, least_rise: float, notes: list[str]) -> Units:
    """The units with a strategic plant's cost segments joined into one sloped unit.

    The plant bids one line, which is the least-squares fit to the steps of its marginal cost.
    """
    is_part = np.array(units.plants) == plant
    if is_part.sum() < 2 or units.slope[is_part].any():
        return units
    parts = np.flatnonzero(is_part)[np.argsort(units.cost[is_part], kind="stable")]
    least = units.minimum[parts].sum()
    most = units.capacity[parts].sum()
    width = (units.capacity - units.minimum)[parts]
    cost = units.cost[parts]
    off_centre = least + width.cumsum() - width / 2 - (least + most) / 2
    slope = 12 * (width * off_centre) @ cost / (most - least) ** 3
    slope = max(slope, least_rise / max(most, -least))
    start = width @ cost / (most - least) - slope * (least + most) / 2
    notes.append(
        f'{ASSUMED_SLOPES}, so the {len(parts)} cost steps of "{plant}" are bid as the line that '
        f"fits them best: {start:.4g} €/MWh, and {slope:.3g} more for each MW."
    )
    is_first = np.array(units.names) == plant
    units = replace(
        units,
        minimum=np.where(is_first, least, units.minimum),
        capacity=np.where(is_first, most, units.capacity),
        cost=np.where(is_first, start, units.cost),
        slope=np.where(is_first, slope, units.slope),
        fixed_cost=np.where(is_first, units.fixed_cost[parts].sum(), units.fixed_cost),
    )
    return rows_of(units, is_first | ~is_part)


def _has_default_slopes(file: ConfigFile) -> bool:
    """Whether `strategic.slopes` is at its default, and no override asked for that."""
    is_override = file.document.origins.get(("strategic", "slopes"), "").startswith("the override")
    return file.config.strategic.slopes == StrategicSettings().slopes and not is_override


def _with_fitting_slopes(case: Case) -> Case:
    """The case with a range of slopes that suits its generators. The default suits one grid."""
    units = case.grid.units
    own = case.strategic
    generates = _can_bid(units) & ~is_of(units, SHORTFALL)
    dearest = units.marginal_cost(units.capacity)[generates].max()
    withholding = dearest / ((1 - _WITHHELD) * units.capacity[own].min())
    steepest = max(_STEEPEST * units.slope[own].max(), withholding)
    low = _to_two_digits(_FLATTEST * units.slope[own].min())
    high = _to_two_digits(steepest)
    strategic = case.config.strategic.model_copy(update={"slopes": (low, high)})
    note = f"To suit this grid, `strategic.slopes` runs from {low:g} to {high:g} €/MW²h."
    config = case.config.model_copy(update={"strategic": strategic})
    return replace(case, config=config, notes=(*case.notes, note))


def _to_two_digits(slope: float) -> float:
    return float(f"{slope:.2g}")


def _with_slopes_checked(case: Case) -> Case:
    """The case with a note if the range of slopes leaves out a generator's true slope."""
    low, high = case.config.strategic.slopes
    true_slopes = zip(case.strategic_names, case.grid.units.slope[case.strategic], strict=True)
    outside = [name for name, slope in true_slopes if not low <= slope <= high]
    if not outside:
        return case
    note = f"`strategic.slopes` leaves out the true slope of {listed(outside)}: no bid is truthful."
    return replace(case, notes=(*case.notes, note))
