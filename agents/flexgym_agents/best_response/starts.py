"""Plans when a firm's plants start and stop, from what each period offers alone.

Where the markets clear period by period, only the cost of starts and the minimum times tie such
plants' periods together. So each period may take its bids from another plan. Dynamic programming
finds the hours in which a plant should run, and each period then gets the best bids that need no
plant which is off. For one plant that is the best mixture of the plans. Several take turns.
"""

from dataclasses import replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.simulation import TradingDay
from flexgym.simulation.plants.commitment import Commitment
from flexgym_agents.best_response.trials import PRICES, SHORT, Trials

_SWEEPS = 3  # over the plants of a firm
_IMPOSSIBLE = -1e9  # € for bids that need a plant which is off


def committed_plants(trials: Trials) -> BoolArray:
    """Return which coupled plants are the firm's, and bear costs of starting or running."""
    plants = trials.case.plants
    return plants.is_committed & np.isin(plants.unit, trials.units)


def with_plants_on(trials: Trials, periods: TradingDay, is_on: bool) -> TradingDay:
    """Return single periods in which the firm's plants run anyway, or else must pay to start."""
    assert periods.conditions.plan is not None
    plan = np.where(committed_plants(trials), float(is_on), periods.conditions.plan)
    return replace(periods, conditions=replace(periods.conditions, plan=plan))


def plan_starts(trials: Trials, nodes: TradingDay, plans: list[FloatArray]) -> FloatArray:
    """Return a plan for each whole day that takes each period's bids from one of these plans."""
    plants = trials.case.plants
    own = np.flatnonzero(committed_plants(trials))
    plans = plans + _throttled(trials, nodes, plans[0])
    options = _Options(trials, nodes, plans)
    commitments = [Commitment(trials.case, np.arange(len(plants)) == plant) for plant in own]
    is_on = np.ones((*nodes.conditions.slot.shape, len(own)), dtype=bool)
    for _ in range(_SWEEPS if len(own) > 1 else 1):
        for place, commitment in enumerate(commitments):
            is_this = np.arange(len(own)) == place
            if_on = options.profit(is_on | is_this).max(axis=0)[..., None]
            if_off = options.profit(is_on & ~is_this).max(axis=0)[..., None]
            is_on[..., is_this] = commitment.cheapest(nodes.conditions, -if_on, -if_off)
    best = options.profit(is_on).argmax(axis=0)  # (node, period)
    return np.take_along_axis(np.array(plans), best[None, :, None, :, None, None], axis=0)[0]


def _throttled(trials: Trials, nodes: TradingDay, plan: FloatArray) -> list[FloatArray]:
    """Return variants of a plan with one plant or all stopped, or held at the stable minimum.

    A plant that must bridge some hours loses least there, and no search of prices looks for that.
    """
    plants = trials.case.plants
    own = np.flatnonzero(committed_plants(trials))
    plant_of_unit = plants.of_unit[trials.units]
    groups = [plant_of_unit == plant for plant in own]
    if len(own) > 1:
        groups.append(np.isin(plant_of_unit, own))
    minimum = trials.case.grid.units.operation.stable_minimum[trials.units] + 2 * SHORT
    first_sale = np.argmax([stage.trades_energy for stage in trials.stages])
    stopped = trials.idle_plan(plan)
    if not trials.has_volumes:  # then only its price keeps a plant out
        stopped[..., PRICES] = trials.case.limits.cap
    plans = []
    for units in groups:
        plans.append(np.where(units[:, None], stopped, plan))
        target = np.full(plan.shape[:-1], np.nan)
        target[:, first_sale] = np.where(units, minimum, np.nan)
        plans.append(trials.run(nodes, np.arange(len(plan)), plan, target).plan)
    return plans


class _Options:
    """What each plan earns in each period before starts, and which plants it needs there."""

    def __init__(self, trials: Trials, nodes: TradingDay, plans: list[FloatArray]) -> None:
        commitment = Commitment(trials.case, committed_plants(trials))
        margins = []
        running_costs = []
        needs = []
        for plan in plans:
            day = trials.play(nodes, np.arange(len(plan)), plan)
            output = day.positions.output
            profit = np.sum([entry.profit[..., trials.units] for entry in day.ledger], axis=(0, 3))
            commitment_cost = commitment.cost(day.conditions, output, None)[0]
            margins.append(profit + commitment_cost.sum(axis=2))
            running_costs.append(commitment.running_cost(day.conditions, output))
            needs.append(commitment.is_needed(output))
        self._margin = np.array(margins)  # (plan, node, period), €
        self._running_cost = np.array(running_costs)  # (plan, node, period, plant), €
        self._is_needed = np.array(needs)  # (plan, node, period, plant)

    def profit(self, is_on: BoolArray) -> FloatArray:
        """Return the (plan, node, period) euros before starts, if these plants run."""
        profit = self._margin - (self._running_cost * is_on).sum(axis=3)
        return np.where((self._is_needed & ~is_on).any(axis=3), _IMPOSSIBLE, profit)
