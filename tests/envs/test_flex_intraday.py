import warnings
from copy import deepcopy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx, mark
from small_local_cases import FLEXIBILITY, INTRADAY, small_local, two_bus_case

import flexgym

ID = "flexgym/FlexIntraday-v0"


def action(with_need, price, volume):
    prices, volumes = (
        [-35, -25, -10, -5, -2, 0, 2, 5, 10, 25, 35],
        [-50, -25, -10, -5, -2, 0, 2, 5, 10, 25, 50],
    )
    return np.full(24, 121 * with_need + 11 * prices.index(price) + volumes.index(volume))


def test_the_shipped_case_has_the_thesiss_size():
    env = flexgym.parallel_env(ID)
    assert len(env.possible_agents) == 40
    assert env.action_space(env.possible_agents[0]).nvec.tolist() == [242] * 24


@mark.parametrize("continuous", [False, True])
def test_all_three_checkers_pass_without_a_warning(continuous):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    case = small_local(**{"strategic.continuous": continuous})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(ID, config=case).unwrapped)
        check_for_sb3(gymnasium.make(ID, config=case))
        parallel_api_test(flexgym.parallel_env(ID, config=case))
        parallel_seed_test(lambda: flexgym.parallel_env(ID, config=case))


def test_states_and_actions_follow_the_appendix():
    # The agent would like to sell 30 MW at +3. The north's industry buys 10 MW at −10.
    case = two_bus_case([FLEXIBILITY, INTRADAY], [("north", "industry", 100)], [("south", 30, 3)])
    env = gymnasium.make(ID, config=case)
    assert np.unravel_index(env.reset()[0][0], (3, 11, 12)) == (2, 5, 11)
    observation, reward, _, _, info = env.step(action(1, 5, -5))
    assert (info["bid"][0], info["award"][0], info["price"][0]) == approx((8, 10, 8))
    assert reward == approx(24 * 10 * 5)
    # 20 MW remain, and the price was 5 above the desired one.
    assert (*np.unravel_index(observation[0], (3, 11, 12)), observation[-1]) == (2, 7, 7, 1)


def test_the_single_agents_rivals_bid_their_needs():
    case = small_local()
    single, every = gymnasium.make(ID, config=case), flexgym.parallel_env(ID, config=case)
    single.reset(seed=2)
    every.reset(seed=2)
    first, rewards = every.agents[0], []
    for own in np.random.default_rng(0).integers(242, size=(4, 24)):
        actions = dict.fromkeys(every.agents, action(1, 0, 0)) | {first: own}
        rewards.append((single.step(own)[1], every.step(actions)[1][first]))
    assert not every.agents
    assert all(mine == approx(theirs) and mine != 0 for mine, theirs in rewards)


def test_vector_members_and_copies_play_as_single_environments():
    case = small_local()
    vector, single = gymnasium.make_vec(ID, 3, config=case), gymnasium.make(ID, config=case)
    assert (vector.reset(seed=5)[0][2] == single.reset(seed=7)[0]).all()
    for actions in np.random.default_rng(0).integers(242, size=(4, 3, 24)):
        single = deepcopy(single)
        (many, rewards, *_), (one, reward, *_) = vector.step(actions), single.step(actions[2])
        assert (many[2] == one).all()
        assert rewards[2] == approx(reward, abs=1e-6)


@mark.parametrize("bad", [np.full(24, 242), np.full(24, np.nan), np.full(24, 0.5), 3])
def test_a_bad_action_is_a_value_error(bad):
    env = gymnasium.make(ID, config=small_local())
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(bad)


def test_td3_trains_on_the_continuous_variant():
    from stable_baselines3 import TD3

    env = gymnasium.make(ID, config=small_local(**{"strategic.continuous": True}))
    model = TD3("MlpPolicy", env, learning_starts=8, buffer_size=100, seed=0).learn(16)
    assert [episode["l"] for episode in model.ep_info_buffer] == [4] * 4


def test_the_render_changes_as_markets_clear():
    env = gymnasium.make(ID, config=small_local(), render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(action(0, -35, 5))
    assert before.shape == (520, 1100, 3)
    assert (before != env.render()).any()
