"""Writes a run's results as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from flexgym.cases.curves import CurveCase
from flexgym.cases.local.case import LocalCase
from flexgym.io.series import Times
from flexgym_train.results import Result, Results
from flexgym_train.run_folder import RunFolder, write_file
from flexgym_train.scenarios import Scenario

_BID_COLUMNS = "bid", "price", "award", "profit_by_period"


def write_tables(run: RunFolder, results: Results) -> None:
    summary, days, bids, agents = [], [], [], []
    for scenario, seed, result in _by_seed(run, results):
        case, key = run.cases[scenario.variant], (scenario.name, seed)
        summary += [(*key, metric, value) for metric, value in result.summary.items()]
        if isinstance(case, CurveCase):
            continue  # its one hour is the summary
        if isinstance(case, LocalCase):
            dates = case.schedules.dates[case.splits["test"]]
            profits = zip(case.strategic_names, result.details.agent_profit, strict=True)
            agents += [(*key, *row) for row in profits]
        else:
            clock = case.days.clock[case.days.splits["test"]]
            dates = clock[:, 0].astype("datetime64[D]")
            bids += [(*key, *row) for row in _bids(clock, result.details.bids)]
        for metric, values in result.by_day.items():
            days += [(*key, date, metric, value) for date, value in zip(dates, values, strict=True)]
    for name, header, rows in (
        ("summary.csv", ("metric", "value"), summary),
        ("days.csv", ("date", "metric", "value"), days),
        ("bids.csv", ("market", "time", "bid", "price", "award", "profit"), bids),
        ("agents.csv", ("agent", "profit"), agents),
    ):
        if rows:
            write_file(run.path / name, _as_csv(("scenario", "seed", *header), rows))


def _bids(clock: Times, by_market: dict[str, dict[str, Any]]) -> Iterator[tuple[Any, ...]]:
    for market, info in by_market.items():
        info = info | {"price": np.where(info["opened"], info["price"], np.nan)}
        columns = clock.ravel(), *(info[name].ravel() for name in _BID_COLUMNS)
        yield from ((market, *row) for row in zip(*columns, strict=True))


def _by_seed(run: RunFolder, results: Results) -> Iterator[tuple[Scenario, int, Result]]:
    """An agent that learns nothing stands under every seed, so that rows pair up."""
    for scenario, seeds in results.items():
        for index, seed in enumerate(run.seeds(scenario.variant)):
            yield scenario, seed, seeds[index if scenario.learns else 0]


def _as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # so that no spreadsheet takes a user's name for a formula
    if not isinstance(value, float):
        return value
    return "" if np.isnan(value) else np.format_float_positional(round(value, 8) + 0.0, trim="-")
