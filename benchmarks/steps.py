"""The time of a step in PyPSA, in Pyomo and in FlexGym, on the same days and bids."""

from dataclasses import dataclass
from importlib.util import find_spec
from time import perf_counter

import numpy as np

import flexgym_agents
from benchmarks.baselines import record, time_one_highs_solve, time_pypsa
from benchmarks.measuring import figure, print_table
from flexgym.arrays import FloatArray, IntArray
from flexgym.cases.preparation import load_case
from flexgym.envs.base_game import Policy
from flexgym.envs.single import MarketEnv
from flexgym.envs.vector import VectorMarketEnv
from flexgym.model.case import Case
from flexgym.simulation.indicators import indicators
from flexgym_agents.agent import game_of

_DAYS = 16_384
_SINGLE_DAYS = 2_048
_SLOW_DAYS = 4
_WARM_UP_DAYS = 4_096
_BATCHES = 16, 256, 4_096
_ROUNDS = 3  # the fastest counts, since other work on a machine only ever slows a run
_AGREEMENT = 1e-3  # €


@dataclass(frozen=True)
class Script:
    """The days and actions that every contender plays, or the first of them."""

    days: IntArray  # places in the training split
    actions: FloatArray  # (day, turn, size)

    def first(self, count: int) -> "Script":
        return Script(self.days[:count], self.actions[:count])


@dataclass(frozen=True)
class Timing:
    seconds: float  # for a step of one member, resets included
    difference: float  # €: the largest in a day's system cost, or for PyPSA in a step's bid cost


def report_steps() -> None:
    for config in "inc-dec", "four-markets":
        case = load_case(config)
        policy = flexgym_agents.train(flexgym_agents.Td3(case), steps=80_000).policy
        random = _best_round(case, None)
        learned = _best_round(case, policy)
        rows = []
        for name in random:
            cells = [name]
            for timings in random, learned:
                ratio = timings[name].seconds / timings["Single environment"].seconds
                cells += [figure(1e6 * timings[name].seconds), _speed(ratio)]
            rows.append(cells)
        header = [config, "Random bids, µs", "Against single", "Learned bids, µs", "Against single"]
        print_table("A step of one member", header, rows)
        worst = max(timing.difference for each in (random, learned) for timing in each.values())
        print(f"\nCosts differ by at most €{worst:.1e}.")
        if not worst <= _AGREEMENT:
            raise SystemExit("The costs do not agree.")


def _best_round(case: Case, policy: Policy | None) -> dict[str, Timing]:
    rounds = [time_all(case, policy) for _ in range(_ROUNDS)]
    return {
        name: Timing(
            min(each[name].seconds for each in rounds),
            float(np.max([each[name].difference for each in rounds])),
        )
        for name in rounds[0]
    }


def time_all(case: Case, policy: Policy | None) -> dict[str, Timing]:
    script = write_script(case, policy, _DAYS, 0)
    warm_up = write_script(case, policy, _WARM_UP_DAYS, 1)
    seconds, costs = _play(MarketEnv(case), script.first(_SINGLE_DAYS), warm_up)

    def timed(env: MarketEnv | VectorMarketEnv, played: Script, before: Script) -> Timing:
        own_seconds, own = _play(env, played, before)
        return Timing(own_seconds, float(np.abs(own[: len(costs)] - costs[: len(own)]).max()))

    timings = {}
    slow = script.first(_SLOW_DAYS)
    recorded = script.first(_SINGLE_DAYS)
    clearings = record(MarketEnv(case), recorded.days.tolist(), recorded.actions)
    if find_spec("pypsa"):
        timings["PyPSA"] = Timing(*time_pypsa(case, clearings[: slow.actions[..., 0].size]))
    timings["Pyomo back end"] = timed(MarketEnv(case, backend="pyomo"), slow, warm_up.first(1))
    timings["Single environment"] = Timing(seconds, 0)
    timings["One warm HiGHS solve of one hour's redispatch"] = Timing(
        time_one_highs_solve(case, clearings), 0
    )
    for size in _BATCHES:
        timings[f"Vector of {size:,}"] = timed(VectorMarketEnv(size, case), script, warm_up)
    return timings


def write_script(case: Case, policy: Policy | None, count: int, seed: int) -> Script:
    env = VectorMarketEnv(count, case)
    generator = np.random.default_rng(seed)
    days = generator.integers(len(env.game.split_days), size=count)
    actions = generator.uniform(
        -1, 1, (count, len(env.game.simulator.turns), game_of(env).actions.size)
    )
    if policy:
        observation, _ = env.reset(options={"day": days})
        for turn in range(actions.shape[1]):
            actions[:, turn] = policy.predict(observation)[0]
            observation = env.step(actions[:, turn])[0]
    return Script(days, actions)


def _play(
    env: MarketEnv | VectorMarketEnv, script: Script, warm_up: Script
) -> tuple[float, FloatArray]:
    """Return the seconds for a member's step, and each day's system cost."""
    game = game_of(env)
    game.observations.known_ahead(game.split_days[np.unique(script.days)])  # once in an env's life
    for played in warm_up, script:
        days, actions = played.days, played.actions
        if isinstance(env, VectorMarketEnv):
            days = days.reshape(-1, env.num_envs)
            actions = actions.reshape(*days.shape, *actions.shape[1:]).swapaxes(1, 2).copy()
        seconds = 0.0
        costs = []
        for day, bids in zip(days, actions, strict=True):
            start = perf_counter()
            env.reset(options={"day": day})
            for action in bids:
                env.step(action)
            seconds += perf_counter() - start
            assert game.day is not None
            costs.append(indicators(game.case, game.day)["system_cost"])
    return seconds / script.actions[..., 0].size, np.concatenate(costs)


def _speed(ratio: float) -> str:
    if ratio == 1:
        return ""
    return f"{figure(ratio)} × slower" if ratio > 1 else f"{figure(1 / ratio)} × faster"
