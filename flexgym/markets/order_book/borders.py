"""Transfer capacities between zones, and the cheapest route for a trade."""

from collections.abc import Mapping, Sequence
from copy import copy
from math import inf

from flexgym.errors import InputError
from flexgym.markets.order_book.checks import known_zone, ticks
from flexgym.markets.order_book.orders import Border


class Borders:
    """The capacity, the routing cost and the net flow of each border.

    Trades are netted, so one that runs against a border's flow frees as much capacity.
    """

    def __init__(
        self, zones: Sequence[str], capacities: Mapping[Border, float], costs: Mapping[Border, int]
    ) -> None:
        self.zones = tuple(zones)
        self._capacity: dict[Border, float] = {}
        for border, capacity in capacities.items():
            source, sink = self._between_zones(border)
            self._capacity[source, sink] = _checked(capacity)
            self._capacity.setdefault((sink, source), 0)
        self._cost = dict.fromkeys(self._capacity, 1)
        for border, cost in costs.items():
            source, sink = self._known(border)
            if costs.get((sink, source), cost) != cost:
                raise InputError(f'The border of "{source}" and "{sink}" has one cost both ways.')
            checked = ticks("routing cost", cost, least=1)
            self._cost[source, sink] = self._cost[sink, source] = checked
        self._flow = dict.fromkeys(self._capacity, 0)  # the way back holds the negative
        self._transferable: dict[Border, float] = {}

    def copy(self) -> "Borders":
        """Return an independent copy. It can share the tables, as no change edits them."""
        return copy(self)

    def available(self, border: Border) -> float:
        return max(self._capacity[self._known(border)] - self._flow[border], 0)

    def set_capacities(self, capacities: Mapping[Border, float]) -> None:
        checked = {self._known(border): _checked(value) for border, value in capacities.items()}
        self._capacity = self._capacity | checked
        self._transferable = {}

    def transferable(self, source: str, sink: str) -> float:
        """Return the most that can go from one zone to another, over all routes."""
        if source == sink:
            return inf
        if (source, sink) not in self._transferable:
            self._transferable[source, sink], _ = self._cheapest_flow(source, sink, inf)
        return self._transferable[source, sink]

    def allocate(self, source: str, sink: str, volume: int) -> dict[Border, int]:
        """Send a volume by the cheapest routes, and return the part that crosses each border."""
        _, route = self._cheapest_flow(source, sink, volume)
        self._flow = {border: flow + route[border] for border, flow in self._flow.items()}
        self._transferable = {}
        return {border: flow for border, flow in route.items() if flow > 0}

    def _cheapest_flow(
        self, source: str, sink: str, wanted: float
    ) -> tuple[float, dict[Border, int]]:
        """Return how much of a volume can be sent, and its flow across each border.

        The method is successive shortest paths, so a later path may undo part of an earlier one.
        """
        route = dict.fromkeys(self._flow, 0)
        free = {border: max(self._capacity[border] - self._flow[border], 0) for border in route}
        sent: float = 0
        while sent < wanted and (path := self._cheapest_path(source, sink, route, free)):
            # Against an earlier path's flow, a step goes only as far as it undoes that flow.
            rooms = (-route[b] if route[b] < 0 else free[b] - route[b] for b in path)
            step = min(wanted - sent, *rooms)
            if step == inf:
                return inf, route
            sent += step
            for here, there in path:
                route[here, there] += int(step)
                route[there, here] -= int(step)
        return int(sent), route

    def _cheapest_path(
        self, source: str, sink: str, route: Mapping[Border, int], free: Mapping[Border, float]
    ) -> list[Border]:
        """Find the cheapest open path by Bellman-Ford, as undoing a flow has a negative cost."""
        arcs = [
            (*border, -cost if route[border] < 0 else cost)
            for border, cost in self._cost.items()
            if route[border] < free[border]
        ]
        distance = {source: 0}
        previous = {}
        shortened = True
        while shortened:
            shortened = False
            for here, there, cost in arcs:
                if here in distance and distance[here] + cost < distance.get(there, inf):
                    distance[there] = distance[here] + cost
                    previous[there] = here
                    shortened = True
        path = []
        while sink in previous:
            path.append((previous[sink], sink))
            sink = previous[sink]
        return path

    def _between_zones(self, border: object) -> Border:
        if not isinstance(border, tuple) or len(border) != 2 or border[0] == border[1]:
            raise InputError(f"A border is a pair of two different zones, not {border!r}.")
        return known_zone(border[0], self.zones), known_zone(border[1], self.zones)

    def _known(self, border: object) -> Border:
        source, sink = self._between_zones(border)
        if border not in self._capacity:
            raise InputError(f'No border joins "{source}" and "{sink}".')
        return source, sink


def _checked(capacity: object) -> float:
    return inf if capacity == inf else ticks("transfer capacity", capacity, least=0)
