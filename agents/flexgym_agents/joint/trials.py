"""Tries one player's bids while the others keep their strategies, and react to what they observe.

Slots are (episode, period). A player's actions are (episode, turn, unit, part, period) in an
action's range, where the parts are the price of each step and then the volume.
"""

from typing import Protocol

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.encodings.slopes import Slopes
from flexgym.envs.game import Game
from flexgym.model.case import Bidding
from flexgym.simulation import Decision, TradingDay
from flexgym_agents.best_response.search import best_plans
from flexgym_agents.best_response.trials import Trials
from flexgym_agents.local.search import NeedsTrials
from flexgym_agents.rollout import DeviationRollouts, FixedBids, Profile
from flexgym_agents.slopes import search_slopes

_UNIT_PERIODS = 100_000  # that a profile is asked for at once


class PlayerTrials(Protocol):
    """One player's trials, whatever it bids."""

    units: slice  # of the strategic units

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        """The best actions found, which are no worse than the present ones."""

    def profit(self, slots: IntArray, actions: FloatArray) -> FloatArray:
        """(episode,) €."""


def trials_for(game: Game, profile: Profile, player: int) -> PlayerTrials:
    """With the search that suits the game's bids."""
    if game.case.bidding is Bidding.SLOPES:
        return SlopeTrials(game, profile, player)
    if game.case.bidding is Bidding.NEEDS:
        return NeedsTrials(game, profile, player)
    return AuctionTrials(game, profile, player)


class AuctionTrials:
    """One player's trials in a game of auctions."""

    def __init__(self, game: Game, profile: Profile, player: int) -> None:
        self._trials = _TrialsAmong(game, profile, player)
        # Modest bids stop a tick beyond the price. If players that want to stay out of a market
        # answered each other's fixed bids so, they would overtake each other by a tick a round.
        self._modest = not isinstance(profile, FixedBids)
        self.units = self._trials.own

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        trials = self._trials
        known = trials.decode(slots, present)[0]
        return trials.encode(slots, best_plans(trials, slots, known, modest=self._modest))

    def profit(self, slots: IntArray, actions: FloatArray) -> FloatArray:
        return self._trials.decode(slots, actions)[1]


class _TrialsAmong(Trials):
    """Trials in which the other players bid by a profile."""

    def __init__(self, game: Game, profile: Profile, player: int) -> None:
        super().__init__(game, player)
        self._game, self._profile = game, profile
        self._last: tuple[TradingDay, FloatArray] | None = None  # nodes, and the bids of all there

    def decode(self, slots: IntArray, actions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Plays the player's actions. Returns them as a plan, and the (episode,) € they earn."""
        plan, profit = self.truthful_plan(*slots.shape), np.empty(len(slots))
        for batch in self.batches(*slots.shape):
            day = self.simulator.open_periods(slots[batch])
            for turn in range(len(self.stages)):
                action = self._actions_of_all(day)
                action[:, self.own] = actions[batch, turn].reshape(action[:, self.own].shape)
                decision = self._game.decide(day, action)
                plan[batch, turn] = self.as_bid(decision)[:, :, self.own]
                day = self.simulator.play(day, decision)
            profit[batch] = self.earned(day)
        return plan, profit

    def encode(self, slots: IntArray, plan: FloatArray) -> FloatArray:
        """The player's actions that make a plan's bids."""
        parts = self.steps + self.has_volumes
        actions = np.empty((*plan.shape[:2], len(self.units), parts, slots.shape[1]))
        for batch in self.batches(*slots.shape):
            day = self.simulator.open_periods(slots[batch])
            for turn in range(len(self.stages)):
                decision = self._decision(day, None, plan[batch, turn])
                own = self._game.encode(decision, day)[:, self.own]
                actions[batch, turn] = own.reshape(-1, *actions.shape[2:])
                day = self.simulator.play(day, decision)
        return actions

    def _decision(self, nodes: TradingDay, members: IntArray | None, bid: FloatArray) -> Decision:
        if members is None:
            bids = self._bids_of_all(nodes)
        else:
            if self._last is None or self._last[0] is not nodes:
                self._last = nodes, self._bids_of_all(nodes)
            bids = self._last[1][members]
        bids[:, :, self.own] = bid
        return self.as_decision(bids)

    def _bids_of_all(self, day: TradingDay) -> FloatArray:
        return self.as_bid(self._game.decide(day, self._actions_of_all(day)))

    def _actions_of_all(self, day: TradingDay) -> FloatArray:
        """(trial, strategic unit, size), for the periods that the day has."""
        trials = np.arange(len(day.conditions.slot))
        size = max(_UNIT_PERIODS // (self.case.days.periods * len(self.case.strategic)), 1)
        if len(trials) <= size:
            return self._ask(day)
        batches = np.split(trials, range(size, len(trials), size))
        return np.concatenate([self._ask(day.branch(batch)) for batch in batches])

    def _ask(self, day: TradingDay) -> FloatArray:
        """A day of one period is observed as a whole day with that position in every period."""
        seen, periods, turn = self._game.observations, self.case.days.periods, self.turn_of(day)
        days, period = np.divmod(day.conditions.slot, periods)
        if isinstance(self._profile, FixedBids):
            action = self._profile.on(days[:, 0], turn)
        else:
            observation = seen.observe(seen.known_ahead(days[:, 0]), days[:, 0], day)
            action = self._profile.bids(observation, days[:, 0], turn)
        by_part = action.reshape(*action.shape[:2], -1, periods)
        chosen = np.take_along_axis(by_part, period[:, None, None], axis=3)
        return chosen.reshape(*action.shape[:2], -1).astype(float)


class SlopeTrials(DeviationRollouts):
    """One unit's trials in a game of supply curves."""

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        """For the one hour that a case with supply curves has."""
        case, encoding = self._game.case, self._game.encoding
        assert isinstance(encoding, Slopes)
        # Day-ahead reads the first slope alone, and real time the last two.
        columns = np.array([(0, 0) if turn == 0 else (-2, -1) for turn in case.turns])

        def plan_of(slopes: FloatArray) -> FloatArray:
            return encoding.action_for(slopes[:, columns, None])[:, :, None]

        found = search_slopes(
            lambda slopes: self.profit(slots.repeat(len(slopes), axis=0), plan_of(slopes)),
            case.config.strategic.slopes,
            len(np.unique(columns)),
        )
        plan = plan_of(found[None])
        return plan if self.profit(slots, plan) > self.profit(slots, present) else present
