"""Grids in POMATO's format: a folder with one CSV file for each table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.grid import Grid, Lines, Network, Units
from flexgym.io.number_text import is_number
from flexgym.io.phrases import counted, listed
from flexgym.io.pomato_table import Table

_BASE_POWER = 100.0  # MVA; without phase shifters, only the ratios of reactances matter
_TIME_COLUMNS = ("", "index", "timestep", "datetime", "utc_timestamp")
_SOLAR = ("solar", "sun", "pv")


def is_pomato(folder: Path) -> bool:
    """PyPSA has a lines.csv too, but neither of these."""
    return folder.is_dir() and bool({"nodes", "plants"} & set(_files(folder)))


def read_pomato(folder: Path) -> Grid:
    files, notes = _files(folder), list[str]()

    def take(*names: str) -> Path | None:
        return next((files.pop(name) for name in names if name in files), None)

    def need(*names: str) -> Path:
        if (path := take(*names)) is None:
            raise InputError(f"{folder}: a POMATO folder needs the file {names[0]}.csv.")
        return path

    network = _network(Table(need("nodes"), "zone"), Table(need("lines"), "node_i"), notes)
    plants = Table(need("plants"), "g_max")
    load = _peak_load(Table(need("demand_el", "demand_el_da", "demand_el_rt")), network, notes)
    availability = take("availability", "availability_da", "availability_rt")
    units = _units(plants, Table(availability) if availability else None, network, notes)
    take("zones")
    take("data_structure")
    if files:
        notes.append(f"Not modelled: {listed([path.name for path in files.values()], 20)}.")
    return Grid(network, units, load, tuple(notes))


def _files(folder: Path) -> dict[str, Path]:
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".csv")
    return {path.stem.lower(): path for path in paths if not path.name.startswith(".")}


def _network(nodes: Table, lines: Table, notes: list[str]) -> Network:
    buses, zone_names = nodes.names(), nodes.texts("zone")
    if not buses:
        raise InputError(f"{nodes.name}: lists no node.")
    zones = tuple(sorted(set(zone_names)))
    x_column = next((name for name in ("x_pu", "x") if name in lines), "x_pu")
    reactance, rating = lines.numbers(x_column, "maxflow" if "maxflow" in lines else "capacity").T
    source, sink = (lines.indices(end, buses, "node") for end in ("node_i", "node_j"))
    lines.refuse(np.abs(reactance) < 1e-12, "a reactance of 0 gives no power flow.")
    lines.refuse(rating < 0, "a line's capacity cannot be negative.")
    lines.refuse(source == sink, "this line ends at the node where it starts.")
    if "contingency" in lines:
        notes.append(
            'The column "contingency" is not read: flow_based.contingencies covers every line.'
        )
    placed = all(name in nodes and "" not in nodes.cells(name) for name in ("lon", "lat"))
    return Network(
        buses=buses,
        zones=zones,
        zone_of_bus=nodes.indices("zone", zones, "zone"),
        lines=Lines(
            lines.names(), source, sink, _BASE_POWER / reactance, np.zeros(len(rating)), rating
        ),
        transfer_capacity={},
        coordinates=nodes.numbers("lon", "lat") if placed else None,
    )


def _peak_load(demand: Table, network: Network, notes: list[str]) -> FloatArray:
    steps, load = _series(demand, "node", "demand_el", network.buses)
    load = np.nan_to_num(load)
    peak = int(load.sum(axis=1).argmax())
    notes.append(
        f"The load is that of the peak in {demand.path.name}: {load[peak].sum():,.0f} MW "
        f"in {steps[peak]}. The series `load` scales it."
    )
    return np.asarray(load[peak])


def _units(plants: Table, availability: Table | None, network: Network, notes: list[str]) -> Units:
    names = plants.names()
    if not names:
        raise InputError(f"{plants.name}: lists no plant.")
    capacity, cost = plants.numbers("g_max", "mc_el").T
    plants.refuse(capacity < 0, "g_max cannot be negative.")
    solar = np.zeros(len(names), dtype=bool)
    for column in "plant_type", "fuel", "technology":
        if column in plants:
            solar |= [str(cell).lower().startswith(_SOLAR) for cell in plants.cells(column)]
    if solar.any():
        notes.append(f"The series `solar` scales {counted(int(solar.sum()), 'solar plant')}.")
    if availability is not None:
        shares = _series(availability, "plant", "availability", names)[1]
        varying = ~np.isnan(shares).all(axis=0) & ~solar
        capacity[varying] *= np.nanmean(shares[:, varying].clip(0, 1), axis=0)
        if varying.any():
            notes.append(
                f"The mean of {availability.path.name} scales the capacity of "
                f"{counted(int(varying.sum()), 'other plant')}, such as wind and hydro."
            )
    for column, what in ("storage_capacity", "Storage"), ("h_max", "Heat"), ("d_max", "Pumping"):
        if column in plants:
            notes.append(f'{what} ("{column}") is not modelled: plants only generate, up to g_max.')
    bus = plants.indices("node", network.buses, "node")
    minimum, slope, fixed_cost = np.zeros((3, len(names)))
    return Units(names, bus, minimum, capacity, cost, slope, fixed_cost, solar)


def _series(
    table: Table, kind: str, quantity: str, known: Sequence[str]
) -> tuple[list[str], FloatArray]:
    """The time steps and (step, known) values, NaN where there is none. Long tables work too."""
    if not table.lines:
        raise InputError(f"{table.name}: has no time step.")
    if kind in table and quantity in table:
        stamps, column = table.texts("timestep"), table.indices(kind, known, kind)
        steps, row = np.unique(stamps, return_inverse=True)
        table.refuse_repeats(list(zip(stamps, column, strict=True)), f"time step and {kind}")
        values = np.full((len(steps), len(known)), np.nan)
        values[row, column] = table.numbers(quantity)[:, 0]
        return steps.tolist(), values
    headers = [name for name in table.headers if name.lower() not in _TIME_COLUMNS]
    # A column of remarks is passed over, but one of numbers under a wrong name is a slip.
    headers = [h for h in headers if h in known or any(map(is_number, table.cells(h)))]
    if not headers:
        raise InputError(f"{table.name}: has no column that is named after a {kind}.")
    values = np.full((len(table.lines), len(known)), np.nan)
    values[:, table.header_indices(headers, known, kind)] = table.numbers(*headers)
    stamp = next((name for name in ("timestep", "index", "datetime", "") if name in table), None)
    rows = [f"line {line}" for line in table.lines]
    return rows if stamp is None else table.texts(stamp), values
