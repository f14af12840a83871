"""One score for any policy: 0 for truthful bidding, and 1 for the best response."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

import flexgym
from flexgym.arrays import FloatArray
from flexgym.envs.base_game import Policy
from flexgym.errors import InputError
from flexgym.markets.bids import CENT
from flexgym.model.case import Case
from flexgym.model.timeline import Split
from flexgym_agents import BestResponse, Truthful
from flexgym_agents.best_response import is_exact
from flexgym_agents.evaluation import daily_profit
from flexgym_agents.learner import Learner
from flexgym_agents.rollout import PREDICT, AnyPolicy, Profile
from flexgym_train.benchmark.agents import agent_named, trained
from flexgym_train.benchmark.cases import VERSION, benchmark_case, name_of, short_name
from flexgym_train.intervals import interval
from flexgym_train.scenarios import OwnAgent

Scored = AnyPolicy | type | OwnAgent | str
Yardsticks = tuple[FloatArray, FloatArray]  # (day,) € of truthful bids and the best response


@dataclass(frozen=True, slots=True)
class Score:
    """A policy's gain over truthful bidding, as a share of the best response's. See `score`."""

    score: float
    low: float | None  # the 95 % interval over weeks and seeds; a single day or week has none
    high: float | None
    by_seed: list[float]
    profit: float  # € on the average day, as are the next two
    truthful_profit: float
    best_profit: float
    best_is_exact: bool  # or else a score can exceed 1
    days: int
    steps: int | None  # the budget for each seed; None for a policy that came trained
    version: int | None  # of the benchmark; None for another case, budget or split
    profit_by_day: list[list[float]] = field(repr=False)  # € for each seed and day

    def __str__(self) -> str:
        """Return the score with two decimals, and its interval if it has one."""
        if self.low is None or self.high is None or _digits(self.low) == _digits(self.high):
            return _digits(self.score)
        return f"{_digits(self.score)} ({_digits(self.low)} to {_digits(self.high)})"


def score(
    policy: Scored,
    environment: str | Path | Case,
    *,
    seeds: int | None = None,
    steps: int | None = None,
    split: Split = "test",
) -> Score:
    """Score a policy on the test days: 0 is truthful bidding, and 1 the best response.

    The score is the policy's gain over truthful bidding, as a share of the best response's gain.

    Args:
        policy: Anything with Stable-Baselines3's `predict`, which is played as it is. Or a function
            of a case and a seed, which trains for `case.config.training.steps` and returns such a
            policy. Or a class such as `Truthful` or `QLearning`, or the name of an agent in
            `flexgym benchmark`, such as "td3".
        environment: An id such as "flexgym/IncDec-v1", which stands for its `benchmark_case`. That
            case can have other spaces than the id's default config, so train on it. Or any config
            or case: its first player is then scored, and any others bid truthfully.
        seeds: How often a function or a learner trains; by default the case's `training.seeds`.
        steps: Environment steps for each seed, in place of the case's `training.steps`.
        split: The days to play. Use "validation" while you design a learner, and "test" once.

    Returns:
        A `Score`. `score` is the mean of `by_seed`. `low` and `high` are its 95 % interval, from a
        bootstrap over weeks and seeds, or None for a single week. `profit`, `truthful_profit` and
        `best_profit` are euros on the average day, and `profit_by_day` has them for each seed and
        each of the `days`. Unless `best_is_exact`, a score can exceed 1. `steps` is each seed's
        budget, or None for a policy that came trained, whose budget FlexGym cannot know. `version`
        is the benchmark's, or None for another case, budget or split.

    Raises:
        InputError: If the policy cannot bid in the case, or if no bids gain on truthful ones there.

    Examples:
        >>> score("no-learning", "flexgym/MarketPower-v0").score
        0.0
    """
    case = _case_of(environment)
    if split not in case.splits:
        raise InputError(f'A score\'s split is "test", "validation" or "train", not "{split}".')
    name = name_of(case)
    budgeted = with_budget(case, seeds, steps)
    agent = as_agent(policy, budgeted)
    try:
        profit = [profit_of(agent, budgeted, seed, split) for seed in seeds_of(agent, budgeted)]
    except (ValueError, RuntimeError) as error:
        if name and not trains(agent) and not isinstance(error, InputError):
            error.add_note(
                "The benchmark's case can have other observations and actions than the id's "
                f'default config. Train on config=benchmark_case("{name}").'
            )
        raise
    yardsticks = yardsticks_of(name, split) if name else _yardsticks(case, split)
    has_its_budget = budgeted.config == case.config or not trains(agent)
    version = VERSION if name and has_its_budget and split == "test" else None
    return scored(budgeted, agent, profit, yardsticks, version, split)


def with_budget(case: Case, seeds: int | None, steps: int | None) -> Case:
    """Return the case with other numbers of seeds and steps, where these are given."""
    given = {"seeds": seeds, "steps": steps}
    changes = {key: value for key, value in given.items() if value is not None}
    for key, value in changes.items():
        if not isinstance(value, int) or value < 1:
            raise InputError(f"{key} must be a whole number above 0, not {value!r}.")
    if not changes:
        return case
    training = case.config.training.model_copy(update=changes)
    return replace(case, config=case.config.model_copy(update={"training": training}))


def as_agent(policy: Scored, case: Case) -> Scored:
    """Check what a user passed, and return a policy, an agent's class or a function that trains."""
    if not (case.players and case.turns):
        raise InputError("A score needs a case in which a player bids.")
    if isinstance(policy, str):
        return agent_named(policy, case)
    if isinstance(policy, type) and issubclass(policy, Learner):
        return partial(trained, policy)
    if not (_is_policy(policy) or _takes_a_case_and_a_seed(policy)):
        raise InputError(
            "A score needs a policy with `predict`, or a function of a case and a seed that trains "
            f"one, not {type(policy).__name__}. {PREDICT}"
        )
    return policy


def trains(agent: Scored) -> bool:
    """Whether an agent is a function that must first train a policy."""
    return not _is_policy(agent)


def seeds_of(agent: Scored, case: Case) -> range:
    """Return the seeds to run: the case's for an agent that trains, and else only one."""
    return range(case.config.training.seeds if trains(agent) else 1)


def profit_of(agent: Scored, case: Case, seed: int, split: Split = "test") -> FloatArray:
    """Train the agent if need be, and return its (day,) profit in euros."""
    policy = agent(case, seed) if callable(agent) and trains(agent) else agent
    if not _is_policy(policy):
        raise InputError(f"The function must give a policy with `predict`, not {policy!r}.")
    return daily_profit(case, cast("AnyPolicy | type[Policy]", policy), split)


def scored(
    case: Case,
    agent: Scored,
    profit: list[FloatArray],
    yardsticks: Yardsticks,
    version: int | None,
    split: Split = "test",
) -> Score:
    """Compute the score from each seed's (day,) profit in euros."""
    truthful, best = yardsticks
    gain = np.array(profit) - truthful
    best_gain = best - truthful
    if best_gain.mean() < CENT:
        raise InputError("No bids gain on truthful ones in this case, so it gives no score.")
    found = interval(case.days, case.splits[split], gain, best_gain)
    return Score(
        score=float(gain.mean() / best_gain.mean()),
        low=found.low if found else None,
        high=found.high if found else None,
        by_seed=(gain.mean(axis=1) / best_gain.mean()).tolist(),
        profit=float(np.mean(profit)),
        truthful_profit=float(truthful.mean()),
        best_profit=float(best.mean()),
        best_is_exact=is_exact(case),
        days=len(truthful),
        steps=case.config.training.steps if trains(agent) else None,
        version=version,
        profit_by_day=np.array(profit).tolist(),
    )


@cache
def yardsticks_of(environment: str, split: Split = "test") -> Yardsticks:
    """Return the daily profits of truthful bids and the best response on a benchmark case."""
    return _yardsticks(benchmark_case(environment), split)


def _yardsticks(case: Case, split: Split) -> Yardsticks:
    return daily_profit(case, Truthful, split), daily_profit(case, BestResponse, split)


def _case_of(environment: object) -> Case:
    if isinstance(environment, Case):
        return environment
    if not isinstance(environment, str | PathLike):
        raise InputError(
            'A score needs an id such as "flexgym/IncDec-v1", a config or a case, not '
            f"{type(environment).__name__}."
        )
    if re.fullmatch(r"\w+-v\d+", short_name(str(environment))):
        return benchmark_case(str(environment))
    return flexgym.load_case(environment if isinstance(environment, str) else Path(environment))


def _takes_a_case_and_a_seed(function: object) -> bool:
    """A PyTorch module can be called with anything, but is a network and trains nothing."""
    if not callable(function) or hasattr(function, "forward"):
        return False
    try:
        signature(function).bind("case", "seed")
    except TypeError:
        return False
    return True


def _is_policy(policy: object) -> bool:
    """Whether something can bid as it is. An agent's class counts too."""
    return hasattr(policy, "predict") or isinstance(policy, Mapping | Profile)


def _digits(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")
