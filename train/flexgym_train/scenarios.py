"""A scenario is one agent in one variant of a config."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from flexgym.cases import Case
from flexgym.cases.curves import CurveCase
from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.case import LocalCase

TRUTHFUL, BEST_RESPONSE = "no-learning", "best-response"
# The names of the classes in flexgym_agents, some of which load only when they are used.
LEARNERS = {
    "q-learning": "QLearning",
    "td3": "Td3",
    "only-intraday": "ManyQLearners",
    "learning": "ManyQLearners",
}
OTHER_AGENTS = {
    TRUTHFUL: "Truthful",
    "rule-based": "RuleBasedGamer",
    "milp": "VirtualPowerPlant",
    BEST_RESPONSE: "BestResponse",
}


@dataclass(frozen=True, slots=True)
class Scenario:
    variant: str
    agent: str

    @property
    def name(self) -> str:
        return f"{self.variant}/{self.agent}" if self.variant else self.agent

    @property
    def learns(self) -> bool:
        return self.agent in LEARNERS


def scenarios_of(variant: str, case: Case | LocalCase | CurveCase) -> list[Scenario]:
    """Truthful bidding always comes first: the cost of gaming is measured against it."""
    agents = dict.fromkeys([TRUTHFUL, *case.config.training.agents])
    return [Scenario(variant, agent) for agent in agents]


def check_agents(file: ConfigFile[Any], case: Case | LocalCase | CurveCase) -> None:
    """Refuses at once what would fail only after the training."""
    agents, error = case.config.training.agents, file.document.error
    _check_traders(file, case) if isinstance(case, LocalCase) else _check_unit(file, case)
    needed = ["tensorboard"] * any(agent in LEARNERS for agent in agents)
    if not all(map(find_spec, needed + ["stable_baselines3"] * ("td3" in agents))):
        cause = 'training needs the extra "train": pip install "flexgym[train]"'
        raise error(("training", "agents"), cause)


def _check_unit(file: ConfigFile[Any], case: Case | CurveCase) -> None:
    agents, error = case.config.training.agents, file.document.error
    if len(case.strategic) > 1:
        names = ", ".join(case.strategic_names)
        cause = f"a comparison has one strategic unit, not {names}."
        raise error(("strategic", "units"), f"{cause} For several, use flexgym.parallel_env.")
    if isinstance(case, CurveCase):
        if "td3" in agents and not case.config.strategic.normalize_actions:
            raise error(("training", "agents"), "td3 needs strategic.normalize_actions=true.")
    elif "milp" in agents:
        markets = case.config.strategic.markets
        day_ahead = case.config.stages[case.stage_index("day-ahead")].label
        if case.battery is None or (markets and day_ahead not in markets):
            cause = "the milp agent needs a strategic.battery that bids day-ahead."
            raise error(("training", "agents"), cause)


def _check_traders(file: ConfigFile[Any], case: LocalCase) -> None:
    config, location = case.config, ("training", "agents")
    chosen = config.strategic.markets
    markets = {stage.market for stage in config.stages if chosen is None or stage.label in chosen}
    for agent, needed in ("only-intraday", {"intraday"}), ("learning", {"intraday", "flexibility"}):
        if agent not in config.training.agents:
            continue
        if not case.strategic.size or not markets & needed:
            cause = f"{agent} needs agents that bid in a stage of {' or '.join(sorted(needed))}."
            raise file.document.error(location, cause)
        if config.strategic.continuous:
            raise file.document.error(location, f"{agent} needs strategic.continuous=false.")
