"""Plays training days for a learner, and rewards it with its gain over truthful bidding."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import BaseGame, Turn
from flexgym.envs.observations import Observation
from flexgym.envs.opening import new_game
from flexgym.envs.trading.game import TraderGame
from flexgym.model.case import Bidding
from flexgym.simulation.memo import DayMemo
from flexgym_agents.rollout import roll_out
from flexgym_agents.rules import ByRule
from flexgym_agents.stacked import JointView

# Days of random bids from which a learner takes its scales. The costlier a day, the fewer.
_SAMPLED_DAYS = 512
_SAMPLED_WHOLE_DAYS = 64
_SAMPLED_TRADERS_DAYS = 12
_TRADERS_SIZE = 50  # MW, by which a trader's awards are scaled


@dataclass(frozen=True, slots=True)
class Step:
    """What the learners saw and got in one market. Arrays are (learner, episode, …)."""

    features: Observation
    gain: FloatArray  # € above the player's profit when all bid truthfully
    award: FloatArray  # (…, period), as a share of the unit's size


class TrainingGame:
    """Plays learners' bids, and rewards them with their gain over truthful bidding.

    What truthful bidding earns on a day does not depend on the learners' bids, so the best policy
    stays the same. But the luck of the day, which dwarfs most gains, drops out of the reward.
    Each unit of a firm is rewarded with the gain of the whole firm.

    Args:
        game: On the training days, with every strategic unit as a player.
        by_period: Whether each period is an episode, or else each day.
        by_unit: Whether each unit learns for itself, or else one policy serves a lone firm.
    """

    def __init__(self, game: BaseGame, by_period: bool, by_unit: bool) -> None:
        self.game = game
        case = game.case
        self.view = JointView.of(game, by_period, by_unit)
        sizes = [len(party.units) for party in case.parties]
        self._player_of_unit = np.repeat(np.arange(len(sizes)), sizes)
        size = case.grid.units.size[case.strategic]
        self._size = np.where(size > 0, size, _TRADERS_SIZE)
        shape = game.steps, case.days.periods, len(sizes)
        truthful_profit = partial(_truthful_profit, new_game(case))
        self._truthful = DayMemo(case, "truthful profit", shape, truthful_profit)
        self._has_traders = case.bidding in (Bidding.NEEDS, Bidding.ORDERS)

    @property
    def highest_truthful_profit(self) -> FloatArray:
        """The most that truthful bids earn in one step of one episode, as (learner,) euros."""
        days = self.game.split_days
        if self._has_traders:
            days = days[:_SAMPLED_TRADERS_DAYS]
        by_step = np.concatenate(self._truthful.table_with(days)[days])
        return self._by_episode(by_step).max(axis=1)

    def gain(self, turn: Turn, step: int) -> FloatArray:
        """Return the (learner, episode) euros above truthful bids in a step of the open days."""
        game = self.game
        gain = turn.profit - self._truthful.table_with(game.days)[game.days, step]
        if isinstance(game, TraderGame):  # An order earns its margin, and not its whole price.
            position = 0 if turn.is_last else game.sold[step + 1]  # imbalance closes the last
            sold = position - game.sold[step]
            gain -= (sold * game.reference * game.case.days.hours)[..., None]
        return self._by_episode(gain)

    def award(self, turn: Turn) -> FloatArray:
        """Return a turn's (learner, episode, period) awards, as shares of the unit's size."""
        return self.view.by_episode(turn.details["award"] / self._size)

    def batches(self, steps: int, days_at_once: int) -> list[int]:
        """Return numbers of days to play side by side, which take about `steps` steps in all."""
        days = math.ceil(steps / self.game.steps)
        return [len(batch) for batch in self.game.case.in_batches(np.arange(days), days_at_once)]

    def play(
        self, days: int, rng: np.random.Generator, choose: Callable[[Observation], FloatArray]
    ) -> list[Step]:
        """Draw this many days, and play them with the actions that `choose` gives for features."""
        game = self.game
        steps = []
        drawn = rng.integers(len(game.split_days), size=days)
        observation = game.start(game.split_days[drawn])
        for step in range(game.steps):
            features = self.view.features(observation)
            action = self.view.action(choose(features), observation)
            turn = game.play(action)
            steps.append(Step(features, self.gain(turn, step), self.award(turn)))
            observation = turn.observation
        return steps

    def sample_at_random(self, seed: int) -> tuple[Observation, FloatArray]:
        """Return features and gains under random bids, from which learners take their scales."""
        rng = np.random.default_rng(seed)
        view = self.view.each
        steps = list[Step]()
        if self._has_traders:
            days = _SAMPLED_TRADERS_DAYS
        elif view.shared:
            days = _SAMPLED_WHOLE_DAYS
        else:
            days = _SAMPLED_DAYS

        def at_random(features: Observation) -> FloatArray:
            shape = features.shape[0] * features.shape[1] // view.units, view.action_size
            return view.for_each_unit(rng.uniform(-1, 1, shape))

        for batch in self.batches(days * self.game.steps, days):
            steps += self.play(batch, rng, at_random)
        features = np.hstack([step.features for step in steps])
        gains = np.hstack([step.gain for step in steps])
        return features, gains

    def _by_episode(self, by_player: FloatArray) -> FloatArray:
        """Sum (day, period, player) euros to (learner, episode). A unit gets its whole firm's."""
        by_unit = by_player[..., self._player_of_unit]
        return self.view.by_episode(by_unit).sum(axis=2)


def _truthful_profit(game: BaseGame, days: IntArray) -> FloatArray:
    """Return the (day, step, period, player) euros when all bid truthfully."""
    played = roll_out(game, ByRule(game), days)
    return np.stack([turn.profit for turn in played.turns], axis=1)
