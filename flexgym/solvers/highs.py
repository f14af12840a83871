"""A HiGHS model that stays alive: between solves, only costs and bounds change."""

from collections.abc import Mapping

import highspy
import numpy as np
from scipy import sparse

from flexgym.arrays import FloatArray, IntArray
from flexgym.solvers.program import Program

Options = Mapping[str, bool | float | str]  # by HiGHS's own names

_HINT = 1e-5  # tilts a linear program toward its tie rules, which saves pivots afterwards


def new_highs(options: Options) -> highspy.Highs:
    """Return an empty model with these options. HiGHS's stubs lack the constructor."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return highs


class HighsModel:
    """The matrix of a `Program` in HiGHS, which solves one linear member at a time."""

    def __init__(self, program: Program) -> None:
        rows, columns = program.matrix.shape
        self._program = program
        self._rows = np.arange(rows, dtype=np.int32)
        self._columns = np.arange(columns, dtype=np.int32)
        self._lower = np.zeros(columns)
        present = program.matrix != 0
        is_alone = present & (present.sum(axis=0) == 1)
        self._slack = is_alone.argmax(axis=1)  # for each row, a column that stands only in it

        # Presolve would discard the warm start.
        self._highs = new_highs({"output_flag": False, "presolve": "off"})
        self._highs.addVars(columns, self._lower, self._lower)
        matrix = sparse.csr_array(program.matrix)
        zeros = np.zeros(rows)
        self._highs.addRows(
            rows, zeros, zeros, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._program,)  # a copy starts cold, which changes no result

    def optimal_basis(self, cost: FloatArray, upper: FloatArray, rhs: FloatArray) -> IntArray:
        """Return the basic columns of an optimum, or the slack columns if HiGHS gives up."""
        program = self._program
        if not self._run(cost + _HINT * program.tie_cost, upper, rhs + _HINT * program.nudge):
            return self._slack
        return self._basic_columns()

    def optimum(
        self, cost: FloatArray, upper: FloatArray, rhs: FloatArray
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        """Return HiGHS's own basic columns, `x` and duals, from a cold start and no tie rule."""
        self._highs.clearSolver()
        if not self._run(cost, upper, rhs):
            raise ArithmeticError("HiGHS found no optimum: the program is ill-posed.")
        solution = self._highs.getSolution()
        return self._basic_columns(), np.array(solution.col_value), np.array(solution.row_dual)

    def _basic_columns(self) -> IntArray:
        basic = self._highs.getBasicVariables()[1].astype(np.intp)  # type: ignore[attr-defined]
        # HiGHS numbers its own slack of row r as −1 − r.
        return np.where(basic < 0, self._slack[np.maximum(-1 - basic, 0)], basic)

    def _run(self, cost: FloatArray, upper: FloatArray, rhs: FloatArray) -> bool:
        highs = self._highs
        highs.changeColsCost(len(cost), self._columns, cost)
        highs.changeColsBounds(len(cost), self._columns, self._lower, upper)
        highs.changeRowsBounds(len(rhs), self._rows, rhs, rhs)  # type: ignore[attr-defined]
        for _ in "warm", "cold":
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            highs.clearSolver()
        return False
