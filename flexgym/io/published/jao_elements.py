"""JAO's published constraints, each with the network element that it stands for."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid.flow_based import FlowBasedDomain
from flexgym.io.phrases import listed
from flexgym.io.published.observed_series import name_key
from flexgym.io.published.ptdf_tables import (
    absurd_factors,
    distinct_stamps,
    find_ptdf_table,
    holds_shares,
    prefixed_hubs,
)
from flexgym.io.tables.number_columns import read_numbers
from flexgym.io.tables.number_text import is_missing
from flexgym.io.tables.options import Options
from flexgym.io.tables.table_file import Cell
from flexgym.io.tables.table_layout import Field, Layout
from flexgym.io.times.time_columns import read_stamps
from flexgym.io.times.utc_times import to_utc

_MARGIN = ("ram", "rammw", "remainingavailablemargin", "remainingmargin")
_ELEMENT = ("cneeic", "eic", "eiccode", "element", "line", "cnename", "cne", "criticalbranch")
_OUTAGE = ("contingencyeic", "brancheic", "contingency", "outage", "contname", "contingencyname")


@dataclass(frozen=True, slots=True)
class Constraints:
    """The rows of all hours' flow-based domains, each with its network element and outage."""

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
    """The constraints that shape each hour's domain, for the hubs that have PTDFs."""
    remarks: list[str] = []
    layout = find_ptdf_table(path, remarks)
    margin = _field(layout, _MARGIN)
    element = _field(layout, _ELEMENT)
    outage = _field(layout, _OUTAGE)
    hubs = prefixed_hubs(layout)
    if not hubs:
        others = [field for field in layout.fields if field not in (margin, element, outage)]
        hubs = {field.name: field for field in others if holds_shares(field)}
    if margin is None or len(hubs) < 2:
        headers = listed([field.name for field in layout.fields], 12)
        raise InputError(
            f'{layout.sheet.name}: needs a column "RAM", and PTDFs for two hubs or more, such as '
            f'"ptdf_AT". Its headers are: {headers}.'
        )
    columns = [(field.name, field.cells) for field in (margin, *hubs.values())]
    table = read_numbers(layout.sheet, layout.lines, columns)
    absurd = absurd_factors(table[:, 1:])
    if absurd.size:
        row, hub = absurd[0].tolist()
        name, cells = columns[1 + hub]
        raise layout.error(row, f'"{cells[row]}" in the column "{name}" is no PTDF.')

    stamps = read_stamps(layout, options, remarks)
    first, stamp = distinct_stamps(stamps)
    utc = to_utc(layout, stamps, first, None, options, remarks)[stamp]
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
    """The column with the first of these names that the table has."""
    fields = {name_key(field.name): field for field in layout.fields}
    return next((fields[name] for name in names if name in fields), None)


def _label(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return "" if is_missing(cell) or name_key(cell) == "basecase" else cell
