"""The time of an order in a small book and in a large one."""

import gc
from collections.abc import Callable
from itertools import permutations
from math import ceil
from random import Random
from time import process_time
from typing import Any

from benchmarks.measuring import print_table
from flexgym.markets.order_book import OrderBook

_SIZES = 1_000, 100_000
_ORDERS = 3_000
_ROUNDS = 5
_DEPTH = 2_000  # ticks over which each side's prices spread
_ZONES = "A", "B", "C", "D"
Draw = Callable[[Random, bool], dict[str, Any]]  # an order that crosses the spread, or that rests


def _limit(rng: Random, crosses: bool) -> dict[str, Any]:
    side = rng.choice(["buy", "sell"])
    price = -_DEPTH if crosses else rng.randint(1, _DEPTH)
    return {"side": side, "volume": rng.randint(1, 100), "price": price * _sign(side), "zone": "A"}


def _every_kind(rng: Random, crosses: bool) -> dict[str, Any]:
    order = _limit(rng, crosses)
    if crosses:
        kinds: Any = {"price": None}, *({"restriction": name} for name in ("IOC", "FOK", "AON"))
        return order | rng.choice(kinds)
    return order | rng.choice([{}, {"peak": ceil(order["volume"] / 3), "price_delta": 1}])


def _behind_whole_orders(rng: Random, crosses: bool) -> dict[str, Any]:
    """Half of the book is AON, at the best prices and too large for any order that comes."""
    order = _limit(rng, crosses)
    if crosses or rng.random() < 0.5:
        shift = -_DEPTH if crosses else _DEPTH
        return order | {"price": order["price"] + _sign(order["side"]) * shift}
    return order | {"volume": rng.randint(101, 5_000), "restriction": "AON"}


def _across_borders(rng: Random, crosses: bool) -> dict[str, Any]:
    return _limit(rng, crosses) | {"zone": rng.choice(_ZONES)}


def _behind_full_borders(rng: Random, crosses: bool) -> dict[str, Any]:
    """Half of the book, with the best prices, stands in zones that cannot be reached."""
    order = _limit(rng, crosses)
    if crosses or rng.random() < 0.5:
        return order | {"zone": rng.choice("AB")}
    price = order["price"] - 2 * _DEPTH * _sign(order["side"])
    restriction = rng.choice(["NON", "AON"])
    zone = "D" if order["side"] == "buy" else "C"
    return order | {"zone": zone, "price": price, "restriction": restriction}


_MIXES: dict[str, tuple[Draw, str]] = {  # with the zones between which borders are open
    "Limit orders": (_limit, "A"),
    "Market, iceberg, IOC, FOK and AON": (_every_kind, "A"),
    "Behind resting AON orders": (_behind_whole_orders, "A"),
    "Four zones, with routing": (_across_borders, "ABCD"),
    "Behind blocked zones": (_behind_full_borders, "AB"),
}


def report_order_book() -> None:
    rows = []
    worst = 0.0
    for name, (draw, open_zones) in _MIXES.items():
        flows = [_Flow(size, draw, open_zones) for size in _SIZES]
        rounds = [[flow.seconds_per_order() for flow in flows] for _ in range(_ROUNDS)]
        small, large = map(min, zip(*rounds, strict=True))
        rows.append([name, f"{1e6 * small:.1f}", f"{1e6 * large:.1f}", f"{large / small:.2f}"])
        worst = max(worst, large / small)
    header = ["Orders", *(f"Book of {size:,}, µs" for size in _SIZES), "Ratio"]
    print_table("An order, with its trades and cancellations", header, rows)
    if worst > 2:
        raise SystemExit("An order in the large book costs more than twice one in the small book.")


class _Flow:
    """A flow of orders, a third of which cross the spread.

    Cancellations at random keep the book at its size.
    """

    def __init__(self, size: int, draw: Draw, open_zones: str) -> None:
        self._size = size
        self._draw = draw
        self._rng = Random(0)
        zones = _ZONES if len(open_zones) > 1 else _ZONES[:1]
        capacities = {
            (a, b): 500 * (a in open_zones and b in open_zones) for a, b in permutations(zones, 2)
        }
        self._book = OrderBook(zones, capacities)
        self._ids = [self._book.submit(**draw(self._rng, False)).id for _ in range(size)]

    def seconds_per_order(self) -> float:
        rng = self._rng
        book = self._book
        ids = self._ids
        orders = [self._draw(rng, index % 3 == 0) for index in range(_ORDERS)]
        resting = book.orders
        gc.collect()
        start = process_time()
        for order in orders:
            ids.append(book.submit(**order).id)
            while len(resting) > self._size:
                place = int(rng.random() * len(ids))
                ids[place], ids[-1] = ids[-1], ids[place]
                id = ids.pop()
                if id in resting:
                    book.cancel(id)
        return (process_time() - start) / _ORDERS


def _sign(side: str) -> int:
    return 1 if side == "sell" else -1
