"""Trading days: which periods stand for a day, and which days training may see."""

from dataclasses import dataclass
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np

from flexgym.arrays import BoolArray, IntArray, Times
from flexgym.model.timeline import Split, days_before
from flexgym.settings.config import DaySettings

FEWEST_DAYS = 4  # one to remember, and one for each split


@dataclass(frozen=True, slots=True)
class Calendar:
    """The start of each period, as (day, period). One that a day lacks repeats its last."""

    clock: Times  # local
    utc: Times
    exists: BoolArray

    def only(self, days: BoolArray) -> "Calendar":
        """These days, with as many periods as the longest of them has."""
        longest = self.exists[days].sum(axis=1).max()
        return Calendar(
            self.clock[days, :longest], self.utc[days, :longest], self.exists[days, :longest]
        )


def whole_days(dates: Times, period_minutes: int, timezone: str) -> Calendar:
    """The calendar of every period from one local midnight to the next, on these dates."""
    next_dates = dates + np.timedelta64(1, "D")
    start, end = to_utc(np.stack([dates, next_dates]).astype("datetime64[m]"), timezone)
    step = np.timedelta64(period_minutes, "m")
    counts = ((end - start) // step)[:, None]
    period = np.arange(counts.max())
    utc = start[:, None] + np.minimum(period, counts - 1) * step
    zone = ZoneInfo(timezone)
    local = [
        time.replace(tzinfo=UTC).astimezone(zone).replace(tzinfo=None)
        for time in utc.ravel().astype(object)
    ]
    return Calendar(np.array(local, "datetime64[m]").reshape(utc.shape), utc, period < counts)


def drawn_periods(dates: Times, periods: int, settings: DaySettings, timezone: str) -> Calendar:
    """A calendar that has one period from each of a day's `periods` equal intervals."""
    slots = 24 * 60 // settings.period_minutes // periods
    drawn = np.random.default_rng([settings.seed, 0]).integers(slots, size=(len(dates), periods))
    if settings.sampling == "fixed":
        drawn[:] = slots // 2
    minutes = (slots * np.arange(periods) + drawn) * settings.period_minutes
    clock = dates.astype("datetime64[m]")[:, None] + minutes.astype("timedelta64[m]")
    return Calendar(clock, to_utc(clock, timezone), np.ones(clock.shape, dtype=bool))


def to_utc(clock: Times, timezone: str) -> Times:
    """Converts times on the clock of a zone to UTC."""
    zone = ZoneInfo(timezone)
    local = clock.ravel().astype(object)
    utc = [time.replace(tzinfo=zone).astimezone(UTC).replace(tzinfo=None) for time in local]
    return np.array(utc, dtype="datetime64[m]").reshape(clock.shape)


def split_days(dates: Times, settings: DaySettings) -> dict[Split, IntArray]:
    """The days for training, validation and the test. Too few to divide serve all three."""
    days = np.arange(len(dates))
    if len(days) < FEWEST_DAYS or not settings.held_out_weeks:
        return {"train": days, "validation": days, "test": days}
    validation, test = _hold_out(dates.astype("datetime64[D]"), settings)
    train = ~validation & ~test & (days > 0)  # the first day has no past to observe
    # A day that follows a test day would show that day's prices to the learner.
    train &= ~test[days_before(len(days))].any(axis=1)
    return {"train": days[train], "validation": days[validation], "test": days[test]}


def _hold_out(dates: Times, settings: DaySettings) -> tuple[BoolArray, BoolArray]:
    """(day,) masks of the validation days and of the test days.

    They are whole weeks of each season, or the last days if no season has enough weeks.
    """
    generator = np.random.default_rng([settings.seed, 2])
    wanted = settings.held_out_weeks
    week = (dates.astype(int) + 3) // 7  # from Monday
    season = (dates.astype("datetime64[M]").astype(int) + 1) % 12 // 3
    validation, test = np.zeros((2, len(dates)), dtype=bool)
    for this_season in range(4):
        weeks, days_in_week = np.unique(week[1:][season[1:] == this_season], return_counts=True)
        whole_weeks = weeks[days_in_week == 7]
        if len(whole_weeks) >= 3 * wanted:
            chosen = generator.choice(whole_weeks, 2 * wanted, replace=False)
            validation |= np.isin(week, chosen[:wanted])
            test |= np.isin(week, chosen[wanted:])
    if not test.any():
        count = max(len(dates) // 5, 1)
        validation[-2 * count : -count] = True
        test[-count:] = True
    return validation, test
