import numpy as np
from markets.by_hand import BUY, SELL, bids, network, schedule
from pytest import approx
from random_grids import LIMITS

from flexgym.markets import Bids

TWO_BUSES = network([0, 0], [(0, 1, 1, 60)])


def test_redispatch_turns_down_behind_a_full_line_and_up_beyond_it(back_end):
    market = back_end.RedispatchMarket(TWO_BUSES, LIMITS)
    outcome = market.clear(bids((0, BUY, 30, 100), (1, SELL, 50, 100)), schedule([0, 70], [70, 0]))
    assert outcome.award == approx([-10, 10])
    assert outcome.price == approx([30, 50])


def test_redispatch_opens_only_in_congested_periods_even_if_a_trade_would_pay(back_end):
    price, volume = np.tile([50.0, 30], (3, 1)), np.full((3, 2), 15.0)
    offers = Bids(np.array([0, 1]), np.array([BUY, SELL]), price, volume)
    load = np.array([[0, 50], [0, 60], [0, 70]])
    market = back_end.RedispatchMarket(TWO_BUSES, LIMITS)
    outcome = market.clear(offers, schedule(load, load[:, ::-1]))
    assert outcome.award[:, 1] == approx([0, 0, 15])
    assert np.isnan(outcome.price).tolist() == [[True, True], [True, True], [False, False]]


def test_redispatch_balances_islands_that_a_zone_spans(back_end):
    market = back_end.RedispatchMarket(network([0, 0]), LIMITS)
    outcome = market.clear(bids((0, BUY, 30, 100), (1, SELL, 50, 100)), schedule([0, 40], [40, 0]))
    assert outcome.award == approx([-40, 40])


def test_redispatch_opens_for_an_imbalance_in_a_connected_grid_too(back_end):
    market = back_end.RedispatchMarket(TWO_BUSES, LIMITS)
    assert market.clear(bids((1, SELL, 50, 100)), schedule([0, 40], [30, 0])).award == approx([10])


def test_congestion_that_no_bid_relieves_is_spilled_and_shed(back_end):
    outcome = back_end.RedispatchMarket(TWO_BUSES, LIMITS).clear(bids(), schedule([0, 70], [70, 0]))
    assert outcome.spilled == approx([10, 0])
    assert outcome.unserved == approx([0, 10])
    assert outcome.overload == approx(0)
