"""What the report's findings and sections read."""

from dataclasses import dataclass
from functools import cached_property

from flexgym.model.case import Bidding, Case
from flexgym_train.gaming import Gaming, gaming_in, reference_design
from flexgym_train.ranking import Rankings, has_seeds
from flexgym_train.report.wording import agent_title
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
        """The time that each figure of a summary covers: "a day", or "an hour"."""
        return "a day" if dates_of(self.case) else "an hour"

    @property
    def money_unit(self) -> str:
        """The unit of a summary's sums of money in a table's header."""
        return "€/day" if self.span == "a day" else "€/h"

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
        """Return the time that a variant's estimates cover: "a year", or else `span`."""
        return "a year" if has_year(self.cases[variant]) else self.span

    def lacks_seeds(self, agent: str) -> bool:
        """Whether an agent's results depend on the seed, and some variant has only one."""
        fewest = min(len(seeds) for seeds in self.run.record.seeds.values())
        return has_seeds(self.run, agent) and fewest < 2

    def has(self, metric: str) -> bool:
        """Whether any scenario has this metric in its summary."""
        return bool(self.with_metric(metric))

    def with_metric(self, metric: str) -> Results:
        """Return the scenarios whose summary has this metric."""
        return {s: seeds for s, seeds in self.results.items() if metric in seeds[0].summary}

    def with_arrays(self, prefix: str) -> Results:
        """Return the scenarios that have recorded arrays named "prefix/…"."""
        return {s: seeds for s, seeds in self.results.items() if seeds[0].under(prefix)}

    def agents_in(self, variant: str) -> dict[str, list[Result]]:
        """Return a variant's results by agent, each with one for every seed."""
        return {s.agent: seeds for s, seeds in self.results.items() if s.variant == variant}

    def lead(self, variant: str) -> Scenario:
        """Return a variant's main scenario, by a fixed order of agents and not by its results."""
        order = _LEADING_MANY if len(self.cases[variant].players) > 1 else _LEADING_ONE
        candidates = (Scenario(variant, agent) for agent in order)
        return next(scenario for scenario in candidates if scenario in self.results)

    def title(self, agent: str, variant: str | None = None) -> str:
        """What a sentence calls an agent, by default in the first variant."""
        case = self.cases[variant or self.variant]
        if agent == BEST_RESPONSE and len(case.players) > 1:
            return "iterated best response"
        return _TITLES.get((case.bidding, agent), agent_title(agent))

    def shown(self, variant: str) -> tuple[Result, str]:
        """The result that a variant's pictures show, and words for it."""
        scenario = self.lead(variant)
        result = self.results[scenario][0]
        title = self.title(scenario.agent, variant)
        if result.policy_step:
            title += f", seed 0, as it stood at step {result.policy_step:,}"
        return result, title
