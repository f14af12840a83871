"""The orders that one zone can see."""

from collections.abc import Iterator
from heapq import merge
from itertools import islice

from flexgym.markets.order_book.matching import Matcher
from flexgym.markets.order_book.orders import Quote, Side
from flexgym.markets.order_book.queues import Key


def quotes(book: Matcher, side: Side, viewer: str, depth: int | None) -> list[Quote]:
    by_zone = [_visible(book, side, zone, viewer) for zone in book.borders.zones]
    ranked = by_zone[0] if len(by_zone) == 1 else merge(*by_zone)
    return [quote for _, quote in islice(ranked, depth)]


def _visible(book: Matcher, side: Side, zone: str, viewer: str) -> Iterator[tuple[Key, Quote]]:
    """A zone's best orders, up to what can be transferred. AON shows whole or not at all."""
    room = book.borders.transferable(*((zone, viewer) if side == "sell" else (viewer, zone)))
    divisible, whole = book.queues[side][zone]
    for key in merge(divisible, whole) if whole.head else divisible:
        if not room:
            return
        order = book.orders[key[2]]
        if order.shown <= room or order.restriction != "AON":
            volume = int(min(order.shown, room))
            room -= volume
            yield key, Quote(order.price, volume, zone, order.id)
