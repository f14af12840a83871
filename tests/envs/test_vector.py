import gymnasium
import numpy as np
from pytest import approx, mark

from benchmarks.soak import largest_difference
from flexgym.cases.preparation import load_case
from flexgym.envs.vector import VectorMarketEnv


def test_make_vec_gives_the_native_environment():
    assert isinstance(gymnasium.make_vec("flexgym:flexgym/IncDec-v0", 3), VectorMarketEnv)


@mark.parametrize("mode", ["NextStep", "SameStep"])
@mark.parametrize("id", ["flexgym/IncDec-v0", "flexgym/FourMarkets-v0"])
def test_it_plays_as_gymnasiums_own_loop_over_single_environments(id, mode):
    native = gymnasium.make_vec(id, 3, autoreset_mode=mode)
    looped = gymnasium.make_vec(id, 3, "sync", vector_kwargs={"autoreset_mode": mode})
    assert (native.reset(seed=7)[0] == looped.reset(seed=7)[0]).all()
    for actions in np.random.default_rng(0).uniform(-1, 1, (12, 3, 8)):
        (*ours, info), (*theirs, their_info) = native.step(actions), looped.step(actions)
        for mine, other in zip(ours, theirs, strict=True):
            assert mine.astype(float) == approx(other.astype(float), abs=1e-6)
        assert set(info) == set(their_info)
        if "profit" in info:
            assert info["award"] == approx(their_info["award"], abs=1e-6)


@mark.parametrize("size", [1, 200])
@mark.parametrize("config", ["inc-dec", "four-markets"])
def test_members_match_single_environments_on_tied_and_extreme_bids(config, size):
    assert largest_difference(load_case(config), size, steps=2400) < 1e-6


def test_stable_baselines_sees_the_same_days_as_through_its_own_wrapper():
    from stable_baselines3.common.vec_env import DummyVecEnv

    from flexgym_agents import SB3VecEnv

    native = SB3VecEnv(gymnasium.make_vec("flexgym/IncDec-v0", 2))
    looped = DummyVecEnv([lambda: gymnasium.make("flexgym/IncDec-v0")] * 2)
    for env in native, looped:
        env.seed(4)
    assert (native.reset() == looped.reset()).all()
    for actions in np.random.default_rng(0).uniform(-1, 1, (6, 2, 8)):
        (*ours, infos), (*theirs, their_infos) = native.step(actions), looped.step(actions)
        for mine, other in zip(ours, theirs, strict=True):
            assert mine.astype(float) == approx(other.astype(float), abs=1e-3)
    assert infos[1]["terminal_observation"] == approx(their_infos[1]["terminal_observation"])


def test_the_adapter_reports_episodes_as_stable_baselines_own_monitor_does():
    from stable_baselines3.common.vec_env import VecMonitor

    from flexgym_agents import SB3VecEnv

    plain, monitored = (SB3VecEnv(gymnasium.make_vec("flexgym/IncDec-v0", 3)) for _ in range(2))
    episodes = [], []
    for env, ended in zip((plain, VecMonitor(monitored)), episodes, strict=True):
        env.seed(4)
        env.reset()
        env.step(np.full((3, 8), 0.5))  # a day that is given up must not count
        env.reset()
        for actions in np.random.default_rng(0).uniform(-1, 1, (8, 3, 8)):
            infos = env.step(actions)[3]
            ended += [[info["episode"][key] for key in "rl"] for info in infos if "episode" in info]
    assert np.count_nonzero(episodes[1], axis=0).min() > 3
    assert np.array(episodes[0]) == approx(np.array(episodes[1]), rel=1e-5)


def test_ppo_trains_on_the_adapter():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from flexgym_agents import SB3VecEnv

    env = gymnasium.wrappers.vector.RecordEpisodeStatistics(
        gymnasium.make_vec("flexgym/FourMarkets-v0", 8)
    )
    env = VecNormalize(SB3VecEnv(env))
    model = PPO("MlpPolicy", env, n_steps=8, n_epochs=1, seed=0).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [4] * 16


@mark.parametrize("mode", ["NextStep", "SameStep"])
def test_gymnasiums_wrapper_turns_a_step_into_tensors(mode):
    import torch
    from gymnasium.wrappers.vector import NumpyToTorch

    plain, wrapped = (gymnasium.make_vec("flexgym/IncDec-v0", 3, autoreset_mode=mode) for _ in "ab")
    wrapped = NumpyToTorch(wrapped)
    plain.reset(seed=0)
    wrapped.reset(seed=0)
    for step, market in enumerate(["day-ahead", "redispatch"]):
        _, expected, _, _, named = plain.step(np.ones((3, 8)))
        _, reward, _, _, info = wrapped.step(torch.ones(3, 8))
        assert reward.numpy() == approx(expected)
        assert list(named.get("final_info", named)["market"]) == [market] * 3
        assert info.get("final_info", info)["market"].tolist() == [step] * 3


def test_the_number_of_the_step_starts_anew_on_a_chosen_day():
    env = gymnasium.make_vec("flexgym/IncDec-v0", 3)
    for day in range(2):
        env.reset(options={"day": day})
        *_, info = env.step(np.ones((3, 8)))
        assert np.from_dlpack(info["market"]).tolist() == [0] * 3
