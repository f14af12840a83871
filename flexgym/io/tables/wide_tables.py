"""Tables in a grid's folder that have a row for each time and a column for each component."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.io.tables.record_layout import layout_below
from flexgym.io.tables.records import Columns, Records, name_index, name_key, text_of
from flexgym.io.tables.sheets import Sheet

_TIME_HEADERS = (
    "timestep",
    "index",
    "datetime",
    "snapshot",
    "snapshots",
    "period",
    "name",
    "utc_timestamp",
)
_SEARCHED_ROWS = 20


def csv_files(folder: Path) -> dict[str, Path]:
    """The CSV files of a folder, by their stem in lower case."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".csv")
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
    return {path.stem.lower(): path for path in paths if not path.name.startswith(".")}


def find_wide(sheet: Sheet, known: Sequence[str], notes: list[str]) -> Records:
    """Finds a table with a column for each of the `known` components.

    The header is the first row that names a time or a component, or else the first row.
    """
    if not sheet.rows:
        raise InputError(f"{sheet.name}: is empty.")
    landmarks = {*_TIME_HEADERS, *map(name_key, known)}
    marked = (
        top
        for top, row in enumerate(sheet.rows[:_SEARCHED_ROWS])
        if any(name_key(text_of(cell)) in landmarks for cell in row)
    )
    layout = layout_below(sheet, next(marked, 0), notes)
    return Records(layout, Columns((), (), {}), notes)


def read_wide(
    table: Records, known: Sequence[str], kind: str, missing: float | None = None
) -> tuple[IntArray, FloatArray]:
    """Which of the known components have a column, and their (row, column) values.

    `missing` stands for a cell without a value, which is otherwise refused.
    """
    index = name_index(known)
    columns: dict[int, FloatArray] = {}
    for field in table.layout.fields:
        found = index.get(field.name, index.get(name_key(field.name)))
        if found is None:
            # A column of remarks is passed over, but one of numbers under a wrong name is a slip.
            is_time = name_key(field.name) in ("", *_TIME_HEADERS)
            if is_time or not (field.sample and field.has_numbers):
                continue
            cause = f'there is no {kind} "{field.name}".{did_you_mean(field.name, known)}'
            raise InputError(f"{table.name}, header: {cause}")
        if found in columns:
            raise InputError(f'{table.name}: has more than one column "{field.name}".')
        unit = field.description.removeprefix(field.name)
        columns[found] = table.read(replace(field, description=unit), missing)
    values = np.array(list(columns.values())).reshape(len(columns), len(table))
    return np.array(list(columns), dtype=np.intp), values.T
