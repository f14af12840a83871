"""What all agents have in common."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from flexgym.envs.base_game import BaseGame, Observed
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.errors import InputError, did_you_mean
from flexgym.model.case import Bidding, Case

# Why nothing can search or learn under central commitment. It ends a sentence.
ONLY_EVALUATED = "would solve a MILP for each trial: set operation.commitment=self"


class Agent(ABC):
    """The base of FlexGym's agents: a policy with Stable-Baselines3's `predict`."""

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Observed, None]:
        """Choose the action for one observation, or for a batch of them.

        Args:
            observation: (size,) or (batch, size), as the environment gives it.
            state: Ignored, since no agent is recurrent.
            episode_start: Ignored.
            deterministic: Ignored, since no agent explores.

        Returns:
            The action or the batch of actions, and None in place of a recurrent state.
        """
        seen = np.asarray(observation, dtype=np.float32)
        actions = self.act(np.atleast_2d(seen))
        return actions.reshape(*seen.shape[:-1], -1), None

    @abstractmethod
    def act(self, observation: Observation) -> Observed:
        """Return the (batch, size) actions for (batch, size) observations."""


def any_game_of(env: object) -> BaseGame:
    """Return the game behind a single, vector or parallel environment, however it is wrapped."""
    unwrapped = getattr(env, "unwrapped", None)
    game = getattr(unwrapped, "game", env)
    if not isinstance(game, BaseGame):
        raise InputError(f"An agent needs a FlexGym environment, not a {type(env).__name__}.")
    return game


def game_of(env: object) -> Game:
    """Return an environment's game, which must be one in which a step is one market."""
    game = any_game_of(env)
    require(game.case, Bidding.PRICES, Bidding.SLOPES, Bidding.NEEDS)
    assert isinstance(game, Game)
    return game


def player_of(game: BaseGame, name: str | None) -> int:
    """Return the index of a unit or firm among the case's players; by default the first's."""
    names = game.case.player_names
    if name is not None and name not in names:
        raise InputError(f'No agent bids for "{name}".{did_you_mean(name, names)}')
    return 0 if name is None else names.index(name)


def misfit(case: Case, *kinds: Bidding) -> str | None:
    """Return why an agent that makes these kinds of bids cannot bid in a case, or None."""
    if case.bidding in kinds:
        return None
    needed = " or ".join(kind.value for kind in kinds)
    return f"needs agents that decide {needed}, and here they decide {case.bidding.value}"


def require(case: Case, *kinds: Bidding) -> None:
    """Raise an InputError unless the case's agents make one of these kinds of bids."""
    if cause := misfit(case, *kinds):
        raise InputError(f"This {cause}.")
