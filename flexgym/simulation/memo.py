"""Results for each day, computed when first asked for."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Case


class DayMemo:
    """A table of results by day, each of which is computed when it is first asked for.

    The table is kept in the case under its name. So all environments of a case share it, and so do
    the worker processes to which the case is sent.
    """

    def __init__(
        self,
        case: Case,
        name: str,
        shape: tuple[int, ...],
        compute: Callable[[IntArray], FloatArray],
        dtype: DTypeLike = float,
    ) -> None:
        self._case = case
        self._name = name
        self._compute = compute
        self._shape = (len(case.days), *shape)
        self._dtype = dtype

    def table_with(self, days: IntArray) -> FloatArray:
        """The whole table, (day, …), in which at least these days are filled."""
        memos = self._case.memos
        if self._name not in memos:
            memos[self._name] = np.zeros(self._shape, self._dtype), np.ones(self._shape[0], bool)
        table, is_missing = memos[self._name]
        missing = is_missing.take(days)
        if np.count_nonzero(missing):
            for batch in self._case.in_batches(np.unique(days[missing])):
                table[batch] = self._compute(batch)
                is_missing[batch] = False
        return table

    def at(self, slot: IntArray) -> FloatArray:
        """The entries of these slots, where the table is (day, period, …)."""
        day, period = np.divmod(slot, self._shape[1])
        return self.table_with(day)[day, period]
