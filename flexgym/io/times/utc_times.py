"""From the times on a file's clock to UTC, through both changes of the clocks.

Offsets in the stamps, and headers that say `UTC`, `CET/CEST` or a place, prevail over the user's
`timezone`. A bare `CET` or `GMT+1` does not, since exports use these both with and without daylight
saving.

A row in spring's skipped hour is dropped. Autumn's two hours are told apart by their offsets or
zones, by `2A` and `2B`, by a mark such as `DST`, `*` or `X`, by a column such as `DSTFlag`, or by
their order. Hours may also be numbered through, to 23 and 25.
"""

from datetime import UTC, timedelta, timezone, tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.io.phrases import counted
from flexgym.io.tables.options import Options
from flexgym.io.tables.table_layout import Layout
from flexgym.io.times.periods import period_lengths
from flexgym.io.times.time_columns import Stamps
from flexgym.io.times.zone_names import CENTRAL_EUROPE, SEASONAL, fixed_offset, zone_from_setting


def to_utc(
    layout: Layout,
    stamps: Stamps,
    rows: IntArray,
    publisher: str | None,
    options: Options,
    notes: list[str],
) -> FloatArray:
    """The start of each row in minutes since 1970, UTC; NaN for a time that the clocks skipped.

    Args:
        layout: The table, for errors.
        stamps: The times of all its rows.
        rows: Those of one series, in the order of time.
        publisher: The name of one whose times are Central European, if the layout shows it.
        options: May name the time zone.
        notes: Each assumption is added to them.
    """
    clock = stamps.clock[rows]
    offset = stamps.offset[rows]
    step = _lengths_before(clock) if stamps.are_ends else np.zeros_like(clock)
    marked = ~np.isnan(offset)
    if marked.all():
        return clock - step - _without_slips(clock, offset, notes)

    zone = _zone(stamps.zone, clock, publisher, options, notes)
    if zone is None and marked.any():
        cause = f"this time has no offset, though others do. Name the zone: {_hint(options)}."
        raise layout.error(rows[marked.argmin()], cause)
    if zone is None or (zone.utcoffset(None) is not None and options.timezone is None):
        change = _clock_change(clock) if stamps.numbered is None else _odd_day(stamps, rows)
        if change is not None and zone is not UTC:
            cause = f"the clocks change here, so name the file's time zone: {_hint(options)}."
            raise layout.error(rows[change], cause)
    if zone is None:
        notes.append(
            "The file names no time zone, so its times are taken as they stand, as UTC. "
            f"If they are local, name the zone: {_hint(options)}."
        )
    stated = stamps.summer[rows]
    summer = np.where(np.isnan(stated), ~pd.Index(clock).duplicated(), stated == 1)
    utc = _localize(clock - step, zone or UTC, summer)
    if step.any():
        # The end of a period may be written on the clock from before a change, or from after it.
        other = _localize(clock, zone or UTC, summer) - step
        regular_steps = [(np.diff(starts) == step[:-1]).sum() for starts in (utc, other)]
        if regular_steps[1] > regular_steps[0]:
            utc = other
    if stamps.numbered is not None:
        utc = _counted_through(layout, stamps, rows, zone or UTC, utc, options)
    utc = np.where(marked, clock - step - offset, utc)
    if skipped := int(np.isnan(utc).sum()):
        notes.append(f"Left out {counted(skipped, 'row')} in the hour that spring's clocks skip.")
    return utc


def _lengths_before(ends: IntArray) -> IntArray:
    """Minutes that each period lasts, in a file whose step may change."""
    backwards, index = np.unique(-ends, return_inverse=True)
    return period_lengths(backwards, np.zeros_like(backwards))[index]


def _hint(options: Options) -> str:
    return options.hint("timezone", "Europe/Vienna")


def _localize(clock: IntArray, zone: tzinfo, summer: BoolArray) -> FloatArray:
    local = pd.DatetimeIndex((60 * clock).astype("datetime64[s]"))
    utc = local.tz_localize(zone, ambiguous=summer, nonexistent="NaT").tz_convert(None)
    return np.where(utc.isna(), np.nan, utc.to_numpy().astype("datetime64[m]").astype(np.int64))


def _zone(
    label: str | None, clock: IntArray, publisher: str | None, options: Options, notes: list[str]
) -> tzinfo | None:
    """The zone of the file's clock: by its `label`, the user's setting or the publisher."""
    # Exports say CET or GMT+1 both for winter time all year and for local time.
    certain = label is not None and (label == "UTC" or "/" in label)
    if options.timezone is not None and not certain:
        return zone_from_setting(options.timezone)
    if label is None:
        if publisher:
            notes.append(f"The layout is that of {publisher}, whose times are Central European.")
        return zone_from_setting(CENTRAL_EUROPE) if publisher else None
    zone = zone_from_setting(label)
    if options.timezone is not None and zone_from_setting(options.timezone) != zone:
        notes.append(f"The file's own time zone, {label}, is used instead of {options.timezone}.")
    if certain:
        return zone
    seasonal = fixed_offset(label) is None
    if seasonal and (np.diff(clock) > 0).all():
        utc = _localize(clock, zone, np.ones(len(clock), dtype=bool))
        if np.isnan(utc).any():
            minutes = next(each.offset for each in SEASONAL if each.winter == label)
            zone = timezone(timedelta(minutes=minutes))
            seasonal = False
    word = "with" if seasonal else "without"
    notes.append(f'"{label}" is read as a time {word} daylight saving.')
    return zone


def _clock_change(clock: IntArray) -> int | None:
    """The first row after an hour that is skipped or repeated on a night when clocks change."""
    steps = np.diff(clock)
    if not (steps > 0).any():
        return None
    step = np.median(steps[steps > 0])
    for row in np.flatnonzero(np.abs(steps - step) == 60) + 1:
        time = pd.Timestamp(int(clock[row]), unit="m")
        months = (3, 4, 9, 10) if steps[row - 1] > step else (3, 4, 10, 11)
        last_or_early = time.day > 24 if time.month in (9, 10) else time.day < 15 or time.day > 24
        if time.weekday() == 6 and 1 <= time.hour <= 4 and time.month in months and last_or_early:
            return int(row)
    return None


def _numbered_days(stamps: Stamps, rows: IntArray) -> tuple[IntArray, IntArray]:
    """For each row, its day's midnight on the clock, and the minutes that the day spans."""
    start, end = np.asarray(stamps.numbered)[rows].T
    midnight = stamps.clock[rows] - start
    days, day = np.unique(midnight, return_inverse=True)
    span = np.zeros(len(days), dtype=np.intp)
    np.maximum.at(span, day, end)
    return midnight, span[day]


def _odd_day(stamps: Stamps, rows: IntArray) -> int | None:
    """A row of a day with 25 numbered hours, or of a Sunday in March with 23."""
    midnight, span = _numbered_days(stamps, rows)
    date = pd.DatetimeIndex((60 * midnight).astype("datetime64[s]"))
    odd = (span > 1440) | ((span == 1380) & (date.day_of_week == 6) & (date.month == 3))
    return int(odd.argmax()) if odd.any() else _clock_change(stamps.clock[rows])


def _counted_through(
    layout: Layout, stamps: Stamps, rows: IntArray, zone: tzinfo, utc: FloatArray, options: Options
) -> FloatArray:
    """Corrects `utc` on days whose 23 or 25 hours are numbered without a jump, as exchanges do."""
    midnight, span = _numbered_days(stamps, rows)
    summer = np.ones(len(rows), dtype=bool)
    start = _localize(midnight, zone, summer)
    end = _localize(midnight + 1440, zone, summer)
    fits = end - start == span
    surplus = (span > 1440) & ~fits
    if surplus.any():
        cause = f"this day has 25 hours, but not in {zone}. Name the zone: {_hint(options)}."
        raise layout.error(rows[surplus.argmax()], cause)
    return np.where(fits, start + stamps.clock[rows] - midnight, utc)


def _without_slips(clock: IntArray, offset: FloatArray, notes: list[str]) -> FloatArray:
    """Mend short runs of offsets that break an otherwise even sequence, as Energy-Charts has."""
    offset = offset.copy()
    mended = 0
    changes = np.flatnonzero(np.diff(offset)) + 1
    for start, end in pairwise(changes):
        steps = np.diff(clock[start - 1 : end + 1])
        brief = clock[end] - clock[start] <= 240 and (steps == steps[0]).all() and steps[0] > 0
        if brief and offset[start - 1] == offset[end] != offset[start]:
            offset[start:end] = offset[end]
            mended += int(end - start)
    if mended:
        notes.append(f"Mended a UTC offset that breaks the sequence in {counted(mended, 'row')}.")
    return offset
