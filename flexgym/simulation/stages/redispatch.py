"""The redispatch stage: the operator pays units to make the schedule fit the grid."""

from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from flexgym.arrays import FloatArray
from flexgym.grid import PowerFlow
from flexgym.markets import Outcome
from flexgym.model.case import Case
from flexgym.settings.conditions import Need
from flexgym.settings.stage import DAY_AHEAD_LEAD, StageSettings
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage


class RedispatchSettings(StageSettings):
    is_vectorised: ClassVar[bool] = True

    market: Literal["redispatch"]
    pricing: Literal["as-bid", "nodal", "cost"] = "as-bid"
    """Whether units are paid their bid, the nodal price or their cost. With `cost`, every unit must
    take part and nobody bids."""
    use_reserve: Annotated[bool, Need.RESERVE] = False
    """Whether balancing reserve is offered in redispatch too, which is called combined
    procurement."""
    scope: Literal["congestion", "economic"] = "economic"
    """Whether the operator buys only what the congestion needs, as by default in version 2, or
    every trade that lowers the bid cost."""
    lead_hours: Annotated[float, Need.TIMING] = Field(default=0, ge=0, lt=DAY_AHEAD_LEAD)
    """The hours before delivery at which redispatch runs. It clears on the forecast of that time,
    which at 0 has no error."""

    @classmethod
    def defaults(cls, version: object, is_named: bool) -> Mapping[str, object]:
        return {"scope": "congestion"} if version == 2 else {}

    @property
    def lead(self) -> float:
        return self.lead_hours

    @property
    def takes_bids(self) -> bool:
        return self.pricing != "cost"

    @property
    def pays_as_bid(self) -> bool:
        return self.pricing == "as-bid"

    @property
    def is_redispatch(self) -> bool:
        return True

    @property
    def exact_by_bisection(self) -> bool:
        return True


class Redispatch(Stage):
    """The market in which the operator relieves congestion, and sets the DC links anew.

    Every unit offers its room upward and downward.
    """

    Settings = RedispatchSettings
    may_undo_flexibility = clears_whole_days = True

    def __init__(
        self, settings: RedispatchSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        self.market = markets.RedispatchMarket(case.grid.network, case.limits)
        sections = [Section(side, self._flexible, sloped=True) for side in (UP, DOWN)]
        self.layout = BidLayout(case, sections, case.steps)
        self._uses_reserve = settings.use_reserve
        self._scope = settings.scope
        self._power_flow: PowerFlow | None = None

    def truthful_offers(self, day: TradingDay) -> Offers:
        if self.takes_bids:
            return super().truthful_offers(day)
        price = self._rivals.cost(day.conditions, day.positions.output)
        return self.layout.offers((price, price), self._room(day))

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        """Clear the market.

        Under `scope: congestion`, no bid counts as better than the day-ahead price. No trade then
        lowers the cost, so the operator makes only those that the grid needs. Bids beyond that
        price tie, and are still paid as they were made.
        """
        if self._scope == "congestion":
            side = offers.side
            price = side * np.maximum(side * offers.price, side * self._price_at_congestion(day))
            offers = replace(offers, price=price)
        return super().clear(day, offers)

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        after, entry = super().settle(day, offers, outcome)
        if self._uses_reserve:
            up, down = (offers.by_unit(offers.volume * (offers.side == s)) for s in (UP, DOWN))
            reserve_up = after.reserve_up * _unused_share(entry.energy, up)
            reserve_down = after.reserve_down * _unused_share(-entry.energy, down)
            after = replace(after, reserve_up=reserve_up, reserve_down=reserve_down)
        return after, entry

    def _price_at_congestion(self, day: TradingDay) -> FloatArray:
        """(…, 1) €/MWh: the day-ahead price at the most overloaded line."""
        price = day.day_ahead_price
        lines = self._case.network.lines
        if len(self._case.network.zones) == 1 or not lines.names:
            return price[..., :1]
        self._power_flow = self._power_flow or PowerFlow(self._case.network)
        excess = np.abs(self._power_flow.flows(self._injection(day))) - lines.rating
        worst = excess.round(5).argmax(axis=-1)
        ends = np.stack([lines.source[worst], lines.sink[worst]], axis=-1)
        return np.take_along_axis(price, ends, axis=-1).mean(axis=-1, keepdims=True)

    def _anticipate(self, day: TradingDay, offers: Offers) -> None:
        if self.pays_as_bid:
            self._rivals.anticipate_as_bid(day.conditions.slot, offers)

    def _add_commitments(self, day: TradingDay, offers: Offers) -> None:
        if self._uses_reserve:  # one price covers a unit's free volume and its reserve
            held = day.positions
            offers.volume[...] += self.layout.volumes((held.reserve_up, held.reserve_down))


def _unused_share(awarded: FloatArray, offered: FloatArray) -> FloatArray:
    """Free volume and reserve are equal bids at one place, so they share an award pro rata."""
    return np.maximum(1 - np.maximum(awarded, 0) / np.maximum(offered, 1e-300), 0)
