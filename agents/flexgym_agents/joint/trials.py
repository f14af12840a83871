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
    """Searches and evaluates one player's actions against a profile, whatever the player bids."""

    units: slice  # of the strategic units

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        """Return the best actions found, which are no worse than the present ones."""

    def profit(self, slots: IntArray, actions: FloatArray) -> FloatArray:
        """Return the (episode,) euros that the player earns with these actions."""


def trials_for(game: Game, profile: Profile, player: int) -> PlayerTrials:
    """Return one player's trials, with the search that suits the game's kind of bids."""
    if game.case.bidding is Bidding.SLOPES:
        return SlopeTrials(game, profile, player)
    if game.case.bidding is Bidding.NEEDS:
        return NeedsTrials(game, profile, player)
    return AuctionTrials(game, profile, player)


class AuctionTrials:
    """One player's trials in a game of auctions, by the searches of `best_response`."""

    def __init__(self, game: Game, profile: Profile, player: int) -> None:
        self._trials = _TrialsAmong(game, profile, player)
        # Bids near truthful ones stop a tick beyond the price. If players that want to stay out of
        # a market answered each other's fixed bids so, they would overtake by a tick a round.
        self._near_truthful = not isinstance(profile, FixedBids)
        self.units = self._trials.own

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        trials = self._trials
        present_plan, _ = trials.decode(slots, present)
        best = best_plans(trials, slots, present_plan, near_truthful=self._near_truthful)
        return trials.encode(slots, best)

    def profit(self, slots: IntArray, actions: FloatArray) -> FloatArray:
        _, profit = self._trials.decode(slots, actions)
        return profit


class _TrialsAmong(Trials):
    """Trials in which the other players bid by a profile."""

    def __init__(self, game: Game, profile: Profile, player: int) -> None:
        super().__init__(game, player)
        self._game = game
        self._profile = profile
        # A search starts from the same nodes again and again, so the profile's bids there are kept.
        self._last_nodes: TradingDay | None = None
        self._last_bids = np.empty(0)

    def decode(self, slots: IntArray, actions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Play the player's actions. Return them as a plan, and the (episode,) euros they earn."""
        plan = self.truthful_plan(*slots.shape)
        profit = np.empty(len(slots))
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
        """Return the player's actions that make a plan's bids."""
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
            if nodes is not self._last_nodes:
                self._last_bids = self._bids_of_all(nodes)
                self._last_nodes = nodes
            bids = self._last_bids[members]
        bids[:, :, self.own] = bid
        return self.as_decision(bids)

    def _bids_of_all(self, day: TradingDay) -> FloatArray:
        """Return the profile's (trial, period, strategic unit, part) bids, in euros."""
        decision = self._game.decide(day, self._actions_of_all(day))
        return self.as_bid(decision)

    def _actions_of_all(self, day: TradingDay) -> FloatArray:
        """Return the profile's (trial, strategic unit, size) actions, in batches."""
        trials = np.arange(len(day.conditions.slot))
        size = max(_UNIT_PERIODS // (self.case.days.periods * len(self.case.strategic)), 1)
        if len(trials) <= size:
            return self._profile_actions(day)
        batches = np.split(trials, range(size, len(trials), size))
        return np.concatenate([self._profile_actions(day.branch(batch)) for batch in batches])

    def _profile_actions(self, day: TradingDay) -> FloatArray:
        """Ask the profile for its actions in the periods that the day has.

        A day of one period is observed as a whole day with that position in every period.
        """
        seen = self._game.observations
        periods = self.case.days.periods
        turn = self.turn_of(day)
        day_of_slot, period = np.divmod(day.conditions.slot, periods)
        days = day_of_slot[:, 0]
        if isinstance(self._profile, FixedBids):
            action = self._profile.on(days, turn)
        else:
            observation = seen.observe(seen.known_ahead(days), days, day)
            action = self._profile.bids(observation, days, turn)
        by_part = action.reshape(*action.shape[:2], -1, periods)
        chosen = np.take_along_axis(by_part, period[:, None, None], axis=3)
        return chosen.reshape(*action.shape[:2], -1).astype(float)


class SlopeTrials(DeviationRollouts):
    """One unit's trials in a game of supply curves."""

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        """Return the best actions found for the one hour that a case with supply curves has."""
        case = self._game.case
        encoding = self._game.encoding
        assert isinstance(encoding, Slopes)
        # Day-ahead reads the first slope alone, and real time the last two.
        columns = np.array([(0, 0) if turn == 0 else (-2, -1) for turn in case.turns])

        def actions_for(slopes: FloatArray) -> FloatArray:
            return encoding.action_for(slopes[:, columns, None])[:, :, None]

        def surplus(slopes: FloatArray) -> FloatArray:
            return self.profit(slots.repeat(len(slopes), axis=0), actions_for(slopes))

        slopes = search_slopes(surplus, case.config.strategic.slopes, count=len(np.unique(columns)))
        found = actions_for(slopes[None])
        return found if self.profit(slots, found) > self.profit(slots, present) else present
