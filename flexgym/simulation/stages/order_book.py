"""The order-book stage: continuous trading, within the limits of lines or of borders."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil, floor
from types import ModuleType
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from flexgym.arrays import FloatArray
from flexgym.markets import Outcome
from flexgym.markets.bids import PRICE_TICK
from flexgym.model.case import Bidding, Case
from flexgym.settings.conditions import Need, Only
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage, daily_total
from flexgym.simulation.trading.arrivals import Arrivals
from flexgym.simulation.trading.cross_border import CrossBorder
from flexgym.simulation.trading.grid_check import VOLUME_TICK, GridCheck
from flexgym.simulation.trading.session import Opening, Session


class OrderBookSettings(StageSettings):
    """Units arrive at random with orders at their cost, and trade as far as the grid allows."""

    is_continuous: ClassVar[bool] = True

    market: Literal["order-book"]
    limited_by: Literal["lines", "borders"] = "lines"
    """`lines`: the operator cuts each match to what the lines allow. `borders`: orders match across
    zones within what earlier markets left of the transfer capacities, and no line is checked."""
    added_capacity: Annotated[float, Only("limited_by", "borders"), Need.BORDERS] = Field(
        default=0, ge=0, le=1e7
    )
    """MW that each border has in this book beyond its transfer capacity, each way."""
    arrivals: int = Field(default=200, ge=0, le=1_000_000)
    """Units that come to the book of each period before its gate closes."""
    smallest_order: Annotated[float, Only("arrivals")] = Field(default=5, ge=0.1, le=1e6)
    """MW. An arrival's volume is drawn evenly between this and all of its room."""
    seed: NonNegativeInt = 0
    """With `days.seed`, it fixes the arrivals and the trader's forecast errors."""
    limit_orders: Annotated[bool, Need.PLANT_BIDS] = False
    """Whether strategic units place orders of their own as the book opens, in place of arriving at
    random. True in version 2, and where `strategic.markets` names the stage."""

    @classmethod
    def defaults(cls, version: object, is_named: bool) -> Mapping[str, object]:
        return {"limit_orders": version == 2 or is_named}

    @property
    def takes_bids(self) -> bool:
        return self.limit_orders

    @property
    def pays_as_bid(self) -> bool:
        return True


_REMEMBERED = 4_000_000  # numbers, of the sessions that have been played
_ROUNDING = 1e-4  # of a tick
_UNLIMITED = 1e12  # ticks


@dataclass(frozen=True, slots=True)
class TradingOutcome(Outcome):
    """The result of an order book. Its price is the trades' mean by volume; awards are net."""

    traded: FloatArray  # (…), MW
    lapsed: FloatArray  # (…, unit), MW that were matched, but curtailed
    payment: FloatArray  # (…, unit), €/h


class ContinuousTrading(Stage):
    """Continuous trading, with one order book for each period.

    A strategic unit's limit orders, one each way, rest in it from the start. So they trade at their
    own price, and what the lines bar of a match is lost to them.
    """

    Settings = OrderBookSettings

    def __init__(
        self, settings: OrderBookSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        trades = self._flexible | case.is_trader
        self.layout = BidLayout(case, [Section(side, trades, sloped=True) for side in (UP, DOWN)])
        books = [stage.label for stage in case.stages if stage.is_continuous]
        seed = settings.seed, books.index(settings.label)
        self.arrivals = Arrivals(case, settings.arrivals, settings.smallest_order, seed)
        places_orders = settings.limit_orders and case.bidding is Bidding.PRICES
        is_placed = np.isin(self.layout.unit, case.strategic) & places_orders
        self._placed = np.flatnonzero(is_placed).reshape(2, -1)  # asks, then bids
        self._placers: list[int] = self.layout.unit[self._placed[0]].tolist()
        self.check = GridCheck(case.grid)
        self.cross_border: CrossBorder | None = None
        if settings.limited_by == "borders":
            self.cross_border = CrossBorder(case.grid, settings.added_capacity, markets.ZonalBook)
        self._is_trader = case.is_trader
        self._new_book = markets.LimitBook
        slope = self._units.slope * ~case.follows("price-series")
        self._slope: list[float] = (slope * VOLUME_TICK / PRICE_TICK).tolist()
        lowest, highest = (price / PRICE_TICK for price in self.price_range)
        self._tick_range = floor(lowest + _ROUNDING), ceil(highest - _ROUNDING)
        self._played: dict[bytes, FloatArray] = {}

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        """Play each period's session. Sessions that open alike are played only once."""
        results = []
        for start in self._starts(day, offers):
            if (key := start.tobytes()) not in self._played:
                if len(self._played) * len(start) > _REMEMBERED:
                    self._played.clear()
                session = self._open(start)
                session.run(self.arrivals.count)
                self._played[key] = _result(session)
            results.append(self._played[key])
        return self._outcome(day, np.array(results))

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        assert isinstance(outcome, TradingOutcome)
        # A trader has no room of its own, and counts as having offered what it traded.
        offers = replace(offers, volume=np.maximum(offers.volume, np.abs(outcome.award)))
        energy = offers.by_unit(outcome.award)
        return self._book(day, offers, outcome, energy, outcome.payment * self._hours)

    @classmethod
    def indicators(cls, case: Case, day: TradingDay, entries: list[Entry]) -> dict[str, FloatArray]:
        books = [entry.result for entry in entries if isinstance(entry.result, TradingOutcome)]
        return {
            "traded": daily_total(np.sum([book.traded for book in books], 0)) * case.days.hours,
            "lapsed": daily_total(np.sum([book.lapsed for book in books], 0)) * case.days.hours / 2,
        }

    def open(self, day: TradingDay) -> list[Session]:
        """Open a session for each member and period, for a trader to act in."""
        return [self._open(start) for start in self._starts(day, self.offers(day, None))]

    def close(self, day: TradingDay, sessions: list[Session]) -> tuple[Positions, Entry]:
        outcome = self._outcome(day, np.array([_result(session) for session in sessions]))
        return self.book(day, self.offers(day, None), outcome)

    def _starts(self, day: TradingDay, offers: Offers) -> FloatArray:
        """Return all that fixes each session, as one row for each member and period.

        A row holds the slot, each unit's cost and room both ways, the limit prices, and the lines'
        headroom or the zones' exports.
        """
        price = self._rivals.energy(day.conditions, day.positions.output)
        rooms = [offers.by_unit(offers.volume * (offers.side == side)) for side in (UP, DOWN)]
        ticks = np.where(self._is_trader, _UNLIMITED, np.divide(rooms, VOLUME_TICK) + _ROUNDING)
        grid_state = self.cross_border.exports if self.cross_border else self.check.headroom
        parts = day.conditions.slot[..., None], (price / PRICE_TICK).round(6), *np.floor(ticks)
        limit_prices = self._limit_prices(offers, price)
        on_grid = grid_state(self._injection(day))
        starts = np.concatenate([*parts, *limit_prices, on_grid], axis=-1, dtype=float)
        return starts.reshape(day.conditions.slot.size, -1)

    def _limit_prices(self, offers: Offers, cost: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(…, placer) ticks of its ask and its bid. Where they meet, the one at cost gives way."""
        price = offers.price
        if offers.slope is not None:  # as the other units do, it prices its last MW
            price = price + offers.side * offers.slope * offers.volume
        ask, bid = (price.take(side, axis=-1) / PRICE_TICK for side in self._placed)
        ask = np.ceil(ask - _ROUNDING).clip(*self._tick_range)
        bid = np.floor(bid + _ROUNDING).clip(*self._tick_range)
        undercuts = ask < cost[..., self._placers] / PRICE_TICK - _ROUNDING
        return (
            np.where(undercuts, ask, np.maximum(ask, bid + 1)),
            np.where(undercuts, np.minimum(bid, ask - 1), bid),
        )

    def _open(self, start: FloatArray) -> Session:
        edge = 1 + 3 * len(self._slope)
        cost, up, down = start[1:edge].reshape(3, -1)
        arrivals = self.arrivals.at(int(start[0]))
        placers = self._placers
        if placers:
            arrivals = [arrival for arrival in arrivals if arrival[0] not in placers]
        opening = Opening(
            arrivals=arrivals,
            smallest=self.arrivals.smallest,
            cost=cost.tolist(),
            slope=self._slope,
            most=up.astype(np.int64).tolist(),
            least=(-down).astype(np.int64).tolist(),
            price_range=self._tick_range,
            check=self.check,
        )
        prices, on_grid = np.split(start[edge:], [self._placed.size])
        session: Session
        if self.cross_border:
            session = self.cross_border.open(opening, on_grid)
        else:
            session = Session(opening, on_grid, self._new_book())
        for unit, ask, bid in zip(
            placers, *prices.reshape(2, -1).astype(int).tolist(), strict=True
        ):
            session.place(unit, opening.most[unit], ask)
            session.place(unit, opening.least[unit], bid)
        return session

    def _outcome(self, day: TradingDay, results: FloatArray) -> TradingOutcome:
        results = results.reshape(*day.conditions.slot.shape, -1)
        side = self.layout.side
        volume, turnover, overload = np.moveaxis(results[..., :3], -1, 0)
        energy, income, lapsed = np.split(results[..., 3:] * VOLUME_TICK, 3, axis=-1)
        mean = turnover * PRICE_TICK / np.where(volume > 0, volume, np.nan)
        none = np.zeros(day.positions.served.shape)
        return TradingOutcome(
            award=np.maximum(energy.take(self.layout.unit, axis=-1) * side, 0) * side,
            price=mean[..., None] + none,
            unserved=none,
            spilled=none,
            overload=overload,
            traded=volume * VOLUME_TICK,
            lapsed=lapsed,
            payment=income * PRICE_TICK,
        )


def _result(session: Session) -> FloatArray:
    overload = np.maximum(-session.headroom, 0).sum()
    totals = session.volume, session.turnover, overload
    return np.array([*totals, *session.sold, *session.income, *session.lapsed], dtype=float)
