"""Plans the day of a player that is one store, such as a battery, from what each period offers.

The markets clear period by period, so only the store's level ties its periods together. The tree
lists all that the store can bring about in each period. A beam search then strings these options
together, and follows the charge under every promise that the store must be able to keep: its
position after each market, with all its reserve called either way.
"""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.simulation.plants.storage import Stores
from flexgym_agents.best_response.tree import all_plans, best_of_each
from flexgym_agents.best_response.trials import Trials

_PLANS = 4
_BEAM = 120  # partial plans that are carried on, at least
_BEAM_PERIODS = 4000  # the beam times the periods, so that a short day has a wider one
_LEVELS = 8  # of charge that are told apart, so that the beam holds full and empty stores alike
_ROUNDING = 1e-6  # MWh


@dataclass(frozen=True, slots=True)
class _Options:
    """What the store can do in one period."""

    plan: FloatArray  # (option, turn, 1, 1, part)
    payment: FloatArray  # (option,), € from all markets
    least: FloatArray  # (option, promise), MWh that must go into the store; the last is delivered
    most: FloatArray  # (option, promise), MWh that can, with the spare sun


def plan_store(trials: Trials, slots: IntArray) -> list[FloatArray]:
    """Return a few good plans for (day, period) slots, the best first."""
    store = Stores(trials.case, trials.case.plants.unit == trials.units[0])
    levels = store.initial_level(trials.simulator.open_periods(slots))[:, 0]
    days = []
    for day, level in zip(slots, levels, strict=True):
        options = [_options(trials, store, slot) for slot in day]
        days.append(_beam_search(options, store, level))
    return list(np.stack(days, axis=1))


def _options(trials: Trials, store: Stores, slot: int) -> _Options:
    """List the best plan for each distinct set of promises that the store can make in a slot."""
    nodes = trials.simulator.open_periods(np.array([[slot]]))
    plan = all_plans(trials, nodes)
    unit = trials.units[0]
    sun = store.sun(nodes).item()
    inflow = store.inflow(nodes).item()
    payment = np.zeros(len(plan))
    promised = np.zeros((len(plan), 2 * plan.shape[1] + 1))
    for batch in trials.batches(len(plan)):
        day = nodes
        members = np.zeros(len(plan[batch]), dtype=np.intp)
        for turn, stage in enumerate(trials.stages):
            day = trials.branch(day, members, plan[batch, turn])
            members = np.arange(len(members))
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
    return _Options(
        plan[kept],
        payment[kept],
        least=store.stored(promised[kept]),
        most=store.stored(promised[kept] - sun) + inflow,
    )


def _beam_search(periods: list[_Options], store: Stores, level: float) -> FloatArray:
    """Return the best (plan, turn, period, 1, part) strings of options that the store can keep."""
    energy = store.operation.energy[0]
    stored_value = store.operation.stored_value[0]
    # Spare sun may be stored or not, so under each promise the charge lies within a range.
    lowest = highest = np.full(periods[0].least[:1].shape, level)
    earned = np.zeros(1)
    chosen = np.empty((1, 0), dtype=np.intp)
    width = max(_BEAM, _BEAM_PERIODS // len(periods))
    for options in periods:
        lowest, highest = lowest * store.kept, highest * store.kept
        fits = np.ones((len(earned), len(options.payment)), dtype=bool)
        for low, high, least, most in zip(
            lowest.T, highest.T, options.least.T, options.most.T, strict=True
        ):
            fits &= low[:, None] + least < energy + _ROUNDING  # it does not overflow
            fits &= high[:, None] + most > -_ROUNDING  # nor run empty
        if not fits.any():
            most_idle = np.abs(options.least).sum(axis=1).argmin()
            fits[:, most_idle] = True
        before, option = fits.nonzero()
        earned = earned[before] + options.payment[option]
        highest = np.minimum(highest[before] + options.most[option], energy)
        value = earned + stored_value * highest[:, -1]
        kept = _diverse(value, highest / energy)[:width]
        lowest = np.maximum(lowest[before[kept]] + options.least[option[kept]], 0)
        earned = earned[kept]
        highest = highest[kept]
        chosen = np.column_stack([chosen[before[kept]], option[kept]])
    ranking = np.argsort(-value[kept], kind="stable")
    best = chosen[np.resize(ranking, _PLANS)]  # (plan, period)
    by_period = [options.plan[option] for options, option in zip(periods, best.T, strict=True)]
    return np.concatenate(by_period, axis=2)


def _diverse(value: FloatArray, charge: FloatArray) -> IntArray:
    """Rank the partial plans that differ in their (plan, promise) charge, the very best first."""
    level = np.rint(charge * _LEVELS).astype(np.intp)
    state = level @ np.sqrt(_LEVELS + np.arange(level.shape[1]) * np.pi)  # a fingerprint
    best = best_of_each(value, state.round(9))
    # Each level of the real, emptiest and fullest store keeps its best, before any keeps a second.
    coarse = level[best, -1] * (_LEVELS + 1) + level[best].min(axis=1)
    coarse = coarse * (_LEVELS + 1) + level[best].max(axis=1)
    order = np.lexsort((-value[best], coarse))
    rank = np.arange(len(order)) - np.searchsorted(coarse[order], coarse[order])
    return np.asarray(best[order][np.lexsort((-value[best][order], rank))])
