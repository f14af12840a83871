"""The batch auction among resting orders that have become matchable."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from math import inf

from flexgym.markets.order_book.matching import Matcher
from flexgym.markets.order_book.orders import Trade
from flexgym.markets.order_book.queues import ID, RANK, Key, Queue

Pair = tuple[Key, Key]  # an ask and a bid; their ranks add up to minus the spread


def run_auction(book: Matcher) -> list[Trade]:
    """Match the pair with the widest spread until none is left, then set the price.

    For divisible orders these are the successive shortest paths of a min-cost flow, so the
    surplus is the most that the capacities allow.
    """
    trades = []
    while pair := min(_pairs(book), key=_priority, default=None):
        (_, _, ask_id), (_, _, bid_id) = pair
        sell, buy = book.orders[ask_id], book.orders[bid_id]
        volume = int(min(sell.shown, buy.shown, book.borders.transferable(sell.zone, buy.zone)))
        trades.append(book.trade(sell, buy, volume, sell.price))
        book.fill(sell, volume)
        book.fill(buy, volume)
    book.capacity_has_grown = book.slice_is_new = False
    return _priced(book, trades) if trades else trades


def _priority(pair: Pair) -> tuple[int, ...]:
    """Sort the widest spread first, then the oldest ask, then the oldest bid."""
    (ask_rank, ask_time, ask_id), (bid_rank, bid_time, bid_id) = pair
    return ask_rank + bid_rank, ask_time, bid_time, ask_id, bid_id


def _pairs(book: Matcher) -> Iterator[Pair]:
    """Yield matchable pairs of an ask and a bid. Not all are yielded, but the best one is."""
    zones = product(book.queues["sell"].items(), book.queues["buy"].items())
    for (source, (asks, whole_asks)), (sink, (bids, whole_bids)) in zones:
        if source == sink and not book.slice_is_new:
            continue
        for sell, buy in product((asks, whole_asks), (bids, whole_bids)):
            if not (sell.head and buy.head and _cross(sell.head, buy.head)):
                continue
            room = book.borders.transferable(source, sink)
            if not room:
                break
            if sell is asks and buy is bids:
                yield sell.head, buy.head
            elif buy is bids:
                yield from _whole_with_divisible(book, sell, buy, room)
            elif sell is asks:
                for bid, ask in _whole_with_divisible(book, buy, sell, room):
                    yield ask, bid
            else:
                yield from _whole_with_whole(sell, buy, room)


def _cross(one: Key | None, other: Key | None) -> bool:
    """Tell whether the bid of the two orders is at least the ask."""
    return one is not None and other is not None and one[RANK] + other[RANK] <= 0


def _whole_with_divisible(
    book: Matcher, whole: Queue, divisible: Queue, room: float
) -> Iterator[Pair]:
    """Yield pairs of an AON order and a divisible order that can take it whole.

    An AON order can make a better pair than one ahead of it in the queue only if it is smaller.
    """
    while (key := whole.by_volume.first(1, room)) and _cross(key, divisible.head):
        volume = book.orders[key[ID]].volume
        other = divisible.by_volume.first(volume, inf)
        if other and _cross(key, other):
            yield key, other
        room = volume - 1


def _whole_with_whole(asks: Queue, bids: Queue, room: float) -> Iterator[Pair]:
    """Yield pairs of AON orders of equal volume, by descending both indices where prices cross."""
    sell, buy = asks.by_volume, bids.by_volume
    height = min(len(sell.levels), len(buy.levels)) - 1
    nodes = [(height, 0)]
    while nodes:
        level, node = nodes.pop()
        ask, bid = sell.levels[level].get(node), buy.levels[level].get(node)
        least_volume = node << level
        if ask and bid and _cross(ask, bid) and least_volume <= room:
            if level:
                nodes += (level - 1, 2 * node), (level - 1, 2 * node + 1)
            else:
                yield ask, bid


def _priced(book: Matcher, trades: list[Trade]) -> list[Trade]:
    """Give all trades one price if one suits them all, or else one for each pair of zones."""
    low, high = _supporting_prices(book, trades)
    groups = defaultdict(list)
    for trade in trades:
        groups[trade.sell.zone, trade.buy.zone].append(trade)
    prices = {}
    for zones, group in groups.items():
        least, most = (low, high) if low <= high else _supporting_prices(book, group)
        prices[zones] = (least + most) // 2
    priced = []
    for trade in trades:
        price = prices[trade.sell.zone, trade.buy.zone]
        within_limits = min(max(price, trade.sell.price), trade.buy.price)
        priced.append(trade._replace(price=within_limits, in_auction=True))
    return priced


def _supporting_prices(book: Matcher, trades: list[Trade]) -> tuple[int, int]:
    """Return the range of prices that suits these trades, and that no order in reach outbids."""
    low = max(trade.sell.price for trade in trades)
    high = min(trade.buy.price for trade in trades)
    sources = {trade.sell.zone for trade in trades}
    sinks = {trade.buy.zone for trade in trades}
    for zone in book.borders.zones:
        divisible_asks, _ = book.queues["sell"][zone]
        divisible_bids, _ = book.queues["buy"][zone]
        ask, bid = divisible_asks.head, divisible_bids.head
        if bid and any(book.borders.transferable(source, zone) for source in sources):
            low = max(low, -bid[RANK])
        if ask and any(book.borders.transferable(zone, sink) for sink in sinks):
            high = min(high, ask[RANK])
    return low, high
