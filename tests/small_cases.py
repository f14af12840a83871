"""Builds cases for tests, and plays them with bids in euros."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import yaml
from playing import env_over, play_all_days
from random_grids import random_grid

from flexgym.cases import build_case, read_config
from flexgym.cases.preparation import load_case
from flexgym.cases.series import load_timeline
from flexgym.envs.single import MarketEnv

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
needs_shared_data = pytest.mark.skipif(not SHARED_DATA.is_dir(), reason="../shared/data is absent")

DAY_AHEAD, REDISPATCH = {"market": "day-ahead"}, {"market": "redispatch"}
CAPACITY, ENERGY = {"market": "balancing-capacity"}, {"market": "balancing-energy"}


def unit(name, bus, capacity, cost, **more):
    return {"name": name, "bus": bus, "capacity": capacity, "cost": cost, **more}


def two_buses(rating, load, *units):
    """All load is in the south, and one line joins it to the north."""
    return {
        "buses": [{"name": "north"}, {"name": "south", "load": load}],
        "lines": [{"from": "north", "to": "south", "rating": rating}],
        "units": list(units),
    }


def small_case(grid, stages=(DAY_AHEAD, REDISPATCH), **overrides):
    """One fixed hour at the grid's load. The first unit is strategic; `__` stands for a dot."""
    config = {
        "grid": "grid.yaml",
        "stages": [dict(stage) for stage in stages],
        "series": {"load": [1]},
        "days": {"sampling": "fixed", "periods": 1},
        "prices": {"floor": -100, "cap": 200},
        "strategic": {"units": [grid["units"][0]["name"]]},
    }
    with TemporaryDirectory() as folder:
        Path(folder, "grid.yaml").write_text(yaml.safe_dump(grid))
        Path(folder, "case.yaml").write_text(yaml.safe_dump(config))
        dotted = {key.replace("__", "."): value for key, value in overrides.items()}
        return load_case(Path(folder, "case.yaml"), dotted)


def play(case, *bids, backend="highs"):
    """Bids a (price, volume share) in each turn. Gives the profits and the finished day."""
    env, profits = MarketEnv(case, backend=backend), []
    env.reset(seed=0)
    game = env.game
    for price, volume in bids:
        price = np.broadcast_to(np.array(price, dtype=float), case.days.periods)
        price_range = game.simulator.stages[game.day.played].price_range
        _, profit, ended, _, _ = env.step(game.actions.encode(price, np.array(volume), price_range))
        profits.append(profit)
    assert ended
    return profits, game.day


def played(case, agent):
    env = env_over(case, "test")
    return play_all_days(env, agent(env))


def with_few_test_days(case):
    splits = case.days.splits | {"test": case.days.splits["test"][::14]}
    return replace(case, days=replace(case.days, splits=splits))


_CASES_BY_CONFIG = {}  # Hundreds of random grids share a few dozen configs.


def on_grid(file, grid):
    """The case of a config file, with its prices, on a grid that stands in no file."""
    key = file.document.name, repr(file.config)
    if key not in _CASES_BY_CONFIG:
        _CASES_BY_CONFIG[key] = build_case(file)
    days, grid = load_timeline(file, grid, [])
    strategies = ("cost",) * len(grid.units.names)
    return replace(_CASES_BY_CONFIG[key], grid=grid, days=days, strategies=strategies)


def random_case(seed, four_markets, **overrides):
    """A random grid with random market rules, rivals and strategic units, over two periods."""
    rng, grid = np.random.default_rng([seed, 9]), random_grid(seed, most_buses=5)
    stages = [
        DAY_AHEAD | {"design": str(rng.choice(["zonal", "zonal", "nodal"]))},
        REDISPATCH | {"pricing": str(rng.choice(["as-bid", "nodal", "cost"]))},
    ]
    if four_markets:
        stages[1]["use_reserve"] = bool(rng.integers(2))
        block = {"share_of_peak_load": 0.2, "block_periods": int(rng.integers(1, 3))}
        stages = [CAPACITY | block, *stages, ENERGY]
    settings = {"stages": stages, "days": {"sampling": "fixed", "periods": 2}}
    settings["days"]["period_minutes"] = int(rng.choice([15, 60]))
    settings["series"] = {"load": [1, 0.6], "solar": [0.5, 1], "activation": [20, -15]}
    file = read_config("inc-dec-benchmark", settings | {"strategic": {}} | overrides)
    case = on_grid(file, grid)
    flexible = np.flatnonzero(grid.units.capacity > grid.units.minimum)
    strategies = rng.choice(["cost", "anticipate", "price-series"], len(grid.units.names))
    case = replace(case, strategies=tuple(strategies))
    return case.with_strategic(rng.permutation(flexible)[:2].tolist())
