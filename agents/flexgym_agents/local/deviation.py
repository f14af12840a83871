"""What one agent could have earned on a day by bidding otherwise, while the others keep their
policies. An hour has 242⁴ plans and each trial clears the whole day, so this is a lower bound.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.local.discrete import ACTIONS, PRICES, VOLUMES
from flexgym.envs.local.game import LocalGame
from flexgym.simulation.local.day import cost_of_position
from flexgym_agents.local.policy import JointAction

_LARGEST_TRADES = 50, 25, 10, 5, 2  # MW; a smaller trade moves the price less
_RANDOM_TRIALS = 12


@dataclass(frozen=True, slots=True)
class _Trial:
    plan: IntArray  # (turn, hour)
    profit: FloatArray  # (hour,)
    price: FloatArray  # (turn, hour), at the agent's bus


def best_deviation(
    game: LocalGame, policy: JointAction, day: int, agent: int
) -> tuple[float, float]:
    """The agent's profit under its policy, and the most that a search finds, in euros.

    Each trial changes all hours at once. An hour keeps its best plan, and the result counts only
    as it comes out when the whole day is cleared with it.
    """
    trials = [_play(game, policy, day, agent, None)]
    generator = np.random.default_rng([day, agent])
    for largest in _LARGEST_TRADES:
        plan = _price_takers_plan(game, agent, trials[0].price, largest)
        trials.append(_play(game, policy, day, agent, plan))
    for _ in range(_RANDOM_TRIALS):
        trials.append(_play(game, policy, day, agent, _tweaked(_best_by_hour(trials), generator)))
    trials.append(_play(game, policy, day, agent, _best_by_hour(trials)))
    return float(trials[0].profit.sum()), max(float(trial.profit.sum()) for trial in trials)


def _play(
    game: LocalGame, policy: JointAction, day: int, agent: int, plan: IntArray | None
) -> _Trial:
    observation, played, profit, prices = game.start(np.array([day])), [], [], []
    bus = game.case.orders.bus[game.case.strategic[agent]]
    for number, stage in enumerate(game.simulator.turns):
        action = policy(observation).astype(np.intp)
        if plan is not None:
            action[0, agent] = plan[number]
        turn = game.play(action)
        assert game.day is not None
        observation = turn.observation
        played.append(action[0, agent])
        profit.append(turn.profit[0, :, agent])
        prices.append(game.day.ledger[stage][0].outcome.price[:, bus])
    return _Trial(np.array(played), np.sum(profit, axis=0), np.array(prices))


def _best_by_hour(trials: list[_Trial]) -> IntArray:
    best = np.argmax([trial.profit for trial in trials], axis=0)
    return np.array([trials[index].plan[:, hour] for hour, index in enumerate(best)]).T


def _price_takers_plan(game: LocalGame, agent: int, price: FloatArray, largest: float) -> IntArray:
    """The best volumes if these prices stood, each bid at the price most likely to win."""
    assert game.day is not None
    need, desired = (
        a[0, :, agent] for a in (game.day.conditions.need, game.day.conditions.desired)
    )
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


def _tweaked(plan: IntArray, generator: np.random.Generator) -> IntArray:
    """In one turn of each hour: another price, or the next larger or smaller volume."""
    with_need, price, volume = np.unravel_index(plan, ACTIONS)
    turns, hours = plan.shape
    at, reprices = (
        (generator.integers(turns, size=hours), np.arange(hours)),
        generator.random(hours) < 0.5,
    )
    price[at] = np.where(reprices, generator.integers(len(PRICES), size=hours), price[at])
    volume[at] += generator.choice([-1, 1], hours) * ~reprices
    return np.ravel_multi_index((with_need, price, volume), ACTIONS, mode="clip")
