"""The first half of a comparison: trains every learner of a run."""

import json
from functools import partial
from pathlib import Path
from time import time
from typing import Any

import flexgym_agents
from flexgym_train.families import family_of
from flexgym_train.run_folder import RunFolder, write_file
from flexgym_train.scenarios import scenarios_of
from flexgym_train.workers import Report, run_jobs


def train_run(run: RunFolder, workers: int | None = None) -> None:
    """Learners that have finished are left alone, and the others go on from their checkpoints."""
    waiting = [
        (scenario.agent, case, seed, run.learner(scenario, seed))
        for variant, case in run.cases.items()
        for scenario in scenarios_of(variant, case)
        for seed in run.seeds(variant)
        if scenario.learns and not (run.learner(scenario, seed) / "training.json").exists()
    ]
    waiting.sort(
        key=lambda job: (job[0] == "q-learning", -job[1].config.training.steps)
    )  # long ones first
    run_jobs("Training", [partial(_train_one, *job) for job in waiting], workers)


def _train_one(agent: str, case: Any, seed: int, folder: Path, report: Report) -> None:
    from tensorboard.summary import Writer

    learner = family_of(case).learner(agent, seed)
    steps, log = learner.case.config.training.steps, Writer(str(folder))

    def on_round(step: int, profit: float) -> None:
        log.add_scalar("validation/profit", profit, step, wall_time=time())
        report(step / steps)

    try:
        trained = flexgym_agents.train(learner, steps, folder / "checkpoint.npz", on_round)
    finally:
        log.close()
    trained.policy.save(folder / "policy.npz")
    record = {"seed": seed, "policy_step": trained.step, "curve": trained.curve}
    write_file(folder / "training.json", json.dumps(record))
