"""Installed capacities: a row for each technology and a column for each zone."""

import re
from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.tables.number_columns import Numbers
from flexgym.io.tables.number_text import is_missing, is_number
from flexgym.io.tables.options import NoOptions
from flexgym.io.tables.record_layout import layout_below
from flexgym.io.tables.records import text_of
from flexgym.io.tables.sheets import Sheet
from flexgym.io.tables.table_file import read_sheets

_UNIT = re.compile(r"\s*[(\[]MW[)\]]$")


def read_capacities(path: Path, notes: list[str]) -> dict[tuple[str, str], float]:
    """Reads the MW by zone and technology. An empty cell counts as 0."""
    for sheet in read_sheets(path):
        top = _header_row(sheet)
        if top is not None:
            break
    else:
        raise InputError(f"{path}: needs a row for each technology and a column for each zone.")
    remarks: list[str] = []
    layout = layout_below(sheet, top, remarks)
    numbers = Numbers(layout, NoOptions(), remarks)
    labels = next((field for field in layout.fields if not field.has_numbers), layout.fields[0])
    technologies = [text_of(cell) for cell in labels.cells]
    for row, technology in enumerate(technologies):
        if not technology:
            raise layout.error(row, "this row names no technology.")
        if technology in technologies[:row]:
            raise layout.error(row, f'the technology "{technology}" stands twice.')
    capacities = {}
    for field in layout.fields:
        if field is labels or not field.name:
            continue
        if not (field.has_numbers or all(map(is_missing, field.cells))):
            remarks.append(f'The column "{field.name}" holds no numbers, and is not used.')
            continue
        numbers.refuse_other_units(field, field.description)
        values = numbers.read(field, 0.0)
        if (values < 0).any():
            raise layout.error(int(values.argmin()), "a capacity cannot be negative.")
        for technology, value in zip(technologies, values.tolist(), strict=True):
            capacities[_UNIT.sub("", field.name), technology] = value
    notes += [f"{path.name}: {note}" for note in remarks]
    return capacities


def _header_row(sheet: Sheet) -> int | None:
    """The row of zones, which is the fullest above the first capacities."""
    for first, row in enumerate(sheet.rows):
        if first and any(map(is_number, row[1:])):
            filled = [sum(cell != "" for cell in above[1:]) for above in sheet.rows[:first]]
            return filled.index(max(filled)) if any(filled) else None
    return None
