import json
import re
import shutil
from base64 import b64decode
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import yaml
from pytest import approx, mark
from small_cases import SHARED_DATA, needs_shared_data, two_buses, unit

QUICK = "--seeds", 1, "--steps", 300, "--set", "training.agents=[q-learning, best-response]"
NO_LEARNER = "--set", "training.agents=[best-response]"
A_WEEK = "--set", "days.count=7", "--set", "days.held_out_weeks=0"


def summary(folder):
    table = pd.read_csv(Path(folder, "summary.csv"))
    assert list(table) == ["scenario", "seed", "metric", "value"]
    return table.pivot_table("value", ["scenario", "seed"], "metric")


def test_compare_writes_a_whole_run_folder(flexgym):
    assert (
        "Report: runs/inc-dec/report.html"
        in flexgym("compare", "inc-dec", "--seeds", 2, "--steps", 300).out
    )
    folder, table = Path("runs/inc-dec"), summary("runs/inc-dec")
    assert len(table) == 5 * 2
    honest, best = table.loc["no-learning", 0], table.loc["best-response", 0]
    assert table.regret.to_numpy() == approx(1 - table.profit.to_numpy() / best.profit, abs=1e-6)
    assert table.cost_of_gaming.to_numpy() == approx(
        table.system_cost.to_numpy() - honest.system_cost
    )
    assert table.profit.to_numpy() == approx(
        table.filter(regex=r"^profit\.").sum(axis=1).to_numpy()
    )

    days = (
        pd.read_csv(folder / "days.csv").query("metric == 'profit'").groupby(["scenario", "seed"])
    )
    assert set(days.size()) == {56}
    assert days.value.mean().to_numpy() == approx(table.profit.to_numpy())
    assert json.loads((folder / "run.json").read_text())["seeds"] == {"": [0, 1]}
    for learner in "td3", "q-learning":
        names = {
            path.name.split(".")[0] for path in (folder / "learners" / learner / "seed-1").iterdir()
        }
        assert names == {"checkpoint", "policy", "training", "events"}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert f"€{table.loc['td3'].profit.mean():,.0f} a day with TD3" in page
    assert not re.search(r'(src|href)="(?!data:)', page)


@mark.usefixtures("blank_pictures")
def test_a_moved_run_folder_evaluates_to_what_compare_gives(flexgym):
    flexgym("init", "six-bus")
    own_grid = "inc-dec", "--grid", "six-bus.yaml", *QUICK, "--set", "days.count=20"
    flexgym("compare", *own_grid, "--out", "whole")
    flexgym("train", *own_grid, "--out", "half")
    Path("six-bus.yaml").unlink()
    shutil.move("half", "moved")
    assert flexgym("evaluate", "moved", "--json").json["report"] == str(Path("moved/report.html"))
    assert Path("moved/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


def test_an_existing_run_is_never_overwritten_unasked(flexgym):
    command = "train", "inc-dec", *QUICK
    flexgym(*command, "--out", "run")
    policy = Path("run/learners/q-learning/seed-0/policy.npz")
    Path("run/my-notes.txt").write_text("mine")
    written = policy.stat().st_mtime_ns
    assert "already holds a run" in flexgym(*command, "--out", "run").err
    assert "training.steps=300" in flexgym(*command, "--out", "run", "--resume", "--steps", 99).err
    assert flexgym(*command, "--out", "run", "--resume", "--seeds", 2).status == 0
    assert "has 2 seeds" in flexgym(*command, "--out", "run", "--resume").err
    assert policy.stat().st_mtime_ns == written
    assert flexgym(*command, "--out", "run", "--overwrite", "--steps", 99).status == 0
    assert not Path("run/learners/q-learning/seed-1").exists()
    assert Path("run/my-notes.txt").read_text() == "mine"
    assert "is no run folder" in flexgym(*command, "--out", ".", "--overwrite").err
    assert [flexgym(*command, "--json").json["folder"][-2:] for _ in range(2)] == ["ec", "-2"]


@mark.usefixtures("blank_pictures")
def test_an_unfinished_run_says_how_to_go_on_and_that_works(flexgym):
    variant = "--set", "variants={a: {grid: six-bus}}"
    flexgym("train", "four-markets", *QUICK, "--set", "days.count=5", *variant, "--out", "run")
    Path("run/learners/a/q-learning/seed-0/training.json").unlink()
    advice = flexgym("evaluate", "run").err.partition("flexgym ")[2]
    assert flexgym(*advice.split()).status == 0
    assert "a/q-learning" in summary("run").index


def test_a_run_of_a_newer_format_is_refused(flexgym):
    Path("run").mkdir()
    Path("run/run.json").write_text('{"version": 2}')
    assert "needs a newer FlexGym" in flexgym("evaluate", "run").err


def test_a_users_names_stay_text_in_the_report(flexgym):
    name = "<script>=1+1 $a_b$ [bold]"
    grid = two_buses(60, 150, unit(name, "north", 100, 40), unit("1e4", "south", 200, 50))
    Path("grid.yaml").write_text(json.dumps(grid).replace("north", "$<b>$"))
    command = "compare", "inc-dec", "--grid", "grid.yaml", *NO_LEARNER, *A_WEEK
    finished = flexgym(*command, "--out", "run")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert name in finished.out.replace(" \n", " ")
    assert "<script>" not in page
    assert "&lt;script&gt;=1+1 $a_b$ [bold]" in page
    for picture in re.findall(r'base64,([^"]+)', page):
        ElementTree.fromstring(b64decode(picture))
    assert flexgym("evaluate", "run").status == 0


@mark.usefixtures("blank_pictures")
def test_four_markets_compares_every_design_with_its_indicators(flexgym):
    flexgym("compare", "four-markets", *NO_LEARNER, *A_WEEK, "--out", "run")
    table = summary("run").xs(0, level="seed")
    for design in "baseline", "combined", "increased-volume":
        with_power, without = (
            table.loc[f"{design}{end}/best-response"] for end in ("", "-no-power")
        )
        assert with_power.cost_of_gaming > without.cost_of_gaming
    assert table.loc["virtual-power-plant/milp"].undelivered == 0
    assert table.loc["virtual-power-plant/milp"].milp_gap == approx(0, abs=1e-6)
    assert table.system_cost.to_numpy() == approx(
        table.filter(like="system_cost.").sum(axis=1).to_numpy()
    )
    assert table[["procurement_deficit", "awarded_flexibility"]].notna().all(axis=None)


@needs_shared_data
@mark.usefixtures("blank_pictures")
def test_a_learner_beats_truthful_bidding_on_a_real_grid_with_real_load(flexgym):
    grid = SHARED_DATA / "grids/pglib/pglib_opf_case118_ieee.m"
    load = SHARED_DATA / "series/austria/entsoe_at_load_2022_utc.csv"
    settings = "--seeds", 1, "--steps", 20_000, "--set", "training.agents=[q-learning]"
    found = flexgym("compare", "inc-dec", "--grid", grid, "--load", load, *settings, "--json").json
    assert found["summary"]["q-learning"][0]["extra_profit"] > 0


@mark.usefixtures("blank_pictures")
def test_the_findings_name_a_bus_whose_load_goes_unserved(flexgym):
    grid = two_buses(1, 30, unit("coal", "north", 100, 40)) | {"lines": []}
    Path("island.yaml").write_text(yaml.safe_dump(grid))
    assert (
        "unserved at bus south"
        in flexgym("compare", "inc-dec", "--grid", "island.yaml", *NO_LEARNER, *A_WEEK).out
    )
    assert "cannot resume" in flexgym("compare", "inc-dec", *NO_LEARNER, *A_WEEK, "--resume").err


@mark.usefixtures("blank_pictures")
def test_a_published_domain_moves_with_its_run_folder(flexgym):
    hours = (f"2023-01-01 {hour:02}:00,20,0.5,0" for hour in range(24))
    Path("domain.csv").write_text("\n".join(["DateTime,ram,ptdf_north,ptdf_south", *hours]))
    stage = "stages.day-ahead"
    settings = "--set", f"{stage}.design=flow-based", "--set", f"{stage}.flow_based.file=domain.csv"
    first = flexgym(
        "compare", "inc-dec-benchmark", *settings, *NO_LEARNER, "--out", "run", "--json"
    )
    Path("domain.csv").unlink()
    assert flexgym("evaluate", "run", "--json").json == first.json
