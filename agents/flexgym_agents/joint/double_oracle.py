"""Equilibria in mixed strategies, by a double oracle (McMahan, Gordon and Blum, 2003).

Each player has a list of plans, which starts with its last bids of iterated best response. The
`RestrictedGame` of those lists is solved. Each player then takes its best response to one draw of
the others' plans, and varies that and its own plans against their whole mixture. Plans that gain
join its list, and the next round begins.

Each episode is solved by itself. An episode is a period, or the day where periods are coupled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.envs.base_game import Observed
from flexgym.envs.game import Game
from flexgym.errors import InputError
from flexgym.model.case import Bidding, Case
from flexgym.model.timeline import Split
from flexgym.simulation.indicators import indicators
from flexgym_agents.agent import game_of
from flexgym_agents.best_response.trials import Trials
from flexgym_agents.joint.deviation import Episodes
from flexgym_agents.joint.equilibrium import Iterated, iterate_best_responses
from flexgym_agents.joint.restricted_game import (
    Measure,
    MixedStrategy,
    RestrictedGame,
    TrialsAgainst,
)

_GENERATIONS = 2  # of variations of a player's plans, in each round
_LAST_GENERATIONS = 10  # before an episode is called solved, and for the gain that is reported


@dataclass(frozen=True, slots=True)
class MixedEquilibrium:
    """The strategies of an equilibrium, and the expected values of each day.

    An episode is a period, or the whole day where periods are coupled.
    """

    days: IntArray
    strategies: list[list[list[MixedStrategy]]]  # by day, episode and player
    profit: FloatArray  # (day, player), €
    gain: FloatArray  # (day, player), € that the best plan found against the others would add
    indicators: dict[str, FloatArray]  # each (day,)
    is_mixed: BoolArray  # (day, episode): some player draws among several plans
    is_solved: BoolArray  # (day, episode): no player was found to gain more than the tolerance


def mixed_equilibrium(
    case: Case,
    split: Split = "test",
    report: Callable[[float], None] | None = None,
    *,
    start: Iterated | None = None,
    tolerance: float = 0.02,
    rounds: int = 40,
    measure: Measure = indicators,
) -> MixedEquilibrium:
    """Find an equilibrium for each day, in mixed strategies where fixed bids do not settle.

    The method is a double oracle (McMahan, Gordon and Blum, 2003). A plan holds a player's bids for
    all markets of an episode, which is a period, or the day where periods are coupled. Plans are
    drawn before the first market and react to nothing, and the same holds for the deviations, so
    the reported gain is a lower bound. The players' lists of plans have at most 20,000
    combinations. With three or more players that mix, lists are short and their game is solved only
    approximately, so more is left to gain.

    Args:
        case: From `load_case`. Its units or firms bid prices in auctions, and know the day.
        split: The days to play.
        report: Called with the share of the work that is done.
        start: What `iterate_best_responses` gave for this case and split, to save repeating it.
        tolerance: The share of its profit in an episode that a player may still gain.
        rounds: How often the lists of plans may grow. An episode that is unsolved after them keeps
            the strategies that came closest.
        measure: Gives totals for a batch of finished days. They must add up over periods.

    Returns:
        A `MixedEquilibrium`. Its `strategies[day][episode][player]` hold the `chance`, `price` and
        `volume` of each plan. `profit` and `gain` are the (day, player) expected euros, and what
        the best plan found would add. `indicators` has the expected value of each metric by day.
        `is_mixed` and `is_solved` say for each (day, episode) whether any player draws its plan,
        and whether all are within the tolerance.

    Raises:
        InputError: For supply curves, traders in local markets and the order book, or if
            `tolerance` or `rounds` is negative.
    """
    if case.bidding is not Bidding.PRICES:
        raise InputError("A mixed equilibrium needs units or firms that bid steps in auctions.")
    if not tolerance >= 0 or rounds < 0:
        raise InputError(f"tolerance and rounds must be 0 or more, not {tolerance} and {rounds}.")
    report = report or (lambda share: None)
    game = Game(case, split)
    episodes = Episodes(game)
    start = start or iterate_best_responses(case, split, lambda share: report(share / 3))
    trials = [TrialsAgainst(game, player) for player in range(len(case.players))]
    plans = _plans_of(game, trials[0], start, episodes)
    games = [
        RestrictedGame(trials, slots, plan)
        for slots, plan in zip(episodes.slots, plans, strict=True)
    ]

    unsolved = games
    for done in range(rounds):
        _search(trials, unsolved, _GENERATIONS)
        seem_solved = [each for each in unsolved if each.is_mixed and each.is_within(tolerance)]
        _search(trials, seem_solved, _LAST_GENERATIONS)
        unsolved = [each for each in unsolved if not each.is_within(tolerance)]
        if not unsolved:
            break
        for each in unsolved:
            each.grow(tolerance)
        report((1 + 2 * (done + 1) / rounds) / 3)
    for each in unsolved:
        each.return_to_closest()
    _search(trials, unsolved, _LAST_GENERATIONS)

    def by_day(values: list[FloatArray] | list[bool]) -> FloatArray:
        return np.reshape(values, (-1, episodes.per_day, *np.shape(values[0])))

    measured = [each.mean_of(measure) for each in games]
    strategies = [each.strategies() for each in games]
    firsts = range(0, len(games), episodes.per_day)
    return MixedEquilibrium(
        days=game.split_days,
        strategies=[strategies[first : first + episodes.per_day] for first in firsts],
        profit=by_day([each.profit for each in games]).sum(axis=1),
        gain=by_day([each.gain for each in games]).sum(axis=1).round(6),
        indicators={name: by_day([m[name] for m in measured]).sum(axis=1) for name in measured[0]},
        is_mixed=by_day([each.is_mixed for each in games]).astype(bool),
        is_solved=by_day([each.is_within(tolerance) for each in games]).astype(bool),
    )


def _plans_of(game: Game, trials: Trials, start: Iterated, episodes: Episodes) -> FloatArray:
    """Return the last bids of iterated best response as (episode, turn, period, unit, part)."""
    plans = []
    for days in game.case.in_batches(game.split_days):
        day = game.simulator.open(days)
        bids = []
        for turn in range(len(trials.stages)):
            decision = game.decide(day, start.profile.on(days, turn))
            bids.append(trials.as_bid(decision))
            day = game.simulator.play(day, decision)
        plans.append(np.stack(bids, axis=2))
    by_period = np.concatenate(plans)
    return by_period.reshape(*episodes.slots.shape, *by_period.shape[2:]).swapaxes(1, 2)


def _search(trials: list[TrialsAgainst], games: list[RestrictedGame], generations: int) -> None:
    """Let each player answer one draw of the others' plans, and adapt that to their mixtures."""
    if not games:
        return
    slots = np.array([game.slots for game in games])
    for player, own in enumerate(trials):
        drawn = np.array([game.draw() for game in games])
        answers = own.answer(slots, drawn)
        for game, answer in zip(games, answers, strict=True):
            game.search(player, answer, generations)


class MixedBids:
    """A profile that solves the days that its game opens, and bids a draw of each player's plans.

    Args:
        game: In which all players bid by it. The days of a batch must ascend.
        measure: Gives the `indicators` of `solved`, as in `mixed_equilibrium`.
    """

    solved: MixedEquilibrium  # of the days that were opened last

    def __init__(self, game: object, measure: Measure = indicators) -> None:
        self._game = game_of(game)
        self._measure = measure
        self._trials = Trials(self._game, 0)

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        """Solve these days at their first turn, and return one draw of all players' actions."""
        if turn == 0:
            case = self._game.case.with_test_days(days)
            self.solved = mixed_equilibrium(case, measure=self._measure)
            by_day = zip(days.tolist(), self.solved.strategies, strict=True)
            self._plans = np.array([_draw(day, episodes) for day, episodes in by_day])
        return self._game.encode(self._trials.as_decision(self._plans[:, turn]))


def _draw(day: int, episodes: list[list[MixedStrategy]]) -> FloatArray:
    """Draw a day's (turn, period, strategic unit, part) plan from its strategies."""
    rng = np.random.default_rng(day)

    def plan(strategy: MixedStrategy) -> FloatArray:
        drawn = rng.choice(len(strategy.chance), p=strategy.chance)
        return np.concatenate([strategy.price[drawn], strategy.volume[drawn, ..., None]], axis=3)

    by_episode = []
    for strategies in episodes:
        by_player = [plan(strategy) for strategy in strategies]
        by_episode.append(np.concatenate(by_player, axis=2))
    return np.concatenate(by_episode, axis=1)
