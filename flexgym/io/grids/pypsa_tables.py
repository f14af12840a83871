"""The tables of a PyPSA network: one for each component, and one for each time series."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray, Times
from flexgym.errors import InputError
from flexgym.io.grids.folder_tables import differs, flags, rows_of
from flexgym.io.grids.parts import note_rows
from flexgym.io.limits import BUSES, COMPONENTS, ROWS, VALUES_IN_TIME, Limit
from flexgym.io.tables.options import NoOptions
from flexgym.io.tables.record_layout import find_records, layout_below
from flexgym.io.tables.records import Columns, Records, name_key, text_of
from flexgym.io.tables.table_file import Cell, Sheet, read_sheets
from flexgym.io.tables.table_layout import Layout
from flexgym.io.tables.wide_tables import csv_files, find_wide, read_wide
from flexgym.io.times.time_columns import read_stamps

Curves = dict[tuple[str, str], FloatArray]  # breakpoints, by component and attribute

_SYNONYMS = {"owner": ("company", "firm")}
_SNAPSHOT_COLUMNS = Columns((), ("objective", "period"), {"objective": ("weightings",)})


class Source(Protocol):
    """Where the tables are kept. Each has the name of its CSV file, such as `loads-p_set`."""

    path: Path

    def stems(self) -> list[str]: ...

    def label(self, stem: str) -> str:
        """What messages call a table."""

    def sheets(self, stem: str, most: Limit) -> Iterable[Sheet]: ...

    def series(
        self, stem: str, names: Sequence[str], missing: float | None, notes: list[str]
    ) -> tuple[IntArray, FloatArray] | None:
        """Which of the named components have a series, and the (snapshot, series) values."""

    def curves(self, stem: str, notes: list[str]) -> Curves: ...


class CsvFolder:
    """The tables in a folder that `export_to_csv_folder` wrote, as a `Source`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._files = csv_files(path)
        if "buses" not in self._files:
            raise InputError(f"{path}: is a folder without buses.csv, so it is no PyPSA network.")

    def stems(self) -> list[str]:
        return list(self._files)

    def label(self, stem: str) -> str:
        return f"{stem}.csv"

    def sheets(self, stem: str, most: Limit) -> Iterable[Sheet]:
        return read_sheets(self._files[stem], most)

    def series(
        self, stem: str, names: Sequence[str], missing: float | None, notes: list[str]
    ) -> tuple[IntArray, FloatArray] | None:
        sheet = next(read_sheets(self._files[stem]), None)
        if sheet is None or not sheet.rows:
            return None
        kind = stem.partition("-")[0].removesuffix("s").replace("processe", "process")
        return read_wide(find_wide(sheet, names, notes), names, kind, missing)

    def curves(self, stem: str, notes: list[str]) -> Curves:
        """Reads a table with one header row of names, and another of attributes."""
        sheet = next(read_sheets(self._files[stem], COMPONENTS), Sheet(stem, [], []))
        tops = (top for top, row in enumerate(sheet.rows) if "attribute" in map(_word, row))
        top = next(tops, 0)
        if top == 0:
            raise InputError(f'{self._files[stem]}: needs the header rows "name" and "attribute".')
        table = Records(layout_below(sheet, top, notes), Columns((), (), {}), notes)
        return {
            (text_of(name), name_key(field.name)): table.read(field, np.nan)
            for name, field in zip(sheet.rows[top - 1], table.layout.fields, strict=False)
            if name_key(field.name) != "attribute" and field.sample and field.has_numbers
        }


class Tables:
    """A network's tables. It remembers which were read, so that the others can be named."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.path = source.path
        self.notes: list[str] = []
        self.unread = set(source.stems())
        self.read: dict[str, Records] = {}
        self._stems = frozenset(self.unread)
        if "scenarios" in self._stems:
            raise InputError(f"{self.path}: has scenarios. Export one with PyPSA's get_scenario.")
        self._snapshots = self._snapshot_table()
        self.snapshots = len(self._snapshots) if self._snapshots else 1
        self.periods: FloatArray | None = None  # (snapshot,): the year of its investment period
        if self._snapshots and {"period", "timestep"} <= self._snapshot_headers():
            self.periods = self._snapshots.numbers("period")

    def table(self, component: str, required: str = "", optional: str = "") -> Records:
        """A component's table, with these columns parted by spaces. An absent one has no rows."""
        columns = Columns(("name", *required.split()), tuple(optional.split()), _SYNONYMS)
        if component not in self._stems:
            return find_records([Sheet(component, [list(columns.required)], [1])], columns, [])
        sheets = self.source.sheets(component, BUSES if component == "buses" else COMPONENTS)
        table = self.read[component] = find_records(sheets, columns, self.notes)
        self.unread.discard(component)
        VALUES_IN_TIME.check(f"{table.name}, over all snapshots", len(table) * self.snapshots)
        return table

    def without(self, component: str, table: Records) -> Records:
        """Forgets a component and its series, and gives its table with no rows."""
        self.read.pop(component, None)
        self._stems = frozenset(x for x in self._stems if x.partition("-")[0] != component)
        self.unread &= self._stems
        return rows_of(table, np.zeros(len(table), dtype=bool))

    def varying(self, table: Records, component: str, column: str, default: float) -> FloatArray:
        """(snapshot, row): the column's series where a row has one, and else its fixed value.

        Without any series, there is only one snapshot's row.
        """
        values = table.numbers(column, default)[None]
        stem = f"{component}-{column}"
        if stem not in self._stems:
            return values
        self.unread.discard(stem)
        missing = default if np.isnan(default) else None
        series = self.source.series(stem, table.names("name"), missing, self.notes)
        if series is None:
            return values
        rows, given = series
        if len(given) != self.snapshots:
            counts = f"{len(given)} rows, but {self.source.label('snapshots')} has {self.snapshots}"
            raise InputError(f"{self.path}, {self.source.label(stem)}: has {counts}.")
        values = values.repeat(self.snapshots, axis=0)
        values[:, rows] = given
        return values

    def steady(self, table: Records, component: str, column: str, default: float) -> FloatArray:
        """The (row,) values of an attribute that cannot vary with time. A series gives its mean."""
        values = self.varying(table, component, column, default)
        return self.mean(values, table, f"{column} of these {component}")

    def mean(self, values: FloatArray, table: Records, subject: str) -> FloatArray:
        """The (row,) mean of (snapshot, row) values, with a note on those that vary."""
        varies = (values != values[0]).any(axis=0)
        statement = f"The network cannot change with time, so the {subject} stays at its mean"
        note_rows(self.notes, statement, table.names("name"), varies)
        return np.where(varies, values.mean(axis=0), values[0])

    def curves(self, component: str, column: str) -> Curves:
        """The breakpoints of a piecewise attribute; none if the network has no such table."""
        stem = f"{component}-{column}-pw"
        self.unread.discard(stem)
        return self.source.curves(stem, self.notes) if stem in self._stems else {}

    def built(self, table: Records) -> BoolArray:
        """(snapshot, row): whether it stands in that snapshot's investment period."""
        if self.periods is None:
            if "build_year" in table and differs(table.fields["build_year"]).any():
                self.notes.append("Build years are not used, as there are no investment periods.")
            return np.ones((1, len(table)), dtype=bool)
        first = table.numbers("build_year", 0)
        lifetime = table.numbers("lifetime", np.inf, unlimited=True)
        year = self.periods[:, None]
        return (first <= year) & (year < first + lifetime)

    def nominal(self, table: Records, column: str) -> FloatArray:
        """`p_nom` or `s_nom`, or the optimised value where the network was solved for it."""
        stated = table.numbers(column, 0, unlimited=True)
        solved = table.numbers(f"{column}_opt", 0, unlimited=True)
        table.refuse(stated < 0, f"{column} is negative: {{}}.", column)
        table.refuse(solved < -1e-6, f"{column}_opt is negative: {{}}.", f"{column}_opt")
        extendable = flags(table, f"{column}_extendable", default=False)
        used = f"{column}_opt" if solved.any() else column
        statement = f"Expansion is not modelled, so these stay at their {used}"
        note_rows(self.notes, statement, table.names("name"), extendable)
        return np.where(extendable & solved.any(), solved.clip(min=0), stated)

    def hours(self) -> FloatArray:
        """The hours that each snapshot counts for: its weight in PyPSA's objective."""
        if not self._snapshots:
            return np.ones(1)
        hours = self._snapshots.numbers("objective", 1)
        self._snapshots.refuse(hours < 0, "the weighting {} is negative.", "objective")
        if self.periods is not None and "investment_periods" in self._stems:
            sheets = self.source.sheets("investment_periods", COMPONENTS)
            table = find_records(sheets, Columns(("period",), ("objective",), {}), self.notes)
            weights = table.numbers("objective", 1)
            table.refuse(weights < 0, "the weighting {} is negative.", "objective")
            weight = dict(zip(table.numbers("period"), weights, strict=True))
            hours = hours * np.array([weight.get(year, 1) for year in self.periods])
        return hours

    def step(self) -> float:
        """The hours that a snapshot usually lasts."""
        return float(np.median(self.hours())) or 1.0

    def times(self) -> Times | None:
        """The time of each snapshot, or None if they are not dated."""
        if not self._snapshots:
            return None
        layout = self._snapshots.layout
        dated = [field for field in layout.fields if field.has_dates]
        if not dated:
            return None
        stamps = read_stamps(Layout(layout.sheet, [], dated, layout.lines), NoOptions(), [])
        minutes = stamps.clock - np.nan_to_num(stamps.offset).astype(np.intp)
        return minutes.astype("datetime64[m]")

    def _snapshot_headers(self) -> set[str]:
        fields = self._snapshots.layout.fields if self._snapshots else []
        return {name_key(field.name) for field in fields}

    def _snapshot_table(self) -> Records | None:
        if "snapshots" not in self._stems:
            return None
        self.unread.discard("snapshots")
        sheet = next(iter(self.source.sheets("snapshots", ROWS)), None)
        if sheet is None or not sheet.rows:
            return None
        return Records(find_wide(sheet, (), self.notes).layout, _SNAPSHOT_COLUMNS, self.notes)


def _word(cell: Cell) -> str:
    return name_key(text_of(cell))


def scaled(per_unit: FloatArray, size: FloatArray) -> FloatArray:
    """Multiplies per-unit values by a size, so that zero times infinity is zero."""
    return per_unit * np.where(per_unit == 0, 0, size)


def output_range(
    tables: Tables, component: str, table: Records, size: FloatArray, live: BoolArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The least and the most (snapshot, row) MW of p, and which rows have a set point."""
    low = scaled(tables.varying(table, component, "p_min_pu", 0), size)
    high = scaled(tables.varying(table, component, "p_max_pu", 1), size)
    # One that is committable may be off, so its minimum does not bind. The column stays unread
    # here, so that it gets its note unless commitment is read.
    commitment = Records(table.layout, Columns((), ("committable",), {}), tables.notes)
    low = np.where(flags(commitment, "committable", default=False), np.minimum(low, 0), low)
    table.refuse(live & (low > high).any(axis=0), '"{}" has a p_min_pu above its p_max_pu.', "name")
    endless = ((low == np.inf) | (high == -np.inf)).any(axis=0)
    table.refuse(live & endless, '"{}" must run at a share of an infinite p_nom.', "name")
    set_point = tables.varying(table, component, "p_set", np.nan)
    low, high, set_point = np.broadcast_arrays(low, high, set_point)
    is_free = np.isnan(set_point)
    low = np.where(live, np.where(is_free, low, set_point), 0)
    high = np.where(live, np.where(is_free, high, set_point), 0)
    return low, high, live & ~is_free.all(axis=0)
