import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

from flexgym.errors import InputError
from flexgym.io.grids.reading import read_grid
from flexgym.io.series.series_file import read_series
from flexgym_train.inspection import describe

EXPECTED = Path(__file__).parents[3] / "shared" / "data" / "series" / "expected.json"
EXPORTS = json.loads(EXPECTED.read_text(encoding="utf-8")) if EXPECTED.exists() else {}
PGLIB_COSTS = {
    "5_pjm": 17_479.9,
    "14_ieee": 2_051.5,
    "24_ieee_rts": 61_001.2,
    "60_c": 90_700.0,
    "73_ieee_rts": 183_003.7,
    "118_ieee": 93_132.7,
    "300_ieee": 517_585.5,
    "1354_pegase": 1_218_096.9,
}


def least_cost(grid):
    """DC optimal power flow in voltage angles, with quadratic costs cut into fine steps."""
    units, lines, buses = grid.units, grid.network.lines, len(grid.load)
    steps, count = 200 if units.slope.any() else 1, len(lines.names)
    width = (units.capacity - units.minimum) / steps
    price = units.marginal_cost(units.minimum + np.outer(np.arange(steps) + 0.5, width)).ravel()
    at_bus = sparse.eye_array(buses, format="csr")
    incidence = at_bus[lines.source] - at_bus[lines.sink]
    balance = [at_bus[np.tile(units.bus, steps)].T, -incidence.T, None]
    flow = [None, sparse.eye_array(count), -sparse.diags_array(lines.susceptance) @ incidence]
    residual = grid.load - np.bincount(units.bus, units.minimum, buses)
    upper = np.concatenate([np.tile(width, steps), lines.rating, [0], np.full(buses - 1, np.inf)])
    result = linprog(
        np.append(price, np.zeros(count + buses)),
        A_eq=sparse.block_array([balance, flow]),
        b_eq=np.append(residual, -lines.susceptance * lines.phase_shift),
        bounds=np.column_stack([np.append(np.zeros(len(price)), -upper[len(price) :]), upper]),
    )
    return result.fun + (units.variable_cost(units.minimum) + units.fixed_cost).sum()


@pytest.mark.parametrize(("case", "cost"), PGLIB_COSTS.items())
def test_pglib_cases_cost_what_they_do_under_matpowers_conventions(published, case, cost):
    grid = read_grid(published / "grids" / "pglib" / f"pglib_opf_case{case}.m")
    assert least_cost(grid) == approx(cost, abs=0.1)


@pytest.mark.parametrize(
    ("name", "buses", "lines", "units"),
    [
        ("pglib/pglib_opf_case5_pjm.m", 5, 6, 5),
        ("pglib/pglib_opf_case14_ieee.m", 14, 20, 5),
        ("pglib/pglib_opf_case24_ieee_rts.m", 24, 38, 33),
        ("pglib/pglib_opf_case60_c.m", 60, 88, 23),
        ("pglib/pglib_opf_case73_ieee_rts.m", 73, 120, 99),
        ("pglib/pglib_opf_case118_ieee.m", 118, 186, 54),
        ("pglib/pglib_opf_case300_ieee.m", 300, 411, 69),
        ("pglib/pglib_opf_case1354_pegase.m", 1354, 1991, 260),
        ("pypsa/ac-dc-meshed", 9, 7, 6),
        ("pypsa/scigrid-de", 585, 852 + 96, 1423),
        ("nrel118_3zones", 118, 186, 327),
    ],
)
def test_a_grid_has_the_counts_that_its_source_gives(published, name, buses, lines, units):
    found = json.loads(json.dumps(describe(published / "grids" / name), allow_nan=False))
    assert [found[key] for key in ("buses", "lines", "units")] == [buses, lines, units]


def test_the_oslo_workbook_holds_twenty_feeders(published):
    found = describe(published / "grids" / "localflex" / "Regional grid.xlsx")
    assert [found[key] for key in ("kind", "nodes", "hosts")] == ["feeders", 196, 20]


def test_a_grid_in_another_format_is_refused(published):
    with pytest.raises(InputError, match=r"without buses\.csv"):
        describe(published / "grids" / "schoenheit_fbmc")


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_as_published(published, name):
    zone = "Europe/Oslo" if name.startswith("norway") else None
    found = describe(published / "series" / name, timezone=zone)
    found, expected = json.loads(json.dumps(found, allow_nan=False)), EXPORTS[name]
    found |= found["columns"][expected["column"]] | {"column": expected["column"]}
    assert {key: found[key] for key in expected} == expected | {"mean": approx(expected["mean"])}


@pytest.mark.parametrize(
    ("pattern", "quantity", "column", "mean"),
    [
        ("energycharts_at_load_*", "load", None, 6679.7),
        ("entsoepy_at_price_*", "day_ahead_price", None, 127.89),
        ("smard_prices_*", "day_ahead_price", "Österreich", 127.89),
        ("entsoepy_at_wind_solar_*", "solar", None, 261.8),
    ],
)
def test_a_year_is_joined_from_two_files(published, pattern, quantity, column, mean):
    paths = sorted((published / "series" / "austria").glob(pattern))
    series = read_series(paths, quantity, step_minutes=60, column=column)
    start = np.searchsorted(series.times, np.datetime64("2022-10-31T23:00"))
    assert series.values[start : start + 8760].mean() == approx(mean, abs=0.05)


@pytest.mark.parametrize(
    ("name", "quantity", "column", "first"),
    [
        ("austria/entsoe_at_load_2022_utc.csv", "load", None, 5598),
        ("dialects/smard_de_load_2022.csv", "load", None, 43_915.5),
        ("dialects/opsd_gr_2019_2020.csv", "load", None, 4410.12),
        ("dialects/apg_at_price_2025.csv", "day_ahead_price", None, 109),
        ("austria/smard_de_afrr_activation_2022-01.csv", "activation", None, 4 * (23 - 4)),
        ("austria/regelleistung_afrr_capacity_2023.xlsx", "reserve_price_up", "austria av", 1.66),
    ],
)
def test_the_right_column_of_an_export_is_found(published, name, quantity, column, first):
    series = read_series([published / "series" / name], quantity, step_minutes=15, column=column)
    assert series.values[0] == approx(first)
