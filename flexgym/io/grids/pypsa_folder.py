"""Grids as PyPSA's `export_to_csv_folder` and `export_to_netcdf` write them.

Buses and generators must be there, and an absent column has PyPSA's default. The other `pypsa_`
modules each read one kind of component, and give its rules. These hold for the whole network:

- A load's `p_set` is summed by bus.
- Series are read for loads, and for the `p_min_pu`, `p_max_pu`, `p_set` and `marginal_cost` of
  generators. Each snapshot counts for its `objective` weighting. Lines and links keep their mean.
- With investment periods, a generator runs only from its `build_year` and for its `lifetime`. The
  network is that of the snapshot with the most load.
- An extendable component has its `p_nom_opt` or `s_nom_opt` in a solved network, and otherwise its
  `p_nom` or `s_nom`.
- Inactive components are left out, and a network with scenarios is refused.
"""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray, Times
from flexgym.grid import Grid, GridSeries, Lines, Links, Network, Profiles
from flexgym.grid.operation import Aspect
from flexgym.io.grids.folder_tables import over_time
from flexgym.io.grids.pypsa_accounting import note_the_rest
from flexgym.io.grids.pypsa_branches import branch_tables, read_branches
from flexgym.io.grids.pypsa_buses import Buses, read_buses
from flexgym.io.grids.pypsa_links import link_tables, read_links
from flexgym.io.grids.pypsa_stores import read_storage_units, read_stores, storage_unit_table
from flexgym.io.grids.pypsa_tables import CsvFolder, Source, Tables
from flexgym.io.grids.pypsa_units import connected, generator_table, read_fleet
from flexgym.io.grids.stores import StoreSeries, with_stores
from flexgym.io.tables.records import Records


def read_pypsa(path: Path, aspects: Collection[Aspect] = (), *, links: bool = True) -> Grid:
    """Reads a folder of CSV files or a netCDF file. The one period is that of the highest load.

    Args:
        path: The folder or file.
        aspects: Which of storage, ramps and commitment to read.
        links: If False, links are left out, and so are the buses that only they join to AC ones.
    """
    tables = Tables(_source(path))
    bus_table = tables.table("buses", optional="v_nom x y carrier zone country")
    branches = branch_tables(tables)
    converters = link_tables(tables, wanted=links)
    generators = generator_table(tables, aspects)
    loads = tables.table("loads", "bus", "active sign p_set")
    storage_units = [storage_unit_table(tables)] if "storage" in aspects else []
    joining = [*branches.values(), *converters.values()]
    buses = read_buses(tables, bus_table, joining, [generators, loads, *storage_units])

    load = _load(tables, loads, buses)
    peak = int(load[:, buses.is_electric[buses.kept]].sum(axis=1).argmax())
    lines = read_branches(tables, branches, buses, peak)
    two_way, forced = read_links(tables, converters, buses, peak)
    load = load + forced
    fleet = read_fleet(tables, generators, buses, _largest_demand(load, two_way), aspects)
    storage = stores = None
    if storage_units:
        storage = read_storage_units(tables, storage_units[0], buses)
        stores = read_stores(tables, converters["links"], buses)
    note_the_rest(tables)

    def at_peak(values: FloatArray) -> FloatArray:
        """The peak's row of (snapshot, …) values, which have a single row if nothing varies."""
        return values[peak % len(values)].copy()

    def in_order(values: FloatArray) -> Profiles:
        return over_time(values[order] if len(values) > 1 else values, tables.snapshots)

    dates = tables.times()
    times, order = _in_order_of_time(dates, tables)
    series = GridSeries(
        times=times,
        hours=tables.hours()[order],
        load=in_order(load),
        minimum=in_order(fleet.minimum),
        available=in_order(fleet.available),
        cost=in_order(fleet.cost),
        installed=fleet.units.capacity,
    )
    units = replace(
        fleet.units,
        minimum=at_peak(fleet.minimum),
        capacity=at_peak(fleet.available),
        cost=at_peak(fleet.cost),
    )
    when = f"number {peak}"
    if times is not None and dates is not None:
        when = str(dates[peak]).replace("T", " ")
    note = f"Loads and available capacities are those of the snapshot with the most load, {when}."
    has_inflow = storage is not None and storage.inflow.any()
    grid = Grid(
        network=_network(buses, lines, two_way),
        units=units,
        load=at_peak(load),
        notes=tuple(dict.fromkeys(tables.notes)),
        series=series if tables.snapshots > 1 or series.hours[0] != 1 or has_inflow else None,
        snapshot_notes=(note,) if tables.snapshots > 1 else (),
    )
    if storage is None or stores is None:
        return grid
    units = replace(
        storage.units,
        minimum=at_peak(storage.minimum),
        capacity=at_peak(storage.available),
        cost=at_peak(storage.cost),
    )
    own = StoreSeries(
        minimum=in_order(storage.minimum),
        available=in_order(storage.available),
        cost=in_order(storage.cost),
        inflow=in_order(storage.inflow) if has_inflow else None,
    )
    grid = with_stores(grid, units, own)
    return with_stores(grid, stores)


def _source(path: Path) -> Source:
    if path.is_dir():
        return CsvFolder(path)
    from flexgym.io.grids.pypsa_netcdf import NetcdfFile  # h5py takes a while to load

    return NetcdfFile(path)


def _load(tables: Tables, loads: Records, buses: Buses) -> FloatArray:
    """The (snapshot, bus) load in MW."""
    live = connected(tables, "loads", loads, buses)
    count = int(buses.kept.sum())
    demand = -loads.numbers("sign", -1) * tables.varying(loads, "loads", "p_set", 0)
    if not live.any():
        return np.zeros((1, count))
    return Groups(buses.position(loads, "bus")[live], count).total(demand[:, live])


def _largest_demand(load: FloatArray, links: Links) -> float:
    """The MW that all loads could take, even through two of the links that lose most."""
    worst = max(links.efficiency.min(initial=1), 0.01)
    return float(np.abs(load).sum(axis=1).max()) / worst**2


def _in_order_of_time(dates: Times | None, tables: Tables) -> tuple[Times | None, IntArray]:
    """The sorted dates, or None unless they are distinct, and the order of the snapshots."""
    if dates is not None and len(np.unique(dates)) == len(dates):
        return np.sort(dates), np.argsort(dates)
    if dates is not None:
        tables.notes.append("The snapshots repeat their dates, so only their order is used.")
    elif tables.snapshots > 1:
        tables.notes.append("The snapshots have no dates, so only their order is used.")
    return None, np.arange(tables.snapshots)


def _network(buses: Buses, lines: Lines, links: Links) -> Network:
    table = buses.table
    kept = buses.kept
    stated = table.labels("zone" if "zone" in table else "country", "all")
    zone_names = np.where(buses.is_electric, stated, buses.names)
    zones, zone_of_bus = np.unique(zone_names[kept], return_inverse=True)
    places = np.column_stack([table.numbers("x", 0), table.numbers("y", 0)])[kept]
    return Network(
        buses=tuple(np.array(buses.names)[kept].tolist()),
        zones=tuple(zones.tolist()),
        zone_of_bus=zone_of_bus,
        lines=lines,
        transfer_capacity={},
        coordinates=places if places.any() else None,
        links=links,
    )
