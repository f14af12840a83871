"""Times other solvers on the very bids that an environment has cleared."""

from dataclasses import dataclass
from time import process_time

import numpy as np
from scipy import sparse

from flexgym.arrays import FloatArray
from flexgym.envs.single import MarketEnv
from flexgym.grid import PowerFlow
from flexgym.markets import Bids, Market, Outcome, PriceLimits, Schedule
from flexgym.model.case import Case
from flexgym.solvers.highs import new_highs


@dataclass(frozen=True)
class Clearing:
    """What one market got and gave in one step, for a batch of one day."""

    market: str
    bids: Bids
    schedule: Schedule
    outcome: Outcome

    def bid_cost(self, limits: PriceLimits) -> float:
        slack = self.outcome.unserved.sum() + self.outcome.spilled.sum()
        penalty = limits.lost_load * slack + limits.overload * self.outcome.overload.sum()
        return float((self.bids.price * self.outcome.award).sum() + penalty)

    @property
    def open_periods(self) -> list[int]:
        """The periods that the day has and, in redispatch, that need it."""
        if self.market.startswith("balancing"):
            return list(range(self.bids.price.shape[1]))
        opened = ~np.isnan(self.outcome.price[0, :, 0])
        return np.flatnonzero(opened & self.schedule.load[0].any(axis=1)).tolist()


@dataclass
class _Recorder:
    name: str
    market: Market
    log: list[Clearing]

    def clear(self, bids: Bids, schedule: Schedule) -> Outcome:
        outcome = self.market.clear(bids, schedule)
        self.log.append(Clearing(self.name, bids, schedule, outcome))
        return outcome


def record(env: MarketEnv, days: list[int], actions: FloatArray) -> list[Clearing]:
    """Play these days, and return what the markets get and give in each step."""
    log: list[Clearing] = []
    stages = env.game.simulator.stages
    for day in days:  # past prices are cleared here, before the recording starts
        env.reset(options={"day": day})
    for settings, stage in zip(env.game.case.config.stages, stages, strict=True):
        stage.market = _Recorder(settings.market, stage.market, log)
    for day, bids in zip(days, actions, strict=True):
        env.reset(options={"day": day})
        for action in bids:
            env.step(action)
    for stage in stages:
        assert isinstance(stage.market, _Recorder)
        stage.market = stage.market.market
    return log


def time_pypsa(case: Case, clearings: list[Clearing]) -> tuple[float, float]:
    """Return PyPSA's seconds for a step, and the largest difference in cost in €.

    PyPSA only clears. It is told for free where redispatch is not needed, and settles nothing.
    """
    from benchmarks.pypsa_markets import PypsaMarket

    markets = {}
    for first in clearings:
        if first.market not in markets and first.open_periods:
            markets[first.market] = PypsaMarket(case, first.market, first.bids)
            markets[first.market].bid_cost(first.bids, first.schedule, first.open_periods)
    start = process_time()
    difference = 0.0
    for each in clearings:
        periods = each.open_periods
        if periods:
            cost = markets[each.market].bid_cost(each.bids, each.schedule, periods)
            difference = max(difference, abs(cost - each.bid_cost(case.limits)))
    return (process_time() - start) / len(clearings), difference


def time_one_highs_solve(case: Case, clearings: list[Clearing]) -> float:
    """Return the seconds for one hour's redispatch in a HiGHS model that is kept warm."""
    network = case.grid.network
    power_flow = PowerFlow(case.grid.network)
    hours = []
    for each in clearings:
        if each.market != "redispatch":
            continue
        bids = each.bids
        injection = (each.schedule.generation - each.schedule.load)[0]
        for t in each.open_periods:
            if not each.outcome.unserved[0, t].any() and not each.outcome.spilled[0, t].any():
                flows = power_flow.flows(injection[t])
                rating = network.lines.rating
                bounds = np.append(0, -rating - flows), np.append(0, rating - flows)
                hours.append((bids.price[0, t] * bids.side, bids.volume[0, t], *bounds))
    ptdf = power_flow.ptdf(np.arange(len(network.lines.names)))
    matrix = sparse.csr_array(np.vstack([np.ones(len(bids.bus)), ptdf[:, bids.bus]]) * bids.side)
    rows, columns = (np.arange(count, dtype=np.int32) for count in matrix.shape)
    zeros = np.zeros(len(columns))
    highs = new_highs({"output_flag": False, "presolve": "off"})
    highs.addVars(len(columns), zeros, zeros)
    highs.addRows(
        len(rows), *hours[0][2:], matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )

    start = process_time()
    for cost, volume, lower, upper in hours:
        highs.changeColsCost(len(columns), columns, cost)
        highs.changeColsBounds(len(columns), columns, zeros, volume)
        highs.changeRowsBounds(len(rows), rows, lower, upper)  # type: ignore[attr-defined]
        highs.run()
        if not highs.getSolution().value_valid:
            raise ArithmeticError("HiGHS found no optimum.")
    return (process_time() - start) / len(hours)
