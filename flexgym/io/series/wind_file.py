"""Day-ahead forecasts of wind power and their outcomes, from one file or from several.

The columns read are those that name wind or, if none does, those that name no other quantity.
Words such as "forecast", "day ahead", "actual" or "measured" tell the two kinds apart, in the
header or else in the file's name. A wind column without them is the outcome, and intraday
forecasts are ignored. Onshore and offshore are added up where both kinds cover them.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from flexgym.errors import InputError, did_you_mean
from flexgym.io.phrases import listed
from flexgym.io.series import Series
from flexgym.io.series.measuring import measure
from flexgym.io.series.series_table import Column, SeriesTable
from flexgym.io.series.series_units import units_in
from flexgym.io.tables.options import Options
from flexgym.io.times.periods import Periods, resample

_TABLES = ".csv", ".tsv", ".txt", ".xlsx", ".parquet"
_WIND = r"wind|[eé]oli|\bvind|o(n|ff).?shore"
_SUN = r"solar|\bpv\b|voltai"
_OTHER = rf"{_SUN}|load|last\b|demand|verbrauch|price|preis"
_NO_OUTPUT = rf"{_SUN}|speed|direction|m/s|capacity|consumption|error|curtail|intraday|current"
_KINDS = {
    "forecast": r"forecast|prognos|pr[eé]vision|predict|day.?ahead|\bda\b|\bfc\b",
    "outcome": r"actual|reali[sz]|measured|metered|observed|outcome|outturn|\bist\b",
}
_WHOLE = "all"
Files = list[tuple[str, Periods]]  # one series, with the name of each file that holds some of it
Found = dict[str, dict[str, Files]]  # by kind (forecast or outcome), then by part (such as onshore)


def read_wind(
    paths: Sequence[Path], named: dict[str, str], options: Options
) -> tuple[Series, Series]:
    """Hourly forecasts and outcomes in MW on the same times, with onshore and offshore added up.

    `named` gives the column of the "forecast" or the "outcome" where the user has chosen it.
    """
    found: Found = {kind: defaultdict(list) for kind in _KINDS}
    notes: list[str] = []
    seen: list[str] = []
    for path in _files(paths):
        table = SeriesTable(path, options)
        seen += [column.name for column in table.columns if not column.is_empty]
        for (kind, part), column in _wind_columns(table, path.stem, named).items():
            place = f'{table.name}: the column "{column.name}"'
            if not _is_power(column):
                raise InputError(f"{place} holds prices, not MW.")
            periods = measure(table, column, "wind", table.notes)
            found[kind][part].append((str(path), periods))
            table.notes.append(f'"{column.name}" is read as {kind}.')
        notes += [f"{path.name}: {note}" for note in dict.fromkeys(table.notes)]

    name = listed([str(path) for path in paths])
    for kind, parts in found.items():
        if kind in named and not parts:
            hint = did_you_mean(named[kind], seen)
            raise InputError(f'{name}: has no column "{named[kind]}".{hint}')
        if not parts:
            columns = listed([f'"{column}"' for column in dict.fromkeys(seen)])
            raise InputError(
                f"{name}: no column holds the {kind} of wind power. Headers such as "
                f'"Wind forecast" and "Wind actual" are both needed. The columns are {columns}.'
            )
    chosen = _matching_parts(found, name)
    series = [[resample(files, 60, notes) for files in parts] for parts in chosen]
    times = reduce(np.intersect1d, [each.times for parts in series for each in parts])
    if not times.size:
        raise InputError(f"{name}: the forecasts and the outcomes have no hour in common.")

    def total(parts: list[Series]) -> Series:
        values = [part.values[np.isin(part.times, times)] for part in parts]
        return Series(times, np.sum(values, axis=0), tuple(notes))

    forecasts, outcomes = series
    return total(forecasts), total(outcomes)


def _files(paths: Sequence[Path]) -> Iterator[Path]:
    """The paths, with each folder replaced by the tables in it."""
    if not paths:
        raise InputError("The wind series names no file.")
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        tables = sorted(
            file
            for file in path.iterdir()
            if file.suffix.lower() in _TABLES and not file.name.startswith((".", "~$"))
            if not file.stem.lower().startswith(("readme", "licen"))
        )
        if not tables:
            raise InputError(f"{path}: holds no CSV, Excel or Parquet file.")
        yield from tables


def _says(text: str, pattern: str) -> bool:
    return re.search(pattern, text.replace("_", " "), re.IGNORECASE) is not None


def _is_power(column: Column) -> bool:
    return all(unit.currency is None for unit in units_in(column.description))


def _wind_columns(
    table: SeriesTable, stem: str, named: dict[str, str]
) -> dict[tuple[str, str], Column]:
    """The columns of wind power, by kind and part.

    What a header leaves open, `stem`, the file's name, may say.
    """
    filled = [column for column in table.columns if not column.is_empty]
    chosen = {}
    for named_kind, name in named.items():
        for column in filled:
            if column.name == name:
                chosen[named_kind, _WHOLE] = column
    wind = [column for column in filled if _says(column.description, _WIND)]
    if not wind and (_says(stem, _WIND) or not _says(stem, _OTHER)):
        wind = [column for column in filled if not _says(column.description, _OTHER)]
    for column in wind:
        header = column.description
        if column.name in named.values() or _says(header, _NO_OUTPUT) or not _is_power(column):
            continue
        kind = _kind(header)
        if kind is None and _says(header, _WIND):
            kind = _kind(stem) or "outcome"
        elif kind is None and len(wind) == 1 and _says(stem, _WIND):
            kind = _kind(stem)
        if kind is None or kind in named:
            continue
        part = _part(header) or _part(stem) or _WHOLE
        other = chosen.setdefault((kind, part), column)
        if other is not column:
            raise InputError(
                f'{table.name}: the {kind} could be "{other.name}" or "{column.name}". Remove one '
                f'from the file, or in Python choose with `{kind}="{other.name}"`.'
            )
    return chosen


def _kind(text: str) -> str | None:
    kinds = [kind for kind, pattern in _KINDS.items() if _says(text, pattern)]
    return kinds[0] if len(kinds) == 1 else None


def _part(text: str) -> str | None:
    parts = [f"{side}shore" for side in ("on", "off") if _says(text, f"{side}.?shore")]
    return parts[0] if len(parts) == 1 else None


def _matching_parts(found: Found, name: str) -> list[list[Files]]:
    """For each kind, the parts to add up, so that both kinds cover the same wind farms."""
    covered = [set(parts) for parts in found.values()]
    if all(_WHOLE in parts or len(parts) == 2 for parts in covered):
        return [[p[_WHOLE]] if _WHOLE in p else list(p.values()) for p in found.values()]
    if shared := covered[0] & covered[1]:
        return [[parts[part] for part in sorted(shared)] for parts in found.values()]
    forecast, outcome = (" and ".join(sorted(parts)) for parts in covered)
    raise InputError(
        f"{name}: the forecast is of {forecast} wind, but the outcome of {outcome} wind."
    )
