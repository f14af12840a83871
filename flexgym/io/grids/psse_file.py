"""The sections and records of a PSS/E raw file."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.limits import BUSES, COMPONENTS, LARGEST_NUMBER, MATPOWER_SIZE, MEGABYTE
from flexgym.io.text import read_text

VERSIONS = range(29, 36)

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|/.*|,|[^\s,'"/]+""")
_VERSION_IN_COMMENT = re.compile(r"PSS.{0,6}E-(\d\d)", re.IGNORECASE)
# Each section, with the first and the last version that have it in this place.
_SECTIONS = (
    ("bus", 29, 35),
    ("load", 29, 35),
    ("fixed shunt", 31, 35),
    ("generator", 29, 35),
    ("branch", 29, 35),
    ("switching device", 34, 35),
    ("transformer", 29, 35),
    ("area", 29, 35),
    ("two-terminal DC", 29, 35),
    ("VSC DC", 29, 35),
    ("switched shunt", 29, 30),
    ("impedance correction", 29, 35),
    ("multi-terminal DC", 29, 35),
    ("multi-section line", 29, 35),
    ("zone", 29, 35),
    ("inter-area transfer", 29, 35),
    ("owner", 29, 35),
    ("FACTS", 29, 35),
    ("switched shunt", 31, 35),
    ("GNE", 32, 35),
    ("induction machine", 33, 35),
)


@dataclass(frozen=True, slots=True)
class Line:
    """The fields of one line, without their quotes. One that is empty or absent has its default."""

    path: Path
    number: int
    fields: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def text(self, place: int, default: str = "") -> str:
        return (self.fields[place] if place < len(self.fields) else "") or default

    def value(self, place: int, default: float | None = None) -> float:
        """The number in a field. `default` stands for an empty one, which is otherwise refused."""
        text = self.text(place)
        if not text:
            if default is None:
                raise self.error(f"field {place + 1} is missing.")
            return default
        try:
            value = float(text.lower().replace("d", "e"))  # Fortran's exponent
        except ValueError:
            value = float("nan")
        if not isfinite(value) or abs(value) > LARGEST_NUMBER:
            raise self.error(f'field {place + 1} must be a number, not "{text}".')
        return value


Record = list[Line]


@dataclass(frozen=True, slots=True)
class RawFile:
    """The records of a raw file, by section."""

    path: Path
    version: int
    base_power: float  # MVA
    sections: dict[str, list[Record]]

    def records(self, section: str) -> list[Record]:
        return self.sections.get(section, [])

    def lines(self, section: str) -> list[Line]:
        """The first line of each record."""
        return [record[0] for record in self.records(section)]


def read_raw(path: Path, notes: list[str]) -> RawFile:
    """Cuts a raw file into the sections of its version."""
    text = read_text(path, MATPOWER_SIZE.most * MEGABYTE, notes)
    numbered = [
        (number, row)
        for number, row in enumerate(text.split("\n"), 1)
        if not row.lstrip().startswith("@!")
    ]
    start = next((place for place, (_, row) in enumerate(numbered) if row.strip()), None)
    if start is None:
        raise InputError(f"{path}: holds only comments.")
    header_number, header_text = numbered[start]
    header = _line(path, header_number, header_text)
    if header.text(0, "0") != "0":
        raise header.error("a PSS/E raw file of a whole case starts with 0 and its base power.")
    version = _version(header, header_text)
    base_power = header.value(1, 100)
    if base_power <= 0:
        raise header.error(f"the base power must be positive, not {base_power:g}.")

    # The two lines of titles may be empty, and may hold anything.
    parsed = (_line(path, number, row) for number, row in numbered[start + 3 :])
    body = [line for line in parsed if line.fields]
    lines = iter(body)
    if version >= 34 and body and (_ends_section(body[0]) or not body[0].text(0).isdecimal()):
        for line in lines:  # the solver's settings
            if _ends_section(line):
                break
    sections = {}
    for name, first, last in _SECTIONS:
        if first <= version <= last:
            sections[name], is_last = _section(path, name, lines)
            if is_last:
                break
    return RawFile(path, version, base_power, sections)


def _version(header: Line, text: str) -> int:
    in_comment = _VERSION_IN_COMMENT.search(text)
    if not (header.text(2) or in_comment):
        raise header.error("the version is missing. Add it as the third field, such as 33.")
    version = int(header.value(2, int(in_comment[1]) if in_comment else None))
    if version not in VERSIONS:
        known = f"{VERSIONS[0]} to {VERSIONS[-1]}"
        raise header.error(f"this is version {version}. Save the case in one from {known}.")
    return version


def _line(path: Path, number: int, text: str) -> Line:
    """Cuts a line into fields. Commas or spaces part them, and a slash starts a comment."""
    fields = []
    is_open = True  # whether a field is due, so that a comma now means an empty one
    for token in _TOKEN.findall(text):
        if token.startswith("/"):
            break
        if token != ",":
            fields.append(token.strip("'\"").strip())
        elif is_open:
            fields.append("")
        is_open = token == ","
    while fields and not fields[-1]:
        fields.pop()
    return Line(path, number, fields)


def _ends_section(line: Line) -> bool:
    return line.fields == ["0"]


_LINES_OF_A_RECORD: dict[str, Callable[[Line], int]] = {
    "transformer": lambda first: 5 if first.value(2, 0) else 4,
    "two-terminal DC": lambda _: 3,
    "VSC DC": lambda _: 3,
}
_NEEDED = "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"


def _section(path: Path, name: str, lines: Iterator[Line]) -> tuple[list[Record], bool]:
    """The records, and whether the data end with them."""
    limit = BUSES if name == "bus" else COMPONENTS
    records: list[Record] = []
    for first in lines:
        if _ends_section(first):
            return records, False
        if first.text(0).upper() == "Q":
            return records, True
        record = [first]
        length = _LINES_OF_A_RECORD[name](first) if name in _LINES_OF_A_RECORD else 1
        while len(record) < length:
            line = next(lines, None)
            if line is None:
                raise first.error(f"the file ends within this {name} record.")
            record.append(line)
        records.append(record)
        limit.check(path, len(records))
    if name in _NEEDED:
        raise InputError(f"{path}: ends within its {name} data. It may have been cut short.")
    return records, True
