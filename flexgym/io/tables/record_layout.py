"""Finds a table of records in a sheet, by the headers that it must have."""

import re
from collections.abc import Iterable

from flexgym.errors import InputError
from flexgym.io.tables.number_text import is_number
from flexgym.io.tables.options import Options
from flexgym.io.tables.records import Columns, Records, no_column, text_of
from flexgym.io.tables.sheets import Cell, Sheet, check_size
from flexgym.io.tables.table_layout import Field, Layout
from flexgym.io.words import TOTAL, plain

_SEARCHED_ROWS = 50
_UNIT = re.compile(
    r"[-–%]?|[(\[].*[)\]]|[kMG]Wh?|kV|km|p\.?u\.?|([€$£]|EUR|ct)(/\w+)?|Ω|[Oo]hm|MVA"
)


def find_records(
    sheets: Iterable[Sheet], columns: Columns, notes: list[str], options: Options | None = None
) -> Records:
    """The first table, in any sheet and below any title, that has the required columns."""
    # An error shows the row that came closest to being the header.
    closest_sheet = "The workbook"
    closest_header: list[Cell] = []
    fewest_lacking: list[str] = []
    for sheet in sheets:
        for top, header in enumerate(sheet.rows[:_SEARCHED_ROWS] or [[]]):
            lacking = columns.lacking(header)
            if not lacking:
                return Records(layout_below(sheet, top, notes), columns, notes, options)
            if not fewest_lacking or len(lacking) < len(fewest_lacking):
                closest_sheet = sheet.name
                closest_header = header
                fewest_lacking = lacking
    column = (fewest_lacking or columns.required)[0]
    raise no_column(closest_sheet, column, closest_header)


def layout_below(sheet: Sheet, top: int, notes: list[str]) -> Layout:
    """The table under a header and any units, without repeated headers, comments and a footer."""
    header = sheet.rows[top]
    notes += sheet.notes
    width = max(place + 1 for place, cell in enumerate(header) if cell != "")
    rows, lines = [], []
    for row, line in zip(sheet.rows[top + 1 :], sheet.lines[top + 1 :], strict=True):
        if row != header and not _is_comment(row):
            rows.append(row)
            lines.append(line)

    units = []
    if rows and all(_UNIT.fullmatch(str(cell)) for cell in rows[0]):
        units = [str(cell).strip("()[]-–") for cell in rows[0]]
        del rows[0], lines[0]
    if len(rows) > 1 and _is_total(rows[-1]):
        notes.append(f"Left out {sheet.place(lines[-1])}, which holds totals.")
        del rows[-1], lines[-1]
    while len(rows) > 1 and width > 2 and _filled(rows[-1]) == 1 and _filled(rows[0]) > 1:
        notes.append(f"Left out {sheet.place(lines[-1])}, which holds only one cell.")
        del rows[-1], lines[-1]
    check_size(sheet.name, len(rows), len(rows) * width)

    # pandas gives no header to the column that numbers the rows, which may have been moved last.
    is_numbered = (row[width:] == [str(number)] for number, row in enumerate(rows))
    has_index = len(header) > width and all(is_numbered)
    first_surplus = width + 1 if has_index else width
    if sheet.separator:
        for row, line in zip(rows, lines, strict=True):
            if _filled(row[first_surplus:]):
                cause = f"this row has {len(row)} fields, but the header names {width}."
                raise InputError(f"{sheet.place(line)}: {cause}")

    fields = []
    for place, name in enumerate(map(text_of, header[:width])):
        unit = units[place] if place < len(units) else ""
        cells = [row[place] if place < len(row) else "" for row in rows]
        fields.append(Field(name, f"{name} [{unit}]" if unit else name, cells))
    return Layout(sheet, [], fields, lines)


def _filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def _is_comment(row: list[Cell]) -> bool:
    return str(row[0]).startswith("#") and _filled(row) == 1


def _is_total(row: list[Cell]) -> bool:
    words = [str(cell) for cell in row if cell != "" and not is_number(cell)]
    return len(words) == 1 and re.fullmatch(TOTAL, plain(words[0])) is not None
