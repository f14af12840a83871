"""What the flexibility market, the intraday auction and the operator's redispatch share.

A flexibility market compares each bid's premium on the day-ahead price at its own bus, and an
intraday auction the prices themselves. What one market awards is gone from the next, and counts
against the participants' limits on energy. Without participants and orders, the periods clear
apart. The grid must be one island.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups, IntArray
from flexgym.markets import Outcome
from flexgym.markets.bids import CONGESTED
from flexgym.markets.local.bids import NO_LIMITS, OUTSIDE, DayBids, DayOutcome
from flexgym.model.case import Bidding, Case
from flexgym.settings.stage import Opening, StageSettings
from flexgym.simulation.day import Decision, Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.participants import cost_of_position, needs_of
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage

_PERIODS_IN_A_PROGRAM = 48  # where they do not affect each other
_NO_AWARD = 1e-9  # MW


class LocalMarketSettings(StageSettings):
    openings: ClassVar[tuple[Opening, ...]] = Opening.AUCTION, Opening.SCHEDULE
    is_local: ClassVar[bool] = True

    def misplaced_after(self, earlier: Sequence[StageSettings]) -> str | None:
        if any(stage.is_local and stage.is_redispatch for stage in earlier):
            return "on a given schedule, redispatch comes last"
        return None


@dataclass(frozen=True, slots=True)
class LocalOutcome(Outcome):
    """The result of a local market.

    The price is NaN in a zone without a trade. A nodal market counts as one zone for that.
    """

    zones: IntArray  # (…, bus), or OUTSIDE
    marginal_price: FloatArray  # (…, bus), €/MWh, also where nothing was traded


class LocalMarket(Stage, ABC):
    """An auction of premiums on the day-ahead price, at each place's uniform price.

    The book holds the strategic traders' bids, the grid's units' bids, the standing offers, and
    then redispatch, which is paid as bid. A unit with a sloped cost bids its mean cost.

    Args:
        plants: (unit,): those of the grid's own units that take part.
        standing: The offers of participants or traders.
        redispatches: Whether the operator's redispatch on a given schedule is in the book.
    """

    def __init__(
        self,
        settings: StageSettings,
        case: Case,
        rivals: Rivals,
        markets: ModuleType,
        *,
        plants: BoolArray,
        standing: Sequence[Section] = (),
        redispatches: bool = False,
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        self._has_traders = case.bidding is Bidding.NEEDS
        traders = case.strategic if self._has_traders else case.strategic[:0]
        sections = [Section(side, traders) for side in (UP, DOWN)]
        sections += [Section(side, plants & self._flexible) for side in (UP, DOWN)]
        sections += standing
        redispatch = np.arange(len(plants))[case.local_units.redispatch]
        if redispatches and redispatch.size:
            side = np.repeat([float(UP), DOWN], len(redispatch) // 2)
            sections.append(Section(side, redispatch, chosen=False))
        self.layout = layout = BidLayout(case, sections, case.steps)
        self._is_plant = ~case.is_local[layout.unit]
        self._has_plants = bool(self._is_plant.any())
        self._is_redispatch = np.isin(layout.unit, redispatch)
        is_turn = any(case.stages[turn] is settings for turn in case.turns)
        self._stays_out = np.isin(layout.unit, traders) & ~(layout.is_chosen & is_turn)
        self._owner = np.full(len(layout.unit), NO_LIMITS)
        self._by_bus = Groups(layout.bus, self._buses.count)
        self._clears_by_day = case.schedules is not None or bool(case.participants.names)

    def truthful_offers(self, day: TradingDay) -> Offers:
        """What is left of each standing offer and need, and each plant's room at its cost."""
        layout, conditions = self.layout, day.conditions
        price = day.day_ahead_price.take(layout.bus, axis=-1)
        volume = np.zeros(price.shape)
        if conditions.offered is not None and conditions.premium is not None:
            price += conditions.premium.take(layout.unit, axis=-1)
            sold = day.positions.output.take(layout.unit, axis=-1)
            volume = (conditions.offered.take(layout.unit, axis=-1) - sold) * layout.side
            volume[..., self._stays_out] = 0
        if self._has_plants:
            up, down = self._room(day)
            dearer, cheaper = self._mean_costs(day, up, down)
            others = [up] * int(layout.section.max())  # whose values are not used
            plants = layout.offers([up, up, dearer, cheaper, *others], [up, up, up, down, *others])
            np.copyto(price, plants.price, where=self._is_plant)
            np.copyto(volume, plants.volume, where=self._is_plant)
        return Offers(layout.bus, layout.side, price, volume, layout=layout)

    def truthful_prices(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        dearer, cheaper = self._mean_costs(day, *self._room(day))
        own = self._case.strategic
        return self._own_marked_up(day, dearer.take(own, -1), cheaper.take(own, -1))

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        lead = day.conditions.slot.shape
        reference = self._reference_price(day)
        premium = (offers.price - reference.take(offers.bus, axis=-1)).round(9)
        arrays = premium, offers.volume, self._injection(day), day.positions.output
        premium, volume, injection, output = (a.reshape(lead[0] * lead[1], -1) for a in arrays)
        award = np.zeros(volume.shape)
        price = np.full(injection.shape, np.nan)
        overload = np.zeros(len(award))
        zones = np.full(injection.shape, OUTSIDE)
        for rows in self._programs(premium, volume, periods=lead[1]):
            terms = premium[rows], volume[rows], self._owner, self._is_redispatch
            bids = DayBids(offers.bus, offers.side, *terms, rows_alike=not self._clears_by_day)
            cleared, zones[rows] = self._clear_program(bids, injection[rows], output[rows])
            award[rows] = cleared.award
            price[rows] = cleared.price
            overload[rows] = cleared.overload
        award[np.abs(award) <= _NO_AWARD] = 0
        price = (price.reshape(reference.shape) + reference).clip(*self.price_range)
        has_traded = self._zones_with_trade(award, zones).reshape(price.shape)
        none = np.zeros(price.shape)
        return LocalOutcome(
            award=award.reshape(offers.volume.shape),
            price=np.where(has_traded, price, np.nan),
            unserved=none,
            spilled=none,
            overload=overload.reshape(lead),
            zones=zones.reshape(price.shape),
            marginal_price=price,
        )

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        assert isinstance(outcome, LocalOutcome)
        award = outcome.award
        energy = offers.by_unit(outcome.award)
        price = outcome.marginal_price.take(offers.bus, axis=-1)
        price = np.where(self._is_redispatch | (award == 0), offers.price, price)
        payment = offers.by_unit(award * price * self._hours)
        after, entry = self._book(day, offers, outcome, energy, payment)
        if day.conditions.offered is not None:  # a standing offer costs what it asks
            local = self._case.local_units.all
            entry.cost[..., local] = offers.by_unit(award * offers.price)[..., local]
        if self._has_traders:
            entry.cost[..., self._case.strategic] = self._traders_cost(day, after)
        return after, entry

    @abstractmethod
    def _clear_program(
        self, bids: DayBids, injection: FloatArray, output: FloatArray
    ) -> tuple[DayOutcome, IntArray]:
        """The outcome of some periods, and their (period, bus) zones."""

    def _reference_price(self, day: TradingDay) -> FloatArray:
        """(…, bus) €/MWh, above which bids are compared."""
        return day.day_ahead_price

    def _may_trade(self, premium: FloatArray, volume: FloatArray) -> BoolArray:
        """(period,): false where clearing is sure to award nothing."""
        sells = self.layout.side > 0
        return np.asarray(volume[:, sells].any(axis=1) & volume[:, ~sells].any(axis=1))

    def _programs(
        self, premium: FloatArray, volume: FloatArray, periods: int
    ) -> Sequence[slice | IntArray]:
        """The periods that clear together: a day, or any few that do not affect each other."""
        if self._clears_by_day:
            return [slice(start, start + periods) for start in range(0, len(volume), periods)]
        rows = np.flatnonzero(self._may_trade(premium, volume))
        size = _PERIODS_IN_A_PROGRAM
        return [rows[start : start + size] for start in range(0, len(rows), size)]

    def _decide(
        self, day: TradingDay, offers: Offers, decision: Decision, room: FloatArray
    ) -> None:
        if not self._has_traders:
            super()._decide(day, offers, decision, room)
            return
        assert decision.volume is not None
        own = self.layout.own
        reference = day.day_ahead_price.take(self.layout.bus[own.columns], axis=-1)
        offers.price[..., own.columns] = reference + decision.price.take(own.unit, axis=-1)
        offers.volume[..., own.columns] = decision.volume.take(own.unit, axis=-1) * own.side

    def _mean_costs(
        self, day: TradingDay, up: FloatArray, down: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """(…, unit) €/MWh over each unit's room up, and over its room down."""
        output = day.positions.output
        return (
            self._rivals.energy(day.conditions, output + up / 2),
            self._rivals.energy(day.conditions, output - down / 2),
        )

    def _traders_cost(self, day: TradingDay, after: Positions) -> FloatArray:
        """(…, strategic trader) € that the market's trades add on each one's kinked curve."""
        own = self._case.strategic
        slope = self._case.config.strategic.cost_slope
        need, desired = needs_of(self._case, day.conditions)
        desired += day.day_ahead_price.take(self._units.bus[own], axis=-1)
        before, now = (
            cost_of_position(held.output.take(own, axis=-1), need, desired, slope)
            for held in (day.positions, after)
        )
        return now - before

    def _zones_with_trade(self, award: FloatArray, zones: IntArray) -> BoolArray:
        """(period, bus): whether any bus of its zone has traded."""
        period, bus = (self._by_bus.total(np.abs(award)) > CONGESTED).nonzero()
        is_active = np.zeros((len(zones), zones.max() + 2), dtype=bool)
        is_active[period, zones[period, bus]] = True
        return np.take_along_axis(is_active, zones, axis=1)
