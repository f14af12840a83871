"""Runs `stepping.py` under today's code, or under release 0488abc."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

RELEASE = "0488abc"
TODAY = Path(__file__).resolve().parents[1]


@cache
def _release_folder() -> TemporaryDirectory[str] | None:
    command = ["git", "-C", str(TODAY), "archive", RELEASE, "flexgym", "configs"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipped release {RELEASE}, which git cannot take from this folder's history.")
        return None
    folder = TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def release() -> Path | None:
    """Return a temporary copy of the release, or say why there is none and return None."""
    folder = _release_folder()
    return None if folder is None else Path(folder.name)


def run_in(version: Path, function: str, *arguments: object, threads: int = 1) -> Any:
    """Call a function of `stepping.py` in a new process, with this folder's FlexGym."""
    with TemporaryDirectory() as folder:
        file = Path(folder) / "task.pickle"
        file.write_bytes(pickle.dumps((function, arguments)))
        settings = {"PYTHONPATH": str(version), "NUMBA_NUM_THREADS": str(threads)}
        command = [sys.executable, str(Path(__file__).with_name("stepping.py")), str(file)]
        subprocess.run(command, cwd=folder, env=os.environ | settings, check=True)
        return pickle.loads(file.read_bytes())
