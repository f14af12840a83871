"""What both whole-day auctions share: bids, balances, energy limits and prices."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.local.bids import (
    DUMPING_PRICE,
    NO_LIMITS,
    WINDOW,
    DayBids,
    EnergyLimits,
)
from flexgym.solvers.sparse import Entries, SparseProgram

DENSE_PTDF_ENTRIES = 2_000_000  # every clearing asks for other rows, so keeping all pays longer
_NOTHING = 1e-9  # MW


class DayProgram:
    """A day's auction as a linear program, to which the caller adds the limits of lines.

    It has a column for each bid and hour with a volume, and one for each place's net position.
    A place is what has one price: a zone or a bus.

    Args:
        program: The solver's model, which is emptied first.
        bids: The day's bids.
        place: (hour, bid) The place of each bid.
        exists: (hour, place) Whether the place takes part in that hour.
        nudges: (hour, place) Tiny MW that each place gets for free, which selects the lowest
            prices. `remove_nudges` takes them away before the awards are read.
        limits: The participants' energy limits, if any.
    """

    def __init__(
        self,
        program: SparseProgram,
        bids: DayBids,
        place: IntArray,
        exists: BoolArray,
        nudges: FloatArray,
        limits: EnergyLimits | None,
    ) -> None:
        self._program, self._bids, self._exists = program, bids, exists
        hours = len(exists)
        program.clear()
        self.hour, self.bid = hour, bid = (bids.volume > _NOTHING).nonzero()
        self._side, self._place = side, place = bids.side[bid], place[hour, bid]
        cost = side * bids.price[hour, bid] + bids.tie_costs()[hour, bid]
        self.columns = columns = program.add_columns(cost, 0, bids.volume[hour, bid])

        self._nudges, count = nudges[exists], np.count_nonzero(exists)
        row = np.cumsum(exists).reshape(exists.shape) - 1
        positions = program.add_columns(np.zeros(count), -np.inf, np.inf)
        self.positions = np.zeros(exists.shape, dtype=np.intp)
        self.positions[exists] = positions
        self._dumping = program.add_columns(-DUMPING_PRICE, 0, 10 * self._nudges)
        own, each = ~bids.is_redispatch[bid], np.arange(count)
        self._balances = program.add_rows(
            -self._nudges,
            -self._nudges,
            (row[hour[own], place[own]], columns[own], side[own]),
            (each, positions, -1),
            (each, self._dumping, -1),
        )
        program.add_rows(
            np.zeros(2 * hours),
            0,
            (exists.nonzero()[0], positions, 1),
            (hours + hour[~own], columns[~own], side[~own]),
        )
        if limits is not None:
            self._limit_energy(limits)

    def limit_flows(
        self, lower: FloatArray, upper: FloatArray, penalty: float | None, *change: Entries
    ) -> None:
        """Bounds changes of flow. With a penalty, they may go beyond at that price."""
        if penalty is not None:
            each = np.arange(len(lower))
            over = self._program.add_columns(np.full(2 * len(each), penalty), 0, np.inf)
            change = (*change, (each, over.reshape(2, -1), np.array([[-1.0], [1.0]])))
        self._program.add_rows(lower, upper, *change)

    def solve(self) -> None:
        self._program.solve()

    def prices(self) -> FloatArray:
        """(hour, place), NaN where there is none. It holds until the nudges are removed."""
        prices = np.full(self._exists.shape, np.nan)
        prices[self._exists] = self._program.duals()[self._balances].round(2) + 0.0
        return prices

    def remove_nudges(self) -> None:
        self._program.bound_rows(self._balances, 0, 0)
        self._program.bound_columns(self._dumping, 0, 0)

    def solution(self) -> tuple[FloatArray, FloatArray]:
        """(hour, bid) awards as the solver left them, and (hour, place) net positions."""
        values, award = self._program.values(), np.zeros(self._bids.price.shape)
        award[self.hour, self.bid] = values[self.columns] * self._side
        positions = np.zeros(self._exists.shape)
        positions[self._exists] = values[self.positions[self._exists]]
        return award, positions

    def share_pro_rata(self, award: FloatArray, prices: FloatArray) -> None:
        """Even out the awards of the equal bids that set a place's price. No others can tie."""
        bids = self._bids
        free = (bids.owner == NO_LIMITS) & ~bids.is_redispatch
        hour, bid, place = (a[free[self.bid]] for a in (self.hour, self.bid, self._place))
        marginal = np.abs(bids.price[hour, bid] - prices[hour, place]) < 0.02
        hour, bid, place = hour[marginal], bid[marginal], place[marginal]
        where = (hour * prices.shape[1] + place + 1) * bids.side[bid]
        keys = where + 1j * bids.price[hour, bid].round(7)  # sorts far faster than rows do
        queue, volume = np.unique(keys, return_inverse=True)[1], bids.volume[hour, bid]
        share = np.bincount(queue, award[hour, bid]) / np.bincount(queue, volume)
        award[hour, bid] = share[queue] * volume

    def _limit_energy(self, limits: EnergyLimits) -> None:
        """Add the energy limits, less what earlier trades have used up of them."""
        program, hours = self._program, len(self._exists)
        sold = limits.earlier.cumsum(axis=0)

        who, number, hour, columns, side = self._columns_of(np.isfinite(limits.window_up))
        length = min(WINDOW, hours)
        windows = hours - length + 1
        used = sold[length - 1 :, who] - (sold - limits.earlier)[:windows, who]
        start = hour[:, None] - np.arange(length)
        item, _ = inside = ((start >= 0) & (start < windows)).nonzero()
        rows = start[inside] * len(who) + number[item]
        room = np.maximum(limits.window_up[who] - used, 0)
        program.add_rows(-np.inf, room, (rows, columns[item], side[item]))

        who, number, hour, columns, side = self._columns_of(np.isfinite(limits.daily_down))
        room = np.maximum(limits.daily_down[who] + sold[-1, who], 0)
        program.add_rows(-room, np.inf, (number, columns, side))

        # A battery's columns are its net sales in this market, up to each hour.
        who, number, hour, columns, side = self._columns_of(np.isfinite(limits.storage))
        half = limits.storage[who] / 2
        lower, upper = np.minimum(-half - sold[:, who], 0), np.maximum(half - sold[:, who], 0)
        lower[-1] = upper[-1] = 0
        so_far = program.add_columns(0, lower, upper)
        each, count = np.arange(len(so_far)), len(who)
        program.add_rows(
            np.zeros(len(each)),
            0,
            (hour * count + number, columns, side),
            (each, so_far, -1),
            (each[count:], so_far[: len(each) - count], 1),
        )

    def _columns_of(
        self, limited: BoolArray
    ) -> tuple[IntArray, IntArray, IntArray, IntArray, FloatArray]:
        """These participants, and the owner, hour, index and side of each column of theirs."""
        owner = self._bids.owner[self.bid]
        theirs = np.append(limited, False)[owner]  # NO_LIMITS picks the entry at the end
        number = (np.cumsum(limited) - 1)[owner[theirs]]
        who = np.flatnonzero(limited)
        return who, number, self.hour[theirs], self.columns[theirs], self._side[theirs]
