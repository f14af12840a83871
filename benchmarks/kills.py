"""Training that is killed at random moments and resumed, against an unbroken run."""

import multiprocessing
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

import numpy as np

from benchmarks.measuring import print_table

_KILLS = 20
_STEPS = {"q-learning": 400_000, "td3": 60_000}


def report_kills() -> None:
    context = multiprocessing.get_context("forkserver")
    rows = []
    context.set_forkserver_preload(
        ["flexgym_train.comparing", "flexgym_agents.td3.learner", "torch._dynamo"]
    )

    def run(agent: str, folder: Path, seconds: float | None = None) -> bool:
        """Run the comparison for at most so long, and return whether it was killed."""
        process = context.Process(target=_compare, args=(agent, folder))
        process.start()
        process.join(seconds)
        process.kill()
        process.join()
        if process.exitcode not in (0, -9):
            raise SystemExit(f"The run in {folder} failed.")
        return process.exitcode != 0

    generator = np.random.default_rng(0)
    for agent in _STEPS:
        with TemporaryDirectory() as scratch:
            whole = Path(scratch, "whole")
            broken = Path(scratch, "broken")
            start = monotonic()
            run(agent, whole)
            longest = (monotonic() - start) / 10
            kills = 0
            checkpoints = set()
            while kills < _KILLS and run(agent, broken, generator.uniform(0, longest)):
                kills += 1
                checkpoints |= {p.stat().st_mtime_ns for p in broken.rglob("checkpoint.npz")}
            run(agent, broken)
            same = len({(folder / "summary.csv").read_bytes() for folder in (whole, broken)}) == 1
        rows.append([agent, str(kills), str(len(checkpoints)), "identical" if same else "differs"])
    print_table("Runs under SIGKILL", ["Learner", "Kills", "Checkpoints resumed", "Summary"], rows)
    if any(row[-1] == "differs" for row in rows):
        raise SystemExit("A resumed run ends differently.")


def _compare(agent: str, folder: Path) -> None:
    from flexgym_agents import training
    from flexgym_train import compare

    training.SECONDS_PER_CHECKPOINT = 0  # after every round, so that kills also hit the writing
    settings = {"training.agents": [agent], "training.seeds": 1, "training.steps": _STEPS[agent]}
    with redirect_stderr(StringIO()):
        compare("inc-dec", out=folder, overrides=settings, resume=True, workers=1)
