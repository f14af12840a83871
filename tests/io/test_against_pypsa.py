"""What `flexgym clear --all` makes of a file, against PyPSA's `optimize()`.

PYPSA_SYSTEMS sets the number of random systems.
"""

import csv
import logging
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx, mark
from small_cases import SHARED_DATA, needs_shared_data

from flexgym.errors import InputError
from flexgym.io.grids.reading import read_grid
from flexgym_train.snapshot import clear_series

pypsa = pytest.importorskip("pypsa")
pytestmark = mark.filterwarnings("ignore")
logging.getLogger("pypsa").setLevel(logging.ERROR)

GRIDS = SHARED_DATA / "grids"
ASPECTS = "storage", "ramps"  # PyPSA's solver takes no commitment beside a quadratic cost


def optimum(network, **options):
    status = network.optimize(log_to_console=False, include_objective_constant=False, **options)
    assert status == ("ok", "optimal")
    return network.objective


def cost_of(path, backend="highs", **options):
    cleared = clear_series(path, "nodal", backend, **options)
    assert cleared["unserved"] + cleared["spilled"] + cleared["overload"] == approx(0, abs=1e-6)
    return cleared["cost"]


def random_system(seed):
    """Two meshed AC rings and a DC ring, joined by links of every kind."""
    rng, network = np.random.default_rng(seed), pypsa.Network()
    times = pd.date_range("2030-03-01", periods=30, freq="h")
    network.set_snapshots(times)
    network.snapshot_weightings["objective"] = rng.uniform(0.5, 3, len(times))

    def series(names, low, high):
        return pd.DataFrame(rng.uniform(low, high, (len(times), len(names))), times, names)

    def names(kind, count):
        return [f"{kind} {number}" for number in range(count)]

    ac, dc = names("ac", 10), names("dc", 3)
    network.add("Bus", ac, v_nom=380)
    network.add("Bus", dc, v_nom=500, carrier="DC")
    rings = [(x[i], x[i - 1]) for x in (ac[:5], ac[5:], dc) for i in range(len(x))]
    here, there = np.array([*rings, (ac[0], ac[2])]).T
    impedance = {"x": rng.uniform(5, 50, 14), "r": rng.uniform(1, 9, 14)}
    network.add(
        "Line",
        names("line", 14),
        bus0=here,
        bus1=there,
        s_nom=rng.uniform(30, 150, 14),
        **impedance,
    )
    network.add(
        "Link",
        names("link", 7),
        bus0=[*rng.choice(ac, 3), *ac[:4]],
        bus1=[*dc, *rng.choice(ac[4:], 4)],
        p_nom=rng.uniform(20, 120, 7),
        p_min_pu=[-1, -0.5, -1, 0, -0.7, 0, 0.1],
        p_max_pu=rng.uniform(0.5, 1, 7),
        efficiency=rng.uniform(0.85, 1, 7),
        marginal_cost=rng.uniform(0, 4, 7) * (np.arange(7) < 6),
    )
    network.add(
        "Process", "process", bus0=ac[1], bus1=ac[7], p_nom=9, rate0=1.5, rate1=-2, marginal_cost=1
    )
    network.add("Load", ac, bus=ac, p_set=series(ac, 30, 120))
    network.add(
        "Generator",
        names("backup", 10),
        bus=ac,
        p_nom=np.inf,
        marginal_cost=rng.uniform(200, 300, 10),
    )
    wind, gas = names("wind", 5), names("gas", 6)
    network.add(
        "Generator",
        wind,
        bus=rng.choice(ac + dc, 5),
        p_nom=250,
        p_max_pu=series(wind, 0, 1),
        marginal_cost=-5,
    )
    network.add(
        "Generator",
        gas,
        bus=rng.choice(ac, 6),
        p_nom=150,
        p_min_pu=series(gas, 0, 0.05),
        marginal_cost=series(gas, 20, 90),
    )
    network.add("Generator", "smelter", bus=ac[3], sign=-1, p_nom=40, marginal_cost=-60)
    network.generators_t.p_set["gas 0"] = np.where(rng.random(len(times)) < 0.5, 12, np.nan)
    return network


@mark.parametrize("seed", range(int(os.environ.get("PYPSA_SYSTEMS", 2))))
def test_random_systems_with_links_and_series_cost_what_pypsa_finds(tmp_path, seed):
    network = random_system(seed)
    network.export_to_csv_folder(tmp_path / "grid")
    network.export_to_netcdf(tmp_path / "grid.nc")
    expected = approx(optimum(network), rel=1e-6)
    assert cost_of(tmp_path / "grid") == expected
    assert cost_of(tmp_path / "grid.nc", "pyomo" if seed == 0 else "highs") == expected


def random_day(seed, committed):
    """A ring with every kind of storage, and plants with ramps. Steps last one to four hours."""
    rng, network, step = np.random.default_rng(seed), pypsa.Network(), (3, 2, 4, 1)[seed % 4]
    times = pd.date_range("2030-03-01", periods=24 // step, freq=f"{step}h")
    network.set_snapshots(times)
    network.snapshot_weightings.loc[:, :] = float(step)

    def add(component, kind, count, **attributes):
        """A pair stands for random values between its two, and a list for a series of them."""
        names = [f"{kind} {number}" for number in range(count)]
        for key, value in attributes.items():
            if isinstance(value, tuple):
                attributes[key] = rng.uniform(*value, count)
            elif isinstance(value, list):
                attributes[key] = pd.DataFrame(
                    rng.uniform(*value, (len(times), count)), times, names
                )
        network.add(component, names, **attributes)
        return np.array(names)

    def sometimes(low, high, count, otherwise=np.nan):
        return np.where(rng.random(count) < 0.7, rng.uniform(low, high, count), otherwise)

    buses = add("Bus", "bus", 4, v_nom=380)
    add("Line", "line", 4, bus0=buses, bus1=np.roll(buses, 1), x=(5, 50), s_nom=(30, 120))
    add("Load", "load", 4, bus=buses, p_set=[50, 130])
    add("Generator", "backup", 4, bus=buses, p_nom=500, marginal_cost=(150, 250))
    add("Generator", "dump", 4, bus=buses, p_nom=500, sign=-1, marginal_cost=(20, 30))
    add("Generator", "wind", 2, bus=buses[:2], p_nom=200, p_max_pu=[0, 1], marginal_cost=(-5, 1))
    add("Generator", "lake", 1, bus=buses[2], p_nom=60, marginal_cost=3, e_sum_max=(200, 600))
    commitment = {
        "committable": True,
        "p_min_pu": (0.4, 0.5),
        "start_up_cost": (0, 900),
        "shut_down_cost": (0, 200),
        "stand_by_cost": (0, 400),
        "min_up_time": rng.integers(5, size=4),
        "min_down_time": rng.integers(5, size=4),
        "up_time_before": (up := rng.integers(3, size=4)),
        "down_time_before": rng.integers(3, size=4) * (up == 0),
        # Any more above p_min_pu than a ramp, and PyPSA would bar starts and stops at low output.
        "ramp_limit_start_up": (0.5, 0.6),
        "ramp_limit_shut_down": (0.5, 0.6),
    }
    ramps = {f"ramp_limit_{way}": sometimes(0.2, 0.5, 4) for way in ("up", "down")}
    plants = {"bus": buses, "p_nom": (50, 120), "marginal_cost": (15, 80), **ramps}
    add("Generator", "plant", 4, **plants, **(commitment if committed else {}))
    add(
        "StorageUnit",
        "pump",
        3,
        bus=buses[1:],
        p_nom=30,
        p_min_pu=(-1, -0.5),
        p_max_pu=[0.6, 1],
        max_hours=np.array([2, 4, 6]),
        efficiency_store=(0.8, 1),
        efficiency_dispatch=(0.8, 1),
        standing_loss=sometimes(0, 0.02, 3, 0),
        state_of_charge_initial=60,
        cyclic_state_of_charge=np.array([False, True, False]),
        inflow=[0, 8],
        marginal_cost=(0, 4),
    )
    tank = add("Bus", "tank", 1, carrier="H2")
    ends = np.array([buses[0], *tank])
    link = {"p_nom": (20, 40), "efficiency": (0.7, 0.95), "marginal_cost": np.array([0, 2])}
    add("Link", "link", 2, bus0=ends, bus1=ends[::-1], **link)
    levels = {"e_min_pu": np.array([0.1, 0]), "e_initial": 20, "standing_loss": np.array([0, 0.01])}
    add("Store", "store", 2, bus=ends, e_nom=(40, 90), e_cyclic=rng.random(2) < 0.5, **levels)
    return network


@mark.parametrize("seed", range(2, 2 + int(os.environ.get("PYPSA_SYSTEMS", 2))))
def test_random_days_with_storage_ramps_and_commitment_cost_what_pypsa_finds(tmp_path, seed):
    network = random_day(seed, committed=seed % 3 > 0)
    network.export_to_csv_folder(tmp_path / "grid")
    network.export_to_netcdf(tmp_path / "grid.nc")
    expected = approx(optimum(network, mip_rel_gap=0), rel=1e-6)
    assert cost_of(tmp_path / "grid", gap=0) == expected
    if seed < 4:
        assert cost_of(tmp_path / "grid.nc", "pyomo", gap=0) == expected


def test_piecewise_costs_build_years_and_load_behind_links_cost_what_pypsa_finds(tmp_path):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2024-01-01", periods=2, freq="h"))
    network.investment_periods = [2030, 2040]
    network.investment_period_weightings["objective"] = [3, 2]
    network.add("Bus", ["grid", "homes", "gas"], carrier=["AC", "low voltage", "gas"])
    network.add(
        "Link",
        ["wires", "turbine"],
        bus0=["grid", "gas"],
        bus1=["homes", "grid"],
        p_nom=500,
        efficiency=[0.9, 0.4],
    )
    network.add("Load", "town", bus="homes", p_set=pd.Series([90, 180, 40, 200], network.snapshots))
    network.add("Generator", "well", bus="gas", p_nom=np.inf, marginal_cost=40)
    network.add(
        "Generator",
        ["old", "new"],
        bus="grid",
        p_nom=30,
        build_year=[2000, 2035],
        lifetime=40,
        marginal_cost=[5, 1],
    )
    curve = {0: 0, 0.3: 20, 0.6: 35, 1.0: 70}
    available = pd.Series([1, 0.5, 0.2, 1], network.snapshots)
    network.add(
        "Generator",
        "coal",
        bus="grid",
        p_nom=150,
        p_min_pu=0.1,
        p_max_pu=available,
        marginal_cost=curve,
    )
    network.export_to_csv_folder(tmp_path / "grid")
    network.export_to_netcdf(tmp_path / "grid.nc")
    expected = approx(optimum(network, multi_investment_periods=True), rel=1e-6)
    assert (cost_of(tmp_path / "grid"), cost_of(tmp_path / "grid.nc")) == (expected, expected)


@needs_shared_data
def test_scigrid_costs_what_pypsa_finds_with_its_storage_and_without(tmp_path):
    scigrid = GRIDS / "pypsa" / "scigrid-de"
    assert cost_of(scigrid) == approx(6_684_817.32, abs=0.01)
    ignored = shutil.ignore_patterns("storage_units*")
    shutil.copytree(scigrid, tmp_path / "grid", ignore=ignored, copy_function=shutil.copyfile)
    assert cost_of(tmp_path / "grid") == approx(6_948_581.27, abs=0.01)


@needs_shared_data
def test_a_week_of_rts_gmlc_costs_what_pypsa_finds(tmp_path):
    """PyPSA gets its network straight from the files, and mixes the points of each heat rate."""
    source, week = GRIDS / "rts_gmlc", []
    shutil.copytree(source / "SourceData", tmp_path / "SourceData", copy_function=shutil.copyfile)
    for file in source.glob("timeseries_data_files/[!R]*/DAY_AHEAD*"), source.glob("*/RTPV/DAY*"):
        for path in file:
            rows = pd.read_csv(path).query("Month == 7 and 5 <= Day < 12")
            (copy := tmp_path / path.relative_to(source)).parent.mkdir(parents=True)
            rows.to_csv(copy, index=False)
            week.append(rows.iloc[:, 4:].reset_index(drop=True))
    week = pd.concat(week, axis=1)
    bus, branch, gen = (
        pd.read_csv(source / f"SourceData/{x}.csv", index_col=0) for x in ("bus", "branch", "gen")
    )
    # Storage and ramps would tie the hours together.
    basins = pd.read_csv(source / "SourceData/storage.csv")[["GEN UID", "Storage"]]
    basins.to_csv(tmp_path / "SourceData/storage.csv", index=False)
    gen.drop(columns="Ramp Rate MW/Min").to_csv(tmp_path / "SourceData/gen.csv")
    bus.index = bus.index.astype(str)
    network = pypsa.Network(snapshots=week.index)
    network.add("Bus", bus.index)
    ends = {"bus0": branch["From Bus"].astype(str), "bus1": branch["To Bus"].astype(str)}
    reactance = branch.X * branch["Tr Ratio"].replace(0, 1) / 100
    network.add("Line", branch.index, x=reactance, s_nom=branch["Cont Rating"], **ends)
    network.add("Link", "DC1", bus0="113", bus1="316", p_nom=100, p_min_pu=-1)
    share = bus["MW Load"] / bus.groupby("Area")["MW Load"].transform("sum")
    load = week[bus.Area.astype(str)].set_axis(bus.index, axis=1) * share
    network.add("Load", bus.index, bus=bus.index, p_set=load)
    green = gen.loc[gen.index.intersection(week.columns)]
    most = (week[green.index] / green["PMax MW"]).clip(upper=1)
    least = most * green["Unit Type"].isin(["HYDRO", "ROR", "RTPV"])
    network.add(
        "Generator",
        green.index,
        bus=green["Bus ID"].astype(str),
        p_nom=green["PMax MW"],
        p_max_pu=most,
        p_min_pu=least,
        marginal_cost=green.VOM,
    )

    # Each point of a curve is a generator, and a plant runs at its points for shares of the hour.
    thermal = gen[gen["Fuel Price $/MMBTU"] > 0]
    output = thermal.filter(regex="Output_pct_[0-3]").to_numpy() * thermal[["PMax MW"]].to_numpy()
    heat = (np.diff(output, prepend=0) * thermal.filter(regex="HR_.*_[0-3]").to_numpy()).cumsum(1)
    cost = (
        heat / output / 1000 * thermal[["Fuel Price $/MMBTU"]].to_numpy()
        + thermal[["VOM"]].to_numpy()
    )
    points = [[f"{name} {point}" for name in thermal.index] for point in range(4)]
    for point, names in enumerate(points):
        at = thermal["Bus ID"].astype(str).to_numpy()
        network.add(
            "Generator", names, bus=at, p_nom=output[:, point], marginal_cost=cost[:, point]
        )

    def share_the_hour(network, _):
        power = network.model["Generator-p"]
        shares = [
            power.sel(name=names).assign_coords(name=points[0])
            / pd.Series(output[:, point], pd.Index(points[0], name="name"))
            for point, names in enumerate(points)
        ]
        network.model.add_constraints(sum(shares[1:], shares[0]) <= 1)

    assert cost_of(tmp_path, commitment="none") == approx(
        optimum(network, extra_functionality=share_the_hour), rel=1e-6
    )


# Every attribute is tried on a copy of this system, in which each component has a part to play.
SYSTEM = {
    "buses": [{"name": x, "v_nom": 100} for x in "bac"],
    "lines": [
        {"name": "ab", "bus0": "a", "bus1": "b", "x": 20, "r": 5, "s_nom": 90, "length": 30},
        {"name": "bc", "bus0": "b", "bus1": "c", "x": 20, "r": 5, "s_nom": 500},
    ],
    "transformers": [{"name": "ac", "bus0": "a", "bus1": "c", "x": 0.3, "s_nom": 100}],
    "links": [{"name": "link", "bus0": "a", "bus1": "c", "p_nom": 40}],
    "processes": [{"name": "process", "bus0": "a", "bus1": "c", "p_nom": 40}],
    "generators": [
        {"name": "mid", "bus": "c", "p_nom": 60, "marginal_cost": 30},
        {"name": "cheap", "bus": "a", "p_nom": 900, "marginal_cost": 10},
        *({"name": f"dear {x}", "bus": x, "p_nom": 900, "marginal_cost": 90} for x in "bc"),
    ],
    "loads": [
        {"name": "town", "bus": "c", "p_set": 400},
        {"name": "works", "bus": "c", "p_set": 99},
    ],
}
NEW_ROWS = {
    "stores": {"bus": "c", "e_nom": 40, "e_initial": 10},
    "storage_units": {"bus": "c", "p_nom": 8, "max_hours": 3, "state_of_charge_initial": 10},
    "shunt_impedances": {"bus": "c"},
    "line_types": {"x_per_length": 1},
    "transformer_types": {"s_nom": 1, "vsc": 1},
}
VALUES = {
    "bus": "b",
    "bus0": "b",
    "bus1": "b",
    "carrier": "DC",
    "control": "Slack",
    "model": "pi",
    "geometry": "POINT (1 2)",
    "sign": 0.5,
    "p_min_pu": 0.5,
    "v_ang_max": 3,
    ("lines", "bus0"): "c",
    ("lines", "bus1"): "c",
    ("lines", "type"): "243-AL1/39-ST1A 110.0",
    ("transformers", "type"): "160 MVA 380/110 kV",
    ("loads", "sign"): -0.5,
    ("buses", "carrier"): "electricity",
}


def trials():
    """The component, attribute and value of each trial, and whether the value is a series."""
    for component in pypsa.Network().components.values():
        kind, defaults = component.list_name, component.defaults
        for attribute, row in defaults[defaults.status.str.startswith("Input")].iterrows():
            if attribute == "name":
                continue
            if row.typ is bool:
                value = not row.default
            elif row.typ in (int, float):
                value = (
                    3 if row.default == 0 else row.default / 2 if np.isfinite(row.default) else 25
                )
                value = value + 2 if row.typ is int and row.default else value
                value = row.typ(value)
            else:
                value = "other"
            value = VALUES.get((kind, attribute), VALUES.get(attribute, value))
            yield kind, attribute, value, False
            if row.varying:
                yield kind, attribute, value, True


def write_islands(folder, islands, defaults=None):
    """One copy of the system for each trial, with its value in its component's first row."""
    tables = {"snapshots": [{"": hour, "snapshot": f"2030-01-01 0{hour}:00"} for hour in (0, 1)]}
    for number, (kind, attribute, value, is_series) in enumerate(islands):
        rows = {name: [dict(row) for row in own] for name, own in SYSTEM.items()}
        first = rows.setdefault(kind, [{"name": "new", **NEW_ROWS.get(kind, {})}])[0]
        if not is_series:
            first[attribute] = value
        if attribute == "overnight_cost":  # PyPSA refuses it without these.
            first |= {"discount_rate": 0.05, "lifetime": 30}
        for name, own in rows.items():
            for row in own:
                row |= {
                    x: f"{number}:{row[x]}" for x in ("name", "bus", "bus0", "bus1") if x in row
                }
            tables.setdefault(name, []).extend(own)
        if number:  # PyPSA is slow on many islands, so a thread joins them.
            ends = {"bus0": "0:c", "bus1": f"{number}:c"}
            tables["lines"].append({"name": number, **ends, "x": 1, "s_nom": 0.1})
        if is_series:
            for row in tables.setdefault(f"{kind}-{attribute}", [{"": 0}, {"": 1}]):
                row[first["name"]] = value
    folder.mkdir()
    for name, rows in tables.items():
        header = list(dict.fromkeys(column for row in rows for column in row))
        default = (defaults or {}).get(name, {})
        with (folder / f"{name}.csv").open("w", newline="") as file:
            cells = ([row.get(x, default.get(x, "")) for x in header] for row in rows)
            csv.writer(file).writerows([header, *cells])
    return folder


def test_every_attribute_of_pypsa_gives_its_cost_or_a_note_or_a_refusal(tmp_path):
    """The trials that pass without a word become the islands of two networks."""
    silent, tried = [], list(trials())
    for number, trial in enumerate(tried):
        try:
            notes = read_grid(write_islands(tmp_path / str(number), [trial]), ASPECTS).notes
        except InputError:
            continue
        if not any(word in note for note in notes for word in (" not ", "left out")):
            silent.append(trial)
    assert len(tried) > 350
    assert len(silent) > 100

    components = pypsa.Network().components.values()
    defaults = {x.list_name: x.defaults["default"].dropna().to_dict() for x in components}
    # One quadratic cost would make a slow quadratic program of all the islands.
    quadratic = [trial for trial in silent if "quadratic" in trial[1]]
    linear = [trial for trial in silent if trial not in quadratic]
    for name, islands in ("linear", linear), ("quadratic", quadratic):
        folder = write_islands(tmp_path / name, islands, defaults)
        assert cost_of(folder) == approx(optimum(pypsa.Network(folder)), rel=1e-7)


def test_an_attribute_of_a_later_pypsa_is_named(tmp_path):
    later = [
        ("generators", "derating", 0.5, False),
        ("lines", "sag", 2, True),
        ("pumps", "head", 1, False),
    ]
    notes = " ".join(read_grid(write_islands(tmp_path / "grid", later)).notes)
    assert all(name in notes for name in ("derating", "lines-sag.csv", "pumps.csv"))
