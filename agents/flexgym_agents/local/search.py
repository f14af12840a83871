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
from flexgym_agents.rollout import DeviationRollouts, Profile

_LARGEST_TRADES = 50, 25, 10, 5, 2  # MW; a smaller trade moves the price less
_RANDOM_TRIALS = 12


@dataclass(frozen=True, slots=True)
class _Trial:
    plan: IntArray  # (turn, hour), as discrete actions
    actions: FloatArray  # (turn, size), as the game's
    profit: FloatArray  # (hour,)
    premium: FloatArray  # (turn, hour), at the trader's bus


class NeedsTrials(DeviationRollouts):
    """Searches among the discrete actions, also where the game's are continuous.

    Each trial changes all hours at once. An hour keeps its best plan, and the result counts only
    as it comes out when the whole day is cleared with it.
    """

    def __init__(self, game: Game, profile: Profile, player: int) -> None:
        super().__init__(game, profile, player)
        self._discrete = DiscreteNeeds(game.simulator)

    def search(self, slots: IntArray, present: FloatArray) -> FloatArray:
        days = (slots[:, 0] // slots.shape[1]).tolist()
        found = [self._search(day, own) for day, own in zip(days, present, strict=True)]
        return np.reshape(found, present.shape)

    def _search(self, day: int, present: FloatArray) -> FloatArray:
        trials = [self._try(day, present.reshape(len(present), -1), is_plan=False)]
        rng = np.random.default_rng([day, self._player])
        for largest in _LARGEST_TRADES:
            plan = _price_takers_plan(self._game, self._player, trials[0].premium, largest)
            trials.append(self._try(day, plan))
        for _ in range(_RANDOM_TRIALS):
            trials.append(self._try(day, _tweaked(_best_by_hour(trials), rng)))
        trials.append(self._try(day, _best_by_hour(trials)))
        return max(trials, key=lambda trial: trial.profit.sum()).actions

    def _try(self, day: int, bids: FloatArray | IntArray, is_plan: bool = True) -> _Trial:
        """From a (turn, hour) plan, or else from the game's own (turn, size) actions."""
        game, player, discrete = self._game, self._player, self._discrete
        plan: list[FloatArray | IntArray] = []

        def own(action: FloatArray, turn: int) -> FloatArray:
            if is_plan:
                plan.append(bids[turn])
                of_all = np.tile(bids[turn], (*action.shape[:2], 1)).astype(float)
                return game.encode(discrete.decide(of_all, game.open_day))[:, player]
            action[:, player] = bids[turn]
            decision = game.decide(game.open_day, action)
            plan.append(discrete.encode(decision, game.open_day)[0, player])
            return action[:, player]

        played = self.play(np.array([day]), own)
        bus = game.case.grid.units.bus[game.case.strategic[player]]
        outcomes = [played.day.ledger[turn].result for turn in game.case.turns]
        prices = [o.marginal_price[0, :, bus] for o in outcomes if isinstance(o, LocalOutcome)]
        return _Trial(
            np.array(plan, dtype=np.intp),
            played.actions[0, :, player],
            played.profit[0, :, player],
            (np.array(prices) - played.day.day_ahead_price[0, :, bus]).round(9),
        )


def _best_by_hour(trials: list[_Trial]) -> IntArray:
    best = np.argmax([trial.profit for trial in trials], axis=0)
    return np.array([trials[index].plan[:, hour] for hour, index in enumerate(best)]).T


def _price_takers_plan(game: Game, agent: int, price: FloatArray, largest: float) -> IntArray:
    """The best volumes if these prices stood, each bid at the price most likely to win."""
    need, desired = (each[0, :, agent] for each in needs_of(game.case, game.open_day.conditions))
    sizes = np.flatnonzero(np.isin(np.abs(VOLUMES), (0, largest / 5, 2, largest)))
    choices = np.array(list(product(sizes, repeat=len(price))))  # (choice, turn)
    volumes = VOLUMES[choices]
    cost = cost_of_position(
        volumes.sum(axis=1)[:, None], need, desired, game.case.config.strategic.cost_slope
    )
    reachable = np.clip(price, desired + PRICES[0], desired + PRICES[-1])
    chosen = choices[(volumes @ reachable - cost).argmax(axis=0)].T
    offset = np.where(VOLUMES[chosen] > 0, 0, len(PRICES) - 1)
    return np.ravel_multi_index((np.zeros_like(chosen), offset, chosen), ACTIONS)


def _tweaked(plan: IntArray, rng: np.random.Generator) -> IntArray:
    """In one turn of each hour: another price, or the next larger or smaller volume."""
    with_need, price, volume = np.unravel_index(plan, ACTIONS)
    turns, hours = plan.shape
    at, reprices = (
        (rng.integers(turns, size=hours), np.arange(hours)),
        rng.random(hours) < 0.5,
    )
    price[at] = np.where(reprices, rng.integers(len(PRICES), size=hours), price[at])
    volume[at] += rng.choice([-1, 1], hours) * ~reprices
    return np.ravel_multi_index((with_need, price, volume), ACTIONS, mode="clip")
