import warnings

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx, mark

import flexgym
from flexgym_agents import QLearning, train

UNITS = ["rl-conv-1", "conv-2", "solar-1"]


@mark.parametrize("id", ["flexgym/IncDec-v0", "flexgym/FourMarkets-v0"])
@mark.parametrize("units", [None, UNITS])
def test_pettingzoos_api_and_seed_tests_pass(id, units):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(flexgym.parallel_env(id, units=units))
        parallel_seed_test(lambda: flexgym.parallel_env(id, units=units))


def test_two_agents_share_the_market_as_their_bids_say():
    env = flexgym.parallel_env("flexgym/IncDec-v0", config="inc-dec-benchmark", units=UNITS[:2])
    env.reset(seed=0)
    # At night the north can sell 88 + 100 MW, and the dearer of its two units sets the price.
    infos = env.step({"rl-conv-1": [0.3] * 4, "conv-2": [-1] * 4})[4]
    at_night = {agent: info["profit_by_period"][0] for agent, info in infos.items()}
    assert at_night == approx({"rl-conv-1": 116 * 5, "conv-2": 72 * 5})


def test_a_frozen_rival_bids_as_it_would_as_an_agent():
    policy = train(QLearning(flexgym.load_case("inc-dec")), steps=4000).policy
    agent = {"overrides": {"strategic.units": ["conv-2"]}}
    frozen = gymnasium.make("flexgym/IncDec-v0", rival_policies={"rl-conv-1": policy}, **agent)
    at_cost = gymnasium.make("flexgym/IncDec-v0", **agent)
    both = flexgym.parallel_env("flexgym/IncDec-v0", units=UNITS[:2])
    outcomes = []
    for seed, day in enumerate(np.random.default_rng(0).uniform(-1, 1, (20, 2, 8))):
        seen, _ = both.reset(seed=seed)
        for env in frozen, at_cost:
            env.reset(seed=seed)
        for action in day:
            actions = {"conv-2": action, "rl-conv-1": policy.predict(seen["rl-conv-1"])[0]}
            seen, *_, infos = both.step(actions)
            infos = infos["conv-2"], frozen.step(action)[4], at_cost.step(action)[4]
            outcomes.append([[info["profit"], *info["price"]] for info in infos])
    expected, with_policy, without = np.swapaxes(outcomes, 0, 1)
    assert with_policy == approx(expected)
    assert without != approx(expected)


def test_a_missing_or_bad_action_names_its_agent():
    env = flexgym.parallel_env("flexgym/IncDec-v0", units=UNITS[:2])
    env.reset()
    with pytest.raises(ValueError, match="conv-2"):
        env.step({"rl-conv-1": np.zeros(8)})
    with pytest.raises(ValueError, match=r'"conv-2".*NaN'):
        env.step({"rl-conv-1": np.zeros(8), "conv-2": np.full(8, np.nan)})
