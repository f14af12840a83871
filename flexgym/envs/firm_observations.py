"""The observation of a unit under version 2, in a form that all units of a firm can share."""

from functools import cached_property
from math import ceil

import numpy as np
from scipy.spatial import KDTree

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.envs.actions import markup_of, scale_price
from flexgym.envs.observations import USED, Observation, Observations, shown_price
from flexgym.model.timeline import HISTORY
from flexgym.simulation import Simulator, TradingDay
from flexgym.simulation.plants.bidding import planned_shares

# The last rows of `by_period`.
PLAN, LEVEL = -10, -9  # only where a strategic unit has storage, a ramp or commitment
RESERVE_DOWN, LAST_PRICE, TRUTHFUL, DAY_AHEAD, NODAL = range(-8, -3)
FIRM_USED, SHARE_OF_FIRM, EXISTS = range(-3, 0)

_REMEMBERED_PERIODS = 2000  # of training days, from which prices are expected
_SIMILAR_PERIODS = 9


class FirmObservations(Observations):
    """`Observations` with eight more rows, by which one policy can tell a firm's units apart.

    Two further rows precede them where a unit's periods depend on each other. The docstring of
    `flexgym.envs.registered.IncDecV1Env` lists all rows.
    """

    def __init__(self, simulator: Simulator) -> None:
        case = simulator.case
        self._is_coupled = bool((case.plants.of_unit[case.strategic] >= 0).any())
        self._further_rows = -PLAN if self._is_coupled else -RESERVE_DOWN
        super().__init__(simulator)
        sizes = [len(party.units) for party in case.parties]
        self._firms = Groups(np.repeat(np.arange(len(sizes)), sizes), len(sizes))
        size = case.grid.units.size[case.strategic]
        self._share = size / self._firms.spread(self._firms.total(size))
        self._bus = case.grid.units.bus[case.strategic]
        self._range = case.limits.floor, case.limits.cap
        self._costs = case.days.cost.select(case.strategic)

    def observe(self, known: FloatArray, days: IntArray, day: TradingDay) -> Observation:
        observation = super().observe(known, days, day)
        rows = self.by_period(observation).transpose(2, 0, 3, 1)  # (row, batch, period, unit)
        reserve = day.positions.reserve_down.take(self._case.strategic, axis=2)
        rows[RESERVE_DOWN] = reserve * self._per_mw
        if not self._simulator.is_over(day):
            stage = self._simulator.stages[day.played]
            truthful = stage.truthful_prices(day)[0]
            rows[TRUTHFUL] = scale_price(truthful, stage.price_range).clip(-1, 1)
            if day.played:
                rows[LAST_PRICE] = self._last_price(day).clip(-1, 1)
        if (price := day.positions.day_ahead_price) is not None:
            scaled = scale_price(price.take(self._bus, axis=-1), self._range)
            rows[DAY_AHEAD] = self._as_markup(scaled, day.conditions.slot)
        rows[FIRM_USED] = self._firms.spread(self._firms.total(rows[USED] * self._share))
        if self._is_coupled:
            rows[PLAN] = planned_shares(self._case, day.conditions)
            rows[LEVEL] = self._levels(day)
        return observation

    def _levels(self, day: TradingDay) -> FloatArray:
        """Return (batch, 1, unit) shares: a store's level, or else yesterday's last output."""
        plants = self._case.plants
        carryover = day.conditions.carryover
        assert carryover is not None
        held = np.nan_to_num(np.where(plants.is_store, carryover.level, carryover.output))
        most = np.where(plants.is_store, plants.operation.energy, plants.capacity)
        return plants.spread(held / np.maximum(most, 1e-9))[:, None, self._case.strategic]

    def _last_price(self, day: TradingDay) -> FloatArray:
        """Return the scaled (batch, period, unit) price of the stage that has just been played."""
        stage = self._simulator.stages[day.played - 1]
        positions = day.positions
        day_ahead: FloatArray | float = 0.0
        if positions.day_ahead_price is not None:
            day_ahead = positions.day_ahead_price.take(self._bus, axis=-1)
        price = day_ahead if positions.last_price is None else positions.last_price
        return shown_price(stage, np.asarray(price), day_ahead)

    def _days_before(self, days: IntArray) -> IntArray:
        """Return the (day, HISTORY) days before each, yesterday first.

        The last days stand in for those before the first, which must not see its own prices.
        """
        return (days[:, None] - np.arange(1, HISTORY + 1)) % len(self._case.days)

    def _add_further_rows(self, rows: FloatArray, days: IntArray) -> None:
        slots = self._case.days.slots(days)
        for row, price in zip((DAY_AHEAD, NODAL), self._expected_prices(slots), strict=True):
            rows[..., row, :] = self._as_markup(price, slots).swapaxes(1, 2)[:, None]
        rows[..., SHARE_OF_FIRM, :] = self._share[:, None]
        rows[..., EXISTS, :] = self._case.days.exists[days][:, None, None]

    def _as_markup(self, scaled_price: FloatArray, slots: IntArray) -> FloatArray:
        return markup_of(scale_price(self._costs.at(slots), self._range).clip(-1, 1), scaled_price)

    def _expected_prices(self, slots: IntArray) -> FloatArray:
        """Return the scaled day-ahead and nodal prices to expect, as (2, day, period, unit).

        Each is the median over the periods of other training days whose forecasts are nearest.
        """
        remembered, tree, prices = self._memory
        count = min(_SIMILAR_PERIODS + self.periods, len(remembered))
        _, nearest = tree.query(self._in_megawatts(slots), list(range(1, count + 1)))
        same_day = remembered[nearest] // self.periods == slots[..., None] // self.periods
        others_first = same_day.argsort(axis=-1, kind="stable")[..., :_SIMILAR_PERIODS]
        similar = np.take_along_axis(nearest, others_first, -1)
        return np.median(prices[:, similar], axis=3)

    @cached_property
    def _memory(self) -> tuple[IntArray, KDTree, FloatArray]:
        """Slots of training days, their forecasts, and their (2, slot, unit) prices by rule."""
        case = self._case
        days = case.days.splits["train"]
        stride = ceil(len(days) * self.periods / _REMEMBERED_PERIODS)
        days = days[::stride]
        last = max(index for index, stage in enumerate(case.stages) if stage.sees_the_grid)
        prices = self._past.table_with(days)[days][:, [case.day_ahead_index, last]]
        exists = case.days.exists[days]
        slots = case.days.slots(days)[exists]
        return slots, KDTree(self._in_megawatts(slots)), prices.transpose(1, 0, 3, 2)[:, exists]

    def _in_megawatts(self, slots: IntArray) -> FloatArray:
        """Return the (…, forecast) forecasts of these slots in MW, or with none the time of day."""
        case = self._case
        units = case.grid.units
        megawatts = {
            "load": case.grid.load.sum(),
            "wind": units.capacity[units.is_wind].sum(),
            "solar": units.capacity[units.is_solar].sum(),
        }
        names = [name for name in case.config.strategic.forecasts if name in megawatts]
        forecasts = [self._forecasts[name].take(slots) * megawatts[name] for name in names]
        return np.stack(forecasts or [slots % self.periods], axis=-1)
