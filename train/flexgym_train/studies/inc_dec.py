"""The study `inc-dec`: one unit that learns to game redispatch.

It follows section 5.1 of Zobernig et al. (2025), "Approaches to procurement of balancing and
redispatch and associated incentives of flexibility providers". The loads and line ratings are
FlexGym's own.
"""

from flexgym.arrays import FloatArray
from flexgym_train.results import over_seeds
from flexgym_train.scenarios import BEST_RESPONSE, TRUTHFUL, Scenario
from flexgym_train.studies.figures import Budget, Figure, compare, on_other_data, percent

_GHOST = {"strategic.prices_only": False, "strategic.ghost_share": 0.2}
_AT_COST = {"stages.redispatch.pricing": "cost"}
_VARIANTS = {
    "market": {"training.agents": ["td3", BEST_RESPONSE]},
    "market-ghost": _GHOST,
    "cost": _AT_COST,
    "cost-ghost": _AT_COST | _GHOST,
}
_RIVALS = {"cost": "rivals at cost", "equilibrium": "rivals in equilibrium"}


def inc_dec(budget: Budget) -> list[Figure]:
    """TD3's regret on one fixed day, what ghost volume adds, and a unit that underbids."""
    return benchmark(budget) + underbidding(budget)


def benchmark(budget: Budget) -> list[Figure]:
    """Return the rows for a unit that is scheduled at its true cost, among truthful rivals."""
    settings = {"training.agents": [BEST_RESPONSE], "variants": _VARIANTS, **budget}
    results = compare("inc-dec-benchmark", settings)

    def metric(variant: str, name: str = "profit", agent: str = BEST_RESPONSE) -> FloatArray:
        return over_seeds(results[Scenario(variant, agent)], name)

    def share(variant: str, agent: str = BEST_RESPONSE) -> FloatArray:
        return percent(metric(variant, "profit.redispatch", agent), metric(variant, agent=agent))

    def gain(variant: str) -> FloatArray:
        return percent(metric(f"{variant}-ghost"), metric(variant)) - 100

    ratio = percent(metric("cost-ghost"), metric("market-ghost"))
    return [
        on_other_data("TD3's regret (%)", 0.02, 100 * metric("market", "regret", "td3")),
        on_other_data("redispatch's share of profit: best response (%)", 91.8, share("market")),
        on_other_data("redispatch's share of profit: TD3 (%)", 91.6, share("market", "td3")),
        on_other_data(
            "redispatch's share with 20 % ghost volume (%)", 147.7, share("market-ghost")
        ),
        on_other_data("gain from ghost volume: market-based pay (%)", None, gain("market")),
        on_other_data("gain from ghost volume: cost-based pay (%)", 35, gain("cost")),
        on_other_data("profit with ghost volume: cost-based over market-based (%)", 33, ratio),
    ]


def underbidding(budget: Budget) -> list[Figure]:
    """Return the rows for a unit that is scheduled only if it bids below its cost.

    Its rivals bid their cost, or an equilibrium.
    """
    variants: dict[str, dict[str, object]] = {}
    for rivals in _RIVALS:
        variants[rivals] = {"rivals.default": rivals}
        variants[f"{rivals}-ghost"] = variants[rivals] | _GHOST
    variants["equilibrium"]["training.agents"] = ["td3", BEST_RESPONSE]
    settings = {"training.agents": [BEST_RESPONSE], "variants": variants, **budget}
    results = compare("inc-dec-underbidding", settings)

    def metric(variant: str, name: str, agent: str = BEST_RESPONSE) -> FloatArray:
        return over_seeds(results[Scenario(variant, agent)], name)

    def share(variant: str, agent: str = BEST_RESPONSE) -> FloatArray:
        profit = metric(variant, "profit", agent)
        return percent(metric(variant, "profit.redispatch", agent), profit)

    figures = []
    for rivals, label in _RIVALS.items():
        rows = [
            ("redispatch if truthful (MWh)", None, metric(rivals, "redispatch_volume", TRUTHFUL)),
            ("redispatch if gamed (MWh)", None, metric(rivals, "redispatch_volume")),
            ("day-ahead profit (€)", None, metric(rivals, "profit.day-ahead")),
            ("redispatch profit (€)", None, metric(rivals, "profit.redispatch")),
            ("redispatch's share of profit (%)", 91.8, share(rivals)),
            ("the same with 20 % ghost volume (%)", 147.7, share(f"{rivals}-ghost")),
        ]
        if rivals == "equilibrium":
            rows += [
                ("TD3's regret (%)", 0.02, 100 * metric(rivals, "regret", "td3")),
                ("redispatch's share of TD3's profit (%)", 91.6, share(rivals, "td3")),
                ("equilibrium gap (€)", None, metric(rivals, "equilibrium_gap")),
            ]
        figures += [
            on_other_data(f"underbidding, {label}: {quantity}", published, computed)
            for quantity, published, computed in rows
        ]
    return figures
