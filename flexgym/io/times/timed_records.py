"""Tables of records in which many rows share a time."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from flexgym.arrays import IntArray
from flexgym.errors import InputError
from flexgym.io.tables.options import NoOptions, Options
from flexgym.io.tables.records import Columns, Records
from flexgym.io.tables.table_file import read_sheets
from flexgym.io.tables.table_layout import find_layout, without_fields
from flexgym.io.times.time_columns import Stamps, read_stamps
from flexgym.io.times.zone_names import zone_from_setting

SKIPPED = np.iinfo(np.int32).min  # in place of a time that spring's clocks skip


def read_timed_records(
    path: Path, columns: Columns, notes: list[str], options: Options | None = None
) -> tuple[Records, Stamps]:
    """The records and their times, from the first sheet with times and the required columns."""
    nearest = None
    for sheet in read_sheets(path):
        layout = find_layout(sheet, notes)
        if layout is None:
            continue
        if not columns.lacking([field.name for field in layout.fields]):
            nearest = layout
            break
        nearest = nearest or layout
    if nearest is None:
        raise InputError(f"{path}: has no column of times, such as 2023-01-31 14:00.")
    if nearest.sheet.name != str(path):
        notes.append(f"Only {nearest.sheet.name.removeprefix(f'{path}, ')} is read.")
    records = Records(nearest, columns, notes, options)
    rest = without_fields(nearest.fields, records.fields.values())
    stamps = read_stamps(replace(nearest, fields=rest), options or NoOptions(), notes)
    records.note_unread(stamps.fields)
    return records, stamps


def local_minutes(
    records: Records, stamps: Stamps, series: IntArray, step: int, timezone: str
) -> tuple[IntArray, IntArray]:
    """Each row's start in minutes since 1970: in UTC, and on the clock of `timezone`.

    Times that name no zone are on that clock. Where autumn repeats an hour, the first row of
    each `series` is in summer time. A period lasts `step` minutes.
    """
    # Imported on demand, so that cases without such files start without pandas.
    import pandas as pd

    from flexgym.io.times.utc_times import to_utc

    first = ~pd.DataFrame({"clock": stamps.clock, "series": series}).duplicated().to_numpy()
    stamps = replace(
        stamps,
        clock=stamps.clock - (step if stamps.are_ends else 0),
        summer=np.where(np.isnan(stamps.summer), first, stamps.summer),
        are_ends=False,
    )
    rows = np.arange(len(records))
    utc = to_utc(records.layout, stamps, rows, None, NoOptions(timezone), records.notes)
    minutes = np.nan_to_num(utc).astype(np.intp)
    clock = on_clock(minutes, timezone)
    return np.where(np.isnan(utc), SKIPPED, minutes), np.where(np.isnan(utc), SKIPPED, clock)


def on_clock(utc: IntArray, timezone: str) -> IntArray:
    """Minutes since 1970, from UTC to the clock of a zone."""
    import pandas as pd

    times = pd.DatetimeIndex((60 * utc).astype("datetime64[s]"), tz="UTC")
    local = times.tz_convert(zone_from_setting(timezone)).tz_localize(None)
    return local.to_numpy().astype("datetime64[m]").astype(np.intp)
