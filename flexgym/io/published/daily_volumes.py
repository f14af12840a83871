"""Production and load by bus, in a workbook for each day with a sheet for each hour.

Aasvær and Ryssdal publish their day-ahead volumes in this form.

A workbook has its date in its name, as `17.11.2022` or `2022-11-17`. Its sheets are numbered from 1
or from 0, and have the columns `bus`, `production` and `load`.
"""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, Times
from flexgym.errors import InputError
from flexgym.io.limits import VALUES_IN_TIME
from flexgym.io.phrases import listed
from flexgym.io.tables.options import Options
from flexgym.io.tables.record_layout import find_records
from flexgym.io.tables.records import Columns
from flexgym.io.tables.table_file import read_sheets

BUS_HEADERS = "node", "bus id", "bus name", "node id"
VOLUMES = Columns(
    required=("bus", "production", "load"),
    optional=(),
    synonyms={"bus": BUS_HEADERS, "production": ("generation",), "load": ("demand", "consumption")},
)

_HOURS = 24
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
_DAY_FIRST = re.compile(r"(?<!\d)(\d\d?)\.(\d\d?)\.(\d{4})(?!\d)")
_SHEET_NUMBER = re.compile(r'sheet "\D*(\d+)\D*"$')


@dataclass(frozen=True, slots=True)
class DailyVolumes:
    """What each bus produced and consumed, by day and hour."""

    dates: Times  # (day,), datetime64[D], rising
    buses: tuple[str, ...]
    production: FloatArray  # (day, hour, bus), MW
    load: FloatArray  # (day, hour, bus), MW


def read_daily_volumes(
    folder: Path, notes: list[str], options: Options | None = None
) -> DailyVolumes:
    """Reads every workbook of a folder whose name holds a date.

    Args:
        folder: With files such as `volumes_17.11.2022.xlsx` or `2022-11-17.xlsx`, whose sheets are
            numbered from 1 to 24 or from 0 to 23.
        notes: Gets what is converted or left out.
        options: How to read the numbers.
    """
    files = _dated_files(folder, notes)
    days = []
    buses: dict[str, int] = {}
    for path in files.values():
        about = path.stat()
        names, volumes, own_notes = _read_day(path, options, about.st_size, about.st_mtime_ns)
        places = [buses.setdefault(name, len(buses)) for name in names]
        days.append((places, volumes))
        notes += own_notes
        VALUES_IN_TIME.check(f"{folder}, in hours times buses", _HOURS * len(files) * len(buses))
    table = np.full((2, len(files), _HOURS, len(buses)), np.nan)
    for day, (places, volumes) in enumerate(days):
        table[:, day][..., places] = volumes
    patchy = [bus for bus, place in buses.items() if np.isnan(table[..., place]).any()]
    if patchy:
        notes.append(f"These buses lack a row at some times, which counts as 0: {listed(patchy)}.")
    production, load = np.nan_to_num(table)
    return DailyVolumes(np.array(list(files), "datetime64[D]"), tuple(buses), production, load)


def _dated_files(folder: Path, notes: list[str]) -> dict[date, Path]:
    """The workbook of each day, in the order of the days."""
    files: dict[date, Path] = {}
    others = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")):  # the system's, and Excel's locks
            continue
        day = _date_in(path) if path.suffix.lower() == ".xlsx" else None
        if day is None:
            others.append(path.name)
        elif files.setdefault(day, path) != path:
            raise InputError(f"{folder}: {files[day].name} and {path.name} are both for {day}.")
    if not files:
        raise InputError(
            f"{folder}: holds no workbook with a date in its name, such as 2022-11-17.xlsx."
        )
    if others:
        notes.append(f"Left out what is no workbook with a date in its name: {listed(others)}.")
    return dict(sorted(files.items()))


def _date_in(path: Path) -> date | None:
    if found := _DAY_FIRST.search(path.stem):
        day, month, year = map(int, found.groups())
    elif found := _YEAR_FIRST.search(path.stem):
        year, month, day = map(int, found.groups())
    else:
        return None
    try:
        return date(year, month, day)
    except ValueError:
        raise InputError(f'{path}: "{found[0]}" in its name is no date.') from None


# A day takes half a second to parse, and each variant of a config asks for it again.
@lru_cache(maxsize=400)
def _read_day(
    path: Path, options: Options | None, _size: int, _modified: int
) -> tuple[tuple[str, ...], FloatArray, list[str]]:
    """The buses, their (production and load, hour, bus) MW, and notes."""
    hours = {}
    buses: dict[str, int] = {}
    notes: list[str] = []
    for sheet in read_sheets(path):
        number = _SHEET_NUMBER.search(sheet.name)
        if number is None:
            notes.append(f"Left out {Path(sheet.name).name}, which has no hour's number.")
            continue
        hour = int(number[1])
        if hour in hours:
            raise InputError(f"{sheet.name}: another sheet has the number {hour} too.")
        table = find_records([sheet], VOLUMES, notes, options)
        if not len(table):
            raise InputError(f"{sheet.name}: has a header, but no bus.")
        places = [buses.setdefault(name, len(buses)) for name in table.names("bus")]
        volumes = []
        for column in "production", "load":
            volumes.append(table.measured(column, "MW"))
            table.refuse(volumes[-1] < 0, f"{column} must not be negative, but is {{}}.", column)
        table.note_unread()
        hours[hour] = places, volumes
    first = 0 if 0 in hours else 1
    if sorted(hours) != list(range(first, first + _HOURS)):
        found = listed([str(hour) for hour in sorted(hours)], _HOURS + 1) or "none"
        raise InputError(f"{path}: needs sheets numbered 1 to 24, one an hour, but has {found}.")
    day = np.full((2, _HOURS, len(buses)), np.nan)
    for hour, (places, volumes) in hours.items():
        day[:, hour - first, places] = volumes
    return tuple(buses), day, list(dict.fromkeys(notes))
