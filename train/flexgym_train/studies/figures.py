"""What a study gives, and what the studies that train have in common."""

from dataclasses import dataclass
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.cases.loading import Overrides
from flexgym_train.evaluating import evaluate_run
from flexgym_train.learning import train_run
from flexgym_train.resolving import resolve
from flexgym_train.results import Results
from flexgym_train.run_folder import RunFolder
from flexgym_train.workers import open_workers

Status = Literal["reproduced", "differs", "other-data"]
Budget = Overrides  # the seeds and steps of those studies that train


@dataclass(frozen=True, slots=True)
class Figure:
    """One row of a study: a published figure beside the computed one."""

    quantity: str
    published: float | None  # None where the paper gives no number
    computed: float | None
    status: Status
    spread: tuple[float, float] | None = None  # the least and the most over the seeds


def seeds_of(budget: Budget, default: int) -> range:
    """Return the seeds that `--seeds` asks for, or else the study's default number of them."""
    seeds = budget.get("training.seeds", default)
    assert isinstance(seeds, int)
    return range(seeds)


def data_of(budget: Budget) -> list[Path]:
    """The files and folders that were given with --data."""
    paths = budget.get("data") or []
    assert isinstance(paths, list | tuple)
    return [Path(path) for path in paths]


def status_of(agrees: bool) -> Status:
    return "reproduced" if agrees else "differs"


def checked(quantity: str, published: float, computed: float) -> Figure:
    """Return a row that counts as reproduced if the two figures agree to one in a million."""
    agrees = isclose(computed, published, rel_tol=1e-6, abs_tol=1e-6)
    return Figure(quantity, published, round(float(computed), 6), status_of(agrees))


def on_other_data(quantity: str, published: float | None, computed: FloatArray) -> Figure:
    """Return a row for which the paper's inputs are not public, from a value for each seed."""
    if not np.isfinite(computed).all():
        return Figure(quantity, published, None, "other-data")
    spread = (float(computed.min()), float(computed.max())) if len(computed) > 1 else None
    return Figure(quantity, published, float(computed.mean()), "other-data", spread)


def percent(part: FloatArray, whole: FloatArray) -> FloatArray:
    """Return a part in per cent of a whole, or NaN where the whole is zero."""
    return 100 * part / np.where(np.abs(whole) > 1e-9, whole, np.nan)


def compare(config: str, overrides: Overrides) -> Results:
    """Train and evaluate a config as `flexgym compare` does, in a temporary folder."""
    with (
        TemporaryDirectory() as folder,
        RunFolder.create(Path(folder), resolve(config, overrides)) as run,
        open_workers() as workers,
    ):
        train_run(run, workers)
        return evaluate_run(run, workers)
