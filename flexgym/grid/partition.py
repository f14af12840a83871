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
        self._most_zones, self._smallest_zone, self._buses = most_zones, smallest_zone, len(area)
        self._area = sum(1 << bus for bus in np.flatnonzero(area).tolist())

        source, sink = network.lines.source, network.lines.sink
        self._lines = np.flatnonzero(area[source] & area[sink] & (source != sink))
        ends = np.sort(np.stack([source, sink], axis=1)[self._lines], axis=1)
        links, link_of_line = np.unique(ends, axis=0, return_inverse=True)
        self._link_of_line = link_of_line.ravel()
        self._links = [((here, there), 1 << here | 1 << there) for here, there in links.tolist()]
        self._cuts = Cuts(self._area, (link for link, _ in self._links), smallest_zone)

    def zones(self, overload: FloatArray) -> IntArray:
        """From (hour, line) MW to (hour, bus) zones, numbered by their first bus; −1 outside."""
        hours, size = len(overload), (self._buses + 7) // 8
        partitions = [self._partition(congested) for congested in self._congestion(overload)]
        most = max(map(len, partitions), default=1)
        by_hour = (
            b"".join(zone.buses.to_bytes(size, "little") for zone in zones) for zones in partitions
        )
        packed = b"".join(hour.ljust(most * size, b"\0") for hour in by_hour)
        by_zone = np.frombuffer(packed, np.uint8).reshape(hours, most, size)
        member = np.unpackbits(by_zone, axis=2, count=self._buses, bitorder="little")
        return np.arange(1, most + 1, dtype=np.intp) @ member - 1

    def _congestion(self, overload: FloatArray) -> list[list[Congestion]]:
        """Each hour's overloaded links, with parallel lines added up."""
        within = overload[:, self._lines]
        hour, line = np.nonzero(within > 0)
        by_link = np.zeros((len(overload), len(self._links)))
        np.add.at(by_link, (hour, self._link_of_line[line]), within[hour, line])
        hour, link = np.nonzero(by_link)
        congestion: list[list[Congestion]] = [[] for _ in overload]
        for at, index, amount in zip(
            hour.tolist(), link.tolist(), by_link[hour, link].tolist(), strict=True
        ):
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
                within = [] if is_last else [c for c in chosen.congested if buses & c[1] == c[1]]
                zones.append(self._with_best_cut(buses, within))
            zones.sort(key=lambda zone: zone.buses & -zone.buses)
        return zones

    def _with_best_cut(self, buses: int, congested: list[Congestion]) -> _Zone:
        best_gain, best_part = 0.0, 0
        if buses.bit_count() >= 2 * self._smallest_zone:
            bridges, part_for = self._cuts.bridges, self._cuts.part
            meshed = [entry for entry in congested if entry[0] not in bridges]
            for link, _, amount in congested:
                if link in bridges:
                    if amount > best_gain and (part := part_for(buses, link)):
                        best_gain, best_part = amount, part
                elif part := part_for(buses, link):
                    gain = 0.0
                    for _, ends, across in meshed:
                        if 0 != part & ends != ends:
                            gain += across
                    if gain > best_gain:
                        best_gain, best_part = gain, part
        return _Zone(buses, congested, best_gain, best_part)
