"""Reads the clock time of each row from the columns that state it.

A time may be one column, a range, a date beside a time or an hour number, columns of year, month
and day, a row for each day with a column for each hour, a Unix time or a spreadsheet's day number.
"""

import re
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from sys import intern

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.io.tables.number_text import to_number
from flexgym.io.tables.options import Options
from flexgym.io.tables.sheets import cell_text
from flexgym.io.tables.table_layout import Field, Layout, without_fields
from flexgym.io.times.stamp_meaning import (
    are_ends,
    doubt_starts,
    flag_column,
    flagged,
    is_end,
    summer_by_marks,
    without_mark,
)
from flexgym.io.times.stamp_text import Clock, date_fields, full_year, parse_clock, split_stamp
from flexgym.io.times.zone_names import zone_label
from flexgym.io.words import HOUR, split_words

_NOT_DELIVERY = re.compile(r"updat|creat|publi|export|issue|intraday|changed|modif", re.I)
_BLOCK = re.compile(r"(POS|NEG|NEGPOS)_(?:(\d\d)_(\d\d)|(\d{3}))", re.I)
_ZONE_HEADER = re.compile(r"time ?zone|tz|zeitzone|utc offset")
_INTERVAL_HEADER = re.compile(r"((delivery|opr) )?(interval|quarter( hour)?)")
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}


@dataclass(frozen=True, slots=True)
class Stamps:
    """The time of each row as the file states it, before it is converted to UTC."""

    clock: IntArray  # (row,), minutes since 1970 on the file's own clock
    offset: FloatArray  # (row,), minutes ahead of UTC; NaN where the stamp does not say
    summer: FloatArray  # (row,), 1 or 0 where the stamp says which of autumn's two hours it is
    length: IntArray  # (row,), minutes; 0 where the stamp is not a range
    zone: str | None  # as the header or the stamps name it
    fields: list[Field]  # where all this was read
    sides: list[str] | None  # POS or NEG, for reserve products
    are_ends: bool  # whether a stamp ends its period
    numbered: IntArray | None = None  # (row, 2): minutes from midnight to a numbered period's ends


def read_stamps(layout: Layout, options: Options, notes: list[str]) -> Stamps:
    """Finds the columns that state each row's time, and reads it as the file has it."""
    dated = [field for field in layout.fields if field.has_dates]
    if not dated:
        raise layout.error(0, "most rows of the time column hold no date.")
    field = min(dated, key=_demerits)
    dates, texts = _split_stamps(layout, field)
    fields = [field]
    sides = numbered = None
    texts, marked = _without_marks(texts)
    clocks = _clocks(layout, field, texts, alone=False)
    has_clock = any(clock.minute for clock in clocks)
    second = None if has_clock else _time_of_day(layout, dated)
    if second:
        fields.append(second)
        texts, marked = _without_marks(list(map(cell_text, second.cells)))
        if blocks := _blocks(layout, second):
            sides, clocks = blocks
        elif _is_count(second):
            numbered = _numbered_periods(layout, replace(second, cells=list(texts)), notes)
            if within := _intervals_within_hours(layout, numbered):
                intervals, numbered = within
                fields.insert(1, intervals)
            clocks = [Clock(start) for start in numbered[:, 0].tolist()]
        else:
            clocks = _clocks(layout, second, texts, alone=True)
    of_day = fields[-1]
    zones = _zone_column(layout)
    if zones and all(clock.offset is None for clock in clocks):
        fields.append(zones)
        clocks = list(map(_in_zone, clocks, map(cell_text, zones.cells)))
    if flags := flag_column(layout):
        fields.append(flags)
        marked |= flagged(flags)

    minute = np.array([clock.minute for clock in clocks])
    length = np.array([clock.length for clock in clocks])
    offset = np.array([clock.offset for clock in clocks], dtype=float)
    summer = np.array([clock.summer for clock in clocks], dtype=float)
    header = " ".join(field.description for field in fields)
    clock = 1440 * _days(layout, dates, header, options, notes) + minute
    if length.any() or numbered is not None or sides:
        ends = False
        if options.stamps == "end":
            notes.append("`stamps` has no effect, as the file states whole periods.")
    elif options.stamps is not None:
        ends = options.stamps == "end"
    elif (minute % 15 == 14).all():
        clock = clock + 1
        ends = True
        notes.append(f'"{of_day.name}" is read as the last minute of each period.')
    else:
        ends = are_ends(layout, of_day, minute, clock, notes)
        if not ends:
            doubt_starts(clock, offset, options, notes)
    zones_in_stamps = sorted({each.zone for each in clocks if each.zone})
    named = " ".join([header, *zones_in_stamps])
    about_zones = " ".join(title for title in layout.titles if "zone" in title.lower())
    by_marks = summer_by_marks(clock, marked, options, notes)
    return Stamps(
        clock=clock,
        offset=offset,
        summer=np.where(np.isnan(summer), by_marks, summer),
        length=length,
        zone=zone_label(named) or zone_label(about_zones),
        fields=fields,
        sides=sides,
        are_ends=ends,
        numbered=numbered,
    )


def _split_stamps(layout: Layout, field: Field) -> tuple[list[str], list[str]]:
    """Each row's date, and what follows it."""
    dates: list[str] = []
    texts: list[str] = []
    for row, cell in enumerate(field.cells):
        if row and cell == field.cells[row - 1]:  # as in most rows of a long table
            dates.append(dates[-1])
            texts.append(texts[-1])
            continue
        parts = split_stamp(cell)
        if parts is None:
            raise layout.error(row, f'"{cell}" is not a date and time.')
        day, rest = parts
        dates.append(intern(day))
        # Without the date of its end, a range is one of a few texts, which are parsed once.
        texts.append(intern(rest.replace(f" {day} ", " ")))
    return dates, texts


def _without_marks(texts: list[str]) -> tuple[list[str], BoolArray]:
    """The texts without the marks of a repeated hour, and which of them had one."""
    bare = {text: without_mark(text) for text in set(texts)}
    return [bare[text] for text in texts], np.array([bare[text] != text for text in texts])


def _zone_column(layout: Layout) -> Field | None:
    """A column that gives each row's zone, such as EDT or EST."""
    for field in layout.fields:
        if _ZONE_HEADER.fullmatch(split_words(field.description)) and field.sample:
            clocks = [parse_clock(f"0:00 {cell_text(cell)}") for cell in set(field.cells)]
            if all(clock and clock.offset is not None for clock in clocks):
                return field
    return None


@lru_cache(maxsize=4096)
def _in_zone(clock: Clock, zone: str) -> Clock:
    midnight = parse_clock(f"0:00 {zone}") or clock
    return clock._replace(offset=midnight.offset, zone=midnight.zone)


def _demerits(field: Field) -> tuple[bool, ...]:
    """Ranks a column of dates. The lowest is the start of delivery, with a time and an offset."""
    stamps = filter(None, map(split_stamp, field.sample))
    clocks = [parse_clock(text) or Clock(0) for _, text in stamps]
    return (
        bool(_NOT_DELIVERY.search(field.description)),
        is_end(field),
        not any(clock.minute for clock in clocks),
        all(clock.offset is None for clock in clocks) and zone_label(field.description) != "UTC",
    )


def _clocks(layout: Layout, field: Field, texts: list[str], *, alone: bool) -> list[Clock]:
    """Each row's time of day. `alone` is as in `parse_clock`."""
    known = {}
    for row, text in enumerate(texts):
        if text not in known:
            clock = parse_clock(text, alone=alone) if text or not alone else None
            if clock is None:
                raise layout.error(row, f'"{field.cells[row]}" holds no time of day that is known.')
            known[text] = clock
    return [known[text] for text in texts]


def is_time_of_day(field: Field) -> bool:
    """Whether most cells are like `14:00`, `2 PM`, `14-15` or `POS_00_04`."""
    pattern = re.compile(r"\d\d?[AB]?(:\d\d| ?[AP]M|\s?[-–]\s?\d\d?$)|" + _BLOCK.pattern, re.I)
    sample = field.sample
    return 2 * sum(bool(pattern.match(str(cell))) for cell in sample) > len(sample)


def _is_count(field: Field) -> bool:
    """Whether the column numbers the hours or periods of a day."""
    is_about_hours = re.match(HOUR, split_words(field.description)) is not None
    return is_about_hours and bool(field.sample) and field.has_numbers


def _time_of_day(layout: Layout, dated: list[Field]) -> Field | None:
    """The column that adds a time to the dates: a start, or else an end, or else a number."""
    others = without_fields(layout.fields, dated)
    found = sorted(filter(is_time_of_day, others), key=is_end) + list(filter(_is_count, others))
    return found[0] if found else None


def _blocks(layout: Layout, field: Field) -> tuple[list[str], list[Clock]] | None:
    """The side and the start of each reserve product; None if the column holds none.

    POS_00_04 names its hours, and POS_001 its quarter-hour.
    """
    if not _BLOCK.fullmatch(str(field.cells[0])):
        return None
    sides, clocks = [], []
    for row, cell in enumerate(field.cells):
        match = _BLOCK.fullmatch(str(cell))
        if match is None or int(match[4] or 0) > 96:
            raise layout.error(row, f'"{cell}" is not a product like POS_00_04 or NEG_096.')
        side, first_hour, _, quarter = match.groups()
        sides.append(side.upper())
        clocks.append(Clock(15 * (int(quarter) - 1) if quarter else 60 * int(first_hour)))
    return sides, clocks


def _numbered_periods(layout: Layout, field: Field, notes: list[str]) -> IntArray:
    """(row, 2): the minutes from midnight to the start and the end of each numbered period."""
    numbers = [to_number(cell, ".") for cell in field.cells]
    counts = [int(n) if n is not None and 0 <= n <= 300 and n % 1 == 0 else -1 for n in numbers]
    if -1 in counts:
        row = counts.index(-1)
        raise layout.error(row, f'"{field.cells[row]}" is not the number of an hour or period.')
    first = min(*counts, 1)
    most = max(max(counts) + 1 - first, 24)
    step = next((step for step in (60, 30, 15, 5) if most * step in (1380, 1440, 1500)), None)
    if step is None:
        cause = f"a day has no period {max(counts)}. Give each row a date and a time instead."
        raise layout.error(counts.index(max(counts)), cause)
    notes.append(f'"{field.name}" counts periods of {step} minutes; number {first} starts at 0:00.')
    return (np.array(counts)[:, None] - first + [0, 1]) * step


def _intervals_within_hours(layout: Layout, hours: IntArray) -> tuple[Field, IntArray] | None:
    """A column that numbers the parts of each numbered hour, and the minutes of those parts."""
    for field in layout.fields:
        if _INTERVAL_HEADER.fullmatch(split_words(field.description)):
            parts = np.array([to_number(cell, ".") or 0 for cell in field.cells])
            count = parts.max()
            if count in (2, 4, 12) and np.isin(parts, np.arange(count) + 1).all():
                minutes = (parts[:, None] - [1, 0]) * (hours[0, 1] - hours[0, 0]) / count
                return field, hours[:, :1] + minutes.astype(np.intp)
    return None


def _days(
    layout: Layout, dates: list[str], header: str, options: Options, notes: list[str]
) -> IntArray:
    """Days since 1970, in the one order of day and month that the file bears out."""
    distinct = list(dict.fromkeys(dates))
    if options.day_first is not None:
        orders = ["day first" if options.day_first else "month first"]
    else:
        orders = list(_ORDERS)
    readings = {order: [_day(text, order) for text in distinct] for order in orders}
    valid = {order: [d for d in days if d is not None] for order, days in readings.items()}
    best = max(valid, key=lambda order: len(valid[order]))
    if len(valid[best]) < len(distinct):
        text = distinct[readings[best].index(None)]
        cause = f'"{text}" is not a date'
        if any(_day(text, order) is not None for order in _ORDERS):
            cause += f" when read {best}"
        raise layout.error(dates.index(text), cause + ".")
    rivals = {order: days for order, days in valid.items() if len(days) == len(distinct)}
    if any(days != valid[best] for days in rivals.values()):
        best = _likely_order(rivals, distinct[0], header)
        if not best:
            text = next(x for x in distinct if len({_day(x, order) for order in rivals}) > 1)
            ways = f"{options.hint('day_first', 'true')} or {options.hint('day_first', 'false')}"
            raise layout.error(dates.index(text), f'is "{text}" day first? Say so with {ways}.')
        notes.append(f"Dates such as {distinct[-1]} are read {best}.")
    day_of = dict(zip(distinct, valid[best], strict=True))
    return np.array([day_of[text] for text in dates])


def _likely_order(rivals: dict[str, list[int]], example: str, header: str) -> str:
    """The order that makes the days consecutive, or else the customary one, or else nothing."""
    unbroken = [order for order, days in rivals.items() if max(days) - min(days) < len(set(days))]
    if len(unbroken) == 1:
        return unbroken[0]
    # Nobody writes the month first with dots, and ENTSO-E, whose word MTU is, never does.
    by_custom = "." in example or "mtu" in header.lower()
    return "day first" if by_custom and "day first" in rivals else ""


def _day(text: str, order: str) -> int | None:
    """Days since 1970; None if the text is no date in this order."""
    fields, ordered = date_fields(text) or ((0, 0, 0), True)
    if not ordered and order == "year first" and "-" not in text:
        return None
    year, month, day = fields if ordered else (fields[i] for i in _ORDERS[order])
    try:
        found = date(full_year(year), month, day)
    except ValueError:
        return None
    return found.toordinal() - _EPOCH if 1900 <= found.year <= 2200 else None
