"""The units and firms that a screen ranks, and a quick guess at its first firm."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import CENT
from flexgym.model.case import Case, Party
from flexgym.simulation.screening.probes import Probes, ownership

# Rounds of the quick guess: how many firms stay in, and on how many periods they are then tried.
_ROUNDS = (18, 64), (4, 256)
_SLOPES_COST = 4  # times as much to clear
_LARGE_CASE = 400  # units and buses, beyond which half the periods must do


def can_game(case: Case) -> BoolArray:
    """(unit,): whether it can change its output, in the markets that all units trade in.

    A unit that stands for a price series would change the case by leaving it.
    """
    units = case.grid.units
    able = (units.capacity > units.minimum) & ~case.is_local
    has_own_cost = able & ~case.follows("price-series")
    return has_own_cost if has_own_cost.any() else able


def without_players(case: Case) -> Case:
    """The case in which strategic units bid as its rivals do, and the battery has no power."""
    rivals = case.config.rivals
    strategies = list(case.strategies)
    for unit, name in zip(case.strategic, case.strategic_names, strict=True):
        strategies[unit] = rivals.units.get(name, rivals.default)
    if case.battery:
        strategies[case.battery.unit] = "cost"
        units = case.grid.units
        stays = (~case.is_battery).astype(float)
        units = replace(units, minimum=units.minimum * stays, capacity=units.capacity * stays)
        days = case.days.with_units(np.arange(len(stays)), stays)
        case = replace(case, grid=replace(case.grid, units=units), days=days, battery=None)
    return replace(case, strategies=tuple(strategies)).with_players([])


def units_of(case: Case) -> list[Party]:
    names = case.grid.units.names
    return [Party(names[unit], [unit]) for unit in np.flatnonzero(can_game(case)).tolist()]


def firms_of(case: Case) -> list[Party]:
    able = can_game(case)
    return [firm for firm in map(case.firm, case.firms) if able[firm.units].any()]


def shuffled_test_slots(case: Case) -> IntArray:
    """The periods of the test days, in an order of which any beginning is a fair sample."""
    slots = case.days.slots(case.splits["test"]).ravel()
    return np.random.default_rng(0).permutation(slots[case.days.exists.take(slots)])


def likely_gamers(case: Case) -> list[tuple[Party, float]]:
    """The few firms whose probes gain most on a sample of the test periods, the best first.

    Each comes with its € in the average period. None is listed that gains nothing.
    """
    probes = Probes(case)
    slots = shuffled_test_slots(case)
    firms = firms_of(case)
    thinning = _SLOPES_COST if case.grid.units.slope.any() else 1
    thinning *= 2 if len(case.strategies) + len(case.network.buses) > _LARGE_CASE else 1
    gain = np.zeros(len(firms))
    if len(firms) > _ROUNDS[0][0]:
        gain = _promise(probes, firms, slots[: _ROUNDS[-1][1] // thinning])
    for kept, periods in _ROUNDS:
        firms = [firms[at] for at in np.argsort(-gain, kind="stable")[:kept]]
        sample = slots[: periods // thinning]
        party = np.arange(len(firms)).repeat(len(sample))
        slot = np.tile(sample, len(firms))
        gain = probes.gains(firms, party, slot).reshape(len(firms), -1).mean(axis=1)
        if len(sample) == len(slots):
            break
    order = np.argsort(-gain.round(2), kind="stable")
    return [(firms[at], float(gain[at])) for at in order if gain[at] > CENT]


def _promise(probes: Probes, firms: Sequence[Party], slots: IntArray) -> FloatArray:
    """(firm,): minus its best place by size, by energy redispatched, or by a price taker's gain."""
    case = probes.case
    owns = ownership(probes.case, firms)
    measures = np.zeros((3, owns.shape[1]))
    for batch in probes.in_batches(len(slots)):
        day = probes.simulator.finish(probes.simulator.open_periods(slots[batch, None]))
        sale = day.ledger[case.day_ahead_index]
        conditions = day.conditions
        measures[0] += np.abs(sale.energy).sum(axis=(0, 1))
        if probes.redispatch is not None:
            entry = day.ledger[probes.redispatch]
            spread = np.nan_to_num(entry.result.price - sale.result.price)[..., case.grid.units.bus]
            room = np.where(spread < 0, conditions.available, conditions.minimum) - sale.energy
            measures[1] += np.abs(entry.energy).sum(axis=(0, 1))
            measures[2] += (np.abs(spread) * (np.abs(room) + np.abs(entry.energy))).sum(axis=(0, 1))
    by_firm = measures @ owns.T
    place = np.argsort(np.argsort(-by_firm, kind="stable"))
    return -np.where(by_firm > 0, place, len(firms)).min(axis=0).astype(float)
