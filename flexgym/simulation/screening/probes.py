"""Tries a few simple bids for many parties at once, in the real markets of a case."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import CENT, PRICE_TICK
from flexgym.model.case import Case, Party
from flexgym.model.timeline import Conditions
from flexgym.simulation.day import TradingDay
from flexgym.simulation.screening.gains import COST, gains_and_cost
from flexgym.simulation.simulator import Simulator

_VALUES_AT_ONCE = 200_000  # trials times units and buses
_MOVED = 1e-4  # MW
_MARKUPS = 0.4, 1  # of the way to the day-ahead price without the party
_REDISPATCH_MARKUPS = 0, 0.2, 0.45, 0.7, 1
_MERIT = 1e-4  # of its cost, by which a firm's cheaper units keep their lead at a common price

# A plan is (trial, part, unit) €/MWh, with NaN for truthful bids. The first part is a day-ahead
# price as it stands. The others are the least to sell for and the most to buy for, in each market.
_OUTRIGHT, _SELL, _BUY, _UP, _DOWN = range(5)


@dataclass(frozen=True, slots=True)
class _Seen:
    """What a plan met. Arrays are (trial, unit)."""

    sold: FloatArray  # MW a day ahead
    spot: FloatArray  # €/MWh a day ahead
    moved: FloatArray  # MW in redispatch
    local: FloatArray  # €/MWh in redispatch; NaN where it stayed closed


class Probes:
    """For a party and a period, plays up to some fifty bids and keeps the one that earns most.

    They sell all, some or nothing a day ahead, or ask a markup. In redispatch they bid between
    the price that their own costs set and the price without them. They are truthful in all other
    markets. So their gain is a lower bound on that of a best response, if periods are independent.

    Args:
        case: With plants that bid prices. Its own strategic units bid by their rules.
    """

    def __init__(self, case: Case) -> None:
        self.case = case = case.with_players([])
        self.simulator = Simulator(case)
        self.day_ahead = case.day_ahead_index if case.day_ahead_index in case.turns else None
        self.redispatch = next((at for at in case.turns if case.stages[at].is_redispatch), None)

    @property
    def covers_every_turn(self) -> bool:
        """Whether agents bid in no other markets than those which are probed."""
        return set(self.case.turns) <= {self.day_ahead, self.redispatch}

    def gains(self, parties: Sequence[Party], party: IntArray, slot: IntArray) -> FloatArray:
        """(trial,) € of extra profit, for each trial's party in its period."""
        gains = np.zeros(len(slot))
        for batch, own in self.batches(parties, party):
            gains[batch] = _Search(self, own, slot[batch]).gain
        return gains

    def gains_and_cost(
        self, parties: Sequence[Party], party: IntArray, slot: IntArray
    ) -> FloatArray:
        """(trial, column) €: the same by kind, and then the rise in system cost."""
        found = np.zeros((len(slot), COST + 1))
        for batch, own in self.batches(parties, party):
            search = _Search(self, own, slot[batch])
            if (rows := np.flatnonzero(search.gain)).size:
                plans = np.full_like(search.plan[rows], np.nan), search.plan[rows]
                truthful, gamed = (self.play(own[rows], slot[batch[rows]], p) for p in plans)
                found[batch[rows]] = gains_and_cost(self.case, own[rows], truthful, gamed)
        return found

    def batches(
        self, parties: Sequence[Party], party: IntArray
    ) -> Iterator[tuple[IntArray, BoolArray]]:
        """Trials that fit the memory, with their (trial, unit) own units."""
        owns = ownership(self.case, parties)
        return ((batch, owns[party[batch]]) for batch in self.in_batches(len(party)))

    def in_batches(self, trials: int) -> list[IntArray]:
        size = max(_VALUES_AT_ONCE // (len(self.case.strategies) + len(self.case.grid.load)), 1)
        return [np.arange(start, min(start + size, trials)) for start in range(0, trials, size)]

    def play(self, own: BoolArray, slot: IntArray, plan: FloatArray) -> TradingDay:
        """Finished days of one period."""
        day = self.simulator.open_periods(slot[:, None])
        while day.played < len(self.case.stages):
            if day.played in (self.day_ahead, self.redispatch):
                day = self._bid(day, own, plan)
            else:
                day = self.simulator.play_stage(day, None)
        return day

    def _bid(self, day: TradingDay, own: BoolArray, plan: FloatArray) -> TradingDay:
        stage = self.simulator.stages[day.played]
        offers = stage.offers(day, None)
        at_cost = stage.offers(day, None, at_cost=True) if self.case.rivals_game else offers
        bidders = own & ~self.case.is_store  # one period cannot tell what a store may sell
        trial, bid = np.nonzero(bidders[:, offers.layout.unit] & offers.layout.is_chosen)
        cost = at_cost.price[trial, 0, bid]
        sells = offers.side[bid] > 0
        outright, sell, buy, up, down = plan[trial, :, offers.layout.unit[bid]].T
        if day.played == self.day_ahead:
            price = np.where(sells, np.fmax(cost, sell), np.fmin(cost, buy))
            price = np.where(np.isnan(outright), price, outright)
        else:
            price = np.where(sells, np.fmax(cost, up), np.fmin(cost, down))
        offers.price[trial, 0, bid] = price.clip(*stage.price_range)
        return self.simulator.after_stage(day, *stage.conclude(day, offers))


def ownership(case: Case, parties: Sequence[Party]) -> BoolArray:
    """(party, unit)."""
    owns = np.zeros((len(parties), len(case.strategies)), dtype=bool)
    for row, party in zip(owns, parties, strict=True):
        row[list(party.units)] = True
    return owns


class _Search:
    """The best `plan` for each of a batch of trials, and its `gain` in euros."""

    def __init__(self, probes: Probes, own: BoolArray, slot: IntArray) -> None:
        self._probes = probes
        self._own = own
        self._slot = slot
        self._limits = probes.case.limits
        self._all = np.arange(len(slot))
        self.plan = self._truthful_plan(self._all)
        self._profit = np.full(len(slot), -np.inf)
        self._truthful = self._try(self._all, self._truthful_plan(self._all))
        truthful_profit = self._profit.copy()
        self._try_redispatch(self._all, self._truthful_plan(self._all), self._truthful)
        if probes.day_ahead is not None:
            self._try_sales()
        self.gain = self._profit - truthful_profit

    def _try_sales(self) -> None:
        truthful, limits = self._truthful, self._limits
        conditions = self._probes.case.days.conditions(self._slot)
        can_sell = self._own & (truthful.sold < conditions.available - _MOVED)
        can_withhold = self._own & (truthful.sold > conditions.minimum + _MOVED)
        rows, seen = self._try_outright(can_sell.any(axis=1), np.full(can_sell.shape, limits.floor))
        self._try_undercutting(rows, seen, can_sell)
        buys = (self._own & (truthful.sold < 0))[rows]
        self._try_markups(rows, seen, buys, _BUY, conditions)
        rows, seen = self._try_outright(
            can_withhold.any(axis=1), np.full(can_sell.shape, limits.cap)
        )
        sells = (self._own & (truthful.sold > 0))[rows]
        self._try_markups(rows, seen, sells, _SELL, conditions)

        # A firm sells where redispatch is cheaper than the day-ahead price, and waits where dearer.
        is_cheaper = can_sell & (truthful.local < truthful.spot - PRICE_TICK)
        is_dearer = can_withhold & (truthful.local > truthful.spot + PRICE_TICK)
        is_new = is_cheaper.any(axis=1) | is_dearer.any(axis=1)
        is_new &= (is_cheaper != can_sell).any(axis=1) | is_dearer.any(axis=1)
        is_new &= (is_dearer != can_withhold).any(axis=1) | is_cheaper.any(axis=1)
        price = np.select([is_cheaper, is_dearer], [limits.floor, limits.cap], np.nan)
        self._try_outright(is_new, price)

    def _try_outright(self, where: ArrayLike, price: FloatArray) -> tuple[IntArray, _Seen]:
        rows = np.flatnonzero(where)
        plan = self._truthful_plan(rows)
        plan[:, _OUTRIGHT] = price[rows]
        seen = self._try(rows, plan)
        self._try_redispatch(rows, plan, seen)
        return rows, seen

    def _try_markups(
        self, rows: IntArray, without: _Seen, trades: BoolArray, part: int, conditions: Conditions
    ) -> None:
        """Day-ahead bids towards the price `without` the party, where that one is better."""
        side = 1 if part == _SELL else -1
        spot = self._truthful.spot[rows]
        room = without.spot - spot
        some = (trades & (side * room > 2 * PRICE_TICK)).any(axis=1)
        rows = rows[some]
        spot = spot[some]
        room = room[some]
        levels = [spot + share * room for share in _MARKUPS]
        if part == _SELL:
            levels.append(self._best_rival_step(rows, conditions)[:, None])
        lead = side * PRICE_TICK + _MERIT * (side * self._limits.cap - conditions.cost[rows])
        for level in levels:
            plan = self._truthful_plan(rows)
            plan[:, part] = level - lead
            self._try_redispatch(rows, plan, self._try(rows, plan))

    def _try_undercutting(self, rows: IntArray, flooded: _Seen, can_sell: BoolArray) -> None:
        """Sells what the market takes at its price, where selling everything has lowered that."""
        spot = self._truthful.spot
        is_lowered = np.zeros(len(self._all), dtype=bool)
        is_lowered[rows] = (can_sell[rows] & (flooded.spot < spot[rows] - PRICE_TICK)).any(axis=1)
        self._try_outright(is_lowered, np.where(can_sell, spot - PRICE_TICK, np.nan))

    def _best_rival_step(self, rows: IntArray, conditions: Conditions) -> FloatArray:
        """(trial,) €/MWh: the cost of the idle rival that pays best to bid up to.

        It takes the merit order of the units that share a price with the party's largest seller.
        """
        own = self._own[rows]
        cost = conditions.cost[rows]
        sold = self._truthful.sold[rows]
        spot = self._truthful.spot[rows]
        price = np.take_along_axis(spot, (sold * own).argmax(axis=1)[:, None], axis=1)
        is_near = np.abs(spot - price) < PRICE_TICK
        sale = np.maximum(sold, 0) * (own & is_near)
        idle = (conditions.available[rows] - sold) * (~own & is_near)
        order = np.argsort(cost, axis=1, kind="stable")
        cost, sale, idle = (np.take_along_axis(each, order, axis=1) for each in (cost, sale, idle))
        kept = np.maximum(sale.sum(axis=1, keepdims=True) - (idle.cumsum(axis=1) - idle), 0)
        sales = sale.cumsum(axis=1)
        costs = (sale * cost).cumsum(axis=1)
        profit = cost * kept
        for trial, volume in enumerate(kept):  # the party keeps its cheapest MW
            profit[trial] -= np.interp(
                volume, np.append(0, sales[trial]), np.append(0, costs[trial])
            )
        best = np.where((idle > _MOVED) & (kept > 0), profit, -np.inf).argmax(axis=1)
        return cost[np.arange(len(rows)), best]

    def _try_redispatch(self, rows: IntArray, plan: FloatArray, at_cost: _Seen) -> None:
        """Other redispatch bids after the sales of a plan, where its bids at cost were taken."""
        some = (self._own[rows] & (np.abs(at_cost.moved) > _MOVED)).any(axis=1)
        rows = rows[some]
        plan = plan[some]
        near = at_cost.local[some]
        plan[:, _UP], plan[:, _DOWN] = self._limits.cap, self._limits.floor
        far = self._try(rows, plan).local
        can_move_the_price = (self._own[rows] & (np.abs(far - near) > 2 * PRICE_TICK)).any(axis=1)
        for share in _REDISPATCH_MARKUPS:
            level = near + share * (far - near)
            plan[:, _UP], plan[:, _DOWN] = level - PRICE_TICK, level + PRICE_TICK
            some = can_move_the_price | (share == 0)
            self._try(rows[some], plan[some])

    def _try(self, rows: IntArray, plan: FloatArray) -> _Seen:
        """Plays a plan, and keeps it where it earns more than the best so far."""
        probes, own = self._probes, self._own[rows]
        moved = np.zeros(own.shape)
        local = np.full(own.shape, np.nan)
        if not rows.size:
            return _Seen(moved, local, moved, local)
        day = probes.play(own, self._slot[rows], plan)
        profit = sum(np.einsum("nu,nu->n", entry.profit[:, 0], own) for entry in day.ledger)
        is_better = profit > self._profit[rows] + CENT / 10
        self._profit[rows[is_better]] = np.asarray(profit)[is_better]
        self.plan[rows[is_better]] = plan[is_better]
        bus = probes.case.grid.units.bus
        sale = day.ledger[probes.case.day_ahead_index]
        if probes.redispatch is not None:
            entry = day.ledger[probes.redispatch]
            moved = entry.energy[:, 0]
            local = entry.result.price[:, 0, bus]
        return _Seen(sale.energy[:, 0], sale.result.price[:, 0, bus], moved, local)

    def _truthful_plan(self, rows: IntArray) -> FloatArray:
        return np.full((len(rows), _DOWN + 1, self._own.shape[1]), np.nan)
