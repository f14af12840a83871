"""The book's quick path, for simulations that place millions of orders."""

from bisect import bisect_left, insort

Fill = tuple[int, int, int]  # a resting order's owner, a volume, and its price


class LimitBook:
    """Matches as `OrderBook` does, but takes only valid limit orders in one zone.

    The caller numbers its orders, and a later one has a higher number.
    """

    __slots__ = ("_sides",)

    def __init__(self) -> None:
        # Bids, then asks, each with the best last: the price (negated for an ask), the negated
        # number, the owner and the volume.
        self._sides: tuple[list[tuple[int, int, int, int]], ...] = [], []

    def copy(self) -> "LimitBook":
        other = LimitBook()
        other._sides = self._sides[0][:], self._sides[1][:]
        return other

    def place(self, number: int, owner: int, sells: bool, volume: int, price: int) -> list[Fill]:
        merit, others, fills = -price if sells else price, self._sides[not sells], []
        while others and others[-1][0] + merit >= 0:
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
        """What is left of an order, if anything."""
        orders = self._sides[sells]
        place = bisect_left(orders, (-price if sells else price, -number))
        if place < len(orders) and orders[place][1] == -number:
            del orders[place]

    def best(self, sells: bool, depth: int) -> list[Fill]:
        """The first asks, or bids."""
        sign, first = -1 if sells else 1, self._sides[sells][: -depth - 1 : -1]
        return [(owner, volume, sign * merit) for merit, _, owner, volume in first]
