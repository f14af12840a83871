"""A game that plays a large batch in parts, on several threads."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Policy, Turn
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.model.case import Case
from flexgym.model.timeline import Split
from flexgym.simulation import Simulator, TradingDay
from flexgym.threads import in_parallel, thread_count

Result = TypeVar("Result")

_LEAST_SITES = 40  # units and buses; with fewer, a step is mostly Python, which threads queue for
_VALUES_IN_A_SHARD = 200_000  # periods times sites: its arrays then stay in the processor's cache
_SHARED_BY_MEMBERS = "bus", "side", "slope"  # the arrays of bids that have no batch axis


class ShardedGame(Game):
    """A `Game` that splits its batch of days into shards, and plays them on several threads.

    The results are the same. Every thread has its own simulator, and so its own markets.
    """

    def __init__(
        self, case: Case, split: Split, rival_policies: Mapping[str, Policy] | None = None
    ) -> None:
        super().__init__(case, split, rival_policies=rival_policies)
        self._simulators = [self.simulator]
        self._shards: list[Game] = []
        self._threads = 1
        self._joined_day: TradingDay | None = None

    @staticmethod
    def suits(case: Case) -> bool:
        """Whether a case gains from shards, and has only markets that allow them."""
        is_plain = all(stage.is_vectorised for stage in case.stages)
        return is_plain and _sites(case) >= _LEAST_SITES

    @property
    def day(self) -> TradingDay | None:
        """The days of all shards. They are joined only when somebody asks."""
        if self._joined_day is None and self._shards:
            self._joined_day = _join([shard.day for shard in self._shards])
        return self._joined_day

    @day.setter
    def day(self, day: TradingDay | None) -> None:
        self._joined_day = day

    @property
    def played(self) -> int:
        return self._shards[0].played if self._shards else super().played

    def start(self, days: IntArray) -> Observation:
        values = len(days) * _sites(self.case) * self.case.days.periods
        count = min(values // _VALUES_IN_A_SHARD, len(days))
        # If all of yesterday were freed at once, the C library would return it to the system, and
        # fetching it back would double the time of a step. Each thread's last shard prevents that.
        self._yesterday = self._shards[-self._threads :]
        self._shards = []
        self._joined_day = None
        if count < 2:
            return super().start(days)
        self._threads = min(thread_count(), count)
        while len(self._simulators) < self._threads:
            self._simulators.append(Simulator(self.case))
        self.days = days
        self.encoding.prepare(days)  # here, so that no two threads compute the same
        parts = np.array_split(days, count - count % self._threads)
        simulators = self._simulators[: self._threads]
        self._shards = [self._fork(simulators[at % self._threads]) for at in range(len(parts))]
        self._for_each_shard(lambda at: self._shards[at].start(parts[at]))
        return self._join_observations()

    def _is_open(self) -> bool:
        return self._shards[0]._is_open() if self._shards else super()._is_open()

    def _play(self, action: FloatArray) -> Turn:
        if not self._shards:
            return super()._play(action)
        parts = np.array_split(action, len(self._shards))
        self._joined_day = None
        turn = _join(self._for_each_shard(lambda at: self._shards[at]._play(parts[at])))
        return replace(turn, observation=self._join_observations())

    def _fork(self, simulator: Simulator) -> Game:
        """A plain game that shares all with this one but its day and its simulator."""
        game = Game.__new__(Game)
        vars(game).update(vars(self), simulator=simulator, _shards=None, _yesterday=None)
        game.encoding = copy(self.encoding)
        game.encoding.simulator = simulator
        return game

    def _for_each_shard(self, task: Callable[[int], Result]) -> list[Result]:
        """Call `task` with each shard's index, on that shard's thread, and return its results."""
        count = len(self._shards)
        threads = self._threads
        done = in_parallel(lambda first: [task(at) for at in range(first, count, threads)], threads)
        return [done[at % threads][at // threads] for at in range(count)]

    def _join_observations(self) -> Observation:
        self._observation = np.concatenate([shard._observation for shard in self._shards])
        return self._observation[:, : len(self._own)]


def _sites(case: Case) -> int:
    return len(case.strategies) + len(case.grid.network.buses)


def _join(parts: Sequence[Any]) -> Any:
    """Join the arrays in equally built values along their batch axis."""
    first = parts[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if isinstance(first, tuple):
        return tuple(_join(items) for items in zip(*parts, strict=True))
    if isinstance(first, dict):
        return {name: _join([part[name] for part in parts]) for name in first}
    if not is_dataclass(first) or isinstance(first, type):
        return first
    names = [field.name for field in fields(first) if field.name not in _SHARED_BY_MEMBERS]
    return replace(first, **{name: _join([getattr(p, name) for p in parts]) for name in names})
