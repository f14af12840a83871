"""Tables with a series for each unit, bus, zone or technology.

The series stand in a column each, or in rows with a column of names or bus numbers. Each is named
by its header without the unit in brackets, and all share the same times.
"""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Unpack

import numpy as np

from flexgym.errors import InputError, did_you_mean
from flexgym.io.limits import VALUES_IN_TIME
from flexgym.io.phrases import listed
from flexgym.io.series import Quantity, Series
from flexgym.io.series.measuring import check_exchange_rates, hold_omitted, no_unit
from flexgym.io.series.measuring import measure as measure_column
from flexgym.io.series.series_table import Column, SeriesTable, read_wide_tables
from flexgym.io.series.series_units import units_in
from flexgym.io.tables.options import Options, Reading
from flexgym.io.times.periods import Periods, resample
from flexgym.io.words import plain

Measure = Literal["power", "price"]
Sources = dict[str, list[tuple[SeriesTable, Column]]]  # the parts of each series, by its name

_MEASURED_LIKE: dict[Measure, Quantity] = {"power": "load", "price": "day_ahead_price"}
_BRACKETS = re.compile(r"\s*(?:\[([^\]]*)\]|\(([^)]*)\))")
_OTHER_UNIT = re.compile(r"[-–%]|p\.?u\.?|\S{1,4} ?/ ?(t|tonne|ton)( ?co2)?", re.IGNORECASE)
# Inside a name, such letters are no unit: "KW Nord" is a power station.
_TRAILING_UNIT = re.compile(
    r"(?:(?:^|[ ,])[kMG]Wh?|_(?i:[kmg]wh?)|(?:^|[ _])[^\s_]+(?:/|_per_|_)(?i:[kmg]wh|t))$", re.M
)
_MOST_COLUMN_NOTES = 6


def read_columns(
    paths: Sequence[Path],
    *,
    step_minutes: int,
    measure: Measure,
    columns: Sequence[str] | None = None,
    section: str | None = None,
    **reading: Unpack[Reading],
) -> dict[str, Series]:
    """Read many series from a wide or a long table, onto one even grid of UTC times.

    Args:
        paths: Files that continue each other in time, or that hold different columns.
        step_minutes: The length of a step in the result.
        measure: Power becomes MW where a unit is stated, and percentages become shares.
            Prices become €/MWh. Prices per tonne and numbers without a unit stay as they are.
        columns: Each is a whole header, or else a part of only one. None reads all.
        section: The config's key for these settings, such as `series.wind`, for messages.
        reading: How to read the files, such as `timezone`. `Options` explains each.

    Returns:
        Each series, by the name asked for, or else by its header without a unit in brackets.
        In a long table with one column of numbers, the rows' label stands for the header.
        All share their times and their notes. NaN stands where a column has no value.
    """
    if not paths:
        raise InputError(f"{section or 'The table of series'} names no file.")
    options = Options(section=section, **reading)
    tables = [(path, table) for path in paths for table in read_wide_tables(path, options)]
    sources: Sources = {}
    for _, table in tables:
        for key, column in zip(_keys(table.columns), table.columns, strict=True):
            sources.setdefault(key, []).append((table, column))
    place = ", ".join(map(str, paths))
    remarks: dict[str, list[str]] = {}
    if columns is None:
        chosen = _usable(sources, measure, remarks)
    else:
        chosen = _named(sources, columns, place)
    if not chosen:
        raise InputError(f"{place}: has no column of {measure} that holds values.")

    read = {}
    for name, own in chosen.items():
        notes: list[str] = []
        files = [(table.name, _measured(table, column, measure, notes)) for table, column in own]
        read[name] = resample(files, step_minutes, notes)
        VALUES_IN_TIME.check(place, len(chosen) * len(read[name].times))
        for note in dict.fromkeys(notes):
            remarks.setdefault(note, []).append(name)
    notes = [f"{path.name}: {note}" for path, table in tables for note in table.notes]
    notes += [f"{paths[0].name}: {note}" for note in _summary(remarks, list(read))]
    check_exchange_rates([table for _, table in tables], notes)
    return _on_common_times(read, step_minutes, tuple(dict.fromkeys(notes)), place)


def read_headers(
    paths: Sequence[Path], section: str | None = None, **reading: Unpack[Reading]
) -> list[str]:
    """The names by which `read_columns` would give the columns, whatever their cells hold."""
    options = Options(section=section, **reading)
    tables = [table for path in paths for table in read_wide_tables(path, options)]
    names = []
    for table in tables:
        for key, column in zip(_keys(table.columns), table.columns, strict=True):
            if not column.is_empty:
                names.append(key)
    return list(dict.fromkeys(names))


def _keys(columns: list[Column]) -> list[str]:
    """Each column's short name, or its whole one where two would be alike."""
    is_one_field = len({id(column.field) for column in columns}) == 1
    keys = []
    for column in columns:
        header = _BRACKETS.sub(_unless_unit, column.field.name).strip() or column.field.name
        suffix = column.name.removeprefix(column.field.name)
        keys.append(column.label if is_one_field and column.label else header + suffix)
    count = Counter(keys)
    return [key if count[key] == 1 else c.name for key, c in zip(keys, columns, strict=True)]


def _unless_unit(brackets: re.Match[str]) -> str:
    """The brackets with their text, or nothing if they hold a unit."""
    text = (brackets[1] or brackets[2] or "").strip()
    is_unit = len(text.split()) <= 3 and units_in(f"[{text}]")
    return "" if is_unit or _OTHER_UNIT.fullmatch(text) else brackets[0]


def _unit_text(column: Column) -> str:
    """Those parts of a column's description that may state its unit."""
    names = f"{column.field.name}\n{column.label}"
    rest = column.description.replace(column.field.name, "", 1)
    if column.label:
        rest = rest.replace(f" {column.label}", " ", 1)
    if not column.description.startswith(column.field.description):  # whose header misleads
        return rest
    brackets = [match[0] for match in _BRACKETS.finditer(names)]
    return " ".join([*brackets, *_TRAILING_UNIT.findall(names), rest])


def _usable(sources: Sources, measure: Measure, remarks: dict[str, list[str]]) -> Sources:
    """All series but those that are empty, or that measure something else."""
    usable = {}
    for key, own in sources.items():
        units = [unit for _, column in own for unit in units_in(_unit_text(column))]
        first_table, _ = own[0]
        has_unit = first_table.options.unit is not None
        if all(column.is_empty for _, column in own):
            remarks.setdefault("Left out, for holding no values.", []).append(key)
        elif not (has_unit or all(unit.suits(_MEASURED_LIKE[measure]) for unit in units)):
            remarks.setdefault(f"Left out, for a unit that is not of {measure}.", []).append(key)
        else:
            usable[key] = own
    return usable


def _named(sources: Sources, names: Sequence[str], place: str) -> Sources:
    """The series for each name: by the whole header, or else by whole words, or by any part."""
    exact = {column.name: key for key, own in sources.items() for _, column in own}
    exact |= {key: key for key in sources}
    headers = {key: plain(key) for key in sources}
    chosen = {}
    for name in names:
        found = [exact[name]] if name in exact else []
        wanted = re.escape(plain(name))
        for pattern in f"^{wanted}$", rf"(?<!\w){wanted}(?!\w)", wanted:
            found = found or [key for key, header in headers.items() if re.search(pattern, header)]
        if not found:
            raise InputError(f'{place}: has no column "{name}".{did_you_mean(name, sources)}')
        if len(found) > 1:
            options = listed([f'"{key}"' for key in found], 20)
            raise InputError(f'{place}: "{name}" could be any of the columns {options}.')
        chosen[name] = sources[found[0]]
        if all(column.is_empty for _, column in chosen[name]):
            raise InputError(f'{place}: the column "{found[0]}" holds no values.')
    return chosen


def _measured(table: SeriesTable, column: Column, measure: Measure, notes: list[str]) -> Periods:
    quantity = _MEASURED_LIKE[measure]
    periods = measure_column(table, column, quantity, notes, _unit_text(column))
    notes[:] = [note for note in notes if note != no_unit(quantity)]  # Shares have none.
    return hold_omitted(periods, quantity, table.options, notes)


def _summary(remarks: dict[str, list[str]], read: list[str]) -> list[str]:
    """Each remark once, with the columns that it concerns unless these are all."""

    def quoted(names: Sequence[str]) -> str:
        return listed([f'"{name}"' for name in names], 4)

    general = [remark for remark, names in remarks.items() if names == read]
    special = [(remark, names) for remark, names in remarks.items() if names != read]
    special.sort(key=lambda item: "gap" in item[0])
    notes = general + [f"{quoted(names)}: {text}" for text, names in special[:_MOST_COLUMN_NOTES]]
    rest = [name for _, names in special[_MOST_COLUMN_NOTES:] for name in names]
    if rest:
        notes.append(f"Further gaps or conversions concern {quoted(list(dict.fromkeys(rest)))}.")
    return notes


def _on_common_times(
    read: dict[str, Series], step_minutes: int, notes: tuple[str, ...], place: str
) -> dict[str, Series]:
    """The series on the times from the earliest to the latest of any, padded with NaN."""
    step = np.timedelta64(step_minutes, "m")
    first = min(series.times[0] for series in read.values())
    last = max(series.times[-1] for series in read.values())
    VALUES_IN_TIME.check(place, len(read) * ((last - first) // step + 1))
    times = np.arange(first, last + step, step)
    common = {}
    for name, series in read.items():
        values = np.full(len(times), np.nan)
        start = (series.times[0] - first) // step
        values[start : start + len(series.values)] = series.values
        common[name] = Series(times, values, notes)
    return common
