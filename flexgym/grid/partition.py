"""Zones drawn hour by hour, so that their borders carry as much overload as possible.

The best partition is a maximum k-cut, which is NP-hard. This is the heuristic of Aasvær and
Ryssdal: split one zone in two at a time, by the cut that carries the most overload.
"""

from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid.cuts import Cuts, Link
from flexgym.grid.network import Network

Congestion = tuple[Link, int, float]  # a link, the set of its two ends, and its MW of overload


class _Zone(NamedTuple):
    buses: int  # one bit for each bus
    congested: list[Congestion]  # the overloaded links within it
    gain: float = 0.0  # MW of overload across its best cut
    part: int = 0  # the buses on one side of that cut


class Partitioner:
    """Divides a connected `area` (bus,) into at most `most_zones` connected zones.

    Each has at least `smallest_zone` buses, unless the whole area has fewer. Of equally good cuts,
    the one in the zone with the first bus wins, and then the one for the line at the first bus.
    """

    def __init__(
        self, network: Network, area: BoolArray, most_zones: int, smallest_zone: int
    ) -> None:
        if most_zones < 1 or smallest_zone < 1:
            raise InputError(
                f"At most {most_zones} zones of at least {smallest_zone} buses were asked for. "
                "Both numbers must be 1 or more."
            )
        if not area.any():
            raise InputError("The area to partition has no buses. Give it at least one.")
        self._most_zones = most_zones
        self._smallest_zone = smallest_zone
        self._buses = len(area)
        self._area = sum(1 << bus for bus in np.flatnonzero(area).tolist())

        source, sink = network.lines.source, network.lines.sink
        self._lines = np.flatnonzero(area[source] & area[sink] & (source != sink))
        ends = np.sort(np.stack([source, sink], axis=1)[self._lines], axis=1)
        links, link_of_line = np.unique(ends, axis=0, return_inverse=True)
        self._link_of_line = link_of_line.ravel()
        self._links = [((here, there), 1 << here | 1 << there) for here, there in links.tolist()]
        self._cuts = Cuts(self._area, (link for link, _ in self._links), smallest_zone)

    def zones(self, overload: FloatArray) -> IntArray:
        """Return the (hour, bus) zones for the (hour, line) MW of overload.

        Zones are numbered in the order of their first buses, and a bus outside the area has −1.
        """
        partitions = [self._partition(congested) for congested in self._congestion(overload)]
        most = max(map(len, partitions), default=1)
        # NumPy unpacks all bit sets at once, from bytes that are padded to `most` zones an hour.
        size = (self._buses + 7) // 8
        by_hour = []
        for zones in partitions:
            packed = b"".join(zone.buses.to_bytes(size, "little") for zone in zones)
            by_hour.append(packed.ljust(most * size, b"\0"))
        by_zone = np.frombuffer(b"".join(by_hour), np.uint8).reshape(len(overload), most, size)
        member = np.unpackbits(by_zone, axis=2, count=self._buses, bitorder="little")
        return np.arange(1, most + 1, dtype=np.intp) @ member - 1

    def _congestion(self, overload: FloatArray) -> list[list[Congestion]]:
        """Return each hour's overloaded links, with parallel lines added up."""
        within = overload[:, self._lines]
        hour, line = np.nonzero(within > 0)
        by_link = np.zeros((len(overload), len(self._links)))
        np.add.at(by_link, (hour, self._link_of_line[line]), within[hour, line])
        hour, link = np.nonzero(by_link)
        congestion: list[list[Congestion]] = [[] for _ in overload]
        amounts = by_link[hour, link].tolist()
        for at, index, amount in zip(hour.tolist(), link.tolist(), amounts, strict=True):
            congestion[at].append((*self._links[index], amount))
        return congestion

    def _partition(self, congested: list[Congestion]) -> list[_Zone]:
        zones = [self._with_best_cut(self._area, congested)]
        while len(zones) < self._most_zones:
            chosen = max(zones, key=lambda zone: zone.gain)
            if not chosen.part:
                break
            zones.remove(chosen)
            is_last = len(zones) + 2 == self._most_zones
            for buses in chosen.part, chosen.buses ^ chosen.part:
                within = [] if is_last else _within(buses, chosen.congested)
                zones.append(self._with_best_cut(buses, within))
            zones.sort(key=lambda zone: zone.buses & -zone.buses)  # by the lowest bit
        return zones

    def _with_best_cut(self, buses: int, congested: list[Congestion]) -> _Zone:
        """Try a cut through each overloaded link, and return the zone with the best one."""
        if buses.bit_count() < 2 * self._smallest_zone:
            return _Zone(buses, congested)
        bridges = self._cuts.bridges
        meshed = [(ends, amount) for link, ends, amount in congested if link not in bridges]
        best_gain, best_part = 0.0, 0
        for link, _, amount in congested:
            is_bridge = link in bridges
            if is_bridge and amount <= best_gain:
                continue  # the cut through a bridge crosses no other link
            part = self._cuts.part(buses, link)
            if not part:
                continue
            gain = amount if is_bridge else _overload_across(part, meshed)
            if gain > best_gain:
                best_gain, best_part = gain, part
        return _Zone(buses, congested, best_gain, best_part)


def _within(buses: int, congested: list[Congestion]) -> list[Congestion]:
    """Return the overloaded links with both ends among `buses`."""
    return [(link, ends, amount) for link, ends, amount in congested if buses & ends == ends]


def _overload_across(part: int, links: list[tuple[int, float]]) -> float:
    """Add up the MW of the links, given by their ends, that have just one end in `part`."""
    total = 0.0
    for ends, amount in links:
        if 0 != part & ends != ends:
            total += amount
    return total
