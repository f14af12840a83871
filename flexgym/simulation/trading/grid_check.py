"""How much of a trade between two units the lines allow."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Grid, PowerFlow
from flexgym.markets.bids import CONGESTED

VOLUME_TICK = 0.1  # MW
_NO_EFFECT = 1e-9  # MW on a line for each MW traded
_REMEMBERED = 2_000_000  # limits, summed over the pairs of buses


class Transfer:
    """A trade between two buses: the MW that each tick of it adds to each limit of the grid."""

    def __init__(self, shift: FloatArray, is_possible: bool) -> None:
        self.shift = shift * VOLUME_TICK
        self._loaded: IntArray = np.flatnonzero(shift > _NO_EFFECT)
        self._per_mw = 1 / self.shift[self._loaded]
        self.is_possible = is_possible  # not between islands
        self._is_limited = is_possible and self._loaded.size > 0
        self._tightest = 0, 0.0

    def allowed(self, headroom: FloatArray, wanted: int) -> int:
        """Return how many of the wanted ticks fit. An overloaded line may only be relieved."""
        if not self._is_limited:
            return wanted if self.is_possible else 0
        # Most refusals come from the line that was tightest last time, and one look is quicker.
        limit, per_mw = self._tightest
        if per_mw and headroom.item(limit) * per_mw < 1:
            return 0
        ticks = headroom.take(self._loaded) * self._per_mw
        tightest = ticks.argmin()
        self._tightest = self._loaded.item(tightest), self._per_mw.item(tightest)
        return max(min(wanted, int(ticks.item(tightest))), 0)


class GridCheck:
    """The operator's model of the grid. A limit is one direction of a line that has a rating."""

    def __init__(self, grid: Grid) -> None:
        self._power_flow = PowerFlow(grid.network)
        self._buses = len(grid.network.buses)
        self._rated = np.flatnonzero(np.isfinite(grid.network.lines.rating))
        self._rating = grid.network.lines.rating[self._rated]
        self.limits = 2 * len(self._rated)
        self._bus_of_unit: list[int] = grid.units.bus.tolist()
        self._transfers: dict[tuple[int, int], Transfer] = {}

    def headroom(self, injection: FloatArray) -> FloatArray:
        """(…, limit) MW, from (…, bus) MW. Rounded, so that no solver's last digits show in it."""
        flows = self._power_flow.flows(injection).take(self._rated, axis=-1)
        headroom = np.concatenate([self._rating - flows, self._rating + flows], axis=-1)
        return headroom.round(7) + CONGESTED / 2

    def transfer(self, seller: int, buyer: int) -> Transfer:
        """Return the effect on the limits of a sale from one unit to another."""
        ends = self._bus_of_unit[seller], self._bus_of_unit[buyer]
        if (transfer := self._transfers.get(ends)) is None:
            if len(self._transfers) * self.limits > _REMEMBERED:
                self._transfers.clear()
            injection = np.zeros((2, self._buses))
            np.add.at(injection[0], list(ends), [1, -1])
            moved, still = self._power_flow.flows(injection).take(self._rated, axis=1)
            source, sink = self._power_flow.islands.of_item[list(ends)]
            transfer = Transfer(np.append(moved - still, still - moved), bool(source == sink))
            self._transfers[ends] = transfer
        return transfer


class Capacities:
    """What the lines would let one unit sell to some others, and then buy from them."""

    def __init__(self, check: GridCheck, unit: int, others: list[int]) -> None:
        transfers = [check.transfer(unit, other) for other in others]
        transfers += [check.transfer(other, unit) for other in others]
        shifts = np.array([t.shift for t in transfers]).reshape(len(transfers), check.limits)
        self._is_loaded = shifts > _NO_EFFECT * VOLUME_TICK
        self._per_mw = VOLUME_TICK / np.where(self._is_loaded, shifts, 1)
        self._is_possible = np.array([transfer.is_possible for transfer in transfers], dtype=bool)

    def at(self, headroom: FloatArray, most: float) -> FloatArray:
        """(period, transfer) MW, from (period, limit) MW."""
        allowed = (headroom[:, None] * self._per_mw).min(2, initial=most, where=self._is_loaded)
        return np.maximum(allowed, 0) * self._is_possible
