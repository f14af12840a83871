"""How close the best response comes, against an evolutionary search that only calls `step`."""

from dataclasses import dataclass
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import yaml

import flexgym
from benchmarks.measuring import print_table
from benchmarks.real_cases import DATA
from flexgym.arrays import FloatArray
from flexgym.envs.game import Game
from flexgym.envs.vector import VectorMarketEnv
from flexgym.markets.bids import CENT
from flexgym.model.case import Case
from flexgym_agents import BestResponse, Truthful
from flexgym_agents.best_response import upper_bound
from flexgym_agents.rollout import as_profile, profits

PGLIB = DATA / "grids/pglib"
CLOSE = 0.005  # share of the best response's profit by which evolution may beat it

_LEADERS = 8  # the best members, towards which the others move
_FIRST_SEED = 1000  # the grids of lower seeds served to design the search


@dataclass(frozen=True)
class Bidder:
    """What is strategic on a random grid."""

    name: str
    units: int  # of one firm; with none, it is a battery
    four_markets: bool = False


UNIT = Bidder("One unit", 1)
FIRM = Bidder("A firm", 3)
BATTERY = Bidder("A battery", 0)
FIRM_IN_FOUR_MARKETS = Bidder("A firm in four markets", 2, four_markets=True)


def evolve(case: Case, day: int = 0, members: int = 200, generations: int = 80) -> float:
    """Return the highest profit that differential evolution finds on a test day.

    Where periods are independent, each has a population of its own.
    """
    env = VectorMarketEnv(members, case, split="test")
    rng = np.random.default_rng(0)
    periods = 1 if case.periods_are_coupled else case.days.periods
    turns = len(env.game.simulator.turns)
    size = env.action_space.sample().shape[1] // periods
    shape = (members, turns, size, periods)
    each = np.arange(periods)

    def profit(actions: FloatArray) -> FloatArray:
        env.reset(options={"day": day})
        steps = [env.step(turn.reshape(members, -1)) for turn in actions.swapaxes(0, 1)]
        earned = np.sum([info["profit_by_period"] for *_, info in steps], axis=0)
        return earned.reshape(members, periods, -1).sum(axis=2)

    actions = rng.uniform(-1.3, 1.3, shape).clip(-1, 1)
    earned = profit(actions)
    for _ in range(generations):
        best = np.argsort(-earned, axis=0)[rng.integers(_LEADERS, size=members)]
        leader = np.moveaxis(actions[best, :, :, each], 1, 3)
        one, other = actions[rng.integers(members, size=(2, members))]
        child = actions + rng.uniform(0.3, 1, (members, 1, 1, 1)) * (leader - actions + one - other)
        child = np.where(rng.random(shape) < 0.7, child, actions).clip(-1, 1)
        tried = profit(child)
        actions = np.where((tried >= earned)[:, None, None], child, actions)
        earned = np.maximum(tried, earned)
    return float(earned.max(axis=0).sum())


def random_case(seed: int, bidder: Bidder) -> Case:
    """Make two hours on three to six buses, with random market rules, slopes, steps and rivals."""
    rng = np.random.default_rng(seed)
    grid = _random_grid(rng)
    names = [str(unit["name"]) for unit in grid["units"]]
    stages: list[dict[str, object]] = [
        {"market": "day-ahead", "design": str(rng.choice(["zonal", "zonal", "nodal"]))},
        {"market": "redispatch", "pricing": str(rng.choice(["as-bid", "as-bid", "nodal", "cost"]))},
    ]
    series = {"load": [1, 0.6]}
    if bidder.four_markets:
        reserve = {"market": "balancing-capacity", "block_periods": int(rng.integers(1, 3))}
        stages = [reserve, *stages, {"market": "balancing-energy"}]
        series["activation"] = [10, -8]
    strategic = {"price_steps": int(rng.integers(1, 4)), "prices_only": bool(rng.random() < 0.2)}
    rules = rng.choice(["cost", "cost", "anticipate"], len(names)).tolist()
    config = {
        "version": 1,
        "grid": "grid.yaml",
        "stages": stages,
        "series": series,
        "days": {"sampling": "fixed", "periods": 2},
        "prices": {"floor": -100, "cap": 300},
        "rivals": {"units": dict(list(zip(names, rules, strict=True))[bidder.units :])},
    }
    if bidder.units:
        config |= {"firms": {"own": names[: bidder.units]}}
        config |= {"strategic": strategic | {"firms": ["own"]}}
    else:
        power, energy = rng.uniform(5, 50, 2).tolist()
        battery = {"bus": "b0", "power": power, "energy": energy, "stored_value": 45}
        config |= {"strategic": {"battery": battery}}
    with TemporaryDirectory() as folder:
        Path(folder, "grid.yaml").write_text(yaml.safe_dump(grid))
        Path(folder, "case.yaml").write_text(yaml.safe_dump(config))
        return _load(Path(folder, "case.yaml"))


def report_evolution(pglib: Path = PGLIB) -> None:
    header = ["Case", "Days", "Beaten", "Most, %", "Below truthful", "Bounded", "Bound, % above"]
    print_table("The best response against evolution", [*header, "s a day"], [])
    real = {"virtual-power-plant": _load("four-markets", variant="virtual-power-plant")}
    real["inc-dec"] = _load("inc-dec")
    for name, factor in ("case24_ieee_rts", 0.6), ("case73_ieee_rts", 1):
        path = pglib / f"pglib_opf_{name}.m"
        if path.exists():
            real[name] = _load("inc-dec", {"grid": str(path), "line_rating_factor": factor})
        else:
            print(f"Skipped {name}: there is no {path}.")
    for name, case in real.items():
        days = len(case.days.splits["test"])
        four_days = [(case, day) for day in range(0, days, ceil(days / 4))]
        _print_row(name, four_days, members=80, generations=50)
    for bidder, grids in (FIRM, 40), (UNIT, 20), (BATTERY, 20), (FIRM_IN_FOUR_MARKETS, 10):
        cases = [random_case(_FIRST_SEED + seed, bidder) for seed in range(grids)]
        _print_row(bidder.name, [(case, 0) for case in cases], members=200, generations=80)


def _random_grid(rng: np.random.Generator) -> dict[str, list[dict[str, object]]]:
    """Make a ring with a chord. Half of all grids have sloped costs."""
    count = int(rng.integers(3, 7))
    is_sloped = rng.random() < 0.5
    ends = [(bus, (bus + 1) % count) for bus in range(count)]
    if count > 3:
        ends.append((0, 2))
    return {
        "buses": [{"name": f"b{bus}", "load": rng.uniform(0, 90)} for bus in range(count)],
        "lines": [
            {"from": f"b{a}", "to": f"b{b}", "reactance": rng.uniform(1, 3)}
            | {"rating": rng.uniform(15, 80)}
            for a, b in ends
        ],
        "units": [
            {"name": f"u{unit}", "bus": f"b{rng.integers(count)}", "cost": rng.uniform(10, 80)}
            | {"capacity": rng.uniform(30, 140), "slope": rng.uniform(0.01, 0.2) * is_sloped}
            for unit in range(count + 3)
        ],
    }


def _load(
    config: str | Path, overrides: dict[str, object] | None = None, variant: str | None = None
) -> Case:
    case = flexgym.load_case(config, overrides, variant)
    assert isinstance(case, Case)
    return case


def _print_row(name: str, days: list[tuple[Case, int]], members: int, generations: int) -> None:
    """Print the row for some cases, each with the place of a test day."""
    figures = []
    seconds = 0.0
    for case, place in days:
        game = Game(case, "test")
        day = case.days.splits["test"][[place]]
        start = process_time()
        best = profits(game, as_profile(game, BestResponse(game)), day)[0, 0]
        seconds += process_time() - start
        truthful = profits(game, as_profile(game, Truthful(game)), day)[0, 0]
        bound = upper_bound(case, day)
        found = evolve(case, place, members, generations)
        figures.append([best, found, truthful, np.nan if bound is None else bound[0]])
    best, evolved, truthful, bounds = np.transpose(figures)
    lead = (evolved - best - CENT) / np.maximum(np.abs(best), CENT)
    has_bound = ~np.isnan(bounds)
    above = ""
    if has_bound.any():
        above = f"{100 * (bounds[has_bound].sum() / best[has_bound].sum() - 1):.1f}"
    counts = [len(days), np.sum(lead > CLOSE), f"{100 * max(lead.max(), 0):.2f}"]
    counts += [np.sum(best < truthful - CENT), has_bound.sum(), above]
    print(f"| {name} | {' | '.join(map(str, counts))} | {seconds / len(days):.2f} |", flush=True)
