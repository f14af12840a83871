"""What a market published, hour by hour: prices, net positions, generation and fuel prices."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.column_choice import choose_columns
from flexgym.io.number_columns import read_numbers
from flexgym.io.number_text import is_missing
from flexgym.io.periods import Periods, period_lengths, spelt
from flexgym.io.series import Quantity
from flexgym.io.series_options import Options
from flexgym.io.series_table import Column, SeriesTable
from flexgym.io.series_units import convert
from flexgym.io.table_file import read_sheets
from flexgym.io.table_layout import Layout, find_layout
from flexgym.io.time_columns import read_stamps
from flexgym.io.utc_times import to_utc

_DECORATION = re.compile(r"\s*-?\s*actual aggregated|\s*\[.*|\s*\([kMG]Wh?\)", re.IGNORECASE)
_NOT_GENERATION = re.compile(r"consumption|verbrauch|\b(load|last|total)\b", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Hourly:
    hours: IntArray  # since 1970 in UTC, rising; only those that have a value
    values: FloatArray

    def at(self, hours: IntArray) -> FloatArray:
        """NaN where there is no value."""
        if not len(self.hours):
            return np.full(len(hours), np.nan)
        index = np.searchsorted(self.hours, hours).clip(max=len(self.hours) - 1)
        return np.where(self.hours[index] == hours, self.values[index], np.nan)


def name_key(name: str) -> str:
    """`DE_LU` and `de-lu` are one name."""
    return re.sub(r"[\W_]", "", name).casefold()


def read_columns(
    path: Path, quantity: Quantity | None, options: Options, notes: list[str]
) -> dict[str, Hourly]:
    """Every column that holds anything, in the unit of `quantity` or else as it stands."""
    table = SeriesTable(path, options)
    columns = [column for column in table.columns if not column.is_empty]
    found = {_plain(c.name): _read(table, c, quantity) for c in columns}
    if len(found) < len(columns):
        found = {c.name: _read(table, c, quantity) for c in columns}
    notes += [f"{path.name}: {note}" for note in dict.fromkeys(table.notes)]
    return found


def read_price(path: Path, column: str | None, options: Options, notes: list[str]) -> Hourly:
    table = SeriesTable(path, options)
    price = _read(table, choose_columns(table, "day_ahead_price", column)[0], "day_ahead_price")
    notes += [f"{path.name}: {note}" for note in dict.fromkeys(table.notes)]
    return price


def read_zone_generation(path: Path, options: Options, notes: list[str]) -> dict[str, Hourly]:
    """MW by technology, from a file with a column for each."""
    return _generation_only(read_columns(path, "load", options, notes), path, notes)


def read_generation(path: Path, options: Options, notes: list[str]) -> dict[str, dict[str, Hourly]]:
    """MW by zone and technology, from a sheet for each zone or from a column that names it."""
    zones: dict[str, dict[str, Hourly]] = {}
    remarks: list[str] = []
    for sheet in read_sheets(path):
        if sheet.name == str(path):
            break
        if layout := find_layout(sheet, remarks):
            zone = sheet.name.removeprefix(f'{path}, sheet "').removesuffix('"')
            zones[zone] = _generation_only(_read_sheet(layout, options, remarks), path, notes)
    notes += [f"{path.name}: {note}" for note in dict.fromkeys(remarks)]
    if zones:
        return zones
    for name, series in read_zone_generation(path, options, notes).items():
        technology, _, zone = name.rpartition(" - ")
        if not technology:
            raise InputError(
                f"{path}: does not say which zone generates. Give a sheet for each zone, a column "
                f"of zones, or the zone before the file, as in AT={path.name}."
            )
        zones.setdefault(zone, {})[technology] = series
    return zones


def _plain(name: str) -> str:
    head, dash, label = name.rpartition(" - ")
    if dash and "[" in head and "]" not in label:  # the zone that a long table appends
        return f"{_DECORATION.sub('', head).strip()} - {label}"
    return _DECORATION.sub("", name).strip() or name


def _generation_only(columns: dict[str, Hourly], path: Path, notes: list[str]) -> dict[str, Hourly]:
    others = list(filter(_NOT_GENERATION.search, columns))
    notes += [f'{path.name}: "{name}" is no technology, and is left out.' for name in others]
    return {name: series for name, series in columns.items() if name not in others}


def _read(table: SeriesTable, column: Column, quantity: Quantity | None) -> Hourly:
    periods = table.read(column)
    if quantity:
        place = f'{table.name}: the column "{column.name}"'
        periods = convert(periods, column.description, quantity, place, table.notes)
    return _hourly(periods)


def _read_sheet(layout: Layout, options: Options, notes: list[str]) -> dict[str, Hourly]:
    stamps = read_stamps(layout, options, notes)
    utc = to_utc(layout, stamps, np.arange(len(layout.lines)), None, options, notes)
    rows = np.argsort(utc, kind="stable")[: np.count_nonzero(~np.isnan(utc))]
    starts = utc[rows].astype(np.intp)
    _check_times(starts, lambda index, cause: layout.error(rows[index], cause), layout.sheet.name)
    lengths, found = period_lengths(starts, stamps.length[rows]), {}
    for field in layout.fields:
        given = np.array([not is_missing(field.cells[row]) for row in rows])
        if any(field is used for used in stamps.fields) or not (given.any() and field.has_numbers):
            continue
        lines = [layout.lines[row] for row in rows[given]]
        cells = [field.cells[row] for row in rows[given]]
        values = read_numbers(layout.sheet, lines, [(field.name, cells)])[:, 0]
        periods = Periods(starts[given], lengths[given], values)
        place = f'{layout.sheet.name}: the column "{field.name}"'
        periods = convert(periods, field.description, "load", place, notes)
        found[_plain(field.name)] = _hourly(periods)
    return found


def _check_times(starts: IntArray, error: Callable[[int, str], InputError], name: str) -> None:
    if len(starts) < 2:
        raise InputError(f"{name}: has only one time, so the length of a step is unknown.")
    if (again := np.flatnonzero(np.diff(starts) == 0)).size:
        raise error(again[0] + 1, f"the time {spelt(starts[again[0]])} stands here again.")


def _hourly(periods: Periods) -> Hourly:
    """Means over each hour. Gaps stay gaps, since an invented value would be fitted too."""
    given = ~np.isnan(periods.values)
    repeats = np.maximum(periods.lengths[given] // 60, 1)
    first = periods.starts[given] // 60 - (np.cumsum(repeats) - repeats)
    hours, index = np.unique(
        np.repeat(first, repeats) + np.arange(repeats.sum()), return_inverse=True
    )
    totals = np.bincount(index, np.repeat(periods.values[given], repeats))
    return Hourly(hours, totals / np.bincount(index))
