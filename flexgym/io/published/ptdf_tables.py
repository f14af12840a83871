"""What JAO's tables have in common: a PTDF column for each hub, and many rows for each time.

A hub whose PTDF column is empty is left out, since JAO fills only those of the region. Rows for
which `presolved` is false are left out too, since they do not shape the domain.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.phrases import counted, listed
from flexgym.io.tables.number_text import guess_number, is_missing
from flexgym.io.tables.table_file import read_sheets
from flexgym.io.tables.table_layout import Field, Layout, find_layout, without_fields
from flexgym.io.times.time_columns import Stamps
from flexgym.io.words import plain

_PREFIX = re.compile(r"ptdf[\W_]*", re.IGNORECASE)
_TRUTH = {
    **dict.fromkeys(["true", "1", "1.0", "yes", "y", "wahr", "vrai", "waar"], True),
    **dict.fromkeys(["false", "0", "0.0", "no", "n", "falsch", "faux", "onwaar"], False),
}
_LARGEST_FACTOR = 2  # a PTDF lies within ±1, but for odd shift keys


def find_ptdf_table(path: Path, notes: list[str]) -> Layout:
    """The file's first table with times, without empty hubs and redundant constraints."""
    for sheet in read_sheets(path):
        layout = find_layout(sheet, notes)
        if layout is not None:
            layout = _without_empty_hubs(layout, notes)
            return _presolved_rows(layout, notes)
    raise InputError(f"{path}: has no column of dates and times.")


def _without_empty_hubs(layout: Layout, notes: list[str]) -> Layout:
    """The table without the PTDF columns that hold no value."""
    hubs = prefixed_hubs(layout)
    empty = {hub: field for hub, field in hubs.items() if all(map(is_missing, field.cells))}
    if empty:
        notes.append(f"Left out hubs that have no PTDFs: {listed(list(empty), 20)}.")
    return replace(layout, fields=without_fields(layout.fields, empty.values()))


def _presolved_rows(layout: Layout, notes: list[str]) -> Layout:
    """The table without the redundant constraints, for which `presolved` is false."""
    flags = next((f for f in layout.fields if re.fullmatch("pre.?solved", plain(f.name))), None)
    if flags is None:
        return layout
    meanings = {cell: _TRUTH.get(plain(str(cell))) for cell in set(flags.cells)}
    for cell, meaning in meanings.items():
        if meaning is None and not is_missing(cell):
            cause = f'"{cell}" in the column "{flags.name}" is neither true nor false.'
            raise layout.error(flags.cells.index(cell), cause)
    rows = [row for row, cell in enumerate(flags.cells) if meanings[cell] is not False]
    if not rows:
        notes.append(f'No row is "{flags.name}", so these may all be redundant constraints.')
    if len(rows) in (0, len(flags.cells)):
        return layout
    redundant = counted(len(flags.cells) - len(rows), "redundant constraint")
    notes.append(f'Left out {redundant}, for which "{flags.name}" is false.')
    fields = [replace(field, cells=[field.cells[row] for row in rows]) for field in layout.fields]
    return replace(layout, fields=fields, lines=[layout.lines[row] for row in rows])


def prefixed_hubs(layout: Layout) -> dict[str, Field]:
    """The columns such as `ptdf_AT`, by hub."""
    return {_PREFIX.sub("", f.name, 1): f for f in layout.fields if _PREFIX.match(f.name)}


def holds_shares(field: Field) -> bool:
    """Whether the column's numbers are all small enough to be PTDFs."""
    numbers = [guess_number(cell) for cell in field.sample]
    return bool(numbers) and all(n is not None and abs(n) <= _LARGEST_FACTOR for n in numbers)


def absurd_factors(ptdf: FloatArray) -> IntArray:
    """The row and the column of each value that is too large for a PTDF."""
    return np.argwhere(np.abs(ptdf) > _LARGEST_FACTOR)


def distinct_stamps(stamps: Stamps) -> tuple[IntArray, IntArray]:
    """The first row with each stamp, and for each row its stamp's place among those."""
    marks = np.nan_to_num(np.stack([stamps.clock, stamps.offset, stamps.summer], axis=1))
    _, first, stamp = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    return first, stamp.ravel()
