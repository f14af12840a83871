"""Buses, lines, DC links and bidding zones."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, slots=True)
class Lines:
    """Lines and transformers. Flow is positive from `source` to `sink`; parallel lines are fine."""

    names: tuple[str, ...]
    source: IntArray  # (line,), bus
    sink: IntArray  # (line,), bus
    susceptance: FloatArray  # (line,), MW/rad: base power / (reactance · tap)
    phase_shift: FloatArray  # (line,), rad; flow = susceptance · (angle difference − shift)
    rating: FloatArray  # (line,), MW; infinite where there is no limit


@dataclass(frozen=True, slots=True)
class Links:
    """DC links, whose flow the operator controls, with one entry for each direction.

    The two directions of one link have the same name, and the forward one comes first.
    """

    names: tuple[str, ...]
    source: IntArray  # (link,), bus
    sink: IntArray  # (link,), bus
    capacity: FloatArray  # (link,), MW taken from the source; may be infinite
    efficiency: FloatArray  # (link,), MW that reach the sink for each MW taken
    cost: FloatArray  # (link,), €/MWh taken from the source

    @classmethod
    def none(cls) -> Self:
        nowhere = np.empty(0, dtype=np.intp)
        nothing = np.empty(0)
        return cls((), nowhere, nowhere, nothing, nothing, nothing)

    def __len__(self) -> int:
        return len(self.names)

    def select(self, chosen: IntArray) -> Self:
        """Return the entries with these indices."""
        names = tuple(self.names[entry] for entry in chosen)
        terms = self.capacity[chosen], self.efficiency[chosen], self.cost[chosen]
        return type(self)(names, self.source[chosen], self.sink[chosen], *terms)

    def injection(self, places: int) -> FloatArray:
        """Return the (link, place) MW that each place gets for each MW that a link takes."""
        injection = np.zeros((len(self), places))
        each = np.arange(len(self))
        injection[each, self.source] -= 1
        injection[each, self.sink] += self.efficiency
        return injection


@dataclass(frozen=True, slots=True)
class Borders:
    """Transfer capacities between zones, one entry for each direction."""

    source: IntArray  # (border,), zone
    sink: IntArray  # (border,), zone
    capacity: FloatArray  # (border,), MW; may be infinite

    @classmethod
    def none(cls) -> Self:
        nowhere = np.empty(0, dtype=np.intp)
        return cls(nowhere, nowhere, np.empty(0))


@dataclass(frozen=True, slots=True)
class Network:
    """A network under the DC power flow. It may fall into islands, and a zone may span several."""

    buses: tuple[str, ...]
    zones: tuple[str, ...]
    zone_of_bus: IntArray  # (bus,)
    lines: Lines
    transfer_capacity: dict[tuple[int, int], float]  # MW from zone to zone, where it is stated
    coordinates: FloatArray | None = None  # (bus, 2), for drawing only
    spared_lines: tuple[str, ...] = ()  # those whose outage is no contingency
    links: Links = field(default_factory=Links.none)

    def borders(self) -> Borders:
        """Return the stated transfer capacities, and elsewhere the summed ratings of the tie lines.

        They are those of the AC lines. DC links between zones trade on top of them.
        """
        capacity: dict[tuple[int, int], float] = {}
        source, sink = self.zone_of_bus[self.lines.source], self.zone_of_bus[self.lines.sink]
        for line in np.flatnonzero(source != sink):
            here, there = int(source[line]), int(sink[line])
            for pair in (here, there), (there, here):
                capacity[pair] = capacity.get(pair, 0.0) + float(self.lines.rating[line])
        capacity |= self.transfer_capacity
        pairs = np.array(list(capacity), dtype=np.intp).reshape(-1, 2)
        return Borders(pairs[:, 0], pairs[:, 1], np.array(list(capacity.values()), dtype=float))

    @property
    def link_crosses(self) -> BoolArray:
        """(link,) Whether it joins two zones. A zonal market leaves the others to the operator."""
        return self.zone_of_bus[self.links.source] != self.zone_of_bus[self.links.sink]

    def links_between_zones(self, place_of_bus: IntArray) -> Links:
        """Return the links as a zonal market sees them: between places, and shut within a zone."""
        links = self.links
        crosses = self.link_crosses
        if not crosses.any():
            return Links.none()
        return replace(
            links,
            source=place_of_bus[links.source],
            sink=place_of_bus[links.sink],
            capacity=np.where(crosses, links.capacity, 0),
        )

    def with_ratings_scaled(self, factor: float) -> Self:
        return replace(self, lines=replace(self.lines, rating=self.lines.rating * factor))
