from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize

from flexgym.calibration.curves import FitSettings, evidence_of, fit_curves
from flexgym.calibration.inverse import fit_lines
from flexgym.calibration.observations import Observations
from flexgym.calibration.windows import fit_costs

METHODS = "l1", "l2", "l1-gap", "l2-gap"


def one_zone(price, **output):
    table = np.array(list(output.values()), dtype=float).T[:, None]
    price = np.array(price, dtype=float)[:, None]
    ones = np.ones(table.shape)
    return Observations(np.arange(len(price)), ("A",), tuple(output), price, table, ones, ones)


def supplied(price, cost, slope, capacity):
    return ((price - cost) / slope).clip(0, capacity)


def by_name(market, curves):
    seen = market.seen
    return {f"{seen.zones[z]} {seen.technologies[t]}": c for (z, t), c in curves.items()}


def noisy_zone():
    generator = np.random.default_rng(3)
    price = generator.uniform(10, 90, 30)
    seen = one_zone(
        price + generator.normal(0, 6, 30),
        coal=supplied(price, 20, 0.1, 400),
        gas=supplied(price, 40, 0.2, 200),
    )
    return [evidence_of(seen, 0, technology, 0.05) for technology in (0, 1)]


@pytest.mark.parametrize("method", METHODS)
def test_a_market_gives_its_costs_away_to_one_per_cent(market, method):
    curves, units = by_name(market, fit_costs(market.seen, FitSettings(method))), market.grid.units
    hidden = {name: c.status for name, c in curves.items() if c.status != "identified"}
    assert hidden == {"north nuclear": "constant", "south oil": "idle", "south solar": "weather"}
    for name, cost, slope in zip(units.names, units.cost, units.slope, strict=True):
        if name not in hidden:
            assert curves[name].cost == approx(cost, rel=0.01)
            assert curves[name].slope == approx(slope, rel=0.01, abs=1e-5)
    assert curves["north nuclear"].bounds[1] >= 8
    assert curves["south oil"].bounds[0] <= 190


def test_without_fuel_prices_the_gas_curve_misses(market):
    blind = replace(market.seen, fuel=np.ones(market.seen.fuel.shape))
    curve = by_name(market, fit_costs(blind, FitSettings()))["south gas"]
    assert curve.slope != approx(0.03, rel=0.05)


def test_errors_grow_in_step_with_the_noise(market):
    def error(noise):
        seen = market.with_noise(0, price=noise).seen
        curve = by_name(market, fit_costs(seen, FitSettings("l2")))["south gas"]
        assert 0 < curve.error < 55 * noise
        return abs((curve.cost + curve.slope * curve.capacity) / (55 + 0.03 * curve.capacity) - 1)

    assert all(error(noise) < noise for noise in (0.01, 0.03, 0.1))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-20, 60), st.floats(0.01, 0.2), st.sampled_from(METHODS))
def test_any_line_is_recovered_from_the_output_that_it_gives(cost, slope, method):
    price = np.linspace(cost - 10, cost + 400 * slope + 10, 50)
    seen = one_zone(price, coal=supplied(price, cost, slope, 400))
    curve = fit_curves(seen, FitSettings(method))[0, 0]
    assert (curve.cost, curve.slope) == approx((cost, slope), abs=1e-5)


def test_a_plant_that_is_only_on_or_off_has_its_cost_bracketed():
    seen = one_zone([20, 31, 45, 60], peaker=[0, 0, 100, 100])
    curve = fit_curves(seen, FitSettings())[0, 0]
    assert (curve.status, curve.bounds, curve.cost) == ("step", (31, 45), 38)


def test_one_marginal_output_shows_a_cost_but_no_slope():
    seen = one_zone([20, 37, 37, 37, 60], coal=[0, 40, 40, 40, 100])
    curve = fit_curves(seen, FitSettings())[0, 0]
    assert (curve.status, curve.cost) == ("level", 37)


def test_output_that_ignores_the_price_has_no_cost():
    generator = np.random.default_rng(0)
    seen = one_zone(generator.uniform(10, 90, 200), waste=generator.uniform(90, 100, 200))
    assert fit_curves(seen, FitSettings())[0, 0].status == "unresponsive"


@pytest.mark.parametrize(("method", "power"), [("l1", 1), ("l2", 2)])
def test_no_line_on_a_dense_grid_has_a_smaller_violation(method, power):
    for evidence in noisy_zone():
        fitted = fit_lines([evidence], method, 2)[0]
        lines = np.mgrid[0:60:0.5, 0:0.4:0.004].reshape(2, -1, 1)
        least = (np.abs(evidence.violation(*lines)) ** power).sum(axis=1).min()
        assert (np.abs(evidence.violation(*fitted)) ** power).sum() <= least + 1e-9


def gap_of(zone, lines, price):
    """The bid cost of the observed dispatch, less the value of the dual at this price."""
    gap = 0
    for evidence, (cost, slope) in zip(zone, lines, strict=True):
        excess = cost + slope * evidence.output - price
        gap = gap + np.maximum(excess * evidence.room_down, -excess * evidence.room_up)
    return 2 * gap / sum(np.ptp(evidence.output) for evidence in zone)


@pytest.mark.parametrize("method", ["l1-gap", "l2-gap"])
def test_the_gap_methods_minimise_the_norm_plus_the_duality_gap(method):
    zone = noisy_zone()
    observed, shift = zone[0].price, np.linspace(-40, 40, 801)[:, None]
    penalty = np.abs(shift) if method == "l1-gap" else shift**2 / (2 * observed.std())

    def objective(lines):
        return (penalty + gap_of(zone, lines.reshape(2, 2), observed + shift)).min(axis=0).sum()

    fitted = fit_lines(zone, method, 2).ravel()
    searched = minimize(objective, [20, 0.1, 40, 0.2], method="Nelder-Mead")
    assert objective(fitted) <= 1.01 * searched.fun < objective(np.array([20, 0.1, 40, 0.2]))


def test_a_short_memory_follows_a_cost_that_moved():
    price = np.tile(np.linspace(30, 70, 24), 2) + np.repeat([0, 10], 24)
    seen = one_zone(price, coal=np.tile(np.linspace(0, 400, 24), 2))
    costs = [fit_costs(seen, FitSettings("l1", 1, memory))[0, 0].cost for memory in (1, 0.25, 0)]
    assert costs == approx([35, 38, 40])


def test_the_price_level_knows_only_the_day_before():
    seen = one_zone(np.repeat([10, 20, 40], 24), coal=np.ones(72), gas=np.ones(72))
    seen = seen.with_fuel_costs({1: np.full(72, 3.0)}).with_price_level(1)
    assert np.isnan(seen.fuel[:24, 0, 0]).all()
    assert seen.fuel[[47, 71], 0, 0] == approx([10, 20])
    assert (seen.fuel[:, 0, 1] == 3).all()


def test_outages_shrink_a_curve_and_leave_its_costs():
    generator = np.random.default_rng(0)
    price, outage = generator.uniform(10, 70, 200), generator.choice([0, 100, 400], 200)
    seen = one_zone(price, coal=(1 - outage / 400) * supplied(price, 20, 0.1, 400))
    assert fit_curves(seen, FitSettings())[0, 0].slope != approx(0.1, rel=0.1)
    every_hour = np.ones(200, dtype=bool)
    seen = seen.with_outages(outage[:, None, None], np.zeros((1, 1)), every_hour)
    curve = fit_curves(seen, FitSettings())[0, 0]
    assert (curve.cost, curve.slope, curve.capacity) == approx((20, 0.1, 400))
