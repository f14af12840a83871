"""How fast input past each limit is refused, and how reading grows with a series' length."""

import gzip
import json
import os
import resource
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from typing import Any

from benchmarks.measuring import peak_megabytes, print_table
from flexgym.errors import InputError
from flexgym.io import limits
from flexgym.io.limits import MEGABYTE, Limit

_CAP = 2 * 2**30
_SECONDS = 5
_GROWTH = 12
_ROUNDS = 3
_ROW = b"2023-01-13 00:00,1234.5\n"
_CONFIG = b"grid: two-node\nstages: [{market: day-ahead}]\n"


def report_reading() -> None:
    with TemporaryDirectory() as scratch:
        rows = []
        sound = True
        for what, limit, path in _oversized(Path(scratch)):
            found = _in_a_process("inspect", path)
            refused = f"limit of {limit}" in found["error"]
            sound &= refused and found["seconds"] <= _SECONDS
            rows.append(
                [f"{what}, {limit}", *_figures(found), "yes" if refused else found["error"]]
            )
        header = ["Seconds", "CPU seconds", "Peak, MB"]
        title = "Input past a limit, under a cap of 2 GB"
        print_table(title, ["Limit", *header, "Refused"], rows)

        one, ten = (_fastest(_years(Path(scratch), count)) for count in (1, 10))
    rows = [
        [name, *_figures(found), f"{found['added']:.0f}"]
        for name, found in [("One year", one), ("Ten years", ten)]
    ]
    ratios = [ten[key] / one[key] for key in ("seconds", "cpu", "peak", "added")]
    rows.append(["Ratio", *(f"{ratio:.1f}" for ratio in ratios)])
    print_table(
        "Quarter-hours, the fastest of three", ["Series", *header, "Of that for reading"], rows
    )
    if not sound or one["error"] or ten["error"] or max(ratios) > _GROWTH:
        raise SystemExit(f"Reading misses its bounds. {one['error']}{ten['error']}")


def _figures(found: dict[str, Any]) -> list[str]:
    return [f"{found['seconds']:.2f}", f"{found['cpu']:.2f}", f"{found['peak']:.0f}"]


def _oversized(folder: Path) -> Iterator[tuple[str, Limit | str, Path]]:
    """Yield files just past one limit and within the others, which is the slowest to refuse."""

    def file(name: str, content: bytes) -> Path:
        (folder / name).write_bytes(content)
        return folder / name

    def packed(name: str, parts: dict[str, bytes]) -> Path:
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for part, content in parts.items():
                archive.writestr(part, content)
        return folder / name

    def past(limit: Limit, piece: bytes) -> bytes:
        return piece * (limit.most * MEGABYTE // len(piece) + 1)

    def repeated(limit: Limit, piece: bytes) -> bytes:
        return piece * (limit.most + 1)

    def numbered(limit: Limit, pattern: bytes) -> bytes:
        return b"".join(pattern % number for number in range(limit.most + 1))

    yield "CSV", limits.FILE_SIZE, file("a.csv", past(limits.FILE_SIZE, _ROW))
    yield "CSV", limits.ROWS, file("a.csv", b"time,load\n" + repeated(limits.ROWS, _ROW))
    wide = _ROW * (limits.ROWS.most - 9) + repeated(limits.COLUMNS, b"1,")
    yield "CSV", limits.COLUMNS, file("a.csv", wide)
    row = b"2023-01-13 00:00" + b",1" * 99 + b"\n"
    yield "CSV", limits.CELLS, file("a.csv", row * (limits.CELLS.most // 100 + 1))
    labels = b"time,zone,load\n" + numbered(limits.LABELS, b"2023-01-13 00:00,z%d,1\n")
    yield "Long table", limits.LABELS, file("a.csv", labels)
    file("a.csv", b"time,load\n2000-01-13 00:00,1\n2000-01-13 00:01,1\n2030-01-13 00:00,1\n")
    yield "Series", limits.STEPS, file("a.yaml", _CONFIG + b"series: {load: a.csv}")
    plenty = past(limits.UNPACKED_ARCHIVE, _ROW)
    yield "gzip", limits.UNPACKED_ARCHIVE, file("a.gz", gzip.compress(plenty, 1))
    yield "zip", limits.UNPACKED_ARCHIVE, packed("a.zip", {"a.csv": plenty})
    many = {f"{number}.csv": _ROW for number in range(limits.ARCHIVE_MEMBERS.most + 1)}
    yield "zip", limits.ARCHIVE_MEMBERS, packed("a.zip", many)
    for limit, sheet in [
        (limits.UNPACKED_WORKBOOK, past),
        (limits.WORKBOOK_ROWS, repeated),
    ]:
        content = sheet(limit, b"<row>" + b"<c><v>1234.5</v></c>" * 15 + b"</row>")
        yield "Excel", limit, packed("a.xlsx", {"xl/sheet1.xml": b"<worksheet>" + content})
    for limit, root, piece in [
        (limits.SHARED_STRINGS, b"<sst>", b"<si><t>a</t></si>"),
        (limits.STYLE_ELEMENTS, b"<styleSheet>", b"<xf/>"),
    ]:
        yield "Excel", limit, packed("a.xlsx", {"xl/a.xml": root + repeated(limit, piece)})
    yield "Parquet", limits.ROWS, _parquet(folder, limits.ROWS.most + 1, "")
    yield "Parquet", limits.UNPACKED_WORKBOOK, _parquet(folder, 4100, "x" * 100_000)

    yield "MATPOWER", limits.MATPOWER_SIZE, file("a.m", past(limits.MATPOWER_SIZE, b"% comment\n"))
    buses = b"mpc.bus = [\n%s];\n" % numbered(limits.BUSES, b"%d 1 0 0 0 0 1;\n")
    yield "MATPOWER", limits.BUSES, file("a.m", buses)
    units = b"mpc.gen = [\n%s];\n" % repeated(limits.COMPONENTS, b"1 0 0 0 0 1 100 1 50 0;\n")
    yield "MATPOWER", limits.COMPONENTS, file("a.m", b"mpc.bus = [1 1 0 0 0 0 1];\n" + units)
    yield (
        "PyPSA",
        limits.BUSES,
        file("buses.csv", b"name\n" + numbered(limits.BUSES, b"%d\n")).parent,
    )
    file("buses.csv", b"name\n" + numbered(Limit(10_000, ""), b"%d\n"))
    file("snapshots.csv", b"snapshot\n" + numbered(Limit(5_000, ""), b"%d\n"))
    yield "PyPSA", limits.VALUES_IN_TIME, folder

    yield "YAML", limits.YAML_SIZE, file("a.yaml", past(limits.YAML_SIZE, b"# comment\n"))
    yield "YAML", limits.YAML_DEPTH, file("a.yaml", b"a: " + b"[" * MEGABYTE)
    listed = b"buses:\n" + numbered(limits.YAML_ENTRIES, b"- {name: %d}\n")
    yield "YAML", limits.YAML_ENTRIES, file("a.yaml", listed)
    yield "YAML", limits.YAML_VALUES, file("a.yaml", numbered(limits.YAML_VALUES, b"%d: 1\n"))
    aliases = (b"a%d: &a%d [%s]\n" % (n + 1, n + 1, b"*a%d," % n * 9) for n in range(30))
    yield "YAML aliases", limits.YAML_VALUES, file("a.yaml", b"a0: &a0 1\n" + b"".join(aliases))
    most = limits.LARGEST_SETTINGS["buffer_size"]
    setting = b"training: {td3: {buffer_size: %d}}" % (most + 1)
    yield "buffer_size", f"{most:,}", file("a.yaml", _CONFIG + setting)
    yield "num_envs", limits.BATCH, Path("batch")


def _parquet(folder: Path, rows: int, text: str) -> Path:
    import pyarrow  # type: ignore[import-untyped]
    from pyarrow import parquet

    table = pyarrow.table({"text": pyarrow.repeat(text, rows)})
    parquet.write_table(table, folder / "a.parquet", use_dictionary=False, compression="zstd")
    return folder / "a.parquet"


def _years(folder: Path, count: int) -> Path:
    """Write so many years of load as ENTSO-E exports it, with values that do not repeat."""
    import numpy as np
    import pandas as pd

    edges = pd.date_range("2015", str(2015 + count), freq="15min", tz="Europe/Vienna")
    stamps = edges.tz_localize(None).strftime("%d.%m.%Y %H:%M")
    frame = pd.DataFrame({"Time (CET/CEST)": stamps[:-1] + " - " + stamps[1:]})
    for column in "Day-ahead Total Load Forecast [MW]", "Actual Total Load [MW]":
        frame[column] = np.random.default_rng(0).uniform(4000, 9000, len(frame)).round(3)
    frame.to_csv(folder / f"{count}.csv", index=False)
    return folder / f"{count}.csv"


def _fastest(series: Path) -> dict[str, Any]:
    rounds = (_in_a_process("series", series) for _ in range(_ROUNDS))
    return min(rounds, key=lambda found: found["seconds"])


def _in_a_process(job: str, path: Path) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks.reading", job, str(path)]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=one_thread, check=False)
    if done.returncode:
        raise SystemExit(f"Reading {path.name} failed:\n{done.stderr}")
    return dict(json.loads(done.stdout))


def _measure(job: str, path: Path) -> dict[str, Any]:
    """Time a job in this process, after the imports."""
    resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP))
    import gymnasium

    from flexgym.io.series.series_file import read_series
    from flexgym_train.inspection import describe

    jobs: dict[str, Callable[[], object]] = {
        "inspect": lambda: describe(path),
        "series": lambda: read_series([path], "load", step_minutes=15),
        "batch": lambda: gymnasium.make_vec("flexgym:flexgym/IncDec-v0", limits.BATCH.most + 1),
    }
    before = peak_megabytes()
    start = perf_counter()
    cpu = process_time()
    error = ""
    try:
        jobs.get(path.name, jobs[job])()
    except InputError as refusal:
        error = str(refusal)
    seconds = perf_counter() - start
    cpu = process_time() - cpu
    peak = peak_megabytes()
    return {"seconds": seconds, "cpu": cpu, "peak": peak, "added": peak - before, "error": error}


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1], Path(sys.argv[2]))))
