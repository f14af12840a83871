"""A small network that scores each bid of a menu, fitted to earn most by its choice."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray
from flexgym_agents.storage import Arrays

Floats = NDArray[np.float32]

_HIDDEN_LAYERS = 64, 64
_UPDATES = 1500
_BATCH_SIZE = 256
_LEARNING_RATE = 0.015  # at the start; it falls evenly to zero
# For this share of the updates the network imitates each state's best bids. The gradient of the
# expected regret alone vanishes for a bid that has become unlikely, which is then lost for good.
_IMITATION = 0.3
_IMITATED_REGRET = 0.1  # at which a bid is imitated 1/e as often as the best
_ENTROPY_BONUS = 0.3, 0.03  # at the start and at the end
_LEAST_SPREAD = 1e-5  # of a feature that is not constant
_LEAST_GAIN = 1e-4  # € an episode, for which a network is worth fitting
_LEAST_EXPONENT = -30  # keeps clear of subnormal numbers, which are slow


def scores(network: Arrays, features: Floats) -> FloatArray:
    """Return the network's (state, bid) scores for (state, feature) features."""
    inputs = (features[:, network["inputs"]].astype(float) - network["mean"]) / network["spread"]
    layers = range(sum(name.startswith("weight") for name in network))
    weights = [network[f"weight{layer}"] for layer in layers]
    biases = [network[f"bias{layer}"] for layer in layers]
    return _forward(weights, biases, inputs)[-1].astype(float)


def fit_network(
    features: Floats,
    payoffs: FloatArray,
    weight: FloatArray,
    feature_penalty: float,
    rng: np.random.Generator,
) -> Arrays:
    """Fit a network whose softmax over the bids has the highest expected payoff.

    Args:
        features: (state, feature).
        payoffs: (state, bid), €.
        weight: (state,), how often each state was met.
        feature_penalty: Of a group lasso on the weights of each feature.
        rng: Draws the first weights and the batches.
    """
    inputs = _informative(features)
    mean_payoff = np.average(payoffs, axis=0, weights=weight)
    # What knowing the state is worth, against the best constant bid.
    hindsight = np.average(payoffs.max(axis=1), weights=weight) - mean_payoff.max()
    if not inputs.size or hindsight < _LEAST_GAIN:
        return _constant(int(mean_payoff.round(6).argmax()), payoffs.shape[1])
    mean, spread = features[:, inputs].mean(axis=0), features[:, inputs].std(axis=0)
    standardised = (features[:, inputs] - mean) / spread
    # What each bid forgoes, as a multiple of what the best constant bid does on average.
    regret = ((payoffs.max(axis=1, keepdims=True) - payoffs) / hindsight).astype(np.float32)

    sizes = [len(inputs), *_HIDDEN_LAYERS, payoffs.shape[1]]
    weights = [_random_weights(*shape, rng) for shape in pairwise(sizes)]
    weights[-1][:] = 0
    biases = [np.zeros(size, np.float32) for size in sizes[1:]]
    optimiser = _Adam(weights + biases)
    batches = rng.choice(len(features), (_UPDATES, _BATCH_SIZE), p=weight / weight.sum())
    for update, batch in enumerate(batches):
        progress = update / _UPDATES
        values = _forward(weights, biases, standardised[batch])
        score_gradient = _score_gradient(values[-1], regret[batch], progress)
        gradients = _backward(weights, values, score_gradient)
        length = np.linalg.norm(weights[0], axis=1, keepdims=True)
        gradients[0] += feature_penalty * weights[0] / (length + 1e-6)
        optimiser.step(gradients, _LEARNING_RATE * (1 - progress))

    network: Arrays = {"inputs": inputs, "mean": mean, "spread": spread}
    for layer, (matrix, bias) in enumerate(zip(weights, biases, strict=True)):
        network |= {f"weight{layer}": matrix, f"bias{layer}": bias}
    return network


def _informative(features: Floats) -> NDArray[np.intp]:
    """Return the features that vary, without copies: the units of a firm share their forecasts."""
    _, first = np.unique(features, axis=1, return_index=True)
    distinct = np.sort(first)
    return distinct[features[:, distinct].std(axis=0, dtype=float) > _LEAST_SPREAD]


def _constant(bid: int, bids: int) -> Arrays:
    """Return a network without inputs, which always chooses one bid."""
    none = np.empty(0, np.float32)
    layer = {"weight0": none.reshape(0, bids), "bias0": np.eye(bids, dtype=np.float32)[bid]}
    return {"inputs": none.astype(np.intp), "mean": none, "spread": none, **layer}


def _random_weights(inputs: int, outputs: int, rng: np.random.Generator) -> Floats:
    return rng.normal(0, np.sqrt(2 / inputs), (inputs, outputs)).astype(np.float32)


def _forward(weights: list[Floats], biases: list[Floats], inputs: Floats) -> list[Floats]:
    """Return the inputs, each hidden layer after its ReLU, and the scores."""
    values = [inputs]
    for weight, bias in zip(weights[:-1], biases[:-1], strict=True):
        values.append(np.maximum(values[-1] @ weight + bias, 0))
    return [*values, values[-1] @ weights[-1] + biases[-1]]


def _backward(weights: list[Floats], values: list[Floats], gradient: Floats) -> list[Floats]:
    """Return the gradients of all weights and then of all biases, from that of the scores."""
    of_weights, of_biases = list[Floats](), list[Floats]()
    for layer in reversed(range(len(weights))):
        of_weights.insert(0, values[layer].T @ gradient)
        of_biases.insert(0, gradient.sum(axis=0))
        if layer:
            gradient = (gradient @ weights[layer].T) * (values[layer] > 0)
    return of_weights + of_biases


def _score_gradient(score: Floats, regret: Floats, progress: float) -> Floats:
    """Return the (state, bid) gradient of the loss by the scores.

    The loss is at first the cross-entropy with each state's best bids, and then the expected regret
    with an entropy bonus.
    """
    chance = _softmax(score)
    if progress < _IMITATION:
        gradient = chance - _softmax(regret / np.float32(-_IMITATED_REGRET))
    else:
        start, end = _ENTROPY_BONUS
        entropy_bonus = start * (end / start) ** progress
        cost = regret + entropy_bonus * np.log(chance)
        gradient = chance * (cost - (chance * cost).sum(axis=1, keepdims=True))
    return np.asarray(gradient / len(score))


def _softmax(score: Floats) -> Floats:
    odds = np.exp(np.maximum(score - score.max(axis=1, keepdims=True), _LEAST_EXPONENT))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


class _Adam:
    """Adam (Kingma and Ba, 2015), which changes the parameters in place."""

    def __init__(self, parameters: list[Floats]) -> None:
        self._parameters = parameters
        self._steps = 0
        self._ends = np.cumsum([parameter.size for parameter in parameters]).tolist()
        self._mean, self._square = np.zeros((2, self._ends[-1]), np.float32)

    def step(self, gradients: list[Floats], learning_rate: float) -> None:
        gradient = np.concatenate([each.ravel() for each in gradients]) + 1e-15  # not subnormal
        self._steps += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.01 * (gradient**2 - self._square)
        mean = self._mean / (1 - 0.9**self._steps)
        square = self._square / (1 - 0.99**self._steps)
        change = learning_rate * mean / (np.sqrt(square) + 1e-8)
        for parameter, end in zip(self._parameters, self._ends, strict=True):
            parameter -= change[end - parameter.size : end].reshape(parameter.shape)
