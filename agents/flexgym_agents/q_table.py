"""The tables of Q-learning, for one learner or many."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import BaseGame, Observed, Turn
from flexgym.envs.observations import Observation
from flexgym.io.limits import Q_TABLE
from flexgym_agents.learner import StoredPolicy, decayed
from flexgym_agents.policies import TablePolicy, flat_table, greedy_actions, table_rows
from flexgym_agents.stacked import Tables
from flexgym_agents.storage import Arrays
from flexgym_agents.training_game import TrainingGame
from flexgym_agents.views import View

_DAYS_AT_ONCE = 16  # and twice as many for several learners
_MEMORY = 100  # visits; beyond them, newer rewards weigh more, since later bids have improved
_FEWEST_VISITS = 10
_NEARBY_SHARE = 0.3  # of the exploration, where markups are refined

History = list[tuple[IntArray, IntArray]]  # the states and the choices of each step


class QTable(ABC):
    """The Q-value of each action in each state.

    States and actions are arrays of (learner, episode) numbers. An action's number is called a
    choice, to tell it from the game's action, which it stands for.
    """

    choices: int
    units: int = 1  # of a firm, which share the table and explore together
    episodes: int  # of a unit in a day

    @abstractmethod
    def batches(self, steps: int, progress: float) -> Iterator[tuple[int, float]]:
        """Yield the batches of a round: how many days to play side by side, and their ε."""

    @abstractmethod
    def states(self, observation: Observed) -> IntArray:
        """Return the number of each episode's state."""

    @abstractmethod
    def best(self, states: IntArray) -> IntArray:
        """Return the greedy choice in each state."""

    def explore(self, best: IntArray, rng: np.random.Generator) -> IntArray:
        """Return random choices for the (episode, unit) greedy ones, alike for all units."""
        return rng.integers(self.choices, size=len(best))[:, None]

    @abstractmethod
    def action(self, choices: IntArray, observation: Observed) -> FloatArray:
        """Return the game's (day, unit, size) action that these choices stand for."""

    @abstractmethod
    def update(self, history: History, turns: list[Turn]) -> None:
        """Learn from the days that have just been played."""

    @abstractmethod
    def policy(self) -> StoredPolicy:
        """Return a frozen copy of the greedy policy."""

    @abstractmethod
    def state(self) -> Arrays:
        """Return all that a checkpoint must hold for `restore`."""

    @abstractmethod
    def restore(self, state: Arrays) -> None:
        """Go on from a `state` that was saved earlier."""


class BinnedTable(QTable):
    """A Q-table for continuous observations, which it sorts into bins.

    A state is the market, the period, and a bin for each quantity that the view names. A Q-value is
    the mean of its targets. A lone learner's old targets fade with its visits. Among several they
    fade with the rounds: the others move on whether or not a bid is tried, so all bids must be
    judged against the same recent rivals.
    """

    def __init__(self, game: BaseGame, by_unit: bool, seed: int) -> None:
        self._training = TrainingGame(game, by_period=True, by_unit=by_unit)
        self._by_unit = by_unit
        self._settings = settings = game.case.config.training.q_learning
        view = self._training.view.views[0]
        learners = self._training.view.learners
        self._refinement = settings.refinement if game.case.has_lone_bidder else 1
        quantities = view.quantities()
        bids = view.choices(settings.markups * self._refinement)
        self.choices = len(bids)
        self.units = view.units
        self.episodes = view.episodes
        states = view.markets * view.periods_apart * settings.bins ** len(quantities)
        shape = learners, states, len(bids)
        Q_TABLE.check("training.q_learning", math.prod(shape))
        sampled, _ = self._training.sample_at_random(seed)
        self._arrays: Arrays = {
            "quantities": np.stack([quantities] * learners),
            "bids": np.stack([bids] * learners),
            "edges": np.stack([_bin_edges(own, view, settings.bins) for own in sampled]),
            "values": np.zeros(shape),
            "visits": np.zeros(shape),
        }

    def batches(self, steps: int, progress: float) -> Iterator[tuple[int, float]]:
        if self._by_unit:
            self._decay_visits()
        days_at_once = 2 * _DAYS_AT_ONCE if self._by_unit else _DAYS_AT_ONCE
        for days in self._training.batches(steps, days_at_once):
            yield days, decayed(self._settings.exploration, progress)

    def states(self, observation: Observed) -> IntArray:
        view = self._training.view
        return table_rows(view.each, self._arrays, view.features(observation))

    def best(self, states: IntArray) -> IntArray:
        return greedy_actions(self._arrays, states)

    def explore(self, best: IntArray, rng: np.random.Generator) -> IntArray:
        """Return random choices for the (episode, unit) greedy ones.

        Where markups are refined, a choice is either a coarse markup with any volume, or a fine
        markup near the greedy one.
        """
        refinement = self._refinement
        if refinement == 1:
            return super().explore(best, rng)
        markups = self._settings.markups
        top = markups * refinement  # the level of the cap; the floor's is -top, and the cost's 0
        volumes = self.choices // (2 * top + 1)
        shape = len(best), 1

        # The choices run from the cost up to the cap, and then from the cost down to the floor.
        price_index, best_volume = np.divmod(best, volumes)
        best_level = np.where(price_index > top, top - price_index, price_index)
        near_level = (best_level + rng.integers(-refinement, refinement + 1, shape)).clip(-top, top)
        is_far = rng.random(shape) >= _NEARBY_SHARE
        far_level = refinement * rng.integers(-markups, markups + 1, shape)
        level = np.where(is_far, far_level, near_level)
        volume = np.where(is_far, rng.integers(volumes, size=shape), best_volume)
        price_index = np.where(level < 0, top - level, level)
        return price_index * volumes + volume

    def action(self, choices: IntArray, observation: Observed) -> FloatArray:
        return self._training.view.action(self._arrays["bids"][0, choices], observation)

    def update(self, history: History, turns: list[Turn]) -> None:
        """Update the last market first, so that its rewards reach the first in one pass."""
        values, visits = flat_table(self._arrays)
        memory = np.inf if self._by_unit else _MEMORY
        next_value: FloatArray | float = 0.0
        for step in reversed(range(len(turns))):
            state, bid = (each.ravel() for each in history[step])
            target = self._training.gain(turns[step], step).ravel() + next_value
            np.add.at(visits, (state, bid), 1)
            cells = state * self.choices + bid
            _, cell, count = np.unique(cells, return_inverse=True, return_counts=True)
            samples = np.maximum(np.minimum(visits[state, bid], memory), count[cell])
            np.add.at(values, (state, bid), (target - values[state, bid]) / samples)
            next_value = values[state, self.best(state)]

    def policy(self) -> StoredPolicy:
        view = self._training.view
        if self._by_unit:
            return Tables(self._training.game.case.strategic_names, view, self.state())
        return TablePolicy(view.views[0], self.state())

    def state(self) -> Arrays:
        if self._by_unit:
            return {name: array.copy() for name, array in self._arrays.items()}
        # A lone learner's arrays are stored without the axis of learners.
        return {name: array[0].copy() for name, array in self._arrays.items()}

    def restore(self, state: Arrays) -> None:
        if self._by_unit:
            self._arrays = {name: array.copy() for name, array in state.items()}
        else:
            self._arrays = {name: array[None].copy() for name, array in state.items()}

    def _decay_visits(self) -> None:
        """Lower the weight of past rewards, which were earned against older rivals."""
        _, visits = flat_table(self._arrays)
        visits *= np.exp(-1 / self._settings.recent_rounds)
        # A bid that was once greedy would otherwise stay weighed down by that time.
        rows = np.arange(len(visits))
        greedy = rows, self.best(rows)
        kept = visits[greedy]
        usual = np.maximum(np.median(visits, axis=1, keepdims=True), _FEWEST_VISITS)
        np.minimum(visits, usual, out=visits)
        visits[greedy] = kept


def _bin_edges(features: Observation, view: View, bins: int) -> FloatArray:
    """Return the (market, quantity, edge) edges of the bins.

    A plant's used capacity is cut into even steps, and any other quantity at its quantiles.
    """
    quantities = view.quantities()
    shares = np.arange(1, bins) / bins
    edges = np.zeros((view.markets, len(quantities), bins - 1))
    for market in range(view.markets):
        seen = features[features[:, view.rows + market] > 0]
        if len(seen):
            edges[market] = np.quantile(seen[:, quantities], shares, axis=0).T
    if view.bids_prices:
        edges[:, 0] = shares
    return edges
