"""One period's continuous trading, from the empty book to gate closure.

Units arrive one by one. Each takes the side that was drawn for it, or the only side on which it
has room for the smallest order. Its volume is drawn evenly up to that room, and its price is its
marginal cost. Orders stay until they are matched, but a unit with a sloped cost asks the cost of
its last MW, and so withdraws its earlier order. Ticks are 0.01 €/MWh and 0.1 MW.

Chapter 5 of Rahimi Alangi (2021) does not say whether earlier orders stay, or what becomes of a
match that a unit can no longer honour. These rules are FlexGym's reading.
"""

from dataclasses import dataclass
from math import ceil, floor

from flexgym.arrays import FloatArray
from flexgym.markets import LimitBook
from flexgym.markets.order_book.limit_book import Fill
from flexgym.simulation.trading.arrivals import Arrival
from flexgym.simulation.trading.grid_check import GridCheck

_ROUNDING = 1e-4  # of a tick
Placed = tuple[int, bool, int]  # an order's number, whether it sells, and its price


@dataclass(frozen=True, slots=True)
class Opening:
    """What is fixed when a session opens. Lists run over units; prices and volumes are ticks."""

    arrivals: list[Arrival]
    smallest: int
    cost: list[float]  # marginal, at the opening output
    slope: list[float]  # its rise with each tick sold
    most: list[int]  # that it can sell
    least: list[int]  # the negative of what it can buy
    price_range: tuple[int, int]
    check: GridCheck


class Session:
    """An order book that ignores the grid, and an operator who checks each of its matches.

    The operator cuts a match to what the lines allow and both units can still deliver. The rest
    of that match lapses.
    """

    replaces_orders = False  # whether any unit that comes again withdraws its earlier order

    def __init__(self, opening: Opening, headroom: FloatArray, book: LimitBook) -> None:
        self.opening = opening
        self.headroom = headroom
        self.book = book
        self.sold = [0] * len(opening.cost)
        self.income = [0] * len(opening.cost)  # ticks of volume times ticks of price
        self.lapsed = [0] * len(opening.cost)  # matched, but curtailed
        self.arrived = self.volume = self.turnover = self._orders = 0
        self._last_order: dict[int, Placed] = {}  # of each unit that replaces its orders

    def copy(self) -> "Session":
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__.copy()
        other.book = self.book.copy()
        other._last_order = self._last_order.copy()
        other.sold = self.sold[:]
        other.income = self.income[:]
        other.lapsed = self.lapsed[:]
        return other

    def run(self, until: int) -> None:
        """Let units arrive and place their orders, until `until` have come since the opening."""
        # This loop places millions of orders, so what it reads is looked up once.
        opening = self.opening
        sold = self.sold
        place = self.book.place
        most = opening.most
        least = opening.least
        costs = opening.cost
        slopes = opening.slope
        lowest, highest = opening.price_range
        smallest = opening.smallest
        number = self._orders
        replaces = self.replaces_orders
        for unit, would_sell, share in opening.arrivals[self.arrived : until]:
            up = most[unit] - sold[unit]
            down = sold[unit] - least[unit]
            sells = down < smallest or (would_sell and up >= smallest)
            if (room := up if sells else down) < smallest:
                continue
            volume = smallest + int(share * (room - smallest + 1))
            cost = costs[unit]
            if slope := slopes[unit]:  # it asks what its last MW costs
                cost += slope * (sold[unit] + (volume if sells else -volume))
            price = ceil(cost - _ROUNDING) if sells else floor(cost + _ROUNDING)
            price = lowest if price < lowest else highest if price > highest else price
            number += 1
            if slope or replaces:  # with a slope, a second order makes the first one's price wrong
                if unit in self._last_order:
                    self.book.withdraw(*self._last_order[unit])
                self._last_order[unit] = number, sells, price
            if fills := place(number, unit, sells, volume, price):
                self._confirm(unit, sells, fills)
        self.arrived, self._orders = until, number

    def place(self, unit: int, volume: int, price: int) -> int:
        """Place an order, which sells if its volume is positive, and return its number."""
        self._orders = number = self._orders + 1
        if volume:
            sells = volume > 0
            self._confirm(unit, sells, self.book.place(number, unit, sells, abs(volume), price))
        return number

    def run_with_order(self, until: int, unit: int, volume: int, price: int) -> None:
        """Place an order, let units arrive as `run` does, and withdraw what is left of it."""
        if not volume:
            self.run(until)
            return
        number = self.place(unit, volume, price)
        self.run(until)
        self.book.withdraw(number, volume > 0, price)

    def visible(self, unit: int, asks: bool, depth: int) -> list[Fill]:
        """The first asks, or bids, that this unit sees."""
        return self.book.best(asks, depth)

    def deliverable(self, seller: int, buyer: int, volume: int) -> int:
        """How much of such a match the operator would confirm now."""
        opening, sold = self.opening, self.sold
        volume = min(
            volume, opening.most[seller] - sold[seller], sold[buyer] - opening.least[buyer]
        )
        return volume and opening.check.transfer(seller, buyer).allowed(self.headroom, volume)

    def _confirm(self, unit: int, sells: bool, fills: list[Fill]) -> None:
        """Book as much of each match as can be delivered, and count the rest as lapsed."""
        for other, matched, price in fills:
            if other == unit:
                continue
            seller, buyer = (unit, other) if sells else (other, unit)
            volume = self.deliverable(seller, buyer, matched)
            self.lapsed[seller] += matched - volume
            self.lapsed[buyer] += matched - volume
            if volume:
                shift = self.opening.check.transfer(seller, buyer).shift
                self.headroom = self.headroom - volume * shift  # not in place: copies share it
                self._record(seller, buyer, volume, price)

    def _record(self, seller: int, buyer: int, volume: int, price: int) -> None:
        self.sold[seller] += volume
        self.sold[buyer] -= volume
        self.income[seller] += volume * price
        self.income[buyer] -= volume * price
        self.volume += volume
        self.turnover += volume * price
