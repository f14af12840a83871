"""What all agents have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation


class Agent(ABC):
    """A policy with Stable-Baselines3's `predict`. It never explores."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[FloatArray, None]:
        """The action for one observation, or for a batch of them."""
        observation = np.asarray(observation, dtype=np.float32)
        action = self.act(np.atleast_2d(observation))
        return action.reshape(*observation.shape[:-1], -1), None

    @abstractmethod
    def act(self, observation: Observation) -> FloatArray:
        """(batch, size) observations to (batch, size) actions."""


def game_of(env: Any) -> Game:
    """The game behind a single, vector or parallel environment, however it is wrapped."""
    return env if isinstance(env, Game) else env.unwrapped.game
