"""A balancing merit order in Pyomo."""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Network
from flexgym.markets.bids import Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.reference.solving import solve, values

_EQUAL = 1e-7


class BalancingMarket:
    """Covers each zone's upward and downward need at least bid cost, or declares a deficit."""

    def __init__(self, network: Network, limits: PriceLimits) -> None:
        self._zone_of_bus = network.zone_of_bus
        self._zones = range(len(network.zones))
        self._deficit_price = limits.last_resort

    def clear(self, bids: Bids, schedule: Schedule) -> Outcome:
        batch = schedule.load.shape[:-1]
        award = np.zeros(bids.price.shape)
        price = np.full(schedule.load.shape, np.nan)
        needs = {-1: schedule.generation, 1: schedule.load}
        deficits = {side: np.zeros(price.shape) for side in needs}
        zone = self._zone_of_bus[bids.bus]
        for at in np.ndindex(batch):
            need = {
                (z, side): float(by_bus[at][self._zone_of_bus == z].sum())
                for side, by_bus in needs.items()
                for z in self._zones
            }
            queues = {(z, s): np.flatnonzero((zone == z) & (bids.side == s)) for z, s in need}
            cost = bids.price[at] * bids.side
            volume = bids.volume[at]
            accepted, deficit = self._solve(cost, volume, queues, need)
            for ((z, side), queue), open_need in zip(queues.items(), deficit, strict=True):
                buses = self._zone_of_bus == z
                if open_need > _EQUAL:
                    deficits[side][at][buses] = needs[side][at][buses] * open_need / need[z, side]
                taken = queue[accepted[queue] > _EQUAL]
                if taken.size:
                    last = cost[taken].max()
                    price[at][buses] = side * last  # upward comes second, and so prevails
                    tied = queue[np.abs(cost[queue] - last) <= _EQUAL]
                    accepted[tied] = volume[tied] * accepted[tied].sum() / volume[tied].sum()
            award[at] = accepted * bids.side
        return Outcome(award, price, deficits[1], deficits[-1], overload=np.zeros(batch))

    def _solve(
        self,
        cost: FloatArray,
        volume: FloatArray,
        queues: dict[tuple[int, int], IntArray],
        need: dict[tuple[int, int], float],
    ) -> tuple[FloatArray, FloatArray]:
        model = pyo.ConcreteModel()
        model.accepted = pyo.Var(range(len(cost)), bounds=lambda _, bid: (0, volume[bid]))
        model.deficit = pyo.Var(list(need), within=pyo.NonNegativeReals)
        model.covered = pyo.Constraint(
            list(need),
            rule=lambda m, *q: sum(m.accepted[b] for b in queues[q]) + m.deficit[q] == need[q],
        )
        model.bid_cost = pyo.Objective(
            expr=sum(cost[bid] * model.accepted[bid] for bid in model.accepted)
            + self._deficit_price * sum(model.deficit.values())
        )
        solve(Highs(), model).load_vars()
        return values(model.accepted), values(model.deficit)
