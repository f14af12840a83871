"""The tables of a PyPSA CSV folder: one for each component, and one for each time series."""

import csv
import io
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.errors import InputError
from flexgym.io.record_layout import find_records, layout_below
from flexgym.io.records import Columns, Records
from flexgym.io.series import Times
from flexgym.io.table_file import Sheet, check_size, read_sheets
from flexgym.io.table_layout import Layout
from flexgym.io.text import read_text
from flexgym.io.time_columns import read_stamps
from flexgym.io.timed_records import RecordOptions

_FLAGS = {"true": 1, "false": 0, "1": 1, "0": 0, "1.0": 1, "0.0": 0, "wahr": 1, "falsch": 0}
_ANY = Columns((), (), {})


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self._unread = {file.stem for file in path.glob("*.csv")}
        self._snapshots = self._plain("snapshots")
        self.snapshots = len(self._snapshots) if self._snapshots else 1

    def table(self, component: str, required: str = "", optional: str = "") -> Records:
        """Columns are parted by spaces. An absent file is a table without rows."""
        columns = Columns(("name", *required.split()), tuple(optional.split()), {})
        sheet = self._sheet(component) or Sheet(component, [list(columns.required)], [1])
        return find_records([sheet], columns, self.notes)

    def varying(self, table: Records, component: str, column: str, default: float) -> FloatArray:
        """(snapshot, row): the column's series where a row has one, and else its fixed value."""
        values = np.tile(table.numbers(column, default), (self.snapshots, 1))
        if (series := self._plain(f"{component}-{column}")) is None:
            return values
        if len(series) != self.snapshots:
            counts = f"{len(series)} rows, but snapshots.csv has {self.snapshots}"
            raise InputError(f"{series.name}: has {counts}.")
        row_of = {name: row for row, name in enumerate(table.names("name"))}
        for field in series.layout.fields[1:]:
            if field.name in row_of:
                values[:, row_of[field.name]] = series.read(field)
            elif field.name not in ("timestep", "snapshot"):
                cause = f'has a column "{field.name}", which {component}.csv does not list'
                raise InputError(f"{series.name}: {cause}.")
        return values

    def times(self) -> Times | None:
        """None where the snapshots are not dated."""
        layout = self._snapshots.layout if self._snapshots else None
        dated = [field for field in layout.fields if field.has_dates] if layout else []
        if layout is None or not dated:
            return None
        stamps = read_stamps(Layout(layout.sheet, [], dated, layout.lines), RecordOptions(), [])
        return stamps.clock.astype("datetime64[m]")

    def unread_series(self, *components: str) -> list[str]:
        starts = tuple(f"{component}-" for component in components)
        return sorted(f"{stem}.csv" for stem in self._unread if stem.startswith(starts))

    def _plain(self, stem: str) -> Records | None:
        sheet = self._sheet(stem)
        if sheet is None or not sheet.rows:
            return None
        return Records(layout_below(sheet, 0, self.notes), _ANY, self.notes)

    def _sheet(self, stem: str) -> Sheet | None:
        path = self.path / f"{stem}.csv"
        if not path.exists():
            return None
        self._unread.discard(stem)
        text = read_text(path)
        header = text.lstrip().partition("\n")[0]
        # PyPSA's geometries hold semicolons, so here the header alone says what parts the columns.
        if "," not in header or any(mark in header for mark in '\t;|"'):
            return next(read_sheets(path))
        check_size(str(path), text.count("\n"), text.count(","))
        sheet = Sheet(str(path), [], [], ",")
        reader = csv.reader(io.StringIO(text), skipinitialspace=True, strict=True)
        try:
            for record in reader:
                if any(cells := [cell.strip() for cell in record]):
                    sheet.rows.append([*cells])
                    sheet.lines.append(reader.line_num)
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}.") from None
        return sheet


def flags(table: Records, column: str, default: bool) -> BoolArray:
    return table.choices(column, _FLAGS, str(default)).astype(bool)


def nominal(
    table: Records, column: str, notes: list[str], *, unlimited: bool = False
) -> FloatArray:
    """`p_nom` or `s_nom`, or the optimised value where the network was solved for it."""
    stated = table.numbers(column, 0, unlimited=unlimited)
    solved = table.numbers(f"{column}_opt", 0, unlimited=unlimited)
    table.refuse(stated < 0, f"{column} is negative: {{}}.", column)
    extendable = flags(table, f"{column}_extendable", False)
    if not extendable.any():
        return stated
    used = f"{column}_opt" if solved.any() else column
    file = Path(table.name).name
    notes.append(f"Expansion is not modelled: what is extendable in {file} stays at its {used}.")
    return np.where(extendable & solved.any(), solved, stated)
