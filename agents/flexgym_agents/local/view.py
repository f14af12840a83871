"""How a trader with a rebalancing need sees a day: each hour as an episode of its own."""

import math
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Observed
from flexgym.envs.encodings import needs
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.model.local import HOURS
from flexgym_agents.views import View

NEED, REMAINING, DESIRED, ZONE_PRICE, HAS_PRICE = range(needs.ROWS)


@dataclass(frozen=True, slots=True)
class NeedsView(View):
    """The view of a trader in the flexibility market and the intraday auctions.

    It chooses a price around the desired one, and a volume around its remaining need. Where the
    environment is discrete, a state stands for the middle of its bins, and a choice is rounded to
    the nearest action.
    """

    is_discrete: bool

    @staticmethod
    def of_traders(game: Game) -> "NeedsView":
        assert isinstance(game.encoding, needs.Needs)
        return NeedsView(
            periods=HOURS,
            rows=needs.ROWS,
            markets=game.encoding.stages,
            parts=2,
            by_period=True,
            costs=[],
            is_discrete=isinstance(game.encoding, needs.DiscreteNeeds),
        )

    @property
    def periods_apart(self) -> int:
        return 1

    @property
    def observation_size(self) -> int:
        return HOURS + 1 if self.is_discrete else self.rows * HOURS + self.markets

    @property
    def feature_size(self) -> int:
        return self.rows + self.markets

    def quantities(self) -> IntArray:
        return np.array([NEED, REMAINING, ZONE_PRICE])

    def choices(self, markups: int) -> FloatArray:
        """Return a Q-table's (choice, part) actions: a grid of prices and volumes, half as fine."""
        return View.choices(self, math.ceil(markups / 2))

    def features(self, observation: Observation) -> Observation:
        days = self._count_days(observation, "the stages and the kind of actions of its training")
        features = np.zeros((days, HOURS, self.feature_size), dtype=np.float32)
        if self.is_discrete:
            numbers = observation.astype(np.intp)
            state, market = numbers[:, :-1], numbers[:, -1:]
            need, remaining, price = np.unravel_index(state, needs.STATES)
            _, remaining_bins, price_bins = needs.STATES
            middle = remaining_bins // 2
            has_price = price < price_bins - 1  # the last bin stands for none
            features[..., NEED] = need - 1
            features[..., REMAINING] = remaining / middle - 1
            features[..., ZONE_PRICE] = (price / middle - 1) * has_price
            features[..., HAS_PRICE] = has_price
            features[..., self.rows :] = market[..., None] == np.arange(self.markets)
        else:
            rows = observation[:, : -self.markets].reshape(days, self.rows, HOURS)
            features[..., : self.rows] = rows.swapaxes(1, 2)
            features[..., self.rows :] = observation[:, None, -self.markets :]
        return features.reshape(days * HOURS, -1)

    def action(self, chosen: FloatArray, observation: Observation) -> Observed:
        """Return the environment's action. Choices are squared, to be fine near truthful bids."""
        squared = chosen * np.abs(chosen)
        price, volume = squared.reshape(-1, HOURS, 2).transpose(2, 0, 1)
        if not self.is_discrete:
            return np.hstack([price, volume])
        prices = needs.nearest(price * needs.EUROS, needs.PRICES)
        volumes = needs.nearest(volume * needs.MEGAWATTS, needs.VOLUMES)
        with_need = np.ones_like(prices)  # so that the volume adds to the remaining need
        return np.ravel_multi_index((with_need, prices, volumes), needs.ACTIONS)
