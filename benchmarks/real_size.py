"""Steps on a grid of real size: against release 0488abc, and against other solvers."""

from collections.abc import Callable
from contextlib import chdir
from dataclasses import asdict, astuple, replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from benchmarks.baselines import Clearing, record, time_pypsa
from benchmarks.measuring import figure, print_table
from benchmarks.real_cases import RealCase
from benchmarks.versions import RELEASE, TODAY, release, run_in
from benchmarks.warm_highs import time_warm_highs
from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.single import MarketEnv
from flexgym.markets import Outcome
from flexgym.model.case import Case
from flexgym.solvers.dispatch import Dispatch, DispatchBatch

_DAYS = 16
_ROUNDS = 8
_AGREEMENT = 0.01  # €, of costs that run to millions


def report_environment(real: RealCase) -> None:
    """Time the set-up and the steps of each version in a new process, and report the memory."""
    MarketEnv(real.config, overrides=real.overrides).reset()  # so that what is compiled is cached
    arguments = real.config, real.overrides
    results = {"Today": run_in(TODAY, "time_steps", *arguments, _ROUNDS, True)}
    folder = None if real.config == "germany" else release()  # the release lacks that case
    if folder:
        results[f"Release {RELEASE}"] = run_in(folder, "time_steps", *arguments, 2, True)
    rows = []
    for label, name, unit in (
        ("Set-up, imports included, s", "set-up", 1),
        ("Peak MB, single", "memory", 1),
        ("Step on the first pass over the days, ms", "first pass", 1e3),
        ("Step, ms", "single", 1e3),
        ("Step of a member of a vector of 64, ms", "vector", 1e3),
        ("Peak MB, vector of 64", "vector memory", 1),
    ):
        values = [result[name] for result in results.values()]
        ratio = [figure(values[1] / values[0])] if len(values) > 1 else []
        rows.append([label, *(figure(unit * value) for value in values), *ratio])
    header = [real.name, *results]
    if len(results) > 1:
        header.append("Ratio")
    print_table("The environment, with random bids", header, rows)
    if len(results) > 1:
        today, before = (result["costs"] for result in results.values())
        _check_agreement(np.abs(today - before).max())


def report_threads(real: RealCase) -> None:
    """Time one thread and two by the clock, which needs two idle cores."""
    arguments = real.config, real.overrides, 3 * _ROUNDS, False
    one, two = (run_in(TODAY, "time_steps", *arguments, threads=count) for count in (1, 2))
    times = [result["vector by the clock"] for result in (one, two)]
    row = [real.name, *(figure(1e3 * time) for time in times), figure(times[0] / times[1])]
    header = ["Case", "One thread, ms", "Two threads, ms", "Ratio"]
    print_table("A step of a member of a vector of 64", header, [row])
    _check_agreement(np.abs(one["costs"] - two["costs"]).max())


def report_solvers(real: RealCase) -> None:
    """Time a whole step of FlexGym, against others' clearing alone of the same bids."""
    env = MarketEnv(real.config, overrides=real.overrides)
    rng = np.random.default_rng(0)
    case = env.game.case
    shape = (_DAYS, 2, *(env.action_space.shape or ()))
    days = rng.choice(len(env.game.split_days), _DAYS, replace=False).tolist()
    solvers = _Solvers(env)
    record(env, days, rng.uniform(-1, 1, shape))
    actions = rng.uniform(-1, 1, (_ROUNDS, *shape))
    step, share, pivots = min(solvers.play(days, each) for each in actions)
    clearings = record(env, days, actions[0])

    network = case.grid.network
    limits = case.limits
    others = {
        "Warm HiGHS, PTDFs": time_warm_highs(network, limits, clearings, with_angles=False),
        "Warm HiGHS, angles": time_warm_highs(network, limits, clearings, with_angles=True),
    }
    folder = release()
    if folder:
        others[f"Release {RELEASE}"] = _time_release(folder, case, clearings)
    if find_spec("pypsa"):
        others["PyPSA"] = time_pypsa(case, clearings[:2])
    if find_spec("assume"):
        others["ASSUME, the day-ahead step alone"] = _time_assume(case, clearings[:8:2])
    else:
        print("Skipped ASSUME, which needs: pip install assume-framework")
    rows = [["FlexGym, the whole step", figure(1e3 * step), "", ""]]
    for name, (time, difference) in others.items():
        rows.append([name, figure(1e3 * time), figure(time / step), f"{difference:.0e}"])
    header = [real.name, "ms", "Ratio", "Largest difference in cost, €"]
    print_table("A step, against others' clearing alone", header, rows)
    print(f"\nThe solver takes {share:.0%} of FlexGym's step.")
    print(f"A program takes {pivots[0]:.2f} pivots day-ahead, and {pivots[1]:.2f} in redispatch.")
    _check_agreement(max(difference for _, difference in others.values()))


def _time_assume(case: Case, clearings: list[Clearing]) -> tuple[float, float]:
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder, chdir(folder):
        from benchmarks.assume_market import time_assume  # importing ASSUME writes a log file
    return time_assume(case.limits, clearings)


class _Solvers:
    """Times an environment, and the compiled solvers within it."""

    def __init__(self, env: MarketEnv) -> None:
        env.reset()
        self._env = env
        self._seconds = 0.0
        self._solvers = [
            vars(stage)["market"].compiled.solver for stage in env.game.simulator.stages
        ]
        for solver in self._solvers:
            solver.solve = self._timed(solver.solve)

    def play(self, days: list[int], actions: FloatArray) -> tuple[float, float, list[float]]:
        """Return a step's seconds, the solvers' share, and each market's pivots for a program."""
        before = self._counts()
        self._seconds = 0.0
        start = process_time()
        for day, bids in zip(days, actions, strict=True):
            self._env.reset(options={"day": day})
            for action in bids:
                self._env.step(action)
        seconds = process_time() - start
        pivots, programs = (self._counts() - before).T
        return seconds / actions[..., 0].size, self._seconds / seconds, list(pivots / programs)

    def _counts(self) -> IntArray:
        return np.array([(solver.pivots, solver.programs) for solver in self._solvers])

    def _timed(
        self, solve: Callable[[DispatchBatch], Dispatch]
    ) -> Callable[[DispatchBatch], Dispatch]:
        def timed(batch: DispatchBatch) -> Dispatch:
            start = process_time()
            solution = solve(batch)
            self._seconds += process_time() - start
            return solution

        return timed


def _time_release(folder: Path, case: Case, clearings: list[Clearing]) -> tuple[float, float]:
    """Time the release's markets on plain arrays, so that they clear even a case it cannot read."""
    whole = asdict(case.grid.network)
    names = "buses", "zones", "zone_of_bus", "lines", "transfer_capacity"
    steps = [
        (
            each.market,
            (each.bids.bus, each.bids.side, each.bids.price, each.bids.volume),
            (each.schedule.generation, each.schedule.load),
        )
        for each in clearings
    ]
    network = {name: whole[name] for name in names}
    seconds, outcomes = run_in(folder, "time_clearing", network, astuple(case.limits), steps)
    differences = [
        replace(each, outcome=Outcome(*arrays)).bid_cost(case.limits) - each.bid_cost(case.limits)
        for each, arrays in zip(clearings, outcomes, strict=True)
    ]
    return seconds, float(np.abs(differences).max())


def _check_agreement(difference: float) -> None:
    print(f"\nCosts differ by at most €{difference:.1e}.")
    if not difference <= _AGREEMENT:
        raise SystemExit("The costs do not agree.")
