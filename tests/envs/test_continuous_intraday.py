import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx, mark

import flexgym
from flexgym import InputError
from flexgym.grid import PowerFlow
from flexgym.simulation.flows import scheduled_flows

ID = "flexgym/ContinuousIntraday-v0"
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (8, 3, 16))
STAGES = [{"market": market} for market in ("day-ahead", "order-book", "redispatch")]


def play(env, actions=ACTIONS[:, 0], **reset):
    first = env.reset(**reset)[0]
    observations, rewards, ended, _, infos = zip(*map(env.step, actions), strict=True)
    return np.array([first, *observations]), np.array(rewards), ended, infos


def test_all_three_checkers_pass_without_a_warning():
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(ID).unwrapped)
        check_for_sb3(gymnasium.make(ID))
        parallel_api_test(flexgym.parallel_env(ID), num_cycles=20)
        parallel_seed_test(lambda: flexgym.parallel_env(ID), num_cycles=10)


def test_single_vector_parallel_and_reference_environments_play_alike():
    observations, rewards, *_ = play(gymnasium.make_vec(ID, 3), ACTIONS, seed=5)
    for member, backend in enumerate(["highs", "highs", "pyomo"]):
        single = play(gymnasium.make(ID, backend=backend), ACTIONS[:, member], seed=5 + member)
        assert single[0] == approx(observations[:, member], abs=1e-6)
        assert single[1] == approx(rewards[:, member])
    env = flexgym.parallel_env(ID)
    env.reset(seed=5)
    assert [env.step({"trader": a})[1]["trader"] for a in ACTIONS[:, 0]] == approx(rewards[:, 0])


@mark.parametrize("minutes", [60, 15])
def test_without_trades_it_pays_the_spread_on_its_whole_error(minutes):
    env = gymnasium.make(ID, overrides={"days.period_minutes": minutes})
    _, rewards, ended, infos = play(env, np.zeros((8, 16)), seed=1)
    error = infos[-1]["surplus"]
    assert ended == (False,) * 7 + (True,)
    assert rewards == approx([0] * 7 + [(21 * error - 15 * abs(error)).sum() * minutes / 60])


@mark.parametrize(
    "overrides",
    [{}, {"grid": "six-bus", "strategic.trader.bus": None, "stages": STAGES}],
    ids=["six nodes", "inelastic load and redispatch"],
)
def test_rewards_are_its_profit_in_a_balanced_ledger_on_a_grid_that_holds(overrides):
    env = gymnasium.make(ID, overrides=overrides)
    _, rewards, _, infos = play(env, seed=2)
    game = env.unwrapped.game
    ledger, grid = game.day.ledger, game.case.grid
    assert list(rewards) == [info["profit"] for info in infos]
    assert rewards.sum() == approx(sum(entry.profit[..., -1].sum() for entry in ledger))
    assert all(entry.energy.sum(axis=2) == approx(entry.withdrawal, abs=1e-6) for entry in ledger)
    assert (
        abs(scheduled_flows(grid, game.day.positions)) <= grid.network.lines.rating + 1e-5
    ).all()
    award, volume, price, bid = (
        np.array([info[key] for info in infos]) for key in ("award", "volume", "price", "bid")
    )
    assert award.any()
    assert (award * volume >= 0).all()
    assert (abs(award) <= abs(volume) + 1e-9).all()
    assert (award * (price - bid) >= -1e-9).all()


def test_an_observation_holds_nothing_of_later_forecasts_and_arrivals():
    env = gymnasium.make(ID).unwrapped
    seen = play(env, options={"day": 3})[0]
    simulator = env.game.simulator
    simulator.forecasts[:, 4:] += 10
    arrivals = simulator.stage.arrivals.at
    simulator.stage.arrivals.at = lambda slot: arrivals(slot)[:75] + arrivals(slot + 1)[75:]
    changed = play(env, options={"day": 3})[0]
    assert (seen[:4] == changed[:4]).all()
    assert (seen[4] != changed[4]).any()


def test_the_observed_capacities_are_those_that_fill_the_tightest_line():
    env = gymnasium.make(ID).unwrapped
    rows = env.game.observations.by_period(play(env, seed=4)[0][-1])
    network, others = env.game.case.grid.network, [0, 1, 2, 4, 5]
    flows = scheduled_flows(env.game.case.grid, env.game.day.positions)[0]
    ptdf = PowerFlow(network).ptdf(np.arange(8))
    sales = (ptdf[:, [3]] - ptdf[:, others]).T
    for shift, share in zip([*sales, *-sales], rows[9:], strict=True):
        excess = [
            abs(flows + np.outer(100 * share + mw, shift)) - network.lines.rating for mw in (0, 1)
        ]
        assert (excess[0] < 1e-4).all()
        assert ((excess[1].max(axis=1) > 1e-4) | (share == 1)).all()


def test_the_error_has_its_stated_size_and_forecasts_leave_the_unforeseen_share():
    forecasts = gymnasium.make(ID).unwrapped.game.simulator.forecasts
    error, rest = forecasts[:, -1], forecasts[:, -1] - forecasts[:, -2]
    assert (error.std(), rest.var() / 900) == approx((30, 0.05), rel=0.1)
    assert abs(np.corrcoef(forecasts[:, 3], error - forecasts[:, 3])[0, 1]) < 0.1


def test_a_bad_action_leaves_the_day_as_it_was_and_frames_are_drawn():
    env = gymnasium.make(ID, render_mode="rgb_array")
    expected = play(env, seed=0)[1]
    env.reset(seed=0)
    with pytest.raises(ValueError, match="NaN"):
        env.step([0.5] * 15 + [np.nan])
    assert [env.step(action)[1] for action in ACTIONS[:, 0]] == list(expected)
    assert env.render().shape == (480, 1000, 3)


@mark.parametrize(
    ("overrides", "reason"),
    [
        ({"stages": [{"market": "day-ahead"}]}, "needs an order-book stage"),
        ({"strategic.trader.bus": "44"}, 'no bus "44"'),
        ({"strategic.trader.name": "G1"}, 'already has a unit "G1"'),
        ({"strategic.units": ["G1"]}, "the only agent"),
        ({"strategic.ghost_share": 0.2}, "does not go with a trader"),
        ({"strategic.trader.orders": 0}, "orders"),
    ],
)
def test_a_trader_that_cannot_trade_is_refused(overrides, reason):
    with pytest.raises(InputError, match=reason):
        gymnasium.make(ID, overrides=overrides)
