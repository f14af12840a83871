"""How a learning trader sees a day: each period as an episode of its own."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.observations import Observation
from flexgym.envs.trading.game import TraderGame
from flexgym.envs.trading.observations import SURPLUS
from flexgym.markets.bids import PRICE_TICK
from flexgym_agents.trading.rules import orders_for
from flexgym_agents.views import View

_STRETCH = 2.5  # prices are about four times as fine near the day-ahead price as at the ends
_FINEST = 0.25  # slope of the departure at zero; with none, the critic could not lead away from it


@dataclass(frozen=True, slots=True)
class TraderView(View):
    """The view of the order book's trader.

    It chooses its volume as a departure from the imbalance that it expects, and its price as a
    margin on the day-ahead price.
    """

    tick: float  # of the price, in an action's units

    @staticmethod
    def of_trader(game: TraderGame) -> "TraderView":
        seen = game.observations
        tick = PRICE_TICK / game.simulator.settings.imbalance_spread
        return TraderView(
            seen.periods, seen.rows, markets=1, parts=2, by_period=True, costs=[], tick=tick
        )

    @property
    def feature_size(self) -> int:
        return self.rows + 3  # the time, and the size and the sign of its surplus

    @property
    def periods_apart(self) -> int:
        return 1

    def quantities(self) -> IntArray:
        """Return the indices of the imbalance that it expects, and of the time."""
        return np.array([SURPLUS, self.rows])

    def choices(self, markups: int) -> FloatArray:
        """Return a Q-table's actions: each margin, for just the imbalance that it expects."""
        each_way = np.linspace(0, 1, markups + 1)
        margins = np.append(each_way, -each_way[1:])
        return np.column_stack([margins, np.zeros(len(margins))])

    def features(self, observation: Observation) -> Observation:
        """Return each period's features. Periods are alike, so these do not say which it is."""
        days = self._count_days(observation, f"{self.periods} periods a day, on the same grid")
        rows = observation[:, :-1].reshape(days, self.rows, -1)
        seen = rows.swapaxes(1, 2).reshape(-1, self.rows)  # (day · period, row)
        surplus = seen[:, SURPLUS, None]
        time = observation[:, -1:].repeat(self.periods, axis=0)
        return np.hstack([seen, time, np.abs(surplus), np.sign(surplus)])

    def action(self, chosen: FloatArray, observation: Observation) -> FloatArray:
        margin, departure = chosen.reshape(len(observation), self.periods, 2).transpose(2, 0, 1)
        rows = observation[:, :-1].reshape(len(observation), self.rows, -1).astype(float)
        volume = rows[:, SURPLUS] + departure * (_FINEST + (1 - _FINEST) * departure**2)
        stretched_margin = np.sinh(_STRETCH * margin) / np.sinh(_STRETCH)
        return orders_for(rows, stretched_margin, volume, self.tick)
