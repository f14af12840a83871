"""The trading day of a trader with a forecast error.

The trader's output differs from what it sold a day ahead by a normal error in each period. Its
forecast of that error is a random walk, which moves before each order. What it has not traded away
at gate closure is settled at the day-ahead price, less or plus the imbalance spread.
"""

from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.bids import PRICE_TICK
from flexgym.model.case import Case
from flexgym.settings.stage import DELIVERY
from flexgym.simulation.day import Entry, TradingDay
from flexgym.simulation.simulator import Simulator
from flexgym.simulation.stages.order_book import ContinuousTrading
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym.simulation.trading.session import Session

_STREAM = 4


class TraderSimulator(Simulator):
    """A simulator that stops at the last order book, which the trader plays order by order."""

    def __init__(self, case: Case, backend: str = "highs") -> None:
        super().__init__(case, backend)
        assert case.config.strategic.trader
        assert case.trader is not None
        self.settings = case.config.strategic.trader
        self.unit = case.trader
        books = {i: s for i, s in enumerate(self.stages) if isinstance(s, ContinuousTrading)}
        index, self.stage = books.popitem()
        orders = self.settings.orders
        self._arrived = [self.stage.arrivals.count * (k + 1) // orders for k in range(orders)]
        self.forecasts = self._draw_forecasts(getattr(case.stages[index], "seed", 0))

    def reference_price(self, day: TradingDay) -> FloatArray:
        """(batch, period) €/MWh: the day-ahead price at its bus."""
        return day.day_ahead_price[..., self.case.grid.units.bus[self.unit]]

    def in_ticks(
        self, reference: FloatArray, price: FloatArray, volume: FloatArray
    ) -> tuple[IntArray, IntArray]:
        """An order's price and signed volume, from an action's two parts."""
        limits = self.case.limits
        euros = np.clip(
            reference + price * self.settings.imbalance_spread, limits.floor, limits.cap
        )
        megawatts = volume * self.settings.largest_order
        ticks = np.rint([euros / PRICE_TICK, megawatts / VOLUME_TICK]).astype(np.intp)
        return ticks[0], ticks[1]

    def trade(self, session: Session, step: int, price: int, volume: int) -> None:
        """The order stands while this step's units arrive, and what is left is then withdrawn."""
        session.run_with_order(self._arrived[step], self.unit, volume, price)

    def imbalance_payment(self, surplus: FloatArray, reference: FloatArray) -> FloatArray:
        """€ received for MW that were produced but not sold; negative MW are a shortage."""
        spread = self.settings.imbalance_spread
        return (surplus * reference - np.abs(surplus) * spread) * self.case.days.hours

    def close_gate(self, day: TradingDay, sessions: list[Session]) -> TradingDay:
        """Settle the finished sessions, and play the rest of the day."""
        positions, entry = self.stage.close(day, sessions)
        ledger = *day.ledger, entry
        return self._until_turn(TradingDay(day.conditions, positions, day.played + 1, ledger))

    def _close(self, day: TradingDay) -> TradingDay:
        """The operator takes the surplus, or makes up for the shortage, outside the markets."""
        error = self.forecasts[day.conditions.slot, -1]
        surplus = error - day.positions.output[..., self.unit]
        energy, payment, cost = np.zeros((3, *day.positions.output.shape))
        energy[..., self.unit] = surplus
        payment[..., self.unit] = self.imbalance_payment(surplus, self.reference_price(day))
        entry = Entry(DELIVERY, energy, payment, cost, surplus, np.zeros(surplus.shape))
        return replace(day, ledger=(*day.ledger, entry))

    def _draw_forecasts(self, seed: int) -> FloatArray:
        """(slot, step + 1) MW: a random walk of what it expects, and at last its true error."""
        settings, days = self.settings, self.case.days
        variance = np.full(settings.orders + 1, (1 - settings.unforeseen) / settings.orders)
        variance[-1] = settings.unforeseen
        generator = np.random.default_rng([self.case.config.days.seed, _STREAM, seed])
        news = generator.standard_normal((len(days) * days.periods, len(variance)))
        walk = np.cumsum(news * np.sqrt(variance) * settings.error, axis=1)
        walk *= days.exists.reshape(-1, 1)
        return np.rint(walk / VOLUME_TICK) * VOLUME_TICK
