from itertools import pairwise, product

import numpy as np
from balancing_hours import bids_of, function_of, network_of, random_hour
from hypothesis import given, settings
from pytest import approx, mark, raises
from random_grids import LIMITS, seeds
from scipy import sparse
from scipy.optimize import linprog

from flexgym.errors import InputError
from flexgym.grid import Borders, PowerFlow
from flexgym.markets import Bids
from flexgym.markets.reference.residual_supply import BalancingPlatform as ReferencePlatform
from flexgym.markets.residual_supply import (
    BalancingPlatform,
    PlatformRules,
    SupplyFunction,
    measure,
)
from flexgym.markets.residual_supply.acceptance import accept, accept_by_milp

AGGREGATIONS = "merit-order", "best-guess", "worst-case"


def at_most(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


# Buses 0 and 1 are one zone, and each has a line to bus 2. Line 0-1 has 10 MW to spare.
TRIANGLE = network_of([0, 0, 1], [(0, 1), (0, 2), (1, 2)], np.array([60, 40, 40]))
FLOWS = np.array([[50.0, 0, 0]])
BIDS = bids_of((0, 1, 20, 60), (0, -1, 10, 60), (1, 1, 50, 60), (2, 1, 40, 100))


def test_the_best_guess_turns_dear_where_the_cheap_unit_would_overload_a_line():
    # A third of what bus 0 exports crosses the line, and a third of what bus 1 does crosses back.
    function = function_of(TRIANGLE, BIDS, FLOWS, "best-guess")
    price, volume = function.steps(1)
    assert function.fixed_cost == approx([0])
    assert (price, volume) == (approx([20, 35, 50]), approx([30, 60, 30]))


def test_the_worst_case_has_a_fixed_cost_and_steps_that_get_cheaper():
    # At worst 20 MW leave at bus 1, which must make 10 of them itself; bus 0 does the rest.
    function = function_of(TRIANGLE, BIDS, FLOWS, "worst-case", plausible_change=0.5)
    assert function.fixed_cost == approx([10 * (50 - 10)])
    assert function.steps(1) == (approx([10, 20]), approx([10, 30]))
    assert function.steps(-1) == (approx([50, 10]), approx([10, 30]))


@mark.parametrize(
    ("aggregation", "need", "export", "offer_cost", "award"),
    [
        ("merit-order", 40, 40, 800, [35, 0, 5, 0]),
        ("best-guess", 40, 40, 950, [35, 0, 5, 0]),
        ("worst-case", 40, 40, 1100, [35, 0, 5, 0]),
        ("worst-case", 10, 0, 0, [0, 0, 0, 10]),  # saving 300 does not pay the fixed cost
    ],
)
def test_an_export_is_offered_by_the_function_and_delivered_within_the_lines(
    aggregation, need, export, offer_cost, award
):
    platform = BalancingPlatform(TRIANGLE, LIMITS, PlatformRules(aggregation, ((0,),), 0.5))
    needs = np.array([[0.0, 0, need]])
    found, metrics = platform.clear(BIDS, FLOWS, needs), measure(platform, BIDS, FLOWS, needs)
    assert found.outcome.award[0] == approx(award)
    assert found.outcome.overload == approx([0])
    assert (metrics.quantity, metrics.offer_cost) == (approx([export]), approx([offer_cost]))
    assert metrics.disaggregation_cost == approx([950 if export else 0])
    if export:
        assert metrics.discrepancy == approx(100 * (offer_cost - 950) / 950)
        assert metrics.falls_short.tolist() == [aggregation == "merit-order"]


@mark.parametrize("aggregation", AGGREGATIONS)
@mark.parametrize("is_foreseen", [True, False])
def test_need_beyond_all_bids_is_a_deficit(aggregation, is_foreseen):
    platform = BalancingPlatform(TRIANGLE, LIMITS, PlatformRules(aggregation, ((0,),), 2))
    need = np.array([[100.0, 300, 0]])
    functions = platform.functions(BIDS, FLOWS, need * is_foreseen)
    outcome = platform.clear(BIDS, FLOWS, need, functions).outcome
    assert outcome.award.sum() + outcome.unserved.sum() == approx(400)
    assert outcome.unserved.sum() >= 400 - 120 - 84 - 1e-6
    assert outcome.unserved[0] == approx(need[0] * outcome.unserved.sum() / 400)


def least_costs(network, bids, flows, withdrawals, overload_price):
    """The paper's lower level for each (case, bus) withdrawal, on the first four buses."""
    lines = network.lines
    inner = np.flatnonzero(lines.sink < 4)
    incidence = np.eye(4)[lines.source[inner]] - np.eye(4)[lines.sink[inner]]
    flow, none = lines.susceptance[inner, None] * incidence, np.zeros((len(inner), len(bids.bus)))
    one = np.eye(len(inner))
    balance = np.hstack([np.eye(4)[:, bids.bus] * bids.side, -incidence.T @ flow, 0 * incidence.T])
    limits = np.block([[none, flow, -one], [none, -flow, -one]])
    room = np.concatenate([lines.rating[inner] - flows[inner], lines.rating[inner] + flows[inner]])
    cost = np.concatenate([bids.price[0] * bids.side, np.zeros(4), overload_price * one.sum(0)])
    bounds = [(0, mw) for mw in bids.volume[0]] + [(0, 0)] + [(None, None)] * 3
    cases = sparse.eye_array(count := len(withdrawals))
    solution = linprog(
        np.tile(cost, count),
        *(sparse.kron(cases, limits), np.tile(room, count)),
        *(sparse.kron(cases, balance), withdrawals.ravel()),
        (bounds + [(0, None)] * len(inner)) * count,
    )
    return solution.x.reshape(count, -1) @ cost


@mark.parametrize("seed", range(8))
def test_the_worst_case_is_the_highest_cost_of_a_dense_search(seed):
    rng, borders = np.random.default_rng(seed), 2 + seed % 2
    at = rng.permutation(4)[:borders] if seed < 7 else np.array([0, 0, 2])
    ends = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 2), *((bus, 4) for bus in at)]
    rating = np.append(rng.uniform(10, 20, 5), rng.uniform(30, 80, borders))
    network = network_of([0, 0, 0, 0, 1], ends, rating, rng.uniform(1, 3, len(ends)))
    flows = rng.uniform(-0.9, 0.9, len(ends)) * rating
    offers = [(bus, s, 40 + s * rng.uniform(1, 30), 25) for bus in range(4) for s in (1, -1)]
    bids, bound = bids_of(*offers), 0.5 * rating[5:]
    function = function_of(network, bids, flows[None], "worst-case", plausible_change=0.5, steps=2)

    shares = np.array(
        list(product(np.linspace(-1, 1, 41 if borders == 2 else 9), repeat=borders - 1))
    )
    for export, cost in zip(function.export[0], function.cost[0], strict=True):
        changes = []
        for free in range(borders):
            others = shares * np.delete(bound, free)
            changes.append(np.insert(others, free, export - others.sum(axis=1), axis=1))
        changes = np.vstack(changes)
        changes = changes[(np.abs(changes) <= bound + 1e-9).all(axis=1)]
        dense = least_costs(network, bids, flows, changes @ np.eye(4)[at], 1000)
        assert cost == approx(dense.max(), abs=1e-5)
    merit = function_of(network, bids, flows[None], "merit-order").cost_at(function.export)
    assert (function.cost - merit).max() > 10


@at_most(30)
@given(seeds)
def test_no_function_is_below_the_merit_order_and_a_wider_domain_never_costs_less(seed):
    network, bids, flows, _ = random_hour(seed)
    merit = function_of(network, bids, flows, "merit-order")
    worst = [
        function_of(network, bids, flows, "worst-case", plausible_change=share, steps=3)
        for share in (0.1, 0.5, 1.5)
    ]
    for function in function_of(network, bids, flows, "best-guess"), *worst:
        between = np.linspace(function.export[:, 0], function.export[:, -1], 50, axis=1)
        assert (function.cost_at(between) >= merit.cost_at(between) - 1e-5).all()
        assert function.fixed_cost >= -1e-5

    # Between its own points a function is interpolated, so the costs are asked for point by point.
    export, costs = np.linspace(worst[0].export[0, 0], worst[0].export[0, -1], 9), []
    for share in 0.1, 0.5, 1.5:
        platform = BalancingPlatform(network, LIMITS, PlatformRules("worst-case", ((0,),), share))
        costs.append(platform.costs(0, bids, flows, export))
    assert (np.diff(costs, axis=0) >= -1e-5).all()


def random_function(rng):
    """Whole MW, so that a search over whole MW is exhaustive."""
    export = np.unique(np.append(rng.integers(-5, 6, 5), 0)).astype(float)
    cost = np.append(0, (rng.uniform(0, 60, len(export) - 1) * np.diff(export)).cumsum())
    cost += rng.choice([0, 25.0]) - cost[export == 0]
    return SupplyFunction(export[None], cost[None], np.zeros(1), np.zeros(1))


@at_most(40)
@given(seeds)
def test_ordered_acceptance_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    zones = int(rng.integers(2, 6))
    need = rng.integers(-4, 5, (1, zones)).astype(float)
    functions = [random_function(rng).reaching(need[:, zone], 500) for zone in range(zones)]
    source, sink = np.nonzero(rng.random((zones, zones)) * (1 - np.eye(zones)) > 0.3)
    capacity = rng.choice([0, 1, 2, 4, 50], len(source)).astype(float)
    cuts = np.array(list(product([0, 1], repeat=zones)))
    may_leave = (cuts[:, source] * (1 - cuts[:, sink])) @ capacity

    def costs(exports):
        total = np.zeros(len(exports))
        for f, taken in zip(functions, (exports + need).T, strict=True):
            along = np.interp(taken.round(7), f.export[0], f.cost[0], left=np.inf, right=np.inf)
            total += np.where(np.abs(taken) < 1e-7, 0, along)
        return np.where((exports @ cuts.T <= may_leave + 1e-7).all(axis=1), total, np.inf)

    every = np.array(list(product(*(np.arange(-5, 6) - mw for mw in need[0, :-1]))))
    least = costs(np.column_stack([every, -every.sum(axis=1)])).min()
    for clear in accept, accept_by_milp:
        export = clear(functions, need, Borders(source, sink, capacity[None]))
        assert export.sum() == approx(0, abs=1e-7)
        assert costs(export)[0] == approx(least, abs=0.02)  # the fee that breaks ties


def random_rules(seed, network):
    rng, zones = np.random.default_rng([seed, 5]), range(len(network.zones))
    alone = tuple((zone,) for zone in zones)
    areas = [alone, alone, alone[:1], (tuple(zones[1::-1]), *alone[2:])][rng.integers(4)]
    aggregation = AGGREGATIONS[rng.choice([0, 1, 2, 2])]
    return PlatformRules(aggregation, areas, steps=2, guaranteed=bool(rng.integers(2)))


@at_most(15)
@given(seeds)
def test_both_back_ends_activate_the_same_bids(seed):
    network, *hour = random_hour(seed)
    fast, slow = (
        platform(network, LIMITS, random_rules(seed, network)).clear(*hour)
        for platform in (BalancingPlatform, ReferencePlatform)
    )
    assert fast.export == approx(slow.export, abs=1e-4)
    assert fast.offer_cost == approx(slow.offer_cost, abs=0.01)
    assert fast.disaggregation_cost == approx(slow.disaggregation_cost, abs=0.01)
    for name in "award", "price", "unserved", "spilled", "overload":
        expected = approx(getattr(slow.outcome, name), abs=1e-4, nan_ok=True)
        assert getattr(fast.outcome, name) == expected


@at_most(40)
@given(seeds)
def test_neither_the_order_of_bids_nor_the_batch_changes_an_award(seed):
    network, bids, flows, need = random_hour(seed, members=5)
    rules = random_rules(seed, network)
    together = BalancingPlatform(network, LIMITS, rules).clear(bids, flows, need).outcome
    covered = need - together.unserved + together.spilled
    assert together.award.sum(axis=1) == approx(covered.sum(axis=1), abs=1e-5)
    assert (np.abs(together.award) <= bids.volume + 1e-6).all()

    order = np.random.default_rng(seed).permutation(len(bids.bus))
    last = Bids(bids.bus[order], bids.side[order], bids.price[4:, order], bids.volume[4:, order])
    alone = BalancingPlatform(network, LIMITS, rules).clear(last, flows[4:], need[4:]).outcome
    assert alone.award == approx(together.award[4:, order], abs=1e-5)
    assert alone.price == approx(together.price[4:], nan_ok=True)


def test_a_chain_of_five_zones_clears_alike_on_both_back_ends():
    ends = [(bus, bus + 1) for bus in range(9)] + [(0, 9)]
    network, rng = network_of(np.arange(10) // 2, ends, 30), np.random.default_rng(1)
    offers = [(bus, s, 40 + s * rng.uniform(-9, 30), 15) for bus in range(10) for s in (1, -1)]
    flows = PowerFlow(network).flows(np.tile([[40.0, -40]], 5))
    hour = bids_of(*offers), flows, rng.normal(0, 8, (1, 10))
    rules = PlatformRules("worst-case", tuple((zone,) for zone in range(5)), 0.4, steps=2)
    fast, slow = (
        p(network, LIMITS, rules).clear(*hour) for p in (BalancingPlatform, ReferencePlatform)
    )
    assert np.count_nonzero(fast.export.round(6)) > 2
    assert fast.outcome.award == approx(slow.outcome.award, abs=1e-4)


def test_the_limit_counts_border_lines_at_one_bus_as_one():
    def fan(buses):
        ends = [*pairwise(range(buses)), *[(bus, buses) for bus in range(buses)] * 2]
        return network_of([0] * buses + [1], ends, 10)

    rules = PlatformRules("worst-case", ((0,),))
    BalancingPlatform(fan(40), LIMITS, rules)
    with raises(InputError, match="82 border lines at 41 of its buses"):
        BalancingPlatform(fan(41), LIMITS, rules)
    with raises(InputError, match=r"at 9 buses.+The Pyomo back end lists every vertex"):
        ReferencePlatform(fan(9), LIMITS, rules)
