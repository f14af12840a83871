"""Searches two energy markets in a row, such as day-ahead and redispatch.

Against truthful rivals, the first market's prices depend only on what the firm sells there, and
the second's only on the output that it ends with. So every trial of the first market pairs with
every trial of the second, and the profit of each pair follows without playing it. With other
rivals or rules that is an estimate. Either way it only picks the sales from which the second
market is then really searched.

A trial of the first market is called a sale, and one of the second an ending.
"""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation import TradingDay
from flexgym_agents.best_response.residual import MarketSearch, groups_of, searches_roughly
from flexgym_agents.best_response.trials import GAIN, Results, Trials

_MOST_PAIRS = 5  # that are searched beyond the first sales
_ROUGH_PAIRS = 2
_SCATTERED = 32  # random plans for a firm with several sites
_SCATTER = np.array([[2.5], [1.2]])  # of a site's range in each market: most draws are at an end
_OPENING_HALVINGS = 3, 11
_KEPT = 128  # trials of each market for each node; a new one replaces the oldest
_SAME_PRICE = 2 * PRICE_TICK
_SAME_SALE = 1e-3  # MW
_TOLERANCE = 1e-5  # share of the profit that is not worth another search


def search_markets(trials: Trials, nodes: TradingDay, plan: FloatArray, markets: int) -> FloatArray:
    """Return a plan from the nodes on, with the best bids found for the first turn or two.

    Args:
        trials: Plays the firm's bids.
        nodes: Days of one period that stand at an energy market.
        plan: Bids for the turns from there on. Those of later turns stay as they are.
        markets: How many turns to search.
    """
    if markets == 2:
        return _Pairs(trials, nodes, plan).search()
    market = MarketSearch(trials, nodes, plan)
    market.search(_groups(trials, nodes))
    return market.best.plan


def _groups(trials: Trials, nodes: TradingDay) -> list[BoolArray]:
    """Return masks of the firm's units that meet one price in the nodes' market."""
    design = getattr(trials.case.config.stages[nodes.played], "design", "nodal")
    zone = trials.case.grid.network.zone_of_bus[trials.bus]
    return groups_of(trials.bus if design == "nodal" else zone)


class _Pool:
    """A ring buffer of the latest trials of one market. Arrays are (node, trial, …)."""

    def __init__(self, nodes: int, **shapes: tuple[int, ...]) -> None:
        self.count = np.zeros(nodes, dtype=np.intp)
        self.value = np.full((nodes, _KEPT), -np.inf)
        self.arrays = {name: np.zeros((nodes, _KEPT, *shape)) for name, shape in shapes.items()}

    def add(self, rows: IntArray, value: FloatArray, **arrays: FloatArray) -> None:
        at = rows, self.count[rows] % _KEPT
        self.value[at] = value
        for name, array in arrays.items():
            self.arrays[name][at] = array
        self.count[rows] += 1

    def filled(self, name: str, rows: IntArray) -> FloatArray:
        """Return an array's rows, or the `"value"`, without the places that no node has filled."""
        array = self.value if name == "value" else self.arrays[name]
        return array[rows, : max(self.count.max(), 1)]


class _Pairs:
    """The search of two markets, which pairs the sales and the endings that it has seen."""

    def __init__(self, trials: Trials, nodes: TradingDay, plan: FloatArray) -> None:
        self._trials = trials
        self._nodes = nodes
        self._start = plan
        count = len(plan)
        units = (len(trials.units),)
        self._all = np.arange(count)
        self._sites = len(set(trials.bus))
        # A sale's value is its revenue; an ending's is its output's worth at its prices, less cost.
        self._sales = _Pool(count, output=units, bid=plan.shape[-2:])
        self._endings = _Pool(count, output=units, price=units)
        self._searched = _Pool(count, output=units)  # the sales that the second market followed
        self._priced = _Pool(count, price=units)  # the prices that sales were searched for
        # Of the second market in its latest search; NaN where it stayed closed.
        self._latest_price = np.full((count, *units), np.nan)
        self._plan = plan.copy()
        self._profit = np.full(count, -np.inf)

    def search(self) -> FloatArray:
        """Return the best plan found for each node."""
        trials = self._trials
        everywhere = self._all
        truthful = trials.run(self._nodes, everywhere, self._start[:, :1], one_stage=True)
        self._truthful = truthful
        self._cost = truthful.cost[:, 0, 0]
        self._note_sale(everywhere, truthful)
        self._search_second(everywhere, truthful)
        after_truthful = self._latest_price.copy()
        opens = ~np.isnan(after_truthful[:, 0])
        for end in truthful.highest, truthful.lowest:
            sale = trials.run(self._nodes, everywhere, truthful.plan, end, one_stage=True)
            self._note_sale(everywhere, sale)
            self._latest_price[:] = after_truthful
            self._search_second(everywhere, sale)
            end_opens = ~np.isnan(self._latest_price[:, 0])
            rows = np.flatnonzero(end_opens != opens)
            if rows.size and trials.has_volumes:
                truthful_opens = opens[rows, None, None, None]
                opening = np.where(truthful_opens, truthful.output[rows], sale.output[rows])
                closing = np.where(truthful_opens, sale.output[rows], truthful.output[rows])
                self._search_opening(rows, opening, closing)
        if self._sites > 1:
            self._scatter(truthful)
        at_cost = self._search_first(everywhere, self._cost, trials.slope)
        self._search_pairs()

        # If the second market stays closed, only the first one counts.
        rows = np.flatnonzero(at_cost.value > self._profit + GAIN)
        self._search_second(rows, at_cost.best[rows])
        return self._plan

    def _search_opening(self, rows: IntArray, opening: FloatArray, closing: FloatArray) -> None:
        """Bisect between a sale that opens the second market and one that leaves it closed.

        The sale that only just opens it is found roughly, and closely only if no sale beyond it
        earns more.
        """
        trials = self._trials
        farthest = opening[:, 0, 0]
        for halvings in _OPENING_HALVINGS:
            plan = self._start[rows, :2]
            target = np.full(plan.shape[:-1], np.nan)
            for _ in range(halvings):
                target[:, :1] = middle = (opening + closing) / 2
                results = trials.run(self._nodes, rows, plan, target)
                is_closed = np.isnan(results.price[:, 1:, :, :1])
                opening = np.where(is_closed, opening, middle)
                closing = np.where(is_closed, middle, closing)
            sale = trials.run(self._nodes, rows, plan[:, :1], opening, one_stage=True)
            self._note_sale(rows, sale)
            self._search_second(rows, sale)
            nearest = sale.output[:, 0, 0]
            price = self._latest_price[rows]
            price = np.where(np.isnan(price), self._cost[rows], price)
            within = np.minimum(nearest, farthest), np.maximum(nearest, farthest)
            best = self._search_first(rows, price, 0 * trials.slope, sale.plan, within).best
            stays = np.abs(best.output[:, 0, 0] - nearest).max(axis=1) < _SAME_SALE
            if not stays.any():
                break
            rows = rows[stays]
            farthest = farthest[stays]
            opening, closing = opening[stays], closing[stays]

    def _search_pairs(self) -> None:
        """Search the second market after the sales whose pairs promise more than the best."""
        rows = self._all
        is_rough = searches_roughly(self._trials, self._sites)
        for _ in range(_ROUGH_PAIRS if is_rough else _MOST_PAIRS):
            _, _, ending = self._best_pair(rows, only_new=False)
            self._sell_against(rows, self._endings.arrays["price"][rows, ending])
            if self._sites > 1:
                self._sell_against_boldest(rows)
            promise, sale, ending = self._best_pair(rows, only_new=True)
            profit = self._profit[rows]
            worth = promise > profit + _TOLERANCE * np.abs(profit) + GAIN
            rows = rows[worth]
            if not rows.size:
                break
            bid = self._sales.arrays["bid"][rows, sale[worth]]
            sold = self._trials.run(self._nodes, rows, bid[:, None, None], one_stage=True)
            self._search_second(rows, sold, self._endings.arrays["output"][rows, ending[worth]])

    def _sell_against_boldest(self, rows: IntArray) -> None:
        """Search the first market for the new ending that would pay best at unmoved prices."""
        price, value = (self._endings.filled(name, rows) for name in ("price", "value"))
        truthful = self._truthful[rows]
        spread = truthful.price[:, 0] - price
        gain = np.maximum(spread * truthful.highest[:, 0], spread * truthful.lowest[:, 0])
        best_case = value + gain.sum(axis=2) * self._trials.hours
        for priced in self._priced.filled("price", rows).swapaxes(0, 1):
            best_case[np.abs(price - priced[:, None]).max(axis=2) < _SAME_PRICE] = -np.inf
        some = np.flatnonzero(best_case.max(axis=1) > self._profit[rows] + GAIN)
        self._sell_against(rows[some], price[some, best_case[some].argmax(axis=1)])

    def _sell_against(self, rows: IntArray, price: FloatArray) -> None:
        """Search the first market for (row, unit) prices of the second, where they are new."""
        distance = np.abs(self._priced.filled("price", rows) - price[:, None]).max(axis=2)
        is_known = (distance < _SAME_PRICE) & (self._priced.filled("value", rows) == 0)
        new = ~is_known.any(axis=1) & ~np.isnan(price[:, 0]) & (self._endings.count[rows] > 0)
        if new.any():
            rows = rows[new]
            price = price[new]
            self._priced.add(rows, np.zeros(len(rows)), price=price)
            # Among units that meet one price, the cheapest sell first.
            self._search_first(rows, price + 1e-9 * self._cost[rows], 0 * self._trials.slope)

    def _scatter(self, truthful: Results) -> None:
        """Try sites at the ends of their ranges: together they may cause a congestion."""
        trials = self._trials
        rng = np.random.default_rng(0)
        sites, site = np.unique(trials.bus, return_inverse=True)
        lowest = truthful.lowest
        span = truthful.highest - truthful.lowest
        target = np.full(self._start.shape[:-1], np.nan)
        for _ in range(_SCATTERED):
            share = np.clip(0.5 + rng.uniform(-1, 1, (2, len(sites))) * _SCATTER, 0, 1)
            target[:, :2] = lowest + span * share[:, None, site]
            results = trials.run(self._nodes, self._all, self._start, target)
            rows = np.flatnonzero(~np.isnan(results.price[:, 1, 0, 0]))
            self._note_sale(rows, results[rows].turns(slice(1)))
            self._note_ending(rows, results[rows].turns(slice(1, None)))

    def _search_first(
        self,
        rows: IntArray,
        cost: FloatArray,
        slope: FloatArray,
        start: FloatArray | None = None,
        within: tuple[FloatArray, FloatArray] | None = None,
    ) -> MarketSearch:
        """Search the best sale for a firm with these marginal costs, by default among all sales."""
        nodes = self._nodes.branch(rows)
        market = MarketSearch(
            self._trials,
            nodes,
            self._start[rows, :1] if start is None else start,
            cost=(cost, slope),
            listener=lambda some, results: self._note_sale(rows[some], results),
            within=within,
        )
        market.search(_groups(self._trials, nodes))
        return market

    def _search_second(
        self, rows: IntArray, sale: Results, guess: FloatArray | None = None
    ) -> None:
        """Search the second market after each sale that is new, first at a guessed output."""
        trials = self._trials
        sold = sale.output[:, 0, 0]
        revenue = sale.payment.sum(axis=(1, 2, 3))
        new = self._is_new(rows, sold[:, None], revenue[:, None])[:, 0] | (guess is not None)
        if not new.any():
            return
        rows = rows[new]
        sale = sale[new]
        self._searched.add(rows, revenue[new], output=sold[new])

        day = trials.branch(self._nodes, rows, sale.plan[:, 0])
        earned = trials.earned(day)
        nodes = day.branch(np.arange(len(rows)))
        del day  # frees its ledger during the search
        market = MarketSearch(
            trials,
            nodes,
            self._start[rows, 1:],
            listener=lambda some, results: self._note_ending(rows[some], results),
        )
        if guess is not None:
            is_open = np.flatnonzero(~np.isnan(market.first.price[:, 0, 0, 0]))
            market.reach(is_open, guess[is_open])
        market.search(_groups(trials, nodes))
        better = earned + market.value > self._profit[rows] + GAIN
        self._profit[rows[better]] = (earned + market.value)[better]
        plan = np.concatenate([sale.plan, market.best.plan], axis=1)
        self._plan[rows[better]] = plan[better]
        self._latest_price[rows] = market.best.price[:, 0, 0]
        self._sell_against(rows, market.best.price[:, 0, 0])

    def _note_sale(self, rows: IntArray, results: Results) -> None:
        revenue = results.payment.sum(axis=(1, 2, 3))
        self._sales.add(rows, revenue, output=results.output[:, 0, 0], bid=results.plan[:, 0, 0])

    def _note_ending(self, rows: IntArray, results: Results) -> None:
        trials = self._trials
        output = results.output[:, 0, 0]
        price = results.price[:, 0, 0]
        margin = price - results.cost[:, 0, 0] - trials.slope * output / 2
        value = (margin * output).sum(axis=1) * trials.hours + results.profit[:, 1:].sum((1, 2, 3))
        is_open = ~np.isnan(value)
        self._endings.add(
            rows[is_open], value[is_open], output=output[is_open], price=price[is_open]
        )

    def _best_pair(
        self, rows: IntArray, *, only_new: bool
    ) -> tuple[FloatArray, IntArray, IntArray]:
        """Return for each row the profit that the best pair promises, its sale and its ending."""
        sold, revenue = (self._sales.filled(name, rows) for name in ("output", "value"))
        price, value = (self._endings.filled(name, rows) for name in ("price", "value"))
        if only_new:
            revenue = np.where(self._is_new(rows, sold, revenue), revenue, -np.inf)
        profit = sold @ price.swapaxes(1, 2) * -self._trials.hours
        profit += revenue[..., None]
        profit += value[:, None]
        profit = profit.reshape(len(rows), -1)
        sale, ending = np.divmod(profit.argmax(axis=1), value.shape[1])
        return profit.max(axis=1), sale, ending

    def _is_new(self, rows: IntArray, sold: FloatArray, revenue: FloatArray) -> BoolArray:
        """Return which (row, sale) differ from all searched ones, or earn more for the same MW."""
        new = np.ones(revenue.shape, dtype=bool)
        outputs, revenues = (self._searched.filled(name, rows) for name in ("output", "value"))
        for output, known in zip(outputs.swapaxes(0, 1), revenues.T, strict=True):
            same = (np.abs(sold - output[:, None]) < _SAME_SALE).all(axis=2)
            new &= ~same | (revenue > known[:, None] + 10 * GAIN)
        return new
