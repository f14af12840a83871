"""Whole-day auctions small enough to clear by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flexgym.markets.local.bids import DUMPING_PRICE, NO_LIMITS, OUTSIDE, DayBids, EnergyLimits
from tests.markets.by_hand import BUY, NO_LIMIT, SELL, network

PAIR = network([0, 0], [(0, 1, 1, 10)])
CHAIN = network([0, 0, 0], [(0, 1, 1, 10), (1, 2, 1, 10)])
# Of each MW sent to bus 2, the rated line carries 2/3 from bus 0 and 1/3 from bus 1.
TRIANGLE = network([0, 0, 0], [(0, 1, 1, NO_LIMIT), (1, 2, 1, NO_LIMIT), (0, 2, 1, 10)])


def day_bids(*rows, hours=1, owned=(), redispatch=()):
    """Each row is (bus, side, price, volume); the last two may be lists by hour."""
    index = np.arange(len(rows))
    price, volume = (
        np.array([np.broadcast_to(row[at], hours) for row in rows], float).reshape(-1, hours).T
        for at in (2, 3)
    )
    return DayBids(
        bus=np.array([row[0] for row in rows], np.intp),
        side=np.array([row[1] for row in rows], float),
        price=price,
        volume=volume,
        owner=np.where(np.isin(index, owned), 0, NO_LIMITS),
        is_redispatch=np.isin(index, redispatch),
    )


def zonal(back_end, grid, bids, injection, zones, penalty=50.0, limits=None):
    injection, zones = np.atleast_2d(injection).astype(float), np.atleast_2d(zones)
    return back_end.ZonalAuction(grid).clear(bids, injection, zones, penalty, limits)


def nodal(back_end, grid, bids, injection, penalty=50.0, limits=None):
    injection = np.atleast_2d(injection).astype(float)
    return back_end.NodalAuction(grid).clear(bids, injection, penalty, limits)


def check(outcome, **expected):
    for name, value in expected.items():
        actual = getattr(outcome, name)
        assert_allclose(actual, np.reshape(value, actual.shape), atol=1e-6, err_msg=name)


@pytest.fixture(params=["zonal", "nodal"])
def on_one_line(request, back_end):
    """With each end of the line a zone, the two designs are the same market."""

    def clear(bids, flow=0, **terms):
        hours = len(bids.price)
        injection = np.tile([flow, -flow], (hours, 1))
        if request.param == "nodal":
            return nodal(back_end, PAIR, bids, injection, **terms)
        return zonal(back_end, PAIR, bids, injection, [[0, 1]] * hours, **terms)

    return clear


@pytest.fixture
def limited_trade(on_one_line):
    """The hourly net sales of a participant with energy limits, who owns the bids at bus 0."""

    def clear(*rows, hours, window_up=np.inf, daily_down=np.inf, storage=np.inf, earlier=0):
        sizes = np.array([[window_up], [daily_down], [storage]], float)
        limits = EnergyLimits(*sizes, np.zeros((hours, 1)) + np.reshape(earlier, (-1, 1)))
        owned = [at for at, row in enumerate(rows) if row[0] == 0]
        outcome = on_one_line(day_bids(*rows, hours=hours, owned=owned), limits=limits)
        return pytest.approx(outcome.award[:, owned].sum(axis=1).tolist(), abs=1e-6)

    return clear


def test_overload_is_relieved_by_turning_down_before_the_line_and_up_behind_it(on_one_line):
    outcome = on_one_line(day_bids((0, BUY, -3, 9), (1, SELL, 8, 3), (1, SELL, 12, 9)), flow=14)
    check(outcome, award=[-4, 3, 1], price=[-3, 12], overload=0)


def test_overload_stays_where_relief_costs_more_than_the_penalty(on_one_line):
    bids = day_bids((0, BUY, -3, 9), (1, SELL, 8, 3), (1, SELL, 48, 9))
    check(on_one_line(bids, flow=14), award=[-3, 3, 0], price=[-3, 47], overload=1)


def test_a_trade_worth_more_than_the_penalty_overloads_the_line(on_one_line):
    outcome = on_one_line(day_bids((0, SELL, 0, 20), (1, BUY, 60, 15)))
    check(outcome, award=[15, -15], price=[0, 50], overload=5)


def test_without_bids_the_overload_is_reported(on_one_line):
    check(on_one_line(day_bids(), flow=-14), overload=4)


def test_the_price_is_the_lowest_that_supports_the_awards(on_one_line):
    outcome = on_one_line(day_bids((0, SELL, 2, 5), (0, SELL, 7, 5), (1, BUY, 9, 5)))
    check(outcome, award=[5, 0, -5], price=[2, 2])


def test_without_trade_the_best_buyer_sets_the_price(on_one_line):
    check(on_one_line(day_bids((0, SELL, 9, 5), (1, BUY, 4, 5))), award=[0, 0], price=[4, 4])


def test_without_buyers_the_price_is_the_dumping_price(on_one_line):
    outcome = on_one_line(day_bids((0, SELL, 9, 5), (1, SELL, 4, 5)))
    check(outcome, award=[0, 0], price=[DUMPING_PRICE] * 2)


def test_a_trade_that_gains_nothing_does_not_happen(on_one_line):
    check(on_one_line(day_bids((0, SELL, 4, 5), (1, BUY, 4, 5))), award=[0, 0])


def test_equal_bids_at_one_place_share_pro_rata(on_one_line):
    outcome = on_one_line(day_bids((0, SELL, 2, 3), (0, SELL, 2, 9), (1, BUY, 9, 8)))
    check(outcome, award=[2, 6, -8])


def test_equal_bids_at_different_buses_of_a_zone_share_pro_rata(back_end):
    bids = day_bids((0, BUY, 9, 3), (1, BUY, 9, 9), (2, SELL, 2, 8))
    check(zonal(back_end, CHAIN, bids, [0, 0, 0], [0, 0, 1]), award=[-2, -6, 8], price=[9, 9, 9])


def test_a_nodal_market_turns_down_where_a_mw_of_relief_is_cheapest(back_end):
    """A MW off the line costs 1.5 · (4 + 6) = 15 € at bus 0, and 3 · (1 + 6) = 21 € at bus 1."""
    bids = day_bids((0, BUY, -4, 9), (1, BUY, -1, 9), (2, SELL, 6, 9))
    outcome = nodal(back_end, TRIANGLE, bids, [12, 12, -24])
    check(outcome, award=[-3, 0, 3], price=[-4, 1, 6], overload=0)


@pytest.mark.parametrize(
    ("injection", "volume"),
    [([12, 12, -24], 2 / (1 / 2)), ([24, -12, -12], 2 / (5 / 9)), ([18, 0, -18], 2 / (2 / 3))],
)
def test_a_zone_relieves_a_line_as_its_absolute_injections_suggest(back_end, injection, volume):
    bids = day_bids((0, BUY, -4, 9), (1, BUY, -1, 9), (2, SELL, 6, 9))
    outcome = zonal(back_end, TRIANGLE, bids, injection, [0, 0, 1])
    check(outcome, award=[0, -volume, volume], price=[-1, -1, 6], overload=0)


def test_a_zone_without_injections_spreads_its_sales_evenly(back_end):
    bids = day_bids((0, SELL, 1, 50), (2, BUY, 6, 50))
    check(zonal(back_end, TRIANGLE, bids, [0, 0, 0], [0, 0, 1], None), award=[20, -20])


def test_a_zonal_market_sees_a_line_only_in_hours_when_it_joins_two_zones(back_end):
    bids = day_bids((0, BUY, -3, 9), (1, SELL, 8, 9), hours=2)
    outcome = zonal(back_end, PAIR, bids, [[14, -14]] * 2, [[0, 0], [0, 1]])
    check(outcome, award=[[0, 0], [-4, 4]], price=[[-3, -3], [-3, 8]], overload=[0, 0])


def test_a_bus_outside_the_zones_has_no_price_and_its_line_is_not_seen(back_end):
    bids = day_bids((1, BUY, -3, 9), (2, SELL, 8, 9))
    outcome = zonal(back_end, CHAIN, bids, [30, -18, -12], [OUTSIDE, 0, 1])
    check(outcome, award=[-2, 2], price=[np.nan, -3, 8], overload=0)


@pytest.mark.parametrize(
    ("flow", "traded", "overload"), [(4, 6, 0), (14, 0, 4), (-14, 24, 0)], ids=str
)
def test_intraday_trade_fills_a_line_but_adds_no_overload(back_end, flow, traded, overload):
    bids = day_bids((0, SELL, 1, 50), (1, BUY, 900, 50))
    outcome = zonal(back_end, PAIR, bids, [flow, -flow], [0, 1], penalty=None)
    check(outcome, award=[traded, -traded], overload=overload)
    check(outcome, price=[1 if traded else DUMPING_PRICE, 900])


def test_intraday_trade_need_not_relieve_overload(back_end):
    bids = day_bids((0, BUY, 1, 9), (1, SELL, 2, 9))
    check(zonal(back_end, PAIR, bids, [14, -14], [0, 1], None), award=[0, 0], overload=4)


def test_redispatch_alone_relieves_the_line_and_sets_no_price(back_end):
    bids = day_bids((0, BUY, -50, 9), (1, SELL, 50, 9), redispatch=[0, 1])
    outcome = nodal(back_end, PAIR, bids, [14, -14], penalty=1000.0)
    check(outcome, award=[-4, 4], price=[np.nan] * 2, overload=0)


def test_flexibility_and_redispatch_each_balance_among_themselves(back_end):
    rows = (0, BUY, -3, 9), (1, SELL, 8, 1), (0, BUY, -50, 9), (1, SELL, 50, 9)
    outcome = nodal(back_end, PAIR, day_bids(*rows, redispatch=[2, 3]), [14, -14], penalty=1000.0)
    check(outcome, award=[-1, 1, -3, 3], price=[-3, 97], overload=0)


def test_an_aggregator_sells_its_limit_in_any_six_hours(limited_trade):
    """Only the first and the last of seven hours share no window."""
    rows = (0, SELL, 0, 9), (1, BUY, [5, 1, 1, 8, 1, 1, 4], 9)
    assert limited_trade(*rows, hours=7, window_up=6) == [6, 0, 0, 0, 0, 0, 6]


def test_a_day_shorter_than_six_hours_is_one_window(limited_trade):
    assert limited_trade((0, SELL, 0, 4), (1, BUY, [5, 8], 9), hours=2, window_up=6) == [2, 4]


def test_earlier_sales_count_against_their_own_windows(limited_trade):
    rows, earlier = ((0, SELL, 0, 9), (1, BUY, [5, 1, 1, 8, 1, 1, 4], 9)), [4, 0, 0, 0, 0, 0, 0]
    assert limited_trade(*rows, hours=7, window_up=6, earlier=earlier) == [2, 0, 0, 0, 0, 0, 6]


@pytest.mark.parametrize(
    ("earlier", "sales"), [(0, [-2, -4, 0]), ([0, 0, -3], [0, -3, 0]), ([0, 0, 3], [-4, -4, -1])]
)
def test_an_aggregator_buys_its_daily_limit_net_of_earlier_trades(limited_trade, earlier, sales):
    rows = (0, BUY, 9, 4), (1, SELL, [2, 1, 3], 9)
    assert limited_trade(*rows, hours=3, daily_down=6, earlier=earlier) == sales


@pytest.mark.parametrize(
    ("earlier", "sales"), [(0, [2, -4, 2]), ([1, -3, 2], [1, -1, 0]), ([-2, 2, 0], [4, -6, 2])]
)
def test_a_battery_stays_between_empty_and_full_and_ends_half_full(limited_trade, earlier, sales):
    battery, price = ((0, SELL, 1, 9), (0, BUY, -1, 9)), [30, 5, 20]
    others = (1, SELL, price, 9), (1, BUY, price, 9)
    assert limited_trade(*battery, *others, hours=3, storage=4, earlier=earlier) == sales


def test_a_battery_that_cannot_recharge_sells_nothing(limited_trade):
    assert limited_trade((0, SELL, 0, 9), (1, BUY, 40, 9), hours=2, storage=4) == [0, 0]
