"""Iterated best response: from truthful bids, each player in turn answers the others' bids."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.envs.opening import new_game
from flexgym.markets.bids import CENT
from flexgym.model.case import Case
from flexgym.model.timeline import Split
from flexgym_agents.agent import game_of
from flexgym_agents.joint.deviation import Episodes
from flexgym_agents.joint.trials import PlayerTrials, trials_for
from flexgym_agents.local.search import NeedsTrials
from flexgym_agents.rollout import FixedBids
from flexgym_agents.rules import ByRule

_SAME_PROFIT = 1e-6  # €


@dataclass(frozen=True, slots=True)
class Iterated:
    """The result of iterated best response.

    Arrays are (day, episode). An episode is a period, or the day where periods are coupled.
    """

    profile: FixedBids  # the last bids, whether or not they are an equilibrium
    settled: BoolArray  # a whole round passed in which no player moved
    cycles: BoolArray  # a round ended on the bids of an earlier one
    rounds: IntArray  # that were played


def iterate_best_responses(
    case: Case, split: Split = "test", report: Callable[[float], None] | None = None
) -> Iterated:
    """Let each player in turn answer the others' bids, from truthful ones, until none moves.

    Players move in the order in which the config names them, and a firm moves all its units at
    once. A player changes its bids only if that earns it a cent more, and the share
    `training.best_response.tolerance` of its profit. Bids are fixed for each period and market, and
    react to nothing. Each round costs one best response for every player.

    Args:
        case: From `load_case`. Its `training.best_response.rounds` limits the rounds.
        split: The days to play.
        report: Called with the share of the work that is done.

    Returns:
        An `Iterated`, whose `profile` holds the last bids. For each (day, period), or for each day
        where periods are coupled, `settled` says that a round passed without a move, `cycles` that
        a round ended on the bids of an earlier one, and `rounds` how many were played.

    Raises:
        InputError: If the player is the order book's trader.
    """
    settings = case.config.training.best_response
    game = game_of(new_game(case, split))
    episodes = Episodes(game)
    plans, _ = episodes.play(ByRule(game))
    settled, cycles = np.zeros((2, len(plans)), dtype=bool)
    rounds = np.zeros(len(plans), dtype=np.intp)
    earlier = [plans.copy()]
    for done in range(settings.rounds):
        active = np.flatnonzero(~settled & ~cycles)
        if not active.size:
            break
        for player in range(len(game.players)):
            profile = FixedBids(game.split_days, episodes.actions(plans))
            trials = trials_for(game, profile, player)
            slots = episodes.slots[active]
            present = plans[active, :, trials.units]
            plans[active, :, trials.units] = _answer(trials, slots, present, settings.tolerance)
        repeats = np.array([_are_same(plans[active], each[active]) for each in earlier])
        is_unchanged = repeats[-1]
        settled[active] = is_unchanged
        cycles[active] = repeats.any(axis=0) & ~is_unchanged
        rounds[active] += 1
        earlier.append(plans.copy())
        if report:
            report((done + 1) / settings.rounds)
    profile = FixedBids(game.split_days, episodes.actions(plans))
    shape = -1, episodes.per_day
    return Iterated(profile, settled.reshape(shape), cycles.reshape(shape), rounds.reshape(shape))


def _answer(
    trials: PlayerTrials, slots: IntArray, present: FloatArray, tolerance: float
) -> FloatArray:
    """Return the player's best plan in episodes where that is worth a move, or else its present."""
    best = trials.search(slots, present)
    before = trials.profit(slots, present)
    most = trials.profit(slots, best)
    moves = most - before > np.maximum(tolerance * np.abs(before), CENT)
    answer = present.copy()
    if isinstance(trials, NeedsTrials):
        # A trader's trial clears a whole day, and its search has left alone what gains nothing.
        answer[moves] = best[moves]
    else:
        answer[moves] = _with_fewest_changes(
            trials, slots[moves], best[moves], present[moves], most[moves]
        )
    return answer


def _with_fewest_changes(
    trials: PlayerTrials, slots: IntArray, plan: FloatArray, present: FloatArray, profit: FloatArray
) -> FloatArray:
    """Set each number of a plan back to the present one, wherever it still earns its `profit`.

    Otherwise a bid that makes no difference to its owner would jump to the floor or the cap, and
    the others would answer that.
    """
    for index in reversed(list(np.ndindex(plan.shape[1:]))):
        rows = np.flatnonzero(plan[:, *index] != present[:, *index])
        if rows.size:
            reverted = plan[rows]
            reverted[:, *index] = present[rows, *index]
            is_as_good = trials.profit(slots[rows], reverted) > profit[rows] - _SAME_PROFIT
            plan[rows[is_as_good]] = reverted[is_as_good]
    return plan


def _are_same(plans: FloatArray, others: FloatArray) -> BoolArray:
    return np.abs(plans - others).reshape(len(plans), -1).max(axis=1) < 1e-9
