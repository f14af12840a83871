"""The flexibility stage: the operator buys relief for the lines of one area.

The design is that of Aasvær and Ryssdal, "Designing a Zonal Flexibility Market and Modelling
Strategic Opportunities in Combination with the Intraday Market".
"""

from dataclasses import replace
from types import ModuleType
from typing import Annotated, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import PowerFlow
from flexgym.grid.partition import Partitioner
from flexgym.markets import Outcome
from flexgym.markets.local.bids import DayBids, DayOutcome
from flexgym.model.case import Case
from flexgym.settings.conditions import Only
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.offers import Offers, Section
from flexgym.simulation.participants import ParticipantOffers
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.local_market import LocalMarket, LocalMarketSettings


class FlexibilitySettings(LocalMarketSettings):
    market: Literal["flexibility"]
    design: Literal["zonal", "nodal"] = "zonal"
    """What the market sees of the grid. A `nodal` market sees every line, and on a given schedule
    it includes the redispatch."""
    zones: Annotated[PositiveInt, Only("design", "zonal")] = 5
    """The most zones into which the flexibility area is divided in an hour."""
    smallest_zone: Annotated[PositiveInt, Only("design", "zonal")] = 5
    """The fewest buses in a zone."""
    penalty: Annotated[NonNegativeFloat, Only("design", "zonal")] = 50
    """The penalty on overload of a line between two zones, in €/MWh."""

    @property
    def buys_flexibility(self) -> bool:
        return True


class Flexibility(LocalMarket):
    """A local market in which the operator buys relief for the lines of one area.

    Zones are drawn anew in each period, so that their borders carry the most overload. The area's
    own units offer where no participants are named, and strategic ones always do. They offer only
    while a line of the area is overloaded, and no later trade may undo what they sell.
    """

    Settings = FlexibilitySettings

    def __init__(
        self, settings: FlexibilitySettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        self._settings = settings
        self._offers = ParticipantOffers(case)
        units = np.arange(len(case.strategies))
        network = case.network
        takes_part = np.isin(units, case.strategic) | (case.config.participants is None)
        self._steps_of_offers = case.local_units.steps
        super().__init__(
            settings,
            case,
            rivals,
            markets,
            plants=takes_part & case.area[case.grid.units.bus],
            standing=[Section(self._offers.side, units[self._steps_of_offers], chosen=False)],
            redispatches=settings.design == "nodal",
        )
        self._owner[np.isin(self.layout.unit, units[self._steps_of_offers])] = self._offers.owner
        auction = markets.NodalAuction if settings.design == "nodal" else markets.ZonalAuction
        self._auction = auction(network)
        self._power_flow = PowerFlow(network)
        self._zoning = Partitioner(network, case.area, settings.zones, settings.smallest_zone)
        self._participants = Groups(self._offers.participant, len(case.participants.names))
        self._is_inside = case.area[network.lines.source] & case.area[network.lines.sink]

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        after, entry = super().settle(day, offers, outcome)
        if self._has_plants:
            earlier = 0 if after.activated is None else after.activated
            after = replace(after, activated=earlier + entry.energy)
        return after, entry

    def _add_commitments(self, day: TradingDay, offers: Offers) -> None:
        if self._has_plants:
            overload = self._overload(self._injection(day))[..., self._is_inside]
            offers.volume[(overload.sum(axis=-1, keepdims=True) == 0) & self._is_plant] = 0

    def _clear_program(
        self, bids: DayBids, injection: FloatArray, output: FloatArray
    ) -> tuple[DayOutcome, IntArray]:
        limits = None
        if self._participants.count:
            sold = self._participants.total(output[:, self._steps_of_offers])
            limits = self._offers.limits(sold)
        if self._settings.design == "nodal":
            penalty = self._case.config.offers.overload_cost
            cleared = self._auction.clear(bids, injection, penalty, limits)
            return cleared, np.zeros(injection.shape, dtype=np.intp)
        zones = self._zoning.zones(self._overload(injection))
        return self._auction.clear(bids, injection, zones, self._settings.penalty, limits), zones

    def _overload(self, injection: FloatArray) -> FloatArray:
        """(…, line) MW. Rounding keeps the solver's last digits out of the choice of zones."""
        excess = np.abs(self._power_flow.flows(injection)) - self._case.network.lines.rating
        return excess.clip(0).round(3)
