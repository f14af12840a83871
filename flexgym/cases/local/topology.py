"""Neighbourhoods and paths in a network."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from flexgym.arrays import BoolArray, IntArray
from flexgym.grid import Network


def adjacency(network: Network) -> sparse.csr_array:
    """(bus, bus): 1 where a line joins two buses."""
    lines = network.lines
    buses = len(network.buses)
    ends = lines.source.astype(np.int32), lines.sink.astype(np.int32)
    links = sparse.csr_array((np.ones(len(lines.names)), ends), shape=(buses, buses))
    return ((links + links.T) > 0).astype(float)


def island_of_bus(network: Network) -> IntArray:
    _, island = connected_components(adjacency(network), directed=False)
    return island.astype(np.intp)


def nearest_first(network: Network, bus: int) -> IntArray:
    """The buses of its island, by the number of lines between them and this one."""
    order = breadth_first_order(adjacency(network), bus, return_predecessors=False)
    return order.astype(np.intp)


def connect(network: Network, area: BoolArray) -> BoolArray:
    """The area, and the buses on the shortest paths that join its parts, nearest part first."""
    links = adjacency(network)
    area = area.copy()
    while True:
        inside = np.flatnonzero(area)
        parts, part = connected_components(links[inside][:, inside], directed=False)
        if parts == 1:
            return area
        distance, before, _ = dijkstra(
            links, indices=inside[part == 0], min_only=True, return_predecessors=True
        )
        others = inside[part != 0]
        bus = before[others[distance[others].argmin()]]
        while not area[bus]:
            area[bus] = True
            bus = before[bus]
