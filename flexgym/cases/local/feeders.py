"""Radial distribution grids, and how they hang on a transmission grid.

A host's load moves to its feeder by share, and its production stays. Lines follow Appendix 1D of
Aasvær and Ryssdal's thesis. They have 0.379 Ω/km, and one of ten ratings by their flow at noon of
the schedule's first day: up to 125 MW below 100 kV, and up to 250 MW above.
"""

from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Lines, Network
from flexgym.model.local import Schedules

# The thesis's Appendix 1D.
OHM_PER_KM = 0.379
RATINGS_BELOW_100_KV = 50, 125  # MW
RATINGS_FROM_100_KV = 100, 250
RATING_CLASSES = 10


@dataclass(frozen=True, slots=True)
class Feeders:
    """Radial distribution grids, as trees. Each node has one line, which leads toward its host."""

    nodes: tuple[str, ...]
    hosts: tuple[str, ...]
    host: IntArray  # (node,), index into hosts
    parent: IntArray  # (node,), the node that feeds it; -1 where the host does
    length: FloatArray  # (node,), km of its line
    voltage: FloatArray  # (node,), kV
    share: FloatArray  # (node,), of the host's load; they sum to 1 for each host


def attach(network: Network, feeders: Feeders, host_bus: IntArray) -> Network:
    """The network with the feeders hung on their host buses.

    The feeders' buses and lines follow those of the network. The new lines have no limit yet.
    """
    own = len(network.buses) + np.arange(len(feeders.nodes))
    host, lines = host_bus[feeders.host], network.lines
    source = np.where(feeders.parent < 0, host, own[feeders.parent])
    buses = network.buses + feeders.nodes
    names = tuple(f"{buses[a]} to {buses[b]}" for a, b in zip(source, own, strict=True))
    joined = Lines(
        names=lines.names + names,
        source=np.append(lines.source, source),
        sink=np.append(lines.sink, own),
        susceptance=np.append(lines.susceptance, feeders.voltage**2 / OHM_PER_KM / feeders.length),
        phase_shift=np.append(lines.phase_shift, np.zeros(len(own))),
        rating=np.append(lines.rating, np.full(len(own), np.inf)),
    )
    return replace(
        network,
        buses=buses,
        zone_of_bus=np.append(network.zone_of_bus, network.zone_of_bus[host]),
        lines=joined,
        coordinates=_coordinates(network, feeders, host),
    )


def move_load(schedules: Schedules, feeders: Feeders, host_bus: IntArray) -> Schedules:
    """Each host's load goes to its feeder, whose nodes are the schedule's last buses."""
    load = schedules.load.copy()
    load[..., -len(feeders.nodes) :] += load[..., host_bus[feeders.host]] * feeders.share
    load[..., host_bus] = 0
    return replace(schedules, load=load)


def rate_by_flow(network: Network, feeders: Feeders, injection: FloatArray) -> Network:
    """The network with a rating for each feeder line, by its flow under (bus,) MW of `injection`.

    Within a voltage level, the tenth of lines with the most flow gets the highest rating.
    """
    count = len(feeders.nodes)
    flow = injection[-count:].copy()
    for node in np.argsort(-_depth(feeders), kind="stable"):
        if feeders.parent[node] >= 0:
            flow[feeders.parent[node]] += flow[node]
    flow, rating, high = np.abs(flow).round(6), np.zeros(count), feeders.voltage >= 100
    for level, (lowest, highest) in (~high, RATINGS_BELOW_100_KV), (high, RATINGS_FROM_100_KV):
        rank = np.searchsorted(np.sort(flow[level]), flow[level], side="right")
        step = np.ceil(RATING_CLASSES * rank / max(level.sum(), 1))
        rating[level] = lowest + (highest - lowest) * step / RATING_CLASSES
    lines = replace(network.lines, rating=np.append(network.lines.rating[:-count], rating))
    return replace(network, lines=lines)


def _depth(feeders: Feeders) -> IntArray:
    depth, above = np.ones(len(feeders.nodes), dtype=np.intp), feeders.parent
    while (below := above >= 0).any():
        depth += below
        above = np.where(below, feeders.parent[above], -1)
    return depth


def _coordinates(network: Network, feeders: Feeders, host: IntArray) -> FloatArray | None:
    """Fans each feeder out round its host, within half a typical transmission line."""
    if network.coordinates is None:
        return None
    places, lines, depth = network.coordinates, network.lines, _depth(feeders)
    spans = np.linalg.norm(places[lines.source] - places[lines.sink], axis=1)
    reach = 0.4 * float(np.median(spans[spans > 0])) if spans.any() else 1.0
    angle, width = np.zeros(len(host)), np.zeros(len(host))
    for node in np.argsort(depth, kind="stable"):
        parent = feeders.parent[node]
        siblings = np.flatnonzero((feeders.parent == parent) & (host == host[node]))
        middle, whole = (
            (angle[parent], width[parent]) if parent >= 0 else _fan(network, places, host[node])
        )
        width[node] = whole / len(siblings)
        angle[node] = middle - whole / 2 + width[node] * (np.searchsorted(siblings, node) + 0.5)
    offset = reach * depth / depth.max() * np.array([np.cos(angle), np.sin(angle)])
    return np.vstack([places, places[host] + offset.T])


def _fan(network: Network, places: FloatArray, host: int) -> tuple[float, float]:
    """The direction and width of a feeder, in radians. At a dead end, it points outward."""
    ends = np.array([network.lines.source, network.lines.sink])
    neighbours = ends[::-1][ends == host]
    if len(neighbours) != 1:
        return host, np.pi
    east, north = places[host] - places[neighbours[0]]
    return float(np.arctan2(north, east)), np.pi / 3
