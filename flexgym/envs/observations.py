"""The observation of a plant under version 1: what it knows just before a market closes."""

from functools import cached_property

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.actions import scale_price
from flexgym.envs.forecasts import forecasts_of
from flexgym.model.timeline import HISTORY
from flexgym.settings.config import Forecast
from flexgym.simulation import Simulator, TradingDay
from flexgym.simulation.memo import DayMemo
from flexgym.simulation.stages import Stage

Observation = NDArray[np.float32]
UNUSED, USED, YESTERDAY = range(3)  # the first rows of `Observations.by_period`

_BOUND = 2.0


class Observations:
    """Rows of one value for each period, then a one-hot of the market that is about to close.

    The rows are unused capacity and used capacity, as shares of the unit's size; this market's
    price at the unit's bus on each of the last three days, scaled as in an action; and the
    forecasts. Past prices are those of bidding by rule, so no episode depends on another.
    """

    _further_rows = 0

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        case = simulator.case
        self._case = case
        self.periods = case.days.periods
        self.markets = len(simulator.stages)
        self.rows = 2 + HISTORY + len(case.config.strategic.forecasts) + self._further_rows
        self.size = self.rows * self.periods + self.markets
        own = case.strategic
        self._per_mw = 1 / case.grid.units.size[own]
        shape = self.markets, len(own), self.periods
        self._past = DayMemo(case, "past prices", shape, self._prices)
        shape = self.markets + 1, len(own), self.size
        self._known = DayMemo(case, "observed ahead", shape, self._ahead, np.float32)

    def space(self, units: int = 1) -> Box:
        return Box(-_BOUND, _BOUND, (units * self.size,), np.float32)

    def known_ahead(self, days: IntArray) -> FloatArray:
        """Return the parts of the observations that no bid can change, as a table for `observe`."""
        return self._known.table_with(days)

    def observe(self, known: FloatArray, days: IntArray, day: TradingDay) -> Observation:
        """Return the (batch, unit, size) observations: the table's rows, with today's positions."""
        own = self._case.strategic
        positions = day.positions
        periods = self.periods
        least = day.conditions.minimum.take(own, axis=2) + positions.reserve_down.take(own, axis=2)
        used = np.maximum(positions.output.take(own, axis=2), least)
        most = day.conditions.available.take(own, axis=2) - positions.reserve_up.take(own, axis=2)
        observation = known[days, day.played].astype(np.float32, copy=False)
        by_unit = observation.transpose(0, 2, 1)
        by_unit[:, :periods] = (most - used) * self._per_mw
        by_unit[:, periods : 2 * periods] = used * self._per_mw
        return observation

    def by_period(self, observation: Observation) -> Observation:
        """Return the rows of an observation as (…, row, period), without the market."""
        return observation[..., : -self.markets].reshape(*observation.shape[:-1], self.rows, -1)

    def market(self, observation: Observation) -> IntArray:
        """Return the (…) index of the stage that an observation's one-hot names."""
        return observation[..., -self.markets :].argmax(axis=-1)

    @cached_property
    def _forecasts(self) -> dict[Forecast, FloatArray]:
        return forecasts_of(self._case)

    def _days_before(self, days: IntArray) -> IntArray:
        """Return the (day, HISTORY) days before each, yesterday first."""
        return self._case.days.earlier[days]

    def _ahead(self, days: IntArray) -> FloatArray:
        """Compute `known_ahead` as (day, market + 1, unit, size). The last is the day's end."""
        case = self._case
        markets = self.markets
        units = len(self._case.strategic)
        earlier = self._days_before(days)
        rows = np.zeros((len(days), markets + 1, units, self.rows, self.periods))
        past = self._past.table_with(earlier)[earlier]  # (day, earlier, market, unit, period)
        rows[:, :markets, :, YESTERDAY : YESTERDAY + HISTORY] = past.transpose(0, 2, 3, 1, 4)
        for row, name in enumerate(case.config.strategic.forecasts, start=YESTERDAY + HISTORY):
            forecast = self._forecasts[name][days]
            if name == "day_ahead_price":
                forecast = scale_price(forecast, (case.limits.floor, case.limits.cap))
            rows[..., row, :] = forecast[:, None, None]
        self._add_further_rows(rows, days)
        one_hot = np.broadcast_to(np.eye(markets + 1, markets)[:, None], (*rows.shape[:3], markets))
        table = np.concatenate([rows.reshape(*rows.shape[:3], -1), one_hot], axis=-1)
        return np.clip(table, -_BOUND, _BOUND)

    def _add_further_rows(self, rows: FloatArray, days: IntArray) -> None:
        """Let a subclass fill in its own rows of (day, market + 1, unit, row, period)."""

    def _prices(self, days: IntArray) -> FloatArray:
        """(day, market, unit, period) prices of bidding by rule, scaled."""
        simulator = self._simulator
        case = self._case
        bus = case.grid.units.bus[case.strategic]
        ledger = simulator.play_by_rule(days).ledger
        prices = [entry.outcome.price[..., bus] for entry in ledger if entry.outcome]
        day_ahead = prices[case.day_ahead_index]
        scaled = [
            shown_price(stage, price, day_ahead)
            for stage, price in zip(simulator.stages, prices, strict=True)
        ]
        return np.transpose(scaled, (1, 0, 3, 2))


def shown_price(stage: Stage, price: FloatArray, day_ahead: FloatArray | float) -> FloatArray:
    """A market's price, scaled. An energy market that did not open shows the day-ahead price."""
    if stage.trades_energy:
        return scale_price(np.where(np.isnan(price), day_ahead, price), stage.price_range)
    return scale_price(np.abs(np.nan_to_num(price)), stage.price_range)
