"""95 % intervals over days and seeds, by one paired bootstrap.

Whole weeks are drawn, since weather lasts for days, and so are seeds. To compare two scenarios,
pass their difference on the same days: the weather that they share then cancels.

There are 10,000 samples. Each end of an interval is the farther of two: a percentile, widened for
few weeks or seeds as Student's t would be, and the studentised end (bootstrap-t). For a year that
was played in full, the interval says how much the figure rests on those particular weeks.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import hypot

import numpy as np
from scipy.special import ndtr, stdtrit

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.timeline import Timeline

__all__ = ["Interval", "interval", "years_by_day"]

_SAMPLES = 10_000
_CONFIDENCE = 0.95
_LEAST_ERROR = 0.2  # of the estimate's; a sample that repeats one week would have none
_NOISE = 1e-6  # what rounding leaves of a difference between equal figures


@dataclass(frozen=True, slots=True)
class Interval:
    """An estimate with its 95 % confidence interval.

    Adding two gives the interval of the sum of two independent estimates.

    Attributes:
        value: The estimate, in the unit of the data.
        low: The lower end.
        high: The upper end.

    Examples:
        >>> Interval(10, 7, 13) + Interval(5, 1, 9)
        Interval(value=15, low=10.0, high=20.0)
    """

    value: float
    low: float
    high: float

    @property
    def excludes_zero(self) -> bool:
        """Whether both ends lie on one side of zero, so that a difference is significant."""
        return self.low > _NOISE or self.high < -_NOISE

    def __add__(self, other: "Interval") -> "Interval":
        """Return the interval of the sum of two independent estimates."""
        value = self.value + other.value
        below = hypot(self.value - self.low, other.value - other.low)
        above = hypot(self.high - self.value, other.high - other.value)
        return Interval(value, value - below, value + above)


def interval(
    timeline: Timeline, days: IntArray, values: FloatArray, per: FloatArray | None = None
) -> Interval | None:
    """Estimate the mean of a daily figure, or the ratio of two, with its 95 % interval.

    The bootstrap draws whole calendar weeks and seeds. To compare two scenarios, pass their
    difference on the same days.

    Args:
        timeline: A case's `days`.
        days: (day,) indices of days in it, such as `timeline.splits["test"]`.
        values: (seed, day) figures in any unit, or (day,) for a scenario that has no seeds.
        per: A denominator of either shape. The sum of the values is then divided by its sum, and
            not by the number of days. Pass `years_by_day` to get a figure for a year.

    Returns:
        The interval, or None if the days lie in a single week or `per` sums to zero.

    Examples:
        >>> from flexgym import load_case
        >>> timeline = load_case("inc-dec").days
        >>> test_days = timeline.splits["test"]
        >>> gain = np.linspace(90, 110, len(test_days))
        >>> found = interval(timeline, test_days, gain)
        >>> round(found.value), found.excludes_zero
        (100, True)
    """
    weeks, week = np.unique(calendar_weeks(timeline, days), return_inverse=True)
    if len(weeks) < 2:
        return None
    is_in_week = week[:, None] == np.arange(len(weeks))
    by_day = np.broadcast_arrays(np.atleast_2d(values), 1.0 if per is None else per)
    totals, sizes = (each @ is_in_week for each in by_day)  # (seed, week)
    if not sizes.sum():
        return None
    return _bootstrap(totals, sizes)


def calendar_weeks(timeline: Timeline, days: IntArray) -> IntArray:
    """Return the (day,) number of each day's week, which runs from Monday to Sunday."""
    date = timeline.clock[days, 0].astype("datetime64[D]").astype(int)
    return (date + 3) // 7  # day 0, 1 January 1970, was three days after a Monday


def years_by_day(timeline: Timeline, days: IntArray) -> FloatArray:
    """Return the share of a year that each day's played hours make up.

    Args:
        timeline: A case's `days`.
        days: (day,) indices of days in it.

    Returns:
        (day,) years, about 1/365 for a whole day. As the `per` of `interval`, they turn a daily
        figure into one for a year.
    """
    return timeline.hours_by_day[days] / timeline.hours_in_a_year


def _bootstrap(totals: FloatArray, sizes: FloatArray) -> Interval:
    """Return the interval for the ratio of the sums of two (seed, week) arrays.

    Each end is the farther of two. Percentiles hold where the weeks are alike. Studentised ends
    (the bootstrap-t) allow for rare, extreme weeks that the sample lacks.
    """
    seeds, weeks = totals.shape
    (value,), (error,) = _estimates(totals, sizes, np.ones((1, seeds)), np.ones((1, weeks)))
    if error <= _NOISE**2 * abs(value):
        return Interval(float(value), float(value), float(value))
    drawn, drawn_error = _estimates(totals, sizes, *_draws(seeds, weeks))
    reach = _reach(totals - value * sizes)
    tail = (1 - _CONFIDENCE) / 2
    low, high = np.quantile(drawn, ndtr([-reach, reach]))
    studentised = (drawn - value) / np.maximum(drawn_error, _LEAST_ERROR * error)
    far_low, far_high = value - error * np.quantile(studentised, [1 - tail, tail])
    return Interval(float(value), float(min(low, far_low)), float(max(high, far_high)))


def _estimates(
    totals: FloatArray, sizes: FloatArray, seed_counts: FloatArray, week_counts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The ratio and its standard error in each sample, but for those that divide by zero."""
    size = (seed_counts @ sizes * week_counts).sum(axis=1)
    is_defined = np.abs(size) > _NOISE * abs(sizes.sum())
    seed_counts, week_counts, size = (each[is_defined] for each in (seed_counts, week_counts, size))
    week_totals = seed_counts @ totals
    ratio = (week_totals * week_counts).sum(axis=1) / size
    by_week = week_totals - ratio[:, None] * (seed_counts @ sizes)
    by_seed = week_counts @ totals.T - ratio[:, None] * (week_counts @ sizes.T)
    squares = (week_counts * by_week**2).sum(axis=1) + (seed_counts * by_seed**2).sum(axis=1)
    return ratio, np.sqrt(squares) / np.abs(size)


@lru_cache(maxsize=8)
def _draws(seeds: int, weeks: int) -> tuple[FloatArray, FloatArray]:
    """(sample, seed) and (sample, week): how often each is drawn."""
    rng = np.random.default_rng(0)
    week_counts = rng.multinomial(weeks, np.full(weeks, 1 / weeks), _SAMPLES)
    seed_counts = rng.multinomial(seeds, np.full(seeds, 1 / seeds), _SAMPLES)
    return seed_counts.astype(float), week_counts.astype(float)


def _reach(residuals: FloatArray) -> float:
    """The standard deviations to each end, from (seed, week) residuals.

    Plain percentiles are too narrow for few weeks or seeds, so they are widened as Student's t
    would be. The degrees of freedom of both sources combine by Satterthwaite's rule.
    """
    means = [residuals.mean(axis=axis) for axis in (0, 1) if residuals.shape[1 - axis] > 1]
    freedom = np.array([len(each) - 1 for each in means])
    as_drawn = np.array([each.var() / len(each) for each in means])
    if not as_drawn.any():
        as_drawn += 1
    unbiased = as_drawn / as_drawn.sum() * (freedom + 1) / freedom
    degrees = unbiased.sum() ** 2 / (unbiased**2 / freedom).sum()
    return float(np.sqrt(unbiased.sum()) * stdtrit(degrees, (1 + _CONFIDENCE) / 2))
