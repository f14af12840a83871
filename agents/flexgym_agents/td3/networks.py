"""The actor and critics of `Td3`, as policies of Stable-Baselines3.

Both policies give the critics a fine view of the price, since profit drops off a cliff at a rival's
bid. `PriceEncodingPolicy` plays the actor's bid. `NeighbourSearchPolicy` lets the critics choose
among the bids around it, as `flexgym_agents.neighbours` does for a stored policy.
"""

import torch
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.td3.policies import Actor, TD3Policy
from torch import Tensor

from flexgym.arrays import FloatArray
from flexgym_agents.neighbours import CRITICS
from flexgym_agents.storage import Arrays, nest
from flexgym_agents.td3.additions import PRICE_BINS, bin_centres, encode_prices
from flexgym_agents.views import View

_INTERVALS = 16, 64, 256  # into which each table cuts the range of prices
_SAMPLED_NEIGHBOURS = 8  # neighbours for each action in training


class PriceEncoding(torch.nn.Module):
    """A critic's first module: it appends the encoded prices to the state and the action."""

    rungs: torch.Tensor  # the centres of the bins; checkpoints store them under this name

    def __init__(self, prices: slice) -> None:
        super().__init__()
        self._prices = prices
        self.register_buffer("rungs", bin_centres())

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return torch.cat([inputs, encode_prices(inputs[:, self._prices], self.rungs)], dim=1)


class FirstFeatures(BaseFeaturesExtractor):
    """Passes on the first inputs only, which hides the critics' further inputs from the actor."""

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return inputs[:, : self.features_dim]


class PlainPolicy(TD3Policy):
    """Networks without dropout or batch normalisation."""

    def set_training_mode(self, mode: bool) -> None:
        """Do nothing: there is only one mode, and telling every layer at every step is slow."""


class PriceEncodingPolicy(PlainPolicy):
    """TD3's policy, with critics that also get a piecewise linear encoding of each price.

    Args:
        prices: How many prices stand at the start of an action.
        features: How many inputs come from the observation. The actor sees only these.
    """

    def __init__(self, *args: object, prices: int, features: int, **kwargs: object) -> None:
        self._prices = prices
        self._features = features
        super().__init__(*args, **kwargs)  # type: ignore[arg-type]

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        return super().make_actor(FirstFeatures(self.observation_space, self._features))

    def make_critic(
        self, features_extractor: BaseFeaturesExtractor | None = None
    ) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)
        first = critic.features_extractor.features_dim
        for network in critic.q_networks:
            assert isinstance(network, torch.nn.Sequential)
            layer = network[0]
            assert isinstance(layer, torch.nn.Linear)
            inputs = layer.in_features + self._prices * PRICE_BINS
            network[0] = torch.nn.Linear(inputs, layer.out_features)
            network.insert(0, PriceEncoding(slice(first, first + self._prices)))
        return critic


def layer_arrays(network: torch.nn.Module) -> Arrays:
    """Return copies of a network's linear layers, as `weight0`, `bias0` and so on."""
    arrays: Arrays = {}
    layers = [part for part in network.modules() if isinstance(part, torch.nn.Linear)]
    for index, layer in enumerate(layers):
        arrays[f"weight{index}"] = layer.weight.detach().numpy().copy()
        arrays[f"bias{index}"] = layer.bias.detach().numpy().copy()
    return arrays


class PriceEmbedding(torch.nn.Module):
    """A critic's first layer: the usual linear one, plus a learned embedding of each price.

    The embedding is the sum of three lookup tables, interpolated linearly. The coarse tables learn
    fast, and the fine one places a cliff. Each market and side has its own tables, since a price
    means something else in each.
    """

    def __init__(self, linear: torch.nn.Linear, view: View) -> None:
        super().__init__()
        self.linear = linear
        self._view = view
        self._intervals = torch.tensor(_INTERVALS)
        knots = self._intervals + 1
        self._first_knot = knots.cumsum(0) - knots
        self._knots = int(knots.sum())
        self._shape = view.steps, view.markets, 2
        rows = view.steps * view.markets * 2 * self._knots
        self.tables = torch.nn.Parameter(torch.zeros(rows, linear.out_features))

    def forward(self, inputs: Tensor) -> Tensor:
        view = self._view
        market = inputs[:, view.rows : view.rows + view.markets].argmax(dim=1, keepdim=True)
        side = (inputs[:, -1:] < 0) * int(view.parts > view.steps)
        table = (torch.arange(view.steps) * view.markets + market) * 2 + side
        prices = inputs[:, view.feature_size : view.feature_size + view.steps]
        return self._look_up(table, prices).add_(self.linear(inputs))

    def merged(self) -> Tensor:
        """Return the (step, market, side, knot, neuron) sum of the tables, at the finest knots."""
        tables = torch.arange(len(self.tables) // self._knots)
        prices = torch.linspace(-1, 1, max(_INTERVALS) + 1)
        table, price = torch.broadcast_tensors(tables[:, None], prices)
        values = self._look_up(table.reshape(-1, 1), price.reshape(-1, 1))
        return values.reshape(*self._shape, len(prices), -1)

    def _look_up(self, table: Tensor, prices: Tensor) -> Tensor:
        """Return the (batch, neuron) embedding, from (batch, step) table numbers and prices."""
        position = (prices[..., None] + 1) * (self._intervals / 2)
        knot = torch.minimum(position.detach().long(), self._intervals - 1)
        row = (table[..., None] * self._knots + self._first_knot + knot).flatten(1)
        share = (position - knot).flatten(1)
        return torch.nn.functional.embedding_bag(
            torch.cat([row, row + 1], dim=1),
            self.tables,
            mode="sum",
            per_sample_weights=torch.cat([1 - share, share], dim=1),
        )


class NeighbourSearchPolicy(PlainPolicy):
    """A policy whose action is the one that the first critic values most, near the actor's.

    Args:
        view: The layout of the features and the action.
        offsets: (neighbour, action), added to the actor's action. The first is zero.
    """

    def __init__(self, *args: object, view: View, offsets: FloatArray, **kwargs: object) -> None:
        self.view = view
        self.offsets = torch.tensor(offsets, dtype=torch.float32)
        super().__init__(*args, **kwargs)  # type: ignore[arg-type]

    def make_critic(
        self, features_extractor: BaseFeaturesExtractor | None = None
    ) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)
        for network in critic.q_networks:
            assert isinstance(network, torch.nn.Sequential)
            layer = network[0]
            assert isinstance(layer, torch.nn.Linear)
            network[0] = PriceEmbedding(layer, self.view)
        return critic

    def best_neighbour(
        self, state: Tensor, action: Tensor, tried: int = _SAMPLED_NEIGHBOURS
    ) -> Tensor:
        """Return the (batch, action) best of `tried` random neighbours, by a target critic."""
        drawn = torch.randint(len(self.offsets), (len(state), tried))
        drawn[:, 0] = 0
        candidates = (action[:, None] + self.offsets[drawn]).clamp(-1, 1)
        states = state.repeat_interleave(tried, dim=0)
        q_values = self.critic_target.q1_forward(states, candidates.flatten(0, 1))
        best = q_values.reshape(len(state), -1).argmax(dim=1)
        return candidates[torch.arange(len(state)), best]

    def critic_arrays(self) -> Arrays:
        """Return the target critics for a stored policy. They are averages, and so less noisy."""
        arrays: Arrays = {"offsets": self.offsets.numpy().astype(float)}
        for name, network in zip(CRITICS, self.critic_target.q_networks, strict=True):
            assert isinstance(network, torch.nn.Sequential)
            first = network[0]
            assert isinstance(first, PriceEmbedding)
            table = {"table": first.merged().detach().numpy()}
            arrays |= nest(name, layer_arrays(network) | table)
        return arrays

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        assert isinstance(observation, Tensor)
        return self.best_neighbour(observation, self.actor(observation))


class NeighbourSearchTarget(torch.nn.Module):
    """Replaces the target actor, so that a next state is valued at its best neighbouring action."""

    def __init__(self, policy: NeighbourSearchPolicy) -> None:
        super().__init__()
        self.actor = policy.actor_target
        self._best_neighbour = policy.best_neighbour

    def forward(self, state: Tensor) -> Tensor:
        return self._best_neighbour(state, self.actor(state))
