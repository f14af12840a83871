"""What a market designer reads from a day's ledger."""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.model.case import Case
from flexgym.settings.stage import LOST_LOAD
from flexgym.simulation.day import Entry, TradingDay
from flexgym.simulation.equilibrium import Equilibrium
from flexgym.simulation.incidence import incidence, true_cost
from flexgym.simulation.local_indicators import local_indicators, schedule_indicators
from flexgym.simulation.simulator import Simulator
from flexgym.simulation.stages import Stage, stage_of
from flexgym.simulation.stages.stage import daily_total

_NEAR_A_LIMIT = 1.0  # €/MWh


def indicators(case: Case, day: TradingDay) -> dict[str, FloatArray]:
    """Totals for each finished day of a batch, in euros, MWh, or MW times hours for reserve."""
    if case.schedules is not None:
        return schedule_indicators(case, day)
    found = _of_the_ledger(case, day)
    by_kind: dict[type[Stage], list[Entry]] = {}
    for stage, entry in zip(case.stages, day.ledger, strict=False):  # delivery is no stage
        by_kind.setdefault(stage_of(stage), []).append(entry)
    for kind, entries in by_kind.items():
        found |= kind.indicators(case, day, entries)
    if any(stage.is_local for stage in case.stages):
        found |= local_indicators(case, day)
    if charges := [entry.charges for entry in day.ledger if entry.charges is not None]:
        found["penalties"] = daily_total(np.sum(charges, axis=0))
    if uplift := [entry.uplift for entry in day.ledger if entry.uplift is not None]:
        found["uplift"] = daily_total(np.sum(uplift, axis=0))
    if (starts := day.positions.commitment_cost) is not None:
        found["commitment_cost"] = daily_total(starts)
    if case.plays_equilibrium.any():
        gap = Equilibrium(case, Simulator).gap(day.conditions.slot)
        found["equilibrium_gap"] = daily_total(gap)
    return found


def _of_the_ledger(case: Case, day: TradingDay) -> dict[str, FloatArray]:
    """Return the indicators that every sequence of markets has.

    The system cost is what all markets pay to producers, plus the value of the unserved load.
    Replacing undelivered energy is taken to cost the operator just what it charges for it.
    """
    hours = case.days.hours
    producers = ~case.grid.units.is_demand
    stages = list(zip(case.stages, day.ledger, strict=False))
    nothing = np.zeros(len(day.conditions.slot))

    def total(*arrays: FloatArray) -> FloatArray:
        return sum(map(daily_total, arrays), nothing)

    profit = {f"profit.{e.stage}": total(e.profit[..., case.strategic]) for e in day.ledger}
    paid = {f"system_cost.{e.stage}": total(e.payment[..., producers]) for _, e in stages}
    if case.support:
        paid["system_cost.support"] = total(
            *(e.subsidy for e in day.ledger if e.subsidy is not None)
        )
    on_grid = [entry.result for stage, entry in stages if stage.sees_the_grid]
    unserved = total(*(outcome.unserved for outcome in on_grid)) * hours
    paid[f"system_cost.{LOST_LOAD}"] = unserved * case.limits.lost_load
    undelivered = total(*(np.abs(e.energy) for e in day.ledger[len(stages) :])) * hours
    imbalance = {}
    if case.trader is not None:  # it pays a price of its own, and sold nothing that it lacked
        imbalance = {"imbalance": undelivered}
        undelivered = nothing
    replaced = undelivered * case.imbalance_price if undelivered.any() else nothing
    burnt = total(*(entry.cost[..., producers] for entry in day.ledger))
    used = total(*(true_cost(case, day, entry) for entry in day.ledger))
    link_cost = total(*(e.link_cost for e in day.ledger if e.link_cost is not None))
    redispatched = total(*(np.abs(e.energy) for s, e in stages if s.is_redispatch)) * hours
    others = [e for s, e in stages if s.buys_flexibility or not s.sees_the_grid]
    relief = [e.payment for s, e in stages if s.is_redispatch or s.buys_flexibility]
    priced = [(s, e) for s, e in stages if s.takes_bids and e.bids is not None]
    return {
        "profit": total(*profit.values()),
        "system_cost": total(*paid.values()),
        **profit,
        **paid,
        "production_cost": burnt + link_cost + replaced,
        "resource_cost": used + link_cost + replaced + paid[f"system_cost.{LOST_LOAD}"],
        **incidence(case, day, paid[f"system_cost.{LOST_LOAD}"], replaced),
        "redispatch_volume": redispatched / 2,
        "congestion_cost": total(*relief),
        "profit_at_price_limits": total(
            *(_profit_at_limits(case, entry, stage.pays_as_bid) for stage, entry in priced)
        ),
        "awarded_flexibility": redispatched + total(*(np.abs(e.energy) for e in others)) * hours,
        "unserved": unserved,
        "spilled": total(*(outcome.spilled for outcome in on_grid)) * hours,
        "overload": total(on_grid[-1].overload) * hours,
        "undelivered": undelivered,
        **imbalance,
    }


def _profit_at_limits(case: Case, entry: Entry, pays_as_bid: bool) -> FloatArray:
    """(…, bid) € that strategic units earn on energy that is paid the floor or the cap."""
    offers, outcome = entry.offered, entry.result
    own = np.flatnonzero(np.isin(offers.layout.unit, case.strategic))
    unit = offers.layout.unit[own]
    paid = offers.price[..., own] if pays_as_bid else outcome.price[..., offers.bus[own]]
    at_limit = (paid < case.limits.floor + _NEAR_A_LIMIT) | (paid > case.limits.cap - _NEAR_A_LIMIT)
    energy = entry.energy[..., unit]
    cost = entry.cost[..., unit] / np.where(energy == 0, np.inf, energy)  # € for each MW
    profit = outcome.award[..., own] * (paid * case.days.hours - cost)
    return np.where(at_limit & (energy != 0), profit, 0)
