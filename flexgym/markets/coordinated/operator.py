"""The system operator, who knows the grid and no bid.

A limit is (member, 2 · line) MW: every line from source to sink, then every line the other way.
It is infinite where none applies.
"""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.grid import Network, PowerFlow
from flexgym.markets.bids import CONGESTED


class Operator:
    """Finds the flows of a trade, and the share of it that the lines can carry."""

    def __init__(self, network: Network) -> None:
        self.power_flow = PowerFlow(network)
        self.rating = np.tile(network.lines.rating, 2)
        self.loop_flow = self.flows(np.zeros(len(network.buses)))

    def flows(self, injection: FloatArray) -> FloatArray:
        """Return the (…, 2 · line) flows of (…, bus) injections, in MW."""
        flows = self.power_flow.flows(injection)
        return np.concatenate([flows, -flows], axis=-1)

    def overload(self, injection: FloatArray) -> FloatArray:
        """Return the (member,) MW above the ratings."""
        excess = self.flows(injection) - self.rating
        return np.where(excess > CONGESTED, excess, 0).sum(axis=-1)

    def accept(self, injection: FloatArray, change: FloatArray, limit: FloatArray) -> FloatArray:
        """Return the largest (member,) share of a change that keeps the flows within limits."""
        before, after = self.flows(injection), self.flows(injection + change)
        share = np.ones(before.shape)
        np.divide(limit - before, after - before, out=share, where=after > limit + CONGESTED)
        return share.min(axis=1, initial=1)
