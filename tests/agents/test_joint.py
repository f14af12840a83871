import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from playing import play_all_days
from pytest import approx, mark
from random_grids import seeds
from small_cases import DAY_AHEAD, random_case, small_case, two_buses, unit, with_few_test_days

from flexgym.cases.preparation import load_any_case, load_case
from flexgym.envs.game import Game
from flexgym.envs.vector import VectorMarketEnv
from flexgym.errors import InputError
from flexgym.markets import PriceLimits
from flexgym.simulation.indicators import indicators
from flexgym_agents import joint, load_policy, train
from flexgym_agents.joint import gains_from_deviating, iterate_best_responses
from flexgym_agents.rollout import roll_out
from flexgym_agents.rules import Anticipating, ByRule

BOTH = {"strategic.units": ["rl-conv-1", "conv-2"]}
SMALL = {"training.td3": {"layers": [8], "batch_size": 16, "recent_rounds": 2}}


def played(case, profile):
    return roll_out(Game(case, "test"), profile)


def duopoly_gain_shares(bids):
    """Unit i sells 150 + (other bid − own bid) / 0.4 MW, at the mean of the bids plus 30."""
    cost, others = np.array([20, 40]), bids[::-1]

    def profit(own):
        sold = 150 + (others - own) / 0.4
        return sold * ((own + others) / 2 + 30 - cost - 0.1 * sold)

    return profit((2 * cost + others + 60) / 3) / profit(bids) - 1


def test_iterated_best_response_settles_on_the_duopolys_closed_form():
    case = load_case("duopoly")
    found = iterate_best_responses(case)
    assert found.settled.all()
    assert not found.cycles.any()
    assert played(case, found.profile).turns[0].details["bid"].ravel() == approx([55, 65], abs=0.1)


def test_a_truthful_duopolist_could_gain_a_third():
    case = load_case("duopoly")
    found = gains_from_deviating(case, ByRule(Game(case)))
    assert found.profit.ravel() == approx([4000, 1000])
    assert found.gain.ravel() == approx([4000 / 3, 1000 / 3], abs=0.01)
    assert not found.is_exact


@mark.parametrize("learner", ["IndependentQLearning", "IndependentTd3"])
def test_learners_end_within_two_percent_of_a_best_response_in_the_duopoly(learner):
    case = load_case("duopoly")
    policy = train(getattr(joint, learner)(case), 20_000).policy
    shares = duopoly_gain_shares(played(case, policy).turns[0].details["bid"].ravel())
    assert shares.max() < 0.02
    found = gains_from_deviating(case, policy)
    assert (found.gain / found.profit).ravel() == approx(shares, abs=2e-4)


def test_slope_bidders_settle_on_the_linear_supply_function_equilibrium(tmp_path):
    # Against a residual demand of 1 / 0.1 + 1 / b, the best slope is b = 0.1 + 1 / (10 + 1 / b).
    (tmp_path / "grid.yaml").write_text(
        "buses: [{name: a}]\n"
        "units:\n"
        "  - {name: one, bus: a, capacity: 9000, cost: 0, slope: 0.1}\n"
        "  - {name: two, bus: a, capacity: 9000, cost: 0, slope: 0.1}\n"
        "demands: [{name: town, bus: a, volume: 9000, value: 900, slope: 0.1}]\n"
    )
    changes = {"grid": tmp_path / "grid.yaml", "strategic.units": ["one", "two"]}
    case = load_any_case("market-power", changes, "nodal")
    found = iterate_best_responses(case)
    assert found.settled.all()
    slopes = played(case, found.profile).turns[0].details["bid"][0, 0]
    assert slopes == approx([0.1 * (1 + 5**0.5) / 2] * 2, rel=0.02)


def edgeworth(**overrides):
    """Redispatch pays as bid for 150 MW from two units of 100 MW. Each undercuts the other, until
    the last 50 MW at the cap pay better."""
    units = unit("a", "south", 100, 0.01), unit("b", "south", 100, 0.01), unit("c", "north", 400, 0)
    strategic = {"units": ["a", "b"], "prices_only": True, "markets": ["redispatch"]}
    prices = {"floor": 0, "cap": 0.15}
    return small_case(two_buses(50, 200, *units), strategic=strategic, prices=prices, **overrides)


def test_iterated_best_response_tells_a_cycle_from_running_out_of_rounds():
    found = iterate_best_responses(edgeworth())
    assert (found.cycles.item(), found.settled.item()) == (True, False)
    assert gains_from_deviating(edgeworth(), found.profile).gain.sum() > 0.1
    cut_short = iterate_best_responses(edgeworth(training__best_response__rounds=2))
    assert (cut_short.cycles.item(), cut_short.settled.item()) == (False, False)


class Erratic:
    """Each unit's price in each period jumps about with the output that it observes there."""

    def bids(self, observation, days, turn):
        player = np.arange(observation.shape[1])[:, None]
        used = observation[..., 2:4].astype(float).round(3)
        return np.sin(40 * used + 2 * player + turn + np.arange(2))


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(seeds)
def test_with_prices_only_the_gain_equals_a_search_over_every_tick_against_reacting_rivals(seed):
    case = random_case(seed, four_markets=False, **{"strategic.prices_only": True})
    assume(len(case.strategic) == 2)
    units = case.grid.units
    cents = replace(units, cost=units.cost / np.abs(units.cost).max().clip(1) * 0.2)
    grid = replace(case.grid, units=replace(cents, slope=0 * units.slope))
    case = replace(case, grid=grid, limits=PriceLimits(-0.1, 0.3))
    found, game = gains_from_deviating(case, Erratic()), Game(case)
    plans = np.array(list(product(np.linspace(-1, 1, 41), repeat=len(game.simulator.turns))))
    assert found.is_exact
    for player in 0, 1:
        observation, profit = game.start(np.zeros(len(plans), dtype=int)), 0
        for turn, price in enumerate(plans.T):
            action = Erratic().bids(observation, game.days, turn)
            action[:, player] = price[:, None]
            step = game.play(action)
            observation, profit = step.observation, profit + step.profit[..., player]
        assert (found.profit + found.gain)[0, player] == approx(profit.max(axis=0).sum(), abs=1e-4)


def test_a_deviation_meets_the_rivals_reaction():
    # "b" asks the cap for redispatch once it has sold anything day-ahead, and otherwise its cost.
    class Grudge:
        def bids(self, observation, days, turn):
            price = np.full((len(days), 2, 1), 50.0)
            price[:, 1, 0] = np.where(observation[:, 1, 1] > 0, 200, 60)
            return (price - 50) / 150

    units = unit("a", "south", 100, 50), unit("b", "south", 300, 60), unit("c", "north", 150, 10)
    strategic = {"units": ["a", "b"], "prices_only": True}
    found = gains_from_deviating(
        small_case(two_buses(50, 200, *units), strategic=strategic), Grudge()
    )
    # So "a" leaves day-ahead to it, and then sells its 100 MW a cent below the cap.
    assert (found.profit + found.gain)[0, 0] == approx(100 * (199.99 - 50))


def test_anticipation_gives_the_published_volume_and_fifty_q_learners_reach_its_overload():
    case = load_case("two-node-learners")
    predicted = played(case, Anticipating(Game(case))).day
    assert indicators(case, predicted)["redispatch_volume"] == approx(15_000)
    day = played(case, train(joint.IndependentQLearning(case), 6_000).policy).day
    assert day.ledger[0].energy[..., case.grid.units.bus == 0].sum() - 30_000 >= 14_000


@mark.parametrize(
    ("learner", "config", "changes"),
    [
        ("IndependentQLearning", "four-markets", BOTH),
        ("IndependentTd3", "four-markets", BOTH | SMALL),
        ("IndependentTd3", "four-markets", BOTH | SMALL | {"stages.0.block_periods": 2}),
        ("IndependentTd3", "market-power", {"strategic.units": ["G6", "G7", "G1"]} | SMALL),
    ],
)
def test_a_resumed_training_ends_as_an_unbroken_one_and_gives_each_units_policy(
    learner, config, changes, tmp_path
):
    def interrupt(step, profit):
        raise KeyboardInterrupt

    case, learner = load_any_case(config, changes), getattr(joint, learner)
    unbroken = train(learner(case), 256)
    with pytest.raises(KeyboardInterrupt):
        train(learner(case), 256, tmp_path / "checkpoint.npz", interrupt)
    resumed = train(learner(case), 256, tmp_path / "checkpoint.npz")
    assert (resumed.curve, resumed.step) == (unbroken.curve, 256)
    resumed.policy.save(tmp_path / "policy.npz")
    stored = load_policy(tmp_path / "policy.npz")
    assert all(np.array_equal(a, stored.arrays[key]) for key, a in unbroken.policy.arrays.items())

    together, name = played(case, stored).profit.sum(axis=1), case.strategic_names[1]
    env = VectorMarketEnv(len(together), case, split="test", rival_policies=stored.rivals_of(name))
    assert play_all_days(env, stored.of(name)).profit == approx(together[:, 1], abs=0.01)
    assert together[:, 1].any()


def test_td3_restores_its_actors_optimiser_late_in_training():
    case = load_case("duopoly", SMALL)
    first, second = joint.IndependentTd3(case), joint.IndependentTd3(case)
    first.learn(160, 0.3, seed=1)
    second.restore(first.state())
    for learner in first, second:
        learner.learn(160, 0.4, seed=2)
    assert all(np.array_equal(a, second.state()[key]) for key, a in first.state().items())


def test_one_units_rewards_move_no_other_units_networks():
    case = load_case("duopoly", SMALL)
    first, second = joint.IndependentTd3(case), joint.IndependentTd3(case)
    second._reward_scale[1] *= 10
    for learner in first, second:
        learner.learn(320, 0.3, seed=1)
    one, other = first.policy().arrays["weight1"], second.policy().arrays["weight1"]
    assert np.array_equal(one[0], other[0])
    assert not np.array_equal(one[1], other[1])


def test_with_a_battery_whole_days_are_searched_and_no_gain_is_negative():
    battery = {"power": 10, "energy": 20, "stored_value": 110}
    changes = {"strategic.battery": battery, "stages": [DAY_AHEAD]}
    case = with_few_test_days(load_case("inc-dec", changes))
    found = gains_from_deviating(case, ByRule(Game(case)))
    assert found.gain.min() >= 0
    assert found.gain[:, 0].sum() > 100


def test_policies_refuse_other_units_and_other_files():
    policy = joint.IndependentQLearning(load_case("duopoly")).policy()
    with pytest.raises(InputError, match='Did you mean "cheap"'):
        policy.rivals_of("chaep")
    with pytest.raises(InputError, match="strategic units are dear, cheap"):
        gains_from_deviating(load_case("duopoly", {"strategic.units": ["dear", "cheap"]}), policy)


def test_q_learning_runs_without_torch_and_td3_names_the_extra():
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "import flexgym; from flexgym_agents import joint, train\n"
        "print(train(joint.IndependentQLearning(flexgym.load_case('duopoly')), 64).step)\n"
        "joint.IndependentTd3"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.stdout == "64\n"
    assert 'IndependentTd3 needs the extra "train"' in ended.stderr


def two_firms():
    """Redispatch needs 150 MW in the south, where each firm has 100 MW in two units."""
    south = [unit(f"{firm}{n}", "south", 50, 40 + 10 * n) for firm in "ab" for n in (0, 1)]
    return small_case(
        two_buses(50, 200, *south, unit("c", "north", 400, 10)),
        firms={"A": ["a0", "a1"], "B": ["b0", "b1"]},
        strategic={"firms": ["A", "B"], "price_steps": 2, "markets": ["redispatch"]},
    )


def test_a_pivotal_firm_gains_the_cap_on_what_the_other_cannot_supply():
    found = gains_from_deviating(two_firms(), ByRule(Game(two_firms())))
    assert (found.profit + found.gain).ravel() == approx([50 * (200 - 40)] * 2, abs=0.6)
    assert not found.is_exact


def test_firms_answer_each_other_with_all_their_units():
    found = iterate_best_responses(two_firms())
    profit = played(two_firms(), found.profile).profit.sum()
    assert profit > 50 * (200 - 40)
    assert found.profile.actions.shape == (1, 1, 4, 3)
