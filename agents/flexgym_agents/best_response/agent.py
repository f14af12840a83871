"""The best response as an agent."""

from typing import Any

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.cases import Case
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.errors import InputError
from flexgym_agents.agent import Agent, game_of
from flexgym_agents.best_response.polish import polish
from flexgym_agents.best_response.tree import search_tree
from flexgym_agents.best_response.trials import Trials


def is_exact(case: Case) -> bool:
    """Whether no bid can beat the one found. Otherwise its profit is a lower bound."""
    stepped = not case.grid.units.slope.any()
    return case.config.strategic.prices_only and stepped and not case.periods_are_coupled


class BestResponse(Agent):
    """Bids with hindsight: it sees the model and the day that its environment has drawn."""

    def __init__(self, env: Any) -> None:
        self._game = game_of(env)
        if len(self._game.case.strategic) != 1:
            raise InputError("The best response needs a game with one strategic unit.")
        self._plans: dict[int, FloatArray] = {}

    def act(self, observation: Observation) -> FloatArray:
        game = self._game
        assert game.day is not None
        if new := sorted(set(game.days.tolist()) - set(self._plans)):
            self._plans |= zip(new, best_actions(game, np.array(new)), strict=True)
        turn = game.simulator.turns.index(game.day.played)
        return np.array([self._plans[day][turn] for day in game.days])


def best_actions(game: Game, days: IntArray) -> FloatArray:
    """(day, turn, size). Each period is searched as a day of its own, then polished."""
    case, trials = game.case, Trials(game)
    slots = days[:, None] * case.days.periods + np.arange(case.days.periods)
    plan = search_tree(trials, slots.reshape(-1, 1))
    if not is_exact(case) and not case.periods_are_coupled:
        plan = polish(trials, slots.reshape(-1, 1), plan)
    plan = plan.reshape(*slots.shape, *plan.shape[1:3]).transpose(0, 2, 3, 1)
    if case.periods_are_coupled:
        # What is best for each period alone can be ruinous together, so also start elsewhere.
        starts = [plan, np.zeros(plan.shape)]
        if case.battery and case.stage_index("day-ahead") in game.simulator.turns:
            starts.append(_price_takers_actions(case, days).reshape(plan.shape))
        plans = np.stack([polish(trials, slots, start) for start in starts])
        best = np.argmax([trials.profit(slots, each) for each in plans], axis=0)
        plan = plans[best, np.arange(len(days))]
    return plan.reshape(*plan.shape[:2], -1)


def _price_takers_actions(case: Case, days: IntArray) -> FloatArray:
    from flexgym_agents.milp import VirtualPowerPlant  # Pyomo loads only for batteries

    game, actions = Game(case), []
    plant, observation = VirtualPowerPlant(game), game.start(days)
    for _ in game.simulator.turns:
        actions.append(plant.act(observation[:, 0]))
        observation = game.play(actions[-1][:, None]).observation
    return np.stack(actions, axis=1)
