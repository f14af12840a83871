"""How the wind at delivery becomes known."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.markets.timing.checks import LIST, TABLE, numbers, whole


class ScenarioTree:
    """Scenarios of the wind at delivery, and the times at which they can be told apart.

    Day-ahead, all scenarios share one node. At each time at which an auction could be held, every
    node splits its scenarios into runs of equal length, as near as can be. Real time tells the
    rest apart.

    Args:
        wind: (scenario,) MW at delivery, in the order of the tree's leaves.
        branches: For each auction time, the number of branches into which every node splits.
        weights: (scenario,) positive numbers in proportion to the probabilities. By default all
            scenarios are equally likely.

    Raises:
        InputError: If a number is invalid, or there are more nodes than scenarios.

    Examples:
        At the one auction time it is known whether the wind will be low or high.

        >>> tree = ScenarioTree([100, 200, 500, 600], branches=[2])
        >>> tree.expected_wind(0), tree.expected_wind(1)
        (array([350.]), array([150., 550.]))
        >>> tree.uncertainty(1)
        50.0
    """

    def __init__(
        self, wind: ArrayLike, branches: Sequence[int], weights: ArrayLike | None = None
    ) -> None:
        self.wind = numbers(wind, "wind", LIST, least=0)
        given = np.ones(len(self.wind)) if weights is None else numbers(weights, "weights", LIST)
        if given.shape != self.wind.shape or given.min() <= 0:
            raise InputError(f"weights: expected {len(self.wind)} positive numbers, as for wind.")
        self.probability = given / given.sum()
        self.nodes = _nodes(len(self.wind), branches)  # (time, scenario); day-ahead is time 0

    @classmethod
    def bucketed(cls, signals: ArrayLike, wind: ArrayLike, branches: int) -> Self:
        """Build a tree from sampled paths.

        At each auction time, every node sorts its paths by their signal and splits them into
        equal buckets.

        Args:
            signals: (path, auction): what each path shows at each auction time, such as the wind
                of that hour.
            wind: (path,) MW at delivery.
            branches: The number of buckets into which every node splits.

        Raises:
            InputError: If the shapes differ, or there are more nodes than paths.
        """
        seen = numbers(signals, "signals", TABLE)
        outcome = numbers(wind, "wind", LIST, least=0)
        if len(seen) != len(outcome):
            raise InputError(f"signals: has {len(seen)} paths, but wind has {len(outcome)}.")
        splits = [branches] * seen.shape[1]
        order = np.arange(len(seen))
        for signal, parent in zip(seen.T, _nodes(len(seen), splits), strict=False):
            order = order[np.lexsort((signal[order], parent))]
        return cls(outcome[order], splits)

    @property
    def auctions(self) -> int:
        """The number of times at which an auction could be held."""
        return len(self.nodes) - 1

    def expected_wind(self, time: int) -> FloatArray:
        """Return the (node,) MW that are expected at delivery, given what is known at a time.

        Args:
            time: 0 for day-ahead, and 1 for the earliest auction time.
        """
        node = self.nodes[time]
        return np.bincount(node, self.probability * self.wind) / np.bincount(node, self.probability)

    def uncertainty(self, time: int) -> float:
        """Return the standard deviation in MW of the wind about what is expected at a time.

        Args:
            time: 0 for day-ahead, and 1 for the earliest auction time.
        """
        error = self.wind - self.expected_wind(time)[self.nodes[time]]
        return float(np.sqrt(self.probability @ error**2))


def _nodes(scenarios: int, branches: Sequence[int]) -> IntArray:
    """Return the (time, scenario) node in which each scenario lies."""
    counts = [1]
    for split in branches:
        counts.append(counts[-1] * whole(split, "branches", least=1))
    if counts[-1] > scenarios:
        raise InputError(
            f"branches: the last auction has {counts[-1]:,} nodes, but there are only "
            f"{scenarios:,} scenarios. Use fewer branches or more scenarios."
        )
    return np.outer(counts, np.arange(scenarios)) // scenarios
