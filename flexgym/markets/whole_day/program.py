"""The auction of a whole day: the dispatch of its periods, and the rows that tie them together."""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups, IntArray
from flexgym.markets.auction import Auction
from flexgym.markets.bids import CONGESTED, Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.domain import Domain
from flexgym.markets.whole_day.dispatch import DayDispatch
from flexgym.markets.whole_day.limits import DayLimits, DayResult, Starts
from flexgym.solvers.sparse import Entries

_TIE_COST = 1e-6  # €/MWh: of equally cheap outcomes, such plants trade least


class WholeDayAuction:
    """An auction that clears all periods of a day together, at the least bid cost.

    It keeps the levels of storage, ramps and daily energy limits, and can turn plants on and off.
    In each period it sees the grid as a given single-period market does, whether that is nodal,
    zonal or flow-based. The simulator uses it for the auctions that couple their periods.

    Args:
        limits: The range of prices, and the value of lost load.
    """

    def __init__(self, limits: PriceLimits) -> None:
        self._limits = limits
        self._ptdf: dict[int, FloatArray] = {}  # by line

    def clear(
        self,
        markets: Sequence[Auction],
        margins: Sequence[FloatArray | None],
        bids: Bids,
        schedule: Schedule,
        limits: DayLimits,
        first: Outcome,
    ) -> DayResult:
        """Clear one day. A sloped bid counts as twenty steps.

        Args:
            markets: The single-period market of each period, such as a `DayAheadMarket`. They may
                differ only in their flow-based domains.
            margins: For each period, the (constraint,) MW of margin on a flow-based domain, or
                None if the market has no such domain.
            bids: The offers, with (period, bid) prices in €/MWh and volumes in MW.
            schedule: The (period, bus) generation and load in MW that are fixed already.
            limits: The storage, ramps, daily energy and commitment that tie the periods together.
            first: The markets' own outcome with all stores idle. It only speeds up clearing.

        Returns:
            The (period, bid) awards in MW, the (period, bus) prices in €/MWh, each store's initial
            level in MWh and, with commitment, which plants run in each period. The prices are
            then those of the program in which the commitment is fixed.
        """
        domains = [market.domain for market in markets]
        dispatch = DayDispatch(domains, margins, self._factors, self._limits, bids, schedule, first)
        program = dispatch.program
        plants = _Plants(dispatch, limits, penalty=self._limits.last_resort / 2)

        def optimise() -> None:
            """Solve until nothing is left to add. Each round adds all kinds: `|`, not `or`."""
            program.solve()
            while (
                dispatch.add_gaining_offers()
                | dispatch.add_overloaded_lines()
                | plants.add_violated_limits()
            ):
                program.solve()

        running = None
        if limits.starts is not None:
            on = plants.add_commitment(limits.starts)
            optimise()
            program.solve_in_integers(on, limits.starts.gap)
            while dispatch.add_overloaded_lines() | plants.add_violated_limits():
                program.solve_in_integers(on, limits.starts.gap)
            running = program.values()[on] > 0.5
            fixed = running.ravel().astype(float)
            program.bound_columns(on.ravel(), fixed, fixed)

        dispatch.nudge(on=True)
        optimise()
        price = domains[0].places.spread(dispatch.prices())
        price = price.clip(self._limits.floor, self._limits.cap)
        dispatch.nudge(on=False)
        program.solve()
        initial_level = program.values()[plants.level[0]]
        return DayResult(dispatch.awards(), price, initial_level, running)

    def _factors(self, domain: Domain, lines: IntArray) -> FloatArray:
        """Return the (line, place) PTDFs of these lines. A power flow's are computed once."""
        if domain.one_way is not None:
            return domain.one_way[lines]
        assert domain.power_flow is not None
        new = [line for line in lines.tolist() if line not in self._ptdf]
        if new:
            self._ptdf |= zip(new, domain.power_flow.ptdf(np.array(new)), strict=True)
        return np.array([self._ptdf[line] for line in lines.tolist()])


class _Plants:
    """The rows on plants' output. Those of a ramp or of daily energy enter once it is violated."""

    def __init__(self, dispatch: DayDispatch, limits: DayLimits, penalty: float) -> None:
        self._dispatch = dispatch
        self._program = dispatch.program
        self._limits = limits
        self._penalty = penalty
        self._periods, count = limits.output.shape
        self._plant = np.where(dispatch.bid < 0, -1, limits.plant_of_bid[dispatch.bid])
        self._by_plant = Groups(self._plant + 1, count + 1)  # group 0 has the offers of no plant
        self._first = self._output(dispatch.first)
        self._has_ramp, self._has_energy = np.zeros((2, count), dtype=bool)
        self.level = self._add_storage()

    def add_violated_limits(self) -> bool:
        """Add the limits that the present optimum violates. Return whether there were any."""
        limits = self._limits
        output = self._output(self._dispatch.accepted())
        step = self._steps(output, slice(None))
        is_steep = (step > limits.ramp_up + CONGESTED) | (-step > limits.ramp_down + CONGESTED)
        steep = np.flatnonzero(is_steep.any(axis=0) & ~self._has_ramp)
        is_spent = output.sum(axis=0) * limits.hours > limits.energy + CONGESTED
        spent = np.flatnonzero(is_spent & ~self._has_energy)
        if steep.size:
            self._add_ramps(steep, limits.ramp_up[:, steep], limits.ramp_down[:, steep])
        if spent.size:
            self._add_energy(spent)
        return bool(steep.size or spent.size)

    def add_commitment(self, starts: Starts) -> IntArray:
        """Add unit commitment. Return the (period, committed) variables for being on."""
        program = self._program
        plants = starts.plant
        # The integer program has no prices by which to add offers later, so all enter now.
        self._dispatch.include(np.broadcast_to(self._plant < 0, self._dispatch.first.shape))
        self._columns_of(np.arange(len(self._has_ramp)))

        ones = np.ones(starts.available.shape)
        zeros = np.zeros(starts.available.shape)
        on = program.add_array(starts.running_cost, starts.must_run.astype(float), ones)
        start = program.add_array(starts.start_cost / self._limits.hours, 0, ones)
        stop = program.add_array(starts.stop_cost / self._limits.hours, 0, ones)
        row = np.arange(on.size).reshape(on.shape)

        # Output lies between the minimum and what is available while on, and is zero while off.
        first = self._first[:, plants]
        period, plant, column, side = self._columns_of(plants)
        output = row[period, plant], column, side
        program.add_rows(-np.inf, -first, output, (row, on, -starts.available))
        # A plant that must run, but offers too little, runs below its minimum at a penalty.
        below = program.add_array(self._penalty, 0, starts.minimum * starts.must_run)
        program.add_rows(-first, np.inf, output, (row, on, -starts.minimum), (row, below, 1))

        # Being on changes only by a start or a stop, and then lasts for the minimum time.
        was_on = np.vstack([starts.was_on, zeros[1:]])
        switch = (row, on, 1), (row[1:], on[:-1], -1), (row, start, -1), (row, stop, 1)
        program.add_rows(was_on, was_on, *switch)
        program.add_rows(-np.inf, zeros, (row, on, -1), *_recent(row, start, starts.min_up))
        program.add_rows(-np.inf, ones, (row, on, 1), *_recent(row, stop, starts.min_down))

        self._add_committed_ramps(starts, on, start, stop)
        return on

    def _add_committed_ramps(
        self, starts: Starts, on: IntArray, start: IntArray, stop: IntArray
    ) -> None:
        """Add the ramps of committed plants, which have other limits at a start and at a stop."""
        limits = self._limits
        plants = starts.plant
        row = np.arange(on.size).reshape(on.shape)
        # No step can exceed the largest output, which so stands in for an infinite ramp.
        largest = np.fmax(starts.available.max(axis=0), limits.output_before[plants])
        up = np.minimum(limits.ramp_up[:, plants], largest)
        down = np.minimum(limits.ramp_down[:, plants], largest)
        start_ramp, stop_ramp = np.minimum([starts.start_ramp, starts.stop_ramp], largest)
        unlimited = np.full(on.shape, np.inf)
        up_at_first = np.vstack([up[0] * starts.was_on, 0 * up[1:]])
        rises = (row[1:], on[:-1], -up[1:]), (row, start, -start_ramp)
        falls = (row, on, down), (row, stop, stop_ramp)
        self._add_ramps(plants, up_at_first, unlimited, *rises)
        self._add_ramps(plants, unlimited, np.zeros(on.shape), *falls)

    def _output(self, accepted: FloatArray) -> FloatArray:
        """Return the (period, plant) MW of output, given the (period, offer) MW accepted."""
        return self._limits.output + self._by_plant.total(accepted * self._dispatch.side)[:, 1:]

    def _steps(self, output: FloatArray, plants: IntArray | slice) -> FloatArray:
        """Return the (period, plant) MW above the period before, or NaN where that is unknown."""
        return np.diff(output[:, plants], axis=0, prepend=self._limits.output_before[None, plants])

    def _columns_of(self, plants: IntArray) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
        """Give all offers of these plants a column.

        Returns:
            For each such column: its period, its plant's position in `plants`, its index in the
            program, and its side.
        """
        dispatch = self._dispatch
        is_theirs = np.isin(self._plant, plants)
        dispatch.include(np.broadcast_to(is_theirs, dispatch.first.shape), _TIE_COST)
        period, offer = np.nonzero(is_theirs & (dispatch.column >= 0))
        plant = np.searchsorted(plants, self._plant[offer])
        return period, plant, dispatch.column[period, offer], dispatch.side[offer]

    def _slack(self, is_needed: BoolArray) -> Entries:
        """Return the entries by which the marked rows give way at a penalty, either way."""
        rows = np.flatnonzero(is_needed)
        slack = self._program.add_array(self._penalty, 0, np.full((2, len(rows)), np.inf))
        return rows, slack, np.array([[1.0], [-1.0]])

    def _add_ramps(
        self, plants: IntArray, up: FloatArray, down: FloatArray, *more: Entries
    ) -> None:
        """Limit these plants' steps to (period, plant) MW, with `more` entries in the same rows."""
        self._has_ramp[plants] = True
        period, plant, column, side = self._columns_of(plants)
        row = period * len(plants) + plant
        has_next = period + 1 < self._periods
        first = self._steps(self._first, plants)
        scheduled = self._steps(self._limits.output, plants)
        is_unknown = np.isnan(first)
        self._program.add_rows(
            np.where(is_unknown, -np.inf, -down - first),
            np.where(is_unknown, np.inf, up - first),
            (row, column, side),
            (row[has_next] + len(plants), column[has_next], -side[has_next]),
            self._slack((scheduled > up) | (-scheduled > down)),
            *more,
        )

    def _add_energy(self, plants: IntArray) -> None:
        self._has_energy[plants] = True
        _, plant, column, side = self._columns_of(plants)
        most = self._limits.energy[plants] / self._limits.hours
        slack = self._slack(np.ones(len(plants), dtype=bool))
        left = most - self._first[:, plants].sum(axis=0)
        self._program.add_rows(-np.inf, left, (plant, column, side), slack)

    def _add_storage(self) -> IntArray:
        """Add storage. Return the (period + 1, store) variables for the level in MWh."""
        stores = self._limits.storage
        if not len(stores.plant):
            return np.empty((1, 0), dtype=np.intp)
        lower = np.zeros((self._periods + 1, len(stores.plant)))
        upper = lower + stores.energy
        leak_cost = lower + stores.value * (1 - stores.kept) / self._limits.hours
        leak_cost[-1] = 0
        is_given = ~np.isnan(stores.initial_level)
        lower[0, is_given] = upper[0, is_given] = stores.initial_level[is_given]
        level = self._program.add_array(leak_cost, lower, upper)
        self._add_energy_balance(level)
        self._add_end_level(level)
        return level

    def _add_energy_balance(self, level: IntArray) -> None:
        """Tie each store's level to the one before it."""
        program = self._program
        stores = self._limits.storage
        hours = self._limits.hours
        spill = program.add_array(stores.value / hours, 0, stores.spill)
        period, store, column, side = self._columns_of(stores.plant)
        row = np.arange(spill.size).reshape(spill.shape)
        taken = np.where(
            side > 0, 1 / stores.discharge_efficiency[store], -stores.charge_efficiency[store]
        )
        # As far as an award undoes the schedule, it spares the losses of a round trip.
        scheduled = self._limits.output[:, stores.plant]
        busy_period, busy_store = np.nonzero(scheduled)
        busy_row = row[busy_period, busy_store]
        undone = program.add_array(0, 0, np.abs(scheduled[busy_period, busy_store]))
        spared = hours * (1 / stores.discharge_efficiency - stores.charge_efficiency)
        program.add_rows(
            stores.gain,
            stores.gain,
            (row, level[1:], 1),
            (row, level[:-1], -stores.kept),
            (row, spill, 1),
            (row[period, store], column, hours * taken),
            (busy_row, undone, -spared[busy_store]),
        )
        # No more is undone than the awards against the schedule add up to.
        undoes = side * scheduled[period, store] < 0
        own = np.searchsorted(busy_row, row[period[undoes], store[undoes]])
        each = np.arange(len(undone))
        program.add_rows(-np.inf, np.zeros(len(each)), (each, undone, 1), (own, column[undoes], -1))

    def _add_end_level(self, level: IntArray) -> None:
        """Make each store end at its given level or, if it is cyclic, where it began."""
        stores = self._limits.storage
        is_cyclic = np.isnan(stores.initial_level)
        has_end = is_cyclic | ~np.isnan(stores.end_level)
        end = np.where(is_cyclic, 0, stores.end_level)[has_end]
        row = np.arange(len(end))
        self._program.add_rows(
            end,
            end,
            (row, level[-1, has_end], 1),
            (row[is_cyclic[has_end]], level[0, is_cyclic], -1.0),
            self._slack(np.ones(len(row), dtype=bool)),
        )


def _recent(row: IntArray, events: IntArray, periods: IntArray) -> list[Entries]:
    """Return entries that count each plant's events over its last `periods`, up to the row's."""
    return [
        (row[back:, periods > back], events[: len(row) - back, periods > back], 1)
        for back in range(min(periods.max(initial=0), len(row)))
    ]
