"""Tables in Excel and Parquet files, whose cells have types.

Both formats are packed, so their size is checked before they are parsed.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import cycle
from operator import length_hint
from typing import TYPE_CHECKING

from flexgym.io.limits import (
    CELLS,
    COLUMNS,
    MEGABYTE,
    SHARED_STRINGS,
    STORED_TEXT,
    STYLE_ELEMENTS,
    UNPACKED_WORKBOOK,
    WORKBOOK_ROWS,
    Limit,
)
from flexgym.io.phrases import listed
from flexgym.io.tables.archives import open_zip
from flexgym.io.tables.sheets import Cell, Sheet, collect

if TYPE_CHECKING:
    from pyarrow import Array  # type: ignore[import-untyped]

_BATCH = 1 << 20  # rows
_CHUNK = 1 << 22  # bytes
_ROOT_TAG = re.compile(rb"<([\w.-]+:)?([A-Za-z][\w.-]*)[\s>/]")
# A sheet is parsed row by row, and the rest of these never.
_STREAMED = re.compile(rb"worksheet|calcChain|pivot\w+|comments|externalLink|wsDr|xml")


def read_excel(content: bytes, name: str, most: Limit) -> Iterator[Sheet]:
    """The visible sheets of a workbook. `name` is for messages, and `most` limits the rows."""
    most = min(most, WORKBOOK_ROWS)
    with open_zip(content, name) as archive:
        _check_workbook(archive, name)

    import openpyxl  # Imported on demand, since most series are CSV.

    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        workbook = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
    visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    for stored in visible:
        stored.reset_dimensions()  # Some exporters declare every sheet to be one cell.
        title = f'{name}, sheet "{stored.title}"' if len(visible) > 1 else name
        rows = (
            ["" if value is None else _cell(value) for value in row]
            for row in stored.iter_rows(values_only=True)
        )
        with warnings.catch_warnings(action="ignore"):  # about dates, which then read as errors
            sheet = collect(Sheet(title, [], []), enumerate(_limited(rows, title), 1), most)
        yield sheet


def _check_workbook(archive: zipfile.ZipFile, name: str) -> None:
    """Refuses a workbook beyond the limits. Counting its tags is far faster than parsing."""
    UNPACKED_WORKBOOK.check(name, sum(part.file_size for part in archive.infolist()) / MEGABYTE)
    for part in archive.infolist():
        rows = cells = elements = 0
        tail = b""  # of the last chunk, which may hold the start of a tag
        with archive.open(part) as file:
            chunk = file.read(_CHUNK)
            root = _ROOT_TAG.search(chunk) if part.filename.endswith((".xml", ".rels")) else None
            prefix = (root[1] or b"") if root else b""
            kind = root[2] if root else b"xml"
            row_tag = b"<%brow" % prefix
            cell_tag = b"<%bc" % prefix
            while chunk:
                if kind == b"sst":
                    elements += chunk.count(b"<") - chunk.count(b"</")
                    SHARED_STRINGS.check(name, (elements - 1) / 2)  # Plain text takes two.
                elif _STREAMED.fullmatch(kind) is None:
                    elements += chunk.count(b"<") - chunk.count(b"</")
                    STYLE_ELEMENTS.check(name, elements)
                elif kind == b"worksheet":
                    rows += (tail[1 - len(row_tag) :] + chunk).count(row_tag)
                    cells += (tail[1 - len(cell_tag) :] + chunk).count(cell_tag)
                    WORKBOOK_ROWS.check(name, rows)
                    CELLS.check(name, cells)
                tail = chunk[-len(row_tag) :]
                chunk = file.read(_CHUNK)


def _limited(parts: Iterable[list[Cell]], name: str) -> Iterator[list[Cell]]:
    """Passes on lists of cells until their texts are over the limit.

    A text that is stored once may stand in any number of cells, and each is searched.
    """
    size = 0
    for cells in parts:
        size += sum(map(length_hint, cells))  # which is 0 for a number
        STORED_TEXT.check(name, size / MEGABYTE)
        yield cells


def read_parquet(content: bytes, name: str, most: Limit) -> Iterator[Sheet]:
    """The one sheet of a Parquet file. `name` is for messages, and `most` limits the rows."""
    from pyarrow import BufferReader, parquet, types

    about = parquet.read_metadata(BufferReader(content))
    most.check(name, about.num_rows)
    COLUMNS.check(name, about.num_columns)
    CELLS.check(name, about.num_rows * about.num_columns)
    groups = list(map(about.row_group, range(about.num_row_groups)))
    UNPACKED_WORKBOOK.check(name, sum(group.total_byte_size for group in groups) / MEGABYTE)
    schema = about.schema.to_arrow_schema()
    # A few bytes of these can stand for any amount of memory.
    unread = [f.name for f in schema if types.is_nested(f.type) or "binary" in str(f.type)]
    kept = [header for header in schema.names if header not in unread]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    # Arrow cannot keep these as a dictionary, and each text may be as long as its whole chunk.
    deltas = [
        chunk for chunk in chunks if any("DELTA" in e and "BYTE" in e for e in chunk.encodings)
    ]
    longest = sum(chunk.total_uncompressed_size for chunk in deltas) // max(len(groups), 1)
    batch_size = min(max(UNPACKED_WORKBOOK.most * MEGABYTE // (longest + 1), 1), _BATCH)
    shared = sorted(set(kept) - {chunk.path_in_schema for chunk in deltas})
    stored = parquet.ParquetFile(BufferReader(content), read_dictionary=shared, pre_buffer=False)
    batches = stored.iter_batches(batch_size, columns=kept, use_threads=False)
    columns: list[list[Cell]] = [[] for _ in kept]
    parts = (_cells(array) for batch in batches for array in batch.columns)
    for column, cells in zip(cycle(columns), _limited(parts, name)):
        column.extend(cells)
    headers = [re.sub(r"__index_level_\d+__", "", header) for header in kept]
    rows: list[list[Cell]] = [list(headers), *map(list, zip(*columns, strict=True))]
    sheet = collect(Sheet(name, [], []), enumerate(rows), most)
    if unread:
        sheet.notes.append(f"Left out columns of lists or bytes: {listed(unread)}.")
    yield sheet


def _cells(chunk: "Array") -> list[Cell]:
    """The cells of an Arrow array. A null or a NaN gives an empty one."""
    if str(chunk.type) == "double":
        return [
            value if value is not None and value == value else "" for value in chunk.to_pylist()
        ]
    if not hasattr(chunk, "dictionary"):
        return [_cell(value) for value in chunk.to_pylist()]
    texts = _cells(chunk.dictionary)
    return ["" if index is None else texts[index] for index in chunk.indices.to_pylist()]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value).strip()
