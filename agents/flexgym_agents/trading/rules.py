"""Traders that follow a rule and learn nothing."""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.envs.observations import Observation
from flexgym.envs.trading.game import TraderGame
from flexgym.envs.trading.observations import ASK, ASK_ALLOWED, BID, BID_ALLOWED, SURPLUS
from flexgym.errors import InputError
from flexgym.markets.bids import PRICE_TICK
from flexgym_agents.agent import Agent, any_game_of

_PATIENCE = 8  # the power of time by which it concedes
_BARRED = 0.01  # share of the largest order, below which the grid is taken to bar a match


def trader_game_of(env: object) -> TraderGame:
    """Return an environment's game, which must be that of the order book's trader."""
    game = any_game_of(env)
    if not isinstance(game, TraderGame):
        raise InputError("This agent needs a config with strategic.trader.")
    return game


class NoTrading(Agent):
    """A trader that places no order, and leaves its whole forecast error to the imbalance price.

    `Truthful` plays this agent in the order book.

    Args:
        env: The environment in which it bids.
        unit: Ignored, since an order book has only one trader.

    Raises:
        InputError: If the environment's config has no `strategic.trader`.
    """

    def __init__(self, env: object, unit: str | None = None) -> None:
        self._size = 2 * trader_game_of(env).case.days.periods

    def act(self, observation: Observation) -> FloatArray:
        """Return a batch of actions without any volume."""
        return np.zeros((len(observation), self._size))


class RuleBasedTrader(Agent):
    """A trader that offers the imbalance that it expects, and never speculates.

    It asks the day-ahead price at first, and concedes ever faster until its last order would take
    the imbalance price. `RuleBasedGamer` plays this agent in the order book.

    Args:
        env: The environment in which it bids.
        unit: Ignored, since an order book has only one trader.

    Raises:
        InputError: If the environment's config has no `strategic.trader`.
    """

    def __init__(self, env: object, unit: str | None = None) -> None:
        game = trader_game_of(env)
        self._observations = game.observations
        settings = game.simulator.settings
        self._step_length = 1 / settings.orders
        self._tick = PRICE_TICK / settings.imbalance_spread

    def act(self, observation: Observation) -> FloatArray:
        """Return the (batch, size) orders for (batch, size) observations."""
        rows = self._observations.by_period(observation).astype(float)
        time = observation[:, -1:] + self._step_length  # reaches 1 with the last order
        margin = -(time**_PATIENCE)
        return orders_for(rows, margin, rows[:, SURPLUS], self._tick)


def orders_for(rows: FloatArray, margin: FloatArray, volume: FloatArray, tick: float) -> FloatArray:
    """Return the action for orders with these (batch, period) margins and volumes.

    The margin is above the day-ahead price for a sale, and below it for a purchase. A match that
    the grid bars would only use the order up, so the price stays a tick away from such a match.
    """
    sells = volume > 0
    best_match = np.where(sells, rows[:, BID], -rows[:, ASK])
    allowed_volume = np.where(sells, rows[:, BID_ALLOWED], rows[:, ASK_ALLOWED])
    is_barred = allowed_volume < _BARRED
    margin = np.where(is_barred, np.maximum(margin, best_match + tick), margin)
    price = np.where(sells, margin, -margin)
    return np.clip(np.hstack([price, volume]), -1, 1)
