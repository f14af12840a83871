import random

import numpy as np
import pytest
from playing import env_over, play_all_days
from pytest import approx, mark
from small_cases import played

import flexgym_agents
from flexgym import InputError
from flexgym.cases.preparation import load_case
from flexgym_agents import BestResponse, QLearning, Truthful, load_policy, train

LEARNERS = ["QLearning", "Td3"]


def make(name, case=None, seed=0):
    return getattr(flexgym_agents, name)(case or load_case("inc-dec"), seed)


def same(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)


@mark.parametrize("name", LEARNERS)
def test_a_learner_finds_most_of_the_gain_from_inc_dec_gaming(name):
    case = load_case("inc-dec-benchmark")
    policy = train(make(name, case), steps=6000).policy
    truthful, learned, best = (
        played(case, agent).profit[0] for agent in (Truthful, lambda _: policy, BestResponse)
    )
    assert truthful + 0.85 * (best - truthful) < learned <= best + 1e-6


@mark.parametrize("name", LEARNERS)
def test_a_seed_fixes_the_training_whatever_else_draws_random_numbers(name):
    import torch

    def draw(*_):
        return random.random(), np.random.rand(), torch.rand(1)  # noqa: NPY002

    first, second, other = make(name), make(name), make(name, seed=1)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    train(first, 400)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
    train(second, 400, on_round=draw)
    train(other, 400)
    assert same(first.state(), second.state())
    assert not same(first.state(), other.state())


@mark.parametrize("name", LEARNERS)
def test_a_resumed_training_ends_exactly_as_an_unbroken_one(name, tmp_path, monkeypatch):
    def interrupt(step, profit):
        if step > 300:
            raise KeyboardInterrupt

    monkeypatch.setattr("flexgym_agents.training.SECONDS_PER_CHECKPOINT", 0)
    unbroken, resumed, steps = make(name), make(name), []
    expected = train(unbroken, 640)
    with pytest.raises(KeyboardInterrupt):
        train(make(name), 640, tmp_path / "checkpoint.npz", interrupt)
    got = train(resumed, 640, tmp_path / "checkpoint.npz", lambda step, _: steps.append(step))
    assert steps == [384, 448, 512, 576, 640]
    assert got.curve == expected.curve
    assert same(resumed.state(), unbroken.state())
    assert same(got.policy.arrays, expected.policy.arrays)


def test_the_policy_kept_is_the_best_on_the_validation_days_not_the_last():
    class Forgetful(QLearning):
        def learn(self, steps, progress, seed):
            super().learn(steps, progress, seed)
            if progress > 0.5:
                self.restore({**self.state(), "visits": 0 * self.state()["visits"]})

    case = load_case("inc-dec")
    trained = train(Forgetful(case), 8000)
    profits = dict(trained.curve)
    kept = play_all_days(env_over(case, "validation"), trained.policy).profit.mean()
    assert trained.step <= 4100
    assert kept == approx(max(profits.values()))
    assert kept > profits[8000]


@mark.parametrize("name", LEARNERS)
def test_a_stored_policy_bids_the_same_every_time(name, tmp_path):
    case = load_case("four-markets")
    policy = train(make(name, case), 300).policy
    policy.save(tmp_path / "policy.npz")
    first = played(case, lambda _: policy).details
    again = played(case, lambda _: load_policy(tmp_path / "policy.npz")).details
    for market in first:
        assert (first[market]["bid"] == again[market]["bid"]).all()
    with pytest.raises(InputError, match="trained on observations of 28 values, not 26"):
        played(load_case("inc-dec"), lambda _: policy)


def test_the_stored_network_bids_as_the_actor_does():
    from flexgym_agents.policies import stretch_to_bounds

    learner = make("Td3")
    train(learner, 400)
    policy, observation = learner.policy(), env_over(learner.case, "test").reset(seed=0)[0]
    features = (policy.view.features(observation) - policy.arrays["mean"]) / policy.arrays["spread"]
    chosen, _ = learner._model.predict(np.pad(features, ((0, 0), (0, 2))), deterministic=True)
    expected = policy.view.action(stretch_to_bounds(chosen), observation)
    assert policy.predict(observation)[0] == approx(expected, abs=1e-4)


def test_a_battery_learns_to_earn_more_than_by_standing_idle():
    battery = {"power": 10, "energy": 20, "stored_value": 80}
    case = load_case("inc-dec", {"strategic": {"battery": battery}})
    policy = train(make("Td3", case), steps=12_000).policy
    assert played(case, Truthful).profit.mean() == 0
    assert played(case, lambda _: policy).profit.mean() > 50


@mark.parametrize("content", [b"", b"PK\x03\x04 cut off", b"plain text"])
def test_a_damaged_policy_is_named(tmp_path, content):
    (tmp_path / "policy.npz").write_bytes(content)
    with pytest.raises(InputError, match=r"policy\.npz: is damaged"):
        load_policy(tmp_path / "policy.npz")
