import shutil
from pathlib import Path

import pandas as pd
from pytest import approx
from small_cases import SHARED_DATA, needs_shared_data

SMALL = "--grid", "synthetic-small"


def test_learners_beat_no_learning_on_unseen_days_and_have_a_regret(flexgym):
    quick = "--steps", 1200, "--set", "training.decay=0.015", "--set", "training.regret_days=1"
    found = flexgym("compare", "flex-intraday", *SMALL, *quick, "--out", "run", "--json").json
    none, intraday, both = (
        found["summary"][s][0] for s in ("no-learning", "only-intraday", "learning")
    )
    assert both["profit"] > none["profit"]
    assert intraday["profit.flexibility-1"] == intraday["profit.flexibility-2"] == 0
    assert 0 < both["regret"] < none["regret"] <= 1
    by_agent = pd.read_csv("run/agents.csv").groupby("scenario").profit.sum()
    assert by_agent["learning"] == approx(both["profit"])
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Zones and congestion", "Price spreads", "Strategies"))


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
    assert "needs agents" in finished.err


def test_the_congestion_study_orders_the_designs_as_the_paper_does(flexgym):
    rows = flexgym("reproduce", "zonal-flexibility", "--json").json
    redispatch, nodal, zonal = (row["computed"] for row in rows[:3])
    assert nodal < zonal < redispatch
    savings = [row["computed"] for row in rows if "times the flexibility, nodal" in row["quantity"]]
    assert savings == sorted(savings)


@needs_shared_data
def test_the_three_designs_run_on_scigrid_with_the_authors_radials(flexgym):
    workbook = SHARED_DATA / "grids" / "localflex" / "Regional grid.xlsx"
    attached = "--set", f"feeders.file={workbook}", "--set", f"participants={workbook}"
    grid = "--grid", SHARED_DATA / "grids" / "pypsa" / "scigrid-de"
    found = flexgym("compare", "zonal-flexibility", *grid, *attached, "--out", "run", "--json").json
    redispatch, nodal, zonal = (seeds[0]["resource_cost"] for seeds in found["summary"].values())
    assert nodal < min(zonal, redispatch)
    shutil.move("run", "moved")
    assert flexgym("evaluate", "moved", "--json").json["summary"] == found["summary"]
