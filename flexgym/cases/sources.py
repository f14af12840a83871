"""Reads the series that a config names, and gives their values in the periods of a calendar."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import gcd
from pathlib import Path
from typing import Any, Literal

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Times
from flexgym.cases.days import Calendar, to_utc
from flexgym.cases.loading import ConfigFile
from flexgym.cases.synthetic import YEAR
from flexgym.grid import GridSeries, Profiles
from flexgym.io.series import Quantity, Series
from flexgym.io.tables.options import Reading
from flexgym.io.yaml.document import Location
from flexgym.settings.series import SeriesSource


@dataclass(frozen=True, slots=True)
class Dated:
    """Rows of values, each of which holds for one step from its start."""

    starts: Times  # (row,), UTC, rising
    minutes: int
    values: FloatArray  # (row, column); NaN in a gap

    @staticmethod
    def of(columns: Sequence[Series], minutes: int) -> "Dated":
        """Stack series that share their times."""
        return Dated(columns[0].times, minutes, np.column_stack([c.values for c in columns]))

    @property
    def span(self) -> str:
        first, last = self.starts[[0, -1]].astype("datetime64[D]")
        return f"from {first} to {last}"

    def covers(self, calendar: Calendar, period_minutes: int) -> BoolArray:
        """(day,): whether it has a value for every period."""
        gaps = np.where(np.isnan(self.values).any(axis=1, keepdims=True), np.nan, 0)
        sampled = replace(self, values=gaps).at(calendar, period_minutes)
        return ~np.isnan(sampled.reshape(len(calendar.utc), -1).sum(axis=1))

    def at(self, calendar: Calendar, period_minutes: int) -> FloatArray:
        """(slot, column): the mean over each period; NaN where the rows do not cover it."""
        offsets = range(0, period_minutes, gcd(period_minutes, self.minutes))
        total = np.zeros((calendar.utc.size, self.values.shape[1]))
        for offset in offsets:
            times = calendar.utc.ravel() + np.timedelta64(offset, "m")
            row = np.searchsorted(self.starts, times, side="right") - 1
            total += self.values[row]
            ends = self.starts[row] + np.timedelta64(self.minutes, "m")
            total[(row < 0) | (times >= ends)] = np.nan
        return total / len(offsets)


class GridRows:
    """A grid's own series on the clock. Rows without dates start with the synthetic year."""

    def __init__(self, series: GridSeries, timezone: str) -> None:
        starts = series.times
        minutes = max(round(60 * float(np.median(series.hours))), 1)
        if starts is None:
            first = to_utc(YEAR[:1].astype("datetime64[m]"), timezone)
            starts = first + np.arange(len(series.hours)) * np.timedelta64(minutes, "m")
        elif len(starts) > 1:
            minutes = max(int(np.median(np.diff(starts).astype(int))), 1)
        self.series = series
        self.dated = Dated(starts, minutes, np.zeros((len(starts), 1)))

    def at(self, profiles: Profiles, calendar: Calendar, period_minutes: int) -> Profiles:
        """One of the grid's quantities, by slot."""
        table = replace(self.dated, values=profiles.table).at(calendar, period_minutes)
        return replace(profiles, table=table)


def read_one(file: ConfigFile, name: Quantity, source: SeriesSource) -> Series:
    """Reads the series of one quantity for the whole system."""
    from flexgym.io.series.series_file import read_series  # pandas loads only for files

    paths = _paths(file, source, ("series", name))
    return read_series(paths, name, column=source.column, **_options(file, source))


def read_table(
    file: ConfigFile,
    source: SeriesSource,
    location: Location,
    measure: Literal["power", "price"],
    columns: Sequence[str] | None,
) -> dict[str, Series]:
    """Reads these columns of a table, or else all, and gives them by their headers."""
    from flexgym.io.series.column_file import read_columns

    paths = _paths(file, source, location)
    section = ".".join(map(str, location))
    options = _options(file, source)
    return read_columns(paths, measure=measure, columns=columns, section=section, **options)


def headers_of(file: ConfigFile, source: SeriesSource, location: Location) -> list[str]:
    """The headers of a source's columns of values."""
    from flexgym.io.series.column_file import read_headers

    options = _options(file, source)
    del options["step_minutes"]
    return read_headers(_paths(file, source, location), **options)


def repeated(
    file: ConfigFile, values: list[float], location: Location, calendar: Calendar
) -> FloatArray:
    """(day, period), from values that are the same on every day. Whole days go by the clock."""
    settings = file.config.days
    periods = settings.periods or 24 * 60 // settings.period_minutes
    if len(values) != periods:
        cause = f"{location[-1]} needs {periods} values, one for each period"
        raise file.document.error(location, f"{cause}, not {len(values)}.")
    minute = (calendar.clock - calendar.clock.astype("datetime64[D]")).astype(int)
    return np.array(values, dtype=float)[minute * periods // (24 * 60)]


def _paths(file: ConfigFile, source: SeriesSource, location: Location) -> list[Path]:
    if file.config.days.sampling == "fixed":
        cause = "a fixed day takes `values`, not files. To use a file, set days.sampling=seasonal."
        raise file.document.error(location, cause)
    paths = [file.path(name, (*location, "files")) for name in source.files]
    for name, path in zip(source.files, paths, strict=True):
        if not Path(name).suffix and not path.exists():
            cause = f'{location[-1]} is "synthetic" or a file, and "{name}" is neither.'
            raise file.document.error(location, cause)
    return paths


def _options(file: ConfigFile, source: SeriesSource) -> dict[str, Any]:
    reading = source.model_dump(include=set(Reading.__annotations__))
    reading["keeps_currency"] = file.config.version < 2
    return {"step_minutes": file.config.days.period_minutes, **reading}
