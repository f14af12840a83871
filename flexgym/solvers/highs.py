"""A HiGHS model that stays alive: between solves, only costs and bounds change."""

import highspy
import numpy as np
from scipy import sparse

from flexgym.arrays import FloatArray, IntArray
from flexgym.solvers.program import UNBOUNDED, Program

_HINT = 1e-5  # tilts a linear program toward its tie rules, which saves pivots afterwards
_TRIANGULAR = 1  # HiGHS's code for the layout of a Hessian


class HighsModel:
    def __init__(self, program: Program) -> None:
        rows, columns = program.matrix.shape
        self._program = program
        self._rows = np.arange(rows, dtype=np.int32)
        self._columns = np.arange(columns, dtype=np.int32)
        self._lower = np.zeros(columns)
        present = program.matrix != 0
        self._slack = (present & (present.sum(axis=0) == 1)).argmax(axis=1)

        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")  # it would discard the warm start
        self._highs.addVars(columns, self._lower, self._lower)
        matrix = sparse.csr_array(program.matrix)
        zeros = np.zeros(rows)
        self._highs.addRows(
            rows, zeros, zeros, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def optimal_basis(self, cost: FloatArray, upper: FloatArray, rhs: FloatArray) -> IntArray:
        """The basic columns of a linear program; the slack columns if HiGHS gives up."""
        program = self._program
        if not self._run(cost + _HINT * program.tie_cost, upper, rhs + _HINT * program.nudge):
            return self._slack
        basic = self._highs.getBasicVariables()[1].astype(np.intp)
        # HiGHS numbers its own slack of row r as −1 − r.
        return np.where(basic < 0, self._slack[np.maximum(-1 - basic, 0)], basic)

    def quadratic_optimum(
        self, cost: FloatArray, curvature: FloatArray, upper: FloatArray, rhs: FloatArray
    ) -> FloatArray:
        highs, curved = self._highs, np.flatnonzero(curvature)
        starts = np.searchsorted(curved, np.arange(len(cost) + 1))
        highs.passHessian(len(cost), len(curved), _TRIANGULAR, starts, curved, curvature[curved])
        highs.setOptionValue("qp_iteration_limit", 1000 + 20 * len(cost))
        # Regularisation shifts prices, so it serves only where HiGHS fails without.
        for regularisation in 0.0, 1e-11, 1e-9, 1e-7:
            highs.setOptionValue("qp_regularization_value", regularisation)
            if self._run(cost, np.where(upper < UNBOUNDED, upper, np.inf), rhs):
                return np.clip(highs.getSolution().col_value, 0, upper)
        raise ArithmeticError("HiGHS found no optimum of a quadratic program.")

    def _run(self, cost: FloatArray, upper: FloatArray, rhs: FloatArray) -> bool:
        highs = self._highs
        highs.changeColsCost(len(cost), self._columns, cost)
        highs.changeColsBounds(len(cost), self._columns, self._lower, upper)
        highs.changeRowsBounds(len(rhs), self._rows, rhs, rhs)
        for _ in "warm", "cold":
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            highs.clearSolver()
        return False
