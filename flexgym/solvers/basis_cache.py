"""Tries known optimal bases on many linear programs at once."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.solvers.basis import Basis
from flexgym.solvers.program import Batch, Program, Solution

_MOST_BASES = 1024
_MOST_BYTES = 32 * 2**20
_ROUND_ENTRIES = 40_000  # bases × columns × members in one round: about a core's cache
_FIRST_ROUND_BASES = 24
_SEARCHES_PER_SORT = 64


class BasisCache:
    """A bounded stack of bases, the most useful first.

    The test is that of `basis.py`, so a basis that passes gives the canonical solution, whatever
    else the cache holds. Members run along the last axis here, where NumPy's loops are fastest.
    """

    def __init__(self, program: Program) -> None:
        self._matrix = program.matrix
        rows, columns = program.matrix.shape
        bytes_per_basis = 16 * (rows + 1) * (columns + rows)
        self.capacity = size = min(_MOST_BASES, _MOST_BYTES // bytes_per_basis)
        self._count = self._searches = 0
        self._hits = np.zeros(size)
        # An extra basic column with a cost of 1 carries `fills_below` through the pricing product.
        self._columns = np.full((size, rows + 1), columns, dtype=np.intp)
        self._pricing = np.zeros((size, columns, rows + 1))
        self._tableau = np.zeros((size, rows, columns))
        self._inverse = np.zeros((size, rows, rows))
        self._floor = np.zeros((size, rows, 1))
        self._headroom = np.zeros((size, rows, 1))

    def __len__(self) -> int:
        return self._count

    def add(self, basis: Basis) -> int:
        """Store a basis, in place of the least used if the cache is full, and return its slot."""
        slot = self._count if self._count < self.capacity else int(self._hits.argmin())
        self._count = max(self._count, slot + 1)
        self._hits[slot] = 1
        self._columns[slot, :-1] = basis.columns
        self._tableau[slot] = basis.inverse @ self._matrix
        self._pricing[slot, :, :-1] = self._tableau[slot].T
        self._pricing[slot, :, -1] = basis.fills_below
        self._inverse[slot] = basis.inverse
        self._floor[slot, :, 0] = basis.floor
        self._headroom[slot, :, 0] = basis.headroom
        return slot

    def search(
        self, batch: Batch, members: IntArray, into: Solution, only: int | None = None
    ) -> IntArray:
        """Solve those `members` that a stored basis fits, and return the others.

        The results go `into` a solution of the whole batch. With `only`, just that slot is tried.
        """
        if only is None:
            self._sort_now_and_then()
        start, end = (0, self._count) if only is None else (only, only + 1)
        columns = batch.cost.shape[1]
        cost = np.ones((columns + 1, len(members)))
        cost[:-1] = batch.cost.take(members, axis=0).T
        upper = batch.upper.T.take(members, axis=1)
        rhs = batch.rhs.T.take(members, axis=1)
        while start < end:
            step = min(max(_ROUND_ENTRIES // cost.size, 1), max(_FIRST_ROUND_BASES, 3 * start))
            bases = slice(start, min(start + step, end))
            missed = self._try(bases, cost, upper, rhs, members, into)
            if len(missed) < len(members):
                members = members[missed]
                if not members.size:
                    break
                cost, upper, rhs = (array.take(missed, axis=1) for array in (cost, upper, rhs))
            start += step
        return members

    def _try(
        self,
        bases: slice,
        cost: FloatArray,
        upper: FloatArray,
        rhs: FloatArray,
        members: IntArray,
        into: Solution,
    ) -> IntArray:
        """Try these bases on these members. Return the positions of the members that none fits."""
        basic = self._columns[bases, :-1]
        inverse = self._inverse[bases]
        basic_cost = cost.take(self._columns[bases], axis=0)  # (basis, row + 1, member)
        x = self._pricing[bases] @ basic_cost  # (basis, column, member)
        np.greater(x, cost[:-1], out=x)  # 1 where a column goes to its upper bound
        x *= upper
        level = inverse @ rhs - self._tableau[bases] @ x  # (basis, row, member)
        room = upper.take(basic, axis=0) - level
        within = (level >= self._floor[bases]) & (room >= self._headroom[bases])
        fits = np.logical_and.reduce(within, axis=1)

        solved = np.logical_or.reduce(fits, axis=0)
        found = solved.nonzero()[0]
        if found.size:
            which = fits.argmax(axis=0)[found]
            done = members[found]
            into.x[done] = x[which, :, found]
            into.x[done[:, None], basic[which]] = level[which, :, found]
            into.duals[done] = np.einsum(
                "mb,mbr->mr", basic_cost[which, :-1, found], inverse[which]
            )
            self._hits[bases] += np.bincount(which, minlength=len(fits))
        return (~solved).nonzero()[0]

    def _sort_now_and_then(self) -> None:
        self._searches += 1
        if self._searches % _SEARCHES_PER_SORT and self._searches not in (2, 4, 16):
            return
        order = np.argsort(-self._hits[: self._count], kind="stable")
        moved = (order != np.arange(self._count)).nonzero()[0]
        by_slot = (
            self._hits,
            self._columns,
            self._pricing,
            self._tableau,
            self._inverse,
            self._floor,
            self._headroom,
        )
        for array in by_slot:
            array[moved] = array[order[moved]]
        self._hits *= 0.9  # a learner's bids drift, and with them the bases that matter
