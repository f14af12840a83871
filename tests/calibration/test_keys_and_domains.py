from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize
from scipy.spatial import ConvexHull

from flexgym.calibration.domains import Projections, compare_domains, distance, includes, surrounds
from flexgym.calibration.elements import Readings, centred
from flexgym.calibration.shift_keys import computed_ptdfs, infer_keys, mean_residuals, on_simplices
from flexgym.calibration.strategies import each_bus, each_strategy, unit_states
from flexgym.grid import PowerFlow
from flexgym.grid.flow_based import FlowBasedDomain
from flexgym.grid.shift_keys import shift_keys
from flexgym.io.published.observed_series import Hourly

ZONES = np.arange(3)
quick = settings(max_examples=15, deadline=None, derandomize=True)


def inferred(market, rows=None, candidates=None):
    network, rows = market.grid.network, rows or market.constraints
    candidates = candidates or each_bus(network, ZONES)
    return infer_keys(Readings(network, rows), np.arange(len(rows.hour)), rows.ptdf, candidates)


def box(size):
    """Each of three zones exports and imports at most `size`."""
    return FlowBasedDomain(np.vstack([np.eye(3), -np.eye(3)]), np.full(6, float(size)))


@pytest.mark.parametrize("names_outages", [True, False])
def test_keys_are_recovered_but_for_two_buses_that_no_watched_line_parts(market, names_outages):
    rows = market.constraints
    # Another reference bus adds a constant to each row.
    rows = replace(rows, ptdf=rows.ptdf + np.random.default_rng(0).normal(size=(len(rows.hour), 1)))
    fit = inferred(market, rows if names_outages else replace(rows, outage=None))
    assert fit.is_identifiable.tolist() == [True] * 8 + [False] * 2
    assert fit.weights[:8] == approx(market.keys[:8], rel=0.01)
    assert fit.weights[8:].sum() == approx(market.keys[8:].sum(), rel=0.01)


def test_noise_on_the_ptdfs_moves_the_keys_less_than_itself(market):
    for noise in 0.01, 0.1:
        fit = inferred(market.with_noise(1, ptdf=noise))
        assert fit.weights[:8] == approx(market.keys[:8], rel=noise)


def test_one_line_identifies_no_key(market):
    rows = market.constraints
    alone = [pair == ("n2-e1", "") for pair in zip(rows.element, rows.outage, strict=True)]
    assert not inferred(market, rows.where(np.array(alone))).is_identifiable.any()


def test_the_strategy_of_each_zone_is_found(market):
    grid, rows = market.grid, market.constraints
    rows = rows.where(np.array([not outage for outage in rows.outage]))
    keys = shift_keys(grid, "capacity")
    keys[0] = shift_keys(grid, "flat")[0]
    lines = np.array([grid.network.lines.names.index(name) for name in rows.element])
    rows = replace(rows, ptdf=PowerFlow(grid.network).ptdf(lines) @ keys.T)
    candidates = each_strategy(grid, ZONES)
    named = [
        index
        for index, name in enumerate(candidates.names)
        if {"flat", "capacity"} & set(name.split(" = "))
    ]
    few = replace(
        candidates,
        names=tuple(candidates.names[index] for index in named),
        zone=candidates.zone[named],
        keys=candidates.keys[named],
    )
    fit = inferred(market, rows, few)
    assert fit.weights == approx([1, 0, 0, 1, 0, 1], abs=1e-3)
    assert fit.is_identifiable.all()
    # Eight strategies on three buses give the keys, but not who used which.
    among_all = inferred(market, rows, candidates)
    assert among_all.keys[:2] == approx(keys[:2], abs=1e-3)
    assert not among_all.is_identifiable.all()


def test_keys_that_follow_the_hours_generation_and_outages_are_found(market):
    grid, seen, rows = market.grid, market.seen, market.constraints
    rows = rows.where(np.array([not outage for outage in rows.outage]))
    hours, units = np.unique(rows.hour), grid.units
    generation = {
        zone: {
            technology: Hourly(seen.hours, seen.output[:, z, t])
            for t, technology in enumerate(seen.technologies)
            if np.isfinite(seen.output[0, z, t])
        }
        for z, zone in enumerate(seen.zones)
    }
    out = np.where(np.arange(len(hours)) % 2, 300.0, 0)
    outages = {"south": {"oil": Hourly(hours, out)}}
    # The north and the east weigh generation, and the south the capacity that is available.
    weights = np.zeros((len(hours), len(grid.load)))
    for name, bus, capacity in zip(units.names, units.bus, units.capacity, strict=True):
        zone, technology = name.split()
        available = capacity - out * (name == "south oil")
        weights[:, bus] += available if zone == "south" else generation[zone][technology].at(hours)
    keys = weights[:, None] * (grid.network.zone_of_bus == ZONES[:, None])
    keys /= keys.sum(axis=2, keepdims=True)
    lines = np.array([grid.network.lines.names.index(name) for name in rows.element])
    ptdf = np.einsum("rb,rzb->rz", PowerFlow(grid.network).ptdf(lines), keys[rows.hour - hours[0]])
    rows, every_row = replace(rows, ptdf=ptdf), np.arange(len(ptdf))

    def error(candidates):
        fit, readings = inferred(market, rows, candidates), Readings(grid.network, rows)
        computed = computed_ptdfs(readings, every_row, ptdf, candidates, fit.weights).ptdf
        return np.abs(computed - centred(ptdf)).max()

    hourly = each_strategy(grid, ZONES, unit_states(grid, hours, generation, outages, []))
    assert error(hourly) < 1e-5 < 0.01 < error(each_bus(grid.network, ZONES))


def test_mean_residuals_make_up_for_a_grid_model_that_is_wrong(market):
    network, rows = market.grid.network, market.constraints
    factor = np.random.default_rng(0).uniform(0.7, 1.3, len(network.lines.names))
    lines = replace(network.lines, susceptance=network.lines.susceptance * factor)
    readings, candidates = Readings(replace(network, lines=lines), rows), each_bus(network, ZONES)
    first, last = (np.flatnonzero(rows.hour == hour) for hour in rows.hour[[0, -1]])
    weights = infer_keys(readings, first, rows.ptdf[first], candidates).weights
    match = computed_ptdfs(readings, first, rows.ptdf[first], candidates, weights)
    residuals = mean_residuals(readings, match, rows.ptdf[first])
    later = readings, last, rows.ptdf[last], candidates, weights
    published = centred(rows.ptdf[last])
    assert np.abs(computed_ptdfs(*later).ptdf - published).mean() > 0.005
    assert computed_ptdfs(*later, residuals=residuals).ptdf == approx(published, abs=1e-9)


@quick
@given(st.integers(0, 10_000))
def test_block_pivoting_agrees_with_a_general_solver(seed):
    generator = np.random.default_rng(seed)
    factor, pull = generator.normal(size=(9, 7)), 3 * generator.normal(size=7)
    curvature, member = factor.T @ factor, 1.0 * (np.arange(7) % 2 == np.arange(2)[:, None])
    general = minimize(
        lambda w: w @ curvature @ w / 2 - pull @ w,
        np.full(7, 0.3),
        bounds=[(0, 1)] * 7,
        constraints={"type": "eq", "fun": lambda w: member @ w - 1},
        tol=1e-13,
    )
    assert on_simplices(curvature, pull, member, np.ones(7, bool)) == approx(general.x, abs=1e-4)


@quick
@given(st.integers(0, 10_000))
def test_a_projection_is_the_hull_of_all_vertices(seed):
    generator = np.random.default_rng(seed)
    ptdf = np.vstack([np.eye(4), -np.eye(4), generator.uniform(-1, 1, (5, 4))])
    domain, vertices = FlowBasedDomain(ptdf, generator.uniform(200, 900, 13)), []
    for rows in map(list, combinations(range(13), 3)):
        system = np.vstack([ptdf[rows], np.ones(4)])
        if abs(np.linalg.det(system)) > 1e-9:
            vertices.append(np.linalg.solve(system, np.append(domain.margin[rows], 0)))
    points = np.array(vertices)[includes(domain, np.array(vertices), 1e-6)][:, [0, 2]].round(7)
    hull = ConvexHull(points, qhull_options="C-0.001")
    corners = Projections(domain).corners(0, 2)
    assert len(corners) == len(hull.vertices)
    assert distance(corners, points[hull.vertices])[0] == approx(0, abs=1e-3)


def test_a_domain_a_tenth_larger_lies_ten_per_cent_away():
    small, large = (Projections(box(size)).corners(0, 1) for size in (100, 110))
    assert distance(large, small) == approx((40 + 20 * 2**0.5, 0.1))


def test_open_and_empty_domains_have_no_distance():
    closed = Projections(box(100)).corners(0, 1)
    empty = Projections(box(-1)).corners(0, 1)
    half = Projections(FlowBasedDomain(np.eye(3)[:1], np.ones(1))).corners(0, 1)
    assert np.isnan([distance(empty, closed), distance(half, closed)]).all()
    assert not surrounds(empty, np.zeros(2), 5)


def test_a_border_may_include_what_the_whole_domain_does_not():
    four = FlowBasedDomain(np.vstack([np.eye(4), -np.eye(4)]), np.full(8, 100.0))
    positions = [[0, 0, 0, 0], [0, 0, 150, -150], [103, 0, -100, -3], [120, 0, -60, -60]]
    found = compare_domains(
        {"same": [four] * 4}, [four] * 4, np.array(positions, float), np.arange(4), [(0, 1)], 5
    )["same"]
    assert (found.inclusion, *found.border_inclusion, *found.distance) == (0.5, 0.75, 0)
