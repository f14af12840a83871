"""The markets with linear curves, in Pyomo."""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Borders, Network, PowerFlow
from flexgym.markets.curves import Cleared, Curves, hubs_of
from flexgym.markets.reference.model import Expression, Model
from flexgym.markets.reference.solving import EXACT, Solution, solve, values
from flexgym.solvers.large_curves import OVERLOAD_PRICE

# Adds the grid to a member's model, and gives what each place exports.
Exports = Callable[[Model, int], list[Expression]]
_AGREED = 1e-4  # MW between an award and what its curve offers at the price
_STAIR_EDGES = np.outer([-1, 1], 1e-5 * 5.0 ** np.arange(14)).ravel()  # MW from the last award
_MOST_REFINEMENTS = 40


class CurveMarket:
    """Minimises the area under the curves. In each place, the awards equal what it exports."""

    def __init__(self, network: Network, bus_of_unit: IntArray) -> None:
        self._network = network
        self._bus = bus_of_unit
        self._buses = range(len(network.buses))
        self._zones = range(len(network.zones))
        power_flow = PowerFlow(network)
        self._references = np.unique(power_flow.islands.of_item, return_index=True)[1]
        self._loop_flow = power_flow.flows(np.zeros(len(network.buses)))

    def nodal(self, curves: Curves, injection: FloatArray) -> Cleared:
        def exports(model: Model, member: int) -> list[Expression]:
            lines = self._network.lines
            flows, outflows = self._flows(model, lines.phase_shift)
            for flow, rating in zip(flows, lines.rating, strict=True):
                if np.isfinite(rating):
                    # Only a phase shifter can force a flow that no dispatch removes.
                    over = model.overload.add() if lines.phase_shift.any() else 0
                    model.ratings.add(flow - over <= rating)
                    model.ratings.add(flow + over >= -rating)
            return [out - injection[member, bus] for bus, out in enumerate(outflows)]

        return self._clear(curves, np.array(self._buses), exports)

    def atc(self, curves: Curves, borders: Borders) -> Cleared:
        def exports(model: Model, member: int) -> list[Expression]:
            ways = range(len(borders.capacity))
            model.trade = pyo.Var(ways, bounds=lambda _, way: (0, borders.capacity[way]))
            leaves = [
                (borders.source == zone) * 1.0 - (borders.sink == zone) for zone in self._zones
            ]
            return [sum(signs[way] * model.trade[way] for way in ways) for signs in leaves]

        return self._clear(curves, self._network.zone_of_bus, exports)

    def flow_based(self, curves: Curves, shift_keys: FloatArray) -> Cleared:
        hubs = hubs_of(self._network)
        lines = self._network.lines

        def exports(model: Model, member: int) -> list[Expression]:
            flows, outflows = self._flows(model, 0 * lines.phase_shift)
            for flow, rating, loop in zip(flows, lines.rating, self._loop_flow, strict=True):
                if np.isfinite(rating):
                    model.ratings.add((min(-rating - loop, 0), flow, max(rating - loop, 0)))
            model.position = pyo.Var(range(hubs.count))
            model.shifted = pyo.ConstraintList()
            for bus, hub in enumerate(hubs.of_item):
                model.shifted.add(outflows[bus] == shift_keys[member, bus] * model.position[hub])
            return list(model.position.values())

        return self._clear(curves, hubs.of_item, exports)

    def _flows(self, model: Model, shift: FloatArray) -> tuple[list[Expression], list[Expression]]:
        """Return the flow on each line and what leaves each bus, by Kirchhoff's laws."""
        lines = self._network.lines
        flows = []
        outflows: list[Expression] = [0 for _ in self._buses]
        model.angle = pyo.Var(self._buses)
        for bus in self._references:
            model.angle[bus].fix(0)
        model.ratings = pyo.ConstraintList()
        scale = np.median(np.abs(lines.susceptance)) if lines.names else 1
        for line, (here, there) in enumerate(zip(lines.source, lines.sink, strict=True)):
            flow = lines.susceptance[line] / scale * (model.angle[here] - model.angle[there])
            flow -= lines.susceptance[line] * shift[line]
            outflows[here], outflows[there] = outflows[here] + flow, outflows[there] - flow
            flows.append(flow)
        return flows, outflows

    def _clear(self, curves: Curves, place_of_bus: IntArray, exports: Exports) -> Cleared:
        members = [
            self._one(curves, member, place_of_bus, exports) for member in range(len(curves.start))
        ]
        return Cleared(*map(np.array, zip(*members, strict=True)))

    def _one(
        self, curves: Curves, member: int, place_of_bus: IntArray, exports: Exports
    ) -> tuple[FloatArray, FloatArray, float]:
        model = pyo.ConcreteModel()
        units = range(len(self._bus))
        own = Curves(*(array[member] for array in curves.arrays))
        model.up = up = pyo.Var(units, bounds=lambda _, unit: (0, own.highest[unit]))
        model.down = down = pyo.Var(units, bounds=lambda _, unit: (0, -own.lowest[unit]))
        model.overload = pyo.VarList(bounds=(0, None))
        model.nothing = pyo.Var(bounds=(0, 0))  # gives a place without units or lines a balance
        model.balances = pyo.ConstraintList()
        place_of_unit = place_of_bus[self._bus]
        for place, export in enumerate(exports(model, member)):
            there = np.flatnonzero(place_of_unit == place)
            awarded = sum((up[unit] - down[unit] for unit in there), model.nothing)
            model.balances.add(awarded - export == 0)
        award, prices = _solve(model, own, place_of_unit)
        return award, prices[place_of_bus], values(model.overload).sum()


def _solve(model: Model, curves: Curves, place_of_unit: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return one member's (unit,) awards and (place,) prices."""
    moves = [*model.up.values(), *model.down.values()]
    starts = np.append(curves.start, -curves.start)
    slopes = np.append(curves.slope_up, curves.slope_down)
    rooms = np.append(curves.highest, -curves.lowest)
    linear = sum(start * move for start, move in zip(starts, moves, strict=True))
    linear += OVERLOAD_PRICE * sum(model.overload.values())
    curved = sum(slope / 2 * move**2 for slope, move in zip(slopes, moves, strict=True))
    model.area = pyo.Objective(expr=linear + curved)

    def result(solution: Solution) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the MW of each move, the prices, and the MW that each curve then offers."""
        solution.load_vars()
        duals = solution.get_duals()
        prices = np.array([duals[balance] for balance in model.balances.values()])
        paid = np.append(prices[place_of_unit], -prices[place_of_unit])
        taken = np.append(values(model.up), values(model.down))
        return taken, prices, ((paid - starts) / slopes).clip(0, rooms)

    # On larger grids HiGHS's quadratic solver often fails, or calls a wrong result optimal.
    taken = rooms / 2
    offered = 0 * rooms
    with suppress(ArithmeticError):
        taken, prices, offered = result(solve(Highs(), model))
    for _ in range(_MOST_REFINEMENTS):
        if np.abs(taken - offered).max() < _AGREED:
            return values(model.up) - values(model.down), prices
        model.area.expr = linear + _stairs(model, moves, slopes, rooms, taken, offered)
        taken, prices, offered = result(solve(Highs(), model, **EXACT))
    raise ArithmeticError("HiGHS found no prices at which every curve offers its award.")


def _stairs(
    model: Model,
    moves: list[Expression],
    slopes: FloatArray,
    rooms: FloatArray,
    taken: FloatArray,
    offered: FloatArray,
) -> Expression:
    """Return the area that the slopes add, on stairs that are finest from `taken` to `offered`."""
    model.del_component("stairs")
    model.stairs = stairs = pyo.Block()
    stairs.taken = pyo.VarList()
    stairs.totals = pyo.ConstraintList()
    rise = []
    for at in np.flatnonzero(rooms):
        around = np.append(taken[at] + _STAIR_EDGES, np.linspace(taken[at], offered[at], 9))
        edges = np.unique(np.append(around.round(8), [0, rooms[at]]).clip(0, rooms[at]))
        steps = [stairs.taken.add() for _ in edges[1:]]
        for step, (start, end) in zip(steps, pairwise(edges), strict=True):
            step.bounds = 0, end - start
            rise.append(slopes[at] * (start + end) / 2 * step)
        stairs.totals.add(sum(steps) == moves[at])
    return sum(rise)
