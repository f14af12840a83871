"""The views and policies of several learners, with the learner as a first axis."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import ClassVar, Self, TypeVar

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.actions import marked_up
from flexgym.envs.base_game import BaseGame, Observed, Policy
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.errors import InputError, did_you_mean
from flexgym.model.case import Bidding
from flexgym_agents.local.view import NeedsView
from flexgym_agents.policies import LearnedPolicy, NetworkPolicy, TablePolicy
from flexgym_agents.storage import Arrays, save_arrays
from flexgym_agents.trading.rules import trader_game_of
from flexgym_agents.trading.view import TraderView
from flexgym_agents.views import View

Seen = TypeVar("Seen", Observed, dict[str, Observed])


class JointView:
    """The `View`s of all learners in a game, applied in one pass.

    A learner is one strategic unit, or a lone firm whose units share a policy. The learners' views
    differ only in the cost on which each sets its markup. `each` is what they have in common.
    """

    def __init__(self, views: Sequence[View]) -> None:
        self.views = list(views)
        self.learners = len(views)
        self._costs = np.array([view.costs for view in views])  # (learner, market, side, period)
        self.each = replace(views[0], costs=[], stores=[])

    @staticmethod
    def of(game: BaseGame, by_period: bool, by_unit: bool) -> "JointView":
        """Return a game's view, with a learner for each unit if `by_unit`, or else one for all."""
        units = len(game.case.strategic)
        if not isinstance(game, Game):
            return JointView([TraderView.of_trader(trader_game_of(game))])
        if game.case.bidding is Bidding.SLOPES:
            return JointView([View.of_slopes()] * units)
        if game.case.bidding is Bidding.NEEDS:
            return JointView([NeedsView.of_traders(game)] * units)
        if by_unit:
            return JointView([View.of(game, by_period, unit) for unit in range(units)])
        return JointView([View.of(game, by_period, units=units)])

    def features(self, observation: Observed) -> Observation:
        """Convert (day, unit, size) observations to (learner, episode, feature) features."""
        features = self.each.features(self._by_learner(observation))
        return features.reshape(self.learners, -1, features.shape[1])

    def action(self, chosen: FloatArray, observation: Observed) -> FloatArray:
        """Convert (learner, episode, action) outputs to the game's (day, unit, size) action."""
        each = self.each
        days = len(observation)
        periods = self.each.periods
        action = each.action(chosen, self._by_learner(observation)).astype(float)
        action = action.reshape(self.learners, days, -1)
        for learner, view in enumerate(self.views):
            if view.stores:
                seen = observation.reshape(days, self.learners, -1)[:, learner]
                action[learner] = view.within_levels(action[learner], seen)
        if self._costs.size:
            market = observation[:, 0, -each.markets :].argmax(axis=1)
            costs = self._costs[:, market]
            up, down = costs[:, :, 0], costs[:, :, 1]
            markup, volume = action[..., :periods], action[..., periods:]
            cost = np.where(volume < 0, down, up) if each.parts > 1 else up
            action[..., :periods] = marked_up(cost, markup)
        return action.swapaxes(0, 1).reshape(*observation.shape[:2], -1)

    def by_episode(self, values: FloatArray) -> FloatArray:
        """Rearrange (day, period, unit) values as (learner, episode, period)."""
        days, periods, _ = values.shape
        by_learner = values.reshape(days, periods, self.learners, -1).transpose(2, 0, 3, 1)
        return by_learner.reshape(self.learners, -1, periods // self.each.episodes)

    def _by_learner(self, observation: Observed) -> Observed:
        days = len(observation)
        by_learner = observation.reshape(days, self.learners, -1).swapaxes(0, 1)
        return by_learner.reshape(self.learners * days, -1)


class PoliciesByName(ABC):
    """The frozen policies of several units, in arrays whose first axis is the unit."""

    kind: ClassVar[str]
    units: list[str]
    arrays: Arrays

    @abstractmethod
    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        """Return the (batch, unit, size) actions for (batch, unit, size) observations."""

    @abstractmethod
    def of(self, unit: str) -> Policy:
        """Return one unit's own policy."""

    def rivals_of(self, unit: str) -> dict[str, Policy]:
        """Return all other units' policies, for an environment's `rival_policies`."""
        own = self._index_of(unit)
        return {name: self.of(name) for index, name in enumerate(self.units) if index != own}

    def predict(
        self,
        observation: Seen,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Seen, None]:
        """Return the actions by agent for PettingZoo's observations by agent, and None.

        If it holds only one agent, it also takes and returns plain arrays.
        """
        if isinstance(observation, dict):
            actions = {name: self.of(name).predict(seen)[0] for name, seen in observation.items()}
            return actions, None  # type: ignore[return-value]
        if len(self.units) > 1:
            raise InputError("This policy holds several agents: choose one with .of(name).")
        return self._predict_alone(np.asarray(observation)), None

    def _predict_alone(self, observation: Observed) -> Observed:
        return self.of(self.units[0]).predict(observation)[0]

    def _index_of(self, unit: str) -> int:
        if unit not in self.units:
            raise InputError(f'No policy bids for "{unit}".{did_you_mean(unit, self.units)}')
        return self.units.index(unit)


class UnitPolicies(PoliciesByName):
    """A `LearnedPolicy` for each unit, with their arrays stacked."""

    _policy_class: ClassVar[type[LearnedPolicy]]

    def __init__(self, units: list[str], view: JointView, arrays: Arrays) -> None:
        self.units = units
        self.view = view
        self.arrays = arrays

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        chosen = self._policy_class.choose(
            self.view.each, self.arrays, self.view.features(observation)
        )
        return self.view.action(chosen, observation)

    def of(self, unit: str) -> LearnedPolicy:
        place = self._index_of(unit)
        arrays = {name: array[place] for name, array in self.arrays.items()}
        return self._policy_class(self.view.views[place], arrays)

    def with_arrays(self, arrays: Arrays) -> Self:
        return type(self)(self.units, self.view, arrays)

    def save(self, path: str | Path) -> None:
        views = [asdict(view) for view in self.view.views]
        description = {"policy": self.kind, "units": self.units, "views": views}
        save_arrays(Path(path), description, self.arrays)


class Networks(UnitPolicies):
    """The networks of several units, as `IndependentTd3` trains them."""

    kind = "networks"
    _policy_class = NetworkPolicy


class Tables(UnitPolicies):
    """The Q-tables of several units, as `IndependentQLearning` trains them."""

    kind = "tables"
    _policy_class = TablePolicy
