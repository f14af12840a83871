"""From any optimal basis to the canonical one, which obeys the program's two tie rules.

Every column has two finite bounds. So a basis fixes the duals, each other column goes to the
bound that its reduced cost favours, and the basis is optimal if its own columns then lie within
their bounds. The tie rules only decide the cases in which one of these comparisons is a tie.
"""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.solvers.highs import HighsModel
from flexgym.solvers.program import TOLERANCE, Program, tie_weights

_ZERO = 1e-9  # for quantities that derive from the matrix alone


@dataclass(frozen=True, slots=True)
class Basis:
    """A basis, and how it breaks every tie. Neither depends on costs, bounds or `rhs`."""

    columns: IntArray  # (row,)
    inverse: FloatArray  # (row, row)
    tie_costs: FloatArray  # (2, column): reduced tie cost, then reduced rank of the column
    fills_below: FloatArray  # (column,): a lower reduced cost sends it to its upper bound
    floor: FloatArray  # (row,): the least that each basic column may hold
    headroom: FloatArray  # (row,): the least that it must leave below its upper bound


@dataclass(frozen=True, slots=True)
class Vertex:
    """A basis with its solution."""

    basis: Basis
    x: FloatArray  # (column,)
    duals: FloatArray  # (row,)


class Pivoter:
    """Solves one member with HiGHS, then takes dual simplex steps until the tie rules hold."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._highs = HighsModel(program)
        # The rank orders identical columns, which no tie cost can tell apart.
        self._tie_costs = np.stack([program.tie_cost, tie_weights(len(program.tie_cost))])
        self._most_steps = 100 + 20 * len(program.matrix)

    def solve(self, cost: FloatArray, upper: FloatArray, rhs: FloatArray) -> Vertex:
        """Return one member's canonical vertex or, if rounding hides it, HiGHS's own optimum."""
        columns = self._highs.optimal_basis(cost, upper, rhs)
        if vertex := self._pivot(columns, cost, upper, rhs):
            return vertex
        # Costs that differ by about the tolerance are a tie in one basis and not in the next,
        # which can send the method in circles.
        for decimals in 6, 5, 4:
            if vertex := self._pivot(columns, cost.round(decimals), upper, rhs):
                basis = vertex.basis
                return Vertex(basis, vertex.x, cost[basis.columns] @ basis.inverse)
        columns, x, duals = self._highs.optimum(cost, upper, rhs)
        return Vertex(self._factorise(columns), x, duals)

    def _pivot(
        self, columns: IntArray, cost: FloatArray, upper: FloatArray, rhs: FloatArray
    ) -> Vertex | None:
        """Take dual simplex steps from these basic columns. Return None if no optimum is met."""
        matrix = self._program.matrix
        optimal = None
        for _ in range(self._most_steps):
            try:
                basis = self._factorise(columns)
            except np.linalg.LinAlgError:  # a pivot was rounding
                break
            duals = cost[columns] @ basis.inverse
            reduced = cost - duals @ matrix
            full = reduced < basis.fills_below
            x = full * upper
            x[columns] = level = basis.inverse @ (rhs - matrix @ x)
            short, over = basis.floor - level, level + basis.headroom - upper[columns]
            violation = np.maximum(short, over)
            row = int(violation.argmax())
            if violation[row] <= 0:
                return Vertex(basis, x, duals)
            if violation[row] <= 2 * TOLERANCE:
                optimal = Vertex(basis, x, duals)

            # How far each column moves the violating one toward its range, if it leaves its bound.
            leaving = np.where(full, -1.0, 1.0)
            toward_range = 1 if over[row] > 0 else -1
            relief = (basis.inverse[row] @ matrix) * leaving * toward_range
            relief[columns] = 0
            candidates = np.flatnonzero((relief > _ZERO) & (upper > 0))
            if not candidates.size:
                break
            # The ratio test ranks by reduced cost, and where that ties by the tie costs.
            costs = np.vstack([reduced[candidates], basis.tie_costs[:, candidates]])
            costs = costs * leaving[candidates]
            costs[0, costs[0] < TOLERANCE] = 0
            ratios = (costs / relief[candidates]).round(8)
            candidates = candidates[np.lexsort(ratios[::-1])]
            # Columns too small to end the violation only swap bounds; the next one enters.
            total_relief = (relief * upper)[candidates].cumsum()
            enough = np.searchsorted(total_relief, violation[row] - TOLERANCE)
            columns = columns.copy()
            columns[row] = candidates[min(int(enough), len(candidates) - 1)]
        return optimal  # where rounding hides which way a tie falls, the optimum still stands

    def _factorise(self, columns: IntArray) -> Basis:
        matrix = self._program.matrix
        inverse = np.linalg.inv(matrix[:, columns]).astype(float, copy=False)
        tie_costs = self._tie_costs - self._tie_costs[:, columns] @ inverse @ matrix
        tie_costs[np.abs(tie_costs) < _ZERO] = 0
        verdict = np.where(tie_costs[0] != 0, tie_costs[0], tie_costs[1])
        fills_below = np.where(verdict < 0, TOLERANCE, -TOLERANCE)
        fills_below[columns] = -1
        drift = inverse @ self._program.nudge
        floor = np.where(drift < -_ZERO, TOLERANCE, -TOLERANCE)
        headroom = np.where(drift > _ZERO, TOLERANCE, -TOLERANCE)
        return Basis(columns, inverse, tie_costs, fills_below, floor, headroom)
