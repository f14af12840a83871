"""The time of a step of MarketPower-v0, in each design."""

from time import perf_counter
from typing import Any

import gymnasium
import numpy as np

from benchmarks.measuring import print_table
from flexgym.arrays import FloatArray

_ID = "flexgym:flexgym/MarketPower-v0"
_DESIGNS = "nodal", "atc", "flow-based"
_HOURS = 16_384
_SINGLE_HOURS = 1_024
_PYOMO_HOURS = 32
_BATCH = 1_024
_ROUNDS = 3


def report_slopes() -> None:
    actions = np.random.default_rng(0).uniform(-1, 1, (_HOURS, 2, 2))
    rows = []
    worst = 0.0
    for design in _DESIGNS:
        pyomo, expected = _time(
            gymnasium.make(_ID, design=design, backend="pyomo"), actions[:_PYOMO_HOURS]
        )
        single, earned = _time(gymnasium.make(_ID, design=design), actions[:_SINGLE_HOURS])
        batches = actions.reshape(-1, _BATCH, 2, 2).swapaxes(1, 2)
        member, together = _time(gymnasium.make_vec(_ID, _BATCH, design=design), batches)
        for found in earned, together:
            worst = float(np.max([worst, np.abs(found[:_PYOMO_HOURS] - expected).max()]))
        times = f"{1e6 * pyomo:,.0f}", f"{1e6 * single:.0f}", f"{1e6 * member:.1f}"
        rows.append([design, *times, f"{pyomo / single:.0f}", f"{single / member:.0f}"])
    header = ["Design", "Pyomo, µs", "Single, µs", f"Vector of {_BATCH:,}, µs"]
    print_table("A step of market-power", [*header, "Pyomo / single", "Single / vector"], rows)
    print(f"\nSurpluses differ by at most €{worst:.1e}.")
    if not worst <= 0.01:
        raise SystemExit("The surpluses do not agree.")


def _time(env: Any, actions: FloatArray) -> tuple[float, FloatArray]:
    """Return the fastest round's seconds for a member's step, and each hour's surplus."""
    turns = len(env.unwrapped.game.simulator.turns)
    rounds = []
    for _ in range(_ROUNDS):
        start = perf_counter()
        surplus = []
        for bids in actions:
            env.reset()
            surplus.append(sum(env.step(action)[1] for action in bids[:turns]))
        rounds.append(perf_counter() - start)
    return min(rounds) / (turns * np.size(surplus)), np.ravel(surplus)
