"""Which days of a schedule a case uses, and which of them training may see."""

import numpy as np

from flexgym.arrays import IntArray, Times
from flexgym.cases.days import FEWEST_DAYS
from flexgym.cases.days import split_days as held_out_splits
from flexgym.cases.loading import ConfigFile
from flexgym.io.phrases import counted
from flexgym.model.timeline import Split
from flexgym.settings.config import DaySettings


def choose_days(file: ConfigFile, dates: Times, notes: list[str]) -> slice:
    """The schedule's days within `days.start`, `days.end` and `days.count`."""
    settings, first = file.config.days, 0
    if settings.start is not None:
        start = np.datetime64(settings.start)
        if start not in dates:
            cause = f"the schedule, from {dates[0]} to {dates[-1]}, has no day {start}."
            raise file.document.error(("days", "start"), cause)
        first = int(np.searchsorted(dates, start))
    left = int(np.sum(dates[first:] <= np.datetime64(settings.end or dates[-1])))
    if not left:
        cause = f"no day of the schedule lies between {dates[first]} and days.end."
        raise file.document.error(("days", "end"), cause)
    if settings.count is not None and settings.count > left:
        notes.append(
            f"The schedule has {counted(left, 'day')} from {dates[first]}, "
            f"fewer than the {settings.count} of days.count."
        )
    return slice(first, first + min(settings.count or left, left))


def split_days(dates: Times, settings: DaySettings, notes: list[str]) -> dict[Split, IntArray]:
    """The days for training, validation and the test. Too few to divide serve all three."""
    days = np.arange(len(dates))
    if settings.held_out_weeks and len(days) >= FEWEST_DAYS:
        splits = held_out_splits(dates, settings)
        # No past prices are observed, so the days next to held-out ones can be trained on.
        return splits | {"train": np.setdiff1d(days, [*splits["validation"], *splits["test"]])}
    if settings.held_out_weeks:
        notes.append(
            f"With only {counted(len(days), 'day')}, none is held out: "
            "training, validation and the test share the same days."
        )
    return {"train": days, "validation": days, "test": days}
