"""Runs HiGHS on a market's model."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Protocol

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from flexgym.arrays import FloatArray
from flexgym.markets.reference.model import Expression, Model, Period

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # it takes rounding in fixed variables for infeasibility
    "qp_regularization_value": 0.0,  # it would shift the prices
    "qp_iteration_limit": 5000,
}
EXACT = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-9}
_STAIR_EDGES = 1e-8 * 2.0 ** np.arange(50)  # MW from the present guess
_MOST_REFINEMENTS = 40


class Solution(Protocol):
    """What the markets use of Pyomo's solution loader."""

    def load_vars(self) -> None: ...
    def get_duals(
        self, constraints: Sequence[pyo.Constraint] = ..., /
    ) -> Mapping[pyo.Constraint, float]: ...
    def get_reduced_costs(self) -> Mapping[pyo.Var, float]: ...


def solve(solver: Highs, model: Model, **options: float | str) -> Solution:
    results = solver.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=_OPTIONS | options,
    )
    if results.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
        raise ArithmeticError(f"HiGHS found no optimum: {results.termination_condition.name}.")
    return results.solution_loader


def solve_with_curves(model: Model, period: Period) -> None:
    """Load the optimum of a market with sloped bids into its variables."""
    # Where bids tie, HiGHS's quadratic solver can cycle, or end beside the constraints.
    with suppress(ArithmeticError):
        solve(Highs(), model).load_vars()
        if all(abs(c.slack()) < 1e-8 for c in model.component_data_objects(pyo.Constraint)):
            return
    _solve_with_stairs(model, period)


def values(component: Mapping[int, Expression]) -> FloatArray:
    return np.array([pyo.value(entry) for entry in component.values()], dtype=float)


def _solve_with_stairs(model: Model, period: Period) -> None:
    """Replace each curve by stairs that are finest at the last award, until no award moves."""
    curves = np.flatnonzero(period.slope * period.volume).tolist()
    linear_cost = sum(period.side[b] * period.price[b] * model.accepted[b] for b in model.bids)
    guess = period.volume / 2
    for _ in range(_MOST_REFINEMENTS):
        model.stairs = stairs = pyo.Block()
        stairs.taken = pyo.VarList()
        stairs.totals = pyo.ConstraintList()
        rise = []
        for bid in curves:
            around = guess[bid] + np.concatenate([-_STAIR_EDGES, [0], _STAIR_EDGES])
            edges = np.unique(around.clip(0, period.volume[bid]))
            steps = [stairs.taken.add() for _ in edges[1:]]
            for step, (start, end) in zip(steps, pairwise(edges), strict=True):
                step.bounds = 0, end - start
                rise.append(period.slope[bid] * (start + end) / 2 * step)
            stairs.totals.add(sum(steps) == model.accepted[bid])
        model.bid_cost.expr = linear_cost + sum(rise)
        solve(Highs(), model, **EXACT).load_vars()
        model.del_component(stairs)
        previous = guess
        guess = values(model.accepted)
        if np.abs(guess - previous)[curves].max(initial=0) < 2 * _STAIR_EDGES[0]:
            return
