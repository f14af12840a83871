"""Searches along the residual curve that a group of a firm's units faces in one market.

The more the group produces, the lower the price at its bus. Offering a volume at any price reveals
the price for that volume, and bidding a tick inside that price carries the group to the end of the
price's step. Between two known points of the curve, no profit can exceed that of the better price
at the larger volume, so branch and bound needs few points. Other units of the firm keep their
output meanwhile, and are priced anew at the end.
"""

from collections.abc import Callable

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation import TradingDay
from flexgym_agents.best_response.trials import (
    GAIN,
    PRICES,
    SHORT,
    VOLUME,
    Results,
    Trials,
    just_inside,
)

_FEW_SITES = 5
_MOST_POINTS = 14  # of a curve, beyond its ends
_ROUGH_POINTS = 3
_BISECTIONS = 3  # prices that take the place of one volume, where none can be chosen
_MOST_SWEEPS = 4  # over all sites
_TOLERANCE = 1e-5  # share of the profit that is not worth a trial
_SITE_TOLERANCE = 3e-4  # for one site of several
_SAME_POINT = 10 * SHORT  # MW
_SLOPE_PIECES = 16

# What is known of a point of a curve.
_OUTPUT = 0  # MW of the group
_PRICE = 1  # €/MWh at its bus
_OWN = 2  # € that it earns in this market
_REST = 3  # € that the firm earns otherwise
_COST_UP = 4  # €/MWh, the marginal cost of its next MW up
_COST_DOWN = 5  # and of its next MW down
_COLUMNS = 6

Listener = Callable[[IntArray, Results], None]  # hears the nodes and the results of all trials


class MarketSearch:
    """The search in one market, and its best bids so far, for a batch of nodes with one period.

    A row is one node. Arrays of `Results` are read at `[:, 0, 0]`: this market, and the one period.

    Args:
        trials: Plays the bids.
        nodes: Stand at the market whose bids are searched.
        plan: The bids to start from. Those of later turns stay as they are.
        cost: (node, unit) €/MWh and (unit,) €/MW²h. If given, the market is played alone and the
            output is valued at this marginal cost and slope, such as a price of buying it back.
        listener: Hears of every trial.
        within: The least and the most (node, unit) MW of output to try; by default all.
    """

    def __init__(
        self,
        trials: Trials,
        nodes: TradingDay,
        plan: FloatArray,
        cost: tuple[FloatArray, FloatArray] | None = None,
        listener: Listener | None = None,
        within: tuple[FloatArray, FloatArray] | None = None,
    ) -> None:
        self.trials = trials
        self._nodes = nodes
        self._listener = listener
        self.is_played_alone = cost is not None
        self.rows = np.arange(len(plan))
        self.best = self._run(self.rows, plan)
        self.cost, self.slope = cost or (self.best.cost[:, 0, 0].copy(), trials.slope)
        self.value = self._by_unit(self.rows, self.best).sum(axis=1)
        self.first = first = self.best[self.rows]
        self.lowest, self.highest = within or (first.lowest[:, 0, 0], first.highest[:, 0, 0])
        self._sides = trials.sides(self.first)[:, 0, 0]
        self.reprice(self.rows, self.first)

    def search(self, groups: list[BoolArray]) -> None:
        """Let each group of units in turn find its best point, until none gains."""
        stale = np.zeros(len(self.rows), dtype=np.intp)  # groups searched since the last gain
        is_rough = searches_roughly(self.trials, len(groups))
        for _ in range(1 if is_rough else _MOST_SWEEPS):
            for group in groups:
                room = (self.highest - self.lowest)[:, group].sum(axis=1)
                before = self.value.copy()
                rows = np.flatnonzero((stale < len(groups)) & (room > _SAME_POINT))
                if rows.size:
                    if len(groups) > 1:
                        self._sides = self.trials.sides(self.best)[:, 0, 0]
                    _Curve(self, rows, group, is_whole_firm=len(groups) == 1).search(is_rough)
                gained = self.value - before > _SITE_TOLERANCE * np.abs(before) + GAIN
                stale = np.where(gained, 1, stale + 1)

    def reach(self, rows: IntArray, output: FloatArray) -> None:
        """Try (row, unit) MW of output, at any price and then at the prices that this reveals."""
        if rows.size:
            self.reprice(rows, self.probe(rows, output))

    def probe(self, rows: IntArray, output: FloatArray, bid: FloatArray | None = None) -> Results:
        """Play (row, unit) MW of output. Where that is NaN, a unit makes the bid instead."""
        best = self.best
        plan = best.plan[rows]
        target = np.full((len(rows), *best.output.shape[1:]), np.nan)
        target[:, 0, 0] = output
        if self.trials.has_volumes:  # a unit that is to stay withholds the side that would move
            plan[:, 0, 0, :, VOLUME] = self._sides[rows]
        if bid is not None:
            plan[:, 0, 0] = np.where(np.isnan(output)[..., None], bid, plan[:, 0, 0])
        results = self._run(rows, plan, target)
        self._keep(rows, results)
        return results

    def potential(self, rows: IntArray, results: Results) -> FloatArray:
        """Return the (row, unit) euros of these results with all bids just inside their prices."""
        return self._by_unit(rows, results) + results.forgone[:, :, 0].sum(axis=1)

    def reprice(self, rows: IntArray, results: Results) -> None:
        """Play again with new prices those results whose potential beats the best."""
        promising = self.potential(rows, results).sum(axis=1) > self.value[rows] + GAIN
        if promising.any():
            rows = rows[promising]
            self._keep(rows, self._run(rows, self.trials.repriced(results[promising])))

    def _run(self, rows: IntArray, plan: FloatArray, target: FloatArray | None = None) -> Results:
        results = self.trials.run(self._nodes, rows, plan, target, one_stage=self.is_played_alone)
        if self._listener:
            self._listener(rows, results)
        return results

    def _keep(self, rows: IntArray, results: Results) -> None:
        """Take the results that earn more than the best so far."""
        value = self._by_unit(rows, results).sum(axis=1)
        better = value > self.value[rows] + GAIN
        if better.any():
            self.best[rows[better]] = results[better]
            self.value[rows[better]] = value[better]

    def _by_unit(self, rows: IntArray, results: Results) -> FloatArray:
        """Return the (row, unit) euros that these results earn."""
        if not self.is_played_alone:
            return np.asarray(results.profit[:, :, 0].sum(axis=1))
        output = results.output[:, 0, 0]
        cost = output * (self.cost[rows] + self.slope * output / 2)
        return results.payment[:, 0, 0] - cost * self.trials.hours


class MeritOrder:
    """How units share a total output at least cost. Arrays are (row, unit)."""

    def __init__(
        self, cost: FloatArray, slope: FloatArray, lowest: FloatArray, highest: FloatArray
    ) -> None:
        self._lowest = lowest
        self._pieces = _SLOPE_PIECES if slope.any() else 1
        width = (highest - lowest)[..., None] / self._pieces
        middle = lowest[..., None] + width * (np.arange(self._pieces) + 0.5)
        marginal = (cost[..., None] + slope[:, None] * middle).reshape(len(cost), -1)
        self._width = width.repeat(self._pieces, axis=-1).reshape(len(cost), -1)
        order = np.argsort(marginal, axis=1, kind="stable")
        reached = np.take_along_axis(self._width, order, axis=1).cumsum(axis=1)
        # MW of all cheaper pieces, for each piece in its original order.
        self._ahead = np.take_along_axis(reached, order.argsort(axis=1), axis=1) - self._width

    def fill(self, rows: IntArray, total: FloatArray) -> FloatArray:
        """Return the (row, unit) MW that add up to each row's total."""
        lowest = self._lowest[rows]
        above = (total - lowest.sum(axis=1))[:, None] - self._ahead[rows]
        pieces = np.clip(above, 0, self._width[rows]).reshape(*lowest.shape, self._pieces)
        return np.asarray(lowest + pieces.sum(axis=2))


class _Curve:
    """The known points of one group's residual curve, at some of a market's nodes.

    `active` holds indices into this curve's `rows`, which in turn are rows of the market.
    """

    def __init__(
        self, market: MarketSearch, rows: IntArray, group: BoolArray, *, is_whole_firm: bool
    ) -> None:
        self._market = market
        self._rows = rows
        self._group = group
        self._is_whole_firm = is_whole_firm
        self._trials = market.trials
        self._base = base = market.best[rows]
        self._start = base.start[:, 0, 0, group]
        self._lowest, self._highest = market.lowest[rows][:, group], market.highest[rows][:, group]
        self._cost = market.cost[rows][:, group]
        self._slope = market.slope[group]
        lowest, highest = self._lowest, self._highest
        if (
            is_whole_firm and not market.is_played_alone
        ):  # no unit gains by moving against the price
            margin = market.first.price[rows, 0, 0] - self._cost - self._slope * self._start
            lowest = np.where(margin > PRICE_TICK, self._start, lowest)
            highest = np.where(margin < -PRICE_TICK, self._start, highest)
        self._merit = MeritOrder(self._cost, self._slope, lowest, highest)
        self._points = np.empty((len(rows), 0, _COLUMNS))  # (row, point, column)
        self._all = np.arange(len(rows))

    def search(self, is_rough: bool) -> None:
        """Try the curve's ends, and then branch and bound between its points."""
        self._add_points(self._all, self._base)
        if self._trials.has_volumes:
            self._try_ends()
        else:
            limits = self._trials.case.limits
            for limit in limits.floor, limits.cap:
                self._try_prices(self._all, np.full(len(self._all), limit))
        points = _ROUGH_POINTS if is_rough else _MOST_POINTS
        if not self._trials.has_volumes:
            points *= _BISECTIONS
        for point in range(points):
            active, total, price = self._most_promising(halve=point % 2 == 0)
            if not active.size:
                break
            if self._trials.has_volumes:
                self._try_outputs(active, total)
            else:
                self._try_prices(active, price, rise=self._rise(active, total))
        if not is_rough:
            self._try_ticks()

    def _try_ends(self) -> None:
        """Try the group's present, least and most output, where these are not known yet.

        A whole firm skips the last two: it gains nothing beyond the output that is best at the
        price.
        """
        start = self._start.clip(self._lowest, self._highest)
        ends = [start.sum(axis=1), self._lowest.sum(axis=1), self._highest.sum(axis=1)]
        if self._is_whole_firm and not self._market.is_played_alone:
            self._add_points(self._all, self._market.first[self._rows])
            ends = ends[:1]
        if self._trials.ghost.any():  # beyond what the units really have, they pay for imbalance
            ends.append((self._highest - self._trials.ghost[self._group]).sum(axis=1))
        for total in ends:
            distance = np.abs(self._points[..., _OUTPUT] - total[:, None])
            is_closed = np.isnan(self._points[:, 0, _PRICE])
            new = np.flatnonzero(~(distance < _SAME_POINT).any(axis=1) & ~is_closed)
            if new.size:
                self._try_outputs(new, total[new])

    def _try_outputs(self, active: IntArray, total: FloatArray, *, follow: bool = True) -> None:
        """Reveal the price of each output, and follow a promising one to the end of its step."""
        market = self._market
        rows = self._rows[active]
        before = market.value[rows]
        output = self._base.output[active, 0, 0]
        output[:, self._group] = self._merit.fill(active, total)
        results = market.probe(rows, output)
        point = self._add_points(active, results)
        promising = point[:, _OWN] + point[:, _REST] > before + GAIN
        side = np.where(point[:, _OUTPUT] < self._start[active].sum(axis=1), -1.0, 1.0)
        next_cost = np.where(side > 0, point[:, _COST_UP], point[:, _COST_DOWN])
        goes_on = promising & (side * (point[:, _PRICE] - next_cost) > PRICE_TICK)
        if follow and goes_on.any():
            self._follow(active[goes_on], point[goes_on], side[goes_on])
        market.reprice(rows, results)

    def _follow(self, active: IntArray, point: FloatArray, side: FloatArray) -> None:
        """Go from these points to the ends of their steps."""
        limits = self._trials.case.limits
        slope = self._trials.slope[self._group]
        price = just_inside(point[:, _PRICE], side, limits.floor, limits.cap)
        if not slope.any():
            self._try_prices(active, price, side)
            return
        # A sloped bid that reaches the price at the next known point ends near the step's end,
        # but names a price of its own there.
        ahead = side[:, None] * (self._points[active, :, _OUTPUT] - point[:, [_OUTPUT]])
        distance = np.where(ahead > _SAME_POINT, ahead, self._trials.size.sum()).min(axis=1)
        rise = self._rise(active, point[:, _OUTPUT] + side * distance)
        end = self._try_prices(active, price, side, rise)
        self._try_outputs(active, end[:, _OUTPUT], follow=False)

    def _rise(self, active: IntArray, total: FloatArray) -> FloatArray:
        """Return the (row, unit) €/MWh by which sloped bids rise on the way to a total output."""
        moved = self._merit.fill(active, total) - self._start[active]
        return self._trials.slope[self._group] * moved

    def _try_prices(
        self,
        active: IntArray,
        price: FloatArray,
        side: FloatArray | None = None,
        rise: FloatArray | float = 0,
    ) -> FloatArray:
        """Bid a price for all volume that pays at it, the best units first. Return the points."""
        market = self._market
        rows = self._rows[active]
        group = self._group
        start = self._start[active]
        cost = self._cost[active]
        marginal = cost + self._slope * start
        lowest, highest = self._lowest[active], self._highest[active]
        price = price[:, None]
        sells = (marginal < price) & (highest - start > _SAME_POINT)
        buys = (marginal > price) & (start - lowest > _SAME_POINT)
        if side is None:  # a price above the market's withholds sales, a lower one purchases
            side = np.where(price[:, 0] >= self._points[active, 0, _PRICE], 1.0, -1.0)
            any_sells, any_buys = sells.any(axis=1), buys.any(axis=1)
            side[any_sells & ~any_buys] = 1
            side[any_buys & ~any_sells] = -1
        side = side[:, None]
        trades = np.where(side > 0, sells, buys)
        # Equal bids would share the award, so each unit bids a tick ahead of the next worse one.
        worse = trades[:, None] & ((side * marginal)[:, None] > (side * marginal)[..., None])
        lead = side * PRICE_TICK * worse.sum(axis=2)
        bid = self._base.plan[active, 0, 0]
        bid[:, group, PRICES] = np.where(trades, price - lead - rise, marginal)[..., None]
        bid[:, group, VOLUME] = side
        output = self._base.output[active, 0, 0]
        bidders = group if self._trials.has_volumes else slice(None)  # the others keep their output
        output[:, bidders] = np.nan
        results = market.probe(rows, output, bid)
        market.reprice(rows, results)
        return self._add_points(active, results)

    def _try_ticks(self) -> None:
        """Gain the last ticks: those between own units, and that of a tie with a rival."""
        market = self._market
        group = self._group
        moved = (market.best.output - market.best.start)[self._rows, 0, 0] * group
        trades = np.abs(moved) > _SAME_POINT
        active = np.flatnonzero(trades.any(axis=1))
        if not active.size:
            return
        rows = self._rows[active]
        side = (np.sign(moved) * trades)[active]
        several = trades[active].sum(axis=1) > 1
        if self._trials.has_volumes and several.any():
            market.reach(rows[several], market.best.output[rows[several], 0, 0])
        best = market.best[rows]
        bid = best.plan[:, 0, 0]
        last_price = bid[..., 0] + self._trials.slope * (best.output - best.start)[:, 0, 0]
        is_near = np.abs(last_price - best.price[:, 0, 0]) < 1.5 * PRICE_TICK
        limits = self._trials.case.limits
        is_near &= (best.price[:, 0, 0] > limits.floor) & (best.price[:, 0, 0] < limits.cap)
        bid[..., PRICES] += side[..., None] * PRICE_TICK
        near = (is_near & trades[active]).any(axis=1)
        if near.any():
            market.probe(rows[near], np.full(side[near].shape, np.nan), bid[near])

    def _add_points(self, active: IntArray, results: Results) -> FloatArray:
        """Add a point to each active row's curve, and return these points."""
        output = results.output[:, 0, 0, self._group]
        potential = self._market.potential(self._rows[active], results)
        marginal = self._cost[active] + self._slope * output
        cost = output * (self._cost[active] + self._slope * output / 2) * self._trials.hours
        own = ((results.payment + results.forgone)[:, 0, 0, self._group] - cost).sum(axis=1)
        can_rise = output < self._highest[active] - _SAME_POINT
        can_fall = output > self._lowest[active] + _SAME_POINT
        point = np.stack(
            [
                output.sum(axis=1),
                results.price[:, 0, 0, self._group.argmax()],
                own,
                potential.sum(axis=1) - own,
                np.where(can_rise, marginal, np.inf).min(axis=1),
                np.where(can_fall, marginal, -np.inf).max(axis=1),
            ],
            axis=1,
        )
        column = np.full((len(self._rows), 1, _COLUMNS), np.nan)
        column[active, 0] = point
        self._points = np.concatenate([self._points, column], axis=1)
        return point

    def _most_promising(self, *, halve: bool) -> tuple[IntArray, FloatArray, FloatArray]:
        """Return the rows with a stretch that could beat the best, and an output and price in it.

        Args:
            halve: Whether to try the stretch's middle, or else its first point that could win.
        """
        # Along the curve the output rises and the price falls. NaN goes last.
        along = self._points[..., _OUTPUT] - 1e-3 * self._points[..., _PRICE]
        points = np.take_along_axis(self._points, along.argsort(axis=1)[..., None], axis=1)
        left, right = points[:, :-1], points[:, 1:]
        if not left.size:
            return np.empty(0, dtype=np.intp), np.empty(0), np.empty(0)
        width = right[..., _OUTPUT] - left[..., _OUTPUT]
        drop = left[..., _PRICE] - right[..., _PRICE]
        hours = self._trials.hours
        value = self._market.value[self._rows, None]
        tolerance = _TOLERANCE if self._is_whole_firm else _SITE_TOLERANCE
        needed = value + tolerance * np.abs(value) + GAIN
        needed = needed - np.maximum(left[..., _REST], right[..., _REST])
        # € for each MW that a seller adds at the left price, and a buyer at the right one.
        selling = np.maximum(left[..., _PRICE] - left[..., _COST_UP], 0) * hours
        buying = np.maximum(right[..., _COST_DOWN] - right[..., _PRICE], 0) * hours
        start = self._start.sum(axis=1, keepdims=True)
        selling *= right[..., _OUTPUT] > start + _SAME_POINT
        buying *= left[..., _OUTPUT] < start - _SAME_POINT
        from_left = left[..., _OWN] + selling * width
        from_right = right[..., _OWN] + buying * width
        excess = np.maximum(from_left, from_right) - needed
        is_open = (excess > 0) & (width > 3 * _SAME_POINT) & (drop > 1.5 * PRICE_TICK)
        active = np.flatnonzero(is_open.any(axis=1))
        stretch = np.where(is_open, excess, -np.inf)[active].argmax(axis=1)
        at = active, stretch
        left = left[at]
        right = right[at]
        width = width[at]
        middle = (left[:, :_OWN] + right[:, :_OWN]) / 2
        price = np.rint(middle[:, _PRICE] / PRICE_TICK) * PRICE_TICK
        if not self._trials.has_volumes:
            return active, middle[:, _OUTPUT], price

        sells = from_left[at] >= from_right[at]
        lacking = needed[at] - np.where(sells, left[:, _OWN], right[:, _OWN])
        rate = np.maximum(np.where(sells, selling[at], buying[at]), 1e-9)
        distance = np.clip(lacking / rate, 1.5 * _SAME_POINT, width - 1.5 * _SAME_POINT)
        distance = np.where(halve | (lacking < 0), (distance + width) / 2, distance)
        total = np.where(sells, left[:, _OUTPUT] + distance, right[:, _OUTPUT] - distance)
        return active, total, price


def searches_roughly(trials: Trials, sites: int) -> bool:
    """Return whether each site gets only a rough search.

    Among many sites, a close search of each gains little, so only restarts ask for it.
    """
    return sites > _FEW_SITES and not trials.case.config.training.best_response.restarts


def groups_of(labels: IntArray) -> list[BoolArray]:
    """Return a mask of units for each distinct label."""
    return [labels == label for label in np.unique(labels)]
