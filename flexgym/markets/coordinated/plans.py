"""A plan is what has changed since the market opened, as (member, column) MW of injection.

Its columns are the bids, then the load shed at each bus, then the generation spilled there.
"""

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.markets.bids import CONGESTED, Bids, Outcome, Schedule


class Plans:
    """The plans of one clearing. Bids are (member, bid), and the schedule is (member, bus)."""

    def __init__(self, bids: Bids, schedule: Schedule, owners: Groups, lost_load: float) -> None:
        self._bids = bids
        self._schedule = schedule
        self._owners = owners
        count = len(bids.bus)
        buses = schedule.load.shape[1]
        self.buses = Groups(np.concatenate([bids.bus, np.tile(np.arange(buses), 2)]), buses)
        self.awards = slice(0, count)
        self.shed = slice(count, count + buses)
        self.spilled = slice(count + buses, None)
        self.scheduled = schedule.generation - schedule.load
        self._lost_load = lost_load

    def offers(self, members: IntArray) -> tuple[Bids, Schedule]:
        """Return the bids and the opening schedule of some members."""
        bids = self._bids
        schedule = self._schedule
        return (
            Bids(bids.bus, bids.side, bids.price[members], bids.volume[members], bids.slope),
            Schedule(schedule.generation[members], schedule.load[members]),
        )

    def of(self, outcome: Outcome) -> FloatArray:
        """Return the plan that an auction's outcome amounts to."""
        return np.hstack([outcome.award, outcome.unserved, -outcome.spilled])

    def standstill(self, position: FloatArray) -> FloatArray:
        """Return the plan under which no bus injects anything.

        Each owner gives up its (member, owner) position as far as it has offered to. The rest,
        such as load and minimum outputs, is shed or spilled.
        """
        bids = self._bids
        load = self._schedule.load
        award = bids.side * np.clip(-bids.side * self._owners.spread(position), 0, bids.volume)
        nothing = np.zeros(load.shape)
        rest = self._schedule.generation + self.buses.total(np.hstack([award, nothing, nothing]))
        shed = np.maximum(load, 0) - np.minimum(rest, 0)
        spilled = np.minimum(load, 0) - np.maximum(rest, 0)
        return np.hstack([award, shed, spilled])

    def balanced(self, standstill: FloatArray, islands: Groups) -> FloatArray:
        """Return the plan that cuts the long side of each island pro rata, until it balances."""
        columns = Groups(islands.of_item[self.buses.of_item], islands.count)
        surplus = islands.total(self.scheduled)
        surplus = np.where(np.abs(surplus) > CONGESTED, surplus, 0)
        cut = np.where(standstill * columns.spread(surplus) < 0, standstill, 0)
        share = np.abs(surplus) / (np.abs(columns.total(cut)) + 1e-300)
        return cut * columns.spread(share)

    def net_award(self, plan: FloatArray) -> FloatArray:
        """Return the (member, bid) MW, once each owner's purchases are set against its sales."""
        side = self._bids.side
        net = self._owners.total(plan[:, self.awards])
        return side * np.maximum(side * self._owners.spread(net), 0)

    def cost(self, plan: FloatArray, members: IntArray) -> FloatArray:
        """Return a plan's (member,) cost in €/h, at the bids and the value of lost load."""
        award = self.net_award(plan)
        price = self._bids.price[members]
        if self._bids.slope is not None:
            price = price + self._bids.slope * award / 2
        slack = np.abs(plan[:, self.shed.start :]).sum(axis=1)
        return (award * price).sum(axis=1) + self._lost_load * slack
