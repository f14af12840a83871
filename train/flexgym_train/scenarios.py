"""A scenario is one agent in one variant of a config."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from flexgym.model.case import Case
from flexgym_agents.catalogue import AGENTS
from flexgym_agents.rollout import AnyPolicy

TRUTHFUL, BEST_RESPONSE = "no-learning", "best-response"
ANTICIPATING, EVERYONE_ANTICIPATES = "anticipating", "everyone-anticipates"
RULE, HINDSIGHT, EQUILIBRIUM = "rule-based", "hindsight", "equilibrium"
LEARNERS = tuple(name for name, kind in AGENTS.items() if kind.learner)
# A report shows the first that it has.
LEADING_LEARNERS = tuple(dict.fromkeys(["policy-iteration", "td3", "learning", *LEARNERS]))
OwnAgent = Callable[[Case, int], AnyPolicy]  # from a case and a seed


@dataclass(frozen=True, slots=True)
class Scenario:
    """One agent in one variant. The variant is "" in a config without variants."""

    variant: str
    agent: str

    @property
    def name(self) -> str:
        return f"{self.variant}/{self.agent}" if self.variant else self.agent

    @property
    def learns(self) -> bool:
        return self.agent in LEARNERS


def scenarios_of(variant: str, case: Case, own_agents: Iterable[str] = ()) -> list[Scenario]:
    """List a variant's scenarios. Truthful bidding is always among them, and comes first."""
    agents = dict.fromkeys([TRUTHFUL, *case.config.training.agents, *own_agents])
    return [Scenario(variant, agent) for agent in agents]


def notes_by_variant(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """Each variant's notes in one list. A note that holds for only some variants names them."""
    variants: dict[str, list[str]] = {}
    for variant, own in notes.items():
        for note in dict.fromkeys(own):
            variants.setdefault(note, []).append(variant)
    return [
        note if len(names) == len(notes) else f"{', '.join(names)}: {note}"
        for note, names in variants.items()
    ]
