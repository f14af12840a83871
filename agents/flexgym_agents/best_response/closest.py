"""Takes out of a plan every departure from a reference that earns nothing.

A search leaves bids at the floor or cap, and moves volume, wherever that costs nothing. Reports
would count these as gaming, and rivals would answer them.
"""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.simulation import TradingDay
from flexgym_agents.best_response.trials import (
    PRICES,
    SAME_PROFIT,
    VOLUME,
    Trials,
    just_inside,
)

_WHOLE = 1e-4  # a share of the volume that is this close to all of it


def closest_plan(
    trials: Trials, nodes: TradingDay, plan: FloatArray, reference: FloatArray
) -> FloatArray:
    """Return a plan for each node that earns as much as `plan`, and is nearer to `reference`.

    It tries the reference for ever smaller parts of the plan: whole turns, and then each unit in
    each period. Where the reference earns as much, it is the result.
    """
    plans = _Plans(trials, nodes, plan, reference)
    turns, periods, units, parts = (np.arange(count) for count in plan.shape[1:])
    is_price = parts < trials.steps
    turns_backwards = [(turns == turn)[:, None, None, None] for turn in reversed(turns)]

    plans.round_volumes()
    for in_turn in turns_backwards:
        plans.revert(in_turn, part_of=True)
        if trials.has_volumes:
            plans.revert(in_turn & ~is_price, part_of=in_turn)
            plans.revert(in_turn & is_price, part_of=in_turn)
    plans.pull_prices()
    if len(periods) == len(units) == 1:
        return plans.results.plan

    for period, unit in np.ndindex(len(periods), len(units)):
        own = ((periods == period)[:, None] & (units == unit))[..., None]
        plans.revert(own, part_of=True)
        for in_turn in turns_backwards:
            plans.revert(own & in_turn, part_of=own)
            if trials.has_volumes:
                plans.revert(own & in_turn & is_price, part_of=own & in_turn)
    return plans.results.plan


class _Plans:
    """A plan for each node, which takes on any change that loses no profit."""

    def __init__(
        self, trials: Trials, nodes: TradingDay, plan: FloatArray, reference: FloatArray
    ) -> None:
        self._trials = trials
        self._nodes = nodes
        self._reference = reference
        everywhere = np.arange(len(plan))
        self.results = trials.run(nodes, everywhere, plan)
        self._profit_to_keep = self.results.total - SAME_PROFIT
        played = trials.run(nodes, everywhere, reference)
        self._played_reference = played.plan  # the reference without NaN
        as_good = np.flatnonzero(played.total >= self._profit_to_keep)
        self.results[as_good] = played[as_good]

    def revert(self, numbers: BoolArray, part_of: BoolArray | bool) -> None:
        """Try the reference for these (turn, period, unit, part) numbers.

        `part_of` marks a larger set that was tried before, or is True for the whole plan. A plan
        that differs from the reference in no other number of that set is skipped.
        """
        plan = self.results.plan
        rows = np.intersect1d(
            self._differing(np.where(numbers, self._played_reference, plan)),
            self._differing(np.where(part_of & ~numbers, self._played_reference, plan)),
        )
        self._try(rows, np.where(numbers, self._reference[rows], plan[rows]))

    def round_volumes(self) -> None:
        """Try the whole volume where a share is very close to it."""
        plan = self.results.plan.copy()
        volume = plan[..., VOLUME]
        volume[:] = np.where(np.abs(volume) > 1 - _WHOLE, np.sign(volume), volume)
        rows = self._differing(plan)
        self._try(rows, plan[rows])

    def pull_prices(self) -> None:
        """Move prices towards the reference, up to a tick from the market's price."""
        limits = self._trials.case.limits
        for turn in range(self._played_reference.shape[1]):
            results = self.results
            plan = results.plan.copy()
            moved = (results.output - results.start)[:, turn]
            price = plan[:, turn, ..., PRICES]
            reference_price = self._played_reference[:, turn, ..., PRICES]
            market = (results.price[:, turn] - self._trials.slope * moved)[..., None]
            side = np.where(price < market, 1.0, -1.0)
            inside = just_inside(market, side, limits.floor, limits.cap)
            farthest = np.minimum(side * reference_price, side * inside)
            pulled = side * np.maximum(side * price, farthest)
            price[:] = np.where(np.abs(price - market) > 1e-6, pulled, price)
            rows = self._differing(plan)
            self._try(rows, plan[rows])

    def _differing(self, plan: FloatArray) -> IntArray:
        """Return the nodes at which a plan differs from the present one."""
        return np.flatnonzero((np.abs(plan - self.results.plan) > 1e-13).any(axis=(1, 2, 3, 4)))

    def _try(self, rows: IntArray, plan: FloatArray) -> None:
        if rows.size:
            results = self._trials.run(self._nodes, rows, plan)
            as_good = results.total >= self._profit_to_keep[rows]
            self.results[rows[as_good]] = results[as_good]
