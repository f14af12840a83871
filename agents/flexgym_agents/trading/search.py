"""A beam search for one period's best orders, given its arrivals and the final error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym.simulation.trading.session import Session
from flexgym.simulation.trading.trader import TraderSimulator

Orders = tuple[tuple[int, int], ...]  # a price and a signed volume for each step, in ticks
_NO_ORDER = 0, 0
_PRICE_LEVELS = 8  # of the arriving units' costs that are tried, at most
_OPEN_COST = 0.15  # share of the imbalance spread at which plans that are still open are ranked


@dataclass(frozen=True, slots=True)
class _Plan:
    """The trader's orders so far, and the order book that they have left."""

    session: Session
    orders: Orders


class Search:
    """A beam search for the trader's orders in one period. Prices and volumes are in ticks.

    With a `width` that drops no plan, it finds the best orders of its menu.

    Args:
        simulator: Plays the orders.
        session: The period's order book, before the trader's first step.
        reference: The period's day-ahead price, in €/MWh.
        error: The trader's final forecast error, in MW.
    """

    def __init__(
        self, simulator: TraderSimulator, session: Session, reference: float, error: float
    ) -> None:
        self._simulator = simulator
        self._start = session
        self._unit = simulator.unit
        self._reference = reference / PRICE_TICK
        self._error = round(error / VOLUME_TICK)
        self._spread = simulator.settings.imbalance_spread / PRICE_TICK

        action_range = np.array([-1.0, 1.0])
        price_range, volume_range = simulator.in_ticks(
            np.array(reference), action_range, action_range
        )
        lowest, highest = price_range.tolist()
        self._largest = int(volume_range[1])

        opening = session.opening
        costs = {round(opening.cost[unit]) for unit, _, _ in opening.arrivals}
        levels = sorted({min(max(cost, lowest), highest) for cost in costs})
        stride = max(math.ceil(len(levels) / _PRICE_LEVELS), 1)
        levels = levels[::stride]
        # A tick better than a unit's price, an order goes before that unit's own.
        just_below = [max(level - 1, lowest) for level in levels]
        just_above = [min(level + 1, highest) for level in levels]
        # Both lists start with the price that is most likely to trade.
        self._asks = sorted({*levels, *just_below})
        self._bids = sorted({*levels, *just_above}, reverse=True)

    def best(self, width: int) -> Orders:
        """Return the best orders that are found by following `width` plans from step to step."""
        plans = [_Plan(self._start, orders=())]
        steps = self._simulator.settings.orders
        for step in range(steps):
            longer = [each for plan in plans for each in self._extensions(plan, step)]
            spread_share = 1 if step == steps - 1 else _OPEN_COST
            longer.sort(key=lambda plan: -self._value(plan.session, spread_share))
            plans = self._diverse_first(longer)[:width]
        return plans[0].orders

    def _extensions(self, plan: _Plan, step: int) -> Iterator[_Plan]:
        """Yield the plan with each order of the menu as its next.

        The menu has no order, and at each price the largest order each way and the one that closes
        the position.
        """
        yield self._extended(plan, step, _NO_ORDER)
        unit = self._unit
        before = plan.session
        surplus = self._error - before.sold[unit]
        closing = min(max(surplus, -self._largest), self._largest)
        for volume in sorted({self._largest, -self._largest, closing} - {0}):
            prices = self._asks if volume > 0 else self._bids
            for price in prices:
                longer = self._extended(plan, step, (price, volume))
                after = longer.session
                has_traded = after.sold[unit] != before.sold[unit]
                if not has_traded and after.lapsed[unit] == before.lapsed[unit]:
                    break  # it met nobody, and neither would a more demanding price
                yield longer

    def _extended(self, plan: _Plan, step: int, order: tuple[int, int]) -> _Plan:
        session = plan.session.copy()
        self._simulator.trade(session, step, *order)
        return _Plan(session, (*plan.orders, order))

    def _value(self, session: Session, spread_share: float) -> float:
        """Return the income so far, plus the open position at a share of the imbalance spread."""
        surplus = self._error - session.sold[self._unit]
        imbalance = surplus * self._reference - spread_share * self._spread * abs(surplus)
        return session.income[self._unit] + imbalance

    def _diverse_first(self, plans: list[_Plan]) -> list[_Plan]:
        """Move the best of these ranked plans for each size of position to the front.

        It is not yet known which position will pay, so the beam should hold several.
        """
        best_by_size: dict[int, _Plan] = {}
        others = []
        for plan in plans:
            position = plan.session.sold[self._unit] - self._error
            size = round(3 * position / self._largest)  # in thirds of the largest order
            if size in best_by_size:
                others.append(plan)
            else:
                best_by_size[size] = plan
        return [*best_by_size.values(), *others]
