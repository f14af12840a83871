"""Buses, lines and bidding zones."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexgym.arrays import FloatArray, IntArray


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
class Borders:
    """Transfer capacities between zones, one entry for each direction."""

    source: IntArray  # (border,), zone
    sink: IntArray  # (border,), zone
    capacity: FloatArray  # (border,), MW; may be infinite


@dataclass(frozen=True, slots=True)
class Network:
    """A DC network. It may fall into islands, and a zone may span several."""

    buses: tuple[str, ...]
    zones: tuple[str, ...]
    zone_of_bus: IntArray  # (bus,)
    lines: Lines
    transfer_capacity: dict[tuple[int, int], float]  # MW from zone to zone, where it is stated
    coordinates: FloatArray | None = None  # (bus, 2), for drawing only
    spared_lines: tuple[str, ...] = ()  # those whose outage is no contingency

    def borders(self) -> Borders:
        """The stated transfer capacities, and elsewhere the summed ratings of the tie lines."""
        capacity: dict[tuple[int, int], float] = {}
        ends = self.zone_of_bus[self.lines.source], self.zone_of_bus[self.lines.sink]
        for line in np.flatnonzero(ends[0] != ends[1]):
            here, there = int(ends[0][line]), int(ends[1][line])
            for pair in (here, there), (there, here):
                capacity[pair] = capacity.get(pair, 0.0) + float(self.lines.rating[line])
        capacity |= self.transfer_capacity
        pairs = np.array(list(capacity), dtype=np.intp).reshape(-1, 2)
        return Borders(pairs[:, 0], pairs[:, 1], np.array(list(capacity.values()), dtype=float))

    def with_ratings_scaled(self, factor: float) -> Self:
        return replace(self, lines=replace(self.lines, rating=self.lines.rating * factor))
