"""A stored network as a Stable-Baselines3 model, on the environment's own spaces."""

from dataclasses import asdict
from itertools import pairwise
from math import sinh

import gymnasium
import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import TD3
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.td3.policies import Actor, TD3Policy

from flexgym.envs.actions import STRETCH
from flexgym.errors import InputError
from flexgym_agents.formats import Description
from flexgym_agents.neighbours import CRITICS, best_offsets
from flexgym_agents.policies import NetworkPolicy, stretch_to_bounds
from flexgym_agents.views import View

__all__ = ["ExportedPolicy", "to_stable_baselines3"]

Shapes = dict[str, list[int]]  # of arrays, by name


class Bidder(torch.nn.Module):
    """`NetworkPolicy` in torch, so that gradients pass from the action to the weights."""

    mean: torch.Tensor
    spread: torch.Tensor

    def __init__(self, view: View, layers: list[int], critics: Shapes) -> None:
        super().__init__()
        self.critics = torch.nn.Module()  # They choose among neighbours, and are not trained.
        for name, shape in critics.items():
            self.critics.register_buffer(name, torch.zeros(shape))
        self._view = view
        sizes = [view.feature_size, *layers, view.action_size]
        self.layers = torch.nn.ModuleList(
            torch.nn.Linear(inputs, outputs) for inputs, outputs in pairwise(sizes)
        )
        self.register_buffer("mean", torch.zeros(view.feature_size))
        self.register_buffer("spread", torch.ones(view.feature_size))

    def forward(self, observation: torch.Tensor) -> torch.Tensor:
        """Return the (batch, size) actions for the environment's (batch, size) observations."""
        view = self._view
        features = torch.as_tensor(view.features(observation.numpy(force=True)))
        values = standardised = (features.to(self.mean.device) - self.mean) / self.spread
        for index, layer in enumerate(self.layers):
            values = layer(values.relu() if index else values)
        values = values.tanh()
        critics = {name: array.numpy(force=True) for name, array in self.critics.named_buffers()}
        if critics:
            seen = standardised.numpy(force=True)
            proposed = values.numpy(force=True)
            values = values + values.new_tensor(best_offsets(view, critics, seen, proposed))
        chosen: torch.Tensor = stretch_to_bounds(values)  # type: ignore[arg-type, assignment]
        action = chosen.reshape(-1, view.episodes, view.action_size).transpose(1, 2)
        action = action.reshape(len(observation), -1)
        if not view.costs:
            return action
        market = observation[:, -view.markets :].argmax(dim=1)
        up, down = action.new_tensor(view.costs)[market].unbind(1)
        price, volume = action[:, : view.periods], action[:, view.periods :]
        cost = torch.where(volume < 0, down, up) if view.parts > 1 else up
        markup = torch.sinh(STRETCH * price) / sinh(STRETCH)
        return torch.cat([cost + markup - markup.abs() * cost, volume], dim=1)


class ExportedPolicy(TD3Policy):
    """The policy class of the models that `to_stable_baselines3` makes.

    Exported archives name this class, so it keeps its module and its arguments. You need not build
    it yourself.

    Args:
        *args: Those of Stable-Baselines3's `TD3Policy`.
        view: The layout of the policy's features and actions, as stored with it.
        critics: The shapes of the stored critics' arrays by name, if they choose among the bids
            around the actor's.
        **kwargs: Those of `TD3Policy`.
    """

    def __init__(
        self, *args: object, view: Description, critics: Shapes | None = None, **kwargs: object
    ) -> None:
        self._view = View(**view)
        self._critics = critics or {}
        super().__init__(*args, **kwargs)  # type: ignore[arg-type]

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        """Return an actor that takes the environment's own observations, and gives its actions."""
        actor = super().make_actor(features_extractor)
        bidder = Bidder(self._view, actor.net_arch, self._critics)
        actor.mu = torch.nn.Sequential(bidder).to(self.device)
        return actor


def to_stable_baselines3(policy: object) -> TD3:
    """Convert a trained TD3 policy to a Stable-Baselines3 model that bids as the policy does.

    To train the model further, save it and load it with `env=`. Its critics start untrained.

    Args:
        policy: The TD3 policy of one bidder in auctions, from `train` or `load_policy`.

    Returns:
        The model, on the environment's own observation and action spaces.

    Raises:
        InputError: For any other policy.
    """
    if type(policy) is not NetworkPolicy:
        raise InputError(
            "Only the TD3 policy of one bidder in auctions becomes a Stable-Baselines3 model. Any "
            "other has `predict`, and works as it is in evaluate_policy."
        )
    view = policy.view
    if view.stores:
        raise InputError(
            "This policy cuts its bids to its stores' levels, which a network cannot do. "
            "It has `predict`, and works as it is in evaluate_policy."
        )
    arrays = policy.arrays
    depth = sum(name.startswith("weight") for name in arrays)
    spaces: gymnasium.Env[object, object] = gymnasium.Env()
    bound = 2 if view.costs or view.shared else 10  # those of the environments
    spaces.observation_space = Box(-bound, bound, (view.units * view.observation_size,), np.float32)
    spaces.action_space = Box(-1, 1, (view.units * view.parts * view.periods,), np.float32)
    layers = [len(arrays[f"bias{layer}"]) for layer in range(depth - 1)]
    critics = {name: a for name, a in arrays.items() if name.startswith((*CRITICS, "offsets"))}
    shapes = {name: list(array.shape) for name, array in critics.items()}
    with torch.random.fork_rng(devices=[]):
        options = {"view": asdict(view), "net_arch": layers, "critics": shapes}
        model = TD3(ExportedPolicy, spaces, gamma=1, policy_kwargs=options, device="cpu")
    state = {name: arrays[name] for name in ("mean", "spread")}
    state |= {f"critics.{name}": array for name, array in critics.items()}
    for layer in range(depth):
        state[f"layers.{layer}.weight"] = arrays[f"weight{layer}"]
        state[f"layers.{layer}.bias"] = arrays[f"bias{layer}"]
    for actor in model.actor, model.actor_target:
        actor.mu[0].load_state_dict({name: torch.tensor(array) for name, array in state.items()})
    return model
