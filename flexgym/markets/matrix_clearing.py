"""The matrix engine: an auction as a linear or quadratic program with a dense matrix.

`Formulation` builds the program, and `MatrixClearing` adds line limits and slack to it as they
are reached. The matrix does not depend on the bids' prices or volumes, so `BatchSolver` can try
known optimal bases on a whole batch, and needs HiGHS only for the members that none fits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups, IntArray
from flexgym.markets.bids import CONGESTED, Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.domain import Domain, link_tie_weights, sheddable, spillable
from flexgym.solvers import TOLERANCE, UNBOUNDED, Batch, BatchSolver, Program, Solution, tie_weights

_VAST = UNBOUNDED / 100  # MW: a program with more than this is solved in larger units
_LINES_PER_ROUND = 20  # relieving the worst overloads removes most of the others


@dataclass(frozen=True, slots=True)
class Scope:
    """The line limits and the slack that have mattered so far. The rest is left out."""

    lines: IntArray
    shedding: IntArray  # places
    spilling: IntArray  # places


class _Block(NamedTuple):
    """Columns of one kind, with a cost and an upper bound for all of them or for each."""

    columns: FloatArray  # (row, column)
    cost: FloatArray | float
    upper: FloatArray | float

    @property
    def width(self) -> int:
        return int(self.columns.shape[1])


class Formulation:
    """An auction's program, for the lines and the slack in one scope.

    Rows balance each area, then define the flow on each line in scope.

    The columns are, in this order:

    - the bids;
    - shedding, and the upward last resort of each area;
    - spilling, and the downward last resort;
    - the exchanges across borders;
    - more, then less, flow on each DC link;
    - each line's flow, counted from minus its rating, or the unused margin of a one-way limit;
    - each line's overload, in each direction that is limited.
    """

    def __init__(self, domain: Domain, limits: PriceLimits, bids: Bids, scope: Scope) -> None:
        self.scope = scope
        areas = domain.areas.count
        lines = len(scope.lines)
        rows = areas + lines
        rating = domain.rating[scope.lines]

        # (row, place): what one MW injected at a place adds to each row.
        self._effect = (domain.areas.of_item == np.arange(areas)[:, None]).astype(float)
        self._rhs = np.zeros(rows)
        if domain.one_way is not None:
            self._effect = np.vstack([self._effect, domain.one_way[scope.lines]])
        elif lines:
            assert domain.power_flow is not None
            self._effect = np.vstack([self._effect, domain.power_flow.ptdf(scope.lines)])
            loop_flow = domain.power_flow.flows(np.zeros(domain.places.count))[scope.lines]
            self._rhs[areas:] = -rating - loop_flow

        # The columns that inject at a place: bids, then upward slack, then downward slack.
        first_of_area = np.unique(domain.areas.of_item, return_index=True)[1]
        up = np.concatenate([scope.shedding, first_of_area])
        down = np.concatenate([scope.spilling, first_of_area])
        place = np.concatenate([domain.places.of_item[bids.bus], up, down])
        self._side = np.concatenate([bids.side, np.ones(len(up)), -np.ones(len(down))])
        self._places = Groups(place, domain.places.count)
        first_up = len(bids.bus)
        first_down = first_up + len(up)
        self._bids = slice(0, first_up)
        self._shedding = slice(first_up, first_up + len(scope.shedding))
        self._spilling = slice(first_down, first_down + len(scope.spilling))
        self._slack = slice(first_up, len(place))

        borders, links = domain.borders, domain.links
        self._link_injection = links.injection(domain.places.count)
        link_effect = self._effect @ self._link_injection.T
        first_link = len(place) + len(borders.sink)
        self._link_up = slice(first_link, first_link + len(links))
        self._link_down = slice(first_link + len(links), first_link + 2 * len(links))

        row = np.eye(rows)
        line_row = row[:, areas:]
        if domain.one_way is None:
            flow = _Block(-line_row, cost=0, upper=2 * rating)
            overload = _Block(np.hstack([-line_row, line_row]), cost=limits.overload, upper=np.inf)
        else:
            flow = _Block(line_row, cost=0, upper=np.inf)
            overload = _Block(-line_row, cost=limits.overload, upper=np.inf)
        blocks = [
            _Block(self._effect[:, place] * self._side, cost=limits.last_resort, upper=np.inf),
            _Block(row[:, borders.sink] - row[:, borders.source], cost=0, upper=borders.capacity),
            _Block(link_effect, cost=links.cost, upper=links.capacity),
            _Block(-link_effect, cost=-links.cost, upper=0),
            flow,
            overload,
        ]
        matrix = np.hstack([block.columns for block in blocks])
        self._cost = np.concatenate([np.full(block.width, block.cost, float) for block in blocks])
        self._cost[self._shedding] = self._cost[self._spilling] = limits.lost_load
        upper = np.concatenate([np.full(block.width, block.upper, float) for block in blocks])
        self._true_upper = upper
        self._upper = np.minimum(upper, UNBOUNDED)
        self._overload = slice(len(upper) - overload.width, None)
        self._line_rows = slice(areas, None)

        # Ties go to the least volume, then to the earlier place. A little less load everywhere
        # brings out the lowest prices.
        weights = tie_weights(domain.places.count)
        tie_cost = np.zeros(len(upper))
        tie_cost[: len(place)] = weights[place]
        tie_cost[first_link : self._link_down.stop] = link_tie_weights(len(links))
        self.solver = BatchSolver(Program(matrix, tie_cost, -self._effect @ weights))

    def solve(self, bids: Bids, schedule: Schedule, margin: FloatArray | None = None) -> Solution:
        """Solve for (member, bid) bids, a (member, place) schedule and (member, line) margins."""
        generation, load, link_flow = schedule.generation, schedule.load, schedule.link_flow
        cost, upper = np.empty((2, len(load), len(self._cost)))
        rhs = self._rhs - self.scheduled(schedule) @ self._effect.T
        if margin is not None:
            rhs[:, self._line_rows] += margin.take(self.scope.lines, axis=1)
        is_vast = np.vdot(rhs, rhs) > _VAST**2 and np.abs(rhs).max() > _VAST
        cost[:] = self._cost
        upper[:] = self._true_upper if is_vast else self._upper
        cost[:, self._bids] = bids.price * bids.side
        upper[:, self._bids] = bids.volume
        if self.scope.shedding.size:
            upper[:, self._shedding] = sheddable(load)[:, self.scope.shedding]
        if self.scope.spilling.size:
            upper[:, self._spilling] = spillable(generation, load)[:, self.scope.spilling]
        curvature = None
        if bids.slope is not None:
            curvature = np.zeros_like(cost)
            curvature[:, self._bids] = bids.slope
        if link_flow is not None:
            upper[:, self._link_up] = np.maximum(upper[:, self._link_up] - link_flow, 0)
            upper[:, self._link_down] = link_flow
        batch = Batch(cost, upper, rhs, curvature)
        return self._solve_in_larger_units(batch) if is_vast else self.solver.solve(batch)

    def _solve_in_larger_units(self, batch: Batch) -> Solution:
        """Count in powers of two of a MW, so that no member comes near `UNBOUNDED`."""
        largest = np.abs(batch.rhs).max(axis=1, keepdims=True)
        unit = 2 ** np.ceil(np.log2(np.maximum(largest / _VAST, 1)))
        upper = np.minimum(batch.upper / unit, UNBOUNDED)
        curvature = None if batch.curvature is None else batch.curvature * unit
        solution = self.solver.solve(Batch(batch.cost, upper, batch.rhs / unit, curvature))
        return Solution(solution.x * unit, solution.duals)

    def scheduled(self, schedule: Schedule) -> FloatArray:
        """Return the (member, place) MW that a schedule injects, its links included."""
        injection = schedule.generation - schedule.load
        if schedule.link_flow is not None:
            injection += schedule.link_flow @ self._link_injection
        return injection

    def link_change(self, solution: Solution) -> FloatArray:
        """Return the (member, link) MW by which the flow on each DC link rises."""
        return solution.x[:, self._link_up] - solution.x[:, self._link_down]

    def accepted(self, solution: Solution) -> FloatArray:
        """Return the (member, bid) MW accepted, which are never negative."""
        return solution.x[:, self._bids]

    def prices(self, solution: Solution) -> FloatArray:
        """Return the (member, place) prices in €/MWh, before the price limits apply."""
        return solution.duals @ self._effect

    def injection(self, solution: Solution) -> FloatArray:
        """Return the (member, place) MW that bids, slack and links add to the schedule."""
        injection = self._places.total(solution.x[:, : len(self._side)] * self._side)
        if self._link_injection.size:
            return injection + self.link_change(solution) @ self._link_injection
        return injection

    def uses_slack(self, solution: Solution) -> bool:
        return bool(np.count_nonzero(solution.x[:, self._slack]))

    def slack(self, solution: Solution, side: int) -> FloatArray:
        """Return the (member, place) MW shed (side +1) or spilled (side −1)."""
        used = solution.x[:, : len(self._side)] * (self._side == side)
        used[:, self._bids] = 0
        return self._places.total(used)

    def overload(self, solution: Solution) -> FloatArray:
        """Return the (member,) MW above the limits of the lines in scope."""
        return solution.x[:, self._overload].sum(axis=1)


class MatrixClearing:
    """Clears one list of bidders, whose bids may have slopes. Arrays have one leading axis.

    A line limit enters the program once a flow reaches it, and the slack at a place once its
    price reaches the value of lost load. Neither could have changed an earlier result, so a
    `scope` to begin with only saves time.
    """

    def __init__(
        self, domain: Domain, limits: PriceLimits, bids: Bids, scope: Scope | None = None
    ) -> None:
        self._domain = domain
        self._limits = limits
        self._place = domain.places.of_item[bids.bus]
        # A queue holds the bids on one side at one place. If none has two, nothing is shared.
        queues, queue = np.unique(2 * self._place + (bids.side > 0), return_inverse=True)
        self._queues = Groups(queue, len(queues)) if len(queues) < len(queue) else None
        # The largest flow on each line, then imbalance of each area, that needs no redispatch.
        self._bearable = np.append(domain.rating, np.zeros(domain.areas.count)) + CONGESTED
        nothing = np.empty(0, dtype=np.intp)
        self._widen(bids, scope or Scope(lines=nothing, shedding=nothing, spilling=nothing))

    def clear(self, bids: Bids, schedule: Schedule, margin: FloatArray | None) -> Outcome:
        if not self._domain.only_if_strained:
            return self._clear_all(bids, schedule, margin)
        needed = self._is_strained(schedule)
        count = np.count_nonzero(needed)
        if count == needed.size:
            return self._clear_all(bids, schedule, None)
        outcome = Outcome.closed(bids, schedule, len(self._domain.links))
        if count:
            at = needed.nonzero()[0]
            outcome.put(at, self._clear_all(bids.take(at), schedule.take(at), None))
        return outcome

    def _is_strained(self, schedule: Schedule) -> BoolArray:
        """Return (member,) whether the schedule overloads a line or unbalances an area."""
        domain = self._domain
        injection = self._formulation.scheduled(schedule)
        assert domain.power_flow is not None
        flows = domain.power_flow.flows(injection)
        strain = np.concatenate([flows, domain.areas.total(injection)], axis=-1)
        return np.asarray(np.logical_or.reduce(np.abs(strain) > self._bearable, axis=-1))

    def _clear_all(self, bids: Bids, schedule: Schedule, margin: FloatArray | None) -> Outcome:
        domain = self._domain
        places = self._domain.places
        generation, load, link_flow = schedule.generation, schedule.load, schedule.link_flow
        by_place = Schedule(places.total(generation), places.total(load), link_flow)
        solution, prices = self._solve(bids, by_place, margin)
        formulation = self._formulation
        accepted = self._share_pro_rata(bids, formulation.accepted(solution), prices)
        if formulation.uses_slack(solution):
            slack = formulation.slack(solution, side=1), formulation.slack(solution, side=-1)
            unserved, spilled = domain.slack_at_buses(*slack, generation, load)
        else:
            unserved, spilled = np.zeros((2, *load.shape))
        if len(domain.links):
            link_flow = formulation.link_change(solution) + (0 if link_flow is None else link_flow)
            link_flow = np.maximum(link_flow, 0)
        prices = np.minimum(np.maximum(prices, self._limits.floor), self._limits.cap)
        return Outcome(
            award=accepted * bids.side,
            price=places.spread(prices),
            unserved=unserved,
            spilled=spilled,
            overload=formulation.overload(solution),
            link_flow=link_flow,
        )

    def _widen(self, bids: Bids, scope: Scope) -> None:
        self._formulation = Formulation(self._domain, self._limits, bids, scope)
        self._watch_above = self._domain.rating - CONGESTED
        self._watch_above[scope.lines] = np.inf

    def _solve(
        self, bids: Bids, schedule: Schedule, margin: FloatArray | None
    ) -> tuple[Solution, FloatArray]:
        """Widen the scope until the optimum needs nothing outside it. Return it and its prices."""
        while True:
            solution = self._formulation.solve(bids, schedule, margin)
            prices = self._formulation.prices(solution)
            scope = self._lacking_slack(prices, schedule.generation, schedule.load)
            scope = scope or self._lacking_lines(solution, schedule, margin)
            if scope is None:
                return solution, prices
            self._widen(bids, scope)

    def _lacking_slack(
        self, prices: FloatArray, generation: FloatArray, load: FloatArray
    ) -> Scope | None:
        """Return the scope with the slack that these prices call for, or None if it has it all."""
        scope = self._formulation.scope
        scarce = self._limits.lost_load - TOLERANCE
        if not np.count_nonzero(np.abs(prices) >= scarce):
            return None
        short = ((prices >= scarce) & (load > 0)).any(axis=0)
        long = ((prices <= -scarce) & (spillable(generation, load) > 0)).any(axis=0)
        shedding = np.union1d(scope.shedding, np.flatnonzero(short))
        spilling = np.union1d(scope.spilling, np.flatnonzero(long))
        if len(shedding) + len(spilling) == len(scope.shedding) + len(scope.spilling):
            return None
        return Scope(scope.lines, shedding, spilling)

    def _lacking_lines(
        self, solution: Solution, schedule: Schedule, margin: FloatArray | None
    ) -> Scope | None:
        """Return the scope with more lines that are at their limits, or None if there are none."""
        domain = self._domain
        scope = self._formulation.scope
        if len(scope.lines) == len(domain.rating):
            return None
        injection = self._formulation.scheduled(schedule) + self._formulation.injection(solution)
        if domain.power_flow is not None:
            lines = self._most_loaded(np.abs(domain.power_flow.flows(injection)))
        else:
            assert domain.one_way is not None
            assert margin is not None
            lines = self._deepest_cuts(injection @ domain.one_way.T - margin)
        if lines is None:
            return None
        return Scope(np.union1d(scope.lines, lines), scope.shedding, scope.spilling)

    def _most_loaded(self, flows: FloatArray) -> IntArray | None:
        reached = flows > self._watch_above
        if not np.count_nonzero(reached):
            return None
        lines = np.flatnonzero(reached.any(axis=0))
        loading = flows[:, lines].max(axis=0) / (self._domain.rating[lines] + CONGESTED)
        return lines[np.argsort(-loading)[:_LINES_PER_ROUND]]

    def _deepest_cuts(self, excess: FloatArray) -> IntArray | None:
        """Return each member's most violated one-way limit, or None if no limit is reached.

        Many of these limits are nearly parallel, so enforcing the deepest settles most others.
        """
        reached = excess > self._watch_above
        if not np.count_nonzero(reached):
            return None
        broken = reached & (excess > CONGESTED)
        if not broken.any():
            return np.flatnonzero(reached.any(axis=0))
        assert self._domain.one_way is not None
        sensitivity = np.ptp(self._domain.one_way, axis=1) + CONGESTED
        depth = np.where(broken, excess / sensitivity, 0)
        return depth.argmax(axis=1)[broken.any(axis=1)]

    def _share_pro_rata(self, bids: Bids, accepted: FloatArray, prices: FloatArray) -> FloatArray:
        """Even out the awards of the equal steps that set a place's price. No others can tie."""
        if self._queues is None:
            return accepted
        marginal = np.abs(bids.price - prices.take(self._place, axis=1)) < 10 * TOLERANCE
        if bids.slope is not None:
            marginal &= bids.slope == 0
        offered = self._queues.total(bids.volume * marginal)
        share = self._queues.total(accepted * marginal) / np.maximum(offered, 1e-300)
        return np.where(marginal, bids.volume * self._queues.spread(share), accepted)
