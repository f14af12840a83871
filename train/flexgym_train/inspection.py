"""What `flexgym inspect` shows: how a grid or a time series was read."""

from pathlib import Path
from typing import Any

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.grid import Grid
from flexgym.io.grids import READERS, read_grid
from flexgym.io.periods import commonest
from flexgym.io.series_options import Options
from flexgym.io.series_table import SeriesTable


def describe(
    path: Path,
    *,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    """Plain data, ready for JSON. A series keeps its own units and its gaps."""
    if path.is_dir() or path.suffix.lower() in READERS:
        return _describe_grid(read_grid(path))
    return _describe_series(SeriesTable(path, Options(timezone, day_first, decimal)))


def _describe_grid(grid: Grid) -> dict[str, Any]:
    return {
        "kind": "grid",
        "buses": len(grid.network.buses),
        "lines": len(grid.network.lines.names),
        "units": len(grid.units.names),
        "zones": len(grid.network.zones),
        "load": float(grid.load.sum()),
        "capacity": float(grid.units.capacity.sum()),
        "notes": list(grid.notes),
    }


def _describe_series(table: SeriesTable) -> dict[str, Any]:
    columns = {column.name: table.read(column) for column in table.columns}
    starts = np.unique(np.concatenate([periods.starts for periods in columns.values()]))
    first, last = starts[[0, -1]].astype("datetime64[m]")
    return {
        "kind": "series",
        "start": f"{first}:00Z",
        "end": f"{last}:00Z",
        "step_minutes": commonest(np.concatenate([p.lengths for p in columns.values()])),
        "rows": len(starts),
        "columns": {name: _statistics(periods.values) for name, periods in columns.items()},
        "notes": list(dict.fromkeys(table.notes)),
    }


def _statistics(values: FloatArray) -> dict[str, float | None]:
    given = values[~np.isnan(values)]
    return {
        "missing": len(values) - len(given),
        "mean": float(given.mean()) if len(given) else None,
        "min": float(given.min()) if len(given) else None,
        "max": float(given.max()) if len(given) else None,
    }
