"""Ranks a run's variants by system cost, consumers' cost and resource cost, with intervals.

The consumers' and the resource cost use the bootstrap of `intervals`, over weeks and seeds. The
system cost has a simpler one in `rank`: a design's own interval draws its seeds, and that of the
distance between two designs also draws single days, the same for both if they share their days.
"""

from dataclasses import astuple, dataclass, field, fields, replace
from itertools import pairwise

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets.bids import CENT
from flexgym.model.case import Case
from flexgym_train.estimates import Estimate, excess, total
from flexgym_train.gaming import reference_design
from flexgym_train.intervals import Interval
from flexgym_train.results import Result, Results, over_seeds
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import BEST_RESPONSE, LEADING_LEARNERS, LEARNERS, TRUTHFUL, Scenario
from flexgym_train.tables import dates_of
from flexgym_train.years import has_year

_SAMPLES = 10_000
_ENDS = 2.5, 97.5  # the percentiles of a 95 % interval
_GAMERS = *LEADING_LEARNERS, BEST_RESPONSE  # in the order in which they lead
_TRIVIAL = 1e-3  # of the reference design's cost: a smaller gap parts no two designs

MEASURES = "consumers_cost", "resource_cost"


@dataclass(frozen=True, slots=True)
class Standing:
    """A design by one measure, in euros a year, or a day where the days stand for no year."""

    place: int  # designs share it with the cheapest from which the runs cannot tell them
    cost: Estimate
    change: Estimate  # from the reference design, on the same days


@dataclass(frozen=True, slots=True)
class Rank:
    """One design's row of ranking.csv, in euros a day.

    The distance is the gap in system cost to the design before it, so the cheapest has none.
    """

    design: str
    system_cost: float
    low: float
    high: float
    distance: float | None = None
    distance_low: float | None = None
    distance_high: float | None = None
    is_dearer: bool | None = None  # than every design before it; False where the data cannot tell
    resource_cost: float | None = None
    consumers_cost: float | None = None
    reference: str | None = None  # the design from which each standing's change is measured
    standings: dict[str, Standing] = field(default_factory=dict)  # by measure
    has_year: bool = False

    def columns(self) -> dict[str, object]:
        """Return the row's values by column."""
        nested = "standings", "has_year"
        found = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in nested}
        for measure in MEASURES:
            standing = self.standings.get(measure)
            found[f"{measure}_place"] = standing.place if standing else None
            yearly = [standing.cost, standing.change] if standing and self.has_year else [None] * 2
            for name, estimate in zip(("per_year", "change_per_year"), yearly, strict=True):
                keys = [f"{measure}_{name}{end}" for end in ("", ".low", ".high")]
                found |= zip(keys, astuple(estimate) if estimate else [None] * 3, strict=True)
        return found


Rankings = dict[str, list[Rank]]  # by agent, the leading one first


def rank_run(run: RunFolder, results: Results) -> Rankings:
    """Rank the variants once for each agent that they all have, if the config asks for it."""
    cases = run.cases
    if len(cases) < 2 or not all(case.config.rank_variants for case in cases.values()):
        return {}
    played = [scenario.agent for scenario in results if scenario.agent != TRUTHFUL]
    shared = [
        agent
        for agent in dict.fromkeys([*_GAMERS, *played])
        if all(Scenario(variant, agent) in results for variant in cases)
    ]
    is_paired = len({tuple(dates_of(case)) for case in cases.values()}) == 1
    is_yearly = all(map(has_year, cases.values()))
    reference = reference_design(cases, results)
    rankings = Rankings()
    # A year cannot be set against a day.
    measures = MEASURES if is_yearly or not any(map(has_year, cases.values())) else ()
    for agent in *shared, TRUTHFUL:
        seeds = {variant: results[Scenario(variant, agent)] for variant in cases}
        costs = {
            variant: np.array([seed.by_day["system_cost"] for seed in seeds[variant]])
            for variant in cases
        }
        can_tell = not has_seeds(run, agent) or min(map(len, seeds.values())) > 1
        by_measure = {
            measure: standings(cases, seeds, measure, reference, can_tell)
            for measure in measures
            if all(measure in each[0].summary for each in seeds.values())
        }
        rankings[agent] = [
            replace(
                each,
                resource_cost=_mean(seeds[each.design], "resource_cost"),
                consumers_cost=_mean(seeds[each.design], "consumers_cost"),
                reference=reference,
                standings={name: found[each.design] for name, found in by_measure.items()},
                has_year=is_yearly,
            )
            for each in rank(costs, is_paired, has_seeds(run, agent))
        ]
    return rankings


def standings(
    cases: dict[str, Case],
    seeds: dict[str, list[Result]],
    measure: str,
    reference: str,
    can_tell: bool = True,
) -> dict[str, Standing]:
    """The designs by one daily metric, cheapest first. Without `can_tell`, all share a place."""
    every_day = all(result.every_day for each in seeds.values() for result in each)
    costs = {name: total(cases[name], seeds[name], [measure], every_day) for name in cases}

    def gap(design: str, other: str) -> Estimate:
        case, other_case = cases[design], cases[other]
        if dates_of(case) == dates_of(other_case) and len(case.days) == len(other_case.days):
            return excess(case, seeds[design], seeds[other], [measure], every_day)
        return costs[design] - costs[other]

    order = sorted(cases, key=lambda design: round(costs[design].value))
    trivial = _TRIVIAL * abs(costs[reference].value)
    leader = order[0]  # the cheapest of the designs that share the current place
    found: dict[str, Standing] = {}
    for design in order:
        behind = gap(design, leader)
        if can_tell and behind.low is not None and behind.is_clear and behind.value > trivial:
            leader = design
        found[design] = Standing(order.index(leader) + 1, costs[design], gap(design, reference))
    return found


def in_order(ranks: list[Rank], measure: str) -> dict[str, Standing]:
    """Return each design's standing by a measure, cheapest first, but for those that lack it."""
    found = {rank.design: rank.standings[measure] for rank in ranks if measure in rank.standings}
    return dict(sorted(found.items(), key=lambda item: (item[1].place, round(item[1].cost.value))))


def _mean(seeds: list[Result], metric: str) -> float | None:
    return float(over_seeds(seeds, metric).mean()) if metric in seeds[0].summary else None


def has_seeds(run: RunFolder, agent: str) -> bool:
    """Whether an agent's results depend on the seed, as a learner's and a user's own do."""
    return agent in (*LEARNERS, *run.record.own_agents)


def rank(costs: dict[str, FloatArray], is_paired: bool, has_seeds: bool) -> list[Rank]:
    """Rank designs by their (seed, day) system costs, the cheapest first.

    Args:
        costs: € by design.
        is_paired: Whether all designs have played the same days.
        has_seeds: Whether results depend on the seed, so that a single one proves no difference.
    """
    generator = np.random.default_rng(0)

    def weights(count: int) -> FloatArray:
        """(sample, count): how often each is drawn, as a share."""
        return generator.multinomial(count, np.full(count, 1 / count), _SAMPLES) / count

    same_days = weights(next(iter(costs.values())).shape[1])
    own: dict[str, Interval] = {}  # over the seeds
    with_days = {}  # (sample,) mean costs, with both the seeds and the days drawn
    for design, cost in costs.items():
        by_day = weights(len(cost)) @ cost  # one design's seeds have nothing to do with another's
        days = same_days if is_paired else weights(cost.shape[1])
        low, high = np.percentile(by_day.mean(axis=1), _ENDS).tolist()
        own[design] = Interval(float(cost.mean()), low, high)
        with_days[design] = (by_day * days).sum(axis=1)

    order = sorted(costs, key=lambda design: round(own[design].value, 2))

    def interval(before: str, design: str) -> list[float]:
        return np.percentile(with_days[design] - with_days[before], _ENDS).tolist()

    def is_dearer(before: str, design: str) -> bool:
        if has_seeds and min(len(costs[before]), len(costs[design])) < 2:
            return False
        return own[design].low - own[before].high > CENT and interval(before, design)[0] > CENT

    ranks = [Rank(order[0], *astuple(own[order[0]]))]
    for place, (before, design) in enumerate(pairwise(order), start=1):
        mean, low, high = astuple(own[design])
        distance = mean - own[before].value
        least, most = interval(before, design)
        is_clear = all(is_dearer(cheaper, design) for cheaper in reversed(order[:place]))
        ranks.append(Rank(design, mean, low, high, distance, least, most, is_clear))
    return ranks
