"""The cells of a CSV, Excel or Parquet file, which is recognised by its content."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from flexgym.errors import InputError
from flexgym.io.text import MEGABYTE, decode, read_bytes

MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_UNPACKED_BYTES = 500 * MEGABYTE

Cell = str | float  # a float was stored as a number, so its spelling is not in doubt
_SEPARATORS = "\t;|,"
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel workbook. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "is compressed. Unpack it first",
}


@dataclass(frozen=True, slots=True)
class Sheet:
    """The rows that hold anything, with stray spaces removed."""

    name: str  # the file, and the sheet where there are several
    rows: list[list[Cell]]
    lines: list[int]  # where each row stands in the file
    separator: str | None = None  # of a text file

    def place(self, line: int) -> str:
        return f"{self.name}, {'line' if self.separator else 'row'} {line}"


def read_sheets(path: Path) -> Iterator[Sheet]:
    content = read_bytes(path)
    for mark, cause in _UNREAD_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{path}: {cause}.")
    if not content.startswith((b"PK\x03\x04", b"PAR1")):
        yield _read_csv(decode(content, path), path)
        return
    kind, reader = ("Excel", _read_excel) if content[:2] == b"PK" else ("Parquet", _read_parquet)
    try:
        yield from reader(io.BytesIO(content), path)
    except InputError:
        raise
    except Exception as error:  # Both libraries report damage through many unrelated types.
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"{path}: is not a sound {kind} file: {cause}.") from None


def _collect(
    name: str, rows: Iterable[tuple[int, list[Cell]]], separator: str | None = None
) -> Sheet:
    sheet, cells = Sheet(name, [], [], separator), 0
    for line, row in rows:
        cells += len(row)
        check_size(name, line, cells)
        if row.count("") < len(row):
            sheet.rows.append(row)
            sheet.lines.append(line)
    return sheet


def check_size(name: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(f"{name}: is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells.")


def _read_csv(text: str, path: Path) -> Sheet:
    check_size(str(path), text.count("\n"), 0)
    lines = text.rstrip().split("\n")
    if lines[-1].count('"') % 2 and re.search(r'(^|[\t;|,])"[^"]*$', lines[-1]):
        cause = "a quotation mark is never closed. The file may be cut short"
        raise InputError(f"{path}, line {len(lines)}: {cause}.")
    lines = [_unwrapped(line) for line in lines] if _is_wrapped(lines) else lines
    separator = _separator(lines)
    if separator == " ":
        lines = [re.sub(r" {2,}| (?=[-+]?[\d.,]+(?: |$))", "\t", line.strip()) for line in lines]
    return _collect(str(path), _records(lines, separator.replace(" ", "\t"), path), separator)


def _records(lines: list[str], separator: str, path: Path) -> Iterator[tuple[int, list[Cell]]]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for record in reader:
            if reader.line_num > start + 3:
                raise csv.Error("a quotation mark is never closed")
            yield start, [cell.strip().strip("\u200b") for cell in record]
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: not valid CSV: {error}.") from None


def _sample(lines: list[str]) -> list[str]:
    return [line for line in lines[:: len(lines) // 200 + 1] if line.strip()]


def _is_wrapped(lines: list[str]) -> bool:
    """Whether a spreadsheet took each line for one cell, and quoted it on saving."""
    sample = _sample(lines)
    return 2 * sum(_unwrapped(line) != line for line in sample) > len(sample)


def _unwrapped(line: str) -> str:
    match = re.fullmatch(r'\s*"((?:[^"]|"")*+)"[\s;,]*', line)
    return match[1].replace('""', '"') if match else line


def _separator(lines: list[str]) -> str:
    """The first that most lines hold. Commas come last, as numbers and dates hold them too."""
    bare = [re.sub(r'"[^"]*"', "x", line).strip() for line in _sample(lines)]
    lines_with = Counter(mark for line in bare for mark in _SEPARATORS if mark in line)
    return next((mark for mark in _SEPARATORS if 2 * lines_with[mark] > len(bare)), " ")


def _read_excel(file: io.BytesIO, path: Path) -> Iterator[Sheet]:
    import openpyxl  # Imported on demand, since most series are CSV.

    with zipfile.ZipFile(file) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(f"{path}: is an archive, not an Excel workbook. Unpack it first.")
        _check_unpacked(path, sum(member.file_size for member in archive.infolist()))
    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
    sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        sheet.reset_dimensions()  # Some exporters declare every sheet to be one cell.
        name = f'{path}, sheet "{sheet.title}"' if len(sheets) > 1 else str(path)
        rows = ([_cell(value) for value in row] for row in sheet.iter_rows(values_only=True))
        yield _collect(name, enumerate(rows, 1))


def _read_parquet(file: io.BytesIO, path: Path) -> Iterator[Sheet]:
    from pyarrow import parquet  # type: ignore[import-untyped]

    stored = parquet.ParquetFile(file)
    about = stored.metadata
    check_size(str(path), about.num_rows, about.num_rows * about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    _check_unpacked(path, sum(group.total_byte_size for group in groups))
    table = stored.read(use_threads=False)
    names = [re.sub(r"__index_level_\d+__", "", name) for name in table.column_names]
    columns = [[_cell(value) for value in column.to_pylist()] for column in table.columns]
    rows: list[list[Cell]] = [list(names), *map(list, zip(*columns, strict=True))]
    yield _collect(str(path), enumerate(rows))


def _check_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES // MEGABYTE
        raise InputError(f"{path}: unpacks to more than the limit of {limit} MB.")


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value).strip()
