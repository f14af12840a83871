"""Improves a plan one number at a time, which finds the volumes between those of the tree."""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.simulation import TradingDay
from flexgym.simulation.stages import Stage
from flexgym_agents.best_response.trials import GAIN, PRICES, VOLUME, Trials

_MOVES = np.outer([1, -1], 0.4 ** np.arange(13)).ravel()  # from the whole range to a tick
_MOST_SWEEPS = 12


def polish(
    trials: Trials, nodes: TradingDay, plan: FloatArray, by_unit: bool = False
) -> FloatArray:
    """Improve a plan without NaN for each node, by coordinate search.

    The firm's units move together, and with `by_unit` also one by one.
    """
    groups = [slice(unit, unit + 1) for unit in range(len(trials.units))] if by_unit else []
    groups.append(slice(None))
    coordinates = [
        (turn, period, units, part, limits)
        for turn, stage in enumerate(trials.stages)
        for part, limits in _parts(trials, stage)
        for period in range(plan.shape[2])
        for units in groups
    ]
    active = np.arange(len(plan))  # the nodes that gained in the last sweep
    profit = trials.profit_from(nodes, active, plan)
    plan = plan.copy()
    for _ in range(_MOST_SWEEPS):
        before = profit[active]
        for turn, period, units, part, (low, high) in reversed(coordinates):
            members = active.repeat(len(_MOVES))
            moved = plan[members]
            values = moved[:, turn, period, units, part]  # a view
            step = np.tile(_MOVES, len(active)) * (high - low)
            values[:] = np.clip(values + step[:, None, None], low, high)
            earned = trials.profit_from(nodes, members, moved)
            best = earned.reshape(len(active), -1).argmax(axis=1)
            best += len(_MOVES) * np.arange(len(active))
            better = earned[best] > profit[active] + GAIN
            plan[active[better]] = moved[best[better]]
            profit[active[better]] = earned[best[better]]
        active = active[profit[active] > before]
        if not active.size:
            break
    return plan


def _parts(trials: Trials, stage: Stage) -> list[tuple[slice, tuple[float, float]]]:
    """Return the parts of a bid that can be chosen in a market, each with its limits."""
    parts = [(PRICES, stage.price_range)]
    if trials.has_volumes and stage.takes_volumes:
        parts.append((slice(VOLUME, None), (-1.0, 1.0)))
    return parts
