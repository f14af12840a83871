"""Comparisons over whole days, with firms and figures for a year."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx, mark
from real_years import GRID, write_config
from small_cases import (
    CAPACITY,
    DAY_AHEAD,
    ENERGY,
    REDISPATCH,
    SHARED_DATA,
    needs_shared_data,
    unit,
)

import flexgym
from flexgym import InputError
from flexgym_agents import QLearning, load_policy, mean_profit, train
from flexgym_train import compare, playing

pytestmark = mark.usefixtures("blank_pictures")

STEADY = {"load": [1] * 24, "wind": [1] * 24}
TEN_DAYS = {"days.start": "2023-01-02", "days.end": "2023-01-11"}
QUICK = TEN_DAYS | {"training.steps": 64, "training.seeds": 1}


def figures(config, out, **overrides):
    found = compare(config, out=out, overrides=overrides, workers=1)
    return {name: seeds[0] for name, seeds in found.summary.items()}, found


def test_a_steady_year_costs_what_a_hand_computes(tmp_path):
    agents = {"agents": ["everyone-anticipates"], "seeds": 1}
    config = write_config(tmp_path, series=STEADY, strategic={"firms": ["Mine"]}, training=agents)
    summary, found = figures(config, tmp_path / "run", **{"days.timezone": "Europe/Berlin"})
    truthful, gamed = summary["no-learning"], summary["everyone-anticipates"]
    # 200 MW of wind at 0 give way to gas at 60, in each of 8,760 hours.
    assert truthful["congestion_cost_per_year"] == approx(200 * 60 * 8760)
    assert truthful["redispatch_volume_per_year"] == approx(200 * 8760)
    assert (truthful["days_for_the_year"], gamed["days_for_the_year"]) == (365, 365)
    assert gamed["resource_cost_per_year"] == approx(truthful["resource_cost_per_year"])
    assert "congestion costs €105 million a year, for 1.75 TWh" in found.findings[0]
    year = pd.read_csv(tmp_path / "run/year.csv").query("scenario == 'no-learning'")
    assert year.query("metric == 'congestion_cost'").value.sum() == approx(200 * 60 * 8760)


@mark.parametrize("version", [1, 2])
def test_rivals_who_anticipate_are_set_against_truthful_bidding_by_all(tmp_path, version):
    config = write_config(tmp_path, "two-node", version=version, training={"seeds": 1})
    settings = {"training.agents": ["everyone-anticipates"], "stages.redispatch.pricing": "nodal"}
    settings |= {"series.load": [1], "days": {"sampling": "fixed", "periods": 1}}
    summary, found = figures(
        config, tmp_path / "run", **settings, **{"rivals.default": "anticipate"}
    )
    # Hirth and Schlecht: the price of 50 GW rises from 50 to 60, and redispatch by €150,000.
    assert summary["everyone-anticipates"]["cost_of_gaming"] == approx(650_000)
    rivals = summary["no-learning"]["cost_of_rivals_gaming"]
    assert rivals > 500_000
    assert summary["no-learning"]["cost_of_gaming"] == approx(rivals if version == 2 else 0)
    assert "The rivals anticipate redispatch" in found.findings[0]


def test_north_south_shows_inc_dec_that_does_not_rest_on_the_price_limits(tmp_path):
    summary, _ = figures("north-south", tmp_path, **QUICK, **{"training.agents": ["best-response"]})
    truthful, best = summary["no-learning"], summary["best-response"]
    assert best["redispatch_volume_per_year"] > 1.2 * truthful["redispatch_volume_per_year"]
    assert best["profit.day-ahead"] < truthful["profit.day-ahead"]
    assert best["share_at_price_limits"] < 0.5


@mark.parametrize(
    "settings",
    [
        {"strategic.price_steps": 2, "days.period_minutes": 15, "training.agents": ["td3"]},
        {
            "stages": [CAPACITY, DAY_AHEAD, REDISPATCH, ENERGY],
            "training.agents": ["q-learning", "everyone-anticipates"],
        },
        {
            "strategic.firms": ["Coastal", "Moorland"],
            "days.periods": 2,
            "training.every_day": ["everyone-anticipates"],
            "training.agents": ["everyone-anticipates", "rule-based", "q-learning", "td3"],
        },
        {
            "strategic.firms": [],
            "strategic.battery": {"power": 50, "energy": 100, "stored_value": 50},
            "training.agents": ["milp"],
        },
        {
            "zones": {"north": ["cape", "bay", "port", "marsh", "heath"]},
            "stages.day-ahead.design": "flow-based",
            "training.agents": ["rule-based"],
        },
    ],
)
def test_firms_and_whole_days_go_with_every_market_and_agent(tmp_path, settings):
    spring = {
        "days.timezone": "Europe/Berlin",
        "days.start": "2023-03-22",
        "days.end": "2023-03-26",
    }
    summary, found = figures("north-south", tmp_path, **(QUICK | spring | settings))
    assert set(summary) == {"no-learning", *settings["training.agents"]}
    assert all(np.isfinite(each["cost_of_gaming_per_year"]) for each in summary.values())
    assert "A year" in found.report.read_text(encoding="utf-8")


def test_one_small_policy_learns_for_a_firm_of_fifty_units(tmp_path):
    fleet = [unit(f"u{i}", "north", 2, 62 + i / 5, owner="Fleet") for i in range(50)]
    wind = [unit("wind", "north", 350, 0, technology="wind")]
    grid = GRID | {"units": fleet + wind + GRID["units"][3:]}
    days = {"start": "2023-01-06", "end": "2023-01-10"}
    config = write_config(tmp_path, grid, series=STEADY, strategic={"firms": ["Fleet"]}, days=days)
    case = flexgym.load_case(config, {"training.rounds": 12})
    profits = []
    for seed in range(3):
        train(QLearning(case, seed), steps=1920).policy.save(tmp_path / "policy.npz")
        profits.append(mean_profit(case, load_policy(tmp_path / "policy.npz")))
    # It can underbid gas at 60 for the 50 MW that wind leaves, and buy back just above wind's 0.
    best = 60 * 50 * 24
    assert np.mean(profits) > 0.8 * best
    assert min(profits) > 0.7 * best


def test_a_resumed_evaluation_plays_only_the_days_that_it_lacks(tmp_path, monkeypatch):
    config = write_config(tmp_path, training={"agents": ["no-learning"], "seeds": 1})
    whole = figures(config, tmp_path / "whole")[0]
    play, played = playing.roll_out, []

    def counted(game, profile, days):
        played.append(len(days))
        if len(played) == 4:
            raise KeyboardInterrupt
        return play(game, profile, days)

    monkeypatch.setattr(playing, "roll_out", counted)
    with pytest.raises(KeyboardInterrupt):
        compare(config, out=tmp_path / "run", workers=1)
    resumed = compare(config, out=tmp_path / "run", workers=1, resume=True)
    assert sum(played) == 365 + played[3]
    assert resumed.summary["no-learning"][0] == whole["no-learning"]


def test_a_learner_cannot_be_judged_on_the_days_that_it_trains_on(tmp_path):
    with pytest.raises(InputError, match="q-learning trains on some of the days"):
        compare("north-south", out=tmp_path, overrides={"training.every_day": ["q-learning"]})


@needs_shared_data
def test_pomatos_germany_runs_with_its_owners_and_a_year_by_control_area(tmp_path):
    folder = SHARED_DATA / "grids/germany_2018"
    areas, year = (
        ["50hertz", "amprion", "tennet", "transnetbw"],
        str(folder / "opsd_de_2018_control_areas.csv"),
    )

    def table(quantity, **more):
        return {"files": year, "columns": {a: f"DE_{a}_{quantity}_actual" for a in areas}, **more}

    offshore = {
        "nDEU_baltic_sea_1": "DE_50hertz_wind_offshore_generation_actual",
        "nDEU_north_sea_1": "DE_tennet_wind_offshore_generation_actual",
    }
    wind = [
        table("wind_onshore_generation", technology="*onshore*"),
        {"files": year, "technology": "*offshore*", "columns": offshore},
    ]
    config = write_config(
        tmp_path,
        folder / "pomato_DE_2020",
        only_zones=["DE"],
        regions=str(folder / "derived/node_control_areas.csv"),
        series={
            "from_grid": False,
            "load": table("load"),
            "solar": table("solar_generation"),
            "availability": wind,
        },
        days={"timezone": "Europe/Berlin", "end": "2018-12-31"},
    )
    week = flexgym.load_case(config, {"days.count": 7})  # to choose a firm takes long on a year
    assert week.players[0].name in week.grid.units.owner
    case = flexgym.load_case(config, {"strategic.firms": [week.players[0].name]})
    units, days = case.grid.units, case.days
    terawatt_hours = [
        profiles.total()[days.exists.ravel()].sum() / 1e6
        for profiles in (
            days.load,
            days.available.scaled(units.is_solar),
            days.available.scaled(units.is_wind),
        )
    ]
    assert terawatt_hours == approx(
        [498.9, 41.2, 89.5 + 19.1], rel=0.003
    )  # as its source sums them
