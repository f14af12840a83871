"""The prices at which units bid by rule."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.io.series import Quantity
from flexgym.markets.bids import PRICE_TICK
from flexgym.model.case import Case
from flexgym.model.timeline import Conditions
from flexgym.simulation.equilibrium import Equilibrium
from flexgym.simulation.memo import DayMemo
from flexgym.simulation.offers import Offers
from flexgym.simulation.remedies import remedy_of

# From days, and whether the market is made nodal, to (day, period, bus) prices.
SpotPrices = Callable[[IntArray, bool], FloatArray]

_SAMPLED_DAYS = 32


class Rivals:
    """The bids of the units for which no agent bids.

    Each bids its cost, a price series, what it expects of redispatch, or an equilibrium.
    `spot_prices` clears a lone day-ahead market in which nobody anticipates anything.
    """

    def __init__(self, case: Case, spot_prices: SpotPrices) -> None:
        self._case = case
        self._spot_prices = spot_prices
        self._units = case.grid.units
        self._periods = case.days.periods
        later = [s for s in case.config.stages if s.is_redispatch and s.takes_bids]
        self._by_series = case.follows("price-series")
        self._has_series = bool(self._by_series.any())
        self.can_anticipate = bool(later)  # whether any redispatch takes bids
        self.anticipating = case.anticipates & self.can_anticipate
        self.remedies = [remedy_of(r)(r, case, stage) for stage in later for r in stage.remedies]
        self.anyone_anticipates = bool(self.anticipating.any())
        self.equilibrium: Equilibrium | None = None  # the simulator sets it, if any rival plays it
        # Under pay-as-bid, a unit is sure of its award only a tick ahead of the marginal one.
        self._lead = PRICE_TICK if any(stage.pays_as_bid for stage in later) else 0.0
        self._is_sloped = bool(self._units.slope.any())
        shape = self._periods, len(case.grid.network.buses)
        self._nodal = DayMemo(case, "nodal prices", shape, self._nodal_prices)
        self._zonal = DayMemo(case, "spot prices", shape, self._zonal_prices)

    def cost(self, conditions: Conditions, output: FloatArray) -> FloatArray:
        """(…, unit) €/MWh: the marginal cost at an output. It is not to be written to."""
        return conditions.cost + self._units.slope * output if self._is_sloped else conditions.cost

    def energy(self, conditions: Conditions, output: FloatArray) -> FloatArray:
        """The same, with a price series in place of the cost for the units that follow one."""
        cost = self.cost(conditions, output)
        if not self._has_series:
            return cost
        return np.where(self._by_series, self._series("day_ahead_price", conditions.slot), cost)

    def anticipated_day_ahead(self, slot: IntArray, cost: FloatArray, unit: IntArray) -> FloatArray:
        """(…, bid) day-ahead prices of these units with these costs, if they anticipate.

        Behind the congestion a unit sells for what buying back costs; ahead of it, it waits.
        """
        bus = self._units.bus[unit]
        nodal = self._nodal.at(slot).take(bus, axis=-1)
        zonal = self._zonal.at(slot).take(bus, axis=-1)
        side = np.sign(nodal - zonal) * (np.abs(nodal - zonal) > PRICE_TICK)
        price = side * np.maximum(side * cost, side * nodal - self._lead)
        if self.remedies:
            margin = self._safe_margin(side * (price - cost), cost, side, unit)
            for remedy in self.remedies:
                margin = remedy.kept_margin(margin, unit)
            price = cost + side * margin
        return np.where(side == 0, cost, price)

    def anticipated_as_bid(
        self, slot: IntArray, cost: FloatArray, unit: IntArray, side: FloatArray
    ) -> FloatArray:
        """The same where each is paid its own bid: the nodal price, if that is better than cost."""
        nodal = self._nodal.at(slot).take(self._units.bus[unit], axis=-1)
        price = side * np.maximum(side * cost, side * nodal - self._lead)
        if self.remedies:
            return cost + side * self._safe_margin(side * (price - cost), cost, side, unit)
        return price

    def anticipate_as_bid(self, slot: IntArray, offers: Offers) -> None:
        price = self.anticipated_as_bid(slot, offers.price, offers.layout.unit, offers.side)
        np.copyto(offers.price, price, where=self.anticipating[offers.layout.unit])

    def reserve(self, slot: IntArray) -> tuple[FloatArray, FloatArray]:
        """(…, unit) €/MW/h for upward and for downward reserve."""
        up, down = self.opportunity_cost.take(slot % self._periods, axis=1)
        return (
            np.where(self._by_series, self._series("reserve_price_up", slot), up),
            np.where(self._by_series, self._series("reserve_price_down", slot), down),
        )

    @cached_property
    def opportunity_cost(self) -> FloatArray:
        """(up and down, period, unit) €/MW/h that reserve costs a unit on the average training day.

        Upward reserve forgoes the day-ahead margin; downward reserve must run even at a loss.
        """
        timeline = self._case.days
        days = timeline.splits["train"]
        slots = timeline.slots(days[:: -(-len(days) // _SAMPLED_DAYS)])
        margin = self._zonal.at(slots).take(self._units.bus, axis=-1) - timeline.cost.at(slots)
        return np.maximum([margin, -margin], 0).mean(axis=1).round(2)

    def _safe_margin(
        self, margin: FloatArray, cost: FloatArray, side: FloatArray, unit: IntArray
    ) -> FloatArray:
        for remedy in self.remedies:
            margin = remedy.safe_margin(margin, cost, side, unit)
        return margin

    def _series(self, name: Quantity, slot: IntArray) -> FloatArray:
        return self._case.days.series[name].take(slot)[..., None]

    def _nodal_prices(self, days: IntArray) -> FloatArray:
        return self._spot_prices(days, True)

    def _zonal_prices(self, days: IntArray) -> FloatArray:
        return self._spot_prices(days, False)
