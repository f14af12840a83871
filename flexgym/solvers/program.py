"""Linear and quadratic programs that are solved in batches.

A member is one program of a batch, such as one period of one day. All members share a matrix.
"""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray

TOLERANCE = 1e-7  # costs, and volumes, that differ by less are equal
UNBOUNDED = 1e8  # stands for an infinite upper bound


@dataclass(frozen=True, slots=True)
class Program:
    """What the members of a batch share.

    Each member is the program

        minimise  cost · x + ½ curvature · x²   subject to   matrix @ x = rhs,  0 ≤ x ≤ upper.

    Two rules make its solution unique. Of several optimal `x`, it has the least `tie_cost · x`.
    Of several optimal duals, it has those that stay optimal as `rhs` moves a little along `nudge`.

    Every row needs a slack, a column that stands in that row alone, and every member must be
    feasible, also when nudged.
    """

    matrix: FloatArray  # (row, column)
    tie_cost: FloatArray  # (column,)
    nudge: FloatArray  # (row,)


@dataclass(frozen=True, slots=True)
class Batch:
    """What differs between the members."""

    cost: FloatArray  # (member, column)
    upper: FloatArray  # (member, column)
    rhs: FloatArray  # (member, row)
    curvature: FloatArray | None = None  # (member, column), not negative


@dataclass(frozen=True, slots=True)
class Solution:
    """The optimum of each member."""

    x: FloatArray  # (member, column)
    duals: FloatArray  # (member, row): change of the optimal cost with `rhs`


def tie_weights(count: int) -> FloatArray:
    """Rising weights between 1 and 2, of which no rational combination is zero.

    Evenly spaced weights would tie again on a symmetric grid; sines of whole numbers cannot.
    """
    rank = np.arange(1, count + 1)
    return 1 + (rank + np.sin(rank) / 4) / (count + 1)
