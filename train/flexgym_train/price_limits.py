"""What the best response would gain and cost at another price floor and cap.

The narrower and the wider limits lie at half and at twice their distance from the range of truthful
bids, zero included, but at most halfway to the value of lost load. They are tried on a seventh of
the test days. The metrics "…_at_given_limits" hold the case's own limits on those same days.
"""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.markets import PriceLimits
from flexgym.model.case import Case
from flexgym.simulation import Simulator
from flexgym.simulation.indicators import indicators
from flexgym_agents.catalogue import AGENTS
from flexgym_agents.joint import iterate_best_responses
from flexgym_agents.rollout import Profile, roll_out
from flexgym_agents.rules import ByRule
from flexgym_agents.storage import Arrays
from flexgym_train.deviating import spread
from flexgym_train.evaluated_days import EvaluatedDays
from flexgym_train.results import Daily
from flexgym_train.scenarios import BEST_RESPONSE
from flexgym_train.workers import Report

LARGE_SHARE = 0.2  # of the extra profit at the limits, above which others are tried
FACTORS = {"narrower": 0.5, "wider": 2.0}
_TEST_DAYS_FOR_EACH_SAMPLED = 7


def other_limits(case: Case, factor: float) -> PriceLimits:
    """The floor and the cap at `factor` times their distance from the range of truthful bids.

    So no truthful bid is cut off that was not before. Both stay inside the value of lost load.
    """
    units = case.grid.units
    limits = case.limits
    outputs = np.stack([units.minimum, units.capacity])
    costs = np.stack(case.days.cost.extremes()) + units.slope * outputs
    bids = costs[:, units.capacity > units.minimum].ravel()
    if case.follows("price-series").any():
        bids = np.append(bids, case.days.series["day_ahead_price"])
    ends = np.array([limits.floor, limits.cap])
    inner = np.clip([bids.min(initial=0), bids.max(initial=0)], *ends)
    furthest = (np.abs(ends) + limits.lost_load) / 2
    floor, cap = np.clip(inner + factor * (ends - inner), -furthest, furthest).round(2).tolist()
    return replace(limits, floor=floor, cap=cap)


def at_other_limits(
    case: Case, extra_profit: FloatArray, cost: FloatArray, evaluated: EvaluatedDays, report: Report
) -> dict[str, Daily]:
    """The metrics "…_at_narrower_limits", "…_at_given_limits" and "…_at_wider_limits".

    Args:
        case: With plants that bid prices.
        extra_profit: (test day,) € of the best response. The sample runs evenly from its worst day
            to its best, so that it stands for all.
        cost: (test day,) €, its cost of gaming.
        evaluated: The best response's store.
        report: Called with the share of the work that is done.
    """
    count = ceil(len(extra_profit) / _TEST_DAYS_FOR_EACH_SAMPLED)
    worst_first = np.argsort(extra_profit, kind="stable")
    places = np.sort(worst_first[spread(len(extra_profit), count)])
    days = case.splits["test"][places]
    found = {"given": {"extra_profit": extra_profit[places], "cost_of_gaming": cost[places]}}
    for done, (name, factor) in enumerate(FACTORS.items(), start=1):
        other = replace(case.with_test_days(days), limits=other_limits(case, factor))
        part = f"{name}-limits-{'-'.join(map(str, days))}"
        found[name] = evaluated.get_or_compute(part, partial(_gaming, other))
        report(done / len(FACTORS))
    return {
        f"{metric}_at_{name}_limits": Daily(days, values)
        for name, metrics in found.items()
        for metric, values in metrics.items()
    }


def _gaming(case: Case) -> Arrays:
    """The best response's (test day,) extra profit and cost of gaming."""
    game = Game(case, "test")
    alone = AGENTS[BEST_RESPONSE].profile
    assert alone is not None
    best = iterate_best_responses(case).profile if len(case.players) > 1 else alone(game)

    def played(profile: Profile, days: IntArray) -> Arrays:
        return indicators(case, game.simulator.finish(roll_out(game, profile, days).day))

    extra_profit = []
    cost = []
    for days in case.in_batches(game.split_days):
        gamed, truthful = played(best, days), played(ByRule(game), days)
        baseline = truthful
        if case.rivals_game and case.config.version > 1:
            baseline = indicators(case.truthful(), Simulator(case.truthful()).play_by_rule(days))
        extra_profit.append(gamed["profit"] - truthful["profit"])
        cost.append(gamed["system_cost"] - baseline["system_cost"])
    return {"extra_profit": np.concatenate(extra_profit), "cost_of_gaming": np.concatenate(cost)}
