"""How much each bid relieves the lines that a schedule overloads."""

from collections.abc import Iterator

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.grid import PowerFlow
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Case
from flexgym.simulation.offers import Offers


class Relief:
    """Computes each bid's factor: the MW by which one MW of it relieves an overloaded line.

    All the load of the bid's island is taken to make up for that MW, in proportion to its size.

    Args:
        case: The grid and its load.
        threshold: A smaller factor counts as none.
    """

    def __init__(self, case: Case, threshold: float) -> None:
        self._power_flow = PowerFlow(case.network)
        self._rating = case.network.lines.rating
        self._threshold = threshold
        self._islands = self._power_flow.islands
        load = np.maximum(case.grid.load, 0) + CONGESTED
        self._load_shares = load / self._islands.spread(self._islands.total(load))

    def by_line(
        self, injection: FloatArray, offers: Offers
    ) -> Iterator[tuple[BoolArray, FloatArray, FloatArray]]:
        """Go through the lines that the (day, period, bus) MW of `injection` overload.

        Yields:
            For each line and direction: (day, period) whether it is overloaded, the MW of overload
            in those periods, and each bid's factor.
        """
        flows = self._power_flow.flows(injection)
        for direction in 1, -1:
            excess = direction * flows - self._rating
            is_overloaded = excess > CONGESTED
            lines = np.flatnonzero(is_overloaded.sum(axis=(0, 1)))
            ptdf = self._power_flow.ptdf(lines)
            ptdf = ptdf - self._islands.spread(self._islands.total(ptdf * self._load_shares))
            for line, effect in zip(lines, ptdf, strict=True):
                factor = -direction * offers.side * effect[offers.bus]
                periods = is_overloaded[..., line]
                yield periods, excess[..., line][periods], factor * (factor >= self._threshold)
