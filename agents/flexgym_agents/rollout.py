"""Plays days of any game to their end, with a strategy for every player."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from inspect import signature
from typing import Protocol, TypeGuard, cast, runtime_checkable

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import BaseGame, Observed, Policy, Turn
from flexgym.envs.game import Game
from flexgym.errors import InputError
from flexgym.model.case import Case
from flexgym.simulation import Simulator, TradingDay


@runtime_checkable
class Profile(Protocol):
    """A strategy profile, in the sense of game theory: a strategy for each player."""

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        """Return the (batch, unit, size) actions for (batch, unit, size) observations."""


PREDICT = (
    "A policy needs `predict(observations, deterministic=True)`, which takes a batch and returns "
    "`(actions, None)`."
)
AnyPolicy = Profile | Policy | Mapping[str, Policy]


@dataclass(frozen=True, slots=True)
class Rollout:
    """What happened on some days."""

    actions: FloatArray  # (day, turn, unit, size)
    profit: FloatArray  # (day, period, player), €
    turns: list[Turn]
    day: TradingDay  # after the last turn


def roll_out(game: BaseGame, profile: Profile, days: IntArray | None = None) -> Rollout:
    """Play these days side by side, or else every day of the game's split."""
    observation = game.start(game.split_days if days is None else days)
    actions = []
    turns = []
    for turn in range(game.steps):
        action = profile.bids(observation, game.days, turn)
        played = game.play(action)
        observation = played.observation
        actions.append(action)
        turns.append(played)
    profit = np.sum([turn.profit for turn in turns], axis=0)
    return Rollout(np.stack(actions, axis=1), profit, turns, game.open_day)


def profits(game: BaseGame, profile: Profile, days: IntArray | None = None) -> FloatArray:
    """Return the (day, player) euros on these days, or else on those of the game's split.

    The days are played in batches that fit the memory.
    """
    batches = game.case.in_batches(game.split_days if days is None else days)
    by_batch = [roll_out(game, profile, batch).profit.sum(axis=1) for batch in batches]
    return np.concatenate(by_batch)


def with_own_chronicle(case: Case, days: IntArray) -> Case:
    """Return a copy of a case in which the opening states of these days may be overwritten."""
    assert case.chronicle is not None
    Simulator(case).open(days[-1:])  # so that the truthful pass has come as far
    chronicle = replace(case.chronicle, opening=deepcopy(case.chronicle.opening))
    return replace(case, chronicle=chronicle)


def profits_in_order(game: BaseGame, profile: Profile) -> FloatArray:
    """Return the (day, player) euros on the split's days, each opening as the day before ended.

    Runs of consecutive days are played side by side. The case comes from `with_own_chronicle`.
    """
    case = game.case
    days = game.split_days
    assert case.chronicle is not None
    opening = case.chronicle.opening
    simulator = Simulator(case)
    profit = np.empty((len(days), len(game.players)))
    today = days[~np.isin(days - 1, days)]  # the first day of each run
    while today.size:
        played = roll_out(game, profile, today)
        profit[np.searchsorted(days, today)] = played.profit.sum(axis=1)
        carryover = simulator.carryover(simulator.finish(played.day))
        assert carryover is not None
        goes_on = np.flatnonzero(np.isin(today + 1, days))
        today = today[goes_on] + 1
        left = carryover.take(goes_on)
        # A cyclic store leaves no level: it opens each day at that of its plan.
        level = np.where(np.isnan(left.level), opening.level[today], left.level)
        opening.put(today, replace(left, level=level))
    return profit


class ByPolicy:
    """A profile in which each player of a game follows a policy with `predict`."""

    def __init__(self, game: BaseGame, policies: Sequence[Policy]) -> None:
        self._game = game
        self.policies = policies

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        game = self._game
        actions = []
        for player, policy in enumerate(self.policies):
            result = policy.predict(game.seen_by(player, observation), deterministic=True)
            if not isinstance(result, tuple | list) or len(result) != 2:
                raise InputError(f"A policy returned no pair. {PREDICT}")
            actions.append(game.read(result[0], (len(days),), player))
        return np.concatenate(actions, axis=1)


@dataclass(frozen=True, slots=True)
class FixedBids:
    """A profile whose bids are fixed for each day and turn, whatever it observes."""

    days: IntArray  # ascending
    actions: FloatArray  # (day, turn, strategic unit, size)

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        return self.on(days, turn)

    def on(self, days: IntArray, turn: int) -> FloatArray:
        """Return the (day, strategic unit, size) actions of these days in one turn."""
        if not np.isin(days, self.days).all():
            raise InputError("These bids were found for the days of another split.")
        return self.actions[np.searchsorted(self.days, days), turn]


def is_profile(policy: object) -> TypeGuard[Profile]:
    """Whether something is a profile. A user's policy with `predict` and `bids` is not."""
    if not isinstance(policy, Profile):
        return False
    is_ours = getattr(policy.bids, "__module__", "").startswith("flexgym_agents.")
    return is_ours or not hasattr(policy, "predict")


def as_profile(game: BaseGame, policy: AnyPolicy) -> Profile:
    """Make a profile of a profile, of one policy that bids for all, or of policies by name."""
    if is_profile(policy):
        units = getattr(policy, "units", None)
        strategic = game.case.strategic_names
        if isinstance(units, list) and units != strategic:
            raise InputError(
                f"These policies bid for {', '.join(units)}, but the case's strategic units are "
                f"{', '.join(strategic)}."
            )
        return policy
    by_name = policy if isinstance(policy, Mapping) else dict.fromkeys(game.players, policy)
    for name in game.players:
        found = by_name.get(name)
        if not hasattr(found, "predict"):
            raise InputError(f'"{name}" needs a policy with `predict`, not {found!r}.')
        try:
            signature(cast(Policy, found).predict).bind("observations", deterministic=True)
        except TypeError as error:
            raise InputError(f'The policy of "{name}" does not fit: {error}. {PREDICT}') from None
        except ValueError:  # compiled code has no signature to check
            pass
    return ByPolicy(game, [cast(Policy, by_name[name]) for name in game.players])


@contextmanager
def put_back(game: BaseGame) -> Iterator[None]:
    """Let a game play other days, and afterwards restore the day that it had open."""
    before = vars(game).copy()
    try:
        yield
    finally:
        vars(game).update(before)
        if isinstance(game, Game) and game.day is not None:
            game.encoding.prepare(game.days)


class DeviationRollouts:
    """Plays whole days on which one unit deviates, while the others keep to a profile."""

    def __init__(self, game: Game, profile: Profile, player: int) -> None:
        self._game = game
        self._profile = profile
        self._player = player
        self.units = slice(player, player + 1)

    def profit(self, slots: IntArray, actions: FloatArray) -> FloatArray:
        """Return the (day,) euros that the unit earns.

        The slots are (day, period), and its actions (day, turn, unit, part, period).
        """
        days = slots[:, 0] // slots.shape[1]
        played = self.play(days, lambda _, turn: actions[:, turn].reshape(len(days), -1))
        return played.profit[..., self._player].sum(axis=1)

    def play(self, days: IntArray, own: Callable[[FloatArray, int], FloatArray]) -> Rollout:
        """Play these days with the unit's deviation.

        `own` gives its (day, size) action, from the profile's actions and the turn.
        """
        self._own = own
        return roll_out(self._game, self, days)

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        action = self._profile.bids(observation, days, turn).astype(float)
        action[:, self._player] = self._own(action, turn)
        return action
