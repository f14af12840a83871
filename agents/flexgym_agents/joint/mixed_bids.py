"""An equilibrium in mixed strategies, as a profile that bids."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Observed
from flexgym.simulation.indicators import indicators
from flexgym_agents.agent import game_of
from flexgym_agents.best_response.trials import Trials
from flexgym_agents.joint.double_oracle import MixedEquilibrium, mixed_equilibrium
from flexgym_agents.joint.restricted_game import Measure, MixedStrategy


class MixedBids:
    """Solves the days that its game opens, and bids one draw of each player's plans.

    Args:
        game: In which all players bid by it. The days of a batch must ascend.
        measure: Gives the `indicators` of `solved`, as in `mixed_equilibrium`.
    """

    solved: MixedEquilibrium  # of the days that were opened last

    def __init__(self, game: object, measure: Measure = indicators) -> None:
        self._game, self._measure = game_of(game), measure
        self._trials = Trials(self._game, 0)

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        if turn == 0:
            case = self._game.case.with_test_days(days)
            self.solved = mixed_equilibrium(case, measure=self._measure)
            by_day = zip(days.tolist(), self.solved.strategies, strict=True)
            self._plans = np.array([_draw(day, episodes) for day, episodes in by_day])
        return self._game.encode(self._trials.as_decision(self._plans[:, turn]))


def _draw(day: int, episodes: list[list[MixedStrategy]]) -> FloatArray:
    """A day's (turn, period, strategic unit, part) plan."""
    rng = np.random.default_rng(day)

    def plan(strategy: MixedStrategy) -> FloatArray:
        drawn = rng.choice(len(strategy.chance), p=strategy.chance)
        return np.concatenate([strategy.price[drawn], strategy.volume[drawn, ..., None]], axis=3)

    by_episode = [np.concatenate([plan(each) for each in players], axis=2) for players in episodes]
    return np.concatenate(by_episode, axis=1)
