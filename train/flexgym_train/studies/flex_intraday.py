"""The study `flex-intraday`: many learners in a flexibility market and an intraday market.

It follows the second paper of Aasvær and Ryssdal (2023), "Designing a Zonal Flexibility Market and
Modelling Strategic Opportunities in Combination with the Intraday Market". The grid, schedules and
orders are synthetic, and the slope of the agents' cost, which the thesis omits, is FlexGym's own.
"""

from flexgym.arrays import FloatArray
from flexgym_train.results import over_seeds
from flexgym_train.scenarios import TRUTHFUL, Scenario
from flexgym_train.studies.figures import Budget, Figure, compare, on_other_data, percent

_TWENTY_FIVE_YEARS = {"training.steps": 25 * 365 * 4, "training.decay": 0.0006}
_SURPLUS = {  # M€ a year for agents, intraday traders and flexibility providers: its Table 5.3
    "learning": (40.79, 69.54, 1.94),
    "only-intraday": (32.06, 73.76, 1.60),
    TRUTHFUL: (2.06, 77.12, 1.61),
}
_BY_MARKET = {"flexibility": 2.34, "intraday": 38.45}  # M€ a year with learning: its Table 5.2
_GROUPS = "agents", "intraday-traders", "flexibility-providers"
_SLOPES = 0.125, 0.5, 2


def flex_intraday(budget: Budget) -> list[Figure]:
    """What 40 Q-learning agents earn after 25 years beside a flexibility market."""
    variants = {"thesis": _TWENTY_FIVE_YEARS | dict(budget)}
    for index, slope in enumerate(_SLOPES):  # these train only for the shipped 1,500 days
        variants[f"slope-{index}"] = {
            "strategic.cost_slope": slope,
            "training.agents": ["learning"],
        }
    quick = {"training.seeds": 1, "training.regret_days": 0, "training.deviator_budget": 0}
    results = compare("flex-intraday", {"variants": variants, **quick, **budget})

    def yearly(agent: str, metric: str = "profit", variant: str = "thesis") -> FloatArray:
        return over_seeds(results[Scenario(variant, agent)], metric) * 365 / 1e6

    def learning_against(agent: str, metric: str) -> FloatArray:
        """Return by how many per cent learning changes a metric from another agent's."""
        return percent(yearly("learning", metric), yearly(agent, metric)) - 100

    figures = []
    for agent, row in _SURPLUS.items():
        for group, published in zip(_GROUPS, row, strict=True):
            quantity = f"{agent}: surplus of {group} (M€/year)"
            figures.append(on_other_data(quantity, published, yearly(agent, f"surplus.{group}")))
    gain = learning_against("only-intraday", "profit")
    redispatch = learning_against(TRUTHFUL, "system_cost.redispatch")
    overload = learning_against("only-intraday", "area_overload_before_redispatch")
    stated = round(100 * 82.8 / 83.2 - 100, 1)
    figures += [
        on_other_data("learning against only-intraday: agents' surplus (%)", 27, gain),
        on_other_data("learning against no-learning: redispatch cost (%)", stated, redispatch),
        on_other_data("learning against only-intraday: overload (%)", -1, overload),
    ]
    for market, published in _BY_MARKET.items():
        earned = yearly("learning", f"profit.{market}-1") + yearly("learning", f"profit.{market}-2")
        quantity = f"learning: agents' surplus in the {market} markets (M€/year)"
        figures.append(on_other_data(quantity, published, earned))
    for index, slope in enumerate(_SLOPES):
        quantity = f"cost slope {slope:g}, short training: surplus of agents (M€/year)"
        figures.append(on_other_data(quantity, None, yearly("learning", variant=f"slope-{index}")))
    return figures
