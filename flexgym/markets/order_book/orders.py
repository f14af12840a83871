"""What goes into an order book and what comes out. Prices and volumes are whole ticks."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

Side = Literal["buy", "sell"]
Restriction = Literal["NON", "IOC", "FOK", "AON"]
Border = tuple[str, str]  # from one zone to another

OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}
SIGN: dict[Side, int] = {"buy": -1, "sell": 1}  # times the price, it ranks the best order first


class Order(NamedTuple):
    """An order in an `OrderBook`, as it stands at one moment. Prices and volumes are ticks.

    Attributes:
        volume: The volume that is still open, including what an iceberg hides.
        shown: The part of it that can trade now. Only an iceberg shows less than `volume`.
        price: The limit price. A market order has the book's floor or cap.
        timestamp: The book's clock when it joined its queue. Of equal prices, the lowest is first.
        id: The number by which it can be changed or cancelled.
        side: `"buy"` or `"sell"`.
        zone: The zone in which it was entered.
        restriction: `"NON"`, `"IOC"`, `"FOK"` or `"AON"`, as in `OrderBook.submit`.
        peak: The size of an iceberg's slices, or None for any other order.
        price_delta: The step in price from one slice of an iceberg to the next.
        owner: Whatever was passed to `OrderBook.submit`.
    """

    volume: int
    shown: int
    price: int
    timestamp: int
    id: int
    side: Side
    zone: str
    restriction: Restriction
    peak: int | None
    price_delta: int
    owner: object

    def after(self, traded: int, now: int) -> "Order":
        """Return what is left of the order after a trade.

        Args:
            traded: The volume of the trade, which is at most `shown`.
            now: The timestamp of an iceberg's next slice, if this trade uses up the present one.
        """
        left = self.volume - traded
        # Slices copy the fields that stay, which is much faster than `_replace`.
        if traded < self.shown or not left:
            return Order(left, self.shown - traded, *self[2:])
        price = self.price + SIGN[self.side] * self.price_delta
        return Order(left, min(left, self.peak or left), price, now, *self[4:])


class Trade(NamedTuple):
    """A match between two orders. Its value is volume times price times the product's length.

    Attributes:
        volume: The volume traded, in ticks.
        price: The resting order's price, or that of the batch auction, in ticks.
        sell: The selling order, as it stood just before the trade.
        buy: The buying order, as it stood just before the trade.
        route: The volume across each border, keyed by (from, to). It is empty within a zone.
        in_auction: Whether a batch auction made the trade.
    """

    volume: int
    price: int
    sell: Order
    buy: Order
    route: Mapping[Border, int]
    in_auction: bool = False


class Receipt(NamedTuple):
    """What became of an order that was submitted or changed.

    Attributes:
        id: The order's id.
        trades: Its own trades, then those of any batch auction that it set off.
        resting: The volume of it that is left in the book, in ticks.
    """

    id: int
    trades: list[Trade]
    resting: int


class Quote(NamedTuple):
    """As much of an order as one zone can see.

    Attributes:
        price: The order's limit price, in ticks.
        volume: The volume that it shows and that can reach the viewer, in ticks.
        zone: The zone in which the order was entered.
        id: The order's id.
    """

    price: int
    volume: int
    zone: str
    id: int


class LocalView(NamedTuple):
    """The order book as one zone sees it.

    Attributes:
        bids: The orders to buy, highest price first.
        asks: The orders to sell, lowest price first.
    """

    bids: list[Quote]
    asks: list[Quote]
