import numpy as np
import pytest
from markets.by_hand import BUY, NO_LIMIT, SELL, bids, network, schedule
from pytest import approx
from random_grids import LIMITS

from flexgym.markets import Bids, PriceLimits

ONE_BUS = network([0])


@pytest.fixture(params=["nodal", "zonal"])
def clear(back_end, request):
    """For networks in which each zone is one bus, so that the two designs coincide."""

    def clear(grid, offers, fixed, limits=LIMITS):
        return back_end.DayAheadMarket(grid, limits, request.param).clear(offers, fixed)

    return clear


def test_the_cheapest_offers_serve_the_load_and_the_last_sets_the_price(clear):
    offers = bids((0, SELL, 40, 100), (0, SELL, 10, 100), (0, SELL, 30, 100))
    outcome = clear(ONE_BUS, offers, schedule([150]))
    assert outcome.award == approx([0, 100, 50])
    assert outcome.price == approx([30])


def test_a_partly_served_buyer_sets_the_price(clear):
    outcome = clear(ONE_BUS, bids((0, SELL, 10, 60), (0, BUY, 45, 100)), schedule([0]))
    assert outcome.award == approx([60, -60])
    assert outcome.price == approx([45])


@pytest.mark.parametrize("volumes", [(100, 300), (300, 100)])
def test_equal_offers_share_pro_rata_in_either_order(clear, volumes):
    outcome = clear(ONE_BUS, bids(*[(0, SELL, 30, volume) for volume in volumes]), schedule([200]))
    assert outcome.award == approx(np.array(volumes) / 2)


def test_load_that_ends_with_an_offer_pays_that_offer_alone_or_in_a_batch(clear):
    grid, offers = network([0, 1], [(0, 1, 1, 100)]), bids((0, SELL, 30, 100), (0, SELL, 40, 100))
    assert clear(grid, offers, schedule([0, 100])).price == approx([30, 30])
    batch = Bids(offers.bus, offers.side, np.tile([30.0, 40], (3, 1)), np.full((3, 2), 100.0))
    outcome = clear(grid, batch, schedule([[50, 100], [0, 100], [0, 50]]))
    assert outcome.price[:, 0] == approx([40, 30, 30])


def test_a_trade_that_gains_nothing_does_not_happen(clear):
    outcome = clear(ONE_BUS, bids((0, SELL, 30, 100), (0, BUY, 30, 100)), schedule([20]))
    assert outcome.award == approx([20, 0])


def test_a_tie_between_places_goes_to_the_earlier_place(clear):
    grid = network([0, 1], [(0, 1, 1, NO_LIMIT)])
    outcome = clear(grid, bids((1, SELL, 30, 100), (0, SELL, 30, 100)), schedule([0, 120]))
    assert outcome.award == approx([20, 100])


def test_a_full_line_splits_the_price(clear):
    grid = network([0, 1], [(0, 1, 1, 60)])
    outcome = clear(grid, bids((0, SELL, 10, 200), (1, SELL, 50, 200)), schedule([0, 100]))
    assert outcome.award == approx([60, 40])
    assert outcome.price == approx([10, 50])


def test_supply_curves_meet_at_one_marginal_price(clear):
    offers = bids((0, SELL, 10, 500), (0, SELL, 20, 500), slope=[0.1, 0.2])
    outcome = clear(ONE_BUS, offers, schedule([250]))
    assert outcome.award == approx([200, 50])
    assert outcome.price == approx([30])


def test_steps_that_cap_a_curve_share_the_rest_pro_rata(clear):
    offers = bids((0, SELL, 10, 500), (0, SELL, 20, 100), (0, SELL, 20, 300), slope=[0.1, 0, 0])
    outcome = clear(ONE_BUS, offers, schedule([300]))
    assert outcome.award == approx([100, 50, 150])
    assert outcome.price == approx([20])


def test_load_on_an_island_without_supply_is_unserved_at_its_bus(clear):
    outcome = clear(network([0, 1]), bids((0, SELL, 10, 200)), schedule([50, 30]))
    assert outcome.unserved == approx([0, 30])
    assert outcome.price == approx([10, LIMITS.cap])


def test_without_bids_load_is_shed_and_feed_in_is_spilled(clear):
    outcome = clear(network([0, 1, 2]), bids(), schedule([40, -25, 0]))
    assert outcome.award.shape == (0,)
    assert outcome.unserved == approx([40, 0, 0])
    assert outcome.spilled == approx([0, 25, 0])
    assert outcome.price == approx([LIMITS.cap, LIMITS.floor, LIMITS.floor])


def test_scheduled_consumption_without_supply_counts_as_unserved(clear):
    assert clear(ONE_BUS, bids(), schedule([0], generation=[-15])).unserved == approx([15])


@pytest.mark.parametrize("side", [SELL, BUY])
def test_a_bid_at_the_value_of_lost_load_goes_before_the_slack(clear, side):
    limits = PriceLimits(floor=-3000, cap=3000, lost_load=3000)
    outcome = clear(ONE_BUS, bids((0, side, side * 3000, 30)), schedule([side * 50]), limits)
    assert outcome.award == approx([side * 30])
    assert outcome.unserved + outcome.spilled == approx([20])


def test_zones_without_transfer_capacity_clear_alone(back_end):
    lines = [(0, 1, 1, 100), (1, 2, 1, 100)]
    grid = network([0, 1, 2], lines, dict.fromkeys([(0, 1), (1, 0), (1, 2), (2, 1)], 0.0))
    market = back_end.DayAheadMarket(grid, LIMITS, "zonal")
    outcome = market.clear(bids((0, SELL, 10, 90), (1, SELL, 5, 90)), schedule([20, -10, 30]))
    assert outcome.award == approx([20, 0])
    assert outcome.spilled == approx([0, 10, 0])
    assert outcome.unserved == approx([0, 0, 30])


def test_a_zone_ignores_its_own_lines_and_sheds_in_proportion_to_load(back_end):
    market = back_end.DayAheadMarket(network([0, 0], [(0, 1, 1, 1)]), LIMITS, "zonal")
    outcome = market.clear(bids((0, SELL, 10, 60)), schedule([25, 75]))
    assert outcome.award == approx([60])
    assert outcome.unserved == approx([10, 30])


@pytest.mark.parametrize(("reactance", "cheap", "middle_price"), [(1, 60, 30), (2, 80, 30)])
def test_nodal_dispatch_follows_reactance(back_end, reactance, cheap, middle_price):
    # The direct line takes two thirds of a transfer, or half at twice the reactance.
    lines = [(0, 2, reactance, 40), (0, 1, 1, NO_LIMIT), (1, 2, 1, NO_LIMIT)]
    market = back_end.DayAheadMarket(network([0, 0, 0], lines), LIMITS, "nodal")
    outcome = market.clear(bids((0, SELL, 10, 200), (2, SELL, 50, 200)), schedule([0, 0, 90]))
    assert outcome.award == approx([cheap, 90 - cheap])
    assert outcome.price == approx([10, middle_price, 50])


def test_a_loop_flow_that_nothing_can_relieve_is_reported_as_overload(back_end):
    # 0.4 rad drive 20 MW round a loop of two lines of 100 MW/rad each.
    grid = network([0, 0], [(0, 1, 1, 15), (0, 1, 1, 15)], phase_shift=[0.4, 0])
    outcome = back_end.DayAheadMarket(grid, LIMITS, "nodal").clear(bids(), schedule([0, 0]))
    assert outcome.overload == approx(10)
