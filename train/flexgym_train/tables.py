"""Writes a run's results as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from flexgym_train.families import family_of
from flexgym_train.families.family import Table
from flexgym_train.results import Result, Results
from flexgym_train.run_folder import RunFolder, write_file
from flexgym_train.scenarios import Scenario


def write_tables(run: RunFolder, results: Results) -> None:
    files: dict[str, tuple[Sequence[str], list[Sequence[Any]]]] = {}
    for scenario, seed, result in _by_seed(run, results):
        family = family_of(run.cases[scenario.variant])
        tables: dict[str, Table] = {"summary.csv": (("metric", "value"), result.summary.items())}
        if dates := family.dates():
            days = [
                (date, metric, value)
                for metric, values in result.by_day.items()
                for date, value in zip(dates, values, strict=True)
            ]
            tables["days.csv"] = ("date", "metric", "value"), days
        for name, (header, rows) in (tables | family.tables(result)).items():
            file = files.setdefault(name, (("scenario", "seed", *header), []))
            file[1].extend((scenario.name, seed, *row) for row in rows)
    for name, (header, rows) in files.items():
        write_file(run.path / name, as_csv(header, rows))


def _by_seed(run: RunFolder, results: Results) -> Iterator[tuple[Scenario, int, Result]]:
    """An agent that learns nothing stands under every seed, so that rows pair up."""
    for scenario, seeds in results.items():
        for index, seed in enumerate(run.seeds(scenario.variant)):
            yield scenario, seed, seeds[index if scenario.learns else 0]


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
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
