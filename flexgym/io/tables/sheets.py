"""The cells of a table, whatever file they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from flexgym.io.limits import CELLS, COLUMNS, ROWS, Limit

Cell = str | float  # a float was stored as a number, so its spelling is not in doubt


@dataclass(frozen=True, slots=True)
class Sheet:
    """The rows that hold anything, with stray spaces removed."""

    name: str  # the file, and the sheet where there are several
    rows: list[list[Cell]]
    lines: list[int]  # where each row stands in the file
    separator: str | None = None  # of a text file
    notes: list[str] = field(default_factory=list)  # on how the file was opened

    def place(self, line: int) -> str:
        """The file and a line or row of it, as messages name them."""
        return f"{self.name}, {'line' if self.separator else 'row'} {line}"


def cell_text(cell: Cell) -> str:
    """A cell as text. A stored whole number has no decimals."""
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def check_size(name: str, rows: int, cells: int) -> None:
    ROWS.check(name, rows)
    CELLS.check(name, cells)


def collect(sheet: Sheet, rows: Iterable[tuple[int, list[Cell]]], most: Limit) -> Sheet:
    """Fills the sheet from numbered rows, of which one is a header."""
    cells = 0
    for line, row in rows:
        cells += len(row)
        if line - 1 > most.most or len(row) > COLUMNS.most or cells > CELLS.most:
            most.check(sheet.name, line - 1)
            COLUMNS.check(sheet.place(line), len(row))
            CELLS.check(sheet.name, cells)
        if row.count("") < len(row):
            sheet.rows.append(row)
            sheet.lines.append(line)
    return sheet
