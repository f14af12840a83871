"""What a market published, hour by hour: prices, net positions, demand, generation, outages."""

import re
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.series import Quantity
from flexgym.io.series.column_choice import choose_columns
from flexgym.io.series.measuring import measure
from flexgym.io.series.series_table import Column, NoTimesError, SeriesTable
from flexgym.io.tables.options import Options
from flexgym.io.tables.table_file import read_sheets
from flexgym.io.times.periods import Periods

_DECORATION = re.compile(r"\s*-?\s*actual aggregated|\s*\[.*|\s*\([kMG]Wh?\)", re.IGNORECASE)
_NOT_GENERATION = re.compile(r"consumption|verbrauch|\b(load|last|total)\b", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Hourly:
    """One series of hourly means."""

    hours: IntArray  # since 1970 in UTC, rising; only those that have a value
    values: FloatArray

    def at(self, hours: IntArray) -> FloatArray:
        """The values at these hours, with NaN where there is none."""
        if not len(self.hours):
            return np.full(len(hours), np.nan)
        index = np.searchsorted(self.hours, hours).clip(max=len(self.hours) - 1)
        return np.where(self.hours[index] == hours, self.values[index], np.nan)


def name_key(name: str) -> str:
    """The form of a name in which `DE_LU` and `de-lu` are the same."""
    return re.sub(r"[\W_]", "", normalize("NFKC", name)).casefold()


def read_columns(
    path: Path, quantity: Quantity | None, options: Options, notes: list[str]
) -> dict[str, Hourly]:
    """Every column that holds anything, in the unit of `quantity` or else as it stands."""
    return _columns(SeriesTable(path, options), quantity, path, notes)


def read_price(path: Path, column: str | None, options: Options, notes: list[str]) -> Hourly:
    """The day-ahead price in €/MWh, from this `column` or else from the likeliest one."""
    table = SeriesTable(path, options)
    chosen = choose_columns(table, "day_ahead_price", column)[0]
    price = read_hourly(table, chosen, "day_ahead_price")
    notes += [f"{path.name}: {note}" for note in table.notes]
    return price


def read_zone_generation(path: Path, options: Options, notes: list[str]) -> dict[str, Hourly]:
    """MW by technology, from a file with a column for each."""
    return _generation(SeriesTable(path, options), path, notes)


def read_generation(path: Path, options: Options, notes: list[str]) -> dict[str, dict[str, Hourly]]:
    """MW by zone and technology, from a sheet for each zone or from a column that names it."""
    zones: dict[str, dict[str, Hourly]] = {}
    for sheet in read_sheets(path):
        title = re.search(r', sheet "(.*)"$', sheet.name)
        try:
            columns = _generation(SeriesTable(sheet.name, options, [sheet]), path, notes)
        except NoTimesError:
            if not title:
                raise
            notes.append(f'{path.name}: the sheet "{title[1]}" has no times, and is left out.')
            continue
        for name, series in columns.items():
            if title:
                technology = name
                zone = title[1]
            else:
                technology, _, zone = name.rpartition(" - ")
            if not technology:
                raise InputError(
                    f"{path}: does not say which zone it is for. Give a sheet for each zone, a "
                    f"column of zones, or the zone before the file, as in AT={path.name}."
                )
            zones.setdefault(zone, {})[technology] = series
    if not zones:
        raise InputError(f"{path}: has no sheet with times and a column for each technology.")
    return zones


def named_columns(table: SeriesTable) -> dict[str, Column]:
    """The columns that hold anything, by their names without the unit if these differ."""
    columns = [column for column in table.columns if not column.is_empty]
    names = [_plain(column) for column in columns]
    if len(set(names)) < len(names):
        names = [column.name for column in columns]
    return dict(zip(names, columns, strict=True))


def read_hourly(table: SeriesTable, column: Column, quantity: Quantity | None) -> Hourly:
    """One column, in the unit of `quantity` or else as it stands."""
    periods = measure(table, column, quantity, table.notes) if quantity else table.read(column)
    return _hourly(periods)


def _columns(
    table: SeriesTable, quantity: Quantity | None, path: Path, notes: list[str]
) -> dict[str, Hourly]:
    columns = named_columns(table)
    found = {name: read_hourly(table, column, quantity) for name, column in columns.items()}
    notes += [f"{path.name}: {note}" for note in table.notes]
    return found


def _plain(column: Column) -> str:
    """A column's name without the unit, but with the zone that a long table appends."""
    name = column.field.name
    return (_DECORATION.sub("", name).strip() or name) + column.name.removeprefix(name)


def _generation(table: SeriesTable, path: Path, notes: list[str]) -> dict[str, Hourly]:
    """MW by technology, without the columns of consumption and of totals."""
    others = [column for column in table.columns if _NOT_GENERATION.search(column.description)]
    notes += [f'{path.name}: "{c.field.name}" is no generation, and is left out.' for c in others]
    table.columns = [c for c in table.columns if not _NOT_GENERATION.search(c.description)]
    return _columns(table, "load", path, notes)


def _hourly(periods: Periods) -> Hourly:
    """Means over each hour. Gaps stay gaps, since an invented value would be fitted too."""
    given = ~np.isnan(periods.values)
    repeats = np.maximum(periods.lengths[given] // 60, 1)
    first = periods.starts[given] // 60 - (np.cumsum(repeats) - repeats)
    hour_of_value = np.repeat(first, repeats) + np.arange(repeats.sum())
    hours, index = np.unique(hour_of_value, return_inverse=True)
    totals = np.bincount(index, np.repeat(periods.values[given], repeats))
    return Hourly(hours, totals / np.bincount(index))
