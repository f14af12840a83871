"""The broker's and the operator's programs, stated with voltage angles in place of PTDFs."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from flexgym.arrays import FloatArray
from flexgym.grid import Network
from flexgym.markets import coordinated
from flexgym.markets.bids import Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.coordinated import operator
from flexgym.markets.coordinated.broker import Proposer
from flexgym.markets.reference.markets import DayAheadMarket
from flexgym.markets.reference.model import Model, Period, nodal_model
from flexgym.markets.reference.solving import solve


class CoordinatedMarket(coordinated.CoordinatedMarket):
    """The same rounds as the fast market's, between parties that share none of its algebra."""

    def _parties(self, network: Network, limits: PriceLimits) -> tuple[Proposer, operator.Operator]:
        return Broker(network, limits), Operator(network)


class Broker(DayAheadMarket):
    """A nodal market in which only the announced directions of lines have a limit."""

    def __init__(self, network: Network, limits: PriceLimits) -> None:
        super().__init__(network, limits, "nodal")
        self._model = self._announced_model

    def propose(self, bids: Bids, schedule: Schedule, limit: FloatArray) -> Outcome:
        outcomes = []
        for member, announced in enumerate(limit):
            self._announced = announced.reshape(2, -1)
            own = replace(bids, price=bids.price[member], volume=bids.volume[member])
            fixed = Schedule(schedule.generation[member], schedule.load[member])
            outcomes.append(self.clear(own, fixed))
        by_field = zip(*(outcome.arrays for outcome in outcomes), strict=True)
        return Outcome(*map(np.stack, by_field))

    def _announced_model(self, network: Network, limits: PriceLimits, period: Period) -> Model:
        model = nodal_model(network, limits, period)
        for line, (forward, backward) in enumerate(self._announced.T):
            model.rated_flow[line].bounds = -backward, forward
        return model


class Operator(operator.Operator):
    """An operator who finds the share that it accepts by a linear program."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._lines = network.lines
        self._references = np.unique(self.power_flow.islands.of_item, return_index=True)[1]

    def accept(self, injection: FloatArray, change: FloatArray, limit: FloatArray) -> FloatArray:
        return np.array(list(map(self._largest_share, injection, change, limit)))

    def _largest_share(self, injection: FloatArray, change: FloatArray, limit: FloatArray) -> float:
        lines = self._lines
        (forward, backward) = limit.reshape(2, -1)
        angle_unit = 1 / np.abs(lines.susceptance).mean() if lines.names else 1.0
        model = pyo.ConcreteModel()
        model.share = pyo.Var(bounds=(0, 1))
        model.angle = pyo.Var(range(len(injection)))
        model.flow = pyo.Var(range(len(forward)), bounds=lambda _, k: (-backward[k], forward[k]))
        model.laws = pyo.ConstraintList()
        for k, (here, there) in enumerate(zip(lines.source, lines.sink, strict=True)):
            angle = angle_unit * (model.angle[here] - model.angle[there]) - lines.phase_shift[k]
            model.laws.add(model.flow[k] == lines.susceptance[k] * angle)
        for bus in range(len(injection)):
            if bus in self._references:
                model.angle[bus].fix(0)
                continue
            leaving = sum(model.flow[k] for k in np.flatnonzero(lines.source == bus))
            arriving = sum(model.flow[k] for k in np.flatnonzero(lines.sink == bus))
            model.laws.add(leaving - arriving == injection[bus] + model.share * change[bus])
        model.accepted = pyo.Objective(expr=model.share, sense=pyo.maximize)
        solve(Highs(), model).load_vars()
        return float(model.share.value)
