"""A time series as the simulation uses it."""

from dataclasses import dataclass
from typing import Literal

from flexgym.arrays import FloatArray, Times

Quantity = Literal[
    "load",
    "solar",
    "wind",
    "day_ahead_price",
    "reserve_price_up",
    "reserve_price_down",
    "activation",
]


@dataclass(frozen=True, slots=True)
class Series:
    """One quantity in even steps of UTC."""

    times: Times  # (period,), datetime64[m]: evenly spaced starts, UTC
    values: FloatArray  # (period,), MW, €/MWh or €/MW/h; NaN in a gap too long to fill
    notes: tuple[str, ...] = ()  # what was chosen, converted or filled, in whole sentences
