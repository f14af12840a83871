"""The scenarios in which somebody games, and what each changes against truthful bids."""

from dataclasses import dataclass, replace
from functools import cached_property

from flexgym.model.case import Bidding, Case
from flexgym_train.estimates import Estimate, daily_excess, excess
from flexgym_train.results import Result, Results
from flexgym_train.scenarios import BEST_RESPONSE, EVERYONE_ANTICIPATES, TRUTHFUL, Scenario
from flexgym_train.years import has_year


@dataclass(frozen=True)
class Gaming:
    """A scenario in which plants game, with the truthful results that it is measured against."""

    case: Case
    scenario: Scenario
    seeds: list[Result]
    no_learning: Result  # the players bid truthfully, and their rivals by the config's rules

    @property
    def baseline(self) -> Result:
        """What its cost is measured against."""
        return self.seeds[0].baseline or self.no_learning

    @property
    def before(self) -> Result:
        """What the gamers' gain is measured against: only their own bids differ in it."""
        return self.no_learning if self.is_by_players else self.baseline

    @property
    def is_by_all(self) -> bool:
        return self.scenario.agent == EVERYONE_ANTICIPATES

    @property
    def is_by_players(self) -> bool:
        """Whether the players game by their own bids, and not by a rule for all or for rivals."""
        return self.scenario.agent not in (EVERYONE_ANTICIPATES, TRUTHFUL)

    @property
    def gamers(self) -> tuple[str, ...]:
        """The metrics that hold the gamers' profit."""
        if self.is_by_players:
            return ("profit",)
        return ("profit", "others_profit") if self.is_by_all else ("others_profit",)

    def change(self, *metrics: str) -> Estimate:
        """Return the change in the sum of these metrics against the baseline."""
        return excess(self.case, self.seeds, [self.baseline], metrics)

    @cached_property
    def cost(self) -> Estimate:
        """The rise in the consumers' cost."""
        return self.change("consumers_cost")

    @cached_property
    def gain(self) -> Estimate:
        """What the gamers add to their profit by their own bids.

        A lone best response loses on no day, so a year brings at least what the played days did.
        """
        gain = excess(self.case, self.seeds, [self.before], self.gamers)
        is_lone_best = self.scenario.agent == BEST_RESPONSE and len(self.case.players) == 1
        if gain.low is None or not is_lone_best or not has_year(self.case):
            return gain
        _, played = daily_excess(self.case, self.seeds, [self.before], self.gamers)
        return replace(gain, low=max(gain.low, min(float(played[0].sum()), gain.value)))


def gaming_in(variant: str, case: Case, results: Results) -> list[Gaming]:
    """List a variant's scenarios in which somebody games, the dearest for consumers first.

    A cost whose interval includes zero counts as none, and of equal ones those that pay their
    gamers come first. The list is empty unless plants bid prices.
    """
    no_learning = results[Scenario(variant, TRUTHFUL)][0]
    if case.bidding is not Bidding.PRICES or "consumers_cost" not in no_learning.summary:
        return []
    found = [
        Gaming(case, scenario, seeds, no_learning)
        for scenario, seeds in results.items()
        if scenario.variant == variant and (scenario.agent != TRUTHFUL or seeds[0].baseline)
    ]
    found.sort(key=lambda gaming: not (gaming.gain.is_clear and gaming.gain.value > 0))
    return sorted(found, key=lambda gaming: -gaming.cost.value if gaming.cost.is_clear else 0)


def reference_design(cases: dict[str, Case], results: Results) -> str:
    """The design against which the others are measured.

    It is the first. If that one changes the markets, and so need not be the user's own, a
    design in which gaming costs consumers over twice as much takes its place.
    """
    first = next(iter(cases))
    changes = cases[first].config.variants.get(first, {})
    # A run folder writes the players and the price limits into every variant.
    if all(key.startswith(("strategic.", "prices.")) for key in changes):
        return first
    costs = {}
    for variant, case in cases.items():
        dearest_first = gaming_in(variant, case, results)
        has_clear_cost = dearest_first and dearest_first[0].cost.is_clear
        costs[variant] = dearest_first[0].cost.value if has_clear_cost else 0
    worst = max(costs, key=costs.__getitem__)
    return worst if costs[worst] > 2 * max(costs[first], 0) else first
