"""The first screen of a report, on cases worked by hand.

Wind and coal in the north cover the south's 150 MW over a line of 100 MW, at a price of 20. The
peaker in the south must rise by 50 MW. The gas plant costs 30, and is out of merit.
"""

import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import yaml
from pytest import approx, fixture, mark
from small_cases import DAY_AHEAD, REDISPATCH, two_buses, unit

from flexgym import load_case
from flexgym_train import compare
from flexgym_train.estimates import Estimate
from flexgym_train.ranking import standings
from flexgym_train.report.wording import more_or_less, with_interval
from flexgym_train.results import Result

pytestmark = mark.usefixtures("blank_pictures")

WHO, COST, CHANGE = "Who can game?", "Who pays, and how much?", "What should change?"
UNITS = [
    unit("wind", "north", 100, 0),
    unit("coal", "north", 200, 20),
    unit("gas", "north", 50, 30),
    unit("peaker", "south", 200, 60),
]
AS_BID, AT_COST = {}, {"stages.redispatch.pricing": "cost"}
NODAL = {"stages": [DAY_AHEAD | {"design": "nodal"}]}


@fixture
def run(tmp_path):
    def compared(player, designs=None, units=UNITS, load=150, **overrides):
        config = {
            "grid": "grid.yaml",
            "stages": [DAY_AHEAD, REDISPATCH],
            "days": {"sampling": "fixed", "periods": 1},
            "series": {"load": [1]},
            "prices": {"floor": -100, "cap": 200},
            "strategic": {"units": [player], "prices_only": True},
            "training": {"agents": ["best-response"], "seeds": 1},
        }
        config |= {"variants": designs, "rank_variants": True} if designs else {}
        (tmp_path / "grid.yaml").write_text(yaml.safe_dump(two_buses(100, load, *units)))
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        return compare(tmp_path / "case.yaml", out=tmp_path / "run", overrides=overrides, workers=1)

    return compared


def text_of(found):
    return unescape(re.sub("<[^>]*>", "|", found.report.read_text(encoding="utf-8")))


def test_the_three_answers_give_the_figures_of_inc_dec_by_hand(run):
    found = run("gas", {"as-bid": AS_BID, "at-cost": AT_COST, "nodal": NODAL})
    # It sells 50 MW at 20 and buys them back at 0. The operator gets 0 from it, not 20 from coal.
    assert found.answers[WHO].startswith("gas can. Alone, it gains €999 a day under “as-bid”.")
    assert "There is no clear gain under at-cost and nodal" in found.answers[WHO]
    assert re.match("Consumers pay €99[89] a day more if gas games alone", found.answers[COST])
    assert "wastes next to no fuel" in found.answers[COST]
    # With the line full, the north's price is wind's 0: they pay only the peaker's 3,000.
    assert found.answers[CHANGE].startswith("Choose “nodal”. Consumers then pay €3,000 a day less")
    assert "Even if nobody gamed, it would save them €2,000." in found.answers[CHANGE]
    assert "A plant that costs 30 €/MWh sells a day ahead at 20 €/MWh" in text_of(found)
    ranks = pd.read_csv(found.folder / "ranking.csv").query("agent == 'best-response'")
    assert ranks.design.tolist() == ["nodal", "at-cost", "as-bid"]
    assert ranks.consumers_cost_place.tolist() == [1, 2, 3]
    assert ranks.resource_cost_place.tolist() == [1, 1, 1]


def test_the_answers_speak_of_the_design_that_is_gamed_even_if_it_is_not_the_first(run):
    found = run("peaker", {"at-cost": AT_COST, "as-bid": AS_BID})
    # It is needed for 50 MW, and asks the cap of 200 in place of its 60.
    assert "it gains €7,000 a day under “as-bid”" in found.answers[WHO]
    assert "100 % of the gain of peaker is earned at the price floor or cap" in found.answers[COST]
    assert found.answers[CHANGE].startswith("Choose “at-cost”. Consumers then pay €7,000 a day")
    assert "Turned up, they get 200 €/MWh for power that costs 60 €/MWh" in text_of(found)


def test_a_plant_that_waits_for_redispatch_is_told_from_one_that_raises_the_price(run):
    # In merit at a price of 20, it can wait until the operator must pay it the peaker's 60.
    found = run("hydro", units=[*UNITS, unit("hydro", "south", 30, 10)])
    assert "does not sell a day ahead at 20 €/MWh" in text_of(found)
    assert "holding power back a day ahead" in found.answers[WHO]
    assert found.answers[CHANGE].startswith("This run tries one design")


def test_withholding_is_named_and_its_cost_goes_to_other_producers_too(run):
    # Coal sets the price, and can raise it to gas's 30: for its own 40 MW, and for wind's 50.
    units = [unit("wind", "north", 50, 0), *UNITS[1:]]
    found = run("coal", units=units, load=90)
    assert "to raise the day-ahead price" in found.answers[WHO]
    assert found.answers[COST].startswith("Consumers pay €899 a day more")
    assert re.search("Other producers gain €(499|500)", found.answers[COST])


def test_without_a_gain_the_answers_say_so(run):
    found = run("gas", {"at-cost": AT_COST, "the-same": AT_COST})
    assert found.answers[WHO].startswith("No clear gain was found for gas")
    assert found.answers[COST].startswith("These runs show no clear cost")
    assert found.answers[CHANGE].startswith("No design that was tried clearly costs consumers less")


def test_rivals_who_game_count_in_the_cost_but_not_in_the_players_gain(run):
    found = run("peaker", **{"version": 2, "rivals.default": "anticipate"})
    # They underbid each other to wind's 0, so load saves 3,000 and the operator gets 1,000 less.
    assert "it gains €7,000 a day" in found.answers[WHO]
    assert found.answers[COST].startswith("Consumers pay €5,000 a day more if peaker games too")
    assert "If only the rivals game, consumers pay €2,000 a day less" in found.answers[COST]


@mark.parametrize(
    ("count", "held_out_weeks", "answer"),
    [
        (28, 2, "or set days.held_out_weeks=0 to test on all 28 days."),
        (28, 0, "Choose “nodal”."),
        (56, 2, "Choose “nodal”."),
        (2, 0, "two or more. Play more days: use a longer series"),
    ],
)
def test_a_single_week_of_test_days_gets_advice_that_helps(run, count, held_out_weeks, answer):
    days = {"periods": 1, "start": "2023-02-06", "count": count, "held_out_weeks": held_out_weeks}
    found = run("gas", {"as-bid": AS_BID, "nodal": NODAL}, days=days)
    assert answer in found.answers[CHANGE]


def test_a_name_stays_text_on_the_first_screen(run):
    name = "<b>$x^{</b>"
    found = run(name, units=[*UNITS[:2], unit(name, "north", 50, 30), UNITS[3]])
    assert f"{name} can." in text_of(found)
    assert "<b>" not in found.report.read_text(encoding="utf-8")


def test_only_a_gap_that_is_sure_and_not_trivial_parts_two_designs():
    case = load_case("north-south")
    case = replace(case, days=replace(case.days, splits={"test": np.arange(1, 85)}))
    rng = np.random.default_rng(0)
    weather, noise = rng.normal(1e6, 2e5, 84), rng.normal(0, 5e4, 84)
    daily = {
        "base": weather,
        "trivial": weather + 50,
        "unsure": weather + noise - noise.mean() + 1000,
        "dearer": weather + 2000,
    }
    seeds = {name: [Result({"day/cost": cost})] for name, cost in daily.items()}
    found = standings(dict.fromkeys(daily, case), seeds, "cost", "base")
    assert [each.place for each in found.values()] == [1, 1, 1, 4]
    assert found["dearer"].change.low == approx(2000 * 365)
    assert found["base"].cost.value == approx(weather.mean() * 365)
    assert not found["unsure"].change.is_clear


def test_a_sum_and_its_interval_share_one_unit():
    assert with_interval(Estimate(1.234e9, 8e8, 2e9)) == "€1.23 billion (0.80 to 2.00 billion)"
    saving = Estimate(-45_678, -60_000, -31_234)
    assert more_or_less(saving, "a year") == "€45,700 a year less (31,200 to 60,000)"


def test_the_answers_start_from_the_users_own_market_even_if_another_is_gamed_more(run, flexgym):
    own = run(
        "gas", {"own": {}, "as-bid": {"stages.redispatch.pricing": "as-bid"}}, prices={}, **AT_COST
    )
    assert own.answers[WHO].startswith("No clear gain was found for gas under “own”")
    assert flexgym("evaluate", own.folder, "--json").json["answers"] == own.answers


def test_the_answers_say_so_if_they_start_from_another_design_than_the_first(run):
    found = run("gas", {"nodal": NODAL, "as-bid": AS_BID})
    assert "The answers start from “as-bid”, in which gaming costs most." in text_of(found)


def test_the_command_prints_each_designs_change_for_consumers(run):
    found = run("gas", {"as-bid": AS_BID, "at-cost": AT_COST, "nodal": NODAL})
    assert [row[0] for row in found.designs[1:]] == ["nodal", "at-cost", "as-bid"]
    assert (found.designs[1][1], found.designs[3][1]) == (
        "−2,998",
        "0",
    )  # gas bids a few cents inside
