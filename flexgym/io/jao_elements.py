"""JAO's published constraints, each with the network element that it stands for."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid.flow_based import FlowBasedDomain
from flexgym.io.number_columns import read_numbers
from flexgym.io.number_text import is_missing, to_number
from flexgym.io.observed_series import name_key
from flexgym.io.phrases import listed
from flexgym.io.series_options import Options
from flexgym.io.table_file import Cell, read_sheets
from flexgym.io.table_layout import Field, Layout, find_layout
from flexgym.io.time_columns import read_stamps
from flexgym.io.utc_times import to_utc

_MARGIN = ("ram", "rammw", "remainingavailablemargin", "remainingmargin")
_ELEMENT = ("cneeic", "eic", "eiccode", "element", "line", "cnename", "cne", "criticalbranch")
_OUTAGE = ("contingencyeic", "brancheic", "contingency", "outage", "contname", "contingencyname")
_PREFIX = re.compile(r"ptdf[\W_]*", re.IGNORECASE)
_LARGEST_FACTOR = 2  # a PTDF lies within ±1, but for odd shift keys


@dataclass(frozen=True, slots=True)
class Constraints:
    hubs: tuple[str, ...]
    hour: IntArray  # (row,), since 1970 in UTC
    ptdf: FloatArray  # (row, hub)
    margin: FloatArray  # (row,), MW
    element: tuple[str, ...]  # (row,): a line's name or EIC code; empty where there is none
    outage: tuple[str, ...] | None  # (row,): empty in the intact grid; None if the file lacks them

    def where(self, chosen: BoolArray) -> Self:
        rows = np.flatnonzero(chosen)
        return replace(
            self,
            hour=self.hour[rows],
            ptdf=self.ptdf[rows],
            margin=self.margin[rows],
            element=tuple(self.element[row] for row in rows),
            outage=None if self.outage is None else tuple(self.outage[row] for row in rows),
        )

    def domain(self, hour: int) -> FlowBasedDomain:
        return FlowBasedDomain(self.ptdf[self.hour == hour], self.margin[self.hour == hour])


def read_constraints(path: Path, options: Options, notes: list[str]) -> Constraints:
    remarks: list[str] = []
    layout = next(filter(None, (find_layout(sheet, remarks) for sheet in read_sheets(path))), None)
    if layout is None:
        raise InputError(f"{path}: has no column of dates and times.")
    margin, element, outage = (_field(layout, names) for names in (_MARGIN, _ELEMENT, _OUTAGE))
    hubs = {_PREFIX.sub("", f.name, 1): f for f in layout.fields if _PREFIX.match(f.name)} or {
        f.name: f for f in layout.fields if f not in (margin, element, outage) and _holds_shares(f)
    }
    if margin is None or len(hubs) < 2:
        headers = listed([field.name for field in layout.fields], 12)
        raise InputError(
            f'{layout.sheet.name}: needs a column "RAM", and PTDFs for two hubs or more, such as '
            f'"ptdf_AT". Its headers are: {headers}.'
        )
    columns = [(field.name, field.cells) for field in (margin, *hubs.values())]
    table = read_numbers(layout.sheet, layout.lines, columns)
    if (absurd := np.argwhere(np.abs(table[:, 1:]) > _LARGEST_FACTOR)).size:
        row, (name, cells) = int(absurd[0, 0]), columns[absurd[0, 1] + 1]
        raise layout.error(row, f'"{cells[row]}" in the column "{name}" is no PTDF.')

    stamps = read_stamps(layout, options, remarks)
    marks = np.nan_to_num(np.stack([stamps.clock, stamps.offset, stamps.summer], axis=1))
    _, first, stamp = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    utc = to_utc(layout, stamps, first, None, options, remarks)[stamp.ravel()]
    on_the_hour = utc % 60 == 0
    if not on_the_hour.any():
        raise layout.error(0, "no domain of this file starts on the hour.")
    if (utc % 60 > 0).any():
        remarks.append("Each hour takes the domain with which it starts.")
    notes += [f"{path.name}: {note}" for note in dict.fromkeys(remarks)]
    return Constraints(
        hubs=tuple(hubs),
        hour=(np.nan_to_num(utc) // 60).astype(np.intp),
        ptdf=table[:, 1:],
        margin=table[:, 0],
        element=tuple(map(_label, element.cells)) if element else ("",) * len(table),
        outage=tuple(map(_label, outage.cells)) if outage else None,
    ).where(on_the_hour)


def _field(layout: Layout, names: tuple[str, ...]) -> Field | None:
    fields = {name_key(field.name): field for field in layout.fields}
    return next((fields[name] for name in names if name in fields), None)


def _holds_shares(field: Field) -> bool:
    numbers = [to_number(cell, "," if "," in str(cell) else ".") for cell in field.sample]
    return bool(numbers) and all(n is not None and abs(n) <= _LARGEST_FACTOR for n in numbers)


def _label(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return "" if is_missing(cell) or name_key(cell) == "basecase" else cell
