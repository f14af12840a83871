"""Traders with a rebalancing need that follow a rule."""

import numpy as np

from flexgym.envs.base_game import Observed
from flexgym.envs.observations import Observation
from flexgym_agents.agent import Agent, game_of
from flexgym_agents.local.view import NEED, REMAINING, NeedsView


class TruthfulNeeds(Agent):
    """A trader that offers what is left of its need at its desired price."""

    def __init__(self, env: object, unit: str | None = None) -> None:
        self._view = NeedsView.of_traders(game_of(env))

    def act(self, observation: Observation) -> Observed:
        no_departure = np.zeros((len(observation), self._view.periods, 2))
        return self._view.action(no_departure, observation)


class RuleBasedNeeds(Agent):
    """A trader that asks for a better price than it desires, until its last market.

    The margin is `training.rule_markup` of the most that an action can ask for.
    """

    def __init__(self, env: object, unit: str | None = None) -> None:
        game = game_of(env)
        self._view = NeedsView.of_traders(game)
        case = game.case
        self._markup = min(case.config.training.rule_markup, 1)
        self._last_market = case.turns[-1] - case.day_ahead_index - 1

    def act(self, observation: Observation) -> Observed:
        view = self._view
        features = view.features(observation)
        in_market = features[:, view.rows :] > 0  # one-hot
        side = np.sign(features[:, REMAINING])
        if view.is_discrete:  # whose first stage knows only the need
            side = np.where(in_market[:, 0], features[:, NEED], side)
        can_wait = ~in_market[:, self._last_market]
        price = side * np.sqrt(self._markup) * can_wait  # the view squares it again
        volume = np.zeros(len(price))
        return view.action(np.column_stack([price, volume]), observation)
