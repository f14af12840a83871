"""A given schedule in place of a day-ahead market, and the redispatch that goes with it."""

from dataclasses import replace
from types import ModuleType
from typing import ClassVar, Literal

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets import Outcome
from flexgym.markets.local.bids import DayBids, DayOutcome
from flexgym.model.case import Case
from flexgym.settings.stage import GivenScheduleSettings, Opening
from flexgym.simulation.day import Decision, Entry, Positions, TradingDay
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.local_market import LocalMarket, LocalMarketSettings
from flexgym.simulation.stages.stage import Stage


class GivenSchedule(Stage):
    """The stage that sets the day-ahead price of a given schedule.

    Each bus's load is net of its production, so nobody is paid.
    """

    Settings = GivenScheduleSettings

    def play(self, day: TradingDay, decision: Decision | None) -> tuple[Positions, Entry]:
        held = day.positions
        price = self._case.days.series["day_ahead_price"].take(day.conditions.slot)
        price = np.broadcast_to(price[..., None], held.served.shape)
        idle = held.output
        none = held.spilled
        nothing = held.spilled[..., 0]
        outcome = Outcome(idle[..., :0], price, none, none, nothing)
        entry = Entry(self.name, idle, idle, idle, nothing, nothing, None, outcome)
        return replace(held, day_ahead_price=price), entry


class OperatorRedispatchSettings(LocalMarketSettings):
    """On a given schedule, the operator moves production and load at `offers.redispatch_cost`."""

    openings: ClassVar[tuple[Opening, ...]] = (Opening.SCHEDULE,)

    market: Literal["redispatch"]

    @property
    def takes_bids(self) -> bool:
        return False

    @property
    def is_redispatch(self) -> bool:
        return True


class OperatorRedispatch(LocalMarket):
    """Removes what congestion is left, at a fixed cost for each MWh."""

    Settings = OperatorRedispatchSettings

    def __init__(
        self, settings: OperatorRedispatchSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets, plants=~case.is_local, redispatches=True)
        self._auction = markets.NodalAuction(case.network)

    def _clear_program(
        self, bids: DayBids, injection: FloatArray, output: FloatArray
    ) -> tuple[DayOutcome, IntArray]:
        cleared = self._auction.clear(bids, injection, self._case.config.offers.overload_cost)
        return cleared, np.zeros(injection.shape, dtype=np.intp)
