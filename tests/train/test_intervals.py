"""Intervals over weeks and seeds."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx, mark
from real_years import write_config
from scipy import stats

import flexgym
from flexgym.cases.days import split_days
from flexgym.simulation import Simulator
from flexgym.simulation.indicators import indicators
from flexgym_train import compare
from flexgym_train.intervals import Interval, interval, years_by_day

WEEKS = np.arange(1, 365)  # 2023 begins on a Sunday


@pytest.fixture(scope="module")
def case():
    return flexgym.load_case("north-south", {"days.periods": 2})


def test_many_weeks_give_the_interval_of_students_t_on_their_means(case):
    weekly = np.random.default_rng(1).normal(100, 30, 52)
    found = interval(case.days, WEEKS, weekly.repeat(7))
    low, high = stats.t.interval(0.95, 51, weekly.mean(), stats.sem(weekly))
    assert (found.value, found.low, found.high) == approx((weekly.mean(), low, high), abs=0.4)


def test_seeds_that_disagree_leave_no_sign_however_many_days_agree(case):
    by_seed = np.array([[22.0], [-8.0], [2.0]]).repeat(len(WEEKS), axis=1)
    assert not interval(case.days, WEEKS, by_seed).excludes_zero
    assert interval(case.days, WEEKS, by_seed[0]).excludes_zero


def test_a_ratio_that_every_day_shares_has_no_doubt(case):
    most = np.random.default_rng(2).exponential(1000, len(WEEKS))
    found = interval(case.days, WEEKS, 0.3 * most, most)
    assert (found.low, found.high) == approx((0.3, 0.3))


def test_a_single_week_has_no_interval(case):
    assert interval(case.days, WEEKS[:7], np.arange(7.0)) is None


def test_the_doubts_of_independent_estimates_add_by_their_squares():
    assert Interval(10, 7, 16) + Interval(1, -3, 9) == Interval(11, 6, 21)


def test_redrawn_test_days_cover_the_whole_years_cost_of_gaming_88_times_in_100(case):
    timeline, year = case.days, np.arange(len(case.days))
    truthful, gamed = (
        indicators(each, Simulator(each).play_by_rule(year))["system_cost"]
        for each in (case, replace(case, everyone_anticipates=True))
    )
    cost, ends = gamed - truthful, []
    whole = cost.sum() / years_by_day(timeline, year).sum()
    for seed in range(100):
        settings = case.config.days.model_copy(update={"seed": seed})
        days = split_days(timeline.clock[:, 0], settings)["test"]
        found = interval(timeline, days, cost[days], years_by_day(timeline, days))
        ends.append((found.low, found.high))
    low, high = np.transpose(ends)
    assert np.sum((low <= whole) & (whole <= high)) >= 88
    assert np.median(high - low) < 4 * whole


@mark.usefixtures("blank_pictures")
def test_every_figure_of_a_run_lies_in_one_interval_for_all_seeds(tmp_path):
    training = {
        "agents": ["q-learning", "best-response"],
        "steps": 64,
        "every_day": ["no-learning"],
    }
    config = write_config(tmp_path, training=training, days={"periods": 2, "held_out_weeks": 1})
    found = compare(config, out=tmp_path / "run", workers=1)
    first, second = found.summary["q-learning"]
    yearly = [metric for metric in first if metric.endswith("_per_year")]
    for metric in "extra_profit", "cost_of_gaming", "regret", "gap_closed", *yearly:
        low, high = first[f"{metric}.low"], first[f"{metric}.high"]
        assert (low, high) == (second[f"{metric}.low"], second[f"{metric}.high"])
        assert low - 1e-6 <= (first[metric] + second[metric]) / 2 <= high + 1e-6
    best, row = found.summary["best-response"][0], found.overview[-1]
    assert f"({best['extra_profit.low']:,.0f} to {best['extra_profit.high']:,.0f})" in row[2]


@mark.usefixtures("blank_pictures")
def test_the_report_says_that_a_single_day_has_no_interval(tmp_path):
    config = write_config(
        tmp_path, days={"sampling": "fixed", "periods": 1}, training={"agents": ["rule-based"]}
    )
    found = compare(config, out=tmp_path / "run", workers=1)
    assert not any(metric.endswith(".low") for metric in found.summary["rule-based"][0])
    assert "A single day or week has no interval" in found.report.read_text(encoding="utf-8")
