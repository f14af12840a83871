"""Continuous trading within the transfer capacities that earlier markets left.

A border's free capacity is its transfer capacity, less what the zones' net positions use. After a
nodal or flow-based market, a border that the positions exceed counts as full. Net positions are
rounded to 0.1 MW, so a border can be exceeded by about that much. No line is checked.
"""

from math import inf

import numpy as np

from flexgym.arrays import FloatArray, Groups
from flexgym.grid import Grid
from flexgym.markets import ZonalBook
from flexgym.markets.order_book.limit_book import Fill
from flexgym.markets.order_book.zonal_book import FreeCapacity
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym.simulation.trading.session import Opening, Session

_ROUNDING = 1e-4  # of a tick


class BorderSession(Session):
    """A session whose book matches only what the borders carry, so that nothing lapses.

    Trades are firm. So that it can deliver, a unit that comes again withdraws its earlier order.
    """

    book: ZonalBook
    replaces_orders = True

    def visible(self, unit: int, asks: bool, depth: int) -> list[Fill]:
        return self.book.view(unit, asks, depth)

    def deliverable(self, seller: int, buyer: int, volume: int) -> int:
        return self.book.transferable(seller, buyer, volume)

    def _confirm(self, unit: int, sells: bool, fills: list[Fill]) -> None:
        for other, volume, price in fills:
            seller, buyer = (unit, other) if sells else (other, unit)
            self._record(seller, buyer, volume, price)


class CrossBorder:
    """Opens the sessions of one stage.

    Args:
        grid: Its zones and transfer capacities. DC links keep their scheduled flow.
        added_capacity: MW that each border has beyond those, each way.
        new_book: The back end's cross-border book.
    """

    def __init__(self, grid: Grid, added_capacity: float, new_book: type[ZonalBook]) -> None:
        network = grid.network
        borders = grid.network.borders()
        self._zones = Groups(network.zone_of_bus, len(network.zones))
        self._new_book = new_book
        self._zone_of_unit: list[int] = network.zone_of_bus[grid.units.bus].tolist()
        ticks = np.floor((borders.capacity + added_capacity) / VOLUME_TICK + _ROUNDING)
        pairs = zip(borders.source.tolist(), borders.sink.tolist(), strict=True)
        self._whole = FreeCapacity(dict(zip(pairs, ticks.tolist(), strict=True)))

    def exports(self, injection: FloatArray) -> FloatArray:
        """(…, zone) whole ticks, from (…, bus) MW."""
        return np.floor(self._zones.total(injection) / VOLUME_TICK + 0.5 + _ROUNDING)

    def open(self, opening: Opening, exports: FloatArray) -> BorderSession:
        """An empty book, in which the zones' net `exports` have used up their capacity."""
        capacity = self._whole.copy()
        capacity.carry(exports.astype(int).tolist())
        free = {way: left if left == inf else int(left) for way, left in capacity.free.items()}
        return BorderSession(opening, np.empty(0), self._new_book(self._zone_of_unit, free))


class BorderCapacities:
    """What the borders would let one unit sell to some others, and then buy from them."""

    def __init__(self, unit: int, others: list[int]) -> None:
        self._trades = [(unit, other) for other in others] + [(other, unit) for other in others]

    def of(self, sessions: list[Session], most: float) -> FloatArray:
        """(session, transfer) MW, up to `most`."""
        ticks = round(most / VOLUME_TICK)
        allowed = [[s.deliverable(*trade, ticks) for trade in self._trades] for s in sessions]
        return np.array(allowed, dtype=float) * VOLUME_TICK
