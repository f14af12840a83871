"""A part of a grid, as a grid of its own."""

from dataclasses import fields, replace
from itertools import compress
from typing import TypeVar

import numpy as np

from flexgym.arrays import BoolArray
from flexgym.grid.network import Lines, Links
from flexgym.grid.units import Grid, Units

Table = TypeVar("Table", Lines, Links, Units)
Branches = TypeVar("Branches", Lines, Links)


def within_zones(grid: Grid, zones: BoolArray) -> Grid:
    """Return the grid of the marked zones' buses, with all that lies wholly among them."""
    network = grid.network
    buses = zones[network.zone_of_bus]
    new_bus = buses.cumsum() - 1
    new_zone = zones.cumsum() - 1

    def inside(branches: Branches) -> Branches:
        kept = rows_of(branches, buses[branches.source] & buses[branches.sink])
        return replace(kept, source=new_bus[kept.source], sink=new_bus[kept.sink])

    network = replace(
        network,
        buses=tuple(compress(network.buses, buses)),
        zones=tuple(compress(network.zones, zones)),
        zone_of_bus=new_zone[network.zone_of_bus[buses]],
        lines=inside(network.lines),
        links=inside(network.links),
        transfer_capacity={
            (int(new_zone[here]), int(new_zone[there])): capacity
            for (here, there), capacity in network.transfer_capacity.items()
            if zones[here] and zones[there]
        },
        coordinates=None if network.coordinates is None else network.coordinates[buses],
    )
    is_kept = buses[grid.units.bus]
    units = rows_of(grid.units, is_kept)
    series = grid.series
    if series is not None:
        series = series.of_sites(np.flatnonzero(buses), np.flatnonzero(is_kept))
    units = replace(units, bus=new_bus[units.bus])
    return replace(grid, network=network, units=units, load=grid.load[buses], series=series)


def without_stores(grid: Grid) -> Grid:
    """Return the same grid without its storage units."""
    is_kept = ~grid.units.operation.is_store
    series = grid.series
    if series is not None:
        in_file = np.flatnonzero(is_kept[: len(series.installed)])
        series = series.of_sites(np.arange(len(grid.load)), in_file)
    return replace(grid, units=rows_of(grid.units, is_kept), series=series)


def rows_of(table: Table, kept: BoolArray) -> Table:
    """Return the lines, links or units that are marked as `kept`."""
    columns = []
    for field in fields(table):
        column = getattr(table, field.name)
        columns.append(tuple(compress(column, kept)) if isinstance(column, tuple) else column[kept])
    return type(table)(*columns)  # type: ignore[arg-type]
