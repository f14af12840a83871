"""The broker, who knows every bid, and of the grid only the lines that the operator announces."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Network
from flexgym.markets.auction import Auction
from flexgym.markets.bids import Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.domain import nodal_domain

_ROUNDING = 1e-12


class Proposer(Protocol):
    """What the market needs of a broker, on either back end."""

    def propose(self, bids: Bids, schedule: Schedule, limit: FloatArray) -> Outcome: ...


class Broker:
    """A nodal auction whose program has a row for each limit that has ever been announced."""

    def __init__(self, network: Network, limits: PriceLimits) -> None:
        nodal = nodal_domain(network)
        assert nodal.power_flow is not None
        self._power_flow = nodal.power_flow
        self._lines = len(network.lines.names)
        self._known: IntArray = np.empty(0, dtype=np.intp)
        self._loop_flow = np.empty(0)
        self._largest_factor = 0.0
        no_rows = np.empty((0, len(network.buses)))
        blind = replace(nodal, power_flow=None, rating=np.empty(0), one_way=no_rows)
        self._auction = Auction(blind, limits)
        self._limits = limits

    def propose(self, bids: Bids, schedule: Schedule, limit: FloatArray) -> Outcome:
        """Return the cheapest awards within the operator's (member, 2 · line) limits."""
        known = np.union1d(self._known, np.flatnonzero(np.isfinite(limit).any(axis=0)))
        if len(known) > len(self._known):
            self._learn(known)
        # A limit that is not announced for a member lies beyond any flow that it could cause.
        volumes = np.hstack([bids.volume, schedule.generation, schedule.load])
        beyond = 1 + 2 * self._largest_factor * np.abs(volumes).sum(axis=1, keepdims=True)
        margin = limit.take(known, axis=1) - self._loop_flow
        margin = np.where(np.isfinite(margin), margin, beyond)
        return self._auction.clear_within(bids, schedule, margin)

    def _learn(self, known: IntArray) -> None:
        """Rebuild the auction with a row for each of these announced limits."""
        backward, line = np.divmod(known, self._lines)
        direction = 1.0 - 2 * backward
        ptdf = self._power_flow.ptdf(line) * direction[:, None]
        ptdf[np.abs(ptdf) < _ROUNDING] = 0
        self._known = known
        self._largest_factor = float(np.abs(ptdf).max())
        self._loop_flow = self._power_flow.flows(np.zeros(ptdf.shape[1]))[line] * direction
        domain = replace(self._auction.domain, rating=np.zeros(len(known)), one_way=ptdf)
        self._auction = Auction(domain, self._limits)
