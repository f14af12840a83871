"""Writes a run's results as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from flexgym_train.results import Result, Results
from flexgym_train.run_folder import RunFolder, write_file
from flexgym_train.scenarios import Scenario

_BID_COLUMNS = "bid", "price", "award", "profit_by_period"


def write_tables(run: RunFolder, results: Results) -> None:
    """Every text in them is a name that starts with a letter or a digit, so none is a formula."""
    summary, days, bids = [], [], []
    for scenario, seed, result in _by_seed(run, results):
        case, key = run.cases[scenario.variant], (scenario.name, seed)
        test = case.days.splits["test"]
        summary += [(*key, metric, value) for metric, value in result.summary.items()]
        for metric, values in result.by_day.items():
            days += [
                (*key, case.days.date(d), metric, v) for d, v in zip(test, values, strict=True)
            ]
        for market, info in result.bids.items():
            info = info | {"price": np.where(info["opened"], info["price"], np.nan)}
            columns = case.days.clock[test].ravel(), *(info[name].ravel() for name in _BID_COLUMNS)
            bids += [(*key, market, *row) for row in zip(*columns, strict=True)]
    key_columns = "scenario", "seed"
    for name, header, rows in (
        ("summary.csv", ("metric", "value"), summary),
        ("days.csv", ("date", "metric", "value"), days),
        ("bids.csv", ("market", "time", "bid", "price", "award", "profit"), bids),
    ):
        write_file(run.path / name, _as_csv((*key_columns, *header), rows))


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
    if not isinstance(value, float):
        return value
    return "" if np.isnan(value) else np.format_float_positional(round(value, 8) + 0.0, trim="-")
