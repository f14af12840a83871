"""Runs the benchmarks that `python -m benchmarks [PART …]` names."""

import argparse
import os
import platform
from collections.abc import Callable
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

from benchmarks.best_response import report_best_response
from benchmarks.coupled import report_commitment, report_germany_year, report_scigrid_day
from benchmarks.evolution import report_evolution
from benchmarks.exactness import report_exactness
from benchmarks.kills import report_kills
from benchmarks.learners import report_learners
from benchmarks.local_days import report_local_days
from benchmarks.order_book import report_order_book
from benchmarks.policy_iteration import report_policy_iteration
from benchmarks.processes import report_processes
from benchmarks.reading import report_reading
from benchmarks.real_cases import SCIGRID, RealCase, germany, scigrid
from benchmarks.real_size import report_environment, report_solvers, report_threads
from benchmarks.scaling import report_scaling
from benchmarks.slopes import report_slopes
from benchmarks.small_cases import report_small_cases
from benchmarks.soak import report_soak
from benchmarks.steps import report_steps
from benchmarks.worst_case import report_worst_case

options = argparse.Namespace()  # the command line fills it


def _each(cases: list[RealCase], *reports: Callable[[RealCase], None]) -> None:
    for case in cases:
        for report in reports:
            report(case)


PARTS: dict[str, Callable[[], None]] = {
    "steps": report_steps,
    "small-cases": report_small_cases,
    "scigrid": lambda: _each(scigrid(options.scigrid), report_environment),
    "scigrid-solvers": lambda: _each(scigrid(options.scigrid), report_solvers),
    "germany": lambda: _each(germany(), report_environment, report_solvers),
    "threads": lambda: _each(germany(), report_threads),
    "coupled-day": lambda: report_scigrid_day(options.scigrid),
    "coupled-year": report_germany_year,
    "scaling": report_scaling,
    "local": report_local_days,
    "slopes": report_slopes,
    "order-book": report_order_book,
}
LONG_PARTS: dict[str, Callable[[], None]] = {
    "exactness": lambda: report_exactness(scigrid(options.scigrid) + germany(), options.programs),
    "best-response": lambda: report_best_response(options.scigrid),
    "learners": report_learners,
    "policy-iteration": report_policy_iteration,
    "commitment": report_commitment,
    "evolution": report_evolution,
    "reading": report_reading,
    "soak": report_soak,
    "kills": report_kills,
    "processes": report_processes,
    "worst-case": report_worst_case,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run this on an idle machine.")
    known = PARTS | LONG_PARTS
    text = f"by default {', '.join(PARTS)}; on request {', '.join(LONG_PARTS)}"
    parser.add_argument("parts", nargs="*", help=text)
    parser.add_argument("--scigrid", type=Path, default=SCIGRID, help="PyPSA's SciGRID example")
    parser.add_argument("--programs", type=int, default=100_000, help="for the part exactness")
    parser.parse_args(namespace=options)
    parts = options.parts or list(PARTS)
    unknown = set(parts) - set(known)
    if unknown:
        parser.error(f"there is no part {unknown.pop()}")
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    print(f"{platform.machine()}, Python {platform.python_version()}")
    for part in parts:
        if cores:
            os.sched_setaffinity(0, cores if part in ("processes", "threads") else {max(cores)})
        known[part]()
