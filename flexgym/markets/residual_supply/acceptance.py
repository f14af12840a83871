"""The zonal market: which of the zones' ordered steps are accepted.

This is a mixed-integer program. For up to three zones its vertices are listed, for a whole batch
at once. For more, HiGHS solves it for each member.
"""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import Borders
from flexgym.markets.residual_supply.function import SupplyFunction, packed
from flexgym.markets.residual_supply.rules import tie_fees
from flexgym.solvers import TOLERANCE
from flexgym.solvers.highs import Options, new_highs

_CANDIDATES = 200_000  # in one round
_OPTIONS: Options = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "presolve": "off",  # these two cost more than they save on so few binaries
    "mip_heuristic_run_feasibility_jump": False,
}


def accept(
    functions: Sequence[SupplyFunction], unforeseen: FloatArray, borders: Borders
) -> FloatArray:
    """Return the (member, zone) MW of net export at which the zones' total cost is least.

    A zone is taken along its function by its export plus its (member, zone) unforeseen need, which
    the function must reach. The borders' capacity is (member, border).
    """
    members, zones = unforeseen.shape
    if zones > 3:
        return accept_by_milp(functions, unforeseen, borders)
    if zones == 1:
        return np.zeros((members, 1))
    # With up to three zones, every cut of the transport network parts one zone from the rest.
    capacity = np.minimum(borders.capacity, 1e12)
    most = Groups(borders.source, zones).total(capacity)
    least = -Groups(borders.sink, zones).total(capacity)
    point_counts = sorted(function.export.shape[1] + 1 for function in functions)
    candidates = int(np.prod(point_counts[1:]))  # the most for one member
    size = max(_CANDIDATES // candidates, 1)
    export = np.empty((members, zones))
    for start in range(0, members, size):
        at = slice(start, start + size)
        some = [
            SupplyFunction(f.export[at], f.cost[at], f.idle[at], f.foreseen[at]) for f in functions
        ]
        export[at] = _best_vertex(some, unforeseen[at], least[at], most[at])
    return export


def _best_vertex(
    functions: Sequence[SupplyFunction], unforeseen: FloatArray, least: FloatArray, most: FloatArray
) -> FloatArray:
    """Return the cheapest (member, zone) exports, from a list of all candidates.

    The MILP has an optimum in which all zones but one stand at a corner or a transfer limit.
    """
    members, zones = unforeseen.shape
    fees = tie_fees(zones)
    member = np.arange(members)

    def cost(zone: int, export: FloatArray) -> FloatArray:
        along = functions[zone].cost_at(export + unforeseen[:, zone, None])
        return along + fees[zone] * np.abs(export)

    corners = []
    for zone, function in enumerate(functions):
        points = np.hstack([function.export - unforeseen[:, zone, None], np.zeros((members, 1))])
        points = np.sort(points.clip(least[:, zone, None], most[:, zone, None]), axis=1)
        (distinct,) = packed(np.diff(points, prepend=-np.inf) > 0, points)
        corners.append(distinct)
    costs = [cost(zone, points) for zone, points in enumerate(corners)]

    best = np.zeros((members, zones))
    lowest = np.full(members, np.inf)
    for free in range(zones):
        others = [zone for zone in range(zones) if zone != free]
        rest = -_sums([corners[zone] for zone in others])
        total = _sums([costs[zone] for zone in others]) + cost(free, rest)
        lowest_corner = corners[free][:, :1]
        highest_corner = corners[free][:, -1:]
        total[(rest < lowest_corner - 1e-9) | (rest > highest_corner + 1e-9)] = np.inf
        choice = total.argmin(axis=1)
        better = np.flatnonzero(total[member, choice] < lowest)
        choice = choice[better]
        lowest[better] = total[better, choice]
        best[better, free] = rest[better, choice]
        chosen = np.unravel_index(choice, [corners[zone].shape[1] for zone in others])
        for zone, corner in zip(others, chosen, strict=True):
            best[better, zone] = corners[zone][better, corner]
    return best


def _sums(arrays: list[FloatArray]) -> FloatArray:
    """Return the (member, combination) sums of one entry from each of one or two arrays."""
    if len(arrays) == 1:
        return arrays[0]
    return (arrays[0][:, :, None] + arrays[1][:, None]).reshape(len(arrays[0]), -1)


def accept_by_milp(
    functions: Sequence[SupplyFunction], unforeseen: FloatArray, borders: Borders
) -> FloatArray:
    """Return the same exports as `accept`, from one mixed-integer program for each member."""
    program = _Program()
    export = np.empty(unforeseen.shape)
    fixed = [function.fixed_cost for function in functions]
    fees = tie_fees(len(functions))
    for member, needs in enumerate(unforeseen):
        program.clear()
        exchange = program.columns(np.zeros(len(borders.source)), borders.capacity[member])
        out = program.columns(fees, np.inf)
        into = program.columns(fees, np.inf)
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
    up, up_mw = function.steps(1, member)
    down, down_mw = function.steps(-1, member)
    columns = program.columns(up, up_mw), program.columns(-down, down_mw)
    prices = np.concatenate([down[::-1], up])
    if fixed_cost < TOLERANCE and (np.diff(prices) > -TOLERANCE).all():
        return columns
    # A binary gate opens each run, once the run before is full. The first bears the fixed cost.
    first_gates = []
    for steps, cost, volume in zip(columns, (up, -down), (up_mw, down_mw), strict=True):
        run_starts = np.flatnonzero(np.diff(cost) < -TOLERANCE) + 1
        runs = np.split(np.arange(len(cost)), run_starts)
        gates = program.binaries(np.append(fixed_cost, np.zeros(len(runs) - 1)))
        for index, run in enumerate(runs):
            for step in run:
                program.row(-np.inf, 0, (steps[[step]], 1), (gates[[index]], -volume[step]))
            if index + 1 < len(runs):
                program.row(0, np.inf, (steps[run], 1), (gates[[index + 1]], -volume[run].sum()))
        first_gates.append(gates[0])
    program.row(0, 1, (np.array(first_gates), 1))  # only one direction opens
    return columns


class _Program:
    """A small mixed-integer program in HiGHS, whose columns are never negative."""

    def __init__(self) -> None:
        self._highs = new_highs(_OPTIONS)

    def clear(self) -> None:
        self._highs.clearModel()
        self._binaries: list[int] = []

    def columns(self, cost: FloatArray, upper: FloatArray | float) -> IntArray:
        first = self._highs.getNumCol()
        none = np.empty(0, dtype=np.int32)
        lower, upper = np.zeros(len(cost)), np.full(len(cost), upper)
        self._highs.addCols(len(cost), cost.copy(), lower, upper, 0, none, none, np.empty(0))
        return first + np.arange(len(cost))

    def binaries(self, cost: FloatArray) -> IntArray:
        columns = self.columns(cost, 1.0)
        self._binaries.extend(columns)
        return columns

    def row(self, lower: float, upper: float, *terms: tuple[IntArray, float]) -> None:
        columns = np.concatenate([columns for columns, _ in terms])
        values = np.concatenate([np.full(len(some), value, dtype=float) for some, value in terms])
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
        status = self._highs.getModelStatus().name
        if status != "kOptimal":
            raise ArithmeticError(f"HiGHS found no optimum: {status}.")
        return np.array(self._highs.getSolution().col_value)
