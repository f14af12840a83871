"""Who trades beside the wind, and what a late change of plan costs them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.markets.timing.checks import numbers

ByMarket = float | Sequence[float]


@dataclass(frozen=True, slots=True)
class Flexibility:
    """What a change of plan costs on top of the day-ahead curve.

    Each field is one number for all markets, or one for each auction time and then for real time.
    """

    up: ByMarket = 0.0  # €/MWh more for selling or regulating up
    down: ByMarket = 0.0  # €/MWh less for buying back or regulating down
    up_slope: ByMarket = 0.0  # €/MW²h by which the upward curve is steeper
    down_slope: ByMarket = 0.0  # €/MW²h
    markets: int | None = None  # how many of those markets it is still in time for; None for all


@dataclass(frozen=True, slots=True)
class Participant:
    """A generator, or elastic demand with an output from a negative `minimum` up to zero."""

    name: str
    capacity: float  # MW
    cost: float  # €/MWh at zero output
    flexibility: Flexibility | None = None  # None trades day-ahead only
    slope: float = 0.0  # €/MW²h
    minimum: float = 0.0  # MW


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
    columns = zip(*(_arrays(each, auctions + 1) for each in participants), strict=True)
    return Fleet(*(np.stack(column, axis=-1) for column in columns))


def _arrays(participant: Participant, markets: int) -> tuple[FloatArray, ...]:
    place, flexibility = f'Participant "{participant.name}"', participant.flexibility
    flexibility = flexibility or Flexibility(markets=0)
    minimum = numbers(participant.minimum, f"{place}, minimum", 0)
    extra = np.zeros((markets + 1, 4))
    for column, field in enumerate(fields(Flexibility)[:4]):
        values = numbers(getattr(flexibility, field.name), f"{place}, {field.name}", 0, 1, least=0)
        if values.ndim and len(values) != markets:
            raise InputError(
                f"{place}, {field.name}: has {len(values)} values, but the tree needs {markets}: "
                "one for each auction time, then one for real time."
            )
        extra[1:, column] = values
    last = markets if flexibility.markets is None else flexibility.markets
    if last not in range(markets + 1):
        raise InputError(f"{place}, markets: must be 0 to {markets}, or None, not {last!r}.")
    return (
        minimum,
        numbers(participant.capacity, f"{place}, capacity", 0, least=float(minimum)),
        numbers(participant.cost, f"{place}, cost", 0),
        numbers(participant.slope, f"{place}, slope", 0, least=0),
        (np.arange(markets + 1) <= last).astype(float),
        extra[:, :2],
        extra[:, 2:],
    )
