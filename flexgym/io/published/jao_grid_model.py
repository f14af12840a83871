"""The rows of JAO's static grid model: lines, tie lines and transformers."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.published.observed_series import name_key
from flexgym.io.tables.number_text import guess_number, proven_marks, to_number
from flexgym.io.tables.table_file import Cell, Sheet, read_sheets

_HEADER_ROWS = 5  # searched for the one that names the columns


@dataclass(frozen=True, slots=True)
class Branch:
    """One row of the model: a line or a transformer. A number that the file lacks is NaN."""

    place: str  # its sheet and row
    name: str
    code: str  # EIC; may be empty, and is not unique
    operator: str
    ends: tuple[str, str] | None  # substations; a transformer only hints at its own in its name
    voltages: tuple[float, float]  # kV; a transformer's primary comes first
    reactance: float  # Ω
    current: float  # A: the fixed limit, or else the least of the seasonal and dynamic ones
    is_tie: bool
    comment: str


def read_grid_model(path: Path) -> list[Branch]:
    """Reads the lines and transformers on all sheets of the model."""
    branches = [branch for sheet in read_sheets(path) for branch in _branches(sheet, path)]
    if not any(branch.ends for branch in branches):
        raise InputError(
            f"{path}: is not JAO's static grid model, which has a sheet of lines with the columns "
            f"NE_name, EIC_Code, TSO, Full_name (twice), Voltage_level(kV) and Reactance_X(Ω)."
        )
    return branches


def _branches(sheet: Sheet, path: Path) -> Iterator[Branch]:
    """The rows of a sheet. One without the columns of a TSO and a reactance gives none."""
    for top, cells in enumerate(sheet.rows[:_HEADER_ROWS]):
        header = [name_key(str(cell)) for cell in cells]
        if "tso" in header and any(name.startswith("reactance") for name in header):
            title = sheet.name.removeprefix(str(path)).removeprefix(", sheet ").strip('"')
            rows = [row + [""] * (len(header) - len(row)) for row in sheet.rows[top + 1 :]]
            marks = list(proven_marks(cell for row in rows for cell in row))
            decimal = marks[0] if len(marks) == 1 else None
            for row, line in zip(rows, sheet.lines[top + 1 :], strict=True):
                place = f"{title}, row {line}".removeprefix(", ")
                yield _branch(sheet, place, header, row, decimal)
            return


def _branch(
    sheet: Sheet, place: str, header: list[str], row: list[Cell], decimal: str | None
) -> Branch:
    """Reads one row. `decimal` is the mark that the whole sheet proves, if it proves just one."""

    def cells(*starts: str) -> list[Cell]:
        return [cell for name, cell in zip(header, row, strict=False) if name.startswith(starts)]

    def numbers(*starts: str) -> list[float]:
        read = (to_number(x, decimal) if decimal else guess_number(x) for x in cells(*starts))
        return [nan if number is None else number for number in read]

    def text(start: str) -> str:
        return str(next(iter(cells(start)), ""))

    names = [str(cell) for cell in cells("fullname")]
    is_transformer = "primary" in header
    voltages = numbers("primary", "secondary") if is_transformer else numbers("voltage") * 2
    if len(voltages) != 2 or len(names) != (1 if is_transformer else 2):
        raise InputError(f"{sheet.name}: lacks a column of substation names or of voltages.")
    fixed = [limit for limit in numbers("fixed") if limit > 0]
    varying = [limit for limit in numbers("period", "dlrmin", "min") if limit > 0]
    highest = [limit for limit in numbers("dlrmax", "max") if limit > 0]
    return Branch(
        place=place,
        name=names[0] if is_transformer else text("nename") or " - ".join(names),
        code=text("eic"),
        operator=text("tso"),
        ends=None if is_transformer else (names[0], names[1]),
        voltages=(voltages[0], voltages[1]),
        reactance=numbers("reactance")[0],
        current=min(fixed or varying or highest, default=nan),
        is_tie=name_key(place).startswith("tie"),
        comment=text("comment"),
    )
