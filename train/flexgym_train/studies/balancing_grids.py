"""Grids with several zones for the study of residual supply. None of them is the paper's."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian, minimum_spanning_tree
from scipy.spatial.distance import cdist

from flexgym.arrays import FloatArray, IntArray
from flexgym.cases.shipped import GRIDS
from flexgym.grid import Grid, Lines, Network, PowerFlow, Units
from flexgym.io.grids.reading import read_grid

_ZONES = 3
_BUSES_A_ZONE = 15
_UNITS_A_ZONE = 10


def two_zone_chao_peck() -> Grid:
    """Return Chao and Peck's six buses as two zones, with fixed demand.

    Demand and the transfer capacity are the nodal solution's, in which line 1-3 carries 100 MW.
    """
    grid = read_grid(GRIDS / "chao-peck.yaml")
    units = grid.units
    lines = grid.network.lines
    network = replace(
        grid.network,
        zones=("north", "south"),
        zone_of_bus=np.repeat([0, 1], 3),
        lines=replace(lines, rating=np.where(np.array(lines.names) == "1-3", 105, lines.rating)),
        transfer_capacity={(0, 1): 400.0},
    )
    supply = _plain_units(units.bus[:3], np.full(3, 500.0), units.cost[:3])
    load = np.array([0, 0, 200, 0, 300, 300.0])
    return Grid(network, replace(supply, slope=units.slope[:3]), load)


def synthetic_grid(seed: int = 0) -> Grid:
    """Three meshed zones in a triangle. Lines have 5 to 100 % to spare in the cheapest dispatch."""
    rng = np.random.default_rng(seed)
    zone = np.arange(_ZONES).repeat(_BUSES_A_ZONE)
    place = rng.random((len(zone), 2)) + np.array([[0, 0], [1, 0], [0.5, 1]])[zone]
    distance = cdist(place, place) + np.diag(np.full(len(zone), np.inf))
    source, sink = _line_ends(zone, distance)

    load = rng.uniform(200, 1000, len(zone))
    buses_by_zone = np.arange(len(zone)).reshape(_ZONES, -1)
    bus = rng.permuted(buses_by_zone, axis=1)[:, :_UNITS_A_ZONE].ravel()
    capacity, cost = rng.uniform(0.5, 1.5, len(bus)), rng.uniform(15, 30, len(bus))
    capacity *= 1.4 * load.sum() / capacity.sum()
    slope = 20 / capacity
    prices = np.linspace(15, 50, 1000)
    outputs = ((prices[:, None] - cost) / slope).clip(0, capacity)
    output = outputs[outputs.sum(axis=1).searchsorted(load.sum())]  # the cheapest dispatch

    names = tuple(f"{here + 1}-{there + 1}" for here, there in zip(source, sink, strict=True))
    susceptance = 1000 / (0.1 + distance[source, sink])
    none = np.zeros(len(names))
    lines = Lines(names, source, sink, susceptance, none, none)
    network = Network(_numbered(len(zone)), _numbered(_ZONES), zone, lines, {})
    flows = np.abs(PowerFlow(network).flows(np.bincount(bus, output, len(zone)) - load))
    rating = np.maximum(flows, 300) * rng.uniform(1.05, 2, len(names))
    network = replace(network, lines=replace(lines, rating=rating))
    return Grid(network, replace(_plain_units(bus, capacity, cost), slope=slope), load)


def _line_ends(zone: IntArray, distance: FloatArray) -> tuple[IntArray, IntArray]:
    """Choose the lines, from each bus's zone and the (bus, bus) distances.

    Each zone gets a spanning tree and a line from each bus to its three nearest neighbours. The two
    shortest lines between two zones join them.
    """
    within = np.where(zone[:, None] == zone, distance, np.inf)
    joined = minimum_spanning_tree(np.nan_to_num(within, posinf=0)).toarray() > 0
    np.put_along_axis(joined, within.argsort(axis=1)[:, :3], True, axis=1)
    for here in range(_ZONES):
        across = (zone[:, None] == here) & (zone == (here + 1) % _ZONES)
        shortest = np.where(across, distance, np.inf).ravel().argsort()[:2]
        joined.flat[shortest] = True
    source, sink = np.triu(joined | joined.T).nonzero()
    return source, sink


def with_three_zones(network: Network) -> Network:
    """Halve the grid by the sign of its Fiedler vector, then the larger half again."""
    lines = network.lines
    buses = len(network.buses)
    links = coo_array((np.ones(len(lines.names)), (lines.source, lines.sink)), (buses, buses))
    joined = (links + links.T).toarray()
    zone = np.zeros(buses, dtype=np.intp)
    for new in 1, 2:
        members = np.flatnonzero(zone == np.bincount(zone).argmax())
        _, eigenvectors = np.linalg.eigh(laplacian(joined[np.ix_(members, members)]))
        fiedler = eigenvectors[:, 1]
        is_positive = fiedler > 1e-9
        zone[members[is_positive != is_positive[0]]] = new
    return replace(network, zones=_numbered(3), zone_of_bus=zone, transfer_capacity={})


def _plain_units(bus: IntArray, capacity: FloatArray, cost: FloatArray) -> Units:
    none = np.zeros(len(bus))
    return Units(_numbered(len(bus)), bus, none, capacity, cost, none, none, none > 0)


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(count))
