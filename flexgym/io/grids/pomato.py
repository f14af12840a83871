"""Grids in POMATO's format: a folder with one CSV file for each table.

The folder is recognised by its `nodes.csv` or `plants.csv`. `pomato_network` reads the network.

- `plants.csv` needs `index`, `node`, `g_max` and `mc_el`. A plant's owner is its `company`. Its
  technology is its `fuel`, or for wind, sun and water its `technology`. A plant without a node is
  left out, and so is one whose `status` says that it is planned or shut down.
- A plant with `storage_capacity` is a store that pumps up to `d_max`, with `eta` as its round trip.
  The files give no level, so each day ends as it began.
- `demand_el.csv` has a column for each node, or the columns `timestep`, `node` and `demand_el`.
  Steps go by their number, and are dated by `utc_timestamp` or `datetime`.
- `availability.csv` is optional, and laid out likewise by `plant`. It holds the share of `g_max`
  that is available. In the grid's one period, solar plants follow the config's solar series, and
  other plants have their mean availability.
- `inflows.csv` is optional too, and holds what flows into each store. If storage is not read, such
  a plant gives only its inflow, so a region that lives on its reservoirs may shed load.
- Without `demand_el.csv` or `availability.csv`, the file ending in `_da` is read, or else that in
  `_rt`. Where both are there, their difference is the forecast error.
- Heat, and any other file or column, is not modelled and gets a note.
"""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.errors import InputError
from flexgym.grid import Grid, GridSeries, Network, Operation, Profiles, Units
from flexgym.grid.operation import Aspect
from flexgym.io.grids.folder_tables import differs, labels, rows_of
from flexgym.io.grids.parts import note_rows
from flexgym.io.grids.pomato_network import read_network
from flexgym.io.grids.pomato_tables import INDEX, Folder, Series, is_in_service
from flexgym.io.limits import VALUES_IN_TIME
from flexgym.io.phrases import counted, listed
from flexgym.io.tables.number_text import is_missing
from flexgym.io.tables.records import Columns, Records, name_index, name_key
from flexgym.io.tables.wide_tables import csv_files

_SOLAR = ("solar", "sun", "pv")
_KINDS = "plant_type", "fuel", "technology"
_STORES = "hydro_psp", "hydro_res", "storage", "es"  # as plant_type
_WEATHER = "wind", "sun", "hydro", "water"  # as fuel, which then says less than the technology
_PLAIN_WORDS = {"uran": "nuclear", "psp": "pumped hydro", "ror": "run of river", "sun": "solar"}

_PLANTS = Columns(
    ("node", "g_max", "mc_el", "index"),
    (*_KINDS, "company", "status", "storage_capacity", "d_max", "h_max"),
    INDEX | {"company": ("owner",)},
)
_WITH_STORAGE = replace(_PLANTS, optional=(*_PLANTS.optional, "eta"))


def is_pomato(folder: Path) -> bool:
    """Whether a folder has nodes.csv or plants.csv, which PyPSA's folders lack."""
    return folder.is_dir() and bool({"nodes", "plants"} & set(csv_files(folder)))


def read_pomato(path: Path, aspects: Collection[Aspect] = (), errors: bool = False) -> Grid:
    """Reads a POMATO folder."""
    folder = Folder(path)
    notes = folder.notes
    network = read_network(folder)
    plants = folder.table("plants", _WITH_STORAGE if "storage" in aspects else _PLANTS)
    demand = folder.series("demand_el", "node", network.buses)
    if demand is None:
        raise InputError(f"{path}: a POMATO folder needs the file demand_el.csv.")
    listed_plants = plants.names("index")
    VALUES_IN_TIME.check(f"{plants.name}, over all time steps", len(plants) * len(demand.steps))
    # Austria's node nAT is spelt like pandas' mark for a missing time.
    nodes = name_index(network.buses)
    stated_nodes = plants.texts("node", "")
    has_node = np.array(
        [name_key(node) in nodes or not is_missing(node) for node in stated_nodes], dtype=bool
    )
    note_rows(notes, "Plants without a node are left out", listed_plants, ~has_node)
    in_service = is_in_service(plants, "plants")
    statement = "These plants are planned or shut down, and left out"
    note_rows(notes, statement, listed_plants, ~in_service)
    kept = has_node & in_service
    plants = rows_of(plants, kept)
    units = _units(plants, network)

    def of_plants(name: str) -> Series | None:
        series = folder.series(name, "plant", listed_plants)
        return series and series._replace(values=series.values[:, kept])

    availability = of_plants("availability")
    inflows = of_plants("inflows")
    if "storage" in aspects:
        units = _with_storage(units, plants)
    stores = units.operation.is_store
    unmodelled_stores = _is_store(plants) & ~stores
    available = _available(units, unmodelled_stores, demand, availability, inflows, notes)
    times, hours = demand.times(notes)
    load = np.nan_to_num(demand.values)
    steps = len(demand.steps)
    series = GridSeries(
        times=times,
        hours=np.full(steps, hours),
        load=Profiles.of(load),
        minimum=Profiles.fixed(units.minimum, steps),
        available=Profiles.of(available),
        cost=Profiles.fixed(units.cost, steps),
        installed=units.capacity,
    )
    if inflows and stores.any():
        inflow = np.nan_to_num(inflows.at_steps_of(demand, notes)).clip(min=0) * stores
        series = replace(series, inflow=Profiles.of(inflow))
    if errors and (actual := folder.outcomes(demand, "node", network.buses)):
        error = np.nan_to_num(actual.at_steps_of(demand, notes) - load)
        series = replace(series, load_error=Profiles.of(error))
    if errors and (actual := folder.outcomes(availability, "plant", listed_plants)):
        share = actual.at_steps_of(demand, notes)[:, kept].clip(0, 1)
        error = np.nan_to_num(share * units.capacity - available)
        series = replace(series, available_error=Profiles.of(error))
    unread = [x.name for stem, x in folder.files.items() if stem not in ("zones", "data_structure")]
    if unread:
        notes.append(f"Not modelled: {listed(unread, 20)}.")

    peak = int(load.sum(axis=1).argmax())
    snapshot_notes = [
        f"The load is that of the peak in {demand.file}: {load[peak].sum():,.0f} MW "
        f"in {demand.steps[peak]}. The series `load` scales it."
    ]
    units = _on_average(units, availability, snapshot_notes)
    statement = "Without the grid's own series, stores generate up to g_max at any time"
    note_rows(snapshot_notes, statement, units.names, unmodelled_stores)
    return Grid(
        network, units, load[peak], tuple(dict.fromkeys(notes)), series, tuple(snapshot_notes)
    )


def _units(plants: Records, network: Network) -> Units:
    """The plants at their full capacity."""
    names = plants.names("index")
    if not names:
        raise InputError(f"{plants.name}: lists no plant that is in service at a node.")
    capacity = plants.measured("g_max", "MW")
    cost = plants.measured("mc_el", "€/MWh")
    plants.refuse(capacity < 0, "g_max cannot be negative.")
    kinds = [labels(plants, column) for column in _KINDS]
    solar = np.zeros(len(names), dtype=bool)
    for column in kinds:
        solar |= [name_key(kind).startswith(_SOLAR) for kind in column]
    if "h_max" in plants:
        statement = 'Heat ("h_max") is not modelled, so these plants are free of it'
        note_rows(plants.notes, statement, names, differs(plants.fields["h_max"]))
    return Units(
        names=names,
        bus=plants.indices("node", network.buses, "node"),
        minimum=np.zeros(len(names)),
        capacity=capacity,
        cost=cost,
        slope=np.zeros(len(names)),
        fixed_cost=np.zeros(len(names)),
        solar=solar,
        technology=tuple(map(_technology, *kinds)),
        owner=tuple(labels(plants, "company")),
    )


def _technology(plant_type: str, fuel: str, technology: str) -> str:
    word = technology if technology and name_key(fuel) in _WEATHER else fuel
    word = word or technology or plant_type
    return _PLAIN_WORDS.get(name_key(word), word)


def _is_store(plants: Records) -> BoolArray:
    is_store = np.isin([name_key(kind) for kind in labels(plants, "plant_type")], _STORES)
    for column in "storage_capacity", "d_max":
        if column in plants:
            is_store |= differs(plants.fields[column])
    return is_store


def _with_storage(units: Units, plants: Records) -> Units:
    """The units with their storage.

    A store's `eta` is its round trip. The files give no level, so each day is cyclic.
    """
    energy = plants.numbers("storage_capacity", 0)
    pump = plants.numbers("d_max", 0)
    plants.refuse((energy < 0) | (pump < 0), "storage_capacity and d_max cannot be negative.")
    pumps = (energy > 0) & (pump > 0)
    efficiency = np.where(pumps, plants.numbers("eta", 1), 1)
    cause = 'the eta of the store "{}" must be above 0, and at most 1.'
    plants.refuse((efficiency <= 0) | (efficiency > 1), cause, "index")
    level = np.where(energy > 0, np.nan, 0)
    operation = Operation.of(
        len(energy), energy=energy, charge_efficiency=efficiency, initial_level=level
    )
    return replace(units, minimum=np.where(pumps, -pump, 0), operation=operation)


def _available(
    units: Units,
    is_store: BoolArray,
    demand: Series,
    availability: Series | None,
    inflows: Series | None,
    notes: list[str],
) -> FloatArray:
    """The available (step, unit) MW.

    The plants marked `is_store` run without their storage. Each gives what flows into it, so that
    it makes no energy of its own.
    """
    shape = len(demand.steps), len(units.names)
    share = availability.at_steps_of(demand, notes) if availability else np.full(shape, np.nan)
    statement = "Availabilities outside 0 to 1 are cut to that range"
    is_outside = np.asarray(np.any((share < -1e-6) | (share > 1 + 1e-6), axis=0))
    note_rows(notes, statement, units.names, is_outside)
    available = np.nan_to_num(share, nan=1).clip(0, 1) * units.capacity
    inflow = np.nan_to_num(inflows.at_steps_of(demand, notes)) if inflows else np.zeros(shape)
    is_bound = is_store & np.isnan(share).all(axis=0)
    available[:, is_bound] = inflow[:, is_bound].clip(0, units.capacity[is_bound])
    statement = "Storage and pumping are not modelled. Over time, a store gives only its inflow"
    note_rows(notes, statement, units.names, is_store)
    statement = "Inflows are not used for plants that are no stores, or have an availability"
    is_used = is_bound | units.operation.is_store
    note_rows(notes, statement, units.names, ~is_used & inflow.any(axis=0))
    return available


def _on_average(units: Units, availability: Series | None, notes: list[str]) -> Units:
    """The units of the one period: solar plants at full size, and others at their mean."""
    if units.solar.any():
        notes.append(f"The series `solar` scales {counted(int(units.solar.sum()), 'solar plant')}.")
    if availability is None:
        return units
    shares = availability.values
    capacity = units.capacity.copy()
    varying = ~np.isnan(shares).all(axis=0) & ~units.solar
    capacity[varying] *= np.nanmean(shares[:, varying].clip(0, 1), axis=0)
    if varying.any():
        notes.append(
            f"The mean of {availability.file} scales the capacity of "
            f"{counted(int(varying.sum()), 'other plant')}, such as wind and hydro."
        )
    return replace(units, capacity=capacity)
