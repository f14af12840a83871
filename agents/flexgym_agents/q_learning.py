"""Tabular Q-learning, for one player or many."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import BaseGame, Observed
from flexgym.envs.opening import new_game
from flexgym.model.case import Bidding, Case
from flexgym_agents.agent import misfit
from flexgym_agents.learner import Learner, StoredPolicy
from flexgym_agents.local.table import StateTable
from flexgym_agents.q_table import BinnedTable, History, QTable
from flexgym_agents.rollout import roll_out
from flexgym_agents.storage import Arrays


class QLearning(Learner[StoredPolicy]):
    """Tabular Q-learning (Watkins and Dayan, 1992) with ε-greedy exploration.

    Pass it to `train`. It needs no PyTorch. Each period is an episode. For a plant, a state is the
    market and a few observed quantities, sorted into bins, and an action is one of a grid of
    markups and volumes. The reward is the gain over truthful bidding.

    Among several players, each unit has a table of its own. The units of a lone firm share one.

    Args:
        case: From `load_case`. The settings are those of `training.q_learning`. For traders with
            discrete actions they are `training.learning_rate`, `discount` and `decay`.
        seed: Fixes the exploration and the days drawn.
        backend: The solver of the markets in training, "highs" or "pyomo".
        game: A game to train in, in place of a new one on the training days.

    Raises:
        InputError: If no learner can bid in this case, as under central commitment.
    """

    _is_always_by_unit = False

    def __init__(
        self, case: Case, seed: int = 0, backend: str = "highs", *, game: BaseGame | None = None
    ) -> None:
        super().__init__(case, seed)
        self._game = game or new_game(case, backend=backend)
        self._table: QTable
        if case.bidding is Bidding.NEEDS and not case.config.strategic.continuous:
            self._table = StateTable(self._game)
            self.name = "ManyQLearners"
        elif len(case.players) > 1 or self._is_always_by_unit:
            self._table = BinnedTable(self._game, by_unit=True, seed=seed)
            self.name = "IndependentQLearning"
            self.keeps_last = True
        else:
            self._table = BinnedTable(self._game, by_unit=False, seed=seed)

    def learn(self, steps: int, progress: float, seed: int) -> None:
        """Train for one round of `steps` environment steps, as `Learner.learn` describes."""
        game = self._game
        table = self._table
        rng = np.random.default_rng(seed)
        for days, epsilon in table.batches(steps, progress):
            explorer = _EpsilonGreedy(table, epsilon, rng)
            drawn_days = game.days_for(rng.random(days))
            played = roll_out(game, explorer, drawn_days)
            table.update(explorer.history, played.turns)

    def policy(self) -> StoredPolicy:
        """Return a frozen copy of the current policy, without exploration."""
        return self._table.policy()

    def state(self) -> Arrays:
        """Return all that a checkpoint must hold for `restore`."""
        return self._table.state()

    def restore(self, state: Arrays) -> None:
        """Go on from a `state` that was saved earlier."""
        self._table.restore(state)


class IndependentQLearning(QLearning):
    """`QLearning` with a table for each unit, even where there is only one player.

    Each unit learns from its own observations and profit, and `train` keeps the last policies.
    Rewards fade over `training.q_learning.recent_rounds`, since the rivals keep changing.

    Args:
        case: From `load_case`.
        seed: Fixes the exploration and the days drawn.
        backend: The solver of the markets in training, "highs" or "pyomo".
        game: A game to train in, in place of a new one on the training days.

    Raises:
        InputError: If no learner can bid in this case, as under central commitment.
    """

    _is_always_by_unit = True


class ManyQLearners(QLearning):
    """`QLearning` for traders in local markets, with the tables of Aasvær and Ryssdal (2023).

    Args:
        case: From `load_case`. The settings are `training.learning_rate`, `discount` and `decay`.
        seed: Fixes the exploration and the days drawn.
        backend: The solver of the markets in training, "highs" or "pyomo".
        game: A game to train in, in place of a new one on the training days.

    Raises:
        InputError: Unless the case's players are traders with discrete actions.
    """

    @staticmethod
    def refusal(case: Case) -> str | None:
        """Return why this learner cannot train on a case, or None if it can."""
        if case.config.strategic.continuous:
            return "needs the discrete actions of strategic.continuous=false"
        return misfit(case, Bidding.NEEDS) or Learner.refusal(case)


class _EpsilonGreedy:
    """A profile that takes a table's greedy actions, or random ones, and records what it took."""

    def __init__(self, table: QTable, epsilon: float, rng: np.random.Generator) -> None:
        self._table = table
        self._epsilon = epsilon
        self._rng = rng
        self.history: History = []

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        table = self._table
        rng = self._rng
        states = table.states(observation)
        actions = table.best(states)
        # A view, so that writing to it changes `actions`.
        by_unit = actions.reshape(-1, table.units, table.episodes).swapaxes(1, 2)
        explores = rng.random(by_unit.shape[:2]) < self._epsilon
        by_unit[explores] = table.explore(by_unit[explores], rng)
        self.history.append((states, actions))
        return table.action(actions, observation)
