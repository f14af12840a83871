"""Searches all of a firm's bids at once, by differential evolution (Storn and Price, 1997).

A firm with several sites can strain the grid with one and be paid the cap for relief at another.
Such plans lie on narrow ridges, far from each other, and no move of one site leads to them.

A member of the population has a gene from 0 to 1 for each part of a plan. In a market for energy
volumes, the last gene is the output to reach at any price. After the day-ahead market, a first gene
at an end overrules it: the unit offers all that it has at the cap or the floor, and the market
takes what it needs. A member's fitness is what it would earn with its bids just inside the prices
that it reveals. Every node draws the same random numbers, so no result depends on the batch.
"""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.simulation import TradingDay
from flexgym.solvers import tie_weights
from flexgym_agents.best_response.trials import PRICES, VOLUME, Results, Trials

_SAMPLE = 512  # random plans, from which the first members are chosen
_ISLANDS = 3  # each breeds apart, so that one ridge does not draw all members
_MEMBERS = 24  # of an island
_GENERATIONS = 50
_REDRAWN = 0.3  # the chance that a child has one bid drawn anew
_PROBES = 48  # random plans that show whether a firm can bring a price to a limit
_LEADERS = 4
_AT_AN_END = 0.05  # of a gene's range
_GENES_AT_ONCE = 200_000


def reaches_a_limit(trials: Trials, nodes: TradingDay) -> BoolArray:
    """Return for each node whether random plans bring a price at the firm's sites to a limit."""
    at_limit = []
    for batch in _batches(trials, nodes, _PROBES):
        genes = _sample(trials, batch, _PROBES, seed=0)
        at_limit.append(_at_limit(trials, _play(trials, batch, genes)))
    by_node = np.concatenate(at_limit).reshape(len(nodes.conditions.slot), -1)
    return np.asarray(by_node.any(axis=1))


def evolve(trials: Trials, nodes: TradingDay) -> list[FloatArray]:
    """Return for each island of the population its best plan at each node."""
    plans = [_evolve(trials, some) for some in _batches(trials, nodes, _SAMPLE)]
    return list(np.concatenate(plans).swapaxes(0, 1))


def _batches(trials: Trials, nodes: TradingDay, members: int) -> list[TradingDay]:
    count, periods = nodes.conditions.slot.shape
    genes_per_node = trials.truthful_plan(members, periods).size
    size = max(_GENES_AT_ONCE // genes_per_node, 1)
    return [nodes.branch(rows) for rows in np.split(np.arange(count), range(size, count, size))]


def _evolve(trials: Trials, nodes: TradingDay) -> FloatArray:
    """Return the best (node, island, …) plans for one batch of nodes."""
    rng = np.random.default_rng(2)
    count = len(nodes.conditions.slot)
    genes, fitness = _founders(trials, nodes)
    genes = genes.reshape(count * _ISLANDS, _MEMBERS, *genes.shape[2:])
    fitness = fitness.reshape(genes.shape[:2])
    islands = np.arange(len(genes))
    nodes = nodes.branch(islands // _ISLANDS)
    for generation in range(_GENERATIONS):
        children = np.empty(genes.shape)
        for island in range(_ISLANDS):
            own = slice(island, None, _ISLANDS)
            children[own] = _breed(genes[own], fitness[own], generation / _GENERATIONS, rng)
        tried = _fitness(_play(trials, nodes, children)).reshape(fitness.shape)
        better = tried >= fitness
        genes[better] = children[better]
        fitness[better] = tried[better]
    fittest = genes[islands, fitness.argmax(axis=1), None]
    plans = trials.repriced(_play(trials, nodes, fittest))
    return plans.reshape(count, _ISLANDS, *plans.shape[1:])


def _founders(trials: Trials, nodes: TradingDay) -> tuple[FloatArray, FloatArray]:
    """Return the first (node, member, …) genes and their fitness.

    They are the best of each kind in a random sample.
    """
    genes = _sample(trials, nodes, _SAMPLE, seed=1)
    results = _play(trials, nodes, genes)
    paired = _with_best_sales(trials, genes, results)
    if paired is not None:
        again = _play(trials, nodes, paired)
        better = np.flatnonzero(_fitness(again) > _fitness(results))
        results[better] = again[better]
        node, member = np.divmod(better, _SAMPLE)
        genes[node, member] = paired[node, member]

    # A kind is the way that each unit goes in each market, and which prices are at a limit.
    marks = np.sign((results.output - results.start).round(3)) + 3 * _at_limit(trials, results)
    marks = marks.reshape(len(results), -1)
    kind = (marks @ np.sin(1e3 * tie_weights(marks.shape[1]))).round(9).reshape(-1, _SAMPLE)
    fitness = _fitness(results).reshape(kind.shape)
    rows = np.arange(len(genes))[:, None]
    order = np.lexsort((-fitness, kind))
    place = np.arange(_SAMPLE)
    is_first = np.diff(kind[rows, order], prepend=np.nan) != 0
    rank = place - np.maximum.accumulate(place * is_first, axis=1)  # within its kind
    by_rank = np.lexsort((-fitness[rows, order], rank))
    kept = order[rows, by_rank[:, : _ISLANDS * _MEMBERS]]
    # Deal them out to the islands in turn.
    kept = kept.reshape(-1, _MEMBERS, _ISLANDS).swapaxes(1, 2).reshape(kept.shape)
    return genes[rows, kept], fitness[rows, kept]


def _with_best_sales(trials: Trials, genes: FloatArray, results: Results) -> FloatArray | None:
    """Give each member the sample's day-ahead sale that best suits its next market's prices.

    The result is None if the firm does not bid in both.
    """
    if trials.case.day_ahead_index not in trials.simulator.turns[:-1]:
        return None
    turn = trials.simulator.turns.index(trials.case.day_ahead_index)
    shape = genes.shape[:2]
    sold = results.output[:, turn].reshape(*shape, -1) * trials.hours
    price = results.price[:, turn + 1].reshape(*shape, -1)
    revenue = results.payment[:, turn].reshape(*shape, -1).sum(axis=2)
    revenue[np.isnan(price).all(axis=2)] = -np.inf  # that market stayed closed
    paired = genes.copy()
    for node, own in enumerate(paired):
        profit = revenue[node] - np.nan_to_num(price[node]) @ sold[node].T
        own[:, : turn + 1] = own[profit.round(6).argmax(axis=1), : turn + 1]
    return paired


def _sample(trials: Trials, nodes: TradingDay, members: int, seed: int) -> FloatArray:
    """Return the same random (member, …) genes for each node."""
    count, periods = nodes.conditions.slot.shape
    genes = _draw(np.random.default_rng(seed), trials.truthful_plan(members, periods).shape)
    return genes[None].repeat(count, axis=0)


def _draw(rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Draw random genes, half of which are at an end of their range."""
    return rng.uniform(-0.5, 1.5, shape).clip(0, 1)


def _breed(
    genes: FloatArray, fitness: FloatArray, progress: float, rng: np.random.Generator
) -> FloatArray:
    """Return a child of each member. As the search progresses, more move towards the best."""
    rows = np.arange(len(genes))[:, None]
    shape = genes.shape[1:]
    each = _MEMBERS, 1, 1, 1, 1
    ranked = np.argsort(-fitness, axis=1, kind="stable")
    leader = genes[rows, ranked[:, rng.integers(_LEADERS, size=_MEMBERS)]]
    one, other = (genes[:, drawn] for drawn in rng.integers(_MEMBERS, size=(2, _MEMBERS)))
    pull = (rng.random(each) < progress) * (leader - genes)
    child = genes + rng.uniform(0.3, 1, each) * (pull + one - other)
    child = np.where(rng.random(shape) < rng.uniform(0.2, 1.2, each), child, genes)
    is_redrawn = rng.random((*shape[:-1], 1)) < _REDRAWN / np.prod(shape[1:-1])
    return np.where(is_redrawn, _draw(rng, shape), child).clip(0, 1)


def _fitness(results: Results) -> FloatArray:
    return (results.total + results.forgone.sum(axis=(1, 2, 3))).round(6)


def _at_limit(trials: Trials, results: Results) -> FloatArray:
    """Return +1 where a price is at the cap, −1 where it is at the floor, and else 0."""
    limits = trials.case.limits
    return (results.price >= limits.cap).astype(float) - (results.price <= limits.floor)


def _play(trials: Trials, nodes: TradingDay, genes: FloatArray) -> Results:
    """Play (node, member, turn, period, unit, part) genes."""
    members = np.arange(len(genes)).repeat(genes.shape[1])
    genes = genes.reshape(-1, *genes.shape[2:])
    lowest = nodes.conditions.minimum[..., trials.units][members]
    highest = nodes.conditions.available[..., trials.units][members] + trials.ghost
    plan = np.empty(genes.shape)
    target = np.full(genes.shape[:-1], np.nan)
    for turn, stage in enumerate(trials.stages):
        bid = plan[:, turn]
        own = genes[:, turn]
        low, high = stage.price_range
        stage_index = trials.simulator.turns[turn]
        block = getattr(trials.case.config.stages[stage_index], "block_periods", 1)
        own = own[:, np.arange(own.shape[1]) // block * block]  # a block has one bid
        bid[..., PRICES] = low + (high - low) * own[..., PRICES]
        # A unit that is to stay at an end of its range withholds the side that leads away.
        bid[..., VOLUME] = 1 - 2 * own[..., VOLUME]
        if not (trials.has_volumes and stage.trades_energy and stage.takes_volumes):
            continue
        target[:, turn] = lowest + own[..., VOLUME] * (highest - lowest)
        if stage_index != trials.case.day_ahead_index:
            for side, price, gene in (1, high, 1 - own[..., 0]), (-1, low, own[..., 0]):
                waits = gene < _AT_AN_END
                bid[waits, PRICES] = price
                bid[waits, VOLUME] = side
                target[:, turn][waits] = np.nan
    return trials.run(nodes, members, plan, target)
