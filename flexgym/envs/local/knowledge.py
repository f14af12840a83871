"""What a trader knows when it bids."""

from dataclasses import dataclass

from flexgym.arrays import FloatArray


@dataclass(frozen=True, slots=True)
class Knowledge:
    """Arrays are (batch, hour, agent)."""

    stage: int
    need: FloatArray  # MW that it would like to sell
    remaining: FloatArray  # MW of that, after its trades so far
    desired: FloatArray  # €/MWh above the day-ahead price
    zone_price: FloatArray  # in the first flexibility market, above `desired`; NaN without a trade
