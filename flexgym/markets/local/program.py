"""What the nodal and the zonal local auction share: bids, balances, energy limits and prices."""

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
        self._program = program
        self._bids = bids
        self._exists = exists
        hours = len(exists)
        program.clear()
        hour, bid = (bids.volume > _NOTHING).nonzero()
        side = bids.side[bid]
        place = place[hour, bid]
        cost = side * bids.price[hour, bid] + bids.tie_costs()[hour, bid]
        columns = program.add_columns(cost, 0, bids.volume[hour, bid])
        # The hour, bid, side, place and index of each column of a bid.
        self.hour = hour
        self.bid = bid
        self._side = side
        self._place = place
        self.columns = columns

        self._nudges = nudges[exists]
        count = np.count_nonzero(exists)
        row = np.cumsum(exists).reshape(exists.shape) - 1
        positions = program.add_columns(np.zeros(count), -np.inf, np.inf)
        self.positions = np.zeros(exists.shape, dtype=np.intp)
        self.positions[exists] = positions
        self._dumping = program.add_columns(-DUMPING_PRICE, 0, 10 * self._nudges)
        # A place's awards, other than for redispatch, add up to its net position.
        redispatch = bids.is_redispatch[bid]
        traded = ~redispatch
        each = np.arange(count)
        self._balances = program.add_rows(
            -self._nudges,
            -self._nudges,
            (row[hour[traded], place[traded]], columns[traded], side[traded]),
            (each, positions, -1),
            (each, self._dumping, -1),
        )
        # In each hour the net positions sum to zero, and so does redispatch.
        hour_of_position, _ = exists.nonzero()
        program.add_rows(
            np.zeros(2 * hours),
            0,
            (hour_of_position, positions, 1),
            (hours + hour[redispatch], columns[redispatch], side[redispatch]),
        )
        if limits is not None:
            # Each limit is less what earlier trades have used up of it.
            sold = limits.earlier.cumsum(axis=0)
            self._limit_windows(limits, sold)
            self._limit_daily_purchases(limits, sold)
            self._limit_storage(limits, sold)

    def limit_flows(
        self, lower: FloatArray, upper: FloatArray, penalty: float | None, *change: Entries
    ) -> None:
        """Bound changes of flow. With a penalty, they may go beyond at that price."""
        if penalty is not None:
            each = np.arange(len(lower))
            over = self._program.add_columns(np.full(2 * len(each), penalty), 0, np.inf)
            change = (*change, (each, over.reshape(2, -1), np.array([[-1.0], [1.0]])))
        self._program.add_rows(lower, upper, *change)

    def solve(self) -> None:
        self._program.solve()

    def prices(self) -> FloatArray:
        """Return the (hour, place) prices, or NaN. Read them before the nudges are removed."""
        prices = np.full(self._exists.shape, np.nan)
        prices[self._exists] = self._program.duals()[self._balances].round(2) + 0.0
        return prices

    def remove_nudges(self) -> None:
        self._program.bound_rows(self._balances, 0, 0)
        self._program.bound_columns(self._dumping, 0, 0)

    def solution(self) -> tuple[FloatArray, FloatArray]:
        """Return the solver's own (hour, bid) awards and (hour, place) net positions."""
        values = self._program.values()
        award = np.zeros(self._bids.price.shape)
        award[self.hour, self.bid] = values[self.columns] * self._side
        positions = np.zeros(self._exists.shape)
        positions[self._exists] = values[self.positions[self._exists]]
        return award, positions

    def share_pro_rata(self, award: FloatArray, prices: FloatArray) -> None:
        """Even out the awards of the equal bids that set a place's price. No others can tie."""
        bids = self._bids
        is_free = ((bids.owner == NO_LIMITS) & ~bids.is_redispatch)[self.bid]
        hour, bid, place = self.hour[is_free], self.bid[is_free], self._place[is_free]
        marginal = np.abs(bids.price[hour, bid] - prices[hour, place]) < 0.02
        hour, bid, place = hour[marginal], bid[marginal], place[marginal]
        # Bids share if they agree in hour, place, side and price. As one complex number, these
        # sort far faster than as a row.
        where = (hour * prices.shape[1] + place + 1) * bids.side[bid]
        keys = where + 1j * bids.price[hour, bid].round(7)
        _, queue = np.unique(keys, return_inverse=True)
        volume = bids.volume[hour, bid]
        share = np.bincount(queue, award[hour, bid]) / np.bincount(queue, volume)
        award[hour, bid] = share[queue] * volume

    def _limit_windows(self, limits: EnergyLimits, sold: FloatArray) -> None:
        """Limit net sales in each window, given the (hour, participant) MWh `sold` up to then."""
        limited, owner, hour, columns, side = self._columns_of(np.isfinite(limits.window_up))
        hours = len(self._exists)
        length = min(WINDOW, hours)
        windows = hours - length + 1
        sold_before = sold - limits.earlier
        used = sold[length - 1 :, limited] - sold_before[:windows, limited]
        start = hour[:, None] - np.arange(length)  # of each window that a column's hour lies in
        item, lag = ((start >= 0) & (start < windows)).nonzero()
        rows = start[item, lag] * len(limited) + owner[item]
        room = np.maximum(limits.window_up[limited] - used, 0)
        self._program.add_rows(-np.inf, room, (rows, columns[item], side[item]))

    def _limit_daily_purchases(self, limits: EnergyLimits, sold: FloatArray) -> None:
        limited, owner, _, columns, side = self._columns_of(np.isfinite(limits.daily_down))
        room = np.maximum(limits.daily_down[limited] + sold[-1, limited], 0)
        self._program.add_rows(-room, np.inf, (owner, columns, side))

    def _limit_storage(self, limits: EnergyLimits, sold: FloatArray) -> None:
        limited, owner, hour, columns, side = self._columns_of(np.isfinite(limits.storage))
        half = limits.storage[limited] / 2
        lower = np.minimum(-half - sold[:, limited], 0)
        upper = np.maximum(half - sold[:, limited], 0)
        lower[-1] = upper[-1] = 0
        # A battery's columns are its net sales in this market, up to each hour.
        so_far = self._program.add_columns(0, lower, upper)
        each = np.arange(len(so_far))
        batteries = len(limited)
        self._program.add_rows(
            np.zeros(len(each)),
            0,
            (hour * batteries + owner, columns, side),
            (each, so_far, -1),
            (each[batteries:], so_far[: len(each) - batteries], 1),
        )

    def _columns_of(
        self, is_limited: BoolArray
    ) -> tuple[IntArray, IntArray, IntArray, IntArray, FloatArray]:
        """Find the columns of the marked participants.

        Returns:
            The indices of those participants. Then, for each column: its owner's position among
            them, its hour, its index in the program, and its side.
        """
        owner = self._bids.owner[self.bid]
        theirs = np.append(is_limited, False)[owner]  # NO_LIMITS picks the entry at the end
        position = (np.cumsum(is_limited) - 1)[owner[theirs]]
        limited = np.flatnonzero(is_limited)
        return limited, position, self.hour[theirs], self.columns[theirs], self._side[theirs]
