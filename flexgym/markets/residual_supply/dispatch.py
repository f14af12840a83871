"""The cheapest activation of an area's bids that its lines can carry."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.solvers import TOLERANCE, UNBOUNDED, Batch, BatchSolver, Program, tie_weights

Room = tuple[FloatArray, FloatArray]  # (case, line) MW: the least and the most that flows may add

_ENTRIES = 20_000  # in one batch: each new basis is tried on all its cases, which must stay cheap


@dataclass(frozen=True, slots=True)
class Penalties:
    """€/MWh for what an operator fails to do."""

    overload: float
    imbalance: float  # of a part of its area
    deficit: float  # need beyond all bids
    bid_weight: float = 1.0  # multiplies the bids' own prices


# Under these penalties, the cost is the MW of overload and imbalance that no dispatch avoids.
SHORTFALL = Penalties(overload=1, imbalance=1, deficit=0, bid_weight=0)


class Dispatch:
    """The linear program that activates an area's bids, for many cases at once.

    Rows balance each part of the grid, then define the flow on each line that has mattered.
    Columns are the bids; each part's imbalance, up and down; and for each line its flow, counted
    from the least, and overload both ways. Ties go to the least volume, then to the earlier bus.
    """

    def __init__(
        self,
        bus: IntArray,
        side: FloatArray,
        factors: FloatArray,
        parts: Groups,
        overload_price: float,
        imbalance_price: float,
    ) -> None:
        self._side = side
        self._prices = (imbalance_price, overload_price)
        self.effect = factors[:, bus].T  # (bid, line)
        self.parts = Groups(parts.of_item[bus], parts.count)
        self._tie_cost = tie_weights(factors.shape[1])[bus]
        self._watch(np.empty(0, dtype=np.intp))

    def solve(
        self, price: FloatArray, volume: FloatArray, needed: FloatArray, room: Room
    ) -> tuple[FloatArray, FloatArray]:
        """Deliver (case, part) MW. Return the (case, bid) MW and (case,) €/h, slack included."""
        award = np.empty(price.shape)
        cost = np.empty(len(price))
        least, most = room
        size = max(_ENTRIES // (price.shape[1] + 10), 1)
        for start in range(0, len(price), size):
            at = slice(start, start + size)
            their_room = least[at], most[at]
            award[at], cost[at] = self._solve(price[at], volume[at], needed[at], their_room)
        return award, cost

    def _solve(
        self, price: FloatArray, volume: FloatArray, needed: FloatArray, room: Room
    ) -> tuple[FloatArray, FloatArray]:
        bids = len(self._side)
        while True:
            least, most = (bound.take(self._lines, axis=1) for bound in room)
            cost = np.tile(self._cost, (len(price), 1))
            cost[:, :bids] = price * self._side
            upper = np.full(cost.shape, UNBOUNDED)
            upper[:, :bids] = volume
            upper[:, self._flows] = most - least
            x = self._solver.solve(Batch(cost, upper, np.hstack([needed, least]))).x
            award = x[:, :bids] * self._side
            excess = overload(award @ self.effect, room).max(axis=0, initial=0)
            excess[self._lines] = 0
            if not (excess > TOLERANCE).any():
                return award, np.einsum("cx,cx->c", cost, x * (x > 1e-10))
            self._watch(np.union1d(self._lines, np.flatnonzero(excess > excess.max() / 2)))

    def _watch(self, lines: IntArray) -> None:
        """Build the program with a row for each of these lines."""
        self._lines = lines
        parts = self.parts.count
        balance, flow = np.hsplit(np.eye(parts + len(lines)), [parts])
        of_bids = np.hstack([np.eye(parts)[self.parts.of_item], self.effect[:, lines]])
        matrix = np.hstack([of_bids.T * self._side, balance, -balance, -flow, -flow, flow])
        imbalance_price, overload_price = self._prices
        widths = [len(self._side), 2 * parts, len(lines), 2 * len(lines)]
        self._cost = np.repeat([0.0, imbalance_price, 0.0, overload_price], widths)
        first_flow = len(self._side) + 2 * parts
        self._flows = slice(first_flow, first_flow + len(lines))
        tie_cost = np.pad(self._tie_cost, (0, len(self._cost) - len(self._side)))
        self._solver = BatchSolver(Program(matrix, tie_cost, np.zeros(len(matrix))))


def overload(change: FloatArray, room: Room) -> FloatArray:
    """Return the (case, line) MW by which a change of the flows exceeds their room."""
    least, most = room
    return np.maximum(np.maximum(least - change, change - most), 0)
