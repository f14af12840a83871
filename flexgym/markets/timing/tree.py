"""How the wind at delivery becomes known."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.markets.timing.checks import numbers, whole


class ScenarioTree:
    """Scenarios of the wind at delivery in MW, in the order of the tree's leaves.

    At each time at which an auction could be held, every node splits its scenarios into
    `branches` runs of equal length, as near as can be. Real time tells the rest apart.
    Scenarios are equally likely unless `weights` says otherwise.
    """

    def __init__(
        self, wind: ArrayLike, branches: Sequence[int], weights: ArrayLike | None = None
    ) -> None:
        self.wind = numbers(wind, "wind", 1, least=0)
        given = np.ones(len(self.wind)) if weights is None else numbers(weights, "weights", 1)
        if given.shape != self.wind.shape or given.min() <= 0:
            raise InputError(f"weights: expected {len(self.wind)} positive numbers, as for wind.")
        self.probability = given / given.sum()
        self.nodes = _nodes(len(self.wind), branches)  # (time, scenario); day-ahead is time 0

    @classmethod
    def bucketed(cls, signals: ArrayLike, wind: ArrayLike, branches: int) -> Self:
        """From sampled paths: what each shows at each auction time, and its wind at delivery.

        `signals` is (path, auction). At each time, a node sorts its paths by their signal.
        """
        seen, outcome = numbers(signals, "signals", 2), numbers(wind, "wind", 1, least=0)
        if len(seen) != len(outcome):
            raise InputError(f"signals: has {len(seen)} paths, but wind has {len(outcome)}.")
        splits, order = [branches] * seen.shape[1], np.arange(len(seen))
        for signal, parent in zip(seen.T, _nodes(len(seen), splits), strict=False):
            order = order[np.lexsort((signal[order], parent))]
        return cls(outcome[order], splits)

    @property
    def auctions(self) -> int:
        return len(self.nodes) - 1

    def expected_wind(self, time: int) -> FloatArray:
        """(node,) MW at delivery, given what is known at that time."""
        node = self.nodes[time]
        return np.bincount(node, self.probability * self.wind) / np.bincount(node, self.probability)

    def uncertainty(self, time: int) -> float:
        """MW: the standard deviation of the wind about what is expected at that time."""
        error = self.wind - self.expected_wind(time)[self.nodes[time]]
        return float(np.sqrt(self.probability @ error**2))


def _nodes(scenarios: int, branches: Sequence[int]) -> IntArray:
    counts = [1]
    for split in branches:
        counts.append(counts[-1] * whole(split, "branches", 1))
    if counts[-1] > scenarios:
        raise InputError(
            f"branches: the last auction has {counts[-1]:,} nodes, but there are only "
            f"{scenarios:,} scenarios. Use fewer branches or more scenarios."
        )
    return np.outer(counts, np.arange(scenarios)) // scenarios
