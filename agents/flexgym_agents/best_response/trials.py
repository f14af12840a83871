"""Tries bids on the game's own day loop."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.simulation import Decision, TradingDay

_BUS_PERIODS = 200_000  # in one batch


class Trials:
    """A bid is (trial, part, period) in an action's range. The parts are price and volume."""

    def __init__(self, game: Game, player: int = 0) -> None:
        self.simulator, self.case = game.simulator, game.case
        self.parts = 1 + game.actions.has_volumes
        self._unit = game.case.strategic[player]

    def play(self, day: TradingDay, bid: FloatArray) -> TradingDay:
        return self._play_all(day, bid[..., None])

    def branch(self, nodes: TradingDay, members: IntArray, bid: FloatArray) -> TradingDay:
        """Plays one bid from each of these members. A search asks often for the same nodes."""
        return self.play(nodes.branch(members), bid)

    def earned(self, day: TradingDay) -> FloatArray:
        """(trial,) € in the day's ledger."""
        unit = self._unit
        by_stage = [entry.payment[..., unit] - entry.cost[..., unit] for entry in day.ledger]
        return np.sum(by_stage, axis=(0, 2))

    def profit(self, slots: IntArray, plan: FloatArray) -> FloatArray:
        """(trial,) € of whole days, from (trial, period) slots and (trial, turn, part, period)."""
        profit = np.empty(len(slots))
        for batch in self.batches(*slots.shape):
            day = self.simulator.open_periods(slots[batch])
            for turn in range(plan.shape[1]):
                day = self.play(day, plan[batch, turn])
            profit[batch] = self.earned(day)
        return profit

    def batches(self, trials: int, periods: int = 1) -> list[slice]:
        size = max(_BUS_PERIODS // (periods * (len(self.case.grid.network.buses) + 20)), 1)
        return [slice(start, start + size) for start in range(0, trials, size)]

    def _play_all(self, day: TradingDay, bids: FloatArray) -> TradingDay:
        """From (trial, part, period, strategic unit)."""
        low, high = self.simulator.stages[day.played].price_range
        price = bids[:, 0] * ((high - low) / 2) + (high + low) / 2
        return self.simulator.play(day, Decision(price, bids[:, 1] if self.parts > 1 else None))
