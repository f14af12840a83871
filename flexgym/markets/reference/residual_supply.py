"""The balancing platform in Pyomo, period by period, as Karangelos and Papavasiliou state it."""

from itertools import groupby, product

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import Network
from flexgym.markets.bids import Bids, Outcome, PriceLimits
from flexgym.markets.reference.area_flow import AreaFlow
from flexgym.markets.reference.ordered_steps import Curve, clear_in_order
from flexgym.markets.residual_supply import Activation, PlatformRules

_EQUAL = 1e-6


class BalancingPlatform:
    """Every operator foresees the need in its own zones."""

    def __init__(self, network: Network, limits: PriceLimits, rules: PlatformRules) -> None:
        self._network, self._limits, self._rules = network, limits, rules
        self._zones = [network.zone_of_bus == zone for zone in range(len(network.zones))]
        self._areas = [np.isin(network.zone_of_bus, zones) for zones in rules.control_areas]

    def clear(self, bids: Bids, flows: FloatArray, need: FloatArray) -> Activation:
        periods = [
            self._clear(Bids(bids.bus, bids.side, price, volume), *rest)
            for price, volume, *rest in zip(bids.price, bids.volume, flows, need, strict=True)
        ]
        award, price, lacking, overload, *rest = map(np.array, zip(*periods, strict=True))
        outcome = Outcome(award, price, lacking.clip(min=0), (-lacking).clip(min=0), overload)
        return Activation(outcome, *rest)

    def _clear(self, bids: Bids, flows: FloatArray, need: FloatArray) -> tuple[FloatArray, ...]:
        network, everywhere = self._network, np.ones(len(need), dtype=bool)
        curves = [self._curve(bids, flows, need * zone, zone) for zone in self._zones]
        export, offer_cost = clear_in_order(curves, network, flows, self._rules.extra_transfer)

        merit, lacking = np.zeros(len(bids.bus)), np.zeros(len(need))
        price = np.full(len(need), np.nan)
        for zone, mw in zip(self._zones, export, strict=True):
            supplied, deficit = _cover(bids, zone, need * zone, mw)
            own = self._model(bids, flows, everywhere, ~everywhere, [zone])
            own.solve(0 * need, [supplied])
            award = _pro_rata(bids, own.award(), network.zone_of_bus[bids.bus])
            merit, lacking = merit + award, lacking + deficit
            if (award > 1e-7).any():
                price[zone] = bids.price[award > 1e-7].max()
            elif (award < -1e-7).any():
                price[zone] = bids.price[award < -1e-7].min()

        def drawn(award: FloatArray) -> FloatArray:
            return need - lacking - np.bincount(bids.bus, award, len(need))

        final, costs = merit.copy(), []
        for area in self._areas:
            inside, cost = area[bids.bus], self._limits.lost_load * np.abs(lacking[area]).sum()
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
        rules, lines, everywhere = self._rules, self._network.lines, np.ones(len(need), dtype=bool)
        area = next((area for area in self._areas if (area & zone).any()), None)
        method = "merit-order" if area is None else rules.aggregation
        if area is None or method == "merit-order":
            area = ~everywhere
        border = np.flatnonzero(area[lines.source] != area[lines.sink])
        ends = np.where(area[lines.source], lines.source, lines.sink)[border]
        bound = rules.plausible_change * lines.rating[border] if method == "worst-case" else None
        model = self._model(bids, flows, everywhere if bound is None else area, area, [zone])

        def cost(export: float, is_idle: bool = False) -> float:
            supplied, deficit = _cover(bids, zone, need, export)
            if bound is None:
                leaving = [export * ~area / ((~area).sum() or 1)]
            else:
                changes = [0 * bound] if is_idle else _vertices(bound, export)
                leaving = [np.bincount(ends, change, len(need)) for change in changes]
            position = [supplied] if bound is None else None
            dearest = max(model.solve(need - deficit + mw, position) for mw in leaving)
            return dearest + self._limits.lost_load * np.abs(deficit).sum()

        reach = (0 if area.all() else np.inf) if bound is None else bound.sum()
        steps = 1 if method == "merit-order" else rules.steps
        points = _points(bids, zone, need.sum(), reach, steps)
        return Curve(points, np.array([cost(mw) for mw in points]), cost(0, is_idle=True))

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
    """Of the flow changes within ±`bound` that add up to the export."""
    found = {}
    for free in range(len(bound)):
        for signs in product([-1, 1], repeat=len(bound) - 1):
            change = np.insert(signs, free, 0) * bound
            change[free] = export - change.sum()
            if abs(change[free]) <= bound[free] + 1e-9:
                found[tuple(change.round(9))] = change
    return list(found.values()) or [bound]


def _points(bids: Bids, zone: BoolArray, need: float, reach: float, steps: int) -> FloatArray:
    own = np.flatnonzero(zone[bids.bus])
    corners = [-bids.volume[own][bids.side[own] < 0].sum() - need]
    ranked = sorted((round(bids.price[b], 7), bids.side[b], bids.volume[b]) for b in own)
    for _, equals in groupby(ranked, key=lambda bid: bid[:2]):
        corners.append(corners[-1] + sum(volume for *_, volume in equals))
    least, most = np.clip(corners[0], -reach, 0), np.clip(corners[-1], 0, reach)
    even = np.linspace(0, [least, most], steps + 1).ravel()
    points = np.append(np.clip(corners, least, most), even)
    points = np.sort(points * (np.abs(points) > _EQUAL))
    return points[np.diff(points, prepend=-np.inf) > _EQUAL]


def _cover(
    bids: Bids, zone: BoolArray, need: FloatArray, export: float
) -> tuple[float, FloatArray]:
    """The zone's net activation, and by bus the need that its bids leave open."""
    offered = bids.volume * bids.side * zone[bids.bus]
    supplied = np.clip(need.sum() + export, offered.clip(max=0).sum(), offered.clip(min=0).sum())
    if abs(deficit := need.sum() + export - supplied) < 1e-9:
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
