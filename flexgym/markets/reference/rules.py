"""Solves a market's model, then applies the rules that make awards and prices unique."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from flexgym.arrays import FloatArray
from flexgym.markets.domain import link_tie_weights
from flexgym.markets.reference.model import Model, Period
from flexgym.markets.reference.solving import solve, solve_with_curves, values
from flexgym.solvers import tie_weights

_EQUAL = 1e-6  # MW or €/MWh: a smaller difference is the solver's rounding
_FAR = 1e6  # MW: a bound this far away never binds
_SLACK_LAST = 1 + 1e-5  # at one place and price, a bid goes before the slack


@dataclass(frozen=True, slots=True)
class Clearing:
    """The result of one period."""

    accepted: FloatArray  # (bid,), MW
    price: FloatArray  # (place,), €/MWh
    shed: FloatArray  # (place,), MW
    spilled: FloatArray  # (place,), MW
    overload: float  # MW
    link_flow: FloatArray  # (link,), MW


def clear(model: Model, period: Period) -> Clearing:
    """Clear a period in three solves: for the least cost, for the lowest prices, and for ties."""
    solver = Highs()
    if period.slope.any():
        solve_with_curves(model, period)
        _replace_curves_by_tangents(model, period)
    else:
        solve(solver, model).load_vars()
    optimum = pyo.ComponentMap((v, v.value) for v in model.component_data_objects(pyo.Var))
    price, reduced_cost = _lowest_prices(solver, model, optimum)

    # Whatever gains or loses at these prices is the same in every optimum, and so is a curve.
    settled = [v for v, gain in reduced_cost.items() if abs(gain) > _EQUAL]
    for variable in settled + [model.accepted[b] for b in np.flatnonzero(period.slope)]:
        variable.bounds = optimum[variable], optimum[variable]
    _least_volume(solver, model, period)

    return Clearing(
        accepted=_pro_rata(values(model.accepted), period),
        price=price,
        shed=values(model.slack_up),
        spilled=values(model.slack_down),
        overload=_overload(model).sum(),
        link_flow=values(model.link_flow),
    )


def needs_slack(model: Model) -> bool:
    """Return whether the schedule breaks a limit while its links stay as they are."""
    for change in model.link_change.values():
        change.setub(0)
    solve(Highs(), model).load_vars()
    used = values(model.slack_up), values(model.slack_down), _overload(model)
    return bool(np.concatenate(used).max() > _EQUAL)


def _replace_curves_by_tangents(model: Model, period: Period) -> None:
    """Price each sloped bid flat at its marginal cost in the optimum, which keeps the prices."""
    marginal = period.side * period.price + period.slope * values(model.accepted)
    model.bid_cost.expr = sum(marginal[b] * model.accepted[b] for b in model.bids)


def _lowest_prices(
    solver: Highs, model: Model, optimum: pyo.ComponentMap
) -> tuple[FloatArray, Mapping[pyo.Var, float]]:
    """Return what the last MW served costs at each place, and the variables' reduced costs.

    These are the duals once a little load is taken off every place. With the bounds that do not
    bind moved away, a whole MW is as good as a little.
    """
    bounds = pyo.ComponentMap((variable, variable.bounds) for variable in optimum)
    for variable, (lower, upper) in bounds.items():
        if lower is not None and optimum[variable] > lower + _EQUAL:
            variable.setlb(lower - _FAR)
        if upper is not None and optimum[variable] < upper - _EQUAL:
            variable.setub(upper + _FAR)
    net_load = model.net_load.extract_values()
    for place, weight in enumerate(tie_weights(len(model.places))):
        model.net_load[place] = net_load[place] - weight

    solution = solve(solver, model)
    duals = solution.get_duals()
    reduced_cost = solution.get_reduced_costs()

    model.net_load.store_values(net_load)
    for variable, original in bounds.items():
        variable.bounds = original
    return np.array([duals[model.balance[p]] for p in model.places]), reduced_cost


def _least_volume(solver: Highs, model: Model, period: Period) -> None:
    """Of equally cheap outcomes, load the one that trades least, and then at the earlier place."""
    weight = tie_weights(len(model.places))
    traded = sum(weight[period.place[b]] * model.accepted[b] for b in model.bids)
    slack = sum(weight[p] * (model.slack_up[p] + model.slack_down[p]) for p in model.places)
    changes = zip(link_tie_weights(len(period.links)), model.link_change.values(), strict=True)
    traded += sum(link_weight * change for link_weight, change in changes)
    model.cost.deactivate()
    model.volume = pyo.Objective(expr=traded + _SLACK_LAST * slack)
    solve(solver, model).load_vars()


def _pro_rata(accepted: FloatArray, period: Period) -> FloatArray:
    """Give one share to the steps that agree in place, side and price."""
    equals = defaultdict(list)
    for bid in np.flatnonzero((period.slope == 0) & (period.volume > 0)):
        equals[period.place[bid], period.side[bid], round(period.price[bid] / _EQUAL)].append(bid)
    shared = accepted.copy()
    for bids in equals.values():
        shared[bids] = period.volume[bids] * accepted[bids].sum() / period.volume[bids].sum()
    return shared


def _overload(model: Model) -> FloatArray:
    return values(getattr(model, "overload", {}))
