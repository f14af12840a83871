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
60 buses skips them. On smaller grids, evolution (`population`) searches all of a firm's bids at
once: in the periods in which random plans bring a price at its sites to a limit, and always with
balancing markets. It also serves one unit among sloped costs in balancing markets, and coupled days
of at most eight clearings.

With hindsight and a choice of volume, steps add nothing. A market accepts every step that lies
inside its final price, so even pay-as-bid rewards one flat bid at that price. Without volumes,
steps let a unit withhold a part.
"""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Bidding, Case
from flexgym.simulation import TradingDay
from flexgym_agents.best_response.lone_store import plan_battery
from flexgym_agents.best_response.moves import improve, random_plans
from flexgym_agents.best_response.plain import closest_plan
from flexgym_agents.best_response.polish import polish
from flexgym_agents.best_response.population import evolve, reaches_a_limit
from flexgym_agents.best_response.starts import committed_plants, plan_starts, with_plants_on
from flexgym_agents.best_response.tree import search_tree
from flexgym_agents.best_response.trials import GAIN, Trials
from flexgym_agents.best_response.two_markets import search_markets

_SMALL_GRID = 60  # buses, up to which a trial is cheap
_FEW_UNITS = 20
_FEW_CLEARINGS = 8  # turns times periods, up to which evolution can search a whole day
_UNIT_PERIODS = 4000  # that are searched at once
_BRANCHES = 36  # about how many a brief search follows into the last market
_PATIENCE = 3  # rounds of random moves without a gain; a whole day gets more


def is_exact(case: Case) -> bool:
    """Whether no bid can beat the one found. Otherwise its profit is a lower bound."""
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
    trials: Trials, slots: IntArray, *known: FloatArray, modest: bool = True
) -> FloatArray:
    """The best plan found for each episode, no worse than truthful bids or any `known` plan.

    Args:
        trials: Plays the firm's bids.
        slots: (episode, period). An episode has one period, unless periods are coupled.
        known: Plans without NaN.
        modest: Whether to take, of bids that earn the same, those nearest to truthful ones.
            Otherwise they stay as found, often at the floor or cap.
    """
    if trials.case.plants.is_kept.any() and slots.shape[1] > 1:
        return _search_limited_days(trials, slots, list(known))
    size = min(_UNIT_PERIODS // len(trials.units), trials.batch_size) // slots.shape[1]
    size = max(size // (1 + trials.case.config.training.best_response.restarts), 1)
    plans = []
    for start in range(0, len(slots), size):
        some = slice(start, start + size)
        nodes = trials.simulator.open_periods(slots[some])
        plan = _search(trials, nodes, [plan[some] for plan in known])
        truthful = trials.truthful_plan(*slots[some].shape)
        if modest:
            plans.append(closest_plan(trials, nodes, plan, truthful))
        else:
            played = trials.run(nodes, np.arange(len(plan)), truthful).plan
            plans.append(_best_of(trials, nodes, [played, plan]))
    return np.concatenate(plans)


def join_periods(plan: FloatArray, slots: IntArray) -> FloatArray:
    """A plan for days of one period, as one for the days of these (day, period) slots."""
    return plan.reshape(*slots.shape, *plan.shape[1:])[:, :, :, 0].swapaxes(1, 2)


def split_periods(plan: FloatArray) -> FloatArray:
    """The inverse of `join_periods`."""
    return plan.swapaxes(1, 2).reshape(-1, plan.shape[1], 1, *plan.shape[3:])


def _search(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    case = trials.case
    if is_exact(case):
        return search_tree(trials, nodes)
    is_coupled = case.periods_are_coupled and (
        case.has_daily_bids or nodes.conditions.slot.shape[1] > 1
    )
    if len(trials.units) == 1 and case.is_store[trials.units[0]]:
        plan = _search_battery(trials, nodes, known)
    elif is_coupled and not case.has_daily_bids and not case.is_store[trials.units].any():
        plan = _search_starts(trials, nodes, known)
    elif is_coupled:
        plan = _search_days(trials, nodes, known)
    else:
        plan = _search_periods(trials, nodes, known)
    is_short = len(trials.stages) * nodes.conditions.slot.shape[1] <= _FEW_CLEARINGS
    if is_coupled and is_short and len(case.grid.network.buses) <= _SMALL_GRID:
        plan = _evolved(trials, nodes, plan)
    if restarts := case.config.training.best_response.restarts:
        starts = random_plans(trials, nodes, restarts)
        patience = _PATIENCE * nodes.conditions.slot.shape[1]
        plan = _best_of(trials, nodes, _improved(trials, nodes, [plan, *starts], patience))
    return plan


def _search_periods(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """For nodes of one period."""
    case, plans = trials.case, []
    if any(case.stages[turn].is_local or case.stages[turn].is_continuous for turn in case.turns):
        return _search_briefly(trials, nodes, known)
    is_one, is_small = _has_one_bid(trials), len(case.grid.network.buses) <= _SMALL_GRID
    on_curves = _turns_on_curves(trials)
    has_others = len(on_curves) < len(trials.stages)
    is_sloped = bool(case.grid.units.slope.any())
    # With a handful of rivals the tree is the quickest, but it is coarse for sloped volumes.
    is_tiny = len(case.strategies) <= _FEW_UNITS and not (is_sloped and trials.has_volumes)
    if is_one and (has_others or is_tiny):
        plan = polish(trials, nodes, _best_of(trials, nodes, [search_tree(trials, nodes), *known]))
        return _evolved(trials, nodes, plan) if has_others and is_sloped and is_small else plan
    if has_others and is_small:
        plans.append(search_tree(trials, nodes))
    if on_curves:
        starts = [trials.truthful_plan(len(nodes.conditions.slot)), *plans]
        plans += [_along_curves(trials, nodes, start, on_curves) for start in starts]
    if not plans:
        truthful = trials.truthful_plan(len(nodes.conditions.slot))
        plans.append(trials.run(nodes, np.arange(len(truthful)), truthful).plan)
    plan = _best_of(trials, nodes, plans + known)
    if has_others or is_sloped:
        plan = polish(trials, nodes, plan, by_unit=has_others and is_small)
    # Branch and bound leaves little to find for one site, so a large grid is spared the moves.
    has_sites = len(set(trials.bus)) > 1
    if has_others or has_sites or (is_small and (is_sloped or not is_one)):
        plan = improve(trials, nodes, plan, _PATIENCE * (1 + 2 * has_others))
    if is_small and len(trials.units) > 1 and (has_others or has_sites or not trials.has_volumes):
        # Without a price at a limit, the ridges that the searches above miss are low.
        rows = np.flatnonzero(reaches_a_limit(trials, nodes) | has_others)
        if rows.size:
            plan[rows] = _evolved(trials, nodes.branch(rows), plan[rows])
    return plan


def _search_briefly(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """For bids in local markets or an order book, whose trials are slow and whose tree is wide."""
    width = max(round(_BRANCHES ** (1 / max(len(trials.stages) - 1, 1))), 2)
    plans = [search_tree(trials, nodes, width), *known]
    if on_curves := _turns_on_curves(trials):
        truthful = trials.truthful_plan(len(nodes.conditions.slot))
        plans.append(_along_curves(trials, nodes, truthful, on_curves))
    return improve(trials, nodes, polish(trials, nodes, _best_of(trials, nodes, plans)), _PATIENCE)


def _evolved(trials: Trials, nodes: TradingDay, plan: FloatArray) -> FloatArray:
    plans = _improved(trials, nodes, evolve(trials, nodes), _PATIENCE)
    return improve(trials, nodes, _best_of(trials, nodes, [plan, *plans]), 3 * _PATIENCE, seed=1)


def _search_days(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """What is best for each period alone can be ruinous together, so this also starts idle."""
    slots = nodes.conditions.slot
    periods = trials.simulator.open_periods(slots.reshape(-1, 1))
    apart = join_periods(_search_periods(trials, periods, []), slots)
    idle = np.zeros(apart.shape)
    for turn, stage in enumerate(trials.stages):
        idle[:, turn, ..., :-1] = np.mean(stage.price_range)
    plan = _best_of(trials, nodes, [polish(trials, nodes, plan) for plan in (apart, idle, *known)])
    if not _has_one_bid(trials):
        plan = improve(trials, nodes, plan, 3 * _PATIENCE)
    return plan


def _search_starts(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    """Searches each period with the firm's plants on and off, and then chooses when they run."""
    slots, plans = nodes.conditions.slot, []
    for is_on in True, False:
        periods = with_plants_on(trials, trials.simulator.open_periods(slots.reshape(-1, 1)), is_on)
        plan = polish(trials, periods, _search_periods(trials, periods, []))
        plans.append(join_periods(plan, slots))
    truthful = trials.run(nodes, np.arange(len(slots)), trials.truthful_plan(*slots.shape)).plan
    plans += [truthful, *known]
    return _best_of(trials, nodes, [plan_starts(trials, nodes, plans), *plans])


def _search_limited_days(trials: Trials, slots: IntArray, known: list[FloatArray]) -> FloatArray:
    """Where markets clear whole days, a trial takes milliseconds, and so there are few.

    Each period's best bids are tried all together, and then changed one period at a time.
    """
    periods = slots.reshape(-1, 1)
    nodes, alone = map(trials.simulator.open_periods, (slots, periods))
    truthful = trials.run(nodes, np.arange(len(slots)), trials.truthful_plan(*slots.shape)).plan
    best = best_plans(trials, periods)
    by_rule = trials.run(alone, np.arange(len(periods)), trials.truthful_plan(len(periods))).total
    gain = (trials.profit(periods, best) - by_rule).reshape(slots.shape)
    starts = [join_periods(best, slots), *known]
    if len(trials.units) == 1 and trials.case.is_store[trials.units[0]]:
        starts += plan_battery(trials, slots)
    elif committed_plants(trials).any() and not trials.case.is_store[trials.units].any():
        starts.append(plan_starts(trials, nodes, [*starts, truthful]))
    plan, days = _best_of(trials, nodes, [truthful, *starts]), np.arange(len(slots))
    profit = trials.profit_from(nodes, days, plan)
    for period in np.argsort(-gain, axis=1, kind="stable").T:
        for other in starts[0], truthful:
            tried = plan.copy()
            tried[days, :, period] = other[days, :, period]
            at = np.flatnonzero(
                (gain[days, period] > GAIN) & (tried != plan).any(axis=(1, 2, 3, 4))
            )
            earned = trials.profit_from(nodes, at, tried[at])
            better = earned > profit[at] + GAIN
            plan[at[better]], profit[at[better]] = tried[at[better]], earned[better]
    return plan


def _search_battery(trials: Trials, nodes: TradingDay, known: list[FloatArray]) -> FloatArray:
    best, *others = plan_battery(trials, nodes.conditions.slot)
    plans = _improved(trials, nodes, [polish(trials, nodes, best), *others, *known], _PATIENCE)
    return improve(trials, nodes, _best_of(trials, nodes, plans), 3 * _PATIENCE, seed=1)


def _has_one_bid(trials: Trials) -> bool:
    """With volumes, steps add nothing: a market takes all of them at one price, or not at all."""
    return len(trials.units) == 1 and (trials.steps == 1 or trials.has_volumes)


def _turns_on_curves(trials: Trials) -> list[int]:
    """The one or two turns in a row, of day-ahead and redispatch, whose volumes reveal prices."""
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
    """The plan with new bids for these turns."""
    plan, everywhere = plan.copy(), np.arange(len(plan))
    plan[:, turns] = np.nan
    for turn in range(turns[0]):
        plan[:, turn] = trials.run(nodes, everywhere, plan[:, turn : turn + 1]).plan[:, 0]
        nodes = trials.branch(nodes, everywhere, plan[:, turn])
    plan[:, turns[0] :] = search_markets(trials, nodes, plan[:, turns[0] :], len(turns))
    return plan


def _improved(
    trials: Trials, nodes: TradingDay, plans: list[FloatArray], patience: int
) -> list[FloatArray]:
    """Improves several plans for each node side by side."""
    repeated = nodes.branch(np.tile(np.arange(len(plans[0])), len(plans)))
    return np.split(improve(trials, repeated, np.concatenate(plans), patience, seed=2), len(plans))


def _best_of(trials: Trials, nodes: TradingDay, plans: list[FloatArray]) -> FloatArray:
    """For each node, the first of the plans that earn most."""
    if len(plans) == 1:
        return plans[0]
    everywhere = np.arange(len(plans[0]))
    profit = np.array([trials.profit_from(nodes, everywhere, plan) for plan in plans])
    return np.stack(plans)[(profit > profit.max(axis=0) - GAIN).argmax(axis=0), everywhere]
