"""The day-ahead and redispatch markets, cleared period by period."""

from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.grid import Network
from flexgym.markets.auction import Design
from flexgym.markets.bids import Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.reference import rules
from flexgym.markets.reference.model import (
    Model,
    Period,
    nodal_model,
    scheduled_feed_in,
    zonal_model,
)


class DayAheadMarket:
    """Meets the load at least bid cost: within every line's rating, or only between zones."""

    def __init__(self, network: Network, limits: PriceLimits, design: Design) -> None:
        self._network = network
        self._limits = limits
        nodal = design == "nodal"
        self._model = nodal_model if nodal else zonal_model
        self._places = len(network.buses if nodal else network.zones)
        self.place_of_bus = np.arange(self._places) if nodal else network.zone_of_bus
        self._links = network.links if nodal else network.links_between_zones(network.zone_of_bus)

    def clear(self, bids: Bids, schedule: Schedule) -> Outcome:
        shape = schedule.load.shape
        limits = self._limits
        outcome = Outcome.closed(bids, schedule, len(self._links))
        link_flow = np.empty((*shape[:-1], 0)) if outcome.link_flow is None else outcome.link_flow
        for at in np.ndindex(shape[:-1]):
            generation, load = schedule.generation[at], schedule.load[at]
            period = self.period(bids, schedule, at)
            if not self._opens(period):
                continue
            cleared = rules.clear(self.model(period), period)
            outcome.award[at] = bids.side * cleared.accepted
            outcome.price[at] = cleared.price[self.place_of_bus].clip(limits.floor, limits.cap)
            outcome.unserved[at] = self._by_bus(cleared.shed, load.clip(min=0))
            outcome.spilled[at] = self._by_bus(cleared.spilled, scheduled_feed_in(generation, load))
            outcome.overload[at] = cleared.overload
            link_flow[at] = cleared.link_flow
        return outcome

    def period(self, bids: Bids, schedule: Schedule, at: tuple[int, ...]) -> Period:
        """Return the member at an index into the leading axes, by place."""
        link_flow = np.zeros(len(self._links))
        if len(link_flow) and schedule.link_flow is not None:
            link_flow[:] = schedule.link_flow[at]
        return Period(
            place=self.place_of_bus[bids.bus],
            side=bids.side,
            price=bids.price[at],
            slope=np.zeros(len(bids.bus)) if bids.slope is None else bids.slope,
            volume=bids.volume[at],
            generation=self._by_place(schedule.generation[at]),
            load=self._by_place(schedule.load[at]),
            links=self._links,
            link_flow=link_flow,
        )

    def model(self, period: Period, margin: FloatArray | None = None) -> Model:
        """Build a period's model. Only a flow-based market takes a (constraint,) margin in MW."""
        return self._model(self._network, self._limits, period)

    def _opens(self, period: Period) -> bool:
        return True

    def _by_place(self, by_bus: FloatArray) -> FloatArray:
        return np.bincount(self.place_of_bus, by_bus, self._places).astype(float)

    def _by_bus(self, by_place: FloatArray, key: FloatArray) -> FloatArray:
        """Share each place's amount among its buses in proportion to `key`, or else evenly."""
        place = self.place_of_bus
        key = np.where(self._by_place(key)[place] > 0, key, 1.0)
        return by_place[place] * key / self._by_place(key)[place]


class RedispatchMarket(DayAheadMarket):
    """A nodal market for changes to the schedule, which opens only if it must."""

    def __init__(self, network: Network, limits: PriceLimits) -> None:
        super().__init__(network, limits, "nodal")

    def _opens(self, period: Period) -> bool:
        without_bids = replace(period, volume=0 * period.volume, slope=0 * period.slope)
        return rules.needs_slack(nodal_model(self._network, self._limits, without_bids))
