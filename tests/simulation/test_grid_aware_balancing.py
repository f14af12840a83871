from dataclasses import replace

import gymnasium
import numpy as np
import yaml
from pytest import approx, mark, raises
from small_cases import CAPACITY, DAY_AHEAD, ENERGY, REDISPATCH, play, small_case, unit

import flexgym
from flexgym.cases import read_config
from flexgym.cases.control_areas import check_control_areas
from flexgym.cases.preparation import load_case
from flexgym.envs.game import Game
from flexgym.errors import InputError
from flexgym.io.grids.reading import read_grid
from flexgym.markets import Bids
from flexgym.simulation import Simulator
from flexgym.simulation.flows import scheduled_flows
from flexgym_agents.best_response.agent import best_days
from flexgym_agents.best_response.trials import Trials

AGGREGATIONS = "merit-order", "best-guess", "worst-case"
FOUR_MARKETS = "flexgym:flexgym/FourMarkets-v0"

# The line from the hill to the town is full once the hill has sold 100 MW.
VALLEY = {
    "buses": [{"name": "hill"}, {"name": "town", "load": 150}],
    "lines": [{"from": "hill", "to": "town", "rating": 100}],
    "units": [unit("gas", "town", 200, 50), unit("hydro", "hill", 120, 20)],
}


def valley(aggregation):
    """Both units hold upward reserve, 20 MW of it on the hill. The town is 10 MW short."""
    stages = [CAPACITY | {"up": {"zone": 120}, "down": {"zone": 0}}, DAY_AHEAD, REDISPATCH]
    grid = VALLEY | {"buses": [bus | {"zone": "zone"} for bus in VALLEY["buses"]]}
    return small_case(
        grid,
        [*stages, ENERGY | {"aggregation": aggregation}],
        series={"load": [1], "activation": [10]},
        strategic__markets=["balancing-energy"],
    )


@mark.parametrize("backend", ["highs", "pyomo"])
@mark.parametrize("aggregation", ["none", *AGGREGATIONS])
def test_a_unit_that_the_grid_needs_out_of_merit_gets_its_own_price(aggregation, backend):
    case = valley(aggregation)
    _, day = play(case, (180, 1), backend=backend)
    entry, flow = day.ledger[-1], scheduled_flows(case.grid, day.positions).item()
    if aggregation == "none":
        assert (entry.payment.ravel(), flow) == (approx([0, 10 * 20]), approx(110))
    else:
        assert (entry.payment.ravel(), flow) == (approx([10 * 180, 0]), approx(100))
    assert entry.result.price.ravel() == approx([20, 20])


def random_days(case, days, backend="highs"):
    game, rng = Game(case, backend=backend), np.random.default_rng(0)
    day = game.simulator.open(np.arange(days))
    while not game.simulator.is_over(day):
        action = rng.uniform(-1.2, 1.2, (days, 1, game.actions.size)).clip(-1, 1)
        day = game.simulator.play(
            day, game.actions.decide(action, game.simulator.stages[day.played])
        )
    return day


@mark.parametrize("aggregation", AGGREGATIONS)
def test_the_ledger_balances_and_no_bid_is_paid_less_than_it_asks(aggregation):
    case = load_case("grid-aware-balancing", variant=aggregation)
    day = random_days(case, 100)
    entry, held = day.ledger[-1], day.positions
    assert entry.energy.sum(axis=2) == approx(entry.withdrawal, abs=1e-5)
    assert held.output.sum(axis=2) == approx((held.served + held.spilled).sum(axis=2), abs=1e-5)
    assert min(held.reserve_up.min(), held.reserve_down.min()) > -1e-6
    asked = (entry.result.award * entry.bids.price).sum(axis=2)
    assert (entry.payment.sum(axis=2) >= asked - 1e-6).all()
    excess = np.abs(scheduled_flows(case.grid, held)) - case.grid.network.lines.rating
    assert entry.result.overload == approx(excess.clip(min=0).sum(axis=2), abs=1e-4)
    assert entry.result.overload.any()


def test_both_back_ends_give_the_same_ledger():
    case = load_case("grid-aware-balancing", {"days": {"sampling": "fixed", "periods": 3}})
    fast, slow = (random_days(case, 1, backend).ledger[-1] for backend in ("highs", "pyomo"))
    assert fast.payment.any()
    assert fast.payment == approx(slow.payment, abs=0.01)


def test_single_vector_and_multi_agent_environments_pay_the_same():
    settings = {"overrides": {"stages.balancing-energy.aggregation": "worst-case"}}
    single = gymnasium.make(FOUR_MARKETS, **settings)
    vector = gymnasium.make_vec(FOUR_MARKETS, num_envs=3, **settings)
    parallel = flexgym.parallel_env("flexgym/FourMarkets-v0", **settings)
    for env in single, vector, parallel:
        env.reset(seed=3)
    for price in -1, 0, -1, 0.2:
        action = np.array([price] * 4 + [0.2] * 4, dtype=np.float32)
        profit = single.step(action)[1]
        assert vector.step(np.tile(action, (3, 1)))[1][0] == approx(profit)
        assert parallel.step({"rl-conv-1": action})[1]["rl-conv-1"] == approx(profit)
    assert profit != 0


def test_the_best_response_bids_the_cap_where_only_it_can_serve_the_town():
    case = valley("worst-case")
    game, days = Game(case), np.array([0])
    plan = best_days(Trials(game), days)
    truthful = sum(
        entry.profit[..., 0].sum() for entry in Simulator(case).play_by_rule(days).ledger
    )
    assert Trials(game).profit(days[:, None], plan) - truthful == approx([10 * (200 - 50)])


def fan(spokes, rating=10, joined=True):
    buses = [{"name": f"b{n}", "zone": "rim", "load": 1} for n in range(spokes)]
    lines = [{"from": bus["name"], "to": "hub", "rating": rating} for bus in buses]
    lines = [{key: value for key, value in line.items() if value} for line in lines]
    return {
        "buses": [*buses, {"name": "hub", "zone": "centre", "load": 5}],
        "lines": lines if joined else lines[1:],
        "units": [unit("gas", "hub", 50, 40)],
    }


def check(folder, grid, settings):
    (folder / "grid.yaml").write_text(yaml.safe_dump(grid))
    (folder / "case.yaml").write_text(
        "grid: grid.yaml\nstages:\n- market: balancing-capacity\n- market: day-ahead\n"
        "- market: balancing-energy\n" + "".join(f"  {line}\n" for line in settings)
    )
    check_control_areas(read_config(folder / "case.yaml"), read_grid(folder / "grid.yaml").network)


WORST = "aggregation: worst-case"


@mark.parametrize(
    ("grid", "settings", "message"),
    [
        (fan(41), [WORST], 'line 6: the control area of "rim" has 41 border lines .* allows 40'),
        (fan(2, rating=None), [WORST], "line 6: line .* has no rating"),
        (fan(2, joined=False), [WORST], "line 6: the grid falls into 2 islands"),
        (fan(2), [WORST, "control_areas: [[rin]]"], 'line 7: there is no zone "rin". Did you'),
        (fan(2), [WORST, "control_areas: [[rim], [rim]]"], 'line 7: .* zone "rim" stands twice'),
    ],
)
def test_a_bad_control_area_is_refused_with_its_place(grid, settings, message, tmp_path):
    with raises(InputError, match=rf"case\.yaml, {message}"):
        check(tmp_path, grid, settings)


@mark.parametrize("settings", [["aggregation: best-guess"], [WORST, "control_areas: [[centre]]"]])
def test_the_ways_out_that_the_refusal_names_work(settings, tmp_path):
    check(tmp_path, fan(41), settings)
    case = load_case(tmp_path / "case.yaml")
    assert Simulator(case).play_by_rule(np.arange(3)).ledger[-1].energy.any()


def test_an_area_with_many_border_buses_plays_and_has_a_note(tmp_path):
    check(tmp_path, fan(9), [WORST])
    case = load_case(tmp_path / "case.yaml", {"days.periods": 1})
    assert any("9 border buses, so its worst case is searched for" in note for note in case.notes)
    assert Simulator(case).play_by_rule(np.arange(1)).ledger[-1].energy.any()


@mark.parametrize("backend", ["highs", "pyomo"])
@mark.parametrize(("version", "export"), [(1, 20), (2, 5)])
def test_from_version_2_a_zone_exports_no_more_than_its_lines_deliver(version, export, backend):
    # The hill's line has 5 MW to spare, and overload is cheaper than the south's own unit.
    grid = {
        "buses": [
            {"name": "hill", "zone": "north"},
            {"name": "town", "zone": "north"},
            {"name": "south", "zone": "south", "load": 100},
        ],
        "lines": [
            {"from": "hill", "to": "town", "rating": 105},
            {"from": "town", "to": "south", "rating": 400},
        ],
        "units": [unit("hydro", "hill", 200, 20), unit("gas", "south", 200, 90)],
    }
    energy = ENERGY | {"aggregation": "worst-case", "overload_price": 10}
    case = small_case(grid, [CAPACITY, DAY_AHEAD, REDISPATCH, energy])
    case = replace(case, config=case.config.model_copy(update={"version": version}))
    platform = Simulator(case, backend).stages[-1].platform
    bids = Bids(np.array([0, 2]), np.ones(2), np.array([[20.0, 90]]), np.full((1, 2), 50.0))
    found = platform.clear(bids, np.full((1, 2), 100.0), np.array([[0, 0, 20.0]]))
    assert found.export[0] == approx([export, -export], abs=1e-4)
