"""The training days as `Td3` sees them: vector environments with normalised inputs and rewards.

There is one for each kind of bid: prices in auctions, slopes of supply curves, and orders in a
book.
"""

import math
from collections.abc import Callable

import numpy as np
from gymnasium.spaces import Box
from scipy.special import erf
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from flexgym.arrays import FloatArray
from flexgym.envs.firm_observations import NODAL
from flexgym.envs.observations import UNUSED, USED, Observation
from flexgym.envs.vector import VectorMarketEnv
from flexgym.model.case import Case
from flexgym_agents.policies import SATURATION, stretch_to_bounds
from flexgym_agents.td3.additions import (
    observation_noise,
    safe_std,
    scaled_awards,
    scaled_rewards,
)
from flexgym_agents.trading.rules import trader_game_of
from flexgym_agents.trading.view import TraderView
from flexgym_agents.training_game import TrainingGame
from flexgym_agents.vec_env import SB3VecEnv
from flexgym_agents.views import View

# Days of random bids, from which the normalisation is taken.
_SAMPLED_DAYS = 1024
_SAMPLED_WHOLE_DAYS = 96
_GUIDED_SHARE = 0.3  # of the periods, in which the guide bids
_GUIDES_NOISE = 0.05  # standard deviation of its prices, in an action's units

_SAMPLED_ROUNDS = 8  # batches of days with random slopes

_SAMPLED_TRADER_DAYS = 64
_TRADER_REWARD_RANGE = 10  # for the imbalance cost of the largest order
_OPEN_COST = 0.3  # share of the imbalance spread that an open position is taken to cost


class NormalisedEnv(SB3VecEnv):
    """A vector environment whose features are standardised by `mean` and `std`."""

    env: VectorMarketEnv
    view: View
    mean: FloatArray
    std: FloatArray
    guide: Callable[[], FloatArray] | None = None  # bids to follow in some episodes


class AuctionEnv(NormalisedEnv):
    """Plants that bid prices. Where periods are independent, each is an episode of its own.

    The critics are asymmetric: after the features come the unit's own awards so far, which the
    actor does not see. The observation of version 1 does not show downward reserve, so without the
    awards a critic could not credit the reserve's later earnings. With neighbour search the critics
    are part of the policy, and so see only the observation, with no noise added to its forecasts.
    """

    def __init__(self, case: Case, days_at_once: int, seed: int, searches_neighbours: bool) -> None:
        super().__init__(VectorMarketEnv(days_at_once, case))
        self._shows_awards = not searches_neighbours
        self._training = TrainingGame(
            self.env.game, by_period=not case.has_daily_bids, by_unit=False
        )
        self.view = view = self._training.view.views[0]
        self.num_envs *= view.units * view.episodes
        awards = view.markets * view.periods // view.episodes if self._shows_awards else 0
        size = view.feature_size + awards
        self.observation_space = Box(-np.inf, np.inf, (size,), np.float32)
        self.action_space = Box(-1, 1, (view.action_size,), np.float32)
        features, gains = self._sample_at_random(seed)
        self.mean, self.std = features.mean(axis=0), safe_std(features.std(axis=0))
        forgone = float(self._training.highest_truthful_profit[0])
        self._reward_scale = max(float(gains.max()), forgone, 1)
        self._observation_noise = observation_noise(view, on_forecasts=not searches_neighbours)
        self.guide = self.price_takers_bids if view.shared and view.by_period else None
        self.seed(seed)

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._rng = np.random.default_rng(seed)
        self._open_days(seed)
        return [seed]

    def reset(self) -> Observation:
        self._open_days()
        return self._features()

    def step_wait(self) -> VecEnvStepReturn:
        gain, ended = self._play(stretch_to_bounds(self._actions))
        # No value follows the day's end, so its last observation is not needed.
        features = self.reset() if ended else self._features()
        reward = scaled_rewards(gain, self._reward_scale)
        return features, reward, np.full(self.num_envs, ended), [{}] * self.num_envs

    def price_takers_bids(self) -> FloatArray:
        """Return the guide's (episode, action) bids for a few periods, and NaN for the rest.

        Each unit bids about the nodal price that it expects, on the side where it has more room.
        Only the observations of version 2 show that price.
        """
        view = self.view
        rng = self._rng
        rows = self._seen()[:, : view.rows]
        periods = len(rows) // view.units
        offset = view.for_each_unit(rng.normal(0, _GUIDES_NOISE, (periods, view.steps)))
        volume = np.where(rows[:, USED] > rows[:, UNUSED], -1.0, 1.0)
        bids = np.column_stack([rows[:, NODAL, None] + offset, volume])[:, : view.parts]
        is_guided = view.for_each_unit(rng.random((periods, 1)) < _GUIDED_SHARE)
        return np.where(is_guided, SATURATION * bids.clip(-1, 1), np.nan)

    def _open_days(self, seed: int | None = None) -> None:
        view = self.view
        self._step = 0
        observation, _ = self.env.reset(seed=seed)
        self._observation = observation.reshape(self.env.num_envs, view.units, -1)
        self._awards = np.zeros((self.num_envs, view.periods // view.episodes, view.markets))

    def _play(self, chosen: FloatArray) -> tuple[FloatArray, bool]:
        """Play (episode, action) choices. Return their gains, and whether the days ended."""
        training = self._training
        game = self.env.game
        turn = game.play(training.view.action(chosen, self._observation))
        self._awards[..., game.case.turns[self._step]] = training.award(turn)[0]
        gain = training.gain(turn, self._step)[0]
        self._observation = turn.observation
        self._step = self._step + 1
        return gain, turn.is_last

    def _seen(self) -> Observation:
        return self._training.view.features(self._observation)[0]

    def _features(self) -> Observation:
        features = (self._seen() - self.mean) / self.std
        features += self._observation_noise * self._rng.standard_normal(features.shape)
        if not self._shows_awards:
            return features.astype(np.float32)
        awards = scaled_awards(self._awards)
        return np.hstack([features, awards.reshape(len(features), -1)], dtype=np.float32)

    def _sample_at_random(self, seed: int) -> tuple[Observation, FloatArray]:
        """Return features and gains under random bids, from which the normalisation is taken."""
        rng = np.random.default_rng(seed)
        view = self.view
        features = []
        gains = []
        shape = self.env.num_envs * view.episodes, view.action_size
        days = _SAMPLED_WHOLE_DAYS if view.shared else _SAMPLED_DAYS
        for _ in range(math.ceil(days / self.env.num_envs)):
            self._open_days(int(rng.integers(2**31)))
            for _ in range(self.env.game.steps):
                features.append(self._seen())
                action = view.for_each_unit(rng.uniform(-1, 1, shape))
                gain, _ = self._play(action)
                gains.append(gain)
        return np.concatenate(features), np.concatenate(gains)


class SlopeEnv(NormalisedEnv):
    """A generator that bids slopes. Rewards are standardised by what random slopes earn."""

    def __init__(self, case: Case, days_at_once: int, seed: int) -> None:
        super().__init__(VectorMarketEnv(days_at_once, case))
        self.view = View.of_slopes()
        self.mean, self.std = np.zeros(4), np.ones(4)
        rng = np.random.default_rng(seed)
        turns = self.env.game.steps
        totals = []
        for _ in range(_SAMPLED_ROUNDS):
            self.env.reset()
            actions = rng.uniform(-1, 1, (turns, days_at_once, 2))
            total = np.zeros(days_at_once)
            for action in actions:
                _, reward, *_ = self.env.step(action)
                total += reward
            totals.append(total)
        self._mean_reward = float(np.mean(totals)) / turns
        self._reward_std = max(float(np.std(totals)), 1e-6)

    def step_wait(self) -> VecEnvStepReturn:
        observation, reward, ended, _, _ = self.env.step(stretch_to_bounds(self._actions))
        infos: list[dict[str, object]] = [{}] * self.num_envs
        observation = self.reset() if ended[0] else observation
        return observation, (reward - self._mean_reward) / self._reward_std, ended, infos


class TraderEnv(NormalisedEnv):
    """The trader in the order book, with rewards that are shaped to leave out luck.

    A step's reward is the margin of its trades over the day-ahead price, less the growth of a cost
    for the open position. Their expected sum is the profit plus a term that no order affects.
    """

    def __init__(self, case: Case, days_at_once: int, seed: int) -> None:
        super().__init__(VectorMarketEnv(days_at_once, case))
        self._game = trader_game_of(self.env)
        self.view = TraderView.of_trader(self._game)
        self.num_envs *= self.view.periods
        self.observation_space = Box(-np.inf, np.inf, (self.view.feature_size,), np.float32)
        self.action_space = Box(-1, 1, (2,), np.float32)
        self._settings = self._game.simulator.settings
        self.mean, self.std = np.zeros(self.view.feature_size), np.ones(self.view.feature_size)
        features: list[Observation] = []
        rng = np.random.default_rng(seed)
        self.seed(seed)
        self.reset()
        for _ in range(math.ceil(_SAMPLED_TRADER_DAYS / days_at_once) * self._settings.orders):
            action = rng.uniform(-0.5, 0.5, (self.num_envs, 2))
            seen, *_ = self.step(action)
            features.append(np.asarray(seen))
        self.mean = np.mean(features, axis=(0, 1))
        self.std = safe_std(np.std(features, axis=(0, 1)))

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Draw new arrivals and errors for the training days, lest the learner overfit to them."""
        case = self._game.case
        draws = {"seed": seed or 0}
        stages = [
            stage.model_copy(update=draws) if stage.is_continuous else stage
            for stage in case.config.stages
        ]
        self.env = VectorMarketEnv(self.env.num_envs, case.with_stages(stages))
        self._game = trader_game_of(self.env)
        self.env.reset(seed=seed)
        return [seed]

    def reset(self) -> Observation:
        observation, _ = self.env.reset()
        self._open_cost = _OPEN_COST * np.abs(self._game.forecasts[..., 0])
        return self._features(observation)

    def step_wait(self) -> VecEnvStepReturn:
        game = self._game
        action = self.view.action(stretch_to_bounds(self._actions), self._observation)
        turn = game.play(game.read(action, (len(action),), 0))
        info = game.details_for(0, turn)
        ended = turn.is_last
        spread = self._settings.imbalance_spread
        margin = info["award"] * (info["price"] - self._game.reference) / spread
        before = self._open_cost
        self._open_cost = np.abs(info["surplus"]) * _OPEN_COST
        if ended:
            last_forecast = self._game.forecasts[..., -2]
            self._open_cost = self._expected_imbalance(last_forecast - self._game.sold[-1])
        scale = _TRADER_REWARD_RANGE / self._settings.largest_order
        reward = (margin + before - self._open_cost) * scale
        features = self.reset() if ended else self._features(turn.observation[:, 0])
        return features, reward.ravel(), np.full(self.num_envs, ended), [{}] * self.num_envs

    def _expected_imbalance(self, surplus: FloatArray) -> FloatArray:
        """Return the mean of |surplus + the unforeseen error|, which makes a less noisy reward."""
        deviation = max(self._settings.error * self._settings.unforeseen**0.5, 1e-9)
        z = surplus / (deviation * np.sqrt(2))
        return surplus * erf(z) + deviation * np.sqrt(2 / np.pi) * np.exp(-z * z)

    def _features(self, observation: Observation) -> Observation:
        self._observation = observation
        return ((self.view.features(observation) - self.mean) / self.std).astype(np.float32)
