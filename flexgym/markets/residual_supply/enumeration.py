"""The worst case of an area with few ports, from a list of all vertices, for a whole batch."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import Bids
from flexgym.markets.residual_supply.area import View
from flexgym.markets.residual_supply.dispatch import Dispatch, Penalties, overload
from flexgym.markets.residual_supply.merit_order import uncovered
from flexgym.markets.residual_supply.zone_state import APART, Ends, ZoneState
from flexgym.solvers import TOLERANCE

_ENTRIES = 2_000_000  # in the largest array of one round
_PROBE = 1e-3  # MW over which the growth of a shortfall is measured


class Enumeration:
    """Costs each export at the dearest vertex of a view, or without one by the merit order.

    The least cost is convex in the flow changes, so no point between the vertices is dearer.
    """

    def __init__(self, bids: Bids, view: View | None, penalties: Penalties) -> None:
        self._view, self._penalties = view, penalties
        if view:
            prices = penalties.overload, penalties.imbalance
            self._dispatch = Dispatch(bids.bus, bids.side, view.factors, view.parts, *prices)
            self._port_flows = view.ports @ view.factors.T
            self._port_parts = view.parts.total(view.ports)

    def costs(
        self, zone: ZoneState, member: IntArray, export: FloatArray, split: FloatArray | None = None
    ) -> FloatArray:
        """Return the (case,) €/h of some exports.

        Args:
            zone: The zone's bids, room on the lines, and need.
            member: (case,) index into the batch.
            export: (case,) MW.
            split: (case, port) MW at which to cost each export, in place of its dearest vertex.
        """
        vertices = len(self._view.edges[0]) if self._view and split is None else 1
        width = len(zone.merit_order.bids.bus) + zone.need.shape[1]
        size, cost = max(_ENTRIES // (width * vertices), 1), np.empty(len(member))
        for at in (slice(start, start + size) for start in range(0, len(member), size)):
            given = None if split is None else split[at]
            cost[at] = self._dearest(zone, member[at], export[at], given)
        return cost

    def at_points(self, zone: ZoneState, points: FloatArray) -> FloatArray:
        """€/h at rising (member, point) exports, which may repeat."""
        is_new = np.diff(points, prepend=-np.inf) > 0
        cost = self.costs(zone, is_new.nonzero()[0], points[is_new])
        return cost[is_new.cumsum().reshape(points.shape) - 1]

    def at_corners(self, zone: ZoneState, ends: Ends) -> tuple[FloatArray, FloatArray]:
        """(member, corner) MW and €/h with all ports at a bound; -inf where beyond the ends."""
        assert self._view
        corners = self._view.corners
        export = np.tile(corners.sum(axis=1), (len(zone.need), 1))
        is_inside = (export > ends[0][:, None]) & (export < ends[1][:, None])
        member, corner = is_inside.nonzero()
        cost = np.full(export.shape, -np.inf)
        cost[is_inside] = self.costs(zone, member, export[is_inside], corners[corner])
        return np.where(is_inside, export, 0), cost

    def _dearest(
        self, zone: ZoneState, member: IntArray, export: FloatArray, split: FloatArray | None
    ) -> FloatArray:
        merit_order, need = zone.merit_order, zone.need[member]
        bids = merit_order.bids
        wanted = need.sum(axis=1) + export
        activation = wanted.clip(merit_order.least[member], merit_order.most[member])
        award, deficit = merit_order.award(member, activation), wanted - activation
        price = bids.price * self._penalties.bid_weight
        cost = np.einsum("cb,cb->c", award, price[member])
        if view := self._view:
            dispatch, covered = self._dispatch, need - uncovered(deficit, need)
            case, change = view.vertices(export) if split is None else (np.arange(len(cost)), split)
            drawn = (covered @ view.factors.T)[case] + change @ self._port_flows
            needed = view.parts.total(covered)[case] + change @ self._port_parts
            least, most = (bound[:, view.lines][member[case]] + drawn for bound in zone.room)

            # Where the lines can carry the merit order, nothing is cheaper.
            strain = overload((award @ dispatch.effect)[case], (least, most))
            imbalance = np.abs(dispatch.parts.total(award)[case] - needed)
            if (hard := np.flatnonzero(strain.sum(1) + imbalance.sum(1) > TOLERANCE)).size:
                at = member[case[hard]]
                data = price[at], bids.volume[at], needed[hard], (least[hard], most[hard])
                np.maximum.at(cost, case[hard], dispatch.solve(*data)[1])
        return cost + self._penalties.deficit * np.abs(deficit)


def deliverable(shortfall: Enumeration, zone: ZoneState, ends: Ends) -> tuple[Ends, BoolArray]:
    """The ends up to which every split can be delivered, and the members that fail even at zero.

    `shortfall` counts the MW that no dispatch avoids. That is convex in the split, so it can only
    begin on the way to an end, to the start of a deficit or to a corner of the box.
    """
    stops = np.column_stack([*ends, *zone.without_deficit(), 0 * ends[0]])
    stops = np.sort(stops.clip(ends[0][:, None], ends[1][:, None]), axis=1)
    corners, at_corners = shortfall.at_corners(zone, ends)
    export = np.hstack([stops, corners])
    fails = np.hstack([shortfall.at_points(zone, stops), at_corners]) > TOLERANCE
    is_stuck = (fails & (export == 0)).any(axis=1)

    reached = []
    for side, end in zip((-1, 1), ends, strict=True):
        first = np.where(fails & (side * export >= 0), side * export, np.inf).min(axis=1)
        member, end = np.flatnonzero(np.isfinite(first)), end.copy()
        end[member] = side * _start_of_shortfall(shortfall, zone, member, side, first[member])
        reached.append(end)
    return (reached[0], reached[1]), is_stuck


def _start_of_shortfall(
    shortfall: Enumeration, zone: ZoneState, member: IntArray, side: int, distance: FloatArray
) -> FloatArray:
    """(case,) MW from zero, by Newton's method from the first stop that fails.

    Up to there the worst shortfall is convex and piecewise linear, so a few steps are exact.
    """
    distance, waiting = distance.copy(), np.flatnonzero(distance > _PROBE)
    distance[distance <= _PROBE] = 0
    while waiting.size:
        probes = np.concatenate([distance[waiting], distance[waiting] - _PROBE])
        missing = shortfall.costs(zone, np.tile(member[waiting], 2), side * probes)
        here, before = missing.reshape(2, -1)
        slope = np.maximum(here - before, 1e-100) / _PROBE
        step = np.where(before > TOLERANCE, here / slope, _PROBE) * (here > TOLERANCE)
        distance[waiting] -= step
        waiting = waiting[before > TOLERANCE]
        distance[distance <= _PROBE] = 0
        waiting = waiting[distance[waiting] > 0]
    return np.maximum(distance - APART, 0)
