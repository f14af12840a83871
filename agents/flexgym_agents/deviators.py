"""The gain without hindsight for slopes and traders, whose bids policy iteration cannot make."""

from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np

import flexgym_agents
from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Observed, Turn
from flexgym.envs.game import Game
from flexgym.envs.opening import new_game
from flexgym.errors import InputError
from flexgym.model.case import Case
from flexgym.model.timeline import Split
from flexgym_agents.joint.deviation import Gains
from flexgym_agents.learner import Learner, StoredPolicy, validation_days
from flexgym_agents.q_learning import QLearning
from flexgym_agents.rollout import AnyPolicy, Profile, as_profile, profits
from flexgym_agents.training import rounds_of

LearnerName = Literal["q-learning", "td3"]
_PLAYERS_FOR_EACH_DEVIATOR = 10  # so few explore at once that they hardly change each other's game


def gains_of_learners(
    case: Case,
    profile: AnyPolicy,
    learner: LearnerName = "q-learning",
    split: Split = "test",
    report: Callable[[float], None] | None = None,
    *,
    seed: int = 0,
    steps: int | None = None,
    players: Iterable[int] | None = None,
) -> Gains:
    """Find what each player earns under a profile, and what it would add by learning anew.

    A deviator trains on the player's own observations, while the others keep their strategies.
    Up to a tenth of the players train side by side, but each is judged alone. It switches only if
    that earns more on the validation days. On other days it may still lose.

    Args:
        case: With any kind of bids.
        profile: The strategies of all players. It must bid on training and validation days too.
        learner: The algorithm by which the deviators learn, with the case's settings.
        split: The days on which the gain is measured.
        report: Called with the share of the work that is done.
        seed: Fixes the deviators' training.
        steps: For each deviator; by default the config's `training.steps`.
        players: The indices of the only players to look at, which make the result's columns.

    Returns:
        `Gains`, with the (day, player) euros `profit` under the profile and `gain` beyond it.

    Raises:
        InputError: If the learner is unknown, or a player has no policy.
    """
    if learner not in ("q-learning", "td3"):
        raise InputError(f'A deviator learns by "q-learning" or "td3", not by "{learner}".')
    game = new_game(case, split)
    profile = as_profile(game, profile)
    validation = validation_days(case)
    deviators = list(range(len(case.players)) if players is None else players)
    profit = profits(game, profile)
    profit_to_beat = profits(game, profile, validation).mean(axis=0)
    gain = np.zeros_like(profit)
    group_size = max(len(case.players) // _PLAYERS_FOR_EACH_DEVIATOR, 1)
    for first in range(0, len(deviators), group_size):
        group = deviators[first : first + group_size]
        trainee = _new_learner(case, learner, seed, profile, group)
        policy = _last_policy(trainee, steps or case.config.training.steps)
        learned = as_profile(game, policy)
        for player in group:
            switched = _Switched(case, profile, learned, player)
            if profits(game, switched, validation)[:, player].mean() > profit_to_beat[player]:
                gain[:, player] = profits(game, switched)[:, player] - profit[:, player]
        if report:
            report((first + len(group)) / len(deviators))
    gain = gain[:, deviators].round(6) + 0.0  # adding zero turns −0 into 0
    return Gains(profit[:, deviators], gain, is_exact=False)


def _new_learner(
    case: Case, name: LearnerName, seed: int, profile: Profile, group: list[int]
) -> Learner[StoredPolicy]:
    game = _AmongFrozen(case, profile, group) if len(case.players) > 1 else None
    if name == "q-learning":
        return QLearning(case, seed, game=game)
    if game is None:
        return flexgym_agents.Td3(case, seed)
    from flexgym_agents.joint import IndependentTd3  # which loads torch

    return IndependentTd3(case, seed, game=game)


def _last_policy(learner: Learner[StoredPolicy], steps: int) -> StoredPolicy:
    """Train a learner, and return its last policy.

    Unlike `train`, this validates no round, which would play all the group's learners at once.
    """
    for _, count, progress, seed in rounds_of(learner, steps):
        learner.learn(count, progress, seed)
    return learner.policy()


class _AmongFrozen(Game):
    """A game in which only a group of players bids. All others follow a frozen profile."""

    def __init__(self, case: Case, profile: Profile, group: list[int]) -> None:
        super().__init__(case)
        self._profile = profile
        self._is_frozen = np.ones(len(case.strategic), dtype=bool)
        for player in group:
            self._is_frozen[case.players[player].units] = False

    def play(self, action: FloatArray) -> Turn:
        turn = self.case.turns.index(self.played)
        frozen = self._profile.bids(self._observation, self.days, turn)
        return super().play(np.where(self._is_frozen[:, None], frozen, action))


class _Switched:
    """A profile in which one player has switched to its strategy in another profile."""

    def __init__(self, case: Case, profile: Profile, other: Profile, player: int) -> None:
        self._profile = profile
        self._other = other
        self._units = case.players[player].units

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        action = self._profile.bids(observation, days, turn).astype(float)
        action[:, self._units] = self._other.bids(observation, days, turn)[:, self._units]
        return action
