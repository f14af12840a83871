"""The state of a book, and regular matching: one new order against those that rest."""

from copy import copy
from math import inf

from flexgym.markets.order_book.borders import Borders
from flexgym.markets.order_book.orders import OPPOSITE, SIGN, Order, Side, Trade
from flexgym.markets.order_book.queues import ID, RANK, Key, Queue


class Matcher:
    """The resting orders and the borders of a book. It takes only orders that have been checked.

    Each zone keeps its own queues, and all-or-nothing (AON) orders are indexed by volume. So an
    order never passes those that it cannot trade with, and its cost barely grows with the book.
    """

    def __init__(self, borders: Borders) -> None:
        self.borders = borders
        self.clock = 0
        self.orders: dict[int, Order] = {}
        self.queues: dict[Side, dict[str, tuple[Queue, Queue]]] = {  # divisible, and AON
            side: {zone: (Queue(self.orders), Queue(self.orders)) for zone in borders.zones}
            for side in SIGN
        }
        # What may have made two resting orders matchable since the last auction.
        self.capacity_has_grown = self.slice_is_new = False

    def copy(self) -> "Matcher":
        other = copy(self)
        other.borders = self.borders.copy()
        other.orders = dict(self.orders)
        other.queues = {side: {} for side in self.queues}
        for side, by_zone in self.queues.items():
            for zone, (divisible, whole) in by_zone.items():
                other.queues[side][zone] = divisible.copy(other.orders), whole.copy(other.orders)
        return other

    def queue_of(self, order: Order) -> Queue:
        return self.queues[order.side][order.zone][order.restriction == "AON"]

    def match(self, order: Order) -> tuple[Order, list[Trade]]:
        """Match an incoming order at the resting prices. Return what is left, and the trades."""
        trades = []
        while order.volume and (found := self._counterpart(order)):
            resting, volume = found
            sell, buy = (order, resting) if order.side == "sell" else (resting, order)
            trades.append(self.trade(sell, buy, volume, resting.price))
            self.fill(resting, volume)
            self.clock += 1
            order = order.after(volume, self.clock)
        return order, trades

    def match_all_or_none(self, order: Order) -> tuple[Order, list[Trade]]:
        """Match a fill-or-kill order, and undo its trades if it is not filled.

        Only matching tells how far capacities and slices reach, so an order that is killed costs
        as much time as the trades that it tried.
        """
        borders = self.borders.copy()
        left, trades = self.match(order)
        if not left.volume:
            return left, trades
        for trade in reversed(trades):
            resting = trade.buy if order.side == "sell" else trade.sell
            if resting.id in self.orders:
                self.queue_of(resting).remove(self.orders[resting.id])
            self.queue_of(resting).add(resting)
        self.borders = borders
        self.capacity_has_grown = False
        self.slice_is_new = False
        return order, []

    def trade(self, sell: Order, buy: Order, volume: int, price: int) -> Trade:
        """Return the trade between two orders, and allocate its route across the borders."""
        if sell.zone == buy.zone:
            return Trade(volume, price, sell, buy, {})
        self.capacity_has_grown = True  # on the way back
        return Trade(volume, price, sell, buy, self.borders.allocate(sell.zone, buy.zone, volume))

    def fill(self, resting: Order, volume: int) -> None:
        """Take a traded volume off a resting order."""
        if volume == resting.volume:
            self.queue_of(resting).remove(resting)
            return
        self.clock += 1
        self.slice_is_new |= volume == resting.shown
        self.queue_of(resting).replace(resting, resting.after(volume, self.clock))

    def _counterpart(self, order: Order) -> tuple[Order, int] | None:
        """Return the first resting order that can trade with this one, and the volume."""
        best: Key | None = None
        worst_rank = -SIGN[order.side] * order.price
        volume = 0
        wanted = order.shown
        for zone, (divisible, whole) in self.queues[OPPOSITE[order.side]].items():
            for queue in divisible, whole:
                key = queue.head
                if key is None or key[RANK] > worst_rank or (best and best < key):
                    continue
                most = wanted
                if zone != order.zone:
                    ends = (order.zone, zone) if order.side == "sell" else (zone, order.zone)
                    most = int(min(wanted, self.borders.transferable(*ends)))
                if order.restriction == "AON":
                    if most < wanted:
                        continue
                    key = queue.by_volume.first(wanted, wanted if queue is whole else inf)
                elif queue is whole:
                    key = queue.by_volume.first(1, most)
                if most and key and key[RANK] <= worst_rank and not (best and best < key):
                    best = key
                    volume = most
        if best is None:
            return None
        resting = self.orders[best[ID]]
        return resting, min(volume, resting.shown)
