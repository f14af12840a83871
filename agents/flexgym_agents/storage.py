"""Stores arrays with a description, as data that no reader has to execute."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from flexgym.errors import InputError

Arrays = dict[str, NDArray[Any]]
FORMAT_VERSION = 1
_DESCRIPTION = "description.json"


@contextmanager
def written_atomically(path: Path) -> Iterator[IO[bytes]]:
    """Whatever interrupts the writing, the path holds either its old content or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def save_arrays(path: Path, description: Mapping[str, Any], arrays: Arrays) -> None:
    text = json.dumps({"version": FORMAT_VERSION, **description})
    with written_atomically(path) as file:
        np.savez(file, allow_pickle=False, **arrays, **{_DESCRIPTION: np.array(text)})


def load_arrays(path: Path) -> tuple[dict[str, Any], Arrays]:
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        description = json.loads(str(arrays.pop(_DESCRIPTION)))
        version = description["version"]
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (OSError, ValueError, TypeError, KeyError, EOFError, BadZipFile):
        raise InputError(f"{path}: is damaged, or was not written by FlexGym.") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format version {version} needs a newer FlexGym.")
    return description, arrays


def nest(prefix: str, arrays: Mapping[str, Any]) -> Arrays:
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    start = f"{prefix}/"
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
