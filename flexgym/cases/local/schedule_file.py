"""A user's day-ahead schedule: production and load by time and bus.

Steps shorter than an hour are averaged. Production and load must not be negative. A missing row
counts as zero, and an empty cell is a gap unless the bus never has a value. The price needs one row
in each period, and differing rows are averaged. Without that column, the price is synthetic.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.cases.local.days import DAY, balanced, complete_dates, hour_index
from flexgym.cases.local.synthetic_schedules import hourly_series
from flexgym.errors import InputError, did_you_mean
from flexgym.io.limits import VALUES_IN_TIME
from flexgym.io.phrases import counted, listed
from flexgym.io.published.daily_volumes import VOLUMES, read_daily_volumes
from flexgym.io.tables.options import Options
from flexgym.io.tables.records import Columns, Records, name_index, name_key
from flexgym.io.times.periods import LONGEST_FILLED_GAP, commonest, fill_gaps, period_lengths, spelt
from flexgym.io.times.time_columns import Stamps
from flexgym.io.times.timed_records import SKIPPED, local_minutes, on_clock, read_timed_records
from flexgym.model.local import HOURS, Schedules
from flexgym.settings.config import DaySettings

COLUMNS = Columns(VOLUMES.required, ("price",), {**VOLUMES.synonyms, "price": ("day-ahead price",)})
SYNTHETIC_PRICE = "There is no column of prices, so the day-ahead price is synthetic."


@dataclass(frozen=True, slots=True)
class _Slots:
    """Even steps from a table's first time to its last, each within one period and one hour."""

    utc: IntArray  # (slot,), minutes
    step: int
    period: IntArray  # (slot,); one past the last period where the table has no row
    rows: IntArray  # those whose time exists
    period_of_row: IntArray  # for `rows`
    hours: FloatArray  # (row,): the length of each row's period


def read_schedule(
    path: Path,
    buses: tuple[str, ...],
    settings: DaySettings,
    notes: list[str],
    options: Options | None = None,
    slack: int | None = None,
) -> Schedules:
    """Reads a table, or a folder of daily workbooks. A `slack` bus stands for all beyond."""
    if path.is_dir():
        return _read_folder(path, buses, settings.seed, notes, options, slack)
    table, stamps = read_timed_records(path, COLUMNS, notes, options)
    bus = table.indices("bus", buses, "bus")
    slots = _slots(table, stamps, bus, len(buses), settings.zone)
    rows = np.bincount(bus[slots.rows], minlength=len(buses))
    is_patchy = (rows > 0) & (rows <= slots.period_of_row.max())
    if is_patchy.any():
        patchy = [buses[index] for index in np.flatnonzero(is_patchy)]
        notes.append(f"These buses lack a row at some times, which counts as 0: {listed(patchy)}.")
    parts = [_power(table, column, bus, len(buses), slots) for column in ("production", "load")]
    if "price" in table:
        parts.append(_price(table, slots))
    values = np.hstack(parts)[slots.period]
    _fill(values, slots, notes)

    clock = on_clock(slots.utc, settings.zone)
    dates = complete_dates(clock, slots.step, notes)
    has_gap = np.isnan(values).any(axis=1)
    gappy = np.isin(dates.astype(np.intp), clock[has_gap] // DAY)
    gaps = f"a gap at either end of the file or of over {LONGEST_FILLED_GAP // 60} hours"
    if gappy.all():
        cause = f"holds no whole day of 24 hours in {settings.zone}"
        if len(dates):
            first = slots.utc[has_gap.argmax()]
            cause += f" without {gaps}. The first is at {spelt(first)}"
        raise InputError(f"{table.name}: {cause}.")
    if left := [str(date) for date in dates[gappy]]:
        notes.append(f"Left out {counted(len(left), 'day')} with {gaps}: {listed(left)}.")
    dates = dates[~gappy]
    used = values[hour_index(clock, dates) >= 0]
    hourly = used.reshape(HOURS * len(dates), -1, used.shape[1]).mean(axis=1)
    production, load, price = np.split(hourly, [len(buses), 2 * len(buses)], axis=1)
    if "price" not in table:
        price = hourly_series(dates, settings.seed)["day_ahead_price"]
        notes.append(SYNTHETIC_PRICE)
    return balanced(table.name, dates, production, load.copy(), price.flatten(), notes, slack)


def _read_folder(
    folder: Path,
    buses: tuple[str, ...],
    seed: int,
    notes: list[str],
    options: Options | None,
    slack: int | None,
) -> Schedules:
    volumes = read_daily_volumes(folder, notes, options)
    index = name_index(buses)
    bus = np.array([index.get(name, index.get(name_key(name), -1)) for name in volumes.buses])
    if unknown := [name for name, place in zip(volumes.buses, bus, strict=True) if place < 0]:
        if slack is None or len(unknown) == len(bus):
            hint = did_you_mean(unknown[0], buses)
            raise InputError(f'{folder}: the grid has no bus "{unknown[0]}".{hint}')
        notes.append(
            f"Left out {len(unknown):,} buses that are neither hosts nor on feeders: "
            f"{listed(unknown, 4)}."
        )
    at_bus = Groups(bus[bus >= 0], len(buses))
    production = at_bus.total(volumes.production.reshape(-1, len(bus))[:, bus >= 0])
    load = at_bus.total(volumes.load.reshape(-1, len(bus))[:, bus >= 0])
    price = hourly_series(volumes.dates, seed)["day_ahead_price"]
    notes.append(SYNTHETIC_PRICE)
    return balanced(str(folder), volumes.dates, production, load, price, notes, slack)


def _slots(table: Records, stamps: Stamps, bus: IntArray, buses: int, timezone: str) -> _Slots:
    times = np.unique(stamps.clock)
    steps: IntArray = times[1:] - times[:-1]
    usual = commonest(steps) if len(steps) else 60
    if 60 % usual:
        raise InputError(f"{table.name}: its step of {usual} minutes does not divide an hour.")
    utc, clock = local_minutes(table, stamps, bus, usual, timezone)
    rows = np.flatnonzero(utc != SKIPPED)
    _, first_mentions = np.unique(utc * buses + bus, return_index=True)
    is_repeated = utc != SKIPPED
    is_repeated[first_mentions] = False
    cause = 'bus "{}" stands twice at this time. If the clocks change here, set days.timezone.'
    table.refuse(is_repeated, cause, "bus")
    starts, first, period_of_row = np.unique(utc[rows], return_index=True, return_inverse=True)
    if len(starts) < 2:
        raise InputError(f"{table.name}: holds no whole day of 24 hours in {timezone}.")
    lengths = period_lengths(starts, stamps.length[rows[first]])
    step = int(np.gcd.reduce([60, *np.unique(lengths), *np.unique(clock[rows] % 60)]))
    end = starts[-1] + lengths[-1]
    span = f"{table.name}, {spelt(starts[0])} to {spelt(end)} in steps of {step} min at each bus"
    VALUES_IN_TIME.check(span, (end - starts[0]) // step * buses)
    times = np.arange(starts[0], end, step)
    period = np.searchsorted(starts, times, side="right") - 1
    period[times >= (starts + lengths)[period]] = len(starts)
    hours = np.ones(len(table))
    hours[rows] = lengths[period_of_row] / 60
    return _Slots(times, step, period, rows, period_of_row, hours)


def _power(table: Records, column: str, bus: IntArray, buses: int, slots: _Slots) -> FloatArray:
    """(period + 1, bus) MW, with NaN where a value is missing and in the extra last period.

    A bus that never has a value is zero throughout.
    """
    stated = table.measured(column, "MW", default=np.nan, hours=slots.hours)
    table.refuse(stated < 0, f"{column} must not be negative, but is {{}}.", column)
    power = np.zeros((slots.period_of_row.max() + 2, buses))
    power[slots.period_of_row, bus[slots.rows]] = stated[slots.rows]
    power[-1] = np.nan
    never_stated = np.bincount(bus[~np.isnan(stated)], minlength=buses) == 0
    power[:, never_stated] = 0
    return power


def _price(table: Records, slots: _Slots) -> FloatArray:
    """(period + 1, 1) mean price of each period's rows; NaN where none has one."""
    stated = table.measured("price", "€/MWh", default=np.nan)[slots.rows]
    missing = np.isnan(stated)
    if missing.all():
        raise InputError(f"{table.name}: no row has a price. Fill the column, or remove it.")
    period = slots.period_of_row[~missing]
    periods = slots.period_of_row.max() + 2
    count = np.bincount(period, minlength=periods)
    price = np.bincount(period, stated[~missing], periods) / np.where(count, count, np.nan)
    if not np.allclose(price[period], stated[~missing]):
        table.notes.append("Where the rows of a period differ in price, their mean is used.")
    return price[:, None]


def _fill(values: FloatArray, slots: _Slots, notes: list[str]) -> None:
    """Interpolate the short gaps of (slot, column) values, in place."""
    missing = np.isnan(values)
    for column in np.flatnonzero(missing.any(axis=0)):
        fill_gaps(values[:, column], int(slots.utc[0]), slots.step, [])
    filled = slots.utc[(missing & ~np.isnan(values)).any(axis=1)]
    if len(filled):
        hours = len(filled) * slots.step / 60
        notes.append(f"Interpolated gaps in {hours:g} h, the first at {spelt(filled[0])}.")
