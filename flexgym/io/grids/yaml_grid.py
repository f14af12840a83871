"""Grids in FlexGym's own YAML format.

The classes below are its schema. Links, technologies and owners came with `version: 2`, and files
of version 1 are still read. Two zones without a transfer capacity are joined by the summed ratings
of their tie lines. A link between zones trades on top of the transfer capacity.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid, Lines, Links, Network, Operation, Units
from flexgym.grid.operation import WITHOUT_EFFECT
from flexgym.io.grids.parts import two_way_links
from flexgym.io.grids.unit_operation import UnitOperation
from flexgym.io.yaml.document import Document, Settings, read_yaml


class BusEntry(Settings):
    name: str
    zone: str = "all"
    load: float = 0
    """MW of inelastic load."""
    position: tuple[float, float] | None = None
    """Where to draw the bus: x, y."""


class LineEntry(Settings):
    name: str | None = None
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    reactance: float = 1
    """Per unit on `base_power`."""
    rating: NonNegativeFloat | None = None
    """MW; leave it out for no limit."""
    tap: PositiveFloat = 1
    phase_shift: float = 0
    """Degrees."""


class LinkEntry(Settings):
    name: str | None = None
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    capacity: NonNegativeFloat
    """The most MW that it takes from the bus where it starts."""
    capacity_back: NonNegativeFloat | None = None
    """The same for the way back; leave it out for as much as `capacity`."""
    loss: float = Field(0, ge=0, lt=1)
    """The share of what it takes that does not arrive."""
    cost: NonNegativeFloat = 0
    """€ for each MWh that it takes, either way."""


class UnitEntry(UnitOperation):
    name: str
    bus: str
    capacity: NonNegativeFloat
    """MW."""
    cost: float
    """Marginal cost at zero output, €/MWh."""
    slope: NonNegativeFloat = 0
    """Rise of the marginal cost, €/MWh for each MW."""
    minimum: float = 0
    """MW that it must produce. For a store, minus the most MW that it charges."""
    solar: bool = False
    """Whether the solar series scales its capacity."""
    technology: str = ""
    owner: str = ""


class DemandEntry(Settings):
    name: str
    bus: str
    volume: PositiveFloat
    """The most that it takes, MW."""
    value: float
    """Willingness to pay for the first MW, €/MWh."""
    slope: NonNegativeFloat = 0
    """Fall of the willingness to pay, €/MWh for each MW."""
    technology: str = ""
    owner: str = ""


class TransferEntry(Settings):
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    capacity: NonNegativeFloat
    """MW. It holds both ways unless the way back has an entry of its own."""


class GridFile(Settings):
    version: Literal[1, 2] = 1
    base_power: PositiveFloat = 100
    """MVA; matters only with phase shifts."""
    buses: list[BusEntry] = Field(min_length=1)
    lines: list[LineEntry] = []
    links: list[LinkEntry] = []
    units: list[UnitEntry] = Field(min_length=1)
    demands: list[DemandEntry] = []
    transfer_capacities: list[TransferEntry] = []


def read_yaml_grid(path: Path) -> Grid:
    """Reads a grid in FlexGym's own format."""
    document = read_yaml(path)
    if "stages" in document.data and "buses" not in document.data:
        raise InputError(f"{path}: is a config, not a grid.")
    file = document.parse(GridFile)
    _check_names(document, file)
    buses = {bus.name: index for index, bus in enumerate(file.buses)}
    zone_names = dict.fromkeys(bus.zone for bus in file.buses)
    zones = {zone: index for index, zone in enumerate(zone_names)}
    positions = [bus.position for bus in file.buses]
    network = Network(
        buses=tuple(buses),
        zones=tuple(zones),
        zone_of_bus=np.array([zones[bus.zone] for bus in file.buses]),
        lines=_lines(document, file, buses),
        transfer_capacity=_transfer_capacity(document, file, zones),
        coordinates=None if None in positions else np.array(positions),
        links=_links(document, file, buses),
    )
    load = _column(file.buses, "load")
    return Grid(network, _units(document, file, buses), load, document.notes)


def _column(entries: Sequence[Settings], name: str) -> FloatArray:
    """One attribute of all entries, with NaN where it is None."""
    return np.array([getattr(entry, name) for entry in entries], dtype=float)


def _check_names(document: Document, file: GridFile) -> None:
    """Refuses a name that two buses, two branches, or two units or demands share."""
    for sections in ["buses"], ["lines", "links"], ["units", "demands"]:
        seen = set()
        for section in sections:
            for index, entry in enumerate(getattr(file, section)):
                if entry.name is not None and entry.name in seen:
                    raise document.error((section, index), f'the name "{entry.name}" stands twice.')
                seen.add(entry.name)


def _look_up(
    document: Document, section: str, mentions: list[tuple[str, str]], known: dict[str, int]
) -> IntArray:
    """Indices of named buses or zones. A mention is a phrase and the name that completes it."""
    for index, (phrase, name) in enumerate(mentions):
        if name not in known:
            cause = f'{phrase} "{name}", which the grid lacks.{did_you_mean(name, known)}'
            raise document.error((section, index), cause)
    return np.array([known[name] for _, name in mentions], dtype=np.intp)


def _branch_names(file: GridFile) -> list[str]:
    """The names of the lines and then of the links. One without a name is called after its ends."""
    branches: list[LineEntry | LinkEntry] = [*file.lines, *file.links]
    taken = {branch.name for branch in branches}
    copies = Counter[str]()
    names = []
    for branch in branches:
        name = branch.name
        ends = f"{branch.source}-{branch.sink}"
        while name is None or (branch.name is None and name in taken):
            copies[ends] += 1
            name = ends if copies[ends] == 1 else f"{ends} ({copies[ends]})"
        taken.add(name)
        names.append(name)
    return names


def _ends(
    document: Document,
    kind: str,
    branches: Sequence[LineEntry | LinkEntry],
    names: list[str],
    buses: dict[str, int],
) -> tuple[IntArray, IntArray]:
    section = f"{kind}s"
    for index, branch in enumerate(branches):
        if branch.source == branch.sink:
            cause = f'{kind} "{names[index]}" joins a bus to itself.'
            raise document.error((section, index), cause)
    starts = [(f"a {kind} starts at bus", branch.source) for branch in branches]
    ends = [(f"a {kind} ends at bus", branch.sink) for branch in branches]
    return _look_up(document, section, starts, buses), _look_up(document, section, ends, buses)


def _lines(document: Document, file: GridFile, buses: dict[str, int]) -> Lines:
    lines = file.lines
    names = _branch_names(file)[: len(lines)]
    for index, line in enumerate(lines):
        if abs(line.reactance * line.tap) < 1e-12:
            cause = f'line "{names[index]}" needs a reactance other than 0.'
            raise document.error(("lines", index), cause)
    source, sink = _ends(document, "line", lines, names, buses)
    return Lines(
        names=tuple(names),
        source=source,
        sink=sink,
        susceptance=file.base_power / (_column(lines, "reactance") * _column(lines, "tap")),
        phase_shift=np.radians(_column(lines, "phase_shift")),
        rating=np.nan_to_num(_column(lines, "rating"), nan=np.inf),
    )


def _links(document: Document, file: GridFile, buses: dict[str, int]) -> Links:
    links = file.links
    names = _branch_names(file)[len(file.lines) :]
    source, sink = _ends(document, "link", links, names, buses)
    forward = _column(links, "capacity")
    back = _column(links, "capacity_back")
    efficiency = 1 - _column(links, "loss")
    cost = _column(links, "cost")
    return two_way_links(
        names,
        source,
        sink,
        capacity=(forward, np.where(np.isnan(back), forward, back)),
        efficiency=(efficiency, efficiency),
        cost=(cost, cost),
    )


def _transfer_capacity(
    document: Document, file: GridFile, zones: dict[str, int]
) -> dict[tuple[int, int], float]:
    """The MW by pair of zones. An entry holds for the way back too, unless that has its own."""
    section = "transfer_capacities"
    entries = file.transfer_capacities
    starts = [("capacity from zone", entry.source) for entry in entries]
    ends = [("capacity to zone", entry.sink) for entry in entries]
    sources = _look_up(document, section, starts, zones)
    sinks = _look_up(document, section, ends, zones)
    stated: dict[tuple[int, int], float] = {}
    for index, pair in enumerate(zip(sources.tolist(), sinks.tolist(), strict=True)):
        if pair[0] == pair[1] or pair in stated:
            cause = "a transfer capacity joins two different zones, and stands once each way."
            raise document.error((section, index), cause)
        stated[pair] = entries[index].capacity
    return {(sink, source): capacity for (source, sink), capacity in stated.items()} | stated


def _units(document: Document, file: GridFile, buses: dict[str, int]) -> Units:
    units, demands = file.units, file.demands
    operation = Operation.of(len(units) + len(demands))
    for index, unit in enumerate(units):
        if fault := _fault(unit):
            raise document.error(("units", index), f'unit "{unit.name}" {fault}.')
        if unit.model_fields_set & set(UnitOperation.model_fields):
            operation = unit.applied_to(operation, np.arange(len(operation)) == index)
    bus = [
        _look_up(document, "units", [(f'unit "{x.name}" is at bus', x.bus) for x in units], buses),
        _look_up(document, "demands", [(f'"{x.name}" is at bus', x.bus) for x in demands], buses),
    ]
    return Units(
        names=tuple(unit.name for unit in units) + tuple(demand.name for demand in demands),
        bus=np.concatenate(bus),
        minimum=np.append(_column(units, "minimum"), -_column(demands, "volume")),
        capacity=np.append(_column(units, "capacity"), np.zeros(len(demands))),
        cost=np.append(_column(units, "cost"), _column(demands, "value")),
        slope=np.append(_column(units, "slope"), _column(demands, "slope")),
        fixed_cost=np.zeros(len(units) + len(demands)),
        solar=np.array([unit.solar for unit in units] + [False] * len(demands)),
        technology=tuple(x.technology for x in units) + tuple(x.technology for x in demands),
        owner=tuple(x.owner for x in units) + tuple(x.owner for x in demands),
        operation=operation,
    )


def _fault(unit: UnitEntry) -> str | None:
    """What is wrong with a unit, as the rest of a sentence about it, or None."""
    if unit.minimum > unit.capacity:
        return "has a minimum above its capacity"
    if (unit.stable_minimum or 0) > unit.capacity:
        return "has a stable_minimum above its capacity"
    if unit.energy is None:
        keys = [key for key in WITHOUT_EFFECT["storage"] if getattr(unit, key) is not None]
        return f"has {keys[0]}, which only a store has. Give it an energy in MWh" if keys else None
    if unit.minimum > 0:
        return "is a store, so its minimum is minus the MW that it can charge, and not above 0"
    for key in "initial_level", "end_level":
        level = getattr(unit, key)
        if isinstance(level, int | float) and level > unit.energy:
            return f"has an {key} above its energy"
    return None
