"""The study `market-power`: a strategic generator under nodal and zonal designs.

It follows chapter 2 of Rahimi Alangi (2021), "Challenges Arising from the European Sequential
Electricity Market Design". Where the thesis prints no figure, the expected one comes from an
independent model.
"""

from itertools import product
from math import isclose

import numpy as np

from flexgym import load_case
from flexgym.simulation import Decision, Simulator, TradingDay
from flexgym.simulation.indicators import indicators
from flexgym_agents.evaluation import mean_profit
from flexgym_agents.slopes import BestSlopes
from flexgym_train.scenarios import BEST_RESPONSE, TRUTHFUL, Scenario
from flexgym_train.studies.figures import Budget, Figure, checked, compare, on_other_data, status_of

_ROWS = [  # the variant and G6's slope; day-ahead and real-time prices; G6's surplus
    ("nodal", 0.02, (81.57, 80.57, 156.30), (), 610_772),
    ("nodal", 0.08, (81.57, 80.57, 363.18), (), 1_442_625),
    ("atc-0", 0.14, (71.43, 235.07, 235.07), (91.55, -71.84, 545.40), 1_402_763),
    ("atc-10000", 0.17, (123.43, 123.43, 123.43), (40.38, 38.30, 648.47), 1_851_514),
    ("flow-based", 0.15, (81.57, 214.42, 214.42), (81.57, -51.47, 572.16), 1_468_718),
]
_SOCIAL_SURPLUS = {0.02: 36_097_504, 0.08: 35_651_412}
_PRINTED = {"atc-0": 1_402_703, "atc-10000": 1_851_429}  # as the paper's optimum
_DESIGNS: dict[str, dict[str, object]] = {  # settings of the day-ahead stage
    "nodal": {"design": "nodal"},
    "atc-0": {"design": "atc", "atc": 0},
    "atc-10000": {"design": "atc", "atc": 10_000},
    "flow-based": {"design": "flow-based", "shift_keys": "base-case"},
    "flat-keys": {"design": "flow-based", "shift_keys": "flat"},
}
_MARKETS = {  # in which G6 is strategic
    "both markets": ["day-ahead", "real-time"],
    "day-ahead only": ["day-ahead"],
    "real-time only": ["real-time"],
}
_SURPLUSES = {"profit": "G6's surplus", "social_surplus": "social surplus"}
_RANKS = [  # as the text of sections 2.3.2.4, 2.3.3 and 2.3.4 states them; 1 is the highest
    ("both markets", "profit", "flat-keys", 5),
    ("both markets", "social_surplus", "flat-keys", 5),
    ("day-ahead only", "profit", "nodal", 1),
    ("day-ahead only", "profit", "flat-keys", 2),
    ("day-ahead only", "profit", "flow-based", 3),
    ("day-ahead only", "social_surplus", "nodal", 5),
    ("real-time only", "social_surplus", "nodal", 1),
    ("real-time only", "social_surplus", "atc-10000", 5),
]


def market_power(budget: Budget) -> list[Figure]:
    """A generator's surplus under three designs, and bids that beat the paper's optimum."""
    figures = []
    for variant, slope, *prices, surplus in _ROWS:
        case = load_case("market-power", variant=variant)
        name = f"{variant}, slope {slope}"
        day = _play(Simulator(case), slope)
        found = {metric: float(values[0]) for metric, values in indicators(case, day).items()}
        figures.append(_near(f"{name}: G6's surplus (€)", surplus, found["profit"]))
        if slope in _SOCIAL_SURPLUS:
            quantity = f"{name}: social surplus (€)"
            figures.append(_near(quantity, _SOCIAL_SURPLUS[slope], found["social_surplus"]))
        for entry, expected in zip(day.ledger, prices, strict=False):
            by_node = zip(np.array(expected), entry.result.price[0, 0], strict=True)
            for node, (stated, price) in enumerate(by_node, start=1):
                figures.append(_near(f"{name}: {entry.stage} price at node {node}", stated, price))
    for variant, printed in _PRINTED.items():
        best = mean_profit(load_case("market-power", variant=variant), BestSlopes)
        figures.append(_near(f"{variant}: the most that G6 can earn (€)", printed, best))
    return figures + designs_ranked()


def _play(simulator: Simulator, slope: float) -> TradingDay:
    day = simulator.open(np.zeros(1, dtype=np.intp))
    while not simulator.is_over(day):
        day = simulator.play(day, Decision(np.full((1, 1, 2), slope), None))
    return day


def _near(quantity: str, expected: float, computed: float) -> Figure:
    """Return a row that allows for rounding, as the thesis states its prices to the cent."""
    agrees = isclose(computed, expected, rel_tol=1e-5, abs_tol=0.0051)
    return Figure(quantity, float(expected), float(computed), status_of(agrees))


def designs_ranked() -> list[Figure]:
    """Return the rows for flat shift keys, and for G6 being strategic in one market only.

    For these, the paper's text gives only the order of the designs.
    """
    found = _at_best_response()
    figures = [
        on_other_data(f"{markets}, {design}: {label} (€)", None, np.array([summary[metric]]))
        for (markets, design), summary in found.items()
        for metric, label in _SURPLUSES.items()
    ]
    for markets, metric, design, published in _RANKS:
        own = found[markets, design][metric]
        rank = 1 + sum(found[markets, other][metric] > own for other in _DESIGNS)
        quantity = f"{markets}, {design}: rank of {_SURPLUSES[metric]} among five designs"
        figures.append(checked(quantity, published, rank))
    for metric, extreme, word in ("profit", min, "lowest"), ("social_surplus", max, "highest"):
        count = 0
        for design in _DESIGNS:
            values = [found[markets, design][metric] for markets in _MARKETS]
            if found["real-time only", design][metric] == extreme(values):
                count += 1
        quantity = f"designs whose {_SURPLUSES[metric]} is {word} with real-time only"
        figures.append(checked(quantity, len(_DESIGNS), count))
    return figures


def _at_best_response() -> dict[tuple[str, str], dict[str, float]]:
    """The metrics at G6's best bids, by the markets in which it is strategic and by design."""
    variants = {}
    scenarios = {}
    for markets, design in product(_MARKETS, _DESIGNS):
        name = f"{design}-{markets.replace(' ', '-')}"
        changes = {f"stages.day-ahead.{key}": value for key, value in _DESIGNS[design].items()}
        # The nodal design has no real-time market, so there G6 has nothing left to choose.
        if design == "nodal" and "day-ahead" not in _MARKETS[markets]:
            agent = TRUTHFUL
        else:
            agent = BEST_RESPONSE
            changes["strategic.markets"] = _MARKETS[markets]
        variants[name] = changes | {"training.agents": [agent]}
        scenarios[markets, design] = Scenario(name, agent)
    results = compare("market-power", {"variants": variants})
    return {key: results[scenario][0].summary for key, scenario in scenarios.items()}
