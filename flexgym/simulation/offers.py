"""What the units offer in one market."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups, IntArray
from flexgym.markets import Bids
from flexgym.model.case import Case

UP, DOWN = 1, -1  # selling or turning up, and buying or turning down


@dataclass(frozen=True, slots=True)
class Section:
    """One kind of bid, such as the offers to turn down, with the units that can make it."""

    side: int | FloatArray  # for all its bids, or for each
    units: BoolArray | IntArray  # a mask of the units, or their indices in the order of the bids
    sloped: bool = False  # whether its bids keep the slope of their unit's cost
    chosen: bool = True  # whether an agent has a say in it


@dataclass(frozen=True, slots=True)
class OwnBids:
    """The bids that agents decide. Arrays are (own bid,)."""

    columns: IntArray | slice  # among all bids
    unit: IntArray  # among the strategic units
    price: IntArray  # among a decision's prices, once each unit's are in rising order
    side: FloatArray
    part: FloatArray  # of its unit's volume


class BidLayout:
    """A fixed list of bids, so that a market can keep its model from one day to the next.

    In each section, a strategic unit has `steps` bids of equal volume, and any other unit has one.
    """

    def __init__(self, case: Case, sections: Sequence[Section], steps: int = 1) -> None:
        units = case.grid.units
        count = len(case.strategies)
        place = np.full(count, -1)  # among the strategic units
        place[case.strategic] = np.arange(len(case.strategic))
        listed = [np.arange(count)[section.units] for section in sections]
        sizes = [len(each) for each in listed]
        bidder = np.concatenate(listed)
        section = np.repeat(np.arange(len(sections)), sizes)
        is_chosen = np.repeat([each.chosen for each in sections], sizes)
        is_own = is_chosen & (place[bidder] >= 0)
        repeats = np.where(is_own, steps, 1)
        self.unit = bidder.repeat(repeats)
        self.section = section.repeat(repeats)
        in_sections = [self.unit[self.section == at] for at in range(len(sections))]
        self._sections = [  # those that have bids, with each bid's unit; None if that is all units
            (at, None if np.array_equal(unit, np.arange(count)) else unit)
            for at, unit in enumerate(in_sections)
            if unit.size or not at
        ]
        self._part = None if steps == 1 else 1 / repeats.repeat(repeats)
        self.units = Groups(self.unit, count)
        self.bus = units.bus[self.unit]
        sides = [
            np.full(n, each.side, dtype=float) for each, n in zip(sections, sizes, strict=True)
        ]
        self.side = np.concatenate(sides).repeat(repeats)
        self.is_chosen = is_chosen.repeat(repeats)
        self.step = np.arange(len(self.unit)) - (repeats.cumsum() - repeats).repeat(repeats)
        is_sloped = np.array([each.sloped for each in sections])[self.section]
        slope = (units.slope * ~case.follows("price-series"))[self.unit] * is_sloped
        self.slope = slope if slope.any() else None
        self._strategic_bids = np.flatnonzero(place[self.unit] >= 0)
        self._strategic_units = Groups(place[self.unit[self._strategic_bids]], len(case.strategic))
        own = np.flatnonzero(is_own.repeat(repeats))
        unit = place[self.unit[own]]
        side = self.side[own]
        rank = np.where(side > 0, self.step[own], steps - 1 - self.step[own])
        part = np.full(len(own), 1 / steps)
        self.own = OwnBids(_as_slice(own), unit, unit * steps + rank, side, part)

    def offers(self, prices: Sequence[FloatArray], volumes: Sequence[FloatArray]) -> "Offers":
        """From one (…, unit) array of prices, and one of volumes, for each section."""
        price = self._by_bid(prices)
        return Offers(self.bus, self.side, price, self.volumes(volumes), self.slope, layout=self)

    def volumes(self, volumes: Sequence[FloatArray]) -> FloatArray:
        """(…, bid), from one (…, unit) array for each section."""
        volume = self._by_bid(volumes)
        if self._part is not None:
            volume *= self._part
        return volume

    def by_strategic_unit(self, values: FloatArray) -> FloatArray:
        """Sum (…, bid) to (…, strategic unit)."""
        return self._strategic_units.total(values.take(self._strategic_bids, axis=-1))

    def _by_bid(self, by_unit: Sequence[FloatArray]) -> FloatArray:
        """A new (…, bid) array, from one (…, unit) array for each section."""
        parts = [
            by_unit[at] if units is None else by_unit[at].take(units, axis=-1)
            for at, units in self._sections
        ]
        if len(parts) == 1 and self._sections[0][1] is not None:
            return parts[0]
        return np.concatenate(parts, axis=-1)


@dataclass(frozen=True, slots=True, kw_only=True)
class Offers(Bids):
    """Bids that know their units. Rivals and agents change the arrays in place before clearing."""

    layout: BidLayout

    def by_unit(self, values: FloatArray) -> FloatArray:
        """Sum (…, bid) to (…, unit)."""
        return self.layout.units.total(values)


def _as_slice(columns: IntArray) -> IntArray | slice:
    """Evenly spaced columns as a slice, which is faster to index by."""
    gaps = set(np.diff(columns).tolist()) or {1}
    if len(gaps) > 1 or not columns.size:
        return columns
    return slice(columns[0], columns[-1] + 1, gaps.pop())
