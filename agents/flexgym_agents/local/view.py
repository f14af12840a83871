"""How a trader with a rebalancing need sees a day: each hour as an episode of its own."""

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
    """It chooses a price around the desired one, and a volume around its remaining need.

    A discrete state stands for the middle of its bins, and a choice for the nearest action.
    """

    is_discrete: bool

    @staticmethod
    def of_traders(game: Game) -> "NeedsView":
        assert isinstance(game.encoding, needs.Needs)
        is_discrete = isinstance(game.encoding, needs.DiscreteNeeds)
        return NeedsView(HOURS, needs.ROWS, game.encoding.stages, 2, True, [], is_discrete)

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
        return View.choices(self, -(-markups // 2))

    def features(self, observation: Observation) -> Observation:
        days = self._count(observation, "the stages and the kind of actions of its training")
        features = np.zeros((days, HOURS, self.feature_size), dtype=np.float32)
        if self.is_discrete:
            states = observation.astype(np.intp)
            need, remaining, price = np.unravel_index(states[:, :-1], needs.STATES)
            middle, has_price = needs.STATES[1] // 2, price < needs.STATES[2] - 1
            features[..., NEED], features[..., REMAINING] = need - 1, remaining / middle - 1
            features[..., ZONE_PRICE] = (price / middle - 1) * has_price
            features[..., HAS_PRICE] = has_price
            features[..., self.rows :] = states[:, -1:, None] == np.arange(self.markets)
        else:
            rows = observation[:, : -self.markets].reshape(days, self.rows, HOURS)
            features[..., : self.rows] = rows.swapaxes(1, 2)
            features[..., self.rows :] = observation[:, None, -self.markets :]
        return features.reshape(days * HOURS, -1)

    def action(self, chosen: FloatArray, observation: Observation) -> Observed:
        """A choice is squared, so that it is fine near the truthful bid."""
        price, volume = (chosen * np.abs(chosen)).reshape(-1, HOURS, 2).transpose(2, 0, 1)
        if not self.is_discrete:
            return np.hstack([price, volume])
        prices = needs.nearest(price * needs.EUROS, needs.PRICES)
        volumes = needs.nearest(volume * needs.MEGAWATTS, needs.VOLUMES)
        return np.ravel_multi_index((np.ones_like(prices), prices, volumes), needs.ACTIONS)
