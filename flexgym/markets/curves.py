"""Markets in which everybody bids a rising linear curve, for one hour."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import Borders, Network, PowerFlow
from flexgym.solvers.curves import CurveProgram, CurveSolver


@dataclass(frozen=True, slots=True)
class Curves:
    """Offers to change each unit's output. Arrays are (batch, unit)."""

    start: FloatArray  # €/MWh at no change
    slope_up: FloatArray  # €/MW²h
    slope_down: FloatArray
    lowest: FloatArray  # MW, not positive
    highest: FloatArray  # MW, not negative


@dataclass(frozen=True, slots=True)
class Cleared:
    award: FloatArray  # (batch, unit), MW
    price: FloatArray  # (batch, bus), €/MWh


@dataclass(frozen=True, slots=True)
class Limits:
    """`lower ≤ factors @ injection ≤ upper`. Each array may start with the batch."""

    factors: FloatArray  # (limit, bus)
    lower: FloatArray  # (limit,), MW
    upper: FloatArray


class CurveMarket:
    """One market on a connected grid, under any of three views of that grid."""

    def __init__(self, network: Network, bus_of_unit: IntArray) -> None:
        self._bus, self._zone = bus_of_unit, network.zone_of_bus
        self._zones = Groups(network.zone_of_bus, len(network.zones))
        self.rated = np.flatnonzero(np.isfinite(network.lines.rating))
        self._ptdf, self._rating = (
            PowerFlow(network).ptdf(self.rated),
            network.lines.rating[self.rated],
        )
        self._solvers = {design: CurveSolver() for design in ("nodal", "atc", "flow-based")}

    def nodal(self, curves: Curves, injection: FloatArray) -> Cleared:
        """Every line must carry the awards on top of the (batch, bus) `injection`."""
        flow = injection @ self._ptdf.T
        return self._clear(
            "nodal", curves, Limits(self._ptdf, -self._rating - flow, self._rating - flow)
        )

    def atc(self, curves: Curves, borders: Borders) -> Cleared:
        return self._clear("atc", curves, self.atc_limits(borders))

    def flow_based(self, curves: Curves, shift_keys: FloatArray) -> Cleared:
        return self._clear("flow-based", curves, self.flow_based_limits(shift_keys))

    def atc_limits(self, borders: Borders) -> Limits:
        """Trade can be routed just if no group of zones exports more than its borders carry."""
        groups = np.array(list(product([0, 1], repeat=self._zones.count - 1)))[1:]
        groups = np.hstack([groups, np.zeros((len(groups), 1))])
        crossing = groups[:, borders.source] - groups[:, borders.sink]
        capacity = np.minimum(borders.capacity, 1e7)
        return Limits(
            groups[:, self._zone], -((crossing < 0) @ capacity), (crossing > 0) @ capacity
        )

    def flow_based_limits(self, shift_keys: FloatArray) -> Limits:
        """Every rated line is critical, with its whole rating. The keys are (batch, bus)."""
        zonal = self._zones.total(shift_keys[:, None] * self._ptdf)
        return Limits(self._zones.spread(zonal), -self._rating, self._rating)

    def _clear(self, design: str, curves: Curves, limits: Limits) -> Cleared:
        count = len(curves.start), limits.factors.shape[-2]
        by_bus = _for_each(limits.factors, (*count, len(self._zone)))
        lower, upper = _for_each(limits.lower, count), _for_each(limits.upper, count)
        parts = curves.start, curves.slope_up, curves.slope_down, curves.lowest, curves.highest
        program = CurveProgram(*parts, by_bus.take(self._bus, axis=2), lower, upper)
        award, duals = self._solvers[design].solve(program)
        return Cleared(award, duals[:, :1] + (duals[:, None, 1:] @ by_bus)[:, 0])


def _for_each(array: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """With the batch as its first axis. For a batch of one, that takes no copy."""
    return array.reshape(shape) if shape[0] == 1 else np.full(shape, array)
