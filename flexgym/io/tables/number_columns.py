"""From the cells of any table to numbers, under one rule for the decimal mark."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.io.limits import LARGEST_NUMBER
from flexgym.io.series.series_units import units_in
from flexgym.io.tables.number_text import is_missing, proven_marks, to_number, unit_in
from flexgym.io.tables.options import NoOptions, Options
from flexgym.io.tables.sheets import Cell, Sheet
from flexgym.io.tables.table_layout import Field, Layout


class Numbers:
    """Reads the columns of one table as numbers.

    `customary` is the decimal mark of the file's publisher, if that is known.
    """

    def __init__(
        self, layout: Layout, options: Options, notes: list[str], customary: str | None = None
    ) -> None:
        self._layout = layout
        self._options = options
        self._notes = notes
        self._customary = customary

    def read(
        self,
        field: Field,
        missing: float | None = None,
        *,
        rows: IntArray | None = None,
        unlimited: bool = False,
    ) -> FloatArray:
        """The numbers in a column.

        Args:
            field: The column.
            missing: Stands for a cell without a value, which is otherwise refused.
            rows: The rows to read, by default all.
            unlimited: Whether a cell may hold `inf`.
        """
        cells = field.cells
        if rows is not None and not np.array_equal(rows, np.arange(len(cells))):
            cells = list(map(cells.__getitem__, rows.tolist()))
        with suppress(ValueError):  # Plain numbers, by the million, skip the patterns below.
            return self._plain(cells, missing)
        decimal = self._options.decimal or self._decimal(field)
        known: dict[Cell, float] = {}
        for cell in dict.fromkeys(cells):
            number = to_number(cell, decimal)
            if unlimited and str(cell).lower() == "inf":
                number = np.inf
            elif number is None and missing is not None and is_missing(cell):
                number = missing
            elif number is None or abs(number) > LARGEST_NUMBER:
                at = cells.index(cell)
                cause = _why_no_number(cell, field.name, decimal)
                raise self._layout.error(at if rows is None else rows[at], cause)
            known[cell] = number
        return np.array([known[cell] for cell in cells], dtype=float)

    def refuse_other_units(self, field: Field, header: str) -> None:
        """Refuses a unit such as kW or ct/kWh, in a column that is read without conversion."""
        for text in [header, *map(unit_in, field.sample)]:
            for unit in units_in(text):
                if unit.factor != 1 and field.cells:
                    cause = f'give the column "{field.name}" in MW, or per MWh, not {unit.text}.'
                    raise self._layout.error(0, cause)

    def _plain(self, cells: list[Cell], missing: float | None) -> FloatArray:
        """Reads bare numbers quickly.

        Raises:
            ValueError: If a cell is neither empty nor a bare number whose decimal mark is certain.
        """
        empty = [] if missing is None or "" not in cells else [cell == "" for cell in cells]
        given = [cell for cell in cells if cell != ""] if empty else cells
        try:
            text = "\n".join(given)  # type: ignore[arg-type]
        except TypeError:
            if set(map(type, given)) != {float}:
                raise ValueError from None
            text = ""
        marks = [mark for mark in ".," if mark in text]
        if marks and marks != [self._options.decimal or self._evident_mark(given)]:
            raise ValueError
        spelt = text.replace(",", ".").split("\n") if marks == [","] else given
        numbers = np.fromiter(map(float, spelt), float)
        is_sound = len(numbers) == len(given) and (np.abs(numbers) <= LARGEST_NUMBER).all()
        if "_" in text or not is_sound:
            raise ValueError
        if not empty:
            return numbers
        values = np.full(len(cells), missing, dtype=float)
        values[np.logical_not(empty)] = numbers
        return values

    @staticmethod
    def _evident_mark(cells: list[Cell]) -> str:
        """The decimal mark, if a few of the cells prove it."""
        return "".join(proven_marks(cells[:: len(cells) // 20 + 1]))

    def _decimal(self, field: Field) -> str:
        """The mark that the column proves, or else the one that the rest of the table proves."""
        if proofs := proven_marks(field.cells):
            return next(iter(proofs))
        texts = (cell for cell in dict.fromkeys(field.cells) if isinstance(cell, str))
        ambiguous = (text for text in texts if to_number(text, ".") != to_number(text, ","))
        doubtful = next(ambiguous, None)
        if doubtful is None:
            return "."
        if len(self._table_marks) == 1:
            return self._table_marks[0]
        if self._customary:
            return self._customary
        if self._layout.sheet.separator == "," and "." in doubtful and not self._table_marks:
            self._notes.append("A dot is read as a decimal point, as commas part the columns.")
            return "."
        raise self._layout.error(
            field.cells.index(doubtful),
            f'"{doubtful}" may be {to_number(doubtful, "."):g} or {to_number(doubtful, ","):g}. '
            + self._options.ask_for_decimal(),
        )

    @cached_property
    def _table_marks(self) -> list[str]:
        numeric = (field for field in self._layout.fields if field.has_numbers)
        return list(proven_marks(cell for field in numeric for cell in field.cells))


def _why_no_number(cell: Cell, header: str, decimal: str) -> str:
    if cell == "":
        return f'a number is missing in the column "{header}".'
    other_mark = "," if decimal == "." else "."
    has_other_mark = to_number(cell, decimal) is None and to_number(cell, other_mark) is not None
    kind = f'number with the decimal mark "{decimal}"' if has_other_mark else "usable number"
    return f'"{cell}" in the column "{header}" is not a {kind}.'


def read_numbers(
    sheet: Sheet, lines: Sequence[int], columns: Sequence[tuple[str, Sequence[Cell]]]
) -> FloatArray:
    """The (row, column) numbers, from each column's header and cells. None may be missing."""
    fields = [Field(header, header, list(cells)) for header, cells in columns]
    numbers = Numbers(Layout(sheet, [], fields, list(lines)), NoOptions(), [])
    table = np.empty((len(lines), len(columns)))
    for index, field in enumerate(fields):
        numbers.refuse_other_units(field, "")
        table[:, index] = numbers.read(field)
    return table
