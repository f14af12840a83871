"""The bids of several groups as one list."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.local.bids import NO_LIMITS, DayBids


@dataclass(frozen=True, slots=True)
class Section:
    """The bids of one group. The arrays that differ by hour are (hour, bid)."""

    bus: IntArray
    side: FloatArray
    price: FloatArray
    volume: FloatArray
    owner: IntArray | int = NO_LIMITS
    is_redispatch: bool = False


def both_ways(bus: IntArray, price: FloatArray, volume: FloatArray) -> Section:
    """Signed volumes as a selling bid for each bus, then a buying one."""
    volume = np.hstack([volume, -volume]).clip(0)
    return Section(np.tile(bus, 2), np.repeat([1.0, -1.0], len(bus)), np.tile(price, 2), volume)


def net(award: FloatArray) -> FloatArray:
    """Undoes `both_ways`."""
    return award.reshape(len(award), 2, -1).sum(axis=1)


def joined(sections: list[Section]) -> DayBids:
    def column(name: str) -> Any:
        parts = [np.broadcast_to(getattr(section, name), len(section.bus)) for section in sections]
        return np.concatenate(parts)

    price = np.hstack([section.price for section in sections])
    volume = np.hstack([section.volume for section in sections])
    return DayBids(
        column("bus"), column("side"), price, volume, column("owner"), column("is_redispatch")
    )
