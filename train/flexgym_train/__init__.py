"""Comparisons of bidding strategies and market designs, the benchmark, and the command line.

`comparing.compare` is the main job, and passes through these modules in order:

1. `resolving` reads and checks the config and its files, and `run_folder` stores them.
2. `learning` trains each learner and seed, as jobs for the `workers`.
3. `evaluating` has `playing` play every scenario on the test days, and `recording` keep its arrays.
4. `summaries` turns those into metrics, with `years` and `intervals`.
5. `tables`, `ranking` and `report` write the results.

To add to the output, write one function and name it in one list:

- a metric of summary.csv in `summaries._METRICS`;
- a CSV file in `tables._TABLES`;
- a section of the report in `report.sections.FOR_DECISIONS` or `SECTIONS`;
- a paragraph of its findings in `report.findings._IN_FULL`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flexgym_train.benchmark import benchmark_case, score
    from flexgym_train.comparing import compare

__all__ = ["benchmark_case", "compare", "score"]

_MODULES = {"benchmark_case": "benchmark", "compare": "comparing", "score": "benchmark"}


def __getattr__(name: str) -> object:
    """Import a public name on its first use, so that the quick commands start quickly."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
