"""The schema of a config file."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from flexgym.errors import did_you_mean
from flexgym.io.yaml.document import Location, Settings
from flexgym.settings.conditions import Need, Only, Unless
from flexgym.settings.defaults import defaults_of, with_defaults
from flexgym.settings.grid import GridSettings
from flexgym.settings.local import FeederSettings, OfferSettings, TableSettings
from flexgym.settings.operation import ErrorSettings, OperationSettings, SupportSettings
from flexgym.settings.series import (
    FuelSettings,
    Price,
    SeriesSettings,
    SeriesSource,
    TechnologySettings,
)
from flexgym.settings.stage import (
    AnyStageSettings,
    Opening,
    StageSettings,
    check_sequence,
    with_first_stage,
)
from flexgym.settings.training import TrainingSettings


class TraderSettings(Settings):
    """An agent with a forecast error, which trades in the last order book of the sequence."""

    name: str = Field(default="trader", min_length=1)
    """Its name in results, and as a PettingZoo agent."""
    bus: str | None = None
    """Where it feeds in and takes out; by default the bus with the most load and demand."""
    error: float = Field(default=30, ge=0, le=1e6)
    """The standard deviation, in MW, of the difference between its output and what it sold a day
    ahead."""
    unforeseen: float = Field(default=0.05, ge=0, le=1)
    """Share of the error's variance that no forecast reveals before gate closure."""
    orders: int = Field(default=8, ge=1, le=1000)
    """The number of steps in an episode. Before each, its forecast improves and it may place one
    order."""
    largest_order: float = Field(default=100, ge=0.1, le=1e6)
    """The largest volume of one order, in MW."""
    imbalance_spread: float = Field(default=15, ge=0.01, le=10_000)
    """€/MWh: a shortage costs this much more than the day-ahead price, and a surplus earns this
    much less. Its limit prices lie between the two."""


Strategy = Literal["cost", "anticipate", "price-series", "equilibrium"]
Forecast = Literal["solar", "wind", "load", "day_ahead_price"]

Markup = Annotated[float, Field(gt=0, le=1)]
FuelName = Annotated[str, Field(pattern=r"^[^.]+$")]  # a dot would split it in an override


class DaySettings(Settings):
    sampling: Annotated[Literal["seasonal", "fixed"], Need.AUCTION] = "seasonal"
    """`seasonal` plays the days of the series. `fixed` plays a single day, the same in training and
    in the test."""
    periods: Annotated[PositiveInt | None, Need.AUCTION] = 4
    """The day is cut into this many intervals, and one period is drawn from each. Null, the default
    of version 2, plays whole days, of 23 or 25 hours where the clocks change."""
    period_minutes: Annotated[Literal[15, 30, 60], Need.AUCTION] = 60
    """The length of a period, in minutes."""
    held_out_weeks: Annotated[int, Only("sampling", "seasonal")] = Field(default=2, ge=0, le=4)
    """The weeks of each season that serve for validation. As many more serve for the test. With 0,
    training, validation and the test all use every day."""
    timezone: Annotated[str | None, Need.DATED_SERIES] = "UTC"
    """The time zone in which days run from midnight to midnight. Null, the default of version 2,
    means the grid's own, or else UTC."""
    start: Annotated[date | None, Only("sampling", "seasonal")] = None
    """The first day to play; by default the first of the series."""
    end: Annotated[date | None, Only("sampling", "seasonal")] = None
    """The last day to play."""
    count: Annotated[PositiveInt | None, Only("sampling", "seasonal")] = None
    """The most days to play, from the first."""
    seed: Annotated[NonNegativeInt, Need.CHANCE] = 0
    """Fixes the drawn periods, the held-out weeks and all that is synthetic."""

    @property
    def zone(self) -> str:
        """The time zone, where no grid has one of its own."""
        return self.timezone or "UTC"

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            ZoneInfo("UTC" if name is None else name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            hint = did_you_mean(str(name), sorted(available_timezones()))
            hint = hint if "?" in hint else ' Write one like "Europe/Vienna".'
            raise ValueError(f'"{name}" is no time zone.{hint}') from None
        return name

    @model_validator(mode="after")
    def _fit_the_day(self) -> Self:
        slots = 24 * 60 // self.period_minutes
        if slots % (self.periods or 1):
            raise ValueError(f"`periods` must divide the day's {slots} periods evenly")
        return self


class PriceSettings(Settings):
    floor: float | None = None
    """The lowest bid, in €/MWh. By default it is minus half the cap, or lower if a rival bids
    lower."""
    cap: float | None = None
    """The highest bid, in €/MWh. By default it is twice the dearest unit's cost, or more if a rival
    bids more."""
    lost_load: float = Field(default=10_000, gt=0, le=100_000)
    """The cost of load that is not served, in €/MWh."""
    imbalance: Annotated[NonNegativeFloat | None, Need.SHORTFALL] = None
    """The charge, in €/MWh, for a position that is not delivered. By default it is the cap minus
    the floor."""


class BatterySettings(Settings):
    name: str = "battery"
    """Its name among the grid's units."""
    bus: str | None = None
    """Where it stands; by default at the bus with the largest load."""
    power: PositiveFloat
    """The most MW that it can charge or discharge."""
    energy: PositiveFloat
    """The most MWh that it can hold."""
    efficiency: float = Field(default=0.95, gt=0, le=1)
    """The efficiency of charging, and also that of discharging."""
    initial_charge: float = Field(default=0.5, ge=0, le=1)
    """Share of `energy` with which each day starts."""
    stored_value: NonNegativeFloat
    """€/MWh at which a change of the charge over the day counts toward profit."""
    solar: NonNegativeFloat = 0
    """MW of solar panels behind the same meter, which make it a virtual power plant."""


class ForecastErrorSettings(Settings):
    """The standard deviation of each observed forecast's error, as a share of the true value."""

    load: Annotated[float, Only("forecasts", "load")] = Field(default=0, ge=0, le=1)
    """The error of the load forecast. In version 2: 0.03."""
    wind: Annotated[float, Only("forecasts", "wind")] = Field(default=0, ge=0, le=1)
    """The error of the wind forecast. In version 2: 0.15."""
    solar: Annotated[float, Only("forecasts", "solar")] = Field(default=0, ge=0, le=1)
    """The error of the solar forecast. In version 2: 0.15."""
    day_ahead_price: Annotated[float, Only("forecasts", "day_ahead_price")] = Field(
        default=0, ge=0, le=1
    )
    """The error of the price forecast. In version 2: 0.15."""


class StrategicSettings(Settings):
    units: list[str] = []
    """Units, or traders of `orders`, that each have an agent bidding for their own profit. If the
    config names no unit, firm or battery, version 2 takes the firm that the screen ranks first, and
    version 1 the unit that is turned down most under truthful bids."""
    firms: Annotated[list[str], Need.PLANT_BIDS] = []
    """Firms that each have an agent bidding all their units for their joint profit."""
    price_steps: Annotated[int, Need.PLANT_BIDS] = Field(default=1, ge=1, le=10)
    """The number of prices in a unit's bid. Each applies to an equal part of its volume."""
    battery: Annotated[BatterySettings | None, Need.AUCTION] = None
    """Adds a battery to the grid. It is always strategic."""
    trader: Annotated[TraderSettings | None, Need.AUCTION] = None
    """Makes the agent a trader in the order book, in place of a bidder in the auctions."""
    share: Annotated[float, Need.PLANT_BIDS, Need.DIVISIBLE_UNIT] = Field(default=1, gt=0, le=1)
    """The part of each unit that is strategic. A rival at the same bus bids the rest at cost."""
    markets: list[str] | None = Field(default=None, min_length=1)
    """The stages in which the agent chooses its bids; by default all. In other stages a unit bids
    its cost, and a trader stays out."""
    prices_only: Annotated[bool, Need.PLANT_BIDS] = False
    """Whether actions hold prices only. The unit then always offers all the volume that it has."""
    ghost_share: Annotated[float, Need.PLANT_BIDS] = Field(default=0, ge=0, le=1)
    """How much energy a unit may offer beyond what it can deliver, as a share of its capacity."""
    forecasts: Annotated[list[Forecast], Unless("trader"), Need.PLANT_BIDS] = ["solar"]
    """The series whose forecasts the agent observes. In version 2: load, wind and solar."""
    forecast_error: Annotated[ForecastErrorSettings, Unless("trader"), Need.PLANT_BIDS] = (
        ForecastErrorSettings()
    )
    """The standard deviation of each observed forecast's error, as a share of the true value. It
    changes only what the agent sees, and not what the markets clear."""
    count: Annotated[NonNegativeInt, Need.LOCAL_MARKET, Need.UNNAMED_AGENTS] = 0
    """If `units` names nobody, agents bid for this many of the traders in the flexibility area. On
    a given schedule: 40."""
    cost_slope: Annotated[NonNegativeFloat, Need.TRADERS] = 0.5
    """€/MWh by which a trader's marginal cost rises for each MW beyond its rebalancing need."""
    continuous: Annotated[bool, Need.TRADERS] = False
    """Whether traders have real-valued actions and observations, in place of discrete ones."""
    slopes: Annotated[tuple[PositiveFloat, PositiveFloat], Need.SLOPES] = (0.005, 1)
    """The flattest and the steepest supply curve that a generator may bid, in €/MW²h. The default
    is adapted to the grid if some of its units have no slope of their own, or if `units` names no
    generator."""
    normalize_actions: Annotated[bool, Need.SLOPES] = True
    """Whether actions lie in [−1, 1], in place of being slopes in €/MW²h."""


class RivalSettings(Settings):
    default: Annotated[Strategy, Need.RIVAL, Need.BIDDING_REDISPATCH] = "cost"
    """The strategy of the units that have no agent. They bid their `cost`, `anticipate` redispatch
    by bidding the nodal price that they expect, follow a `price-series`, or play an `equilibrium`
    among their firms."""
    units: Annotated[dict[str, Strategy], Need.RIVAL, Need.BIDDING_REDISPATCH] = {}
    """Strategies for single units, by their names, in place of the default."""
    markups: Annotated[list[Markup], Need.EQUILIBRIUM] = Field(
        default=[0.05, 0.1], min_length=1, max_length=10
    )
    """The bids among which firms choose in an `equilibrium`, beside their cost. 0.1 stands for two
    bids: a tenth of the way from the cost to the price cap, and a tenth of the way to the floor."""


class Config(GridSettings):
    schedule: Annotated[str | None, Need.SCHEDULE] = None
    """The day-ahead result of a case without a day-ahead market: a file, a folder with a workbook
    for each day, or `synthetic`."""
    stages: list[AnyStageSettings]
    """The markets of a day, in their order."""
    firms: Annotated[dict[str, list[str]], Need.AUCTION] = {}
    """The units that each firm owns, by name or pattern. A pattern after `owner:`, `bus:` or
    `technology:` matches that property instead. These owners prevail over the grid's."""
    owners: Annotated[str | None, Need.AUCTION] = None
    """A table with the columns `unit` and `owner`, which is read as `firms` is."""
    firms_by_site: Annotated[bool, Need.AUCTION, Need.UNOWNED_PLANTS] = False
    """Whether plants without an owner form one firm for each site, which is all buses with the same
    coordinates. Wind and solar units are not included."""
    regions: Annotated[str | None, Need.AUCTION, Need.REGIONAL_SERIES] = None
    """A table with the columns `bus` and `region`, for series by region."""
    fuels: Annotated[dict[FuelName, FuelSettings], Need.AUCTION, Need.FUEL_USE] = {}
    """The fuels that `technologies` refers to, by name."""
    co2_price: Annotated[Price, Need.AUCTION, Need.EMISSIONS] = 0.0
    """The price of CO₂ in € for each tonne, as a number or a series."""
    technologies: Annotated[dict[str, TechnologySettings], Need.AUCTION] = {}
    """The cost and availability of units, by the name of their technology or a pattern."""
    operation: Annotated[OperationSettings, Need.AUCTION] = OperationSettings()
    """Storage, ramps and commitment."""
    support: Annotated[dict[str, SupportSettings], Need.AUCTION] = {}
    """Support schemes, by a name or pattern of their units, as in `firms`."""
    forecast_errors: Annotated[ErrorSettings, Need.AUCTION, Need.FORECAST_ERRORS] = ErrorSettings()
    """The errors of the day-ahead forecasts on which the markets clear. Later markets clear on
    better forecasts."""
    participants: Annotated[str | None, Need.LOCAL_MARKET] = None
    """A file of those who offer flexibility, or `synthetic`. Without either, the grid's units offer
    it."""
    orders: Annotated[str | None, Need.LOCAL_MARKET] = None
    """A file of intraday orders, or `synthetic`. Without either, the grid's units trade."""
    area: Annotated[list[str], Need.LOCAL_MARKET] = []
    """Buses or zones of the flexibility area; by default the feeders, or else the whole grid."""
    feeders: Annotated[FeederSettings | None, Need.CALENDAR] = None
    """Radial distribution grids to attach."""
    tables: Annotated[TableSettings, Need.TABLES] = TableSettings()
    """How to read the files of the schedule, participants, orders and feeders."""
    offers: OfferSettings = OfferSettings()
    series: Annotated[SeriesSettings, Need.CALENDAR] = SeriesSettings()
    days: Annotated[DaySettings, Need.CALENDAR] = DaySettings()
    prices: Annotated[PriceSettings, Need.AUCTION] = PriceSettings()
    strategic: StrategicSettings = StrategicSettings()
    rivals: Annotated[RivalSettings, Need.AUCTION] = RivalSettings()
    training: TrainingSettings = TrainingSettings()

    @property
    def opening(self) -> Opening:
        """What makes the day's first schedule."""
        return Opening.of([stage.market for stage in self.stages], self.schedule is not None)

    @property
    def bids_markups(self) -> bool:
        """Whether actions are markups on cost, so that one policy can serve all units of a firm."""
        if self.opening is not Opening.AUCTION:
            return False
        if self.support or self.operation.units or self.operation.stores:
            return True
        return self.version > 1 or bool(self.strategic.firms) or self.strategic.price_steps > 1

    def series_sources(self) -> dict[Location, SeriesSource]:
        """Every section that can name files of series, by its place in the config."""
        sections: dict[Location, object] = {("co2_price",): self.co2_price}
        sections |= {("fuels", name, "price"): fuel.price for name, fuel in self.fuels.items()}
        for name, given in self.series:
            sections["series", name] = given
            if isinstance(given, list):
                sections |= {("series", name, index): table for index, table in enumerate(given)}
        return {place: each for place, each in sections.items() if isinstance(each, SeriesSource)}

    @model_validator(mode="before")
    @classmethod
    def _take_the_defaults(cls, data: object, about: ValidationInfo) -> object:
        if not isinstance(data, dict):
            return data
        version = data.get("version")
        stages = data.get("stages")
        strategic = data.get("strategic")
        named = strategic.get("markets") if isinstance(strategic, dict) else None
        markets: dict[str, type[StageSettings]] = about.context or {}

        def completed(stage: object) -> object:
            if not isinstance(stage, dict) or str(stage.get("market")) not in markets:
                return stage
            is_named = isinstance(named, list) and (stage.get("name") or stage["market"]) in named
            return with_defaults(stage, markets[stage["market"]].defaults(version, is_named))

        if isinstance(stages, list):
            data = data | {"stages": [completed(stage) for stage in stages]}
        return with_defaults(data, defaults_of(opening_in(data), version))

    @field_validator("stages")
    @classmethod
    def _can_run(cls, stages: list[StageSettings], about: ValidationInfo) -> list[StageSettings]:
        has_schedule = bool(stages) and about.data.get("schedule") is not None
        opening = Opening.of([stage.market for stage in stages], has_schedule)
        check_sequence(with_first_stage(stages, opening), opening)
        return stages


def opening_in(data: Mapping[str, object]) -> Opening:
    """The opening of a config that has not been checked yet."""
    stages = data.get("stages")
    stages = stages if isinstance(stages, list) else []
    markets = [stage.get("market") for stage in stages if isinstance(stage, dict)]
    return Opening.of(markets, data.get("schedule") is not None)
