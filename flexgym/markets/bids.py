"""What goes into a market and what comes out.

Arrays may have any leading axes, usually (batch, period). Each period clears by itself.
"""

from dataclasses import dataclass
from typing import Protocol

from flexgym.arrays import FloatArray, IntArray

PRICE_TICK = 0.01  # €/MWh
CENT = 0.01  # €: a smaller sum of money is rounding
CONGESTED = 1e-6  # MW: a smaller overload is rounding


@dataclass(frozen=True, slots=True)
class Bids:
    """Divisible bids. The price of the last MW awarded is `price + slope · award`."""

    bus: IntArray  # (bid,)
    side: FloatArray  # (bid,): +1 sells or regulates up, −1 buys or regulates down
    price: FloatArray  # (..., bid), €/MWh
    volume: FloatArray  # (..., bid), MW on offer, never negative
    slope: FloatArray | None = None  # (bid,), €/MW²h, never negative; None where all are steps


@dataclass(frozen=True, slots=True)
class Schedule:
    """What is fixed before the market opens, and gives way only at the value of lost load."""

    generation: FloatArray  # (..., bus), MW
    load: FloatArray  # (..., bus), MW


@dataclass(frozen=True, slots=True)
class Outcome:
    award: FloatArray  # (..., bid), MW, with the sign of the bid's side
    price: FloatArray  # (..., bus), €/MWh within the limits; NaN where the market did not open
    unserved: FloatArray  # (..., bus), MW of load that was shed
    spilled: FloatArray  # (..., bus), MW of scheduled generation that found no taker
    overload: FloatArray  # (...), MW above the ratings, summed over the lines that the market sees


@dataclass(frozen=True, slots=True)
class PriceLimits:
    """The range of bids and prices, and the price of the slack that keeps a market feasible."""

    floor: float  # €/MWh
    cap: float  # €/MWh
    lost_load: float = 10_000.0  # €/MWh for shed load and for spilled generation

    @property
    def overload(self) -> float:
        """€/MWh above a rating. So load is shed wherever 1 MW relieves a line by 0.05 MW."""
        return 20 * self.lost_load

    @property
    def last_resort(self) -> float:
        """€/MWh for balancing an island or a zone when nothing else can."""
        return 200 * self.lost_load


class Market(Protocol):
    def clear(self, bids: Bids, schedule: Schedule) -> Outcome: ...
