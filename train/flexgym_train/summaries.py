"""The metrics of summary.csv. To add some, write a function and name it in `_METRICS`.

The manual's page on results explains the common metrics. These are the rarer ones, in euros on the
average test day unless stated:

- `profit.delivery`: imbalance charges. The markets book a battery's trades at its stored value, so
  its losses and its solar output also appear here.
- `consumers_cost.PART`: `energy` is what load pays. `operator` is what the operator pays for
  redispatch, flexibility, reserve, uplift and undelivered energy, less penalties and imbalance
  charges. `congestion-rent` is minus what it keeps in the markets after running the DC links.
  `support` is subsidies, `lost-load` the value of unserved load, and `elastic-benefit` minus the
  benefit of elastic demand. A case on a given schedule has no consumers' cost.
- `profit_in_order`: where a player has a store, the profit if each test day opens with what the
  scenario left the day before. All other metrics open each day as after truthful bids.
- `cost_of_rivals_gaming`: where rivals anticipate or bid an equilibrium, the system cost of
  `no-learning` less that under truthful bidding by all.
- `equilibrium_gap`: what rivals that bid an equilibrium could gain by other markups, each alone.
- `profit_at_price_limits`: earned on energy that is paid within 1 €/MWh of the floor or the cap.
- `extra_profit_at_X_limits` and `cost_of_gaming_at_X_limits`: see `price_limits`.
- `gain_from_deviating`: the name of `gain_with_hindsight` for several players. `gain_share` and
  `gain_share_without_hindsight` give the two gains as shares of the same players' profit.
- `milp_gap`: the most that the MILP agent's plan misses of the best expected profit, as a share.
- `day_ahead_overload`, `overload_after_balancing`: MWh above the lines' ratings under the day-ahead
  schedule, and once reserve has been activated.
- `awarded_flexibility`: MWh of redispatch and balancing energy, upward plus downward.
- `procurement_deficit`: MWh of imbalance for which no reserve is left. It is not priced.
- `reserve_deficit`: reserve that could not be bought, in MW times hours.

For `everyone-anticipates`, both the extra profit and the cost of gaming are measured against
truthful bidding by all.
"""

from dataclasses import dataclass

import numpy as np

from flexgym.markets.bids import CENT
from flexgym.model.case import Case
from flexgym_train.intervals import Interval, interval
from flexgym_train.results import Daily, Result, Results, share_of_profit
from flexgym_train.scenarios import (
    BEST_RESPONSE,
    EVERYONE_ANTICIPATES,
    HINDSIGHT,
    TRUTHFUL,
    Scenario,
)
from flexgym_train.years import has_year, yearly_figures, yearly_intervals

Metrics = dict[str, float]
CONTENT_WITHIN = 0.02  # of its profit: a player that could gain no more counts as content
_NEVER_NEGATIVE = "regret", "gain_from_deviating", "gain_share", "gain_with_hindsight"


@dataclass(frozen=True, slots=True)
class Measured:
    """A result, with those of its variant against which it is measured."""

    case: Case
    scenario: Scenario
    result: Result
    results: Results
    by_rule: Result | None  # truthful bidding by all, where that differs from no-learning

    def of(self, agent: str) -> Result | None:
        """The first result of another agent in the same variant."""
        seeds = self.results.get(Scenario(self.scenario.variant, agent))
        return seeds[0] if seeds else None

    @property
    def no_learning(self) -> Result:
        return self.results[Scenario(self.scenario.variant, TRUTHFUL)][0]

    @property
    def truthful(self) -> Result:
        """What the extra profit is measured against."""
        if self.by_rule and self.scenario.agent == EVERYONE_ANTICIPATES:
            return self.by_rule
        return self.no_learning

    @property
    def baseline(self) -> Result:
        """What the cost of gaming is measured against."""
        if self.by_rule and self.case.rivals_game and self.case.config.version > 1:
            return self.by_rule
        return self.truthful

    @property
    def best(self) -> Result | None:
        """The best response, from which regret is measured.

        Several players have none, because together they can earn more than in an equilibrium.
        """
        has_other_rivals = self.scenario.agent == EVERYONE_ANTICIPATES
        if has_other_rivals or len(self.case.players) > 1:
            return None
        return self.of(BEST_RESPONSE) or self.of(HINDSIGHT)

    def above(self, other: Result, metric: str) -> float:
        """Return by how much this result's mean of a daily metric exceeds another's."""
        return float(self.result.by_day[metric].mean() - other.by_day[metric].mean())


def summarise(measured: Measured) -> Metrics:
    """Return all metrics of one scenario and seed, without their intervals."""
    summary: Metrics = {}
    for metrics in _METRICS:
        summary |= metrics(measured)
    return summary


def interval_ends(seeds: list[Measured]) -> Metrics:
    """METRIC.low and METRIC.high, over the weeks and all seeds of a summarised scenario."""
    first = seeds[0]
    timeline = seeds[0].case.days
    daily = [daily_figures(seed) for seed in seeds]
    found: dict[str, Interval | None] = {}
    for metric, figure in daily[0].items():
        if all(metric in seed.result.summary for seed in seeds):
            values = np.array([each[metric].values for each in daily])
            per = None if figure.per is None else np.array([each[metric].per for each in daily])
            found[metric] = interval(timeline, figure.days, values, per)
    if has_year(first.case):
        results = [seed.result for seed in seeds]
        found |= yearly_intervals(timeline, results, first.truthful, first.baseline)
    ends = Metrics()
    for metric, each in found.items():
        if each:
            is_gain = metric in _NEVER_NEGATIVE and each.value >= 0
            low = max(each.low, 0.0) if is_gain else each.low
            ends |= {f"{metric}.low": low, f"{metric}.high": each.high}
    return ends


def daily_figures(measured: Measured) -> dict[str, Daily]:
    """The days behind each metric that gets an interval."""
    test = measured.case.splits["test"]
    by_day = measured.result.by_day
    profit = by_day["profit"]
    extra = profit - measured.truthful.by_day["profit"]
    cost = by_day["system_cost"] - measured.baseline.by_day["system_cost"]
    found = {"extra_profit": Daily(test, extra), "cost_of_gaming": Daily(test, cost)}
    if measured.best:
        most = measured.best.by_day["profit"]
        found["regret"] = Daily(test, most - profit, most * np.sign(most.sum()))
        found["gap_closed"] = Daily(test, extra, extra + most - profit)
    if (gain := by_day.get("gain_from_deviating")) is not None:
        found["gain_from_deviating"] = Daily(test, gain)
        found["gain_share"] = Daily(test, gain, profit * np.sign(profit.sum()))
    found |= measured.result.sampled
    if "gain_from_deviating" in found:
        found["gain_with_hindsight"] = found["gain_from_deviating"]
    elif measured.best:
        found["gain_with_hindsight"] = Daily(test, measured.best.by_day["profit"] - profit)
    return found


def _means(measured: Measured) -> Metrics:
    means = {metric: float(values.mean()) for metric, values in measured.result.by_day.items()}
    return means | {metric: figure.mean for metric, figure in measured.result.sampled.items()}


def _gaming(measured: Measured) -> Metrics:
    extra = measured.above(measured.truthful, "profit")
    cost = measured.above(measured.baseline, "system_cost")
    found = {"extra_profit": extra, "cost_of_gaming": cost}
    if measured.by_rule and measured.case.rivals_game:
        rise = measured.no_learning.by_day["system_cost"] - measured.by_rule.by_day["system_cost"]
        found["cost_of_rivals_gaming"] = float(rise.mean())
    if extra > CENT and "profit_at_price_limits" in measured.result.by_day:
        share = measured.above(measured.truthful, "profit_at_price_limits") / extra
        found["share_at_price_limits"] = min(max(share, 0.0), 1.0)
    return found


def _regret(measured: Measured) -> Metrics:
    if (best := measured.best) is None:
        return {}
    most = float(best.by_day["profit"].mean())
    missed = -measured.above(best, "profit")
    found = {}
    extra = measured.above(measured.truthful, "profit")
    if abs(most) > CENT or abs(missed) < CENT:  # no share of nothing can be missed
        found["regret"] = missed / abs(most) if abs(most) > CENT else 0.0
    if extra + missed > CENT:
        found["gap_closed"] = extra / (extra + missed)
    return found


def _hindsight(measured: Measured) -> Metrics:
    """Give what a lone player misses of the best response, or what several could gain alone."""
    gain = daily_figures(measured).get("gain_with_hindsight")
    return {"gain_with_hindsight": gain.mean} if gain else {}


def _equilibrium(measured: Measured) -> Metrics:
    players = measured.result.by_player()
    if "gain_share" not in players:
        return {}
    found = {"units_content": float(np.sum(players["gain_share"] <= CONTENT_WITHIN))}
    share = float(share_of_profit(players["gain_from_deviating"].sum(), players["profit"].sum()))
    return found if np.isnan(share) else found | {"gain_share": share}


def _year(measured: Measured) -> Metrics:
    if not has_year(measured.case):
        return {}
    return yearly_figures(measured.case.days, measured.result, measured.truthful, measured.baseline)


_METRICS = _means, _gaming, _regret, _hindsight, _equilibrium, _year
