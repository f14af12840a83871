"""A whole-day auction that sees every line, with the flows stated by voltage angles."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from flexgym.arrays import FloatArray
from flexgym.grid import Network
from flexgym.markets.local.bids import OUTSIDE, DayBids, DayOutcome, EnergyLimits
from flexgym.markets.reference import day_model
from flexgym.markets.reference.model import Expression, Model


class NodalAuction:
    """Relieves overload at least cost, with flexibility, redispatch or both.

    The first bus is the reference: it absorbs whatever the schedule does not balance.
    """

    def __init__(self, network: Network) -> None:
        self._lines = network.lines
        self._buses = len(network.buses)

    def clear(
        self,
        bids: DayBids,
        injection: FloatArray,
        penalty: float,
        limits: EnergyLimits | None = None,
    ) -> DayOutcome:
        """Clear a day as the fast `NodalAuction` does, with the same arguments."""
        place = np.full(injection.shape, OUTSIDE)
        trading = bids.bus[~bids.is_redispatch]
        place[:, trading] = trading
        day = day_model.Day(bids, place, limits)
        model = day_model.auction(day)

        changes = defaultdict(list, {at: [change] for at, change in model.net_position.items()})
        model.redispatch_balance = pyo.ConstraintList()
        redispatch = np.flatnonzero(bids.is_redispatch).tolist()
        if redispatch:
            for hour in model.hours:
                turned_up = [float(bids.side[b]) * model.accepted[hour, b] for b in redispatch]
                model.redispatch_balance.add(sum(turned_up) == 0)
                for bus, change in zip(bids.bus[redispatch].tolist(), turned_up, strict=True):
                    changes[hour, bus].append(change)

        self._add_power_flow(model, injection, changes)
        day_model.penalise_overload(model, self._lines.rating, penalty)
        return day_model.clear(model, day, self._lines.rating)

    def _add_power_flow(
        self, model: Model, injection: FloatArray, changes: dict[tuple[int, int], list[Expression]]
    ) -> None:
        lines = self._lines
        source, sink = lines.source.tolist(), lines.sink.tolist()
        model.lines = pyo.RangeSet(0, len(source) - 1)
        rated = np.flatnonzero(np.isfinite(lines.rating)).tolist()
        model.critical = pyo.Set(initialize=[(h, k) for h in model.hours for k in rated], dimen=2)
        model.angle = pyo.Var(model.hours, range(self._buses))
        model.angle[:, 0].fix(0)

        # Angles in radians are tiny beside flows in MW, which spoils the solver's accuracy.
        angle_unit = 1 / np.abs(lines.susceptance).mean() if source else 1.0
        per_angle = (angle_unit * lines.susceptance).tolist()
        shifted = (lines.susceptance * lines.phase_shift).tolist()

        def voltage_law(model: Model, hour: int, k: int) -> Expression:
            difference = model.angle[hour, source[k]] - model.angle[hour, sink[k]]
            return per_angle[k] * difference - shifted[k]

        model.flow = pyo.Expression(model.hours, model.lines, rule=voltage_law)
        leaving, arriving = defaultdict(list), defaultdict(list)
        for line in model.lines:
            leaving[source[line]].append(line)
            arriving[sink[line]].append(line)

        def current_law(model: Model, hour: int, bus: int) -> Expression:
            out = sum(model.flow[hour, k] for k in leaving[bus])
            into = sum(model.flow[hour, k] for k in arriving[bus])
            return out - into - sum(changes[hour, bus]) == injection[hour, bus]

        model.current_law = pyo.Constraint(model.hours, range(1, self._buses), rule=current_law)
