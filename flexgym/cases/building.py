"""Builds the case of a config, and checks the names in it."""

from collections.abc import Iterable, Sequence
from math import ceil

import numpy as np

from flexgym.cases.additions import add_battery, add_trader
from flexgym.cases.control_areas import check_control_areas
from flexgym.cases.curve_building import build_curve_case
from flexgym.cases.firms import named_parties, with_owners
from flexgym.cases.flow_based import prepare_domains
from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.building import build_on_schedule, with_local_markets
from flexgym.cases.local.system import with_feeders
from flexgym.cases.operation import fitted_to_days, with_chronicle, with_operation, with_support
from flexgym.cases.series import load_timeline
from flexgym.cases.zoning import read_zoned_grid, with_borders
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid, Units
from flexgym.io.yaml.document import Location
from flexgym.markets import PriceLimits
from flexgym.model.case import Battery, Case
from flexgym.model.timeline import Timeline
from flexgym.settings.local import SYNTHETIC_GRIDS
from flexgym.settings.stage import Opening
from flexgym.simulation.remedies import remedy_of
from flexgym.simulation.stages.balancing_capacity import BalancingCapacitySettings

_NO_COSTS = "The grid has no costs"  # how the readers begin that note


def build_case(file: ConfigFile) -> Case:
    """The case of a config. It has no player unless the config names one."""
    _check_markets(file)
    builders = {Opening.CURVES: build_curve_case, Opening.SCHEDULE: build_on_schedule}
    case = builders.get(file.config.opening, _build_auctions)(file)
    _check_remedies(file, case)
    return case


def _check_remedies(file: ConfigFile, case: Case) -> None:
    """Raise if a remedy names something that the grid lacks, which only building it shows."""
    for index, stage in enumerate(file.config.stages):
        for place, remedy in enumerate(stage.remedies):
            try:
                remedy_of(remedy)(remedy, case, stage)
            except InputError as error:
                location = "stages", index, "remedies", place
                raise file.document.error(location, str(error)) from None


def _build_auctions(file: ConfigFile) -> Case:
    """Build a case whose day opens with a day-ahead auction among the grid's units."""
    config = file.config
    notes: list[str] = []
    if config.grid in SYNTHETIC_GRIDS:
        cause = f"{config.grid} has no units for a day-ahead market. It needs a given schedule."
        raise file.document.error(("grid",), cause)

    grid = read_zoned_grid(file, over_time=True)
    grid = with_operation(file, grid, notes)
    grid = with_owners(file, grid, notes)
    battery = None
    if config.strategic.trader:
        grid = add_trader(file, grid, config.strategic.trader)
    if config.strategic.battery:
        battery = Battery(len(grid.units.names), config.strategic.battery)
        grid = add_battery(file, grid, battery.settings)

    days, grid = load_timeline(file, grid, notes)
    days, grid = fitted_to_days(file, days, grid)
    days, grid, is_feeder = with_feeders(file, days, grid, notes)

    rivals = config.rivals
    strategies = tuple(rivals.units.get(name, rivals.default) for name in grid.units.names)
    limits = _price_limits(file, grid.units, days, series_is_bid="price-series" in strategies)
    grid = with_borders(file, Case(config, grid, days, limits, strategies, battery), notes)
    notes += check_control_areas(file, grid.network)
    notes += _plausibility_notes(grid, days, limits)
    domains = prepare_domains(file, grid.network, days, notes)
    grid_notes = grid.notes
    if config.technologies or config.series.cost:
        grid_notes = tuple(note for note in grid_notes if not note.startswith(_NO_COSTS))

    case = Case(config, grid, days, limits, strategies, battery, (*grid_notes, *notes), domains)
    if any(stage.is_local for stage in case.stages):
        case = with_local_markets(file, case, is_feeder)
    case = with_support(file, case)
    case = with_chronicle(file, case)
    if case.players:
        return case
    _check_names(file, case.grid)
    if case.trader is not None:
        return case.with_strategic([case.trader])
    return case.with_players(named_parties(file, case), config.strategic.share)


def _check_markets(file: ConfigFile) -> None:
    bidding = [stage.label for stage in file.config.stages if stage.takes_bids]
    for index, name in enumerate(file.config.strategic.markets or []):
        if name not in bidding:
            cause = f'there is no stage with bids called "{name}".{did_you_mean(name, bidding)}'
            raise file.document.error(("strategic", "markets", index), cause)


def _check_names(file: ConfigFile, grid: Grid) -> None:
    def check(location: Location, kind: str, names: Iterable[str], known: Sequence[str]) -> None:
        for name in names:
            if name not in known:
                cause = f'there is no {kind} "{name}".{did_you_mean(name, known)}'
                raise file.document.error((*location, name), cause)

    config = file.config
    error = file.document.error
    strategic = config.strategic
    units = grid.units
    check(("strategic", "units"), "unit", strategic.units, units.names)
    check(("rivals", "units"), "unit", config.rivals.units, units.names)
    for name in strategic.units:
        unit = units.names.index(name)
        if strategic.units.count(name) > 1:
            raise error(("strategic", "units"), f'unit "{name}" stands twice.')
        if units.capacity[unit] <= units.minimum[unit] and not strategic.trader:
            raise error(("strategic", "units"), f'unit "{name}" cannot change its output.')
    for index, stage in enumerate(config.stages):
        if isinstance(stage, BalancingCapacitySettings):
            check(("stages", index), "zone", [*stage.up, *stage.down], grid.network.zones)
            periods = config.days.periods or 24 * 60 // config.days.period_minutes
            if periods % stage.block_periods:
                cause = f"blocks must divide the day's {periods} periods evenly."
                raise error(("stages", index, "block_periods"), cause)


def _price_limits(
    file: ConfigFile, units: Units, days: Timeline, series_is_bid: bool
) -> PriceLimits:
    """The floor and cap that the config states, or else round ones that admit all rivals' bids."""
    stated = file.config.prices
    flexible = units.capacity > units.minimum
    outputs = np.stack([units.minimum, units.capacity])
    costs = (np.stack(days.cost.extremes()) + units.slope * outputs)[:, flexible]
    series = days.series["day_ahead_price"] if series_is_bid else np.zeros(1)

    cap = stated.cap
    if cap is None:
        dearest_producer = costs[:, ~units.is_demand[flexible]].max(initial=0)
        highest = max(2 * dearest_producer, costs.max(initial=1), series.max())
        cap = 100.0 * ceil(highest / 100)
    floor = stated.floor
    if floor is None:
        lowest = min(-abs(cap) / 2, costs.min(initial=0), series.min())
        floor = -50.0 * ceil(-lowest / 50)
    if not -stated.lost_load < floor < cap < stated.lost_load:
        raise file.document.error(
            ("prices",),
            f"the floor ({floor:g}) must lie below the cap ({cap:g}), and both must be nearer to "
            f"zero than prices.lost_load ({stated.lost_load:g}).",
        )
    return PriceLimits(floor, cap, stated.lost_load)


def _plausibility_notes(grid: Grid, days: Timeline, limits: PriceLimits) -> list[str]:
    """Notes on settings that can be simulated, but are probably slips."""
    units = grid.units
    notes = []
    peak = days.load.total().max()
    capacity = units.capacity.sum()
    if peak > capacity:
        notes.append(
            f"The load peaks at {peak:,.0f} MW, above the {capacity:,.0f} MW of all units. "
            f"Values of series.load multiply the grid's load; they are not MW."
        )
    dear = np.count_nonzero((units.cost > limits.cap) & (units.capacity > 0))
    if dear:
        notes.append(f"prices.cap is below the cost of {dear} units, which must offer at a loss.")
    return notes
