"""Refuses a workbook that would take too long or too much memory, before it is parsed."""

import re
import zipfile

from flexgym.io.limits import (
    CELLS,
    MEGABYTE,
    SHARED_STRINGS,
    STYLE_ELEMENTS,
    UNPACKED_WORKBOOK,
    WORKBOOK_ROWS,
)

_ROOT = re.compile(rb"<([\w.-]+:)?([A-Za-z][\w.-]*)[\s>/]")
# A sheet is parsed row by row, and the rest of these never.
_STREAMED = re.compile(rb"worksheet|calcChain|pivot\w+|comments|externalLink|wsDr|xml")
_CHUNK = 1 << 22  # bytes


def check_workbook(archive: zipfile.ZipFile, name: str) -> None:
    """Refuses a workbook beyond the limits. Counting its tags is far faster than parsing."""
    UNPACKED_WORKBOOK.check(name, sum(part.file_size for part in archive.infolist()) / MEGABYTE)
    for part in archive.infolist():
        rows, cells, elements, tail = 0, 0, 0, b""
        with archive.open(part) as file:
            chunk = file.read(_CHUNK)
            root = _ROOT.search(chunk) if part.filename.endswith((".xml", ".rels")) else None
            prefix, kind = (root[1] or b"", root[2]) if root else (b"", b"xml")
            row, cell = b"<%brow" % prefix, b"<%bc" % prefix
            while chunk:
                if kind == b"sst":
                    elements += chunk.count(b"<") - chunk.count(b"</")
                    SHARED_STRINGS.check(name, (elements - 1) / 2)  # Plain text takes two.
                elif _STREAMED.fullmatch(kind) is None:
                    elements += chunk.count(b"<") - chunk.count(b"</")
                    STYLE_ELEMENTS.check(name, elements)
                elif kind == b"worksheet":
                    # The tail holds the start of a tag that the chunks cut in two.
                    rows += (tail[1 - len(row) :] + chunk).count(row)
                    cells += (tail[1 - len(cell) :] + chunk).count(cell)
                    WORKBOOK_ROWS.check(name, rows)
                    CELLS.check(name, cells)
                tail, chunk = chunk[-len(row) :], file.read(_CHUNK)
