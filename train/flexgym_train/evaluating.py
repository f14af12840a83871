"""The second half of a comparison: every scenario on the same unseen days."""

import shlex
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from flexgym.errors import InputError
from flexgym.markets.bids import CENT
from flexgym_agents import load_policy
from flexgym_agents.storage import DamagedFile
from flexgym_train.families import family_of
from flexgym_train.results import Result, Results
from flexgym_train.run_folder import POLICY, RECORD, RunFolder, TrainingRecord, read_record
from flexgym_train.scenarios import TRUTHFUL, OwnAgent, Scenario, scenarios_of
from flexgym_train.workers import Job, Report, Workers


def evaluate_run(
    run: RunFolder, workers: Workers, own_agents: Mapping[str, OwnAgent] | None = None
) -> Results:
    own_agents = own_agents or {}
    run.check_own_agents(own_agents)
    jobs: dict[str, Job[Result]] = {}
    scenario_of = {}
    for variant, case in run.cases.items():
        for scenario in scenarios_of(variant, case, own_agents):
            own = own_agents.get(scenario.agent)
            for seed in run.seeds(variant) if scenario.learns or own else [0]:
                scenario_of[name := f"{scenario.name}, seed {seed}"] = scenario
                jobs[name] = (
                    partial(_play_own, case, scenario.agent, own, seed)
                    if own
                    else partial(_play, case, scenario.agent, *_learned(run, scenario, seed))
                )
    is_slow = own_agents or any(family_of(case).plays_slowly for case in run.cases.values())
    if not (is_slow or workers.have_started or workers.is_remote):
        workers = Workers()  # these are done before a pool has started
    results: Results = {}
    for name, result in workers.run("Evaluating", jobs).items():
        results.setdefault(scenario_of[name], []).append(result)
    for scenario, seeds in results.items():
        truthful = results[Scenario(scenario.variant, TRUTHFUL)][0]
        yardstick = family_of(run.cases[scenario.variant]).upper_yardstick
        best = results.get(Scenario(scenario.variant, yardstick))
        for result in seeds:
            result.summary |= _summarise(result, truthful, best[0] if best else None)
    return results


def _learned(run: RunFolder, scenario: Scenario, seed: int) -> tuple[Any, TrainingRecord | None]:
    if not scenario.learns:
        return None, None
    folder = run.learner(scenario, seed)
    if not (folder / RECORD).exists():
        command = ["flexgym", "compare", run.path / "config.yaml", "--out", run.path, "--resume"]
        raise InputError(
            f"{run.path}: {scenario.name} has not finished training with seed {seed}. Go on "
            f"with: {shlex.join(map(str, command))}"
        )
    try:
        return load_policy(folder / POLICY), read_record(folder / RECORD, TrainingRecord)
    except DamagedFile as error:
        way_out = f"Delete {RECORD} beside it and resume: it is made again from the checkpoint."
        raise InputError(f"{error} {way_out}") from None


def _play(
    case: Any, agent: str, policy: Any, record: TrainingRecord | None, report: Report
) -> Result:
    result = family_of(case).play(agent, policy, report)
    if record:
        result.curve, result.policy_step = np.array(record.curve), record.policy_step
    return result


def _play_own(case: Any, name: str, agent: OwnAgent, seed: int, report: Report) -> Result:
    policy = agent(case, seed)
    if not hasattr(policy, "predict"):
        raise InputError(f'The agent "{name}" must give a policy with `predict`, not {policy!r}.')
    return family_of(case).play(name, policy, report)


def _summarise(result: Result, truthful: Result, best: Result | None) -> dict[str, float]:
    summary = {metric: float(values.mean()) for metric, values in result.by_day.items()}
    honest = {metric: float(truthful.by_day[metric].mean()) for metric in ("profit", "system_cost")}
    summary["extra_profit"] = summary["profit"] - honest["profit"]
    summary["cost_of_gaming"] = summary["system_cost"] - honest["system_cost"]
    if best:
        most = float(best.by_day["profit"].mean())
        missed = most - summary["profit"]
        if abs(most) > CENT or abs(missed) < CENT:  # no share of nothing can be missed
            summary["regret"] = missed / abs(most) if abs(most) > CENT else 0.0
        if most - honest["profit"] > CENT:
            summary["gap_closed"] = summary["extra_profit"] / (most - honest["profit"])
    return summary
