"""How many learners see a day: as one does, with the player as the first axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym_agents.joint.playing import AnyGame
from flexgym_agents.views import View


class JointView:
    """The units' views differ only in the cost on which each sets its markup."""

    def __init__(self, views: Sequence[View]) -> None:
        self.views, self.players = list(views), len(views)
        self._costs = np.array([view.costs for view in views])  # (player, market, side, period)
        self.each = replace(views[0], costs=(0 * self._costs[0]).tolist())

    @staticmethod
    def of(game: AnyGame, by_period: bool) -> "JointView":
        if not isinstance(game, Game):
            return JointView([View.of_slopes()] * len(game.players))
        players = range(len(game.case.strategic))
        return JointView([View.of(game, by_period, player) for player in players])

    def features(self, observation: Observation) -> Observation:
        """(day, player, size) to (player, day · episodes, feature)."""
        features = self.each.features(_by_player(observation))
        return features.reshape(self.players, -1, features.shape[1])

    def action(self, chosen: FloatArray, observation: Observation) -> FloatArray:
        """(player, day · episodes, action) to the game's (day, player, size)."""
        each, periods = self.each, self.each.periods
        action = each.action(chosen, _by_player(observation))
        action = action.reshape(self.players, len(observation), -1)
        if each.costs:
            costs = self._costs[:, observation[:, 0, -each.markets :].argmax(axis=1)]
            cost = costs[:, :, 0]
            if each.parts > 1:
                cost = np.where(action[..., periods:] < 0, costs[:, :, 1], cost)
            markup = action[..., :periods]
            action[..., :periods] = cost + markup - np.abs(markup) * cost
        return action.swapaxes(0, 1)


def _by_player(observation: Observation) -> Observation:
    return observation.swapaxes(0, 1).reshape(-1, observation.shape[2])
