import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from flexgym.solvers.curves import CurveProgram, CurveSolver


@settings(max_examples=40, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), units=st.integers(3, 8), limits=st.integers(0, 3))
def test_a_program_alone_has_the_solution_that_it_has_in_a_batch(seed, units, limits):
    generator, members = np.random.default_rng(seed), 8

    def near(low, high, *shape):
        return generator.uniform(low, high, shape) * generator.uniform(0.8, 1.2, (members, *shape))

    curves = near(10, 90, units), near(0.2, 2, units), near(0.2, 2, units)
    ranges = near(-60, -5, units), near(5, 60, units)
    lines = near(-1, 1, limits, units), near(-20, -1, limits), near(1, 20, limits)
    program, used = CurveProgram(*curves, *ranges, *lines), CurveSolver()
    for member in range(members):
        found = used.solve(program.take(np.array([member])))
        expected = CurveSolver().solve(program.take(np.array([member, member])))
        assert np.hstack(found)[0] == approx(np.hstack(expected)[0], abs=1e-6)
