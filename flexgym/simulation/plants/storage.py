"""The level of stores over a day, and what they can deliver."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.model.case import Case
from flexgym.simulation.day import TradingDay


@dataclass(frozen=True, slots=True)
class StoreRun:
    """Arrays are (batch, period, store)."""

    delivered: FloatArray  # MW
    level: FloatArray  # MWh at the end of each period
    before: FloatArray  # MWh at its start
    spilled: FloatArray  # MWh of inflow let go, and of energy wasted to make room


class Stores:
    """Some of a case's stores. Arrays are (store,) unless stated.

    Args:
        case: With stores.
        chosen: (coupled plant,) which of them.
    """

    def __init__(self, case: Case, chosen: BoolArray) -> None:
        plants, units = case.plants, case.grid.units
        self.plant = np.flatnonzero(chosen)
        self.unit = plants.unit[chosen]
        self.operation = operation = plants.operation[chosen]
        self._hours = case.days.hours
        self._exists = case.days.exists
        self.kept = (1 - operation.standing_loss) ** self._hours
        self._charging = -np.minimum(units.minimum[self.unit], 0)  # MW
        # A battery's capacity counts the solar panels behind its meter too.
        is_battery = plants.is_battery[chosen]
        self._discharging = np.where(is_battery, self._charging, units.capacity[self.unit])
        # €/MWh at which the markets book a trade. They book a battery's without its losses.
        value = operation.stored_value
        self.selling_value = value / np.where(is_battery, 1, operation.discharge_efficiency)
        self.buying_value = value * np.where(is_battery, 1, operation.charge_efficiency)
        self._is_market_run = plants.is_market_run[chosen]
        self._inflow = case.days.inflow and case.days.inflow.select(self.unit)

    def inflow(self, day: TradingDay) -> FloatArray:
        """(batch, period, store) MWh."""
        slot = day.conditions.slot
        if self._inflow is None:
            return np.zeros((*slot.shape, len(self.unit)))
        return self._inflow.at(slot) * self._exists.take(slot)[..., None] * self._hours

    def sun(self, day: TradingDay) -> FloatArray:
        """(batch, period, store) MW from the panels behind a battery's meter."""
        return np.maximum(day.conditions.available[..., self.unit] - self._discharging, 0)

    def discharge_cost(self, day: TradingDay) -> FloatArray:
        """(batch, period, store) €/MWh, beside the value of the energy."""
        return day.conditions.cost[..., self.unit] - self.selling_value

    def initial_level(self, day: TradingDay) -> FloatArray:
        """(batch, store) MWh; NaN until the market has chosen it."""
        assert day.conditions.carryover is not None
        chosen = day.positions.initial_level
        return (day.conditions.carryover.level if chosen is None else chosen)[:, self.plant]

    def end_level(self, day: TradingDay) -> FloatArray:
        """(batch, store) MWh with which the day must end; NaN for any."""
        is_cyclic = np.isnan(self.operation.initial_level)
        return np.where(is_cyclic, self.initial_level(day), self.operation.end_level)

    def run(self, day: TradingDay, sold: FloatArray) -> StoreRun:
        """Follows (batch, period, store) MW as far as it can.

        Inflow and spare sun are stored, unless the room is needed for energy that has been bought
        for later. Where the market keeps the level, a full store may also charge and discharge at
        once.
        """
        operation = self.operation
        kept = self.kept
        inflow = self.inflow(day)
        sun = self.sun(day)
        both_ways = np.minimum(
            self._discharging - sold.clip(0), self._charging + sold.clip(None, 0)
        )
        lost = 1 / operation.discharge_efficiency - operation.charge_efficiency
        wasted = both_ways.clip(0) * lost * self._hours * self._is_market_run
        least = self.stored(sold) - wasted
        most = self.stored(sold - sun) + inflow
        ceiling = np.full(sold.shape, operation.energy)
        end = np.where(self._is_market_run, self.end_level(day), np.nan)
        ceiling[:, -1] = np.fmin(operation.energy, end)
        for t in reversed(range(sold.shape[1] - 1)):
            ceiling[:, t] = np.minimum((ceiling[:, t + 1] - least[:, t + 1]) / kept, ceiling[:, t])
        levels = np.empty((len(sold), sold.shape[1] + 1, len(self.unit)))
        levels[:, 0] = np.nan_to_num(self.initial_level(day))
        for t in range(sold.shape[1]):
            left = levels[:, t] * kept
            wanted = np.minimum(np.maximum(ceiling[:, t], left + least[:, t]), left + most[:, t])
            levels[:, t + 1] = np.minimum(np.maximum(wanted, 0), operation.energy)
        stored = levels[:, 1:] - levels[:, :-1] * kept
        delivered = np.clip(sold, self._sold(stored + wasted), self._sold(stored - inflow) + sun)
        spilled = np.maximum(self.stored(delivered) + inflow - stored, 0)
        return StoreRun(delivered, levels[:, 1:], levels[:, :-1], spilled)

    def stored(self, sold: FloatArray) -> FloatArray:
        """The MWh that these MW add to the level."""
        operation = self.operation
        sold = np.clip(sold, -self._charging, self._discharging)
        taken = np.where(sold > 0, 1 / operation.discharge_efficiency, operation.charge_efficiency)
        return -self._hours * sold * taken

    def _sold(self, stored: FloatArray) -> FloatArray:
        """The inverse of `stored`."""
        operation = self.operation
        gives = np.where(
            stored > 0, 1 / operation.charge_efficiency, operation.discharge_efficiency
        )
        return -stored * gives / self._hours
