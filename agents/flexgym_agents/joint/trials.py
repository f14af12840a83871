"""Tries one unit's bids while the others keep their strategies, and react to what they observe.

A plan is (episode, turn, part, period) in an action's range, and slots are (episode, period).
"""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.curves.game import CurveGame
from flexgym.envs.game import Game
from flexgym.simulation import TradingDay
from flexgym_agents.best_response.agent import best_plans
from flexgym_agents.best_response.trials import Trials
from flexgym_agents.joint.playing import Profile
from flexgym_agents.slopes import search_slopes

_PLAYER_PERIODS = 100_000  # that a profile is asked for at once


class AuctionTrials(Trials):
    def __init__(self, game: Game, profile: Profile, player: int) -> None:
        super().__init__(game, player)
        self._observations, self._profile, self._player = game.observations, profile, player
        self._last: tuple[TradingDay, FloatArray] | None = None

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        return best_plans(self, slots, present)

    def play(self, day: TradingDay, bid: FloatArray) -> TradingDay:
        return self._play_among(day, self._bids_of_all(day), bid)

    def branch(self, nodes: TradingDay, members: IntArray, bid: FloatArray) -> TradingDay:
        if self._last is None or self._last[0] is not nodes:
            self._last = nodes, self._bids_of_all(nodes)
        return self._play_among(nodes.branch(members), self._last[1][members], bid)

    def _play_among(self, day: TradingDay, bids: FloatArray, own: FloatArray) -> TradingDay:
        bids[..., self._player] = own
        return self._play_all(day, bids)

    def _bids_of_all(self, day: TradingDay) -> FloatArray:
        """(trial, part, period, player)."""
        trials = np.arange(len(day.conditions.slot))
        size = max(_PLAYER_PERIODS // (self.case.days.periods * len(self.case.strategic)), 1)
        batches = np.split(trials, range(size, len(trials), size))
        return np.concatenate([self._ask(day.branch(batch)) for batch in batches])

    def _ask(self, day: TradingDay) -> FloatArray:
        """A day of one period is observed as a whole day with that position in every period."""
        seen, periods = self._observations, self.case.days.periods
        days, period = np.divmod(day.conditions.slot, periods)
        observation = seen.observe(seen.known_ahead(days[:, 0]), days[:, 0], day)
        action = self._profile.bids(observation, days[:, 0], self.simulator.turns.index(day.played))
        bids = action.reshape(len(days), -1, self.parts, periods).transpose(0, 2, 3, 1)
        return np.take_along_axis(bids, period[:, None, :, None], axis=2)


class SlopeTrials:
    def __init__(self, game: CurveGame, profile: Profile, player: int) -> None:
        self._game, self._profile, self._player = game, profile, player

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        """For the one hour that a case with supply curves has."""
        game = self._game
        # Day-ahead reads the first slope alone, and real time the last two.
        columns = np.array([(0, 0) if turn == 0 else (-2, -1) for turn in game.simulator.turns])

        def plan_of(slopes: FloatArray) -> FloatArray:
            return game.actions.encode(slopes[:, columns, None])

        found = search_slopes(
            lambda slopes: self.profit(slots.repeat(len(slopes), axis=0), plan_of(slopes)),
            game.case.config.strategic.slopes,
            len(np.unique(columns)),
        )
        plan = plan_of(found[None])
        return plan if self.profit(slots, plan) > self.profit(slots, present) else present

    def profit(self, slots: IntArray, plan: FloatArray) -> FloatArray:
        game, profit = self._game, np.zeros(len(plan))
        observation = game.start(slots[:, 0])
        for turn in range(plan.shape[1]):
            action = self._profile.bids(observation, game.days, turn)
            action[:, self._player] = plan[:, turn, :, 0]
            played = game.play(action)
            observation, profit = played.observation, profit + played.profit[:, 0, self._player]
        return profit
