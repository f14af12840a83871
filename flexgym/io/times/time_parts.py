"""Rewrites a sheet whose times are spread over several columns into one with a time a row."""

import re

from flexgym.io.tables.number_text import is_missing
from flexgym.io.tables.sheets import Sheet, cell_text, check_size
from flexgym.io.times.stamp_text import split_stamp
from flexgym.io.words import DATE_PARTS, HOUR, plain

_SEARCHED_ROWS = 20
_HOUR_HEADER = re.compile(rf"(?:h|{HOUR[:-2]})? ?(?P<hour>\d\d?)(?:h|:00(?::00)?(?: ?-.*)?)?")


def join_date_parts(sheet: Sheet) -> None:
    """Turn columns of year, month and day, and those of hour and minute, into one."""
    for top, header in enumerate(sheet.rows[:_SEARCHED_ROWS]):
        words = [plain(cell_text(cell)) for cell in header]
        names = next((names for names in DATE_PARTS if set(names) <= set(words)), None)
        if names is None:
            continue
        parts = [words.index(name) for name in names]
        hours = [i for i, word in enumerate(words) if re.fullmatch(HOUR, word)]
        minutes = [i for i, word in enumerate(words) if re.fullmatch("min(u+t[eo]?)?", word)]
        clock = [hours[0], minutes[0]] if hours and minutes else []
        for row in sheet.rows[top:]:
            stamp = "-".join(cell_text(row[i]) for i in parts if i < len(row))
            stamp += " " + ":".join(cell_text(row[i]).zfill(2) for i in clock if i < len(row))
            rest = [cell for i, cell in enumerate(row) if i not in parts + clock]
            row[:] = ["date" if row is header else stamp.strip(), *rest]
        return


def stack_hours(sheet: Sheet, notes: list[str]) -> None:
    """Turn a row for each day, with a column for each hour, into a row for each hour."""
    for top, header in enumerate(sheet.rows[:_SEARCHED_ROWS]):
        if not 24 < len(header) < 50 or any(map(split_stamp, header)):
            continue
        matches = [_HOUR_HEADER.fullmatch(plain(cell_text(cell))) for cell in header]
        hours = [int(match["hour"]) for match in matches if match]
        if hours not in ([*range(24)], [*range(1, 25)], [*range(1, 26)]):
            continue
        first = next(i for i, match in enumerate(matches) if match)
        days = [tuple(row[:first]) for row in sheet.rows[top + 1 :]]
        stamps = [stamp for day in days[:200] for stamp in map(split_stamp, day) if stamp]
        has_clock = any(re.search("[1-9]", time[:5]) for _, time in stamps)
        if not all(matches[first : first + len(hours)]) or not stamps or has_clock:
            return
        has_hour_column = any(re.match(HOUR, plain(cell_text(cell))) for cell in header[1:first])
        if len(set(days)) < len(days) or has_hour_column:
            return
        check_size(sheet.name, 25 * len(days), 25 * len(days) * (first + 2))
        rows = [[*header[:first], "hour", "value"]]
        lines = [sheet.lines[top]]
        for row, line in zip(sheet.rows[top + 1 :], sheet.lines[top + 1 :], strict=True):
            values = row[first : first + len(hours)]
            while len(values) > 23 and is_missing(values[-1]):  # Not every day is as long.
                values.pop()
            rows += [[*row[:first], float(hours[i]), value] for i, value in enumerate(values)]
            lines += [line] * len(values)
        sheet.rows[top:] = rows
        sheet.lines[top:] = lines
        notes.append("Each row is read as a day, and each numbered column as an hour of it.")
        return
