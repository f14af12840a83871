"""Inverse optimisation: the linear marginal costs under which observed output is nearest optimal.

Output is optimal at a price if no technology that could produce more costs less than the price, and
none that could produce less costs more. Each method measures the violation in its own way:

- `l1` and `l2` minimise, for each technology, the absolute or squared distance from the observed
  price to the nearest price at which its output is optimal.
- `l1-gap` and `l2-gap` minimise, for each zone, that norm of the distance to one common price, plus
  `gap_weight` times the duality gap at this price for each MW of range. Noise biases them, because
  they weigh the two sides of a violation by the room that each leaves.

This differs from the thesis in two ways. All hours share their coefficients, so the plain norms
give each technology its own supporting price; one common price would leave only flat curves
feasible. Net positions count as given, so the domain's multipliers drop out and each zone is fitted
alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares, linprog

from flexgym.arrays import BoolArray, FloatArray, IntArray

Method = Literal["l1", "l2", "l1-gap", "l2-gap"]
_CHORDS = 16  # on each side of the parabola, which keeps `l2-gap` a linear program


@dataclass(frozen=True, slots=True)
class Evidence:
    """The hours of one technology in one zone."""

    hour: IntArray
    price: FloatArray  # €/MWh
    output: FloatArray  # MW
    fuel: FloatArray
    room_up: FloatArray  # MW to its highest output; zero where it counts as there
    room_down: FloatArray

    @property
    def is_marginal(self) -> BoolArray:
        return (self.room_up > 0) & (self.room_down > 0)

    @property
    def terms(self) -> FloatArray:
        """(hour, 2): what multiplies the marginal cost at the lowest output, and its whole rise."""
        share = (self.output - self.output.min()) / np.ptp(self.output)
        return self.fuel[:, None] * np.stack([np.ones(len(share)), share], axis=1)

    def violation(self, cost: float, slope: float) -> FloatArray:
        """(hour,) €/MWh from the price to the nearest at which the output would be optimal."""
        return self.one_sided(self.fuel * (cost + slope * self.output) - self.price)

    def one_sided(self, excess: FloatArray) -> FloatArray:
        """The (hour,) `excess` of cost over price, or zero where output cannot move to profit."""
        return excess * np.where(excess > 0, self.room_down > 0, self.room_up > 0)


def fit_lines(zone: Sequence[Evidence], method: Method, gap_weight: float) -> FloatArray:
    """Fit a linear marginal cost to each technology of one zone.

    Returns:
        (technology, 2): the cost at zero output in €/MWh, and the slope in €/MW²h.
    """
    if not zone:
        return np.empty((0, 2))
    if method == "l2":
        fitted = np.array([_least_squares(evidence) for evidence in zone])
    else:
        fitted = _least_violation(zone, method, gap_weight)
    lowest_cost, rise = fitted.T
    slope = rise.clip(0) / [np.ptp(evidence.output) for evidence in zone]
    cost = lowest_cost - slope * [evidence.output.min() for evidence in zone]
    return np.stack([cost, slope], axis=1)


def _least_squares(evidence: Evidence) -> FloatArray:
    """The coefficients of `evidence.terms` with the least squared violation."""
    terms = evidence.terms
    price = evidence.price
    marginal = evidence.is_marginal

    def violation(line: FloatArray) -> FloatArray:
        return evidence.one_sided(terms @ line - price)

    def jacobian(line: FloatArray) -> FloatArray:
        return terms * (marginal | (violation(line) != 0))[:, None]

    lower = [-np.inf, 0]  # the cost must not fall with the output
    start = np.linalg.lstsq(terms[marginal], price[marginal])[0].clip(lower)
    fit = least_squares(
        violation, start, jacobian, bounds=(lower, np.inf), method="dogbox", ftol=1e-12, xtol=1e-12
    )
    return fit.x


def _least_violation(zone: Sequence[Evidence], method: Method, gap_weight: float) -> FloatArray:
    """(technology, 2) coefficients of each technology's `terms`, from a linear program.

    The program is solved in its dual form, which has only one row for each coefficient.
    """
    terms = sparse.block_diag([evidence.terms for evidence in zone], format="csr").T
    price = np.concatenate([evidence.price for evidence in zone])
    up = np.concatenate([evidence.room_up for evidence in zone])
    down = np.concatenate([evidence.room_down for evidence in zone])
    if method == "l1":
        rows = terms
        cost = price
        limits = np.stack([-1.0 * (up > 0), 1.0 * (down > 0)], axis=1)
    else:
        weight = gap_weight / sum(np.ptp(evidence.output) for evidence in zone)
        times = np.concatenate([evidence.hour for evidence in zone])
        _, hour = np.unique(times, return_inverse=True)
        hours = int(hour.max()) + 1
        shifts, widths = _price_shifts(method, gap_weight, float(price.std()))
        in_hour = sparse.csr_array((np.ones(len(hour)), (hour, np.arange(len(hour)))))
        by_hour = sparse.kron(sparse.eye_array(hours), np.ones((1, len(shifts))))
        rows = sparse.block_array([[terms, None], [in_hour, -by_hour]])
        cost = np.concatenate([price, np.tile(shifts, hours)])
        limits = np.vstack([weight * np.stack([-up, down], axis=1), np.tile(widths, (hours, 1))])
    rows = sparse.csr_array(rows)
    is_slope = np.zeros(rows.shape[0], dtype=bool)
    is_slope[1 : 2 * len(zone) : 2] = True
    slopes = rows[np.flatnonzero(is_slope)]
    others = rows[np.flatnonzero(~is_slope)]
    for solver in "highs-ds", "highs-ipm":
        found = linprog(
            cost,
            A_ub=-slopes,
            b_ub=np.zeros(len(zone)),
            A_eq=others,
            b_eq=np.zeros(others.shape[0]),
            bounds=limits,
            method=solver,
        )
        if found.success:
            return np.stack([found.eqlin.marginals[: len(zone)], -found.ineqlin.marginals], axis=1)
    raise ArithmeticError(f"HiGHS found no optimum: {found.message}")


def _price_shifts(
    method: Method, gap_weight: float, spread: float
) -> tuple[FloatArray, FloatArray]:
    """The corners of the penalty on a price's shift, and by how much its slope changes at each.

    The square is divided by twice the spread of the prices, so that it is in €/MWh like the gap.
    """
    if method == "l1-gap":
        return np.zeros(1), np.array([[-1.0, 1.0]])
    corners = gap_weight * np.linspace(0, 1, _CHORDS + 1) ** 2
    steps = np.diff((corners[1:] + corners[:-1]) / 2, prepend=0, append=gap_weight)
    rising = np.stack([np.zeros(len(steps)), steps], axis=1)
    return spread * np.append(corners, -corners), np.vstack([rising, -rising[:, ::-1]])
