"""Stores, as units that follow a grid's others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Grid, Operation, Profiles, Units


class StoreSeries(NamedTuple):
    """The series of some stores. Where one is None, each store keeps its own constant value."""

    minimum: Profiles | None = None  # MW
    available: Profiles | None = None  # MW
    cost: Profiles | None = None  # €/MWh
    inflow: Profiles | None = None  # MW


def store_units(
    names: Sequence[str],
    bus: IntArray,
    charge: FloatArray,
    discharge: FloatArray,
    operation: Operation,
    cost: FloatArray | float = 0.0,
    technology: Sequence[str] = (),
    owner: Sequence[str] = (),
) -> Units:
    """Builds the units of stores.

    `charge` and `discharge` are the most MW at the bus, and `cost` is that of discharging.
    """
    count = len(names)
    return Units(
        names=tuple(names),
        bus=bus,
        minimum=0.0 - charge,
        capacity=discharge,
        cost=np.full(count, cost, dtype=float),
        slope=np.zeros(count),
        fixed_cost=np.zeros(count),
        solar=np.zeros(count, dtype=bool),
        technology=tuple(technology),
        owner=tuple(owner),
        operation=operation,
    )


def with_stores(grid: Grid, stores: Units, own: StoreSeries | None = None) -> Grid:
    """The grid with these further units. One whose name is taken gets the word "store" added."""
    if not stores.names:
        return grid
    taken = set(grid.units.names)
    names = []
    for name in stores.names:
        while name in taken:
            name += " store"
        taken.add(name)
        names.append(name)
    units = grid.units + replace(stores, names=tuple(names))
    series = grid.series
    if series is None:
        return replace(grid, units=units)
    own = own or StoreSeries()
    times = len(series.hours)
    available = own.available or Profiles.fixed(stores.capacity, times)
    inflow = series.inflow and series.inflow.padded(len(names))
    if own.inflow:
        others = series.inflow or Profiles.fixed(0 * series.installed, times)
        inflow = _beside(others, own.inflow)
    _, installed = available.extremes()
    series = replace(
        series,
        minimum=_beside(series.minimum, own.minimum or Profiles.fixed(stores.minimum, times)),
        available=_beside(series.available, available),
        cost=_beside(series.cost, own.cost or Profiles.fixed(stores.cost, times)),
        installed=np.append(series.installed, installed),
        inflow=inflow,
        available_error=series.available_error and series.available_error.padded(len(names)),
    )
    return replace(grid, units=units, series=series)


def _beside(first: Profiles, second: Profiles) -> Profiles:
    """Profiles with the sites of the first, and then those of the second."""
    table = np.hstack([first.table, second.table]) if second.table.size else first.table
    weights = sparse.csr_array(sparse.block_diag([first.weights, second.weights]))
    return Profiles(np.append(first.constant, second.constant), table, weights)
