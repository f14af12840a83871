from math import inf

import numpy as np
import pytest
from pytest import mark

from flexgym import InputError
from flexgym.markets.order_book import OrderBook


def deals(trades):
    return [(trade.volume, trade.price) for trade in trades]


def two_zones(there=0, back=0):
    return OrderBook(["A", "B"], {("A", "B"): there, ("B", "A"): back})


@mark.parametrize(
    ("change", "keeps"),
    [({"volume": 5}, True), ({}, True), ({"volume": 11}, False), ({"price": 21}, False)],
)
def test_only_a_cut_in_volume_keeps_priority(change, keeps):
    book = OrderBook()
    first = book.submit("sell", 10, 20).id
    second = book.submit("sell", 10, change.get("price", 20)).id
    book.change(first, **change)
    assert book.submit("buy", 1).trades[0].sell.id == (first if keeps else second)


def test_a_killed_order_leaves_slices_and_capacity_as_they_were():
    book = two_zones(there=25)
    book.submit("sell", 100, 15, "A", peak=10, price_delta=1)
    before = dict(book.orders)
    assert book.submit("buy", 26, 99, "B", restriction="FOK")[1:] == ([], 0)
    assert (book.orders, book.available("A", "B")) == (before, 25)
    filled = book.submit("buy", 25, 99, "B", restriction="FOK")
    assert deals(filled.trades) == [(10, 15), (10, 16), (5, 17)]
    assert (book.available("A", "B"), book.available("B", "A")) == (0, 25)


def test_all_or_nothing_waits_for_one_order_that_takes_it_whole():
    book = OrderBook()
    book.submit("buy", 6, 30), book.submit("buy", 6, 30)
    assert book.submit("sell", 10, 20, restriction="AON").resting == 10
    assert deals(book.submit("buy", 12, 25).trades) == [(10, 20)]


def test_a_trade_takes_the_dear_route_only_once_the_cheap_one_is_full():
    capacities = {("A", "C"): inf, ("A", "B"): 4, ("B", "C"): inf}
    book = OrderBook(["A", "B", "C"], capacities, costs={("C", "A"): 3})
    book.submit("sell", 10, 20, "A")
    (trade,) = book.submit("buy", 10, 20, "C").trades
    assert trade.route == {("A", "B"): 4, ("B", "C"): 4, ("A", "C"): 6}


@mark.parametrize(
    ("capacity", "bid", "price"),
    [(99, 15, 14), (99, 25, 30), (99, 20, 17), (15, 20, 22)],
    ids=["an ask is cut", "the bid is cut", "curves cross upright", "the border is full"],
)
def test_released_capacity_is_auctioned_at_one_price(capacity, bid, price):
    book = two_zones()
    book.submit("sell", 10, 10, "A"), book.submit("sell", 10, 14, "A")
    book.submit("sell", 10, 20 if bid == 20 else 40, "A")
    book.submit("buy", bid, 30, "B")
    trades = book.set_capacities({("A", "B"): capacity})
    assert deals(trades) == [(10, price), (min(capacity, bid, 20) - 10, price)]


def test_a_counter_trade_frees_capacity_for_an_auction():
    book = two_zones(back=5)
    book.submit("sell", 3, 10, "A"), book.submit("buy", 3, 50, "B")
    book.submit("buy", 5, 8, "A")
    own, freed = book.submit("sell", 5, 7, "B", restriction="AON").trades
    assert (own.route, own.price, own.in_auction) == ({("B", "A"): 5}, 8, False)
    assert (freed.route, freed.price, freed.in_auction) == ({("A", "B"): 3}, 30, True)


def test_a_capacity_below_the_flow_stops_trades_until_counter_trades_make_room():
    book = two_zones(there=10)
    book.submit("sell", 10, 10, "A"), book.submit("buy", 10, 10, "B")
    assert book.set_capacities({("A", "B"): 4}) == []
    assert (book.available("A", "B"), book.available("B", "A")) == (0, 10)
    book.submit("sell", 7, 10, "B"), book.submit("buy", 7, 10, "A")
    assert book.available("A", "B") == 1


def test_numpy_integers_are_whole_ticks():
    assert OrderBook().submit("buy", np.int64(3), np.int32(-4)).resting == 3


@mark.parametrize(
    ("call", "reason"),
    [
        (lambda b: b.submit("bid", 1, 20, "A"), '"buy" or "sell"'),
        (lambda b: b.submit("buy", 0, 20, "A"), "at least 1"),
        (lambda b: b.submit("buy", True, 20, "A"), "whole number"),
        (lambda b: b.submit("buy", 1, 20.5, "A"), "whole number"),
        (lambda b: b.submit("buy", 1, float("nan"), "A"), "whole number"),
        (lambda b: b.submit("buy", 1, 10**7, "A"), "between"),
        (lambda b: b.submit("buy", 1, 20, "AA"), 'Did you mean "A"'),
        (lambda b: b.submit("buy", 1, 20), "several zones"),
        (lambda b: b.submit("buy", 1, 20, "A", restriction="GTC"), "NON, IOC"),
        (lambda b: b.submit("buy", 1, None, "A", restriction="AON"), "never rests"),
        (lambda b: b.submit("buy", 5, 20, "A", peak=6), "exceeds"),
        (lambda b: b.submit("buy", 5, 20, "A", peak=1, restriction="IOC"), "no restriction"),
        (lambda b: b.submit("buy", 5, 20, "A", price_delta=1), "needs a peak"),
        (lambda b: b.submit("buy", 5, 20, "A", peak=1, price_delta=-1), "at least 0"),
        (lambda b: b.submit("buy", 5, 20, "A", peak=1, price_delta=10**6), "last slice"),
        (lambda b: b.change(1, volume=3, price=10**7), "between"),
        (lambda b: b.change(1, volume=0), "at least 1"),
        (lambda b: b.cancel(7), "No order 7"),
        (lambda b: b.set_capacities({("A", "B"): 9, ("B", "A"): -1}), "at least 0"),
        (lambda b: b.set_capacities({("A", "A"): 9}), "two different zones"),
    ],
)
def test_an_invalid_call_is_refused_with_its_reason_and_changes_nothing(call, reason):
    book = two_zones(there=2)
    book.submit("sell", 10, 20, "A")
    untouched = book.copy()
    with pytest.raises(InputError, match=reason):
        call(book)
    assert book.submit("buy", 5, 20, "B") == untouched.submit("buy", 5, 20, "B")
    assert book.orders == untouched.orders
