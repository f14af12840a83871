"""TD3's choice among neighbours, and Q-learning's refined markups."""

import numpy as np
import pytest
from pytest import approx

import flexgym
import flexgym_agents
from flexgym.envs.game import Game
from flexgym_agents import QLearning, load_policy, train
from flexgym_agents.neighbours import best_offsets
from flexgym_agents.q_table import BinnedTable

torch = pytest.importorskip("torch")

SMALL = {"days.count": 3, "days.held_out_weeks": 0, "days.periods": 4}
QUICK = {"training.td3": {"batch_size": 32, "layers": [16, 8], "steps_per_update": 16}}


def firm_with_steps():
    return flexgym.load_case("north-south", SMALL | QUICK | {"strategic.price_steps": 2})


@pytest.fixture(scope="module")
def learner():
    learner = flexgym_agents.Td3(firm_with_steps(), seed=0)
    train(learner, 192)
    return learner


@pytest.fixture(scope="module")
def observations(learner):
    """Of both markets."""
    game = Game(learner.case)
    first = game.start(np.arange(3))
    second = game.play(np.full((3, 3, game.actions.size), 0.2)).observation
    return np.concatenate([game.seen_by(0, first), game.seen_by(0, second)])


def test_the_stored_critics_choose_the_neighbour_that_torchs_value_most(learner, observations):
    view, arrays = (policy := learner.policy()).view, policy.arrays
    features = (view.features(observations) - arrays["mean"]) / arrays["spread"]
    action = np.random.default_rng(0).uniform(-1, 1, (len(features), view.action_size))

    def q_value(offset):
        inputs = torch.tensor(features).float(), torch.tensor(action + offset).float().clamp(-1, 1)
        return torch.minimum(*learner._model.critic_target(*inputs)).detach().numpy()

    chosen = best_offsets(view, arrays, features, action)
    assert len(np.unique(chosen, axis=0)) > 3
    highest = np.max([q_value(offset) for offset in arrays["offsets"]], axis=0)
    assert q_value(chosen) == approx(highest, abs=1e-5)


def test_the_choice_survives_storing_and_exporting(learner, observations, tmp_path):
    from stable_baselines3 import TD3

    from flexgym_agents.export import to_stable_baselines3

    policy = learner.policy()
    expected = policy.predict(observations)[0]
    policy.save(tmp_path / "policy.npz")
    assert np.array_equal(load_policy(tmp_path / "policy.npz").predict(observations)[0], expected)
    to_stable_baselines3(policy).save(tmp_path / "model.zip")
    exported = TD3.load(tmp_path / "model.zip").predict(observations, deterministic=True)[0]
    assert exported == approx(expected, abs=1e-4)
    actor = policy.with_arrays({k: a for k, a in policy.arrays.items() if k != "offsets"})
    assert actor.predict(observations)[0] != approx(expected, abs=1e-4)


def test_a_restored_learner_goes_on_exactly_as_the_original(learner):
    restored = flexgym_agents.Td3(learner.case, seed=0)
    restored.restore(learner.state())
    for each in learner, restored:
        each.learn(64, 0.5, seed=7)
    expected = learner.state()
    assert all(np.array_equal(array, expected[name]) for name, array in restored.state().items())


def test_exploration_draws_coarse_markups_anywhere_and_fine_ones_near_the_best():
    settings = {"training.q_learning": {"markups": 5, "refinement": 4}}
    table = BinnedTable(Game(flexgym.load_case("inc-dec-benchmark", settings)), False, seed=0)
    bids = table.state()["bids"]
    best = np.flatnonzero(np.isclose(bids[:, 0], -0.05))[:1]
    tried = bids[table.explore(np.tile(best, (4000, 1)), np.random.default_rng(0)).ravel()]
    coarse, near = np.arange(-20, 21, 4), np.arange(-5, 4)
    assert set(np.rint(20 * tried[:, 0])) == {*coarse, *near}


def test_refined_markups_come_nearer_to_the_rivals_price_than_coarse_ones():
    def profit(refinement):
        settings = {"training.q_learning": {"markups": 4, "refinement": refinement}}
        trained = train(QLearning(flexgym.load_case("inc-dec-benchmark", settings)), 3000)
        return max(profit for _, profit in trained.curve)

    assert profit(8) > profit(1) + 1


@pytest.mark.parametrize(
    ("strategic", "cause"),
    [
        ({"battery": {"power": 10, "energy": 20, "stored_value": 80}}, "learn whole days"),
        ({"firms": ["Coastal", "Moorland"]}, "a single player"),
    ],
)
def test_a_note_says_where_the_critics_cannot_choose(strategic, cause):
    overrides = SMALL | {"strategic": strategic, "training.td3.neighbours": 5}
    notes = flexgym.load_case("north-south", overrides).notes
    assert any("training.td3.neighbours" in note and cause in note for note in notes)
