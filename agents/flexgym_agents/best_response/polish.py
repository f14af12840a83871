"""Improves a plan one number at a time, which finds the volumes between those of the tree."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym_agents.best_response.trials import Trials

_MOVES = np.outer([1, -1], 2 * 0.4 ** np.arange(13)).ravel()  # from the whole range to a tick
_MOST_SWEEPS = 12
_GAIN = 1e-3  # €


def polish(trials: Trials, slots: IntArray, plan: FloatArray) -> FloatArray:
    """Takes and gives (day, turn, part, period) bids for (day, period) slots."""
    plan, profit = plan.copy(), trials.profit(slots, plan)
    active = np.arange(len(plan))
    for _ in range(_MOST_SWEEPS):
        before = profit[active]
        for turn, part, period in reversed(list(np.ndindex(plan.shape[1:]))):
            moved = plan[active].repeat(len(_MOVES), axis=0)
            moved[:, turn, part, period] += np.tile(_MOVES, len(active))
            moved = moved.clip(-1, 1)
            earned = trials.profit(slots[active].repeat(len(_MOVES), axis=0), moved)
            best = earned.reshape(len(active), -1).argmax(axis=1)
            best += len(_MOVES) * np.arange(len(active))
            better = earned[best] > profit[active] + _GAIN
            plan[active[better]], profit[active[better]] = moved[best[better]], earned[best[better]]
        if not (active := active[profit[active] > before]).size:
            break
    return plan
