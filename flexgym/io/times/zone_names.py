"""Time zones, as headers and users spell them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from flexgym.errors import InputError, did_you_mean


class SeasonalZone(NamedTuple):
    """A time zone whose clocks go forward by an hour in summer."""

    winter: str  # its abbreviation in winter
    summer: str
    offset: int  # minutes ahead of UTC in winter
    place: str  # one that keeps this time


CENTRAL_EUROPE = "Europe/Berlin"
SEASONAL = [
    SeasonalZone("CET", "CEST", 60, CENTRAL_EUROPE),
    SeasonalZone("MEZ", "MESZ", 60, CENTRAL_EUROPE),
    SeasonalZone("EET", "EEST", 120, "Europe/Helsinki"),
    SeasonalZone("WET", "WEST", 0, "Europe/Lisbon"),
    SeasonalZone("GMT", "BST", 0, "Europe/London"),
    SeasonalZone("EST", "EDT", -300, "America/New_York"),
    SeasonalZone("CST", "CDT", -360, "America/Chicago"),
    SeasonalZone("MST", "MDT", -420, "America/Denver"),
    SeasonalZone("AEST", "AEDT", 600, "Australia/Sydney"),
    SeasonalZone("NZST", "NZDT", 720, "Pacific/Auckland"),
    SeasonalZone("PST", "PDT", -480, "America/Los_Angeles"),
]
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?")


def fixed_offset(label: str) -> int | None:
    """Minutes ahead of UTC, for labels such as `Z`, `+01:00` and `GMT+1`."""
    label = label.upper()
    if label in ("Z", "UTC", "GMT"):
        return 0
    if match := _OFFSET.fullmatch(label):
        sign, hours, minutes = match.groups()
        offset = 60 * int(hours) + int(minutes or 0)
        return -offset if sign == "-" else offset
    return None


def find_zone(label: str) -> tzinfo | None:
    """The zone of an offset, an abbreviation or a place, or None if it is unknown."""
    minutes = fixed_offset(label)
    if minutes is not None:
        return timezone(timedelta(minutes=minutes)) if minutes else UTC
    for winter, summer, _, place in SEASONAL:
        if label.upper() in (winter, summer, f"{winter}/{summer}"):
            return ZoneInfo(place)
    name = _places().get(label.lower())
    return ZoneInfo(name) if name else None


def zone_from_setting(label: str) -> tzinfo:
    """Like `find_zone`, but refuses an unknown name."""
    zone = find_zone(label.strip())
    if zone is None:
        hint = did_you_mean(label, sorted(_places().values()))
        raise InputError(f'"{label}" is not a time zone.{hint}')
    return zone


def zone_label(header: str) -> str | None:
    """The zone that a header such as `MTU (CET/CEST)` or `utc_timestamp` names."""
    for place in re.findall(r"[A-Za-z]+/[A-Za-z_]+(?:/[A-Za-z_]+)?", header):
        if place.lower() in _places():
            return _places()[place.lower()]
    header = re.sub(r"(?<=[a-z])(?=UTC|CET)", " ", header)
    words = re.findall(r"(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?|[A-Z]+", header.upper())
    for winter, summer, _, _ in SEASONAL:
        if summer in words and (winter in words or summer != "WEST"):
            return f"{winter}/{summer}"
    winters = [zone.winter for zone in SEASONAL]
    return next((word for word in words if word in winters or fixed_offset(word) is not None), None)


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
