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
        self._view = view
        self._penalties = penalties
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
        size = max(_ENTRIES // (width * vertices), 1)
        cost = np.empty(len(member))
        for start in range(0, len(member), size):
            at = slice(start, start + size)
            given = None if split is None else split[at]
            cost[at] = self._dearest(zone, member[at], export[at], given)
        return cost

    def at_points(self, zone: ZoneState, points: FloatArray) -> FloatArray:
        """Return the €/h at rising (member, point) exports, which may repeat."""
        is_new = np.diff(points, prepend=-np.inf) > 0
        member, _ = is_new.nonzero()
        cost = self.costs(zone, member, points[is_new])
        return cost[is_new.cumsum().reshape(points.shape) - 1]

    def at_corners(self, zone: ZoneState, ends: Ends) -> tuple[FloatArray, FloatArray]:
        """Return the (member, corner) MW and €/h with all ports at a bound.

        A corner beyond the ends has an export of zero and a cost of minus infinity.
        """
        assert self._view
        corners = self._view.corners
        export = np.tile(corners.sum(axis=1), (len(zone.need), 1))
        least, most = ends
        is_inside = (export > least[:, None]) & (export < most[:, None])
        member, corner = is_inside.nonzero()
        cost = np.full(export.shape, -np.inf)
        cost[is_inside] = self.costs(zone, member, export[is_inside], corners[corner])
        return np.where(is_inside, export, 0), cost

    def _dearest(
        self, zone: ZoneState, member: IntArray, export: FloatArray, split: FloatArray | None
    ) -> FloatArray:
        merit_order = zone.merit_order
        need = zone.need[member]
        bids = merit_order.bids
        wanted = need.sum(axis=1) + export
        activation = wanted.clip(merit_order.least[member], merit_order.most[member])
        award = merit_order.award(member, activation)
        deficit = wanted - activation
        price = bids.price * self._penalties.bid_weight
        cost = np.einsum("cb,cb->c", award, price[member])
        view = self._view
        if view:
            dispatch = self._dispatch
            covered = need - uncovered(deficit, need)
            case, change = view.vertices(export) if split is None else (np.arange(len(cost)), split)
            drawn = (covered @ view.factors.T)[case] + change @ self._port_flows
            needed = view.parts.total(covered)[case] + change @ self._port_parts
            least, most = (bound[:, view.lines][member[case]] + drawn for bound in zone.room)

            # Where the lines can carry the merit order, nothing is cheaper.
            strain = overload((award @ dispatch.effect)[case], (least, most))
            imbalance = np.abs(dispatch.parts.total(award)[case] - needed)
            congested = np.flatnonzero(strain.sum(axis=1) + imbalance.sum(axis=1) > TOLERANCE)
            if congested.size:
                at = member[case[congested]]
                room = least[congested], most[congested]
                _, vertex_cost = dispatch.solve(price[at], bids.volume[at], needed[congested], room)
                np.maximum.at(cost, case[congested], vertex_cost)
        return cost + self._penalties.deficit * np.abs(deficit)


def deliverable(shortfall: Enumeration, zone: ZoneState, ends: Ends) -> tuple[Ends, BoolArray]:
    """Return the ends up to which every split can be delivered, and the members that fail at zero.

    `shortfall` counts the MW that no dispatch avoids. That is convex in the split, so it can only
    begin on the way to an end, to the start of a deficit or to a corner of the box.
    """
    least, most = ends
    stops = np.column_stack([least, most, *zone.without_deficit(), 0 * least])
    stops = np.sort(stops.clip(least[:, None], most[:, None]), axis=1)
    corners, at_corners = shortfall.at_corners(zone, ends)
    export = np.hstack([stops, corners])
    fails = np.hstack([shortfall.at_points(zone, stops), at_corners]) > TOLERANCE
    is_stuck = (fails & (export == 0)).any(axis=1)

    def reached(side: int, end: FloatArray) -> FloatArray:
        first = np.where(fails & (side * export >= 0), side * export, np.inf).min(axis=1)
        member = np.flatnonzero(np.isfinite(first))
        end = end.copy()
        end[member] = side * _start_of_shortfall(shortfall, zone, member, side, first[member])
        return end

    return (reached(-1, least), reached(1, most)), is_stuck


def _start_of_shortfall(
    shortfall: Enumeration, zone: ZoneState, member: IntArray, side: int, distance: FloatArray
) -> FloatArray:
    """Return the (case,) MW from zero at which the shortfall begins.

    Newton's method starts at the `distance` of the first stop that fails. Up to there the worst
    shortfall is convex and piecewise linear, so a few steps are exact.
    """
    distance = distance.copy()
    waiting = np.flatnonzero(distance > _PROBE)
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
