"""Markets in which everybody bids a rising linear curve, for one hour."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import Borders, Network, PowerFlow
from flexgym.solvers.curves import CurveProgram, CurveSolver, solve_with_exchanges
from flexgym.solvers.large_curves import LargeCurveSolver, LargeProgram

MOST_GROUPED_ZONES = 12  # up to here, transfer capacities give a limit for every group of zones
_DESIGNS = "nodal", "atc", "flow-based"
# Up to these sizes, active sets repeat often enough to solve a whole batch at once.
_FEW_LIMITS = 12
_FEW_UNITS = 24
_UNLIMITED = 1e7  # MW


@dataclass(frozen=True, slots=True)
class Curves:
    """Offers to change each unit's output. Arrays are (batch, unit)."""

    start: FloatArray  # €/MWh at no change
    slope_up: FloatArray  # €/MW²h
    slope_down: FloatArray
    lowest: FloatArray  # MW, not positive
    highest: FloatArray  # MW, not negative

    @property
    def arrays(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        """The fields, in their order."""
        return self.start, self.slope_up, self.slope_down, self.lowest, self.highest


@dataclass(frozen=True, slots=True)
class Cleared:
    """The result of clearing a market of curves."""

    award: FloatArray  # (batch, unit), MW
    price: FloatArray  # (batch, bus), €/MWh
    overload: FloatArray | None = None  # (batch,), MW; None where every limit can be kept


@dataclass(frozen=True, slots=True)
class Limits:
    """The limits `lower ≤ factors @ injection ≤ upper`. Each array may have a batch axis first."""

    factors: FloatArray  # (limit, bus)
    lower: FloatArray  # (limit,), MW
    upper: FloatArray


class CurveMarket:
    """A market for one hour in which every unit bids a rising linear curve.

    It clears under nodal pricing, under available transfer capacities (ATC) or flow-based, as in
    chapter 2 of Rahimi Alangi, "Challenges Arising from the European Sequential Electricity Market
    Design" (2021). Where several prices fit, the lowest holds, so an island on which nothing is
    traded shows −10,000 €/MWh. Overload that no dispatch can remove costs 1,000,000 €/MWh.

    With more than 12 rated lines or 24 units, the members of a batch clear one at a time, so a
    large batch saves little.

    Args:
        network: The grid, which may have islands and phase shifters. Its DC links carry nothing.
        bus_of_unit: (unit,) The index of the bus at which each curve is bid.

    Attributes:
        rated: The indices of the lines that have a rating.
    """

    def __init__(self, network: Network, bus_of_unit: IntArray) -> None:
        self._bus = bus_of_unit
        self._zone = network.zone_of_bus
        self._zones = len(network.zones)
        self._hubs = hubs_of(network)
        self.rated = np.flatnonzero(np.isfinite(network.lines.rating))
        power_flow = PowerFlow(network)
        rating = network.lines.rating[self.rated]
        self._ptdf = power_flow.ptdf(self.rated)
        self._islands = power_flow.islands
        loop_flow = power_flow.flows(np.zeros(len(network.buses)))[self.rated]
        self._lower = -rating - loop_flow
        self._upper = rating - loop_flow
        self._margins = np.minimum(self._lower, 0), np.maximum(self._upper, 0)
        # The small solver has one balance, and needs limits that can be kept.
        is_plain = self._islands.count == 1 and not loop_flow.any()
        self._is_small = is_plain and _is_small(len(self.rated), len(bus_of_unit))
        in_island = self._islands.of_item == np.arange(self._islands.count)[:, None]
        self._nodal_rows = np.vstack([in_island, self._ptdf])
        self._small = {design: CurveSolver() for design in _DESIGNS}
        self._large = {design: LargeCurveSolver() for design in _DESIGNS}

    def nodal(self, curves: Curves, injection: FloatArray) -> Cleared:
        """Clear within the rating of every line.

        Args:
            curves: What each unit offers. Arrays are (batch, unit).
            injection: (batch, bus) MW that are scheduled already. The awards come on top.

        Returns:
            The (batch, unit) awards in MW and the (batch, bus) prices in €/MWh.
        """
        flow = injection @ self._ptdf.T
        limits = Limits(self._ptdf, self._lower - flow, self._upper - flow)
        if self._is_small:
            return self._clear_together("nodal", curves, limits)
        shortfall = -self._islands.total(injection)
        lower, upper = np.hstack([shortfall, limits.lower]), np.hstack([shortfall, limits.upper])
        rows = (Limits(self._nodal_rows, *bounds) for bounds in zip(lower, upper, strict=True))
        buses = np.arange(len(self._zone))
        return self._clear_in_turn("nodal", curves, buses, rows, balances=self._islands.count)

    def atc(self, curves: Curves, borders: Borders) -> Cleared:
        """Clear within transfer capacities. A zone has one price, even if it spans islands.

        Args:
            curves: What each unit offers. Arrays are (batch, unit).
            borders: The transfer capacities in MW, such as `network.borders()`.

        Returns:
            The (batch, unit) awards in MW and the (batch, bus) prices in €/MWh.
        """
        if self._zones > MOST_GROUPED_ZONES:
            return self._clear_with_exchanges(curves, borders)
        groups_of_zones = 2 ** (self._zones - 1) - 1
        if _is_small(groups_of_zones, len(self._bus)):
            return self._clear_together("atc", curves, self.atc_limits(borders))
        rows = _with_balances(np.ones((1, self._zones)), self._group_limits(borders))
        batch = len(curves.start)
        return self._clear_in_turn("atc", curves, self._zone, [rows] * batch, balances=1)

    def flow_based(self, curves: Curves, shift_keys: FloatArray) -> Cleared:
        """Clear within the flow-based limits of all rated lines.

        Args:
            curves: What each unit offers. Arrays are (batch, unit).
            shift_keys: (batch, bus) shares that add up to one in each zone. Where a zone spans
                islands, each of its parts has its own keys and its own price.

        Returns:
            The (batch, unit) awards in MW and the (batch, bus) prices in €/MWh.
        """
        if self._is_small:
            return self._clear_together("flow-based", curves, self.flow_based_limits(shift_keys))
        hubs = self._hubs
        islands = self._islands.count
        in_island = np.minimum(hubs.total(self._nodal_rows[:islands]), 1)
        rows = (
            _with_balances(in_island, Limits(hubs.total(keys * self._ptdf), *self._margins))
            for keys in shift_keys
        )
        return self._clear_in_turn("flow-based", curves, hubs.of_item, rows, balances=islands)

    def atc_limits(self, borders: Borders) -> Limits:
        """Express transfer capacities as limits on the injections at the buses.

        Args:
            borders: The transfer capacities in MW.

        Returns:
            One limit for each group of zones, which is practical for up to 12 zones.
        """
        limits = self._group_limits(borders)
        return Limits(limits.factors[:, self._zone], limits.lower, limits.upper)

    def flow_based_limits(self, shift_keys: FloatArray) -> Limits:
        """Express the flow-based domain as limits on the injections at the buses.

        Args:
            shift_keys: (batch, bus) shares, as for `flow_based`.

        Returns:
            One limit for each rated line: what the loop flows of phase shifters leave of its
            rating, and at least zero.
        """
        zonal = self._hubs.total(shift_keys[:, None] * self._ptdf)
        return Limits(self._hubs.spread(zonal), *self._margins)

    def _group_limits(self, borders: Borders) -> Limits:
        """Limit each group of zones to what its borders carry. Then all trade can be routed."""
        # The bits of each number pick a group. With the last zone in it, a group is the rest.
        numbers = np.arange(2, 2**self._zones, 2)[:, None]
        groups = (numbers >> np.arange(self._zones)[::-1] & 1).astype(float)
        crossing = groups[:, borders.source] - groups[:, borders.sink]
        capacity = np.minimum(borders.capacity, _UNLIMITED)
        return Limits(groups, -((crossing < 0) @ capacity), (crossing > 0) @ capacity)

    def _clear_together(self, design: str, curves: Curves, limits: Limits) -> Cleared:
        """Clear a whole batch at once, with the solver for small programs."""
        shape = len(curves.start), limits.factors.shape[-2]  # (batch, limit)
        by_bus = _for_each(limits.factors, (*shape, len(self._zone)))
        lower, upper = _for_each(limits.lower, shape), _for_each(limits.upper, shape)
        program = CurveProgram(*curves.arrays, by_bus.take(self._bus, axis=2), lower, upper)
        award, duals = self._small[design].solve(program)
        congestion_price = (duals[:, None, 1:] @ by_bus)[:, 0]
        return Cleared(award, duals[:, :1] + congestion_price)

    def _clear_in_turn(
        self, design: str, curves: Curves, place: IntArray, rows: Iterable[Limits], balances: int
    ) -> Cleared:
        """Clear the members one at a time, with the solver for large programs.

        Each member has its own `rows` over the places, to which `place` assigns the buses. The
        first rows are the `balances`.
        """
        place_of_unit = place[self._bus]
        solutions = []
        for member, limits in enumerate(rows):
            start, up, down, lowest, highest = (array[member] for array in curves.arrays)
            grid = limits.factors, limits.lower, limits.upper
            program = LargeProgram(start, up, down, lowest, highest, place_of_unit, *grid, balances)
            solutions.append(self._large[design].solve(program))
        award, price, overload = map(np.array, zip(*solutions, strict=True))
        return Cleared(award, price.take(place, axis=1), overload)

    def _clear_with_exchanges(self, curves: Curves, borders: Borders) -> Cleared:
        """Clear with a variable for each border, since many zones would have too many groups."""
        zones = np.eye(self._zones)
        exchanges = zones[:, borders.sink] - zones[:, borders.source]
        capacity = np.minimum(borders.capacity, _UNLIMITED)
        by_zone = zones[:, self._zone[self._bus]]
        award, price = solve_with_exchanges(*curves.arrays, by_zone, exchanges, capacity)
        return Cleared(award, price.take(self._zone, axis=1))


def hubs_of(network: Network) -> Groups:
    """Group the buses that share a flow-based price: a zone, or each island's part of it."""
    islands = PowerFlow(network).islands
    zone_and_island = network.zone_of_bus * islands.count + islands.of_item
    hubs, hub = np.unique(zone_and_island, return_inverse=True)
    return Groups(hub, len(hubs))


def _is_small(limits: int, units: int) -> bool:
    return limits <= _FEW_LIMITS and units <= _FEW_UNITS


def _with_balances(members: FloatArray, limits: Limits) -> Limits:
    """Put rows before the limits that balance each group of the (group, place) `members`."""
    zero = np.zeros(len(members))
    lower, upper = np.append(zero, limits.lower), np.append(zero, limits.upper)
    return Limits(np.vstack([members, limits.factors]), lower, upper)


def _for_each(array: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """Repeat an array for each member of the batch. A batch of one needs no copy."""
    return array.reshape(shape) if shape[0] == 1 else np.full(shape, array)
