"""What a setting needs in order to act, and which of its values are plausible.

A new setting states its conditions beside its field, as in `use_reserve: Annotated[bool,
Need.RESERVE] = False`. A condition on a section holds for all that is in it.
`flexgym.cases.accounting` turns those that fail into notes. `tests/cases/test_every_setting.py`
changes every setting, and fails on one that neither acts nor brings a note.
"""

from dataclasses import dataclass
from enum import Enum


class Need(Enum):
    """Something that a case may lack. Its value ends the sentence "… has no effect, as"."""

    RATED_LINES = "no line has a rating"
    BORDERS = "the grid has no border between zones"
    ZONAL_MARKET = "no market goes by zones"
    TRANSFER_LIMITS = "no market of this design is limited by such transfer capacities"
    CAPACITY_TO_SCALE = "every transfer capacity is zero or unlimited"
    GRID_SERIES = "the grid has no series of its own"
    LOAD = "the grid has no inelastic load; agents can only observe it"
    SOLAR = "no unit is known to be solar; agents can only observe it"
    WIND = "no unit is known to be wind; agents can only observe it"
    PRICE_SERIES = "no rival follows the strategy price-series"
    EQUILIBRIUM = "no rival follows the strategy equilibrium"
    RESERVE = "there is no balancing-capacity stage"
    RESERVE_BY_SHARE = "no zone with load buys its reserve by that share"
    BALANCING = "there is no balancing-energy stage"
    REAL_TIME = "the nodal design has no real-time market"
    BIDDING_REDISPATCH = "no redispatch takes bids, so there is nothing to anticipate"
    RIVAL = "no rival is left to follow it"
    DIVISIBLE_UNIT = "the only strategic unit is a battery"
    SHORTFALL = "no unit has a store, a ramp or a ghost_share, so all deliver"
    UNOWNED_PLANTS = "every plant has an owner"
    REGIONAL_SERIES = "no series goes by region"
    FUEL_USE = "no unit burns that fuel"
    EMISSIONS = "no unit's fuel has emissions"
    CO2_PRICE = "co2_price is zero"
    DATED_SERIES = "no series has dates of its own"
    CHANCE = "nothing is drawn at random"
    GRID_OPERATION = "the grid's file adds no storage, ramps or commitment"
    STORAGE = "no unit is a store"
    RAMPS = "no unit has a ramp, a daily energy limit or notice"
    COMMITMENT = "no unit has a start-up cost or a stable minimum"
    FORECAST_ERRORS = "no later stage follows a forecast with errors"
    TIMING = "the case has no forecast errors, and no unit needs notice"
    TABLES = "the case reads no table of its own"
    AUCTION = "no day-ahead auction takes prices from the grid's units"
    SCHEDULE = "a day-ahead market makes the schedule"
    UNITS = "a given schedule has no units and no day-ahead market"
    CALENDAR = "supply curves are bid for one hour"
    SLOPES = "no generator bids a supply curve"
    FLAT_COSTS = "every unit that can change its output has a slope"
    PLANT_BIDS = "the agents do not bid prices for the grid's units"
    LOCAL_MARKET = "there is no flexibility or intraday stage"
    FLEXIBILITY = "there is no flexibility stage"
    PARTICIPANTS = "no participant offers in a flexibility stage"
    PRICED_OVERLOAD = "no stage puts that price on overload"
    AGGREGATORS = "no participant is an aggregator"
    REDISPATCH = "no stage redispatches at a fixed cost"
    TRADERS = "no agent trades a rebalancing need"
    UNNAMED_AGENTS = "strategic.units names the agents"
    LEARNER = "no scenario in training.agents learns"
    SEVERAL_PLAYERS = "there is only one strategic player"
    LONE_BIDDER = "it serves only a single player that bids prices"
    SEPARATE_PERIODS = "a battery, reserve blocks or participants make TD3 learn whole days"
    VERSION_2 = "version 2 has the same defaults for this kind of case"


class Only:
    """The setting acts only where another has one of these values, or else any value.

    Args:
        key: Of the other setting, from the nearest section that has it, such as `days.sampling`.
        values: If the other setting is a list, it must hold one of them.
    """

    def __init__(self, key: str, *values: str) -> None:
        self.key = key
        self.values = values

    def __repr__(self) -> str:
        return f"{type(self).__name__}{(self.key, *self.values)}"


class Unless(Only):
    """The setting acts except where `Only` would hold."""


@dataclass(frozen=True, slots=True)
class Plausible:
    """The range outside of which a number is probably a slip, such as a percentage for a share."""

    least: float
    most: float
    meaning: str  # what the number is, such as "a share, so 0.2 is 20 %"
    is_strict: bool = False  # whether any other value is nonsense, which version 2 refuses


SHARE = Plausible(0, 1, "a share, so 0.2 is 20 %")
FACTOR = Plausible(0, 20, "a factor, so 0.8 is 80 %")
