"""Writes a run's results as CSV. A file appears where some result has its data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle

import numpy as np

from flexgym.model.case import Case
from flexgym.simulation.local_indicators import Trades
from flexgym_agents.storage import write_file
from flexgym_train.recording import ORDER_COLUMNS
from flexgym_train.results import Result, Results
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import Scenario

Row = Sequence[object]
Table = tuple[str, Sequence[str], Iterable[Row]]  # the file's name, a header and rows


def write_tables(run: RunFolder, results: Results) -> None:
    """Write all CSV files of a run. Each row starts with its scenario and seed."""
    files: dict[str, list[tuple[Sequence[str], list[Row]]]] = {}
    for scenario, seed, result in _by_seed(run, results):
        case = run.cases[scenario.variant]
        tables = [table for make in _TABLES for table in make(case, result)]
        if seed == run.seeds(scenario.variant)[0]:
            tables += _year(case, result)
        for name, header, rows in tables:
            labelled: list[Row] = [(scenario.name, seed, *row) for row in rows]
            files.setdefault(name, []).append((("scenario", "seed", *header), labelled))
    for name, parts in files.items():
        columns = list(dict.fromkeys(column for header, _ in parts for column in header))
        aligned = (row for header, rows in parts for row in _aligned(columns, header, rows))
        write_file(run.path / name, as_csv(columns, aligned))


def dates_of(case: Case) -> list[str]:
    """Return the dates of the test days, or none for a single hour that has no date."""
    if not case.days.clock.astype(np.int64).any():
        return []
    return [case.days.date(day) for day in case.splits["test"]]


def _summary(case: Case, result: Result) -> Iterator[Table]:
    yield "summary.csv", ("metric", "value"), result.summary.items()


def _days(case: Case, result: Result) -> Iterator[Table]:
    if dates := dates_of(case):
        rows = (
            (date, metric, value)
            for metric, values in result.by_day.items()
            for date, value in zip(dates, values, strict=True)
        )
        yield "days.csv", ("date", "metric", "value"), rows


def _year(case: Case, result: Result) -> Iterator[Table]:
    if result.every_day:
        rows = (
            (case.days.date(day), metric, value)
            for metric, values in result.every_day.items()
            for day, value in enumerate(values)
        )
        yield "year.csv", ("date", "metric", "value"), rows


def _agents(case: Case, result: Result) -> Iterator[Table]:
    columns = result.by_player()
    yield "agents.csv", ("agent", *columns), zip(case.player_names, *columns.values(), strict=True)


def _hours(case: Case, result: Result) -> Iterator[Table]:
    if hourly := result.under("hourly"):
        test = case.splits["test"]
        dates = dates_of(case)
        clock = case.days.clock[test]
        hour = (clock - clock.astype("datetime64[D]")) / np.timedelta64(1, "h")
        rows = (
            (dates[day], hour[day, period], metric, round(float(values[day, period]), 3))
            for metric, values in hourly.items()
            for day, period in np.argwhere(case.days.exists[test]).tolist()
        )
        yield "hours.csv", ("date", "hour", "metric", "value"), rows


def _bids(case: Case, result: Result) -> Iterator[Table]:
    """Give the bids of a single player. Those of many would fill gigabytes."""
    if len(case.players) > 1:
        return
    test = case.splits["test"]
    names = case.strategic_names
    exists = case.days.exists[test]
    times = case.days.clock[test][exists].repeat(len(names))
    header = "market", "time", "bid", "price", "award", "profit", "unit"
    for market, bids in result.by_market("bids").items():
        bids["price"] = np.where(bids["opened"], bids["price"], np.nan)
        columns = (bids[name][exists].ravel() for name in header[2:-1])
        yield "bids.csv", header, zip(cycle([market]), times, *columns, cycle(names))


def _trades(case: Case, result: Result) -> Iterator[Table]:
    """A row for each bid that has a volume."""
    names = case.strategic_names
    dates = dates_of(case)
    for market, trades in result.by_market("trades").items():
        has_volume = trades["bid_volume"] != 0
        values = np.array([trades[name][has_volume] for name in Trades._fields]).T.round(3)
        places = np.argwhere(has_volume).tolist()
        rows = [
            (dates[day], hour, market, names[agent], *row)
            for (day, hour, agent), row in zip(places, values.tolist(), strict=True)
        ]
        yield "bids.csv", ("date", "hour", "market", "agent", *Trades._fields), rows


def _orders(case: Case, result: Result) -> Iterator[Table]:
    if orders := result.under("orders"):
        clock = case.days.clock[case.splits["test"]]
        rows = (
            (clock[day, period], step, *(orders[name][day, period, step] for name in ORDER_COLUMNS))
            for day, period, step in np.ndindex(orders["bid"].shape)
        )
        yield "orders.csv", ("time", "step", *ORDER_COLUMNS), rows


_TABLES = _summary, _days, _agents, _hours, _bids, _trades, _orders


def _aligned(columns: list[str], header: Sequence[str], rows: list[Row]) -> Iterable[Row]:
    """Fit rows to a file's columns. Those that only other variants have stay empty."""
    if list(header) == columns:
        return rows
    by_name = (dict(zip(header, row, strict=True)) for row in rows)
    return ([cells.get(column) for column in columns] for cells in by_name)


def _by_seed(run: RunFolder, results: Results) -> Iterator[tuple[Scenario, int, Result]]:
    """Yield each result with its seed. One that has none repeats under all, so rows pair up."""
    for scenario, seeds in results.items():
        for index, seed in enumerate(run.seeds(scenario.variant)):
            yield scenario, seed, seeds[index % len(seeds)]


def as_csv(header: Sequence[str], rows: Iterable[Row]) -> str:
    return "".join(",".join(map(_cell, row)) + "\n" for row in (header, *rows))


def _cell(value: object) -> str:
    if isinstance(value, float):
        rounded = float(f"{round(value, 8):.12g}")  # further digits depend on the order of solving
        number = np.format_float_positional(rounded + 0.0, trim="-")
        return "" if np.isnan(value) else number
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.lstrip().startswith(("=", "+", "-", "@")):
        value = f"'{value}"  # so that no spreadsheet takes a user's name for a formula
    # Spreadsheets also split at semicolons and tabs, which the csv module would leave bare.
    if re.search(r'[",;\t\r\n]', value):
        return '"' + value.replace('"', '""') + '"'
    return value
