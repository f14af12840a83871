"""Long runs: vector members against single environments, and memory over a million steps."""

from concurrent.futures import ProcessPoolExecutor
from math import ceil
from multiprocessing import get_context

import numpy as np

from benchmarks.measuring import peak_megabytes, print_table
from flexgym.arrays import FloatArray
from flexgym.cases.preparation import load_case
from flexgym.envs.actions import scale_price
from flexgym.envs.single import MarketEnv
from flexgym.envs.vector import VectorMarketEnv
from flexgym.model.case import Case
from flexgym_agents.agent import game_of

_CONFIGS = "inc-dec", "four-markets"
_COMPARED_STEPS = 36_000
_MEMORY_STEPS = 1_000_000
_TOLERANCE = 1e-6
_BATCHES = 3, 64, 1_000


def report_soak() -> None:
    rows = []
    worst = 0.0
    for config in _CONFIGS:
        differences = [
            largest_difference(load_case(config), size, _COMPARED_STEPS) for size in _BATCHES
        ]
        rows.append([config, *(f"{difference:.1e}" for difference in differences)])
        worst = float(np.max([worst, *differences]))
    title = f"Largest difference from single environments, over {_COMPARED_STEPS:,} steps each"
    print_table(title, ["Config", *(f"Vector of {size:,}" for size in _BATCHES)], rows)
    if not worst <= _TOLERANCE:
        raise SystemExit("Vector members and single environments do not agree.")
    rows = []
    for config in _CONFIGS:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            rows.append([config, *(f"{mb:.1f}" for mb in fresh.submit(memory, config).result())])
    steps = [f"{tenths * _MEMORY_STEPS // 10:,} steps" for tenths in (1, 5, 10)]
    print_table("Peak MB of a single environment", ["Config", *steps], rows)


def hard_actions(case: Case, generator: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Draw actions, a third each: random, at a rival's cost, and at or beyond the range's ends."""
    limits = case.limits.floor, case.limits.cap
    choices = [
        generator.uniform(-1, 1, shape),
        generator.choice(scale_price(case.grid.units.cost, limits), shape),
        generator.choice([-np.inf, -1.5, -1, 0, 1, 1.5, np.inf], shape),
    ]
    return np.choose(generator.integers(3, size=shape), choices)


def largest_difference(case: Case, size: int, steps: int) -> float:
    """Compare a vector's rewards, observations, awards and prices with a single environment's.

    One single environment replays every member, so its solvers' history is unlike the vector's.
    """
    vector = VectorMarketEnv(size, case, autoreset_mode="SameStep")
    single = MarketEnv(case)
    turns = len(single.game.simulator.turns)
    days = ceil(steps / (size * turns))
    shape = days * turns, size, game_of(single).actions.size
    actions = hard_actions(case, np.random.default_rng(size), shape)
    vector.reset(seed=size)
    expected = []
    for batch in actions:
        observation, reward, _, _, info = vector.step(batch)
        info = info.get("final_info", info)
        expected.append(np.column_stack([observation, reward, info["award"], info["price"]]))
    differences = []
    for member in range(size):
        single.reset(seed=size + member)
        for batch, rows in zip(actions, expected, strict=True):
            observation, profit, ended, _, info = single.step(batch[member])
            observation = single.reset()[0] if ended else observation
            got = np.hstack([observation, profit, info["award"], info["price"]])
            differences.append(np.abs(got - rows[member]).max())
    return float(np.max(differences))


def memory(config: str) -> list[float]:
    """Return the peak MB after a tenth, half and all of the steps."""
    env = MarketEnv(config)
    generator = np.random.default_rng(0)
    peaks = []
    env.reset(seed=0)
    for _ in range(100):
        shape = _MEMORY_STEPS // 100, game_of(env).actions.size
        for action in hard_actions(env.game.case, generator, shape):
            _, _, terminated, _, _ = env.step(action)
            if terminated:
                env.reset()
        peaks.append(peak_megabytes())
    return [peaks[9], peaks[49], peaks[99]]
