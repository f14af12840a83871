"""Agents for plants with storage, ramps, commitment or support."""

from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx, mark, raises

from flexgym import InputError, load_case
from flexgym.envs.firm_observations import LEVEL
from flexgym.envs.game import Game
from flexgym.envs.observations import USED
from flexgym_agents import (
    BestResponse,
    PolicyIteration,
    QLearning,
    Td3,
    Truthful,
    load_policy,
    mean_profit,
    train,
)
from flexgym_agents.best_response.search import best_plans
from flexgym_agents.best_response.starts import plan_starts
from flexgym_agents.best_response.trials import Trials
from flexgym_agents.joint import IndependentQLearning
from flexgym_agents.rollout import as_profile, roll_out
from flexgym_agents.store_levels import within_level

WINDY_DAY = {"days.sampling": "fixed", "series.wind": [0.3] * 22 + [0.9] * 2}
RAMPS = {"operation.units": {"cape-coal": {"ramp_down": 100}}}


def played(case, agent):
    game = Game(case)
    return roll_out(game, as_profile(game, agent(game)))


def test_a_store_that_the_market_runs_gains_in_redispatch_and_delivers():
    case = load_case("north-south-plants", WINDY_DAY | {"operation.storage": "market"}, "storage")
    best = played(case, BestResponse)
    assert best.day.ledger[1].profit[..., case.strategic].sum() > 1000
    assert best.profit.sum() > played(case, Truthful).profit.sum() + 1000
    assert not best.day.ledger[-1].payment.any()


@mark.parametrize("more", [{}, RAMPS], ids=["by period", "by whole days"])
def test_subsidised_wind_asks_for_more_than_its_lost_premium(more):
    case = load_case("north-south-plants", WINDY_DAY | more, "subsidised-wind")
    assert mean_profit(case, BestResponse) > mean_profit(case, Truthful) + 100


def test_policy_iteration_keeps_a_store_within_its_level():
    small = {"training.policy_iteration": {"examples": 24, "sweeps": 1}, "series.wind": [0.9] * 24}
    case = load_case("north-south-plants", WINDY_DAY | small, "storage")
    policy = train(PolicyIteration(case), steps=48).policy
    learned = played(case, lambda game: policy)
    assert np.abs(learned.day.ledger[0].energy[..., case.strategic]).sum() > 100
    assert learned.day.ledger[-1].payment.min() > -1


@mark.parametrize("learner", [QLearning, IndependentQLearning, Td3])
def test_a_learner_that_bids_period_by_period_never_sells_what_its_store_lacks(learner, tmp_path):
    case = load_case("north-south-plants", WINDY_DAY, "storage")
    train(learner(case), steps=128).policy.save(tmp_path / "policy.npz")
    policy = load_policy(tmp_path / "policy.npz")
    game = Game(case)
    at_random = policy.with_arrays(
        {
            name: np.random.default_rng(0).normal(size=array.shape)
            if name.startswith(("values", "weight"))
            else array
            for name, array in policy.arrays.items()
        }
    )
    day = roll_out(game, as_profile(game, at_random)).day
    assert sum(np.abs(entry.energy[..., case.strategic]).sum() for entry in day.ledger) > 100
    assert day.ledger[-1].payment.min() > -1


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 999))
def test_a_store_can_deliver_any_part_of_the_volumes_that_are_left_to_it(seed):
    rng, rows = np.random.default_rng(seed), np.zeros((5, 12, 8))
    rows[:, LEVEL], store = rng.uniform(0, 1, (5, 1)), np.array([0, 0.3, 0.9, 0.8, 1, 0.5])
    for _ in "day-ahead", "redispatch":
        volume = within_level(store, rows, rng.uniform(-1, 1, (5, 8)), rng.random((5, 8)))
        room = np.where(volume < 0, rows[:, USED] + 0.5, 1 - rows[:, USED])
        rows[:, USED] += volume * room * (rng.random((5, 8)) < 0.7)
        taken = np.where(rows[:, USED] > 0, rows[:, USED] / 0.8, rows[:, USED] * 0.9)
        level = rows[:, LEVEL] - 0.3 * taken.cumsum(axis=1)
        assert np.abs(level - 0.5).max() <= 0.5 + 1e-9
    assert rows[:, USED].any()


def test_central_commitment_is_only_for_evaluation():
    case = load_case(
        "north-south-plants", WINDY_DAY | {"operation.commitment": "central"}, "start-up"
    )
    for make in (lambda: QLearning(case)), (lambda: BestResponse(Game(case))):
        with raises(InputError, match=r"operation\.commitment=self"):
            make()


def test_planned_starts_are_the_best_mixture_of_the_plans_by_brute_force():
    """Two plans differ in five hours, so 32 mixtures keep the plant's four hours on and off."""
    case = load_case("north-south-plants", WINDY_DAY, "start-up")
    trials = Trials(Game(case))
    nodes, first = trials.simulator.open(np.array([0])), np.array([0])
    running = best_plans(trials, nodes.conditions.slot)
    stopping = running.copy()
    stopping[:, :, 1:6] = trials.idle_plan(running)[:, :, 1:6]
    mixtures = running.repeat(32, axis=0)
    for mixture, is_idle in zip(mixtures, product([False, True], repeat=5), strict=True):
        hours = 1 + np.flatnonzero(is_idle)
        mixture[:, hours] = stopping[0][:, hours]
    by_brute_force = trials.profit_from(nodes, first.repeat(32), mixtures)
    planned = trials.profit_from(nodes, first, plan_starts(trials, nodes, [stopping, running]))
    assert np.ptp(by_brute_force) > 1000
    assert planned >= by_brute_force.max() - 0.01


def test_a_plant_with_a_start_up_cost_stays_off_in_order_to_be_called():
    case = load_case("north-south-plants", WINDY_DAY | {"series.wind": [0.7] * 24}, "start-up")

    def hours_off_and_called(rollout):
        sold, called = (entry.energy[..., case.strategic] for entry in rollout.day.ledger)
        return np.count_nonzero((sold < 1) & (called > 100))

    best, truthful = played(case, BestResponse), played(case, Truthful)
    assert hours_off_and_called(best) > hours_off_and_called(truthful) + 3
    assert best.profit.sum() > truthful.profit.sum() + 10_000


class Buyer:
    """Buys 100 MW in the first hour of each day, at any price."""

    def predict(self, observation, **options):
        action = np.zeros((len(observation), 2, 24))
        is_day_ahead = observation[:, -2] == 1
        action[:, :, 0] = np.outer(is_day_ahead, [1, -1 / 3])
        action[:, 1, 0] -= 1e-9  # which also withholds the way back from redispatch
        return action.reshape(len(observation), -1), None


def test_a_store_that_only_buys_overflows_if_the_days_are_played_in_order():
    store = {"operation.stores": {"store": {"bus": "city", "power": 300, "energy": 250}}}
    days = {"days.count": 4, "days.held_out_weeks": 0, "strategic.units": ["store"]}
    case = load_case("north-south", store | days | {"strategic.firms": []})
    opening = mean_profit(case, Buyer())
    # It has room for 250 of the 400 MWh, and pays the imbalance price for the rest.
    penalty = 150 * case.imbalance_price / 4
    assert mean_profit(case, Buyer(), in_order=True) == approx(opening - penalty, rel=1e-3)
    assert mean_profit(case, Buyer()) == opening


def test_a_truthful_cyclic_store_earns_the_same_if_the_days_are_played_in_order():
    store = {"bus": "city", "power": 300, "energy": 900, "initial_level": "cyclic"}
    days = {"days.count": 4, "days.held_out_weeks": 0, "strategic.units": ["store"]}
    case = load_case("north-south", {"operation.stores.store": store, "strategic.firms": []} | days)
    opening = mean_profit(case, Truthful)
    assert opening > 100
    assert np.nanmax(case.chronicle.opening.level[1:]) > 0
    assert mean_profit(case, Truthful, in_order=True) == approx(opening)
