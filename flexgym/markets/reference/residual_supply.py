"""The balancing platform in Pyomo, period by period, as Karangelos and Papavasiliou state it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby, pairwise, product

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid import Network
from flexgym.markets.bids import Bids, Outcome, PriceLimits
from flexgym.markets.reference.area_flow import AreaFlow
from flexgym.markets.reference.ordered_steps import Curve, clear_in_order
from flexgym.markets.residual_supply import Activation, PlatformRules
from flexgym.markets.residual_supply.area import MOST_LISTED_PORTS

_EQUAL = 1e-6

Point = tuple[float, float]  # MW of export, and its €/h


class BalancingPlatform:
    """The fast `BalancingPlatform`'s twin. Every operator foresees the need in its own zones."""

    def __init__(self, network: Network, limits: PriceLimits, rules: PlatformRules) -> None:
        self._network = network
        self._limits = limits
        self._rules = rules
        self._zones = [network.zone_of_bus == zone for zone in range(len(network.zones))]
        self._areas = [np.isin(network.zone_of_bus, zones) for zones in rules.control_areas]
        if rules.aggregation == "worst-case":
            for area in self._areas:
                self._check_border(area)

    def _check_border(self, area: BoolArray) -> None:
        _, buses = self._border(area)
        count = len(set(buses))
        if count > MOST_LISTED_PORTS:
            raise InputError(
                f"A control area has border lines at {count} buses. The Pyomo back end lists "
                f"every vertex, and allows {MOST_LISTED_PORTS}. Use the default back end."
            )

    def clear(self, bids: Bids, flows: FloatArray, need: FloatArray) -> Activation:
        periods = [
            self._clear(Bids(bids.bus, bids.side, price, volume), *rest)
            for price, volume, *rest in zip(bids.price, bids.volume, flows, need, strict=True)
        ]
        award, price, lacking, overload, *rest = map(np.array, zip(*periods, strict=True))
        outcome = Outcome(award, price, lacking.clip(min=0), (-lacking).clip(min=0), overload)
        return Activation(outcome, *rest)

    def _clear(self, bids: Bids, flows: FloatArray, need: FloatArray) -> tuple[FloatArray, ...]:
        """Clear one period, and return the arrays of its `Activation`."""
        network = self._network
        everywhere = np.ones(len(need), dtype=bool)
        curves = [self._curve(bids, flows, need * zone, zone) for zone in self._zones]
        export, offer_cost = clear_in_order(curves, network, flows, self._rules.extra_transfer)

        merit = np.zeros(len(bids.bus))
        lacking = np.zeros(len(need))
        price = np.full(len(need), np.nan)
        for zone, mw in zip(self._zones, export, strict=True):
            supplied, deficit = _cover(bids, zone, need * zone, mw)
            own = self._model(bids, flows, everywhere, ~everywhere, [zone])
            own.solve(0 * need, [supplied])
            award = _pro_rata(bids, own.award(), network.zone_of_bus[bids.bus])
            merit = merit + award
            lacking = lacking + deficit
            if (award > 1e-7).any():
                price[zone] = bids.price[award > 1e-7].max()
            elif (award < -1e-7).any():
                price[zone] = bids.price[award < -1e-7].min()

        def drawn(award: FloatArray) -> FloatArray:
            return need - lacking - np.bincount(bids.bus, award, len(need))

        final = merit.copy()
        costs = []
        for area in self._areas:
            inside = area[bids.bus]
            cost = self._limits.lost_load * np.abs(lacking[area]).sum()
            check = self._model(bids, flows, everywhere, area, [])
            if check.solve(drawn(merit), []) <= _EQUAL * self._rules.overload_price:
                costs.append(cost + merit[inside] @ bids.price[inside])
                continue
            zones = [zone for zone in self._zones if (zone & area).any()]
            model = self._model(bids, flows, everywhere, area, zones)
            positions = [merit[zone[bids.bus]].sum() for zone in zones]
            costs.append(cost + model.solve(drawn(merit * ~inside), positions))
            final[inside] = _pro_rata(bids, model.award(), bids.bus)[inside]
        whole = self._model(bids, flows, everywhere, ~everywhere, [])
        whole.solve(drawn(final), [])
        overload = (np.abs(whole.flows()) - network.lines.rating).clip(min=0).sum()
        return final, price, lacking, overload, export, offer_cost, np.array(costs)

    def _curve(self, bids: Bids, flows: FloatArray, need: FloatArray, zone: BoolArray) -> Curve:
        """Return the supply function that a zone offers."""
        rules = self._rules
        lines = self._network.lines
        everywhere = np.ones(len(need), dtype=bool)
        area = next((area for area in self._areas if (area & zone).any()), None)
        method = "merit-order" if area is None else rules.aggregation
        if area is None or method == "merit-order":
            area = ~everywhere
        border, ends = self._border(area)
        bound = rules.plausible_change * lines.rating[border] if method == "worst-case" else None
        grid = everywhere if bound is None else area
        usual = self._model(bids, flows, grid, area, [zone])

        def leaving(change: FloatArray) -> FloatArray:
            """Return the (bus,) MW that leave, by border line or, in the best guess, in all."""
            if bound is None:
                return np.asarray(change.sum() * ~area / ((~area).sum() or 1))
            return np.bincount(ends, change, len(need)).astype(float)

        def cost(model: AreaFlow, export: float, changes: list[FloatArray] | None = None) -> float:
            supplied, deficit = _cover(bids, zone, need, export)
            if not changes:
                changes = [np.array([export])] if bound is None else _vertices(bound, export)
            position = [supplied] if bound is None else None
            dearest = max(model.solve(need - deficit + leaving(mw), position) for mw in changes)
            return dearest + self._limits.lost_load * np.abs(deficit).sum()

        idle = cost(usual, 0, [np.zeros(len(border))])
        unbounded_reach = 0 if area.all() else np.inf
        reach = unbounded_reach if bound is None else bound.sum()
        rungs = _rungs(bids, zone, need.sum())
        least, most = np.clip(rungs[0], -reach, 0), np.clip(rungs[-1], 0, reach)
        if method == "merit-order" or not rules.guaranteed:
            points = _points(rungs, least, most, 1 if method == "merit-order" else rules.steps)
            return Curve(points, np.array([cost(usual, mw) for mw in points]), idle)

        prices = self._limits.overload, self._limits.overload
        model = AreaFlow(self._network, bids, flows, grid, area, [zone], *prices)
        free = replace(bids, price=0 * bids.price)
        limits = AreaFlow(self._network, free, flows, grid, area, [zone], *prices)

        def withdrawal(change: FloatArray) -> FloatArray:
            _, deficit = _cover(bids, zone, need, change.sum())
            return need - deficit + leaving(change)

        box = np.array([max(-least, most)]) if bound is None else bound
        least, most = (_delivered(limits, withdrawal, box, end, rungs) for end in (least, most))
        if np.isnan(least + most):
            return Curve(np.zeros(1), np.array([idle]), idle)
        costed = [(mw, cost(model, mw)) for mw in _points(rungs, least, most, rules.steps)]
        corners = [
            (change.sum(), cost(model, change.sum(), [change]))
            for change in _corners(box)
            if least < change.sum() < most
        ]
        export, costs = np.array(_over_corners(costed, corners)).T
        return Curve(export, costs, idle)

    def _border(self, area: BoolArray) -> tuple[IntArray, IntArray]:
        """Return the lines that leave an area, and their buses within it."""
        lines = self._network.lines
        border = np.flatnonzero(area[lines.source] != area[lines.sink])
        return border, np.where(area[lines.source], lines.source, lines.sink)[border]

    def _model(
        self,
        bids: Bids,
        flows: FloatArray,
        grid: BoolArray,
        area: BoolArray,
        zones: list[BoolArray],
    ) -> AreaFlow:
        prices = self._rules.overload_price, self._limits.lost_load
        return AreaFlow(self._network, bids, flows, grid, area, zones, *prices)


def _vertices(bound: FloatArray, export: float) -> list[FloatArray]:
    """Return the vertices of the flow changes within ±`bound` that add up to the export."""
    found = {}
    for free in range(len(bound)):
        for signs in product([-1, 1], repeat=len(bound) - 1):
            change = np.insert(signs, free, 0) * bound
            change[free] = export - change.sum()
            if abs(change[free]) <= bound[free] + 1e-9:
                found[tuple(change.round(9))] = change
    return list(found.values()) or [bound]


def _corners(bound: FloatArray) -> list[FloatArray]:
    return [np.array(signs) * bound for signs in product([-1, 1], repeat=len(bound))]


def _delivered(
    limits: AreaFlow,
    withdrawal: Callable[[FloatArray], FloatArray],
    bound: FloatArray,
    end: float,
    rungs: list[float],
) -> float:
    """Return the export toward `end` at which some edge of the box first needs slack.

    It is NaN if even a zero export needs slack.
    """
    side = np.sign(end) or 1
    distance = abs(end)
    # A deficit starts at the first or the last rung, and changes the way of the withdrawal.
    stops = np.unique(np.clip([0, side * rungs[0], side * rungs[-1], distance], 0, distance))
    for change in _vertices(bound, 0):
        if limits.furthest(withdrawal(change), withdrawal(change), 0) < 0:
            return np.nan
    for corner, line in product(_corners(bound), range(len(bound))):
        if side * corner[line] >= 0:
            continue
        first = side * corner.sum()
        along = side * np.eye(len(bound))[line]
        for near, far in pairwise(np.unique(stops.clip(first, first + 2 * bound[line]))):
            start, stop = (withdrawal(corner + (at - first) * along) for at in (near, far))
            step = limits.furthest(start, stop, far - near)
            if step < far - near - _EQUAL:
                distance = min(distance, max(near + max(step, 0) - _EQUAL, 0))
    return float(side * distance)


def _over_corners(points: list[Point], corners: list[Point]) -> list[Point]:
    """Return the points and, between each two, the corners on their concave hull."""
    lifted = points[:1]
    for end in points[1:]:
        while lifted[-1] != end:
            export, cost = lifted[-1]
            ahead = [end]
            ahead += [
                (mw, euros) for mw, euros in corners if export + _EQUAL < mw < end[0] - _EQUAL
            ]
            slopes = [round((euros - cost) / (mw - export), 6) for mw, euros in ahead]
            lifted.append(ahead[int(np.argmax(slopes))])
    return lifted


def _rungs(bids: Bids, zone: BoolArray, need: float) -> list[float]:
    """Return the exports at which the merit order turns to another price."""
    own = np.flatnonzero(zone[bids.bus])
    rungs = [-bids.volume[own][bids.side[own] < 0].sum() - need]
    ranked = sorted((round(bids.price[b], 7), bids.side[b], bids.volume[b]) for b in own)
    for _, equals in groupby(ranked, key=lambda bid: bid[:2]):
        rungs.append(rungs[-1] + sum(volume for *_, volume in equals))
    return rungs


def _points(rungs: list[float], least: float, most: float, steps: int) -> FloatArray:
    even = np.linspace(0, [least, most], steps + 1).ravel()
    points = np.append(np.clip(rungs, least, most), even)
    points = np.sort(points * (np.abs(points) > _EQUAL))
    return points[np.diff(points, prepend=-np.inf) > _EQUAL]


def _cover(
    bids: Bids, zone: BoolArray, need: FloatArray, export: float
) -> tuple[float, FloatArray]:
    """Return the zone's net activation, and the (bus,) need that its bids leave open."""
    offered = bids.volume * bids.side * zone[bids.bus]
    supplied = np.clip(need.sum() + export, offered.clip(max=0).sum(), offered.clip(min=0).sum())
    deficit = need.sum() + export - supplied
    if abs(deficit) < 1e-9:
        return supplied, 0 * need
    alike = need * (need * deficit > 0)
    return supplied, alike * deficit / (alike.sum() or 1)


def _pro_rata(bids: Bids, award: FloatArray, place: IntArray) -> FloatArray:
    shared = award.copy()
    for bid in np.flatnonzero(bids.volume):
        equals = (place == place[bid]) & (bids.side == bids.side[bid])
        equals &= np.abs(bids.price - bids.price[bid]) < 1e-7
        shared[bid] = bids.volume[bid] * award[equals].sum() / bids.volume[equals].sum()
    return shared
