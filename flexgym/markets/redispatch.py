"""The redispatch market."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.grid import Network
from flexgym.markets.auction import Auction
from flexgym.markets.bids import CONGESTED, Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.domain import nodal_domain


class RedispatchMarket:
    """Turns units up and down, at least bid cost, until the grid can carry the schedule.

    It opens only in periods in which a line is overloaded or an island is out of balance.
    """

    def __init__(self, network: Network, limits: PriceLimits) -> None:
        self._domain = nodal_domain(network)
        self._auction = Auction(self._domain, limits)
        self._bearable = (
            np.append(network.lines.rating, np.zeros(self._domain.areas.count)) + CONGESTED
        )

    def clear(self, bids: Bids, schedule: Schedule) -> Outcome:
        needed = self._is_needed(schedule.generation - schedule.load)
        if (count := np.count_nonzero(needed)) == needed.size:
            return self._auction.clear(bids, schedule)
        unserved, spilled = np.zeros((2, *schedule.load.shape))
        price = np.full(schedule.load.shape, np.nan)
        outcome = Outcome(
            np.zeros(bids.price.shape), price, unserved, spilled, np.zeros(needed.shape)
        )
        if count:
            at = needed.nonzero()
            opened = self._auction.clear(
                Bids(bids.bus, bids.side, bids.price[at], bids.volume[at], bids.slope),
                Schedule(schedule.generation[at], schedule.load[at]),
            )
            for field in Outcome.__slots__:
                getattr(outcome, field)[at] = getattr(opened, field)
        return outcome

    def _is_needed(self, injection: FloatArray) -> BoolArray:
        domain = self._domain
        assert domain.power_flow is not None
        strain = np.concatenate(
            [domain.power_flow.flows(injection), domain.areas.total(injection)], -1
        )
        return np.asarray(np.logical_or.reduce(np.abs(strain) > self._bearable, axis=-1))
