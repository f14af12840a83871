"""What every stage has in common."""

from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import ClassVar

import numpy as np

from flexgym.arrays import FloatArray, Groups
from flexgym.markets import Bids, Market, Outcome, Schedule
from flexgym.markets.bids import CONGESTED, PRICE_TICK
from flexgym.model.case import Case
from flexgym.settings.stage import Place, StageSettings
from flexgym.simulation.day import Decision, Entry, Positions, TradingDay
from flexgym.simulation.forecasts import settle_errors
from flexgym.simulation.offers import BidLayout, Offers
from flexgym.simulation.plants.bidding import PlantRules
from flexgym.simulation.plants.limits import MarketLimits
from flexgym.simulation.remedies import remedy_of
from flexgym.simulation.remedies.remedy import Clearing, Situation
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.support import Support

_VOLUME_ROUNDING = 1e-6  # of a unit's size: what single precision loses in an action


def daily_total(values: FloatArray) -> FloatArray:
    """Sum (batch, …) to (batch,)."""
    return values.reshape(len(values), -1).sum(axis=1)


class Stage:
    """One market of the day.

    A subclass sets `layout` and `market`. Units then offer their room up and down, the market
    clears, and energy is paid as the settings say. A market that differs overrides
    `truthful_offers`, `clear` or `settle`.
    """

    Settings: ClassVar[type[StageSettings]]
    market: Market
    layout: BidLayout
    takes_volumes = True  # or else agents choose only prices
    may_undo_flexibility = False  # whether a unit can move against what it sold as flexibility
    clears_whole_days = False  # where ramps or stores need it; or else they offer only safe room
    curtails = False  # whether the operator turns units down here, as in any redispatch

    def __init__(
        self, settings: StageSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        self.name = settings.label
        self.takes_bids = settings.takes_bids
        self.couples_periods = settings.couples_periods
        self.remedies = [remedy_of(each)(each, case, settings) for each in settings.remedies]
        self.pays_as_bid = settings.pays_as_bid
        self.trades_energy = settings.trades_energy
        self.price_range = case.limits.floor, case.limits.cap
        self._case = case
        self._rivals = rivals
        self._hours = case.days.hours
        self._units = units = case.grid.units
        self._buses = Groups(units.bus, len(case.grid.network.buses))
        self._flexible = units.capacity > units.minimum
        self._is_sloped = bool(units.slope.any())
        self._links = case.grid.network.links
        self._link_injection = self._links.injection(self._buses.count)
        self._ghost_share = case.config.strategic.ghost_share
        self._steps = case.steps
        self._pays_at_cost = (
            settings.is_redispatch and not settings.takes_bids and not settings.is_local
        )
        self._curtails = self.curtails or settings.is_redispatch or settings.buys_flexibility
        self._prices_errors = not settings.is_redispatch
        self._lacks_notice = np.flatnonzero(units.operation.notice > _lead_of(settings, case))
        plants = case.plants
        opens_the_day = settings.place == Place.DAY_AHEAD
        is_coupled = case.chronicle is not None and not plants.is_battery.all()
        self._plants = PlantRules(case, settings) if is_coupled else None
        # The battery has no rule to bid by, and no store has one in a case without a chronicle.
        self._without_rule = np.flatnonzero(case.is_battery if is_coupled else case.is_store)
        self._limits: MarketLimits | None = None
        if is_coupled and plants.is_kept.any() and self.trades_energy:
            self._limits = MarketLimits(case, markets, opens_the_day)
        self._support = Support(case) if case.support and self.trades_energy else None
        self._has_markups = self.trades_energy and bool(self._plants or self._support)

    def play(self, day: TradingDay, decision: Decision | None) -> tuple[Positions, Entry]:
        """Collect offers, clear and settle. Without a decision, every unit bids by its rule."""
        return self.conclude(day, self.offers(day, decision))

    def conclude(self, day: TradingDay, offers: Offers) -> tuple[Positions, Entry]:
        """Clear and settle these offers, under the stage's remedies."""
        if not self.remedies:
            return self.book(day, offers, self.clear(day, offers))
        at_cost = self.offers(day, None, at_cost=True)
        situation = Situation(day, at_cost, partial(self._injection, day))
        clear: Clearing = lambda held: (held, self.clear(day, held))  # noqa: E731
        for remedy in self.remedies:
            remedy.adjust(situation, offers)
            clear = partial(remedy.clear, situation, clear=clear)
        positions, entry = self.book(day, *clear(offers))
        for remedy in self.remedies:
            entry = remedy.settle(situation, entry)
        return positions, entry

    def book(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        """Settle, and add what starts and stores cost, any support, and the forecast's errors."""
        after, entry = self.settle(day, offers, outcome)
        if self._plants and self.trades_energy:
            after, entry = self._plants.book(day, after, entry)
        if self._pays_at_cost:  # which counts the support that a unit loses
            lost = -self._subsidy(after, entry.energy, 0 * entry.cost) if self._support else 0
            entry = replace(entry, payment=entry.cost + lost)
        awarded = entry
        if day.positions.unsettled is not None:
            is_priced = ~np.isnan(outcome.price) & self._prices_errors
            price = np.where(is_priced, outcome.price, day.day_ahead_price)
            after, entry = settle_errors(self._case, day, after, entry, price)
        if self._support:
            on_awards = self._subsidy(after, awarded.energy, awarded.payment)
            on_errors = self._support.subsidy(
                after,
                entry.energy - awarded.energy,
                entry.payment - awarded.payment,
                curtails=False,
            )
            entry = replace(entry, subsidy=on_awards + on_errors)
        return after, entry

    def truthful_offers(self, day: TradingDay) -> Offers:
        """Each unit's room up, then down, at its cost. Room is negative where it has oversold."""
        price = self._rivals.energy(day.conditions, day.positions.output)
        return self.layout.offers((price, price), self._room(day))

    def truthful_prices(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        """(…, strategic unit): what each would truthfully bid upward, and downward."""
        price = self._own_cost(day, day.positions.output)
        return self._own_marked_up(day, price, price)

    def offers(self, day: TradingDay, decision: Decision | None, at_cost: bool = False) -> Offers:
        """The truthful offers as rivals and agents change them, within the price range.

        With `at_cost`, no rival changes its offers.
        """
        offers = self.truthful_offers(day)
        layout = self.layout
        price = offers.price
        volume = offers.volume
        room = volume[..., layout.own.columns].copy()
        if self._without_rule.size:
            volume[..., layout.is_chosen & np.isin(layout.unit, self._without_rule)] = 0
        if self._has_markups:
            up, down = (markup.take(layout.unit, axis=-1) for markup in self._markups(day))
            price += np.where(layout.side > 0, up, down) * layout.is_chosen
        if self._plants:
            self._plants.keep_to_plans(day, offers)
        if self._rivals.anyone_anticipates and not at_cost:
            self._anticipate(day, offers)
        if self._rivals.equilibrium and not at_cost:
            self._rivals.equilibrium.mark_up(self.name, day.conditions.slot, offers)
        if decision is not None:
            self._decide(day, offers, decision, room)
        np.maximum(volume, 0, out=volume)
        self._add_commitments(day, offers)
        if self._lacks_notice.size:
            volume[..., np.isin(layout.unit, self._lacks_notice)] = 0
        if self._plants:
            self._plants.keep_to_commitments(day, offers)
            if self._limits and not self.clears_whole_days and self._is_whole(day):
                self._plants.limit(offers, *self._limits.safe_room(day))
        if layout.slope is not None and self._steps > 1:  # a step starts where the last one ends
            price += layout.side * layout.slope * layout.step * volume
        np.maximum(price, self.price_range[0], out=price)
        np.minimum(price, self.price_range[1], out=price)
        return offers

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        schedule = self._schedule(day)
        if self._limits and self.clears_whole_days and self._is_whole(day):
            return self._limits.clear(day, offers, schedule, self._clear_periods, self._market_at)
        return self._clear_periods(offers, schedule)

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        """The positions after the market, and its entry in the ledger."""
        energy = offers.by_unit(outcome.award)
        if self.pays_as_bid:
            payment = self._as_bid(offers, outcome.award)
        else:
            payment = self._at_price(energy, outcome.price)
        return self._book(day, offers, outcome, energy, payment)

    @classmethod
    def indicators(cls, case: Case, day: TradingDay, entries: list[Entry]) -> dict[str, FloatArray]:
        """Further (batch,) totals of a finished day, from the entries of all stages of its kind."""
        return {}

    def _clear_periods(self, bids: Bids, schedule: Schedule) -> Outcome:
        return self.market.clear(bids, schedule)

    def _market_at(self, slot: int) -> tuple[Market, FloatArray | None]:
        """The market of one period, and the margins of any flow-based domain."""
        return self.market, None

    def _is_whole(self, day: TradingDay) -> bool:
        """Return whether these are whole days. No limit over time holds in a single period."""
        return day.conditions.slot.shape[1] == self._case.days.periods

    def _markups(self, day: TradingDay) -> FloatArray:
        """(up and down, …, unit) €/MWh that starts, stores and support add to a truthful bid."""
        markups = np.zeros((2, *day.conditions.cost.shape))
        if self._plants:
            markups += self._plants.markups(day)
        if self._support:
            markups += self._support.markups(day, self._curtails)
        return markups

    def _own_marked_up(
        self, day: TradingDay, up: FloatArray, down: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The strategic units' costs upward and downward, with those markups."""
        if not self._has_markups:
            return up, down
        more_up, more_down = self._markups(day).take(self._case.strategic, axis=-1)
        return (up + more_up).clip(*self.price_range), (down + more_down).clip(*self.price_range)

    def _subsidy(self, after: Positions, energy: FloatArray, payment: FloatArray) -> FloatArray:
        assert self._support is not None
        return self._support.subsidy(after, energy, payment, self._curtails)

    def _anticipate(self, day: TradingDay, offers: Offers) -> None:
        """Change the prices of the rivals that anticipate redispatch."""

    def _add_commitments(self, day: TradingDay, offers: Offers) -> None:
        """Add the volume that no bidder may withhold."""

    def _decide(
        self, day: TradingDay, offers: Offers, decision: Decision, room: FloatArray
    ) -> None:
        """Write the agents' bids into the offers. `room` is (…, own bid) MW.

        A unit's volume picks the side for which it sets price and volume. Its other side stays on
        offer at cost, so that truthful bidding is one of its choices.
        """
        own = self.layout.own
        at = ..., own.columns
        price = self._own_prices(offers, decision)
        if decision.volume is None or not self.takes_volumes:
            offers.price[at] = price
            if self.takes_volumes:
                offers.volume[at] = self._own_volumes(room, None)
            return
        share = decision.volume.take(own.unit, axis=-1)
        chosen = (share >= 0) == (own.side > 0)
        offers.price[at] = np.where(chosen, price, offers.price[at])
        volume = self._own_volumes(room, np.abs(share))
        offers.volume[at] = np.where(chosen, volume, offers.volume[at])

    def _own_prices(self, offers: Offers, decision: Decision) -> FloatArray:
        """Return (…, own bid) prices in whole cents. The cent nearest the cost stands for it."""
        own, price = self.layout.own, decision.price
        if self._steps > 1:
            by_unit = price.reshape(*price.shape[:-1], -1, self._steps)
            has_steps = self.layout.step.any()
            price = np.sort(by_unit).reshape(price.shape) if has_steps else by_unit.mean(axis=-1)
        price = np.rint(price.take(own.price, axis=-1) / PRICE_TICK) * PRICE_TICK
        cost = offers.price[..., own.columns]
        return np.where(np.abs(price - cost) < 0.51 * PRICE_TICK, cost, price)

    def _own_volumes(self, room: FloatArray, share: FloatArray | None) -> FloatArray:
        """(…, own bid) MW: a share of the room, which ghost volume widens upward."""
        if not self._ghost_share:
            return room if share is None else np.maximum(room, 0) * share
        own = self.layout.own
        unit = self._case.strategic[own.unit]
        upward = own.part * (own.side > 0)
        most = room + self._ghost_share * np.maximum(self._units.capacity[unit], 0) * upward
        if share is None:
            return most
        offered = np.maximum(most, 0) * share
        rounding = _VOLUME_ROUNDING * self._units.size[unit] * upward
        return np.where(np.abs(offered - room) < rounding, room, offered)

    def _own_cost(self, day: TradingDay, output: FloatArray) -> FloatArray:
        own = self._case.strategic
        return day.conditions.cost.take(own, -1) + self._units.slope[own] * output.take(own, -1)

    def _room(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        """(…, unit) MW that each can go up and down by, beside the reserve that it holds."""
        conditions, held = day.conditions, day.positions
        up = conditions.available - held.output - held.reserve_up
        down = held.output - conditions.minimum - held.reserve_down
        if held.activated is not None and not self.may_undo_flexibility:
            up[held.activated < -CONGESTED] = down[held.activated > CONGESTED] = 0
        return up, down

    def _schedule(self, day: TradingDay) -> Schedule:
        held = day.positions
        generation = self._buses.total(held.output) - held.spilled
        return Schedule(generation, held.served, held.link_flow, day.conditions.slot)

    def _injection(self, day: TradingDay) -> FloatArray:
        """(…, bus) MW under the trades so far, with what the links take and give."""
        schedule = self._schedule(day)
        injection = schedule.generation - schedule.load
        if schedule.link_flow is not None:
            injection += schedule.link_flow @ self._link_injection
        return injection

    def _book(
        self,
        day: TradingDay,
        offers: Offers,
        outcome: Outcome,
        energy: FloatArray,
        payment: FloatArray,
        consumers: FloatArray | None = None,
    ) -> tuple[Positions, Entry]:
        """Add a market's (…, unit) energy, its shedding and its link flows to the positions."""
        before = day.positions
        withdrawal = np.einsum("...b->...", outcome.spilled - outcome.unserved)
        link_flow, link_cost = self._move_links(before, outcome, withdrawal)
        after = replace(
            before,
            output=before.output + energy,
            served=before.served - outcome.unserved,
            spilled=before.spilled + outcome.spilled,
            link_flow=link_flow,
        )
        cost = self._added_cost(day, before.output, energy)
        consumers = np.zeros(withdrawal.shape) if consumers is None else consumers
        entry = Entry(
            self.name, energy, payment, cost, withdrawal, consumers, offers, outcome, link_cost
        )
        return after, entry

    def _move_links(
        self, before: Positions, outcome: Outcome, withdrawal: FloatArray
    ) -> tuple[FloatArray | None, FloatArray | None]:
        """The links' flows, and the € that their change costs. Adds its losses to `withdrawal`."""
        if outcome.link_flow is None:
            return before.link_flow, None
        change = outcome.link_flow - (0 if before.link_flow is None else before.link_flow)
        withdrawal += change @ (1 - self._links.efficiency)
        return outcome.link_flow, change @ self._links.cost * self._hours

    def _added_cost(
        self, day: TradingDay, output: FloatArray | float, energy: FloatArray
    ) -> FloatArray:
        """(…, unit) € of producing `energy` on top of `output`."""
        cost = day.conditions.cost
        if self._is_sloped:
            cost = cost + self._units.slope * (output + energy / 2)
        return energy * (cost * self._hours)

    def _at_price(self, energy: FloatArray, price: FloatArray) -> FloatArray:
        """(…, unit) € for energy at (…, bus) prices, which are NaN only where none is traded."""
        return np.where(energy == 0, 0, energy * self._buses.spread(price)) * self._hours

    def _as_bid(self, offers: Offers, award: FloatArray) -> FloatArray:
        """(…, unit) €: the area under each unit's own bids."""
        price = offers.price if offers.slope is None else offers.price + offers.slope * award / 2
        return offers.by_unit(award * price) * self._hours


def _lead_of(settings: StageSettings, case: Case) -> float:
    """Hours before delivery: the stage's own, or else those of the last stage that has any."""
    lead = np.inf
    for stage in case.stages:
        lead = lead if stage.lead is None else stage.lead
        if stage is settings:
            break
    return lead
