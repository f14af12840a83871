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
    merit_order: MeritOrder
    room: Room  # (member, line)
    need: FloatArray  # (member, bus), MW that the operator foresees in this zone

    @property
    def own(self) -> FloatArray:
        """(member,) MW of need."""
        return self.need.sum(axis=1)

    def ends(self, view: View | None) -> Ends:
        """How far the bids and the ports reach."""
        lowest, highest = (view.lower.sum(), view.upper.sum()) if view else (-np.inf, np.inf)
        least, most = self.without_deficit()
        return least.clip(lowest, 0), most.clip(0, highest)

    def without_deficit(self) -> Ends:
        """The exports between which the bids cover the need as well."""
        return self.merit_order.least - self.own, self.merit_order.most - self.own

    def deficit(self, member: IntArray | int, export: FloatArray) -> FloatArray:
        """MW of need that the bids leave open at these exports; negative for a surplus."""
        least, most = self.without_deficit()
        return export - export.clip(least[member], most[member])

    def points(self, ends: Ends, steps: int) -> FloatArray:
        """(member, point) MW: the merit order's corners, and equal steps to each end.

        The corners keep an uncongested function exact.
        """
        least, most = ends[0][:, None], ends[1][:, None]
        activation = np.column_stack([self.merit_order.least, self.merit_order.step_ends])
        corners = activation - self.own[:, None]
        shares = np.arange(1, steps + 1) / steps
        points = np.hstack([corners.clip(least, most), least * shares, 0 * most, most * shares])
        points = np.sort(np.where(np.abs(points) > APART, points, 0), axis=1)
        return packed(np.diff(points, prepend=-np.inf) > APART, points)[0]
