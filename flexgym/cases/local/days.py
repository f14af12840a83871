"""The days of a given schedule.

Rows with times become whole, balanced days of 24 hours. A case uses some of these days, and holds
some of those out from training.
"""

import numpy as np

from flexgym.arrays import FloatArray, IntArray, Times
from flexgym.cases.days import FEWEST_DAYS, split_days
from flexgym.cases.loading import ConfigFile
from flexgym.errors import InputError
from flexgym.io.phrases import counted, listed
from flexgym.model.local import HOURS, Schedules
from flexgym.model.timeline import Split
from flexgym.settings.config import DaySettings

DAY = 60 * HOURS  # minutes


def complete_dates(clock: IntArray, step: int, notes: list[str]) -> Times:
    """The dates that have each period once. `clock` has one entry a period, in local minutes."""
    days, periods = np.unique(clock // DAY, return_counts=True)
    distinct_times = np.unique(clock[clock % step == 0])
    distinct_days, distinct_periods = np.unique(distinct_times // DAY, return_counts=True)
    covered_days = distinct_days[distinct_periods == DAY // step]
    whole = (periods == DAY // step) & np.isin(days, covered_days)
    dates = days.astype("datetime64[D]")
    if whole.any() and not whole.all():
        left = [str(date) for date in dates[~whole]]
        notes.append(
            f"Left out {counted(len(left), 'day')} without 24 whole hours: {listed(left)}."
        )
    return dates[whole]


def hour_index(clock: IntArray, dates: Times) -> IntArray:
    """For each time, its place among the hours of these dates, or -1."""
    days = dates.astype(np.intp)
    day = np.minimum(np.searchsorted(days, clock // DAY), len(days) - 1)
    return np.where(days[day] == clock // DAY, day * HOURS + clock % DAY // 60, -1)


def balanced(
    source: str,
    dates: Times,
    production: FloatArray,
    load: FloatArray,
    price: FloatArray,
    notes: list[str],
    slack: int | None = None,
) -> Schedules:
    """Schedules from (hour, bus) production and load, balanced in every hour.

    Production is scaled to the load, unless a `slack` bus makes up the difference.
    """
    if slack is not None:
        imported = load.sum(axis=1) - production.sum(axis=1)
        production[:, slack] += imported.clip(min=0)
        load[:, slack] -= imported.clip(max=0)
    supply, demand = production.sum(axis=1), load.sum(axis=1)
    idle = (supply <= 0) & (demand > 0)
    if idle.any():
        day, hour = divmod(int(idle.argmax()), HOURS)
        raise InputError(f"{source}: there is load but no production on {dates[day]} at {hour}:00.")
    factor = np.divide(demand, supply, out=np.ones(len(supply)), where=supply > 0)
    differs = np.abs(factor - 1) > 1e-6
    if differs.any():
        notes.append(
            f"Production is scaled to the load in {counted(int(differs.sum()), 'hour')}, "
            f"by factors from {factor[differs].min():.4g} to {factor[differs].max():.4g}."
        )
    shape = len(dates), HOURS, -1
    scaled = production * factor[:, None]
    return Schedules(dates, scaled.reshape(shape), load.reshape(shape), price.reshape(-1, HOURS))


def choose_days(file: ConfigFile, dates: Times, notes: list[str]) -> slice:
    """The schedule's days within `days.start`, `days.end` and `days.count`."""
    settings = file.config.days
    first = 0
    if settings.start is not None:
        start = np.datetime64(settings.start)
        if start not in dates:
            cause = f"the schedule, from {dates[0]} to {dates[-1]}, has no day {start}."
            raise file.document.error(("days", "start"), cause)
        first = int(np.searchsorted(dates, start))
    available = int(np.sum(dates[first:] <= np.datetime64(settings.end or dates[-1])))
    if not available:
        cause = f"no day of the schedule lies between {dates[first]} and days.end."
        raise file.document.error(("days", "end"), cause)
    if settings.count is not None and settings.count > available:
        notes.append(
            f"The schedule has {counted(available, 'day')} from {dates[first]}, "
            f"fewer than the {settings.count} of days.count."
        )
    return slice(first, first + min(settings.count or available, available))


def split_schedule_days(
    dates: Times, settings: DaySettings, notes: list[str]
) -> dict[Split, IntArray]:
    """The days for training, validation and the test. Too few to divide serve all three."""
    days = np.arange(len(dates))
    if settings.held_out_weeks and len(days) >= FEWEST_DAYS:
        splits = split_days(dates, settings)
        # No past prices are observed, so the days next to held-out ones can be trained on.
        return splits | {"train": np.setdiff1d(days, [*splits["validation"], *splits["test"]])}
    if settings.held_out_weeks:
        notes.append(
            f"With only {counted(len(days), 'day')}, none is held out: "
            "training, validation and the test share the same days."
        )
    return {"train": days, "validation": days, "test": days}
