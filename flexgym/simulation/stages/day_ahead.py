"""The day-ahead stage: all load buys, at a uniform price."""

from dataclasses import replace
from types import ModuleType
from typing import Annotated, ClassVar, Literal

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets import Bids, Market, Outcome, Schedule
from flexgym.model.case import Case
from flexgym.settings.conditions import Only
from flexgym.settings.stage import Place, StageSettings
from flexgym.simulation.coupling import Coupling, FlowBasedSettings
from flexgym.simulation.day import Decision, Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.balancing_capacity import reserve_providers
from flexgym.simulation.stages.stage import Stage


class DayAheadSettings(StageSettings):
    place: ClassVar[Place] = Place.DAY_AHEAD
    is_vectorised: ClassVar[bool] = True

    market: Literal["day-ahead"]
    design: Literal["zonal", "nodal", "flow-based"] = "zonal"
    """What the market sees of the grid."""
    flow_based: Annotated[FlowBasedSettings, Only("design", "flow-based")] = FlowBasedSettings()
    """Applies where the design is `flow-based`."""

    @property
    def sees_every_line(self) -> bool:
        return self.design == "nodal"

    @property
    def exact_by_bisection(self) -> bool:
        return True


class DayAhead(Stage):
    """The auction that makes the first schedule.

    Minimum outputs take any price, and upward reserve stays out of the market.
    """

    Settings = DayAheadSettings
    clears_whole_days = True

    def __init__(
        self, settings: DayAheadSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        self.coupling: Coupling | None = None
        if settings.design == "flow-based":
            self.coupling = Coupling(case, settings.flow_based, markets)
        else:
            self.market = markets.DayAheadMarket(case.grid.network, case.limits, settings.design)
        sells = self._units.capacity > 0
        buys = self._units.minimum < 0
        sections = [
            Section(UP, sells & self._flexible, sloped=True),
            Section(DOWN, buys & self._flexible, sloped=True),
        ]
        self._follows_reserve = case.stages[0].place == Place.BEFORE_DAY_AHEAD
        if self._follows_reserve:
            sections.append(Section(UP, reserve_providers(case), chosen=False))
        self.layout = BidLayout(case, sections, case.steps)
        is_market_run = case.plants.spread(case.plants.is_market_run.astype(float)) > 0
        self._is_market_run = is_market_run[case.strategic[self.layout.own.unit]]  # (own bid,)
        self._runs_own_stores = bool(self._is_market_run.any())
        remedies = [remedy for stage in case.stages for remedy in stage.remedies]
        self._keeps_bids = any(remedy.reads_day_ahead_bids for remedy in remedies)

    def truthful_offers(self, day: TradingDay) -> Offers:
        conditions, held = day.conditions, day.positions
        up = conditions.available - held.output
        down = held.output - conditions.minimum
        if not self._follows_reserve:
            price = self._rivals.energy(conditions, held.output)
            return self.layout.offers((price, price), (up, down))
        # Downward reserve must be running to be turned down, so it sells at any price.
        forced = np.maximum(held.reserve_down - down, 0)
        price = self._rivals.energy(conditions, held.output + forced)
        floor = np.full(price.shape, self.price_range[0])
        volumes = up - held.reserve_up - forced, down - held.reserve_down, forced
        return self.layout.offers((price, price, floor), volumes)

    def truthful_prices(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        held = day.positions
        price = self._own_cost(
            day, np.maximum(held.output, day.conditions.minimum + held.reserve_down)
        )
        return self._own_marked_up(day, price, price)

    def _clear_periods(self, bids: Bids, schedule: Schedule) -> Outcome:
        if self.coupling is None:
            return self.market.clear(bids, schedule)
        assert schedule.key is not None
        return self.coupling.clear(bids, schedule, schedule.key)

    def _market_at(self, slot: int) -> tuple[Market, FloatArray | None]:
        return self.coupling.market_at(slot) if self.coupling else (self.market, None)

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        before = day.positions
        output = before.output + offers.by_unit(outcome.award)
        served = before.served - outcome.unserved
        reserve_down = before.reserve_down
        if self._follows_reserve:  # what found no buyer even at the floor cannot be turned down
            reserve_down = np.minimum(reserve_down, output - day.conditions.minimum)
        withdrawal = np.einsum("...b->...", served + outcome.spilled)
        link_flow, link_cost = self._move_links(before, outcome, withdrawal)
        entry = Entry(
            self.name,
            energy=output,
            payment=output * self._buses.spread(outcome.price) * self._hours,
            cost=self._added_cost(day, 0, output),
            withdrawal=withdrawal,
            consumers=np.einsum("...b,...b->...", served, outcome.price) * -self._hours,
            bids=offers,
            outcome=outcome,
            link_cost=link_cost,
        )
        reserve = before.reserve_up, reserve_down
        after = Positions(output, *reserve, served, outcome.spilled, link_flow, outcome.price)
        if self._keeps_bids:
            after = replace(after, day_ahead_bid=_mean_bid(offers))
        return after, entry

    def _anticipate(self, day: TradingDay, offers: Offers) -> None:
        price = self._rivals.anticipated_day_ahead(
            day.conditions.slot, offers.price, self.layout.unit
        )
        anticipating = self._rivals.anticipating[self.layout.unit] & self.layout.is_chosen
        np.copyto(offers.price, price, where=anticipating)

    def _decide(
        self, day: TradingDay, offers: Offers, decision: Decision, room: FloatArray
    ) -> None:
        """Write the agents' bids into the offers.

        A unit either sells or buys. Only a store that the market runs also offers its other side.
        """
        own, share = self.layout.own, decision.volume
        at = (..., own.columns)
        price = self._own_prices(offers, decision)
        if share is not None:
            share = np.maximum(share.take(own.unit, axis=-1) * own.side, 0)
        volume = self._own_volumes(room, share)
        if self._runs_own_stores and decision.volume is not None:
            is_other_side = (decision.volume.take(own.unit, axis=-1) >= 0) != (own.side > 0)
            price = np.where(self._is_market_run & is_other_side, offers.price[at], price)
            volume = np.where(self._is_market_run & is_other_side, offers.volume[at], volume)
        offers.price[at], offers.volume[at] = price, volume


def _mean_bid(offers: Offers) -> FloatArray:
    """(…, unit) €/MWh, weighted by volume; NaN for a unit that offered nothing of its own will."""
    weight = offers.volume * offers.layout.is_chosen
    offered = offers.by_unit(weight)
    return offers.by_unit(weight * offers.price) / np.where(offered > 0, offered, np.nan)
