"""Keeps the day-ahead price for later stages that settle at it."""

from dataclasses import dataclass, fields, replace

from flexgym.arrays import FloatArray
from flexgym.simulation.day import Conditions, TradingDay


@dataclass(frozen=True, slots=True)
class PricedConditions(Conditions):
    """The ledger holds the price too, but a search drops the ledger when it branches."""

    day_ahead_price: FloatArray  # (…, bus), €/MWh


def with_price_kept(day: TradingDay) -> TradingDay:
    """For a day on which the day-ahead market has just cleared."""
    known = {field.name: getattr(day.conditions, field.name) for field in fields(Conditions)}
    priced = PricedConditions(**known, day_ahead_price=day.ledger[-1].result.price)
    return replace(day, conditions=priced)


def day_ahead_price(day: TradingDay) -> FloatArray:
    assert isinstance(day.conditions, PricedConditions)
    return day.conditions.day_ahead_price
