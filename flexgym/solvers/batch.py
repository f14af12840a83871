"""Chooses the quickest exact way through a batch of programs."""

from functools import cached_property

import numpy as np

from flexgym.arrays import IntArray
from flexgym.solvers.basis import Basis, Pivoter
from flexgym.solvers.basis_cache import BasisCache
from flexgym.solvers.merit_order import MeritOrder
from flexgym.solvers.program import Batch, Program, Solution
from flexgym.solvers.quadratic import QuadraticSolver

_PATIENCE = 200  # misses that the cache may run up before it is set aside
_MISSES_PER_HIT = 4  # a miss wastes about a quarter of what a hit saves
_PAUSE = 4000  # programs that then go straight to HiGHS


class BatchSolver:
    """Reuses optimal bases where that pays, and sends the rest to HiGHS.

    All ways lead to the same solution, so neither the batch nor the solver's past shows in it.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._merit_order = MeritOrder(program) if MeritOrder.can_solve(program) else None
        self._pivoter = Pivoter(program)
        self.cache = BasisCache(program)
        self._credit = _PATIENCE
        self._paused_for = 0
        self.highs_solves = 0

    @property
    def reusing(self) -> bool:
        return self._paused_for <= 0 and self.cache.capacity > 1

    def solve(self, batch: Batch) -> Solution:
        if batch.curvature is not None and batch.curvature.any():
            return self._quadratic.solve(batch)
        return self._solve_linear(batch)

    @cached_property
    def _quadratic(self) -> QuadraticSolver:
        return QuadraticSolver(self._program, self._solve_linear)

    def _solve_linear(self, batch: Batch) -> Solution:
        if self._merit_order:
            return self._merit_order.solve(batch)
        solution = Solution(np.empty(batch.cost.shape), np.empty(batch.rhs.shape))
        waiting = np.arange(len(batch.cost))
        if self.reusing:
            waiting = self._reuse(batch, waiting, solution)
        while waiting.size:
            basis = self._solve_with_highs(batch, waiting[0], solution)
            waiting = waiting[1:]
            if not self.reusing:
                self._paused_for -= 1
                continue
            slot = self.cache.add(basis)
            if waiting.size:
                waiting = self._reuse(batch, waiting, solution, only=slot)
            self._credit -= 1
            if self._credit <= 0:
                self._credit = _PATIENCE
                self._paused_for = _PAUSE
        return solution

    def _reuse(
        self, batch: Batch, members: IntArray, into: Solution, only: int | None = None
    ) -> IntArray:
        missed = self.cache.search(batch, members, into, only)
        earned = _MISSES_PER_HIT * (len(members) - len(missed))
        self._credit = min(self._credit + earned, _PATIENCE)
        return missed

    def _solve_with_highs(self, batch: Batch, member: int, into: Solution) -> Basis:
        vertex = self._pivoter.solve(batch.cost[member], batch.upper[member], batch.rhs[member])
        into.x[member] = vertex.x
        into.duals[member] = vertex.duals
        self.highs_solves += 1
        return vertex.basis
