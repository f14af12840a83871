"""Which of a grid's buses get a user's feeders.

A host is the bus that `feeders.hosts` names, or else the bus of the same name. The remaining hosts
go to the buses with load that are nearest to the first host placed. If none is placed, they go to
the neighbourhood whose peak loads are nearest to 100 MW. Feeders of higher voltage take the larger
loads.
"""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.feeders import Feeders
from flexgym.cases.local.topology import nearest_first
from flexgym.errors import did_you_mean
from flexgym.grid import Network
from flexgym.io.phrases import listed

FITTING_LOAD = 100  # MW: about what the rating rule lets a feeder carry
_STARTS_TRIED = 200


def choose_hosts(
    file: ConfigFile,
    network: Network,
    feeders: Feeders,
    peak_load: FloatArray,
    notes: list[str],
) -> IntArray:
    """The bus of each host: as the config says, or of the same name, or else near the others."""
    bus = _named(file, network, feeders)
    open_hosts, free = np.flatnonzero(bus < 0), peak_load > 0
    if not len(open_hosts):
        return bus
    free[bus[bus >= 0]] = False
    if free.sum() < len(open_hosts):
        cause = f"{len(open_hosts)} feeders need a bus with load, but the grid has {free.sum()}."
        raise file.document.error(("feeders",), cause)
    if (bus >= 0).any():
        chosen = _around(network, int(bus[bus >= 0][0]), free, len(open_hosts))
    else:
        misfit = np.abs(np.log(np.where(free, peak_load, np.inf) / FITTING_LOAD))
        starts = np.argsort(misfit, kind="stable")[: min(_STARTS_TRIED, free.sum())]
        groups = (_around(network, int(start), free, len(open_hosts)) for start in starts)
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


def _named(file: ConfigFile, network: Network, feeders: Feeders) -> IntArray:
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


def _around(network: Network, start: int, free: BoolArray, count: int) -> IntArray:
    order = nearest_first(network, start)
    return order[free[order]][:count]
