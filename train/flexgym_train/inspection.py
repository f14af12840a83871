"""What `flexgym inspect` shows: how a file was read. Its kind is recognised by its content."""

import os
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Unpack

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.cases.local import feeder_file, order_file, participant_file, schedule_file
from flexgym.cases.shipped import GRIDS, shipped
from flexgym.errors import InputError
from flexgym.io.grids.reading import READERS, is_simbench
from flexgym.io.published.domain_file import is_margin, read_domains
from flexgym.io.series import Quantity
from flexgym.io.series.currencies import EURO
from flexgym.io.series.measuring import check_exchange_rates, stated_currency
from flexgym.io.series.series_file import read_quantity
from flexgym.io.series.series_table import SeriesTable, read_tables
from flexgym.io.series.series_units import TARGETS
from flexgym.io.tables.assignments import OWNERS, REGIONS, read_assignments
from flexgym.io.tables.options import Options, Reading
from flexgym.io.tables.record_layout import find_records, layout_below
from flexgym.io.tables.records import Columns, Records, text_of
from flexgym.io.tables.table_file import Sheet, read_files, read_sheets
from flexgym.io.times.periods import Periods, commonest, resample
from flexgym.io.times.timed_records import read_timed_records
from flexgym.io.times.utc_times import to_utc
from flexgym.io.yaml.document import read_yaml
from flexgym.model.case import Case
from flexgym_train.grid_description import capacity_by, describe_grid_file
from flexgym_train.printing import Description

_SEARCHED_ROWS = 50
_TIMED = {"orders": order_file.COLUMNS, "schedule": schedule_file.COLUMNS}
_UNTIMED = {"feeders": feeder_file.NODES, "participants": participant_file.COLUMNS}
_ASSIGNMENTS = {"owners": OWNERS, "regions": REGIONS}
_SETTINGS_THAT_ACT = {
    "series": ("timezone", "day_first", "decimal", "stamps", "marked_hour"),
    "domains": ("timezone", "day_first"),
    "grid": (),
    "config": (),
    "owners": (),
    "regions": (),
}
_TEXTS = "bus", "trader", "participant", "type", "side"
_UNREAD_GRIDS = {".mat": "binary MATLAB", ".uct": "UCTE"}


def describe(
    path: Path,
    *,
    quantity: Quantity | None = None,
    column: str | None = None,
    **reading: Unpack[Reading],
) -> Description:
    """Describe a file as plain data, ready for JSON. A table keeps its own units and its gaps.

    Args:
        path: A grid, a config or a table.
        quantity: Adds `as_read`: a series as a config would read it for this quantity.
        column: The column of that quantity.
        reading: How to read a table, such as `timezone`.
    """
    found = _describe_file(path, Options(**reading))
    given = {"quantity": quantity, "column": column, **reading}
    if found["kind"] == "series" and quantity is not None:
        return found | _describe_as_read(path, quantity, column, Options(**reading), found)
    acting = _SETTINGS_THAT_ACT.get(found["kind"], ("timezone", "day_first", "decimal"))
    for name, value in given.items():
        if value is not None and name not in acting:
            reason = "without `--quantity`" if found["kind"] == "series" else "on this kind of file"
            found["notes"].append(f"`--{name.replace('_', '-')}` has no effect {reason}.")
    return found


def _describe_file(path: Path, options: Options) -> Description:
    if not os.path.exists(path):  # noqa: PTH110 - Path's own fails on an overlong name
        path = shipped(GRIDS).get(str(path), path)
    suffix = path.suffix.lower()
    if suffix in _UNREAD_GRIDS:
        raise InputError(
            f"{path}: {_UNREAD_GRIDS[suffix]} files are not read. "
            "Convert it to a MATPOWER case (.m), a pandapower network (.json) or a PyPSA network."
        )
    if suffix in (".yaml", ".yml") and not {"buses", "units"} & set(read_yaml(path).data):
        return _describe_config(path)
    if is_simbench(path) or path.is_dir() or suffix in READERS:
        return describe_grid_file(path)
    return _describe_table(path, options)


def _describe_config(path: Path) -> Description:
    """Describe a config. Its case is built, so that all the files that it names are read."""
    from flexgym.cases.preparation import load_any_case

    case = load_any_case(path, None)
    described: Description = {
        "kind": "config",
        "grid": case.config.grid,
        "stages": ", ".join(stage.label for stage in case.config.stages),
        "variants": ", ".join(case.config.variants) or None,
        "notes": [*read_yaml(path).notes, *case.notes],
    }
    if isinstance(case, Case):
        described["players"] = ", ".join(case.player_names)
        described["owners"] = capacity_by(case.grid.units.owner, case.grid.units.capacity)
    return described


def _describe_table(path: Path, options: Options) -> Description:
    name, sheets = next(read_files(path))
    first = next(sheets, Sheet(name, [], []))
    headers = first.rows[:_SEARCHED_ROWS]
    for kind, columns in (_UNTIMED | _TIMED).items():
        if any(not columns.lacking(header) for header in headers):
            return {"kind": kind, **_DESCRIBERS[kind](path, columns, options)}
    if any(not feeder_file.LINES.lacking(header) for header in headers):
        return {"kind": "feeders", **_describe_feeders(path, feeder_file.NODES, options)}
    if any(is_margin(text_of(cell)) for header in headers for cell in header):
        return _describe_domains(path, options)
    for kind, columns in _ASSIGNMENTS.items():
        if _holds_assignments(first, columns):
            return {"kind": kind, **_describe_assignments(path, columns)}
    if name != str(path):
        return _describe_series(read_tables(path, options))
    return _describe_series([SeriesTable(path, options, chain([first], sheets))])


def _holds_assignments(sheet: Sheet, columns: Columns) -> bool:
    """Whether a sheet has these columns and no dates. A series may have the columns too."""
    for top, header in enumerate(sheet.rows[:_SEARCHED_ROWS]):
        if not columns.lacking(header):
            return not any(field.has_dates for field in layout_below(sheet, top, []).fields)
    return False


def _describe_assignments(path: Path, columns: Columns) -> Description:
    notes: list[str] = []
    rows = read_assignments(path, columns, notes)
    member, group = columns.required
    return {
        "rows": len(rows),
        f"distinct_{member}": len({row.member for row in rows}),
        f"distinct_{group}": len({row.group for row in rows}),
        "notes": notes,
    }


def _describe_series(tables: list[SeriesTable]) -> Description:
    columns: dict[str, list[Periods]] = {}
    for table in tables:
        for column in table.columns:
            columns.setdefault(column.name, []).append(table.read(column))
            in_rows = set(table.currencies(column).tolist()) - {""}
            currencies = in_rows or {stated_currency(column.description)}
            if currencies - {"", EURO} and not column.is_empty:
                table.notes.append(f'"{column.name}" is in {" and ".join(sorted(currencies))}.')
    parts = list(chain(*columns.values()))
    starts = np.unique(np.concatenate([periods.starts for periods in parts]))
    return {
        "kind": "series",
        **_span(starts),
        "step_minutes": commonest(np.concatenate([periods.lengths for periods in parts])),
        "rows": len(starts),
        "columns": {
            name: _statistics(np.concatenate([periods.values for periods in own]))
            for name, own in columns.items()
        },
        "notes": list(dict.fromkeys(note for table in tables for note in table.notes)),
    }


def _describe_as_read(
    path: Path, quantity: Quantity, column: str | None, options: Options, found: Description
) -> Description:
    tables = read_tables(path, options)
    files = [(table.name, read_quantity(table, quantity, column)) for table in tables]
    notes = [*found["notes"], *(note for table in tables for note in table.notes)]
    check_exchange_rates(tables, notes)
    series = resample(files, found["step_minutes"], notes)
    as_read = {"quantity": quantity, "unit": TARGETS[quantity], **_statistics(series.values)}
    return {"as_read": as_read, "notes": list(dict.fromkeys(series.notes))}


def _describe_domains(path: Path, options: Options) -> Description:
    read = read_domains(path, None, options.timezone, options.day_first)
    table = np.vstack([np.column_stack([d.margin, d.ptdf]) for d in read.domains])
    names = ["RAM", *(f"PTDF {hub}" for hub in read.hubs)]
    return {
        "kind": "domains",
        **_span(read.minutes),
        "times": len(read.domains),
        "rows": len(table),
        "columns": dict(zip(names, map(_statistics, table.T), strict=True)),
        "notes": [note.removeprefix(f"{path.name}: ") for note in read.notes],
    }


def _describe_timed(path: Path, columns: Columns, options: Options) -> Description:
    table, stamps = read_timed_records(path, columns, [], options)
    _, rows = np.unique(stamps.clock, return_index=True)
    utc = to_utc(table.layout, stamps, rows, None, options, table.notes)
    if np.isnan(utc).all():
        raise table.layout.error(0, "this time does not exist, since the clocks skip it.")
    return _span(np.sort(utc[~np.isnan(utc)]).astype(np.intp)) | _describe_records(table)


def _describe_participants(path: Path, columns: Columns, options: Options) -> Description:
    table = find_records(read_sheets(path), columns, [], options)
    buses = tuple(dict.fromkeys(table.texts("bus")))
    participant_file.read_participants(path, buses, table.notes, options)
    return _describe_records(table)


def _describe_feeders(path: Path, columns: Columns, options: Options) -> Description:
    notes: list[str] = []
    feeders = feeder_file.read_feeders(path, (), notes, options)
    return {"nodes": len(feeders.nodes), "hosts": len(feeders.hosts), "notes": notes}


_DESCRIBERS: dict[str, Callable[[Path, Columns, Options], Description]] = {
    "feeders": _describe_feeders,
    "participants": _describe_participants,
    **dict.fromkeys(_TIMED, _describe_timed),
}


def _describe_records(table: Records) -> Description:
    texts = {name: set(table.labels(name)) for name in _TEXTS if name in table}
    columns = {
        field.name: {"read_as": name, **_statistics(table.as_stated(field, np.nan))}
        for name, field in table.fields.items()
        if name not in _TEXTS
    }
    return {
        "rows": len(table),
        **{f"distinct_{name}": len(found) for name, found in texts.items()},
        "columns": columns,
        "notes": list(dict.fromkeys(table.notes)),
    }


def _span(minutes: IntArray) -> Description:
    first, last = minutes[[0, -1]].astype("datetime64[m]")
    return {"start": f"{first}:00Z", "end": f"{last}:00Z"}


def _statistics(values: FloatArray) -> dict[str, float | None]:
    given = values[~np.isnan(values)]
    return {
        "missing": len(values) - len(given),
        "mean": float(given.mean()) if len(given) else None,
        "min": float(given.min()) if len(given) else None,
        "max": float(given.max()) if len(given) else None,
    }
