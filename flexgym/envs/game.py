"""The batched game in which a step is one market."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.envs.actions import Actions
from flexgym.envs.base_game import BaseGame, Observed, Policy, Space, Turn
from flexgym.envs.encodings import encoding_for
from flexgym.envs.encodings.prices import PricesAndVolumes
from flexgym.envs.observations import Observations
from flexgym.errors import InputError, did_you_mean
from flexgym.model.case import Bidding, Case, Party
from flexgym.model.timeline import Split
from flexgym.simulation import Decision, Simulator, TradingDay

_OF_ALL = "unserved", "spilled", "overload"  # the details that are the same for every player


class Game(BaseGame):
    """Plays a case's turns, with the observations and actions of its encoding.

    Args:
        case: From `load_case`.
        split: The days that are drawn from.
        backend: The solver of the markets, "highs" or "pyomo".
        rival_policies: Frozen policies by the name of a unit or firm.
        one_player: Whether all traders but the first bid their needs, and are no players.
    """

    def __init__(
        self,
        case: Case,
        split: Split = "train",
        backend: str = "highs",
        rival_policies: Mapping[str, Policy] | None = None,
        one_player: bool = False,
    ) -> None:
        frozen = rival_policies or {}
        free = [name for name in case.player_names if name not in frozen]
        players = free[:1] if one_player and case.bidding is Bidding.NEEDS else free
        super().__init__(case, split, players, frozen)
        if frozen:
            case = case.with_players(_parties(case, [*players, *frozen, *free[len(players) :]]))
        if not case.turns:
            raise InputError(
                "Agents need a stage to bid in, such as a flexibility or intraday one."
            )
        self.case = case
        self.simulator = Simulator(case, backend)
        self.steps = len(case.turns)
        self.encoding = encoding_for(self.simulator)
        self._units = [player.units for player in case.players]
        self._sizes = [units.stop - units.start for units in self._units]
        self._own = case.strategic[: self._units[len(players) - 1].stop]
        owner = np.repeat(np.arange(len(players)), self._sizes[: len(players)])
        self._players = Groups(owner, len(players))

    @property
    def actions(self) -> Actions:
        """The layout of an action. It exists only for plants that bid prices and volumes."""
        return self._prices_and_volumes.actions

    @property
    def observations(self) -> Observations:
        """The layout of an observation. It exists only for plants that bid prices and volumes."""
        return self._prices_and_volumes.observations

    @property
    def played(self) -> int:
        """How many stages of the open day have been played."""
        return self.open_day.played

    def action_space(self, player: int) -> Space:
        return self.encoding.action_space(self._sizes[player])

    def observation_space(self, player: int) -> Space:
        return self.encoding.observation_space(self._sizes[player])

    def read(self, action: object, lead: tuple[int, ...], player: int) -> FloatArray:
        units = self._sizes[player]
        return self.encoding.read(action, lead, units).reshape(*lead, units, -1)

    def details_for(self, player: int, turn: Turn) -> dict[str, FloatArray]:
        units = self._units[player] if self.encoding.has_unit_axis else player
        details = turn.details.items()
        return {name: array[..., 0 if name in _OF_ALL else units] for name, array in details}

    def decide(self, day: TradingDay, action: FloatArray) -> Decision:
        """What the (batch, strategic unit, size) actions of all mean in a day's next market."""
        return self.encoding.decide(action, day)

    def encode(self, decision: Decision, day: TradingDay | None = None) -> FloatArray:
        """The inverse of `decide`, by default on the open day."""
        return self.encoding.encode(decision, day or self.open_day)

    def start(self, days: IntArray) -> Observed:
        self.days = days
        self._settled = 0  # ledger entries that have been paid out as reward
        self.encoding.prepare(days)
        return self._arrive(self.simulator.open(days))

    def frame(self, member: int) -> NDArray[np.uint8]:
        return self.encoding.frame(self.open_day, self.days[member], member)

    @property
    def _prices_and_volumes(self) -> PricesAndVolumes:
        if not isinstance(self.encoding, PricesAndVolumes):
            needed = Bidding.PRICES.value
            found = self.case.bidding.value
            raise InputError(f"This needs agents that bid {needed}, and these bid {found}.")
        return self.encoding

    def _play(self, action: FloatArray) -> Turn:
        before = self.open_day
        simulator = self.simulator
        own = self._own
        idle = self.encoding.idle_action
        if idle is not None:
            others = len(action), len(self.case.strategic) - action.shape[1], 1
            action = np.concatenate([action, np.tile(idle, others)], axis=1)
        decision = self.encoding.decide(action, before)
        day = simulator.play(before, decision)
        first, *later = day.ledger[self._settled :]
        profit = first.income.take(own, axis=2) - first.cost.take(own, axis=2)
        for entry in later:
            profit += entry.income.take(own, axis=2) - entry.cost.take(own, axis=2)
        self._settled = len(day.ledger)
        details = self.encoding.details(decision, day, before.played)
        market = simulator.stages[before.played].name
        is_last = simulator.is_over(day)
        return Turn(market, is_last, self._arrive(day), self._players.total(profit), details)

    def _arrive(self, day: TradingDay) -> Observed:
        """Make this the open day, and return the players' observations of it."""
        self.day = day
        self._observation = self.encoding.observe(day, self.days)
        return self._observation[:, : len(self._own)]


def _parties(case: Case, names: list[str]) -> list[Party]:
    """Look up parties by name: first among the case's own, then its owners, then its units."""
    units = case.grid.units
    can_bid = units.capacity > 0 if case.bidding is Bidding.SLOPES else ~case.is_local
    can_bid &= case.bidding is not Bidding.NEEDS
    known = {
        units.names[unit]: Party(units.names[unit], [unit])
        for unit in np.flatnonzero(can_bid).tolist()
    }
    if case.config.bids_markups and case.bidding is Bidding.PRICES:
        known |= {name: case.firm(name) for name in filter(None, set(units.owner))}
    known |= {party.name: party for party in case.parties}
    for name in names:
        if name not in known:
            raise InputError(f'rival_policies: no unit is "{name}".{did_you_mean(name, known)}')
    parties = [known[name] for name in names]
    taken = [unit for party in parties for unit in party.units]
    for unit in taken:
        if taken.count(unit) > 1:
            raise InputError(f'rival_policies: two players would bid for "{units.names[unit]}".')
    return parties
