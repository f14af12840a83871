"""The study `auction-timing`: when to hold one intraday auction.

It follows chapter 4 of Rahimi Alangi (2021), "Challenges Arising from the European Sequential
Electricity Market Design".

The thesis's trees and cost cases stand in figures that were not available. The symmetric tree and
cost cases 1 to 6 come from its text, and the asymmetric tree from the volumes of Table B1. Cases 7
to 9 are solved from Table 4.2, so its 12 rows for them cannot fail; those of Table 4.5 use the
other tree, and do test them. For Tables 4.6 and 4.7 the thesis used Nord Pool's series for Denmark
in 2018, which are not at hand.
"""

from itertools import product

import numpy as np

from flexgym.cases.wind_scenarios import WindHistory
from flexgym.markets.timing import Flexibility, Participant, ScenarioTree, TimingCase
from flexgym_train.studies.figures import (
    Budget,
    Figure,
    checked,
    data_of,
    on_other_data,
    seeds_of,
    status_of,
)

_LINEAR = 1.25, 2.5, 3.75, 5
_SYMMETRIC_COSTS = [  # €/MWh up and down, in the three auctions and in real time
    (0, 0, 0, 0),
    (0, 0, 0, 5),
    (0, 0, 5, 5),
    (0, 5, 5, 5),
    (5, 5, 5, 5),
    _LINEAR,
    (0.5, 1, 1.5, 5),
    (3.5, 4, 4.5, 5),
]
COST_CASES = [*(Flexibility(c, c) for c in _SYMMETRIC_COSTS), Flexibility(up=(20, 40, 60, 80))]
# The text gives only the shapes of these. Their values solve Table 4.2, so only 4.5 tests them.
_INFERRED = 7, 8, 9
_VOLUME_CASE = 4  # the index of the cost case whose volumes are set beside the published ones
_SHORTFALL = 1600, 1100, 900, 400, 700, 200, 0, -500, 500, 0, -200, -700, -400, -900, -1100, -1600
TREES = {
    "asymmetric": ScenarioTree(2700 - np.array(_SHORTFALL), (2, 2, 2)),
    "symmetric": ScenarioTree([2900 + sum(s) for s in product((-500, 500), repeat=4)], (2, 2, 2)),
}
_TIMES = "auction 1", "auction 2", "auction 3", "no auction"
# Tables 4.3, 4.4 and 4.6: MWh each way, intraday and in real time
_VOLUMES: dict[str, list[tuple[float, float]]] = {
    "asymmetric": [(275, 262.5), (275, 175), (337.5, 125), (0, 337.5)],
    "symmetric": [(250, 375), (250, 250), (375, 250), (0, 375)],
    "sampled": [(34, 124), (61, 115), (87, 97), (0, 126)],
}
_COSTS = {  # Tables 4.2, 4.5 and 4.7: € by auction time and cost case
    "asymmetric": [
        (222000, 224625, 224625, 224625, 227375, 225313, 224900, 226550, 248500),
        (222000, 223750, 223750, 226500, 226500, 225125, 224300, 225950, 247000),
        (222000, 223250, 226625, 226625, 226625, 225781, 224263, 226288, 252250),
        (222000, 225375, 225375, 225375, 225375, 225375, 225375, 225375, 249000),
    ],
    "symmetric": [
        (214000, 217750, 217750, 217750, 220250, 218375, 218000, 219500, 249000),
        (214000, 216500, 216500, 219000, 219000, 217750, 217000, 218500, 244000),
        (214000, 216500, 220250, 220250, 220250, 219312, 217625, 219875, 256500),
        (214000, 217750, 217750, 217750, 217750, 217750, 217750, 217750, 244000),
    ],
    "sampled": [
        (161494, 162732, 162732, 162732, 163072, 162817, 162766, 162970, 172080),
        (161494, 162645, 162645, 163258, 163258, 162952, 162768, 163135, 173154),
        (161494, 162465, 163336, 163336, 163336, 163118, 162726, 163249, 174486),
        (161494, 162758, 162758, 162758, 162758, 162758, 162758, 162758, 171606),
    ],
}
_PERFECT_INFORMATION = {"asymmetric": 222_000, "symmetric": 214_000, "sampled": 161_494}
_SEEDS = 10


def auction_timing(budget: Budget) -> list[Figure]:
    """The expected cost of each intraday auction time, on two small trees and a sampled one."""
    if data := data_of(budget):
        name = "your wind"
        history = WindHistory.read(*data)
    else:
        name = "synthetic wind"
        history = WindHistory.synthetic()
    trees = [history.tree(seed=seed) for seed in seeds_of(budget, _SEEDS)]
    return [*_stylised("asymmetric"), *_stylised("symmetric"), *_sampled(name, trees)]


def papers_case(flexibility: Flexibility) -> TimingCase:
    units = [Participant("g1", 5000, 10), Participant("g2", 9000, 40, flexibility)]
    return TimingCase(load=12_000, participants=units, lost_load=1000)


def _stylised(name: str) -> list[Figure]:
    """Return the rows for one of the two small trees."""
    tree = TREES[name]
    figures = []
    timings = [papers_case(flexibility).timings(tree) for flexibility in COST_CASES]
    by_time = zip(_TIMES, _VOLUMES[name], timings[_VOLUME_CASE], strict=True)
    for when, (intraday, real_time), found in by_time:
        volumes = {
            "up in real time": (real_time, found.up),
            "down in real time": (real_time, found.down),
        }
        if found.auction:
            volumes = {"sold": (intraday, found.sold), "bought": (intraday, found.bought)} | volumes
        for what, (stated, computed) in volumes.items():
            figures.append(checked(f"{name}, {when}: {what} (MWh)", stated, computed))
    for case, time in product(range(len(COST_CASES)), range(len(_TIMES))):
        published = _COSTS[name][time][case]
        cost = timings[case][time].cost
        quantity = f"{name}, case {case + 1}, {_TIMES[time]}: cost (€)"
        if name == "asymmetric" and case + 1 in _INFERRED:
            quantity += "; no check, as its inputs come from this figure"
        agrees = abs(cost - published) < 0.501  # the tables give whole euros
        figures.append(Figure(quantity, published, cost, status_of(agrees)))
    best = papers_case(COST_CASES[0]).perfect_information(tree)
    quantity = f"{name}, perfect information: cost (€)"
    return [*figures, checked(quantity, _PERFECT_INFORMATION[name], best)]


def _sampled(name: str, trees: list[ScenarioTree]) -> list[Figure]:
    """Return the rows for sampled trees, one tree for each seed.

    The level of the cost depends on the day's wind, so the rows show what is added to it.
    """
    timings = [[papers_case(each).timings(tree) for tree in trees] for each in COST_CASES]
    best = np.array([papers_case(COST_CASES[0]).perfect_information(tree) for tree in trees])
    level = _PERFECT_INFORMATION["sampled"]
    spread = np.array([tree.uncertainty(0) for tree in trees])
    figures = [
        on_other_data(f"{name}: standard deviation day-ahead (MW)", 339, spread),
        on_other_data(f"{name}, perfect information: cost (€)", level, best),
    ]
    for time, (intraday, real_time) in enumerate(_VOLUMES["sampled"]):
        sold = np.array([found[time].sold for found in timings[_VOLUME_CASE]])
        up = np.array([found[time].up for found in timings[_VOLUME_CASE]])
        if intraday:
            figures.append(on_other_data(f"{name}, {_TIMES[time]}: sold (MWh)", intraday, sold))
        figures.append(
            on_other_data(f"{name}, {_TIMES[time]}: up in real time (MWh)", real_time, up)
        )
    for case, time in product(range(1, len(COST_CASES)), range(len(_TIMES))):
        added = np.array([found[time].cost for found in timings[case]]) - best
        quantity = f"{name}, case {case + 1}, {_TIMES[time]}: cost above perfect information (€)"
        figures.append(on_other_data(quantity, _COSTS["sampled"][time][case] - level, added))
    return figures
