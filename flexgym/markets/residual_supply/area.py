"""A control area, and what its operator assumes about the grid beyond it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.errors import InputError
from flexgym.grid import Network, PowerFlow
from flexgym.grid.parts import rows_of

MOST_BORDER_BUSES = 40
MOST_LISTED_PORTS = 8  # each one more doubles the vertices; 8 give 280 or more for one export


@dataclass(frozen=True)
class View:
    """The grid model by which an operator offers. Exports leave it through ports, within bounds.

    In the worst case, each bus with border lines is a port. The best guess has a single port,
    which is spread over all buses outside the area. The ports' bounds form a box.
    """

    lines: IntArray  # those that the operator watches
    factors: FloatArray  # (line, bus): their PTDFs
    parts: Groups  # of buses; each must balance
    ports: FloatArray  # (port, bus): where one MW leaves
    lower: FloatArray  # (port,), MW
    upper: FloatArray  # (port,), MW

    def vertices(self, export: FloatArray) -> tuple[IntArray, FloatArray]:
        """List every way to split (case,) MW with all ports but one at a bound.

        Returns:
            The case of each vertex, and its (vertex, port) MW.
        """
        free, bound = self.edges
        rest = export[:, None] - bound.sum(axis=1)
        fits = (rest >= self.lower[free] - 1e-9) & (rest <= self.upper[free] + 1e-9)
        case, edge = fits.nonzero()
        change = bound[edge]
        change[np.arange(len(edge)), free[edge]] = rest[case, edge]
        return case, change

    @cached_property
    def corners(self) -> FloatArray:
        """The (corner, port) MW with every port at a bound."""
        return np.array(list(product(*zip(self.lower, self.upper, strict=True))))

    @cached_property
    def edges(self) -> tuple[IntArray, FloatArray]:
        """The edges of the box: the port that is free, and (edge, port) MW at the others."""
        ports = len(self.lower)
        is_upper = np.array(list(product([False, True], repeat=ports)))
        corner, free = (~is_upper).nonzero()
        bound = np.where(is_upper[corner], self.upper, self.lower)
        bound[np.arange(len(free)), free] = 0
        return free, bound


class ControlArea:
    """Zones with one operator, who watches the rated lines that have both ends within them."""

    def __init__(self, network: Network, zones: Sequence[int]) -> None:
        self._network = network
        self.zones = tuple(zones)
        self.name = " and ".join(f'"{network.zones[zone]}"' for zone in zones)
        self.has_bus = np.isin(network.zone_of_bus, zones)
        lines = network.lines
        starts, ends = self.has_bus[lines.source], self.has_bus[lines.sink]
        self._inner = np.flatnonzero(starts & ends)
        self.lines = self._inner[np.isfinite(lines.rating[self._inner])]
        self.border_lines = np.flatnonzero(starts != ends)
        self._border_bus = np.where(starts, lines.source, lines.sink)[self.border_lines]

    @property
    def border_buses(self) -> int:
        return len(set(self._border_bus))

    def check_borders(self) -> None:
        """Refuse an area whose worst case cannot be found."""
        lines = self._network.lines
        count = self.border_buses
        if count > MOST_BORDER_BUSES:
            raise InputError(
                f"the control area of {self.name} has {len(self.border_lines)} border lines at "
                f"{count} of its buses. The worst case allows {MOST_BORDER_BUSES}, where lines at "
                f"one bus count as one. Use best-guess, or leave the area out of control_areas."
            )
        unrated = self.border_lines[np.isinf(lines.rating[self.border_lines])]
        if unrated.size:
            raise InputError(
                f'line "{lines.names[unrated[0]]}" on the border of {self.name} has no rating, so '
                f"the change of its flow has no worst case. Rate it, or use best-guess."
            )

    def best_guess(self, power_flow: PowerFlow) -> View:
        """Return the view of the whole grid, in which all outside buses share an export evenly."""
        outside = ~self.has_bus
        hub = outside / (outside.sum() or 1)
        reach = np.array([np.inf if outside.any() else 0.0])
        whole = Groups(np.zeros(len(hub), dtype=np.intp), 1)
        return View(self.lines, power_flow.ptdf(self.lines), whole, hub[None], -reach, reach)

    def worst_case(self, lower: FloatArray, upper: FloatArray) -> View:
        """Return the view of the area alone, with (border line,) MW of bounds on more outflow."""
        lines = self._network.lines
        inner = rows_of(lines, self.has_bus[lines.source] & self.has_bus[lines.sink])
        alone = PowerFlow(replace(self._network, lines=inner))
        islands, part = np.unique(alone.islands.of_item[self.has_bus], return_inverse=True)
        part_of_bus = np.zeros(len(self.has_bus), dtype=np.intp)
        part_of_bus[self.has_bus] = part

        # Lines at one bus act as one. An area without any has a port that is closed.
        buses, port = np.unique(self._border_bus, return_inverse=True)
        ports = np.zeros((max(len(buses), 1), len(self.has_bus)))
        ports[np.arange(len(buses)), buses] = 1
        least, most = (np.bincount(port, mw, len(ports)).astype(float) for mw in (lower, upper))
        factors = alone.ptdf(self._inner.searchsorted(self.lines))
        return View(self.lines, factors, Groups(part_of_bus, len(islands)), ports, least, most)
