"""A beam search for one period's best orders, given its arrivals and the final error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym.simulation.trading.session import Session
from flexgym.simulation.trading.trader import TraderSimulator

Orders = tuple[tuple[int, int], ...]  # a price and a signed volume for each step, in ticks
_PRICE_LEVELS = 8
_OPEN_COST = 0.15  # share of the imbalance spread at which plans that are still open are ranked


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
        levels = sorted({min(max(cost, self._lowest), self._highest) for cost in costs})
        levels = levels[:: -(-len(levels) // _PRICE_LEVELS) or 1]
        # A tick better than a unit's price, an order goes before that unit's own.
        self._asks = sorted({*levels, *(max(level - 1, self._lowest) for level in levels)})
        self._bids = sorted({*levels, *(min(level + 1, self._highest) for level in levels)})[::-1]

    def best(self, width: int) -> Orders:
        plans, steps = [_Plan(self._start, ())], self._simulator.settings.orders
        for step in range(steps):
            longer = [each for plan in plans for each in self._extensions(plan, step)]
            share = 1 if step == steps - 1 else _OPEN_COST
            longer.sort(key=lambda plan: -self._worth(plan.session, share))
            plans = self._varied(longer)[:width]
        return plans[0].orders

    def _extensions(self, plan: _Plan, step: int) -> Iterator[_Plan]:
        """The menu: no order; or the largest, or the closing one, at each unit's price."""
        yield self._extended(plan, step, (0, 0))
        unit, sold, lapsed = self._unit, plan.session.sold, plan.session.lapsed
        rest = min(max(self._error - sold[unit], -self._largest), self._largest)
        for volume in sorted({self._largest, -self._largest, rest} - {0}):
            for price in self._asks if volume > 0 else self._bids:
                longer = self._extended(plan, step, (price, volume))
                after = longer.session
                if (after.sold[unit], after.lapsed[unit]) == (sold[unit], lapsed[unit]):
                    break  # it met nobody, and neither would a more demanding price
                yield longer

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
