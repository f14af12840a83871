"""Storage, ramps, commitment and forecast errors, as each format states them."""

import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from pytest import approx, fixture, mark, raises
from sample_files import SAMPLES
from small_cases import SHARED_DATA, needs_shared_data

from flexgym.errors import InputError
from flexgym.io.grids import cache
from flexgym.io.grids.reading import grid_files, read_grid
from flexgym_train.inspection import describe
from flexgym_train.printing import show_file

ALL = "storage", "ramps", "commitment"
RTS = SHARED_DATA / "grids" / "rts_gmlc"


@fixture
def folder(tmp_path):
    """A sample's folder, or an empty one, with these files written into it."""

    def make(sample=None, **files):
        path = tmp_path / "grid"
        shutil.copytree(SAMPLES / sample, path) if sample else path.mkdir()
        for stem, text in files.items():
            (path / f"{stem.replace('__', '-')}.csv").write_text(text, encoding="utf-8")
        return path

    return make


def of_unit(grid, name, *attributes):
    unit, units = grid.units.names.index(name), grid.units
    return [getattr(units if hasattr(units, x) else units.operation, x)[unit] for x in attributes]


def yaml_grid(write, keys):
    unit = f"{{name: lake, bus: a, capacity: 50, cost: 2, {keys}}}"
    demand = "demands: [{name: mill, bus: a, volume: 5, value: 9}]"
    return write(f"buses: [{{name: a}}]\nunits:\n  - {unit}\n{demand}", "grid.yaml")


def test_a_yaml_unit_keeps_its_limits_although_none_were_asked_for(write):
    keys = "minimum: -40, energy: 300, initial_level: cyclic, ramp_up: 7"
    grid = read_grid(yaml_grid(write, keys))
    found = of_unit(grid, "lake", "minimum", "energy", "initial_level", "ramp_up", "ramp_down")
    assert found == approx([-40, 300, np.nan, 7, np.inf], nan_ok=True)
    assert grid.units.operation.is_store.tolist() == [True, False]


@mark.parametrize(
    ("keys", "message"),
    [
        ("stable_minimum: 51", 'unit "lake" has a stable_minimum above its capacity'),
        ("energy: 9, charge_efficiency: 1.1", "charge_efficiency"),
        ("energy: 9, end_level: 10", "has an end_level above its energy"),
        ("energy: 9, minimum: 5", "is a store"),
        ("standing_loss: 0.1", "which only a store has"),
    ],
)
def test_impossible_limits_in_yaml_are_refused_at_their_line(write, keys, message):
    with raises(InputError, match=f"grid.yaml, line 3: .*{message}"):
        read_grid(yaml_grid(write, keys))


HALF_HOURS = {
    "buses": "name\na",
    "snapshots": ",snapshot,objective\n0,2030-01-01 00:00,0.5\n1,2030-01-01 00:30,0.5",
    "generators": "name,bus,p_nom,committable,p_min_pu,ramp_limit_up,min_up_time,down_time_before\n"
    "coal,a,200,True,0.4,0.1,6,3",
}


def test_pypsa_counts_in_snapshots_and_flexgym_in_hours(folder):
    path = folder(**HALF_HOURS)
    found = of_unit(read_grid(path, ALL), "coal", "stable_minimum", "ramp_up", "min_up", "hours_on")
    assert found == approx([80, 40, 3, -1.5])
    grid = read_grid(path, ["ramps"])
    assert of_unit(grid, "coal", "stable_minimum", "ramp_up") == approx([0, 40])
    assert any('"committable"' in note for note in grid.notes)
    assert not any("ramp" in note for note in grid.notes)


def test_a_note_says_where_pypsas_ramps_bar_a_stop_at_the_minimum(folder):
    """PyPSA's default start-up limit of 1, less the ramp of 0.1, lies above the minimum of 0.4."""
    assert "PyPSA does not let them" in read_grid(folder(**HALF_HOURS), ALL).notes[0]


def test_a_pypsa_storage_unit_follows_the_generators_with_its_inflow(folder):
    stores = "name,bus,p_nom,max_hours,efficiency_store,carrier,spill_cost\ncoal,a,10,4,0,hydro,2"
    grid = read_grid(
        folder(**HALF_HOURS, storage_units=stores, storage_units__inflow=",coal\n0,3\n1,5"), ALL
    )
    found = of_unit(grid, "coal store", "minimum", "capacity", "energy", "technology")
    assert found == [0, 10, 40, "hydro"]
    assert grid.series.inflow.at(np.arange(2)).tolist() == [[0, 3], [0, 5]]
    assert grid.series.installed.tolist() == [200, 10]
    assert 'The attribute "spill_cost" of these storage_units is not modelled: coal.' in grid.notes
    assert not any("Storage units" in note for note in grid.notes)


def test_a_store_behind_an_unlimited_discharger_can_empty_in_one_snapshot(folder):
    files = HALF_HOURS | {
        "buses": "name,carrier\na,AC\ntank,battery",
        "stores": "name,bus,e_nom\ncell,tank,100",
        "links": "name,bus0,bus1,p_nom,efficiency\nin,a,tank,10,1\nout,tank,a,inf,0.9",
    }
    found = of_unit(read_grid(folder(**files), ALL), "cell", "minimum", "capacity")
    assert found == approx([-10, 0.9 * 100 / 0.5])


@mark.parametrize(
    ("column", "value", "message"),
    [
        ("efficiency_dispatch", 1.2, "must lie between 0 and 1"),
        ("state_of_charge_initial", 11, "lies outside what it can hold"),
        ("standing_loss", 1, "below 1"),
        ("max_hours", -1, "negative max_hours"),
        ("inflow", -1, "negative inflow"),
    ],
)
def test_an_impossible_storage_unit_is_refused_only_if_it_is_read(folder, column, value, message):
    path = folder(**HALF_HOURS, storage_units=f"name,bus,p_nom,{column}\ncell,a,10,{value}")
    with raises(InputError, match=f"storage_units.csv, line 2: .*{message}"):
        read_grid(path, ALL)
    assert message in describe(path)["operation"]["notes"][0]


def test_a_committed_plant_of_rts_gmlc_costs_what_its_heat_rates_say():
    grid = read_grid(SAMPLES / "rts", ALL)
    least, idle, cost = of_unit(grid, "steam", "stable_minimum", "running_cost", "cost")
    assert idle + least * cost == approx(50 * (2 * 12 + 1.5))
    assert grid.units.cost[:2] == approx([2 * 8 + 1.5, 2 * 11 + 1.5])
    assert not grid.units.fixed_cost.any()
    assert "Stores without a volume in storage.csv are left out: cell." in grid.notes


def test_an_error_in_rts_gmlc_is_the_mean_of_real_time_less_the_forecast(folder):
    halves = (2, 29, 45, 80), (2, 29, 46, 89), (2, 29, 47, 112), (2, 29, 48, 112), (3, 1, 1, 60)
    rows = "".join("2020,{},{},{},{}\n".format(*half) for half in halves)
    path = folder("rts", real_time=f"Year,Month,Day,Period,1\n{rows}")
    errors = read_grid(path, errors=True).series.load_error.at(np.arange(3))
    assert errors == approx(np.array([[3, 1, 0], [-6, -2, 0], [0, 0, 0]]))
    assert read_grid(path).series.load_error is None
    (path / "real_time.csv").write_text("Year,Month,Day,Period,1\n2020,5,1,48,3")
    with raises(InputError, match=r"real_time.csv: covers other periods"):
        read_grid(path, errors=True)


@needs_shared_data
def test_rts_gmlc_and_nrels_matpower_case_of_it_give_the_same_commitment():
    grid, case = read_grid(RTS, ALL, errors=True), read_grid(RTS / "matpower/RTS_GMLC.m", ALL)
    own, theirs = (x.units.operation[x.units.operation.start_cost > 0] for x in (grid, case))
    assert len(own) == 73
    assert own.start_cost == approx(theirs.start_cost, rel=1e-5)
    assert own.stable_minimum == approx(theirs.stable_minimum)
    is_nuclear = own.stable_minimum == 396  # whose curve that case has changed
    assert own.running_cost[~is_nuclear] == approx(theirs.running_cost[~is_nuclear], abs=0.1)
    battery = of_unit(grid, "313_STORAGE_1", "minimum", "energy", "initial_level")
    assert battery == [-50, 150, 75]
    assert of_unit(grid, "212_CSP_1", "minimum", "energy") == [0, 1200]
    assert of_unit(grid, "101_STEAM_3", "ramp_up", "min_up", "min_down") == [120, 8, 4]
    assert grid.series.available_error.varies.sum() == 4
    copied = set(grid_files(RTS, errors=True).files) - set(grid_files(RTS).files)
    assert [Path(name).name for name in copied] == ["REAL_TIME_wind.csv"]


def test_in_matpower_only_a_unit_with_a_start_up_cost_may_go_below_its_minimum(write):
    text = (SAMPLES / "case.m").read_text(encoding="utf-8")
    for limits, ramps in ("200\t0", "1 0 0"), ("50\t0", "0 0 0"), ("100\t10", "9 9 15"):
        text = text.replace(f"\t{limits};", f"\t{limits} 0 0 0 0 0 0 {ramps};")
    attributes = "minimum", "stable_minimum", "start_cost", "running_cost", "fixed_cost", "ramp_up"
    grid = read_grid(write(text, "case.m"), ALL)
    assert of_unit(grid, "gen-3", *attributes) == [10, 0, 0, 0, 0, 30]
    assert grid.units.operation.ramp_down.tolist() == [60, np.inf, 30]
    path = write(text.replace("2\t0\t0\t3\t0.01\t40\t0", "2 700 0 3 0.01 40 55"), "case.m")
    assert of_unit(read_grid(path, ALL), "gen-3", *attributes) == [0, 10, 700, 55, 0, 30]
    assert of_unit(read_grid(path), "gen-3", *attributes) == [10, 0, 0, 0, 55, np.inf]


def test_a_pomato_plant_with_a_storage_capacity_pumps_and_keeps_its_inflow(folder):
    header = "index,node,g_max,mc_el,storage_capacity,d_max,eta"
    plants = f"{header}\nlake,n2,90,5,700,80,0.75\nmill,Köln,100,0,,0,1"
    grid = read_grid(folder("pomato", plants=plants, inflows="timestep,lake\nt1,4\nt2,6"), ALL)
    assert of_unit(grid, "lake", "minimum", "energy", "charge_efficiency") == [-80, 700, 0.75]
    assert grid.series.available.at(np.arange(2))[:, 0].tolist() == [90, 90]
    assert grid.series.inflow.at(np.arange(2)).tolist() == [[4, 0], [6, 0]]


def test_pomatos_real_time_files_give_the_errors_of_its_day_ahead_ones(folder):
    real_time = "timestep,n2,Köln\nt1,52.5,30.25\nt2,1090.5,7.75"
    path = folder("pomato", demand_el_rt=real_time, availability_rt="timestep,mill\nt1,0.6\nt2,0")
    for name in "demand_el", "availability":
        (path / f"{name}.csv").rename(path / f"{name}_da.csv")
    series, both = read_grid(path, errors=True).series, np.arange(2)
    assert series.load_error.at(both).sum(axis=1) == approx([2, -3])
    assert series.available_error.at(both) == approx(np.array([[0, 40.1], [0, -40.1]]))


@mark.skipif(find_spec("simbench") is None, reason="simbench is not installed")
def test_simbenchs_stores_are_cached_apart_from_the_grid_without_them(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "user_cache_path", lambda *_, **__: tmp_path)
    name = Path("simbench:1-EHV-mixed--2-no_sw")
    read_grid(name, ALL)
    found = of_unit(read_grid(name, ALL), "EHV Storage 6", "minimum", "energy", "charge_efficiency")
    assert found == approx([-339.188, 416.44, 0.95])
    assert not read_grid(name).units.operation.is_store.any()


def test_inspect_shows_stores_and_limits_beside_the_counts_without_them(folder, capsys):
    found = describe(folder(**HALF_HOURS, storage_units="name,bus,p_nom,max_hours\ncell,a,10,4"))
    operation = found["operation"]
    assert (found["units"], found["capacity"]) == (1, 200)
    assert [(x["name"], x["charge"], x["energy"]) for x in operation["stores"]] == [
        ("cell", 10, 40)
    ]
    assert (operation["units_with_ramps"], operation["units_with_commitment"]) == (1, 1)
    assert "In configs of version 1: Storage units are not modelled: cell." in found["notes"]
    show_file(found)
    assert "Round trip" in capsys.readouterr().out
    assert describe(SAMPLES / "grid.yaml")["operation"] is None
