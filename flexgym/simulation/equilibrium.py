"""Rivals' bids from a Nash equilibrium of the day-ahead market and redispatch.

As in section 5.1 of Zobernig et al., "Approaches to procurement of balancing and redispatch and
associated incentives of flexibility providers", all firms choose among a few prices, the agent's
too. The rivals then keep their bids, whatever the agent does.

All firms know the period's load and weather. A markup of 1 in `rivals.markups` lets a pivotal firm
bid the cap. The time grows with the number of firms and with the cube of the number of markups.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import CENT
from flexgym.model.case import Case
from flexgym.simulation.day import TradingDay
from flexgym.simulation.memo import DayMemo
from flexgym.simulation.offers import Offers

if TYPE_CHECKING:
    from flexgym.simulation.simulator import Simulator

_DAY_AHEAD, _UP, _DOWN, _GAP = range(4)  # a firm's three markups, and the € that it forgoes
_SEARCHES, _MOST_ROUNDS = 8, 20
_MOST_TRIALS = 20_000  # that are cleared at once


class Equilibrium:
    """The markups of each firm in each period, found by iterated best response when first needed.

    A markup is a share of the way from cost to the price cap or, if negative, to the floor. A firm
    has one for the day-ahead market, one for turning up and one for turning down.

    Args:
        case: Its rivals with the strategy `equilibrium` play, and so do its agents' units.
        simulator_of: Gives the simulator of the game, which is a case with fewer stages.
    """

    def __init__(self, case: Case, simulator_of: Callable[[Case], "Simulator"]) -> None:
        self._case = case
        self._simulator_of = simulator_of
        self._stages = [
            stage
            for index, stage in enumerate(case.config.stages)
            if index == case.day_ahead_index or stage.is_redispatch
        ]
        self._bidding = [stage.label for stage in self._stages if stage.takes_bids]
        self._is_rival = case.plays_equilibrium

        units = case.grid.units
        markets = case.config.strategic.markets
        can_bid = (units.capacity > units.minimum) & ~case.is_store & ~case.is_trader
        rivals = [[unit for unit in firm if self._is_rival[unit]] for firm in case.firms.values()]
        agents = [list(party.units) for party in case.parties]
        self._firms = [firm for firm in (*agents, *rivals) if can_bid[firm].any()]
        self._firm_of_unit = np.zeros(len(units.names), dtype=np.intp)
        self._plays = np.zeros(len(units.names), dtype=bool)
        for number, firm in enumerate(self._firms):
            self._firm_of_unit[firm], self._plays[firm] = number, True
        # By stage, the units that choose their bids in it.
        self._choosing = {
            name: self._plays & (self._is_rival | (markets is None or name in markets))
            for name in self._bidding
        }

        shape = case.days.periods, max(len(self._firms), 1), _GAP + 1
        self._memo = DayMemo(case, "equilibrium", shape, self._solve)

    def mark_up(self, stage: str, slot: IntArray, offers: Offers) -> None:
        """Change the prices of the rivals that play the equilibrium."""
        if stage in self._choosing:
            self._apply(stage, self._memo.at(slot), self._is_rival & self._plays, offers)

    def gap(self, slot: IntArray) -> FloatArray:
        """(…) € that the firms would gain by other markups, each on its own: 0 in equilibrium."""
        return self._memo.at(slot)[..., _GAP].sum(axis=-1)

    def _apply(self, stage: str, markups: FloatArray, units: BoolArray, offers: Offers) -> None:
        """Write (…, firm, kind) markups into the offers of these units."""
        layout = offers.layout
        limits = self._case.limits
        kind = np.where(layout.side > 0, _UP, _DOWN)
        if stage == self._stages[0].label:
            kind[:] = _DAY_AHEAD
        markup = markups[..., self._firm_of_unit[layout.unit], kind]
        cost = offers.price.clip(limits.floor, limits.cap)
        price = cost + markup * np.where(markup > 0, limits.cap - cost, cost - limits.floor)
        np.copyto(offers.price, price, where=units[layout.unit] & layout.is_chosen)

    @cached_property
    def _simulator(self) -> "Simulator":
        """Of the game's stages, in which the players start from their cost."""
        case = self._case
        strategies = tuple("cost" if each == "equilibrium" else each for each in case.strategies)
        strategic = case.config.strategic.model_copy(update={"markets": None})
        config = case.config.model_copy(update={"stages": self._stages, "strategic": strategic})
        return self._simulator_of(replace(case, config=config, strategies=strategies))

    @cached_property
    def _steps(self) -> tuple[FloatArray, FloatArray]:
        """Day-ahead markups, and (choice, up and down) ones for redispatch. The smallest lead."""
        sizes = sorted({0.0, *self._case.config.rivals.markups})
        day_ahead = sorted({sign * size for size in sizes for sign in (-1, 1)}, key=abs)
        later = sizes if len(self._bidding) > 1 else [0.0]
        pairs = sorted(product(later, repeat=2), key=sum)
        return np.array(day_ahead), np.array(pairs) * [1, -1]

    @cached_property
    def _choices(self) -> FloatArray:
        """(choice, kind): every way to combine these steps."""
        return np.array([(first, *later) for first, later in product(*self._steps)])

    def _solve(self, days: IntArray) -> FloatArray:
        """(day, period, firm, markups and gap): the first equilibrium found, or the least gap.

        The first search starts from true costs. Where it goes in circles, others start from random
        markups, which are the same for all periods so that no period depends on its batch.
        """
        slots = self._case.days.slots(days)
        slot, count = slots.ravel(), len(self._firms)
        best = np.zeros((len(slot), max(count, 1), _GAP + 1))
        if not count:
            return best.reshape(*slots.shape, 1, -1)
        best[..., _GAP] = np.inf
        rng = np.random.default_rng(0)
        start = np.zeros((count, _GAP))
        order = np.arange(count)
        for _ in range(_SEARCHES):
            gap = best[..., _GAP].sum(axis=1)
            if not (rows := np.flatnonzero(gap)).size:
                break
            found = self._search(slot[rows], start, order)
            is_better = found[..., _GAP].sum(axis=1) < gap[rows] - CENT
            best[rows[is_better]] = found[is_better]
            start = rng.choice(self._choices, count)
            order = rng.permutation(count)
        return best.reshape(*slots.shape, count, -1)

    def _search(self, slot: IntArray, start: FloatArray, order: IntArray) -> FloatArray:
        """(period, firm, markups and gap). Firms answer in turn, until a round's end repeats."""
        markups = np.tile(start, (len(slot), 1, 1))
        rounds = [markups.copy()]
        is_settled = np.zeros(len(slot), dtype=bool)
        is_open = np.ones(len(slot), dtype=bool)
        while is_open.any() and len(rounds) <= _MOST_ROUNDS:
            for firm in order:
                markups[is_open, firm] = self._answer(firm, slot[is_open], markups[is_open])[0]
            repeats = (np.array(rounds) == markups).all(axis=(2, 3))  # (round, period)
            is_settled |= is_open & repeats[-1]
            is_open &= ~repeats.any(axis=0)
            rounds.append(markups.copy())
        gap = np.zeros(markups.shape[:2])
        if (rows := np.flatnonzero(~is_settled)).size:
            for firm in order:
                gap[rows, firm] = self._answer(firm, slot[rows], markups[rows])[1]
        return np.dstack([markups, gap])

    def _answer(
        self, firm: int, slot: IntArray, markups: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """A firm's best (period, kind) markups, and its gain. It moves only for over a cent."""
        choices = self._choices
        size = len(self._case.in_batches(np.arange(_MOST_TRIALS), _MOST_TRIALS)[0])
        size = max(size // len(choices), 1)
        parts = [slice(start, start + size) for start in range(0, len(slot), size)]
        profit = np.concatenate([self._profits(firm, slot[at], markups[at]) for at in parts])

        present = markups[:, firm]
        most = profit.max(axis=1)
        gain = most - profit[(choices == present[:, None]).all(axis=2)]
        best = choices[(profit > most[:, None] - CENT / 2).argmax(axis=1)]
        moves = gain > CENT
        return np.where(moves[:, None], best, present), gain * moves

    def _profits(self, firm: int, slot: IntArray, markups: FloatArray) -> FloatArray:
        """(period, choice) € for one firm, while the others keep their markups."""
        day_ahead, later = self._steps
        tried = markups.repeat(len(day_ahead), axis=0)
        tried[:, firm, _DAY_AHEAD] = np.tile(day_ahead, len(slot))
        day = self._simulator.unplayed(slot.repeat(len(day_ahead))[:, None])
        day, profit = self._play(firm, day, tried)

        members = np.arange(len(tried)).repeat(len(later))
        day = day.branch(members)
        profit = profit[members]
        tried = tried[members]
        tried[:, firm, _UP:] = np.tile(later, (len(slot) * len(day_ahead), 1))
        while not self._simulator.is_over(day):
            day, earned = self._play(firm, day, tried)
            profit += earned
        return profit.reshape(len(slot), -1)

    def _play(
        self, firm: int, day: TradingDay, markups: FloatArray
    ) -> tuple[TradingDay, FloatArray]:
        """Days of one period after their next stage, and the (day,) € that the firm earns in it."""
        stage = self._simulator.stages[day.played]
        offers = stage.offers(day, None)
        if stage.name in self._choosing:
            self._apply(stage.name, markups[:, None], self._choosing[stage.name], offers)
        positions, entry = stage.conclude(day, offers)
        profit = entry.profit[:, 0, self._firms[firm]].sum(axis=1)
        return TradingDay(day.conditions, positions, day.played + 1), profit
