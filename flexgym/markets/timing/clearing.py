"""One market after another on a copper plate, for many scenarios at once."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import Borders
from flexgym.markets.auction import Auction
from flexgym.markets.bids import Bids, PriceLimits, Schedule
from flexgym.markets.domain import Domain
from flexgym.markets.timing.participants import Fleet

WIND, LOST_LOAD = -2, -1  # the last two participants; shedding load counts as producing


@dataclass(frozen=True, slots=True)
class Plan:
    """What each participant is to produce after some of the markets, and the cost so far."""

    output: FloatArray  # (scenario, participant), MW
    marginal_cost: FloatArray  # (scenario, participant), €/MWh at which the next curves start
    cost: FloatArray  # (scenario,), € so far

    def take(self, scenarios: IntArray) -> "Plan":
        return Plan(self.output[scenarios], self.marginal_cost[scenarios], self.cost[scenarios])


class CopperPlate:
    """The markets of a system without line limits.

    A change costs the area under its curve, which starts a premium away from where the last one
    ended. Summed over the markets, that is equation 4.13 of Rahimi Alangi (2021).
    """

    def __init__(self, fleet: Fleet, load: float) -> None:
        self._fleet = fleet
        self._load = load
        one = Groups(np.zeros(1, dtype=np.intp), 1)
        domain = Domain(one, one, Borders.none(), power_flow=None, rating=np.empty(0))
        # Shedding is a bid here, so that a later market can take it back. The auction's own
        # slack must be dearer than any bid.
        steepest = fleet.slope + fleet.steepening.max()
        dearest = np.abs(fleet.cost) + 2 * steepest * (fleet.capacity - fleet.minimum.clip(max=0))
        slack = 10 * (1 + dearest.max() + fleet.premium.max())
        self._auction = Auction(domain, PriceLimits(-slack, slack, slack))

    def day_ahead(self, wind: FloatArray) -> Plan:
        """Return the cheapest plan for each of (scenario,) MW of wind."""
        fleet = self._fleet
        must_run = np.zeros((len(wind), 1)).clip(fleet.minimum, fleet.capacity)
        cost = (must_run * (fleet.cost + fleet.slope * must_run / 2)).sum(axis=1)
        plan = Plan(must_run, fleet.cost + fleet.slope * must_run, cost)
        return self.adjust(plan, market=0, wind=wind)

    def adjust(self, plan: Plan, market: int, wind: FloatArray) -> Plan:
        """Return the plan after the cheapest change that meets the load in one market.

        The wind gives at most (scenario,) MW. Each participant bids once up and once down.
        """
        fleet = self._fleet
        scenarios, count = plan.output.shape
        output = plan.output.copy()
        output[:, WIND] = np.minimum(output[:, WIND], wind)
        capacity = np.tile(fleet.capacity, (scenarios, 1))
        capacity[:, WIND] = wind
        side = np.repeat([1.0, -1.0], count)
        price = np.tile(plan.marginal_cost, 2) + side * fleet.premium[market].ravel()
        slope = (fleet.slope + fleet.steepening[market]).ravel()
        room = np.hstack([capacity - output, output - fleet.minimum]).clip(min=0)
        volume = room * np.tile(fleet.trades[market], 2)
        bus = np.zeros(2 * count, np.intp)
        bids = Bids(bus, side, price, volume, slope if slope.any() else None)
        schedule = Schedule(output.sum(axis=1, keepdims=True), np.full((scenarios, 1), self._load))
        award = self._auction.clear(bids, schedule).award

        def by_participant(by_bid: FloatArray) -> FloatArray:
            return by_bid[:, :count] + by_bid[:, count:]

        return Plan(
            output + by_participant(award),
            plan.marginal_cost + by_participant(slope * award),
            plan.cost + (award * (price + slope * award / 2)).sum(axis=1),
        )
