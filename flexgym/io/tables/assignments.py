"""Tables that assign units to their owners, or buses to regions."""

from dataclasses import dataclass
from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.limits import COMPONENTS
from flexgym.io.tables.record_layout import find_records
from flexgym.io.tables.records import Columns
from flexgym.io.tables.table_file import read_sheets

OWNERS = Columns(
    ("unit", "owner"),
    (),
    {"unit": ("generator", "plant", "name", "index"), "owner": ("firm", "company", "operator")},
)
REGIONS = Columns(
    ("bus", "region"), (), {"bus": ("node", "name"), "region": ("control area", "area", "zone")}
)


@dataclass(frozen=True, slots=True)
class Assignment:
    """One row: a unit with its owner, or a bus with its region."""

    member: str
    group: str
    origin: str  # such as "owners.csv, line 3"


def read_owners(path: Path, notes: list[str]) -> list[Assignment]:
    """Each row that gives a unit, or a pattern of units, an owner."""
    return read_assignments(path, OWNERS, notes)


def read_regions(path: Path, notes: list[str]) -> list[Assignment]:
    """Each row that puts a bus in a region."""
    return read_assignments(path, REGIONS, notes)


def read_assignments(path: Path, columns: Columns, notes: list[str]) -> list[Assignment]:
    """Each row that names a group, in a table with the columns `OWNERS` or `REGIONS`."""
    member, group = columns.required
    table = find_records(read_sheets(path, COMPONENTS), columns, notes)
    rows = zip(table.texts(member), table.texts(group, ""), strict=True)
    assigned = []
    for row, (name, label) in enumerate(rows):
        if label:
            origin = table.layout.sheet.place(table.layout.lines[row])
            assigned.append(Assignment(name, label, origin))
    if not assigned:
        raise InputError(f"{path}: no row names a {member} with its {group}.")
    return assigned
