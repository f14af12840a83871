"""The curtailment stage: the operator undoes the least volume that lets the grid carry the rest."""

from dataclasses import replace
from types import ModuleType
from typing import Literal

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets import Outcome
from flexgym.model.case import Case
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage, daily_total


class CurtailmentSettings(StageSettings):
    """The operator undoes the least volume that lets the grid carry the schedule."""

    market: Literal["curtailment"]

    @property
    def takes_bids(self) -> bool:
        return False


class Curtailment(Stage):
    """A redispatch in which positions move only toward zero, and every MW weighs the same.

    Inelastic load goes last, and counts as unserved. All is refunded at the day-ahead price.
    """

    Settings = CurtailmentSettings
    clears_whole_days = curtails = True

    def __init__(
        self, settings: CurtailmentSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        self.market = markets.RedispatchMarket(case.grid.network, case.limits)
        buys = self._units.minimum < 0
        sells = self._units.capacity > 0
        sections = [Section(UP, buys & self._flexible), Section(DOWN, sells & self._flexible)]
        self.layout = BidLayout(case, sections)

    def truthful_offers(self, day: TradingDay) -> Offers:
        held, conditions = day.positions, day.conditions
        up = np.minimum(conditions.available - held.reserve_up, 0) - held.output
        down = held.output - np.maximum(conditions.minimum + held.reserve_down, 0)
        price = self._buses.spread(day.day_ahead_price)
        return self.layout.offers((price, price), (up, down))

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        by_volume = replace(offers, price=np.broadcast_to(offers.side, offers.price.shape))
        outcome = super().clear(day, by_volume)
        return replace(
            outcome, price=np.where(np.isnan(outcome.price), np.nan, day.day_ahead_price)
        )

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        energy = offers.by_unit(outcome.award)
        price = day.day_ahead_price
        refund = np.einsum("...b,...b->...", outcome.unserved, price) * self._hours
        return self._book(day, offers, outcome, energy, self._at_price(energy, price), refund)

    @classmethod
    def indicators(cls, case: Case, day: TradingDay, entries: list[Entry]) -> dict[str, FloatArray]:
        lowered = np.sum([np.maximum(-entry.energy, 0) for entry in entries], axis=0)
        return {"curtailed": daily_total(lowered) * case.days.hours}
