"""Tables with one record a row, whose columns are found by their headers."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.io.phrases import counted, listed
from flexgym.io.series.currencies import currency_in, exchange_rate
from flexgym.io.series.series_units import Unit, units_in
from flexgym.io.tables.number_columns import Numbers
from flexgym.io.tables.number_text import is_missing, unit_in
from flexgym.io.tables.options import NoOptions, Options
from flexgym.io.tables.sheets import Cell
from flexgym.io.tables.table_layout import Field, Layout

_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_TRAILING_UNIT = re.compile(r"( in)?( (eur|€|ct|per|[kmg]wh?|km|kv))+$")


def text_of(cell: Cell) -> str:
    """A cell as text, with single spaces and one spelling of each accent."""
    return f"{cell:.15g}" if isinstance(cell, float) else normalize("NFC", " ".join(cell.split()))


def name_key(name: str) -> str:
    """The form of a name in which letter case and the spelling of accents do not count."""
    return normalize("NFKC", name).casefold()


def name_index(known: Sequence[str]) -> dict[str, int]:
    """The place of each name, and of each `name_key` that only one name has."""
    keys = [name_key(text_of(name)) for name in known]
    count = Counter(keys)
    loose = {key: place for place, key in enumerate(keys) if count[key] == 1}
    return loose | {text_of(name): place for place, name in enumerate(known)}


def header_key(header: Cell) -> str:
    """A form of a header in which `Cost_Scaling` and `cost scaling [-]` are the same."""
    words = re.findall(r"[^\W_]+|€", _BRACKETS.sub(" ", text_of(header)).lower())
    return _TRAILING_UNIT.sub("", " ".join(words)).replace(" ", "")


@dataclass(frozen=True, slots=True)
class Columns:
    """The headers that a table must and may have, and the other spellings of each."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    synonyms: Mapping[str, tuple[str, ...]]

    def find(self, headers: Sequence[Cell]) -> dict[str, list[int]]:
        """For each column that is there, the places of its best spelling."""
        keys = [header_key(header) for header in headers]
        found = {}
        for name in self.required + self.optional:
            for spelling in map(header_key, (name, *self.synonyms.get(name, ()))):
                if spelling in keys:
                    found[name] = [place for place, key in enumerate(keys) if key == spelling]
                    break
        return found

    def lacking(self, headers: Sequence[Cell]) -> list[str]:
        found = self.find(headers)
        return [name for name in self.required if name not in found]


class Records:
    """A table with one record a row, whose columns are read by name as texts or numbers."""

    def __init__(
        self, layout: Layout, columns: Columns, notes: list[str], options: Options | None = None
    ) -> None:
        self.layout = layout
        self.name = layout.sheet.name
        self.notes = notes
        self._options = options or NoOptions()
        self._numbers = Numbers(layout, self._options, notes)
        headers = [field.name for field in layout.fields]
        if lacking := columns.lacking(headers):
            raise no_column(self.name, lacking[0], headers)
        self.fields: dict[str, Field] = {}
        for name, places in columns.find(headers).items():
            if len(places) > 1:
                raise InputError(f'{self.name}: has more than one column "{name}".')
            self.fields[name] = layout.fields[places[0]]

    def __len__(self) -> int:
        return len(self.layout.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.fields

    def refuse(self, rows: BoolArray | list[bool], cause: str, *columns: str) -> None:
        """Raises at the first of these rows. Its cells in `columns` fill the cause's braces."""
        if np.any(rows):
            row = int(np.argmax(rows))
            cells = (text_of(self.fields[c].cells[row]) if c in self else "" for c in columns)
            raise self.layout.error(row, cause.format(*cells))

    def texts(self, column: str, default: str | None = None) -> list[str]:
        """The cells of a column. `default` stands for an empty one, which is otherwise refused."""
        cells = self.fields[column].cells if column in self else [""] * len(self)
        known = {cell: text_of(cell) or default or "" for cell in set(cells)}
        texts = [known[cell] for cell in cells]
        if default is None:
            self.refuse([not text for text in texts], f'the column "{column}" is empty.')
        return texts

    def names(self, column: str) -> tuple[str, ...]:
        """The texts of a column in which none may be empty or stand twice."""
        names = self.texts(column)
        first: dict[str, int] = {}
        again = [first.setdefault(name, row) != row for row, name in enumerate(names)]
        self.refuse(again, 'the name "{}" stands twice.', column)
        return tuple(names)

    def labels(self, column: str, default: str | None = None) -> list[str]:
        """Texts that group the rows. Those that differ only in case take the first spelling."""
        texts = self.texts(column, default)
        first: dict[str, str] = {}
        spelling = {}
        for text in dict.fromkeys(texts):
            spelling[text] = first.setdefault(name_key(text), text)
            if spelling[text] != text:
                self.notes.append(f'"{text}" is read as "{spelling[text]}".')
        return [spelling[text] for text in texts]

    def indices(self, column: str, known: Sequence[str], kind: str) -> IntArray:
        """The place among the `known` names of each cell. Errors call these a `kind`."""
        index = name_index(known)
        names = self.texts(column)
        found = {}
        for name in dict.fromkeys(names):
            found[name] = index.get(name, index.get(name_key(name)))
            if found[name] is None:
                cause = f'there is no {kind} "{name}".{did_you_mean(name, known)}'
                raise self.layout.error(names.index(name), cause)
        return np.array([found[name] for name in names], dtype=np.intp)

    def choices(
        self, column: str, meanings: Mapping[str, int], default: str | None = None
    ) -> IntArray:
        """What each cell's word stands for, in any case."""
        words = [name_key(text) for text in self.texts(column, default)]
        for word in dict.fromkeys(words):
            if word not in meanings:
                cause = f'"{word}" is no known {column}.{did_you_mean(word, meanings)}'
                raise self.layout.error(words.index(word), cause)
        return np.array([meanings[word] for word in words], dtype=np.intp)

    def numbers(
        self, column: str, default: float | None = None, *, unlimited: bool = False
    ) -> FloatArray:
        """The numbers in a column. `default` stands for an empty cell and for an absent column."""
        if column not in self:
            return np.full(len(self), default, dtype=float)
        return self.read(self.fields[column], default, unlimited=unlimited)

    def read(
        self, field: Field, default: float | None = None, *, unlimited: bool = False
    ) -> FloatArray:
        """The numbers in any field, which may not be in a unit that needs converting."""
        self._numbers.refuse_other_units(field, field.description.replace("_", " "))
        return self.as_stated(field, default, unlimited=unlimited)

    def measured(
        self, column: str, unit: str, default: float | None = None, hours: float | FloatArray = 1
    ) -> FloatArray:
        """Numbers in MW or €/MWh, whatever unit the file states. A row lasts `hours`."""
        if column not in self:
            return self.numbers(column, default)
        field = self.fields[column]
        values = self.as_stated(field, default)
        in_header = units_in(field.description.replace("_", " "))
        stated = {cell: unit_in(cell) for cell in set(field.cells)}
        scales = {
            text: self._scale(field, units_in(text) or in_header, unit, text)
            for text in sorted(set(stated.values()))
        }
        row_scales = [scales[stated[cell]] for cell in field.cells]
        factor, per_period = np.array(row_scales).reshape(-1, 2).T
        if (factor != 1).any() or (per_period * (hours - 1)).any():
            self.notes.append(f'Converted "{field.name}" to {unit}.')
        return values * factor / np.where(per_period, hours, 1)

    def note_unread(self, others: Sequence[Field] = ()) -> None:
        """Notes the columns that are not used, so that a misspelt optional one is seen.

        `others` were read elsewhere.
        """
        read = {field.name for field in (*self.fields.values(), *others)} | {"", "column 1"}
        unread = [f'"{field.name}"' for field in self.layout.fields if field.name not in read]
        if unread:
            self.notes.append(f"These columns are not used: {listed(unread)}.")

    def expect_unit(self, column: str, unit: str) -> None:
        """Refuses a column whose header gives another unit in brackets."""
        stated = _BRACKETS.search(self.fields[column].description)
        if stated and stated[1].strip().lower() != unit.lower():
            raise InputError(f'{self.name}: give the column "{column}" in {unit}, not {stated[1]}.')

    def as_stated(self, field: Field, default: float | None, unlimited: bool = False) -> FloatArray:
        """The numbers, in whatever unit."""
        values = self._numbers.read(field, default, unlimited=unlimited)
        if default is not None and not np.isnan(default):
            cells = (field.cells[row] for row in np.flatnonzero(values == default))
            marked = sum(cell != "" and is_missing(cell) for cell in cells)
            if marked:
                what = counted(marked, "missing value")
                self.notes.append(f'The default, {default:g}, stands for {what} of "{field.name}".')
        return values

    def _scale(
        self, field: Field, stated: Sequence[Unit], unit: str, in_cell: str
    ) -> tuple[float, bool]:
        """The factor to `unit`, and whether a value is a total for its period."""
        place = f'{self.name}: "{field.name}"'
        rate = 1.0
        found = stated[0] if stated else None
        if found and not found.suits("load" if unit == "MW" else "day_ahead_price"):
            raise InputError(f"{place} is in {found.text}, not in {unit}.")
        currency = (found and found.currency) or currency_in(f"{in_cell} {field.description}")
        if currency and unit != "MW":
            rate = exchange_rate(currency, self._options, place, self.notes)
        return (found.factor * rate, found.per_period) if found else (rate, False)


def no_column(name: str, column: str, headers: Sequence[Cell]) -> InputError:
    """The error for a table that lacks a column, which shows the headers that it has."""
    found = ", ".join(filter(None, map(text_of, headers[:12])))
    return InputError(f'{name}: has no column "{column}". Its headers are: {found or "none"}.')
