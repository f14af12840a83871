"""The interface of a game, which plays a batch of days for any number of players."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import gymnasium
import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.model.case import Case
from flexgym.model.timeline import Split
from flexgym.simulation import Simulator, TradingDay

Info = dict[str, Any]  # as Gymnasium has it
Observed = NDArray[Any]  # floats, or whole numbers where the space is discrete
Space = gymnasium.spaces.Space[Observed]


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(
        self, observation: Observed, *, deterministic: bool = ...
    ) -> tuple[Observed, object]: ...


@dataclass(frozen=True, slots=True)
class Turn:
    """The result of one step of a game."""

    market: str
    is_last: bool
    observation: Observed  # (batch, unit, size), for the players' units
    profit: FloatArray  # (batch, period, player), €
    details: dict[str, FloatArray]  # each (batch, period, unit), or with one column for all


class BaseGame(ABC):
    """A batch of days in play. Environments and agents both work through this interface.

    Agents bid for the first strategic units, and frozen policies for the next. Here, actions and
    observations have an axis for the units. A player that is a firm has several units, whose parts
    users pass and get side by side in one flat array.
    """

    case: Case
    simulator: Simulator
    day: TradingDay | None = None
    days: IntArray
    steps: int  # of an episode
    _observation: Observed  # of all strategic units

    def __init__(
        self, case: Case, split: Split, players: list[str], policies: Mapping[str, Policy]
    ) -> None:
        splits = case.days.selections
        if split not in splits:
            raise InputError(f'There is no split "{split}".{did_you_mean(str(split), splits)}')
        if not players:
            raise InputError("No strategic unit is left for an agent.")
        self.split_days = splits[split]
        self.players = players
        self.rival_policies = dict(policies)

    @abstractmethod
    def start(self, days: IntArray) -> Observed:
        """Open these days, and return the players' (batch, unit, size) observations."""

    @abstractmethod
    def frame(self, member: int) -> NDArray[np.uint8]:
        """A picture of an open day."""

    @abstractmethod
    def action_space(self, player: int) -> Space: ...

    @abstractmethod
    def observation_space(self, player: int) -> Space: ...

    @abstractmethod
    def read(self, action: object, lead: tuple[int, ...], player: int) -> FloatArray:
        """Check a player's action, and return it as (…, unit, size). `lead` is its batch shape."""

    @abstractmethod
    def _play(self, action: FloatArray) -> Turn: ...

    @property
    def open_day(self) -> TradingDay:
        """The days that are being played, or that have just ended."""
        if self.day is None:
            raise RuntimeError("No trading day is open: call reset() first.")
        return self.day

    def seen_by(self, player: int, observation: Observed) -> Observed:
        """A player's flat (batch, size), from the (batch, unit, size) of all."""
        return observation[:, self.case.players[player].units].reshape(len(observation), -1)

    def details_for(self, player: int, turn: Turn) -> dict[str, FloatArray]:
        """A player's part of the turn's details, each as (batch, period, …)."""
        return {name: array[..., player] for name, array in turn.details.items()}

    def play(self, action: FloatArray) -> Turn:
        """Play a turn with the (batch, unit, size) actions of all players' units."""
        if not self._is_open():
            raise RuntimeError("No trading day is open: call reset() first.")
        if self.rival_policies:
            action = np.concatenate([action, self._frozen_actions()], axis=1)
        return self._play(action)

    def days_for(self, draws: FloatArray) -> IntArray:
        """Return the days of the split that uniform draws from [0, 1) select."""
        return self.split_days.take((draws * len(self.split_days)).astype(np.intp))

    def chosen_days(self, options: Mapping[str, object] | None, count: int) -> IntArray | None:
        """The days that `reset(options={"day": …})` asks for, by their place in the split."""
        if not options or options.get("day") is None:
            return None
        place = np.asarray(options["day"])
        last = len(self.split_days) - 1
        fits = place.dtype.kind in "iu" and place.shape in ((), (count,))
        if not fits or np.count_nonzero((place < 0) | (place > last)):
            raise InputError(f"A day is a whole number from 0 to {last}, not {options['day']!r}.")
        return np.full(count, self.split_days[place])

    def _is_open(self) -> bool:
        return self.day is not None and not self.simulator.is_over(self.day)

    def _frozen_actions(self) -> FloatArray:
        actions = []
        rivals = self.rival_policies.items()
        for index, (name, policy) in enumerate(rivals, start=len(self.players)):
            action, _ = policy.predict(self.seen_by(index, self._observation), deterministic=True)
            try:
                actions.append(self.read(action, (len(self.days),), index))
            except ValueError as error:
                raise ValueError(f'The policy of rival "{name}": {error}') from None
        return np.concatenate(actions, axis=1)
