"""Support schemes: what supported units get beside the markets, and how that moves their bids."""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.model.case import Case
from flexgym.simulation.day import Positions, TradingDay


class Support:
    """The support schemes of a case's units.

    Arrays are (unit,). The reference price is that of the day-ahead market at the unit's bus.
    """

    def __init__(self, case: Case) -> None:
        schemes = [*case.config.support.values()]
        own = [schemes[at] if at >= 0 else None for at in case.support]
        kind = np.array([each.scheme if each else "" for each in own])
        self._level = np.array([each.level if each else 0.0 for each in own])
        self._keeps_curtailed = np.array([bool(each and each.curtailment_paid) for each in own])
        self._is_tariff = kind == "feed-in-tariff"
        self._is_sliding = kind == "sliding-premium"
        self._follows_price = self._is_sliding | (kind == "contract-for-difference")
        self._bus = case.grid.units.bus
        self._hours = case.days.hours
        self._floor = case.limits.floor

    def markups(self, day: TradingDay, curtails: bool) -> tuple[FloatArray, FloatArray]:
        """(…, unit) €/MWh on the cost, in a truthful bid upward and downward.

        Day-ahead, a unit whose income does not depend on the price sells at any. Otherwise the
        support that an MWh earns lowers its bid.
        """
        cost = day.conditions.cost
        if day.positions.day_ahead_price is None:
            is_sure = self._is_tariff | self._follows_price
            markup = np.where(is_sure, (self._floor - cost) * (self._level > cost), -self._level)
            return markup, markup
        rate = np.broadcast_to(self._rate(day.positions), cost.shape)
        return -rate, -rate * ~(self._keeps_curtailed & curtails)

    def subsidy(
        self, after: Positions, energy: FloatArray, payment: FloatArray, curtails: bool
    ) -> FloatArray:
        """(…, unit) € for energy that a market pays so. Under a tariff, that pay is passed on."""
        energy = np.where(self._keeps_curtailed & curtails, energy.clip(0), energy)
        return self._rate(after) * energy * self._hours - payment * self._is_tariff

    def _rate(self, positions: Positions) -> FloatArray:
        """(…, unit) €/MWh."""
        assert positions.day_ahead_price is not None
        rate = self._level - positions.day_ahead_price.take(self._bus, -1) * self._follows_price
        return np.where(self._is_sliding, rate.clip(0), rate)
