"""What every whole-day auction has, in Pyomo: bids, energy limits, and places with a price."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.bids import PRICE_TICK
from flexgym.markets.local.bids import (
    DUMPING_PRICE,
    NO_LIMITS,
    OUTSIDE,
    WINDOW,
    DayBids,
    DayOutcome,
    EnergyLimits,
)
from flexgym.markets.reference.model import Model
from flexgym.markets.reference.solving import solve

_EQUAL = 1e-7  # €/MWh
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True, slots=True)
class Day:
    """A day's bids and where they meet. A place is what has one price: a zone, or a bus."""

    bids: DayBids
    place: IntArray  # (hour, bus), or OUTSIDE
    limits: EnergyLimits | None


def auction(day: Day) -> Model:
    """Build the market without its grid. A place's `net_position` is its change from schedule."""
    bids = day.bids
    hours, buses = day.place.shape
    model = pyo.ConcreteModel()
    model.hours = pyo.RangeSet(0, hours - 1)
    model.bids = pyo.RangeSet(0, len(bids.bus) - 1)
    places = []
    for hour in model.hours:
        places += [(hour, p) for p in np.unique(day.place[hour]).tolist() if p != OUTSIDE]
    model.places = pyo.Set(initialize=places, dimen=2)

    volume = bids.volume.tolist()
    side = bids.side.tolist()
    model.accepted = pyo.Var(model.hours, model.bids, bounds=lambda _, h, b: (0, volume[h][b]))
    nudges = bids.price_nudges(buses)
    model.nudge = pyo.Param(model.places, initialize=lambda _, h, p: nudges[h, p], mutable=True)
    model.dumped = pyo.Var(model.places, bounds=lambda m, h, p: (0, 10 * m.nudge[h, p]))
    model.net_position = pyo.Var(model.places)

    sales = defaultdict(list)
    net_positions = defaultdict(list)
    place_of_bid = day.place[:, bids.bus].tolist()
    for bid in np.flatnonzero(~bids.is_redispatch).tolist():
        for hour in model.hours:
            sales[hour, place_of_bid[hour][bid]].append(side[bid] * model.accepted[hour, bid])
    for hour, place in places:
        net_positions[hour].append(model.net_position[hour, place])

    # Its duals are the prices.
    model.place_balance = pyo.Constraint(
        model.places,
        rule=lambda m, *at: sum(sales[at]) - m.dumped[at] - m.net_position[at] == -m.nudge[at],
    )
    model.market_balance = pyo.Constraint(
        list(net_positions), rule=lambda _, hour: sum(net_positions[hour]) == 0
    )

    cost = (bids.side * bids.price + bids.tie_costs()).tolist()
    model.trading_cost = pyo.Expression(
        expr=sum(cost[h][b] * accepted for (h, b), accepted in model.accepted.items())
        - DUMPING_PRICE * sum(model.dumped.values())
    )
    if day.limits is not None:
        _add_energy_limits(model, bids, day.limits)
    return model


def penalise_overload(model: Model, rating: FloatArray, penalty: float) -> None:
    """Add the objective, in which each MW of `flow` above a `critical` line's rating is paid."""
    model.overload = pyo.Var(model.critical, within=pyo.NonNegativeReals)
    model.flow_limit = pyo.Constraint(
        model.critical,
        [1, -1],
        rule=lambda m, h, k, direction: direction * m.flow[h, k] - m.overload[h, k] <= rating[k],
    )
    model.cost = pyo.Objective(expr=model.trading_cost + penalty * sum(model.overload.values()))


def clear(model: Model, day: Day, rating: FloatArray) -> DayOutcome:
    """Clear the day in two solves: with the nudges for the prices, and without for the awards."""
    solver = Highs()
    price = np.full(day.place.shape, np.nan)
    if len(model.places):
        duals = solve(solver, model, **_TOLERANCES).get_duals(list(model.place_balance.values()))
        for (hour, place), balance in model.place_balance.items():
            price[hour, day.place[hour] == place] = duals[balance]
        model.nudge.store_values(0.0)
    if len(model.places) or len(model.bids) or len(model.critical):
        solve(solver, model, **_TOLERANCES).load_vars()

    accepted = np.reshape([v.value for v in model.accepted.values()], day.bids.volume.shape)
    overload = np.zeros(len(model.hours))
    for hour, line in model.critical:
        overload[hour] += max(abs(pyo.value(model.flow[hour, line])) - rating[line], 0)
    return DayOutcome(
        award=day.bids.side * _pro_rata(accepted, day),
        price=np.rint(price / PRICE_TICK) * PRICE_TICK,
        overload=overload,
    )


def _add_energy_limits(model: Model, bids: DayBids, limits: EnergyLimits) -> None:
    """Add the limits, less what earlier trades used. Their rounding must not force a new trade."""
    hours = len(model.hours)
    windows = [slice(start, start + WINDOW) for start in range(max(hours - WINDOW, 0) + 1)]
    model.energy_limits = pyo.ConstraintList()
    add = model.energy_limits.add
    for owner in sorted(set(bids.owner.tolist()) - {NO_LIMITS}):
        own = np.flatnonzero(bids.owner == owner).tolist()
        earlier = limits.earlier[:, owner]
        sold = [sum(float(bids.side[b]) * model.accepted[h, b] for b in own) for h in model.hours]
        if np.isfinite(limits.window_up[owner]):
            for window in windows:
                add(sum(sold[window]) <= max(limits.window_up[owner] - earlier[window].sum(), 0))
        if np.isfinite(limits.daily_down[owner]):
            add(-sum(sold) <= max(limits.daily_down[owner] + earlier.sum(), 0))
        capacity = limits.storage[owner]
        if np.isfinite(capacity):
            charge = (capacity / 2 - earlier.cumsum()).clip(0, capacity)
            for hour in range(hours - 1):
                add((0, float(charge[hour]) - sum(sold[: hour + 1]), capacity))
            # The earlier trades already leave it half full at the end.
            add(sum(sold) == 0)


def _pro_rata(accepted: FloatArray, day: Day) -> FloatArray:
    """Give one share to bids without energy limits that agree in hour, place, side and price."""
    bids = day.bids
    shared = accepted.copy()
    sharing = (bids.owner == NO_LIMITS) & ~bids.is_redispatch & (bids.volume > 0)
    place = day.place[:, bids.bus]
    equals = defaultdict(list)
    for hour, bid in np.argwhere(sharing).tolist():
        price = round(bids.price[hour, bid] / _EQUAL)
        equals[hour, place[hour, bid], bids.side[bid], price].append(bid)
    for (hour, *_), group in equals.items():
        if len(group) > 1:
            volume = bids.volume[hour, group]
            shared[hour, group] = volume * accepted[hour, group].sum() / volume.sum()
    return shared
