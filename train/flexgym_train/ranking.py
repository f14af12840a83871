"""Ranks a run's variants by system cost, and says how sure that order is."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets.bids import CENT
from flexgym_train.families import family_of
from flexgym_train.results import Results
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import BEST_RESPONSE, LEARNERS, TRUTHFUL, Scenario

_SAMPLES, _ENDS = 10_000, (2.5, 97.5)
_GAMERS = "td3", "learning", "q-learning", "only-intraday", BEST_RESPONSE  # in who leads


@dataclass(frozen=True, slots=True)
class Rank:
    """Euros a day. The distance is from the design before it; the cheapest has none."""

    design: str
    system_cost: float
    low: float
    high: float
    distance: float | None = None
    distance_low: float | None = None
    distance_high: float | None = None
    is_dearer: bool | None = None  # False where the data cannot tell


Rankings = dict[str, list[Rank]]  # by agent, the leading one first


def rank_run(run: RunFolder, results: Results) -> Rankings:
    """For each agent that every variant has. Nothing, unless the config asks for a ranking."""
    cases = run.cases
    if len(cases) < 2 or not all(case.config.rank_variants for case in cases.values()):
        return {}
    shared = [
        agent
        for agent in dict.fromkeys([*_GAMERS, *(s.agent for s in results if s.agent != TRUTHFUL)])
        if all(Scenario(variant, agent) in results for variant in cases)
    ]
    is_paired = len({tuple(map(str, family_of(case).dates())) for case in cases.values()}) == 1
    return {
        agent: rank(
            {
                variant: np.array(
                    [s.by_day["system_cost"] for s in results[Scenario(variant, agent)]]
                )
                for variant in cases
            },
            is_paired,
            has_seeds=agent in (*LEARNERS, *run.record.own_agents),
        )
        for agent in [*shared, TRUTHFUL]
    }


def rank(costs: dict[str, FloatArray], is_paired: bool, has_seeds: bool) -> list[Rank]:
    """From each design's (seed, day) costs, cheapest first."""
    generator = np.random.default_rng(0)

    def weights(count: int) -> FloatArray:
        """(sample, count): how often each is drawn, as a share."""
        return generator.multinomial(count, np.full(count, 1 / count), _SAMPLES) / count

    same_days = weights(next(iter(costs.values())).shape[1])
    own: dict[str, tuple[float, float, float]] = {}
    with_days = {}
    for design, cost in costs.items():
        by_day = weights(len(cost)) @ cost  # one design's seeds have nothing to do with another's
        days = same_days if is_paired else weights(cost.shape[1])
        low, high = np.percentile(by_day.mean(axis=1), _ENDS).tolist()
        own[design] = float(cost.mean()), low, high
        with_days[design] = (by_day * days).sum(axis=1)

    order = sorted(costs, key=lambda design: round(own[design][0], 2))
    ranks = [Rank(order[0], *own[order[0]])]
    for before, design in pairwise(order):
        least, most = np.percentile(with_days[design] - with_days[before], _ENDS).tolist()
        spread_is_known = not has_seeds or min(len(costs[before]), len(costs[design])) > 1
        is_dearer = spread_is_known and min(own[design][1] - own[before][2], least) > CENT
        distance = own[design][0] - own[before][0]
        ranks.append(Rank(design, *own[design], distance, least, most, is_dearer))
    return ranks
