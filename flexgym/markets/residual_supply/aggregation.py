"""From a zone's bids to its residual supply function."""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets.bids import Bids, PriceLimits
from flexgym.markets.residual_supply.area import MOST_LISTED_PORTS, View
from flexgym.markets.residual_supply.dispatch import SHORTFALL, Penalties
from flexgym.markets.residual_supply.enumeration import Enumeration, deliverable
from flexgym.markets.residual_supply.function import SupplyFunction
from flexgym.markets.residual_supply.rules import PlatformRules
from flexgym.markets.residual_supply.search import Search
from flexgym.markets.residual_supply.zone_state import ZoneState


class Aggregator:
    """Makes one zone's supply function, from the grid model by which its operator offers.

    The worst case is found from a list of all vertices if there are few ports, and else by search.
    """

    def __init__(
        self, bids: Bids, view: View | None, limits: PriceLimits, rules: PlatformRules
    ) -> None:
        self._view = view
        self._steps = rules.steps if view else 1
        self._is_guaranteed = rules.guaranteed and view is not None
        # Only an area that falls apart may be unable to balance.
        imbalance = limits.lost_load if view and view.parts.count > 1 else limits.last_resort
        self._penalties = Penalties(rules.overload_price, imbalance, limits.lost_load)
        self._idle = self._listed = Enumeration(bids, view, self._penalties)
        if self._is_guaranteed:
            # The operator pays whatever it takes to keep within the ratings.
            self._penalties = Penalties(limits.overload, limits.overload, limits.lost_load)
            self._listed = Enumeration(bids, view, self._penalties)
            self._shortfall = Enumeration(bids, view, SHORTFALL)

    def function(self, zone: ZoneState) -> SupplyFunction:
        if self._view and len(self._view.ports) > MOST_LISTED_PORTS:
            return self._searched(zone, self._view).merged()
        if self._is_guaranteed:
            return self._guaranteed(zone).merged()
        export = zone.points(zone.ends(self._view), self._steps)
        cost = self._listed.at_points(zone, export)
        if self._view and len(self._view.ports) > 1:
            idle = self._idle_cost(zone)
        else:
            idle = cost[np.arange(len(cost)), np.abs(export).argmin(axis=1)]
        return SupplyFunction(export, cost, idle, zone.own).merged()

    def costs(self, zone: ZoneState, export: FloatArray) -> FloatArray:
        """Return the €/h that each of (export,) MW costs the first member."""
        if self._view and len(self._view.ports) > MOST_LISTED_PORTS:
            return Search(self._view, zone, 0, self._penalties).costs(export)
        return self._listed.costs(zone, np.zeros(len(export), dtype=np.intp), export)

    def _guaranteed(self, zone: ZoneState) -> SupplyFunction:
        """Return a function that ends where delivery does, and never lies below the cost.

        Between two points, the cost can rise above their chord only where every port is at a bound.
        """
        ends, is_stuck = deliverable(self._shortfall, zone, zone.ends(self._view))
        export = zone.points(ends, self._steps)
        idle = self._idle_cost(zone)
        cost = np.where(is_stuck[:, None], idle[:, None], self._listed.at_points(zone, export))
        function = SupplyFunction(export, cost, idle, zone.own)
        return function.lifted(*self._listed.at_corners(zone, ends))

    def _searched(self, zone: ZoneState, view: View) -> SupplyFunction:
        idle = self._idle_cost(zone)
        functions = []
        for member in range(len(idle)):
            search = Search(view, zone, member, self._penalties)
            build = search.guaranteed_function if self._is_guaranteed else search.function
            functions.append(build(self._steps, idle[member]))
        # The members' functions get one length by repeating their last points.
        width = max(function.export.shape[1] for function in functions)
        export = np.array([_padded(function.export[0], width) for function in functions])
        cost = np.array([_padded(function.cost[0], width) for function in functions])
        is_proven = all(function.is_proven for function in functions)
        return SupplyFunction(export, cost, idle, zone.own, is_proven)

    def _idle_cost(self, zone: ZoneState) -> FloatArray:
        """Return the (member,) cost in €/h if no border flow changes."""
        assert self._view
        members = len(zone.need)
        no_change = np.zeros((members, len(self._view.ports)))
        return self._idle.costs(zone, np.arange(members), np.zeros(members), no_change)


def _padded(values: FloatArray, length: int) -> FloatArray:
    return np.pad(values, (0, length - len(values)), "edge")
