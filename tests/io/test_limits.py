import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sample_files import SAMPLES, as_frame, as_workbook, read_as, zipped

from flexgym.cases.loading import read_config
from flexgym.cases.preparation import load_any_case
from flexgym.errors import InputError
from flexgym.io import limits
from flexgym.io.limits import Limit, check_batch
from flexgym.io.tables import archives, stored_tables
from flexgym.io.tables.table_file import read_sheets
from flexgym.simulation import Simulator
from flexgym_train.inspection import describe

TABLE = (SAMPLES / "series.csv").read_text(encoding="utf-8")


def _part(root, content):
    return zipped({"xl/a.xml": f'<?xml version="1.0"?><{root}>{content}</{root}>'})


def test_every_limit_is_stated_once_in_the_manual_or_in_its_module():
    page = (Path(__file__).parents[2] / "docs/reference/series.md").read_text(encoding="utf-8")
    in_manual = page.partition("## Limits")[2].partition("\n## ")[0]
    in_module = limits.__doc__.partition("`python -m benchmarks")[0]
    stated = re.findall(r"\b\d[\d,]*\d\b", in_manual + in_module)
    known = [limit.most for limit in vars(limits).values() if isinstance(limit, Limit)]
    known += limits.LARGEST_SETTINGS.values()
    # Several limits share a number, so each must have a mention of its own.
    assert sorted(stated) == sorted(f"{most:,}" for most in known)


@pytest.mark.parametrize(
    ("name", "content", "limit"),
    [
        ("a.csv", lambda: "1\n" * 5_000_002, limits.ROWS),
        ("a.csv", lambda: TABLE + "1," * 20_001, limits.COLUMNS),
        ("a.csv", lambda: ("," * 99 + "\n") * 300_001, limits.CELLS),
        (
            "a.csv",
            lambda: "time,zone,load\n" + "".join(f"2023-01-13,z{n},1\n" for n in range(20_001)),
            limits.LABELS,
        ),
        ("a.xlsx", lambda: _part("worksheet", "<row/>" * 1_048_577), limits.WORKBOOK_ROWS),
        ("a.xlsx", lambda: _part("x:worksheet", "<x:row/>" * 1_048_577), limits.WORKBOOK_ROWS),
        ("a.xlsx", lambda: _part("sst", "<si><t>a</t></si>" * 1_000_001), limits.SHARED_STRINGS),
        ("a.xlsx", lambda: _part("styleSheet", "<xf/>" * 300_000), limits.STYLE_ELEMENTS),
        ("a.xlsx", lambda: _part("workbook", "<definedName/>" * 300_000), limits.STYLE_ELEMENTS),
        ("a.m", lambda: "mpc.bus = [" + "1;" * 100_001 + "]", limits.BUSES),
        ("a.yaml", lambda: "buses: [" + "1," * 100_001 + "]", limits.YAML_ENTRIES),
    ],
    ids=[
        "rows",
        "columns",
        "cells",
        "labels",
        "workbook",
        "prefix",
        "strings",
        "styles",
        "names",
        "buses",
        "list",
    ],
)
def test_a_file_just_past_a_limit_is_refused(write, name, content, limit):
    with pytest.raises(InputError, match=f"{name}.*is over the limit of {limit}"):
        describe(write(content(), name))


@pytest.mark.parametrize("name", ["buses.csv", "nodes.csv"])
def test_a_folder_with_too_many_buses_is_refused(write, name):
    with pytest.raises(InputError, match="limit of 100,000 buses"):
        describe(write("name\n" + "1\n" * 100_001, name).parent)


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: zipped({"a.csv": text}),
        lambda text: zipped({"xl/a.xml": text}),
        lambda text: pd.DataFrame({"a": [text]}).to_parquet(),
    ],
    ids=["gzip", "zip", "excel", "parquet"],
)
def test_a_small_file_that_unpacks_past_the_limit_is_refused(write, monkeypatch, pack):
    monkeypatch.setattr(archives, "UNPACKED_ARCHIVE", Limit(1, "MB when unpacked"))
    monkeypatch.setattr(stored_tables, "UNPACKED_WORKBOOK", Limit(1, "MB when unpacked"))
    with pytest.raises(InputError, match="limit of 1 MB when unpacked"):
        describe(write(pack("1" * 1_000_001)))


@pytest.mark.parametrize("save", [str, as_workbook, lambda text: as_frame(text).to_parquet()])
def test_a_table_at_the_limit_is_read(write, save):
    path = write(save(TABLE))
    assert len(next(read_sheets(path, Limit(6, "rows"))).rows) == 7
    with pytest.raises(InputError, match="limit of 5 rows"):
        next(read_sheets(path, Limit(5, "rows")))


@pytest.mark.parametrize(
    "save",
    [
        as_workbook,
        lambda text: as_frame(text).to_parquet(),
        lambda text: as_frame(text).to_parquet(
            use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
        ),
    ],
    ids=["excel", "parquet", "delta"],
)
def test_a_text_that_is_stored_once_counts_in_every_cell(write, monkeypatch, save):
    monkeypatch.setattr(stored_tables, "STORED_TEXT", Limit(1, "MB of text"))
    with pytest.raises(InputError, match="limit of 1 MB of text"):
        describe(write(save("a\n" + ("x" * 30_000 + "\n") * 40)))


def test_a_text_that_parquet_stores_once_is_held_once(write):
    rows = next(read_sheets(write(pd.DataFrame({"a": ["long text"] * 9}).to_parquet()))).rows
    assert len({id(row[0]) for row in rows[1:]}) == 1


def test_a_schedule_whose_times_span_too_much_is_refused(write):
    stray = "2200-01-13 00:01,Bodø,0,1,1\n"
    with pytest.raises(InputError, match=r"2200-01-13.*limit of 50,000,000 values"):
        read_as("schedule", write((SAMPLES / "schedule.csv").read_text(encoding="utf-8") + stray))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("training.seeds", 1_001),
        ("training.td3.layers", [64, 4_097]),
        ("training.td3.layers", [8] * 17),
        ("training.td3.buffer_size", 10**9),
        ("training.td3.batch_size", 10**9),
        ("training.td3.steps_per_update", 10**9),
        ("training.q_learning.markups", 10**9),
        ("training.q_learning.bins", 10**9),
        ("line_rating_factor", 1e300),
    ],
)
def test_a_setting_that_would_exhaust_memory_or_overflow_is_refused(key, value):
    with pytest.raises(InputError, match=f"{key}: .*is over the limit of"):
        read_config("inc-dec", {key: value})


@pytest.mark.parametrize(("count", "cause"), [(0, "at least 1"), (100_001, "limit of 100,000")])
def test_a_batch_has_a_limited_size(count, cause):
    with pytest.raises(InputError, match=f"num_envs.*{cause}"):
        check_batch(count)


def test_the_largest_scale_clears_and_a_larger_one_is_refused():
    case = load_any_case("inc-dec", {"series.load.scale": 1000})
    day = Simulator(case).play_by_rule(np.arange(5))
    assert day.ledger[0].result.unserved.any()
    with pytest.raises(InputError, match=r"series\.load\.scale"):
        load_any_case("inc-dec", {"series.load.scale": 1e14})
