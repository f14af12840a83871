"""The dispatch that the operators expect two days ahead."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid.shift_keys import BaseCase
from flexgym.markets import Bids, Market, PriceLimits, Schedule
from flexgym.model.case import Case
from flexgym.simulation.memo import DayMemo

_SHEDDING_PER_OVERLOAD = 100


@dataclass(frozen=True, slots=True)
class _Relaxing(PriceLimits):
    """Price limits at which overload is dearer than any dispatch, but cheaper than lost load."""

    @property
    def overload(self) -> float:
        return self.lost_load / _SHEDDING_PER_OVERLOAD

    @property
    def last_resort(self) -> float:
        return 2 * self.lost_load


class BaseCases:
    """Nodal dispatch at true cost, within the ratings less the reliability margin.

    Where no dispatch keeps them, it is the cheapest of those with the least overload.
    Stores stay out, and no reserve is held.
    """

    def __init__(self, case: Case, reliability_margin: float, markets: ModuleType) -> None:
        units = case.grid.units
        network = case.grid.network
        limits = case.limits
        overload = max(limits.lost_load, PriceLimits(0, 0).lost_load)
        self._market: Market = markets.DayAheadMarket(
            network.with_ratings_scaled(1 - reliability_margin),
            _Relaxing(limits.floor, limits.cap, _SHEDDING_PER_OVERLOAD * overload),
            "nodal",
        )
        self._units = units
        self._periods = case.days.periods
        self._timeline = case.days
        self._takes_part = ~case.is_store
        self._buses = Groups(units.bus, len(network.buses))
        sellers = np.flatnonzero((units.capacity > 0) & self._takes_part)
        buyers = np.flatnonzero((units.minimum < 0) & self._takes_part)
        self._owners = Groups(np.concatenate([sellers, buyers]), len(units.names))
        self._side = np.repeat([1.0, -1.0], [len(sellers), len(buyers)])
        shape = self._periods, len(units.names) + len(network.buses) + len(network.links)
        self._edges = np.cumsum([len(units.names), len(network.buses)])
        self._link_injection = network.links.injection(len(network.buses))
        self._memo = DayMemo(case, f"base cases at {reliability_margin}", shape, self._dispatch)

    def at(self, slot: int) -> BaseCase:
        found = self._memo.at(np.array([slot]))[0]
        output, injection, link_flow = np.split(found, self._edges)
        available = self._timeline.conditions(np.array([slot])).available[0] * self._takes_part
        return BaseCase(output, available, injection, link_flow)

    def injections(self, days: IntArray) -> list[FloatArray]:
        """(day, period, bus) MW, net of load, and the (day, period, link) MW that they include."""
        return np.split(self._memo.table_with(days)[days], self._edges, axis=-1)[1:]

    def _dispatch(self, days: IntArray) -> FloatArray:
        slot = self._timeline.slots(days)
        conditions = self._timeline.conditions(slot)
        must_run = conditions.must_run
        units, owner = self._units, self._owners.of_item
        up = conditions.available - must_run
        down = must_run - conditions.minimum
        bids = Bids(
            bus=units.bus[owner],
            side=self._side,
            price=(conditions.cost + units.slope * must_run)[..., owner],
            volume=np.maximum(np.where(self._side > 0, up[..., owner], down[..., owner]), 0),
            slope=units.slope[owner] if units.slope[owner].any() else None,
        )
        outcome = self._market.clear(bids, Schedule(self._buses.total(must_run), conditions.load))
        output = must_run + self._owners.total(outcome.award)
        withdrawal = conditions.load - outcome.unserved + outcome.spilled
        link_flow = np.empty((*slot.shape, 0)) if outcome.link_flow is None else outcome.link_flow
        injection = self._buses.total(output) - withdrawal + link_flow @ self._link_injection
        return np.concatenate([output, injection, link_flow], axis=-1)
