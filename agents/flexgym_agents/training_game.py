"""Plays training days for a learner, and rewards it with its gain over truthful bidding."""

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

_SAMPLED_DAYS, _SAMPLED_WHOLE_DAYS, _SAMPLED_TRADERS_DAYS = 512, 64, 12
_TRADERS_SIZE = 50  # MW, by which a trader's awards are scaled


@dataclass(frozen=True, slots=True)
class Step:
    """One market. Arrays are (learner, episode, …)."""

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
        self.game, case = game, game.case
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
        """(learner,) € in one step of one episode."""
        days = self.game.split_days[: _SAMPLED_TRADERS_DAYS if self._has_traders else None]
        by_step = np.concatenate(self._truthful.table_with(days)[days])
        return self._by_episode(by_step).max(axis=1)

    def gain(self, turn: Turn, step: int) -> FloatArray:
        """(learner, episode) € from this step of the game's open days."""
        game = self.game
        gain = turn.profit - self._truthful.table_with(game.days)[game.days, step]
        if isinstance(game, TraderGame):  # An order earns its margin, and not its whole price.
            sold = game.sold[step + 1] * (not turn.is_last) - game.sold[step]
            gain -= (sold * game.reference * game.case.days.hours)[..., None]
        return self._by_episode(gain)

    def award(self, turn: Turn) -> FloatArray:
        """(learner, episode, period), as a share of the unit's size."""
        return self.view.by_episode(turn.details["award"] / self._size)

    def batches(self, steps: int, days_at_once: int) -> list[int]:
        """Numbers of days to play side by side, which together take about this many steps."""
        days = -(-steps // self.game.steps)
        return [len(batch) for batch in self.game.case.in_batches(np.arange(days), days_at_once)]

    def play(
        self, days: int, rng: np.random.Generator, choose: Callable[[Observation], FloatArray]
    ) -> list[Step]:
        """Draw this many days, and play them with the actions that `choose` gives for features."""
        game, steps = self.game, []
        observation = game.start(game.split_days[rng.integers(len(game.split_days), size=days)])
        for step in range(game.steps):
            features = self.view.features(observation)
            turn = game.play(self.view.action(choose(features), observation))
            steps.append(Step(features, self.gain(turn, step), self.award(turn)))
            observation = turn.observation
        return steps

    def sample_at_random(self, seed: int) -> tuple[Observation, FloatArray]:
        """Features and gains under random bids, from which the learners take their scales."""
        rng, view, steps = np.random.default_rng(seed), self.view.each, list[Step]()
        days = _SAMPLED_WHOLE_DAYS if view.shared else _SAMPLED_DAYS
        days = _SAMPLED_TRADERS_DAYS if self._has_traders else days

        def at_random(features: Observation) -> FloatArray:
            shape = features.shape[0] * features.shape[1] // view.units, view.action_size
            return view.for_each_unit(rng.uniform(-1, 1, shape))

        for batch in self.batches(days * self.game.steps, days):
            steps += self.play(batch, rng, at_random)
        return np.hstack([step.features for step in steps]), np.hstack([s.gain for s in steps])

    def _by_episode(self, by_player: FloatArray) -> FloatArray:
        return self.view.by_episode(by_player[..., self._player_of_unit]).sum(axis=2)


def _truthful_profit(game: BaseGame, days: IntArray) -> FloatArray:
    """(day, step, period, player) €."""
    return np.stack([turn.profit for turn in roll_out(game, ByRule(game), days).turns], axis=1)
