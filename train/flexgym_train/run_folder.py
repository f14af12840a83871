"""The folder that holds a run: its settings, inputs, learners and results.

Every file is data, and is written atomically. A folder of an earlier format version opens as it is,
and one of a later version is refused. Stored days of an evaluation are played again if a policy, a
setting, an input file or FlexGym's version has changed.
"""

import json
import platform
import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version
from itertools import count
from pathlib import Path
from typing import Annotated, TypeVar

from filelock import FileLock, Timeout
from pydantic import BaseModel, Field, NonNegativeInt

from flexgym.cases.preparation import load_case
from flexgym.errors import InputError
from flexgym.model.case import Case
from flexgym_agents.formats import RECORDS, DamagedFile
from flexgym_agents.storage import reporting_failure, write_file
from flexgym_train.evaluated_days import EvaluatedDays
from flexgym_train.scenarios import Scenario
from flexgym_train.stored_config import as_yaml, first_change, settings_but_seeds
from flexgym_train.workers.progress import logging_to


@dataclass(frozen=True, slots=True)
class Resolved:
    """A config with all its files read and checked, ready to be stored as a run."""

    config: dict[str, object]  # every setting, with its files under inputs/
    inputs: dict[str, bytes]  # by their path in the run folder
    cases: dict[str, Case]  # by variant
    notes: dict[str, list[str]]  # by variant
    own_agents: Sequence[str]


CHECKPOINT, POLICY, RECORD = "checkpoint.npz", "policy.npz", "training.json"  # of each learner
_PACKAGES = "flexgym", "numpy", "highspy", "gymnasium", "stable-baselines3", "torch"
_TABLES = "summary", "days", "bids", "agents", "orders", "hours", "ranking", "year"
_EVALUATED, _LOG = "evaluated", "progress.log"
_COMPLETE = f"{_EVALUATED}/complete"  # marks that the evaluation came to its end
_RESULTS = *(f"{table}.csv" for table in _TABLES), "report.html"
_CONTENTS = _EVALUATED, "learners", "inputs", *_RESULTS, _LOG, "config.yaml"
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LOCK, _PARTIAL = ".lock", ".*.partial"

Stored = TypeVar("Stored", bound=BaseModel)


class RunRecord(BaseModel):
    """The content of run.json. Seeds and notes are by variant."""

    version: int = Field(default_factory=lambda: RECORDS.version)
    seeds: dict[str, Annotated[list[NonNegativeInt], Field(min_length=1)]] = Field(min_length=1)
    notes: dict[str, list[str]]
    own_agents: list[str] = []
    versions: dict[str, str]


class TrainingRecord(BaseModel):
    """The content of a learner's training.json, which marks its training as finished."""

    policy_step: int
    curve: list[tuple[int, float]] = Field(min_length=1)


class RunFolder:
    """A run on disk. Use `create` or `open`, which lock the folder against other processes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.record = read_record(path / "run.json", RunRecord)
        self._is_evaluating = False

    @classmethod
    @contextmanager
    def open(cls, path: Path) -> Iterator["RunFolder"]:
        """Open a run to evaluate it. An interrupted evaluation goes on; a finished one restarts."""
        if not (path / "run.json").is_file():
            raise InputError(f"{path}: is no run folder, since it holds no run.json.")
        with _locked(path):
            run = cls(path)
            if (path / _COMPLETE).exists():
                _remove(path / _EVALUATED)
            with run._at_work():
                yield run

    @classmethod
    @contextmanager
    def create(
        cls, path: Path, resolved: Resolved, *, resume: bool = False, overwrite: bool = False
    ) -> Iterator["RunFolder"]:
        """Store a new run, or resume or replace the one that the folder holds."""
        if resume and overwrite:
            raise InputError("Choose one of --resume and --overwrite.")
        if path.is_file() or (path.exists() and not _is_run_or_empty(path)):
            raise InputError(f"{path}: exists, and is no run folder. Choose another --out.")
        with _locked(path):
            if (path / "run.json").is_file():
                cls._make_way(path, resolved, resume, overwrite)
            seeds = {
                variant: list(range(case.config.training.seeds))
                for variant, case in resolved.cases.items()
            }
            record = RunRecord(
                seeds=seeds,
                notes=resolved.notes,
                own_agents=list(resolved.own_agents),
                versions=_versions(),
            )
            config = as_yaml(resolved.config)
            files = {"run.json": record.model_dump_json(indent=2), "config.yaml": config}
            for name, content in (files | resolved.inputs).items():
                write_file(path / name, content)
            run = cls(path)
            run.cases = resolved.cases
            with run._at_work():
                yield run

    @contextmanager
    def _at_work(self) -> Iterator[None]:
        with logging_to(self.path / _LOG):
            yield
        if self._is_evaluating:
            write_file(self.path / _COMPLETE, "")

    @classmethod
    def _make_way(cls, path: Path, resolved: Resolved, resume: bool, overwrite: bool) -> None:
        if resume:
            cls(path)._check_same(resolved)
        elif overwrite:
            for name in _CONTENTS:
                _remove(path / name)
        else:
            raise InputError(
                f"{path}: already holds a run. Go on with --resume, replace it with --overwrite, "
                f"or choose another --out."
            )

    @cached_property
    def cases(self) -> dict[str, Case]:
        """The case of each variant, loaded from the stored config."""
        config = self.path / "config.yaml"
        return {name: load_case(config, variant=name or None) for name in self.record.seeds}

    def seeds(self, variant: str) -> list[int]:
        return self.record.seeds[variant]

    def learner(self, scenario: Scenario, seed: int) -> Path:
        """Return the folder of a learner's policy and checkpoints."""
        return self._folder("learners", scenario, seed)

    def _folder(self, part: str, scenario: Scenario, seed: int) -> Path:
        variant = scenario.variant
        name = portable_name(variant, self.record.seeds)
        if name != variant and variant in (entry.name for entry in self.path.glob(f"{part}/*")):
            name = variant  # as release 0.1 wrote it
        return self.path / part / name / scenario.agent / f"seed-{seed}"

    def evaluated(self, scenario: Scenario, seed: int) -> EvaluatedDays:
        """The store of a scenario's evaluated days. Ask for it after the training.

        A user's own agent is trained anew each time, so its store keeps nothing.
        """
        if scenario.agent in self.record.own_agents:
            return EvaluatedDays()
        folder = self._folder(_EVALUATED, scenario, seed).absolute()
        with reporting_failure(folder):
            folder.mkdir(parents=True, exist_ok=True)
            (self.path / _COMPLETE).unlink(missing_ok=True)
        self._is_evaluating = True
        policy = self.learner(scenario, seed) / POLICY
        learned = policy.read_bytes() if policy.is_file() else b""
        return EvaluatedDays(folder, sha256(self._fingerprint + learned).hexdigest())

    @cached_property
    def _fingerprint(self) -> bytes:
        """A hash of what all results depend on: FlexGym, the settings and the inputs."""
        settings = settings_but_seeds(self.path / "config.yaml")
        digest = sha256(json.dumps([_versions().get("flexgym"), settings]).encode())
        for file in sorted(self.path.glob("inputs/**/*")):
            if file.is_file():
                digest.update(file.read_bytes())
        return digest.digest()

    def check_own_agents(self, given: Collection[str]) -> None:
        if absent := [name for name in self.record.own_agents if name not in given]:
            raise InputError(
                f"{self.path}: holds results of your own agent {absent[0]}, which this would lose. "
                f"Call flexgym_train.compare with it again, and with resume=True."
            )

    def _check_same(self, resolved: Resolved) -> None:
        """Refuse to resume if anything has changed but the seeds and the deviators' budget."""
        self.check_own_agents(resolved.own_agents)
        for variant, case in resolved.cases.items():
            had = len(self.record.seeds.get(variant, []))
            if had > case.config.training.seeds:
                raise InputError(
                    f"{self.path}: has {had} seeds. Resume with --seeds {had} or more."
                )
        if not (self.path / "config.yaml").exists():
            return
        if change := first_change(self.path / "config.yaml", resolved.config):
            old, new = change
            raise InputError(f"{self.path}: was started with {old}, and cannot resume with {new}.")
        for name, content in resolved.inputs.items():
            if (self.path / name).exists() and (self.path / name).read_bytes() != content:
                raise InputError(f"{self.path / name}: the run was started with this other file.")


def default_folder(config: str, reuse: bool) -> Path:
    """Return the first free one of runs/NAME, runs/NAME-2, …, or with `reuse` the last in use."""
    name = Path(config).stem
    last = None
    for number in count(1):
        path = Path("runs", name if number == 1 else f"{name}-{number}")
        if not path.exists():
            break
        last = path
    return last if reuse and last else path


def portable_name(variant: str, variants: Collection[str]) -> str:
    """The variant's folder: its name, unless Windows or macOS would refuse or confuse that.

    Both ignore case. Windows also drops a final dot, and reserves the names of devices.
    """
    is_ambiguous = any(other != variant and other.lower() == variant.lower() for other in variants)
    if is_ambiguous or variant.endswith(".") or _WINDOWS_DEVICE.fullmatch(variant):
        return f"{variant.replace('.', '_')}~{sha256(variant.encode()).hexdigest()[:6]}"
    return variant


def read_record(path: Path, schema: type[Stored]) -> Stored:
    """A JSON file of the run folder, in today's version of the format."""
    try:
        content = json.loads(path.read_bytes())
        RECORDS.upgrade(path, content, {})
        return schema.model_validate(content)
    except InputError:
        raise
    except (OSError, ValueError, AttributeError, RecursionError):
        raise DamagedFile.at(path) from None


def _remove(entry: Path) -> None:
    with reporting_failure(entry):
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink(missing_ok=True)


def _is_run_or_empty(path: Path) -> bool:
    """Whether a folder holds a run, or no more than a run leaves if it is killed as it begins."""
    leftovers = {path / _LOCK, *path.glob(_PARTIAL)}
    return (path / "run.json").is_file() or set(path.iterdir()) <= leftovers


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Lock a run folder, and clear away half-written files.

    The operating system holds the lock, and so frees it however the process ends.
    """
    lock = FileLock(path / _LOCK)
    with reporting_failure(path):
        path.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            cause = "another FlexGym process is writing it. Wait for it, or choose another --out"
            raise InputError(f"{path}: {cause}.") from None
    try:
        for place in "", "learners/**/", f"{_EVALUATED}/**/":
            for leftover in list(path.glob(place + _PARTIAL)):
                leftover.unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    return versions
