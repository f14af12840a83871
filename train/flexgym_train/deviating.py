"""The gain without hindsight: what a player could add by learning anew from what it observes.

The fresh learner is called a deviator. Plants deviate by policy iteration, and a lone plant's
deviator serves all scenarios. Other players deviate by TD3 in the scenario `td3`, and else by
Q-learning. Of many players, only `training.regret_agents` deviate, and a sum is scaled up.
"""

from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.bids import CENT
from flexgym.model.case import Bidding, Case
from flexgym.settings.training import PolicyIterationSettings
from flexgym_agents import PolicyIteration, gains_without_hindsight, train
from flexgym_agents.deviators import gains_of_learners
from flexgym_agents.learner import Learner, StoredPolicy
from flexgym_agents.rollout import Profile
from flexgym_agents.storage import Arrays
from flexgym_train.evaluated_days import EvaluatedDays
from flexgym_train.results import Daily, Result
from flexgym_train.workers import Report

_SEED = 1_000_003  # that no learner of a run has


def deviator_steps(case: Case) -> int:
    """Return the training steps of each deviator, or 0 if none is trained."""
    training = case.config.training
    if not training.deviator_budget or Learner.refusal(case):
        return 0
    return max(round(training.deviator_budget * training.steps), 1)


def has_one_deviator(case: Case) -> bool:
    """Whether one deviator serves all scenarios.

    It does for a lone plant or firm, whose rivals bid by the same rules in every scenario.
    """
    return len(case.players) == 1 and case.bidding is Bidding.PRICES and deviator_steps(case) > 0


def sampled_players(case: Case) -> list[int]:
    """Return the indices of the players that get a deviator."""
    return spread(len(case.players), case.config.training.regret_agents).tolist()


def spread(count: int, wanted: int) -> IntArray:
    """Up to `wanted` evenly spaced places among `count`."""
    return np.unique(((np.arange(wanted) + 0.5) * count / wanted).astype(np.intp))


def lone_deviator(case: Case, evaluated: EvaluatedDays) -> StoredPolicy:
    """The policy for a case that `has_one_deviator`."""
    learner = PolicyIteration(_for_deviators(case), _SEED)
    arrays = evaluated.get_or_compute("policy", lambda: train(learner).policy.arrays)
    return learner.policy().with_arrays(arrays)


def against_lone_deviator(case: Case, result: Result, deviator: Result) -> dict[str, Daily]:
    """The metrics of a policy whose player switches if the deviator validates better."""
    if result.validation_profit is None or deviator.validation_profit is None:
        return {}
    profit = result.by_day["profit"]
    switches = deviator.validation_profit > result.validation_profit
    gain = deviator.by_day["profit"] - profit if switches else np.zeros(len(profit))
    return gain_metrics(case, gain, profit)


def trained_gains(case: Case, agent: str, profile: Profile, report: Report) -> Arrays:
    """The (test day,) `gain` and `profit`, from deviators for a sample of the players.

    As with the gain from deviating, they are the sum over all plants, and the mean over traders.
    """
    players = sampled_players(case)
    case = _for_deviators(case)
    if case.bidding is Bidding.PRICES:
        gains = gains_without_hindsight(case, profile, "test", report, seed=_SEED, players=players)
    else:
        gains = gains_of_learners(
            case,
            profile,
            "td3" if agent == "td3" else "q-learning",
            report=report,
            seed=_SEED,
            players=players,
        )
    count = 1 if case.bidding is Bidding.NEEDS else len(case.players)
    return {"gain": gains.gain.mean(axis=1) * count, "profit": gains.profit.mean(axis=1) * count}


def gain_metrics(case: Case, gain: FloatArray, profit: FloatArray) -> dict[str, Daily]:
    """Make the metrics from the (test day,) € that deviators add, and that were earned before."""
    test = case.splits["test"]
    found = {"gain_without_hindsight": Daily(test, gain)}
    if abs(profit.mean()) > CENT:
        found["gain_share_without_hindsight"] = Daily(test, gain, profit * np.sign(profit.sum()))
    return found


def _for_deviators(case: Case) -> Case:
    """Return the case with the deviators' shorter training, in which exploration fades faster."""
    training = case.config.training
    steps = deviator_steps(case)
    changes = {
        "steps": steps,
        "decay": training.decay * training.steps / steps,
        "policy_iteration": PolicyIterationSettings(
            examples=min(PolicyIterationSettings().examples, steps)
        ),
    }
    config = case.config.model_copy(update={"training": training.model_copy(update=changes)})
    changed = replace(case, config=config)
    changed.memos.update(case.memos)  # none of which depends on the training
    return changed
