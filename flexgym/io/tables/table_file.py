"""One way in for every table: CSV, Excel or Parquet, packed or not, recognised by its content.

Every table goes through this reader, also those in a grid's folder. `.xls`, `.ods`, XML and JSON
are not read. The other modules of this package see to the following:

- The separator is a comma, a semicolon, a tab, `|` or spaces.
- Numbers have a decimal point or comma. Thousands are parted by the other mark, a space or `'`.
- A value is missing if its cell is empty, or holds `-`, `n/e`, `N/A`, `NaN`, `null` or a
  spreadsheet's error. It is never taken as zero.
- Title rows, unit rows, empty rows and a row of totals are skipped.
- Headers and names match in any letter case, unless only the case tells two names apart.
- Of several sheets or packed files, the first with the needed columns is read. For a series, the
  packed files are joined.
"""

from collections.abc import Iterator
from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.limits import ROWS, Limit
from flexgym.io.tables.archives import ZIP, refusing_damage, unpack
from flexgym.io.tables.csv_file import read_csv
from flexgym.io.tables.sheets import Cell, Sheet, check_size
from flexgym.io.tables.stored_tables import read_excel, read_parquet

__all__ = ["Cell", "Sheet", "check_size", "read_files", "read_sheets"]

_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel workbook. Save it as plain .xlsx or CSV",
    b"%PDF": "is a PDF document. Export the table as CSV or .xlsx",
    **dict.fromkeys(
        [b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd"],
        "is packed twice, or by other means than zip and gzip. Unpack it first",
    ),
}


def read_sheets(path: Path, most: Limit = ROWS) -> Iterator[Sheet]:
    """The sheets of a file, or of all files in an archive. `most` limits the rows of each."""
    for _, sheets in read_files(path, most):
        yield from sheets


def read_files(path: Path, most: Limit = ROWS) -> Iterator[tuple[str, Iterator[Sheet]]]:
    """The name and the sheets of the file, or of each file in an archive."""
    for name, content in unpack(path):
        yield name, _sheets(content, name, most)


def _sheets(content: bytes, name: str, most: Limit) -> Iterator[Sheet]:
    for mark, cause in _UNREAD_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{name}: {cause}.")
    if content.startswith(ZIP):
        with refusing_damage(name, "Excel"):
            yield from read_excel(content, name, most)
    elif content.startswith(b"PAR1"):
        with refusing_damage(name, "Parquet"):
            yield from read_parquet(content, name, most)
    else:
        yield read_csv(content, name, most)
