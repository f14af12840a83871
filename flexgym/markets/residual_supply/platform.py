"""A zonal balancing market between operators who each keep their own lines within limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import Network, PowerFlow
from flexgym.markets.bids import CONGESTED, Bids, Outcome, PriceLimits
from flexgym.markets.residual_supply.acceptance import accept
from flexgym.markets.residual_supply.aggregation import Aggregator
from flexgym.markets.residual_supply.area import ControlArea, View
from flexgym.markets.residual_supply.disaggregation import Disaggregator
from flexgym.markets.residual_supply.dispatch import Room
from flexgym.markets.residual_supply.function import SupplyFunction
from flexgym.markets.residual_supply.merit_order import MeritOrder, uncovered
from flexgym.markets.residual_supply.rules import PlatformRules
from flexgym.markets.residual_supply.zone_state import ZoneState
from flexgym.solvers import TOLERANCE


@dataclass(frozen=True, slots=True)
class Activation:
    """The result of `BalancingPlatform.clear`, for each member of a batch.

    Attributes:
        outcome: The awards, the prices and the need that is left open. Its `overload` is that of
            the whole grid.
        export: (member, zone) MW of net export.
        offer_cost: (member, zone) €/h by each zone's supply function.
        disaggregation_cost: (member, control area) €/h that delivery costs on the real grid, for
            bids, overload and uncovered need.
    """

    outcome: Outcome
    export: FloatArray
    offer_cost: FloatArray
    disaggregation_cost: FloatArray


class BalancingPlatform:
    """A market in which zones trade balancing energy, and operators protect their own lines.

    It follows Karangelos and Papavasiliou, "Grid-aware Flexibility Aggregation for Zonal
    Balancing Markets", and clears in three steps.

    1. Each zone offers a `SupplyFunction`. The least cost is convex in the changes of the border
       flows, so the worst case lies at a vertex of their plausible range. With up to 8 border
       buses all vertices are listed, and with up to 40 they are searched.
    2. The market accepts the steps of least total cost, each only after those before it. An
       upward bid that is cheaper than a downward one is activated against it. Ties go to the
       least trade, then to the earlier zone. With up to three zones, the vertices of this
       mixed-integer program are listed for the whole batch; with more, HiGHS solves each member.
    3. Each operator delivers its zones' positions at the least bid cost on the real grid, and
       assumes that all others activate in merit order. In the merit order, equal bids in a zone
       share pro rata; out of it, equal bids at a bus do.

    A zone's price is that of the last bid in its merit order: upward if any is accepted, and else
    downward. Need that no bid covers counts at the value of lost load, and falls on the zone's
    buses pro rata. If an area's own lines leave it in several parts, what a part cannot balance
    also costs that value, which makes the worst case dear.

    Unlike in the paper, the slack is overload on lines and not power at buses. In the stage
    `balancing-energy` an operator knows its own need when it offers, as the paper's conclusion
    advises; in `measure` it does not, as in the paper's tables.

    Args:
        network: The buses, lines, zones and transfer capacities. The grid must be connected.
        limits: The price limits and the value of lost load, in €/MWh.
        rules: How zones aggregate their bids, and who watches which lines.

    Raises:
        InputError: If the worst case is asked for an area with more than 40 border buses, or with
            a border line that has no rating.

    Examples:
        The north has 40 MW at 90 €/MWh, but its line b1-b3 has only 5 MW to spare. So in the
        worst case, an export of 20 MW costs more than the 1,800 €/h of the merit order.

        >>> from flexgym import load_case
        >>> case = load_case("grid-aware-balancing")
        >>> rules = PlatformRules("worst-case", control_areas=((0,),))
        >>> platform = BalancingPlatform(case.grid.network, case.limits, rules)
        >>> bids = Bids(  # up and down at b1, and up at b2
        ...     bus=np.array([0, 0, 1]),
        ...     side=np.array([1.0, -1, 1]),
        ...     price=np.array([[90.0, 80, 120]]),
        ...     volume=np.array([[40.0, 40, 40]]),
        ... )
        >>> flows = np.array([[0, 60.0, 60, 0, 0, 0, 0, 0]])
        >>> platform.costs(0, bids, flows, export=np.array([20.0])).round()
        array([2100.])
    """

    def __init__(self, network: Network, limits: PriceLimits, rules: PlatformRules) -> None:
        self._network = network
        self._limits = limits
        self._rules = rules
        self._power_flow = PowerFlow(network)
        self._loop_flow = self._power_flow.flows(np.zeros(len(network.buses)))
        self._zones = Groups(network.zone_of_bus, len(network.zones))
        self._in_zone = network.zone_of_bus == np.arange(len(network.zones))[:, None]
        self.areas = [ControlArea(network, zones) for zones in rules.control_areas]
        self._views: dict[int, View | None] = {}  # by zone
        for area in self.areas:
            self._views |= dict.fromkeys(area.zones, self._view(area))
        self._borders = borders = network.borders()
        start = network.zone_of_bus[network.lines.source]
        end = network.zone_of_bus[network.lines.sink]
        along = (start[:, None] == borders.source) & (end[:, None] == borders.sink)
        against = (end[:, None] == borders.source) & (start[:, None] == borders.sink)
        self._crossing = along.astype(float) - against  # (line, border)
        self._bidders: tuple[bytes, bytes] | None = None

    def functions(self, bids: Bids, flows: FloatArray, need: FloatArray) -> list[SupplyFunction]:
        """Return the supply function that each zone offers.

        Args:
            bids: (member, bid) upward and downward bids, without slopes.
            flows: (member, line) MW before balancing.
            need: (member, bus) MW that the operators foresee, positive where power is short.
        """
        return self._functions(self._merit_orders(bids), self._room(flows), need)

    def costs(self, zone: int, bids: Bids, flows: FloatArray, export: FloatArray) -> FloatArray:
        """Return the (export,) €/h that some exports cost a zone, without interpolation.

        Args:
            zone: The index of the zone, which foresees no need of its own.
            bids: (1, bid) upward and downward bids, without slopes.
            flows: (1, line) MW before balancing.
            export: (export,) MW between the ends of the zone's function, negative for an import.
        """
        merit_order = self._merit_orders(bids)[zone]
        need = np.zeros((1, len(self._network.buses)))
        state = ZoneState(merit_order, self._room(flows), need)
        return self._aggregators[zone].costs(state, export)

    def clear(
        self,
        bids: Bids,
        flows: FloatArray,
        need: FloatArray,
        functions: Sequence[SupplyFunction] | None = None,
    ) -> Activation:
        """Clear the market, and activate bids to deliver its result.

        Args:
            bids: (member, bid) upward and downward bids, without slopes.
            flows: (member, line) MW before balancing.
            need: (member, bus) MW, positive where power is short.
            functions: What each zone has offered beforehand. By default, every operator knows the
                need in its own zones when it offers.

        Returns:
            The awards and prices, and each zone's export and costs.
        """
        merit_orders = self._merit_orders(bids)
        room = self._room(flows)
        lost_load = self._limits.lost_load
        functions = functions or self._functions(merit_orders, room, need)
        unforeseen = self._zones.total(need) - np.transpose([f.foreseen for f in functions])
        offered = [f.reaching(unforeseen[:, zone], lost_load) for zone, f in enumerate(functions)]
        capacity = self._borders.capacity
        available = np.maximum(capacity - flows @ self._crossing, 0)
        available += self._rules.extra_transfer * np.where(np.isinf(capacity), 0, capacity)
        export = accept(offered, unforeseen, replace(self._borders, capacity=available))

        # Each zone's position in merit order, and the need that its bids leave open.
        award = np.zeros(bids.price.shape)
        open_need = np.zeros(need.shape)
        price, offer_cost = np.empty((2, *export.shape))
        for zone, (function, merit_order) in enumerate(zip(functions, merit_orders, strict=True)):
            taken = export[:, zone] + unforeseen[:, zone]
            offer_cost[:, zone] = offered[zone].cost_at(taken[:, None])[:, 0]
            supplied = function.foreseen + taken.clip(function.export[:, 0], function.export[:, -1])
            supplied = supplied.clip(merit_order.least, merit_order.most)
            merit = merit_order.award(np.arange(len(need)), supplied)
            award[:, self._of_zone[zone]] = merit
            price[:, zone] = merit_order.price(merit)
            deficit = function.foreseen + taken - supplied
            deficit *= np.abs(deficit) > TOLERANCE
            open_need += uncovered(deficit, need * self._in_zone[zone])

        covered = need - open_need
        award, cost = self._disaggregate(bids, award, covered, room)
        for index, area in enumerate(self.areas):
            cost[:, index] += lost_load * np.abs(open_need) @ area.has_bus
        excess = np.abs(flows + self._change(award, covered)) - self._network.lines.rating
        outcome = Outcome(
            award=award,
            price=self._zones.spread(price),
            unserved=np.maximum(open_need, 0),
            spilled=np.maximum(-open_need, 0),
            overload=np.where(excess > CONGESTED, excess, 0).sum(axis=1),
        )
        return Activation(outcome, export, offer_cost, cost)

    def _functions(
        self, merit_orders: list[MeritOrder], room: Room, need: FloatArray
    ) -> list[SupplyFunction]:
        zones = zip(self._aggregators, merit_orders, self._in_zone, strict=True)
        return [
            aggregator.function(ZoneState(merit_order, room, need * buses))
            for aggregator, merit_order, buses in zones
        ]

    def _disaggregate(
        self, bids: Bids, merit: FloatArray, covered: FloatArray, room: Room
    ) -> tuple[FloatArray, FloatArray]:
        """Return the awards and each area's cost. An operator expects merit order elsewhere."""
        change = self._change(merit, covered)
        award = merit.copy()
        least, most = room
        left = least - change, most - change
        cost = np.empty((len(merit), len(self.areas)))
        for index, operator in enumerate(self._operators):
            award[:, operator.own], cost[:, index] = operator.deliver(bids, merit, left)
        return award, cost

    def _change(self, award: FloatArray, covered: FloatArray) -> FloatArray:
        """Return the (member, line) MW that these awards and needs add to the flows."""
        return self._power_flow.flows(self._buses.total(award) - covered) - self._loop_flow

    def _room(self, flows: FloatArray) -> Room:
        """Return how far each flow may change. An overload may stay, but may not grow."""
        rating = self._network.lines.rating
        return np.minimum(-rating - flows, 0), np.maximum(rating - flows, 0)

    def _view(self, area: ControlArea) -> View | None:
        """Return the grid model by which an area's operator offers, or None for merit order."""
        if self._rules.aggregation == "merit-order":
            return None
        if self._rules.aggregation == "best-guess":
            return area.best_guess(self._power_flow)
        area.check_borders()
        change = self._rules.plausible_change * self._network.lines.rating[area.border_lines]
        return area.worst_case(-change, change)

    def _merit_orders(self, bids: Bids) -> list[MeritOrder]:
        bidders = bids.bus.tobytes(), bids.side.tobytes()
        if bidders != self._bidders:
            self._bidders = bidders
            self._admit(bids)
        return [MeritOrder(_among(bids, own)) for own in self._of_zone]

    def _admit(self, bids: Bids) -> None:
        """Build each zone's and operator's programs, which depend on the bids' buses and sides."""
        limits = self._limits
        rules = self._rules
        self._buses = Groups(bids.bus, len(self._network.buses))
        self._of_zone = [np.flatnonzero(in_zone[bids.bus]) for in_zone in self._in_zone]
        self._aggregators = [
            Aggregator(_among(bids, own), self._views.get(zone), limits, rules)
            for zone, own in enumerate(self._of_zone)
        ]
        self._operators = [
            Disaggregator(bids, area, self._network, self._power_flow, limits, rules)
            for area in self.areas
        ]


def _among(bids: Bids, own: IntArray) -> Bids:
    return Bids(bids.bus[own], bids.side[own], bids.price.take(own, 1), bids.volume.take(own, 1))
