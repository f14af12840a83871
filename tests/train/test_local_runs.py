import shutil
from functools import cache
from pathlib import Path

import pandas as pd
from pytest import approx, mark
from small_cases import SHARED_DATA, needs_shared_data

from flexgym.cases.local.synthetic_grid import synthetic_grid
from flexgym_train.studies import figures, zonal_flexibility

SMALL = "--grid", "synthetic-small"
ONE_SEED = "--seeds", 1, "--set", "training.deviator_budget=0"


def test_learners_beat_no_learning_on_unseen_days_and_have_a_regret(flexgym):
    settings = "--steps", 1200, "--set", "training.decay=0.015", "--set", "training.regret_days=1"
    settings += "--set", "training.agents=[no-learning, learning]", *ONE_SEED
    found = flexgym("compare", "flex-intraday", *SMALL, *settings, "--out", "run", "--json").json
    none, both = (found["summary"][name][0] for name in ("no-learning", "learning"))
    assert both["profit"] > none["profit"]
    assert 0 < both["regret"] < none["regret"] <= 1
    by_agent = pd.read_csv("run/agents.csv").groupby("scenario").profit.sum()
    assert by_agent["learning"] == approx(both["profit"])
    page = Path("run/report.html").read_text(encoding="utf-8")
    for title in "Overload after each stage", "Price spreads", "Bids and prices", "Strategies":
        assert title in page
    hours, bids = (pd.read_csv(f"run/{name}.csv") for name in ("hours", "bids"))
    days = hours.date.nunique()
    by_hour = hours[hours.scenario == "learning"].groupby("metric").value.sum() / days
    assert by_hour.to_dict() == approx({metric: both[metric] for metric in by_hour.index}, abs=0.01)
    flexible = bids[(bids.scenario == "learning") & bids.market.str.startswith("flexibility")]
    assert flexible.award.abs().sum() / 2 / days == approx(both["flexibility_volume.agents"], 1e-3)


@mark.usefixtures("blank_pictures")
def test_learners_for_intraday_alone_earn_nothing_from_flexibility(flexgym):
    settings = "--steps", 128, "--set", "days.count=10", "--set", "training.regret_days=0"
    found = flexgym("compare", "flex-intraday", *SMALL, *settings, *ONE_SEED, "--json").json
    intraday, both = (found["summary"][name][0] for name in ("only-intraday", "learning"))
    assert intraday["profit.flexibility-1"] == intraday["profit.flexibility-2"] == 0
    assert intraday["profit"] != 0
    assert both["profit.flexibility-1"] != 0


def test_the_eight_cases_are_those_of_the_thesis():
    from flexgym.cases import read_config

    cases = [
        read_config("flex-intraday-cases", variant=f"case-{n}").config.training for n in range(8)
    ]
    assert [case.learning_rate for case in cases] == [0.2, 0.4, 0.1, 0.2, 0.2, 0.15, 0.25, 0.2]
    assert [case.decay * 1e4 for case in cases] == approx([6, 6, 6, 10, 4, 4, 4, 6])
    assert [case.discount for case in cases] == [0.8] * 7 + [0.9]


def test_learning_without_agents_is_refused_at_once(flexgym):
    finished = flexgym("compare", "flex-intraday", *SMALL, "--set", "strategic.count=0")
    assert finished.status == 2
    assert "needs an agent" in finished.err


def test_the_congestion_study_orders_the_designs_as_the_paper_does(flexgym, monkeypatch):
    def on_four_days(config, overrides):
        return figures.compare(config, overrides | {"days.count": 4})

    monkeypatch.setattr(zonal_flexibility, "compare", on_four_days)
    monkeypatch.setattr(zonal_flexibility, "_SHORT_DAYS", 2)
    monkeypatch.setattr("flexgym.cases.local.system.synthetic_grid", cache(synthetic_grid))
    rows = flexgym("reproduce", "zonal-flexibility", "--json").json
    redispatch, nodal, zonal = (row["computed"] for row in rows[:3])
    assert nodal < zonal < redispatch
    for design in "nodal", "zonal":
        named = f"times the flexibility, {design}: saving in the whole system"
        savings = [row["computed"] for row in rows if named in row["quantity"]]
        assert len(savings) == 5
        assert [0, *savings] == sorted([0, *savings])
    assert {row["computed"] for row in rows if "overload left" in row["quantity"]} == {0}


def test_the_congestion_study_says_what_a_folder_lacks(flexgym):
    finished = flexgym("reproduce", "zonal-flexibility", "--data", ".")
    assert finished.status == 2
    assert "holds no Regional grid.xlsx" in finished.err


@needs_shared_data
def test_oslos_savings_are_within_a_tenth_of_the_thesiss():
    settings = zonal_flexibility.oslo_settings([SHARED_DATA / "grids" / "localflex"])
    results = figures.compare("zonal-flexibility", settings)
    base, nodal, zonal = (seeds[0].summary for seeds in results.values())
    for design, published in (nodal, 14.8), (zonal, 13.9):
        saved = base["resource_cost"] - design["resource_cost"]
        assert 100 * saved / base["area_cost"] == approx(published, rel=0.1)


@needs_shared_data
@mark.usefixtures("blank_pictures")
def test_the_three_designs_run_on_scigrid_with_the_authors_radials(flexgym):
    workbook = SHARED_DATA / "grids" / "localflex" / "Regional grid.xlsx"
    attached = "--set", f"feeders.file={workbook}", "--set", f"participants={workbook}"
    grid = "--grid", SHARED_DATA / "grids" / "pypsa" / "scigrid-de"
    found = flexgym("compare", "zonal-flexibility", *grid, *attached, "--out", "run", "--json").json
    redispatch, nodal, zonal = (seeds[0]["resource_cost"] for seeds in found["summary"].values())
    assert nodal < min(zonal, redispatch)
    shutil.move("run", "moved")
    assert flexgym("evaluate", "moved", "--json").json["summary"] == found["summary"]
