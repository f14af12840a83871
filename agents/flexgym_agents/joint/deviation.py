"""What each player could gain by bidding otherwise, while all others keep their strategies."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Policy
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.envs.opening import new_game
from flexgym.model.case import Bidding, Case
from flexgym.model.timeline import Split
from flexgym_agents.agent import Agent, game_of
from flexgym_agents.best_response import is_exact
from flexgym_agents.joint.trials import trials_for
from flexgym_agents.rollout import AnyPolicy, ByPolicy, Profile, as_profile, put_back, roll_out
from flexgym_agents.rules import Truthful


@dataclass(frozen=True, slots=True)
class Gains:
    """What each player earns under a strategy profile, and what it could gain by deviating."""

    profit: FloatArray  # (day, player), €
    gain: FloatArray  # (day, player), € more that the player could have earned alone
    is_exact: bool  # or else the gains are lower bounds


class Episodes:
    """Some days as episodes: single periods where those are independent, or else whole days.

    By default the days are those of the game's split.
    """

    def __init__(self, game: Game, days: IntArray | None = None) -> None:
        self.game = game
        self.days = game.split_days if days is None else days
        case = game.case
        is_whole = case.periods_are_coupled or case.bidding is Bidding.NEEDS
        self.per_day = 1 if is_whole else case.days.periods
        self.slots = case.days.slots(self.days).reshape(len(self.days) * self.per_day, -1)

    def play(self, profile: Profile) -> tuple[FloatArray, FloatArray]:
        """Return all units' actions by episode, and the (day, player) euros that they earn."""
        actions = []
        profit = []
        for batch in self.game.case.in_batches(self.days):
            played = roll_out(self.game, profile, batch)
            actions.append(played.actions)
            profit.append(played.profit.sum(axis=1))
        return self.plans(np.concatenate(actions)), np.concatenate(profit)

    def plans(self, actions: FloatArray) -> FloatArray:
        """Cut (day, turn, unit, size) actions into (episode, turn, unit, part, period) plans."""
        cut = actions.reshape(*actions.shape[:3], -1, self.per_day, self.slots.shape[1])
        cut = np.moveaxis(cut, 4, 1)
        return cut.reshape(-1, *cut.shape[2:]).copy()

    def actions(self, plans: FloatArray) -> FloatArray:
        """Join plans into actions, which is the inverse of `plans`."""
        joined = np.moveaxis(plans.reshape(-1, self.per_day, *plans.shape[1:]), 1, 4)
        return joined.reshape(*joined.shape[:3], -1)


def gains_from_deviating(
    case: Case,
    profile: AnyPolicy,
    split: Split = "test",
    report: Callable[[float], None] | None = None,
    *,
    days: IntArray | None = None,
    players: Iterable[int] | None = None,
) -> Gains:
    """Find what each player could gain by changing its own bids, while the others do not.

    The gains are zero in a Nash equilibrium. Each player in turn takes its best response, knowing
    the day and the others' strategies. The others observe what the deviation does to their
    positions, and react in later markets.

    Args:
        case: From `load_case`, with one or more players.
        profile: The strategies of all players: what a learner has trained, or policies by name.
        split: The days to play.
        report: Called with the share of the work that is done.
        days: The numbers of some of the case's days, in place of the split's.
        players: The indices of the only players to look at, which make the result's columns.

    Returns:
        `Gains`, with the (day, player) euros `profit` and `gain`. `is_exact` is true for prices
        without volumes, step costs, plain auctions and independent periods. Otherwise the gains are
        lower bounds.

    Raises:
        InputError: If a player has no policy, or the player is the order book's trader.
    """
    game = game_of(new_game(case, split))
    episodes = Episodes(game, days)
    profile = as_profile(game, profile)
    deviators = list(range(len(game.players)) if players is None else players)
    plans, profit = episodes.play(profile)
    best = np.empty((len(profit), len(deviators)))
    for column, player in enumerate(deviators):
        trials = trials_for(game, profile, player)
        plan = trials.search(episodes.slots, plans[:, :, trials.units])
        best[:, column] = trials.profit(episodes.slots, plan).reshape(len(best), -1).sum(axis=1)
        if report:
            report((column + 1) / len(deviators))
    profit = profit[:, deviators]
    gain = (best - profit).round(6) + 0.0  # adding zero turns −0 into 0
    return Gains(profit, gain, is_exact(case))


class Deviator(Agent):
    """The best response of a game's first player. Any rival without a frozen policy is truthful."""

    def __init__(self, game: Game, known: Sequence[Policy] = ()) -> None:
        self._game = game
        self._trial_game = Game(game.case)
        self._known = known
        frozen = game.rival_policies
        trial = self._trial_game
        policies = [frozen.get(name) or Truthful(trial, name) for name in trial.players]
        self._profile = ByPolicy(trial, policies)
        self._actions: dict[int, FloatArray] = {}

    def act(self, observation: Observation) -> FloatArray:
        """Return the (batch, size) best actions for the open days."""
        game = self._game
        days = game.days.tolist()
        if new := sorted(set(days) - set(self._actions)):
            self._actions |= zip(new, self._search(np.array(new)), strict=True)
        turn = game.case.turns.index(game.played)
        return np.array([self._actions[day][turn].ravel() for day in days])

    def _search(self, days: IntArray) -> FloatArray:
        """Return the best (day, turn, unit, size) actions, starting from the best known ones."""
        episodes = Episodes(self._trial_game, days)
        trials = trials_for(self._trial_game, self._profile, player=0)
        plans_of_all, _ = episodes.play(self._profile)
        best = plans_of_all[:, :, trials.units]
        for policy in self._known:
            known = episodes.plans(self._actions_of(policy, days))[:, :, trials.units]
            is_better = trials.profit(episodes.slots, known) > trials.profit(episodes.slots, best)
            best[is_better] = known[is_better]
        return episodes.actions(trials.search(episodes.slots, best))

    def _actions_of(self, policy: Policy, days: IntArray) -> FloatArray:
        """Return a policy's (day, turn, unit, size) actions, among truthful rivals.

        It plays in the game that it was built on, since it may read the open day there.
        """
        game = self._game
        others = [Truthful(game, name) for name in game.players[1:]]
        with put_back(game):
            return roll_out(game, ByPolicy(game, [policy, *others]), days).actions
