"""Columns of numbers that must all be there, with one decimal mark for the whole table."""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.io.number_text import proven_marks, to_number, unit_in
from flexgym.io.table_file import Cell, Sheet

_LARGEST = 1e12


def read_numbers(
    sheet: Sheet, lines: Sequence[int], columns: Sequence[tuple[str, Sequence[Cell]]]
) -> FloatArray:
    """(row, column), from each column's header and cells. `lines` says where the rows stand."""
    proofs = proven_marks(cell for _, cells in columns for cell in cells)
    table_mark = next(iter(proofs)) if len(proofs) == 1 else "." if sheet.separator == "," else None
    table = np.empty((len(lines), len(columns)))
    for index, (header, cells) in enumerate(columns):
        mark = next(iter(proven_marks(cells)), table_mark) if len(proofs) > 1 else table_mark
        known: dict[Cell, float] = {}
        for cell in dict.fromkeys(cells):
            found = _number(cell, mark)
            if isinstance(found, str):
                place = sheet.place(lines[cells.index(cell)])
                raise InputError(f'{place}: in the column "{header}", {found}.')
            known[cell] = found
        table[:, index] = [known[cell] for cell in cells]
    return table


def _number(cell: Cell, mark: str | None) -> float | str:
    """The number, or why there is none."""
    number = to_number(cell, mark or ".")
    if number is None or abs(number) > _LARGEST:
        return f'"{cell}" is not a usable number' if cell != "" else "a number is missing"
    if mark is None and (other := to_number(cell, ",")) not in (None, number):
        return f'"{cell}" may be {number:g} or {other:g}. Write it without a thousands separator'
    if unit_in(cell).startswith(("k", "G")) or "/k" in unit_in(cell):
        return f'"{cell}" must be given in MW, or per MWh'
    return number
