"""Limit orders in the full order book, which shares no code with its quick paths."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np

from flexgym.markets.order_book import OrderBook
from flexgym.markets.order_book.limit_book import Fill
from flexgym.markets.order_book.orders import SIGN, Order, Side

_PRICE_LIMITS = -(10**8), 10**8  # ticks


def _owner(order: Order) -> int:
    assert isinstance(order.owner, int | np.integer)
    return int(order.owner)


class LimitBook:
    """An `OrderBook` of one zone, behind the methods of the fast `LimitBook`."""

    def __init__(self) -> None:
        self._book = OrderBook(price_limits=_PRICE_LIMITS)
        self._ids: dict[int, int] = {}

    def copy(self) -> Self:
        other = copy(self)
        other._book = self._book.copy()
        other._ids = dict(self._ids)
        return other

    def place(self, number: int, owner: int, sells: bool, volume: int, price: int) -> list[Fill]:
        side: Side = "sell" if sells else "buy"
        receipt = self._book.submit(side, volume, price, self._zone_of(owner), owner=owner)
        self._ids[number] = receipt.id
        return [(_owner(t.buy if sells else t.sell), t.volume, t.price) for t in receipt.trades]

    def withdraw(self, number: int, sells: bool, price: int) -> None:
        if self._ids[number] in self._book.orders:
            self._book.cancel(self._ids[number])

    def best(self, sells: bool, depth: int) -> list[Fill]:
        orders = [order for order in self._book.orders.values() if (order.side == "sell") == sells]
        orders.sort(key=lambda order: (SIGN[order.side] * order.price, order.timestamp))
        return [(_owner(order), order.volume, order.price) for order in orders[:depth]]

    def _zone_of(self, owner: int) -> str:
        return "all"


class ZonalBook(LimitBook):
    """An `OrderBook` of several zones, behind the methods of the fast `ZonalBook`."""

    def __init__(
        self, zone_of_owner: Sequence[int], capacities: Mapping[tuple[int, int], float]
    ) -> None:
        super().__init__()
        self._zones = zone_of_owner
        zones = sorted(set(zone_of_owner).union(*capacities))
        named = {(str(source), str(sink)): free for (source, sink), free in capacities.items()}
        self._book = OrderBook(list(map(str, zones)), named, price_limits=_PRICE_LIMITS)

    def transferable(self, seller: int, buyer: int, most: int) -> int:
        return int(min(most, self._book.transferable(self._zone_of(seller), self._zone_of(buyer))))

    def view(self, viewer: int, sells: bool, depth: int) -> list[Fill]:
        view = self._book.view(self._zone_of(viewer), depth)
        orders = self._book.orders
        quotes = view.asks if sells else view.bids
        return [(_owner(orders[quote.id]), quote.volume, quote.price) for quote in quotes]

    def _zone_of(self, owner: int) -> str:
        return str(self._zones[owner])
