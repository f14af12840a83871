"""The periods of a day as one linear program, which holds only what matters near its optimum."""

from collections.abc import Callable, Sequence

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups, IntArray
from flexgym.markets.bids import CONGESTED, Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.domain import Domain, sheddable, spillable
from flexgym.solvers.sparse import Entries, SparseProgram

Factors = Callable[[Domain, IntArray], FloatArray]  # the (line, place) PTDFs of some lines

_STEPS = 20  # that stand for a sloped bid
# How many columns and rows each period gets at a time.
_FIRST_BIDS = 30
_BIDS_PER_ROUND = 40
_LINES_PER_ROUND = 15
_NO_GAIN = 1e-7  # €/MWh
_NUDGE = 1e-5  # MW less load, which brings out the lowest prices


class DayDispatch:
    """The program that balances each period within its domain, by changes to a first outcome.

    An offer is a step of a bid, or shedding or spilling at a place. Most offers lie far from the
    price, and most lines far from their limit. So an offer gets a column only once it would gain
    from a change, and a line a row once it is overloaded. When neither is left, the optimum is
    that of the whole program.

    Attributes:
        bid: (offer,) the bid that each is a step of, or −1.
        side: (offer,) +1 to sell and −1 to buy.
        first: (period, offer) MW in the first outcome.
        column: (period, offer) the variable for the change from `first`, or −1.
    """

    def __init__(
        self,
        domains: Sequence[Domain],
        margins: Sequence[FloatArray | None],
        factors: Factors,
        limits: PriceLimits,
        bids: Bids,
        schedule: Schedule,
        first: Outcome,
    ) -> None:
        self.program = SparseProgram()
        self._domains = domains
        self._margins = margins
        self._factors = factors
        self._limits = limits
        self._domain = domains[0]
        self._bid_count = len(bids.bus)
        self._periods = len(domains)
        places = self._domain.places
        generation, load = places.total(schedule.generation), places.total(schedule.load)
        self._list_offers(bids, generation, load, first)
        self._by_place = Groups(self._place, places.count)
        self._injection = generation - load + self._by_place.total(self.first * self.side)
        self.column = np.full(self.first.shape, -1)
        # For each period: the lines that have a row, those rows, and the lines' PTDFs.
        self._line_rows = [np.empty(0, dtype=np.intp)] * self._periods
        self._lines = list(self._line_rows)
        self._ptdf = [np.empty((0, places.count))] * self._periods
        self.program.add_cost(float(np.vdot(self.first, self._cost)))
        self._add_balance()
        self._add_first(first)

    def include(self, chosen: BoolArray, tie_cost: float = 0) -> None:
        """Give these (period, offer) a column, unless they have one or no volume."""
        period, offer = np.nonzero(chosen & (self.column < 0) & (self._volume > 0))
        place = self._place[offer]
        side = self.side[offer]
        first = self.first[period, offer]
        new = np.arange(len(offer))
        entries: list[Entries] = [(new, self._balance[period, self._area[place]], side)]
        for at in np.unique(period):
            these = new[period == at]
            effect = self._ptdf[at][:, place[these]] * side[these]
            rows = np.broadcast_to(self._line_rows[at][:, None], effect.shape)
            entries.append((these, rows, effect))
        cost = self._cost[period, offer] + tie_cost
        room = self._volume[period, offer] - first
        self.column[period, offer] = self.program.add_columns(cost, -first, room, *entries)

    def accepted(self) -> FloatArray:
        """Return the (period, offer) MW at the present optimum."""
        return self.first + np.where(self.column < 0, 0, self.program.values()[self.column])

    def awards(self) -> FloatArray:
        """Return the (period, bid) MW at the present optimum, with the sign of each bid's side."""
        is_step = self.bid >= 0
        accepted = self.accepted().clip(0, self._volume) * self.side
        return Groups(self.bid[is_step], self._bid_count).total(accepted[:, is_step])

    def prices(self) -> FloatArray:
        """Return the (period, place) prices in €/MWh at the present optimum."""
        duals = self.program.duals()
        by_lines = [
            duals[rows] @ ptdf for rows, ptdf in zip(self._line_rows, self._ptdf, strict=True)
        ]
        return np.asarray(duals[self._balance][:, self._area] + by_lines)

    def add_gaining_offers(self) -> bool:
        """Add the offers that gain most at the present prices. Return whether there were any."""
        reduced_cost = self._cost - self.side * self.prices()[:, self._place]
        gain = np.where(self.first > 0, reduced_cost, -reduced_cost)
        gain = gain * (self.column < 0) * (self._volume > 0)
        chosen = _largest(gain, _BIDS_PER_ROUND) & (gain > _NO_GAIN)
        self.include(chosen)
        return bool(chosen.any())

    def add_overloaded_lines(self) -> bool:
        """Add the lines that the present optimum overloads. Return whether there were any."""
        values = self.program.values()
        change = self.accepted() - self.first
        injection = self._injection + self._by_place.total(change * self.side)
        injection += values[self._link_flow] @ self._link_injection
        return self._add_lines(injection, beyond=CONGESTED / 10, most=_LINES_PER_ROUND)

    def nudge(self, *, on: bool) -> None:
        """Lower each area's load a little, which brings out the lowest prices, or restore it."""
        shortfall = self._shortfall.ravel() - (_NUDGE if on else 0.0)
        self.program.bound_rows(self._balance.ravel(), shortfall, shortfall)

    def _list_offers(
        self, bids: Bids, generation: FloatArray, load: FloatArray, first: Outcome
    ) -> None:
        """List the steps of all bids, then shedding at each place, then spilling."""
        places = self._domain.places
        count = places.count
        slope = np.zeros(self._bid_count) if bids.slope is None else bids.slope
        steps = np.where(slope > 0, _STEPS, 1)
        bid = np.arange(self._bid_count).repeat(steps)
        volume = bids.volume[:, bid] / steps[bid]
        first_step = steps.cumsum() - steps
        below = (np.arange(len(bid)) - first_step[bid]) * volume  # MW in the bid's earlier steps
        cost = bids.price[:, bid] * bids.side[bid] + slope[bid] * (below + volume / 2)

        self.bid = np.append(bid, np.full(2 * count, -1))
        self.side = np.concatenate([bids.side[bid], np.ones(count), -np.ones(count)])
        self._place = np.append(places.of_item[bids.bus[bid]], np.tile(np.arange(count), 2))
        self._cost = np.hstack([cost, np.full((len(cost), 2 * count), self._limits.lost_load)])
        self._volume = np.hstack([volume, sheddable(load), spillable(generation, load)])
        slack = places.total(first.unserved), places.total(first.spilled)
        self.first = np.hstack([np.abs(first.award)[:, bid] - below, *slack]).clip(0, self._volume)

    def _add_balance(self) -> None:
        """Add each area's balance, with the exchanges, the DC links and the last resort."""
        program = self.program
        domain = self._domain
        borders, links = domain.borders, domain.links
        self._area = domain.areas.of_item
        self._shortfall = -domain.areas.total(self._injection)
        row = np.arange(self._shortfall.size).reshape(self._shortfall.shape)
        unlimited = np.full(row.shape, np.inf)
        more = program.add_array(self._limits.last_resort, 0, unlimited)
        less = program.add_array(self._limits.last_resort, 0, unlimited)
        each_period = np.ones((self._periods, 1))
        exchange = program.add_array(0, 0, each_period * borders.capacity)
        self._link_flow = program.add_array(links.cost, 0, each_period * links.capacity)
        self._link_injection = links.injection(domain.places.count)
        by_link = domain.areas.total(self._link_injection)
        link, area = by_link.nonzero()
        self._balance = program.add_rows(
            self._shortfall,
            self._shortfall,
            (row, more, 1),
            (row, less, -1),
            (row[:, borders.sink], exchange, 1),
            (row[:, borders.source], exchange, -1),
            (row[:, area], self._link_flow[:, link], by_link[link, area]),
        ).reshape(row.shape)

    def _add_first(self, first: Outcome) -> None:
        """Add the offers near the first outcome's prices, and the lines at their limits there."""
        bus_of_place = np.zeros(self._domain.places.count, dtype=np.intp)
        bus_of_place[self._domain.places.of_item] = np.arange(first.price.shape[1])
        price = np.nan_to_num(first.price[:, bus_of_place[self._place]])
        distance = np.where(self._volume > 0, np.abs(self._cost - self.side * price), np.inf)
        is_partial = (self.first > 0) & (self.first < self._volume)
        self.include(is_partial | _largest(-distance, _FIRST_BIDS))
        by_links = 0 if first.link_flow is None else first.link_flow @ self._link_injection
        injection = self._injection + by_links
        self._add_lines(injection, beyond=-CONGESTED, most=len(self._domain.rating))

    def _add_lines(self, injection: FloatArray, beyond: float, most: int) -> bool:
        """Add the lines that these (period, place) MW load by over `beyond` MW past their limit.

        Each period gets no more than its `most` overloaded. Return whether any was added.
        """
        flows, lower, upper = self._flows(injection)
        first_flows, _, _ = self._flows(self._injection)
        has_added = False
        for at, flow in enumerate(flows):
            excess = np.maximum(flow - upper[at], lower[at] - flow)
            excess[self._lines[at]] = -np.inf
            worst = np.argsort(-excess, kind="stable")[:most]
            lines = worst[excess[worst] > beyond]
            if lines.size:
                first = first_flows[at][lines]
                self._add_rows(at, lines, lower[at][lines] - first, upper[at][lines] - first)
                has_added = True
        return has_added

    def _flows(self, injection: FloatArray) -> tuple[list[FloatArray], ...]:
        """Return each period's (line,) flows in MW, their lower limits and their upper limits."""
        power_flow = self._domain.power_flow
        if power_flow is not None:
            rating = self._domain.rating
            periods = self._periods
            return list(power_flow.flows(injection)), [-rating] * periods, [rating] * periods
        flows = [
            np.empty(0) if domain.one_way is None else domain.one_way @ each
            for domain, each in zip(self._domains, injection, strict=True)
        ]
        margins = [np.empty(0) if margin is None else margin for margin in self._margins]
        return flows, [np.full(len(flow), -np.inf) for flow in flows], margins

    def _add_rows(self, at: int, lines: IntArray, lower: FloatArray, upper: FloatArray) -> None:
        """Bound the change of flow on these lines in period `at`, with overload at a penalty."""
        program = self.program
        ptdf = self._factors(self._domains[at], lines)
        offers = np.flatnonzero(self.column[at] >= 0)
        effect = np.hstack(
            [ptdf[:, self._place[offers]] * self.side[offers], ptdf @ self._link_injection.T]
        )
        columns = np.append(self.column[at, offers], self._link_flow[at])
        overload = program.add_array(self._limits.overload, 0, np.full((2, len(lines)), np.inf))
        row = np.arange(len(lines))
        rows = program.add_rows(
            lower,
            upper,
            (row.repeat(len(columns)), np.tile(columns, len(row)), effect.ravel()),
            (row, overload, np.array([[1.0], [-1.0]])),
        )
        self._line_rows[at] = np.append(self._line_rows[at], rows)
        self._lines[at] = np.append(self._lines[at], lines)
        self._ptdf[at] = np.vstack([self._ptdf[at], ptdf])


def _largest(values: FloatArray, count: int) -> BoolArray:
    """Mark the `count` largest values in each row."""
    if values.shape[1] <= count:
        return np.ones(values.shape, dtype=bool)
    chosen = np.zeros(values.shape, dtype=bool)
    largest = np.argpartition(-values, count, axis=1)[:, :count]
    np.put_along_axis(chosen, largest, True, axis=1)
    return chosen
