"""What a zone offers to the platform."""

from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.solvers import TOLERANCE


@dataclass(frozen=True, slots=True)
class SupplyFunction:
    """A residual supply function: a zone's cost by its export, for each member of a batch.

    It is linear between its points, and a later step may be cheaper than an earlier one. A zone
    that exports nothing costs `idle`, and any trade also brings on the `fixed_cost`.

    Attributes:
        export: (member, point) MW beyond the foreseen need, negative for an import. The points
            rise, may repeat, and include zero.
        cost: (member, point) €/h, including the fixed cost.
        idle: (member,) €/h if the zone does not trade.
        foreseen: (member,) MW of the zone's own need that these costs cover.
        is_proven: False if the search for the worst case used up its budget. The costs are then
            those of real cases, but a dearer or an undeliverable one may have been missed.

    Examples:
        >>> export, cost = np.array([[-10.0, 0, 20]]), np.array([[-700.0, 100, 1900]])
        >>> function = SupplyFunction(export, cost, idle=np.zeros(1), foreseen=np.zeros(1))
        >>> function.fixed_cost, function.steps(+1)
        (array([100.]), (array([90.]), array([20.])))
    """

    export: FloatArray
    cost: FloatArray
    idle: FloatArray
    foreseen: FloatArray
    is_proven: bool = True

    @property
    def fixed_cost(self) -> FloatArray:
        """The (member,) €/h that count as soon as the zone trades at all.

        It is the worst case of a zero export, in which power may still enter by one border line
        and leave by another.
        """
        return self._along(np.zeros((len(self.idle), 1)))[:, 0] - self.idle

    def steps(self, side: int, member: int = 0) -> tuple[FloatArray, FloatArray]:
        """Return the €/MWh and the MW of each step, in the order in which they are accepted.

        Args:
            side: +1 for the steps of an export, and −1 for those of an import.
            member: The index into the batch.
        """
        export, cost = self.export[member], self.cost[member]
        volume = np.diff(export)
        kept = (volume > 0) & ((export[:-1] + export[1:]) * side > 0)
        return (np.diff(cost)[kept] / volume[kept])[::side], volume[kept][::side]

    def cost_at(self, export: FloatArray) -> FloatArray:
        """Return the €/h of some exports. An export of zero costs `idle`.

        Args:
            export: (member, any) MW between the function's ends.
        """
        return np.where(np.abs(export) <= TOLERANCE, self.idle[:, None], self._along(export))

    def repeated(self, members: int) -> "SupplyFunction":
        """Return the function of a single member as a batch of equal ones.

        Args:
            members: The size of the new batch.
        """
        arrays = self.export, self.cost, self.idle, self.foreseen
        export, cost, idle, foreseen = (array.repeat(members, axis=0) for array in arrays)
        return SupplyFunction(export, cost, idle, foreseen, self.is_proven)

    def reaching(self, export: FloatArray, price: float) -> "SupplyFunction":
        """Return the function with a further step wherever it ends short of an export.

        Args:
            export: (member,) MW that the function must reach.
            price: The €/MWh that the further step costs.
        """
        below = np.maximum(self.export[:, :1] - export[:, None], 0)
        above = np.maximum(export[:, None] - self.export[:, -1:], 0)
        if not (below.any() or above.any()):
            return self
        points = [self.export[:, :1] - below, self.export, self.export[:, -1:] + above]
        costs = [self.cost[:, :1] + price * below, self.cost, self.cost[:, -1:] + price * above]
        return replace(self, export=np.hstack(points), cost=np.hstack(costs))

    def merged(self) -> "SupplyFunction":
        """Return the function with neighbouring steps of one price joined into one."""
        volume = np.diff(self.export)
        price = np.diff(self.cost) / np.where(volume > 0, volume, np.nan)
        kept = np.ones(self.export.shape, dtype=bool)
        is_straight = np.abs(np.diff(price)) < TOLERANCE
        kept[:, 1:-1] = ~is_straight | (self.export[:, 1:-1] == 0)
        kept[:, 1:] &= volume > 0
        export, cost = packed(kept, self.export, self.cost)
        return replace(self, export=export, cost=cost)

    def lifted(self, export: FloatArray, cost: FloatArray) -> "SupplyFunction":
        """Return the function with just enough further points that no given cost lies above it.

        Args:
            export: (member, any) MW between the function's ends.
            cost: (member, any) €/h at those exports.
        """
        function = self
        members = np.arange(len(export))
        while export.size:
            excess = cost - function._along(export)
            highest = members, excess.argmax(axis=1)
            is_above = excess[highest] > cost_tolerance(cost[highest])
            if not is_above.any():
                break
            new_export = np.where(is_above, export[highest], function.export[:, -1])
            new_cost = np.where(is_above, cost[highest], function.cost[:, -1])
            cost = np.where(export == new_export[:, None], -np.inf, cost)
            points = np.column_stack([function.export, new_export])
            costs = np.column_stack([function.cost, new_cost])
            order = members[:, None], points.argsort(axis=1, kind="stable")
            function = replace(function, export=points[order], cost=costs[order])
        return function

    def _along(self, export: FloatArray) -> FloatArray:
        """Interpolate between the points, so that a zero export has the fixed cost too."""
        members, points = self.export.shape
        if points == 1:
            return np.broadcast_to(self.cost, export.shape)
        # Laid end to end, the points of all members take one search.
        member = np.arange(members)[:, None]
        shift = member * (np.ptp(self.export) + 1)
        after = (self.export + shift).ravel().searchsorted(export + shift)
        after = after.clip(member * points + 1, member * points + points - 1)
        start = self.export.take(after - 1)
        low = self.cost.take(after - 1)
        share = (export - start) / np.maximum(self.export.take(after) - start, 1e-100)
        return low + share.clip(0, 1) * (self.cost.take(after) - low)


def cost_tolerance(cost: FloatArray | float) -> FloatArray:
    """Return the €/h by which a cost must pass another to count as higher."""
    return np.asarray(1e-5 + 1e-9 * np.abs(cost))


def packed(kept: BoolArray, *arrays: FloatArray) -> list[FloatArray]:
    """Return the kept entries of each row. A row that has fewer than others repeats its last."""
    counts = np.count_nonzero(kept, axis=1)[:, None]
    row_start = counts.cumsum()[:, None] - counts
    place = row_start + np.minimum(np.arange(counts.max()), counts - 1)
    return [array[kept].take(place) for array in arrays]
