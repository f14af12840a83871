"""Who comes to the order book, and with what."""

import numpy as np

from flexgym.model.case import Case
from flexgym.simulation.trading.grid_check import VOLUME_TICK

Arrival = tuple[int, bool, float]  # a unit, whether it sells if it can, and a share of its room
_STREAM = 3  # those below draw the days and their series


class Arrivals:
    """The random order in which units come to each period's book.

    An arrival is a generator or an elastic consumer with equal chances, and then any unit of that
    kind with equal chances. Batteries do not come.
    """

    def __init__(self, case: Case, count: int, smallest: float, seed: tuple[int, int]) -> None:
        units = case.grid.units
        flexible = (units.capacity > units.minimum) & ~case.is_battery
        kinds = [np.flatnonzero(flexible & kind) for kind in (~units.is_demand, units.is_demand)]
        kinds = [kind for kind in kinds if kind.size]
        self._units = np.array([unit for kind in kinds for unit in kind], dtype=np.intp)
        self._up_to = np.cumsum([1 / len(kinds) / len(kind) for kind in kinds for _ in kind])[:-1]
        self.count = count if kinds else 0
        self.smallest = round(smallest / VOLUME_TICK)
        self._seed = [case.config.days.seed, _STREAM, *seed]

    def at(self, slot: int) -> list[Arrival]:
        """Return one period's arrivals, which depend only on the seeds and the period."""
        who, side, volume = np.random.default_rng([*self._seed, slot]).random((self.count, 3)).T
        units = self._units.take(self._up_to.searchsorted(who))
        return list(zip(units.tolist(), (side < 0.5).tolist(), volume.tolist(), strict=True))
