"""Finds the table in a sheet: its header, and the rows that carry a time."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import chain, islice, zip_longest

from flexgym.errors import InputError
from flexgym.io.phrases import counted
from flexgym.io.tables.number_text import guess_number, is_missing, is_number
from flexgym.io.tables.sheets import Cell, Sheet, check_size
from flexgym.io.times.stamp_text import split_stamp
from flexgym.io.times.time_parts import join_date_parts, stack_hours
from flexgym.io.words import TIME, says

_SEARCHED_ROWS = 200
_UNIT_OR_FORMAT = re.compile(r"(?<![a-z])[kMG]Wh?(?![a-z])|[кМГ]Вт|€|\bEUR\b|%|yy|hh:mm", re.I)


@dataclass(frozen=True)
class Field:
    """One column of a table."""

    name: str
    description: str  # all its header rows, which may add a unit
    cells: list[Cell]

    @cached_property
    def sample(self) -> list[Cell]:
        """Some cells that hold a value, from all over the column."""
        """Up to 40 distinct cells that hold a value, from all over the column."""
        stride = max(len(self.cells) // 20, 200)
        runs = (self.cells[start : start + 200] for start in range(0, len(self.cells), stride))
        distinct = list(dict.fromkeys(chain(*runs)))
        if len(distinct) < 40:
            distinct = list(dict.fromkeys(self.cells))
        return [cell for cell in distinct[:: len(distinct) // 40 + 1] if not is_missing(cell)]

    @cached_property
    def has_dates(self) -> bool:
        return _mostly([_is_stamp(cell, self.description) for cell in self.sample])

    @cached_property
    def has_numbers(self) -> bool:
        """Whether most cells are numbers. An empty column counts as one of numbers."""
        sample = self.sample
        if len(sample) < 8:
            sample = [cell for cell in self.cells if not is_missing(cell)][:200]
        return not sample or _mostly([is_number(cell) for cell in sample])


@dataclass(frozen=True, slots=True)
class Layout:
    """The columns of a table in a sheet, and the line of the file that each row stands on."""

    sheet: Sheet
    titles: list[str]  # the rows above the header
    fields: list[Field]
    lines: list[int]

    def error(self, row: int, cause: str) -> InputError:
        """An error that names the line on which a row stands."""
        return InputError(f"{self.sheet.place(self.lines[row])}: {cause}")


def without_fields(fields: list[Field], dropped: Collection[Field]) -> list[Field]:
    """The fields apart from these very ones. Two columns with equal cells stay distinct."""
    return [field for field in fields if all(field is not other for other in dropped)]


def find_layout(sheet: Sheet, notes: list[str]) -> Layout | None:
    """Finds the header and the dated rows of a sheet; None if no column holds dates."""
    join_date_parts(sheet)
    stack_hours(sheet, notes)
    _spell_out_counted_times(sheet, notes)
    head = sheet.rows[:_SEARCHED_ROWS]
    dated_columns = [_dated_columns(row) for row in head]
    counts = Counter(chain.from_iterable(dated_columns))
    if not counts:
        return None
    notes += sheet.notes
    [(time, _)] = counts.most_common(1)
    dated = [time in columns for columns in dated_columns] + [True]
    # A title may hold a date too, but no run of dated rows follows it.
    start = next((i for i in range(len(head)) if dated[i] and dated[i + 1]), dated.index(True))
    body, lines = _body(sheet, start, time, notes)
    width = max(map(len, body))
    check_size(sheet.name, len(body), len(body) * width)

    above = [[_text(cell) for cell in row] + [""] * (width - len(row)) for row in head[:start]]
    columns = list(map(list, zip_longest(*body, fillvalue="")))
    has_cells = [any(cell != "" for cell in column) for column in columns]
    filled = [i for i in range(width) if i != time and has_cells[i]]
    top = _header_start(above, time, filled)
    titles = [" ".join(row).strip() for row in above[:top]]
    header = above[top:]
    if header:
        _check_width(sheet, body, lines, max(len(row) for row in head[top:start]), header)

    fields = []
    for i, name in enumerate(_names(header, width)):
        description = " ".join(row[i] for row in header if row[i])
        if description or has_cells[i]:
            fields.append(Field(name, description, columns[i]))
    return Layout(sheet, titles, fields, lines)


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.split())


def _is_stamp(cell: Cell, header: str) -> bool:
    """Whether a cell is a date. A stored number such as 20220101 needs a header about time."""
    is_possible = isinstance(cell, str) or (header != "" and says(header, TIME))
    return is_possible and split_stamp(cell) is not None


def _dated_columns(row: list[Cell]) -> list[int]:
    return [column for column, cell in enumerate(row) if _is_stamp(cell, "")]


def _body(
    sheet: Sheet, start: int, time: int, notes: list[str]
) -> tuple[list[list[Cell]], list[int]]:
    """The dated rows and their lines. Repeated headers, comments and a footer are passed over."""
    body, lines = [], []
    strays: list[tuple[int, str]] = []  # the line and the time cell of each row without a time
    for row, line in zip(sheet.rows[start:], sheet.lines[start:], strict=True):
        cell = str(row[time]) if time < len(row) else ""
        if cell[:1].isdigit() or split_stamp(_text(cell)):
            if strays:
                stray_line, text = strays[0]
                cause = f'"{text}" is not a time' if text else "the time is missing"
                raise InputError(f"{sheet.place(stray_line)}: {cause}.")
            body.append(row)
            lines.append(line)
        elif row not in sheet.rows[:start] and not _text(row[0]).startswith("#"):
            strays.append((line, _text(cell)))
    if strays:
        notes.append(f"Left out {counted(len(strays), 'row')} without a time below the table.")
    return body, lines


def _header_start(above: list[list[str]], time: int, filled: list[int]) -> int:
    """Where the header begins among the rows above the data. What comes before it is a title.

    Args:
        above: The rows above the data.
        time: The column of times.
        filled: The other columns that hold data.
    """
    naming = []  # the rows that name at least half of the filled columns
    for index, row in enumerate(above):
        if 2 * sum(row[column] != "" for column in filled) >= len(filled):
            naming.append(index)
    if not naming:
        return len(above)
    top = naming.pop()
    # pandas puts the index's name in a row of its own, below several rows of column names.
    stacked = top < len(above) - 1 and says(above[-1][time], TIME)
    while naming and naming[-1] == top - 1:
        row, upper = above[top], above[top - 1]
        units = _mostly([bool(_UNIT_OR_FORMAT.search(row[c])) or not row[c] for c in filled])
        named_above = says(upper[time], TIME) and len(upper[time]) < 30
        continues = not row[time] and (not upper[time] or named_above)
        bare_units = units and all(len(row[c]) < 12 for c in filled)
        named_here = says(row[time], TIME) and not named_above
        if not (stacked or continues or (bare_units and not named_here)):
            break
        top = naming.pop()
    return top


def _check_width(
    sheet: Sheet, body: list[list[Cell]], lines: list[int], width: int, header: list[list[str]]
) -> None:
    """Refuses a row with surplus fields: a value was cut in two, which shifts those after it."""
    if sheet.separator is None:
        return
    named = max((i + 1 for row in header for i, name in enumerate(row) if name), default=width)
    for row, line in zip(body, lines, strict=True):
        if len(row) > named and any(cell != "" for cell in row[named:]):
            cause = f"this row has {len(row)} fields, but the header names {named}."
            if sheet.separator == ",":
                cause += " Put quotation marks round values that hold a comma."
            raise InputError(f"{sheet.place(line)}: {cause}")


def _names(header: list[list[str]], width: int) -> list[str]:
    """The top header cells, with the lower ones where they alone tell two columns apart."""
    parts = [[row[i] for row in header if row[i]] or [f"column {i + 1}"] for i in range(width)]
    tops = Counter(part[0] for part in parts)
    names = []
    copies = Counter[str]()
    for part in parts:
        name = part[0] if tops[part[0]] == 1 else " - ".join(part)
        copies[name] += 1
        names.append(name if copies[name] == 1 else f"{name} ({copies[name]})")
    return names


def _spell_out_counted_times(sheet: Sheet, notes: list[str]) -> None:
    """Turn Unix times and spreadsheet day numbers, under a header that says so, into stamps."""
    head = sheet.rows[:_SEARCHED_ROWS]
    if not head or any(_is_stamp(cell, "") for cell in head[len(head) // 2] + head[-1]):
        return
    for top, header in enumerate(head[:20]):
        for column, name in enumerate(header):
            below = (row for row in islice(sheet.rows, top + 1, None) if column < len(row))
            rows = list(below) if says(_text(name), TIME) else []
            if rows and _counted_time(rows[0][column]):
                first = rows[0][column]
                for row in rows:
                    row[column] = _counted_time(row[column]) or row[column]
                notes.append(f"Times are numbers: {_text(first)} is read as {rows[0][column]}.")
                return


def _counted_time(cell: Cell) -> str | None:
    """The stamp that a spreadsheet's day number or a Unix time stands for, or else None."""
    number = guess_number(cell) or 0
    if 25_000 < number < 75_000:
        return f"{datetime(1899, 12, 30) + timedelta(minutes=round(number * 1440)):%Y-%m-%d %H:%M}"
    for per_second in 1, 1e3, 1e6, 1e9:
        if 3e8 < number / per_second < 4e9 and not split_stamp(cell):
            return f"{datetime(1970, 1, 1) + timedelta(seconds=number / per_second):%FT%T}Z"
    return _text(cell) if isinstance(cell, float) and split_stamp(cell) else None
