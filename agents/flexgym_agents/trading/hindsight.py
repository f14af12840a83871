"""Trading with hindsight: a beam search on each period's own arrivals and forecast error."""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Policy
from flexgym.envs.observations import Observation
from flexgym.envs.trading.game import TraderGame
from flexgym.errors import InputError
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym_agents.agent import Agent
from flexgym_agents.rollout import ByPolicy, FixedBids, put_back, roll_out
from flexgym_agents.rules import ByRule
from flexgym_agents.trading.rules import RuleBasedTrader, trader_game_of
from flexgym_agents.trading.search import Search


class Hindsight(Agent):
    """The best response of the order book's trader, found by a beam search with hindsight.

    It knows its final forecast error and every order that will arrive. At each step it tries a menu
    of orders: none, the largest each way, and the one that closes its position. Their prices are up
    to eight of the arriving units' costs, and a tick better than each. It follows only `width`
    plans, so the true best may be higher. It never earns less than `NoTrading`, `RuleBasedTrader`
    or a policy in `known`. `BestResponse` plays this agent in the order book.

    Args:
        env: The environment in which it bids. It sees which day that has drawn.
        width: How many plans the search follows in each period.
        known: Policies whose orders it takes over in the periods in which they earn more.

    Raises:
        InputError: If `width` is below 1, or the config has no `strategic.trader`.
    """

    def __init__(self, env: object, width: int = 4, *, known: Sequence[Policy] = ()) -> None:
        if width < 1:
            raise InputError(f"The search must follow at least one plan, not {width}.")
        self._game = trader_game_of(env)
        self._width = width
        self._known = known
        self._trial_game = TraderGame(self._game.case)
        self._plans: dict[int, FloatArray] = {}

    def act(self, observation: Observation) -> FloatArray:
        """Return the planned (batch, size) orders of the open days. The observation is ignored."""
        game = self._game
        return np.array([self.plan(day)[game.step] for day in game.days.tolist()])

    def plan(self, day: int) -> FloatArray:
        """Return the (step, size) actions for one of the case's days, given by its number."""
        if day not in self._plans:
            self._plans[day] = self._best_plan(np.array([day]))
        return self._plans[day]

    def _best_plan(self, days: IntArray) -> FloatArray:
        """Return one day's actions: in each period the best of the search, rules and `known`."""
        game = self._trial_game
        searched = FixedBids(days, self._search(days)[None, :, None])
        profiles = searched, ByRule(game), ByRule(game, RuleBasedTrader)
        played = [roll_out(game, profile, days) for profile in profiles]
        for policy in self._known:  # which may read the open day of the game that it was built on
            with put_back(self._game):
                played.append(roll_out(self._game, ByPolicy(self._game, [policy]), days))

        plans = np.array([each.actions[0, :, 0] for each in played])  # (plan, step, size)
        profit = np.array([each.profit[0, :, 0] for each in played])  # (plan, period)
        best = np.tile(profit.argmax(axis=0), 2)  # for each period's price, and then its volume
        return np.take_along_axis(plans, best[None, None], axis=0)[0]

    def _search(self, days: IntArray) -> FloatArray:
        """Return the (step, size) actions that the beam search finds for one day."""
        game = self._trial_game
        game.start(days)
        final_errors = game.forecasts[0, :, -1]
        periods = zip(game.sessions, game.reference[0], final_errors, strict=True)
        orders = [
            Search(game.simulator, session, reference, error).best(self._width)
            for session, reference, error in periods
        ]
        price_ticks, volume_ticks = np.transpose(orders)  # (step, period)
        settings = game.simulator.settings
        margin = (price_ticks * PRICE_TICK - game.reference) / settings.imbalance_spread
        margin *= volume_ticks != 0  # no order has no price
        volume = volume_ticks * VOLUME_TICK / settings.largest_order
        return np.hstack([margin, volume]).clip(-1, 1)
