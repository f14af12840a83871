"""The second half of a comparison: every scenario on the same unseen days."""

from dataclasses import dataclass, field
from functools import partial

import flexgym_agents
import numpy as np
from flexgym_agents.evaluation import env_over, mean_profit, play_all_days

from flexgym.arrays import FloatArray
from flexgym.cases import Case
from flexgym.errors import InputError
from flexgym.simulation.flows import day_ahead_flows
from flexgym.simulation.indicators import indicators
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import BEST_RESPONSE, OTHER_AGENTS, TRUTHFUL, Scenario, scenarios_of
from flexgym_train.workers import Report, run_jobs

_CENT = 0.01


@dataclass(slots=True)
class Result:
    """One agent, with one seed, on the test days."""

    by_day: dict[str, FloatArray]
    bids: dict[str, dict[str, FloatArray]]  # each step's `info`, by market
    flows: FloatArray  # (day, period, line), after the day-ahead market
    validation_profit: float | None  # of the yardsticks, for the learning curves
    curve: FloatArray | None  # (round, step and validation profit)
    policy_step: int | None
    summary: dict[str, float] = field(default_factory=dict)  # for the average day


Results = dict[Scenario, list[Result]]  # one for each seed, or one in all if nothing is learned


def evaluate_run(run: RunFolder) -> Results:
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
    jobs = [partial(_evaluate_one, run, *job) for job in wanted]
    for (scenario, _), result in zip(wanted, run_jobs("Evaluating", jobs, 1), strict=True):
        results.setdefault(scenario, []).append(result)
    for scenario, seeds in results.items():
        truthful = results[Scenario(scenario.variant, TRUTHFUL)][0]
        best = results.get(Scenario(scenario.variant, BEST_RESPONSE))
        for result in seeds:
            result.summary = _summarise(result, truthful, best[0] if best else None)
    return results


def over_seeds(seeds: list[Result], metric: str) -> FloatArray:
    """NaN where a scenario lacks the metric."""
    return np.array([result.summary.get(metric, np.nan) for result in seeds])


def _evaluate_one(run: RunFolder, scenario: Scenario, seed: int, report: Report) -> Result:
    case = run.cases[scenario.variant]
    env, validation_profit, curve, step = env_over(case, "test"), None, None, None
    if scenario.learns:
        folder = run.learner(scenario, seed)
        record = run.read_json(folder / "training.json", "curve")
        curve, step = np.array(record["curve"]), record["policy_step"]
        played = play_all_days(env, flexgym_agents.load_policy(folder / "policy.npz"))
    else:
        played = play_all_days(env, getattr(flexgym_agents, OTHER_AGENTS[scenario.agent])(env))
        report(0.5)
        validation_profit = _validation_profit(case, scenario)
    by_day, flows = indicators(case, played.day), day_ahead_flows(case, played.day)
    return Result(by_day, played.details, flows, validation_profit, curve, step)


def _validation_profit(case: Case, scenario: Scenario) -> float | None:
    learns = any(other.learns for other in scenarios_of(scenario.variant, case))
    if not learns or scenario.agent not in (TRUTHFUL, BEST_RESPONSE):
        return None
    return mean_profit(case, getattr(flexgym_agents, OTHER_AGENTS[scenario.agent]), "validation")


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
