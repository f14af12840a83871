"""Reads a text file, however it was saved."""

import codecs
import re
from pathlib import Path

from flexgym.errors import InputError

MEGABYTE = 1_000_000
MAX_FILE_BYTES = 200 * MEGABYTE

# UTF-32 stands first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Without a mark, a wide encoding shows in which of every four bytes are zero in Latin text.
_ZERO_BYTES: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a device or a pipe, not a file.")
        with path.open("rb") as file:
            content = file.read(min(path.stat().st_size, limit) + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit // MEGABYTE} MB.")
    return content


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file, with `\\n` for line ends and no byte-order mark."""
    return decode(read_bytes(path, limit), path)


def decode(content: bytes, path: Path) -> str:
    wide = _wide_encoding(content)
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{path}, byte {error.start}: not valid {wide.upper()}.") from None
        # Byte by byte, since a UTF-8 file that an old editor has touched holds both encodings.
        text = content.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
    # Joined files hold marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removeprefix("ï»¿").rstrip("\x1a\x00")
    if _CONTROL.search(text):
        raise InputError(f"{path}: holds binary data, not text.")
    if not text.strip():
        raise InputError(f"{path}: is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    lanes = (content[offset:4096:4] for offset in range(4))
    return _ZERO_BYTES.get(tuple(2 * lane.count(0) > len(lane) for lane in lanes))
