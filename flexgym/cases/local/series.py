"""A user's series of load and prices, as whole days of hours.

The case has the days of 24 hours that the series share, and a load of zero counts as missing. Only
the chosen days are built, so synthetic orders and sunshine change with `days.start` and
`days.count`.

- On a user's grid, the load is divided by its peak, and replaces both the synthetic shape and the
  grid's own series. On a synthetic grid, each hour is scaled to it and the ratings stay. Beside a
  schedule's file it is refused.
- The price replaces the schedule's. Only the limits in a file of orders are set against it, since
  all other prices are premiums.
"""

from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import FloatArray, Times
from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.days import choose_days, complete_dates, hour_index
from flexgym.cases.synthetic import YEAR
from flexgym.io.phrases import counted, listed
from flexgym.io.series import Quantity
from flexgym.io.tables.options import Reading
from flexgym.model.local import HOURS, Schedules
from flexgym.settings.series import SeriesSource


@dataclass(frozen=True, slots=True)
class DailySeries:
    dates: Times | None  # (day,), datetime64[D]; None if every day has the same values
    values: FloatArray  # (day, hour), or (1, hour)

    def on(self, dates: Times) -> FloatArray:
        """(day, hour) values on dates that it has."""
        if self.dates is None:
            return self.values.repeat(len(dates), axis=0)
        return self.values[self.dates.searchsorted(dates)]


@dataclass(frozen=True, slots=True)
class GivenSeries:
    """The series that a config gives. Each is None if it is not given."""

    load: DailySeries | None  # a factor on the grid's own peak load
    price: DailySeries | None  # €/MWh
    dates: Times | None  # the chosen days among those that the files share


def read_given_series(file: ConfigFile, notes: list[str]) -> GivenSeries:
    """Read the config's load and price series, and choose the days that they share."""
    load = _read(file, "load", notes)
    price = _read(file, "day_ahead_price", notes)
    dated = [each.dates for each in (load, price) if each and each.dates is not None]
    if not dated:
        return GivenSeries(load, price, None)
    dates = np.intersect1d(dated[0], dated[-1])
    if not len(dates):
        spans = " and ".join(f"{each[0]} to {each[-1]}" for each in dated)
        raise file.document.error(("series",), f"the files share no day. They cover {spans}.")
    notes.append(f"The series cover {counted(len(dates), 'day')}, from {dates[0]} to {dates[-1]}.")
    # Years of hours at every bus fill the memory, so a schedule is only made for the days in use.
    return GivenSeries(load, price, dates[choose_days(file, dates, [])])


def repeating(year: Schedules, given: GivenSeries) -> Schedules:
    """The synthetic year on the series' dates, with each hour scaled to their load."""
    if given.dates is None and not given.load:
        return year
    dates = year.dates if given.dates is None else given.dates
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(np.intp)
    same_day = np.minimum(day_of_year, len(YEAR) - 1)
    production, load = year.production[same_day], year.load[same_day]
    if given.load:
        factor = given.load.on(dates) * year.load.sum(axis=2).max() / load.sum(axis=2)
        production, load = production * factor[..., None], load * factor[..., None]
    return Schedules(dates, production, load, year.price[same_day])


def with_prices(
    file: ConfigFile, schedules: Schedules, price: DailySeries, notes: list[str]
) -> Schedules:
    """The days that have a price in the series, at that price."""
    dates = schedules.dates
    if price.dates is not None and not (kept := np.isin(dates, price.dates)).all():
        if not kept.any():
            cause = (
                f"the prices, from {price.dates[0]} to {price.dates[-1]}, have no day of the "
                f"schedule, from {dates[0]} to {dates[-1]}."
            )
            raise file.document.error(("series", "day_ahead_price"), cause)
        left = [str(date) for date in dates[~kept]]
        notes.append(f"Left out {counted(len(left), 'day')} without prices: {listed(left)}.")
        dates = dates[kept]
        schedules = Schedules(dates, schedules.production[kept], schedules.load[kept], np.empty(0))
    return replace(schedules, price=price.on(dates))


def _read(file: ConfigFile, name: Quantity, notes: list[str]) -> DailySeries | None:
    source: SeriesSource = getattr(file.config.series, name)
    if source.files:
        series = _from_files(file, name, source, notes)
    elif source.values is not None:
        if len(source.values) != HOURS:
            cause = f"{name} needs {HOURS} values, one for each hour, not {len(source.values)}."
            raise file.document.error(("series", name), cause)
        series = DailySeries(None, np.array([source.values], dtype=float))
    else:
        if source.scale != 1:
            notes.append(f"series.{name} has no files or values, so its scale has no effect.")
        return None
    if name == "load":
        if (series.values < 0).any() or not series.values.any():
            raise file.document.error(("series", name), "load is negative, or never above zero.")
        if source.files:
            series = replace(series, values=series.values / series.values.max())
    return replace(series, values=series.values * source.scale)


def _from_files(
    file: ConfigFile, name: Quantity, source: SeriesSource, notes: list[str]
) -> DailySeries:
    # pandas loads only for those who bring files.
    from flexgym.io.series.series_file import read_series
    from flexgym.io.times.timed_records import on_clock

    paths = [file.path(path, ("series", name, "files")) for path in source.files]
    reading = source.model_dump(include={"column", *Reading.__annotations__})
    series = read_series(paths, name, step_minutes=60, **reading)
    own: list[str] = []  # the notes on this series
    # Some publishers fill their gaps with zeros, and no system is ever without load.
    is_known = ~np.isnan(series.values) & ((series.values != 0) | (name != "load"))
    zeros = int((~is_known & ~np.isnan(series.values)).sum())
    if zeros:
        own.append(f"A load of zero, in {counted(zeros, 'hour')}, counts as missing.")
    clock = on_clock(series.times[is_known].astype(np.intp), file.config.days.zone)
    clock -= clock % 60  # where a zone is half an hour off the series' steps
    dates = complete_dates(clock, 60, own)
    if not len(dates):
        cause = f"{name} holds no whole day of 24 hours in {file.config.days.zone}."
        raise file.document.error(("series", name), cause)
    notes += [*series.notes, *(f"series.{name}: {note}" for note in own)]
    values = series.values[is_known][hour_index(clock, dates) >= 0]
    return DailySeries(dates, values.reshape(-1, HOURS))
