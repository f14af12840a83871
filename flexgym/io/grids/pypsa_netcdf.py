"""The tables in a file that PyPSA's `export_to_netcdf` wrote, under the names of its CSV files."""

import io
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.io.grids.pypsa_tables import Curves
from flexgym.io.limits import (
    COLUMNS,
    COMPONENTS,
    LARGEST_NUMBER,
    MEGABYTE,
    NETCDF_VALUES,
    ROWS,
    UNPACKED_ARCHIVE,
    VALUES_IN_TIME,
    Limit,
)
from flexgym.io.tables.records import text_of
from flexgym.io.tables.sheets import Cell, Sheet
from flexgym.io.text import read_bytes

_HDF5 = b"\x89HDF\r\n\x1a\n"
_INDEXED = {"snapshots": "snapshot", "investment_periods": "period", "scenarios": "scenario"}
_SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1, "milliseconds": 1e-3}
_SECONDS |= {"microseconds": 1e-6, "nanoseconds": 1e-9}
_HEAP_ENTRY = struct.Struct("<H6xQ")  # its number and its size
_HEAP_HEADER = _HEAP_ENTRY.size
_BYTES_AT_ONCE = 100 * MEGABYTE
_LARGEST_ITEM = 8  # bytes; wider items count as that many more values


class NetcdfFile:
    """The tables of a netCDF file, as a `pypsa_tables.Source`.

    A table `lines` is the variables `lines_i`, `lines_x` and so on. A series has `_t_` in its name.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._values = self._text_bytes = 0  # unpacked so far
        content = read_bytes(path)
        if not content.startswith(_HDF5):
            raise InputError(f"{path}: is no netCDF-4 file, as PyPSA's export_to_netcdf writes it.")
        with self._refusing_damage():
            self._longest_text = _check_heaps(content)
            self._file = h5py.File(io.BytesIO(content))
            COLUMNS.check(path, len(self._file))
            self._variables = list(self._file)
        if "buses_i" not in self._variables:
            raise InputError(f"{path}: has no buses, so it is no PyPSA network.")
        self._stems = {name: name for name in _INDEXED if name in self._variables}
        if "scenario" in self._variables:
            self._stems["scenarios"] = "scenario"
        for name in (x.removesuffix("_i") for x in self._variables if x.endswith("_i")):
            if "_pw_" not in name:
                self._stems[name.replace("_t_", "-", 1)] = name
            elif not name.endswith("_attr"):
                self._stems[name.replace("_pw_", "-", 1) + "-pw"] = name

    def stems(self) -> list[str]:
        return list(self._stems)

    def label(self, stem: str) -> str:
        return self._stems.get(stem, stem)

    def sheets(self, stem: str, most: Limit) -> Iterable[Sheet]:
        place = f"{self.path}, {stem}"
        index = stem if stem in _INDEXED else f"{stem}_i"
        own = [x for x in self._variables if x.startswith(f"{stem}_") and x != index]
        own = [x for x in own if not x.startswith((f"{stem}_t_", f"{stem}_pw_"))]
        with self._refusing_damage():
            rows = len(self._array(index, most))
        self._values += rows * (len(own) + 1)
        NETCDF_VALUES.check(place, self._values)
        names = self._cells(index, most)
        as_long = Limit(rows, f"rows that {index} has")
        columns = {x.removeprefix(f"{stem}_"): self._cells(x, as_long) for x in own}
        if any(len(cells) != len(names) for cells in columns.values()):
            raise InputError(f"{place}: its variables differ in length.")
        header = "" if stem == "snapshots" else _INDEXED.get(stem, "name")
        table = [[header, *columns], *map(list, zip(names, *columns.values(), strict=True))]
        return [Sheet(place, table, list(range(len(table))))]

    def series(
        self, stem: str, names: Sequence[str], missing: float | None, notes: list[str]
    ) -> tuple[IntArray, FloatArray]:
        variable = self._stems[stem]
        place = {name: row for row, name in enumerate(names)}
        own = self._names(f"{variable}_i")
        values = self._numbers(variable)
        if values.ndim != 2 or values.shape[1] != len(own):
            raise InputError(f"{self.path}, {variable}: has not one column for each name.")
        for name in own:
            if name not in place:
                cause = f'there is no component "{name}".{did_you_mean(name, names)}'
                raise InputError(f"{self.path}, {variable}: {cause}")
        lacking = np.isnan(values).any(axis=0)
        if missing is None and lacking.any():
            cause = f'a number is missing for "{own[lacking.argmax()]}"'
            raise InputError(f"{self.path}, {variable}: {cause}.")
        return np.array([place[name] for name in own], dtype=np.intp), values

    def curves(self, stem: str, notes: list[str]) -> Curves:
        variable = self._stems[stem]
        names = self._names(f"{variable}_i")
        attributes = self._names(f"{variable}_attr_i")
        values = self._numbers(variable)
        if values.shape[1:] != (len(names), len(attributes)):
            raise InputError(f"{self.path}, {variable}: has not one curve for each name.")
        return {(names[i], attributes[j]): values[:, i, j] for i, j in np.ndindex(values.shape[1:])}

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError):
            raise InputError(f"{self.path}: is not a sound netCDF file.") from None

    def _array(self, variable: str, most: Limit) -> NDArray[np.generic]:
        """Unpacks a variable, unless it is too large or points to another file."""
        place = f"{self.path}, {variable}"
        if not isinstance(self._file.get(variable, getlink=True), h5py.HardLink):
            raise InputError(f"{place}: is missing, or lies outside this file.")
        stored = self._file[variable]
        if not isinstance(stored, h5py.Dataset) or stored.external or stored.is_virtual:
            raise InputError(f"{place}: is missing, or lies outside this file.")
        most.check(place, stored.size if stored.dtype != "S1" else len(stored))
        for size in stored.size, np.prod(stored.chunks or 1, dtype=float):
            VALUES_IN_TIME.check(place, size * stored.dtype.itemsize / _LARGEST_ITEM)
        values = self._texts(stored) if stored.dtype.hasobject else np.asarray(stored[()])
        if "scale_factor" in stored.attrs or "add_offset" in stored.attrs:
            scale = stored.attrs.get("scale_factor", 1)
            values = values * scale + stored.attrs.get("add_offset", 0)
        return values

    def _texts(self, stored: h5py.Dataset) -> NDArray[np.object_]:
        """Unpacks texts in parts, since every cell may point to the same long one."""
        if stored.ndim != 1 or not h5py.check_string_dtype(stored.dtype):
            raise ValueError
        texts = np.empty(len(stored), dtype=object)
        rows = _BYTES_AT_ONCE // self._longest_text + 1
        for start in range(0, len(stored), rows):
            part = stored[start : start + rows]
            texts[start : start + rows] = part
            self._text_bytes += sum(map(len, part))
            UNPACKED_ARCHIVE.check(self.path, self._text_bytes / MEGABYTE)
        return texts

    def _numbers(self, variable: str) -> FloatArray:
        with self._refusing_damage(), np.errstate(invalid="ignore"):
            values = self._array(variable, VALUES_IN_TIME).astype(float, copy=False)
        if (np.abs(values) > LARGEST_NUMBER).any():
            raise InputError(f"{self.path}, {variable}: holds a number beyond {LARGEST_NUMBER:g}.")
        return values

    def _names(self, variable: str) -> list[str]:
        return [text_of(cell) for cell in self._cells(variable, COMPONENTS)]

    def _cells(self, variable: str, most: Limit) -> list[Cell]:
        with self._refusing_damage():
            values = self._array(variable, most)
            if values.dtype == "S1" and values.ndim == 2:  # a text as a row of characters
                values = np.array([b"".join(row) for row in values.tolist()])
            if values.ndim != 1:
                raise InputError(f"{self.path}, {variable}: is no column of a table.")
            if values.dtype.kind not in "biuf":
                return [_text(item) for item in values.tolist()]
            if dates := _dates(values, self._file[variable].attrs.get("units", b"")):
                return dates
            return [_cell(number) for number in values.astype(float).tolist()]


def _check_heaps(content: bytes) -> int:
    """The size of the longest text. Raises ValueError unless the heaps that hold them are sound.

    They have no checksum, and the HDF5 library loops forever on an entry without a size.
    """
    entries = 0
    longest = 1
    for heap in re.finditer(b"GCOL\x01", content):
        position = heap.start() + _HEAP_HEADER
        end = heap.start() + int.from_bytes(content[position - 8 : position], "little")
        while position + _HEAP_HEADER <= end:
            entries += 1
            if end > len(content) or entries > ROWS.most:
                raise ValueError
            number, size = _HEAP_ENTRY.unpack_from(content, position)
            # Entry 0 is the free space, whose size includes its header.
            step = _HEAP_HEADER + (size + 7) // 8 * 8 if number else size
            position += step
            if step < _HEAP_HEADER or position > end:
                raise ValueError
            longest = max(longest, size if number else 0)
    return longest


def _text(item: object) -> str:
    if not isinstance(item, bytes):
        raise TypeError
    return item.decode(errors="replace").strip()


def _cell(number: float) -> Cell:
    """A number as a CSV file would hold it: NaN is an empty cell, and infinity a text."""
    return number if np.isfinite(number) else str(number).replace("nan", "")


def _dates(counts: NDArray[np.generic], units: bytes | str) -> list[Cell] | None:
    """Reads the convention "hours since 2020-01-01 00:00:00"."""
    text = units.decode() if isinstance(units, bytes) else str(units)
    match = re.fullmatch(r"(\w+) since (\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d)?).*)?", text)
    if match is None:
        return None
    seconds = counts.astype(float) * _SECONDS[match[1]]
    if not (np.abs(seconds) < 1e11).all():
        raise ValueError
    start = np.datetime64(f"{match[2]}T{match[3] or '00:00'}", "s")
    return (start + seconds.round().astype("timedelta64[s]")).astype(str).tolist()
