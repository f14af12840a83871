"""Ordered acceptance as a mixed-integer program, for any number of zones."""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Borders
from flexgym.markets.residual_supply.function import SupplyFunction
from flexgym.markets.residual_supply.rules import tie_fees
from flexgym.solvers import TOLERANCE
from flexgym.solvers.highs import Options, new_highs

_OPTIONS: Options = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "presolve": "off",  # these two cost more than they save on so few binaries
    "mip_heuristic_run_feasibility_jump": False,
}


def accept_by_milp(
    functions: Sequence[SupplyFunction], unforeseen: FloatArray, borders: Borders
) -> FloatArray:
    """Return the same exports as `acceptance.accept`, from one program for each member."""
    program, export = _Program(), np.empty(unforeseen.shape)
    fixed = [function.fixed_cost for function in functions]
    fees = tie_fees(len(functions))
    for member, needs in enumerate(unforeseen):
        program.clear()
        exchange = program.columns(np.zeros(len(borders.source)), borders.capacity[member])
        out, into = program.columns(fees, np.inf), program.columns(fees, np.inf)
        for zone, function in enumerate(functions):
            up, down = _add_steps(program, function, member, fixed[zone][member])
            net = (out[[zone]], -1.0), (into[[zone]], 1.0)
            program.row(needs[zone], needs[zone], (up, 1), (down, -1), *net)
            leaving, entering = exchange[borders.source == zone], exchange[borders.sink == zone]
            program.row(0, 0, (leaving, 1), (entering, -1), *net)
        x = program.solve()
        export[member] = x[out] - x[into]
    return export


def _add_steps(
    program: "_Program", function: SupplyFunction, member: int, fixed_cost: float
) -> tuple[IntArray, IntArray]:
    """Add a function's steps to the program, and return their columns upward and downward.

    The solver takes steps of rising price in order anyway, so a run of them needs only one binary.
    """
    (up, up_mw), (down, down_mw) = function.steps(1, member), function.steps(-1, member)
    columns = program.columns(up, up_mw), program.columns(-down, down_mw)
    prices = np.concatenate([down[::-1], up])
    if fixed_cost < TOLERANCE and (np.diff(prices) > -TOLERANCE).all():
        return columns
    first_gates = []
    for steps, cost, volume in zip(columns, (up, -down), (up_mw, down_mw), strict=True):
        runs = np.split(np.arange(len(cost)), np.flatnonzero(np.diff(cost) < -TOLERANCE) + 1)
        gates = program.binaries(np.append(fixed_cost, np.zeros(len(runs) - 1)))
        for index, run in enumerate(runs):
            for step in run:
                program.row(-np.inf, 0, (steps[[step]], 1), (gates[[index]], -volume[step]))
            if index + 1 < len(runs):
                program.row(0, np.inf, (steps[run], 1), (gates[[index + 1]], -volume[run].sum()))
        first_gates.append(gates[0])
    program.row(0, 1, (np.array(first_gates), 1))
    return columns


class _Program:
    def __init__(self) -> None:
        self._highs = new_highs(_OPTIONS)

    def clear(self) -> None:
        self._highs.clearModel()
        self._binaries: list[int] = []

    def columns(self, cost: FloatArray, upper: FloatArray | float) -> IntArray:
        first, none = self._highs.getNumCol(), np.empty(0, dtype=np.int32)
        lower, upper = np.zeros(len(cost)), np.full(len(cost), upper)
        self._highs.addCols(len(cost), cost.copy(), lower, upper, 0, none, none, np.empty(0))
        return first + np.arange(len(cost))

    def binaries(self, cost: FloatArray) -> IntArray:
        columns = self.columns(cost, 1.0)
        self._binaries.extend(columns)
        return columns

    def row(self, lower: float, upper: float, *terms: tuple[IntArray, float]) -> None:
        columns = np.concatenate([columns for columns, _ in terms])
        values = np.array([value for columns, value in terms for _ in columns], dtype=float)
        self._highs.addRow(lower, upper, len(columns), columns, values)

    def solve(self) -> FloatArray:
        """Solve the relaxation first: it is often integral, and takes a tenth of the time."""
        x = self._run()
        binaries = np.array(self._binaries, dtype=np.int32)
        if (np.abs(x[binaries] - x[binaries].round()) < 1e-10).all():
            return x
        self._highs.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), np.uint8))
        return self._run()

    def _run(self) -> FloatArray:
        self._highs.run()
        if (status := self._highs.getModelStatus().name) != "kOptimal":
            raise ArithmeticError(f"HiGHS found no optimum: {status}.")
        return np.array(self._highs.getSolution().col_value)
