"""The series to which RTS-GMLC's `timeseries_pointers.csv` leads.

These are the `DAY_AHEAD` series of `PMax MW`, of `PMin MW` and of each area's load, which is spread
by the buses' `MW Load`. Their files must lie in the folder that holds `SourceData`. Without its
store, the solar thermal plant uses its inflow at once.

The forecast error is the mean of the `REAL_TIME` series over each period, less the day-ahead value.
It is zero where that file is absent.
"""

import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, IntArray, Times
from flexgym.errors import InputError
from flexgym.io.limits import COMPONENTS, VALUES_IN_TIME
from flexgym.io.phrases import listed
from flexgym.io.tables.record_layout import find_records
from flexgym.io.tables.records import Columns, Records, header_key, name_index, name_key, text_of
from flexgym.io.tables.table_file import Cell, read_sheets
from flexgym.io.tables.wide_tables import csv_files

_POINTERS = Columns(("Simulation", "Category", "Object", "Parameter", "Data File"), (), {})
_TIME = Columns(("Year", "Month", "Day", "Period"), (), {})
_DAY = 24 * 60
# The field of `Series` that each category and parameter fills.
_PARAMETERS = {
    ("area", "mwload"): "load",
    ("generator", "pmax"): "most",
    ("generator", "pmin"): "least",
    ("generator", "naturalinflow"): "inflow",
}


@dataclass(frozen=True, slots=True)
class Series:
    """The series of a data set. Each is (time,) MW, by the index of an area or a generator."""

    times: Times
    hours: float
    load: dict[int, FloatArray] = field(default_factory=dict)
    most: dict[int, FloatArray] = field(default_factory=dict)
    least: dict[int, FloatArray] = field(default_factory=dict)
    inflow: dict[int, FloatArray] = field(default_factory=dict)


class Pointers:
    """The table that says which file holds the series of each area and generator.

    The files hold MW already, so the pointers' scaling factors play no part.

    Of the real-time series, only those count whose files are there.
    """

    def __init__(self, folder: Path, notes: list[str], real_time: bool = False) -> None:
        self._folder = folder.resolve()
        self._notes = notes
        self._wanted: dict[str, list[tuple[int, str, str]]] = {}  # row, field and object, by file
        self._unused: dict[str, None] = {}
        path = csv_files(folder).get("timeseries_pointers")
        if path is None:
            return
        self._table = find_records(read_sheets(path, COMPONENTS), _POINTERS, notes)
        rows = zip(*map(self._table.texts, _POINTERS.required), strict=True)
        for row, (simulation, category, name, parameter, file) in enumerate(rows):
            kind = _PARAMETERS.get((_key(category), _key(parameter)))
            if _key(simulation) != ("realtime" if real_time else "dayahead"):
                self._unused[simulation] = None
            elif kind is None:
                self._unused[f"{category} {parameter}"] = None
            else:
                self._wanted.setdefault(file, []).append((row, kind, whole(name)))
        if real_time:
            self._wanted = {file: rows for file, rows in self._wanted.items() if self._find(file)}
            self._unused = {}

    def files(self) -> list[Path]:
        """The files that the pointers lead to, as far as they are there."""
        return [path for path in map(self._find, self._wanted) if path]

    def read(
        self,
        areas: Sequence[str],
        plants: Sequence[str],
        stores: dict[str, str],
        forecast: Series | None = None,
        used: Sequence[str] = (),
    ) -> Series | None:
        """Reads the series that the pointers lead to; None if there are none.

        Args:
            areas: The names that the series may have.
            plants: Likewise.
            stores: The plant of each named store.
            forecast: If given, the values are means over its periods.
            used: Other simulations that get no note, since they are read too.
        """
        unused = [name for name in self._unused if _key(name) not in map(_key, used)]
        if unused:
            self._notes.append(f"These series are not used: {listed(unused)}.")
        if not self.files():
            if self._wanted:
                self._notes.append(
                    f"The series are absent, such as {next(iter(self._wanted))}. "
                    "So each bus has its MW Load, and each plant its PMax MW."
                )
            return None
        series = None
        absent = []
        count = sum(map(len, self._wanted.values()))
        area_index = name_index(areas)
        plant_index = name_index(plants)
        for file, pointers in self._wanted.items():
            path = self._find(file)
            if path is None:
                raise self._error(file, f"there is no file {file}.")
            table = find_records(read_sheets(path), _TIME, self._notes)
            VALUES_IN_TIME.check(table.name, len(table) * (len(pointers) if forecast else count))
            times, hours = _times(table)
            period = np.arange(len(times))
            if forecast:
                period = _periods(table, times, forecast)
                times = forecast.times
                hours = forecast.hours
            series = series or Series(times, hours)
            if not np.array_equal(times, series.times):
                raise InputError(
                    f"{table.name}: its periods differ from those of the other series."
                )
            fields = table.layout.fields
            columns = name_index([whole(column.name) for column in fields])
            for row, kind, name in pointers:
                owner = stores.get(name, name)
                index = _look_up(area_index if kind == "load" else plant_index, owner)
                column = _look_up(columns, name, owner)
                if index is None:
                    absent.append(name)
                elif column is None:
                    raise self._table.layout.error(row, f'{file} has no column "{name}".')
                else:
                    total = np.bincount(period, table.read(fields[column]))
                    getattr(series, kind)[index] = total / np.bincount(period)
        if absent:
            self._notes.append(f"The series of what the grid lacks are not used: {listed(absent)}.")
        return series

    def _error(self, file: str, cause: str) -> InputError:
        """An error at the first pointer to a file."""
        row, _, _ = self._wanted[file][0]
        return self._table.layout.error(row, cause)

    def _find(self, file: str) -> Path | None:
        """The path of a pointer's file in any letter case, or None if it is absent.

        A pointer that leaves the data set is refused.
        """
        parts = posixpath.normpath(f"{self._folder.name}/" + file.replace("\\", "/")).split("/")
        if ".." in parts or file.startswith(("/", "\\")):
            cause = f"{file} lies outside the folder that holds {self._folder.name}."
            raise self._error(file, cause)
        path = self._folder.parent
        for part in parts:
            try:
                entries = sorted(path.iterdir(), key=lambda entry: entry.name != part)
            except OSError:
                return None
            matches = [entry for entry in entries if name_key(entry.name) == name_key(part)]
            if not matches:
                return None
            path = matches[0]
        return path


def whole(name: Cell) -> str:
    """The name of a bus or an area, without the `.0` that a spreadsheet may have added."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text_of(name))


def _key(word: str) -> str:
    return header_key(name_key(word))


def _look_up(index: dict[str, int], *names: str) -> int | None:
    """The place of the first of these names that a `name_index` holds."""
    keys = (key for name in names for key in (name, name_key(name)))
    return next((index[key] for key in keys if key in index), None)


def _periods(table: Records, times: Times, forecast: Series) -> IntArray:
    """The forecast's period in which each of these finer times lies."""
    period = np.searchsorted(forecast.times, times, side="right") - 1
    is_within = (times - forecast.times[period]).astype(int) < 60 * forecast.hours
    if period[0] < 0 or not is_within.all() or len(np.unique(period)) < len(forecast.times):
        raise InputError(f"{table.name}: covers other periods than the day-ahead series.")
    return period


def _times(table: Records) -> tuple[Times, float]:
    """The starts of the periods, which count from 1 in each day, and the hours that each lasts."""
    if not len(table):
        raise InputError(f"{table.name}: has no period.")
    parts = np.array([table.numbers(column) for column in _TIME.required])
    is_unfit = (parts < 1) | (parts > np.array([[9999], [12], [31], [_DAY]])) | (parts % 1 != 0)
    table.refuse(is_unfit.any(axis=0).tolist(), "this is no year, month, day and period.")
    year, month, day, period = parts.astype(np.intp)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    table.refuse(dates.astype("datetime64[M]") != months, "this day does not exist.")
    periods = max(int(period.max()), 24)
    table.refuse(
        (period == periods) & (_DAY % periods != 0), "a day cannot have {} periods.", "Period"
    )
    times = dates.astype("datetime64[m]") + (period - 1) * (_DAY // periods)
    table.refuse(np.append(False, np.diff(times).astype(int) <= 0), "this period is out of order.")
    return times, 24 / periods
