"""Firms, bids of several steps, and the environment of version 2."""

import pickle
import warnings
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import assume, given, settings
from pettingzoo.test import parallel_api_test
from playing import play_days
from pytest import approx, mark
from random_grids import seeds, with_random_links
from real_years import GRID, load, write_config
from small_cases import DAY_AHEAD, REDISPATCH, on_grid, random_case, two_buses, unit

import flexgym
from flexgym import InputError
from flexgym.cases import read_config
from flexgym.envs.game import Game
from flexgym.envs.single import MarketEnv
from flexgym.simulation import Decision, Simulator
from flexgym.simulation.flows import scheduled_flows
from flexgym.simulation.indicators import indicators
from flexgym_agents import Truthful

INC_DEC = "flexgym:flexgym/IncDec-v1"
ONE_HOUR = {"days": {"sampling": "fixed", "periods": 1}, "series": {"load": [1]}}


def firms_of(case):
    names = case.grid.units.names
    return {firm: [names[unit] for unit in units] for firm, units in case.firms.items()}


def test_owners_come_from_the_config_a_table_and_the_grid(tmp_path):
    (tmp_path / "owners.csv").write_text("Plant,Company\ngas-2,Town\ncoal,\n")
    case = load(tmp_path, firms={"Big": ["owner:min*", "wind-2"]}, owners="owners.csv")
    expected = {
        "Gust": ["wind-1"],
        "Big": ["wind-2", "coal"],
        "gas-1": ["gas-1"],
        "Town": ["gas-2"],
    }
    assert firms_of(case) == expected


def test_inspect_lists_a_configs_firms_and_players(tmp_path, flexgym):
    config = write_config(tmp_path, firms={"Town": ["gas-*"]}, strategic={"firms": ["Town"]})
    found = flexgym("inspect", config, "--json").json
    assert found["owners"][0] == {"name": "Town", "units": 2, "capacity": 600}
    assert found["players"] == "Town"
    assert "Installed (MW)" in flexgym("inspect", config).out


@mark.parametrize(
    ("content", "expected"),
    [
        ("Plant;Company\na;Town\nb;Town\nc;\n", {"kind": "owners", "rows": 2, "distinct_owner": 1}),
        ("bus,region\n1,east\n2,west\n", {"kind": "regions", "distinct_region": 2}),
        (
            "time,operator,unit,load\n2023-01-13 00:00,A,MW,5\n2023-01-13 01:00,A,MW,6\n",
            {"kind": "series"},
        ),
    ],
)
def test_inspect_tells_owners_and_regions_from_a_series(tmp_path, flexgym, content, expected):
    (path := tmp_path / "table.csv").write_text(content)
    assert expected.items() <= flexgym("inspect", path, "--json").json.items()
    assert expected["kind"].capitalize() in flexgym("inspect", path).out


def test_a_table_of_owners_that_names_none_is_refused(tmp_path):
    (tmp_path / "owners.csv").write_text("unit,owner\ncoal,\n")
    with pytest.raises(InputError, match="no row names a unit with its owner"):
        load(tmp_path, owners="owners.csv")


def test_plants_without_an_owner_form_a_firm_at_each_site(tmp_path):
    more = [unit("gas-3", "town", 10, 80), unit("roof", "town", 10, 0, technology="PV")]
    case = load(tmp_path, GRID | {"units": GRID["units"] + more}, firms_by_site=True)
    assert firms_of(case)["site town"] == ["gas-2", "gas-3"]


@mark.parametrize(
    ("settings", "cause"),
    [
        ({"firms": {"A": ["gas-*"], "B": ["bus:town"]}}, '"gas-2" has two owners, "A" and "B"'),
        ({"firms": {"A": ["gas-7"]}}, 'names no unit. Did you mean "gas-'),
        ({"strategic": {"firms": ["Gusts"]}}, 'no firm "Gusts". Did you mean "Gust"'),
        ({"strategic": {"firms": ["Gust"], "units": ["wind-1"]}}, "both for itself and for"),
    ],
)
def test_a_slip_in_who_owns_what_names_its_line(tmp_path, settings, cause):
    with pytest.raises(InputError, match=rf"case.yaml, line \d+: .*{cause}"):
        load(tmp_path, **settings)


def test_without_a_player_the_firm_that_gains_most_bids(tmp_path):
    case = load(tmp_path, series={"wind": [1] * 24})
    assert (case.player_names, case.strategic_names) == (["Gust"], ["wind-1", "wind-2"])


def test_a_firm_earns_on_one_unit_what_it_withholds_on_another(tmp_path):
    units = (
        unit("base", "south", 100, 10),
        unit("mid", "south", 100, 20),
        unit("peak", "south", 100, 50),
    )
    firm = {"firms": {"F": ["base", "mid"]}, "strategic": {"firms": ["F"]}}
    env = MarketEnv(
        load(tmp_path, two_buses(1, 150, *units), stages=[DAY_AHEAD], **firm, **ONE_HOUR)
    )
    profits = []
    for volume_of_mid in 1, 0:
        env.reset(seed=0)
        profits.append(env.step([0, 1, 0, volume_of_mid])[1])
    assert profits == approx([100 * 10, 100 * 40])


def test_each_step_of_a_curve_is_paid_its_own_price(tmp_path):
    units = [
        unit("own", "north", 100, 20),
        unit("rival", "north", 30, 5),
        unit("gas", "south", 500, 60),
    ]
    strategic = {"units": ["own"], "price_steps": 2}
    case = load(tmp_path, two_buses(40, 200, *units), strategic=strategic, **ONE_HOUR)
    simulator = Simulator(case)
    day = simulator.play(simulator.open(np.array([0])), None)
    day = simulator.play(day, Decision(np.array([[[1.0, 12.0]]]), np.array([[[-1.0]]])))
    # 90 MW must go: its step at 12 gives 50, the rival at 5 gives 30, and its step at 1 the rest.
    assert day.ledger[1].payment[0, 0] == approx([-50 * 12 - 10 * 1, -30 * 5, 90 * 60])


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seeds)
def test_steps_at_one_price_clear_as_one_bid_does(seed):
    one, three = (random_case(seed, True, **{"strategic.price_steps": n}) for n in (1, 3))
    rng, days = np.random.default_rng(seed), []
    price, volume = rng.uniform(0, 90, (4, 1, 2, 2)), rng.uniform(-1, 1, (4, 1, 2, 2))
    assume(len(one.strategic) == 2 and not one.grid.units.slope.any())
    for case in one, three:
        simulator = Simulator(case)
        day = simulator.open(np.array([0]))
        for turn in range(len(simulator.turns)):
            day = simulator.play(day, Decision(price[turn].repeat(case.steps, -1), volume[turn]))
        days.append(day)
    for entry, stepped in zip(*(day.ledger for day in days), strict=True):
        assert stepped.profit == approx(entry.profit, abs=1e-4)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(seeds)
def test_with_links_energy_balances_and_redispatch_leaves_only_the_overload_it_reports(seed):
    grid, design = random_case(seed, False).grid, ["zonal", "nodal", "flow-based"][seed % 3]
    grid = replace(grid, network=with_random_links(seed, grid.network))
    stages = [DAY_AHEAD | {"design": design}, REDISPATCH]
    case = on_grid(read_config("inc-dec-benchmark", {"stages": stages, "strategic": {}}), grid)
    game, rng = Game(case.with_strategic([0])), np.random.default_rng(seed)
    game.start(np.zeros(3, dtype=int))
    for _ in stages:
        game.play(rng.uniform(-1, 1, (3, 1, game.actions.size)))
    for entry in game.day.ledger:
        assert entry.energy.sum(axis=2) == approx(entry.withdrawal, abs=1e-4)
    excess = np.abs(scheduled_flows(case.grid, game.day.positions)) - grid.network.lines.rating
    assert excess.clip(0).sum(axis=2) == approx(game.day.ledger[1].result.overload, abs=1e-4)


def test_a_markup_of_zero_and_the_truthful_agent_bid_as_the_rivals_do():
    case = flexgym.load_case("north-south", {"strategic.price_steps": 2})
    game, days = Game(case), np.arange(5, 365, 40)
    expected = indicators(case, game.simulator.play_by_rule(days))
    found = indicators(case, play_days(game, Truthful(game), days).day)
    assert found["system_cost"] == approx(expected["system_cost"])
    assert found["profit"] == approx(expected["profit"])
    assert Truthful(game).predict(game.seen_by(0, game.start(days)))[0][:, :48] == approx(0)


def test_a_decision_survives_its_way_through_an_action():
    game, rng = (
        Game(flexgym.load_case("north-south", {"strategic.price_steps": 2})),
        np.random.default_rng(0),
    )
    game.start(np.array([3, 90]))
    decision = Decision(rng.uniform(-100, 250, (2, 24, 6)), rng.uniform(-1, 1, (2, 24, 3)))
    back = game.decide(game.day, game.encode(decision).astype(np.float32).astype(float))
    assert back.price == approx(decision.price, abs=1e-3)
    assert back.volume == approx(decision.volume, abs=1e-6)


def test_the_checker_passes_and_a_pickled_copy_plays_on():
    env = gymnasium.make(INC_DEC).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    env.reset(seed=4)
    copy, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    _, reward, _, _, info = env.step(action)
    assert copy.step(action)[1] == reward
    assert info["award"].shape == (24, 3)


def test_each_firm_is_an_agent_with_spaces_of_its_own_size():
    env = flexgym.parallel_env("flexgym/IncDec-v1", firms=["Coastal", "Moorland"])
    parallel_api_test(env, num_cycles=4)
    assert [env.action_space(agent).shape for agent in env.possible_agents] == [(144,), (96,)]
    assert env.state() in env.state_space


def test_a_frozen_policy_bids_for_a_whole_rival_firm(tmp_path):
    config = write_config(tmp_path, strategic={"firms": ["Mine"]}, series={"wind": [1] * 24})

    class Withholding:
        def predict(self, observation, deterministic):
            return np.zeros((len(observation), 2 * 48)), None

    env = MarketEnv(config, rival_policies={"Gust": Withholding()})
    env.reset(seed=0)
    assert env.step([0] * 24 + [1] * 24)[4]["award"] == approx(100)
