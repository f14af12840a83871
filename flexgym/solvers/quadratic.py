"""Quadratic programs, solved by the reduced-gradient method and then reduced to linear ones.

HiGHS's own quadratic solver can cycle where costs tie. In the reduced-gradient method, basic
columns keep the rows satisfied, free columns move toward the optimum, and the others rest on a
bound. The linear programs that follow apply the same tie rules as everywhere else.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.solvers.basis import Pivoter, Vertex
from flexgym.solvers.program import Batch, Program, Solution

_MEMBERS_PER_TRY = 128  # bounds the work that is wasted where active sets do not repeat
_PIVOT = 1e-9  # a smaller rate of change is rounding
_ROUNDING = 1e-9  # of costs and volumes


class QuadraticSolver:
    """Solves batches with curvature.

    Columns with curvature have unique optimal values. Once those are known, the rest is linear.
    """

    def __init__(self, program: Program, solve_linear: Callable[[Batch], Solution]) -> None:
        self._matrix = program.matrix
        self._pivoter = Pivoter(program)
        self._solve_linear = solve_linear
        self._latest: ActiveSet | None = None

    def solve(self, batch: Batch) -> Solution:
        assert batch.curvature is not None
        optimum = np.empty(batch.cost.shape)
        for start in range(0, len(optimum), _MEMBERS_PER_TRY):
            members = np.arange(start, min(start + _MEMBERS_PER_TRY, len(optimum)))
            self._optimise(batch, members, optimum)
        # The tangent program has the same duals, and the rest of the program the same ties.
        tangent = Batch(batch.cost + batch.curvature * optimum, batch.upper, batch.rhs)
        curved = batch.curvature > 0
        known = optimum * curved
        rest = Batch(batch.cost, batch.upper * ~curved, batch.rhs - known @ self._matrix.T)
        return Solution(known + self._solve_linear(rest).x, self._solve_linear(tangent).duals)

    def _optimise(self, batch: Batch, waiting: IntArray, into: FloatArray) -> None:
        assert batch.curvature is not None
        while waiting.size:
            if self._latest:
                into[waiting], optimal = self._latest.solve(self._matrix, batch, waiting)
                waiting = waiting[~optimal]
                if not waiting.size:
                    return
            member = waiting[0]
            waiting = waiting[1:]
            cost, curvature = batch.cost[member], batch.curvature[member]
            upper = batch.upper[member]
            start = self._pivoter.solve(cost + curvature * upper / 2, upper, batch.rhs[member])
            into[member], self._latest = descend(self._matrix, start, cost, curvature, upper)


@dataclass(frozen=True, slots=True)
class ActiveSet:
    """Which columns rest on which bound. Given that, the optimum solves one linear system."""

    loose: IntArray  # the basic and the free columns
    full: BoolArray  # (column,): rests on its upper bound
    curvature: FloatArray  # (column,)

    def solve(
        self, matrix: FloatArray, batch: Batch, members: IntArray
    ) -> tuple[FloatArray, BoolArray]:
        """Return the `x` of these members under this active set, and whether it is optimal."""
        assert batch.curvature is not None
        cost = batch.cost[members]
        upper = batch.upper[members]
        loose = self.loose
        count = len(loose)
        size = count + len(matrix)
        system = np.zeros((size, size))  # the KKT conditions, in the loose columns and the duals
        system[range(count), range(count)] = self.curvature[loose]
        system[count:, :count] = matrix[:, loose]
        system[:count, count:] = -matrix[:, loose].T
        x = upper * self.full
        known = np.hstack([-cost[:, loose], batch.rhs[members] - x @ matrix.T])
        try:
            unknown = np.linalg.solve(system, known.T).astype(float, copy=False).T
        except np.linalg.LinAlgError:
            return x, np.zeros(len(members), dtype=bool)
        x[:, loose] = unknown[:, :count]
        duals = unknown[:, count:]
        x = x.clip(0, upper)
        reduced = cost + batch.curvature[members] * x - duals @ matrix
        stationary = _gains(x, upper, reduced, duals).max(axis=1) <= 0
        return x, stationary & (np.abs(x @ matrix.T - batch.rhs[members]).max(axis=1) < _ROUNDING)


def descend(
    matrix: FloatArray, start: Vertex, cost: FloatArray, curvature: FloatArray, upper: FloatArray
) -> tuple[FloatArray, ActiveSet]:
    """Descend from any feasible vertex, and return an optimal `x` and its active set."""
    x = start.x.clip(0, upper)
    basic = start.basis.columns.copy()
    free: list[int] = []
    stalls = 0
    stationary = True
    for _ in range(1000 + 50 * len(x)):
        gradient = cost + curvature * x
        duals = np.linalg.solve(matrix[:, basic].T, gradient[basic])
        reduced = gradient - duals @ matrix
        gain = _gains(x, upper, reduced, duals)
        if stationary or not (gain[free] > 0).any():
            gain[basic] = gain[free] = 0
            candidates = np.argsort(-gain)[: np.count_nonzero(gain > 0)]
            if not candidates.size:
                loose = np.array([*basic, *free])
                full = (x > 0) | (reduced < 0)
                full[loose] = False
                return x, ActiveSet(loose, full, curvature.copy())
            free.append(candidates[stalls % len(candidates)])  # always taking the best can cycle

        response = -np.linalg.solve(matrix[:, basic], matrix[:, free])  # (basic, free)
        response[np.abs(response) < _PIVOT] = 0
        hessian = np.diag(curvature[free]) + response.T * curvature[basic] @ response
        # The ridge turns a direction without curvature into a long step along it.
        ridge = 1e-13 * hessian.max() + 1e-16
        newton = -np.linalg.solve(hessian + ridge * np.eye(len(free)), reduced[free])
        moving = np.concatenate([basic, free])
        direction = np.concatenate([response @ newton, newton])

        blocking, step = _first_bound(x, upper, moving, direction)
        x[moving] = (x[moving] + min(step, 1) * direction).clip(0, upper[moving])
        stalls = stalls + 1 if step == 0 else 0
        stationary = step > 1
        if stationary:
            continue
        x[moving[blocking]] = upper[moving[blocking]] if direction[blocking] > 0 else 0
        if blocking < len(basic):
            basic[blocking] = free.pop(np.abs(response[blocking]).argmax())
        else:
            free.pop(blocking - len(basic))
    raise ArithmeticError("The reduced-gradient method found no optimum: the program is ill-posed.")


def _gains(x: FloatArray, upper: FloatArray, reduced: FloatArray, duals: FloatArray) -> FloatArray:
    """Return what each column saves per unit if it moves, beyond rounding. None does if optimal."""
    rounding = _ROUNDING + 1e-14 * np.abs(duals).max(axis=-1, keepdims=True)
    return np.maximum(-reduced * (x < upper), reduced * (x > 0)) - rounding


def _first_bound(
    x: FloatArray, upper: FloatArray, moving: IntArray, direction: FloatArray
) -> tuple[int, float]:
    """Return which moving column reaches a bound first, and after what share of the step."""
    speed = np.abs(direction)
    room = np.where(direction > 0, upper[moving] - x[moving], x[moving])
    steps = np.full(len(room), np.inf)
    np.divide(room, speed, out=steps, where=speed > _PIVOT * speed.max())
    first = int(np.lexsort((-speed, steps))[0])
    return first, float(steps[first])
