"""What an operator knows about one of its zones when it makes the offer."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.residual_supply.area import View
from flexgym.markets.residual_supply.dispatch import Room
from flexgym.markets.residual_supply.function import packed
from flexgym.markets.residual_supply.merit_order import MeritOrder

APART = 1e-6  # MW: exports that are closer count as one

Ends = tuple[FloatArray, FloatArray]  # (member,) MW: the least and the most export


@dataclass(frozen=True, slots=True)
class ZoneState:
    """One zone's bids, the room on the lines and its need, for each member of a batch."""

    merit_order: MeritOrder
    room: Room  # (member, line)
    need: FloatArray  # (member, bus), MW that the operator foresees in this zone

    @property
    def own(self) -> FloatArray:
        """The (member,) MW of need in the whole zone."""
        return self.need.sum(axis=1)

    def ends(self, view: View | None) -> Ends:
        """Return the least and the most export that the bids and the ports allow."""
        lowest, highest = (view.lower.sum(), view.upper.sum()) if view else (-np.inf, np.inf)
        least, most = self.without_deficit()
        return least.clip(lowest, 0), most.clip(0, highest)

    def without_deficit(self) -> Ends:
        """Return the exports between which the bids cover the need as well."""
        return self.merit_order.least - self.own, self.merit_order.most - self.own

    def deficit(self, member: IntArray | int, export: FloatArray) -> FloatArray:
        """Return the MW of need that the bids leave open at these exports; negative for surplus."""
        least, most = self.without_deficit()
        return export - export.clip(least[member], most[member])

    def points(self, ends: Ends, steps: int) -> FloatArray:
        """Return (member, point) exports in MW: the merit order's corners, and equal steps.

        The corners keep an uncongested function exact.
        """
        least, most = ends[0][:, None], ends[1][:, None]
        activation = np.column_stack([self.merit_order.least, self.merit_order.step_ends])
        corners = activation - self.own[:, None]
        shares = np.arange(1, steps + 1) / steps
        points = np.hstack([corners.clip(least, most), least * shares, 0 * most, most * shares])
        points = np.sort(np.where(np.abs(points) > APART, points, 0), axis=1)
        (distinct,) = packed(np.diff(points, prepend=-np.inf) > APART, points)
        return distinct
