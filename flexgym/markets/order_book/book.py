"""The cross-border order book: the calls that users make, and what each zone can see."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from heapq import merge
from itertools import islice
from types import MappingProxyType

from flexgym.errors import InputError
from flexgym.markets.order_book.auction import run_auction
from flexgym.markets.order_book.borders import Borders
from flexgym.markets.order_book.checks import check_kind, check_prices, known_zone, ticks
from flexgym.markets.order_book.matching import Matcher
from flexgym.markets.order_book.orders import (
    Border,
    LocalView,
    Order,
    Quote,
    Receipt,
    Restriction,
    Side,
    Trade,
)
from flexgym.markets.order_book.queues import ID, Key


class OrderBook:
    """An order book in which several zones trade one product, within their transfer capacities.

    It follows the description of Europe's shared order book in section 1.1 of Rahimi Alangi
    (2021). Prices and volumes are integers, in ticks of your choice. There are no orders that
    span products, no linked orders and no expiry times.

    **Matching.** A new order meets the best price that it can reach, and of equal prices the
    oldest order. It trades at the resting order's price, even if both have the same owner. A
    trade between zones is limited by what all routes together can carry, and takes the cheapest
    routes. Its flow is netted with earlier flows, so it frees capacity the other way.

    **The batch auction.** Two resting orders can become matchable: when `set_capacities` or a
    trade the other way frees capacity, or when an iceberg's new slice fits an all-or-nothing
    (AON) order. The book then holds an auction within the same call. It matches the pair with the
    widest spread until none is left. For divisible orders this gives the most surplus that the
    capacities allow; with AON orders it may give less.

    All trades of an auction get one price. It is the middle, rounded down, of the range that
    suits every matched order and that no divisible order within reach would outbid. Where
    congestion leaves no such range, each pair of zones gets its own price.

    An invalid call raises an `InputError` and leaves the book as it was.

    Args:
        zones: The names of the zones.
        capacities: The volume that may flow across each border, keyed by (from, to). It may be
            `math.inf`. A way back that is left out has a capacity of 0.
        costs: The cost of routing a trade across each border, which is the same both ways and 1
            by default. It only ranks the routes, and nobody pays it.
        price_limits: The lowest and the highest price that an order may have.

    Examples:
        The border lets only 25 of a French purchase through, and the rest waits for capacity.

        >>> book = OrderBook(["DE", "FR"], {("DE", "FR"): 25})
        >>> _ = book.submit("sell", 200, price=15, zone="DE")
        >>> receipt = book.submit("buy", 60, price=40, zone="FR")
        >>> receipt.trades[0].route, receipt.resting
        ({('DE', 'FR'): 25}, 35)
        >>> [(trade.volume, trade.price) for trade in book.set_capacities({("DE", "FR"): 100})]
        [(35, 15)]
    """

    def __init__(
        self,
        zones: Sequence[str] = ("all",),
        capacities: Mapping[Border, float] | None = None,
        *,
        costs: Mapping[Border, int] | None = None,
        price_limits: tuple[int, int] = (-999_900, 999_900),
    ) -> None:
        are_names = not isinstance(zones, str) and all(isinstance(zone, str) for zone in zones)
        if not are_names or len(zones) == 0 or len(set(zones)) < len(zones):
            raise InputError(f"The zones are a list of different names, not {zones!r}.")
        floor = ticks("price floor", price_limits[0])
        cap = ticks("price cap", price_limits[1], least=floor)
        self._limits = floor, cap
        self._matcher = Matcher(Borders(zones, capacities or {}, costs or {}))
        self._last_id = 0

    @property
    def orders(self) -> Mapping[int, Order]:
        """The orders that rest in the book, by id, as a read-only mapping."""
        return MappingProxyType(self._matcher.orders)

    def submit(
        self,
        side: Side,
        volume: int,
        price: int | None = None,
        zone: str | None = None,
        *,
        restriction: Restriction = "NON",
        peak: int | None = None,
        price_delta: int = 0,
        owner: object = None,
    ) -> Receipt:
        """Enter an order, and match it against the orders that rest.

        Args:
            side: `"buy"` or `"sell"`.
            volume: The volume, of at least 1 tick.
            price: The limit price. Without one it is a market order, which takes any price and
                never rests. A market order may be `"FOK"`, but not `"AON"` or an iceberg.
            zone: The order's zone. A book with only one zone needs none.
            restriction: `"NON"` trades what it can, and the rest waits. `"IOC"` (immediate or
                cancel) trades what it can, and the rest lapses. `"FOK"` (fill or kill) trades in
                full at once, against any number of orders, or lapses. `"AON"` (all or nothing)
                trades in full against one order, or waits while others pass it by. Unlike in the
                thesis, an AON order may also meet a larger divisible order.
            peak: Makes the order an iceberg, which shows and trades only this much at a time.
                Each new slice queues last at its price. An iceberg takes no restriction.
            price_delta: How much more each further slice of an iceberg asks, or how much less it
                bids.
            owner: Anything that you want to find again on the order's trades.

        Returns:
            The order's id, its trades, and the volume that is left in the book.

        Raises:
            InputError: If a number is not whole or is out of range, the zone is unknown, or the
                arguments make no kind of order.

        Examples:
            An iceberg sells in slices of 50, each one tick dearer than the last.

            >>> book = OrderBook()
            >>> _ = book.submit("sell", 200, price=15, peak=50, price_delta=1)
            >>> [(trade.volume, trade.price) for trade in book.submit("buy", 120).trades]
            [(50, 15), (50, 16), (20, 17)]
        """
        check_kind(side, restriction, price, peak, price_delta)
        volume = ticks("volume", volume, least=1)
        price_delta = ticks("price delta", price_delta, least=0)
        if peak is not None:
            peak = ticks("peak", peak, least=1)
            if peak > volume:
                raise InputError(f"The peak of {peak} exceeds the volume of {volume}.")
        if price is None:
            floor, cap = self._limits
            price = cap if side == "buy" else floor
            restriction = "FOK" if restriction == "FOK" else "IOC"
        zone = known_zone(zone, self._matcher.borders.zones)
        price = ticks("price", price)
        shown = peak or volume
        id = self._last_id + 1
        now = self._matcher.clock + 1
        order = Order(
            volume, shown, price, now, id, side, zone, restriction, peak, price_delta, owner
        )
        check_prices(order, self._limits)
        self._last_id = id
        return self._enter(order)

    def change(self, id: int, *, volume: int | None = None, price: int | None = None) -> Receipt:
        """Change a resting order, and match it again.

        A cut in volume keeps the order's place in the queue. A new price or more volume loses it.

        Args:
            id: The id on the order's receipt.
            volume: The new open volume, or None to keep it.
            price: The new limit price, or None to keep it.

        Returns:
            A receipt with the same id.

        Raises:
            InputError: If no such order rests in the book, or a number is invalid.
        """
        old = self._resting(id)
        volume = old.volume if volume is None else ticks("volume", volume, least=1)
        price = old.price if price is None else ticks("price", price)
        shown = min(old.shown, volume)
        timestamp = old.timestamp
        if price != old.price or volume > old.volume:
            shown = min(old.peak or volume, volume)
            timestamp = self._matcher.clock + 1
        new = old._replace(volume=volume, shown=shown, price=price, timestamp=timestamp)
        check_prices(new, self._limits)
        self.cancel(id)
        return self._enter(new)

    def cancel(self, id: int) -> Order:
        """Take a resting order out of the book.

        Args:
            id: The id on the order's receipt.

        Returns:
            The order as it last stood.

        Raises:
            InputError: If no such order rests in the book.
        """
        order = self._resting(id)
        self._matcher.queue_of(order).remove(order)
        return order

    def set_capacities(self, capacities: Mapping[Border, float]) -> list[Trade]:
        """Set the capacities of some borders, and auction any capacity that this frees.

        Trades are firm, so a capacity below its border's flow only stops further trades.

        Args:
            capacities: The whole capacity, including what trades have used, keyed by (from, to).

        Returns:
            The trades of the batch auction, which may be none.

        Raises:
            InputError: If the book has no such border, or a capacity is invalid.
        """
        self._matcher.borders.set_capacities(capacities)
        return run_auction(self._matcher)

    def available(self, source: str, sink: str) -> float:
        """Return what trades have left of one border's capacity, in one direction.

        That is the capacity, less the flow that way, plus the flow back.

        Args:
            source: The zone that would export.
            sink: The neighbouring zone that would import.

        Raises:
            InputError: If no border joins the two zones.
        """
        return self._matcher.borders.available((source, sink))

    def transferable(self, source: str, sink: str) -> float:
        """Return the most that one zone can still sell to another, over all routes together.

        Args:
            source: The zone that would sell.
            sink: The zone that would buy. It need not be a neighbour.

        Raises:
            InputError: If a zone is unknown.
        """
        borders = self._matcher.borders
        source = known_zone(source, borders.zones)
        sink = known_zone(sink, borders.zones)
        return borders.transferable(source, sink)

    def view(self, zone: str | None = None, depth: int | None = None) -> LocalView:
        """Return the orders that traders in one zone can see.

        They see their own zone's orders, and each other zone's best orders up to the volume that
        can be transferred. An AON order shows whole or not at all. Each other zone is counted by
        itself, so two zones behind one border can together show more than it carries.

        Args:
            zone: The viewer's zone. A book with only one zone needs none.
            depth: The most orders to give on each side, or None for all.

        Raises:
            InputError: If the zone is unknown, or the depth is not a whole number of 0 or more.
        """
        book = self._matcher
        zone = known_zone(zone, book.borders.zones)
        depth = None if depth is None else ticks("depth", depth, least=0)
        return LocalView(_quotes(book, "buy", zone, depth), _quotes(book, "sell", zone, depth))

    def copy(self) -> "OrderBook":
        """Return an independent book with the same orders and flows."""
        other = copy(self)
        other._matcher = self._matcher.copy()
        return other

    def _enter(self, order: Order) -> Receipt:
        """Match a checked order, queue what is left, and hold any auction that this sets off."""
        book = self._matcher
        book.clock += 1
        if order.restriction == "FOK":
            order, trades = book.match_all_or_none(order)
        else:
            order, trades = book.match(order)
        resting = order.volume if order.restriction in ("NON", "AON") else 0
        if resting:
            book.queue_of(order).add(order)
        if book.capacity_has_grown or book.slice_is_new:
            trades += run_auction(book)
            resting = book.orders[order.id].volume if order.id in book.orders else 0
        return Receipt(order.id, trades, resting)

    def _resting(self, id: int) -> Order:
        try:
            return self._matcher.orders[id]
        except (KeyError, TypeError):
            raise InputError(
                f"No order {id!r} rests in the book: it was filled, cancelled or never entered."
            ) from None


def _quotes(book: Matcher, side: Side, viewer: str, depth: int | None) -> list[Quote]:
    """Return the first `depth` orders of one side that the zone `viewer` can see."""
    by_zone = [_visible(book, side, zone, viewer) for zone in book.borders.zones]
    ranked = by_zone[0] if len(by_zone) == 1 else merge(*by_zone)
    return [quote for _, quote in islice(ranked, depth)]


def _visible(book: Matcher, side: Side, zone: str, viewer: str) -> Iterator[tuple[Key, Quote]]:
    """Yield one zone's best orders, up to the volume that can reach the viewer."""
    source, sink = (zone, viewer) if side == "sell" else (viewer, zone)
    room = book.borders.transferable(source, sink)
    divisible, whole = book.queues[side][zone]
    for key in merge(divisible, whole) if whole.head else divisible:
        if not room:
            return
        order = book.orders[key[ID]]
        if order.shown <= room or order.restriction != "AON":
            volume = int(min(order.shown, room))
            room -= volume
            yield key, Quote(order.price, volume, zone, order.id)
