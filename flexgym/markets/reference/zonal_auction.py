"""A whole-day auction that sees only the lines between zones, through zonal PTDFs."""

import numpy as np
import pyomo.environ as pyo

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Network
from flexgym.markets.local.bids import OUTSIDE, DayBids, DayOutcome, EnergyLimits
from flexgym.markets.reference import day_model
from flexgym.markets.reference.model import Expression, Model

_NO_INJECTION = 1e-9  # MW


class ZonalAuction:
    """Trades between zones, which may differ from hour to hour, at least bid cost.

    The first bus is the reference: it absorbs whatever the schedule does not balance.
    """

    def __init__(self, network: Network) -> None:
        self._lines = lines = network.lines
        buses = np.eye(len(network.buses))
        incidence = buses[lines.source] - buses[lines.sink]
        flow_per_angle = lines.susceptance[:, None] * incidence
        angle_per_mw = np.zeros_like(buses)
        angle_per_mw[1:, 1:] = np.linalg.inv((incidence.T @ flow_per_angle)[1:, 1:])
        self._ptdf = flow_per_angle @ angle_per_mw
        shifted = lines.susceptance * lines.phase_shift
        self._loop_flow = self._ptdf @ (incidence.T @ shifted) - shifted

    def clear(
        self,
        bids: DayBids,
        injection: FloatArray,
        zones: IntArray,
        penalty: float | None,
        limits: EnergyLimits | None = None,
    ) -> DayOutcome:
        """Clear a day as the fast `ZonalAuction` does, with the same arguments."""
        day = day_model.Day(bids, zones, limits)
        rating = self._lines.rating
        model = day_model.auction(day)
        starting_flow = injection @ self._ptdf.T + self._loop_flow
        self._add_flows(model, starting_flow, injection, zones)

        def within_limits(model: Model, hour: int, line: int) -> Expression:
            start = starting_flow[hour, line]
            return min(-rating[line], start), model.flow[hour, line], max(rating[line], start)

        if penalty is None:
            model.flow_limit = pyo.Constraint(model.critical, rule=within_limits)
            model.cost = pyo.Objective(expr=model.trading_cost)
        else:
            day_model.penalise_overload(model, rating, penalty)
        return day_model.clear(model, day, rating)

    def _add_flows(
        self, model: Model, starting_flow: FloatArray, injection: FloatArray, zones: IntArray
    ) -> None:
        lines = self._lines
        here, there = zones[:, lines.source], zones[:, lines.sink]
        between_zones = (here != there) & (here != OUTSIDE) & (there != OUTSIDE)
        critical = np.argwhere(between_zones & np.isfinite(lines.rating)).tolist()
        model.critical = pyo.Set(initialize=list(map(tuple, critical)), dimen=2)

        zonal_ptdf: list[dict[int, list[float]]] = [{} for _ in model.hours]
        for hour, zone in model.places:
            members = zones[hour] == zone
            shift_keys = _shift_keys(injection[hour, members])
            zonal_ptdf[hour][zone] = (self._ptdf[:, members] @ shift_keys).tolist()

        def flow(model: Model, hour: int, line: int) -> Expression:
            return float(starting_flow[hour, line]) + sum(
                ptdf[line] * model.net_position[hour, zone]
                for zone, ptdf in zonal_ptdf[hour].items()
            )

        model.flow = pyo.Expression(model.critical, rule=flow)


def _shift_keys(injection: FloatArray) -> FloatArray:
    """Return the shares by which a zone's change of net position falls on its buses."""
    size = np.abs(injection)
    if size.sum() < _NO_INJECTION:
        size = np.ones_like(size)
    return size / float(size.sum())
