"""The second half of a comparison: every scenario on the same unseen days."""

import shlex
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from flexgym.errors import InputError
from flexgym.model.case import Bidding, Case
from flexgym_agents import load_policy
from flexgym_agents.best_response import is_exact
from flexgym_agents.catalogue import AGENTS
from flexgym_agents.rollout import AnyPolicy, Profile
from flexgym_agents.storage import DamagedFile
from flexgym_train.deviating import against_lone_deviator, has_one_deviator
from flexgym_train.known_bids import beaten_days
from flexgym_train.playing import Evaluation, plays_every_day, prepare
from flexgym_train.price_limits import LARGE_SHARE, at_other_limits
from flexgym_train.results import Daily, Result, Results
from flexgym_train.run_folder import POLICY, RECORD, RunFolder, TrainingRecord, read_record
from flexgym_train.scenarios import (
    BEST_RESPONSE,
    EQUILIBRIUM,
    EVERYONE_ANTICIPATES,
    HINDSIGHT,
    TRUTHFUL,
    OwnAgent,
    Scenario,
    scenarios_of,
)
from flexgym_train.summaries import Measured, daily_figures, interval_ends, summarise
from flexgym_train.workers import Job, Report, Workers

_BY_RULE = "truthful-by-all"  # the baseline of a variant, where no scenario is that
_SEARCH_WEIGHT = 50  # a search takes about so many times as long as playing a policy
_DEVIATOR = "lone.deviator"  # no agent of a user can have this name


def evaluate_run(
    run: RunFolder, workers: Workers, own_agents: Mapping[str, OwnAgent] | None = None
) -> Results:
    """Play and summarise every scenario of a trained run.

    Args:
        run: An open run folder.
        workers: Each scenario and seed is one job for them.
        own_agents: The user's agents, by the names that the run was started with.
    """
    own_agents = own_agents or {}
    run.check_own_agents(own_agents)
    is_slow = own_agents or any(map(_plays_slowly, run.cases.values()))
    if not (is_slow or workers.have_started or workers.is_remote):
        workers = Workers()  # this process is done before a pool would have started

    results = _play_all(run, workers, own_agents)
    by_rule = _take_out(results, _BY_RULE)
    _lift_best_responses(run, workers, results)
    deviators = _take_out(results, _DEVIATOR)

    measured = {}
    for scenario, seeds in results.items():
        case = run.cases[scenario.variant]
        truthful = by_rule.get(scenario.variant)
        measured[scenario] = [Measured(case, scenario, seed, results, truthful) for seed in seeds]
    _try_other_limits(run, workers, [seeds[0] for seeds in measured.values()])
    for scenario in measured:
        is_learned = scenario.learns or scenario.agent in own_agents
        _add_metrics(measured[scenario], deviators.get(scenario.variant) if is_learned else None)
    return results


def _play_all(run: RunFolder, workers: Workers, own_agents: Mapping[str, OwnAgent]) -> Results:
    """Play every scenario and seed, and each variant's baseline and deviator if it needs them."""
    jobs: dict[str, Job[Result]] = {}
    scenario_of: dict[str, Scenario] = {}

    def add(name: str, scenario: Scenario, job: Job[Result]) -> None:
        jobs[name] = job
        scenario_of[name] = scenario

    for variant, case in run.cases.items():
        prepare(case, ["all" if plays_every_day(case, TRUTHFUL) else "test"])
        scenarios = scenarios_of(variant, case, own_agents)
        for scenario in scenarios:
            own = own_agents.get(scenario.agent)
            seeds = run.seeds(variant) if scenario.learns or own else [0]
            for seed in seeds:
                add(f"{scenario.name}, seed {seed}", scenario, _job(run, scenario, seed, own))
        if _needs_baseline(case):
            scenario = Scenario(variant, _BY_RULE)
            baseline = Evaluation(case.truthful(), TRUTHFUL, run.evaluated(scenario, 0))
            add(f"{variant} {_BY_RULE}", scenario, baseline.by_rule)
        if has_one_deviator(case) and (own_agents or any(each.learns for each in scenarios)):
            scenario = Scenario(variant, _DEVIATOR)
            add(f"{variant} {_DEVIATOR}", scenario, _evaluation(run, scenario, 0).of_lone_deviator)

    searches = BEST_RESPONSE, EQUILIBRIUM, _DEVIATOR
    slow = {name: _SEARCH_WEIGHT for name in jobs if scenario_of[name].agent in searches}
    slowest_first = sorted(jobs, key=lambda name: name not in slow)
    ordered = {name: jobs[name] for name in slowest_first} | _assistants(run, workers)
    played = workers.run("Evaluating", ordered, weights=slow)
    results: Results = {}
    for name, scenario in scenario_of.items():
        results.setdefault(scenario, []).append(played[name])
    return results


def _take_out(results: Results, agent: str) -> dict[str, Result]:
    """Remove an agent that only serves to measure the others, and return its results by variant."""
    scenarios = [scenario for scenario in results if scenario.agent == agent]
    return {scenario.variant: results.pop(scenario)[0] for scenario in scenarios}


def _add_metrics(seeds: list[Measured], deviator: Result | None) -> None:
    """Fill in the summary of each seed of one scenario, and the intervals over all its seeds."""
    for seed in seeds:
        if deviator:
            seed.result.sampled |= against_lone_deviator(seed.case, seed.result, deviator)
        seed.result.summary |= summarise(seed)
        seed.result.baseline = seed.by_rule if seed.baseline is seed.by_rule else None
    ends = interval_ends(seeds)
    for seed in seeds:
        seed.result.summary |= ends


def _lift_best_responses(run: RunFolder, workers: Workers, results: Results) -> None:
    """Search again on the test days on which another scenario has beaten a best response.

    So a lone player's best response never earns less than another scenario on any test day, and it
    can rise when a learner or a seed is added.
    """
    jobs: dict[str, Job[Result]] = {}
    for scenario, (best, *_) in results.items():
        case = run.cases[scenario.variant]
        is_yardstick = scenario.agent in (BEST_RESPONSE, HINDSIGHT) and len(case.players) == 1
        if is_yardstick and "actions" in best.arrays and not is_exact(case):
            others = []
            for other, seeds in results.items():
                if other.variant == scenario.variant:
                    others += seeds
            places, actions = beaten_days(case, best, others)
            if places.size:
                evaluation = _evaluation(run, scenario, 0)
                jobs[scenario.name] = partial(evaluation.with_known, best, places, actions)
    lifted = workers.run("Searching from better bids", jobs) if jobs else {}
    for scenario in results:
        if scenario.name in lifted:
            results[scenario] = [lifted[scenario.name]]


def _try_other_limits(run: RunFolder, workers: Workers, measured: list[Measured]) -> None:
    """Search again at other price limits, for each best response that earns much at its own."""
    jobs: dict[str, Job[dict[str, Daily]]] = {}
    for each in measured:
        is_best = each.scenario.agent == BEST_RESPONSE and each.case.bidding is Bidding.PRICES
        if is_best and summarise(each).get("share_at_price_limits", 0) > LARGE_SHARE:
            daily = daily_figures(each)
            store = run.evaluated(each.scenario, 0)
            gaming = daily["extra_profit"].values, daily["cost_of_gaming"].values
            jobs[each.scenario.name] = partial(at_other_limits, each.case, *gaming, store)
    found = workers.run("Trying other price limits", jobs) if jobs else {}
    for each in measured:
        each.result.sampled |= found.get(each.scenario.name, {})


def _job(run: RunFolder, scenario: Scenario, seed: int, own: OwnAgent | None) -> Job[Result]:
    if own:
        return partial(_play_own, _evaluation(run, scenario, seed), own, seed)
    if scenario.learns:
        learned = _learned(run, scenario, seed)
        return partial(_play_learned, _evaluation(run, scenario, seed), *learned)
    return _evaluation(run, scenario, seed).of_agent


def _evaluation(run: RunFolder, scenario: Scenario, seed: int) -> Evaluation:
    case = run.cases[scenario.variant]
    if kind := AGENTS.get(scenario.agent):
        case = kind.as_played(case)
    return Evaluation(case, scenario.agent, run.evaluated(scenario, seed))


def _needs_baseline(case: Case) -> bool:
    """Whether truthful bidding by all is needed, and differs from the scenario no-learning."""
    if case.trader is not None:
        return False
    # The truthful agent offers reserve one way only, and sells a battery's solar output.
    agent_differs = case.battery is not None or case.day_ahead_index > 0
    compared = EVERYONE_ANTICIPATES in case.config.training.agents
    return case.rivals_game or (compared and agent_differs)


def _plays_slowly(case: Case) -> bool:
    """Whether evaluating is worth a pool of processes."""
    has_slow_stage = any(stage.is_local or stage.is_continuous for stage in case.stages)
    return has_slow_stage or len(case.players) > 1 or bool(case.config.training.every_day)


def _assistants(run: RunFolder, workers: Workers) -> dict[str, Job[Result]]:
    """Return jobs by which idle processes help with a best response that plays every day.

    Each plays the same days in another order, and skips those that the shared store already has.
    """
    jobs: dict[str, Job[Result]] = {}
    for variant, case in run.cases.items():
        if BEST_RESPONSE in case.config.training.agents and plays_every_day(case, BEST_RESPONSE):
            scenario = Scenario(variant, BEST_RESPONSE)
            for number in range(1, workers.processes):
                assistant = replace(_evaluation(run, scenario, 0), assistant=number)
                jobs[f"{scenario.name}, assistant {number}"] = assistant.of_agent
    return jobs


def _learned(run: RunFolder, scenario: Scenario, seed: int) -> tuple[AnyPolicy, TrainingRecord]:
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


def _play_learned(
    evaluation: Evaluation, policy: AnyPolicy, record: TrainingRecord, report: Report
) -> Result:
    result = evaluation.of_policy(policy, report)
    result.curve = np.array(record.curve)
    result.policy_step = record.policy_step
    return result


def _play_own(evaluation: Evaluation, agent: OwnAgent, seed: int, report: Report) -> Result:
    policy = agent(evaluation.case, seed)
    if not (isinstance(policy, Mapping | Profile) or hasattr(policy, "predict")):
        raise InputError(
            f'The agent "{evaluation.agent}" must give a policy with `predict`, or one for each '
            f"player by its name, not {policy!r}."
        )
    return evaluation.of_policy(policy, report)
