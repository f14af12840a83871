"""Splits one time stamp into its date, its time of day and its zone."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from flexgym.io.tables.sheets import Cell
from flexgym.io.times.zone_names import SEASONAL, fixed_offset

# How the months begin in English, German, Dutch, Finnish and the Romance and Nordic languages.
_MONTHS = [
    "jan|ene|gen|ian|tammi",
    "feb|fev|helmi",
    "mar(?!ras)|mrz|mae|maa|mrt",
    "apr|avr|abr|huhti",
    "ma[yijg]|mei|touko",
    "jun|juin|giu|iun|kesa",
    "jul|juil|lug|iul|heina",
    "aug|aou|ago|elo",
    "sep|set|syys",
    "o[cktu]t|loka",
    "no[vi]|marras",
    "d[ei][czs]|joulu",
]
_SHORTEST, _LONGEST = 6, 200  # characters of a stamp
_WORD = r"[^\W\d_]"
_DATE = re.compile(
    rf"(?:{_WORD}{{2,10}}\.?,? )??("
    r"\d{4}(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)\d\d?(?!\d)"
    r"|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)(?!\d)"
    rf"|\d\d?(?:st|nd|rd|th)?[-/. ]*(?:de )?{_WORD}{{3,11}}[-/., ]*(?:de )?"
    r"(?:\d{4}|\d\d)(?!\d)"
    rf"|{_WORD}{{3,10}}[-/. ]+\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{4}}"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?=$|\D|\d{4}(?:\d\d)?(?!\d))"
    r")(.*)",
    re.IGNORECASE,
)
_BEFORE_CLOCK = re.compile(
    r"^(?:[Tt_:]|(?:\.| ?[гrр]\.)?(?:$|[, ]+(?:- |at |um |à |klo? |kl\. )?))"
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?P<fold>[AB](?!M))?"
    r"(?:[:.H]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d)(?:[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?|UHR|H\b)?"
    r" ?[(\[]?(?P<zone>(?:UTC|GMT)[-+][\d:]+|[-+]\d\d(?::?\d\d)?|[A-Z]{3,4}|Z)?[)\]]?"
)
_RANGE = re.compile(r" (?:[-–—]|TO|BIS) | ?[–—] ?|/(?=\d{4}-)")
_ABBREVIATIONS = {zone.winter: zone.offset for zone in SEASONAL}
_ABBREVIATIONS |= {zone.summer: zone.offset + 60 for zone in SEASONAL}


class Clock(NamedTuple):
    """A time of day, with whatever its stamp says about the zone and the period."""

    minute: int  # of the day
    offset: int | None = None  # minutes ahead of UTC
    zone: str | None = None  # an abbreviation, which may also tell the zone of unmarked stamps
    summer: bool | None = None  # which of autumn's two hours, as in 2A:00 and 2B:00
    length: int = 0  # minutes, where the stamp is a range


def split_stamp(cell: Cell) -> tuple[str, str] | None:
    """The date as it is spelt, and whatever follows it."""
    if isinstance(cell, float):
        cell = f"{cell:.0f}"
    if not _SHORTEST <= len(cell) <= _LONGEST:
        return None
    match = _DATE.fullmatch(" ".join(cell.lstrip("'").split()))
    if match is None or date_fields(match[1]) is None:
        return None
    return match[1], _BEFORE_CLOCK.sub("", match[2])


@lru_cache(maxsize=4096)
def date_fields(date: str) -> tuple[tuple[int, int, int], bool] | None:
    """Three numbers, and whether they are known to be year, month and day, in that order."""
    if date.isdigit():
        return (int(date[:4]), int(date[4:6]), int(date[6:])), True
    digits = re.findall(r"\d+", date)
    if len(digits) == 3:
        return (int(digits[0]), int(digits[1]), int(digits[2])), len(digits[0]) == 4
    plain = unicodedata.normalize("NFKD", date.lower()).encode("ascii", "ignore").decode()
    for month, start in enumerate(_MONTHS, 1):
        if len(digits) == 2 and re.search(rf"(?<![a-z])(?:{start})", plain):
            return (full_year(int(digits[1])), month, int(digits[0])), True
    return None


def full_year(year: int) -> int:
    """The year with its century, if it has only two digits."""
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def parse_clock(text: str, *, alone: bool = False) -> Clock | None:
    """Parses a time of day or a range of two; None if the text is neither.

    `alone` says that the text has its own column, where `00:00-01:00` is a range and no offset.
    """
    text = " ".join(text.upper().split())
    start, *ends = re.split(r" ?[-–—] ?", text) if alone else _RANGE.split(text)
    first = _instant(start)
    if first is None or not ends:
        return first
    end = split_stamp(ends[0])
    last = _instant(end[1] if end else ends[0])
    if last is None:
        return first
    length = (last.minute - first.minute) % 1440
    if first.offset is None and last.zone in ("UTC", "GMT"):
        first = first._replace(offset=0)
    if length > 720:  # A range across autumn's change of clocks seems to run backwards.
        length = 0
    return first._replace(zone=first.zone or last.zone, length=length)


@lru_cache(maxsize=4096)
def _instant(text: str) -> Clock | None:
    """Parses one time of day in upper case. An empty text is midnight."""
    if not text:
        return Clock(0)
    match = _CLOCK.fullmatch(text.strip())
    if match is None:
        return None
    hour = int(match["hour"])
    zone = match["zone"]
    if hour > (12 if match["half"] else 24):
        return None
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "P" else 0)
    minute = 60 * hour + int(match["minute"] or 0)
    # Spreadsheets that add up fractions of a day write 00:59:59 for one o'clock.
    if int(match["second"] or 0) >= 30:
        minute += 1
    offset = _ABBREVIATIONS.get(zone, fixed_offset(zone)) if zone else None
    if zone and offset is None:
        return None
    summer = match["fold"] == "A" if match["fold"] else None
    return Clock(minute, offset, zone if zone and zone.isalpha() else None, summer)
