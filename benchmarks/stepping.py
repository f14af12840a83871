"""Times one version of FlexGym in a process of its own, as `python stepping.py TASK.pickle`.

It also runs under release 0488abc, so it imports only what that has. The result replaces the task.
"""

import pickle
import sys
from pathlib import Path
from time import perf_counter, process_time
from typing import Any, NamedTuple

import numpy as np
from measuring import peak_megabytes  # type: ignore[import-not-found]  # beside this script
from numpy.typing import NDArray

MEMBERS = 64
SINGLE_DAYS = 16
_SECONDS_PER_CASE = 0.7


def time_steps(config: str, overrides: dict[str, Any], rounds: int, single: bool) -> dict[str, Any]:
    """Return the seconds for the set-up and for a member's step, and the first rounds' costs."""
    start = process_time()
    from flexgym.envs.single import MarketEnv
    from flexgym.envs.vector import VectorMarketEnv

    env = MarketEnv(config, overrides=overrides)
    env.reset(seed=0)
    result: dict[str, Any] = {"set-up": process_time() - start, "costs": []}
    days = np.random.default_rng(0).choice(len(env.game.split_days), MEMBERS, replace=False)
    if single:
        played = [_play(env, list(days[:SINGLE_DAYS]), seed) for seed in range(1 + rounds)]
        result["first pass"] = played[0].cpu / SINGLE_DAYS
        result["single"] = min(each.cpu for each in played[1:]) / SINGLE_DAYS
        result["costs"] += [played[0].costs, played[1].costs]
    result["memory"] = peak_megabytes()
    vector = VectorMarketEnv(MEMBERS, env.game.case)
    played = [_play(vector, [days], seed) for seed in range(1 + rounds)]
    result["vector"] = min(each.cpu for each in played[1:]) / MEMBERS
    result["vector by the clock"] = min(each.clock for each in played[1:]) / MEMBERS
    result["vector memory"] = peak_megabytes()
    result["costs"] = np.concatenate([*result["costs"], played[0].costs, played[1].costs])
    return result


class _Round(NamedTuple):
    cpu: float  # seconds for one step of each day, resets included
    clock: float  # the same by the clock
    costs: NDArray[np.float64]  # € of each day, in the first two rounds only


def _play(env: Any, days: list[Any], seed: int) -> _Round:
    from flexgym.simulation.indicators import indicators

    rng = np.random.default_rng(seed)
    turns = len(env.game.simulator.turns)
    seconds = np.zeros(2)
    costs = list[Any]()
    for day in days:
        actions = rng.uniform(-1, 1, (turns, *env.action_space.shape))
        start = process_time(), perf_counter()
        env.reset(options={"day": day})
        for action in actions:
            env.step(action)
        seconds += np.subtract((process_time(), perf_counter()), start)
        costs.append(indicators(env.game.case, env.game.day)["system_cost"] if seed < 2 else [])
    cpu, clock = seconds / turns
    return _Round(cpu, clock, np.concatenate(costs))


def time_small_cases(cases: list[tuple[str, int]]) -> list[float]:
    """Return a member's seconds for a step in each (config, members), in the fastest round."""
    from flexgym.envs.single import MarketEnv
    from flexgym.envs.vector import VectorMarketEnv

    fastest = []
    for config, members in cases:
        env: Any = MarketEnv(config) if members == 1 else VectorMarketEnv(members, config)
        env.action_space.seed(0)
        actions = [env.action_space.sample() for _ in range(60)]
        rounds = list[float]()
        end = process_time() + _SECONDS_PER_CASE
        while len(rounds) < 3 or process_time() < end:
            start = process_time()
            env.reset(seed=0)
            for action in actions:
                if env.step(action)[2] is True:  # a vector resets itself
                    env.reset()
            rounds.append(process_time() - start)
        fastest.append(min(rounds) / len(actions) / members)
    return fastest


def time_clearing(
    network: dict[str, Any], limits: tuple[float, ...], steps: list[Any]
) -> tuple[float, list[Any]]:
    """Return the markets' seconds for a step, on their second pass, and their outcomes."""
    from flexgym import markets
    from flexgym.grid import Lines, Network

    network["lines"] = Lines(**network["lines"])
    grid = Network(**network)
    by_name: dict[str, Any] = {
        "day-ahead": markets.DayAheadMarket(grid, markets.PriceLimits(*limits), "zonal"),
        "redispatch": markets.RedispatchMarket(grid, markets.PriceLimits(*limits)),
    }
    for _ in range(2):
        start = process_time()
        outcomes = [
            by_name[market].clear(markets.Bids(*bids), markets.Schedule(*schedule))
            for market, bids, schedule in steps
        ]
    arrays = [(o.award, o.price, o.unserved, o.spilled, o.overload) for o in outcomes]
    return (process_time() - start) / len(steps), arrays


if __name__ == "__main__":
    file = Path(sys.argv[1])
    function, arguments = pickle.loads(file.read_bytes())
    file.write_bytes(pickle.dumps(globals()[function](*arguments)))
