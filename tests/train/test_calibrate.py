import csv
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

from flexgym.cases import build_case, read_config
from flexgym.errors import InputError
from flexgym.io.grids.reading import read_grid
from flexgym.simulation.coupling import Domains
from flexgym_train.calibrating.case_files import grid_yaml
from flexgym_train.calibrating.inputs import stamp
from flexgym_train.calibrating.output import write_all
from flexgym_train.calibrating.simulated import simulate
from flexgym_train.studies import calibration as study
from flexgym_train.tables import as_csv

COSTS = "calibrate", "costs", "--prices", "prices.csv", "--generation", "generation.csv"
KEYS = "calibrate", "shift-keys", "grid.yaml", "--domains", "domains.csv"
POSITIONS = "--net-positions", "net_positions.csv"


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder, simulated = tmp_path_factory.mktemp("published"), simulate(days=16)
    write_all(folder, simulated.files())
    return folder, simulated


@pytest.fixture
def truth(market, tmp_path):
    shutil.copytree(market[0], tmp_path, dirs_exist_ok=True)
    return market[1]


def test_a_calibrated_case_clears_like_the_true_one_and_can_be_gamed(
    flexgym, truth, blank_pictures
):
    fitting = *COSTS, "--fuel", "fuel.csv", "--grid", "grid.yaml", *POSITIONS, "--out", "fit"
    fit = flexgym(*fitting, "--json").json
    assert fit["errors"]["curves"]["relative"] < 0.02 < fit["errors"]["day_before"]["relative"]
    assert fit["errors"]["forecast"]["relative"] < 0.02
    assert fit["flows"]["forecast"]["absolute"] < fit["flows"]["day_before"]["absolute"]
    assert "the generation that each zone realised" in fit["forecast_is_told"]
    assert (fit["version"], fit["fit_hours"], fit["test_hours"]) == (1, 288, 96)
    assert "north nuclear and south oil" in Path("fit/report.html").read_text()
    units = read_grid(Path("fit/grid.yaml")).units
    coal = units.names.index("east coal")
    assert (units.cost[coal], units.slope[coal]) == approx((34, 0.025), rel=0.01)
    assert flexgym("clear", "fit/grid.yaml", "--json").json["unserved"] == 0
    assert len(build_case(read_config("fit/case.yaml")).days) == 12

    budget = "--steps", 40, "--seeds", 1, "--workers", 1, "--set", "days.count=20"
    agents = "--set", "training.agents=[no-learning, rule-based]"
    run = flexgym("compare", "inc-dec", "--grid", "fit/grid.yaml", *budget, *agents, "--json")
    assert run.json["summary"]["no-learning"][0]["system_cost"] > 0
    assert "Truthful bids congest the grid" in run.err


def test_a_grids_links_owners_and_technologies_reach_the_case(flexgym, truth):
    grid = Path("grid.yaml").read_text().replace('"east coal"', '"Pit", technology: "hard coal"')
    grid = grid.replace('name: "south gas"', 'name: "south gas", owner: "Firm"')
    link = "{name: dc, from: n1, to: s4, capacity: 90, capacity_back: 40, loss: 0.02}"
    Path("grid.yaml").write_text(f"{grid}links: [{link}]\n")
    assert flexgym(*COSTS, "--fuel", "fuel.csv", "--grid", "grid.yaml", "--out", "fit").status == 0
    fitted = read_grid(Path("fit/grid.yaml"))
    units, links = fitted.units, fitted.network.links
    assert units.cost[units.names.index("Pit")] == approx(34, rel=0.01)
    assert units.owner[units.names.index("south gas")] == "Firm"
    assert [*links.capacity, *links.efficiency] == approx([90, 40, 0.98, 0.98])


def rewrite(name, change):
    """Passes each row of a CSV file, as a dict, through `change`; None drops it."""
    with Path(name).open(encoding="utf-8") as file:
        rows = list(filter(None, map(change, csv.DictReader(file))))
    with Path(name).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def write_series(name, header, hours, table):
    rows = ([stamp(hour), *row] for hour, row in zip(hours, table.tolist(), strict=True))
    Path(name).write_text(as_csv(["time", *header], rows))


def test_forecasts_of_demand_and_sun_price_days_without_generation(flexgym, truth):
    seen = truth.seen
    demand = np.nansum(seen.output, axis=2) - truth.net_position
    write_series("demand.csv", seen.zones, seen.hours, demand)
    write_series("sun.csv", seen.zones, seen.hours, np.nan_to_num(seen.output[:, :, -1]))
    write_series("out.csv", ["oil", "tidal"], seen.hours, np.tile([-1, 1], (len(demand), 1)))
    write_series("atc.csv", ["far_north"], seen.hours, np.ones((len(demand), 1)))
    rewrite("generation.csv", lambda row: row if row["time"] < "2023-04-15" else None)
    told = "--demand", "demand.csv", "--renewables", "sun.csv", "--fuel", "fuel.csv"
    more = "--outages", "south=out.csv", "--atc", "atc.csv", *POSITIONS
    fit = flexgym(*COSTS, *told, *more, "--test-from", "2023-04-15", "--json").json
    assert fit["test_hours"] == 96
    assert fit["errors"]["forecast"]["relative"] < 0.6 * fit["errors"]["day_before"]["relative"]
    assert len(fit["forecast_is_told"]) == 5
    assert "flows" not in fit
    assert list(fit["net_positions"]["forecast"]["zones"]) == list(seen.zones)
    assert "These outages have no generation, and are not used: south tidal." in fit["notes"]
    assert "A negative outage of south oil counts as none in 384 hours." in fit["notes"]


def test_the_forecast_ignores_the_prices_after_its_test(flexgym, truth):
    def errors():
        test = "--test-from", "2023-04-10", "--test-to", "2023-04-12"
        return flexgym(*COSTS, *test, "--overwrite", "--json").json["errors"]

    def raised(row):
        later = [zone for zone in row if zone != "time" and row["time"] >= "2023-04-12"]
        return row | {zone: float(row[zone]) + 40 for zone in later}

    before = errors()
    rewrite("prices.csv", raised)
    after = errors()
    assert after["forecast"] == before["forecast"]
    assert after["curves"] != before["curves"]


def test_hourly_keys_are_written_for_each_hour_of_the_domains(flexgym, truth):
    options = "--generation", "generation.csv", "--folds", 0, "--hours", 1, "--out", "fit"
    assert flexgym(*KEYS, *options).status == 0
    keys = np.loadtxt("fit/hourly_keys.csv", delimiter=",", skiprows=1, usecols=range(1, 11))
    assert keys.sum(axis=1) == approx(np.full(48, 3))
    assert np.ptp(keys, axis=0).max() > 0


def test_inferred_keys_give_a_config_the_published_ptdfs(flexgym, truth):
    Path("grid.yaml").write_text(grid_yaml(truth.grid))
    fit = flexgym(*KEYS, *POSITIONS, "--hours", 2, "--out", "fit", "--json").json
    assert fit["errors"]["inferred"]["absolute"] < 1e-5 < 0.01 < fit["errors"]["flat"]["absolute"]
    assert fit["errors"]["forecast"]["absolute"] < 1e-9
    assert [row["name"] for row in fit["weights"] if not row["identifiable"]] == ["s3", "s4"]
    assert fit["domains"]["inferred"]["inclusion"] == 1
    assert fit["domains"]["inferred"]["relative_distance"] < 1e-3

    prefix = "stages.day-ahead.flow_based"
    outages = {f"{prefix}.contingencies": True, f"{prefix}.contingency_threshold": 0.55}
    case = build_case(read_config("fit/case.yaml", outages))
    published = truth.constraints.domain(truth.seen.hours[0]).ptdf
    computed = Domains(case, case.config.stages[0].flow_based).fixed.ptdf
    assert computed == approx(published, abs=1e-4)
    for weights, cause in ({"n9": 1}, 'no bus "n9"'), ({"n1": 0}, '"north" are all zero'):
        with pytest.raises(InputError, match=cause):
            build_case(read_config("fit/case.yaml", {f"{prefix}.bus_weights": weights}))


def test_a_domain_that_repeats_has_no_distance_from_the_day_before(flexgym, truth):
    found = flexgym("calibrate", "domains", "domains.csv", *POSITIONS, "--hours", 2, "--json").json
    naive = found["domains"]["day_before"]
    assert (naive["distance"], naive["inclusion"], len(naive["borders"])) == (0, 1, 3)


def test_sheets_name_zones_and_names_stay_text(flexgym, tmp_path):
    zone, price = "<b>=NO", np.tile(np.linspace(30, 70, 24), 3)
    times = [str(time) for time in np.datetime64("2023-01-01T00:00") + 60 * np.arange(72)]
    workbook = openpyxl.Workbook()
    sheet = workbook.create_sheet(zone)
    for row in [("time", "@coal: #1"), *zip(times, (10 * (price - 30)).tolist(), strict=True)]:
        sheet.append(row)
    workbook.save("generation.xlsx")
    rows = "".join(f"{time},{value}\n" for time, value in zip(times, price, strict=True))
    Path("prices.csv").write_text(f"time,price\n{rows}")
    Path("installed.csv").write_text(f",{zone}\n@coal: #1,500\n")
    files = "--prices", f"{zone[:3]}NO=prices.csv", "--generation", "generation.xlsx"
    fit = flexgym("calibrate", "costs", *files, "--capacities", "installed.csv", "--out", "fit")
    assert fit.status == 0, fit.err
    units = read_grid(Path("fit/grid.yaml")).units
    assert units.names == (f"{zone} @coal: #1", f"{zone} @coal: #1 (unseen)")
    assert [*units.capacity, *units.cost] == approx([400, 100, 30, 70])
    assert "<b>" not in Path("fit/report.html").read_text()
    with Path("fit/costs.csv").open() as file:
        assert next(csv.DictReader(file))["technology"] == "'@coal: #1"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*COSTS, "--out", "."), "grid.yaml: already exists"),
        ((*KEYS, "--out", ".", "--overwrite"), "grid.yaml: is an input"),
        ((*COSTS, "--zone", "nort"), 'Did you mean "north"?'),
        ((*COSTS, "--test-from", "2030-01-01"), "no hour for the test"),
        ((*COSTS, "--test-from", "2020-01-01"), "no hour for the fit"),
        ((*COSTS, "--grid", "six-bus"), 'The grid has no zone "east"'),
        ((*COSTS, "--domains", "domains.csv"), "needs --net-positions"),
        ((*COSTS, "--renewables", "prices.csv"), "--renewables needs --demand"),
        ((*COSTS, "--atc", "prices.csv"), "--atc needs --demand and --net-positions"),
        ((*COSTS, "--plants", "prices.csv"), "--plants needs --grid"),
        ((*COSTS, "--outages", "north=net_positions.csv"), "--outages has no value"),
        ((*COSTS, "--demand", "fuel.csv"), 'fuel.csv: has no column for the zone "north"'),
        ((*KEYS, "--by", "bus", "--generation", "generation.csv"), "leave out --by bus"),
        ((*COSTS, "--prices", "prices.csv"), 'second file for zone "north"'),
        ((*COSTS[:5], "prices.csv"), "prices.csv: "),
        ((*KEYS[:4], "prices.csv"), 'needs a column "RAM"'),
        (("calibrate", "domains", "domains.csv", "--border", "north"), "--border takes two"),
        (("calibrate", "network", "absent.xlsx"), "absent.xlsx"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(flexgym, truth, tmp_path, arguments, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    refused = flexgym(*arguments, "--json")
    assert (refused.status, refused.out) == (2, "")
    assert cause in refused.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_study_recovers_everything_that_is_identifiable(market, monkeypatch):
    monkeypatch.setattr(study, "simulate", lambda: market[1])
    monkeypatch.setattr(study, "_NOISE", [0.01])
    figures = study.calibration({"training.seeds": 1})
    assert {figure.status for figure in figures if figure.published is not None} == {"reproduced"}
    assert all(figure.computed < 10 for figure in figures if figure.published is None)
