import numpy as np
import pytest
from hypothesis import given, settings
from markets.by_hand import NO_LIMIT, network
from numpy.testing import assert_allclose
from pytest import approx
from random_grids import random_network, seeds

from flexgym.errors import InputError
from flexgym.grid import PowerFlow

examples = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def flows_from_angles(grid, injection):
    """Kirchhoff's laws, solved by least squares without a reference bus."""
    lines, bus = grid.lines, np.eye(len(grid.buses))
    incidence = bus[lines.source] - bus[lines.sink]
    laplacian = incidence.T @ (lines.susceptance[:, None] * incidence)
    shifted = injection + incidence.T @ (lines.susceptance * lines.phase_shift)
    angles = np.linalg.lstsq(laplacian, shifted, rcond=1e-12)[0]
    return lines.susceptance * (incidence @ angles - lines.phase_shift)


def transfers_along_lines(grid, seed):
    """Injections that balance in every island."""
    lines, bus = grid.lines, np.eye(len(grid.buses))
    sent = np.random.default_rng(seed).uniform(-50, 50, len(lines.names))
    return sent @ (bus[lines.source] - bus[lines.sink])


@pytest.mark.parametrize(("reactance", "expected"), [(1, [60, 30, 30]), (2, [45, 45, 45])])
def test_power_splits_in_inverse_proportion_to_reactance(reactance, expected):
    lines = [(0, 2, reactance, NO_LIMIT), (0, 1, 1, NO_LIMIT), (1, 2, 1, NO_LIMIT)]
    assert PowerFlow(network([0] * 3, lines)).flows(np.array([90.0, 0, -90])) == approx(expected)


@examples
@given(seeds)
def test_flows_obey_kirchhoffs_laws(seed):
    grid = random_network(seed)
    injection = transfers_along_lines(grid, seed)
    assert_allclose(PowerFlow(grid).flows(injection), flows_from_angles(grid, injection), atol=1e-7)


@examples
@given(seeds)
def test_ptdfs_give_the_change_of_flow(seed):
    grid = random_network(seed)
    injection = transfers_along_lines(grid, seed)
    change = flows_from_angles(grid, injection) - flows_from_angles(grid, 0 * injection)
    ptdf = PowerFlow(grid).ptdf(np.arange(len(grid.lines.names)))
    assert_allclose(ptdf @ injection, change, atol=1e-7)


def test_a_large_ring_shares_a_transfer_by_the_length_of_its_two_ways():
    ring = network([0] * 400, [(bus, (bus + 1) % 400, 1, NO_LIMIT) for bus in range(400)])
    injection = np.zeros((2, 1, 400))
    injection[..., 0], injection[..., 100] = 80, -80
    assert PowerFlow(ring).flows(injection)[1, 0] == approx([60] * 100 + [-20] * 300)


def test_buses_without_a_path_between_them_are_in_different_islands():
    islands = PowerFlow(network([0] * 4, [(0, 2, 1, 10)])).islands
    assert islands.of_item.tolist() == [0, 1, 0, 2]


def test_reactances_that_cancel_out_are_refused():
    with pytest.raises(InputError, match="cancel out"):
        PowerFlow(network([0, 0], [(0, 1, 1, 10), (0, 1, -1, 10)]))


def test_a_border_carries_its_tie_lines_ratings_unless_a_capacity_is_stated():
    lines = [(0, 1, 1, 500), (0, 2, 1, 30), (2, 1, 1, 40)]
    borders = network([0, 0, 1], lines, {(1, 0): 5.0}).borders()
    found = zip(borders.source, borders.sink, borders.capacity, strict=True)
    assert sorted(found) == [(0, 1, 70), (1, 0, 5)]
