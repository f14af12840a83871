"""How a virtual power plant spreads its volume over four markets, as a MILP."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import Results, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core.expr.numvalue import NumericValue

from flexgym.arrays import FloatArray
from flexgym.markets.bids import CENT
from flexgym.settings.config import BatterySettings
from flexgym.settings.training import MilpSettings
from flexgym_agents.milp.forecast import Forecast

UP, DOWN = 0, 1
# Proving the last hundredth of a percent takes up to twelve times as long for 96 periods.
_MOST_PERIODS_WITHOUT_GAP = 25
_GAP_OF_LONG_DAYS = 1e-4
_SAME_PRICE = 1e-6  # €/MWh


@dataclass(frozen=True, slots=True)
class Allocation:
    """A day's plan for each market, in (period,) MW. Positive sells or regulates up."""

    reserve: FloatArray
    day_ahead: FloatArray
    redispatch: FloatArray
    profit: float  # €, as expected
    gap: float  # the most that it misses, as a share of the solver's bound; 1 without a bound
    timed_out: bool


def allocate(
    battery: BatterySettings,
    forecast: Forecast,
    hours: float,
    block_periods: int = 1,
    limits: MilpSettings | None = None,
) -> Allocation:
    """Return the most profitable plan for a day, or the best that is found within the limits.

    The plant must be able to deliver in three futures: the expected one, the one in which all
    its upward offers are called, and the one in which all its downward offers are. It then can in
    every future between them.

    Args:
        battery: The plant.
        forecast: The day's prices and volumes without it, and how it moves the day-ahead price.
        hours: The length of a period.
        block_periods: Periods over which its reserve must stay the same.
        limits: The solver's time limit and gap. If it finds no plan in time, the plant stays idle.
    """
    model = pyo.ConcreteModel()
    periods = range(len(forecast.sun))
    most = battery.power + forecast.sun
    model.day_ahead = pyo.Var(periods, bounds=lambda _, t: (-battery.power, most[t]))
    most_down = np.full(most.shape, battery.power)
    model.reserve = _one_sided(periods, forecast.reserve_depth.clip(0, [most, most_down]))
    model.redispatch = _one_sided(periods, forecast.redispatch_depth.clip(0, most + battery.power))
    sold = model.day_ahead
    reserve = model.reserve.volume
    turned = model.redispatch.volume
    model.blocks = pyo.Constraint(
        [UP, DOWN],
        [t for t in periods if t % block_periods],
        rule=lambda _, side, t: reserve[side, t] == reserve[side, t - 1],
    )

    redispatched = [turned[UP, t] - turned[DOWN, t] for t in periods]
    activated = [
        forecast.activated[UP, t] * reserve[UP, t] - forecast.activated[DOWN, t] * reserve[DOWN, t]
        for t in periods
    ]
    futures = {
        "expected": [sold[t] + redispatched[t] + activated[t] for t in periods],
        "emptiest": [sold[t] + turned[UP, t] + reserve[UP, t] for t in periods],
        "fullest": [sold[t] - turned[DOWN, t] - reserve[DOWN, t] for t in periods],
    }
    for name, output in futures.items():
        model.add_component(name, _delivery(battery, forecast.sun, hours, output))

    model.sales = _sales(forecast, sold)
    revenue = sum(
        model.sales.revenue[t]
        + sum(forecast.reserve_price[side, t] * reserve[side, t] for side in (UP, DOWN))
        + forecast.redispatch_price[t] * redispatched[t]
        + forecast.balancing_price[t] * activated[t]
        for t in periods
    )
    gained = model.expected.charge[periods[-1]] - battery.initial_charge * battery.energy
    model.profit = pyo.Objective(
        expr=hours * revenue + battery.stored_value * gained, sense=pyo.maximize
    )
    results = _solve(model, len(periods), limits or MilpSettings())
    timed_out = results.termination_condition == TerminationCondition.maxTimeLimit
    profit = results.incumbent_objective
    if timed_out and (profit is None or profit < 0):
        idle = np.zeros(len(periods))
        return Allocation(idle, idle, idle, profit=0, gap=1, timed_out=True)
    results.solution_loader.load_vars()
    return Allocation(
        reserve=np.array([pyo.value(reserve[UP, t] - reserve[DOWN, t]) for t in periods]),
        day_ahead=np.array([pyo.value(sold[t]) for t in periods]),
        redispatch=np.array([pyo.value(volume) for volume in redispatched]),
        profit=pyo.value(model.profit),
        gap=_gap(profit, results.objective_bound),
        timed_out=timed_out,
    )


def _solve(model: pyo.ConcreteModel, periods: int, limits: MilpSettings) -> Results:
    gap = limits.gap
    if gap is None:
        gap = _GAP_OF_LONG_DAYS if periods > _MOST_PERIODS_WITHOUT_GAP else 0.0
    options = {
        "output_flag": False,
        "time_limit": float(limits.time_limit),
        "mip_rel_gap": gap,
        "mip_feasibility_tolerance": 1e-9,
    }
    return Highs().solve(
        model,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )


def _gap(profit: float, bound: float | None) -> float:
    if bound is None or not np.isfinite(bound):
        return 1.0
    return max(bound - profit, 0) / max(bound, CENT)


def _sales(forecast: Forecast, sold: pyo.Var) -> pyo.Block:
    """Return a block with the day-ahead `revenue` of each period, in € an hour.

    Where its volume moves the price, the plant picks one point of the curve. Any volume up to that
    point's gets at least that point's price.
    """
    block = pyo.Block(concrete=True)
    curve = forecast.day_ahead_curve
    block.revenue = pyo.Expression(range(len(forecast.sun)))
    block.shares = pyo.VarList(bounds=(0, 1))
    block.picks = pyo.VarList(within=pyo.Binary)
    block.rules = pyo.ConstraintList()
    for t, usual_price in enumerate(forecast.day_ahead_price):
        if curve is None or np.abs(curve.price[:, t] - usual_price).max() < _SAME_PRICE:
            block.revenue[t] = usual_price * sold[t]
            continue
        volume, price = _step_ends(curve.volume[:, t], curve.price[:, t])
        shares = [block.shares.add() for _ in volume]
        picks = [block.picks.add() for _ in volume]
        for share, pick in zip(shares, picks, strict=True):
            block.rules.add(share <= pick)
        block.rules.add(sum(picks) == 1)
        block.rules.add(sold[t] == pyo.sum_product(volume, shares, index=range(len(shares))))
        block.revenue[t] = pyo.sum_product(volume * price, shares, index=range(len(shares)))
    return block


def _step_ends(volume: FloatArray, price: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the points of a price curve that are the farthest on their side at their price."""
    falls = np.diff(price) < -_SAME_PRICE
    is_end = np.where(volume > 0, np.append(falls, True), np.append(True, falls))
    return volume[is_end], price[is_end]


def _one_sided(periods: range, most: FloatArray) -> pyo.Block:
    """Return a block with a (side, period) `volume` of at most `most` MW.

    A bid has one volume for each period, so only one side can be above zero.
    """
    block = pyo.Block(concrete=True)
    block.volume = pyo.Var([UP, DOWN], periods, within=pyo.NonNegativeReals)
    block.is_up = pyo.Var(periods, within=pyo.Binary)
    block.limits = pyo.ConstraintList()
    for t in periods:
        block.limits.add(block.volume[UP, t] <= most[UP, t] * block.is_up[t])
        block.limits.add(block.volume[DOWN, t] <= most[DOWN, t] * (1 - block.is_up[t]))
    return block


def _delivery(
    battery: BatterySettings, sun: FloatArray, hours: float, output: list[NumericValue]
) -> pyo.Block:
    """Return a block in which the panels and the battery produce `output` MW in each period.

    The panels may be curtailed. Its `charge` is the MWh in store at the end of each period.
    """
    block = pyo.Block(concrete=True)
    periods = range(len(sun))
    block.solar = pyo.Var(periods, bounds=lambda _, t: (0, sun[t]))
    block.charging = pyo.Var(periods, within=pyo.NonNegativeReals)
    block.discharging = pyo.Var(periods, within=pyo.NonNegativeReals)
    block.charges = pyo.Var(periods, within=pyo.Binary)
    block.charge = pyo.Var(periods, bounds=(0, battery.energy))
    block.rules = pyo.ConstraintList()
    for t in periods:
        before = block.charge[t - 1] if t else battery.initial_charge * battery.energy
        stored = battery.efficiency * block.charging[t] - block.discharging[t] / battery.efficiency
        block.rules.add(block.solar[t] + block.discharging[t] - block.charging[t] == output[t])
        block.rules.add(block.charging[t] <= battery.power * block.charges[t])
        block.rules.add(block.discharging[t] <= battery.power * (1 - block.charges[t]))
        block.rules.add(block.charge[t] == before + hours * stored)
    return block
