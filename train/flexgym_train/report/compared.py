"""What the report's findings and sections read."""

from dataclasses import dataclass
from functools import cached_property

from flexgym.model.case import Bidding, Case
from flexgym_agents.catalogue import AGENTS
from flexgym_train.gaming import Gaming, gaming_in, reference_design
from flexgym_train.ranking import Rankings
from flexgym_train.results import Result, Results
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import (
    ANTICIPATING,
    BEST_RESPONSE,
    EVERYONE_ANTICIPATES,
    HINDSIGHT,
    LEADING_LEARNERS,
    RULE,
    TRUTHFUL,
    Scenario,
)
from flexgym_train.tables import dates_of
from flexgym_train.years import has_year

_LEADING_ONE = *LEADING_LEARNERS, "milp", RULE, BEST_RESPONSE, HINDSIGHT, TRUTHFUL
_LEADING_MANY = *LEADING_LEARNERS, BEST_RESPONSE, ANTICIPATING, EVERYONE_ANTICIPATES, *_LEADING_ONE
_TITLES = {  # where an agent goes by another name
    (Bidding.ORDERS, TRUTHFUL): "no trading",
    (Bidding.ORDERS, RULE): "the rule-based trader",
    (Bidding.NEEDS, TRUTHFUL): "truthful bids for their needs",
}


@dataclass(frozen=True)
class Compared:
    """A run with its results. Its variants may differ in their markets and their players."""

    run: RunFolder
    results: Results
    rankings: Rankings

    @property
    def cases(self) -> dict[str, Case]:
        return self.run.cases

    @property
    def variant(self) -> str:
        """The first variant, which the report describes in full."""
        return next(iter(self.cases))

    @property
    def case(self) -> Case:
        return self.cases[self.variant]

    @property
    def span(self) -> str:
        """What all figures are totals for."""
        return "a day" if dates_of(self.case) else "an hour"

    @cached_property
    def gaming(self) -> dict[str, list[Gaming]]:
        """By variant: the scenarios in which plants game, the dearest for consumers first."""
        return {name: gaming_in(name, case, self.results) for name, case in self.cases.items()}

    @cached_property
    def reference(self) -> str:
        """The variant of which the answers speak, and against which the others are measured."""
        return reference_design(self.cases, self.results)

    def leading_gaming(self, variant: str) -> list[Gaming]:
        """List the scenarios of which the answers speak, the dearest for consumers first.

        They are the one in which the players gain most, and those in which others game by rule.
        """
        by_players = self.gaming_by_players(variant)
        return [g for g in self.gaming[variant] if g is by_players or not g.is_by_players]

    def gaming_by_players(self, variant: str) -> Gaming | None:
        """The scenario in which its players gain most."""
        tried = [gaming for gaming in self.gaming[variant] if gaming.is_by_players]
        return max(
            tried,
            key=lambda each: (round(each.gain.value), each.scenario.agent == BEST_RESPONSE),
            default=None,
        )

    def long_span(self, variant: str) -> str:
        """What a variant's estimates are totals for."""
        return "a year" if has_year(self.cases[variant]) else self.span

    def has(self, metric: str) -> bool:
        """Whether any scenario has this metric in its summary."""
        return bool(self.with_metric(metric))

    def with_metric(self, metric: str) -> Results:
        return {s: seeds for s, seeds in self.results.items() if metric in seeds[0].summary}

    def with_arrays(self, prefix: str) -> Results:
        return {s: seeds for s, seeds in self.results.items() if seeds[0].under(prefix)}

    def agents_in(self, variant: str) -> dict[str, list[Result]]:
        return {s.agent: seeds for s, seeds in self.results.items() if s.variant == variant}

    def lead(self, variant: str) -> Scenario:
        """The scenario that speaks for a variant. Test results play no part in the choice."""
        order = _LEADING_MANY if len(self.cases[variant].players) > 1 else _LEADING_ONE
        return next(s for agent in order if (s := Scenario(variant, agent)) in self.results)

    def title(self, agent: str, variant: str | None = None) -> str:
        """What a sentence calls an agent, by default in the first variant."""
        case = self.cases[variant or self.variant]
        if agent == BEST_RESPONSE and len(case.players) > 1:
            return "iterated best response"
        return _TITLES.get((case.bidding, agent), AGENTS[agent].title if agent in AGENTS else agent)

    def shown(self, variant: str) -> tuple[Result, str]:
        """The result that a variant's pictures show, and words for it."""
        scenario = self.lead(variant)
        result, title = self.results[scenario][0], self.title(scenario.agent, variant)
        if result.policy_step:
            title += f", seed 0, as it stood at step {result.policy_step:,}"
        return result, title
