"""One large, sparse linear program, built piece by piece inside HiGHS."""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.solvers.highs import Options, new_highs

Bound = FloatArray | float
Entries = tuple[IntArray, IntArray, Bound]  # rows, counted from the first new one; columns; values

_OPTIONS: Options = {
    "output_flag": False,
    "presolve": "off",  # it costs more than it saves, and would discard the warm start
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "solver": "simplex",
    "simplex_strategy": 1,  # dual
}
_LOOSER = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
_FALLBACKS: list[Options] = [
    {"simplex_strategy": 4},  # primal
    {"presolve": "on"},
    _LOOSER,
    {"solver": "ipm", **_LOOSER},
]


class SparseProgram:
    """A linear program that grows by columns and rows, and is solved again as it does.

    Each solve starts from the one before. `clear` forgets everything, that start included.
    """

    def __init__(self) -> None:
        self._highs = new_highs(_OPTIONS)
        self._rows = self._columns = 0

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), ()  # between clearings it holds nothing that matters

    def clear(self) -> None:
        self._highs.clearModel()
        self._rows = self._columns = 0

    def add_columns(self, cost: Bound, lower: Bound, upper: Bound, *entries: Entries) -> IntArray:
        """Add columns, and return their indices. Their `entries` are (new column, row, value)."""
        cost, lower, upper = _alike(cost, lower, upper)
        self._highs.addCols(len(cost), cost, lower, upper, *_compressed(len(cost), entries))
        self._columns += len(cost)
        return np.arange(self._columns - len(cost), self._columns)

    def add_array(self, cost: Bound, lower: Bound, upper: Bound) -> IntArray:
        """Add columns, and return their indices in the shape to which the arguments broadcast."""
        return self.add_columns(cost, lower, upper).reshape(np.broadcast(cost, lower, upper).shape)

    def add_rows(self, lower: Bound, upper: Bound, *entries: Entries) -> IntArray:
        """Add rows, and return their indices. Their `entries` are (new row, column, value)."""
        lower, upper = _alike(lower, upper)
        self._highs.addRows(len(lower), lower, upper, *_compressed(len(lower), entries))
        self._rows += len(lower)
        return np.arange(self._rows - len(lower), self._rows)

    def bound_columns(self, columns: IntArray, lower: Bound, upper: Bound) -> None:
        _, lower, upper = _alike(columns, lower, upper)
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def bound_rows(self, rows: IntArray, lower: Bound, upper: Bound) -> None:
        _, lower, upper = _alike(rows, lower, upper)
        self._highs.changeRowsBounds(len(rows), rows, lower, upper)  # type: ignore[attr-defined]

    def solve(self) -> None:
        """Solve the program, with other settings if the dual simplex method breaks down.

        Rounding causes that about once in tens of thousands of days.
        """
        if self._is_solved():
            return
        for changes in _FALLBACKS:
            self._highs.clearSolver()
            self._set(changes)
            solved = self._is_solved()
            self._set(_OPTIONS)
            if solved:
                return
        raise ArithmeticError(f"HiGHS found no optimum: {self._highs.getModelStatus().name}.")

    def solve_in_integers(self, columns: IntArray, gap: float) -> None:
        """Solve with whole numbers in these columns, to within the share `gap` of the optimum."""
        columns = columns.ravel()
        kinds = np.ones(columns.size, dtype=np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns, kinds)
        self._set({**_LOOSER, "presolve": "on", "solver": "choose", "mip_rel_gap": gap})
        is_solved = self._is_solved()
        self._highs.changeColsIntegrality(len(columns), columns, 0 * kinds)
        self._set(_OPTIONS)
        if not is_solved:
            raise ArithmeticError("HiGHS found no solution in whole numbers.")

    def add_cost(self, constant: float) -> None:
        """Set the cost that no column changes. It counts toward a relative gap."""
        self._highs.changeObjectiveOffset(constant)

    def values(self) -> FloatArray:
        """Return the columns' values in the last solve, and zero for those added since."""
        return _padded(self._solution.col_value, self._columns)

    def duals(self) -> FloatArray:
        return _padded(self._solution.row_dual, self._rows)

    def _is_solved(self) -> bool:
        self._highs.run()
        self._solution = self._highs.getSolution()
        return self._highs.getModelStatus().name in ("kOptimal", "kModelEmpty")

    def _set(self, options: Options) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)


def _compressed(
    count: int, entries: Sequence[Entries]
) -> tuple[int, IntArray, IntArray, FloatArray]:
    """Put the entries of `count` new rows or columns into HiGHS's compressed form.

    Returns:
        The number of entries, where each new row or column starts, the indices and the values.
    """
    if not entries:
        none = np.empty(0, dtype=np.intp)
        return 0, none, none, np.empty(0)
    new = np.concatenate([np.resize(new, old.size) for new, old, _ in entries])
    old = np.concatenate([old.ravel() for _, old, _ in entries])
    value = np.concatenate([np.full(old.shape, values).ravel() for _, old, values in entries])
    order = new.argsort(kind="stable")
    return len(new), new[order].searchsorted(np.arange(count)), old[order], value[order]


def _padded(values: Sequence[float], length: int) -> FloatArray:
    padded = np.zeros(length)
    padded[: len(values)] = values
    return padded


def _alike(*arrays: Bound | IntArray) -> list[FloatArray]:
    shape = np.broadcast(*arrays).shape
    return [np.full(shape, array, dtype=float).ravel() for array in arrays]
