"""Which of a table's columns holds a quantity.

Actual values win over forecasts, and a price in euros wins over the same price in another currency.
Residual load, installed capacity and the congestion part of a price are not taken for the quantity
that they name. Wind is the column of all wind, or else the onshore plus the offshore wind of one
place. Where several columns remain, the error lists them.
"""

import re
from collections.abc import Callable

import numpy as np

from flexgym.errors import InputError, did_you_mean
from flexgym.io.phrases import listed
from flexgym.io.series import Quantity
from flexgym.io.series.currencies import EURO, currency_in
from flexgym.io.series.measuring import stated_currency
from flexgym.io.series.series_table import Column, SeriesTable
from flexgym.io.series.series_units import TARGETS, units_in
from flexgym.io.tables.number_text import to_number
from flexgym.io.words import (
    ACTUAL,
    FORECAST,
    LOAD,
    OFFSHORE,
    ONSHORE,
    PRICE,
    SOLAR,
    WIND,
    plain,
    split_words,
)

Test = Callable[[Column], bool]

_UP = r"\(\+\)|\bup(wards?)?\b|\bpos(itive?)?\b"
_WEATHER = r"speed|geschwindigkeit|direction|richtung|m/s"
_DOWN = r"\(-\)|\bdown(wards?)?\b|\bneg(ative?)?\b"


def _says(pattern: str) -> Test:
    return lambda column: re.search(pattern, plain(column.description)) is not None


def _lacks(pattern: str) -> Test:
    return lambda column: not _says(pattern)(column)


_ACTUAL = [_lacks(FORECAST), _says(ACTUAL)]
_RESERVE = [_says(PRICE), _lacks(r"activat|abruf|arbeit|energy|/mwh")]
_NOT_OUTPUT = r"consumption|capacity(?! factor)|installed|install\w*ert|curtail"
# Such a column is named after the quantity, but holds something else.
_NAMESAKES: dict[Quantity, str] = {
    "load": rf"{PRICE}|residual|pump|storage|shed|load ?factor|\bnet load",
    "solar": rf"{PRICE}|{_NOT_OUTPUT}",
    "wind": rf"{PRICE}|{_NOT_OUTPUT}|{_WEATHER}",
    "day_ahead_price": r"intraday|imbalance|congestion|\bloss|\b(gas|coal|oil|co2|carbon)\b",
}
_OUTPUT = [_lacks(r"profile"), *_ACTUAL, _lacks(r"intraday|current")]
# Each test narrows the choice, unless no column would be left.
_PREFERENCES: dict[Quantity, list[Test]] = {
    "load": [*_ACTUAL, _says(r"^(nd|indo)\b|national demand")],
    "solar": _OUTPUT,
    "wind": _OUTPUT,
    "day_ahead_price": [_says(r"\blb?mp\b")],
    "reserve_price_up": [_lacks(_DOWN), *_RESERVE, _says(_UP)],
    "reserve_price_down": [_lacks(_UP), *_RESERVE, _says(_DOWN)],
    "activation": [_lacks(PRICE), _says(r"activat|aktivier|abgerufen|abruf")],
}
_BOOKKEEPING = re.compile(
    r"((opr|delivery|settlement|trading) )?(hr|hour|interval|period)|pos|position|group|version"
    r"|sequence|resolution|year|month|week|day|(\w+ )?(id|flag|nbr)"
)
# What a header may say beside "load" without naming a region, and what else it may be about.
_WHOLE = re.compile(
    rf"{LOAD}|{ACTUAL}|{FORECAST}|total|gesamt|grid|netz|system|power|electric|energy|entsoe"
    r"|transparency|aggregated|value|resolution|auflosung|^[kmg]wh?$|^\w\w?$|^bzn$|^\d+$"
)
_EXPLAINED = rf"{PRICE}|{SOLAR}|{WIND}|{FORECAST}|\bgen|produ[ck]|erzeug|capacity|port|flow|€"
# Among several columns, one that is merely left over is not taken.
_NAMES: dict[Quantity, str] = {
    "load": LOAD,
    "solar": SOLAR,
    "wind": WIND,
    "day_ahead_price": PRICE + r"|(/|per )[km]wh",
}
_OTHER_THINGS: dict[Quantity, str] = {
    "load": f"{PRICE}|{SOLAR}|{WIND}",
    "solar": f"{PRICE}|{LOAD}|{WIND}",
    "wind": f"{PRICE}|{LOAD}|{SOLAR}",
    "day_ahead_price": f"{LOAD}|{SOLAR}|{WIND}",
    "reserve_price_up": _DOWN,
    "reserve_price_down": _UP,
    "activation": PRICE,
}


def choose_columns(table: SeriesTable, quantity: Quantity, name: str | None) -> list[Column]:
    """One column, or a pair: upward and downward activation, or onshore and offshore wind."""
    opposite_side = {"reserve_price_up": "NEG", "reserve_price_down": "POS"}.get(quantity, "")
    offered = [column for column in table.columns if column.side != opposite_side]
    if name is None:
        found = _preferred([column for column in offered if not column.is_empty], quantity)
        if quantity == "load":
            found = _with_rivals(found, offered)
    else:
        found = _named(offered, name)
        if not found:
            hint = did_you_mean(name, [column.name for column in offered])
            raise InputError(f'{table.name}: has no column "{name}".{hint}')
        if len(found) > 1:
            found = _preferred(found, quantity)
    if quantity == "activation" and (pair := _pair(found, offered, _UP, _DOWN)):
        return pair
    if quantity == "wind":
        found = _without_parts_of_totals(found)
        pair = _pair(found, found, ONSHORE, OFFSHORE)
        if pair and not any(column.is_empty for column in pair):
            return pair
    if not found:
        raise InputError(f"{table.name}: has no column for {quantity}.")
    if len(found) > 1:
        names = [f'"{_choosable(column)}"' for column in found]
        sound = [column for column in found if _can_be_proposed(column, found, quantity)]
        example = f'"{_choosable(sound[0])}"' if sound else "HEADER"
        raise InputError(
            f"{table.name}: {quantity} could be any of the columns {listed(names, 20)}. "
            f"Choose one, as in {table.options.hint('column', example)}."
        )
    column = found[0]
    if column.is_empty:
        raise InputError(f'{table.name}: the column "{column.name}" holds no values.')
    # Whoever gives a file with only the residual load means that column.
    is_alone = sum(not other.is_empty for other in offered) == 1
    doubt = f'"{column.name}" does not look like {quantity}'
    if name is None and _contradicts(column, quantity, namesakes=not is_alone):
        way = table.options.hint("column", "HEADER")
        raise InputError(f"{table.name}: {doubt}. Name the column that is meant: {way}.")
    if name is None and _contradicts(column, quantity):
        table.notes.append(f"{doubt}, but is the only column.")
    return found


def _contradicts(column: Column, quantity: Quantity, *, namesakes: bool = True) -> bool:
    """Whether a header speaks of something else, and not of the quantity."""
    if quantity == "wind" and _says(_WEATHER)(column):
        return True
    if quantity in _NAMES and _says(_NAMES[quantity])(column):
        return namesakes and _says(_NAMESAKES[quantity])(column)
    return _says(_OTHER_THINGS[quantity])(column)


def _can_be_proposed(column: Column, found: list[Column], quantity: Quantity) -> bool:
    """Whether nothing speaks against reading this column as the whole of the quantity."""
    is_part = _says(f"{ONSHORE}|{OFFSHORE}")(column) or _with_rivals([column], found) != [column]
    in_euros = TARGETS[quantity] == "MW" or _is_in_euros(column)
    is_sound = _suits(column, quantity) and not _contradicts(column, quantity)
    return is_sound and in_euros and not is_part and not _is_bookkeeping(column)


def _suits(column: Column, quantity: Quantity) -> bool:
    return all(unit.suits(quantity) for unit in units_in(column.description))


def _is_in_euros(column: Column) -> bool:
    return stated_currency(column.description) in ("", EURO)


def _is_bookkeeping(column: Column) -> bool:
    return _BOOKKEEPING.fullmatch(split_words(column.field.description)) is not None


def _with_rivals(found: list[Column], offered: list[Column]) -> list[Column]:
    """Adds the columns that may be the whole load, if the one found may be that of a region.

    Such a rival has a header that explains nothing, such as an abbreviation, and larger values.
    """
    if len(found) != 1 or not _says(LOAD)(found[0]):
        return found
    if all(map(_WHOLE.search, re.findall(r"\w+", split_words(found[0].field.name)))):
        return found
    size = _typical_size(found[0])
    unexplained = filter(_lacks(f"{LOAD}|{_EXPLAINED}"), offered)
    others = [column for column in unexplained if not _is_bookkeeping(column)]
    return [column for column in others if size < _typical_size(column) < 10 * size] + found


def _typical_size(column: Column) -> float:
    cells = (column.field.cells[row] for row in column.rows[:: len(column.rows) // 50 + 1])
    numbers = [to_number(cell, ".") or to_number(cell, ",") or 0 for cell in cells]
    return float(np.median(numbers))


def _choosable(column: Column) -> str:
    """The name by which a user can choose the column."""
    return column.field.name if column.side else column.name


def _named(columns: list[Column], name: str) -> list[Column]:
    """The columns that match a name: as a whole, or else by whole words, or else in any part."""
    wanted = plain(name)
    tests: list[Test] = [
        lambda column: name in (column.name, _choosable(column)),
        lambda column: wanted == plain(_choosable(column)),
        _says(rf"(?<!\w){re.escape(wanted)}(?!\w)"),
        _says(re.escape(wanted)),
    ]
    for test in tests:
        if found := list(filter(test, columns)):
            return found
    return []


def _preferred(columns: list[Column], quantity: Quantity) -> list[Column]:
    """The columns that are likeliest to hold the quantity."""

    def narrowed(found: list[Column], tests: list[Test]) -> list[Column]:
        for test in tests:
            found = list(filter(test, found)) or found
        return found

    found = narrowed(columns, [lambda c: _suits(c, quantity), lambda c: not _is_bookkeeping(c)])
    tests = _PREFERENCES[quantity]
    if quantity in _NAMES:
        named = list(filter(_says(_NAMES[quantity]), found))
        if named:
            found = named
            tests = [_lacks(_NAMESAKES[quantity]), *tests]
        else:
            tests = []
    found = narrowed(found, tests)
    return found if TARGETS[quantity] == "MW" else _without_other_currencies(found)


def _without_other_currencies(columns: list[Column]) -> list[Column]:
    """Leaves out each price in another currency that the table also gives in euros."""

    def stem(column: Column) -> list[str]:
        text = column.description
        for unit in units_in(text):
            text = text.replace(unit.text, " ")
        return [word for word in re.findall(r"\w+", split_words(text)) if not currency_in(word)]

    in_euros = [stem(column) for column in filter(_is_in_euros, columns)]
    return [column for column in columns if _is_in_euros(column) or stem(column) not in in_euros]


def _stem(column: Column, words: str) -> str:
    """The words of a header, apart from these."""
    return " ".join(re.findall(r"\w+", re.sub(words, " ", plain(column.description))))


def _pair(found: list[Column], offered: list[Column], one: str, other: str) -> list[Column] | None:
    """The two columns whose headers differ only in saying the one or the other."""
    stems = {_stem(column, f"{one}|{other}") for column in found}
    family = [column for column in offered if _stem(column, f"{one}|{other}") in stems]
    ones = list(filter(_says(one), family))
    others = list(filter(_says(other), family))
    paired = len(ones) == len(others) == 1 and ones[0] is not others[0] and len(family) == 2
    return [ones[0], others[0]] if paired and len(stems) == 1 else None


def _without_parts_of_totals(columns: list[Column]) -> list[Column]:
    """Leaves out onshore and offshore wind where a column holds all wind of the same place."""
    part = f"{ONSHORE}|{OFFSHORE}"
    words = rf"{part}|\btotal\b|\bgesamt\b"
    totals = {_stem(column, words) for column in filter(_lacks(part), columns)}
    return [c for c in columns if _lacks(part)(c) or _stem(c, words) not in totals]
