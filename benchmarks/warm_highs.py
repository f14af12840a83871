"""The markets in persistent HiGHS models, which only get new costs and bounds for each period."""

from time import process_time

import highspy
import numpy as np
from scipy import sparse

from benchmarks.baselines import Clearing
from flexgym.arrays import FloatArray, Groups
from flexgym.grid import Network, PowerFlow
from flexgym.markets import PriceLimits
from flexgym.markets.bids import CONGESTED
from flexgym.markets.domain import sheddable, spillable
from flexgym.solvers.highs import new_highs

Bounds = tuple[FloatArray, FloatArray]  # (period, column or row): the least and the most


def time_warm_highs(
    network: Network, limits: PriceLimits, clearings: list[Clearing], with_angles: bool
) -> tuple[float, float]:
    """Return a step's seconds and the largest difference in its cost in €, on a one-zone grid.

    HiGHS only clears, and applies no tie rule. It is told for free which periods need redispatch,
    where slack is used and, in the model without angles, which lines ever reach their limits.
    """
    seconds = difference = 0.0
    for market in "day-ahead", "redispatch":
        steps = [each for each in clearings if each.market == market and each.open_periods]
        program = _program(network, limits, steps, with_angles)
        spent, costs = _solve_in_turn(*program)
        seconds += spent
        starts = np.cumsum([0] + [len(each.open_periods) for each in steps[:-1]])
        expected = [each.bid_cost(limits) for each in steps]
        difference = max(difference, np.abs(np.add.reduceat(costs, starts) - expected).max())
    return seconds / len(clearings), difference


def _program(
    network: Network, limits: PriceLimits, steps: list[Clearing], with_angles: bool
) -> tuple[sparse.csr_array, FloatArray, Bounds, Bounds]:
    """Return the matrix, and each period's costs and the bounds of its columns and rows."""

    def joined(part: str, name: str) -> FloatArray:
        return np.concatenate([getattr(getattr(s, part), name)[0, s.open_periods] for s in steps])

    bids = steps[0].bids
    lines = network.lines
    buses = len(network.buses)
    generation, load = joined("schedule", "generation"), joined("schedule", "load")
    unserved, spilled = joined("outcome", "unserved"), joined("outcome", "spilled")
    shed, spill = np.flatnonzero(unserved.any(axis=0)), np.flatnonzero(spilled.any(axis=0))
    bus = np.concatenate([bids.bus, shed, spill])
    side = np.concatenate([bids.side, np.ones(len(shed)), -np.ones(len(spill))])
    injects = sparse.csr_array((side, (bus, np.arange(len(bus)))), shape=(buses, len(bus)))
    slack = np.hstack([sheddable(load)[:, shed], spillable(generation, load)[:, spill]])
    volume = np.hstack([joined("bids", "volume"), slack])
    cost = np.hstack([joined("bids", "price") * bids.side, np.full(slack.shape, limits.lost_load)])
    missing = load - generation
    if steps[0].market == "day-ahead":
        total = missing.sum(axis=1, keepdims=True)
        return sparse.csr_array(side[None]), cost, (0 * volume, volume), (total, total)

    power_flow = PowerFlow(network)
    periods = len(load)
    traded = Groups(bids.bus, buses).total(joined("outcome", "award"))
    flows = np.abs(power_flow.flows(traded + unserved - spilled - missing))
    limited = np.flatnonzero(with_angles | (flows > lines.rating - CONGESTED).any(axis=0))
    overloaded = np.flatnonzero((flows > lines.rating + CONGESTED)[:, limited].any(axis=0))
    relief = sparse.eye_array(len(limited), format="csc")[:, overloaded]
    overload = sparse.hstack([relief, -relief])
    endless = np.full((periods, 2 * len(overloaded)), np.inf)
    cost = np.hstack([cost, np.full(endless.shape, limits.overload)])
    most = np.hstack([volume, endless])
    least = np.zeros(most.shape)
    islands = power_flow.islands
    if with_angles:  # the change of each bus's angle, in units that keep the entries near one
        each = np.arange(len(limited))
        ends = np.tile(each, 2), np.append(lines.source, lines.sink)
        incidence = sparse.csr_array((np.repeat([1.0, -1], len(each)), ends), (len(each), buses))
        flow = sparse.diags_array(lines.susceptance / np.median(lines.susceptance)) @ incidence
        free = np.full((periods, buses), np.inf)
        free[:, np.unique(islands.of_item, return_index=True)[1]] = 0
        blocks = [[injects, None, -incidence.T @ flow], [None, overload, flow]]
        cost = np.hstack([cost, np.zeros(free.shape)])
        least = np.hstack([least, -free])
        most = np.hstack([most, free])
        balance = 0 * missing
    else:
        in_island = sparse.csr_array(islands.total(np.eye(buses)).T)
        ptdf = sparse.csr_array(power_flow.ptdf(limited))
        blocks = [[in_island @ injects, None], [ptdf @ injects, overload]]
        balance = islands.total(missing)
    scheduled = power_flow.flows(-missing)[:, limited]
    rating = lines.rating[limited]
    rows = np.hstack([balance, -rating - scheduled]), np.hstack([balance, rating - scheduled])
    return sparse.csr_array(sparse.block_array(blocks)), cost, (least, most), rows


def _solve_in_turn(
    matrix: sparse.csr_array, cost: FloatArray, columns: Bounds, rows: Bounds
) -> tuple[float, FloatArray]:
    """Return the seconds for all periods, after one solve to warm up, and their least costs."""
    row, column = (np.arange(count, dtype=np.int32) for count in matrix.shape)
    highs = new_highs({"output_flag": False, "presolve": "off"})  # presolve discards warm starts
    highs.addVars(len(column), columns[0][0], columns[1][0])
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(len(row), rows[0][0], rows[1][0], *entries)

    def solve(period: int) -> float:
        highs.changeColsCost(len(column), column, cost[period])
        highs.changeColsBounds(len(column), column, columns[0][period], columns[1][period])
        lower, upper = rows[0][period], rows[1][period]
        highs.changeRowsBounds(len(row), row, lower, upper)  # type: ignore[attr-defined]
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise ArithmeticError("HiGHS found no optimum.")
        highs.getSolution()
        return highs.getObjectiveValue()

    solve(0)
    start = process_time()
    costs = [solve(period) for period in range(len(cost))]
    return process_time() - start, np.array(costs)
