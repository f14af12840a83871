"""The one day loop."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from flexgym.arrays import IntArray

Day = TypeVar("Day", bound=Any)  # made of conditions, positions, the stages played, and a ledger


class DayLoop(ABC, Generic[Day]):
    """Plays a list of stages on a batch of days. A turn is a stage in which agents bid.

    A decision is whatever the stages take as the agents' bids, or None for bidding by rule.
    """

    stages: list[Any]
    turns: list[int]

    @abstractmethod
    def open(self, days: IntArray) -> Day:
        """These days, at their first turn."""

    def play(self, day: Day, decision: Any) -> Day:
        """Plays a turn and the stages that follow it, up to the next turn or to the day's end."""
        return self._until_turn(self.play_stage(day, decision))

    def is_over(self, day: Day) -> bool:
        return day.played == len(self.stages)

    def play_by_rule(self, days: IntArray) -> Day:
        """Whole days on which no agent decides anything."""
        day = self.open(days)
        while not self.is_over(day):
            day = self.play(day, None)
        return day

    def play_stage(self, day: Day, decision: Any) -> Day:
        positions, entry = self.stages[day.played].play(day, decision)
        return type(day)(day.conditions, positions, day.played + 1, (*day.ledger, entry))

    def _choose_turns(self, names: Sequence[str] | None) -> None:
        self.turns = [
            index
            for index, stage in enumerate(self.stages)
            if stage.takes_bids and (names is None or stage.name in names)
        ]

    def _until_turn(self, day: Day) -> Day:
        while not self.is_over(day) and day.played not in self.turns:
            day = self.play_stage(day, None)
        return self._close(day) if self.is_over(day) else day

    def _close(self, day: Day) -> Day:
        return day
