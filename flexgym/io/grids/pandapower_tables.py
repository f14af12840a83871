"""The tables of a pandapower network, read from its JSON file without importing anything."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.limits import (
    BUSES,
    COLUMNS,
    COMPONENTS,
    JSON_LISTS,
    JSON_TABLES,
    JSON_VALUES,
    LARGEST_NUMBER,
    Limit,
)
from flexgym.io.text import read_text


class Table:
    """One table of elements. It remembers which of its columns were asked for."""

    def __init__(self, source: str, kind: str, frame: pd.DataFrame) -> None:
        self.source = source
        self.kind = kind
        self.frame = frame
        self.asked: set[str] = set()

    def __len__(self) -> int:
        return len(self.frame)

    def refuse(self, rows: BoolArray, cause: str) -> None:
        """Raises an `InputError` at the first of the marked rows."""
        if rows.any():
            raise self.error(int(rows.argmax()), cause)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, {self.kind} {self.frame.index[row]}: {cause}")

    def cells(self, column: str) -> pd.Series:
        self.asked.add(column)
        if column in self.frame:
            return self.frame[column]
        return pd.Series(None, index=self.frame.index, dtype=object)

    def numbers(self, column: str, default: float | FloatArray | None = None) -> FloatArray:
        """The numbers in a column. `default` stands for an empty cell, which is otherwise refused.

        A cell may be infinite only if the default is.
        """
        cells = self.cells(column)
        empty = cells.isna().to_numpy()
        values = np.array([_number(cell) for cell in cells], dtype=float)
        self.refuse(~empty & np.isnan(values), f"its {column} is not a number.")
        if default is None:
            self.refuse(empty, f"its {column} is missing.")
        huge = np.abs(values) > LARGEST_NUMBER
        if default is None or not np.isinf(default).any():
            self.refuse(huge, f"its {column} is over the limit of {LARGEST_NUMBER:g}.")
        values[huge] *= np.inf
        return values if default is None else np.where(empty, default, values)

    def positive(self, column: str, default: float | None = None) -> FloatArray:
        values = self.numbers(column, default)
        self.refuse(values < 1e-12, f"its {column} must be positive.")
        return values

    def flags(self, column: str, default: bool) -> BoolArray:
        return self.numbers(column, float(default)) != 0

    def texts(self, column: str) -> list[str]:
        """The cells of a column as texts. An empty cell gives an empty text."""
        cells = self.cells(column)
        return [
            "" if empty else " ".join(str(cell).split())
            for cell, empty in zip(cells, cells.isna(), strict=True)
        ]

    def names(self) -> list[str]:
        """The names of the elements. One without a name is called after its table and index."""
        pairs = zip(self.texts("name"), self.frame.index, strict=True)
        return [name or f"{self.kind} {index}" for name, index in pairs]

    def rows_in(self, other: "Table", column: str, among: BoolArray | None = None) -> IntArray:
        """The rows of another table whose index this column holds."""
        rows = other.frame.index.get_indexer(self.numbers(column))
        lacking = rows < 0 if among is None else among & (rows < 0)
        self.refuse(lacking, f"its {column} names a {other.kind} that the grid lacks.")
        return rows.astype(np.intp)


class Net:
    """A pandapower network: its tables by name, and SimBench's profiles if it has them."""

    def __init__(
        self,
        source: str,
        frames: dict[str, pd.DataFrame],
        profiles: dict[str, pd.DataFrame] | None = None,
    ) -> None:
        self.source = source
        self.profiles = profiles or {}
        self.notes: list[str] = []
        self.tables = {kind: Table(source, kind, frame) for kind, frame in frames.items()}

    def __getitem__(self, kind: str) -> Table:
        """The table of this kind. An absent one has no rows."""
        return self.tables.setdefault(kind, Table(self.source, kind, pd.DataFrame()))


def read_net(path: Path) -> Net:
    """Reads what `pandapower.to_json` wrote. The classes that the file names are never built."""
    content = _parse(read_text(path), path)
    fields = None
    if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
        fields = _unwrapped(content, path)
    if not isinstance(fields, dict) or "bus" not in fields:
        raise InputError(
            f"{path}: is no pandapower network, as `pandapower.to_json` writes it. "
            "Other JSON is not read: save a table as CSV."
        )
    wanted = {kind: field for kind, field in fields.items() if not kind.startswith(("res_", "_"))}
    profiles = fields.get("profiles")
    return Net(
        str(path),
        _frames(wanted.items(), path, COMPONENTS),
        _frames(profiles.items(), path, JSON_LISTS) if isinstance(profiles, dict) else {},
    )


def _frames(
    fields: Iterable[tuple[str, object]], path: Path, most: Limit
) -> dict[str, pd.DataFrame]:
    """The fields that hold tables, as data frames of at most `most` rows."""
    frames: dict[str, pd.DataFrame] = {}
    cells = 0
    for kind, field in fields:
        if not isinstance(field, dict) or "DataFrame" not in str(field.get("_class")):
            continue
        place = f"{path}, table {kind}"
        split = _unwrapped(field, place)
        try:
            if not isinstance(split, dict):
                raise TypeError
            columns, index, rows = split["columns"], split["index"], split["data"]
            row_limit = BUSES if kind == "bus" else most
            row_limit.check(place, len(index))
            COLUMNS.check(place, len(columns))
            cells += len(columns) * len(index)
            JSON_VALUES.check(path, cells)
            JSON_TABLES.check(path, len(frames) + 1)
            if len(rows) != len(index) or any(len(row) != len(columns) for row in rows):
                raise ValueError
            frame = pd.DataFrame(rows, index=index, columns=list(map(str, columns)), dtype=object)
            if not (frame.index.is_unique and frame.columns.is_unique):
                raise InputError(f"{place}: an index or a column stands twice.")
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{place}: lacks columns, index or data that fit together.") from None
        frames[kind] = frame
    return frames


def _unwrapped(field: dict[str, object], place: object) -> object:
    """The content of an object, which pandapower stores as JSON or as a text that holds JSON."""
    inner = field.get("_object")
    return _parse(inner, place) if isinstance(inner, str) else inner


def _parse(text: str, place: object) -> object:
    JSON_VALUES.check(place, text.count(","))
    JSON_LISTS.check(place, sum(map(text.count, "[{:")))
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, line {error.lineno}: is not JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{place}: is nested too deeply, or holds an endless number.") from None


def _number(cell: str | float) -> float:
    """The cell as a number, or NaN if it holds anything else."""
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan
