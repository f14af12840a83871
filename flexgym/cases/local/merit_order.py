"""A day-ahead schedule from a grid's own units, dispatched at cost as if lines had no limits.

The price is the marginal cost. A grid whose own series hold whole days of hours brings its loads,
availabilities and costs, in days of UTC. Any other grid gets the year 2023, with its loads as the
peak of the synthetic load shape. A grid without costs runs all units at one share of their range.
"""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray, Times
from flexgym.cases.local.days import balanced, complete_dates, hour_index
from flexgym.cases.local.series import GivenSeries
from flexgym.cases.local.synthetic_schedules import hourly_series
from flexgym.cases.synthetic import YEAR
from flexgym.grid import Grid
from flexgym.io.limits import VALUES_IN_TIME
from flexgym.model.local import HOURS, Schedules

_HOURS_AT_ONCE = 240  # bounds the memory on grids with thousands of units


@dataclass(frozen=True, slots=True)
class Snapshots:
    """What changes from one hour to the next."""

    load: FloatArray  # (hour, bus), MW
    minimum: FloatArray  # (hour, unit), MW
    capacity: FloatArray  # (hour, unit), MW
    cost: FloatArray  # (hour, unit), €/MWh


def on_own_series(source: str, grid: Grid, notes: list[str]) -> Schedules | None:
    """The merit order's schedule on the grid's own series; None if they hold no whole day."""
    own = grid.series
    if own is None or own.times is None:
        return None
    clock = own.times.astype(np.intp)
    dates = complete_dates(clock, 60, notes)
    if not len(dates):
        return None
    hour = hour_index(clock, dates)
    rows = np.argsort(hour)[-HOURS * len(dates) :]
    notes.append("The schedule is the merit order of the grid's units on the folder's own series.")
    hours = Snapshots(
        own.load.at(rows), own.minimum.at(rows), own.available.at(rows), own.cost.at(rows)
    )
    return _schedules(source, grid, dates, hours, notes)


def on_load_shape(
    source: str, grid: Grid, given: GivenSeries, seed: int, notes: list[str]
) -> Schedules:
    """The merit order's schedule on one shape of load for all buses.

    The grid's loads are the peak of the given shape, or else of the synthetic one.
    """
    dates = YEAR if given.dates is None else given.dates
    widest = max(len(grid.load), len(grid.units.names))
    span = "a year" if given.dates is None else f"{len(dates):,} days"
    VALUES_IN_TIME.check(f"{source}, over {span} of hours", HOURS * len(dates) * widest)
    series = hourly_series(dates, seed)
    units = grid.units
    shape = given.load.on(dates) if given.load else series["load"]
    capacity = units.capacity * np.where(units.solar, series["solar"].reshape(-1, 1), 1)
    hours = Snapshots(
        load=shape.reshape(-1, 1) * grid.load,
        minimum=np.minimum(units.minimum, capacity),
        capacity=capacity,
        cost=np.broadcast_to(units.cost, capacity.shape),
    )
    shaped_by = "the given load" if given.load else "a synthetic load shape"
    notes.append(f"The schedule is the merit order of the grid's units on {shaped_by}.")
    return _schedules(source, grid, dates, hours, notes)


def _schedules(
    source: str, grid: Grid, dates: Times, hours: Snapshots, notes: list[str]
) -> Schedules:
    production = np.maximum(-hours.load, 0)
    load = np.maximum(hours.load, 0)
    price = np.empty(len(load))
    at_bus = Groups(grid.units.bus, len(grid.network.buses))
    for start in range(0, len(load), _HOURS_AT_ONCE):
        rows = slice(start, start + _HOURS_AT_ONCE)
        part = Snapshots(
            hours.load[rows], hours.minimum[rows], hours.capacity[rows], hours.cost[rows]
        )
        output, price[rows] = _dispatch(part, grid.units.slope)
        production[rows] += at_bus.total(np.maximum(output, 0))
        load[rows] += at_bus.total(np.maximum(-output, 0))
    return balanced(source, dates, production, load, price, notes)


def _dispatch(hours: Snapshots, slope: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(hour, unit) output and (hour,) price. Units of equal cost share pro rata.

    Supply is linear between the prices at which some unit starts or is full. Each such price
    gives two corners, before and after its flat units run, and demand lies between two corners.
    """
    low, high = hours.minimum, hours.capacity
    starts = hours.cost + slope * low
    full = hours.cost + slope * high
    prices = np.sort(np.hstack([starts, full]), axis=1)
    rows = np.arange(len(low))
    demand = np.clip(hours.load.sum(axis=1), low.sum(axis=1), high.sum(axis=1))

    def output_at(corner: IntArray) -> FloatArray:
        price = prices[rows, corner // 2][:, None]
        after = corner[:, None] % 2 == 1
        flat = np.where((price > starts) | (after & (price == starts)), high, low)
        rising = np.clip((price - hours.cost) / np.where(slope > 0, slope, 1), low, high)
        return np.where(slope > 0, rising, flat)

    # Bisect for the two neighbouring corners between which supply meets demand.
    below = np.zeros_like(rows)
    above = np.full_like(rows, 2 * prices.shape[1] - 1)
    while (above - below > 1).any():
        middle = (below + above + 1) // 2
        enough = output_at(middle).sum(axis=1) >= demand - 1e-9
        enough |= middle == above
        below = np.where(enough, below, middle)
        above = np.where(enough, middle, above)
    less, more = output_at(below), output_at(above)
    gap = (more - less).sum(axis=1)
    share = np.clip((demand - less.sum(axis=1)) / np.where(gap > 0, gap, 1), 0, 1)
    price = (1 - share) * prices[rows, below // 2] + share * prices[rows, above // 2]
    return less + share[:, None] * (more - less), price
