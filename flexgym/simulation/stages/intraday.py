"""The intraday stage: an auction between the bidding zones that adjusts the schedule."""

from types import ModuleType
from typing import Literal

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.local.bids import DayBids, DayOutcome
from flexgym.model.case import Case
from flexgym.simulation.day import TradingDay
from flexgym.simulation.offers import DOWN, UP, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.local_market import LocalMarket, LocalMarketSettings


class IntradaySettings(LocalMarketSettings):
    market: Literal["intraday"]


class Intraday(LocalMarket):
    """An auction between the bidding zones, whose trades may not overload a line between them.

    Open orders carry over to the next auction. The grid's units trade where no orders are named,
    and strategic ones always do.
    """

    Settings = IntradaySettings

    def __init__(
        self, settings: IntradaySettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        units = np.arange(len(case.strategies))
        plants = np.isin(units, case.strategic) | (case.config.orders is None)
        traders = units[case.local_units.traders]
        standing = [Section(side, traders, chosen=False) for side in (UP, DOWN)]
        super().__init__(settings, case, rivals, markets, plants=plants, standing=standing)
        self._auction = markets.ZonalAuction(case.network)

    def _clear_program(
        self, bids: DayBids, injection: FloatArray, output: FloatArray
    ) -> tuple[DayOutcome, IntArray]:
        zones = np.tile(self._case.network.zone_of_bus, (len(injection), 1))
        return self._auction.clear(bids, injection, zones, None), zones

    def _reference_price(self, day: TradingDay) -> FloatArray:
        """Return one price for all zones, since their units trade at the prices themselves."""
        price = day.day_ahead_price
        return np.broadcast_to(price[..., :1], price.shape)

    def _may_trade(self, premium: FloatArray, volume: FloatArray) -> BoolArray:
        sells = self.layout.side > 0
        is_offered = volume > 0
        lowest_ask = premium.min(axis=1, where=is_offered & sells, initial=np.inf)
        highest_bid = premium.max(axis=1, where=is_offered & ~sells, initial=-np.inf)
        return np.asarray(lowest_ask < highest_bid)
