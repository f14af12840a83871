"""The worst case of an area with many ports, without a list of its vertices.

The cost is convex in the split of an export over the ports, and finding its maximum is NP-hard.
Each dispatch that is solved gives a cut: a plane below the cost, whose highest vertex takes only a
sort to find, at every export. Climbing from cut to cut finds the dearest vertices. Branch and bound
then proves that none is dearer, or finds the one that is, for as long as the budget lasts.

The budget counts work and not seconds, so a result does not depend on the machine. If it runs
out, further climbs start at every point, and the function's `is_proven` is false. A proven
function equals that of the full list.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets.residual_supply.area import View
from flexgym.markets.residual_supply.dispatch import SHORTFALL, Penalties
from flexgym.markets.residual_supply.function import SupplyFunction, cost_tolerance
from flexgym.markets.residual_supply.port_program import PortProgram, Solved
from flexgym.markets.residual_supply.zone_state import APART, ZoneState
from flexgym.solvers import TOLERANCE

# The work of a PortProgram, about 5,000 a second, at which each phase ends at the latest.
_FIRST_CLIMBS = 10_000
_PROOF = 18_000
_LAST_CLIMBS = 24_000
_PROOF_OF_A_STEP = 5_000  # if one step takes more, a proof for all is out of reach
_PORTS = slice(2, None)  # of a cut: its €/MWh at each port, after the constant and the deficit's
_ANCHORS = 7  # exports at which the first climbs start


class _EndsMoved(Exception):
    """A split cannot be delivered, so the function has to be sought anew between nearer ends."""


class Search:
    """The search for one member of a batch."""

    def __init__(self, view: View, zone: ZoneState, member: int, penalties: Penalties) -> None:
        self._view = view
        self._zone = zone
        self._member = member
        self._program = PortProgram(view, zone, member, penalties)
        self._shortfall: PortProgram | None = None  # only where the function must be delivered
        least, most = zone.ends(view)
        self._ends = float(least[member]), float(most[member])
        self._is_stuck = False  # not even a zero export can be delivered
        self._is_proven = True
        self._visited: dict[bytes, Solved] = {}
        self._cuts: list[FloatArray] = []
        self._generator = np.random.default_rng(0)

    def costs(self, export: FloatArray) -> FloatArray:
        """Return the €/h at the dearest vertex of each of (export,) MW."""
        points, place = np.unique(export, return_inverse=True)
        self._explore(_anchors(points), _FIRST_CLIMBS)
        cost = self._settle(points)
        for point in range(len(points)):
            while self._disprove(points[[point, point]], cost[[point, point]]).size:
                cost = self._settle(points)
        if not self._is_proven:
            self._explore(points, _LAST_CLIMBS)
            cost = self._settle(points)
        return cost[place]

    def function(self, steps: int, idle: float) -> SupplyFunction:
        """Return a function that is exact at its points, and linear between them."""
        points = self._points(steps)
        return self._function(points, self.costs(points), idle)

    def guaranteed_function(self, steps: int, idle: float) -> SupplyFunction:
        """Return a function that ends where delivery does, and never lies below the cost."""
        self._shortfall = PortProgram(self._view, self._zone, self._member, SHORTFALL)
        while not self._is_stuck:
            with suppress(_EndsMoved):
                return self._upper_bound(self._points(steps), idle)
        self._is_proven = True  # by the split that failed
        return self._function(np.zeros(1), np.array([idle]), idle)

    def _upper_bound(self, points: FloatArray, idle: float) -> SupplyFunction:
        """Add the corners of the box that lie above the function, until none does."""
        self._explore(_anchors(points), _FIRST_CLIMBS)
        export = points
        checked = set[bytes]()
        is_explored = False
        while True:
            cost = self._settle(export)
            above = self._corners_above(export, cost)
            for step in range(max(len(export) - 1, 1)):
                chord = np.array([export, cost]).take([step, step + 1], axis=1, mode="clip")
                if not above.size and chord.tobytes() not in checked:
                    checked.add(chord.tobytes())
                    above = self._disprove(*chord)
            if not (above.size or self._is_proven or is_explored):
                self._explore(export, _LAST_CLIMBS)
                is_explored = True
            elif not above.size:
                function = self._function(points, cost[np.isin(export, points)], idle)
                return function.lifted(export[None], cost[None])
            is_new = np.abs(above[:, None] - export).min(axis=1) > APART
            export = np.union1d(export, above[is_new])

    def _points(self, steps: int) -> FloatArray:
        least, most = (np.full(len(self._zone.need), end) for end in self._ends)
        return np.unique(self._zone.points((least, most), steps)[self._member])

    def _function(self, export: FloatArray, cost: FloatArray, idle: float) -> SupplyFunction:
        own = self._zone.own[[self._member]]
        return SupplyFunction(export[None], cost[None], np.array([idle]), own, self._is_proven)

    def _explore(self, points: FloatArray, budget: float) -> None:
        """Climb from many vertices, at each export in turn. The cuts serve all exports."""
        starts = {export: self._starts(export) for export in sorted(points, key=abs)}
        while starts:
            for export, remaining in list(starts.items()):
                if self._program.work > budget:
                    return
                price = next(remaining, None)
                if price is None:
                    del starts[export]
                else:
                    self._climb(export, price)

    def _starts(self, export: float) -> Iterator[FloatArray]:
        """Yield (port,) prices whose dearest splits are worth a climb.

        First come the splits that strain one limit most, then the neighbours of the dearest so far.
        Where no proof is to be had, some of the latter lie further off.
        """
        view = self._view
        program = self._program
        deficit = self._deficit(export)
        ports = len(view.ports)
        share = (export - view.lower.sum()) / max((view.upper - view.lower).sum(), 1e-100)
        middle = view.lower + share * (view.upper - view.lower)
        solved = program.solve(deficit, program.per_port @ middle)
        self._cuts.append(solved.cut)
        worst = dearest_split(-program.per_port, view.lower, view.upper, export)
        excess = program.used() - program.room(deficit) - (program.per_port * worst).sum(axis=1)
        yield solved.cut[_PORTS]
        strained = np.argsort(-excess, kind="stable")[: 2 * ports]
        yield from -program.per_port[strained[excess[strained] > TOLERANCE]]

        dearest = -np.inf
        while True:
            bound, cut = self._best_cut(export)
            price = cut[_PORTS]
            if bound <= dearest + cost_tolerance(bound) or np.ptp(price) < TOLERANCE:
                return
            dearest = bound
            # A neighbour has one port sent to its other bound.
            for port, is_high in enumerate(self._split(price, export) > middle):
                yield np.where(np.arange(ports) == port, -np.inf if is_high else np.inf, price)
            if not self._is_proven:
                noise = self._generator.standard_normal((ports, ports))
                yield from price + noise * price.std()

    def _climb(self, export: float, price: FloatArray) -> None:
        """Go from each vertex to the dearest vertex of its cut, for as long as the cost rises."""
        cost = -np.inf
        while True:
            solved = self._visit(export, self._split(price, export))
            if solved.cost <= cost + cost_tolerance(solved.cost):
                return
            cost, price = solved.cost, solved.cut[_PORTS]

    def _settle(self, points: FloatArray) -> FloatArray:
        """Return the (point,) €/h at vertices that no cut shows to be beaten."""
        cost = np.full(len(points), -np.inf)
        bound = cost.copy()
        best = np.zeros(len(points), dtype=np.intp)
        seen = 0
        is_settled = False
        while not is_settled:
            is_settled = True
            for point, export in enumerate(points):
                for index in range(seen, len(self._cuts)):
                    below = self._below(self._cuts[index], points)
                    best[below > bound] = index
                    bound = np.maximum(below, bound)
                seen = len(self._cuts)
                if bound[point] > cost[point] + cost_tolerance(bound[point]):
                    split = self._split(self._cuts[best[point]][_PORTS], export)
                    found = self._visit(export, split).cost
                    is_settled &= found <= cost[point]
                    cost[point] = max(found, cost[point])
        return cost

    def _visit(self, export: float, split: FloatArray) -> Solved:
        """Solve the dispatch of a split, unless it is known already, and keep its cut."""
        key = (split.round(9) + 0.0).tobytes()
        if key not in self._visited:
            solved = self._program.solve(self._deficit(export), self._program.per_port @ split)
            self._visited[key] = replace(solved, shadow_price=np.empty(0))
            self._cuts.append(solved.cut)
            if solved.shortfall > TOLERANCE and self._shortfall:
                ends = self._ends
                self._draw_in(self._shortfall, export, split)
                if self._is_stuck or self._ends != ends:
                    raise _EndsMoved
        return self._visited[key]

    def _draw_in(self, shortfall: PortProgram, export: float, split: FloatArray) -> None:
        """Move the function's ends inward, to where the shortfall of this split begins."""
        while True:
            solved = shortfall.solve(self._deficit(export), shortfall.per_port @ split)
            if solved.cost <= TOLERANCE:
                return
            kinks = [end[self._member] for end in self._zone.without_deficit()]
            corners, _ = self._corners(solved.cut[None, _PORTS])
            stops = np.concatenate([corners[0], kinks, [0]])
            stops = np.unique(np.append(stops.clip(*self._ends), self._ends))
            ends = []
            for way in stops[stops <= 0][::-1], stops[stops >= 0]:  # outward from zero
                short = self._below(solved.cut, way)
                if short[0] > TOLERANCE:
                    self._is_stuck = True
                    return
                end = way[-1]
                first = (short > TOLERANCE).argmax()  # 0 if no stop falls short
                if first:
                    end = np.interp(0, short[first - 1 : first + 1], way[first - 1 : first + 1])
                    end = np.sign(end) * max(abs(end) - APART, 0)
                ends.append(float(end))
            least, most = ends
            if self._ends == (least, most):
                return
            self._ends = least, most
            export = most if export > 0 else least
            split = self._split(solved.cut[_PORTS], export)

    def _corners_above(self, export: FloatArray, cost: FloatArray) -> FloatArray:
        """Return, for each step, the export of the corner that a cut shows highest above it."""
        cuts = np.array(self._cuts)
        corner, value = self._corners(cuts[:, _PORTS])
        value += cuts[:, :1] + cuts[:, 1:2] * self._zone.deficit(self._member, corner)
        excess = value - np.interp(corner, export, cost, np.inf, np.inf)
        is_above = excess > 2 * cost_tolerance(value)
        corner = corner[is_above][np.argsort(-excess[is_above])]
        corner = corner[np.abs(corner[:, None] - export).min(axis=1) > APART]
        _, first_of_step = np.unique(export.searchsorted(corner), return_index=True)
        return corner[first_of_step]

    def _disprove(self, export: FloatArray, cost: FloatArray) -> FloatArray:
        """Return the export of a vertex above the line between two points, or an empty array.

        This is the branch and bound. A node fixes some ports at a bound. One dispatch that keeps
        each limit at that limit's own worst split serves every split of the node, so its cost
        bounds theirs.
        """
        program = self._program
        nodes: list[tuple[FloatArray, FloatArray, int | None]]
        nodes = [(self._view.lower, self._view.upper, None)]
        budget = min(program.work + _PROOF_OF_A_STEP, _PROOF)
        while nodes:
            if program.work > budget or not self._is_proven:
                self._is_proven = False
                break
            lower, upper, between = nodes.pop()  # a vertex has one port between its bounds
            least, most = max(export[0], lower.sum()), min(export[1], upper.sum())
            if least > most + 1e-9:
                continue
            # A limit's least room is convex in the export, so its tangent is on the safe side.
            middle = (least + most) / 2
            worst = dearest_split(-program.per_port, lower, upper, middle)
            room = (program.per_port * worst).sum(axis=1)
            slope = np.where(worst > lower, program.per_port, -np.inf).max(axis=1)
            slope[np.isinf(slope)] = 0
            for at in (least, most) if most > least else (least,):
                solved = program.solve(self._deficit(at), room + slope * (at - middle))
                allowed = np.interp(at, export, cost)
                allowed += 2 * cost_tolerance(allowed)
                if solved.cost > allowed or (self._shortfall and solved.shortfall > TOLERANCE):
                    break
            else:
                continue  # the node's bound holds at both ends, so it is pruned

            split = dearest_split(solved.cut[_PORTS], lower, upper, at)
            is_open = upper > lower
            if is_open.sum() <= 1:
                if self._visit(at, split).cost > allowed:
                    return np.array([at])
                continue
            # Branch where the binding limits' own worst splits differ most from their joint one.
            regret = np.abs((program.per_port - slope[:, None]) * (worst - split))
            if between is not None:
                is_open[between] = False
            port = int(np.where(is_open, solved.shadow_price @ regret, -1).argmax())
            is_port = np.arange(len(lower)) == port
            if between is None:
                nodes.append((lower, upper, port))
            nodes.append((lower, np.where(is_port, lower, upper), between))
            nodes.append((np.where(is_port, upper, lower), upper, between))
        return np.empty(0)

    def _best_cut(self, export: float) -> tuple[float, FloatArray]:
        """Return the highest €/h that any cut reaches at an export, and that cut."""
        cuts = np.array(self._cuts)
        bound = cuts[:, 0] + cuts[:, 1] * self._deficit(export)
        price = cuts[:, _PORTS]
        bound += (price * self._split(price, export)).sum(axis=1)
        return float(bound.max()), cuts[bound.argmax()]

    def _below(self, cut: FloatArray, export: FloatArray) -> FloatArray:
        """Return the €/h of a cut at its highest vertex of each export."""
        corner, value = self._corners(cut[None, _PORTS])
        deficit = self._zone.deficit(self._member, export)
        return np.asarray(cut[0] + cut[1] * deficit + np.interp(export, corner[0], value[0]))

    def _corners(self, price: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return (cut, corner) MW and €/h as the ports rise to their bounds, the dearest first."""
        lower = self._view.lower
        order = np.argsort(-price, axis=1)
        width = (self._view.upper - lower)[order]
        steps = width, width * np.take_along_axis(price, order, axis=1)
        export, value = (np.hstack([0 * step[:, :1], step.cumsum(axis=1)]) for step in steps)
        return export + lower.sum(), value + (price @ lower)[:, None]

    def _split(self, price: FloatArray, export: float) -> FloatArray:
        return dearest_split(price, self._view.lower, self._view.upper, export)

    def _deficit(self, export: float) -> float:
        return float(self._zone.deficit(self._member, np.array(export)))


def _anchors(points: FloatArray) -> FloatArray:
    """Return a few of these rising exports, evenly spread, and the one nearest to zero."""
    distance = np.abs(points[:, None] - np.linspace(points[0], points[-1], _ANCHORS))
    return points[np.union1d(distance.argmin(axis=0), np.abs(points).argmin())]


def dearest_split(
    price: FloatArray, lower: FloatArray, upper: FloatArray, export: float
) -> FloatArray:
    """Return the (…, port) MW within bounds that add up to the export and cost most at `price`."""
    order = np.argsort(-price, axis=-1, kind="stable")
    width = (upper - lower)[order]
    left = export - lower.sum() - (width.cumsum(axis=-1) - width)
    raised = np.empty(price.shape)
    np.put_along_axis(raised, order, left.clip(0, width), axis=-1)
    return lower + raised
