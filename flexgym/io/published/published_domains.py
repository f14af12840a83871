"""Gives each simulated period one of the domains in a file."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, IntArray
from flexgym.grid.flow_based import FlowBasedDomain

_DAY = 1440  # minutes


@dataclass(frozen=True, slots=True)
class PublishedDomains:
    """The domains of a file, and which of them holds in each period."""

    domains: tuple[FlowBasedDomain, ...]
    of_slot: IntArray  # (slot,): the domain of each entry of the flattened (day, period) tables
    first_slot: IntArray  # (slot,): the first with the same domain
    is_own: BoolArray  # (slot,): whether the file covers the period


def match_periods(
    domains: tuple[FlowBasedDomain, ...], published: IntArray, periods: IntArray
) -> PublishedDomains:
    """Finds the domain of each period, from the times `published` and `periods` in UTC minutes.

    A domain holds for the file's step, at most an hour.

    A period that the file lacks takes the same time of day on the nearest day that has it, or
    else the last time of day before it.
    """
    step = np.diff(published).min(initial=60)
    index = np.searchsorted(published, periods, side="right") - 1
    is_own = (index >= 0) & (periods - published[index] < step)
    for minute in np.unique(periods[~is_own] % _DAY):
        age = (minute - published) % _DAY
        alike = np.flatnonzero(age == age.min())
        lacking = ~is_own & (periods % _DAY == minute)
        distance = np.abs(periods[lacking, None] - age.min() - published[alike])
        index[lacking] = alike[distance.argmin(axis=1)]
    _, first, inverse = np.unique(index, return_index=True, return_inverse=True)
    return PublishedDomains(domains, index, first[inverse], is_own)
