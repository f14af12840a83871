"""Sums of money with their intervals: for a year, or for a day where the days stand for none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Case
from flexgym_train.intervals import Interval, interval, years_by_day
from flexgym_train.results import Result
from flexgym_train.years import has_year

_ROUNDING = 0.5  # €


@dataclass(frozen=True, slots=True)
class Estimate:
    """Euros, with the ends of a 95 % interval unless the days are too few for one."""

    value: float
    low: float | None = None
    high: float | None = None

    @property
    def is_clear(self) -> bool:
        """Whether it is a euro or more, and any interval excludes zero."""
        if self.low is None or self.high is None:
            return abs(self.value) >= _ROUNDING
        return self.low >= _ROUNDING or self.high <= -_ROUNDING

    def __neg__(self) -> "Estimate":
        if self.low is None or self.high is None:
            return Estimate(-self.value)
        return Estimate(-self.value, -self.high, -self.low)

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Return the difference of two estimates that rest on different days."""
        if self.low is None or self.high is None or other.low is None or other.high is None:
            return Estimate(self.value - other.value)
        own = Interval(self.value, self.low, self.high)
        found = own + Interval(-other.value, -other.high, -other.low)
        return Estimate(found.value, found.low, found.high)


def total(
    case: Case, seeds: Sequence[Result], metrics: Sequence[str], every_day: bool = False
) -> Estimate:
    """The sum of these daily metrics, from the test days or from every day."""
    return _estimate(case, *_by_seed_and_day(case, seeds, metrics, every_day))


def excess(
    case: Case,
    seeds: Sequence[Result],
    others: Sequence[Result],
    metrics: Sequence[str],
    every_day: bool = True,
) -> Estimate:
    """By how much the sum of these metrics exceeds that of other results on the same days.

    With `every_day`, those are all days if both have played them.
    """
    return _estimate(case, *daily_excess(case, seeds, others, metrics, every_day))


def daily_excess(
    case: Case,
    seeds: Sequence[Result],
    others: Sequence[Result],
    metrics: Sequence[str],
    every_day: bool = True,
) -> tuple[IntArray, FloatArray]:
    """The days behind an `excess`, and its (seed, day) euros."""
    every_day = every_day and all(result.every_day for result in (*seeds, *others))
    days, own = _by_seed_and_day(case, seeds, metrics, every_day)
    _, other = _by_seed_and_day(case, others, metrics, every_day)
    rows = np.arange(max(len(own), len(other)))  # seeds are independent, so any pairing will do
    return days, own[rows % len(own)] - other[rows % len(other)]


def _by_seed_and_day(
    case: Case, seeds: Sequence[Result], metrics: Sequence[str], every_day: bool
) -> tuple[IntArray, FloatArray]:
    days = case.days.selections["all" if every_day else "test"]
    values = np.zeros((len(seeds), len(days)))
    for row, result in zip(values, seeds, strict=True):
        by_day = result.every_day if every_day and result.every_day else result.by_day
        for metric in metrics:
            row += by_day.get(metric, 0)
    return days, values


def _estimate(case: Case, days: IntArray, values: FloatArray) -> Estimate:
    """Estimate from (seed, day) euros. A single fixed day gets the range over the seeds."""
    per = years_by_day(case.days, days) if has_year(case) else None
    if per is None and len(days) == 1:
        return Estimate(float(values.mean()), float(values.min()), float(values.max()))
    if found := interval(case.days, days, values, per):
        return Estimate(found.value, found.low, found.high)
    return Estimate(float(values.mean() / (1 if per is None else per.mean())))
