"""Line outage distribution factors (LODFs): where a line's flow goes when the line fails."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid.network import Network
from flexgym.grid.power_flow import PowerFlow

_NO_DETOUR = 1e-8  # share of a transfer between a line's ends that takes other paths
_AT_ONCE = 256  # outages; the whole matrix of a large grid would fill the memory


@dataclass(frozen=True, slots=True)
class Outages:
    """The LODFs of some outages, each of a single line.

    After an outage, the flows are `flows + factors[outage] · flows[lines[outage]]`.
    """

    lines: IntArray  # (outage,)
    factors: FloatArray  # (outage, line); −1 on the failed line itself
    splitting: IntArray  # lines that have no factors, since the grid falls apart without them


def outages(network: Network, failing: IntArray, power_flow: PowerFlow | None = None) -> Outages:
    """Compute the factors for the outage of each of the `failing` lines alone."""
    power_flow = power_flow or PowerFlow(network)
    each = np.arange(len(failing))
    transfer = np.zeros((len(failing), len(network.buses)))
    transfer[each, network.lines.source[failing]] += 1
    transfer[each, network.lines.sink[failing]] -= 1
    shares = flow_changes(power_flow, transfer)
    detour = 1 - shares[each, failing]
    has_detour = np.abs(detour) > _NO_DETOUR
    factors = shares[has_detour] / detour[has_detour, None]
    factors[np.arange(len(factors)), failing[has_detour]] = -1
    return Outages(failing[has_detour], factors, splitting=failing[~has_detour])


def all_outages(network: Network) -> Iterator[Outages]:
    """Yield the outages of all lines, a few at a time."""
    power_flow = PowerFlow(network)
    count = len(network.lines.names)
    for start in range(0, count, _AT_ONCE):
        yield outages(network, np.arange(start, min(start + _AT_ONCE, count)), power_flow)


def splitting_lines(network: Network) -> list[str]:
    """Return the names of the lines whose outage would split the grid."""
    return [network.lines.names[line] for part in all_outages(network) for line in part.splitting]


def flow_changes(power_flow: PowerFlow, injection: FloatArray) -> FloatArray:
    """Return the (…, line) flows of (…, bus) MW, without the loop flows of phase shifters."""
    return power_flow.flows(injection) - power_flow.flows(np.zeros(injection.shape[-1]))
