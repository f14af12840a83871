"""One table of a POMATO folder, with errors that name its lines."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.io.number_columns import read_numbers
from flexgym.io.phrases import listed
from flexgym.io.table_file import Cell, read_sheets

_TOTAL = re.compile(r"(grand )?total:?|summe:?|sum:?|gesamt:?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(-?|p\.?u\.?|kV|((€|EUR|\$)/)?[kMG]Wh?)[)\]]?")


class Table:
    """The header is the first row that holds `landmark`, or else the first with several cells."""

    def __init__(self, path: Path, landmark: str = "timestep") -> None:
        sheet = next(read_sheets(path), None)
        if sheet is None or not sheet.rows:
            raise InputError(f"{path}: is empty.")
        self.path, self.name, self._sheet = path, sheet.name, sheet
        head = [[_text(cell) for cell in row] for row in sheet.rows[:20]]
        marked = [i for i, row in enumerate(head) if landmark in map(_key, row)]
        wide = [i for i, row in enumerate(head) if len(row) - row.count("") > 1]
        top = (marked or wide or [0])[0]
        self.headers, self._header_line = head[top], sheet.lines[top]
        while len(self.headers) > 1 and not self.headers[-1]:
            self.headers.pop()
        body = [
            index
            for index in range(top + 1, len(sheet.rows))
            if sheet.rows[index] != sheet.rows[top] and _text(sheet.rows[index][0])[:1] != "#"
        ]
        if body and _TOTAL.fullmatch(_text(sheet.rows[body[-1]][0])):
            body.pop()
        if body and all(_UNIT.fullmatch(_text(cell)) for cell in sheet.rows[body[0]]):
            units = " ".join(map(_text, sheet.rows[body[0]]))
            if re.search("[kG]W", units):
                raise InputError(f"{sheet.place(sheet.lines[body[0]])}: give power in MW.")
            body.pop(0)
        self._rows, self.lines = [sheet.rows[i] for i in body], [sheet.lines[i] for i in body]
        self._places: dict[str, list[int]] = {}
        for place, header in enumerate(self.headers):
            self._places.setdefault(_key(header), []).append(place)
        surplus = [any(cell != "" for cell in row[len(self.headers) :]) for row in self._rows]
        self.refuse(np.array(surplus, dtype=bool), "this row has more fields than the header.")

    def __contains__(self, column: str) -> bool:
        return _key(column) in self._places

    def cells(self, column: str) -> list[Cell]:
        if column not in self:
            headers = listed(self.headers, 12)
            raise InputError(f'{self.name}: has no column "{column}". Its headers are: {headers}.')
        place, *copies = self._places[_key(column)]
        if copies and column:
            raise InputError(f'{self.name}: has more than one column "{column}".')
        return [row[place] if place < len(row) else "" for row in self._rows]

    def texts(self, column: str) -> list[str]:
        texts = [_text(cell) for cell in self.cells(column)]
        self.refuse(np.array([not text for text in texts]), f'the column "{column}" is empty.')
        return texts

    def names(self) -> tuple[str, ...]:
        """pandas leaves the header of an unnamed index empty."""
        names = self.texts("" if "index" not in self and "" in self else "index")
        self.refuse_repeats(names, "name")
        return tuple(names)

    def numbers(self, *columns: str) -> FloatArray:
        """(row, column)."""
        return read_numbers(self._sheet, self.lines, [(c, self.cells(c)) for c in columns])

    def indices(self, column: str, known: Sequence[str], kind: str) -> IntArray:
        return self._find(self.texts(column), self.lines, known, kind)

    def header_indices(self, headers: Sequence[str], known: Sequence[str], kind: str) -> IntArray:
        spelling = {_key(name): name for name in known} | {name: name for name in known}
        headers = [spelling.get(name, spelling.get(_key(name), name)) for name in headers]
        return self._find(headers, [self._header_line] * len(headers), known, kind)

    def refuse(self, rows: BoolArray, cause: str) -> None:
        if rows.any():
            raise InputError(f"{self._sheet.place(self.lines[rows.argmax()])}: {cause}")

    def refuse_repeats(self, keys: Sequence[Hashable], what: str) -> None:
        first: dict[Hashable, int] = {}
        for key, line in zip(keys, self.lines, strict=True):
            if first.setdefault(key, line) != line:
                cause = f"this row repeats the {what} of line {first[key]}."
                raise InputError(f"{self._sheet.place(line)}: {cause}")

    def _find(
        self, names: Sequence[str], lines: Sequence[int], known: Sequence[str], kind: str
    ) -> IntArray:
        index = {name: place for place, name in enumerate(known)}
        for name, line in zip(names, lines, strict=True):
            if name not in index:
                cause = f'there is no {kind} "{name}".{did_you_mean(name, known)}'
                raise InputError(f"{self._sheet.place(line)}: {cause}")
        return np.array([index[name] for name in names], dtype=np.intp)


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def _key(header: str) -> str:
    return header.lower().replace(" ", "_")
