import numpy as np
import pandas as pd
from pytest import approx, fixture, mark, raises
from scipy.stats import norm, spearmanr
from small_cases import SHARED_DATA, needs_shared_data

from flexgym import InputError
from flexgym.cases.wind_scenarios import WindHistory
from flexgym.markets.timing import Flexibility
from flexgym_train.studies.auction_timing import auction_timing, papers_case

PAST = WindHistory.synthetic(seed=1, days=32)
FORECAST, OUTCOME = PAST.forecast.ravel().round(), PAST.outcome.ravel().round()
TIMES = pd.date_range("2023-01-01", periods=len(FORECAST), freq="h", tz="UTC", name="Time")


@fixture
def write(tmp_path):
    def written(columns, name="export.csv", times=TIMES):
        pd.DataFrame(columns, index=times).to_csv(tmp_path / name)
        return tmp_path / name

    return written


def correlated_errors(correlation, days=4000):
    covariance = [[1, correlation], [correlation, 1]]
    return np.random.default_rng(0).multivariate_normal([0, 0], covariance, days)


def test_scenarios_keep_each_hours_skewed_errors_and_the_rank_correlation_of_the_hours():
    errors = np.exp(correlated_errors(0.7)) * [10, -30]
    history = WindHistory(np.full(errors.shape, 5000), 5000 + errors, capacity=10_000)
    drawn = history.scenarios(20_000) - 5000
    levels = [0.05, 0.5, 0.95]
    assert np.quantile(drawn, levels, axis=0) == approx(
        np.quantile(errors, levels, axis=0), rel=0.05
    )
    assert spearmanr(drawn).statistic == approx(-6 / np.pi * np.arcsin(0.7 / 2), abs=0.02)


def test_normal_errors_give_the_trades_of_the_closed_form():
    errors = 300 * correlated_errors(0.6)
    history = WindHistory(np.full(errors.shape, 3000), 3000 + errors, capacity=6000)
    tree = history.tree([1], 2, branches=2, paths=20_000)
    held, none = papers_case(Flexibility()).timings(tree)
    assert (held.sold, none.up) == approx((0.6 * 300 * norm.pdf(0), 300 * norm.pdf(0)), rel=0.04)


def test_scenarios_stay_within_the_capacity_and_follow_their_seed_and_day():
    drawn = PAST.scenarios(day=int(PAST.forecast.min(axis=1).argmin()))
    assert (drawn.min(), drawn.shape) == (0, (1000, 24))
    assert drawn.max() <= PAST.capacity
    assert np.array_equal(PAST.scenarios(seed=4), PAST.scenarios(seed=4))
    assert not np.array_equal(PAST.scenarios(seed=4), PAST.scenarios(seed=5))


def test_a_perfect_forecast_leaves_nothing_to_trade():
    tree = WindHistory(PAST.forecast, PAST.forecast).tree()
    assert tree.wind == approx(PAST.forecast[-1, -1])


@mark.parametrize(
    ("name", "columns"),
    [
        ("a.csv", {"Wind forecast": FORECAST, "Wind": OUTCOME, "Wind speed": 1, "Load actual": 2}),
        ("a.csv", {"Actual (MW)": OUTCOME, "Day-ahead (MW)": FORECAST, "Intraday (MW)": 3}),
        ("a.csv", {"wind_forecast [GW]": FORECAST / 1000, "wind_actual [MWh]": OUTCOME}),
        (
            "a.csv",
            {"Wind forecast": FORECAST, "Wind onshore": OUTCOME - 7, "Wind offshore": 7},
        ),
        ("a.csv", {"Onshore forecast": FORECAST, "Onshore actual": OUTCOME, "Offshore actual": 7}),
    ],
)
def test_forecast_and_outcome_are_found_by_their_headers(write, name, columns):
    history = WindHistory.read(write(columns, name))
    assert history.forecast.ravel() == approx(FORECAST)
    assert history.outcome.ravel() == approx(OUTCOME)


def test_a_folder_joins_its_files_and_takes_their_names_as_hints(write):
    write({"Wind Onshore": FORECAST[:100], "Solar": 1}, "forecast_1.csv", TIMES[:100])
    write({"Wind Onshore": FORECAST[100:], "Solar": 1}, "forecast_2.csv", TIMES[100:])
    write({"Day-ahead": 50, "Actual": 60}, "load.csv")
    folder = write({"Wind Onshore": OUTCOME[5:]}, "generation.csv", TIMES[5:]).parent
    history = WindHistory.read(folder)
    assert history.forecast.ravel() == approx(FORECAST[24:])
    assert history.outcome.ravel() == approx(OUTCOME[24:])
    assert "Left out 1 day with hours missing." in history.notes


def test_columns_can_be_named(write):
    path = write({"a": FORECAST, "bee": OUTCOME})
    assert WindHistory.read(path, forecast="a", outcome="bee").outcome.ravel() == approx(OUTCOME)
    with raises(InputError, match=r'no column "be"\. Did you mean "bee"'):
        WindHistory.read(path, forecast="a", outcome="be")


@mark.parametrize(
    ("columns", "message"),
    [
        ({"Wind forecast": FORECAST}, 'no column holds the outcome.*"Wind forecast"'),
        ({"Solar forecast": FORECAST, "Solar actual": OUTCOME}, "no column holds the forecast"),
        ({"Wind forecast A": 1, "Wind forecast B": 2, "Wind": 3}, 'could be "Wind forecast A" or'),
        ({"Onshore forecast": FORECAST, "Offshore actual": OUTCOME}, "of onshore wind, but"),
        ({"Wind forecast": FORECAST, "Wind": FORECAST}, "equals the outcome"),
        ({"Wind forecast": FORECAST, "Wind": 6000 - OUTCOME}, "correlate at only -0.9"),
        ({"Wind forecast": FORECAST, "Wind": OUTCOME * 1000}, "their units"),
        ({"Wind forecast": np.where(TIMES.day < 9, FORECAST, np.nan), "Wind": OUTCOME}, "30 whole"),
    ],
)
def test_a_file_that_is_not_a_forecast_with_its_outcome_is_refused(write, columns, message):
    with raises(InputError, match=f"export.csv.*{message}"):
        WindHistory.read(write(columns))


def test_files_of_different_years_and_empty_folders_are_refused(write, tmp_path):
    with raises(InputError, match="holds no CSV"):
        WindHistory.read(tmp_path)
    write({"Wind forecast": FORECAST}, "a.csv")
    write({"Wind actual": OUTCOME}, "b.csv", TIMES + pd.Timedelta(days=365))
    with raises(InputError, match="no hour in common"):
        WindHistory.read(tmp_path)


@mark.parametrize(
    ("arguments", "message"),
    [
        ({"auctions": (18, 3)}, "must rise"),
        ({"delivery": 25}, "at most 24"),
        ({"paths": 100}, "125 nodes"),
        ({"day": 32}, "day: must be 0 to 31"),
    ],
)
def test_an_impossible_tree_is_refused(arguments, message):
    with raises(InputError, match=message):
        PAST.tree(**arguments)


def test_the_study_takes_the_users_files(write):
    path = write({"Wind forecast": FORECAST, "Wind actual": OUTCOME})
    figures = {f.quantity: f for f in auction_timing({"data": [path], "training.seeds": 1})}
    spread = figures["your wind: standard deviation day-ahead (MW)"].computed
    assert spread == approx(WindHistory.read(path).tree().uncertainty(0))


@needs_shared_data
def test_western_denmarks_exports_are_read_as_pandas_reads_them():
    folder = SHARED_DATA / "series" / "wind"
    actual, expected = (pd.read_csv(path) for path in sorted(folder.glob("*.csv")))
    outcome = actual.filter(regex="Wind").to_numpy().sum(axis=1).reshape(-1, 24)
    forecast = expected.filter(regex="Wind.*Day Ahead").to_numpy().sum(axis=1).reshape(-1, 24)
    whole = ~np.isnan(forecast).any(axis=1)
    history = WindHistory.read(folder)
    assert history.forecast == approx(forecast[whole])
    assert history.outcome == approx(outcome[whole])
    assert history.tree().uncertainty(0) == approx((outcome - forecast)[whole, -1].std(), rel=0.1)
