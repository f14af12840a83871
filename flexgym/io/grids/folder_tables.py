"""What the readers of grids that come as a folder of tables have in common."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.grid import Profiles
from flexgym.io.phrases import listed
from flexgym.io.tables.number_text import is_missing, to_number
from flexgym.io.tables.records import Columns, Records, header_key, text_of
from flexgym.io.tables.sheets import Cell
from flexgym.io.tables.table_layout import Field

_FLAGS = {
    **dict.fromkeys(["true", "1", "1.0", "1,0", "yes", "wahr", "vrai", "verdadero", "vero"], 1),
    **dict.fromkeys(["false", "0", "0.0", "0,0", "no", "falsch", "faux", "falso"], 0),
}


def flags(table: Records, column: str, default: bool) -> BoolArray:
    """A column of true and false, in any of the usual spellings."""
    return table.choices(column, _FLAGS, str(default)).astype(bool)


def labels(table: Records, column: str) -> list[str]:
    """The texts of an optional column, which are empty where a value is missing."""
    return ["" if is_missing(text) else text for text in table.texts(column, "")]


def rows_of(table: Records, kept: BoolArray) -> Records:
    """The table with these rows alone."""
    rows = np.flatnonzero(kept).tolist()
    layout = table.layout
    fields = [replace(field, cells=[field.cells[row] for row in rows]) for field in layout.fields]
    layout = replace(layout, fields=fields, lines=[layout.lines[row] for row in rows])
    headers = {column: (field.name,) for column, field in table.fields.items()}
    return Records(layout, Columns((), tuple(headers), headers), table.notes)


def differs(field: Field, default: float = 0) -> BoolArray:
    """Whether each cell holds a value, and one other than the default."""

    def is_default(cell: Cell) -> bool:
        word = text_of(cell).lower()
        if is_missing(cell) or word == f"{default:g}":
            return True
        return default in (_FLAGS.get(word), to_number(cell, "."), to_number(cell, ","))

    other = {cell: not is_default(cell) for cell in set(field.cells)}
    return np.array([other[cell] for cell in field.cells], dtype=bool)


def unread_fields(table: Records, harmless: Collection[str]) -> list[Field]:
    """The columns that are neither read nor known to have no bearing on a market."""
    read = {field.name for field in table.fields.values()}
    known = {"", *map(header_key, harmless)}
    fields = table.layout.fields
    return [x for x in fields if x.name not in read and header_key(x.name) not in known]


def note_unread(table: Records, harmless: Collection[str]) -> None:
    """Names each column that holds something, and is neither read nor harmless."""
    names = [field.name for field in unread_fields(table, harmless) if differs(field).any()]
    if names:
        file = Path(table.name).name
        table.notes.append(f"In {file}, these columns are not used: {listed(names, 20)}.")


def over_time(values: FloatArray, times: int) -> Profiles:
    """Profiles from (time, site) values, or from one row that holds at all times."""
    return Profiles.fixed(values[0], times) if len(values) == 1 else Profiles.of(values)
