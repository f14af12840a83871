"""Quadratic programs, reduced to linear ones so that the same tie rules hold."""

from collections.abc import Callable

import numpy as np

from flexgym.solvers.highs import HighsModel
from flexgym.solvers.program import Batch, Program, Solution


class QuadraticSolver:
    """Columns with curvature have unique values; once they are known, the rest is linear."""

    def __init__(self, program: Program, solve_linear: Callable[[Batch], Solution]) -> None:
        self._matrix = program.matrix
        self._highs = HighsModel(program)
        self._solve_linear = solve_linear

    def solve(self, batch: Batch) -> Solution:
        assert batch.curvature is not None
        members = zip(batch.cost, batch.curvature, batch.upper, batch.rhs, strict=True)
        optimum = np.array([self._highs.quadratic_optimum(*member) for member in members])
        # The tangent program has the same duals, and the rest of the program the same ties.
        tangent = Batch(batch.cost + batch.curvature * optimum, batch.upper, batch.rhs)
        curved = batch.curvature > 0
        known = optimum * curved
        rest = Batch(batch.cost, batch.upper * ~curved, batch.rhs - known @ self._matrix.T)
        return Solution(known + self._solve_linear(rest).x, self._solve_linear(tangent).duals)
