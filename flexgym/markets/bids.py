"""What goes into a market and what comes out.

Arrays may have any leading axes, usually (batch, period). Each period of each day is called a
member of the batch, and clears by itself.
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray

Index = IntArray | BoolArray | slice | tuple[int | slice | list[int], ...]

PRICE_TICK = 0.01  # €/MWh
CENT = 0.01  # €: a smaller sum of money is rounding
CONGESTED = 1e-6  # MW: a smaller overload is rounding


@dataclass(frozen=True, slots=True)
class Bids:
    """Offers to sell or to buy, each of which can be accepted in part.

    The leading axes, written as …, are usually (day, period), and may be absent.

    Attributes:
        bus: (bid,) The index of each bid's bus.
        side: (bid,) +1 sells or turns up, and −1 buys or turns down.
        price: (…, bid) €/MWh for the first MW.
        volume: (…, bid) MW on offer, never negative.
        slope: (bid,) €/MW²h, never negative. The last MW awarded has the price
            `price + slope · award`. None means that every bid is a flat step.
    """

    bus: IntArray
    side: FloatArray
    price: FloatArray
    volume: FloatArray
    slope: FloatArray | None = None

    def take(self, at: Index) -> "Bids":
        """Return the periods that the index `at` selects from the leading axes."""
        return Bids(self.bus, self.side, self.price[at], self.volume[at], self.slope)


@dataclass(frozen=True, slots=True)
class Schedule:
    """The generation and load that are fixed before a market opens.

    The market sheds this load, or spills this generation, only at the value of lost load.

    Attributes:
        generation: (…, bus) MW.
        load: (…, bus) MW.
        link_flow: (…, link) MW on the DC links, which the market may change. None means zero.
        key: (…) A number that similar periods share, such as the period of the year. The solver
            starts from its last solution with that key, which saves time and changes no result.
    """

    generation: FloatArray
    load: FloatArray
    link_flow: FloatArray | None = None
    key: IntArray | None = None

    def take(self, at: Index) -> "Schedule":
        """Return the periods that the index `at` selects from the leading axes."""
        link_flow = None if self.link_flow is None else self.link_flow[at]
        key = None if self.key is None else self.key[at]
        return Schedule(self.generation[at], self.load[at], link_flow, key)


@dataclass(frozen=True, slots=True)
class Outcome:
    """The result of clearing a market.

    Attributes:
        award: (…, bid) MW accepted, with the sign of the bid's side.
        price: (…, bus) €/MWh within the price limits, and NaN where the market did not open.
        unserved: (…, bus) MW of load that was shed.
        spilled: (…, bus) MW of scheduled generation that found no buyer.
        overload: (…) MW above the ratings, summed over the lines that the market sees.
        link_flow: (…, link) MW on the DC links afterwards, or None if the market sets no link.
    """

    award: FloatArray
    price: FloatArray
    unserved: FloatArray
    spilled: FloatArray
    overload: FloatArray
    link_flow: FloatArray | None = field(default=None, kw_only=True)

    @staticmethod
    def closed(bids: Bids, schedule: Schedule, links: int) -> "Outcome":
        """Make the outcome of a market that does not open.

        Args:
            bids: The bids, none of which is accepted.
            schedule: The schedule, which stays as it is.
            links: The number of DC links that the market could set, counting each direction.

        Returns:
            An outcome with awards of zero and prices of NaN.
        """
        shape = schedule.load.shape
        unserved, spilled = np.zeros((2, *shape))
        link_flow = np.zeros((*shape[:-1], links)) if links else None
        if link_flow is not None and schedule.link_flow is not None:
            link_flow[:] = schedule.link_flow
        award = np.zeros(bids.price.shape)
        price = np.full(shape, np.nan)
        return Outcome(award, price, unserved, spilled, np.zeros(shape[:-1]), link_flow=link_flow)

    @property
    def arrays(self) -> tuple[FloatArray, ...]:
        """The five arrays that every market gives, in the order of the fields."""
        return self.award, self.price, self.unserved, self.spilled, self.overload

    def take(self, at: Index) -> "Outcome":
        """Return the periods that the index `at` selects from the leading axes."""
        link_flow = None if self.link_flow is None else self.link_flow[at]
        return Outcome(*(array[at] for array in self.arrays), link_flow=link_flow)

    def put(self, at: Index, part: "Outcome") -> None:
        """Overwrite the periods that the index `at` selects with those of `part`."""
        for array, values in zip(self.arrays, part.arrays, strict=True):
            array[at] = values
        if self.link_flow is not None and part.link_flow is not None:
            self.link_flow[at] = part.link_flow


@dataclass(frozen=True, slots=True)
class PriceLimits:
    """The range of bids and prices, and the price of the slack that keeps a market feasible.

    Attributes:
        floor: The lowest bid or published price, in €/MWh.
        cap: The highest, in €/MWh.
        lost_load: €/MWh for load that is shed, and for generation that is spilled.
    """

    floor: float
    cap: float
    lost_load: float = 10_000.0

    @property
    def overload(self) -> float:
        """The penalty on flow above a line's rating, in €/MWh.

        It is 20 times `lost_load`, so load is shed wherever 1 MW relieves a line by over 0.05 MW.
        """
        return 20 * self.lost_load

    @property
    def last_resort(self) -> float:
        """The price in €/MWh of balancing an island or a zone when nothing else can."""
        return 200 * self.lost_load


NO_PRICE_LIMITS = PriceLimits(-np.inf, np.inf)


class Market(Protocol):
    """The interface of the markets that clear each period by itself."""

    def clear(self, bids: Bids, schedule: Schedule) -> Outcome:
        """Clear the market.

        Args:
            bids: The offers to sell and to buy.
            schedule: The generation and load that are fixed already.

        Returns:
            The awards and prices.
        """
        ...
