"""Markets: bids in, awards and prices out."""

from flexgym.markets.balancing import BalancingMarket
from flexgym.markets.bids import Bids, Market, Outcome, PriceLimits, Schedule
from flexgym.markets.day_ahead import DayAheadMarket
from flexgym.markets.redispatch import RedispatchMarket

__all__ = [
    "BalancingMarket",
    "Bids",
    "DayAheadMarket",
    "Market",
    "Outcome",
    "PriceLimits",
    "RedispatchMarket",
    "Schedule",
]
