"""One way in for every time series."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from flexgym.errors import InputError
from flexgym.io.series import Quantity, Series
from flexgym.io.series.column_choice import choose_columns
from flexgym.io.series.measuring import check_exchange_rates, hold_omitted, measure
from flexgym.io.series.series_table import SeriesTable, read_tables
from flexgym.io.tables.options import Options, Reading
from flexgym.io.times.periods import Periods, resample


def read_series(
    paths: Sequence[Path],
    quantity: Quantity,
    *,
    step_minutes: int,
    column: str | None = None,
    **reading: Unpack[Reading],
) -> Series:
    """Read one quantity from one or more files, in even steps of UTC.

    Args:
        paths: Files that continue each other in time.
        quantity: Decides the column and the unit.
        step_minutes: The length of a step in the result.
        column: A header or a part of one, where the quantity alone does not tell the column.
        reading: How to read the files, such as `timezone`. `Options` explains each.
    """
    if not paths:
        raise InputError(f"The series {quantity} names no file.")
    options = Options(quantity=quantity, **reading)
    tables = [(path, table) for path in paths for table in read_tables(path, options)]
    files = [(table.name, read_quantity(table, quantity, column)) for _, table in tables]
    notes = [f"{path.name}: {note}" for path, table in tables for note in table.notes]
    check_exchange_rates([table for _, table in tables], notes)
    return resample(files, step_minutes, list(dict.fromkeys(notes)))


def read_quantity(table: SeriesTable, quantity: Quantity, name: str | None) -> Periods:
    """The column that holds a quantity, or the two that make it up, in the quantity's unit."""
    columns = choose_columns(table, quantity, name)
    if len(columns) == 2 and quantity == "wind":
        table.notes.append(f'Wind is "{columns[0].name}" plus "{columns[1].name}".')
    elif len(columns) == 2:
        table.notes.append(f'Activation is "{columns[0].name}" less "{columns[1].name}".')
    elif len(table.columns) > 1 and columns[0].name != name:
        table.notes.append(f'Of its columns, "{columns[0].name}" is read as {quantity}.')
    measured = (measure(table, column, quantity, table.notes) for column in columns)
    parts = [hold_omitted(part, quantity, table.options, table.notes) for part in measured]
    if len(parts) == 1:
        return parts[0]
    first, second = parts
    if not np.array_equal(first.starts, second.starts):
        names = f'"{columns[0].name}" and "{columns[1].name}"'
        raise InputError(f"{table.name}: {names} have different times.")
    if quantity == "wind":
        return replace(first, values=first.values + second.values)
    # Publishers differ on whether downward volumes carry a minus sign.
    return replace(first, values=first.values - np.abs(second.values))
