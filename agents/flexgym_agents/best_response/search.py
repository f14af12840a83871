"""Chooses among the searches for a firm's best bids, and combines them.

Only the first of these cases is exact. The others give a lower bound.

- One unit with one price and no volume, step costs, plain auctions and independent periods: `tree`.
- A unit or firm in the day-ahead market and redispatch: `residual` curves, paired in `two_markets`.
  One unit among at most 20 uses the tree for seven volumes instead, which is quicker there.
- With balancing markets, coordinated trading or a user's market: the tree, and then one number at a
  time (`polish`). A firm also uses residual curves.
- Bids in local markets or an order book: about 36 branches of the tree and residual curves, and
  then `polish` and random `moves`.
- With reserve blocks: each period apart, and then whole days.
- Plants with costs of starting: each period with the plants on and off, and then `starts`.
- A lone store: a beam search over each period's options (`lone_store`), and a battery's MILP plan.

Random moves follow wherever these may have missed something. A firm with one site on a grid of over
60 buses skips them. On smaller grids, `evolution` searches all of a firm's bids at once: in the
periods in which random plans bring a price at its sites to a limit, and always with balancing
markets. It also serves one unit among sloped costs in balancing markets, and coupled days of at
most eight clearings.

With hindsight and a choice of volume, steps add nothing. A market accepts every step that lies
inside its final price, so even pay-as-bid rewards one flat bid at that price. Without volumes,
steps let a unit withhold a part.
"""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Bidding, Case
from flexgym.simulation import TradingDay
from flexgym_agents.best_response.closest import closest_plan
from flexgym_agents.best_response.evolution import evolve, reaches_a_limit
from flexgym_agents.best_response.lone_store import plan_store
from flexgym_agents.best_response.moves import improve, random_plans
from flexgym_agents.best_response.polish import polish
from flexgym_agents.best_response.starts import committed_plants, plan_starts, with_plants_on
from flexgym_agents.best_response.tree import search_tree
from flexgym_agents.best_response.trials import GAIN, Trials
from flexgym_agents.best_response.two_markets import search_markets

_SMALL_GRID = 60  # buses, up to which a trial is cheap
_FEW_UNITS = 20  # up to which the tree is quicker than residual curves
_FEW_CLEARINGS = 8  # turns times periods, up to which evolution can search a whole day
_FEW_PERIODS = 8  # beyond which polishing a store's day triples the time, and gains next to nothing
_UNIT_PERIODS = 4000  # that are searched at once
_BRANCHES = 36  # about how many a brief search follows into the last market
_PATIENCE = 3  # rounds of random moves without a gain
_LONG_PATIENCE = 3 * _PATIENCE  # for whole days, further markets, and a search's last plan


def is_exact(case: Case) -> bool:
    """Return whether no bid can beat the one found. Otherwise its profit is a lower bound."""
    has_one_price = case.steps == 1 and len(case.strategic) == len(case.players)
    return (
        has_one_price
        and case.bidding is Bidding.PRICES
        and case.config.strategic.prices_only
        and not case.grid.units.slope.any()
        and all(stage.exact_by_bisection for stage in case.stages)
        and all(each.keeps_bisection_exact for stage in case.stages for each in stage.remedies)
        and not case.periods_are_coupled
        and not case.is_supported[case.strategic].any()
        and case.days.load_errors is None
    )


def best_plans(
    trials: Trials, slots: IntArray, *known: FloatArray, near_truthful: bool = True
) -> FloatArray:
    """Return the best plan found for each episode, no worse than truthful bids or a `known` one.

    Args:
        trials: Plays the firm's bids.
        slots: (episode, period). An episode has one period, unless periods are coupled.
        known: Plans without NaN.
        near_truthful: Whether to take, of bids that earn the same, those nearest to truthful ones.
            Otherwise they stay as found, often at the floor or cap.
    """
    if trials.case.plants.is_kept.any() and slots.shape[1] > 1:
        return _search_limited_days(trials, slots, list(known))
    periods_at_once = min(_UNIT_PERIODS // len(trials.units), trials.batch_size)
    searches = 1 + trials.case.config.training.best_response.restarts
    size = max(periods_at_once // slots.shape[1] // searches, 1)
    plans = []
    for start in range(0, len(slots), size):
        some = slice(start, start + size)
        nodes = trials.simulator.open_periods(slots[some])
        plan = _search(trials, nodes, [plan[some] for plan in known])
        if near_truthful:
            truthful = trials.truthful_plan(*slots[some].shape)
            plans.append(closest_plan(trials, nodes, plan, truthful))
        else:
            plans.append(_best_of(trials, nodes, [_played_truthfully(trials, nodes), plan]))
    return np.concatenate(plans)


def join_periods(plan: FloatArray, slots: IntArray) -> FloatArray:
    """Join a plan for days of one period into one for the days of these (day, period) slots."""
    by_day = plan.reshape(*slots.shape, *plan.shape[1:])  # (day, period, turn, 1, unit, part)
    return by_day[:, :, :, 0].swapaxes(1, 2)


def split_periods(plan: FloatArray) -> FloatArray:
    """Split a plan into one for days of one period, which is the inverse of `join_periods`."""
    return plan.swapaxes(1, 2).reshape(-1, plan.shape[1], 1, *plan.shape[3:])


def _search(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """Return the best plan for each node, by the searches that suit the case."""
    case = trials.case
    if is_exact(case):
        return search_tree(trials, nodes)
    periods = nodes.conditions.slot.shape[1]
    is_coupled = case.periods_are_coupled and (case.has_daily_bids or periods > 1)
    if _is_lone_store(trials):
        plan = _search_store(trials, nodes, known)
    elif is_coupled and not case.has_daily_bids and not case.is_store[trials.units].any():
        plan = _search_starts(trials, nodes, known)
    elif is_coupled:
        plan = _search_days(trials, nodes, known)
    else:
        plan = _search_periods(trials, nodes, known)
    is_short = len(trials.stages) * periods <= _FEW_CLEARINGS
    if is_coupled and is_short and len(case.grid.network.buses) <= _SMALL_GRID:
        plan = _evolved(trials, nodes, plan)
    if restarts := case.config.training.best_response.restarts:
        starts = random_plans(trials, nodes, restarts)
        improved = _improved(trials, nodes, [plan, *starts], _PATIENCE * periods)
        plan = _best_of(trials, nodes, improved)
    return plan


def _search_periods(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """Search nodes of one period."""
    case = trials.case
    if any(case.stages[turn].is_local or case.stages[turn].is_continuous for turn in case.turns):
        return _search_briefly(trials, nodes, known)
    has_one_bid = _has_one_bid(trials)
    is_small_grid = len(case.grid.network.buses) <= _SMALL_GRID
    on_curves = _turns_on_curves(trials)
    has_other_markets = len(on_curves) < len(trials.stages)
    is_sloped = bool(case.grid.units.slope.any())
    # With a handful of rivals the tree is the quickest, but it is coarse for sloped volumes.
    is_tiny = len(case.strategies) <= _FEW_UNITS and not (is_sloped and trials.has_volumes)
    if has_one_bid and (has_other_markets or is_tiny):
        plan = _best_of(trials, nodes, [search_tree(trials, nodes), *known])
        plan = polish(trials, nodes, plan)
        if has_other_markets and is_sloped and is_small_grid:
            plan = _evolved(trials, nodes, plan)
        return plan

    plans = []
    if has_other_markets and is_small_grid:
        plans.append(search_tree(trials, nodes))
    if on_curves:
        starts = [trials.truthful_plan(len(nodes.conditions.slot)), *plans]
        plans += [_along_curves(trials, nodes, start, on_curves) for start in starts]
    if not plans:
        plans.append(_played_truthfully(trials, nodes))
    plan = _best_of(trials, nodes, plans + known)

    if has_other_markets or is_sloped:
        plan = polish(trials, nodes, plan, by_unit=has_other_markets and is_small_grid)
    # Branch and bound leaves little to find for one site, so a large grid is spared the moves.
    has_several_sites = len(set(trials.bus)) > 1
    is_complex = has_other_markets or has_several_sites
    if is_complex or (is_small_grid and (is_sloped or not has_one_bid)):
        patience = _LONG_PATIENCE if has_other_markets else _PATIENCE
        plan = improve(trials, nodes, plan, patience)
    if is_small_grid and len(trials.units) > 1 and (is_complex or not trials.has_volumes):
        # Without a price at a limit, the ridges that the searches above miss are low.
        rows = np.flatnonzero(reaches_a_limit(trials, nodes) | has_other_markets)
        if rows.size:
            plan[rows] = _evolved(trials, nodes.branch(rows), plan[rows])
    return plan


def _search_briefly(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """Search local markets or an order book, whose trials are slow and whose tree is wide."""
    forks = max(len(trials.stages) - 1, 1)
    width = max(round(_BRANCHES ** (1 / forks)), 2)
    plans = [search_tree(trials, nodes, width), *known]
    if on_curves := _turns_on_curves(trials):
        truthful = trials.truthful_plan(len(nodes.conditions.slot))
        plans.append(_along_curves(trials, nodes, truthful, on_curves))
    best = polish(trials, nodes, _best_of(trials, nodes, plans))
    return improve(trials, nodes, best, _PATIENCE)


def _evolved(trials: Trials, nodes: TradingDay, plan: FloatArray) -> FloatArray:
    """Return the better of a plan and evolution's best, improved by random moves."""
    plans = _improved(trials, nodes, evolve(trials, nodes), _PATIENCE)
    best = _best_of(trials, nodes, [plan, *plans])
    return improve(trials, nodes, best, _LONG_PATIENCE, seed=1)


def _search_days(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """Search whole days, starting from each period's own best bids and from idle ones.

    What is best for each period alone can be ruinous together.
    """
    slots = nodes.conditions.slot
    periods = trials.simulator.open_periods(slots.reshape(-1, 1))
    apart = join_periods(_search_periods(trials, periods, []), slots)
    idle = trials.idle_plan(apart)
    polished = [polish(trials, nodes, start) for start in (apart, idle, *known)]
    plan = _best_of(trials, nodes, polished)
    if not _has_one_bid(trials):
        plan = improve(trials, nodes, plan, _LONG_PATIENCE)
    return plan


def _search_starts(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """Search each period with the firm's plants on and off, and then choose when they run."""
    slots = nodes.conditions.slot
    plans = []
    for is_on in True, False:
        periods = trials.simulator.open_periods(slots.reshape(-1, 1))
        periods = with_plants_on(trials, periods, is_on)
        plan = polish(trials, periods, _search_periods(trials, periods, []))
        plans.append(join_periods(plan, slots))
    plans += [_played_truthfully(trials, nodes), *known]
    return _best_of(trials, nodes, [plan_starts(trials, nodes, plans), *plans])


def _search_limited_days(trials: Trials, slots: IntArray, known: list[FloatArray]) -> FloatArray:
    """Search days that the markets clear whole, where trials take milliseconds and must be few.

    Each period's best bids are tried all together, and then changed one period at a time.
    """
    periods = slots.reshape(-1, 1)
    nodes = trials.simulator.open_periods(slots)
    period_nodes = trials.simulator.open_periods(periods)
    truthful = _played_truthfully(trials, nodes)
    best_alone = best_plans(trials, periods)
    by_rule = trials.run(period_nodes, np.arange(len(periods)), trials.truthful_plan(len(periods)))
    gain_alone = (trials.profit(periods, best_alone) - by_rule.total).reshape(slots.shape)

    apart = join_periods(best_alone, slots)
    starts = [apart, *known]
    if _is_lone_store(trials):
        starts += plan_store(trials, slots)
    elif committed_plants(trials).any() and not trials.case.is_store[trials.units].any():
        starts.append(plan_starts(trials, nodes, [*starts, truthful]))
    plan = _best_of(trials, nodes, [truthful, *starts])

    days = np.arange(len(slots))
    profit = trials.profit_from(nodes, days, plan)
    for period in np.argsort(-gain_alone, axis=1, kind="stable").T:  # one for each day
        for other in apart, truthful:
            tried = plan.copy()
            tried[days, :, period] = other[days, :, period]
            is_changed = (tried != plan).any(axis=(1, 2, 3, 4))
            rows = np.flatnonzero(is_changed & (gain_alone[days, period] > GAIN))
            earned = trials.profit_from(nodes, rows, tried[rows])
            better = earned > profit[rows] + GAIN
            plan[rows[better]] = tried[rows[better]]
            profit[rows[better]] = earned[better]
    return plan


def _search_store(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """Search a lone store's whole days, starting from the plans of the beam search."""
    best, *others = plan_store(trials, nodes.conditions.slot)
    if nodes.conditions.slot.shape[1] <= _FEW_PERIODS:
        best = polish(trials, nodes, best)
    plans = _improved(trials, nodes, [best, *others, *known], _PATIENCE)
    return improve(trials, nodes, _best_of(trials, nodes, plans), _LONG_PATIENCE, seed=1)


def _played_truthfully(trials: Trials, nodes: TradingDay) -> FloatArray:
    """Return the truthful plan for each node, with its bids in place of NaN."""
    count, periods = nodes.conditions.slot.shape
    return trials.run(nodes, np.arange(count), trials.truthful_plan(count, periods)).plan


def _is_lone_store(trials: Trials) -> bool:
    return len(trials.units) == 1 and bool(trials.case.is_store[trials.units[0]])


def _has_one_bid(trials: Trials) -> bool:
    """Return whether the player is one unit for which one price is enough.

    With volumes, steps add nothing: a market takes all of them at one price, or not at all.
    """
    return len(trials.units) == 1 and (trials.steps == 1 or trials.has_volumes)


def _turns_on_curves(trials: Trials) -> list[int]:
    """Return the one or two turns in a row, of day-ahead and redispatch, with residual curves."""
    case = trials.case
    turns = [
        turn
        for turn, stage in enumerate(trials.simulator.turns)
        if stage == case.day_ahead_index or case.config.stages[stage].is_redispatch
    ]
    return [turn for turn in turns if turn <= turns[0] + 1]


def _along_curves(
    trials: Trials, nodes: TradingDay, plan: FloatArray, turns: list[int]
) -> FloatArray:
    """Return the plan with new bids for these turns, found along the residual curves."""
    plan = plan.copy()
    everywhere = np.arange(len(plan))
    plan[:, turns] = np.nan
    for turn in range(turns[0]):
        plan[:, turn] = trials.run(nodes, everywhere, plan[:, turn : turn + 1]).plan[:, 0]
        nodes = trials.branch(nodes, everywhere, plan[:, turn])
    plan[:, turns[0] :] = search_markets(trials, nodes, plan[:, turns[0] :], len(turns))
    return plan


def _improved(
    trials: Trials, nodes: TradingDay, plans: list[FloatArray], patience: int
) -> list[FloatArray]:
    """Improve several plans for each node by random moves, side by side."""
    repeated = nodes.branch(np.tile(np.arange(len(plans[0])), len(plans)))
    improved = improve(trials, repeated, np.concatenate(plans), patience, seed=2)
    return np.split(improved, len(plans))


def _best_of(trials: Trials, nodes: TradingDay, plans: list[FloatArray]) -> FloatArray:
    """Return for each node the first of the plans that earn most."""
    if len(plans) == 1:
        return plans[0]
    everywhere = np.arange(len(plans[0]))
    profit = np.array([trials.profit_from(nodes, everywhere, plan) for plan in plans])
    is_best = profit > profit.max(axis=0) - GAIN
    return np.stack(plans)[is_best.argmax(axis=0), everywhere]
