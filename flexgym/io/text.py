"""Reads a text file, however it was saved.

UTF-8, UTF-16 and UTF-32 are read with or without a byte-order mark. Windows-1250 to 1254 and 1257
are told apart by their letters. A note names that choice, since a few accents can fit two of them.
East Asian text must be saved as UTF-8.
"""

import codecs
import os
import re
from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.code_pages import decode_page, find_code_page
from flexgym.io.limits import FILE_SIZE, MEGABYTE, Limit

MAX_FILE_BYTES = FILE_SIZE.most * MEGABYTE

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
_CONTROLS = [chr(code) for code in range(32) if not 9 <= code <= 13]
_FENCED = re.compile(r"(\s*)```\w*(\n.*\n)```\s*", re.DOTALL)


def user_path(start: Path, name: str | Path) -> Path:
    """The path that a setting names, with `~` for the home folder. It need not exist."""
    path = start / os.path.expanduser(name)  # noqa: PTH111 - Path's own fails on "~old.csv"
    try:
        path.exists()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return path


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a device or a pipe, not a file.")
        size = path.stat().st_size
        Limit(limit // MEGABYTE, "MB").check(path, size / MEGABYTE)
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def read_text(path: Path, limit: int = MAX_FILE_BYTES, notes: list[str] | None = None) -> str:
    """The text of a file, with Unix line ends and no byte-order mark."""
    return decode(read_bytes(path, limit), path, notes)


def decode(
    content: bytes, path: Path | str, notes: list[str] | None = None, fallback: str | None = None
) -> str:
    """The text of a file's bytes, in whichever encoding they are.

    `fallback` is the code page for a file that fits none, which is otherwise refused.
    """
    wide = _wide_encoding(content)
    first_legacy_line = None  # the first line that is not UTF-8
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{path}, byte {error.start}: not valid {wide.upper()}.") from None
        text = content.decode("latin-1")
        first_legacy_line = content.count(b"\n", 0, error.start) + 1
    # DOS tools end a file with Ctrl-Z.
    text = text.rstrip("\x1a\x00")
    if any(control in text for control in _CONTROLS):
        raise InputError(f"{path}: holds binary data, not text.")
    if first_legacy_line is not None:
        page = find_code_page(content) or fallback
        if page is None:
            cause = "its encoding is neither Unicode nor a European code page. Save it as UTF-8"
            raise InputError(f"{path}, line {first_legacy_line}: {cause}.")
        text = decode_page(content.removeprefix(codecs.BOM_UTF8), page).rstrip("\x1a\x00")
        if notes is not None:
            notes.append(f"The text is read as {page}. If a name looks wrong, save it as UTF-8.")
    # Joined files hold marks in the middle.
    text = text.replace("\ufeff", "").removeprefix("ï»¿")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.fullmatch(text):  # as copied from a README
        text = fenced[1] + fenced[2]
    if not text or text.isspace():
        raise InputError(f"{path}: is empty.")
    return text


def _wide_encoding(content: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that the bytes are in, or None for any other encoding."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    lanes = (content[offset:4096:4] for offset in range(4))
    mostly_zero = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_BYTES.get(mostly_zero)
