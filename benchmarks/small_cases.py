"""The small cases against release 0488abc."""

from benchmarks.measuring import figure, print_table
from benchmarks.versions import RELEASE, TODAY, release, run_in

_CASES = (  # a config, and the members of its environment
    ("inc-dec", 1),
    ("inc-dec", 256),
    ("four-markets", 1),
    ("four-markets", 256),
    ("inc-dec-flow-based", 1),
    ("market-power", 1),
    ("market-power", 256),
    ("continuous-intraday", 1),
    ("flex-intraday", 1),
)
_PROCESSES = 3  # of each version, in turn, so that a busy spell of the machine hits both


def report_small_cases() -> None:
    folder = release()
    if folder is None:
        return
    rounds = [
        [run_in(version, "time_small_cases", _CASES) for version in (TODAY, folder)]
        for _ in range(_PROCESSES)
    ]
    rows = []
    for index, (config, members) in enumerate(_CASES):
        today, before = (min(each[version][index] for each in rounds) for version in (0, 1))
        name = config if members == 1 else f"{config}, vector of {members}"
        rows.append([name, figure(1e6 * today), figure(1e6 * before), f"{today / before - 1:+.0%}"])
    header = ["Case", "Today, µs", f"Release {RELEASE}, µs", "Change"]
    print_table("A step of one member, with random actions", header, rows)
