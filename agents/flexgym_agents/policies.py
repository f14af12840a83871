"""Trained policies. They consist of arrays, and run without PyTorch."""

from abc import abstractmethod
from dataclasses import asdict
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Observed
from flexgym.envs.observations import Observation
from flexgym_agents.agent import Agent
from flexgym_agents.neighbours import best_offsets
from flexgym_agents.storage import Arrays, save_arrays
from flexgym_agents.views import View

SATURATION = 0.9  # the network's output at which its action reaches ±1


class LearnedPolicy(Agent):
    """The policy of one unit, or one that all units of a firm share."""

    kind: ClassVar[str]

    def __init__(self, view: View, arrays: Arrays) -> None:
        self.view = view
        self.arrays = arrays

    def act(self, observation: Observation) -> Observed:
        stacked = {name: array[None] for name, array in self.arrays.items()}  # of one learner
        features = self.view.features(observation)
        chosen = self.choose(self.view, stacked, features[None])
        return self.view.action(chosen[0], observation)

    @staticmethod
    @abstractmethod
    def choose(view: View, arrays: Arrays, features: Observation) -> FloatArray:
        """Return (learner, episode, action) outputs for (learner, episode, feature) inputs.

        The first axis of each array is the learner.
        """

    def with_arrays(self, arrays: Arrays) -> Self:
        return type(self)(self.view, arrays)

    def save(self, path: str | Path) -> None:
        """Write the policy to a file that `load_policy` reads."""
        save_arrays(Path(path), {"policy": self.kind, "view": asdict(self.view)}, self.arrays)


class NetworkPolicy(LearnedPolicy):
    """A multilayer perceptron on standardised features, with ReLU and a final tanh.

    If its arrays hold critics, they choose among the neighbours of that action.
    """

    kind = "network"

    @staticmethod
    def choose(view: View, arrays: Arrays, features: Observation) -> FloatArray:
        values = standardised = (features - arrays["mean"][:, None]) / arrays["spread"][:, None]
        layers = sum(name.startswith("weight") for name in arrays)
        for layer in range(layers):
            weight = arrays[f"weight{layer}"].astype(float)
            bias = arrays[f"bias{layer}"]
            values = values @ weight.swapaxes(1, 2) + bias[:, None]
            values = np.maximum(values, 0) if layer < layers - 1 else np.tanh(values)
        if "offsets" in arrays:
            for learner, action in enumerate(values):
                own = {name: array[learner] for name, array in arrays.items()}
                action += best_offsets(view, own, standardised[learner], action)
        return stretch_to_bounds(values)


class TraderPolicy(NetworkPolicy):
    """A network that places orders in the order book."""

    kind = "trader-network"


def stretch_to_bounds(output: FloatArray) -> FloatArray:
    """Stretch a tanh output so that it reaches ±1, where the best bid often lies."""
    return (output / SATURATION).clip(-1, 1)


class TablePolicy(LearnedPolicy):
    """The greedy policy of a Q-table, among the bids that were tried in each state."""

    kind = "table"

    @staticmethod
    def choose(view: View, arrays: Arrays, features: Observation) -> FloatArray:
        states = table_rows(view, arrays, features)
        return arrays["bids"][0, greedy_actions(arrays, states)]


def flat_table(arrays: Arrays) -> tuple[FloatArray, FloatArray]:
    """Return the stacked Q-values and visit counts as (learner · state, bid) views."""
    values = arrays["values"]
    visits = arrays["visits"]
    return values.reshape(-1, values.shape[2]), visits.reshape(-1, values.shape[2])


def table_rows(view: View, arrays: Arrays, features: Observation) -> IntArray:
    """Return the (learner, episode) rows of `flat_table` that hold these features' states.

    A state is a market, a period, and a bin for each quantity.
    """
    edges = arrays["edges"]
    learners, _, quantities, edge_count = edges.shape
    market = features[0, :, view.rows : view.rows + view.markets].argmax(axis=1)
    period = np.arange(len(market)) % view.periods_apart
    values = features[..., arrays["quantities"][0], None]
    bins = (values > edges[:, market]).sum(axis=3)  # (learner, episode, quantity)
    learner = np.arange(learners)[:, None]
    shape = (learners, view.markets, view.periods_apart) + (edge_count + 1,) * quantities
    return np.ravel_multi_index((learner, market, period, *bins.transpose(2, 0, 1)), shape)


def greedy_actions(arrays: Arrays, rows: IntArray) -> IntArray:
    """Return the best bid in these rows. A state that was never visited takes the first bid."""
    values, visits = flat_table(arrays)
    visited, place = np.unique(rows, return_inverse=True)
    best = np.where(visits[visited] > 0, values[visited], -np.inf).argmax(axis=1)
    return best[place].reshape(rows.shape)
