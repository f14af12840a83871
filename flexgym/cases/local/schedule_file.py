"""A user's day-ahead schedule: production and load by time and bus."""

from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.cases.local.case import HOURS, Schedules
from flexgym.cases.local.config import LocalDaySettings
from flexgym.cases.local.hours import balanced, hour_index, whole_days
from flexgym.cases.local.synthetic_schedules import hourly_series
from flexgym.errors import InputError
from flexgym.io.periods import commonest
from flexgym.io.phrases import listed
from flexgym.io.records import Columns, Records
from flexgym.io.series import Times
from flexgym.io.timed_records import SKIPPED, local_minutes, read_timed_records

BUS_HEADERS = "node", "bus id", "bus name", "node id"
COLUMNS = Columns(
    required=("bus", "production", "load"),
    optional=("price",),
    synonyms={
        "bus": BUS_HEADERS,
        "production": ("generation",),
        "load": ("demand", "consumption"),
        "price": ("day-ahead price",),
    },
)


def read_schedule(
    path: Path, buses: tuple[str, ...], settings: LocalDaySettings, notes: list[str]
) -> Schedules:
    table, stamps = read_timed_records(path, COLUMNS, notes)
    bus, times = table.indices("bus", buses, "bus"), np.unique(stamps.clock)
    steps: IntArray = times[1:] - times[:-1]
    step = commonest(steps) if len(steps) else 60
    if 60 % step:
        raise InputError(f"{table.name}: its step of {step} minutes does not divide an hour.")
    utc, clock = local_minutes(table, stamps, bus, step, settings.timezone)
    real, again = utc != SKIPPED, np.ones(len(table), dtype=bool)
    again[np.unique(utc * len(buses) + bus, return_index=True)[1]] = False
    cause = 'bus "{}" stands twice at this time. If the clocks change here, set days.timezone.'
    table.refuse(real & again, cause, "bus")
    periods = np.unique(utc[real], return_index=True)[1]
    dates = whole_days(clock[real][periods], step, notes)
    if not len(dates):
        raise InputError(f"{table.name}: holds no whole day of 24 hours in {settings.timezone}.")

    hour = hour_index(clock, dates)
    used, shape = hour >= 0, (HOURS * len(dates), len(buses))
    rows = np.bincount(bus[used], minlength=len(buses))
    if patchy := [buses[b] for b in np.flatnonzero((rows > 0) & (rows < shape[0] * 60 // step))]:
        notes.append(f"These buses lack a row at some times, which counts as 0: {listed(patchy)}.")
    production, load = np.zeros(shape), np.zeros(shape)
    for column, total in ("production", production), ("load", load):
        values = table.measured(column, "MW", default=0, hours=step / 60)
        table.refuse(values < 0, f"{column} must not be negative, but is {{}}.", column)
        np.add.at(total, (hour[used], bus[used]), values[used] * step / 60)
    if "price" in table:
        price = _hourly_price(table, hour, dates)
    else:
        price = hourly_series(dates, settings.seed)["day_ahead_price"]
        notes.append("There is no column of prices, so the day-ahead price is synthetic.")
    return balanced(table.name, dates, production, load, price, notes)


def _hourly_price(table: Records, hour: IntArray, dates: Times) -> FloatArray:
    stated = table.measured("price", "€/MWh", default=np.nan)
    given = (hour >= 0) & ~np.isnan(stated)
    count = np.bincount(hour[given], minlength=HOURS * len(dates))
    table.refuse((hour >= 0) & (count[hour] == 0), "no row of this hour has a price.")
    price = np.bincount(hour[given], stated[given]) / count
    if not np.allclose(price[hour[given]], stated[given]):
        table.notes.append("Where the rows of an hour differ in price, their mean is used.")
    return price
