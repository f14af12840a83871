"""Tries patterns on one small program of curves in plain Python, where NumPy's calls cost more
than their arithmetic. The conditions are those of `curves`.
"""

from operator import mul
from typing import NamedTuple

from flexgym.solvers.program import TOLERANCE

LOWEST, FALLING, RISING, HIGHEST = range(4)  # the pieces of a curve


class Pattern(NamedTuple):
    pieces: list[int]  # (unit,)
    binding: list[tuple[int, float]]  # each limit that binds, with +1 above and −1 below


class LoneProgram(NamedTuple):
    curves: list[tuple[float, ...]]  # each unit's start, slopes up and down, lowest and highest
    factors: list[list[float]]  # (limit, unit)
    lower: list[float]
    upper: list[float]


def try_alone(p: LoneProgram, pattern: Pattern) -> tuple[list[float], list[float]] | None:
    """`x` and the duals, if the pattern is optimal."""
    response, at_no_price = [], []
    for piece, (start, up, down, lowest, highest) in zip(pattern.pieces, p.curves, strict=True):
        if piece in (RISING, FALLING):
            response.append(per_euro := 1 / (up if piece == RISING else down))
            at_no_price.append(-start * per_euro)
        else:
            response.append(0.0)
            at_no_price.append(highest if piece == HIGHEST else lowest)
    rows = [[1.0] * len(response), *(p.factors[limit] for limit, _ in pattern.binding)]
    targets = [0.0, *((p.upper if side > 0 else p.lower)[limit] for limit, side in pattern.binding)]
    system = []
    for row, target in zip(rows, targets, strict=True):
        weighted = list(map(mul, row, response))
        system.append([sum(map(mul, weighted, other)) for other in rows])
        system[-1].append(target - sum(map(mul, row, at_no_price)))
    if (found := _solved(system)) is None:
        return None

    duals, prices = [found[0], *[0.0] * len(p.factors)], [found[0]] * len(response)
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
    """By elimination, which needs no pivoting on a positive matrix. None if it is singular."""
    least = 1e-12 * system[0][0]
    for index, row in enumerate(system):
        if not (pivot := row[index]) > least:
            return None
        row[:] = [value / pivot for value in row]
        for other in system:
            if other is not row:
                factor = other[index]
                other[:] = [old - factor * value for old, value in zip(other, row, strict=True)]
    return [row[-1] for row in system]
