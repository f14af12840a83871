"""Removes the constraints of a flow-based domain that the others imply."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups
from flexgym.grid.flow_based import FlowBasedDomain

_FAR = 1e7  # MW: beyond any net position, so that an open domain has a furthest point too
_EQUAL = 1e-8  # MW


def without_redundant(domain: FlowBasedDomain, areas: Groups) -> FlowBasedDomain:
    """The same net positions from the fewest constraints. An empty domain stays as it is.

    Of two equal constraints the earlier stays. Net positions sum to zero in each of `areas`.
    """
    from scipy.optimize import linprog  # slow to import, and seldom needed

    ptdf, margin = domain.ptdf, domain.margin
    balance = (areas.of_item == np.arange(areas.count)[:, None]).astype(float)

    def furthest(direction: FloatArray, rows: BoolArray) -> float:
        zero = np.zeros(areas.count)
        found = linprog(-direction, ptdf[rows], margin[rows], balance, zero, bounds=(-_FAR, _FAR))
        return -float(found.fun) if found.success else np.nan

    kept, axes = np.ones(len(margin), dtype=bool), np.eye(ptdf.shape[1])
    highest = np.array([furthest(axis, kept) for axis in axes])
    lowest = np.array([-furthest(-axis, kept) for axis in axes])
    if np.isnan([highest, lowest]).any():
        return domain
    # Most constraints miss even the box around the domain, which spares them a program each.
    kept &= np.maximum(ptdf * highest, ptdf * lowest).sum(axis=1) > margin - 1e-3
    for row in np.flatnonzero(kept)[::-1]:
        kept[row] = False
        kept[row] = not furthest(ptdf[row], kept) <= margin[row] + _EQUAL
    return FlowBasedDomain(ptdf[kept], margin[kept])
