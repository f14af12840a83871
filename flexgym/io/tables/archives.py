"""The tables in a download, which may be packed with zip or gzip. Nothing is written to disk."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from flexgym.errors import InputError
from flexgym.io.limits import ARCHIVE_MEMBERS, MEGABYTE, UNPACKED_ARCHIVE
from flexgym.io.text import read_bytes

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_TABLES = ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet"


@contextmanager
def refusing_damage(name: object, kind: str) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries report damage through many unrelated types.
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"{name}: is not a sound {kind} file: {cause}.") from None


def open_zip(content: bytes, name: object) -> zipfile.ZipFile:
    """Opens a zip archive, unless it lists too many files."""
    ARCHIVE_MEMBERS.check(name, content.count(b"PK\x01\x02"))
    return zipfile.ZipFile(io.BytesIO(content))


def unpack(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each file's name in messages, and its content. A file that is not packed gives itself."""
    content = read_bytes(path)
    if content.startswith(_GZIP):
        with refusing_damage(path, "gzip"), gzip.open(io.BytesIO(content)) as file:
            content = file.read(UNPACKED_ARCHIVE.most * MEGABYTE + 1)
        UNPACKED_ARCHIVE.check(path, len(content) / MEGABYTE)
    if not content.startswith(ZIP):
        yield str(path), content
        return
    with refusing_damage(path, "Excel or zip"), open_zip(content, path) as archive:
        if any(name.startswith("xl/") for name in archive.namelist()):
            yield str(path), content
            return
        members = _tables(archive, path)
        UNPACKED_ARCHIVE.check(path, sum(member.file_size for member in members) / MEGABYTE)
        for member in members:
            name = f'{path}, file "{member.filename}"' if len(members) > 1 else str(path)
            with archive.open(member) as packed:
                # With a size, so that a member which understates its own is not unpacked whole.
                yield name, packed.read(member.file_size + 1)


def _tables(archive: zipfile.ZipFile, path: Path) -> list[zipfile.ZipInfo]:
    """The members that may hold tables, in the order of their names."""
    if "content.xml" in archive.namelist():
        raise InputError(f"{path}: is an OpenDocument file. Save it as .xlsx or CSV.")
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(_TABLES)
        and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if not members:
        raise InputError(f"{path}: is an archive without a CSV, Excel or Parquet file.")
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{path}: needs a password. Unpack it first.")
    return sorted(members, key=lambda member: member.filename)
