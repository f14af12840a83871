"""The files of a POMATO folder: its tables, and its time series."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray, Times
from flexgym.errors import InputError
from flexgym.io.grids.folder_tables import labels, note_unread
from flexgym.io.limits import COMPONENTS, VALUES_IN_TIME, Limit
from flexgym.io.phrases import counted, listed
from flexgym.io.tables.options import NoOptions
from flexgym.io.tables.record_layout import find_records
from flexgym.io.tables.records import Columns, Records, name_index, name_key
from flexgym.io.tables.table_file import read_sheets
from flexgym.io.tables.table_layout import Layout
from flexgym.io.tables.wide_tables import csv_files, find_wide, read_wide
from flexgym.io.text import read_bytes
from flexgym.io.times.time_columns import read_stamps

_IN_SERVICE = "", "online", "operating"
_OUT_OF_SERVICE = "planned", "under construction", "offline", "shutdown", "decommissioned"
# pandas leaves the header of an unnamed index empty.
INDEX: dict[str, tuple[str, ...]] = {"index": ("",)}
# These describe a thing, or went into a column that is read, such as eta into mc_el.
_HARMLESS = [
    "index",
    "name",
    "name_i",
    "name_j",
    "info",
    "substation",
    "voltage",
    "slack",
    "demand",
    "demand_factor",
    "geometry",
    "technology",
    "type",
    "length",
    "x",
    "r",
    "r_pu",
    "b",
    "commissioned",
    "under_construction",
    "part_of_circuits",
    "zone",
    "lat",
    "lon",
    "city",
    "street",
    "postcode",
    "eta",
    "vom",
    "chp",
    "heatarea",
    "mc_heat",
]

_BLANK = 4  # bytes; pandas writes `""` for a table without columns
_DAY = 24 * 60
_TIME_COLUMNS = Columns(
    (), ("timestep", "utc_timestamp"), {"timestep": ("index",), "utc_timestamp": ("datetime",)}
)


class Series(NamedTuple):
    """The values of one file, in the order of its time steps."""

    file: str
    steps: list[str]
    values: FloatArray  # (step, node or plant); NaN where the file has none
    minutes: IntArray | None  # (step,), since 1970 in UTC, as they are stamped

    def at_steps_of(self, other: "Series", notes: list[str]) -> FloatArray:
        """The values at another file's steps. Their mean stands in at a step that is absent."""
        place = {step: row for row, step in enumerate(self.steps)}
        rows = np.array([place.get(step, -1) for step in other.steps])
        if (rows < 0).all() and len(rows) == len(self.steps):
            notes.append(
                f"{self.file} names other time steps than {other.file}: their order counts."
            )
            rows = np.arange(len(rows))
        given = ~np.isnan(self.values)
        has_values = given.any(axis=0)
        mean = np.nansum(self.values, axis=0) / np.maximum(given.sum(axis=0), 1)
        values = np.where(rows[:, None] < 0, np.nan, self.values[rows])
        gaps = np.isnan(values) & has_values
        if gaps.any():
            steps = counted(int(gaps.any(axis=1).sum()), "time step")
            notes.append(f"{self.file} lacks values at {steps}, where each plant's mean stands in.")
        return np.where(gaps, mean, values)

    def times(self, notes: list[str]) -> tuple[Times | None, float]:
        """The starts of the steps, if they are dated, and the hours that each lasts."""
        if self.minutes is None:
            return None, 1.0
        minutes = self.minutes
        step = int(np.median(np.diff(minutes))) if len(minutes) > 1 else 60
        even = minutes[0] + step * np.arange(len(minutes))
        is_hour_24 = (even % _DAY == 0) & (even - minutes == _DAY)
        if step > 0 and is_hour_24.any() and (is_hour_24 | (even == minutes)).all():
            notes.append(f"{self.file} stamps hour 24 as 00:00, so its stamps end their periods.")
            minutes = even - step
        if (np.diff(minutes) <= 0).any():
            notes.append(f"The dates in {self.file} do not rise with its steps, and are not used.")
            return None, 1.0
        return minutes.astype("datetime64[m]"), step / 60


class Folder:
    """The files of a POMATO folder. Each is handed out once, so that the rest can be named."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = csv_files(path)
        self.notes: list[str] = []

    def table(self, name: str, columns: Columns, most: Limit = COMPONENTS) -> Records:
        if name not in self.files:
            raise InputError(f"{self.path}: a POMATO folder needs the file {name}.csv.")
        table = find_records(read_sheets(self.files.pop(name), most), columns, self.notes)
        note_unread(table, _HARMLESS)
        return table

    def filled_table(self, name: str, columns: Columns) -> Records | None:
        """An optional table, or None if its file is absent or has no rows."""
        if name in self.files and self._has_rows(name):
            return self.table(name, columns)
        return None

    def series(self, name: str, kind: str, known: tuple[str, ...]) -> Series | None:
        """The series in a file such as `demand_el`, for the `known` nodes or plants (`kind`)."""
        for stem in name, f"{name}_da", f"{name}_rt":
            if stem in self.files and (name != "inflows" or self._has_rows(stem)):
                quantity = name.replace("inflows", "inflow")
                return _read_series(self.files.pop(stem), kind, quantity, known, self.notes)
        return None

    def outcomes(self, forecast: Series | None, kind: str, known: tuple[str, ...]) -> Series | None:
        """The real-time series, if the file of the forecast is a day-ahead one that has one."""
        if forecast is None:
            return None
        name, _, ending = Path(forecast.file).stem.lower().rpartition("_")
        if ending != "da" or f"{name}_rt" not in self.files:
            return None
        return _read_series(self.files.pop(f"{name}_rt"), kind, name, known, self.notes)

    def _has_rows(self, name: str) -> bool:
        """Whether a file has rows below its header. One that has none counts as read."""
        path = self.files[name]
        is_blank = len(read_bytes(path)) <= _BLANK
        if not is_blank and any(len(sheet.rows) > 1 for sheet in read_sheets(path)):
            return True
        del self.files[name]
        return False


def is_in_service(table: Records, kind: str) -> BoolArray:
    """Whether each row's `status` lets it run. An unknown one does, with a note."""
    status = [name_key(text).replace("_", " ") for text in labels(table, "status")]
    if doubtful := sorted(set(status) - {*_IN_SERVICE, *_OUT_OF_SERVICE}):
        table.notes.append(f"Among the {kind}, these count as in service: {listed(doubtful)}.")
    return ~np.isin(status, _OUT_OF_SERVICE)


def _read_series(
    path: Path, kind: str, quantity: str, known: Sequence[str], notes: list[str]
) -> Series:
    """Reads a table with a column for each node or plant, or with a row for each value."""
    sheet = next(read_sheets(path), None)
    if sheet is None:
        raise InputError(f"{path}: is empty.")
    table = find_wide(sheet, known, notes)
    if not len(table):
        raise InputError(f"{table.name}: has no time step.")
    stamped = Records(table.layout, _TIME_COLUMNS, notes)
    headers = [field.name for field in table.layout.fields]
    is_long = not Columns((kind, quantity), (), {}).lacking(headers)
    if is_long:
        table = Records(table.layout, Columns(("timestep", kind, quantity), (), {}), notes)
        unique, first, row = np.unique(
            table.texts("timestep"), return_index=True, return_inverse=True
        )
        steps = unique.tolist()
        VALUES_IN_TIME.check(table.name, len(steps) * len(known))
        column = table.indices(kind, known, kind)
        _, first_of_cell = np.unique(row * len(known) + column, return_index=True)
        again = np.ones(len(table), dtype=bool)
        again[first_of_cell] = False
        table.refuse(again, f'{kind} "{{}}" stands twice at this time step.', kind)
        values = np.full((len(steps), len(known)), np.nan)
        values[row, column] = table.numbers(quantity)
    else:
        VALUES_IN_TIME.check(table.name, len(table) * len(known))
        if quantity == "inflow":
            table = _without_strangers(table, known, notes)
        columns, given = read_wide(table, known, kind)
        if not len(columns) and quantity != "inflow":
            raise InputError(f"{table.name}: has no column that is named after a {kind}.")
        values = np.full((len(table), len(known)), np.nan)
        values[:, columns] = given
        first = np.arange(len(table))
        steps = [step or f"row {row + 1}" for row, step in enumerate(stamped.texts("timestep", ""))]
    order = _order(steps)
    minutes = _minutes(stamped, notes)
    minutes = None if minutes is None else minutes[first[order]]
    return Series(path.name, [steps[row] for row in order], values[order], minutes)


def _without_strangers(table: Records, known: Sequence[str], notes: list[str]) -> Records:
    """The table without the plants that the grid lacks.

    POMATO's tools write inflows for all of Europe, whichever plants a case keeps.
    """
    index = name_index(known)
    layout = table.layout
    own, strangers = [], []
    for field in layout.fields:
        if field.name in index or name_key(field.name) in index:
            own.append(field)
        elif field.name and not _TIME_COLUMNS.find([field.name]):
            strangers.append(field.name)
    if strangers:
        notes.append(
            f"The inflows of plants that the grid lacks are not used: {listed(strangers)}."
        )
    return Records(replace(layout, fields=own), Columns((), (), {}), notes)


def _order(steps: list[str]) -> list[int]:
    """The rows in the order of their steps' numbers, so that t10 follows t9, if all have one."""
    numbers = [re.fullmatch(r"\D*(\d{1,9})", step) for step in steps]
    if not all(numbers):
        return list(range(len(steps)))
    return np.argsort([int(number[1]) for number in numbers if number], kind="stable").tolist()


def _minutes(table: Records, notes: list[str]) -> IntArray | None:
    """Each row's time in minutes since 1970, or None if the table has no usable dates."""
    dated = [field for field in table.fields.values() if field.has_dates]
    if not dated:
        if "utc_timestamp" in table:
            header = table.fields["utc_timestamp"].name
            notes.append(f'"{header}" holds no dates such as 2019-01-31 00:00, and is not used.')
        return None
    try:
        layout = Layout(table.layout.sheet, [], dated[-1:], table.layout.lines)
        stamps = read_stamps(layout, NoOptions(), [])
    except InputError as error:
        notes.append(f"The dates of the time steps are not used. {error}")
        return None
    return stamps.clock - np.nan_to_num(stamps.offset).astype(np.intp)
