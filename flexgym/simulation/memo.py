"""Results for each day, computed when first asked for."""

from collections.abc import Callable

import numpy as np

from flexgym.arrays import FloatArray, IntArray

_BATCH = 64  # days computed together


class DayMemo:
    """Clearing is a function of its input, so what a day gives once, it gives always."""

    def __init__(
        self, days: int, shape: tuple[int, ...], compute: Callable[[IntArray], FloatArray]
    ) -> None:
        self._table = np.zeros((days, *shape))
        self._missing = np.ones(days, dtype=bool)
        self._compute = compute

    def table_with(self, days: IntArray) -> FloatArray:
        """The whole table, (day, …), in which at least these days are filled."""
        missing = self._missing.take(days)
        if np.count_nonzero(missing):
            new = np.unique(days[missing])
            for batch in np.split(new, range(_BATCH, len(new), _BATCH)):
                self._table[batch] = self._compute(batch)
                self._missing[batch] = False
        return self._table
