from collections import Counter
from itertools import permutations
from random import Random

import numpy as np
from hypothesis import given, settings
from naive_book import NaiveBook
from pytest import approx
from random_grids import seeds
from scipy.optimize import linprog

from flexgym.markets import LimitBook, reference
from flexgym.markets.order_book import OrderBook


def at_most(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def random_borders(rng, most_zones=4):
    zones = list("ABCDE"[: rng.randint(1, most_zones)])
    pairs = [pair for pair in permutations(zones, 2) if rng.random() < 0.7]
    return zones, {pair: rng.choice([0, 0, 2, 5, 9, 20]) for pair in pairs}


def random_order(rng, zones):
    order = {"side": rng.choice(["buy", "sell"]), "zone": rng.choice(zones)}
    order |= {"volume": rng.randint(1, rng.choice([4, 18])), "price": rng.randint(-3, 6)}
    kind = rng.choice(["NON"] * 3 + ["AON"] * 3 + ["IOC", "FOK", "market", "iceberg", "iceberg"])
    if kind == "market":
        return order | {"price": None, "restriction": rng.choice(["NON", "FOK"])}
    if kind == "iceberg":
        return order | {"peak": rng.randint(1, order["volume"]), "price_delta": rng.randint(0, 2)}
    return order | {"restriction": kind}


def play(seed):
    """Both books after each of a run of random calls, with the trades of each."""
    rng = Random(seed)
    zones, capacities = random_borders(rng)
    book, naive = OrderBook(zones, capacities), NaiveBook(zones, capacities)
    for _ in range(45):
        draw, resting = rng.random(), sorted(book.orders)
        if draw < 0.1 and capacities:
            border = rng.choice(sorted(capacities))
            naive.capacities[border] += rng.randint(1, 12)
            trades = book.set_capacities({border: naive.capacities[border]}), naive.auction()
        elif draw < 0.22 and resting:
            id, volume = rng.choice(resting), rng.randint(1, 12)
            price = book.orders[id].price + rng.choice([0, 0, -2, 2])
            trades = book.change(id, volume=volume, price=price)[1], naive.change(id, volume, price)
        elif draw < 0.27 and resting:
            id, trades = rng.choice(resting), ([], [])
            assert book.cancel(id).volume == naive.cancel(id).volume
        else:
            order = random_order(rng, zones)
            trades = book.submit(**order).trades, naive.submit(**order)
        yield book, naive, *trades
        if draw > 0.95:
            book, original = book.copy(), book
            original.submit("buy", 100, None, zones[0])


@at_most(80)
@given(seeds)
def test_trades_and_local_views_are_those_of_the_naive_matcher(seed):
    for book, naive, trades, expected in play(seed):
        found = [(t.sell.id, t.buy.id, t.volume, None if t.in_auction else t.price) for t in trades]
        assert found == expected
        assert all(t.sell.price <= t.price <= t.buy.price for t in trades)
        for zone in naive.zones:
            assert book.view(zone) == (naive.view(zone, "buy"), naive.view(zone, "sell"))


@at_most(60)
@given(seeds)
def test_no_capacity_is_exceeded_and_no_matchable_pair_is_left(seed):
    flow = Counter()
    for book, naive, trades, _ in play(seed):
        for trade in trades:
            exports = Counter({trade.buy.zone: trade.volume})
            exports[trade.sell.zone] -= trade.volume
            for (here, there), volume in trade.route.items():
                flow.update({(here, there): volume, (there, here): -volume})
                exports.update({here: volume, there: -volume})
            assert not any(exports.values())
        for border, volume in flow.items():
            assert book.available(*border) == naive.capacities.get(border, 0) - volume >= 0
        orders = book.orders.values()
        assert not any(naive.matchable(one, other) for one in orders for other in orders)


@at_most(60)
@given(seeds)
def test_every_tick_of_volume_is_traded_rests_or_lapses_by_its_restriction(seed):
    rng = Random(seed)
    zones, capacities = random_borders(rng)
    book, orders, traded, counts = OrderBook(zones, capacities), {}, Counter(), Counter()
    for _ in range(60):
        order = random_order(rng, zones)
        receipt = book.submit(**order)
        orders[receipt.id] = order
        for trade in receipt.trades:
            traded.update({trade.sell.id: trade.volume, trade.buy.id: trade.volume})
            counts.update([trade.sell.id, trade.buy.id])
    for id, order in orders.items():
        restriction = order.get("restriction")
        resting = book.orders[id].volume if id in book.orders else 0
        if restriction in ("IOC", "FOK") or order["price"] is None:
            assert resting == 0 <= traded[id] <= order["volume"]
        else:
            assert traded[id] + resting == order["volume"]
        assert restriction not in ("FOK", "AON") or traded[id] in (0, order["volume"])
        assert restriction != "AON" or counts[id] <= 1


@at_most(40)
@given(seeds)
def test_the_quick_path_for_limit_orders_matches_as_the_full_book(seed):
    rng, books, placed = Random(seed), (LimitBook(), reference.LimitBook()), []
    for number in range(60):
        sells, price = rng.random() < 0.5, rng.randint(-4, 4)
        order = number, rng.randrange(5), sells, rng.randint(1, 9), price
        assert books[0].place(*order) == books[1].place(*order)
        placed.append((number, sells, price))
        if rng.random() < 0.3:
            books, old = [book.copy() for book in books], rng.choice(placed)
            for book in books:
                book.withdraw(*old)
        assert books[0].best(sells, 4) == books[1].best(sells, 4)


def exports_by_border(zones, borders):
    return np.array([[(zone == a) - (zone == b) for a, b in borders] for zone in zones])


@at_most(60)
@given(seeds)
def test_a_route_costs_the_least_of_the_linear_program(seed):
    rng, zones = Random(seed), list("ABCDE")
    capacities = {pair: rng.randint(0, 6) for pair in permutations(zones, 2)}
    costs = {(a, b): rng.choice([1, 2, 9]) for a, b in capacities if a < b}
    cost = {(a, b): costs[min(a, b), max(a, b)] for a, b in capacities}
    book = OrderBook(zones, capacities, costs=costs)
    for source, sink in (rng.sample(zones, 2) for _ in range(2)):
        bounds = [(0, book.available(*border)) for border in capacities]
        ask = book.submit("sell", 100, 0, source)
        for trade in book.submit("buy", rng.randint(1, 25), None, sink).trades:
            exports = [trade.volume * ((zone == source) - (zone == sink)) for zone in zones]
            matrix = exports_by_border(zones, capacities)
            least = linprog(list(cost.values()), A_eq=matrix, b_eq=exports, bounds=bounds).fun
            assert sum(cost[border] * mw for border, mw in trade.route.items()) == approx(least)
        book.cancel(ask.id)


@at_most(60)
@given(seeds)
def test_an_auction_of_divisible_orders_reaches_the_most_surplus(seed):
    rng, zones = Random(seed), list("ABCD")
    released = {pair: rng.choice([0, 3, 10]) for pair in permutations(zones, 2)}
    book = OrderBook(zones, dict.fromkeys(released, 0))
    for _ in range(40):
        zone = rng.randrange(4)
        price = 10 * zone + rng.randint(0, 25)
        book.submit(rng.choice(["buy", "sell"]), rng.randint(1, 9), price, zones[zone])
    orders = list(book.orders.values())
    sign = np.array([1 if order.side == "sell" else -1 for order in orders])
    sold = sign * np.array([[order.zone == zone for order in orders] for zone in zones])
    best = linprog(
        [*sign * [order.price for order in orders], *[0] * len(released)],
        A_eq=np.hstack([sold, -exports_by_border(zones, released)]),
        b_eq=np.zeros(4),
        bounds=[(0, order.volume) for order in orders] + [(0, mw) for mw in released.values()],
    )
    trades = book.set_capacities(released)
    assert sum(t.volume * (t.buy.price - t.sell.price) for t in trades) == approx(-best.fun)
