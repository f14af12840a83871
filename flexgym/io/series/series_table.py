"""A file of time series: columns of numbers, in the file's own units, on UTC times."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.limits import LABELS, ROWS
from flexgym.io.phrases import counted
from flexgym.io.series.currencies import currency_in, currency_of
from flexgym.io.series.series_units import units_in
from flexgym.io.tables.csv_file import read_csv
from flexgym.io.tables.number_block import NumberBlock, split_off_numbers
from flexgym.io.tables.number_columns import Numbers
from flexgym.io.tables.number_text import is_missing, to_number, unit_in
from flexgym.io.tables.options import Options
from flexgym.io.tables.records import text_of
from flexgym.io.tables.table_file import Cell, Sheet, read_files, read_sheets
from flexgym.io.tables.table_layout import Field, Layout, find_layout, without_fields
from flexgym.io.text import read_bytes
from flexgym.io.times.periods import Periods, period_lengths, spelt
from flexgym.io.times.time_columns import Stamps, is_time_of_day, read_stamps
from flexgym.io.times.utc_times import to_utc
from flexgym.io.words import plain, says, split_words

_SMARD_TIMES = re.compile(
    r"datum (von|anfang|uhrzeit)|start date|date (start|time of day)", re.IGNORECASE
)
_SMARD_VALUES = re.compile(r"aufl\w+sungen|resolutions|\S\[(€/)?MWh?\]$", re.IGNORECASE)
_CURRENCY = re.compile(
    r"(price )?(currency|ccy|wahrung|waehrung|devise|valuta|waluta|moneda|mena)( code| unit)?"
)
_KEY = re.compile(r"(bus|node|unit|generator|gen|plant|zone|area)( ?(id|nr|no|number))?")


@dataclass(frozen=True, eq=False)
class Column:
    """One series in a table: a column of numbers or, in a long table, its rows with one label."""

    name: str
    description: str  # the name with its unit and whatever else the header says
    field: Field
    rows: IntArray  # of the field, in order of time
    starts: IntArray  # (row,), minutes since 1970, UTC; a repeated row repeats its start
    stated_lengths: IntArray  # (row,), minutes; 0 where the file does not say
    side: str | None  # POS or NEG, for reserve products
    label: str  # of its rows, in a long table
    parsed: FloatArray | None = None  # (row,), where the field has no cells to be read

    @cached_property
    def is_empty(self) -> bool:
        if self.parsed is not None:
            return bool(np.isnan(self.parsed).all())
        return all(is_missing(self.field.cells[row]) for row in self.rows)


class NoTimesError(InputError):
    """A table has no column of times."""


class SeriesTable:
    """One table of time series, with its times in UTC.

    Numbers are read column by column, so that a flaw in one does not bar the others.
    """

    def __init__(
        self, path: Path | str, options: Options, sheets: Iterable[Sheet] | None = None
    ) -> None:
        self.options = options
        self.notes: list[str] = []
        sheets = read_sheets(Path(path)) if sheets is None else sheets
        layouts = (find_layout(sheet, self.notes) for sheet in sheets)
        layout = next(filter(None, layouts), None)
        if layout is None:
            raise NoTimesError(
                f"{path}: has no column of times, such as 2023-01-31 14:00 or 31.01.2023 14:00."
            )
        if layout.sheet.name != str(path):
            self.notes.append(f"Only {layout.sheet.name.removeprefix(f'{path}, ')} is read.")
        self.name = layout.sheet.name
        self._layout = layout
        self._lengths: dict[str, IntArray] = {}  # of the periods, by the label of their rows
        self.title = " ".join(layout.titles)
        self.converted: set[str] = set()  # the currencies of the prices that have been measured
        stamps = read_stamps(layout, options, self.notes)
        rest = without_fields(layout.fields, stamps.fields)
        self._numeric = [f for f in rest if f.has_numbers and not (_is_index(f) or _is_key(f))]
        texts = [f for f in rest if not (f.has_numbers or f.has_dates or is_time_of_day(f))]
        keys = [_as_names(field) for field in rest if field.has_numbers and _is_key(field)]
        labels = texts + keys
        self._currencies = next(filter(_names_currencies, texts), None)
        self._publisher = _publisher(stamps, self._numeric)
        mark = "," if stamps.fields[0].name.lower().startswith("datum") else "."
        customary = mark if self._publisher == "SMARD" else None
        self._numbers = Numbers(layout, options, self.notes, customary)
        self.columns = self._columns(stamps, labels)
        if all(column.is_empty for column in self.columns):
            raise InputError(f"{self.name}: has times, but no column of numbers.")
        self.notes[:] = dict.fromkeys(self.notes)

    def read(self, column: Column) -> Periods:
        """A column's values in the file's own unit. Rows that repeat a time must agree."""
        values = column.parsed
        if values is None:
            values = self._numbers.read(column.field, np.nan, rows=column.rows)
        first = np.diff(column.starts, prepend=column.starts[0] - 1) > 0
        period = np.cumsum(first) - 1
        merged = np.fmax.reduceat(values, np.flatnonzero(first))
        clash = values < merged[period]
        if clash.any():
            same = column.rows[period == period[clash.argmax()]]
            raise self._layout.error(
                same.max(),
                f"the time {spelt(column.starts[clash.argmax()])} stands here again, "
                f'with another value of "{column.name}".',
            )
        starts = column.starts[first]
        if len(starts) < 2 and not column.stated_lengths.any():
            raise InputError(f"{self.name}: has only one time, so the length of a step is unknown.")
        if column.label not in self._lengths:
            self._lengths[column.label] = period_lengths(starts, column.stated_lengths[first])
        return Periods(starts, self._lengths[column.label], merged)

    def extend(self, block: NumberBlock) -> bool:
        """Adds the columns that were split off the table. Returns False if its layout bars that."""
        first = self.columns[0]
        if first.label or first.description.strip() != first.field.name or self.title:
            return False
        rows = np.array(self._layout.lines)[first.rows] - 2
        if len(np.unique(rows)) < len(rows):  # A row was a day, with a column for each hour.
            return False
        for name, numbers in zip(block.headers, block.numbers, strict=True):
            field = Field(name, name, [])
            self.columns.append(
                replace(first, name=name, description=name, field=field, parsed=numbers[rows])
            )
        return True

    def currencies(self, column: Column) -> NDArray[np.str_]:
        """For each period that `read` gives, the currency that its row names, or nothing."""
        _, first = np.unique(column.starts, return_index=True)
        rows = column.rows[first]
        if self._currencies is None:
            return np.full(len(rows), "")
        cells = self._currencies.cells
        known = {
            cell: "" if is_missing(cell) else currency_of(str(cell).rstrip("."))
            for cell in set(cells)
        }
        return np.array([known[cells[row]] for row in rows])

    def _columns(self, stamps: Stamps, labels: list[Field]) -> list[Column]:
        """A series for each column of numbers, and for each group of rows that `labels` form."""
        layout = self._layout
        columns = []
        units = [field for field in labels if field.name.lower() in ("unit", "einheit")]
        in_title = units_in(self.title)
        groups = _groups(layout, stamps, labels)
        LABELS.check(self.name, len(groups) * max(len(self._numeric), 1))
        for label, rows in groups.items():
            is_newest_first = (np.diff(stamps.clock[rows]) < 0).sum() > len(rows) / 2
            if is_newest_first:
                rows = rows[::-1]
            utc = to_utc(layout, stamps, rows, self._publisher, self.options, self.notes)
            existing = np.count_nonzero(~np.isnan(utc))  # Skipped times are NaN, and sort last.
            if not existing:
                continue
            order = np.argsort(utc, kind="stable")[:existing]
            rows = rows[order]
            starts = utc[order].astype(np.intp)
            if repeats := int((np.diff(starts) == 0).sum()):
                self.notes.append(f"Merged {counted(repeats, 'row')} with a repeated time.")
            side = label if stamps.sides and label in ("POS", "NEG") else None
            lengths = stamps.length[rows]
            in_rows = {str(unit.cells[row]) for unit in units for row in rows.tolist()} - {label}
            for field in self._numeric:
                name = field.name if label in ("", "POS") else f"{field.name} - {label}"
                stated = {unit_in(cell) for cell in field.sample} | in_rows
                about = " ".join([field.description, label, *sorted(stated)])
                if field.description == "MW" and (price := _price_label(label, labels, rows)):
                    about = " ".join([price, *sorted(stated)])
                    self.notes.append('The column "MW" holds prices, as its rows\' labels say.')
                if not units_in(about) and len(in_title) == 1:
                    about += f" [{in_title[0].text}]"
                columns.append(Column(name, about, field, rows, starts, lengths, side, label))
        if stamps.sides and "NEG" in stamps.sides:
            self.notes.append('Columns hold the POS products; those ending in "NEG" the others.')
        return columns


def read_tables(path: Path, options: Options) -> list[SeriesTable]:
    """The file's table, or that of each file in an archive which has times."""
    tables = []
    timeless: dict[str, NoTimesError] = {}
    for name, sheets in read_files(path):
        try:
            tables.append(SeriesTable(name, options, sheets))
        except NoTimesError as error:
            timeless[name.removeprefix(f"{path}, ")] = error
    if not tables:
        raise next(iter(timeless.values()))
    tables[0].notes += [f"Left out {name}, which has no times." for name in timeless]
    return tables


def read_wide_tables(path: Path, options: Options) -> list[SeriesTable]:
    """Like `read_tables`, and several times as fast on hundreds of columns of plain numbers."""
    if parts := split_off_numbers(read_bytes(path), options.decimal):
        leading, block = parts
        with suppress(InputError):  # The whole table may be sound, or else says what is not.
            table = SeriesTable(path, options, [read_csv(leading, str(path), ROWS)])
            if table.extend(block):
                return [table]
    return read_tables(path, options)


def _is_index(field: Field) -> bool:
    """Whether the column only numbers the rows."""
    if field.description.lower() not in ("", "#", "id", "index", "nr", "no", "row", "unnamed: 0"):
        return False
    first = to_number(field.cells[0], ".")
    return first in (0, 1) and all(
        to_number(cell, ".") == count for count, cell in enumerate(field.cells, int(first or 0))
    )


def _names_currencies(field: Field) -> bool:
    """Whether the column gives the currency of each row."""
    cells = [str(cell) for cell in field.sample]
    are_codes = bool(cells) and all(len(cell) <= 3 and currency_in(cell) for cell in cells)
    # KR and TL are also countries.
    is_plain = are_codes and all(len(cell) != 2 for cell in cells)
    return is_plain or _CURRENCY.fullmatch(split_words(field.description)) is not None


def _price_label(label: str, labels: list[Field], rows: IntArray) -> str | None:
    """What these rows are called, if they are prices. CAISO gives every value under "MW"."""
    for field in labels:
        text = str(field.cells[rows[0]])
        if says(text, r"^lmp\b|\bprc\b") and all(field.cells[row] == text for row in rows):
            return label or text
    return None


def _is_key(field: Field) -> bool:
    """Whether the column's numbers name things, as bus numbers do in a long table."""
    if not _KEY.fullmatch(plain(field.name)) or not field.sample:
        return False
    numbers = [to_number(cell, ".") for cell in field.sample]
    is_whole = all(number is not None and number % 1 == 0 for number in numbers)
    return is_whole and 2 * len(set(field.cells)) <= len(field.cells)


def _as_names(field: Field) -> Field:
    """The column with its numbers as names, so that 101, 101.0 and a stored number are one."""
    names = {cell: text_of(cell).removesuffix(".0") for cell in set(field.cells)}
    return replace(field, cells=[names[cell] for cell in field.cells])


def _publisher(stamps: Stamps, numeric: list[Field]) -> str | None:
    """A publisher whose files name no time zone, known by the layout."""
    if stamps.sides:
        return "regelleistung.net"
    times = " ".join(field.name for field in stamps.fields)
    if _SMARD_TIMES.fullmatch(times) and any(_SMARD_VALUES.search(f.name) for f in numeric):
        return "SMARD"
    return None


def _groups(layout: Layout, stamps: Stamps, labels: list[Field]) -> dict[str, IntArray]:
    """The rows of each series, where a long table gives each time once per zone or product."""
    if not labels and not stamps.sides:
        return {"": np.arange(len(stamps.clock))}
    _, time = np.unique(stamps.clock, return_inverse=True)

    def split(group: IntArray, cells: Sequence[Cell]) -> tuple[IntArray, int]:
        """Each row's group once these cells count too, and the distinct times of all groups."""
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        own = np.fromiter(map(codes.__getitem__, cells), np.intp)
        _, finer = np.unique(group * len(codes) + own, return_inverse=True)
        return finer, len(np.unique(finer * len(time) + time))

    keys: list[Sequence[Cell]] = [stamps.sides or [""] * len(time)]
    group, distinct = split(np.zeros_like(time), keys[0])
    for field in labels:
        finer, count = split(group, field.cells)
        if count > 1.05 * distinct:  # Autumn's repeated hour alone must not split a table.
            group = finer
            distinct = count
            keys.append(field.cells)
    LABELS.check(layout.sheet.name, group.max() + 1)
    order = np.argsort(group, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    groups: dict[str, IntArray] = {}
    for rows in sorted(parts, key=lambda rows: rows[0]):
        label = " - ".join(filter(None, (text_of(cells[rows[0]]) for cells in keys)))
        groups[label] = np.union1d(groups[label], rows) if label in groups else rows
    return groups
