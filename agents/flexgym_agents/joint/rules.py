"""Profiles in which every strategic unit follows a rule."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.envs.observations import UNUSED, USED, Observation
from flexgym.simulation import Simulator
from flexgym_agents.agent import Agent
from flexgym_agents.joint.playing import AnyGame
from flexgym_agents.rules import Truthful
from flexgym_agents.slopes import TruthfulSlopes


class ByRule:
    """Each unit has an agent of one class, by default the truthful one."""

    def __init__(self, game: AnyGame, rule: Callable[[Any, str], Agent] | None = None) -> None:
        rule = rule or (Truthful if isinstance(game, Game) else TruthfulSlopes)
        self._agents = [rule(game, unit) for unit in game.players]

    def bids(self, observation: Observation, days: IntArray, turn: int) -> FloatArray:
        actions = [agent.act(observation[:, index]) for index, agent in enumerate(self._agents)]
        return np.stack(actions, axis=1)


class Anticipating(ByRule):
    """What theory predicts for price takers: they bid as rivals that `anticipate` do.

    An action names one side in redispatch: up if most of the unit is unused, and otherwise down.
    """

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self._game, case = game, game.case
        self._players = np.flatnonzero(~case.is_battery[case.strategic])
        self._units = case.strategic[self._players]
        strategies = list(case.strategies)
        for unit in self._units:
            strategies[unit] = "anticipate"
        self._rule = Simulator(replace(case, strategies=tuple(strategies))).rivals

    def bids(self, observation: Observation, days: IntArray, turn: int) -> FloatArray:
        game, action = self._game, super().bids(observation, days, turn)
        case, index, periods = game.case, game.simulator.turns[turn], game.case.days.periods
        stage, slot = case.config.stages[index], days[:, None] * periods + np.arange(periods)
        rows = game.observations.by_period(observation[:, self._players]).transpose(2, 0, 3, 1)
        output = np.zeros((*slot.shape, len(case.strategies)))
        output[..., self._units] = rows[USED] * case.grid.units.size[self._units]
        if stage.market == "day-ahead":
            price = self._rule.day_ahead(slot, output)[..., self._units]
        elif stage.market == "redispatch" and getattr(stage, "pricing", None) == "as-bid":
            up, down = (side[..., self._units] for side in self._rule.as_bid(slot, output))
            price = np.where(upward := rows[UNUSED] > rows[USED], up, down)
            if game.actions.has_volumes:
                volume = action[:, self._players, periods:]
                action[:, self._players, periods:] = np.where(upward.swapaxes(1, 2), volume, -1)
        else:
            return action
        price_range = game.simulator.stages[index].price_range
        encoded = game.actions.encode(price.swapaxes(1, 2), 1, price_range)
        action[:, self._players, :periods] = encoded[..., :periods]
        return action
