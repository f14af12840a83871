"""Short ways to write small networks, bids and schedules."""

import numpy as np

from flexgym.grid import Lines, Network
from flexgym.markets import Bids, Schedule

SELL, BUY = 1.0, -1.0
NO_LIMIT = np.inf


def network(zone_of_bus, lines=(), transfer_capacity=None, phase_shift=None) -> Network:
    """Each line is (source, sink, reactance, rating)."""
    source, sink, reactance, rating = np.array(lines, dtype=float).reshape(-1, 4).T
    return Network(
        buses=tuple(f"bus-{bus}" for bus in range(len(zone_of_bus))),
        zones=tuple(f"zone-{zone}" for zone in range(max(zone_of_bus) + 1)),
        zone_of_bus=np.array(zone_of_bus, dtype=np.intp),
        lines=Lines(
            names=tuple(f"line-{line}" for line in range(len(lines))),
            source=source.astype(np.intp),
            sink=sink.astype(np.intp),
            susceptance=100 / reactance,
            phase_shift=np.zeros(len(lines)) if phase_shift is None else np.array(phase_shift),
            rating=rating,
        ),
        transfer_capacity=transfer_capacity or {},
    )


def bids(*rows, slope=None) -> Bids:
    """Each row is (bus, side, price, volume)."""
    bus, side, price, volume = np.array(rows, dtype=float).reshape(-1, 4).T
    slope = None if slope is None else np.array(slope, dtype=float)
    return Bids(bus.astype(np.intp), side, price, volume, slope)


def schedule(load, generation=None) -> Schedule:
    load = np.array(load, dtype=float)
    return Schedule(0 * load if generation is None else np.array(generation, dtype=float), load)
