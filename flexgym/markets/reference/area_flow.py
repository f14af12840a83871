"""A control area's least-cost activation under the DC power flow, with voltage angles."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexgym.arrays import BoolArray, FloatArray
from flexgym.grid import Network
from flexgym.markets.bids import Bids
from flexgym.markets.reference.solving import EXACT, solve, values
from flexgym.solvers import tie_weights

_TIE_COST = 1e-5  # €/MWh, for the least volume and then the earlier bus
_SLACK_COST = 0.01  # €/h below which it is rounding


class AreaFlow:
    """The least-cost change from the given flows, as a Pyomo model that can be solved again.

    It covers the lines within `grid`, and those within `area` have limits. The bids in `zones`
    can be activated. All three are sets of buses.
    """

    def __init__(
        self,
        network: Network,
        bids: Bids,
        flows: FloatArray,
        grid: BoolArray,
        area: BoolArray,
        zones: Sequence[BoolArray],
        overload_price: float,
        imbalance_price: float,
    ) -> None:
        lines = network.lines
        buses = np.flatnonzero(grid).tolist()
        inner = np.flatnonzero(grid[lines.source] & grid[lines.sink]).tolist()
        rated = area[lines.source] & area[lines.sink] & np.isfinite(lines.rating)
        ends = lines.source[inner], lines.sink[inner]
        joined = coo_array((np.ones(len(inner)), ends), shape=(len(grid), len(grid)))
        _, island = connected_components(joined, directed=False)
        first_of_island = {island[bus]: bus for bus in reversed(buses)}
        references = list(first_of_island.values())
        self._side = bids.side
        self._flows = flows
        self._solver = Highs()
        self._imbalance_price = imbalance_price if len(references) > 1 else 200 * imbalance_price

        self._model = m = pyo.ConcreteModel()
        volume = bids.volume * sum((zone[bids.bus] for zone in zones), 0)
        m.accepted = pyo.Var(range(len(volume)), bounds=lambda _, b: (0, volume[b]))
        m.slack = pyo.Var(references, [1, -1], bounds=(0, None))
        m.overload = pyo.Var(np.flatnonzero(rated).tolist(), bounds=(0, None))
        m.angle = pyo.Var(buses)
        m.change = pyo.Var(inner)
        m.withdrawal = pyo.Param(buses, mutable=True, initialize=0)
        # Only `furthest` lets the withdrawal move on, by `step` times the direction.
        m.direction = pyo.Param(buses, mutable=True, initialize=0)
        m.step = pyo.Var(bounds=(0, 0))
        m.position = pyo.Param(range(len(zones)), mutable=True, initialize=0)
        m.slack_price = pyo.Param(mutable=True, initialize=0)
        m.physics = pyo.ConstraintList()
        m.positions = pyo.ConstraintList()

        injection = {bus: -m.withdrawal[bus] - m.step * m.direction[bus] for bus in buses}
        for bus in references:
            m.angle[bus].fix(0)
            injection[bus] += m.slack[bus, 1] - m.slack[bus, -1]
        for bid in np.flatnonzero(volume):
            injection[bids.bus[bid]] += bids.side[bid] * m.accepted[bid]
        for k in inner:
            susceptance = lines.susceptance[k] / np.abs(lines.susceptance).mean()
            difference = m.angle[lines.source[k]] - m.angle[lines.sink[k]]
            m.physics.add(m.change[k] == susceptance * difference)
            injection[lines.source[k]] -= m.change[k]
            injection[lines.sink[k]] += m.change[k]
        for bus in buses:
            m.physics.add(injection[bus] == 0)
        for k in m.overload:
            for sign in 1, -1:
                limit = max(lines.rating[k], sign * flows[k])
                m.physics.add(sign * (flows[k] + m.change[k]) <= limit + m.overload[k])
        for index, zone in enumerate(zones):
            own = np.flatnonzero(zone[bids.bus]).tolist()
            if own:
                m.positions.add(sum(bids.side[b] * m.accepted[b] for b in own) == m.position[index])

        m.cost = pyo.Expression(
            expr=sum(bids.side[b] * bids.price[b] * m.accepted[b] for b in m.accepted)
            + overload_price * sum(m.overload.values())
            + m.slack_price * sum(m.slack.values())
        )
        weight = tie_weights(len(grid))[bids.bus]
        ties = _TIE_COST * sum(weight[b] * m.accepted[b] for b in m.accepted)
        m.objective = pyo.Objective(expr=m.cost + ties - m.step)

    def solve(self, withdrawal: FloatArray, positions: Sequence[float] | None) -> float:
        """Return the least cost in €/h of a (bus,) withdrawal in MW.

        Each zone delivers its position in MW or, without `positions`, each island must balance.
        """
        model = self._model
        model.withdrawal.store_values({bus: withdrawal[bus] for bus in model.withdrawal})
        if positions is None:
            model.positions.deactivate()
            model.slack_price.set_value(self._imbalance_price)
        else:
            model.position.store_values(dict(enumerate(positions)))
        solve(self._solver, model, **EXACT).load_vars()
        return pyo.value(model.cost)

    def furthest(self, start: FloatArray, end: FloatArray, length: float) -> float:
        """Return how many MW of the way from one withdrawal to another need no slack.

        It is minus infinity if even the start needs slack. The bids must cost nothing.
        """
        model = self._model
        model.direction.store_values({b: (end - start)[b] / (length or 1) for b in model.direction})
        model.step.setub(0)
        if self.solve(start, None) > _SLACK_COST:
            return -np.inf
        model.step.setub(length)
        self.solve(start, None)
        return float(model.step.value)

    def award(self) -> FloatArray:
        return values(self._model.accepted) * self._side

    def flows(self) -> FloatArray:
        return self._flows + values(self._model.change)
