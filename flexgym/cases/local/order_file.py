"""A user's intraday orders.

The time is the start of the hour of delivery, and orders on days that the schedule lacks are left
out. The price is the whole limit price, not a premium. A trader has the same bus in all its rows.
Its second order in an hour goes to a new trader, `NAME (2)`, and so on.
"""

from collections import Counter
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.cases.local.days import hour_index
from flexgym.errors import InputError
from flexgym.io.limits import VALUES_IN_TIME
from flexgym.io.phrases import counted, listed
from flexgym.io.published.daily_volumes import BUS_HEADERS
from flexgym.io.tables.options import Options
from flexgym.io.tables.records import Columns, Records
from flexgym.io.times.timed_records import SKIPPED, local_minutes, read_timed_records
from flexgym.model.local import HOURS, Orders, Schedules

COLUMNS = Columns(
    required=("trader", "bus", "volume", "price"),
    optional=("side",),
    synonyms={
        "trader": ("participant", "name"),
        "bus": BUS_HEADERS,
        "volume": ("quantity",),
        "price": ("limit", "limit price"),
        "side": ("direction", "buy/sell"),
    },
)
SIDES = {"sell": 1, "buy": -1, "ask": 1, "bid": -1, "s": 1, "b": -1}


def read_orders(
    path: Path,
    buses: tuple[str, ...],
    schedules: Schedules,
    timezone: str,
    notes: list[str],
    options: Options | None = None,
) -> Orders:
    """Reads a table of intraday orders."""
    table, stamps = read_timed_records(path, COLUMNS, notes, options)
    names = table.labels("trader")
    bus = table.indices("bus", buses, "bus")
    home: dict[str, int] = {}  # each trader's bus in its first row
    moved = [home.setdefault(name, at) != at for name, at in zip(names, bus.tolist(), strict=True)]
    table.refuse(moved, 'trader "{}" is at bus "{}" here, but at another above.', "trader", "bus")
    volume = _signed_volume(table)
    price = table.measured("price", "€/MWh")
    _, clock = local_minutes(table, stamps, np.arange(len(table)), 60, timezone)
    part = ((clock != SKIPPED) & (clock % 60 != 0)) | ~np.isin(stamps.length, (0, 60))
    table.refuse(part, "an order is for one whole hour, from the top of the hour.")
    dates = schedules.dates
    hour = hour_index(clock, dates)
    if (hour < 0).all():
        span = f"from {dates[0]} to {dates[-1]}"
        raise InputError(f"{table.name}: no order falls on a day of the schedule, {span}.")
    outside = int((hour < 0).sum())
    if outside:
        notes.append(f"Left out {counted(outside, 'order')} on days that the schedule lacks.")

    rows = np.flatnonzero((hour >= 0) & (volume != 0))
    # A trader's second order in an hour gets a column of its own, and so on.
    traders = {(name, 1): column for column, name in enumerate(home)}
    placed: Counter[tuple[str, int]] = Counter()  # orders so far, by name and hour
    trader = []  # the column of each row
    for row in rows:
        placed[names[row], hour[row]] += 1
        turn = placed[names[row], hour[row]]
        trader.append(traders.setdefault((names[row], turn), len(traders)))
    labels = [name if turn == 1 else f"{name} ({turn})" for name, turn in traders]
    if further := labels[len(home) :]:
        if taken := [label for label in further if label in home]:
            cause = f'"{taken[0]}" is needed for a trader\'s further order in an hour. Rename it.'
            raise table.layout.error(names.index(taken[0]), f"the name {cause}")
        notes.append(f"A trader's further orders in an hour go to new traders: {listed(further)}.")
    VALUES_IN_TIME.check(f"{table.name}, in hours times traders", HOURS * len(dates) * len(labels))
    volumes, premium = np.zeros((2, HOURS * len(dates), len(labels)))
    volumes[hour[rows], trader] = volume[rows]
    premium[hour[rows], trader] = price[rows] - schedules.price.ravel()[hour[rows]]
    trader_bus = np.array([home[name] for name, _ in traders])
    shape = len(dates), HOURS, len(labels)
    return Orders(tuple(labels), trader_bus, volumes.reshape(shape), premium.reshape(shape))


def _signed_volume(table: Records) -> FloatArray:
    """(row,) MW, positive for an order to sell."""
    volume = table.measured("volume", "MW")
    if "side" not in table:
        if (volume >= 0).all():
            table.notes.append('No volume is negative and there is no "side", so all orders sell.')
        return volume
    side = table.choices("side", SIDES)
    table.refuse((volume < 0) & (side > 0), "an order to sell has the volume {}.", "volume")
    return np.copysign(volume, side)
