"""Programs of curves with hundreds of units and limits, of which few bind, solved one by one."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.solvers.program import TOLERANCE, tie_weights

OVERLOAD_PRICE = 1e6  # €/MWh beyond a limit that no dispatch can keep
_IMBALANCE_PRICE = 1e9  # €/MWh; only bounds the search, as every balance can be met
_LOWEST_PRICE = -10_000.0  # €/MWh, where any lower price would fit as well
_TIGHT = 10 * TOLERANCE  # MW from a bound
_RIDGE = 1e-11  # of the largest response; turns a direction without response into a long step
_NO_EFFECT = 1e-9  # MW on a row for each MW at a place


@dataclass(frozen=True, slots=True)
class LargeProgram:
    """Minimises the area under the curves, so that `lower ≤ factors @ injection ≤ upper`.

    A place's injection is the sum of `x` over its units. The first `balances` rows are equations,
    which some `x` must meet. The others may be exceeded at `OVERLOAD_PRICE`.
    """

    start: FloatArray  # (unit,), €/MWh at x = 0
    slope_up: FloatArray  # positive
    slope_down: FloatArray
    lowest: FloatArray  # MW, not positive
    highest: FloatArray  # MW, not negative
    place: IntArray  # (unit,)
    factors: FloatArray  # (row, place)
    lower: FloatArray  # (row,), MW
    upper: FloatArray
    balances: int

    @property
    def price_range(self) -> tuple[FloatArray, FloatArray]:
        """The (unit,) €/MWh at which each reaches its lowest, and its highest."""
        return (
            self.start + self.slope_down * self.lowest,
            self.start + self.slope_up * self.highest,
        )

    def supply(self, price: FloatArray) -> FloatArray:
        """Return the (unit,) `x` at these (unit,) prices."""
        above = price - self.start
        wanted = above / np.where(above > 0, self.slope_up, self.slope_down)
        return np.minimum(np.maximum(wanted, self.lowest), self.highest)

    def by_place(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.place, values, self.factors.shape[1]).astype(float, copy=False)


class LargeCurveSolver:
    """Newton's method on the rows' prices, with an exact line search.

    Rows join the working set when they are violated, and leave it when their price reaches zero.
    It starts from the last program's prices, which saves steps and changes no result.
    """

    def __init__(self) -> None:
        self._duals = np.empty(0)

    def solve(self, program: LargeProgram) -> tuple[FloatArray, FloatArray, float]:
        """Return the (unit,) `x`, the (place,) prices, and the MW by which limits are exceeded."""
        if len(self._duals) != len(program.lower):
            self._duals = np.zeros(len(program.lower))
        self._duals = duals = _optimal_duals(program, self._duals.copy())
        priced = np.flatnonzero(duals)
        price = duals[priced] @ program.factors[priced]
        x = program.supply(price[program.place])
        flow = program.factors @ program.by_place(x)
        excess = np.maximum(flow - program.upper, program.lower - flow)
        overload = excess[np.abs(duals) == OVERLOAD_PRICE].clip(0).sum()
        return x, _lowest_prices(program, x, flow, duals, price), float(overload)


def _optimal_duals(p: LargeProgram, duals: FloatArray) -> FloatArray:
    """Improve the (row,) `duals` in place until they are optimal, and return them.

    A dual is in €/MWh: positive where the lower bound binds, and negative for the upper.
    """
    is_balance = np.arange(len(duals)) < p.balances
    side = np.sign(duals)
    working = is_balance | ((duals != 0) & (np.abs(duals) < OVERLOAD_PRICE))
    low_price, high_price = p.price_range
    flattest = min(p.slope_up.min(), p.slope_down.min())
    for _ in range(1000 + 50 * (len(duals) + len(p.start))):
        priced = np.flatnonzero(duals)
        rows = np.flatnonzero(working)
        price = (duals[priced] @ p.factors[priced])[p.place]
        x = p.supply(price)
        factors = p.factors[rows]
        injection = p.by_place(x)
        residual = np.where(side[rows] > 0, p.lower[rows], p.upper[rows]) - factors @ injection
        response = np.where(price > p.start, 1 / p.slope_up, 1 / p.slope_down)
        response *= (low_price <= price) & (price <= high_price) & (p.lowest < p.highest)
        # The last digit of a price moves this many MW on the flattest curve.
        rounding = TOLERANCE / 10 + 4e-16 * np.abs(duals).max() / flattest
        if np.abs(residual).max() <= rounding:
            flow = p.factors @ injection
            short, over = p.lower - flow, flow - p.upper
            # A row at the overload price comes back once it is no longer exceeded.
            gain = np.where(duals == 0, np.maximum(short, over), -np.where(duals > 0, short, over))
            gain[working] = 0
            row = gain.argmax()
            if gain[row] <= 2 * rounding:
                return duals
            working[row] = True
            side[row] = np.sign(duals[row] or short[row] - over[row])
            continue

        # Follow Newton's direction, but only until the first dual reaches zero or its cap.
        direction = _newton(factors, p.by_place(response), residual)
        toward_zero = (direction * side[rows] < 0) & ~is_balance[rows]
        most = np.where(is_balance[rows], _IMBALANCE_PRICE, OVERLOAD_PRICE)
        end = np.where(toward_zero, 0, np.sign(direction) * most)
        steps = np.full(len(rows), np.inf)
        np.divide(end - duals[rows], direction, out=steps, where=direction != 0)
        first = steps.argmin()
        change = (direction @ factors)[p.place]
        step = _best_step(p, price, x, change, float(direction @ residual), steps[first])
        duals[rows] += step * direction
        if step == steps[first]:
            duals[rows[first]] = end[first]
            working[rows[first]] = is_balance[rows[first]]
    raise ArithmeticError("Newton's method found no prices: the program is ill-posed.")


def _newton(factors: FloatArray, response: FloatArray, residual: FloatArray) -> FloatArray:
    """Return the change of the rows' duals that ends their residuals, if no unit meets a bound."""
    responding = np.flatnonzero(response)
    factors = factors[:, responding]
    system = (factors * response[responding]) @ factors.T
    system.flat[:: len(system) + 1] += _RIDGE * max(system.max(), 1)
    return np.linalg.solve(system, residual).astype(float, copy=False)


def _best_step(
    p: LargeProgram, price: FloatArray, x: FloatArray, change: FloatArray, gain: float, most: float
) -> float:
    """Return how far to follow a (unit,) `change` of prices, which is no further than `most`.

    The dual's slope starts at `gain` and falls. It is straight until a unit changes its piece.
    """

    def slope(step: float) -> float:
        return gain - float(change @ (p.supply(price + step * change) - x))

    if most > 1 and abs(slope(1)) <= 1e-6 * gain:
        return 1.0
    far = slope(most)
    if far >= 0:
        return most
    moves = change != 0
    kinks = (np.stack([p.start, *p.price_range]) - price)[:, moves] / change[moves]
    steps = np.concatenate([[0], np.sort(kinks[(kinks > 0) & (kinks < most)]), [most]])
    before = 0
    after = len(steps) - 1
    near = gain
    while after - before > 1:
        middle = (before + after) // 2
        found = slope(steps[middle])
        if found > 0:
            before, near = middle, found
        else:
            after, far = middle, found
    return float(steps[before] + (steps[after] - steps[before]) * near / (near - far))


def _lowest_prices(
    p: LargeProgram, x: FloatArray, flow: FloatArray, duals: FloatArray, price: FloatArray
) -> FloatArray:
    """Return the lowest (place,) prices that support `x`, by a linear program if several do."""
    can_rise, can_fall = x < p.highest - _TIGHT, x > p.lowest + _TIGHT
    at_lower, at_upper = np.abs(flow - p.lower) < _TIGHT, np.abs(flow - p.upper) < _TIGHT
    at_lower[: p.balances] = at_upper[: p.balances] = True
    tight = np.flatnonzero(at_lower | at_upper)
    marginal_places = np.unique(p.place[can_rise & can_fall])
    freedom = _null_space(p.factors[tight][:, marginal_places])
    effect = p.factors[tight].T @ freedom  # (place, freedom)
    is_open: BoolArray = np.abs(effect).max(axis=1, initial=0) > _NO_EFFECT
    if not is_open.any():
        return price

    from scipy.optimize import linprog  # slow to load, and most programs have one set of prices

    # Each (rise, room) allows `rise @ shift ≤ room`, which the present prices meet.
    low_price, high_price = p.price_range
    empty = is_open[p.place] & can_rise & ~can_fall
    full = is_open[p.place] & can_fall & ~can_rise
    most = np.where(tight < p.balances, _IMBALANCE_PRICE, OVERLOAD_PRICE)
    allowed = [
        (effect[p.place[empty]], (low_price - price[p.place])[empty]),
        (-effect[p.place[full]], (price[p.place] - high_price)[full]),
        (freedom, most * at_lower[tight] - duals[tight]),
        (-freedom, most * at_upper[tight] + duals[tight]),
    ]
    rise, room = (np.concatenate(part) for part in zip(*allowed, strict=True))
    # Further variables hold how far each open price lies above, and below, the lowest.
    count = int(is_open.sum())
    shifts = freedom.shape[1]
    found = linprog(
        c=np.concatenate([np.zeros(shifts), np.tile(tie_weights(count), 2)]),
        A_ub=np.hstack([rise, np.zeros((len(rise), 2 * count))]),
        b_ub=room.clip(0),
        A_eq=np.hstack([-effect[is_open], np.eye(count), -np.eye(count)]),
        b_eq=price[is_open] - _LOWEST_PRICE,
        bounds=[(None, None)] * shifts + [(0, None)] * (2 * count),
    )
    return price + is_open * (effect @ found.x[:shifts]) if found.success else price


def _null_space(matrix: FloatArray) -> FloatArray:
    """Return the (row, freedom) combinations of rows that cancel in every column."""
    rows, columns = matrix.shape
    padded = np.hstack([matrix, np.zeros((rows, max(rows - columns, 0)))])
    combinations, sizes, _ = np.linalg.svd(padded, full_matrices=False)
    return combinations[:, sizes < _NO_EFFECT].astype(float, copy=False)
