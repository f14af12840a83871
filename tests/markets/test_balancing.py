import numpy as np
from hypothesis import given, settings
from pytest import approx
from random_grids import LIMITS, random_bids, random_network, seeds

from flexgym import markets
from flexgym.markets import Bids, Schedule, reference


def clear(back_end, prices, volumes, up, down=0, side=1):
    network = random_network(0, most_buses=1)
    count = len(prices)
    bids = Bids(
        np.zeros(count, int),
        np.full(count, side, float),
        np.array([prices], float),
        np.array([volumes], float),
    )
    needs = Schedule(np.array([[down]], float), np.array([[up]], float))
    return back_end.BalancingMarket(network, LIMITS).clear(bids, needs)


def test_equal_reserve_bids_share_pro_rata(back_end):
    assert clear(back_end, [5, 5, 2], [100, 300, 50], up=250).award[0] == approx([50, 150, 50])


def test_a_need_that_ends_with_a_step_pays_that_step(back_end):
    assert clear(back_end, [30, 40], [10, 10], up=10).price[0] == approx([30])


def test_downward_energy_goes_to_whoever_pays_most_for_it(back_end):
    outcome = clear(back_end, [10, 40], [10, 10], up=0, down=15, side=-1)
    assert outcome.award[0] == approx([-5, -10])
    assert outcome.price[0] == approx([10])


def test_a_need_beyond_all_bids_is_a_deficit(back_end):
    outcome = clear(back_end, [30], [10], up=25, down=4)
    assert (outcome.unserved.sum(), outcome.spilled.sum()) == approx((15, 4))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(seeds)
def test_both_back_ends_agree_on_balancing(seed):
    network, rng = random_network(seed), np.random.default_rng(seed)
    bids = random_bids(seed, network, (2,))
    needs = Schedule(*rng.choice([0, 0, 10, 25.5], (2, 2, len(network.buses))))
    fast, slow = (
        b.BalancingMarket(network, LIMITS).clear(bids, needs) for b in (markets, reference)
    )
    for field in "award", "price", "unserved", "spilled":
        assert getattr(fast, field) == approx(getattr(slow, field), abs=1e-6, nan_ok=True)
