"""What a time stamp leaves open: which end of its period it is, and which of autumn's two hours.

A time ends its period if its header or the title says so, if it is AEMO's `SETTLEMENTDATE`, if days
have 24:00 and no 00:00, or if steps shorter than an hour run from one step after midnight to
midnight. Hours from 01:00 to 00:00 may be either, and get a note.
"""

import re

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.io.tables.options import NoOptions, Options
from flexgym.io.tables.table_layout import Field, Layout
from flexgym.io.words import END, START, plain, split_words

_DAY = 1440  # minutes
_AEMO = re.compile(r"settlementdate|interval_datetime", re.IGNORECASE)
_TITLE = re.compile(
    r"(hour|period|interval)[- ]ending|end of (the |each |its )?(\S+ )?(hour|period|interval)"
    r"|(intervall|perioden)ende|ende de[rs] (\S+ )?(intervalls|periode|\w*stunde)"
)
_MARK = re.compile(r"(?<=\d) ?(?:\(?DST\)?|\*+|X|'|\(2\)|BIS|\(?REPEAT(?:ED)?\)?)$", re.IGNORECASE)
_FLAG = re.compile(r"(is )?(dst|repeated hour|summer ?time|sommerzeit|fold)( ?flag)?")
_YES = "y", "yes", "true", "1", "1.0", "x", "ja", "dst"


def is_end(field: Field) -> bool:
    """Whether the header says that the column's times end their periods."""
    words = split_words(field.description)
    return re.search(END, words) is not None and re.search(START, words) is None


def are_ends(
    layout: Layout, field: Field, minute: IntArray, clock: IntArray, notes: list[str]
) -> bool:
    """Whether the file shows that its stamps end their periods.

    Args:
        layout: The table, whose title may say so.
        field: The column that holds the time of day.
        minute: Of the day, for each row; 1440 for 24:00.
        clock: Minutes since 1970, for each row.
        notes: The finding and its reason are added to them.
    """
    reason = None
    if is_end(field) or (_DAY in minute and 0 not in minute):
        reason = ""
    elif re.search(START, split_words(field.description)):
        return False
    elif _AEMO.fullmatch(field.name) and minute.any():
        reason = ", as in AEMO's files"
    elif _TITLE.search(plain(" ".join(layout.titles))):
        reason = ", as the title says"
    elif 0 < _late_start(clock) < 60:
        reason = ", since the file starts one step after midnight and ends at midnight"
    if reason is not None:
        notes.append(f'"{field.name}" is read as the end of each period{reason}.')
    return reason is not None


def doubt_starts(clock: IntArray, offset: FloatArray, options: Options, notes: list[str]) -> None:
    """Notes that hours from 01:00 to 00:00 may end their periods, or be a shifted day of UTC."""
    if _late_start(clock) == 60 and not (offset == 60).any() and not isinstance(options, NoOptions):
        notes.append(
            "The times run from 01:00 to 00:00, and are read as the start of each hour. "
            f"If they end their hours, say so: {options.hint('stamps', 'end')}."
        )


def _late_start(clock: IntArray) -> int:
    """The step, if whole days run from one step after midnight to midnight; otherwise 0."""
    times = np.unique(clock)
    if len(times) < 3 or times[-1] % _DAY or times[0] % _DAY != times[1] - times[0]:
        return 0
    return int(times[0] % _DAY)


def without_mark(text: str) -> str:
    """A time or an hour's number, without the mark of a repeated hour, as in `02:00 DST`."""
    return _MARK.sub("", text)


def flag_column(layout: Layout) -> Field | None:
    """A column such as `DSTFlag`, which marks one of autumn's two hours."""
    return next((f for f in layout.fields if _FLAG.fullmatch(split_words(f.description))), None)


def flagged(field: Field) -> BoolArray:
    """Whether each cell of a `flag_column` says yes."""
    return np.array([str(cell).lower() in _YES for cell in field.cells])


def summer_by_marks(
    clock: IntArray, marked: BoolArray, options: Options, notes: list[str]
) -> FloatArray:
    """Whether each row of a repeated hour is in summer time, as 1 or 0; NaN for the other rows.

    Publishers differ: ERCOT marks the second hour "DST", and others all of summer time.
    """
    twice = np.isin(clock, np.intersect1d(clock[marked], clock[~marked]))
    if not twice.any():
        if options.marked_hour is not None:
            notes.append("`marked_hour` has no effect, as no repeated hour carries a mark.")
        return np.full(len(clock), np.nan)
    steps = np.sign(np.diff(clock))
    if options.marked_hour is not None:
        is_first = options.marked_hour == "first"
    elif (marked & ~twice).any():
        is_first = True
    elif abs(steps.sum()) > 0.5 * np.abs(steps).sum():  # The rows are in order of time.
        is_first = bool(marked[twice][0 if steps.sum() > 0 else -1])
    else:
        is_first = False
    which = "first" if is_first else "second"
    notes.append(f"Of autumn's two hours, the marked one is the {which}.")
    return np.where(twice, marked == is_first, np.nan)
