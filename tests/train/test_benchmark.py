"""The benchmark's score and its command."""

import json
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import pandas as pd
from pytest import approx, mark, raises

from flexgym import _DEFAULT_CONFIGS, InputError, load_case
from flexgym.envs.opening import new_game
from flexgym_agents import QLearning, Truthful, mean_profit
from flexgym_train import benchmark_case, score
from flexgym_train.benchmark import ENVIRONMENTS


class Starts:
    """Starts the curve of the duopoly's cheap unit at one price."""

    def __init__(self, price):
        self.action = price / 100 - 1  # between the floor of 0 and the cap of 200

    def predict(self, observation, deterministic=True):
        return np.full((len(observation), 1), self.action), None


def test_a_score_is_the_share_of_the_best_gain_that_a_hand_computes():
    # Against a truthful rival, profit is a parabola in the start: from its cost of 20 to its
    # top at 140 / 3. Halfway there, three quarters of the gain are won.
    for price, expected in (20, 0), (100 / 3, 0.75), (140 / 3, 1):
        found = score(Starts(price), "duopoly")
        assert found.score == approx(expected, abs=0.002)
    assert (found.low, found.steps, found.version) == (None, None, None)


def test_a_function_trains_for_each_seed_within_the_budget():
    def make(case, seed):
        assert case.config.training.steps == 7
        return Starts([20, 140 / 3][seed])

    found = score(make, "duopoly", seeds=2, steps=7)
    assert found.by_seed == approx([0, 1], abs=0.002)
    assert found.score == approx(0.5, abs=0.002)


def test_a_learner_gets_an_interval_over_weeks_and_seeds():
    settings = {"days.periods": 1, "days.held_out_weeks": 1, "strategic.prices_only": True}
    found = score(QLearning, load_case("inc-dec", settings), seeds=2, steps=128)
    assert found.low < found.score < found.high
    assert (found.days, found.best_is_exact) == (28, True)


def test_the_benchmark_has_a_case_with_one_player_for_each_environment():
    registered = {name.partition("/")[2] for name in _DEFAULT_CONFIGS} - {"Sequence-v0"}
    assert set(ENVIRONMENTS) == registered
    for name in ENVIRONMENTS:
        case = benchmark_case(f"flexgym/{name}")
        assert len(new_game(case).players) == 1
        assert not [note for note in case.notes if "no effect" in note]


@mark.parametrize(
    ("policy", "environment", "cause"),
    [
        (Truthful, "IncDec-v7", 'no environment "IncDec-v7"'),
        ("tdd3", "MarketPower-v0", 'Did you mean "td3"'),
        ("milp", "MarketPower-v0", "milp"),
        (3, "MarketPower-v0", "needs a policy with `predict`"),
        (lambda observation: 0, "MarketPower-v0", "a function of a case and a seed"),
        (SimpleNamespace(predict=lambda observation: 0), "duopoly", "'deterministic'"),
        (SimpleNamespace(predict=lambda seen, deterministic: seen), "duopoly", "returned no pair"),
        (Truthful, object(), "needs an id"),
        (lambda case, seed: None, "MarketPower-v0", "must give a policy"),
    ],
)
def test_what_cannot_be_scored_is_refused_with_the_reason(policy, environment, cause):
    with raises(InputError, match=cause):
        score(policy, environment)


def test_a_policy_for_other_observations_is_pointed_to_the_benchmarks_case():
    policy = SimpleNamespace(predict=lambda seen, deterministic: (seen @ np.ones((26, 8)), None))
    with raises(ValueError, match=r'config=benchmark_case\("IncDec-v0"\)'):
        score(policy, "flexgym/IncDec-v0")


def test_only_the_test_days_of_the_benchmarks_case_carry_its_version():
    case = benchmark_case("IncDec-v0")
    test, validation = (score(Truthful, case, split=split) for split in ("test", "validation"))
    assert (test.version, validation.version) == (1, None)
    assert validation.profit == approx(mean_profit(case, Truthful, "validation"))
    assert validation.profit != approx(test.profit)
    assert np.mean(test.profit_by_day) == approx(test.profit)


def test_the_version_to_cite_is_that_of_the_package(flexgym):
    assert flexgym("--version").out.strip() == version("flexgym")


def test_the_command_scores_the_chosen_agents(flexgym):
    agents = "no-learning", "milp", "sac", "best-response"
    words = [word for name in agents for word in ("--agent", name)]
    words += ["--environment", "MarketPower-v0", "--workers", 1, "--seeds", 1, "--steps", 8]
    rows = json.loads(flexgym("benchmark", *words, "--json", "--out", "scores.csv").out)
    truthful, milp, sac, best = rows
    assert (truthful["score"], best["score"], best["version"]) == (0, 1, 1)
    assert milp["score"] is None
    assert "takes prices as given" in milp["refusal"]
    assert sac["score"] <= 1
    assert (sac["steps"], sac["version"]) == (8, None)
    assert pd.read_csv("scores.csv").agent.tolist() == list(agents)
    assert "already exists" in flexgym("benchmark", *words, "--out", "scores.csv").err
