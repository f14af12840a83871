"""A training day of 40 agents at full size, against the Pyomo back end."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import highspy
import numpy as np

import flexgym
from benchmarks.measuring import peak_megabytes, print_table
from flexgym_agents import ManyQLearners

_WARM_UP_DAYS = 200
_DAYS = 200
_PYOMO_DAYS = 2
_TURNS = 4


def report_local_days() -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        fast, inside, memory, pyomo, difference = fresh.submit(measure).result()
    header = ["Day, ms", "Inside HiGHS's solver", "Peak MB", "On Pyomo, ms", "Against Pyomo"]
    row = [f"{1e3 * fast:.1f}", f"{inside:.0%}", f"{memory:.0f}", f"{1e3 * pyomo:,.0f}"]
    print_table("A training day of flex-intraday", header, [[*row, f"{pyomo / fast:.0f} × faster"]])
    print(f"\nThe Q-values that both back ends learn differ by at most €{difference:.1e}.")
    if not difference <= 1e-2:
        raise SystemExit("The back ends do not agree.")


def measure() -> tuple[float, float, float, float, float]:
    """Return a day's seconds, HiGHS's share, peak MB, Pyomo's seconds and their difference."""
    case = flexgym.load_case("flex-intraday")
    learner = ManyQLearners(case)
    learner.learn(_WARM_UP_DAYS * _TURNS, 0, seed=0)
    solving = []
    run = highspy.Highs.run

    def timed_run(highs: highspy.Highs) -> object:
        start = perf_counter()
        status = run(highs)
        solving.append(perf_counter() - start)
        return status

    highspy.Highs.run = timed_run  # type: ignore[method-assign, assignment]  # in this process only
    fast = _seconds_a_day(learner, _DAYS)
    inside = sum(solving) / (fast * _DAYS)
    memory = peak_megabytes()

    quick = ManyQLearners(case)
    reference = ManyQLearners(case, backend="pyomo")
    _seconds_a_day(quick, _PYOMO_DAYS)
    pyomo = _seconds_a_day(reference, _PYOMO_DAYS)
    difference = np.abs(quick.state()["values"] - reference.state()["values"]).max()
    return fast, inside, memory, pyomo, float(difference)


def _seconds_a_day(learner: ManyQLearners, days: int) -> float:
    start = perf_counter()
    learner.learn(days * _TURNS, 0, seed=1)
    return (perf_counter() - start) / days
