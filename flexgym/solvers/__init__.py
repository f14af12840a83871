"""Solves many programs that share one constraint matrix, each to its one canonical solution."""

from flexgym.solvers.batch import BatchSolver
from flexgym.solvers.program import TOLERANCE, UNBOUNDED, Batch, Program, Solution, tie_weights

__all__ = ["TOLERANCE", "UNBOUNDED", "Batch", "BatchSolver", "Program", "Solution", "tie_weights"]
