"""The results of a run: the arrays and metrics of each scenario and seed."""

from dataclasses import dataclass, field

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.bids import CENT
from flexgym_agents.storage import Arrays, unnest
from flexgym_train.intervals import Interval
from flexgym_train.scenarios import Scenario


@dataclass(frozen=True, slots=True)
class Daily:
    """A figure on some days: the mean of its values, or their sum over that of `per`."""

    days: IntArray
    values: FloatArray  # (day,)
    per: FloatArray | None = None  # (day,)

    @property
    def mean(self) -> float:
        return float(self.values.mean() / (1 if self.per is None else self.per.mean()))


@dataclass(slots=True)
class Result:
    """What one agent with one seed has done on the test days.

    Attributes:
        arrays: By the names that `recording` lists. The first axis is the test day.
        summary: The metrics of summary.csv, for the average day and for a year.
        every_day: The daily indicators of all days, if the agent has played them all.
        sampled: Metrics that are not among the daily indicators, each with its own days.
        validation_profit: € on the average validation day, for agents that need it as a yardstick.
        curve: A learner's (round, 2) steps and validation profits.
        policy_step: The training step of the policy that was kept.
        baseline: Truthful bidding by all, if the cost of gaming is measured against that and not
            against the scenario no-learning.
    """

    arrays: Arrays
    summary: dict[str, float] = field(default_factory=dict)
    every_day: dict[str, FloatArray] | None = None
    sampled: dict[str, Daily] = field(default_factory=dict)
    validation_profit: float | None = None
    curve: FloatArray | None = None
    policy_step: int | None = None
    baseline: "Result | None" = None

    @property
    def by_day(self) -> dict[str, FloatArray]:
        """The indicators, with `profit` and `system_cost`."""
        return self.under("day")

    def under(self, prefix: str) -> Arrays:
        """The arrays named "prefix/…", without that part."""
        return unnest(prefix, self.arrays)

    def by_market(self, prefix: str) -> dict[str, Arrays]:
        """The arrays named "prefix/market/…", in the order of the markets."""
        markets = dict.fromkeys(name.partition("/")[0] for name in self.under(prefix))
        return {market: self.under(f"{prefix}/{market}") for market in markets}

    def by_player(self) -> dict[str, FloatArray]:
        """(player,) means over the days, and any gain from deviating as a share of the profit."""
        means = {name: values.mean(axis=0) for name, values in self.under("player").items()}
        if "gain_from_deviating" in means:
            means["gain_share"] = share_of_profit(means["gain_from_deviating"], means["profit"])
        return means


Results = dict[Scenario, list[Result]]  # one for each seed, or one in all if nothing is learned


def over_seeds(seeds: list[Result], metric: str) -> FloatArray:
    """Return a metric's (seed,) values, which are NaN where a scenario lacks it."""
    return np.array([result.summary.get(metric, np.nan) for result in seeds])


def interval_of(seeds: list[Result], metric: str) -> Interval | None:
    """The mean over the seeds with its interval, where the summary has one."""
    summary = seeds[0].summary
    if f"{metric}.low" not in summary:
        return None
    mean = float(over_seeds(seeds, metric).mean())
    return Interval(mean, summary[f"{metric}.low"], summary[f"{metric}.high"])


def share_of_profit(gain: FloatArray, profit: FloatArray) -> FloatArray:
    """Return each gain as a share of its profit, or NaN where there is a gain but no profit."""
    of_nothing = np.where(gain < CENT, 0, np.nan)
    return np.where(np.abs(profit) < CENT, of_nothing, gain / np.abs(profit).clip(CENT))
