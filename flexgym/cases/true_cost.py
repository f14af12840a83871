"""A grid as its file gives it, for clearing at true cost."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, IntArray, Times
from flexgym.cases.loading import ConfigFile, Overrides, read_config
from flexgym.cases.operation import fitted_to_days, with_chronicle, with_operation
from flexgym.cases.shipped import CONFIGS
from flexgym.cases.zoning import load_grid
from flexgym.errors import InputError
from flexgym.grid import Grid, GridSeries, Profiles
from flexgym.markets import PriceLimits
from flexgym.markets.bids import PRICE_TICK
from flexgym.model.case import Case, at_cost
from flexgym.model.timeline import Timeline

SNAPSHOT = CONFIGS / "studies" / "snapshot.yaml"

_OVER_TIME = {"operation.from_grid": True, "operation.storage": "market"}


def true_cost_case(
    grid_file: str | Path,
    design: str,
    every_row: bool,
    overrides: Overrides | None = None,
    dates: tuple[date | None, date | None] = (None, None),
) -> tuple[Case, FloatArray]:
    """A case made of the rows of the grid's series, and by how much each of its days counts.

    With storage, ramps or commitment, its days are the series' own, and each counts once.
    Otherwise each day is one row of one hour, and counts for that row's hours. The zonal design is
    followed by cost-based redispatch. Lost load is dearer than every unit.

    Args:
        grid_file: The grid.
        design: "nodal" or "zonal".
        every_row: Without it, or without series, the grid's snapshot is the only row.
        overrides: Of the settings under `operation`.
        dates: The first and the last day, where the series have dates.
    """
    settings: dict[str, object] = {"grid": str(grid_file)}
    if design == "nodal":
        settings["stages"] = [{"market": "day-ahead", "design": "nodal"}]
    file = read_config(SNAPSHOT, {**settings, **_OVER_TIME, **(overrides or {})})

    grid = load_grid(file, over_time=every_row)
    if every_row and _is_coupled(grid) and not _has_even_steps(grid):
        grid = load_grid(file)
    operation_notes: list[str] = []
    grid = with_operation(file, grid, operation_notes)
    notes = [*grid.notes, *operation_notes]

    series = grid.series
    if series is None or not every_row:
        series = _snapshot(grid)
        notes += grid.snapshot_notes
    if every_row and grid.series is None:
        notes.append("The grid has no series, so its one hour is cleared.")
    least, most = series.available.extremes()
    lowest_minimum, _ = series.minimum.extremes()
    units = replace(grid.units, minimum=np.minimum(lowest_minimum, least), capacity=most)
    grid = replace(grid, units=units, series=None)

    rows, day = _rows_and_days(file, series, dates)
    if _is_coupled(grid):
        timeline = _timeline(series, rows, day, hours=series.hours[0])
        timeline, grid = fitted_to_days(file, timeline, grid)
        weights = np.ones(len(timeline))
    else:
        timeline = _timeline(series, rows, day=np.arange(len(rows)), hours=1.0)
        weights = series.hours[rows]
    limits = _limits(file, grid, timeline)
    case = Case(file.config, grid, timeline, limits, at_cost(grid), notes=tuple(notes))
    return with_chronicle(file, case, has_whole_days=True), weights


def _is_coupled(grid: Grid) -> bool:
    return bool(grid.units.operation.is_coupled.any())


def _has_even_steps(grid: Grid) -> bool:
    """Whether the series' rows last equally long. If not, they are samples and no sequence."""
    return grid.series is not None and bool(np.ptp(grid.series.hours) == 0)


def _rows_and_days(
    file: ConfigFile, series: GridSeries, dates: tuple[date | None, date | None]
) -> tuple[IntArray, IntArray]:
    """The rows to clear, and the number of each one's day. Up to 24 hours make a single day."""
    elapsed = series.hours.cumsum() - series.hours
    day = (elapsed // 24).astype("datetime64[D]")
    if series.times is not None and (elapsed[-1] >= 24 or any(dates)):
        day = _local(series.times, series.timezone).astype("datetime64[D]")
    elif any(dates):
        raise InputError(f"{file.config.grid}: its series have no dates to choose days by.")
    start, end = dates
    first = np.datetime64(start or day[0])
    last = np.datetime64(end or day[-1])
    rows = np.flatnonzero((day >= first) & (day <= last))
    if not rows.size:
        cause = f"has no day from {first} to {last}. Its series run from {day[0]} to {day[-1]}"
        raise InputError(f"{file.config.grid}: {cause}.")
    _, day_number = np.unique(day[rows], return_inverse=True)
    return rows, day_number


def _local(times: Times, timezone: str) -> Times:
    if timezone == "UTC":
        return times
    import pandas as pd  # it is loaded already, by any reader that knows a time zone

    return np.asarray(pd.DatetimeIndex(times, tz="UTC").tz_convert(timezone).tz_localize(None))


def _timeline(series: GridSeries, rows: IntArray, day: IntArray, hours: float) -> Timeline:
    """These rows of the series as days. A period that a day lacks repeats its last."""
    lengths = np.bincount(day)[:, None]
    period = np.arange(lengths.max())
    row = rows[lengths.cumsum()[:, None] - lengths + np.minimum(period, lengths - 1)]
    starts = np.zeros(row.shape, "datetime64[m]") if series.times is None else series.times[row]

    def by_slot(profiles: Profiles) -> Profiles:
        is_all = np.array_equal(row.ravel(), np.arange(len(profiles.table)))
        return profiles if is_all else replace(profiles, table=profiles.table[row.ravel()])

    return Timeline(
        clock=starts,
        utc=starts,
        exists=period < lengths,
        hours=float(hours),
        splits={},
        series={},
        load=by_slot(series.load),
        minimum=by_slot(series.minimum),
        available=by_slot(series.available),
        cost=by_slot(series.cost),
        inflow=series.inflow and by_slot(series.inflow),
    )


def _limits(file: ConfigFile, grid: Grid, timeline: Timeline) -> PriceLimits:
    """Price limits just within the value of lost load, which is raised if a unit is dearer."""
    units = grid.units
    outputs = np.stack([units.minimum, units.capacity])
    costs = np.stack(timeline.cost.extremes()) + units.slope * outputs
    dearest = float(np.abs(costs[:, units.capacity > units.minimum]).max(initial=0))
    lost_load = file.config.prices.lost_load
    lost_load = lost_load if dearest < lost_load else 2 * dearest
    return PriceLimits(PRICE_TICK - lost_load, lost_load - PRICE_TICK, lost_load)


def _snapshot(grid: Grid) -> GridSeries:
    """The grid's own values as series of one hour."""
    units = grid.units
    values = grid.load, units.minimum, units.capacity, units.cost
    load, minimum, available, cost = (Profiles.fixed(each, 1) for each in values)
    return GridSeries(None, np.ones(1), load, minimum, available, cost, units.capacity)
