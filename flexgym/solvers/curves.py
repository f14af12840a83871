"""Small quadratic programs in which every unit follows a rising curve, solved many at once.

A pattern says on which piece of its curve each unit stands, and which limits bind. Given the
pattern, the prices solve one small linear system. A batch is tried against the known patterns in
NumPy. A batch of one is tried in plain Python, since NumPy's calls then cost more than their
arithmetic.
"""

from dataclasses import dataclass, fields
from operator import mul
from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.solvers.batch import BatchSolver
from flexgym.solvers.program import TOLERANCE, UNBOUNDED, Batch, Program

_MOST_PATTERNS = 64
_PAIRS_AT_ONCE = 16  # of patterns and members, below which one call beats several
# Plain Python beats NumPy on a batch of one, up to so many factors and so many patterns tried.
_FEW_FACTORS = 100
_LONE_TRIES = 6
_LAST_RESORT = 1e6  # €/MWh
LOWEST, FALLING, RISING, HIGHEST = range(4)  # the pieces of a curve


@dataclass(frozen=True, slots=True)
class CurveProgram:
    """The program that minimises the area under the curves.

    Its `x` sums to zero, and `factors @ x` stays within its limits, which some `x` must allow.
    All arrays start with the member, and slopes are positive.
    """

    start: FloatArray  # (member, unit), €/MWh at x = 0
    slope_up: FloatArray
    slope_down: FloatArray
    lowest: FloatArray  # MW, not positive
    highest: FloatArray  # MW, not negative
    factors: FloatArray  # (member, limit, unit)
    lower: FloatArray  # (member, limit)
    upper: FloatArray

    def take(self, members: IntArray) -> "CurveProgram":
        return CurveProgram(*(getattr(self, f.name).take(members, axis=0) for f in fields(self)))


class Pattern(NamedTuple):
    """A pattern in plain Python."""

    pieces: list[int]  # (unit,)
    binding: list[tuple[int, float]]  # each limit that binds, with +1 above and −1 below


class LoneProgram(NamedTuple):
    """One member of a `CurveProgram` in plain Python."""

    curves: list[tuple[float, ...]]  # each unit's start, slopes up and down, lowest and highest
    factors: list[list[float]]  # (limit, unit)
    lower: list[float]
    upper: list[float]


class CurveSolver:
    """Solves batches of a `CurveProgram` by the patterns that it has met before.

    Each result is checked against the optimality conditions. The general solver takes the members
    that no pattern fits, and their patterns are remembered.
    """

    def __init__(self) -> None:
        self._patterns: list[FloatArray] = []
        self._stacked = np.empty((0, 0))
        self._plain: list[Pattern] = []  # the last one that fitted first

    def solve(self, program: CurveProgram) -> tuple[FloatArray, FloatArray]:
        """Return the (member, unit) `x` and the (member, 1 + limit) duals.

        A unit's price is `duals @ (1, factors)`.
        """
        members, limits, units = program.factors.shape
        if members != 1 or limits * units > _FEW_FACTORS:
            return self._together(program)
        if found := self._alone(program):
            return found
        x, duals = self._together(program)
        pattern = _plain(_pattern_of(program, 0, x[0], duals[0]), units)
        others = [known for known in self._plain if known != pattern]
        self._plain = [pattern, *others][:_LONE_TRIES]
        return self._alone(program) or (x, duals)  # so that a repeat agrees to the last bit

    def _together(self, program: CurveProgram) -> tuple[FloatArray, FloatArray]:
        """Solve a batch in NumPy."""
        members, limits, units = program.factors.shape
        x = np.empty((members, units))
        duals = np.empty((members, 1 + limits))
        waiting = np.arange(members)
        tried = 0
        while waiting.size:
            if tried == len(self._patterns):
                first = waiting[0]
                waiting = waiting[1:]
                x[first], duals[first] = _solve_generally(program.take(np.array([first])))
                if tried < 4 * _MOST_PATTERNS:  # beyond, patterns evidently do not repeat
                    pattern = _pattern_of(program, first, x[first], duals[first])
                    self._keep([*self._patterns, pattern])
                continue
            patterns = self._stacked[tried : tried + max(_PAIRS_AT_ONCE // len(waiting), 1)]
            rest = program if len(waiting) == members else program.take(waiting)
            found_x, found_duals, optimal = _try(rest, patterns[:, None])
            _, fitted = optimal.nonzero()
            done = waiting[fitted]
            x[done] = found_x[optimal]
            duals[done] = found_duals[optimal]
            waiting = waiting[~optimal.any(axis=0)]
            tried = tried + len(patterns)
        if len(self._patterns) > _MOST_PATTERNS:
            self._keep(self._patterns[-_MOST_PATTERNS:])
        return x, duals

    def _alone(self, p: CurveProgram) -> tuple[FloatArray, FloatArray] | None:
        """Solve a batch of one in plain Python, or return None if no known pattern fits."""
        parts = p.start, p.slope_up, p.slope_down, p.lowest, p.highest
        curves = list(zip(*(part.tolist()[0] for part in parts), strict=True))
        plain = LoneProgram(curves, p.factors.tolist()[0], p.lower.tolist()[0], p.upper.tolist()[0])
        for index, pattern in enumerate(self._plain):
            if found := _try_alone(plain, pattern):
                self._plain.insert(0, self._plain.pop(index))
                x, duals = found
                return np.array([x]), np.array([duals])
        return None

    def _keep(self, patterns: list[FloatArray]) -> None:
        self._patterns = patterns
        self._stacked = np.array(patterns)


def solve_with_exchanges(
    start: FloatArray,
    slope_up: FloatArray,
    slope_down: FloatArray,
    lowest: FloatArray,
    highest: FloatArray,
    areas: FloatArray,
    exchanges: FloatArray,
    capacity: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return the (member, unit) `x` and (member, area) prices, where areas trade with each other.

    The curves are those of `CurveProgram`. `areas` is (area, unit), and `exchanges` (area, way) is
    what each area gets of a MW that is sent one way, up to its `capacity`.
    """
    members, units = start.shape
    rows = np.eye(len(areas))
    matrix = np.hstack([areas, -areas, exchanges, rows, -rows])
    free = np.zeros((members, len(capacity)))
    resorts = np.ones((members, 2 * len(rows)))
    batch = Batch(
        cost=np.hstack([start, -start, free, resorts * _LAST_RESORT]),
        upper=np.hstack([highest, -lowest, free + capacity, resorts * UNBOUNDED]),
        rhs=np.zeros((members, len(rows))),
        curvature=np.hstack([slope_up, slope_down, free, 0 * resorts]),
    )
    program = Program(matrix, np.zeros(matrix.shape[1]), -np.ones(len(rows)))
    solution = BatchSolver(program).solve(batch)
    return solution.x[:, :units] - solution.x[:, units : 2 * units], solution.duals


def _try(p: CurveProgram, patterns: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Return `x`, the duals and whether they are optimal, for each (pattern, member)."""
    members, limits, units = p.factors.shape
    lowest, falling, rising, highest = (
        patterns[..., i * units : (i + 1) * units] for i in range(4)
    )
    binding = patterns[..., 4 * units :]
    response = rising / p.slope_up + falling / p.slope_down  # MW for each €/MWh
    held = highest * p.highest + lowest * p.lowest  # MW of the units at a bound

    # The duals meet the balance and the binding limits. A 1 on the diagonal makes the others 0.
    rows = np.ones((len(patterns), members, 1 + limits, units))
    np.multiply(p.factors, np.abs(binding)[..., None], out=rows[:, :, 1:])
    system = (rows * response[:, :, None]) @ rows.swapaxes(2, 3)
    diagonal_of_limits = slice(limits + 2, None, limits + 2)
    system.reshape(len(patterns), members, -1)[..., diagonal_of_limits] += binding == 0
    target = rows @ (response * p.start - held)[..., None]
    target[:, :, 1:, 0] += np.where(binding > 0, p.upper, np.where(binding, p.lower, 0))
    try:
        duals = np.linalg.solve(system, target).astype(float, copy=False).swapaxes(2, 3)
    except np.linalg.LinAlgError:  # several prices fit, and the general solver picks the lowest
        return held, target[..., 0], np.zeros(held.shape[:2], dtype=bool)

    above = (duals @ rows)[:, :, 0] - p.start
    wanted = above / np.where(above > 0, p.slope_up, p.slope_down)
    x = np.minimum(np.maximum(wanted, p.lowest), p.highest)
    flow = (p.factors @ x[..., None])[..., 0]
    imbalance = np.add.reduce(x, axis=2, keepdims=True)
    errors = [np.abs(x - held - response * above), np.abs(imbalance)]
    errors += [flow - p.upper, p.lower - flow, duals[:, :, 0, 1:] * binding]
    largest_error = np.maximum.reduce(np.concatenate(errors, axis=2), axis=2)
    return x, duals[:, :, 0], largest_error < TOLERANCE


def _solve_generally(p: CurveProgram) -> tuple[FloatArray, FloatArray]:
    """Solve a batch of one with the general solver, and return its `x` and its duals.

    The columns are up, down, the last resort both ways, and each limit's flow.
    """
    _, limits, units = p.factors.shape
    rows = np.eye(1 + limits)
    unit_rows = np.vstack([np.ones(units), p.factors[0]])
    matrix = np.hstack([unit_rows, -unit_rows, rows, -rows, -rows[:, 1:]])
    resorts = np.ones(2 * len(rows))
    free = np.zeros(limits)
    cost = np.concatenate([p.start[0], -p.start[0], resorts * _LAST_RESORT, free])
    room = p.upper[0] - p.lower[0]
    upper = np.concatenate([p.highest[0], -p.lowest[0], resorts * UNBOUNDED, room])
    rhs = np.append(0, p.lower[0])
    curvature = np.concatenate([p.slope_up[0], p.slope_down[0], 0 * resorts, free])
    program = Program(matrix, tie_cost=np.zeros(matrix.shape[1]), nudge=-unit_rows.sum(axis=1))
    solution = BatchSolver(program).solve(
        Batch(cost[None], upper[None], rhs[None], curvature[None])
    )
    return solution.x[0, :units] - solution.x[0, units : 2 * units], solution.duals[0]


def _pattern_of(p: CurveProgram, member: int, x: FloatArray, duals: FloatArray) -> FloatArray:
    """Return a solution's pattern as one array.

    It marks the units on each of the four pieces. Then it has +1 for each limit that binds above,
    −1 for one that binds below, and 0 for the others.
    """
    above = duals[0] + duals[1:] @ p.factors[member] - p.start[member]
    wanted = above / np.where(above > 0, p.slope_up[member], p.slope_down[member])
    held = np.abs(wanted - x) > 10 * TOLERANCE
    pieces = np.where(above > 0, np.where(held, HIGHEST, RISING), np.where(held, LOWEST, FALLING))
    binding = -np.sign(duals[1:]) * (np.abs(duals[1:]) > TOLERANCE)
    return np.append(pieces == np.arange(4)[:, None], binding)


def _plain(pattern: FloatArray, units: int) -> Pattern:
    sides = enumerate(pattern[4 * units :].tolist())
    pieces = pattern[: 4 * units].reshape(4, units).argmax(axis=0).tolist()
    return Pattern(pieces, [(limit, side) for limit, side in sides if side])


def _try_alone(p: LoneProgram, pattern: Pattern) -> tuple[list[float], list[float]] | None:
    """Return `x` and the duals if the pattern is optimal, and otherwise None."""
    response = []
    at_no_price = []
    for piece, (start, up, down, lowest, highest) in zip(pattern.pieces, p.curves, strict=True):
        if piece in (RISING, FALLING):
            per_euro = 1 / (up if piece == RISING else down)
            response.append(per_euro)
            at_no_price.append(-start * per_euro)
        else:
            response.append(0.0)
            at_no_price.append(highest if piece == HIGHEST else lowest)
    rows = [[1.0] * len(response)]
    targets = [0.0]
    for limit, side in pattern.binding:
        rows.append(p.factors[limit])
        targets.append(p.upper[limit] if side > 0 else p.lower[limit])
    system = []
    for row, target in zip(rows, targets, strict=True):
        weighted = list(map(mul, row, response))
        system.append([sum(map(mul, weighted, other)) for other in rows])
        system[-1].append(target - sum(map(mul, row, at_no_price)))
    found = _solved(system)
    if found is None:
        return None

    duals = [found[0]] + [0.0] * len(p.factors)
    prices = [found[0]] * len(response)
    for (limit, side), dual in zip(pattern.binding, found[1:], strict=True):
        if dual * side >= TOLERANCE:
            return None
        duals[1 + limit] = dual
        prices = [old + dual * factor for old, factor in zip(prices, p.factors[limit], strict=True)]
    x = []
    for unit, (start, up, down, lowest, highest) in enumerate(p.curves):
        above = prices[unit] - start
        x.append(min(above / up, highest) if above > 0 else max(above / down, lowest))
        if not -TOLERANCE < x[-1] - at_no_price[unit] - response[unit] * prices[unit] < TOLERANCE:
            return None
    for row, lower, upper in zip(p.factors, p.lower, p.upper, strict=True):
        if not lower - TOLERANCE < sum(map(mul, row, x)) < upper + TOLERANCE:
            return None
    return (x, duals) if abs(sum(x)) < TOLERANCE else None


def _solved(system: list[list[float]]) -> list[float] | None:
    """Solve a positive definite system by elimination. Return None if it is singular."""
    least = 1e-12 * system[0][0]
    for index, row in enumerate(system):
        pivot = row[index]
        if not pivot > least:
            return None
        row[:] = [value / pivot for value in row]
        for other in system:
            if other is not row:
                factor = other[index]
                other[:] = [old - factor * value for old, value in zip(other, row, strict=True)]
    return [row[-1] for row in system]
