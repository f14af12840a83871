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
    """Builds each remedy once, since only that shows whether the grid has what it names."""
    for index, stage in enumerate(file.config.stages):
        for place, remedy in enumerate(stage.remedies):
            try:
                remedy_of(remedy)(remedy, case, stage)
            except InputError as error:
                raise file.document.error(
                    ("stages", index, "remedies", place), str(error)
                ) from None


def _build_auctions(file: ConfigFile) -> Case:
    config, notes = file.config, list[str]()
    if config.grid in SYNTHETIC_GRIDS:
        cause = f"{config.grid} has no units for a day-ahead market. It needs a given schedule."
        raise file.document.error(("grid",), cause)
    grid = with_owners(
        file, with_operation(file, read_zoned_grid(file, over_time=True), notes), notes
    )
    battery = None
    if config.strategic.trader:
        grid = add_trader(file, grid, config.strategic.trader)
    if config.strategic.battery:
        battery = Battery(len(grid.units.names), config.strategic.battery)
        grid = add_battery(file, grid, battery.settings)
    days, grid = fitted_to_days(file, *load_timeline(file, grid, notes))
    days, grid, is_feeder = with_feeders(file, days, grid, notes)
    names, rivals = grid.units.names, config.rivals
    strategies = tuple(rivals.units.get(name, rivals.default) for name in names)
    limits = _limits(file, grid.units, days, "price-series" in strategies)
    grid = with_borders(file, Case(config, grid, days, limits, strategies, battery), notes)
    notes += check_control_areas(file, grid.network)
    notes += _doubts(grid, days, limits)
    domains = prepare_domains(file, grid.network, days, notes)
    is_costed = bool(config.technologies or config.series.cost)
    notes = [*(n for n in grid.notes if not (is_costed and n.startswith(_NO_COSTS))), *notes]
    case = Case(config, grid, days, limits, strategies, battery, tuple(notes), domains)
    if any(stage.is_local for stage in case.stages):
        case = with_local_markets(file, case, is_feeder)
    case = with_chronicle(file, with_support(file, case))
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

    config, error = file.config, file.document.error
    strategic, units = config.strategic, grid.units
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


def _limits(file: ConfigFile, units: Units, days: Timeline, series_is_bid: bool) -> PriceLimits:
    stated = file.config.prices
    flexible = units.capacity > units.minimum
    outputs = np.stack([units.minimum, units.capacity])
    costs = (np.stack(days.cost.extremes()) + units.slope * outputs)[:, flexible]
    series = days.series["day_ahead_price"] if series_is_bid else np.zeros(1)
    dearest = max(2 * costs[:, ~units.is_demand[flexible]].max(initial=0), costs.max(initial=1))
    cap = 100.0 * ceil(max(dearest, series.max()) / 100) if stated.cap is None else stated.cap
    lowest = min(-abs(cap) / 2, costs.min(initial=0), series.min())
    floor = -50.0 * ceil(-lowest / 50) if stated.floor is None else stated.floor
    if not -stated.lost_load < floor < cap < stated.lost_load:
        raise file.document.error(
            ("prices",),
            f"the floor ({floor:g}) must lie below the cap ({cap:g}), and both must be nearer to "
            f"zero than prices.lost_load ({stated.lost_load:g}).",
        )
    return PriceLimits(floor, cap, stated.lost_load)


def _doubts(grid: Grid, days: Timeline, limits: PriceLimits) -> list[str]:
    """Notes on settings that can be simulated, but are probably slips."""
    units, notes = grid.units, []
    peak, capacity = days.load.total().max(), units.capacity.sum()
    if peak > capacity:
        notes.append(
            f"The load peaks at {peak:,.0f} MW, above the {capacity:,.0f} MW of all units. "
            f"Values of series.load multiply the grid's load; they are not MW."
        )
    if dear := np.count_nonzero((units.cost > limits.cap) & (units.capacity > 0)):
        notes.append(f"prices.cap is below the cost of {dear} units, which must offer at a loss.")
    return notes
