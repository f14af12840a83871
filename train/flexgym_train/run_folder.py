"""The folder that holds a run: its settings, inputs, learners and results."""

import json
import platform
import shutil
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from flexgym.errors import InputError
from flexgym.io.yaml_file import read_yaml
from flexgym.simulation import load_any_case
from flexgym_agents.storage import written_atomically
from flexgym_train.resolving import Resolved
from flexgym_train.scenarios import Scenario

FORMAT_VERSION = 1
_PACKAGES = "flexgym", "numpy", "highspy", "gymnasium", "stable-baselines3", "torch"
_RESULTS = "summary.csv", "days.csv", "bids.csv", "agents.csv", "report.html"
_CONTENTS = "learners", "inputs", *_RESULTS, "config.yaml"


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / "run.json").is_file():
            raise InputError(f"{path}: is no run folder, since it holds no run.json.")
        self.record = self.read_json(path / "run.json", "version")
        if self.record["version"] != FORMAT_VERSION:
            raise InputError(
                f"{path}: format version {self.record['version']} needs a newer FlexGym."
            )

    @classmethod
    def create(
        cls, path: Path, resolved: Resolved, *, resume: bool = False, overwrite: bool = False
    ) -> "RunFolder":
        is_run = (path / "run.json").is_file()
        if resume and overwrite:
            raise InputError("Choose one of --resume and --overwrite.")
        if path.is_file() or (not is_run and path.exists() and any(path.iterdir())):
            raise InputError(f"{path}: exists, and is no run folder. Choose another --out.")
        if is_run and resume:
            cls(path)._check_same(resolved)
        elif is_run and overwrite:
            for entry in (path / name for name in _CONTENTS):
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink(missing_ok=True)
        elif is_run:
            raise InputError(
                f"{path}: already holds a run. Go on with --resume, replace it with --overwrite, "
                f"or choose another --out."
            )
        record = {
            "version": FORMAT_VERSION,
            "seeds": {v: list(range(c.config.training.seeds)) for v, c in resolved.cases.items()},
            "notes": resolved.notes,
            "versions": _versions(),
        }
        config = yaml.dump(resolved.config, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
        files = {"run.json": json.dumps(record, indent=2), "config.yaml": config}
        for name, content in (files | resolved.inputs).items():
            write_file(path / name, content)
        run = cls(path)
        run.cases = resolved.cases
        return run

    @cached_property
    def cases(self) -> dict[str, Any]:
        """A `Case` or a `LocalCase` for each variant."""
        config = self.path / "config.yaml"
        return {name: load_any_case(config, variant=name or None) for name in self.record["seeds"]}

    def seeds(self, variant: str) -> list[int]:
        return self.record["seeds"][variant]

    def learner(self, scenario: Scenario, seed: int) -> Path:
        return self.path / "learners" / scenario.name / f"seed-{seed}"

    @staticmethod
    def read_json(path: Path, key: str) -> dict[str, Any]:
        try:
            content = json.loads(path.read_bytes())
            content[key]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path}: is damaged, or was not written by FlexGym.") from None
        return content

    def _check_same(self, resolved: Resolved) -> None:
        """Only the number of seeds may change, since every other setting shapes each learner."""
        if not (self.path / "config.yaml").exists():
            return
        stored, given = _flat(read_yaml(self.path / "config.yaml").data), _flat(resolved.config)
        for key in stored | given:
            if key != "training.seeds" and stored.get(key) != given.get(key):
                raise InputError(
                    f"{self.path}: was started with {key}={stored.get(key)}, and cannot resume "
                    f"with {given.get(key)}."
                )
        for name, content in resolved.inputs.items():
            if (self.path / name).exists() and (self.path / name).read_bytes() != content:
                raise InputError(f"{self.path / name}: the run was started with this other file.")


def default_folder(config: str, reuse: bool) -> Path:
    """runs/NAME, runs/NAME-2 and so on: the first that is free, or else the last in use."""
    name, last = Path(config).stem, None
    for number in count(1):
        path = Path("runs", name if number == 1 else f"{name}-{number}")
        if not path.exists():
            break
        last = path
    return last if reuse and last else path


def write_file(path: Path, content: str | bytes) -> None:
    try:
        with written_atomically(path) as file:
            file.write(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


class _Dumper(yaml.SafeDumper):
    """Quotes any text that could be read as a number, such as a bus called 1e4."""

    def represent_str(self, data: str) -> Any:
        quoted = not data[:1].isalpha()
        return self.represent_scalar("tag:yaml.org,2002:str", data, style='"' if quoted else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def _flat(node: Any, key: str = "") -> dict[str, Any]:
    if not isinstance(node, dict | list):
        return {key.removeprefix("."): node}
    parts = node.items() if isinstance(node, dict) else enumerate(node)
    return {k: v for name, part in parts for k, v in _flat(part, f"{key}.{name}").items()}


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    return versions
