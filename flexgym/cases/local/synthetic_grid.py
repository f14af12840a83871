"""An invented meshed grid with radial feeders. It resembles no real one.

`synthetic-446` has the size of the case in Aasvær and Ryssdal's thesis: 250 transmission buses, 574
lines and 5 zones, and 20 feeders with 196 buses. `synthetic-small` has 14 buses, 24 lines and 3
zones, and 4 feeders with 16 buses.

Buses lie about 35 km apart, and are joined to their near neighbours. Feeders hang on neighbouring
buses of the zone `Z1`, and carry their hosts' whole load.

A rating is at least 1.3 times the line's peak flow in a sample of every fifth hour, except at the
bottlenecks, which are drawn among the busiest lines. Each bottleneck in the area is overloaded in
about 28 % of the hours (40 % in the small grid), and each elsewhere in about 4 %.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.cases.local.feeders import Feeders, attach
from flexgym.cases.local.synthetic_schedules import synthetic_schedules
from flexgym.grid import Lines, Network, PowerFlow
from flexgym.model.local import Schedules

SPACING = 35  # km between neighbouring buses
SUSCEPTANCE_KM = 300**2 / 0.35  # MW/rad of one km at 300 kV


@dataclass(frozen=True, slots=True)
class Size:
    """How many of each part a synthetic grid has."""

    buses: int  # of the transmission grid
    lines: int
    zones: int
    hosts: int
    feeder_buses: int
    bottlenecks: tuple[int, int, int]  # in the feeders, between their hosts, and elsewhere
    participants: int
    traders: int


SIZES = {
    "synthetic-446": Size(250, 574, 5, 20, 196, (7, 5, 2), participants=135, traders=160),
    "synthetic-small": Size(14, 24, 3, 4, 16, (3, 2, 1), participants=8, traders=12),
}


@dataclass(frozen=True, slots=True)
class SyntheticGrid:
    """An invented network, with the year of schedules from which its lines are rated."""

    network: Network
    schedules: Schedules
    is_feeder: BoolArray  # (bus,)


def synthetic_grid(size: Size, seed: int) -> SyntheticGrid:
    """Invent a grid of this size, with a year of schedules."""
    generator = np.random.default_rng([seed, 10])
    network, hosts = _transmission(size, generator)
    feeders = _feeders(size, tuple(network.buses[bus] for bus in hosts), generator)
    network = attach(network, feeders, hosts)
    is_feeder = np.arange(len(network.buses)) >= size.buses
    area = is_feeder.copy()
    area[hosts] = True
    substation = np.append(np.arange(size.buses), hosts[feeders.host])
    schedules = synthetic_schedules(network, substation, area, seed)
    rating = _ratings(network, schedules, area, size, generator)
    network = replace(network, lines=replace(network.lines, rating=rating))
    return SyntheticGrid(network, schedules, is_feeder)


def _transmission(size: Size, generator: np.random.Generator) -> tuple[Network, IntArray]:
    """The transmission network, twice as long as wide, and the southern buses that get feeders."""
    columns = round(np.sqrt(size.buses / 2))
    row, column = np.divmod(np.arange(size.buses), columns)
    cells = np.column_stack([column, row])
    places = SPACING * (cells + generator.uniform(-0.4, 0.4, cells.shape))
    # The sides of a triangulation are the candidate lines. A spanning tree is built first.
    corners = Delaunay(places).simplices
    pairs = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    length = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    shape = size.buses, size.buses
    tree = minimum_spanning_tree(sparse.csr_array((length, tuple(pairs.T)), shape=shape)).toarray()
    needed = (tree + tree.T)[tuple(pairs.T)] > 0
    priority = np.where(needed, 0, length * generator.uniform(0.7, 1.3, len(length)))
    built = np.sort(np.argsort(priority, kind="stable")[: size.lines])
    pairs, length = pairs[built], length[built]
    links = sparse.csr_array((length, tuple(pairs.T)), shape=shape)
    zone_of_bus, hosts = _zones(size, places, links)

    buses = tuple(f"T{bus + 1}" for bus in range(size.buses))
    lines = Lines(
        names=tuple(f"{buses[a]} to {buses[b]}" for a, b in pairs),
        source=pairs[:, 0].astype(np.intp),
        sink=pairs[:, 1].astype(np.intp),
        susceptance=SUSCEPTANCE_KM / length,
        phase_shift=np.zeros(len(pairs)),
        rating=np.full(len(pairs), np.inf),
    )
    zones = tuple(f"Z{zone + 1}" for zone in range(size.zones))
    return Network(buses, zones, zone_of_bus, lines, {}, places), hosts


def _zones(size: Size, places: FloatArray, links: sparse.csr_array) -> tuple[IntArray, IntArray]:
    """The (bus,) zones, and the buses that host feeders.

    A bus joins the centre that is nearest along the lines, so every zone is connected.
    """
    zone_of_centre = np.full(size.buses, -1, dtype=np.intp)
    for zone in range(size.zones):
        target = places.max(axis=0) * [0.3 if zone % 2 else 0.65, (zone + 0.6) / size.zones]
        distance = np.linalg.norm(places - target, axis=1)
        centre = np.where(zone_of_centre < 0, distance, np.inf).argmin()
        zone_of_centre[centre] = zone
        if zone == 0:
            away = dijkstra(links, directed=False, indices=centre)
            hosts = np.sort(away.argsort()[: size.hosts])
            zone_of_centre[hosts] = 0
    centres = np.flatnonzero(zone_of_centre >= 0)
    *_, nearest = dijkstra(
        links, directed=False, indices=centres, return_predecessors=True, min_only=True
    )
    return zone_of_centre[nearest], hosts


def _feeders(size: Size, hosts: tuple[str, ...], generator: np.random.Generator) -> Feeders:
    least = 3 * size.feeder_buses // (4 * size.hosts)
    spare = size.feeder_buses - least * size.hosts
    counts = least + generator.multinomial(spare, np.full(size.hosts, 1 / size.hosts))
    host = np.repeat(np.arange(size.hosts), counts)
    nodes = np.arange(size.feeder_buses)
    number = nodes - (counts.cumsum() - counts)[host]
    back = np.minimum(generator.integers(1, 4, len(nodes)), number)
    return Feeders(
        nodes=tuple(f"{hosts[h]}-{n + 1}" for h, n in zip(host, number, strict=True)),
        hosts=hosts,
        host=host,
        parent=np.where(number == 0, -1, nodes - back),
        length=generator.uniform(1, 8, len(nodes)),
        voltage=np.where(counts[host] > 10, 132.0, 50.0),
        share=1 / counts[host],
    )


def _ratings(
    network: Network,
    schedules: Schedules,
    area: BoolArray,
    size: Size,
    generator: np.random.Generator,
) -> FloatArray:
    """(line,) MW, above each line's peak flow except at a few bottlenecks."""
    lines = network.lines
    buses = len(network.buses)
    # Every fifth hour meets all hours of the day, at a fifth of the work.
    production = schedules.production.reshape(-1, buses)[::5]
    load = schedules.load.reshape(-1, buses)[::5]
    flow = np.abs(PowerFlow(network).flows(production - load))
    radial = lines.sink >= size.buses
    margin = generator.uniform(1.3, 1.8, len(radial))
    rating = 10 * np.ceil(np.maximum(margin * flow.max(axis=0), np.where(radial, 40, 150)) / 10)
    ends_inside = area[lines.source].astype(int) + area[lines.sink]
    groups = radial, ~radial & (ends_inside == 2), ends_inside == 0
    # Fewer bottlenecks bind more often each, so that both sizes are congested in most hours.
    often = min(3.4 / sum(size.bottlenecks[:2]), 0.4)
    for group, count, share in zip(groups, size.bottlenecks, (often, often, 0.04), strict=True):
        members = np.flatnonzero(group)
        busiest = members[np.argsort(-flow[:, members].mean(axis=0))[: 3 * count]]
        for line in generator.permutation(busiest)[:count]:
            overloaded_hours = share * generator.uniform(0.7, 1.3)
            rating[line] = np.ceil(np.quantile(flow[:, line], 1 - overloaded_hours))
    return rating
