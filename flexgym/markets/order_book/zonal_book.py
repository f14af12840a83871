"""A fast order book for several zones, for simulations that place millions of orders."""

from bisect import insort
from collections.abc import Mapping, Sequence
from copy import copy
from itertools import product

from flexgym.markets.order_book.limit_book import Fill, LimitBook

Capacities = Mapping[tuple[int, int], float]  # ticks from zone to zone; may be infinite


class FreeCapacity:
    """What trades have left of the transfer capacities. A trade frees as much the other way.

    What one zone can still send to another depends only on the zones' net positions, so any route
    will do.
    """

    def __init__(self, capacities: Capacities) -> None:
        self.free = {(sink, source): 0.0 for source, sink in capacities} | dict(capacities)
        self._neighbours: dict[int, list[int]] = {}
        for source, sink in self.free:
            self._neighbours.setdefault(source, []).append(sink)

    def copy(self) -> "FreeCapacity":
        """Return an independent copy."""
        other = copy(self)
        other.free = self.free.copy()
        return other

    def send(self, source: int, sink: int, wanted: int) -> int:
        """Allocate as much of this volume as all routes together carry, and return that."""
        if source == sink:
            return wanted
        free = self.free
        sent = 0
        while sent < wanted and (path := self._open_path(source, sink)):
            step = int(min(wanted - sent, *(free[border] for border in path)))
            for here, there in path:
                free[here, there] -= step
                free[there, here] += step
            sent += step
        return sent

    def carry(self, exports: Sequence[int]) -> None:
        """Allocate each zone's net export. Where that does not fit, the borders end up full."""
        left = list(exports)
        zones = range(len(exports))
        for source, sink in product(zones, zones):
            if left[source] > 0 > left[sink]:
                sent = self.send(source, sink, min(left[source], -left[sink]))
                left[source] -= sent
                left[sink] += sent

    def _open_path(self, source: int, sink: int) -> list[tuple[int, int]]:
        """Return the shortest chain of borders with free capacity, or an empty one if none is."""
        previous = {source: source}
        reached = [source]
        for here in reached:
            for there in self._neighbours.get(here, ()):
                if there not in previous and self.free[here, there] >= 1:
                    previous[there] = here
                    reached.append(there)
        path = []
        while sink != source and sink in previous:
            path.append((previous[sink], sink))
            sink = previous[sink]
        return path


class ZonalBook(LimitBook):
    """A fast order book for limit orders in several zones, used with `limited_by: borders`.

    It matches as `OrderBook` does, but does not check its input. It needs no batch auction: a
    divisible order that takes the best price within reach never frees capacity between two
    resting orders that could match. Prices and volumes are whole ticks.

    Args:
        zone_of_owner: The index of the zone in which each owner trades.
        capacities: The volume that is free on each border as the book opens, keyed by the
            indices (from, to). It may be infinite.

    Examples:
        >>> book = ZonalBook(zone_of_owner=[0, 1], capacities={(0, 1): 25})
        >>> book.place(number=1, owner=0, sells=True, volume=50, price=30)
        []
        >>> book.place(number=2, owner=1, sells=False, volume=40, price=35)
        [(0, 25, 30)]
    """

    __slots__ = ("_capacity", "_zone")

    def __init__(self, zone_of_owner: Sequence[int], capacities: Capacities) -> None:
        super().__init__()
        self._zone = zone_of_owner
        self._capacity = FreeCapacity(capacities)

    def copy(self) -> "ZonalBook":
        """Return an independent book with the same orders and free capacities."""
        other = copy(self)
        other._sides = self._sides[0][:], self._sides[1][:]
        other._capacity = self._capacity.copy()
        return other

    def place(self, number: int, owner: int, sells: bool, volume: int, price: int) -> list[Fill]:
        """Match a limit order as far as the borders allow, and leave the rest in the book.

        The arguments and the result are those of `LimitBook.place`.
        """
        merit = -price if sells else price
        others = self._sides[not sells]
        home = self._zone[owner]
        fills = []
        out_of_reach: set[int] = set()
        at = len(others) - 1
        while volume and at >= 0 and others[at][0] + merit >= 0:
            their_merit, age, resting, offered = others[at]
            zone = self._zone[resting]
            if zone not in out_of_reach:
                source, sink = (home, zone) if sells else (zone, home)
                matched = self._capacity.send(source, sink, min(volume, offered))
                if matched:
                    fills.append((resting, matched, their_merit if sells else -their_merit))
                    volume -= matched
                if matched == offered:
                    del others[at]
                else:
                    others[at] = their_merit, age, resting, offered - matched
                    out_of_reach.add(zone)
            at -= 1
        if volume:
            insort(self._sides[sells], (merit, -number, owner, volume))
        return fills

    def transferable(self, seller: int, buyer: int, most: int) -> int:
        """Return the volume that the borders would let one owner sell to another.

        Args:
            seller: The index of the owner who would sell.
            buyer: The index of the owner who would buy.
            most: The largest volume of interest, at which the result is capped.
        """
        source, sink = self._zone[seller], self._zone[buyer]
        return most if source == sink else self._capacity.copy().send(source, sink, most)

    def view(self, viewer: int, sells: bool, depth: int) -> list[Fill]:
        """Return the owner, volume and price of the best orders that can reach an owner's zone.

        Args:
            viewer: The index of the owner who looks.
            sells: True for the asks, and False for the bids.
            depth: The most orders to give.
        """
        seen: list[Fill] = []
        shown: dict[int, int] = {}  # the volume seen so far, by zone
        for merit, _, owner, volume in reversed(self._sides[sells]):
            if len(seen) == depth:
                break
            zone = self._zone[owner]
            before = shown.get(zone, 0)
            seller, buyer = (owner, viewer) if sells else (viewer, owner)
            shown[zone] = self.transferable(seller, buyer, before + volume)
            if shown[zone] > before:
                seen.append((owner, shown[zone] - before, -merit if sells else merit))
        return seen
