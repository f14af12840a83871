"""Searches the tree of all distinct outcomes that a unit's prices can bring about.

With step bids, the awards change at only a few of a unit's prices: if they are the same at two
prices, they are the same in between, because the least bid cost is concave in that price. Between
two changes the later markets see the same positions, and the profit in this one is highest at one
end. So bisection down to the price tick finds every candidate.

That proof is for one price. A firm's units and steps all make the same bid here.
"""

import math
from itertools import product

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation import TradingDay
from flexgym.simulation.stages import Stage
from flexgym.solvers import tie_weights
from flexgym_agents.best_response.trials import PRICES, VOLUME, Trials

_VOLUMES = np.array([1, 0.75, 0.5, 0.25, 0, -0.5, -1])
_CURVED_PRICES = 8  # intervals, where sloped bids make every price an outcome of its own
_SAME = 1e-6  # MW


def search_tree(trials: Trials, nodes: TradingDay, width: int | None = None) -> FloatArray:
    """Return the best plan for each node of one period. Each follows at most `width` branches."""
    _, bids = _best_from(trials, nodes, width)
    return _for_all_units(trials, bids)


def all_plans(trials: Trials, node: TradingDay) -> FloatArray:
    """Return a plan for each distinct course that one node of one period can take."""
    bids = np.empty((1, 0, 2))
    for turn in range(len(trials.stages)):
        parent, bid, _ = _candidates(trials, node)
        bids = np.concatenate([bids[parent], bid[:, None]], axis=1)
        if turn < len(trials.stages) - 1:
            node = trials.branch(node, parent, _for_all_units(trials, bid))
    return _for_all_units(trials, bids)


def _for_all_units(trials: Trials, bids: FloatArray) -> FloatArray:
    """Expand (…, price and volume) to the (…, period, unit, part) bids of a day of one period."""
    spread = np.empty((*bids.shape[:-1], 1, len(trials.units), trials.steps + 1))
    spread[..., PRICES] = bids[..., 0, None, None, None]
    spread[..., VOLUME] = bids[..., 1, None, None]
    return spread


def _best_from(
    trials: Trials, nodes: TradingDay, width: int | None
) -> tuple[FloatArray, FloatArray]:
    """Return for each node the most that is still to be earned, and its bids by turn."""
    parent, bid, profit = _candidates(trials, nodes)
    is_last = nodes.played == trials.simulator.turns[-1]
    if width and not is_last:
        kept = _spread_out(profit, parent, width)
        parent = parent[kept]
        bid = bid[kept]
        profit = profit[kept]
    plan = bid[:, None]
    if not is_last:
        spread = _for_all_units(trials, bid)
        later = [
            _best_from(trials, trials.branch(nodes, parent[batch], spread[batch]), width)
            for batch in trials.batches(len(parent), periods=len(_VOLUMES))
        ]
        later_profit = np.concatenate([value for value, _ in later])
        later_bids = np.concatenate([bids for _, bids in later])
        profit = profit + later_profit
        plan = np.concatenate([plan, later_bids], axis=1)
    best = best_of_each(profit, parent)
    return profit[best], plan[best]


def _spread_out(profit: FloatArray, parent: IntArray, width: int) -> IntArray:
    """Choose `width` branches of each node, evenly from the most profitable to the least.

    A gamer takes a loss in one market for a gain in the next, so the worst may lead furthest.
    """
    order = np.lexsort((-profit.round(6), parent))
    _, first, count = np.unique(parent[order], return_index=True, return_counts=True)
    places = first[:, None] + np.rint(np.linspace(0, count - 1, width, axis=1)).astype(np.intp)
    return order[np.unique(places)]


def _candidates(trials: Trials, nodes: TradingDay) -> tuple[IntArray, FloatArray, FloatArray]:
    """Find the best bid for each position that a node can reach.

    The result is the node, the (price and volume) bid and the profit of each.
    """
    stage = trials.simulator.stages[nodes.played]
    count = len(nodes.conditions.slot)
    curved = trials.case.grid.units.slope.any()
    volumes = _volumes_to_try(trials, stage)
    lowest, highest = np.rint(np.array(stage.price_range) / PRICE_TICK).astype(int)
    finest = math.ceil((highest - lowest) / _CURVED_PRICES) if curved else 1
    tried = []

    def awards_at(series: IntArray, tick: IntArray) -> FloatArray:
        node, volume = np.divmod(series, len(volumes))
        price = np.clip(tick * PRICE_TICK, *stage.price_range)
        bid = np.stack([price, volumes[volume]], axis=1)
        awards, reached, profit = _try(trials, nodes, node, bid)
        tried.append((node, bid, reached, profit))
        return awards

    series = np.arange(count * len(volumes))  # one for each node and volume
    low, high = np.full(len(series), lowest), np.full(len(series), highest)
    at_low, at_high = awards_at(series, low), awards_at(series, high)
    for remedy in trials.case.stages[nodes.played].remedies:  # the last ticks that it lets pass
        cost = stage.truthful_prices(nodes)[0][:, 0, trials.own].mean(axis=1).repeat(len(volumes))
        for margin, side in product(remedy.thresholds, (1, -1)):
            ticks = side * np.floor((side * cost + margin) / PRICE_TICK + 1e-6)
            awards_at(series, ticks.astype(np.intp))

    # Halve every interval of prices whose two ends have different awards.
    while True:
        split = (np.abs(at_low - at_high) > _SAME) & (high - low > finest)
        if not split.any():
            break
        series, low, high, at_low, at_high = (
            a[split] for a in (series, low, high, at_low, at_high)
        )
        middle = (low + high) // 2
        at_middle = awards_at(series, middle)
        series = np.tile(series, 2)
        low = np.append(low, middle)
        high = np.append(middle, high)
        at_low, at_high = np.append(at_low, at_middle), np.append(at_middle, at_high)

    node, bid, reached, profit = map(np.concatenate, zip(*tried, strict=True))
    best = best_of_each(profit, node, np.rint(reached / _SAME))
    return node[best], bid[best], profit[best]


def _volumes_to_try(trials: Trials, stage: Stage) -> FloatArray:
    """Return the signed shares of the volume for which prices are bisected."""
    if not trials.has_volumes or not stage.takes_volumes:
        return _VOLUMES[:1]
    volumes = _VOLUMES[[0, -1]] if trials.case.grid.units.slope.any() else _VOLUMES
    if ghost := trials.case.config.strategic.ghost_share:
        volumes = np.append(volumes, 1 / (1 + ghost))  # all that it really has
    return volumes


def _try(trials: Trials, nodes: TradingDay, node: IntArray, bid: FloatArray) -> FloatArray:
    """Play a bid from each of some nodes.

    The result is (3, trial): a hash of the awards, one of the positions reached, and the profit.
    """
    results = np.empty((3, len(node)))
    for batch in trials.batches(len(node)):
        day = trials.branch(nodes, node[batch], _for_all_units(trials, bid[batch]))
        outcome = day.ledger[0].result
        positions = day.positions
        read_later = [
            np.nan_to_num(a)
            for a in (positions.activated, positions.day_ahead_bid)
            if a is not None
        ]
        held = positions.output, positions.reserve_up, positions.reserve_down, *read_later
        results[:, batch] = _fingerprint(outcome.award), _fingerprint(*held), trials.earned(day)
    return results


def _fingerprint(*arrays: FloatArray) -> FloatArray:
    joined = np.concatenate(arrays, axis=-1)[:, 0]
    return joined @ np.sin(1e3 * tie_weights(joined.shape[1]))


def best_of_each(profit: FloatArray, *keys: FloatArray | IntArray) -> IntArray:
    """Return the index of the highest profit among equal keys, in the order of those keys."""
    order = np.lexsort((-profit.round(6), *reversed(keys)))
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return order[np.append(True, changes)]
