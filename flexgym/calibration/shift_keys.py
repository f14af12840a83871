"""Infers generation shift keys from published zonal PTDFs.

The keys bring the grid's PTDFs nearest to the published ones, by least squares. They are not
negative, and sum to one in each zone. Each row is taken less its mean over the zones, so the
publisher's reference bus does not matter.

Noise draws the weights towards an even split. A weight is not identifiable if a change of it leaves
every PTDF as it is, or if its standard error is no less than the even share.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.calibration.elements import Match, Readings, centred
from flexgym.calibration.strategies import Candidates

_ROUNDS = 8  # of matching rows to elements, and keys to rows
_SETTLED = 1e-3  # the largest change of a key that ends the rounds
_PATIENCE = 10  # block pivots that may fail to lower the count of wrong signs
_PRIOR_SPREAD = 2  # of an unknown weight around an even share, as a multiple of that share
_LEAST_NOISE = 1e-6  # of a PTDF; keeps the equations regular where the data are exact
_UNSEEN = 1e-11  # an eigenvalue, as a share of the largest
_INVOLVED = 1e-3  # of a weight in a direction that no PTDF shows


@dataclass(frozen=True, slots=True)
class KeyFit:
    """The mixture of candidates that comes nearest to the published PTDFs."""

    weights: FloatArray  # (candidate,); each zone's sum to one
    is_identifiable: BoolArray  # (candidate,): no other weight would fit as well
    error: FloatArray  # (candidate,): the weight's standard error
    keys: FloatArray  # (zone, bus); the mean over the hours if they vary


def computed_ptdfs(
    readings: Readings,
    rows: IntArray,
    published: FloatArray,
    candidates: Candidates,
    weights: FloatArray,
    outages: bool = True,
    residuals: FloatArray | None = None,
) -> Match:
    """Match each row under the keys of its own hour. The arguments are as in `Readings.match`."""
    found = Match(np.zeros(len(rows), dtype=np.intp), np.ones(len(rows)), np.zeros(published.shape))
    for own, candidates_then in candidates.periods(readings.hour[rows]):
        match = readings.match(
            rows[own], published[own], candidates_then.mixed(weights), outages, residuals
        )
        found.reading[own] = match.reading
        found.sign[own] = match.sign
        found.ptdf[own] = match.ptdf
    return found


def mean_residuals(readings: Readings, match: Match, published: FloatArray) -> FloatArray:
    """(reading, zone): by how much each reading's published rows exceeded the computed ones.

    A reading that no row matched takes the mean of its line, and a line without rows takes zero.
    """
    residual = match.sign[:, None] * (centred(published) - match.ptdf)

    def mean_by(group: IntArray) -> FloatArray:
        total = np.zeros((group.max() + 1, residual.shape[1]))
        np.add.at(total, group[match.reading], residual)
        count = np.bincount(group[match.reading], minlength=len(total))
        return (total / np.maximum(count, 1)[:, None])[group]

    each = np.arange(len(readings.line))
    is_matched = np.isin(each, match.reading)
    return np.where(is_matched[:, None], mean_by(each), mean_by(readings.line))


def infer_keys(
    readings: Readings, rows: IntArray, published: FloatArray, candidates: Candidates
) -> KeyFit:
    """Fit the candidates' weights by least squares, with a ridge prior on an even split.

    The weights of a zone are shares. The noisier the data are, the more the prior counts.
    `published` is (row, zone) for the known `rows`, and the zones that have candidates.
    """
    column = np.unique(candidates.zone, return_inverse=True)[1]
    member = (column == np.arange(column.max() + 1)[:, None]).astype(float)  # (zone, candidate)
    even = 1 / member.sum(axis=1)[column]
    weights = even
    scale = _PRIOR_SPREAD * even
    for done in range(_ROUNDS):
        match = computed_ptdfs(readings, rows, published, candidates, weights)
        hessian, linear, noise = _normal_equations(readings, rows, match, published, candidates)
        prior = (noise / scale) ** 2
        before = weights
        weights = on_simplices(
            hessian + np.diag(prior), linear + prior * even, member, free=before > 0
        )
        if done and np.abs(weights - before).max() < _SETTLED * min(1, 100 * noise):
            break

    # A large penalty on each zone's sum stands in for the constraint that it is one.
    balanced = hessian + max(hessian.diagonal().max(), 1) * member.T @ member
    values, vectors = eigh(balanced)
    involved = np.linalg.norm(vectors[:, values < _UNSEEN * values[-1]], axis=1)
    covariance = cho_solve(cho_factor(balanced + np.diag(prior)), np.eye(len(even))) * noise**2
    error = np.sqrt(covariance.diagonal())
    # A weight that the data leave nearly as open as before is fixed in name only.
    is_determined = (involved < _INVOLVED) & (error < scale / 2)
    is_identifiable = is_determined | (even == 1)
    return KeyFit(weights, is_identifiable, error * (even < 1), candidates.mixed(weights))


def _normal_equations(
    readings: Readings, rows: IntArray, match: Match, published: FloatArray, candidates: Candidates
) -> tuple[FloatArray, FloatArray, float]:
    """The Hessian and the linear term of the least-squares fit, and the noise of a PTDF.

    Each reading counts once, with the mean of its rows, since its error recurs every hour.
    """
    column = np.unique(candidates.zone, return_inverse=True)[1]
    row_weight = 1 / np.bincount(match.reading)[match.reading]
    target = match.sign[:, None] * centred(published)
    hessian = np.zeros((len(column), len(column)))
    linear = np.zeros(len(column))
    for own, candidates_then in candidates.periods(readings.hour[rows]):
        used, reading = np.unique(match.reading[own], return_inverse=True)
        effect = readings.nodal[used] @ candidates_then.keys.T  # (reading, candidate)
        weighted_target = np.zeros((len(used), published.shape[1]))
        np.add.at(weighted_target, reading, row_weight[own, None] * target[own])
        hessian += effect.T * np.bincount(reading, row_weight[own]) @ effect
        linear += (effect * weighted_target[:, column]).sum(axis=0)
    centring = np.eye(published.shape[1]) - 1 / published.shape[1]
    residuals = mean_residuals(readings, match, published)[np.unique(match.reading)]
    noise = max(float(np.sqrt(np.mean(residuals**2))), _LEAST_NOISE)
    return hessian * centring[column][:, column], linear, noise


def on_simplices(
    hessian: FloatArray, linear: FloatArray, member: FloatArray, free: BoolArray
) -> FloatArray:
    """Minimises `w·hessian·w/2 − linear·w` over shares that sum to one in each row of `member`.

    It uses block principal pivoting, from a guess of the `free` weights, which are not zero.
    Pivoting on one weight at a time is too slow for a real grid.
    """
    free = free.copy()
    zones = len(member)
    fewest = len(linear) + 1  # wrong signs in any iteration so far
    patience = _PATIENCE
    for _ in range(50 * len(linear)):
        sums = member[:, free]
        system = np.block([[hessian[free][:, free], sums.T], [sums, np.zeros((zones, zones))]])
        solved = np.linalg.solve(system, np.append(linear[free], np.ones(zones)))
        weights = np.zeros(len(linear))
        weights[free] = solved[:-zones]
        gradient = hessian @ weights - linear + solved[-zones:] @ member
        wrong = np.flatnonzero(np.where(free, weights < -1e-10, gradient < -1e-14))
        if not wrong.size:
            break
        patience = _PATIENCE if len(wrong) < fewest else patience - 1
        fewest = min(fewest, len(wrong))
        pivots = wrong if patience > 0 else wrong[-1:]  # single pivots cannot cycle
        free[pivots] = ~free[pivots]
    weights = weights.clip(0)
    return weights / (member @ weights @ member)
