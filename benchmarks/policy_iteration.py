"""How much of the gap from truthful bidding to the best response policy iteration closes."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import yaml

import flexgym
from benchmarks.measuring import print_table
from benchmarks.real_cases import DATA, germany
from flexgym.arrays import FloatArray
from flexgym.cases.loading import read_config
from flexgym.model.case import Case
from flexgym_agents import BestResponse, PolicyIteration, Truthful, mean_profit, train

_PGLIB_118 = DATA / "grids/pglib/pglib_opf_case118_ieee.m"
_AUSTRIAN_LOAD = DATA / "series/austria/entsoe_at_load_2022_utc.csv"
_RTS_GMLC = DATA / "grids/rts_gmlc"
_RANDOM_GRIDS = range(101, 106)  # the learner's defaults were chosen on the seeds 1 to 6


def report_policy_iteration() -> None:
    header = ["Case", "Units", "Gap, € a day", "Closed", "CPU seconds"]
    rows = [_row(name, case) for name, case in _cases()]
    print_table("Policy iteration", header, rows)


def measured_grids(version: int) -> Iterator[tuple[str, Case]]:
    """Yield PGLib's 118 buses with Austria's load, and five random grids, by name."""
    if _PGLIB_118.exists() and _AUSTRIAN_LOAD.exists():
        yield f"PGLib 118, version {version}", on_grid(_PGLIB_118, version, _AUSTRIAN_LOAD)
    else:
        print(f"Skipped PGLib 118: there is no {_PGLIB_118}, or no {_AUSTRIAN_LOAD}.")
    for seed in _RANDOM_GRIDS:
        yield f"Random grid {seed}, version {version}", on_grid(random_grid(seed), version)


def _cases() -> Iterator[tuple[str, Case]]:
    for version in 1, 2:
        yield from measured_grids(version)
    for name in "north-south", "four-markets", *(real.config for real in germany()):
        yield name, _load(name)
    plant = read_config("four-markets").config.variants["virtual-power-plant"]
    yield "four-markets, virtual power plant", _load("four-markets", plant)
    if _RTS_GMLC.exists():
        gas = {"firms_by_site": True, "line_rating_factor": 0.7, "strategic.firms": ["118_CC_1"]}
        yield "RTS-GMLC, a gas site", _two_markets(_RTS_GMLC, 2, gas)


def _row(name: str, case: Case) -> list[str]:
    start = process_time()
    policy = train(PolicyIteration(case, seed=0)).policy
    seconds = process_time() - start
    truthful, learned, best = (mean_profit(case, a) for a in (Truthful, policy, BestResponse))
    gap = best - truthful
    closed = f"{100 * (learned - truthful) / gap:.1f} %" if gap > 0.5 else "–"
    return [name, str(len(case.strategic)), f"{gap:,.0f}", closed, f"{seconds:.0f}"]


def on_grid(grid: Path | Mapping[str, object], version: int, load: Path | None = None) -> Case:
    """Make a case of a zonal day-ahead market and as-bid redispatch, with a load forecast.

    The player is the config's default. Version 1 plays four hours of each day, and version 2 all.
    """
    overrides = {"series.load": str(load or "synthetic"), "strategic.forecasts": ["load"]}
    if isinstance(grid, Path):
        return _two_markets(grid, version, overrides)
    with TemporaryDirectory() as folder:
        Path(folder, "grid.yaml").write_text(yaml.safe_dump(grid), encoding="utf-8")
        return _two_markets(Path(folder, "grid.yaml"), version, overrides)


def _two_markets(grid: Path, version: int, overrides: Mapping[str, object]) -> Case:
    stages = [{"market": "day-ahead"}, {"market": "redispatch", "pricing": "as-bid"}]
    config = {"version": version, "grid": str(grid), "stages": stages}
    with TemporaryDirectory() as folder:
        Path(folder, "case.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
        return _load(Path(folder, "case.yaml"), overrides)


def random_grid(seed: int) -> dict[str, object]:
    """Make a meshed grid of 10 to 30 buses, as in a YAML file, with a unit and a load at each.

    It can carry its peak load, but the merit order then overloads some lines.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(10, 31))
    pairs = {(int(rng.integers(bus)), bus) for bus in range(1, count)}
    pairs |= {
        tuple(sorted(rng.choice(count, 2, replace=False).tolist())) for _ in range(count // 2)
    }
    ends = np.array(sorted(pairs))
    reactance = rng.uniform(0.5, 2, len(pairs))
    load = rng.uniform(20, 100, count)
    cost = rng.uniform(10, 90, count).round(2)
    capacity = rng.uniform(30, 200, count)
    capacity *= 1.7 * load.sum() / capacity.sum()
    cheaper = (cost < cost[:, None]) @ capacity
    merit_order = np.clip(load.sum() - cheaper, 0, capacity)
    wanted, safe = (_flows(ends, reactance, sold - load) for sold in (merit_order, capacity / 1.7))
    rating = np.maximum(wanted * rng.uniform(0.6, 2, len(ends)), 1.1 * safe + 20)
    lines = zip(ends.tolist(), reactance.tolist(), rating.tolist(), strict=True)
    units = enumerate(zip(capacity.tolist(), cost.tolist(), strict=True))
    return {
        "buses": [{"name": f"b{bus}", "load": mw} for bus, mw in enumerate(load.tolist())],
        "lines": [
            {"from": f"b{a}", "to": f"b{b}", "reactance": x, "rating": mw}
            for (a, b), x, mw in lines
        ],
        "units": [
            {"name": f"u{bus}", "bus": f"b{bus}", "capacity": mw, "cost": price}
            for bus, (mw, price) in units
        ],
    }


def _flows(ends: FloatArray, reactance: FloatArray, injection: FloatArray) -> FloatArray:
    """Return the (line,) MW either way, in a DC power flow."""
    buses = np.arange(len(injection))
    incidence = 1.0 * (buses == ends[:, :1]) - (buses == ends[:, 1:])
    per_angle = incidence / reactance[:, None]
    return np.abs(per_angle @ np.linalg.pinv(incidence.T @ per_angle) @ injection)


def _load(config: str | Path, overrides: Mapping[str, object] | None = None) -> Case:
    case = flexgym.load_case(config, overrides)
    if not isinstance(case, Case):
        raise TypeError(f"{config} is no case of auctions.")
    return case
