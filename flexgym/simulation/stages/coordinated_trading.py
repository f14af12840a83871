"""The coordinated-trading stage: units trade through a broker, as far as the operator allows."""

from dataclasses import replace
from types import ModuleType

import numpy as np

from flexgym.cases import Case
from flexgym.cases.coordinated_settings import CoordinatedTradingSettings
from flexgym.cases.stage_settings import RedispatchSettings
from flexgym.markets.coordinated import CoordinatedMarket
from flexgym.simulation.day import Decision, Entry, Positions, TradingDay
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.redispatch import Redispatch


class CoordinatedTrading(Redispatch):
    """Units offer their room as in redispatch at nodal prices, and keep their reserve back.

    Each trade is settled at the broker's prices for it. What the operator curtails of the opening
    schedule is settled at the price that the same bids would have without line limits.
    """

    def __init__(
        self, settings: CoordinatedTradingSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        offers = RedispatchSettings(market="redispatch", name=settings.label, pricing="nodal")
        super().__init__(offers, case, rivals, markets)
        self._trading: CoordinatedMarket = markets.CoordinatedMarket(
            case.grid.network, case.limits, settings.method, settings.max_trades
        )

    def play(self, day: TradingDay, decision: Decision | None) -> tuple[Positions, Entry]:
        before, owners = day.positions, self.book.owners
        bids = self.book.bids(*self._free_offers(day, decision), self.price_range)
        outcome = self._trading.trade(bids, self._schedule(before), owners, before.output)
        energy = owners.total(outcome.award)
        entry = Entry(
            self.name,
            energy=energy,
            payment=outcome.payment * self._hours,
            cost=self._added_cost(before.output, energy),
            withdrawal=np.einsum("...b->...", outcome.spilled - outcome.unserved),
            consumers=outcome.consumers * self._hours,
            bids=bids,
            outcome=outcome,
        )
        served, spilled = before.served - outcome.unserved, before.spilled + outcome.spilled
        return replace(before, output=before.output + energy, served=served, spilled=spilled), entry
