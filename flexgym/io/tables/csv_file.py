"""Tables as text, with any common separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from flexgym.errors import InputError
from flexgym.io.limits import CELLS, COLUMNS, Limit
from flexgym.io.tables.sheets import Cell, Sheet, collect
from flexgym.io.text import decode

_SEPARATORS = "\t;|,"
_QUOTED = re.compile(r'"[^"]*"')
_SPACES = re.compile(r" {2,}| (?=[-+]?[\d.,]+(?: |$))")
_MARKUP = re.compile(
    r"\s*(<(\?xml|!doctype|html|table|head|body|meta)|[\[{]\s*[\[{]|\{\s*\")", re.I
)
_LONGEST_LINE = 10_000_000  # bytes that are searched for separators
_SHARED_TEXTS = 20_000


def read_csv(content: bytes, name: str, most: Limit) -> Sheet:
    """Reads a text file as one sheet. `name` is for messages, and `most` limits the rows."""
    line_ends = max(content.count(b"\n"), content.count(b"\r"))
    most.check(name, line_ends - 1)
    CELLS.check(name, line_ends + max(content.count(mark.encode()) for mark in _SEPARATORS))
    _check_width(content, name)
    notes: list[str] = []
    text = decode(content, name, notes)
    if _MARKUP.match(text):
        raise InputError(f"{name}: is a web page, XML or JSON. Export or save it as CSV or .xlsx.")
    lines = text.rstrip().split("\n")
    del text
    if lines[-1].count('"') % 2 and re.search(r'(^|[\t;|,])"[^"]*$', lines[-1]):
        cause = "a quotation mark is never closed. The file may be cut short"
        raise InputError(f"{name}, line {len(lines)}: {cause}.")
    if _is_wrapped(lines):
        lines = [_unwrapped(line) for line in lines]
    separator = _separator(lines)
    sheet = Sheet(name, [], [], separator, notes)
    if separator == " ":
        last_lines = _sample(lines)[-9:]
        width = min((len(line.split()) for line in last_lines), default=0)
        CELLS.check(name, len(lines) * width)
        lines = [_SPACES.sub("\t", line.strip()) for line in lines]
        separator = "\t"
    return collect(sheet, _records(lines, separator, name), most)


def _check_width(content: bytes, name: str) -> None:
    """Refuses a line with too many columns, before the file is decoded.

    Only a line that spans a whole window can be too wide, so the others are never looked at.
    """
    newline = b"\n" if b"\n" in content else b"\r"
    window = COLUMNS.most // 2
    end = 0  # of the last line that was measured
    for at in range(0, len(content), window):
        if at < end or content.find(newline, at, at + window) >= 0:
            continue
        start = content.rfind(newline, 0, at) + 1
        end = content.find(newline, at)
        if end < 0:
            end = len(content)
        unquoted = re.sub(rb'"[^"]*"', b"x", content[start : min(end, start + _LONGEST_LINE)])
        separators = max(unquoted.count(mark.encode()) for mark in _SEPARATORS)
        width = separators + 1 if separators else len(unquoted.split())
        if width > COLUMNS.most:
            COLUMNS.check(f"{name}, line {content.count(newline, 0, start) + 1}", width)


def _records(lines: list[str], separator: str, name: str) -> Iterator[tuple[int, list[Cell]]]:
    """The cells of each row, with the number of the line on which it starts."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    # Long tables repeat their times and names, and one copy of each saves most of the memory.
    texts: dict[str, str] = {}
    start = 1
    try:
        for record in reader:
            if reader.line_num > start + 3:
                raise csv.Error("a quotation mark is never closed")
            if len(texts) > _SHARED_TEXTS:
                texts.clear()
            cells = list(map(str.strip, record))
            if "\u200b" in lines[start - 1]:
                cells = [cell.strip("\u200b") for cell in cells]
            yield start, list(map(texts.setdefault, cells, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {start}: not valid CSV: {error}.") from None


def _sample(lines: list[str]) -> list[str]:
    """Up to 200 lines that hold anything, from all over the file."""
    return [line[:100_000] for line in lines[:: len(lines) // 200 + 1] if line.strip()]


def _is_wrapped(lines: list[str]) -> bool:
    """Whether a spreadsheet took each line for one cell, and quoted it on saving."""
    sample = _sample(lines)
    return 2 * sum(_unwrapped(line) != line for line in sample) > len(sample)


def _unwrapped(line: str) -> str:
    match = re.fullmatch(r'\s*"((?:[^"]|"")*+)"[\s;,]*', line)
    return match[1].replace('""', '"') if match else line


def _separator(lines: list[str]) -> str:
    """The first separator that most lines hold, or a space if there is none.

    Commas come last, as numbers and dates hold them too.
    """
    sample = [_QUOTED.sub("x", line).strip() for line in _sample(lines)]
    top = [_QUOTED.sub("x", line).strip() for line in _sample(lines[:40])]
    lines_with = Counter(mark for line in sample for mark in _SEPARATORS if mark in line)
    common = [mark for mark in _SEPARATORS if 2 * lines_with[mark] > len(sample)]
    if not common and len(sample) > 1:  # In a short file, titles may outnumber the rows.
        common = [mark for mark in _SEPARATORS if mark in sample[-1] and mark in sample[-2]]
    if "," in common and _only_in_cells(common[0], top):
        return ","
    if common:
        return common[0]
    is_one_column = top and " " not in top[0] and not re.match(r"\d+[-./]\w", top[-1])
    return "\t" if is_one_column else " "


def _only_in_cells(mark: str, top: list[str]) -> bool:
    """Whether commas part a header and all rows alike, though cells hold the mark: `BZN|AT`."""
    commas = top[-1].count(",") if top else 0
    for line in reversed(top):
        if not commas or line.count(",") != commas:
            break
        if mark not in line or (mark == "|" and line.count(mark) < commas and line[0].isalpha()):
            return True
    return False
