import numpy as np
from hypothesis import given, settings
from pytest import approx
from random_grids import LIMITS, random_bids, random_network, random_schedule, seeds

from flexgym import markets
from flexgym.arrays import Groups
from flexgym.grid.flow_based import FlowBasedDomain, Monitor, coupled_zones, without_redundant
from flexgym.grid.shift_keys import keys_from_weights
from flexgym.markets import reference

examples = settings(max_examples=15, derandomize=True, deadline=None, database=None)


def random_domain(seed, network, lead=()):
    rng = np.random.default_rng([seed, 7])
    keys = keys_from_weights(network, rng.integers(3, size=len(network.buses)).astype(float))
    ptdf = Monitor(network, 0.4).critical(keys, 0.05).ptdf
    return ptdf, rng.choice([0.0, 10, 20, 35, 60], (*lead, len(ptdf)))


def assert_alike(one, other, at=...):
    for found, expected in zip(one.arrays, other.arrays, strict=True):
        assert found[at] == approx(expected[at], abs=1e-5)


@examples
@given(seeds)
def test_both_back_ends_clear_a_domain_alike(seed):
    network = random_network(seed, most_buses=6)
    ptdf, margin = random_domain(seed, network, (2,))
    bids = random_bids(seed, network, (2,), sloped=seed % 4 == 0)
    given_ = bids, random_schedule(seed, network, (2,)), margin
    assert_alike(
        markets.FlowBasedMarket(network, LIMITS, ptdf).clear_within(*given_),
        reference.FlowBasedMarket(network, LIMITS, ptdf).clear_within(*given_),
    )


@examples
@given(seeds)
def test_removing_redundant_constraints_changes_no_clearing_within_the_domain(seed):
    network = random_network(seed)
    whole = FlowBasedDomain(*random_domain(seed, network))
    bids, schedule = random_bids(seed, network, (4,)), random_schedule(seed, network, (4,))
    one, other = (
        markets.FlowBasedMarket(network, LIMITS, domain.ptdf).clear_within(
            bids, schedule, np.tile(domain.margin, (4, 1))
        )
        for domain in (whole, without_redundant(whole, coupled_zones(network)))
    )
    # Outside the domain, every constraint adds its own overload.
    inside = other.overload < 1e-7
    assert one.award[inside] == approx(other.award[inside], abs=1e-5)
    # At its very edge, the penalty for that overload can set prices.
    ordinary = ((LIMITS.floor + 1 < one.price) & (one.price < LIMITS.cap - 1)).all(axis=1)
    assert_alike(one, other, inside & ordinary)


def test_of_two_zones_only_the_tightest_limit_in_each_direction_remains():
    ptdf = np.array([[0.5, 0], [0.2, 0], [0.5, 0], [0, 0.25], [0.3, 0.3]])
    domain = FlowBasedDomain(ptdf, np.array([50.0, 30, 50, 10, 5]))  # 100, 150, 100, −40 MW, none
    kept = without_redundant(domain, Groups(np.zeros(2, dtype=np.intp), 1))
    assert kept.ptdf.tolist() == [[0.5, 0], [0, 0.25]]
    assert kept.margin.tolist() == [50, 10]
