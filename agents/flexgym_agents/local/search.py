"""The search for one trader's best bids, while the others keep their strategies.

An hour has 242 bids in each market and each trial clears the whole day, so it gives a lower bound.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.encodings.needs import ACTIONS, PRICES, VOLUMES, DiscreteNeeds
from flexgym.envs.game import Game
from flexgym.simulation.participants import cost_of_position, needs_of
from flexgym.simulation.stages.local_market import LocalOutcome
from flexgym_agents.rollout import DeviationRollouts, Profile, Rollout

_LARGEST_TRADES = 50, 25, 10, 5, 2  # MW; a smaller trade moves the price less
_RANDOM_TRIALS = 12


@dataclass(frozen=True, slots=True)
class _Trial:
    """One day that was played with a plan."""

    plan: IntArray  # (turn, hour), as discrete actions
    actions: FloatArray  # (turn, size), as the game's
    profit: FloatArray  # (hour,), €
    premium: FloatArray  # (turn, hour), €/MWh above the day-ahead price at the trader's bus


class NeedsTrials(DeviationRollouts):
    """One trader's trials in the flexibility market and the intraday auctions.

    It searches among the discrete actions, also where the game's are continuous. Each trial changes
    all hours at once. An hour keeps its best plan, and the result counts only as it comes out when
    the whole day is cleared with it.
    """

    def __init__(self, game: Game, profile: Profile, player: int) -> None:
        super().__init__(game, profile, player)
        self._discrete = DiscreteNeeds(game.simulator)

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        """Return the best actions found for each day, which are no worse than the present ones."""
        days = (slots[:, 0] // slots.shape[1]).tolist()
        found = [self._search_day(day, own) for day, own in zip(days, present, strict=True)]
        return np.reshape(found, present.shape)

    def _search_day(self, day: int, present: FloatArray) -> FloatArray:
        """Try a price taker's plans, then random changes, and last the best plan of each hour."""
        start = self._try_actions(day, present.reshape(len(present), -1))
        trials = [start]
        for largest in _LARGEST_TRADES:
            plan = _price_takers_plan(self._game, self._player, start.premium, largest)
            trials.append(self._try_plan(day, plan))
        rng = np.random.default_rng([day, self._player])
        for _ in range(_RANDOM_TRIALS):
            plan = _varied(_best_by_hour(trials), rng)
            trials.append(self._try_plan(day, plan))
        trials.append(self._try_plan(day, _best_by_hour(trials)))
        return max(trials, key=lambda trial: trial.profit.sum()).actions

    def _try_plan(self, day: int, plan: IntArray) -> _Trial:
        """Play a day with (turn, hour) discrete actions."""
        game = self._game

        def own_action(actions_of_all: FloatArray, turn: int) -> FloatArray:
            # The encoding decides for all traders at once, so all get this one's plan.
            for_all = np.tile(plan[turn], (*actions_of_all.shape[:2], 1)).astype(float)
            decision = self._discrete.decide(for_all, game.open_day)
            return game.encode(decision)[:, self._player]

        return self._as_trial(plan, self.play(np.array([day]), own_action))

    def _try_actions(self, day: int, actions: FloatArray) -> _Trial:
        """Play a day with the game's own (turn, size) actions, and note the nearest plan."""
        game = self._game
        player = self._player
        plan = []

        def own_action(actions_of_all: FloatArray, turn: int) -> FloatArray:
            actions_of_all[:, player] = actions[turn]
            decision = game.decide(game.open_day, actions_of_all)
            plan.append(self._discrete.encode(decision, game.open_day)[0, player])
            return actions_of_all[:, player]

        played = self.play(np.array([day]), own_action)
        return self._as_trial(np.array(plan, dtype=np.intp), played)

    def _as_trial(self, plan: IntArray, played: Rollout) -> _Trial:
        case = self._game.case
        bus = case.grid.units.bus[case.strategic[self._player]]
        outcomes = [played.day.ledger[turn].result for turn in case.turns]
        prices = [o.marginal_price[0, :, bus] for o in outcomes if isinstance(o, LocalOutcome)]
        premium = np.array(prices) - played.day.day_ahead_price[0, :, bus]
        return _Trial(
            plan=plan,
            actions=played.actions[0, :, self._player],
            profit=played.profit[0, :, self._player],
            premium=premium.round(9),
        )


def _best_by_hour(trials: list[_Trial]) -> IntArray:
    """Return the (turn, hour) plan that takes each hour from the trial that earned most in it."""
    best = np.argmax([trial.profit for trial in trials], axis=0)
    return np.array([trials[index].plan[:, hour] for hour, index in enumerate(best)]).T


def _price_takers_plan(game: Game, agent: int, premium: FloatArray, largest: float) -> IntArray:
    """Return the (turn, hour) plan that would be best if the trader moved no price.

    Args:
        game: Has the day open.
        agent: The trader's index.
        premium: (turn, hour) €/MWh above the day-ahead price.
        largest: MW that it trades at most in one market.
    """
    need, desired = (each[0, :, agent] for each in needs_of(game.case, game.open_day.conditions))
    allowed = np.flatnonzero(np.isin(np.abs(VOLUMES), (0, largest / 5, 2, largest)))
    combinations = np.array(list(product(allowed, repeat=len(premium))))  # (combination, turn)
    volumes = VOLUMES[combinations]
    position = volumes.sum(axis=1)[:, None]
    cost = cost_of_position(position, need, desired, game.case.config.strategic.cost_slope)
    reachable = np.clip(premium, desired + PRICES[0], desired + PRICES[-1])
    profit = volumes @ reachable - cost  # (combination, hour)
    volume = combinations[profit.argmax(axis=0)].T

    # A sale at the lowest price, and a purchase at the highest, are the most likely to win.
    price = np.where(VOLUMES[volume] > 0, 0, len(PRICES) - 1)
    with_need = np.zeros_like(volume)
    return np.ravel_multi_index((with_need, price, volume), ACTIONS)


def _varied(plan: IntArray, rng: np.random.Generator) -> IntArray:
    """Change one turn of each hour: to another price, or the next larger or smaller volume."""
    with_need, price, volume = np.unravel_index(plan, ACTIONS)
    turns, hours = plan.shape
    changed = rng.integers(turns, size=hours), np.arange(hours)
    changes_price = rng.random(hours) < 0.5
    other_price = rng.integers(len(PRICES), size=hours)
    volume_step = rng.choice([-1, 1], hours)
    price[changed] = np.where(changes_price, other_price, price[changed])
    volume[changed] += np.where(changes_price, 0, volume_step)
    return np.ravel_multi_index((with_need, price, volume), ACTIONS, mode="clip")
