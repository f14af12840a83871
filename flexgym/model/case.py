"""A case: everything that a simulation needs, read and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid import Grid, Network, Units
from flexgym.io.published.published_domains import PublishedDomains
from flexgym.markets import PriceLimits
from flexgym.model.local import (
    NO_LOCAL_UNITS,
    NO_ORDERS,
    NO_PARTICIPANTS,
    LocalUnits,
    Orders,
    Participants,
    Schedules,
)
from flexgym.model.plants import Chronicle, CoupledPlants
from flexgym.model.timeline import Split, Timeline
from flexgym.settings.config import BatterySettings, Config, Strategy
from flexgym.settings.stage import Opening, Place, StageSettings, with_first_stage

_VALUES_AT_ONCE = 400_000  # periods times units and buses
_REST = "{} (rest)"


class Bidding(Enum):
    """What a case's agents decide. It picks their actions and observations."""

    PRICES = "prices and volumes"
    SLOPES = "the slopes of supply curves"
    NEEDS = "trades around a rebalancing need"
    ORDERS = "limit orders against a forecast error"


@dataclass(frozen=True, slots=True)
class Battery:
    unit: int
    settings: BatterySettings


@dataclass(frozen=True, slots=True)
class Party:
    """A firm, or a unit on its own, that can be handed to an agent."""

    name: str
    units: Sequence[int]
    is_firm: bool = False


@dataclass(frozen=True, slots=True)
class Player:
    """A party for which an agent bids. It earns the joint profit of its units."""

    name: str
    units: slice  # of the case's strategic units
    is_firm: bool = False


@dataclass(frozen=True)
class Case:
    """A system, its days, and who bids strategically in its markets.

    The units' `capacity` and `minimum` are the bounds over all days, and their `cost` is the mean.
    What holds in one period comes from `days.conditions`.
    """

    config: Config
    grid: Grid
    days: Timeline
    limits: PriceLimits
    strategies: tuple[Strategy, ...]  # (unit,): how each bids where no agent bids for it
    battery: Battery | None = None
    notes: tuple[str, ...] = ()  # what a user should know about the inputs, in whole sentences
    published_domains: PublishedDomains | None = None  # of a flow-based market that reads a file
    # The units for which agents bid, player by player.
    strategic: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    players: tuple[Player, ...] = ()
    everyone_anticipates: bool = False  # whatever its strategy, and strategic or not
    # The local markets' area by bus, and who trades in them beside the grid's units.
    area: BoolArray = field(default_factory=lambda: np.empty(0, dtype=bool))
    participants: Participants = NO_PARTICIPANTS
    orders: Orders = NO_ORDERS
    local_units: LocalUnits = NO_LOCAL_UNITS
    schedules: Schedules | None = None  # where they are given, in place of a day-ahead market
    # (unit,): the place of each one's scheme in the config's `support`, or −1. Empty for none.
    support: tuple[int, ...] = ()
    chronicle: Chronicle | None = field(default=None, repr=False, compare=False)
    # Results that depend on no agent's bid. They travel with the case, but not to a changed one.
    memos: dict[str, tuple[FloatArray, BoolArray]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @cached_property
    def stages(self) -> list[StageSettings]:
        """The stages that a day plays, each of which has one entry in its ledger."""
        listed = with_first_stage(self.config.stages, self.config.opening)
        return [stage for at, stage in enumerate(listed) if stage.has_work_after(listed[:at])]

    @cached_property
    def bidding(self) -> Bidding:
        if self.config.opening is Opening.CURVES:
            return Bidding.SLOPES
        if self.schedules is not None or self.is_local[self.strategic].any():
            return Bidding.NEEDS
        return Bidding.ORDERS if self.config.strategic.trader else Bidding.PRICES

    @cached_property
    def turns(self) -> list[int]:
        """The places of the stages in which agents bid."""
        stages = list(enumerate(self.stages))
        named = self.config.strategic.markets
        if self.bidding is Bidding.ORDERS:
            return [at for at, stage in stages if stage.is_continuous][-1:]
        if self.bidding is Bidding.NEEDS:
            stages = [(at, stage) for at, stage in stages if stage.is_local and self.players]
        return [at for at, s in stages if s.takes_bids and (named is None or s.label in named)]

    @property
    def network(self) -> Network:
        return self.grid.network

    @property
    def splits(self) -> dict[Split, IntArray]:
        """The days for training, validation and the test."""
        return self.days.splits

    @property
    def imbalance_price(self) -> float:
        stated = self.config.prices.imbalance
        return self.limits.cap - min(self.limits.floor, 0) if stated is None else stated

    @property
    def steps(self) -> int:
        """Prices in a strategic unit's bid."""
        return self.config.strategic.price_steps if self.bidding is Bidding.PRICES else 1

    @property
    def strategic_names(self) -> list[str]:
        return [self.grid.units.names[unit] for unit in self.strategic]

    @property
    def player_names(self) -> list[str]:
        return [player.name for player in self.players]

    @property
    def parties(self) -> list[Party]:
        return [Party(p.name, self.strategic[p.units].tolist(), p.is_firm) for p in self.players]

    @cached_property
    def firms(self) -> dict[str, list[int]]:
        """The units of each firm. A unit without an owner is a firm of its own."""
        units = self.grid.units
        firms = dict[str, list[int]]()
        for unit, (name, owner) in enumerate(zip(units.names, units.owner, strict=True)):
            firms.setdefault(owner or name, []).append(unit)
        return firms

    def firm(self, name: str) -> Party:
        """A firm with those of its units that can ever produce or consume."""
        size = self.grid.units.size
        return Party(name, [unit for unit in self.firms[name] if size[unit] > 0], is_firm=True)

    @property
    def is_battery(self) -> BoolArray:
        return np.arange(len(self.strategies)) == (self.battery.unit if self.battery else -1)

    @cached_property
    def plants(self) -> CoupledPlants:
        """Those whose periods depend on each other."""
        battery = self.battery.unit if self.battery else None
        return CoupledPlants(self.grid.units, self.config.operation, battery)

    @property
    def is_store(self) -> BoolArray:
        """(unit,): the battery is one too."""
        return self.grid.units.operation.is_store

    @property
    def is_supported(self) -> BoolArray:
        """(unit,): whether it has a support scheme."""
        return np.array(self.support or [-1] * len(self.strategies)) >= 0

    @property
    def follows_plan(self) -> BoolArray:
        """(unit,): whether it is a store whose truthful bids are those of a price taker's plan."""
        return self.is_store & ~self.is_battery & (self.config.operation.storage == "owner")

    @property
    def trader(self) -> int | None:
        """The unit that stands for the trader in the order book."""
        trader = self.config.strategic.trader
        return self.grid.units.names.index(trader.name) if trader else None

    @property
    def is_trader(self) -> BoolArray:
        return np.arange(len(self.strategies)) == self.trader

    @property
    def is_local(self) -> BoolArray:
        """(unit,): whether it trades in the local markets alone."""
        is_local = np.zeros(len(self.strategies), dtype=bool)
        is_local[self.local_units.all] = True
        return is_local

    @property
    def is_remainder(self) -> BoolArray:
        """The rivals that `with_players` split off."""
        return np.isin(self.grid.units.names, [_REST.format(n) for n in self.strategic_names])

    @property
    def anticipates(self) -> BoolArray:
        """(unit,): whether it bids for the price that it expects in redispatch."""
        return (self.follows("anticipate") | self.everyone_anticipates) & ~self.is_store

    @property
    def plays_equilibrium(self) -> BoolArray:
        """(unit,): whether it bids its part of an equilibrium among the firms."""
        return self.follows("equilibrium") & ~self.anticipates & ~self.is_store

    @property
    def rivals_game(self) -> bool:
        """Whether any unit's rule is to bid otherwise than truthfully."""
        return bool((self.anticipates | self.plays_equilibrium).any())

    @property
    def periods_are_coupled(self) -> bool:
        """Whether a bid for one period can change the profit of another."""
        is_own = bool((self.plants.of_unit[self.strategic] >= 0).any())
        return is_own or bool(self.plants.is_kept.any()) or self.has_daily_bids

    @property
    def has_daily_bids(self) -> bool:
        """Whether single periods say too little of a day for an agent to learn from them."""
        has_daily_limits = self.battery is not None or bool(self.participants.names)
        return has_daily_limits or any(stage.couples_periods for stage in self.stages)

    @property
    def has_lone_bidder(self) -> bool:
        """Whether a single player bids prices and volumes, for a unit or a firm."""
        return len(self.players) == 1 and self.bidding is Bidding.PRICES

    @property
    def day_ahead_index(self) -> int:
        """The place of the stage that makes the first schedule."""
        return [stage.place for stage in self.stages].index(Place.DAY_AHEAD)

    def stage_index(self, market: str) -> int:
        return [stage.market == market for stage in self.stages].index(True)

    def follows(self, strategy: Strategy) -> BoolArray:
        return np.array([own == strategy for own in self.strategies])

    def in_batches(self, days: IntArray, most: int = 366) -> list[IntArray]:
        """These days, so few at a time that playing them takes some 100 MB."""
        sites = len(self.strategies) + len(self.grid.load)
        size = max(min(_VALUES_AT_ONCE // (sites * self.days.periods), most), 1)
        return np.split(days, range(size, len(days), size))

    def truthful(self) -> "Case":
        """The same case, in which no unit anticipates redispatch or plays an equilibrium."""
        if not self.rivals_game:
            return self
        gaming = "anticipate", "equilibrium"
        honest = tuple("cost" if each in gaming else each for each in self.strategies)
        return replace(self, strategies=honest, everyone_anticipates=False)

    def with_stages(self, stages: Sequence[StageSettings]) -> "Case":
        """The same system and days, with other markets."""
        return replace(self, config=self.config.model_copy(update={"stages": list(stages)}))

    def with_test_days(self, days: IntArray) -> "Case":
        """The same case, whose test split holds these ascending days."""
        splits = self.splits.copy()
        splits["test"] = days
        return replace(self, days=replace(self.days, splits=splits))

    def with_strategic(self, chosen: Sequence[int], share: float = 1) -> "Case":
        """Hand `share` of each of these units to an agent of its own."""
        names = self.grid.units.names
        return self.with_players([Party(names[unit], [unit]) for unit in chosen], share)

    def with_players(self, parties: Sequence[Party], share: float = 1) -> "Case":
        """Hand `share` of these parties' units to agents. What remains of each becomes a rival."""
        players = []
        chosen = list[int]()
        strategies = list(self.strategies)
        for party in parties:
            units = slice(len(chosen), len(chosen) + len(party.units))
            players.append(Player(party.name, units, party.is_firm))
            chosen += party.units
        for unit in chosen:
            strategies[unit] = "cost"
        case = replace(
            self,
            strategies=tuple(strategies),
            strategic=np.array(chosen, dtype=np.intp),
            players=tuple(players),
        )
        divided = [unit for unit in chosen if not self.is_battery[unit]]
        return case._divided(divided, share) if share < 1 and divided else case

    def _divided(self, divided: list[int], share: float) -> "Case":
        """With a rival for the rest of each of these units. Together they cost what it did."""
        units = self.grid.units
        if coupled := [units.names[unit] for unit in divided if self.plants.of_unit[unit] >= 0]:
            cause = "has storage, a ramp or commitment, so it cannot be divided"
            raise InputError(f'Unit "{coupled[0]}" {cause}. Set strategic.share=1.')
        origin = np.append(np.arange(len(units.names)), divided)
        part: FloatArray = np.ones(len(origin))
        part[divided], part[len(units.names) :] = share, 1 - share
        parts = Units(
            names=(*units.names, *(_REST.format(units.names[unit]) for unit in divided)),
            bus=units.bus[origin],
            minimum=units.minimum[origin] * part,
            capacity=units.capacity[origin] * part,
            cost=units.cost[origin],
            slope=units.slope[origin] / part,
            fixed_cost=units.fixed_cost[origin] * part,
            solar=units.solar[origin],
            technology=tuple(units.technology[unit] for unit in origin),
            owner=(*units.owner, *[""] * len(divided)),
            operation=units.operation[origin],
        )
        rivals: list[Strategy] = ["cost"] * len(divided)
        return replace(
            self,
            grid=replace(self.grid, units=parts),
            days=self.days.with_units(origin, part),
            strategies=(*self.strategies, *rivals),
            support=tuple(self.support[unit] for unit in origin) if self.support else (),
        )


def at_cost(grid: Grid) -> tuple[Strategy, ...]:
    """The strategies by which all units bid their cost."""
    cost: Strategy = "cost"
    return (cost,) * len(grid.units.names)
