"""The second half of a comparison: every scenario on the same unseen days."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import flexgym_agents
from flexgym.arrays import FloatArray
from flexgym.cases import Case
from flexgym.cases.curves import CurveCase
from flexgym.cases.local.case import LocalCase
from flexgym.errors import InputError
from flexgym.simulation.curves import curve_indicators
from flexgym.simulation.flows import day_ahead_flows
from flexgym.simulation.indicators import indicators
from flexgym_agents.evaluation import env_over, mean_profit, play_all_days
from flexgym_agents.slopes import BestSlopes, TruthfulSlopes
from flexgym_train.local import evaluation as local
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import BEST_RESPONSE, OTHER_AGENTS, TRUTHFUL, Scenario, scenarios_of
from flexgym_train.workers import Report, run_jobs

_CENT = 0.01


@dataclass(frozen=True, slots=True)
class Details:
    bids: dict[str, dict[str, FloatArray]]  # each step's `info`, by market
    flows: FloatArray  # (day, period, line), after the day-ahead market
    unserved: FloatArray  # (bus,), MWh a day


@dataclass(slots=True)
class Result:
    """One agent, with one seed, on the test days."""

    by_day: dict[str, FloatArray]
    details: Any  # `Details`, `LocalDetails`, or with supply curves the bids and the finished hour
    validation_profit: float | None  # of the yardsticks, for the learning curves
    curve: FloatArray | None  # (round, step and validation profit)
    policy_step: int | None
    summary: dict[str, float] = field(default_factory=dict)  # for the average day


Results = dict[Scenario, list[Result]]  # one for each seed, or one in all if nothing is learned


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
    if not any(isinstance(case, LocalCase) for case in run.cases.values()):
        workers = 1  # these are done before a pool has started
    for (scenario, _), result in zip(wanted, run_jobs("Evaluating", jobs, workers), strict=True):
        results.setdefault(scenario, []).append(result)
    for scenario, seeds in results.items():
        truthful = results[Scenario(scenario.variant, TRUTHFUL)][0]
        best = results.get(Scenario(scenario.variant, BEST_RESPONSE))
        for result in seeds:
            result.summary |= _summarise(result, truthful, best[0] if best else None)
    return results


def over_seeds(seeds: list[Result], metric: str) -> FloatArray:
    """NaN where a scenario lacks the metric."""
    return np.array([result.summary.get(metric, np.nan) for result in seeds])


def _evaluate_one(
    case: Case | LocalCase | CurveCase, scenario: Scenario, folder: Path, report: Report
) -> Result:
    policy: Any = None
    curve = step = None
    if scenario.learns:
        record = RunFolder.read_json(folder / "training.json", "curve")
        curve, step = np.array(record["curve"]), record["policy_step"]
        policy = flexgym_agents.load_policy(folder / "policy.npz")
    has_curves = any(other.learns for other in scenarios_of(scenario.variant, case))
    is_yardstick = has_curves and scenario.agent in (TRUTHFUL, BEST_RESPONSE)

    if isinstance(case, LocalCase):
        case = local.as_played_by(scenario.agent, case)
        level = local.validation_profit_of_needs(case) if is_yardstick else None
        played = local.play_test_days(case, policy, report)
        return Result(*played, level, curve, step, local.sampled_regret(case, policy, report))

    env, level = env_over(case, "test"), None
    if isinstance(case, CurveCase):
        yardstick = TruthfulSlopes if scenario.agent == TRUTHFUL else BestSlopes
        hour = play_all_days(env, policy or yardstick(env))
        by_day = curve_indicators(case, hour.day)
        return Result(by_day, (hour.details, hour.day), float(hour.profit[0]), curve, step)
    if policy is None:
        agent = getattr(flexgym_agents, OTHER_AGENTS[scenario.agent])
        policy, level = agent(env), mean_profit(case, agent, "validation") if is_yardstick else None
    days = play_all_days(env, policy)
    on_grid = [
        days.day.ledger[i] for i, s in enumerate(case.config.stages) if "balancing" not in s.market
    ]
    unserved = np.sum([entry.result.unserved for entry in on_grid], axis=(0, 2)).mean(axis=0)
    details = Details(days.details, day_ahead_flows(case, days.day), unserved * case.days.hours)
    return Result(indicators(case, days.day), details, level, curve, step)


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
