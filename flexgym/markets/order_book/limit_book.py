"""A fast order book for one zone, for simulations that place millions of orders."""

from bisect import bisect_left, insort

Fill = tuple[int, int, int]  # a resting order's owner, a volume, and its price


class LimitBook:
    """A fast order book for limit orders in one zone, which the stage `order-book` uses.

    It matches by price and time as `OrderBook` does, but does not check its input. With
    `backend="pyomo"` the stage uses `OrderBook` itself, and the tests hold both to the same
    trades. Prices and volumes are whole ticks.

    Examples:
        >>> book = LimitBook()
        >>> book.place(number=1, owner=7, sells=True, volume=50, price=30)
        []
        >>> book.place(number=2, owner=8, sells=False, volume=20, price=35)
        [(7, 20, 30)]
        >>> book.best(sells=True, depth=3)
        [(7, 30, 30)]
    """

    __slots__ = ("_sides",)

    def __init__(self) -> None:
        # The bids, then the asks, each sorted with the best last. An entry holds the order's merit
        # (its price, negated for an ask), its negated number, its owner and its volume.
        self._sides: tuple[list[tuple[int, int, int, int]], ...] = [], []

    def copy(self) -> "LimitBook":
        """Return an independent book with the same orders."""
        other = LimitBook()
        other._sides = self._sides[0][:], self._sides[1][:]
        return other

    def place(self, number: int, owner: int, sells: bool, volume: int, price: int) -> list[Fill]:
        """Match a limit order, and leave the rest of it in the book.

        Args:
            number: The order's number, which must be higher than that of every earlier order.
            owner: The index of the unit that places it.
            sells: True for an ask, and False for a bid.
            volume: Its volume, of at least 1 tick.
            price: Its limit price.

        Returns:
            For each match, the resting order's owner, the volume and the resting order's price.
        """
        merit = -price if sells else price
        others = self._sides[not sells]
        fills = []
        while others and others[-1][0] + merit >= 0:  # the best bid is at least the best ask
            their_merit, age, resting, offered = others.pop()
            price = their_merit if sells else -their_merit
            if offered >= volume:
                if offered > volume:
                    others.append((their_merit, age, resting, offered - volume))
                fills.append((resting, volume, price))
                return fills
            fills.append((resting, offered, price))
            volume -= offered
        insort(self._sides[sells], (merit, -number, owner, volume))
        return fills

    def withdraw(self, number: int, sells: bool, price: int) -> None:
        """Remove what is left of an order, if anything is.

        Args:
            number: The number with which the order was placed.
            sells: Whether it is an ask.
            price: Its limit price.
        """
        orders = self._sides[sells]
        place = bisect_left(orders, (-price if sells else price, -number))
        if place < len(orders) and orders[place][1] == -number:
            del orders[place]

    def best(self, sells: bool, depth: int) -> list[Fill]:
        """Return the owner, volume and price of the best orders on one side, best first.

        Args:
            sells: True for the asks, and False for the bids.
            depth: The most orders to give.
        """
        sign = -1 if sells else 1
        best_first = self._sides[sells][: -depth - 1 : -1]
        return [(owner, volume, sign * merit) for merit, _, owner, volume in best_first]
