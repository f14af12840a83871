"""Trading with hindsight: a beam search on each period's own arrivals and forecast error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.observations import Observation
from flexgym.envs.trading.game import TraderGame
from flexgym.errors import InputError
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym.simulation.trading.session import Session
from flexgym.simulation.trading.trader import TraderSimulator
from flexgym_agents.agent import Agent
from flexgym_agents.trading.rules import NoTrading, RuleBasedTrader, trader_game_of

Orders = tuple[tuple[int, int], ...]  # a price and a signed volume for each step, in ticks
_PRICE_LEVELS = 8
_OPEN_COST = 0.15  # share of the imbalance spread at which plans that are still open are ranked


class Hindsight(Agent):
    """Knows the final error and every arrival, and plays the best orders that its search finds.

    No policy can beat the best plan with hindsight. This one tries a menu of orders, and follows
    only `width` plans, so it may earn less than that; but never less than the two rules.
    """

    def __init__(self, env: Any, width: int = 6) -> None:
        if width < 1:
            raise InputError(f"The search must follow at least one plan, not {width}.")
        self._game, self._width = trader_game_of(env), width
        self._trial = TraderGame(self._game.case)
        self._plans: dict[int, FloatArray] = {}

    def act(self, observation: Observation) -> FloatArray:
        game = self._game
        return np.array([self.plan(day)[game.step] for day in game.days.tolist()])

    def plan(self, day: int) -> FloatArray:
        """(step, size) actions for one of the case's days."""
        if day not in self._plans:
            self._plans[day] = self._best_plan(np.array([day]))
        return self._plans[day]

    def _best_plan(self, days: IntArray) -> FloatArray:
        game = self._trial
        game.start(days)
        starts = zip(game.sessions, game.reference[0], game.forecasts[0, :, -1], strict=True)
        found = [Search(game.simulator, *start).best(self._width) for start in starts]
        price, volume = np.transpose(found)  # (step, period)
        settings = game.simulator.settings
        searched = np.hstack(
            [
                (price * PRICE_TICK - game.reference) / settings.imbalance_spread * (volume != 0),
                volume * VOLUME_TICK / settings.largest_order,
            ]
        )
        rules = NoTrading(game).act, RuleBasedTrader(game).act
        played = [_play(game, days, act) for act in (lambda _: searched[[game.step]], *rules)]
        plans, profits = map(np.array, zip(*played, strict=True))
        best = np.tile(profits.argmax(axis=0), 2)  # each period by itself
        return np.take_along_axis(plans, best[None, None], axis=0)[0]


def _play(game: TraderGame, days: IntArray, act: Any) -> tuple[FloatArray, FloatArray]:
    """One day's (step, size) actions and (period,) profits."""
    observation, actions, profit = game.start(days), [], np.zeros(game.case.days.periods)
    while not game.simulator.is_over(game.day):
        actions.append(game.actions.read(act(observation[:, 0]), (1,)))
        turn = game.play(actions[-1][:, None])
        observation, profit = turn.observation, profit + turn.profit[0, :, 0]
    return np.concatenate(actions), profit


@dataclass(frozen=True, slots=True)
class _Plan:
    session: Session
    orders: Orders


class Search:
    """One period. With a `width` that drops no plan, it finds the best orders of its menu."""

    def __init__(
        self, simulator: TraderSimulator, session: Session, reference: float, error: float
    ) -> None:
        self._simulator, self._start, self._unit = simulator, session, simulator.unit
        self._reference, self._error = reference / PRICE_TICK, round(error / VOLUME_TICK)
        ends = np.array([-1.0, 1.0])
        prices, volumes = simulator.in_ticks(np.array(reference), ends, ends)
        self._spread = simulator.settings.imbalance_spread / PRICE_TICK
        self._largest, (self._lowest, self._highest) = int(volumes[1]), prices.tolist()
        opening = session.opening
        costs = {round(opening.cost[unit]) for unit, _, _ in opening.arrivals}
        levels = sorted(min(max(cost, self._lowest), self._highest) for cost in costs)
        self._levels = levels[:: -(-len(levels) // _PRICE_LEVELS) or 1] or [self._lowest]

    def best(self, width: int) -> Orders:
        plans, steps = [_Plan(self._start, ())], self._simulator.settings.orders
        for step in range(steps):
            longer = [
                self._extended(plan, step, order)
                for plan in plans
                for order in self.menu(plan.session)
            ]
            share = 1 if step == steps - 1 else _OPEN_COST
            longer.sort(key=lambda plan: -self._worth(plan.session, share))
            plans = self._varied(longer)[:width]
        return plans[0].orders

    def menu(self, session: Session) -> Iterator[tuple[int, int]]:
        """No order; or the largest, or the one that closes its position, at each unit's price."""
        yield 0, 0
        rest = min(max(self._error - session.sold[self._unit], -self._largest), self._largest)
        for volume in {self._largest, -self._largest, rest} - {0}:
            # A tick better than a unit's price, it goes before that unit's own orders.
            ahead = -1 if volume > 0 else 1
            for price in {level + shift for level in self._levels for shift in (0, ahead)}:
                if self._lowest <= price <= self._highest:
                    yield price, volume

    def _extended(self, plan: _Plan, step: int, order: tuple[int, int]) -> _Plan:
        session = plan.session.copy()
        self._simulator.trade(session, step, *order)
        return _Plan(session, (*plan.orders, order))

    def _worth(self, session: Session, share: float) -> float:
        surplus = self._error - session.sold[self._unit]
        imbalance = surplus * self._reference - share * self._spread * abs(surplus)
        return session.income[self._unit] + imbalance

    def _varied(self, plans: list[_Plan]) -> list[_Plan]:
        """First the best plan for each size of position, since it is unknown which will pay."""
        firsts: dict[int, _Plan] = {}
        others = []
        for plan in plans:
            size = round(3 * (plan.session.sold[self._unit] - self._error) / self._largest)
            if firsts.setdefault(size, plan) is not plan:
                others.append(plan)
        return [*firsts.values(), *others]
