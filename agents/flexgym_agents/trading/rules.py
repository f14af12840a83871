"""Traders that follow a rule and learn nothing."""

from typing import Any

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.envs.observations import Observation
from flexgym.envs.trading.game import TraderGame
from flexgym.envs.trading.observations import ASK, ASK_ALLOWED, BID, BID_ALLOWED, SURPLUS
from flexgym.errors import InputError
from flexgym.markets.bids import PRICE_TICK
from flexgym_agents.agent import Agent

_PATIENCE = 8  # the power of time by which it concedes; the best of those tried on validation days
_BLOCKED = 0.01  # share of the largest order


def trader_game_of(env: Any) -> TraderGame:
    game = env if isinstance(env, TraderGame) else env.unwrapped.game
    if not isinstance(game, TraderGame):
        raise InputError("This agent needs a config with strategic.trader.")
    return game


class NoTrading(Agent):
    """Leaves its whole forecast error to the imbalance price."""

    def __init__(self, env: Any) -> None:
        self._size = trader_game_of(env).actions.size

    def act(self, observation: Observation) -> FloatArray:
        return np.zeros((len(observation), self._size))


class RuleBasedTrader(Agent):
    """Offers the imbalance that it expects, and never speculates.

    It asks the day-ahead price at first, and concedes ever faster until its last order would take
    the imbalance price. It stays a tick away from a best order with which the grid bars a trade.
    """

    def __init__(self, env: Any) -> None:
        game = trader_game_of(env)
        self._observations, settings = game.observations, game.simulator.settings
        self._step, self._tick = 1 / settings.orders, PRICE_TICK / settings.imbalance_spread

    def act(self, observation: Observation) -> FloatArray:
        rows = self._observations.by_period(observation).astype(float)
        sells = rows[:, SURPLUS] > 0
        # Times the side, a higher price is a better one for the trader.
        side, best = np.where(sells, 1, -1), np.where(sells, rows[:, BID], -rows[:, ASK])
        limit = -((observation[:, -1:] + self._step) ** _PATIENCE)
        is_blocked = np.where(sells, rows[:, BID_ALLOWED], rows[:, ASK_ALLOWED]) < _BLOCKED
        limit = np.where(is_blocked, np.maximum(limit, best + self._tick), limit)
        return np.clip(np.hstack([side * limit, rows[:, SURPLUS]]), -1, 1)
