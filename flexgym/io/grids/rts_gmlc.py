"""Grids in the format of RTS-GMLC's `SourceData`, with their day-ahead series.

- `bus.csv` gives the buses, with `Area` as their zone.
- Lines in `branch.csv` are rated at `Cont Rating`. Those in `dc_branch.csv` are links without
  losses, which carry `MW Load` either way.
- `gen.csv` gives the units, with `Category` as their technology. The cost is the heat rate curve
  times the fuel price, plus `VOM`, and dollars are taken as euros. Without commitment, a plant runs
  from 0 to `PMax MW` on the convex hull of that curve, so costs lie below those of a model that
  commits units.
- Reserves are not modelled, and get a note.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid import Grid, GridSeries, Lines, Links, Network, Operation, Profiles, Units
from flexgym.grid.operation import Aspect
from flexgym.io.grids import rts_operation
from flexgym.io.grids.cost_curves import (
    Generator,
    Step,
    as_units,
    on_first_steps,
    piecewise_steps,
    shares_of_steps,
)
from flexgym.io.grids.folder_tables import differs, labels, note_unread, rows_of
from flexgym.io.grids.parts import following, note_rows, two_way_links
from flexgym.io.grids.rts_operation import FUEL_PRICE, Reservoirs, is_storage
from flexgym.io.grids.rts_series import Pointers, Series, whole
from flexgym.io.grids.stores import with_stores
from flexgym.io.limits import BUSES, COMPONENTS, VALUES_IN_TIME, Limit
from flexgym.io.phrases import listed
from flexgym.io.tables.record_layout import find_records
from flexgym.io.tables.records import Columns, Records
from flexgym.io.tables.table_file import read_sheets
from flexgym.io.tables.wide_tables import csv_files

_BASE_POWER = 100.0  # MVA
_POINTS = range(12)  # of a heat rate curve, at most
_HEAT_RATES = "HR_avg_0", *(f"HR_incr_{point}" for point in _POINTS[1:])
_OUTPUTS = tuple(f"Output_pct_{point}" for point in _POINTS)
_ENDS = "From Bus", "To Bus"

_BUS = Columns(("Bus ID", "MW Load"), ("Area", "MW Shunt G", "lat", "lng"), {})
_BRANCH = Columns(("UID", *_ENDS, "X", "Cont Rating"), ("Tr Ratio",), {})
_DC_BRANCH = Columns(("UID", *_ENDS, "MW Load"), (), {})
_GEN = Columns(
    ("GEN UID", "Bus ID", "PMax MW"),
    (
        "PMin MW",
        "Category",
        "Fuel",
        "Unit Type",
        "Owner",
        "VOM",
        FUEL_PRICE,
        *_OUTPUTS,
        *_HEAT_RATES,
    ),
    {},
)
# Names, the AC power flow, dynamics, outage statistics and emissions; and commitment and
# storage, which get notes of their own.
_HARMLESS = re.compile(
    r"Bus Name|BaseKV|Bus Type|.*MVAR.*|V .*|Sub Area|Zone|R|B|[LS]TE Rating|.*OutRate|Duration"
    r"|Length|Control Mode|R Line|R Compound|Margin|Metered end|Line .*|MTT.*|(From|To) .*|Gen ID"
    r"|Unit Group|MW Inj|FOR|Scheduled .*|Fuel Sulfur.*|Emissions .*|Damping Ratio|Inertia.*"
    r"|Base MVA|.* X p\.u\.|Min (Down|Up) Time.*|Ramp Rate.*|Start .*|Non Fuel .*|Pump Load.*"
    r"|Storage .*",
    re.IGNORECASE,
)


def source_folder(path: Path) -> Path | None:
    """The folder of tables, if `path` is one or holds one as RTS-GMLC's repository does."""
    if {"buses", "nodes"} & set(csv_files(path)):
        return None
    for folder in path, path / "SourceData", path / "RTS_Data" / "SourceData":
        if folder.is_dir() and {"bus", "gen"} & set(csv_files(folder)):
            return folder
    return None


def series_files(folder: Path, errors: bool = False) -> list[Path]:
    """The files outside the folder that are read with it."""
    real_time = Pointers(folder, [], real_time=True).files() if errors else []
    return Pointers(folder, []).files() + real_time


def read_rts_gmlc(folder: Path, aspects: Collection[Aspect] = (), errors: bool = False) -> Grid:
    """Reads a `SourceData` folder. With series, the one period is that of the highest load."""
    files = csv_files(folder)
    notes: list[str] = []

    def table(name: str, columns: Columns, most: Limit = COMPONENTS) -> Records:
        """Reads a table, and strikes its file from those that are unread."""
        if name not in files:
            raise InputError(f"{folder}: an RTS-GMLC folder needs the file {name}.csv.")
        found = find_records(read_sheets(files.pop(name), most), columns, notes)
        for column in found.fields.keys() & {"Bus ID", "Area", *_ENDS}:
            found.fields[column].cells[:] = map(whole, found.fields[column].cells)
        if name != "storage":
            headers = [field.name for field in found.layout.fields]
            note_unread(found, [x for x in headers if _HARMLESS.fullmatch(x)])
        return found

    buses = table("bus", _BUS, BUSES)
    network = _network(buses, table("branch", _BRANCH))
    if "dc_branch" in files:
        network = replace(network, links=_links(table("dc_branch", _DC_BRANCH), network.buses))
    load = buses.numbers("MW Load")
    shunts = buses.numbers("MW Shunt G", 0)
    asked = [column for aspect in aspects for column in rts_operation.GEN_COLUMNS[aspect]]
    plants = table("gen", replace(_GEN, optional=(*_GEN.optional, *asked)))
    basins = {}  # the plant of each store
    reservoirs: Reservoirs = {}
    if "storage" in files:
        storage = table("storage", rts_operation.STORAGE_COLUMNS)
        basins = dict(zip(storage.texts("Storage"), storage.texts("GEN UID"), strict=True))
        if "storage" in aspects:
            reservoirs = rts_operation.read_reservoirs(storage)
    stores = Units.without_capacity((), np.empty(0, dtype=np.intp))
    if "storage" in aspects:
        stores = rts_operation.read_stores(plants, reservoirs, network.buses)
    plants = _producing(plants, aspects)
    generators = _generators(plants, network, committed="commitment" in aspects)
    units, generator = as_units(generators, notes)
    running_cost = np.bincount(generator, units.fixed_cost).astype(float)
    operation = rts_operation.read_operation(plants, running_cost, aspects)
    units = replace(units, operation=on_first_steps(operation, generator))
    if "commitment" in aspects:
        units = replace(units, fixed_cost=0 * units.fixed_cost)

    names = [x.name for x in generators]
    pointers = Pointers(folder, notes)
    series = pointers.read(network.zones, names, basins, used=["REAL_TIME"] if errors else [])
    files = {stem: x for stem, x in files.items() if x.resolve() not in pointers.files()}
    unread = [
        x.name
        for stem, x in files.items()
        if stem not in ("timeseries_pointers", "simulation_objects")
    ]
    if unread:
        notes.append(f"Not modelled: {listed(unread, 20)}.")
    if series is None:
        return with_stores(Grid(network, units, load + shunts, tuple(dict.fromkeys(notes))), stores)

    count = len(series.times)
    VALUES_IN_TIME.check(folder, count * len(units.names))
    units, inflow = _with_reservoirs(units, generator, series, reservoirs, notes)
    minimum, available = _limits(series, units, generator, names, notes)
    own = GridSeries(
        times=series.times,
        hours=np.full(count, series.hours),
        load=_load(series, network, load, shunts, buses),
        minimum=Profiles.of(minimum),
        available=Profiles.of(available),
        cost=Profiles.fixed(units.cost, count),
        installed=units.capacity,
        inflow=inflow,
    )
    real_time = Pointers(folder, notes, real_time=True) if errors else None
    actual = real_time.read(network.zones, names, basins, forecast=series) if real_time else None
    if real_time and actual:
        actual = replace(
            series,
            load=series.load | actual.load,
            most=series.most | actual.most,
            inflow=series.inflow | actual.inflow,
        )
        _, most = _limits(actual, units, generator, names, [])
        load_error = _load(actual, network, load, shunts, buses).at(np.arange(count))
        load_error -= own.load.at(np.arange(count))
        own = replace(
            own, load_error=Profiles.of(load_error), available_error=Profiles.of(most - available)
        )
        used = listed([file.name for file in real_time.files()])
        notes.append(f"Forecast errors come from these files, and are zero elsewhere: {used}.")
    peak = int(own.load.total().argmax())
    when = str(series.times[peak]).replace("T", " ")
    note = f"Loads and available capacities are those of the period with the most load, {when}."
    units = replace(units, minimum=minimum[peak].copy(), capacity=available[peak].copy())
    load = own.load.at(np.array([peak]))[0]
    grid = Grid(network, units, load, tuple(dict.fromkeys(notes)), own, snapshot_notes=(note,))
    return with_stores(grid, stores)


def _network(buses: Records, branches: Records) -> Network:
    names = buses.names("Bus ID")
    if not names:
        raise InputError(f"{buses.name}: lists no bus.")
    zones, zone_of_bus = np.unique(buses.labels("Area", "all"), return_inverse=True)
    source, sink = (branches.indices(end, names, "bus") for end in _ENDS)
    tap = branches.numbers("Tr Ratio", 0)
    rating = branches.numbers("Cont Rating")
    reactance = branches.numbers("X") * np.where(tap == 0, 1, tap)
    branches.refuse(np.abs(reactance) < 1e-12, "a reactance of 0 gives no power flow.")
    branches.refuse(rating < 0, "a line's rating cannot be negative.")
    branches.refuse(source == sink, "this line ends at the bus where it starts.")
    line_names = branches.names("UID")
    statement = "These lines have a rating of 0, and so get no limit"
    note_rows(branches.notes, statement, line_names, rating == 0)
    rating[rating == 0] = np.inf
    lines = Lines(line_names, source, sink, _BASE_POWER / reactance, np.zeros(len(rating)), rating)
    places = np.column_stack([buses.numbers("lng", np.nan), buses.numbers("lat", np.nan)])
    coordinates = None if np.isnan(places).any() else places
    return Network(names, tuple(zones.tolist()), zone_of_bus, lines, {}, coordinates)


def _links(table: Records, buses: tuple[str, ...]) -> Links:
    source, sink = (table.indices(end, buses, "bus") for end in _ENDS)
    table.refuse(source == sink, "this line ends at the bus where it starts.")
    capacity = np.abs(table.numbers("MW Load"))
    names = table.names("UID")
    statement = "These DC lines carry up to their MW Load either way, without losses"
    note_rows(table.notes, statement, names, np.ones(len(names), dtype=bool))
    return two_way_links(names, source, sink, (capacity, capacity))


def _producing(plants: Records, aspects: Collection[Aspect]) -> Records:
    """The plants that have a capacity, and are no stores."""
    names = plants.names("GEN UID")
    size = plants.numbers("PMax MW")
    notes = plants.notes
    plants.refuse(size < 0, "PMax MW cannot be negative.")
    is_store = is_storage(plants)
    if "storage" not in aspects:
        note_rows(notes, "Storage is not modelled", names, is_store)
    note_rows(notes, "Units without active power are left out", names, ~is_store & (size < 1e-6))
    plants = rows_of(plants, ~is_store & (size >= 1e-6))
    if not len(plants):
        raise InputError(f"{plants.name}: lists no generator.")
    if "commitment" in aspects:
        notes.append("Every start costs as much as a cold one.")
        if "ramps" not in aspects:
            notes.append("Ramps are not modelled.")
    elif "PMin MW" in plants and differs(plants.fields["PMin MW"]).any():
        ramps = "" if "ramps" in aspects else ", ramps"
        notes.append(
            "Commitment is not modelled: a plant runs anywhere from zero to PMax MW, without "
            f"start-up costs{ramps} or minimum times, on the convex hull of its heat rate curve."
        )
    return plants


def _generators(plants: Records, network: Network, committed: bool) -> list[Generator]:
    """The plants with their cost curves.

    A committed plant's curve starts at its first point, and its no-load cost is fixed.
    """
    size = plants.numbers("PMax MW")
    output = np.column_stack([plants.numbers(x, np.nan) for x in _OUTPUTS]) * size[:, None]
    # A heat rate in BTU/kWh, times a price per million BTU, is a thousandth of a price per MWh.
    price = np.column_stack([plants.numbers(x, np.nan) for x in _HEAT_RATES]) / 1000
    fuel_price = plants.numbers(FUEL_PRICE, 0)
    upkeep = plants.numbers("VOM", 0)
    bus = plants.indices("Bus ID", network.buses, "bus")
    kinds = zip(labels(plants, "Category"), labels(plants, "Fuel"), strict=True)
    technology = [category or fuel for category, fuel in kinds]
    owner = labels(plants, "Owner")
    generators = []
    for row, name in enumerate(plants.names("GEN UID")):
        steps = [Step(0, size[row], 0)]
        if fuel_price[row]:
            given = ~np.isnan(output[row] + price[row]) & (output[row] > 0)
            ends = np.append(0, output[row, given])
            if len(ends) < 2 or (np.diff(ends) < 1e-9).any():
                cause = f'"{name}" has a fuel price, and so needs heat rates at rising outputs.'
                raise plants.layout.error(row, cause)
            cost = np.append(0, np.cumsum(np.diff(ends) * price[row, given])) * fuel_price[row]
            first = 1 if committed and len(ends) > 2 else 0
            hull_output, hull_cost = _convex_hull(ends[first:], cost[first:])
            steps = piecewise_steps(hull_output, hull_cost, 0, size[row])
        steps = [step._replace(cost=step.cost + upkeep[row]) for step in steps]
        generators.append(Generator(name, bus[row], steps, technology[row], owner[row]))
    return generators


def _convex_hull(output: FloatArray, cost: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The points of the highest convex curve that lies nowhere above the given one."""
    corners = [0]
    while corners[-1] < len(output) - 1:
        last = corners[-1]
        slopes = (cost[last + 1 :] - cost[last]) / (output[last + 1 :] - output[last])
        corners.append(last + 1 + int(slopes.argmin()))
    return output[corners], cost[corners]


def _load(
    series: Series, network: Network, load: FloatArray, shunts: FloatArray, buses: Records
) -> Profiles:
    """The load at each bus over time. An area's series is spread by its buses' MW Load."""
    zone = network.zone_of_bus
    count = len(load)
    totals = np.bincount(zone, load, len(network.zones))
    profile = np.full(len(network.zones), -1)
    table = np.empty((len(series.times), len(series.load)))
    for column, (area, values) in enumerate(series.load.items()):
        if abs(totals[area]) < 1e-9:
            cause = f"area {network.zones[area]} has a load series, but no MW Load to spread it by"
            raise InputError(f"{buses.name}: {cause}.")
        profile[area] = column
        table[:, column] = values
    size = load / np.where(profile >= 0, totals, 1)[zone]
    spread = following(table, profile[zone], np.arange(count), size, count)
    return replace(spread, constant=spread.constant + shunts)


def _with_reservoirs(
    units: Units, generator: IntArray, series: Series, reservoirs: Reservoirs, notes: list[str]
) -> tuple[Units, Profiles | None]:
    """Turns each plant with an inflow and a reservoir into a store that cannot charge.

    Returns:
        The units, and their inflows in MW if any plant has become a store.
    """
    inflow = np.zeros((len(series.times), len(generator)))
    held = {}
    for plant, values in series.inflow.items():
        unit, *further = np.flatnonzero(generator == plant).tolist()
        if units.names[unit] in reservoirs and not further:
            inflow[:, unit] = values.clip(min=0)
            held[unit] = reservoirs[units.names[unit]]
    if not held:
        return units, None
    energy, level = np.transpose(list(held.values()))
    order = np.arange(len(generator))
    order[list(held)] = len(generator) + np.arange(len(held))
    operation = units.operation + Operation.of(len(held), energy=energy, initial_level=level)
    statement = "These plants store their inflow, and have no ramp or commitment"
    note_rows(notes, statement, units.names, order >= len(generator))
    return replace(units, operation=operation[order]), Profiles.of(inflow)


def _limits(
    series: Series, units: Units, generator: IntArray, names: list[str], notes: list[str]
) -> tuple[FloatArray, FloatArray]:
    """The least and the most (time, unit) MW."""
    size = np.bincount(generator, units.capacity).astype(float)
    most = np.tile(size, (len(series.times), 1))
    least = np.zeros_like(most)
    stores = generator[units.operation.is_store]
    at_once = {plant: values for plant, values in series.inflow.items() if plant not in stores}
    for plant, values in (at_once | series.most).items():
        most[:, plant] = values
    for plant, values in series.least.items():
        least[:, plant] = values
    has_inflow = np.isin(np.arange(len(names)), list(at_once))
    note_rows(notes, "These plants use their inflow at once, and store nothing", names, has_inflow)
    is_over = (most > size + 1e-6).any(axis=0) & ~has_inflow
    note_rows(notes, "The series of these plants are cut to their PMax MW", names, is_over)
    most = most.clip(0, size)
    least = least.clip(0, most)
    return shares_of_steps(units, generator, least), shares_of_steps(units, generator, most)
