from pathlib import Path

import numpy as np
from pytest import approx, mark, raises

from flexgym import InputError, load_case
from flexgym.cases import read_config
from flexgym.envs.single import MarketEnv
from flexgym_agents import Truthful
from flexgym_train import compare
from flexgym_train.ranking import rank

DAYS = np.random.default_rng(0).normal(1e5, 2e4, 50)


def seeds(*offsets):
    return DAYS + np.array(offsets)[:, None]


def test_a_sweep_crosses_its_choices():
    sweep = {"prices.cap": [300, 450.5], "pay": {"cost": {"stages.1.pricing": "cost"}, "bid": {}}}
    names = ["cap-300+cost", "cap-300+bid", "cap-450.5+cost", "cap-450.5+bid"]
    assert list(read_config("inc-dec", {"sweep": sweep}).config.variants) == names
    case = load_case("inc-dec", {"sweep": sweep}, variant=names[2])
    assert (case.limits.cap, case.config.stages[1].pricing) == (450.5, "cost")


def test_a_wrong_choice_is_named_with_its_line(tmp_path):
    text = (
        "grid: six-bus\nstages: [{market: day-ahead}]\nsweep:\n  prices.cap:\n  - 300\n  - dear\n"
    )
    (tmp_path / "case.yaml").write_text(text)
    with raises(InputError, match=r"case.yaml, line 6: prices.cap"):
        load_case(tmp_path / "case.yaml", variant="cap-dear")


@mark.parametrize(
    ("sweep", "cause"),
    [
        ({"prices.cap": [3, 3]}, "two designs"),
        ({"grid": ["a"], "x": {"b": {"grid": "b"}}}, "both set grid"),
        ({key: [*range(9)] for key in "abcd"}, "6,561"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused(sweep, cause):
    with raises(InputError, match=cause):
        read_config("inc-dec", {"sweep": sweep})


def test_pairing_tells_designs_apart_that_the_days_would_drown():
    costs = {"dear": seeds(490, 500, 510), "cheap": seeds(-10, 0, 10)}
    cheap, dear = rank(costs, is_paired=True, has_seeds=True)
    assert (cheap.design, dear.distance, dear.is_dearer) == ("cheap", approx(500), True)
    assert not rank(costs, is_paired=False, has_seeds=True)[1].is_dearer


def test_overlapping_intervals_or_a_single_seed_cannot_tell():
    assert not rank({"a": seeds(-90, 0, 90), "b": seeds(0, 50, 100)}, True, True)[1].is_dearer
    lone = {"a": seeds(0), "b": seeds(500)}
    assert [rank(lone, True, has_seeds)[1].is_dearer for has_seeds in (True, False)] == [
        False,
        True,
    ]


def test_a_design_is_dearer_only_if_it_is_clear_of_every_cheaper_one():
    costs = {"wide": seeds(-300, 0, 300), "b": seeds(99, 101), "c": seeds(199, 201)}
    assert [each.is_dearer for each in rank(costs, True, True)] == [None, False, False]


def test_a_whole_section_does_not_replace_a_setting_within_it():
    stages = {"stages": [{"market": "day-ahead"}, {"market": "redispatch"}]}
    sweep = {"stages.redispatch.pricing": ["cost"], "day": {"zonal": stages}}
    case = load_case("inc-dec", {"sweep": sweep}, variant="pricing-cost+zonal")
    assert case.config.stages[1].pricing == "cost"


@mark.usefixtures("blank_pictures")
def test_truthful_nodal_pricing_has_the_least_resource_cost(tmp_path):
    settings = {"training.agents": ["rule-based"], "days.count": 70}
    found = compare("redispatch-designs", out=tmp_path, overrides=settings)
    costs = {name: seeds[0]["resource_cost"] for name, seeds in found.summary.items()}
    assert min(costs, key=costs.get) == "nodal/no-learning"


@mark.usefixtures("blank_pictures")
def test_a_sweep_names_each_design_whose_best_responses_do_not_settle(tmp_path):
    settings = {"training.agents": ["best-response"]}
    settings["sweep"] = {"training.best_response.rounds": [20, 1]}
    findings = compare("duopoly", out=tmp_path, overrides=settings, workers=1).findings
    warned = [text.partition(":")[0] for text in findings if "has not settled" in text]
    assert warned == ["Variant rounds-1"]


def test_days_of_unequal_length_are_not_ranked(flexgym):
    assert (
        "differ in length"
        in flexgym("train", "inc-dec", "--set", "sweep={days.periods: [4, 8]}").err
    )


@mark.usefixtures("blank_pictures")
def test_the_findings_warn_where_the_cheapest_design_trades_less(flexgym):
    liquidity = (
        "--set",
        "sweep={stages.order-book.arrivals: [2, 20]}",
        "--set",
        "training.agents=[]",
    )
    said = flexgym("compare", "continuous-intraday", *liquidity, "--workers", 1).out
    assert "With no trading, arrivals-2 costs the system least" in said
    assert "leaves out transfers, arrivals-20 is best" in said


def test_an_interval_is_as_wide_as_the_normal_approximation_says():
    offsets = np.random.default_rng(1).normal(0, 100, 200)
    only = rank({"a": seeds(*offsets)}, True, True)[0]
    assert only.high - only.low == approx(2 * 1.96 * offsets.std() / np.sqrt(200), rel=0.05)


@mark.usefixtures("blank_pictures")
def test_the_report_says_when_it_cannot_tell(flexgym):
    same = "sweep={name: {a: {}, b: {}}}", "--set", "training.agents=[rule-based]"
    same += "--set", "days.count=100"
    found = flexgym("compare", "inc-dec", "--set", *same, "--out", "run", "--json").json
    assert found["ranking"]["rule-based"][1]["is_dearer"] is False
    assert "cannot tell b from a" in Path("run/report.html").read_text(encoding="utf-8")
    assert flexgym("evaluate", "run", "--json").json == found


@mark.usefixtures("blank_pictures")
def test_every_design_of_a_sweep_has_the_same_bidder(flexgym):
    settings = {"strategic.units": [], "training.agents": [], "days.count": 70}
    compare("redispatch-designs", out="run", overrides=settings)
    names = {
        load_case("run/config.yaml", variant=design).strategic_names[0]
        for design in ("nodal", "market-based")
    }
    assert len(names) == 1


@mark.usefixtures("blank_pictures")
def test_a_users_agent_is_a_scenario_with_its_own_seeds(flexgym):
    called = []

    def honest(case, seed):
        called.append(seed)
        return Truthful(MarketEnv(case))

    settings = {"training.agents": ["best-response"], "training.seeds": 2}
    found = compare("inc-dec-benchmark", overrides=settings, agents={"mine": honest}, workers=1)
    assert called == [0, 1]
    assert found.summary["mine"] == [found.summary["no-learning"][0]] * 2
    assert "your own agent mine" in flexgym("evaluate", found.folder).err
    again = "compare", "inc-dec-benchmark", "--resume", "--set", "training.agents=[best-response]"
    assert "your own agent mine" in flexgym(*again, "--seeds", 2).err
    with raises(InputError, match="no built-in agent"):
        compare("inc-dec-benchmark", agents={"td3": honest})
