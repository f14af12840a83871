"""Where to split bidding zones: along a line on the map, or where nodal prices differ."""

import heapq

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid.network import Network

_SAME_PRICE = 0.01  # €/MWh, as the root mean square over the periods
_LEAST_WEIGHT = 1e-3  # of the mean, for a bus that has neither load nor units


def is_left_of(points: FloatArray, line: FloatArray) -> BoolArray:
    """Return whether each point lies to the left of a line, or on it.

    Args:
        points: (point, 2) coordinates.
        line: Its (corner, 2) coordinates. It runs on straight beyond both ends.
    """
    corners = line @ [1, 1j]  # as complex numbers, whose products give angles
    legs = np.diff(corners)
    nudge = 1e-9j * (corners[-1] - corners[0])
    towards = corners - (points @ [1, 1j] + nudge)[:, None]
    # Seen from a point, the line sweeps half a turn more than its own bends, or half a turn less.
    ends = np.ones((len(points), 1))
    sights = np.hstack([-legs[0] * ends, towards, legs[-1] * ends])
    swept = np.angle(sights[:, 1:] * sights[:, :-1].conj()).sum(axis=1)
    bends = np.angle(legs[1:] * legs[:-1].conj()).sum()
    return swept > bends


def price_clusters(
    network: Network, price: FloatArray, weight: FloatArray, splits: int
) -> IntArray:
    """Split the zones into parts within which prices are alike, and return each bus's part.

    This is Ward's clustering, in which only neighbours within one zone may merge. There are fewer
    parts than asked for if the others would have the same prices.

    Args:
        network: With the zones to split.
        price: (period, bus) nodal prices in €/MWh.
        weight: (bus,) MW by which each bus counts.
        splits: How many more parts there are to be than zones.
    """
    mean = np.array(price.T)
    size = np.maximum(weight / max(weight.mean(), 1e-9), _LEAST_WEIGHT)
    part = np.arange(len(size))
    neighbours = _neighbours(network, mean)
    merges = np.zeros(len(size), dtype=int)  # by which a candidate is known to be out of date

    def candidate(a: int, b: int) -> tuple[float, float, int, int, int]:
        """Return a merger's entry in the queue, which sorts by the variance that it adds."""
        distance = float(np.mean((mean[a] - mean[b]) ** 2))
        added_variance = distance * size[a] * size[b] / (size[a] + size[b])
        if distance < _SAME_PRICE**2:
            added_variance = 0
        return added_variance, distance, min(a, b), max(a, b), merges[a] + merges[b]

    queue = []
    for a, others in enumerate(neighbours):
        queue += [candidate(a, b) for b in others if a < b]
    heapq.heapify(queue)
    surplus = len(size) - len(set(network.zone_of_bus)) - splits
    while queue:
        added_variance, _, a, b, merges_then = heapq.heappop(queue)
        if b not in neighbours[a] or merges[a] + merges[b] != merges_then:
            continue
        if surplus <= 0 and added_variance:
            break
        mean[a] = (size[a] * mean[a] + size[b] * mean[b]) / (size[a] + size[b])
        size[a] += size[b]
        merges[a] += 1
        part[part == b] = a
        surplus -= 1
        for other in neighbours[b]:
            neighbours[other] = neighbours[other] - {b} | {a}
        neighbours[a] = (neighbours[a] | neighbours[b]) - {a, b}
        neighbours[b] = set()
        for other in neighbours[a]:
            heapq.heappush(queue, candidate(a, other))
    return part


def _neighbours(network: Network, price: FloatArray) -> list[set[int]]:
    """Return, for each bus, those of its zone that a line joins to it.

    A piece of a zone that no line joins to its main part borders on the bus of that part with the
    nearest (bus, period) prices.
    """
    zone = network.zone_of_bus
    buses = len(network.buses)
    source, sink = network.lines.source, network.lines.sink
    inside = (zone[source] == zone[sink]) & (source != sink)
    source, sink = source[inside], sink[inside]
    joined = sparse.coo_array((np.ones(len(source)), (source, sink)), shape=(buses, buses))
    _, piece = connected_components(joined, directed=False)
    pairs = list(zip(source.tolist(), sink.tolist(), strict=True))
    _, first_of_piece = np.unique(piece, return_index=True)
    for bus in first_of_piece.tolist():
        largest_piece = np.bincount(piece[zone == zone[bus]]).argmax()
        main = np.flatnonzero(piece == largest_piece)
        if bus not in main:
            distance = np.abs(price[main] - price[bus]).sum(axis=1)
            pairs.append((bus, int(main[distance.argmin()])))
    neighbours: list[set[int]] = [set() for _ in range(buses)]
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    return neighbours
