"""A quick way through a plain CSV file with hundreds of columns of numbers."""

import re
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.io.limits import CELLS, COLUMNS, LARGEST_NUMBER, ROWS
from flexgym.io.tables.number_text import proven_marks

_FEWEST_COLUMNS = 100
_LEADING = 10  # columns that are left to the general reader, which finds the times in them


@dataclass(frozen=True, slots=True)
class NumberBlock:
    """A table's further columns. Its first row is the file's second line."""

    headers: list[str]
    numbers: FloatArray  # (column, row), NaN for an empty cell


def split_off_numbers(content: bytes, decimal: str | None) -> tuple[bytes, NumberBlock] | None:
    """The text of the leading columns, and the numbers of all others.

    None unless the file is UTF-8 without quotation marks, and has one row of distinct headers
    above bare numbers whose decimal mark is certain. The general reader then takes all of it.
    """
    top = content[: content.find(b"\n")]
    separator = max(b",", b";", b"\t", key=top.count)
    width = top.count(separator) + 1
    rows = content.count(b"\n")
    is_too_large = width > COLUMNS.most or rows > ROWS.most or width * rows > CELLS.most
    if width < _FEWEST_COLUMNS or rows < 2 or is_too_large or b'"' in content:
        return None
    lines = content.rstrip(b"\r\n").split(b"\n")
    try:
        headers = [" ".join(name.split()) for name in top.decode().split(separator.decode())]
        sample = [line.decode().split(separator.decode())[_LEADING:] for line in lines[1::500]]
    except UnicodeDecodeError:
        return None
    sampled_cells = (cell for row in sample for cell in row[:200])
    marks = [decimal] if decimal else list(proven_marks(sampled_cells))
    has_one_header = re.search(rb"\d[-./]\d", lines[1][:100]) and "" not in headers[1:]
    if len(marks) != 1 or not has_one_header or len(set(headers)) < width:
        return None
    numbers = _parse(content, width, separator.decode(), marks[0])
    if numbers is None or numbers.shape[1] != len(lines) - 1:
        return None
    leading = (separator.join(line.split(separator, _LEADING)[:_LEADING]) for line in lines)
    return b"\n".join(leading), NumberBlock(headers[_LEADING:], numbers)


def _parse(content: bytes, width: int, separator: str, decimal: str) -> FloatArray | None:
    """The (column, row) numbers after the leading columns; None if any cell is unusable."""
    from pyarrow import ArrowInvalid, BufferReader, csv, float64  # type: ignore[import-untyped]

    names = [str(column) for column in range(width)]
    try:
        table = csv.read_csv(
            BufferReader(content),
            csv.ReadOptions(column_names=names, skip_rows=1, use_threads=False, block_size=1 << 25),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names[_LEADING:], float64()),
                include_columns=names[_LEADING:],
                decimal_point=decimal,
            ),
        )
    except ArrowInvalid:
        return None
    numbers = np.array([column.to_numpy() for column in table.columns])
    return None if (np.abs(numbers) > LARGEST_NUMBER).any() else numbers
