"""The markets, each of which turns bids into awards and prices.

They work on plain arrays, and know nothing of configs, agents or payments. Most have the method
`clear(bids, schedule)` of `Market`. Each has a slow twin in Pyomo, in `reference`, that checks it.
"""

from flexgym.markets.auction import DayAheadMarket, RedispatchMarket
from flexgym.markets.balancing import BalancingMarket
from flexgym.markets.bids import Bids, Market, Outcome, PriceLimits, Schedule
from flexgym.markets.coordinated import CoordinatedMarket
from flexgym.markets.curves import CurveMarket
from flexgym.markets.flow_based import FlowBasedMarket
from flexgym.markets.local.nodal import NodalAuction
from flexgym.markets.local.zonal import ZonalAuction
from flexgym.markets.order_book.limit_book import LimitBook
from flexgym.markets.order_book.zonal_book import ZonalBook
from flexgym.markets.residual_supply import BalancingPlatform
from flexgym.markets.whole_day import WholeDayAuction

__all__ = [
    "BalancingMarket",
    "BalancingPlatform",
    "Bids",
    "CoordinatedMarket",
    "CurveMarket",
    "DayAheadMarket",
    "FlowBasedMarket",
    "LimitBook",
    "Market",
    "NodalAuction",
    "Outcome",
    "PriceLimits",
    "RedispatchMarket",
    "Schedule",
    "WholeDayAuction",
    "ZonalAuction",
    "ZonalBook",
]
