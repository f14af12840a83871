"""Who trades beside the wind, and what a late change of plan costs them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.markets.timing.checks import LIST, NUMBER, numbers

ByMarket = float | Sequence[float]


@dataclass(frozen=True, slots=True)
class Flexibility:
    """What a participant's late change of plan costs, on top of its day-ahead cost curve.

    Each of the four costs is one number for all markets, or a list with one for each auction time
    and then one for real time.

    Attributes:
        up: The €/MWh that it asks in addition for selling or regulating up.
        down: The €/MWh that it pays less for buying back or regulating down.
        up_slope: The €/MW²h by which its upward curve is steeper.
        down_slope: The €/MW²h by which its downward curve is steeper.
        markets: How many of those markets it is in time for, or None for all. With 2, a slow
            unit can trade only at the first two auction times.
    """

    up: ByMarket = 0.0
    down: ByMarket = 0.0
    up_slope: ByMarket = 0.0
    down_slope: ByMarket = 0.0
    markets: int | None = None


@dataclass(frozen=True, slots=True)
class Participant:
    """A generator or an elastic consumer in a `TimingCase`.

    Its marginal cost is `cost + slope · output`. A consumer has a negative `minimum` and a
    `capacity` of zero.

    Attributes:
        name: Its name in error messages.
        capacity: Its highest output in MW.
        cost: Its marginal cost at zero output, in €/MWh.
        flexibility: What a later change costs. With None, it trades only day-ahead.
        slope: The rise of its marginal cost with output, in €/MW²h.
        minimum: Its lowest output in MW.
    """

    name: str
    capacity: float
    cost: float
    flexibility: Flexibility | None = None
    slope: float = 0.0
    minimum: float = 0.0


@dataclass(frozen=True, slots=True)
class Fleet:
    """Participants as arrays. Market 0 is day-ahead, and the last is real time."""

    minimum: FloatArray  # (participant,), MW
    capacity: FloatArray  # (participant,), MW
    cost: FloatArray  # (participant,), €/MWh
    slope: FloatArray  # (participant,), €/MW²h
    trades: FloatArray  # (market, participant): 1 or 0
    premium: FloatArray  # (market, up and down, participant), €/MWh
    steepening: FloatArray  # (market, up and down, participant), €/MW²h


def fleet_of(participants: Sequence[Participant], auctions: int) -> Fleet:
    """Check the participants, and return them as arrays for a tree of so many auction times."""
    columns = zip(*(_arrays(each, auctions + 1) for each in participants), strict=True)
    return Fleet(*(np.stack(column, axis=-1) for column in columns))


def _arrays(participant: Participant, markets: int) -> tuple[FloatArray, ...]:
    """Return one participant's part of each field of a `Fleet`."""
    place = f'Participant "{participant.name}"'
    flexibility = participant.flexibility or Flexibility(markets=0)
    minimum = numbers(participant.minimum, f"{place}, minimum", NUMBER)
    extra = np.zeros((markets + 1, 4))  # the day-ahead market, in row 0, costs nothing extra
    for column, name in enumerate(("up", "down", "up_slope", "down_slope")):
        values = numbers(getattr(flexibility, name), f"{place}, {name}", NUMBER, LIST, least=0)
        if values.ndim and len(values) != markets:
            raise InputError(
                f"{place}, {name}: has {len(values)} values, but the tree needs {markets}: "
                "one for each auction time, then one for real time."
            )
        extra[1:, column] = values
    last = markets if flexibility.markets is None else flexibility.markets
    if last not in range(markets + 1):
        raise InputError(f"{place}, markets: must be 0 to {markets}, or None, not {last!r}.")
    capacity = numbers(participant.capacity, f"{place}, capacity", NUMBER, least=float(minimum))
    cost = numbers(participant.cost, f"{place}, cost", NUMBER)
    slope = numbers(participant.slope, f"{place}, slope", NUMBER, least=0)
    trades = (np.arange(markets + 1) <= last).astype(float)
    premium = extra[:, :2]
    steepening = extra[:, 2:]
    return minimum, capacity, cost, slope, trades, premium, steepening
