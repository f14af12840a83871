"""The study `combined-procurement`: balancing reserve that also serves redispatch.

It follows sections 5.2 and 5.3 of Zobernig et al. (2025), "Approaches to procurement of balancing
and redispatch and associated incentives of flexibility providers". The loads, line ratings, reserve
volumes and series are FlexGym's own.
"""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.cases import read_config
from flexgym_train.results import Result, Results, over_seeds
from flexgym_train.scenarios import BEST_RESPONSE, TRUTHFUL, Scenario
from flexgym_train.studies.figures import Budget, Figure, compare, on_other_data, percent

_DESIGNS = "baseline", "combined", "increased-volume"
_GRID_SERVICES = "balancing-capacity", "redispatch", "balancing-energy"
_AGENTS = {"td3": "TD3", BEST_RESPONSE: "best response"}
_LABELS = {
    "system_cost": "system cost",
    "profit.redispatch": "redispatch profit",
    "awarded_flexibility": "flexibility",
}
_PUBLISHED = [  # the variant, what it is set against, the metric, and the change in percent
    ("combined", "baseline", "system_cost", -5),
    ("combined", "baseline", "profit.redispatch", -40),
    ("combined", "baseline", "awarded_flexibility", 10),
    ("increased-volume", "baseline", "system_cost", 60),
    ("increased-volume", "baseline", "profit.redispatch", -75),
    ("increased-volume", "combined", "awarded_flexibility", -25),
]


def combined_procurement(budget: Budget) -> list[Figure]:
    """What changes when balancing reserve also serves redispatch, and for whom."""
    return with_market_power(budget) + without_market_power(budget) + virtual_power_plant(budget)


def with_market_power(budget: Budget) -> list[Figure]:
    """Figure 9, the unit's part of figure 10, and the procurement deficit of section 2."""
    shipped = read_config("four-markets").config.variants
    variants = {design: shipped[design] for design in _DESIGNS}
    results = compare("four-markets", {"variants": variants, "training.seeds": 5, **budget})
    figures = []
    for agent, label in _AGENTS.items():
        for variant, base, metric, published in _PUBLISHED:
            quantity = f"{variant} against {base}: {_LABELS[metric]}, {label} (%)"
            change = _change(results, agent, variant, base, metric)
            figures.append(on_other_data(quantity, published, change))
    for agent, label in {TRUTHFUL: "truthful bids", **_AGENTS}.items():
        for design in _DESIGNS:
            deficit = over_seeds(results[Scenario(design, agent)], "procurement_deficit")
            quantity = f"{design}: procurement deficit, {label} (MWh a day)"
            figures.append(on_other_data(quantity, None, deficit))
    for agent, label in _AGENTS.items():
        for design in _DESIGNS:
            seeds = results[Scenario(design, agent)]
            for what, unit, computed in _earnings(seeds):
                figures.append(on_other_data(f"{design}: {what}, {label} ({unit})", None, computed))
    return figures


def without_market_power(budget: Budget) -> list[Figure]:
    """Scenario b of section 4.3, for which the paper gives no results. The best response bids."""
    shipped = read_config("four-markets").config.variants
    variants = {design: shipped[f"{design}-no-power"] for design in _DESIGNS}
    settings = {"variants": variants, "training.agents": [BEST_RESPONSE], **budget}
    results = compare("four-markets", settings)
    rows = []
    for variant, base, metric, _ in _PUBLISHED:
        if metric != "profit.redispatch":  # which competition can take to nothing
            change = _change(results, BEST_RESPONSE, variant, base, metric)
            rows.append((f"{variant} against {base}: {_LABELS[metric]} (%)", change))
    for design in _DESIGNS:
        seeds = results[Scenario(design, BEST_RESPONSE)]
        rows += [(f"{design}: {what} ({unit})", found) for what, unit, found in _earnings(seeds)]
        deficit = over_seeds(seeds, "procurement_deficit")
        rows.append((f"{design}: procurement deficit (MWh a day)", deficit))
    return [on_other_data(f"no market power, {name}", None, found) for name, found in rows]


def virtual_power_plant(budget: Budget) -> list[Figure]:
    """The plant's part of figure 10, for which the paper's text gives no number. The MILP bids."""
    shipped = read_config("four-markets").config.variants
    variants = {design: shipped[design] | shipped["virtual-power-plant"] for design in _DESIGNS}
    results = compare("four-markets", {"variants": variants, **budget})
    rows = []
    for design in _DESIGNS:
        seeds = results[Scenario(design, "milp")]
        rows += [(f"{design}: {what} ({unit})", found) for what, unit, found in _earnings(seeds)]
        reserve = over_seeds(seeds, "profit.balancing-capacity")
        rows.append((f"{design}: profit from reserve (€ a day)", reserve))
    return [on_other_data(f"virtual power plant, {name}", None, found) for name, found in rows]


def _change(results: Results, agent: str, variant: str, base: str, metric: str) -> FloatArray:
    """Return each seed's change of a metric from the base to the variant, in per cent."""
    new, old = (over_seeds(results[Scenario(name, agent)], metric) for name in (variant, base))
    return percent(new - old, abs(old))


def _earnings(seeds: list[Result]) -> list[tuple[str, str, FloatArray]]:
    """Return the name, unit and values of the profit, and of its parts from grid services."""
    profit = over_seeds(seeds, "profit")
    services = np.sum([over_seeds(seeds, f"profit.{market}") for market in _GRID_SERVICES], axis=0)
    return [
        ("profit", "€ a day", profit),
        ("profit from redispatch", "€ a day", over_seeds(seeds, "profit.redispatch")),
        ("grid services' share of profit", "%", percent(services, profit)),
    ]
