"""After the last market, units deliver what they can and pay for the rest.

A position that cannot be delivered burns no fuel, and its charge is part of the last step's reward.
"""

from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Bidding, Case
from flexgym.settings.stage import DELIVERY
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.plants.limits import ramps_of
from flexgym.simulation.plants.storage import Stores

_ROUNDING = 1e-4  # MW


def can_fall_short(case: Case) -> bool:
    has_ghost_volume = case.bidding is Bidding.PRICES and case.config.strategic.ghost_share > 0
    plants = case.plants
    return has_ghost_volume or bool((plants.is_store | plants.operation.is_limited).any())


class Delivery:
    """The settlement after the last market, which cuts what was sold to what is possible.

    Capacity, ramps, daily energy and the stores' levels set the limits. The operator makes up for
    what is missing, outside the markets.
    """

    def __init__(self, case: Case) -> None:
        self._case, plants = case, case.plants
        is_bid = np.isin(plants.unit, case.strategic) | plants.is_battery
        self._stores, self._backed = (
            Stores(case, s) for s in (plants.is_store, plants.is_owner_run & is_bid)
        )
        self.checks_backing = bool(self._backed.unit.size)
        self._is_limited = plants.operation.is_limited

    def with_backing_checked(self, day: TradingDay) -> Positions:
        """Record the energy that each store run by an agent has promised, but could not deliver.

        All its reserve counts as called, either way. Otherwise it could sell energy that it lacks,
        and count on never being called. `strategic.ghost_share` is exempt.
        """
        case = self._case
        stores = self._backed
        held = day.positions
        sold = held.output[..., stores.unit]
        unit = stores.unit
        ghost = case.config.strategic.ghost_share * case.grid.units.size[unit]
        unbacked = np.zeros(sold[:, 0].shape) if held.unbacked is None else held.unbacked
        promises = [sold]
        if held.reserve_up[..., unit].any() or held.reserve_down[..., unit].any():
            promises = [sold + held.reserve_up[..., unit], sold - held.reserve_down[..., unit]]
        for promised in promises:
            lacking = np.abs(promised - stores.run(day, promised).delivered)
            lacking = np.maximum(lacking - ghost, 0) * (lacking > _ROUNDING)
            unbacked = np.maximum(unbacked, lacking.sum(axis=1) * case.days.hours)
        return replace(held, unbacked=unbacked)

    def delivered(self, day: TradingDay) -> FloatArray:
        """(…, unit) MW."""
        return self._deliver(day)[0]

    def entry(self, day: TradingDay) -> Entry:
        case, stores = self._case, self._stores
        hours = case.days.hours
        sold = day.positions.output
        cost = day.conditions.cost
        delivered, first_level, last_level = self._deliver(day)
        missing = sold - delivered
        cost = -missing * (cost + case.grid.units.slope * (sold + delivered) / 2) * hours
        missing *= np.abs(missing) > _ROUNDING
        payment = -np.abs(missing) * case.imbalance_price * hours
        if stores.unit.size:
            cost[..., stores.unit] = self._store_cost(day, delivered, last_level - first_level)
            short = np.nan_to_num(stores.end_level(day) - last_level[:, -1])
            payment[:, -1, stores.unit] -= short * (short > _ROUNDING) * case.imbalance_price
        if day.positions.unbacked is not None:
            # What it went on to fail to deliver has been charged already.
            unit = self._backed.unit
            beyond = day.positions.unbacked - np.abs(missing[..., unit]).sum(axis=1) * hours
            payment[:, -1, unit] -= np.maximum(beyond, 0) * case.imbalance_price
        return Entry(DELIVERY, -missing, payment, cost, -missing.sum(-1), np.zeros(sold.shape[:-1]))

    def _deliver(self, day: TradingDay) -> tuple[FloatArray, FloatArray, FloatArray]:
        """(…, unit) MW, and the (…, store) MWh at the start and at the end of each period."""
        case = self._case
        stores = self._stores
        sold = day.positions.output
        delivered = np.minimum(sold, day.conditions.available)
        delivered[..., case.local_units.all] = sold[..., case.local_units.all]
        if self._is_limited.any() and sold.shape[1] == case.days.periods:
            output = case.plants.total(delivered)
            delivered[..., case.plants.unit] += self._within_limits(day, output) - output
        if not stores.unit.size:
            return delivered, np.empty(0), np.empty(0)
        run = stores.run(day, delivered[..., stores.unit])
        delivered[..., stores.unit] = run.delivered
        return delivered, run.before, run.level

    def _within_limits(self, day: TradingDay, output: FloatArray) -> FloatArray:
        """(…, coupled plant) MW. Under central commitment, starts and stops have no ramp here."""
        case = self._case
        conditions = day.conditions
        output = output.copy()
        assert conditions.carryover is not None
        plants = case.plants
        hours = case.days.hours
        before = conditions.carryover.output
        up, down = ramps_of(case, conditions.slot)
        available = plants.total(conditions.available)
        left = np.tile(plants.operation.daily_energy, (len(output), 1))
        is_switched = plants.is_committed & plants.is_central
        for t in range(output.shape[1]):
            within = np.fmin(np.fmax(output[:, t], before - down[:, t]), before + up[:, t])
            switches = is_switched & (np.minimum(before, output[:, t]) <= CONGESTED)
            within = np.where(switches, output[:, t], within)
            before = output[:, t] = np.minimum(within, np.minimum(available[:, t], left / hours))
            left -= before * hours
        return output

    def _store_cost(self, day: TradingDay, delivered: FloatArray, stored: FloatArray) -> FloatArray:
        """(…, store) €. Markets booked each MWh at its value; the level's change is real."""
        stores = self._stores
        operation = self._stores.operation
        hours = self._case.days.hours
        sold = day.positions.output[..., stores.unit]
        delivered = delivered[..., stores.unit]
        booked = sold * np.where(sold > 0, stores.selling_value, stores.buying_value) * hours
        spared = (sold.clip(0) - delivered.clip(0)) * stores.discharge_cost(day) * hours
        return np.asarray(-operation.stored_value * stored - booked - spared)
