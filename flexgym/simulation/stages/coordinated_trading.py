"""The coordinated-trading stage: units trade through a broker, as far as the operator allows."""

from types import ModuleType
from typing import Annotated, Literal

from pydantic import Field

from flexgym.markets import Outcome, Schedule
from flexgym.markets.coordinated import CoordinatedMarket
from flexgym.markets.coordinated.market import TradingOutcome
from flexgym.model.case import Case
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage


class CoordinatedTradingSettings(StageSettings):
    """A broker arranges trades among all units, and the operator curtails each to fit the grid."""

    market: Literal["coordinated-trading"]
    method: Literal["A", "B"] = "A"
    """`A` first curtails the schedule to what the grid carries, and ends at the nodal optimum.
    `B` keeps the schedule, and only prevents overloads from growing."""
    max_trades: Annotated[int, Field(ge=1)] | None = None
    """The number of trades in a period after which the gate closes. Null trades to the end."""


class CoordinatedTrading(Stage):
    """Trading through a broker, in which units offer their room and keep their reserve back.

    Each trade is settled at the broker's prices for it. What the operator curtails of the opening
    schedule is settled at the price that the same bids would have without line limits. A bid has
    one step, at the mean of an agent's prices, and DC links stay as they were scheduled.
    """

    Settings = CoordinatedTradingSettings

    def __init__(
        self, settings: CoordinatedTradingSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        sections = [Section(side, self._flexible, sloped=True) for side in (UP, DOWN)]
        self.layout = BidLayout(case, sections)
        self._trading: CoordinatedMarket = markets.CoordinatedMarket(
            case.grid.network, case.limits, settings.method, settings.max_trades
        )

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        load = day.positions.served
        schedule = self._schedule(day)
        if schedule.link_flow is not None:
            by_links = schedule.link_flow @ self._link_injection
            schedule = Schedule(
                schedule.generation + by_links.clip(0), load - by_links.clip(None, 0)
            )
        return self._trading.trade(offers, schedule, self.layout.units, day.positions.output)

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        assert isinstance(outcome, TradingOutcome)
        payment = outcome.payment * self._hours
        consumers = outcome.consumers * self._hours
        return self._book(day, offers, outcome, offers.by_unit(outcome.award), payment, consumers)
