"""Numbers as tables spell them, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from flexgym.io.tables.sheets import Cell

_MISSING = re.compile(
    r"[-–—−.?]*|#?n[./]? ?[aev]\.?|-?nan|nat|<na>|null|none|nil|missing|k\. ?a\.|n\.?d\.?|\\n"
    r"|#[\w/]+[!?]|#н/д|н/д|brak|b\.?d\.?|s/d|n/d|n\.?b\.?",
    re.IGNORECASE,
)
_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_UNIT = re.compile(r"^[€$£] ?|(?<=^-)[€$£]| ?(?:[€$£]|EUR|[kMG]Wh?)(?:/[kMG]?W?h?)*$")
_TYPOGRAPHY = str.maketrans("−–－．，", "---.,")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in [(".", ","), (",", ".")]
}


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or marks a missing value as `-` and `N/A` do."""
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(to_number(cell, mark) is not None for mark in ".,")


def unit_in(cell: Cell) -> str:
    """The unit that a cell such as `5 kW` carries."""
    match = _UNIT.search(cell) if isinstance(cell, str) else None
    return match[0].strip() if match else ""


def to_number(cell: Cell, decimal: str) -> float | None:
    """The number in a cell under this decimal mark, or None if it holds none."""
    if isinstance(cell, float):
        return cell
    spelling = _SPELLINGS[decimal]
    if not spelling.fullmatch(cell):
        cell = cell.lstrip("'").translate(_TYPOGRAPHY)
        cell = _UNIT.sub("", cell)
        cell = _SPACING.sub("", cell)
        cell = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", cell)  # negative, as accountants write it
        if not spelling.fullmatch(cell):
            return None
    thousands = "," if decimal == "." else "."
    return float(cell.replace(thousands, "").replace(",", "."))


def guess_number(cell: Cell) -> float | None:
    """Like `to_number`, where the mark is unknown: a comma is taken for the decimal mark."""
    return to_number(cell, "," if "," in str(cell) else ".")


def proven_marks(cells: Iterable[Cell]) -> dict[str, Cell]:
    """Each decimal mark that some cell cannot be read without, and the first such cell."""
    proofs: dict[str, Cell] = {}
    for cell in dict.fromkeys(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell or not cell.isascii()):
            marks = [mark for mark in ".," if to_number(cell, mark) is not None]
            if len(marks) == 1:
                proofs.setdefault(marks[0], cell)
    return proofs
