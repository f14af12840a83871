import numpy as np
from hypothesis import given, settings
from pytest import approx, mark, raises
from random_grids import seeds
from scipy.optimize import minimize_scalar

from flexgym import InputError
from flexgym.markets.timing import Flexibility, Participant, ScenarioTree, TimingCase
from flexgym_train.studies.auction_timing import COST_CASES, TREES, auction_timing, papers_case

FORK = ScenarioTree([20, 40, 60, 80], [2])
GAS = Participant("gas", 100, 40, Flexibility(up=(1, 5), down=(1, 5)))


def test_the_study_matches_tables_4_2_to_4_5_and_says_which_rows_are_no_check():
    figures = auction_timing({"training.seeds": 1})
    stylised = [figure for figure in figures if "symmetric" in figure.quantity]
    assert len(stylised) == 2 * (14 + 36 + 1)
    assert {figure.status for figure in stylised} == {"reproduced"}
    assert sum("no check" in figure.quantity for figure in figures) == 12
    others = [figure for figure in figures if figure not in stylised]
    assert {(f.quantity[:14], f.status) for f in others} == {("synthetic wind", "other-data")}


@mark.parametrize(("case", "best"), [(2, 3), (3, 2), (4, 1), (5, None), (6, 2), (8, None), (9, 2)])
def test_the_best_time_is_the_one_that_the_thesis_names(case, best):
    timings = papers_case(COST_CASES[case - 1]).timings(TREES["asymmetric"])
    assert min(timings, key=lambda timing: timing.cost).auction == best


def test_weights_count_as_repeated_scenarios():
    weighted = ScenarioTree([10, 50, 60, 90], [2], weights=[1, 3, 2, 2])
    repeated = ScenarioTree([10, 50, 50, 50, 60, 60, 90, 90], [2])
    case = TimingCase(100, [GAS])
    assert [t.cost for t in case.timings(weighted)] == approx(
        [t.cost for t in case.timings(repeated)]
    )


def test_without_flexibility_load_is_shed_and_wind_is_spilled():
    case = TimingCase(100, [Participant("nuclear", 100, 10)])
    for timing in case.timings(FORK):  # 50 MW are planned; the wind is 30 or 10 MW off either way
        assert (timing.unserved, timing.spilled, timing.cost) == approx((10, 10, 500 + 10_000))


def test_a_unit_that_is_too_slow_for_real_time_makes_the_auction_worth_holding():
    slow = Participant("coal", 100, 30, Flexibility(markets=1))
    held, none = TimingCase(100, [slow]).timings(FORK)
    assert (held.sold, held.bought, held.up, held.unserved) == approx((10, 10, 0, 5))
    assert (held.cost, none.cost) == approx((1500 + 5000, 1500 + 10_000))


def test_elastic_demand_gives_way_before_load_is_shed():
    smelter = Participant("smelter", 0, 60, Flexibility(up=2), minimum=-40)
    _, timing = TimingCase(60, [Participant("nuclear", 100, 10), smelter]).timings(FORK)
    assert (timing.up, timing.unserved, timing.spilled) == approx((10, 0, 10))
    assert timing.cost == approx(50 * 10 - 40 * 60 + 10 * 62)


def equation_4_13(unit, planned, intraday, late):
    """The thesis's closed form for one participant, from its net changes in the two markets."""
    a, b, more = unit.cost, unit.slope, unit.flexibility
    sell, buy, up, down = max(intraday, 0), max(-intraday, 0), max(late, 0), max(-late, 0)
    linear = a * planned + (a + more.up[0]) * sell - (a - more.down[0]) * buy
    linear += (a + more.up[1]) * up - (a - more.down[1]) * down
    squares = b * (planned + intraday + late) ** 2
    squares += more.up_slope[0] * sell**2 + more.down_slope[0] * buy**2
    squares += more.up_slope[1] * up**2 + more.down_slope[1] * down**2
    return linear + squares / 2 + (more.up_slope[0] * sell - more.down_slope[0] * buy) * late


def cheapest(units, steps, need):
    """Each unit's (day-ahead, intraday, real-time) MW, once the next market has shared `need`."""

    def after(first):
        return [[*steps[0], first], [*steps[1], need - first]]

    def cost(first):
        return sum(
            equation_4_13(u, *[*s, 0, 0][:3]) for u, s in zip(units, after(first), strict=True)
        )

    best = minimize_scalar(cost, bounds=(-1000, 1000), options={"xatol": 1e-9})
    return after(best.x), best.fun


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(seeds)
def test_with_sloped_curves_each_market_minimises_the_thesis_cost_function(seed):
    rng = np.random.default_rng(seed)
    units = []
    for name in "ab":
        premiums = np.sort(rng.uniform(0, 1, (4, 2))) * [[2], [2], [0.05], [0.05]]
        units.append(Participant(name, 1000, rng.uniform(20, 25), Flexibility(*premiums), 0.05))
    wind = rng.uniform(0, 200, 4)
    plan, costs = cheapest(units, [[], []], 800 - wind.mean())[0], []
    for pair in wind.reshape(2, 2):
        held = cheapest(units, plan, wind.mean() - pair.mean())[0]
        costs += [cheapest(units, held, pair.mean() - blows)[1] for blows in pair]
    case, tree = TimingCase(800, units), ScenarioTree(wind, [2])
    assert case.timings(tree)[0].cost == approx(np.mean(costs), abs=0.01)
    assert case.perfect_information(tree) <= min(timing.cost for timing in case.timings(tree))


def test_buckets_sort_each_node_by_the_latest_signal():
    signals = [[4, 1], [1, 9], [3, 2], [2, 8]]
    tree = ScenarioTree.bucketed(signals, [10, 20, 30, 40], branches=2)
    assert tree.wind.tolist() == [40, 20, 10, 30]
    assert tree.expected_wind(1).tolist() == [30, 20]


def test_paths_that_do_not_divide_evenly_still_nest():
    rng = np.random.default_rng(0)
    tree = ScenarioTree.bucketed(rng.random((101, 3)), rng.random(101), branches=3)
    assert (tree.nodes[:-1] == tree.nodes[1:] // 3).all()
    assert set(np.bincount(tree.nodes[-1])) == {3, 4}


def test_the_stylised_trees_have_the_published_standard_deviations():
    assert sorted(round(tree.uncertainty(0)) for tree in TREES.values()) == [831, 1000]


def timings_of(*participants, load=100):
    return TimingCase(load, participants).timings(FORK)


@mark.parametrize(
    ("make", "message"),
    [
        (lambda: ScenarioTree([1, np.nan], [2]), "wind: must be finite"),
        (lambda: ScenarioTree([1, -2], [2]), "at least 0, not -2"),
        (lambda: ScenarioTree([1, 2], [2, 2]), "4 nodes, but there are only 2"),
        (lambda: ScenarioTree([1, 2], [0]), "branches: must be a whole number"),
        (lambda: ScenarioTree([1, 2], [2], [1]), "weights: expected 2"),
        (lambda: ScenarioTree.bucketed([[1], [2]], [1], 1), "has 2 paths, but wind has 1"),
        (lambda: timings_of(GAS, load="much"), "load: expected numbers"),
        (lambda: timings_of(Participant("x", 9, 1, Flexibility([1]))), '"x", up: has 1 values'),
        (lambda: timings_of(Participant("x", 9, 1, Flexibility(down=-1))), '"x", down: must be'),
        (lambda: timings_of(Participant("x", 9, 1, Flexibility(markets=3))), "must be 0 to 2"),
        (lambda: timings_of(Participant("x", 9, 1, minimum=10)), "capacity: .* at least 10"),
        (lambda: timings_of(Participant("x", 200, 1, minimum=150)), "add up to 150 MW"),
    ],
)
def test_bad_input_is_named(make, message):
    with raises(InputError, match=message):
        make()
