"""Plans a battery's day from what each period offers alone.

The markets clear period by period, so only the store ties a battery's periods together. The tree
lists all that the battery can bring about in each period. A beam search then strings these options
together, and follows the charge under every promise that the battery must be able to keep: its
position after each market, with all its reserve called either way.
"""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.simulation.plants.storage import Stores
from flexgym_agents.best_response.tree import all_plans, best_of_each
from flexgym_agents.best_response.trials import Trials

_PLANS = 4
_BEAM = 120  # beginnings of a day that are carried on, at least
_BEAM_PERIODS = 4000  # the beam times the periods, so that a short day has a wider one
_LEVELS = 8  # of charge that are told apart, so that the beam holds full and empty stores alike
_ROUNDING = 1e-6  # MWh


@dataclass(frozen=True, slots=True)
class _Options:
    """What the battery can do in one period."""

    plan: FloatArray  # (option, turn, 1, 1, part)
    payment: FloatArray  # (option,), € from all markets
    least: FloatArray  # (option, promise), MWh that must go into the store; the last is delivered
    most: FloatArray  # (option, promise), MWh that can, with the spare sun


def plan_battery(trials: Trials, slots: IntArray) -> list[FloatArray]:
    """A few good plans for (day, period) slots, the best first, for a player that is one store."""
    store = Stores(trials.case, trials.case.plants.unit == trials.units[0])
    levels = store.initial_level(trials.simulator.open_periods(slots))[:, 0]
    days = [
        _string([_options(trials, store, slot) for slot in day], store, level)
        for day, level in zip(slots, levels, strict=True)
    ]
    return list(np.stack(days, axis=1))


def _options(trials: Trials, store: Stores, slot: int) -> _Options:
    nodes = trials.simulator.open_periods(np.array([[slot]]))
    plan, unit = all_plans(trials, nodes), trials.units[0]
    sun, inflow = store.sun(nodes).item(), store.inflow(nodes).item()
    payment, promised = np.zeros(len(plan)), np.zeros((len(plan), 2 * plan.shape[1] + 1))
    for batch in trials.batches(len(plan)):
        day, members = nodes, np.zeros(len(plan[batch]), dtype=np.intp)
        for turn, stage in enumerate(trials.stages):
            day, members = trials.branch(day, members, plan[batch, turn]), np.arange(len(members))
            payment[batch] += sum(e.payment[:, 0, unit] for e in day.ledger if e.outcome)
            held = day.positions
            promised[batch, -1] = output = held.output[:, 0, unit]
            if stage.trades_energy:
                promised[batch, 2 * turn] = output + held.reserve_up[:, 0, unit]
                promised[batch, 2 * turn + 1] = output - held.reserve_down[:, 0, unit]

    least, most = nodes.conditions.minimum[0, 0, unit], nodes.conditions.available[0, 0, unit]
    has_power = ((promised > least - _ROUNDING) & (promised < most + _ROUNDING)).all(axis=1)
    payment -= promised[:, -1].clip(0) * store.discharge_cost(nodes).item() * trials.hours
    kept = best_of_each(payment, *promised.round(4).T)
    kept = kept[has_power[kept] | ~has_power.any()]
    stored = store.stored(promised[kept]), store.stored(promised[kept] - sun) + inflow
    return _Options(plan[kept], payment[kept], *stored)


def _string(periods: list[_Options], store: Stores, level: float) -> FloatArray:
    """(plan, turn, period, 1, part): the best strings of options that the store can carry."""
    energy, stored_value = store.operation.energy[0], store.operation.stored_value[0]
    # Spare sun may be stored or not, so under each promise the charge lies within a range.
    lowest = highest = np.full(periods[0].least[:1].shape, level)
    earned, chosen = np.zeros(1), np.empty((1, 0), dtype=np.intp)
    for options in periods:
        lowest, highest = lowest * store.kept, highest * store.kept
        fits = np.ones((len(earned), len(options.payment)), dtype=bool)
        for low, high, least, most in zip(
            lowest.T, highest.T, options.least.T, options.most.T, strict=True
        ):
            fits &= (low[:, None] + least < energy + _ROUNDING) & (
                high[:, None] + most > -_ROUNDING
            )
        fits[:, np.abs(options.least).sum(axis=1).argmin()] |= ~fits.any()  # if all else fails
        before, option = fits.nonzero()
        earned = earned[before] + options.payment[option]
        highest = np.minimum(highest[before] + options.most[option], energy)
        value = earned + stored_value * highest[:, -1]
        kept = _diverse(value, highest / energy)[: max(_BEAM, _BEAM_PERIODS // len(periods))]
        lowest = np.maximum(lowest[before[kept]] + options.least[option[kept]], 0)
        earned, highest = earned[kept], highest[kept]
        chosen = np.column_stack([chosen[before[kept]], option[kept]])
    best = chosen[np.resize(np.argsort(-value[kept], kind="stable"), _PLANS)]
    return np.concatenate([p.plan[o] for p, o in zip(periods, best.T, strict=True)], axis=2)


def _diverse(value: FloatArray, charge: FloatArray) -> IntArray:
    """The best beginnings that differ in their (beginning, promise) charge, the very best first."""
    level = np.rint(charge * _LEVELS).astype(np.intp)
    state = level @ np.sqrt(_LEVELS + np.arange(level.shape[1]) * np.pi)  # a fingerprint
    best = best_of_each(value, state.round(9))
    # Each level of the real, emptiest and fullest store keeps its best, before any keeps a second.
    coarse = level[best, -1] * (_LEVELS + 1) + level[best].min(axis=1)
    coarse = coarse * (_LEVELS + 1) + level[best].max(axis=1)
    order = np.lexsort((-value[best], coarse))
    rank = np.arange(len(order)) - np.searchsorted(coarse[order], coarse[order])
    return np.asarray(best[order][np.lexsort((-value[best][order], rank))])
