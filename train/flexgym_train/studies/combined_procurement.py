"""Zobernig et al., "Approaches to procurement of balancing and redispatch and associated
incentives of flexibility providers", section 5.2. The loads, line ratings, reserve volumes and
series are FlexGym's own.
"""

from flexgym.cases import read_config
from flexgym_train.results import over_seeds
from flexgym_train.scenarios import BEST_RESPONSE, Scenario
from flexgym_train.studies.figures import Budget, Figure, compare, on_other_data, percent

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
    """What changes when balancing reserve also serves redispatch, for a unit with market power."""
    shipped = read_config("four-markets").config.variants
    variants = {name: shipped[name] for name in ("baseline", "combined", "increased-volume")}
    results = compare("four-markets", {"variants": variants, "training.seeds": 5, **budget})
    figures = []
    for agent, label in ("td3", "TD3"), (BEST_RESPONSE, "best response"):
        for variant, base, metric, published in _PUBLISHED:
            new, old = (over_seeds(results[Scenario(v, agent)], metric) for v in (variant, base))
            quantity = f"{variant} against {base}: {_LABELS[metric]}, {label} (%)"
            figures.append(on_other_data(quantity, published, percent(new - old, abs(old))))
    return figures
