"""Crosses every agent with every shipped sequence of markets, for one player and for many."""

from functools import cache
from pathlib import Path

import gymnasium
import numpy as np
from pytest import approx, mark, raises

import flexgym_agents
from flexgym import InputError, load_case
from flexgym.envs.opening import new_game
from flexgym_agents import BestResponse, Truthful, load_policy, mean_profit, train
from flexgym_agents.catalogue import AGENTS
from flexgym_agents.rollout import as_profile, profits

ONE_PERIOD = {"days.count": 1, "days.periods": 1}
TRADERS = {"grid": "synthetic-small", "days.count": 1}
SEQUENCES = {
    "inc-dec": ("inc-dec", ONE_PERIOD),
    "flow-based": ("inc-dec-flow-based", ONE_PERIOD),
    "a firm": ("north-south", ONE_PERIOD),
    "two units": ("duopoly", {}),
    "four-markets": ("four-markets", ONE_PERIOD),
    "market-power": ("market-power", {}),
    "two generators": (
        "market-power",
        {"strategic.units": ["G6", "G7"], "strategic.markets": ["day-ahead"]},
    ),
    "continuous-intraday": ("continuous-intraday", ONE_PERIOD | {"stages.order-book.arrivals": 30}),
    "flex-intraday": ("flex-intraday", TRADERS | {"strategic.count": 2}),
    "one trader": (
        "zonal-flexibility",
        TRADERS | {"strategic.count": 1, "strategic.continuous": True},
    ),
}
SMALL_LEARNERS = {
    "training.td3": {"layers": [4], "batch_size": 8, "steps_per_update": 64},
    "training.q_learning": {"markups": 2, "bins": 2},
}
EVERYWHERE = "Truthful", "RuleBasedGamer", "PriceTaker", "BestResponse"
WITHOUT_MILP = {"market-power", "two generators", "continuous-intraday"}


@cache
def case_of(sequence):
    config, overrides = SEQUENCES[sequence]
    return load_case(config, overrides | SMALL_LEARNERS)


@mark.parametrize("sequence", SEQUENCES)
def test_every_rule_bids_and_none_beats_the_best_response(sequence):
    case, earned = case_of(sequence), {}
    for name in EVERYWHERE:
        if name == "PriceTaker" and sequence in WITHOUT_MILP:
            with raises(InputError, match=r"The MILP .*: use"):
                mean_profit(case, flexgym_agents.PriceTaker)
        else:
            earned[name] = mean_profit(case, getattr(flexgym_agents, name))
    assert np.isfinite(list(earned.values())).all()
    assert earned["BestResponse"] >= earned["Truthful"] - 0.01
    if case.schedules is None:  # for traders the search is short
        assert earned["BestResponse"] >= max(earned.values()) - 0.01


@mark.parametrize(
    ("sequence", "search", "finding_nothing"),
    [
        ("two units", "joint.trials.AuctionTrials.search", lambda _, slots, present: present),
        ("market-power", "joint.trials.SlopeTrials.search", lambda _, slots, present: present),
        ("one trader", "local.search.NeedsTrials.search", lambda _, slots, present: present),
        (
            "continuous-intraday",
            "trading.search.Search.best",
            lambda search, width: ((0, 0),) * search._simulator.settings.orders,
        ),
    ],
    ids=["units", "slopes", "needs", "orders"],
)
def test_a_best_response_whose_search_fails_still_earns_what_a_known_policy_does(
    sequence, search, finding_nothing, monkeypatch
):
    game = new_game(case_of(sequence), "test")

    def earned(policy):
        others = {name: Truthful(game, name) for name in game.players}
        return profits(game, as_profile(game, others | {game.players[0]: policy}))[0, 0]

    known = BestResponse(game)
    most = earned(known)
    monkeypatch.setattr(f"flexgym_agents.{search}", finding_nothing)
    assert earned(BestResponse(game)) < most - 1
    assert earned(BestResponse(game, known=[Truthful, known])) >= most - 0.01


def test_a_users_policy_bids_by_predict_even_if_it_has_a_method_named_bids():
    class Mine(Truthful):
        def bids(self):
            raise NotImplementedError

    assert mean_profit(case_of("inc-dec"), Mine) == mean_profit(case_of("inc-dec"), Truthful)


@mark.parametrize("learner", ["QLearning", "Td3"])
@mark.parametrize("sequence", SEQUENCES)
def test_every_learner_trains_and_its_stored_policy_acts_within_the_space(
    sequence, learner, tmp_path
):
    case = case_of(sequence)
    policy = train(getattr(flexgym_agents, learner)(case), steps=8).policy
    policy.save(tmp_path / "policy.npz")
    stored = load_policy(tmp_path / "policy.npz")
    assert mean_profit(case, stored) == approx(mean_profit(case, policy))
    game = new_game(case)
    own = stored.of(game.players[0]) if hasattr(stored, "of") else stored
    action = own.predict(game.seen_by(0, game.start(game.split_days[:1]))[0])[0]
    space = game.action_space(0)
    assert space.contains(action.astype(space.dtype))


def test_the_manual_lists_each_scenario_that_some_sequence_refuses():
    manual = (Path(__file__).parents[2] / "docs/methods/agents.md").read_text(encoding="utf-8")
    table = manual.partition("## Which agent bids where")[2].partition("\n## ")[0]
    refused = {name for name in AGENTS for each in SEQUENCES if AGENTS[name].refusal(case_of(each))}
    assert not refused & {"no-learning", "rule-based", "q-learning", "td3", "best-response"}
    assert {name for name in refused if f"`{name}`" not in table} == set()


@mark.parametrize(
    "name", ["VirtualPowerPlant", "TruthfulSlopes", "BestSlopes", "NoTrading", "Hindsight"]
)
def test_an_agent_for_one_kind_of_bid_refuses_another(name):
    with raises(InputError, match="needs"):
        getattr(flexgym_agents, name)(gymnasium.make("flexgym/IncDec-v0"))


@mark.parametrize("name", ["Td3Trader", "ManyQLearners"])
def test_a_learner_for_one_kind_of_bid_refuses_another(name):
    with raises(InputError, match="needs"):
        getattr(flexgym_agents, name)(case_of("inc-dec"))
