"""The day-ahead market."""

from typing import Literal

from flexgym.grid import Network
from flexgym.markets.auction import Auction
from flexgym.markets.bids import PriceLimits
from flexgym.markets.domain import nodal_domain, zonal_domain

Design = Literal["nodal", "zonal"]


class DayAheadMarket(Auction):
    """Meets the load at least bid cost: within every line's rating, or only between zones."""

    def __init__(self, network: Network, limits: PriceLimits, design: Design) -> None:
        domain = nodal_domain(network) if design == "nodal" else zonal_domain(network)
        super().__init__(domain, limits)
