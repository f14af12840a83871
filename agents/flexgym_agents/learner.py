"""The interface between a learner and the training loop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Generic, Protocol, Self, TypeVar

from flexgym.arrays import IntArray
from flexgym.envs.base_game import BaseGame, Observed
from flexgym.envs.opening import new_game
from flexgym.errors import InputError
from flexgym.model.case import Bidding, Case
from flexgym_agents.agent import ONLY_EVALUATED
from flexgym_agents.rollout import AnyPolicy, as_profile, profits
from flexgym_agents.storage import Arrays

_TRADERS_VALIDATION_DAYS = 12  # each costs as much as a day of training


class StoredPolicy(Protocol):
    """A frozen policy that is made of arrays."""

    arrays: Arrays

    def predict(
        self, observation: Observed, *, deterministic: bool = ...
    ) -> tuple[Observed, object]:
        """Return the action and None, as Stable-Baselines3's `predict` does."""

    def with_arrays(self, arrays: Arrays) -> Self:
        """Return a policy of the same kind with other weights."""

    def save(self, path: str | Path) -> None:
        """Write the policy to a file that `load_policy` reads."""


PolicyT = TypeVar("PolicyT", bound=StoredPolicy, covariant=True)


class Learner(ABC, Generic[PolicyT]):
    """The base of all learners, which `train` drives round by round.

    All randomness in a round comes from that round's seed, so a checkpoint needs no random state.
    """

    def __init__(self, case: Case, seed: int) -> None:
        if cause := self.refusal(case):
            raise InputError(f"{type(self).__name__} {cause}.")
        self.case = case
        self.seed = seed
        self.name = type(self).__name__  # by which a checkpoint knows it
        self.most_rounds = case.config.training.rounds
        # `train` usually keeps the policy that validates best. Among several players, that would
        # select for collusion.
        self.keeps_last = len(case.players) > 1

    @staticmethod
    def refusal(case: Case) -> str | None:
        """Return why this learner cannot train on a case, or None if it can."""
        if not case.turns:
            return "needs an agent, and a stage in which it bids"
        if case.plants.is_central:
            return ONLY_EVALUATED
        if case.bidding is Bidding.SLOPES and not case.config.strategic.normalize_actions:
            return "needs strategic.normalize_actions=true"
        return None

    @abstractmethod
    def learn(self, steps: int, progress: float, seed: int) -> None:
        """Train for one round.

        Args:
            steps: Environment steps to take.
            progress: From 0 in the first round to 1 in the last, for schedules such as the
                exploration's.
            seed: Fixes all randomness of the round.
        """

    @abstractmethod
    def policy(self) -> PolicyT:
        """Return a frozen copy of the current policy, without exploration."""

    @abstractmethod
    def state(self) -> Arrays:
        """Return all that a checkpoint must hold for `restore`."""

    @abstractmethod
    def restore(self, state: Arrays) -> None:
        """Go on from a `state` that was saved earlier."""

    def validate(self, policy: StoredPolicy) -> float:
        """Return the euros that all players earn with a policy on the average validation day."""
        return _validation_profit(self._validation, policy)

    @cached_property
    def _validation(self) -> BaseGame:
        return new_game(self.case, "validation")


def validation_profit(case: Case, policy: AnyPolicy | Callable[[BaseGame], AnyPolicy]) -> float:
    """Return the euros that all players earn on the average validation day.

    `policy` may also be a class or function that makes the policy from a game.
    """
    game = new_game(case, "validation")
    is_factory = callable(policy) and (isinstance(policy, type) or not hasattr(policy, "predict"))
    return _validation_profit(game, policy(game) if is_factory else policy)  # type: ignore[operator, arg-type]


def validation_days(case: Case) -> IntArray:
    """Return the validation days that are played: all of them, but for traders only a sample."""
    days = case.splits["validation"]
    if case.bidding is Bidding.NEEDS:
        return days[:: math.ceil(len(days) / _TRADERS_VALIDATION_DAYS)]
    return days


def _validation_profit(game: BaseGame, policy: AnyPolicy) -> float:
    days = validation_days(game.case)
    return float(profits(game, as_profile(game, policy), days).sum(axis=1).mean())


def decayed(ends: tuple[float, float], progress: float) -> float:
    """Return the value of an exponential schedule between two ends, at a progress from 0 to 1."""
    start, end = max(ends[0], 1e-9), max(ends[1], 1e-9)
    return float(start * (end / start) ** progress)
