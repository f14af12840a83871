from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_grids import seeds
from scipy.optimize import linprog

from flexgym.solvers import UNBOUNDED, Batch, BatchSolver, Program, basis_cache, tie_weights

CAP = 3000.0
examples = settings(max_examples=40, derandomize=True, deadline=None, database=None)
row_counts = st.integers(1, 4)


def random_program(seed, rows, members, offers=10):
    """Small whole numbers, so that ties abound, and costly slack both ways in each row."""
    rng = np.random.default_rng(seed)
    entries = rng.choice([-1.0, 1.0] if rows == 1 else [-1.0, 0, 1, 2], (rows, offers))
    matrix = np.hstack([entries, np.eye(rows), -np.eye(rows)])
    slack = np.ones((members, 2 * rows))
    batch = Batch(
        cost=np.hstack([rng.choice([-20, 10, 20, 30, CAP], (members, offers)), 1e4 * slack]),
        upper=np.hstack([rng.choice([0.0, 10, 20], (members, offers)), UNBOUNDED * slack]),
        rhs=10.0 * rng.integers(-2, 5, (members, rows)),
    )
    return Program(matrix, tie_weights(matrix.shape[1]), -tie_weights(rows)), batch


def part(batch, members):
    return Batch(batch.cost[members], batch.upper[members], batch.rhs[members])


def scipy_optimum(program, cost, upper, rhs):
    return linprog(cost, A_eq=program.matrix, b_eq=rhs, bounds=np.c_[0 * upper, upper])


@examples
@given(seeds, row_counts)
def test_the_optimum_is_feasible_and_costs_what_scipys_does(seed, rows):
    program, batch = random_program(seed, rows, members=3)
    x = BatchSolver(program).solve(batch).x
    members = zip(batch.cost, batch.upper, batch.rhs, strict=True)
    expected = [scipy_optimum(program, *member).fun for member in members]
    assert_allclose((batch.cost * x).sum(axis=1), expected, atol=1e-6)
    assert_allclose(x @ program.matrix.T, batch.rhs, atol=1e-7)
    assert_allclose(x, x.clip(0, batch.upper), atol=1e-7)


@examples
@given(seeds, row_counts)
def test_ties_fall_as_in_a_slightly_tilted_program(seed, rows):
    program, batch = random_program(seed, rows, members=1)
    solution = BatchSolver(program).solve(batch)
    cost, upper, rhs = batch.cost[0], batch.upper[0], batch.rhs[0]
    tilted = scipy_optimum(program, cost + 1e-3 * program.tie_cost, upper, rhs)
    nudged = scipy_optimum(program, cost, upper, rhs + 1e-3 * program.nudge)
    assert_allclose(solution.x[0], tilted.x, atol=1e-6)
    assert_allclose(solution.duals[0], nudged.eqlin.marginals, atol=1e-6)


@examples
@given(seeds, st.integers(2, 4))
def test_cached_bases_give_what_a_cold_solve_does_with_tied_and_capped_costs(seed, rows):
    program, batch = random_program(seed, rows, members=40)
    warm = BatchSolver(program)
    warm.solve(batch)
    solves = warm.highs_solves
    cached = warm.solve(batch)
    assert warm.highs_solves == solves
    for member in range(0, 40, 8):
        cold = BatchSolver(program).solve(part(batch, [member]))
        assert_allclose(cached.x[[member]], cold.x, atol=1e-7)
        assert_allclose(cached.duals[[member]], cold.duals, atol=1e-7)


def test_a_full_cache_stays_at_its_capacity_and_exact(monkeypatch):
    program, batch = random_program(0, rows=3, members=100)
    expected = BatchSolver(program).solve(batch)
    monkeypatch.setattr(basis_cache, "_MOST_BASES", 5)
    solver = BatchSolver(program)
    for member in range(100):
        assert_allclose(solver.solve(part(batch, [member])).x[0], expected.x[member], atol=1e-7)
    assert len(solver.cache) == 5


def test_the_cache_pauses_where_bases_do_not_repeat():
    program, batch = random_program(0, rows=10, members=300, offers=60)
    solver = BatchSolver(program)
    solver.solve(batch)
    assert not solver.reusing
    assert len(solver.cache) < 300


def test_the_cache_spares_most_solves_where_bases_repeat():
    program, batch = random_program(0, rows=2, members=3000, offers=5)
    solver = BatchSolver(program)
    solver.solve(batch)
    assert solver.reusing
    assert solver.highs_solves < 100


@examples
@given(seeds, row_counts)
def test_a_quadratic_optimum_is_also_the_optimum_of_its_tangent(seed, rows):
    program, batch = random_program(seed, rows, members=2)
    curvature = np.random.default_rng(seed).choice([0, 1e-5, 0.1, 5], batch.cost.shape)
    curvature *= batch.upper < UNBOUNDED
    x = BatchSolver(program).solve(replace(batch, curvature=curvature)).x
    gradient = batch.cost + curvature * x
    members = zip(gradient, batch.upper, batch.rhs, strict=True)
    expected = [scipy_optimum(program, *member).fun for member in members]
    assert_allclose((gradient * x).sum(axis=1), expected, rtol=0, atol=1e-5)
    assert_allclose(x @ program.matrix.T, batch.rhs, atol=1e-7)
