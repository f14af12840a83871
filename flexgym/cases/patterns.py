"""Picks units by name or by pattern."""

import re
from collections.abc import Sequence
from fnmatch import translate

import numpy as np

from flexgym.arrays import BoolArray
from flexgym.errors import did_you_mean
from flexgym.grid import Grid


def matching(labels: Sequence[str], pattern: str) -> BoolArray:
    """The labels that equal `pattern`, or else those that match it with * and ?, in any case."""
    if pattern in labels:
        return np.array(labels) == pattern
    matches = re.compile(translate(pattern), re.IGNORECASE).match
    return np.array([bool(label and matches(label)) for label in labels], dtype=bool)


def _labels_for(grid: Grid, pattern: str) -> tuple[Sequence[str], str]:
    """The label of each unit that a pattern speaks of, and the pattern without its prefix."""
    units = grid.units
    prefix, _, rest = pattern.partition(":")
    if pattern in units.names or prefix not in ("owner", "technology", "bus"):
        return units.names, pattern
    if prefix == "bus":
        return [grid.network.buses[bus] for bus in units.bus], rest.strip()
    return getattr(units, prefix), rest.strip()


def units_named(grid: Grid, pattern: str) -> BoolArray:
    """(unit,): whether each unit matches a name or a pattern.

    After `owner:`, `technology:` or `bus:`, the pattern is matched with that property instead.
    """
    labels, bare_pattern = _labels_for(grid, pattern)
    return matching(labels, bare_pattern)


def pattern_hint(grid: Grid, pattern: str) -> str:
    """A suggestion to end the message about a pattern that names no unit."""
    labels, bare_pattern = _labels_for(grid, pattern)
    return did_you_mean(bare_pattern, dict.fromkeys(filter(None, labels)))
