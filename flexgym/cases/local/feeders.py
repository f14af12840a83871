"""Radial distribution grids, and how they hang on a transmission grid.

A host's load moves to its feeder by share, and its production stays. Lines follow Appendix 1D of
Aasvær and Ryssdal's thesis. They have 0.379 Ω/km, and one of ten ratings by their flow at noon of
the schedule's first day: up to 125 MW below 100 kV, and up to 250 MW above.

A host is the bus that `feeders.hosts` names, or else the bus of the same name. The remaining hosts
go to the buses with load that are nearest to the first host placed. If none is placed, they go to
the neighbourhood whose peak loads are nearest to 100 MW. Feeders of higher voltage take the larger
loads.
"""

from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.topology import nearest_first
from flexgym.errors import did_you_mean
from flexgym.grid import Lines, Network
from flexgym.io.phrases import listed
from flexgym.model.local import Schedules

# The thesis's Appendix 1D.
OHM_PER_KM = 0.379
RATINGS_BELOW_100_KV = 50, 125  # MW
RATINGS_FROM_100_KV = 100, 250
RATING_CLASSES = 10
FITTING_LOAD = 100  # MW: about what the rating rule lets a feeder carry
_STARTS_TRIED = 200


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
    host = host_bus[feeders.host]
    lines = network.lines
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
    """The schedules with each host's load moved to its feeder, whose nodes are the last buses."""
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
    flow = np.abs(flow).round(6)
    rating = np.zeros(count)
    is_high = feeders.voltage >= 100
    levels = (~is_high, RATINGS_BELOW_100_KV), (is_high, RATINGS_FROM_100_KV)
    for level, (lowest, highest) in levels:
        rank = np.searchsorted(np.sort(flow[level]), flow[level], side="right")
        step = np.ceil(RATING_CLASSES * rank / max(level.sum(), 1))
        rating[level] = lowest + (highest - lowest) * step / RATING_CLASSES
    lines = replace(network.lines, rating=np.append(network.lines.rating[:-count], rating))
    return replace(network, lines=lines)


def _depth(feeders: Feeders) -> IntArray:
    """(node,): the number of lines between each node and its host."""
    depth = np.ones(len(feeders.nodes), dtype=np.intp)
    ancestor = feeders.parent
    while (ancestor >= 0).any():
        has_ancestor = ancestor >= 0
        depth += has_ancestor
        ancestor = np.where(has_ancestor, feeders.parent[ancestor], -1)
    return depth


def _coordinates(network: Network, feeders: Feeders, host: IntArray) -> FloatArray | None:
    """(bus, 2) positions, with each feeder fanned out within half a typical line of its host."""
    if network.coordinates is None:
        return None
    places = network.coordinates
    lines = network.lines
    depth = _depth(feeders)
    spans = np.linalg.norm(places[lines.source] - places[lines.sink], axis=1)
    reach = 0.4 * float(np.median(spans[spans > 0])) if spans.any() else 1.0
    angle, width = np.zeros(len(host)), np.zeros(len(host))
    for node in np.argsort(depth, kind="stable"):
        parent = feeders.parent[node]
        siblings = np.flatnonzero((feeders.parent == parent) & (host == host[node]))
        if parent >= 0:
            middle, whole = angle[parent], width[parent]
        else:
            middle, whole = _fan(network, places, host[node])
        width[node] = whole / len(siblings)
        angle[node] = middle - whole / 2 + width[node] * (np.searchsorted(siblings, node) + 0.5)
    offset = reach * depth / depth.max() * np.array([np.cos(angle), np.sin(angle)])
    return np.vstack([places, places[host] + offset.T])


def _fan(network: Network, places: FloatArray, host: int) -> tuple[float, float]:
    """The direction and width of a feeder, in radians. At a dead end, it points outward."""
    ends = np.array([network.lines.source, network.lines.sink])
    neighbours = ends[::-1][ends == host]
    if len(neighbours) != 1:
        return host, np.pi  # the bus's number serves as an arbitrary direction
    east, north = places[host] - places[neighbours[0]]
    return float(np.arctan2(north, east)), np.pi / 3


def choose_hosts(
    file: ConfigFile,
    network: Network,
    feeders: Feeders,
    peak_load: FloatArray,
    notes: list[str],
) -> IntArray:
    """The bus of each host: as the config says, or of the same name, or else near the others."""
    bus = _stated_hosts(file, network, feeders)
    open_hosts = np.flatnonzero(bus < 0)
    free = peak_load > 0
    if not len(open_hosts):
        return bus
    free[bus[bus >= 0]] = False
    if free.sum() < len(open_hosts):
        cause = f"{len(open_hosts)} feeders need a bus with load, but the grid has {free.sum()}."
        raise file.document.error(("feeders",), cause)
    if (bus >= 0).any():
        chosen = _nearest_free(network, int(bus[bus >= 0][0]), free, len(open_hosts))
    else:
        misfit = np.abs(np.log(np.where(free, peak_load, np.inf) / FITTING_LOAD))
        starts = np.argsort(misfit, kind="stable")[: min(_STARTS_TRIED, free.sum())]
        groups = (_nearest_free(network, int(start), free, len(open_hosts)) for start in starts)
        chosen = min(groups, key=lambda group: float((misfit[group] ** 2).sum()))
    # The feeders of the highest voltage take the most load.
    voltage = np.array([feeders.voltage[feeders.host == host].max() for host in open_hosts])
    by_load = chosen[np.argsort(peak_load[chosen], kind="stable")]
    bus[open_hosts[np.argsort(voltage, kind="stable")]] = by_load
    pairs = [f'"{feeders.hosts[host]}" at "{network.buses[bus[host]]}"' for host in open_hosts]
    notes.append(
        f"Feeders whose host the grid lacks hang on neighbouring buses with load: "
        f"{listed(pairs, 4)}. feeders.hosts chooses others."
    )
    return bus


def _stated_hosts(file: ConfigFile, network: Network, feeders: Feeders) -> IntArray:
    """(host,): the bus that the config states, or else the bus of the same name, or else −1."""
    stated = file.config.feeders.hosts if file.config.feeders else {}
    for host, bus in stated.items():
        if host not in feeders.hosts:
            cause = f'the feeders have no host "{host}".{did_you_mean(host, feeders.hosts)}'
        elif bus not in network.buses:
            cause = f'there is no bus "{bus}".{did_you_mean(bus, network.buses)}'
        elif sum(stated.get(other, other) == bus for other in feeders.hosts) > 1:
            cause = f'bus "{bus}" would get two feeders, but each takes all of its host\'s load.'
        else:
            continue
        raise file.document.error(("feeders", "hosts", host), cause)
    index = {name: bus for bus, name in enumerate(network.buses)}
    return np.array([index.get(stated.get(host, host), -1) for host in feeders.hosts])


def _nearest_free(network: Network, start: int, free: BoolArray, count: int) -> IntArray:
    order = nearest_first(network, start)
    return order[free[order]][:count]
