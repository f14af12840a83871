"""Infers generation shift keys from published zonal PTDFs."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.calibration.elements import Match, Readings, centred
from flexgym.grid import Grid, Network
from flexgym.grid.shift_keys import BaseCase, Strategy, shift_keys
from flexgym.markets import Bids, DayAheadMarket, PriceLimits, Schedule

_ROUNDS = 8  # of matching rows to elements, and keys to rows
_SETTLED = 1e-3  # the largest change of a key that ends the rounds
_PATIENCE = 10  # block pivots that may fail to lower the count of wrong signs
_PRIOR_SPREAD = 2  # of an unknown weight around an even share, as a multiple of that share
_LEAST_NOISE = 1e-6  # of a PTDF; keeps the equations regular where the data are exact
_UNSEEN = 1e-11  # an eigenvalue, as a share of the largest
_INVOLVED = 1e-3  # of a weight in a direction that no PTDF shows


@dataclass(frozen=True, slots=True)
class Candidates:
    """Ways to spread a zone's net position over its buses. Each zone's keys mix its own."""

    names: tuple[str, ...]
    zone: IntArray  # (candidate,)
    keys: FloatArray  # (candidate, bus)

    def mixed(self, weights: FloatArray) -> FloatArray:
        """(zone, bus), for the zones that have candidates."""
        return ((self.zone == np.unique(self.zone)[:, None]) * weights) @ self.keys


@dataclass(frozen=True, slots=True)
class KeyFit:
    weights: FloatArray  # (candidate,); each zone's sum to one
    is_identifiable: BoolArray  # (candidate,): no other weight would fit as well
    error: FloatArray  # (candidate,): the weight's standard error
    keys: FloatArray  # (zone, bus)


def each_bus(network: Network, zones: IntArray) -> Candidates:
    buses = np.flatnonzero(np.isin(network.zone_of_bus, zones))
    keys = np.zeros((len(buses), len(network.buses)))
    keys[np.arange(len(buses)), buses] = 1
    return Candidates(tuple(network.buses[b] for b in buses), network.zone_of_bus[buses], keys)


def each_strategy(grid: Grid, zones: IntArray) -> Candidates:
    """FlexGym's strategies, with the nodal dispatch of the grid's own load as the base case.

    Those that give a zone the same keys are one candidate, with all their names.
    """
    base_case = _base_case(grid)
    # Keys by net injection can be negative, and no mixture of them is a share.
    strategies = [name for name in get_args(Strategy) if name != "net-injection"]
    table = {name: shift_keys(grid, name, base_case) for name in strategies}
    names, zone_of, keys = [], [], []
    for zone in zones:
        alike: dict[bytes, list[str]] = {}
        for name in strategies:
            alike.setdefault((table[name][zone].round(9) + 0.0).tobytes(), []).append(name)
        for group in alike.values():
            names.append(" = ".join(group))
            zone_of.append(zone)
            keys.append(table[group[0]][zone])
    return Candidates(tuple(names), np.array(zone_of), np.array(keys))


def infer_keys(
    readings: Readings, rows: IntArray, published: FloatArray, candidates: Candidates
) -> KeyFit:
    """Least squares over weights that are shares, drawn to even ones as far as the data are noisy.

    `published` is (row, zone) for the known `rows`, and the zones that have candidates.
    """
    column = np.unique(candidates.zone, return_inverse=True)[1]
    member = (column == np.arange(column.max() + 1)[:, None]).astype(float)
    even = 1 / member.sum(axis=1)[column]
    weights, scale = even, _PRIOR_SPREAD * even
    for done in range(_ROUNDS):
        match = readings.match(rows, published, candidates.mixed(weights))
        curvature, pull, noise = _normal_equations(readings, match, published, candidates, column)
        prior = (noise / scale) ** 2
        before = weights
        weights = on_simplices(curvature + np.diag(prior), pull + prior * even, member, before > 0)
        if done and np.abs(weights - before).max() < _SETTLED * min(1, 100 * noise):
            break
    balanced = curvature + max(curvature.diagonal().max(), 1) * member.T @ member
    values, vectors = eigh(balanced)
    involved = np.linalg.norm(vectors[:, values < _UNSEEN * values[-1]], axis=1)
    covariance = cho_solve(cho_factor(balanced + np.diag(prior)), np.eye(len(even))) * noise**2
    error = np.sqrt(covariance.diagonal())
    # A weight that the data leave nearly as open as before is fixed in name only.
    is_identifiable = (involved < _INVOLVED) & (error < scale / 2) | (even == 1)
    return KeyFit(weights, is_identifiable, error * (even < 1), candidates.mixed(weights))


def _normal_equations(
    readings: Readings,
    match: Match,
    published: FloatArray,
    candidates: Candidates,
    column: IntArray,
) -> tuple[FloatArray, FloatArray, float]:
    """Each reading counts once, with the mean of its rows, since its error recurs every hour."""
    used, reading, count = np.unique(match.reading, return_inverse=True, return_counts=True)
    target = np.zeros((len(used), published.shape[1]))
    np.add.at(target, reading, match.sign[:, None] * centred(published) / count[reading, None])
    model = np.zeros(target.shape)
    model[reading] = match.sign[:, None] * match.ptdf
    effect = readings.nodal[used] @ candidates.keys.T  # (reading, candidate)
    centring = np.eye(published.shape[1]) - 1 / published.shape[1]
    curvature = effect.T @ effect * centring[column][:, column]
    noise = max(float(np.sqrt(np.mean((target - model) ** 2))), _LEAST_NOISE)
    return curvature, (effect * target[:, column]).sum(axis=0), noise


def on_simplices(
    curvature: FloatArray, pull: FloatArray, member: FloatArray, free: BoolArray
) -> FloatArray:
    """Minimises `w·curvature·w/2 − pull·w` over shares that sum to one in each row of `member`.

    Block pivoting from a guess of the `free` ones; a pivot for each is too slow for a real grid.
    """
    free, zones, fewest, patience = free.copy(), len(member), len(pull) + 1, _PATIENCE
    for _ in range(50 * len(pull)):
        sums = member[:, free]
        system = np.block([[curvature[free][:, free], sums.T], [sums, np.zeros((zones, zones))]])
        solved = np.linalg.solve(system, np.append(pull[free], np.ones(zones)))
        weights = np.zeros(len(pull))
        weights[free] = solved[:-zones]
        gradient = curvature @ weights - pull + solved[-zones:] @ member
        wrong = np.flatnonzero(np.where(free, weights < -1e-10, gradient < -1e-14))
        if not wrong.size:
            break
        patience = _PATIENCE if len(wrong) < fewest else patience - 1
        fewest = min(fewest, len(wrong))
        free[wrong if patience > 0 else wrong[-1]] ^= True  # single pivots cannot cycle
    weights = weights.clip(0)
    return weights / (member @ weights @ member)


def _base_case(grid: Grid) -> BaseCase:
    units, buses = grid.units, len(grid.network.buses)
    price, volume = units.marginal_cost(units.minimum), units.capacity - units.minimum
    slope = units.slope if units.slope.any() else None
    fixed = np.bincount(units.bus, units.minimum, buses)
    outcome = DayAheadMarket(grid.network, PriceLimits(-500, 4000), "nodal").clear(
        Bids(units.bus, np.ones(len(price)), price[None], volume[None], slope),
        Schedule(np.maximum(fixed, 0)[None], (grid.load + np.maximum(-fixed, 0))[None]),
    )
    output = units.minimum + outcome.award[0]
    return BaseCase(output, units.capacity, np.bincount(units.bus, output, buses) - grid.load)
