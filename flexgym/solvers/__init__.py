"""Solvers for batches of linear and quadratic programs that share one constraint matrix.

Where a program has several optima, the tie rules of `Program` pick one, the canonical solution.
Every solver here returns that one, so results do not depend on the batch or on earlier solves.

    program.py       the description of a batch, and the tie rules
    batch.py         chooses among the next four
    merit_order.py   a single balance, solved by a sort
    basis_cache.py   known optimal bases, tried on a whole batch
    basis.py         HiGHS (highs.py) for one member, then pivots to the canonical basis
    quadratic.py     programs with curvature
    dispatch.py      the description of an auction on a network, which simplex/ solves
    curves.py        small markets of supply curves; large_curves.py for large ones
    sparse.py        one large sparse program, such as a whole day
"""

from flexgym.solvers.batch import BatchSolver
from flexgym.solvers.program import TOLERANCE, UNBOUNDED, Batch, Program, Solution, tie_weights

__all__ = ["TOLERANCE", "UNBOUNDED", "Batch", "BatchSolver", "Program", "Solution", "tie_weights"]
