import numpy as np
from pytest import approx, raises

from flexgym.solvers import sparse


def cheapest_mix(need):
    program = sparse.SparseProgram()
    columns = program.add_columns(np.array([3.0, 1, 2]), 0, 10)
    program.add_rows(np.array([need]), np.array([need]), (np.array([0]), columns, 1.0))
    program.solve()
    return program.values()


def test_another_method_takes_over_where_the_first_breaks_down(monkeypatch):
    monkeypatch.setitem(sparse._OPTIONS, "simplex_iteration_limit", 0)
    assert cheapest_mix(15) == approx([0, 10, 5])
    monkeypatch.setattr(sparse, "_FALLBACKS", [])
    with raises(ArithmeticError, match="IterationLimit"):
        cheapest_mix(15)
