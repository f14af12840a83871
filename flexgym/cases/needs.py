"""Whether a case has what a setting needs in order to act."""

from typing import Literal

import numpy as np

from flexgym.arrays import BoolArray
from flexgym.cases.curve_building import ASSUMED_SLOPES
from flexgym.cases.given_settings import Setting
from flexgym.cases.operation import LEFT_OUT
from flexgym.cases.shipped import GRIDS, shipped
from flexgym.grid.operation import Aspect
from flexgym.model.case import Bidding, Case
from flexgym.model.local import KINDS
from flexgym.settings.conditions import Need
from flexgym.settings.config import Config
from flexgym.settings.local import SYNTHETIC
from flexgym.settings.series import SiteSeries, UnitSeries
from flexgym.settings.stage import Opening, StageSettings
from flexgym.simulation.delivery import can_fall_short
from flexgym.simulation.stages.balancing_capacity import BalancingCapacitySettings
from flexgym.simulation.stages.balancing_energy import BalancingEnergySettings
from flexgym.simulation.stages.day_ahead import DayAheadSettings
from flexgym.simulation.stages.flexibility import FlexibilitySettings
from flexgym.simulation.stages.intraday import IntradaySettings
from flexgym.simulation.stages.order_book import OrderBookSettings
from flexgym.simulation.stages.redispatch import RedispatchSettings
from flexgym.simulation.stages.supply_curves import CurveDayAheadSettings, RealTimeSettings

Weather = Literal["solar", "wind"]

_WEATHER: tuple[Weather, ...] = "solar", "wind"
_WITHOUT_DRAWS = DayAheadSettings, RedispatchSettings
_BY_RULE_OR_SEARCH = {
    *("no-learning", "rule-based", "anticipating", "everyone-anticipates"),
    *("best-response", "equilibrium", "milp", "hindsight"),
}


def is_met(need: Need, case: Case, setting: Setting) -> bool:
    """Whether the case has what the setting needs.

    Where in doubt, a need counts as met, since a note must never be wrong.
    """
    # Each check knows some of the needs, and passes all others.
    checks = _in_sequence, _in_local_markets, _in_markets, _in_series
    return all(check(need, case, setting) for check in checks)


def _in_sequence(need: Need, case: Case, setting: Setting) -> bool:
    config = case.config
    opening = config.opening
    match need:
        case Need.AUCTION | Need.VERSION_2:
            return opening is Opening.AUCTION
        case Need.SCHEDULE:
            return opening is Opening.SCHEDULE
        case Need.UNITS:
            return opening is not Opening.SCHEDULE
        case Need.CALENDAR:
            return opening is not Opening.CURVES
        case Need.SLOPES:
            return case.bidding is Bidding.SLOPES
        case Need.FLAT_COSTS:
            return any(note.startswith(ASSUMED_SLOPES) for note in case.notes)
        case Need.PLANT_BIDS:
            return case.bidding is Bidding.PRICES
        case Need.TRADERS:
            return case.bidding is Bidding.NEEDS and bool(case.players)
        case Need.RESERVE:
            return _has_stage(case, BalancingCapacitySettings)
        case Need.BALANCING:
            return _has_stage(case, BalancingEnergySettings)
        case Need.REAL_TIME:
            return _has_stage(case, RealTimeSettings)
        case Need.LEARNER:
            return not _BY_RULE_OR_SEARCH.issuperset(config.training.agents)
    return True


def _has_stage(case: Case, kind: type[StageSettings]) -> bool:
    return any(isinstance(stage, kind) for stage in case.stages)


def _trades_across_borders(case: Case) -> bool:
    return any(isinstance(s, OrderBookSettings) and s.limited_by == "borders" for s in case.stages)


def _in_local_markets(need: Need, case: Case, setting: Setting) -> bool:
    config = case.config
    is_nodal = any(isinstance(s, FlexibilitySettings) and s.design == "nodal" for s in case.stages)
    match need:
        case Need.LOCAL_MARKET:
            return case.schedules is not None or any(stage.is_local for stage in case.stages)
        case Need.FLEXIBILITY:
            return _has_stage(case, FlexibilitySettings)
        case Need.PARTICIPANTS:
            return _has_stage(case, FlexibilitySettings) and bool(case.participants.names)
        case Need.AGGREGATORS:
            return KINDS.index("aggregator") in case.participants.kind
        case Need.TABLES:
            files = config.schedule, config.participants, config.orders
            return config.feeders is not None or bool(set(files) - {SYNTHETIC, None})
        case Need.REDISPATCH:
            return case.schedules is not None and (is_nodal or case.stages[-1].is_redispatch)
        case Need.PRICED_OVERLOAD:
            return case.schedules is not None or is_nodal
        case Need.UNNAMED_AGENTS:  # A run folder names those that `count` chose.
            inside = np.flatnonzero(case.area[case.orders.bus]) + case.local_units.traders.start
            return np.array_equal(case.strategic, inside[: config.strategic.count])
    return True


def _in_markets(need: Need, case: Case, setting: Setting) -> bool:
    config = case.config
    section = setting.sections[-1]
    first = case.stages[case.day_ahead_index]
    match need:
        case Need.RATED_LINES:
            return bool(np.isfinite(case.network.lines.rating).any())
        case Need.BORDERS:
            return len(case.network.borders().sink) > 0
        case Need.CAPACITY_TO_SCALE:  # The case holds the capacities after scaling.
            capacity = case.network.borders().capacity
            return setting.value == 0 or bool(((capacity > 0) & np.isfinite(capacity)).any())
        case Need.ZONAL_MARKET | Need.TRANSFER_LIMITS if _trades_across_borders(case):
            return True
        case Need.ZONAL_MARKET:
            by_zone = _has_stage(case, BalancingCapacitySettings) or _has_stage(
                case, IntradaySettings
            )
            return not first.sees_every_line or by_zone or bool(_tables(config))
        case Need.TRANSFER_LIMITS if isinstance(first, CurveDayAheadSettings):
            return first.design == "atc" and first.atc is None
        case Need.TRANSFER_LIMITS:
            is_zonal = isinstance(first, DayAheadSettings) and first.design == "zonal"
            return is_zonal or getattr(case.stages[-1], "aggregation", "none") != "none"
        case Need.RESERVE_BY_SHARE if isinstance(section, BalancingCapacitySettings):
            network = case.grid.network
            loaded = {network.zones[zone] for zone in network.zone_of_bus[case.grid.load > 0]}
            return not loaded <= section.up.keys() & section.down.keys()
        case Need.PRICE_SERIES:
            if case.schedules is not None:
                return setting.location[1] == "day_ahead_price"
            return "price-series" in case.strategies
        case Need.EQUILIBRIUM:
            return "equilibrium" in case.strategies
        case Need.BIDDING_REDISPATCH if setting.value == "anticipate":
            return any(stage.is_redispatch and stage.takes_bids for stage in config.stages)
        case Need.RIVAL if setting.location[:2] == ("rivals", "units"):
            return setting.location[-1] not in case.strategic_names
        case Need.RIVAL:
            names = np.array(case.grid.units.names)
            rivals = set(names[~case.is_remainder]) - set(case.strategic_names)
            return not rivals <= config.rivals.units.keys()
        case Need.DIVISIBLE_UNIT:
            return not case.is_battery[case.strategic].all()
        case Need.SHORTFALL:
            return can_fall_short(case)
        case Need.GRID_OPERATION:
            return _has_foreign_grid(config)
        case Need.STORAGE:
            return _has_or_left_out(case, "storage", case.is_store & ~case.is_battery)
        case Need.RAMPS:
            operation = case.grid.units.operation
            return _has_or_left_out(case, "ramps", operation.is_limited | (operation.notice > 0))
        case Need.COMMITMENT:
            return _has_or_left_out(case, "commitment", case.plants.is_committed)
        case Need.TIMING:
            return case.days.load_errors is not None or bool(case.grid.units.operation.notice.any())
        case Need.FORECAST_ERRORS:
            has_lead = any(stage.lead is not None for stage in case.stages)
            return has_lead and case.days.load_errors is not None
        case Need.SEVERAL_PLAYERS:
            return len(case.players) > 1
        case Need.LONE_BIDDER:
            return case.has_lone_bidder
        case Need.SEPARATE_PERIODS:
            return not case.has_daily_bids
        case Need.UNOWNED_PLANTS:
            return any(owner.startswith("site ") for owner in case.grid.units.owner)
    return True


def _has_foreign_grid(config: Config) -> bool:
    """Whether the grid comes from another tool's files, and not from FlexGym's YAML."""
    return not config.grid.endswith((".yaml", ".yml")) and config.grid not in shipped(GRIDS)


def _has_or_left_out(case: Case, aspect: Aspect, units: BoolArray) -> bool:
    """Whether any of these units exists, or may have existed before the config left it out."""
    is_left_out = aspect in case.config.operation.left_out
    may_have_had = _has_foreign_grid(case.config) or LEFT_OUT[aspect] in case.notes
    return bool(units.any()) or (is_left_out and may_have_had)


def _in_series(need: Need, case: Case, setting: Setting) -> bool:
    config = case.config
    burnt = {technology.fuel for technology in config.technologies.values()}
    match need:
        case Need.LOAD:
            return case.schedules is not None or bool(case.grid.load.any())
        case Need.SOLAR:
            return _drives_units(case, "solar")
        case Need.WIND:
            return _drives_units(case, "wind")
        case Need.GRID_SERIES:
            # In version 1 it also lets wind and solar units be known by their technology.
            units = case.grid.units
            has_series = case.grid.snapshot_notes or case.days.from_grid
            more_weather = units.is_wind | (units.is_solar & ~units.solar)
            return bool(has_series or (config.version < 2 and more_weather.any()))
        case Need.REGIONAL_SERIES:
            return any(table.by in (None, "region") for table in _tables(config))
        case Need.FUEL_USE:
            return setting.location[1] in burnt
        case Need.EMISSIONS:
            return any(fuel.emissions for name, fuel in config.fuels.items() if name in burnt)
        case Need.CO2_PRICE:
            return config.co2_price != 0
        case Need.DATED_SERIES:
            has_files = any(source.files for source in config.series_sources().values())
            if case.schedules is not None:
                return has_files or {config.schedule, config.orders} != {SYNTHETIC}
            is_whole = config.days.periods is None or config.version > 1
            return has_files or is_whole or config.series.from_grid or bool(case.published_domains)
        case Need.CHANCE:
            return config.days.sampling != "fixed" or _may_be_random(case)
    return True


def _tables(config: Config) -> list[SiteSeries]:
    """The series that may have a column for each site or group of sites."""
    return [
        source
        for source in config.series_sources().values()
        if isinstance(source, SiteSeries) and source.files and not source.column
        if source.by or source.columns or config.version > 1 or isinstance(source, UnitSeries)
    ]


def _drives_units(case: Case, weather: Weather) -> bool:
    """Whether the series of this weather limits any unit's output."""
    config = case.config
    units = case.grid.units
    is_snapshot = config.version < 2 and not config.series.from_grid
    solar = units.solar if is_snapshot else units.is_solar
    wind = units.is_wind
    own, other = (solar, wind) if weather == "solar" else (wind, solar)
    has_panels = weather == "solar" and case.battery and case.battery.settings.solar
    # A table by unit may name any unit.
    is_table = getattr(config.series, weather) in _tables(config)
    varies = case.days.available.varies & ~other
    return bool(own.any() or has_panels or (is_table and varies.any()))


def _may_be_random(case: Case) -> bool:
    """Whether anything on a fixed day may be synthetic or drawn."""
    config = case.config
    strategic = config.strategic
    has_draws = not all(isinstance(stage, _WITHOUT_DRAWS) for stage in case.stages)
    has_draws |= any(getattr(strategic.forecast_error, name) for name in strategic.forecasts)
    if "price-series" in case.strategies or has_draws:
        return True
    weather = [name for name in _WEATHER if _drives_units(case, name)]
    used = ["load", *strategic.forecasts, *weather]
    return any(getattr(config.series, name).values is None for name in used)
