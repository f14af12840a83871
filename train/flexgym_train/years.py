"""Figures for a year, from the days that a scenario has played."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Case
from flexgym.model.timeline import Timeline
from flexgym_train.intervals import Interval, interval, years_by_day
from flexgym_train.results import Result

TOTALS = (
    "profit",
    "system_cost",
    "resource_cost",
    "consumers_cost",
    "congestion_cost",
    "redispatch_volume",
    "unserved",
)


def has_year(case: Case) -> bool:
    """Whether the case's days stand for a year.

    A fixed day does not, and a given schedule does only if it has 365 days or more.
    """
    is_too_short = case.schedules is not None and len(case.days) < 365
    return case.config.days.sampling != "fixed" and not is_too_short


def yearly_figures(
    timeline: Timeline, result: Result, truthful: Result, baseline: Result
) -> dict[str, float]:
    """Totals of a year, and what the scenario adds to them.

    Extra profit is measured against `truthful`, and the cost of gaming against `baseline`. A
    scenario that played only the test days adds its difference on them to the truthful year.
    """
    figures = {}
    for metric in TOTALS:
        if metric in result.by_day:
            level = _per_year(timeline, *_on_its_days(timeline, truthful, metric))
            change = _per_year(timeline, *_difference(timeline, result, truthful, metric))
            figures[f"{metric}_per_year"] = level + change
    extra_profit = _difference(timeline, result, truthful, "profit")
    figures["extra_profit_per_year"] = _per_year(timeline, *extra_profit)
    days, cost = _difference(timeline, result, baseline, "system_cost")
    figures["cost_of_gaming_per_year"] = _per_year(timeline, days, cost)
    figures["days_for_the_year"] = float(len(days))
    return figures


def yearly_intervals(
    timeline: Timeline, seeds: list[Result], truthful: Result, baseline: Result
) -> dict[str, Interval | None]:
    """Return the intervals of the `yearly_figures`, over the weeks and a scenario's seeds."""

    def over(by_seed: list[tuple[IntArray, FloatArray]]) -> Interval | None:
        days = by_seed[0][0]
        values = np.array([values for _, values in by_seed])
        return interval(timeline, days, values, years_by_day(timeline, days))

    def above(other: Result, metric: str) -> Interval | None:
        return over([_difference(timeline, seed, other, metric) for seed in seeds])

    def total(metric: str) -> Interval | None:
        if seeds[0].every_day or not truthful.every_day:
            return over([_on_its_days(timeline, seed, metric) for seed in seeds])
        level = over([_on_its_days(timeline, truthful, metric)])
        change = above(truthful, metric)
        return level + change if level and change else None

    found = {f"{metric}_per_year": total(metric) for metric in TOTALS if metric in seeds[0].by_day}
    found["extra_profit_per_year"] = above(truthful, "profit")
    found["cost_of_gaming_per_year"] = above(baseline, "system_cost")
    return found


def _on_its_days(timeline: Timeline, result: Result, metric: str) -> tuple[IntArray, FloatArray]:
    if result.every_day is None:
        return timeline.splits["test"], result.by_day[metric]
    return np.arange(len(timeline)), result.every_day[metric]


def _difference(
    timeline: Timeline, result: Result, other: Result, metric: str
) -> tuple[IntArray, FloatArray]:
    """The days that both have played, and by how much the first exceeds the other on each."""
    if result.every_day is None or other.every_day is None:
        return timeline.splits["test"], result.by_day[metric] - other.by_day[metric]
    return np.arange(len(timeline)), result.every_day[metric] - other.every_day[metric]


def _per_year(timeline: Timeline, days: IntArray, values: FloatArray) -> float:
    return float(values.sum() / timeline.hours_by_day[days].sum() * timeline.hours_in_a_year)
