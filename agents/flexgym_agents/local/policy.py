"""The frozen choices of many agents."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from flexgym.arrays import IntArray
from flexgym.envs.local.game import LocalGame
from flexgym.errors import InputError, did_you_mean
from flexgym.simulation.local import LocalDay
from flexgym_agents.storage import Arrays, save_arrays

JointAction = Callable[[IntArray], IntArray]  # (batch, agent, size) observations to actions


class JointPolicy:
    """`choices` holds an action for each agent, stage and state."""

    kind = "joint-table"

    def __init__(self, agents: list[str], arrays: Arrays) -> None:
        self.agents, self.arrays = agents, arrays

    def __call__(self, observation: IntArray) -> IntArray:
        agent = np.arange(len(self.agents))[:, None]
        return self.arrays["choices"][agent, observation[..., -1:], observation[..., :-1]]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Takes PettingZoo's observations by agent. A policy `of` one agent takes arrays too."""
        if isinstance(observation, dict):
            return {
                name: self.of(name).predict(seen)[0] for name, seen in observation.items()
            }, None
        if len(self.agents) > 1:
            raise InputError("This policy holds several agents: choose one with .of(name).")
        return self(np.asarray(observation)[..., None, :])[..., 0, :], None

    def of(self, agent: str) -> "JointPolicy":
        if agent not in self.agents:
            raise InputError(
                f'The policy has no agent "{agent}".{did_you_mean(agent, self.agents)}'
            )
        return JointPolicy([agent], {"choices": self.arrays["choices"][[self.agents.index(agent)]]})

    def with_arrays(self, arrays: Arrays) -> "JointPolicy":
        return JointPolicy(self.agents, arrays)

    def save(self, path: str | Path) -> None:
        save_arrays(Path(path), {"policy": self.kind, "agents": self.agents}, self.arrays)


def bidding_needs(game: LocalGame) -> JointAction:
    """Every agent offers what is left of its need at its desired price."""
    return lambda observation: np.tile(game.actions.truthful, (*observation.shape[:2], 1))


def play_days(game: LocalGame, policy: JointAction, days: IntArray) -> LocalDay:
    """Through the last turn."""
    observation = game.start(days)
    for _ in game.simulator.turns:
        observation = game.play(policy(observation)).observation
    assert game.day is not None
    return game.day


def joint_profit(game: LocalGame, policy: JointAction, days: IntArray) -> float:
    """€ a day for all agents together."""
    day = play_days(game, policy, days)
    by_turn = [day.of_stage(turn, "agent_profit").sum() for turn in game.simulator.turns]
    return float(sum(by_turn) / len(days))
