"""The pages of the manual, and the means to run their examples."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
_BLOCK = re.compile(r"(?:Save this as `([^`]*)`[^\n]*\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
# These install FlexGym, need a cluster or measure speed. CI and other tests cover what they can.
_NOT_RUN = ("make ", "pip ", "git ", "source ", "cd FlexGym", "dask ", "python -m benchmarks")

_SHORT = "--set days.count=3 --set days.held_out_weeks=0"
_SHORT_RUN = f"{_SHORT} --steps 64 --seeds 1 --set training.regret_days=0"
# An example is played as it is written, but for a few days and steps.
_BUDGETS = {
    "compare": _SHORT_RUN,
    "train": _SHORT_RUN,
    "screen": _SHORT,
    "benchmark": "--steps 64 --seeds 1",
}
# What an example that names one of these needs besides, to end within seconds.
_FURTHER_CUTS = {
    "flex-intraday": "--set grid=synthetic-small",
    "flex-intraday-cases": "--set grid=synthetic-small",
}


def blocks(text):
    """Each fenced block: the file that the reader saves it as, its language and its content."""
    return _BLOCK.findall(text)


def save_files(text):
    """Writes every block that follows "Save this as `name`" into the current folder."""
    for name, _, content in blocks(text):
        if name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(content, encoding="utf-8")


def run_in_shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_commands(script, flexgym):
    """Runs a shell script. FlexGym's own commands run in this process, on a small budget."""
    lines = script.replace("\\\n", "").splitlines(keepends=True)
    script = "".join(line for line in lines if not line.startswith(_NOT_RUN))
    for part in re.split(r"^(flexgym .*)\n", script, flags=re.MULTILINE):
        if part.startswith("flexgym "):
            done = flexgym(*_on_a_budget(shlex.split(part, comments=True)[1:]))
            assert done.status == 0, f"{part}\n{done.err}"
        elif part.strip():
            run_in_shell(part)


def _on_a_budget(arguments):
    if arguments[0] not in _BUDGETS:
        return arguments
    cuts = [_FURTHER_CUTS[word] for word in arguments if word in _FURTHER_CUTS]
    return arguments + shlex.split(" ".join([_BUDGETS[arguments[0]], *cuts]))
