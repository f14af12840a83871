"""The network on which calibrated units stand, and where they stand on it.

A unit of the user's grid takes the curve of its technology, in proportion to its capacity. Zones
that are not calibrated are cut off, and trade with them counts as load. Without a grid, each zone
is one bus, which trades through a hub as far as its net positions show.

What no list of plants locates goes to made-up sites. They fill a zone's buses in proportion to the
grid's own generators, or else to the ratings of their lines. Load keeps the grid's pattern within a
zone, or else follows these ratings too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.calibration.fuels import fuel_of
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid, Lines, Links, Network, Units
from flexgym.io.phrases import counted, listed
from flexgym.io.published.observed_series import name_key

Table = TypeVar("Table", Lines, Links, Units)

_HUB = "coupling"
_FEWEST_BLOCKS = 3  # of a technology that nothing locates
_BLOCK = 0.2  # the largest such block, as a share of the mean strength of its zone's buses
_MOST_BLOCKS = 200


@dataclass(frozen=True, slots=True)
class Site:
    """A place where part of a technology stands."""

    name: str
    bus: int
    capacity: float  # MW
    owner: str = ""


class Spread:
    """Makes up sites for capacity that nothing locates.

    It is dealt out in blocks, so that each bus of a zone ends up with capacity in proportion to
    the grid's own generators or, failing those, to the ratings of its lines.
    """

    def __init__(self, grid: Grid, taken: Sequence[Site]) -> None:
        buses = len(grid.network.buses)
        self._network = grid.network
        self._strength = strength(grid.network)
        self._generators = np.bincount(grid.units.bus, grid.units.capacity.clip(0), buses)
        self._placed = np.zeros(buses)
        for site in taken:
            self._placed[site.bus] += site.capacity

    def sites(self, zone: int, name: str, capacity: float) -> list[Site]:
        """Deal out `capacity` MW over the buses of a zone, and return the sites that it takes."""
        buses = np.flatnonzero(self._network.zone_of_bus == zone)
        largest = _BLOCK * self._strength[buses].mean()
        blocks = int(np.clip(np.ceil(capacity / largest), _FEWEST_BLOCKS, _MOST_BLOCKS))
        weight = self._generators if self._generators[buses].any() else self._strength
        buses = buses[weight[buses] > 0]
        dealt = np.zeros(len(self._placed))
        for _ in range(blocks):
            fullness = (self._placed + dealt + capacity / blocks)[buses] / weight[buses]
            dealt[buses[fullness.argmin()]] += capacity / blocks
        self._placed += dealt
        names = self._network.buses
        return [
            Site(f"{name} at {names[bus]}" if len(buses) > 1 else name, int(bus), dealt[bus])
            for bus in np.flatnonzero(dealt)
        ]


def no_units() -> Units:
    none = np.empty(0)
    return Units((), none.astype(np.intp), none, none, none, none, none, none.astype(bool))


def zonal_grid(zones: tuple[str, ...], net_position: FloatArray | None) -> Grid:
    """A bus for each zone. With (hour, zone) MW, each may trade with a hub as it was seen to."""
    buses = zones
    reach = np.empty((2, 0))  # the most MW that each zone exported, and imported
    hub = _HUB if _HUB not in zones else f"{_HUB} {'_'.join(zones)}"
    if net_position is not None and len(zones) > 1:
        buses = (*zones, hub)
        reach = np.stack([net_position.max(axis=0), -net_position.min(axis=0)]).clip(0)
    exports, imports = reach
    count = len(exports)  # of lines, and also the hub's index
    transfer = {(zone, count): float(exports[zone]) for zone in range(count)}
    transfer |= {(count, zone): float(imports[zone]) for zone in range(count)}
    lines = Lines(
        names=tuple(f"{zone}-{hub}" for zone in zones[:count]),
        source=np.arange(count),
        sink=np.full(count, count),
        susceptance=np.full(count, 100.0),
        phase_shift=np.zeros(count),
        rating=reach.max(axis=0),
    )
    network = Network(buses, buses, np.arange(len(buses)), lines, transfer)
    return Grid(network, no_units(), np.zeros(len(buses)))


def cut_to(grid: Grid, zones: tuple[str, ...], notes: list[str]) -> Grid:
    """The part of a grid in these zones, which become its own, in this order."""
    network = grid.network
    # A grid of one zone is taken for the one zone that is calibrated, whatever their names.
    is_single = len(zones) == len(network.zones) == 1
    keys = [name_key(zone) for zone in (zones if is_single else network.zones)]
    for zone in zones:
        if name_key(zone) not in keys:
            raise InputError(
                f'The grid has no zone "{zone}".{did_you_mean(zone, network.zones)} '
                f"--zone picks those to calibrate."
            )
    new_zone = np.full(len(keys), -1)
    new_zone[[keys.index(name_key(zone)) for zone in zones]] = np.arange(len(zones))
    if others := [zone for zone, new in zip(network.zones, new_zone, strict=True) if new < 0]:
        notes.append(f"The grid's other zones are left out: {listed(others, 12)}.")
    zone_of_bus = new_zone[network.zone_of_bus]
    kept = _connected(grid, zone_of_bus)
    stranded = int(np.count_nonzero((zone_of_bus >= 0) & ~kept))
    if stranded:
        notes.append(f"Left out {counted(stranded, 'empty busbar')} that no line leads to.")
    new_bus = np.cumsum(kept) - 1
    lines = _rows(network.lines, kept[network.lines.source] & kept[network.lines.sink])
    links = _rows(network.links, kept[network.links.source] & kept[network.links.sink])
    units = _rows(grid.units, kept[grid.units.bus])
    transfer = {
        (int(new_zone[source]), int(new_zone[sink])): capacity
        for (source, sink), capacity in network.transfer_capacity.items()
        if min(new_zone[source], new_zone[sink]) >= 0
    }
    network = Network(
        buses=tuple(network.buses[bus] for bus in np.flatnonzero(kept)),
        zones=zones,
        zone_of_bus=zone_of_bus[kept],
        lines=replace(lines, source=new_bus[lines.source], sink=new_bus[lines.sink]),
        transfer_capacity=transfer,
        coordinates=None if network.coordinates is None else network.coordinates[kept],
        links=replace(links, source=new_bus[links.source], sink=new_bus[links.sink]),
    )
    return Grid(network, replace(units, bus=new_bus[units.bus]), grid.load[kept])


def technology_named(name: str, technologies: Sequence[str]) -> int:
    """The longest technology that a name holds, or else the first with its fuel; −1 for none."""
    key = name_key(name)
    fuel = fuel_of(name)
    held = [each for each in technologies if name_key(each) in key]
    same_fuel = [each for each in technologies if fuel and fuel_of(each) == fuel]
    if held:
        return technologies.index(max(held, key=lambda each: len(name_key(each))))
    return technologies.index(min(same_fuel, key=len)) if same_fuel else -1


def technology_of_units(units: Units, technologies: Sequence[str]) -> IntArray:
    """(unit,): the technology that each generator states or is named for; −1 for none."""
    found = np.full(len(units.names), -1, dtype=np.intp)
    for unit in np.flatnonzero(units.capacity > 0):
        found[unit] = technology_named(units.technology[unit], technologies)
        if found[unit] < 0:
            found[unit] = technology_named(units.names[unit], technologies)
    return found


def own_sites(units: Units, chosen: BoolArray) -> list[Site]:
    """The chosen units of the user's grid, as sites."""
    return [
        Site(
            units.names[unit], int(units.bus[unit]), float(units.capacity[unit]), units.owner[unit]
        )
        for unit in np.flatnonzero(chosen)
    ]


def strength(network: Network) -> FloatArray:
    """(bus,): the summed ratings of its lines, in MW, and never quite zero."""
    lines = network.lines
    rating = np.minimum(lines.rating, lines.rating.max(where=lines.rating < np.inf, initial=1))
    ends = np.concatenate([lines.source, lines.sink])
    return np.bincount(ends, np.tile(rating, 2), len(network.buses)).astype(float) + 1e-9


def _connected(grid: Grid, zone_of_bus: IntArray) -> BoolArray:
    """(bus,): whether it is in a kept zone, on an island that is in use or some zone's largest."""
    lines = grid.network.lines
    inside = zone_of_bus >= 0
    whole = inside[lines.source] & inside[lines.sink]
    ends = lines.source[whole], lines.sink[whole]
    graph = coo_array((np.ones(whole.sum()), ends), shape=(len(inside), len(inside)))
    _, island = connected_components(graph, directed=False)
    largest = [np.bincount(island[zone_of_bus == z]).argmax() for z in set(zone_of_bus[inside])]
    linked = np.append(grid.network.links.source, grid.network.links.sink)
    used = [*island[linked], *island[grid.load != 0], *island[grid.units.bus[grid.units.size > 0]]]
    return inside & np.isin(island, [*largest, *used])


def _rows(table: Table, chosen: BoolArray) -> Table:
    rows = np.flatnonzero(chosen)
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    for name, column in columns.items():
        is_text = isinstance(column, tuple)
        columns[name] = tuple(column[row] for row in rows) if is_text else column[rows]
    return replace(table, **columns)
