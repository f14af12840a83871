"""Auctions that adjust a given schedule, for all hours of a day at once."""

from flexgym.markets.local.bids import DayBids, DayOutcome, EnergyLimits

__all__ = ["DayBids", "DayOutcome", "EnergyLimits"]
