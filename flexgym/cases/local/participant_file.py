"""A user's list of those who offer flexibility."""

from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.published.daily_volumes import BUS_HEADERS
from flexgym.io.tables.options import Options
from flexgym.io.tables.record_layout import find_records
from flexgym.io.tables.records import Columns
from flexgym.io.tables.table_file import read_sheets
from flexgym.model.local import KINDS, Participants

COLUMNS = Columns(
    required=("participant", "bus", "type", "size"),
    optional=("cost scaling",),
    synonyms={"participant": ("name",), "bus": BUS_HEADERS, "type": ("kind",)},
)


def read_participants(
    path: Path, buses: tuple[str, ...], notes: list[str], options: Options | None = None
) -> Participants:
    """Reads a table with a row for each participant."""
    table = find_records(read_sheets(path), COLUMNS, notes, options)
    if not len(table):
        raise InputError(f"{table.name}: has a header, but no participant.")
    size = table.measured("size", "MW")
    scaling = table.numbers("cost scaling", 1)
    table.refuse(size < 0, "the size must not be negative, but is {}.", "size")
    table.refuse(scaling < 0, "the cost scaling must not be negative, but is {}.", "cost scaling")
    table.note_unread()
    return Participants(
        names=table.names("participant"),
        bus=table.indices("bus", buses, "bus"),
        kind=table.choices("type", {kind: index for index, kind in enumerate(KINDS)}),
        size=size,
        cost_scaling=scaling,
    )
