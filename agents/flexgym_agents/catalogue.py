"""The agents that a comparison knows, by the names of their scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import flexgym_agents
from flexgym.envs.base_game import BaseGame, Policy
from flexgym.model.case import Bidding, Case
from flexgym_agents.agent import ONLY_EVALUATED, misfit
from flexgym_agents.best_response import BestResponse
from flexgym_agents.joint.double_oracle import MixedBids
from flexgym_agents.learner import Learner, StoredPolicy
from flexgym_agents.policy_iteration import PolicyIteration
from flexgym_agents.price_taker import PriceTaker
from flexgym_agents.q_learning import ManyQLearners, QLearning
from flexgym_agents.rollout import ByPolicy, Profile
from flexgym_agents.rules import Anticipating, ByRule, RuleBasedGamer
from flexgym_agents.trading.hindsight import Hindsight


def _needs_a_turn(case: Case) -> str | None:
    return None if case.turns else "needs an agent, and a stage in which it bids"


@dataclass(frozen=True, slots=True)
class AgentKind:
    """One way to bid. It has a `learner`, or else a `profile`."""

    title: str  # as it stands in a sentence
    learner: Callable[[Case, int], Learner[StoredPolicy]] | None = None  # from a case and a seed
    profile: Callable[[BaseGame], Profile] | None = None
    # Why it cannot bid in a case, or None. The text ends a sentence that its name starts.
    refusal: Callable[[Case], str | None] = _needs_a_turn
    as_played: Callable[[Case], Case] = lambda case: case  # changes the case for this scenario
    sees_the_day: bool = False  # whether its profile reads the day that its game has open


def _for_plants(case: Case) -> str | None:
    return misfit(case, Bidding.PRICES)


def _for_one_player(case: Case) -> str | None:
    if cause := PolicyIteration.refusal(case):
        return cause
    return "trains one unit or firm alone" if len(case.players) > 1 else None


def _for_several_plants(case: Case) -> str | None:
    if cause := _for_plants(case) or _needs_a_turn(case):
        return cause
    if len(case.players) < 2:
        return "needs several units or firms: a lone one's equilibrium is its best-response"
    return None


def _alone(agent: Callable[[BaseGame], Policy], game: BaseGame) -> Profile:
    return ByPolicy(game, [agent(game)])


def _td3(case: Case, seed: int) -> Learner[StoredPolicy]:
    return flexgym_agents.Td3(case, seed)  # which loads torch


def _intraday_turns(case: Case) -> list[str]:
    return [
        case.stages[turn].label for turn in case.turns if not case.stages[turn].buys_flexibility
    ]


def _only_intraday(case: Case) -> Case:
    """Return a case whose agents skip the flexibility markets, and train for as many days."""
    config = case.config
    markets = _intraday_turns(case)
    steps = max(config.training.steps * len(markets) // len(case.turns), 1)
    changes = {
        "strategic": config.strategic.model_copy(update={"markets": markets}),
        "training": config.training.model_copy(update={"steps": steps}),
    }
    return replace(case, config=config.model_copy(update=changes))


def _needs_intraday(case: Case) -> str | None:
    if cause := ManyQLearners.refusal(case):
        return cause
    return None if _intraday_turns(case) else "needs agents that bid in an intraday stage"


AGENTS: dict[str, AgentKind] = {
    "no-learning": AgentKind("truthful bidding", profile=ByRule, refusal=lambda case: None),
    "everyone-anticipates": AgentKind(
        "anticipation by all units",
        profile=Anticipating,
        refusal=_for_plants,
        as_played=lambda case: replace(case, everyone_anticipates=True),
    ),
    "anticipating": AgentKind(
        "price takers' anticipation", profile=Anticipating, refusal=_for_plants
    ),
    "rule-based": AgentKind("the rule-based gamer", profile=partial(ByRule, rule=RuleBasedGamer)),
    "milp": AgentKind(
        "the MILP",
        profile=partial(ByRule, rule=PriceTaker),
        refusal=lambda case: _needs_a_turn(case) or PriceTaker.refusal(case),
        sees_the_day=True,
    ),
    "best-response": AgentKind(
        "the best response",
        profile=partial(_alone, BestResponse),
        refusal=lambda case: ONLY_EVALUATED if case.plants.is_central else _needs_a_turn(case),
        sees_the_day=True,
    ),
    "equilibrium": AgentKind(
        "the mixed equilibrium", profile=MixedBids, refusal=_for_several_plants, sees_the_day=True
    ),
    "hindsight": AgentKind(
        "hindsight",
        profile=partial(_alone, Hindsight),
        refusal=lambda case: misfit(case, Bidding.ORDERS),
        sees_the_day=True,
    ),
    "q-learning": AgentKind("Q-learning", QLearning, refusal=Learner.refusal),
    "td3": AgentKind("TD3", _td3, refusal=Learner.refusal),
    "policy-iteration": AgentKind("policy iteration", PolicyIteration, refusal=_for_one_player),
    "learning": AgentKind("Q-learning", QLearning, refusal=ManyQLearners.refusal),
    "only-intraday": AgentKind(
        "Q-learning in the intraday auctions alone",
        QLearning,
        refusal=_needs_intraday,
        as_played=_only_intraday,
    ),
}
