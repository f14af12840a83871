"""What goes into a whole-day auction, what comes out, and the rules that make the result unique.

A period is an hour, so MW and MWh coincide. Prices are premiums on the day-ahead price, which
cancels out because as much is sold as is bought.

Awards minimise the bid cost, with each bid dearer by its `tie_costs`. Then equal bids without
energy limits at one place share pro rata. Prices are the places' marginal costs when each place
gets its `price_nudges` for free, and may dump ten times that much at `DUMPING_PRICE`; they are
the lowest that support the awards, and are rounded to the tick.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray

NO_LIMITS = -1  # the owner of a bid whose hours are independent
OUTSIDE = -1  # the zone of a bus that takes no part
WINDOW = 6  # hours
DUMPING_PRICE = -500.0  # €/MWh: the price of a place in which nobody would buy


@dataclass(frozen=True, slots=True)
class DayBids:
    """The bids for all hours of a day, each of which can be accepted in part."""

    bus: IntArray  # (bid,)
    side: FloatArray  # (bid,): +1 sells or turns up, −1 buys or turns down
    price: FloatArray  # (hour, bid), €/MWh; a bid costs side · price for each MWh
    volume: FloatArray  # (hour, bid), MW, never negative
    owner: IntArray  # (bid,): the participant whose energy limits it counts toward, or NO_LIMITS
    is_redispatch: BoolArray  # (bid,): these balance among themselves, and are paid as bid
    # Whether ties are broken alike in every row. Rows may then be periods of different days.
    rows_alike: bool = False

    def tie_costs(self) -> FloatArray:
        """Return (hour, bid) €/MWh that break ties: fixed, irregular, and far below the tick."""
        return self._small(len(self.bus))

    def price_nudges(self, buses: int) -> FloatArray:
        """Return the (hour, bus) MW that places get for free. Zones take the first columns."""
        return self._small(buses)

    def _small(self, columns: int) -> FloatArray:
        hours = len(self.price)
        values = 1e-4 * _irregular(1 if self.rows_alike else hours, columns)
        return np.broadcast_to(values, (hours, columns))


@dataclass(frozen=True, slots=True)
class EnergyLimits:
    """Limits on each participant's net sales, earlier ones included. Infinite ones do not apply."""

    window_up: FloatArray  # (participant,), MWh in any WINDOW hours of the day
    daily_down: FloatArray  # (participant,), MWh that it may buy over the day, net
    storage: FloatArray  # (participant,), MWh; lossless, and half full at the day's start and end
    earlier: FloatArray  # (hour, participant), MW sold in earlier markets, within these limits


@dataclass(frozen=True, slots=True)
class DayOutcome:
    """The result of clearing a day."""

    award: FloatArray  # (hour, bid), MW, with the sign of the bid's side
    price: FloatArray  # (hour, bus), €/MWh; NaN at a bus that is in no place
    overload: FloatArray  # (hour,), MW above the ratings of the lines that the market sees


@lru_cache(maxsize=16)
def _irregular(rows: int, columns: int) -> FloatArray:
    return 1 + np.random.default_rng(0).random((rows, columns))
