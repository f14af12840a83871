"""A linear program with one balance and nothing else needs only a sort."""

import numpy as np

from flexgym.solvers.program import TOLERANCE, Batch, Program, Solution


class MeritOrder:
    """Solves programs with a single row by sorting their columns by price.

    Columns with the coefficient 1 sell, those with −1 buy, and the row's dual is the price.
    """

    def __init__(self, program: Program) -> None:
        self._side = program.matrix[0]
        # Sellers are taken from the foot of the ladder, buyers from its top.
        rank = 1 + np.arange(len(self._side))
        self._tie_order = np.lexsort((rank * self._side, program.tie_cost * self._side))

    @staticmethod
    def can_solve(program: Program) -> bool:
        matrix = program.matrix
        return len(matrix) == 1 and bool((np.abs(matrix) == 1).all() and program.nudge[0] < 0)

    def solve(self, batch: Batch) -> Solution:
        members, columns = batch.cost.shape
        member = np.arange(members)
        price = batch.cost * self._side
        rounded = np.rint(price.take(self._tie_order, axis=1) / TOLERANCE)
        order = self._tie_order[rounded.argsort(axis=1, kind="stable")]
        sells = self._side[order] > 0
        order += columns * member[:, None]  # into the flat arrays
        volume = batch.upper.take(order)

        # Supply less demand once the price has passed each step of the ladder.
        supply = volume * sells
        demand = volume - supply
        excess = supply.cumsum(axis=1) - batch.rhs
        excess[:, :-1] -= demand[:, :0:-1].cumsum(axis=1)[:, ::-1]  # that of all later steps
        step = (excess > -TOLERANCE).argmax(axis=1)

        # Sellers up to the marginal step and buyers beyond it trade in full, and that step in part.
        taken = volume * ((np.arange(columns) <= step[:, None]) == sells)
        taken[member, step] = np.abs(taken[member, step] - np.maximum(excess[member, step], 0))
        x = np.empty(members * columns)
        x[order] = taken
        return Solution(x.reshape(members, columns), price.take(order[member, step])[:, None])
