"""The merit order of one zone, upward and downward bids together."""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.bids import Bids
from flexgym.solvers import TOLERANCE


class MeritOrder:
    """A zone's bids as one rising curve of net activation.

    The curve starts with every downward bid accepted. Each step gives one of them up, or takes an
    upward bid. So an upward bid that is cheaper than a downward one is activated against it. Equal
    bids share pro rata, and at one price downward bids are given up first.
    """

    def __init__(self, bids: Bids) -> None:
        self.bids = bids  # (member, bid)
        volume = bids.volume
        is_up = bids.side > 0
        self._downward = volume * ~is_up
        self.least = -self._downward.sum(axis=1)
        self.most = (volume * is_up).sum(axis=1)

        rank = 2 * np.rint(bids.price / TOLERANCE) + is_up
        members, count = rank.shape
        order = rank.argsort(axis=1) + np.arange(members)[:, None] * count  # into the flat arrays
        is_first = np.diff(rank.take(order), prepend=-np.inf) > 0
        is_last = np.roll(is_first, -1, axis=1)
        sorted_volume = volume.take(order)
        ends = sorted_volume.cumsum(axis=1) + self.least[:, None]
        starts = np.where(is_first, ends - sorted_volume, -np.inf)
        ends = np.where(is_last, ends, np.inf)
        # (member, bid) MW of net activation between which a bid and its equals are marginal
        self._start, self.step_ends = np.empty((2, *volume.shape))
        self._start.put(order, np.maximum.accumulate(starts, axis=1))
        self.step_ends.put(order, np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1])

    def award(self, member: IntArray, activation: FloatArray) -> FloatArray:
        """Return the (case, bid) MW for a net activation of (case,) MW."""
        start = self._start[member]
        share = (activation[:, None] - start) / np.maximum(self.step_ends[member] - start, 1e-100)
        return self.bids.volume[member] * share.clip(0, 1) - self._downward[member]

    def price(self, award: FloatArray) -> FloatArray:
        """Return the (member,) price of the last bid accepted: upward, or else downward, or NaN."""
        price = self.bids.price
        up = np.fmax.reduce(np.where(award > TOLERANCE, price, np.nan), axis=1, initial=np.nan)
        down = np.fmin.reduce(np.where(award < -TOLERANCE, price, np.nan), axis=1, initial=np.nan)
        return np.asarray(np.where(np.isnan(up), down, up))


def uncovered(deficit: FloatArray, need: FloatArray) -> FloatArray:
    """Spread a deficit of (case,) MW pro rata over the (case, bus) needs of its own sign."""
    key = np.maximum(need * np.sign(deficit)[:, None], 0)
    return key * (deficit / np.maximum(key.sum(axis=1), 1e-100))[:, None]
