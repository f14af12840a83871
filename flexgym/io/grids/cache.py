"""Keeps grids whose conversion is slow in the user's cache folder, as plain arrays."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path
from scipy import sparse

from flexgym.grid import Grid, GridSeries, Lines, Links, Network, Operation, Profiles, Units

_FORMAT = 1
_PARTS: dict[str, type] = {
    x.__name__: x for x in (Grid, GridSeries, Lines, Links, Network, Operation, Profiles, Units)
}


def cached(name: str, version: int, sources: Sequence[Path], convert: Callable[[], Grid]) -> Grid:
    """The stored grid, or else a new conversion. The cache never makes reading fail.

    Args:
        name: Of the cache's file.
        version: Of the conversion. A grid that another version stored is not used.
        sources: The files that are converted. A change to any makes the stored grid stale.
        convert: Makes the grid from them.
    """
    try:
        path = user_cache_path("flexgym", appauthor=False) / f"{name}.npz"
        files = [[file.name, file.stat().st_size, file.stat().st_mtime_ns] for file in sources]
    except (OSError, RuntimeError):  # There is no home folder.
        return convert()
    layout = {kind: [field.name for field in fields(part)] for kind, part in _PARTS.items()}
    stamp = json.dumps([_FORMAT, version, layout, files])
    # A damaged zip file can raise nearly anything, and each array has a checksum.
    with suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        if arrays["stamp"].tobytes().decode() == stamp:
            stored = _unpack(json.loads(arrays["grid"].tobytes()), arrays)
            if isinstance(stored, Grid):
                return stored
    grid = convert()
    with suppress(OSError):
        _store(path, stamp, grid)
    return grid


def _store(path: Path, stamp: str, grid: Grid) -> None:
    """Writes the grid under a temporary name first, so that no reader sees half a file."""
    arrays: dict[str, NDArray[np.generic]] = {}
    outline = json.dumps(_pack(grid, arrays))
    arrays["stamp"] = np.frombuffer(stamp.encode(), np.uint8)
    arrays["grid"] = np.frombuffer(outline.encode(), np.uint8)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.npz")
    try:
        np.savez(draft, **arrays)  # type: ignore[arg-type]  # no key is allow_pickle
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _pack(value: object, arrays: dict[str, NDArray[np.generic]]) -> object:
    """The value as JSON that points into `arrays`."""
    if isinstance(value, np.ndarray):
        key = str(len(arrays))
        arrays[key] = value
        return {"array": key}
    if isinstance(value, sparse.sparray | sparse.spmatrix):
        parts = value.data, value.indices, value.indptr
        return {"sparse": [_pack(part, arrays) for part in parts], "shape": value.shape}
    if isinstance(value, dict):
        return {"pairs": list(value.items())}
    if is_dataclass(value) and type(value).__name__ in _PARTS:
        packed = {field.name: _pack(getattr(value, field.name), arrays) for field in fields(value)}
        return {"part": type(value).__name__, "fields": packed}
    return value


def _unpack(value: object, arrays: Mapping[str, object]) -> object:
    """The inverse of `_pack`."""
    match value:
        case {"array": str(key)}:
            return arrays[key]
        case {"sparse": list(parts), "shape": list(shape)}:
            return sparse.csr_array(tuple(_unpack(x, arrays) for x in parts), shape=tuple(shape))
        case {"pairs": list(pairs)}:
            return {tuple(key): item for key, item in pairs}
        case {"part": str(kind), "fields": dict(packed)}:
            return _PARTS[kind](**{name: _unpack(x, arrays) for name, x in packed.items()})
        case list():
            return tuple(value)
    return value
