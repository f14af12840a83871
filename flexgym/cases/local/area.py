"""The buses where the flexibility market runs."""

import numpy as np

from flexgym.arrays import BoolArray, IntArray
from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.topology import connect
from flexgym.errors import did_you_mean
from flexgym.grid import Network
from flexgym.io.phrases import listed


def choose_area(
    file: ConfigFile,
    network: Network,
    is_feeder: BoolArray,
    participants: IntArray,
    notes: list[str],
) -> BoolArray:
    """(bus,): whether each bus is in the flexibility area, which is always connected.

    `participants` holds the buses of the participants that a file lists. They join the area.
    """
    if file.config.area:
        named = _named(file, network, notes)
    elif is_feeder.any():
        named = is_feeder.copy()
        named[network.lines.source[is_feeder[network.lines.sink]]] = True
    else:
        named = np.ones(len(network.buses), dtype=bool)
    joined = named.copy()
    joined[participants] = True
    area = connect(network, joined)
    reasons = {"have participants": joined & ~named, "connect its parts": area & ~joined}
    for why, added in reasons.items():
        if buses := [network.buses[bus] for bus in np.flatnonzero(added)]:
            notes.append(f"These buses join the flexibility area, as they {why}: {listed(buses)}.")
    return area


def _named(file: ConfigFile, network: Network, notes: list[str]) -> BoolArray:
    """(bus,): whether the config's `area` names each bus, or its zone."""
    area = np.zeros(len(network.buses), dtype=bool)
    for index, name in enumerate(file.config.area):
        zone = name if name in network.zones else name.removeprefix("zone ")
        if name in network.buses:
            area[network.buses.index(name)] = True
            if name in network.zones:
                notes.append(
                    f'In `area`, "{name}" is read as the bus. For the zone, write "zone {name}".'
                )
        elif zone in network.zones:
            area |= network.zone_of_bus == network.zones.index(zone)
        else:
            hint = did_you_mean(name, network.zones + network.buses)
            raise file.document.error(("area", index), f'there is no bus or zone "{name}".{hint}')
    return area
