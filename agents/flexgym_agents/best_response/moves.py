"""Improves plans by random moves of a unit, a site or the whole firm.

Profit is a cliff in a bid's price, but changes gently with the output that the bid brings about.
So most moves change outputs, offer them at any price, and then bid just inside the prices that
this reveals. The rest change bids directly, which serves markets that reveal no price. Every node
draws the same moves, so its result does not depend on the batch.
"""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation import TradingDay
from flexgym_agents.best_response.tree import best_of_each
from flexgym_agents.best_response.trials import GAIN, PRICES, VOLUME, Results, Trials

_MOVES = 24  # of each kind in a round
_REPRICED = 3  # of a round's moves, for each node
_EXTENSIONS = np.array([0.03, 0.1, 0.3, 1, 3, 10, 30])
_MOST_EXTENSIONS = 4  # in a round
_NUMBERS_AT_ONCE = 8000  # in the plans of the nodes whose moves are held together
_MOST_ROUNDS = 10  # times the patience
_PROGRESS = 1e-4  # share of the profit that a round must gain to count as a success


def improve(
    trials: Trials, nodes: TradingDay, plan: FloatArray, patience: int, seed: int = 0
) -> FloatArray:
    """Improve a plan for each node, until `patience` rounds in a row have gained nothing."""
    everywhere = np.arange(len(plan))
    rng = np.random.default_rng(seed)
    best = trials.run(nodes, everywhere, plan)
    stale = np.zeros(len(plan), dtype=np.intp)
    size = max(_NUMBERS_AT_ONCE // plan[0].size, 1)
    for _ in range(_MOST_ROUNDS * patience):
        active = np.flatnonzero(stale < patience)
        if not active.size:
            break
        before = best.total[active]
        round_seed = rng.integers(2**32)  # the same for all batches
        for rows in np.split(active, range(size, len(active), size)):
            _play_round(trials, nodes, best, rows, np.random.default_rng(round_seed))
        gained = best.total[active] - before > _PROGRESS * np.abs(before) + GAIN
        stale[active] = np.where(gained, 0, stale[active] + 1)
    return best.plan


def random_plans(trials: Trials, nodes: TradingDay, count: int) -> list[FloatArray]:
    """Return plans that send units to random outputs, most of them to an end of their range."""
    everywhere = np.arange(len(nodes.conditions.slot))
    rng = np.random.default_rng(3)
    truthful = trials.truthful_plan(*nodes.conditions.slot.shape)
    ranges = trials.run(nodes, everywhere, truthful)
    plans = []
    for _ in range(count):
        share = rng.uniform(-0.7, 1.7, ranges.output.shape[1:]).clip(0, 1)
        target = ranges.lowest + share * (ranges.highest - ranges.lowest)
        plan = truthful.copy()
        for turn, stage in enumerate(trials.stages):
            plan[:, turn, ..., PRICES] = rng.uniform(*stage.price_range, plan.shape[2:4])[..., None]
        target[:, ~_takes_targets(trials)] = np.nan
        plans.append(trials.repriced(trials.run(nodes, everywhere, plan, target)))
    return plans


def _play_round(
    trials: Trials, nodes: TradingDay, best: Results, rows: IntArray, rng: np.random.Generator
) -> None:
    """Try random moves, and go on in the direction of the best while that gains."""
    before = best[rows]
    first_kind = _move_outputs if trials.has_volumes else _move_bids
    moves = first_kind(trials, before, rng), _move_bids(trials, before, rng)
    plan, target = (np.concatenate(arrays, axis=1) for arrays in zip(*moves, strict=True))
    _try(trials, nodes, best, rows, plan, target)
    total = before.total
    for _ in range(_MOST_EXTENSIONS):
        after = best[rows]
        gained = after.total > total + _PROGRESS * np.abs(total) / 10 + GAIN
        if not gained.any():
            break
        rows = rows[gained]
        before = before[gained]
        after = after[gained]
        total = after.total
        _try(trials, nodes, best, rows, *_extend(trials, before, after))


def _extend(trials: Trials, before: Results, after: Results) -> tuple[FloatArray, FloatArray]:
    """Return (node, move, …) plans and targets that go on with a change of bids or outputs."""
    times = _EXTENSIONS[:, None, None, None]
    plan = after.plan[:, None] + times[..., None] * (after.plan - before.plan)[:, None]
    plan[..., VOLUME] = plan[..., VOLUME].clip(-1, 1)
    target = after.output[:, None] + times * (after.output - before.output)[:, None]
    if not trials.has_volumes:
        return plan, np.full(target.shape, np.nan)
    same = after.plan[:, None].repeat(len(times), axis=1)
    same, target = _with_targets(trials, after, same, target, _takes_targets(trials)[:, None, None])
    no_target = np.full(target.shape, np.nan)
    return np.concatenate([plan, same], axis=1), np.concatenate([no_target, target], axis=1)


def _try(
    trials: Trials,
    nodes: TradingDay,
    best: Results,
    rows: IntArray,
    plan: FloatArray,
    target: FloatArray,
) -> None:
    """Play (row, move, …) plans and targets, and the most promising again with new prices."""
    members = rows.repeat(plan.shape[1])
    count = plan.shape[1]
    results = trials.run(
        nodes, members, plan.reshape(-1, *plan.shape[2:]), target.reshape(-1, *target.shape[2:])
    )
    _keep_best(best, members, results)

    forgone = results.forgone.sum(axis=(1, 2, 3))
    promise = np.where(forgone > 0, results.total + forgone, -np.inf)
    top = np.argsort(-promise.reshape(-1, count), axis=1, kind="stable")[:, :_REPRICED]
    top = (top + count * np.arange(len(rows))[:, None]).ravel()
    top = top[promise[top] > best.total[members[top]] + GAIN]
    if top.size:
        repriced = trials.run(nodes, members[top], trials.repriced(results[top]))
        _keep_best(best, members[top], repriced)


def _keep_best(best: Results, members: IntArray, results: Results) -> None:
    """Write each node's best result into `best`, if it earns more."""
    total = results.total
    first = best_of_each(total, members)
    first = first[total[first] > best.total[members[first]] + GAIN]
    best[members[first]] = results[first]


def _move_outputs(
    trials: Trials, best: Results, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return (node, move, …) plans and targets that shift outputs in one market or in several."""
    turns, periods, units = best.output.shape[1:]
    movers = _draw_units(trials, rng)
    turn = _draw_turns(trials, rng)
    shift = rng.choice([-1, 1], (_MOVES, 1, 1)) * np.ones((turns, units))
    # Kind 0 shifts by random amounts, 1 in random directions, 2 between two units, the rest alike.
    kind = rng.integers(5, size=_MOVES)
    shift[kind == 0] = rng.normal(size=shift.shape)[kind == 0]
    shift[kind == 1] *= rng.choice([-1, 1], (_MOVES, 1, units))[kind == 1]
    shift *= trials.size * movers[:, None]
    for move in np.flatnonzero((kind == 2) & (units > 1)):  # one unit takes over from another
        pair = rng.choice(units, 2, replace=False)
        shift[move] = 0
        shift[move][:, pair] = np.array([1, -1]) * trials.size[pair].min()
    is_moved = (np.arange(turns) == turn[:, None]) | (rng.random((_MOVES, 1)) < 0.35)
    shift *= _draw_scales(rng)[:, None, None] * is_moved[..., None]

    when = _draw_periods(periods, rng)
    target = best.output[:, None] + shift[:, :, None] * when[:, None, :, None]
    is_held = np.logical_or.accumulate(is_moved, axis=1) & _takes_targets(trials)
    is_held = is_held[:, :, None, None] & (when != 0)[:, None, :, None]
    return _with_targets(trials, best, best.plan[:, None].repeat(_MOVES, axis=1), target, is_held)


def _move_bids(
    trials: Trials, best: Results, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return (node, move, …) plans and targets that change bids, and may hold other outputs."""
    turns, periods, units = best.output.shape[1:]
    plan = best.plan[:, None].repeat(_MOVES, axis=1)
    is_held = np.zeros((_MOVES, turns, periods, units), dtype=bool)
    draws = _draw_units(trials, rng), _draw_turns(trials, rng), _draw_scales(rng)
    for move, (movers, turn, scale) in enumerate(zip(*draws, strict=True)):
        changed = (_draw_periods(periods, rng)[0] != 0)[:, None] & movers
        others = np.asarray(rng.random(turns) < 0.25)
        for each in np.flatnonzero(others | (np.arange(turns) == turn)):
            bid = plan[:, move, each]
            bid[:, changed] = _new_bids(trials, best, int(each), changed, scale, rng)
            is_held[move, each] = ~changed & (rng.random() < 0.5)
        is_held[move, turn + 1 :][~others[turn + 1 :]] = rng.random() < 0.6
    is_held &= _takes_targets(trials)[:, None, None]
    return _with_targets(trials, best, plan, best.output[:, None], is_held)


def _new_bids(
    trials: Trials,
    best: Results,
    turn: int,
    changed: BoolArray,
    scale: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Draw (node, changed, part) bids near the present ones, the price, the cost or a limit."""
    bid = best.plan[:, turn, changed]
    low, high = trials.stages[turn].price_range
    present = bid[..., PRICES].copy()
    sign = rng.choice([-1, 1])
    market = best.price[:, turn, changed, None]
    market = np.where(np.isnan(market), present, market)
    step = sign * max(scale * (high - low) / 2, PRICE_TICK)
    choices = [present, present + step, market + step, market + sign * PRICE_TICK, market]
    choices += [low, high, np.nan, best.cost[:, turn, changed, None] + step]
    # The steps before the cut get one of these prices, and the rest another.
    first, last = (np.clip(choices[kind], low, high) for kind in rng.integers(len(choices), size=2))
    cut = rng.integers(trials.steps) if rng.random() < 0.5 else 0
    bid[..., PRICES] = np.where(np.arange(trials.steps) < cut, first, last)
    if trials.has_volumes:
        present = bid[..., VOLUME]
        volumes = [present, present, present + sign * scale, 1, -1, rng.uniform(-1, 1)]
        bid[..., VOLUME] = np.clip(volumes[rng.integers(len(volumes))], -1, 1)
    return bid


def _with_targets(
    trials: Trials, best: Results, plan: FloatArray, target: FloatArray, is_held: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Return the plan, and the targets of the units that are held to one.

    A unit that is held where it starts withholds the side that the price would move.
    """
    if trials.has_volumes:
        plan[..., VOLUME] = np.where(is_held, trials.sides(best)[:, None], plan[..., VOLUME])
    return plan, np.where(is_held, target, np.nan)


def _takes_targets(trials: Trials) -> BoolArray:
    """Return for each turn whether a unit can offer the volume that reaches an output."""
    return np.array([stage.trades_energy and stage.takes_volumes for stage in trials.stages])


def _draw_units(trials: Trials, rng: np.random.Generator) -> BoolArray:
    """Draw the (move, unit) units that move: one, its site, some more, or all."""
    units = len(trials.units)
    one = rng.integers(units, size=(_MOVES, 1))
    kind = rng.integers(5, size=(_MOVES, 1))
    some = rng.random((_MOVES, units)) < min(0.5, 3 / units)
    site = trials.bus == trials.bus[one]
    others = np.select([kind == 0, kind == 1, kind == 2], [site, some, True], default=False)
    return np.asarray((np.arange(units) == one) | others)


def _draw_turns(trials: Trials, rng: np.random.Generator) -> IntArray:
    return rng.integers(len(trials.stages), size=_MOVES)


def _draw_periods(periods: int, rng: np.random.Generator) -> FloatArray:
    """Draw (move, period) signs: 1 in one period, and often −1 where the energy comes from."""
    when = np.zeros((_MOVES, periods))
    moves = np.arange(_MOVES)
    has_opposite = rng.random(_MOVES) < 0.6
    when[moves, rng.integers(periods, size=_MOVES)] = np.where(has_opposite, -1, 0)
    when[moves, rng.integers(periods, size=_MOVES)] = 1
    return when


def _draw_scales(rng: np.random.Generator) -> FloatArray:
    """Draw (move,) shares of a range, from twice the whole down to a ten-thousandth."""
    return 2 * 10 ** (-4.3 * rng.random(_MOVES) ** 1.5)
