"""Lifts a best response that is not exact above every policy that was evaluated beside it."""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import BaseGame, Observed
from flexgym.markets.bids import CENT
from flexgym.model.case import Bidding, Case
from flexgym_agents import BestResponse
from flexgym_agents.agent import Agent, game_of
from flexgym_agents.rollout import ByPolicy, FixedBids, Profile, profits
from flexgym_train.results import Result


def beaten_days(case: Case, best: Result, others: Sequence[Result]) -> tuple[IntArray, FloatArray]:
    """The test days on which a lone player earned more by other bids than by its best response.

    For a plant whose periods are apart, one period is enough.

    Returns:
        The days' places among the test days, and the (policy, day, turn, unit, size) actions on
        them: first the best response's, then those of each policy that beat it.
    """
    is_by_period = case.bidding is Bidding.PRICES and not case.periods_are_coupled
    is_beaten = np.zeros(len(case.splits["test"]), dtype=bool)
    actions = [best.arrays["actions"]]
    for other in others:
        if "actions" not in other.arrays or other.arrays["actions"].shape != actions[0].shape:
            continue  # it has played another game
        ahead = other.arrays["profit_by_period"] - best.arrays["profit_by_period"]
        wins = (ahead.clip(0) if is_by_period else ahead).sum(axis=1) > CENT
        if wins.any():
            is_beaten |= wins
            actions.append(other.arrays["actions"])
    return np.flatnonzero(is_beaten), np.array(actions)[:, is_beaten]


def at_least(game: BaseGame, days: IntArray, actions: FloatArray) -> Profile:
    """A best response for these days that is no worse than any of the `beaten_days`' actions."""
    known = [FixedBids(days, each) for each in actions]
    if game.case.bidding is Bidding.PRICES:
        replayed = [_Replayed(game, bids) for bids in known]
        return ByPolicy(game, [BestResponse(game, known=replayed)])
    best = np.argmax([profits(game, bids, days)[:, 0] for bids in known], axis=0)
    return FixedBids(days, actions[best, np.arange(len(days))])


class _Replayed(Agent):
    """Makes the bids that a policy has made on the game's open days."""

    def __init__(self, game: BaseGame, bids: FixedBids) -> None:
        self._game = game_of(game)
        self._bids = bids

    def act(self, observation: Observed) -> Observed:
        game = self._game
        return self._bids.on(game.days, game.case.turns.index(game.played))
