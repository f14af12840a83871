"""Markets: bids in, awards and prices out."""

from flexgym.markets.bids import Bids, Market, Outcome, PriceLimits, Schedule
from flexgym.markets.day_ahead import DayAheadMarket
from flexgym.markets.redispatch import RedispatchMarket

__all__ = [
    "Bids",
    "DayAheadMarket",
    "Market",
    "Outcome",
    "PriceLimits",
    "RedispatchMarket",
    "Schedule",
]
