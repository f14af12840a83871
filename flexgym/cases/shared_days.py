"""Finds the days that all the series of a case cover, and chooses those to play."""

import numpy as np

from flexgym.arrays import BoolArray
from flexgym.cases.days import FEWEST_DAYS, Calendar, drawn_periods, whole_days
from flexgym.cases.loading import ConfigFile
from flexgym.cases.sources import Dated
from flexgym.cases.synthetic import YEAR
from flexgym.io.phrases import counted
from flexgym.settings.config import Config

GRID_SERIES = "the grid's own series"  # their name in messages
_FIXED_DAY = YEAR[[171]]  # midsummer


def candidate_days(config: Config, dated: list[Dated], timezone: str) -> Calendar:
    """Every day that these series might share, or else the synthetic year."""
    settings = config.days
    dates = YEAR
    if settings.sampling == "fixed":
        dates = _FIXED_DAY
    elif dated:
        start = max(each.starts[0] for each in dated).astype("datetime64[D]")
        end = min(each.starts[-1] for each in dated).astype("datetime64[D]")
        day = np.timedelta64(1, "D")  # to spare, since local days start on other UTC dates
        dates = np.arange(start - day, max(end, start) + 2 * day, day)
    periods = settings.periods
    minutes = settings.period_minutes
    if periods is None or (config.version > 1 and periods * minutes == 24 * 60):
        return whole_days(dates, minutes, timezone)
    return drawn_periods(dates, periods, settings, timezone)


def days_to_play(
    file: ConfigFile, calendar: Calendar, dated: dict[str, Dated], notes: list[str]
) -> BoolArray:
    """(day,): those that all series cover, within `days.start`, `days.end` and `days.count`.

    Args:
        file: The config.
        calendar: The candidate days.
        dated: The series, by the name that messages give them.
        notes: Gains a note on the days that are played, and on those that are left out.
    """
    settings = file.config.days
    dates = calendar.clock[:, 0].astype("datetime64[D]")
    kept = _covered(file, calendar, dated) if dated else np.ones(len(dates), dtype=bool)
    span = f"from {dates[kept][0]} to {dates[kept][-1]}"
    if settings.sampling != "fixed":
        kept &= dates >= np.datetime64(settings.start or dates[0])
        kept &= dates <= np.datetime64(settings.end or dates[-1])
    if not kept.any():
        cause = f"no day lies between days.start and days.end. The series run {span}."
        raise file.document.error(("days", "start" if settings.start else "end"), cause)
    if settings.count:
        kept &= kept.cumsum() <= settings.count
    days = np.flatnonzero(kept)
    if dated:
        first, last = dates[days[[0, -1]]]
        notes.append(f"The series cover {counted(len(days), 'day')}, from {first} to {last}.")
    dropped = days[-1] - days[0] + 1 - len(days)
    if dropped:
        notes.append(f"Days in between that are left out for missing values: {dropped}.")
    if len(days) < FEWEST_DAYS and settings.sampling != "fixed":
        notes.append(
            f"With only {counted(len(days), 'day')}, none is held out: training, validation "
            f"and the test share the same days."
        )
    return kept


def _covered(file: ConfigFile, calendar: Calendar, dated: dict[str, Dated]) -> BoolArray:
    """(day,): those on which every series has a value for every period."""
    minutes = file.config.days.period_minutes
    kept = np.all([rows.covers(calendar, minutes) for rows in dated.values()], axis=0)
    # A period that is drawn in the hour which the clocks skip would repeat the next one.
    repeats = np.diff(calendar.utc, axis=1) <= np.timedelta64(0, "m")
    kept &= ~(repeats & calendar.exists[:, 1:]).any(axis=1)
    fewest = FEWEST_DAYS if file.config.version < 2 else 1
    if kept.sum() >= fewest:
        return kept
    cause = f"the files share {kept.sum()} whole days, and {fewest} are needed"
    if fewest == 1:
        cause = "the series share no whole day"
    spans = "; ".join(f"{name} {rows.span}" for name, rows in dated.items())
    message = f"{cause}. They cover: {spans}."
    if GRID_SERIES in dated:
        message += f" To do without {GRID_SERIES}, set series.from_grid=false."
    raise file.document.error(("series",), message)
