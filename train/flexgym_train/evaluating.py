"""The second half of a comparison: every scenario on the same unseen days."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flexgym.errors import InputError
from flexgym_train.families import family_of
from flexgym_train.results import Result, Results
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import TRUTHFUL, Scenario, scenarios_of
from flexgym_train.workers import Report, run_jobs

_CENT = 0.01


def evaluate_run(run: RunFolder, workers: int | None = None) -> Results:
    wanted = [
        (scenario, seed)
        for variant, case in run.cases.items()
        for scenario in scenarios_of(variant, case)
        for seed in (run.seeds(variant) if scenario.learns else [0])
    ]
    for scenario, seed in wanted:
        if scenario.learns and not (run.learner(scenario, seed) / "training.json").exists():
            raise InputError(
                f"{run.path}: {scenario.name} has not finished training with seed {seed}. Go on "
                f"with: flexgym compare {run.path / 'config.yaml'} --out {run.path} --resume"
            )
    results: Results = {}
    jobs = [
        partial(_evaluate_one, run.cases[s.variant], s, run.learner(s, seed)) for s, seed in wanted
    ]
    if not any(family_of(case).plays_slowly for case in run.cases.values()):
        workers = 1  # these are done before a pool has started
    for (scenario, _), result in zip(wanted, run_jobs("Evaluating", jobs, workers), strict=True):
        results.setdefault(scenario, []).append(result)
    for scenario, seeds in results.items():
        truthful = results[Scenario(scenario.variant, TRUTHFUL)][0]
        yardstick = family_of(run.cases[scenario.variant]).upper_yardstick
        best = results.get(Scenario(scenario.variant, yardstick))
        for result in seeds:
            result.summary |= _summarise(result, truthful, best[0] if best else None)
    return results


def _evaluate_one(case: Any, scenario: Scenario, folder: Path, report: Report) -> Result:
    family = family_of(case)
    if not scenario.learns:
        return family.play(scenario.agent, None, report)
    record = RunFolder.read_json(folder / "training.json", "curve")
    result = family.play(scenario.agent, family.load_policy(folder / "policy.npz"), report)
    result.curve, result.policy_step = np.array(record["curve"]), record["policy_step"]
    return result


def _summarise(result: Result, truthful: Result, best: Result | None) -> dict[str, float]:
    summary = {metric: float(values.mean()) for metric, values in result.by_day.items()}
    honest = {metric: float(truthful.by_day[metric].mean()) for metric in ("profit", "system_cost")}
    summary["extra_profit"] = summary["profit"] - honest["profit"]
    summary["cost_of_gaming"] = summary["system_cost"] - honest["system_cost"]
    if best:
        most = float(best.by_day["profit"].mean())
        missed = most - summary["profit"]
        if abs(most) > _CENT or abs(missed) < _CENT:  # no share of nothing can be missed
            summary["regret"] = missed / abs(most) if abs(most) > _CENT else 0.0
        if most - honest["profit"] > _CENT:
            summary["gap_closed"] = summary["extra_profit"] / (most - honest["profit"])
    return summary
