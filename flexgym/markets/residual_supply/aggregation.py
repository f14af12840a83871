"""From a zone's bids to its residual supply function."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.bids import Bids, PriceLimits
from flexgym.markets.residual_supply.area import View
from flexgym.markets.residual_supply.dispatch import Dispatch, Room, overload
from flexgym.markets.residual_supply.function import SupplyFunction, packed
from flexgym.markets.residual_supply.ladder import Ladder, uncovered
from flexgym.markets.residual_supply.rules import PlatformRules
from flexgym.solvers import TOLERANCE

_ENTRIES = 2_000_000  # in the largest array of one round
_APART = 1e-6  # MW: points that are closer count as one


class Aggregator:
    """Costs each export at the dearest vertex of a view, or without one by the merit order.

    The least cost is convex in the flow changes, so no point between the vertices is dearer.
    """

    def __init__(
        self, bids: Bids, view: View | None, limits: PriceLimits, rules: PlatformRules
    ) -> None:
        self._view, self._deficit_price = view, limits.lost_load
        self._reach = (view.lower.sum(), view.upper.sum()) if view else (-np.inf, np.inf)
        self._shares = np.arange(1, rules.steps + 1) / rules.steps if view else np.ones(1)
        if view:
            # Only an area that falls apart may be unable to balance.
            price = limits.lost_load if view.parts.count > 1 else limits.last_resort
            self._dispatch = Dispatch(
                bids.bus, bids.side, view.factors, view.parts, rules.overload_price, price
            )
            self._port_flows = view.ports @ view.factors.T
            self._port_parts = view.parts.total(view.ports)

    def function(self, ladder: Ladder, room: Room, need: FloatArray) -> SupplyFunction:
        """`need` is (member, bus) MW that the operator foresees in this zone."""
        own = need.sum(axis=1)
        export = self._points(ladder, own[:, None])
        is_new = np.diff(export, prepend=-np.inf) > 0
        cost = self.costs(ladder, room, need, is_new.nonzero()[0], export[is_new])
        cost = cost[is_new.cumsum().reshape(export.shape) - 1]
        members = np.arange(len(own))
        if self._view and len(self._view.ports) > 1:
            idle = self._dearest(ladder, room, need, members, np.zeros(len(own)), is_idle=True)
        else:
            idle = cost[members, np.abs(export).argmin(axis=1)]
        return SupplyFunction(export, cost, idle, own).merged()

    def costs(
        self, ladder: Ladder, room: Room, need: FloatArray, member: IntArray, export: FloatArray
    ) -> FloatArray:
        """(case,) €/h of these exports of these members."""
        width = len(ladder.bids.bus) + need.shape[1]
        size = max(_ENTRIES // (width * (len(self._view.edges[0]) if self._view else 1)), 1)
        rounds = [slice(start, start + size) for start in range(0, len(member), size)]
        costs = [self._dearest(ladder, room, need, member[at], export[at]) for at in rounds]
        return np.concatenate(costs)

    def _points(self, ladder: Ladder, own: FloatArray) -> FloatArray:
        """The merit order's corners, which keep an uncongested function exact, and equal steps."""
        corners = np.hstack([ladder.least[:, None], ladder.rungs]) - own
        least = (ladder.least[:, None] - own).clip(self._reach[0], 0)
        most = (ladder.most[:, None] - own).clip(0, self._reach[1])
        steps = least * self._shares, np.zeros(own.shape), most * self._shares
        points = np.hstack([corners.clip(least, most), *steps])
        points = np.sort(np.where(np.abs(points) > _APART, points, 0), axis=1)
        return packed(np.diff(points, prepend=-np.inf) > _APART, points)[0]

    def _dearest(
        self,
        ladder: Ladder,
        room: Room,
        need: FloatArray,
        member: IntArray,
        export: FloatArray,
        is_idle: bool = False,
    ) -> FloatArray:
        need, bids = need[member], ladder.bids
        wanted = need.sum(axis=1) + export
        activation = wanted.clip(ladder.least[member], ladder.most[member])
        award, deficit = ladder.award(member, activation), wanted - activation
        cost = np.einsum("cb,cb->c", award, bids.price[member])
        if view := self._view:
            dispatch, covered = self._dispatch, need - uncovered(deficit, need)
            no_change = np.arange(len(member)), np.zeros((len(member), len(view.ports)))
            case, change = no_change if is_idle else view.vertices(export)
            drawn = (covered @ view.factors.T)[case] + change @ self._port_flows
            needed = view.parts.total(covered)[case] + change @ self._port_parts
            least, most = (bound[:, view.lines][member[case]] + drawn for bound in room)

            # Where the lines can carry the merit order, nothing is cheaper.
            strain = overload((award @ dispatch.effect)[case], (least, most))
            imbalance = np.abs(dispatch.parts.total(award)[case] - needed)
            if (hard := np.flatnonzero(strain.sum(1) + imbalance.sum(1) > TOLERANCE)).size:
                at = member[case[hard]]
                data = bids.price[at], bids.volume[at], needed[hard], (least[hard], most[hard])
                np.maximum.at(cost, case[hard], dispatch.solve(*data)[1])
        return cost + self._deficit_price * np.abs(deficit)
