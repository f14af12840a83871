"""Hirth and Schlecht's two nodes, and Chao and Peck's six."""

import numpy as np
from markets.by_hand import BUY, NO_LIMIT, SELL, bids, network, schedule
from pytest import approx
from random_grids import LIMITS

NORTH, SOUTH = 0, 1
TWO_NODES = network([0, 0], [(NORTH, SOUTH, 1, 30_000)])
LOAD = [0, 50_000]
UNITS = bids(
    (NORTH, SELL, 1, 20_000),
    *[(NORTH, SELL, cost, 1000) for cost in [*range(21, 41), *range(66, 71)]],
    *[(SOUTH, SELL, cost, 1000) for cost in range(41, 66)],
)


def test_two_nodes_have_nodal_prices_of_30_and_60(back_end):
    outcome = back_end.DayAheadMarket(TWO_NODES, LIMITS, "nodal").clear(UNITS, schedule(LOAD))
    assert outcome.price == approx([30, 60])


def test_one_zone_clears_at_50_and_needs_10_gw_of_redispatch(back_end):
    zonal = back_end.DayAheadMarket(TWO_NODES, LIMITS, "zonal").clear(UNITS, schedule(LOAD))
    assert zonal.price == approx([50, 50])

    units = list(zip(UNITS.bus, UNITS.price, UNITS.volume, zonal.award, strict=True))
    offers = bids(
        *[(bus, SELL, cost, capacity - sold) for bus, cost, capacity, sold in units],
        *[(bus, BUY, cost, sold) for bus, cost, _, sold in units],
    )
    planned = schedule(LOAD, np.bincount(UNITS.bus, zonal.award))
    redispatch = back_end.RedispatchMarket(TWO_NODES, LIMITS).clear(offers, planned)
    assert redispatch.award.clip(min=0).sum() == approx(10_000)
    assert redispatch.award @ offers.price == approx(200_000)
    assert redispatch.award @ redispatch.price[offers.bus] == approx(300_000)


def clear_six_nodes(back_end, ratings):
    """Nodal prices, welfare and congestion rent."""
    inner = [(*ends, 1, NO_LIMIT) for ends in [(0, 1), (0, 2), (1, 2), (3, 4), (3, 5), (4, 5)]]
    grid = network([0] * 6, [*inner, (0, 5, 2, ratings[0]), (1, 4, 2, ratings[1])])
    sides, intercepts = [SELL, SELL, BUY, SELL, BUY, BUY], [10, 15, 37.5, 42.5, 75, 80]
    curves = bids(
        *zip(range(6), sides, intercepts, [2000] * 6, strict=True),
        slope=[0.05, 0.05, 0.05, 0.025, 0.1, 0.1],
    )
    outcome = back_end.DayAheadMarket(grid, LIMITS, "nodal").clear(curves, schedule([0] * 6))
    welfare = -outcome.award @ (curves.price + curves.slope * outcome.award / 2)
    return outcome.price, welfare, -outcome.award @ outcome.price


def test_six_nodes_have_chao_and_pecks_prices_welfare_and_rent(back_end):
    price, welfare, rent = clear_six_nodes(back_end, (200, 250))
    assert price == approx([25, 30, 27.5, 47.5, 45, 50])
    assert (welfare, rent) == approx((23_000, 8000))


def test_six_nodes_without_limits_have_one_price_of_35(back_end):
    price, welfare, _ = clear_six_nodes(back_end, (NO_LIMIT, NO_LIMIT))
    assert price == approx([35] * 6)
    assert welfare == approx(28_437.5)
