"""Stores arrays with a description, as data that no reader has to execute."""

import errno
import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np
from numpy.typing import ArrayLike

from flexgym.errors import InputError
from flexgym_agents.formats import LEARNED, Description, Format
from flexgym_agents.formats import Arrays as Arrays
from flexgym_agents.formats import DamagedFile as DamagedFile

_DESCRIPTION = "description.json"


@contextmanager
def reporting_failure(path: Path) -> Iterator[None]:
    """Turn a failure to write a file into an InputError that names it."""
    try:
        yield
    except OSError as error:
        cause = f"{path}: cannot be written: {error.strerror or error}."
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause += " What was saved before is intact. Make room, then resume."
        raise InputError(cause) from None


@contextmanager
def written_atomically(path: Path, keep_old_as: Path | None = None) -> Iterator[IO[bytes]]:
    """Open a file whose new content replaces the old only once it is whole on the disk.

    Whatever interrupts the writing, either the old content or the new is there. With `keep_old_as`,
    the old content moves to that path.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with reporting_failure(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if keep_old_as and path.exists():
                path.replace(keep_old_as)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> None:
    with written_atomically(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def pack_arrays(
    file: IO[bytes], description: Mapping[str, object], arrays: Arrays, kind: Format = LEARNED
) -> None:
    """Write arrays and their description to an open file, in NumPy's .npz format."""
    text = json.dumps({**description, "version": kind.version})
    members = arrays | {_DESCRIPTION: np.array(text)}
    with ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def save_arrays(
    path: Path, description: Mapping[str, object], arrays: Arrays, kind: Format = LEARNED
) -> None:
    with written_atomically(path) as file:
        pack_arrays(file, description, arrays, kind)


def load_arrays(path: Path, kind: Format = LEARNED) -> tuple[Description, Arrays]:
    """Read a file's description and arrays, and bring them to today's version of the format."""
    try:
        arrays = _unpack(path)
        description = json.loads(str(arrays.pop(_DESCRIPTION)))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except Exception:  # zipfile and NumPy have a dozen ways to say so
        raise DamagedFile.at(path) from None
    if not isinstance(description, dict) or "version" not in description:
        raise DamagedFile.at(path)
    kind.upgrade(path, description, arrays)
    return description, arrays


def _unpack(path: Path) -> Arrays:
    with ZipFile(path) as archive:
        if "policy.pth" in archive.namelist():
            raise InputError(
                f"{path}: is a Stable-Baselines3 archive, and loading one runs code in it. If you "
                f"trust it, load it with Stable-Baselines3: its model works wherever a policy does."
            )
        if sum(member.file_size for member in archive.infolist()) > path.stat().st_size:
            raise ValueError("FlexGym does not compress, so this could unpack to any size.")
        return {  # reading a member to its end verifies its checksum
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }


def nest(prefix: str, arrays: Mapping[str, ArrayLike]) -> Arrays:
    """Return the arrays with `prefix/` before each name, so that several sets fit in one file."""
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    """Return the arrays whose names start with `prefix/`, without that prefix."""
    start = f"{prefix}/"
    return {name.removeprefix(start): a for name, a in arrays.items() if name.startswith(start)}
