"""The day-ahead market of one zone in ASSUME, whose pay-as-clear role solves the same problem.

Its redispatch market hands the grid to PyPSA, which is timed by itself.
"""

from datetime import datetime, timedelta
from time import process_time

import numpy as np
from assume.common.market_objects import MarketConfig, MarketProduct
from assume.markets.clearing_algorithms.simple import PayAsClearRole
from dateutil import rrule

from benchmarks.baselines import Clearing
from flexgym.markets import PriceLimits

_MIDNIGHT = datetime(2016, 1, 1)
_HOUR = timedelta(hours=1)


def time_assume(limits: PriceLimits, clearings: list[Clearing]) -> tuple[float, float]:
    """Return the seconds for one day-ahead market, and the largest difference in its cost in €."""
    hours = rrule.rrule(rrule.HOURLY, dtstart=_MIDNIGHT, until=_MIDNIGHT + 48 * _HOUR)
    role = PayAsClearRole(
        MarketConfig(opening_hours=hours, market_products=[MarketProduct(_HOUR, 24, _HOUR)])
    )
    seconds = difference = 0.0
    for each in clearings:
        orders = [order for period in each.open_periods for order in _orders(each, period, limits)]
        products = {(order["start_time"], order["end_time"], None) for order in orders}
        start = process_time()
        accepted = role.clear(orders, products)[0]
        seconds += process_time() - start
        cost = sum(o["price"] * o["accepted_volume"] for o in accepted if o["bid_id"] != "load")
        difference = max(difference, abs(cost - each.bid_cost(limits)))
    return seconds / len(clearings), difference


def _orders(clearing: Clearing, period: int, limits: PriceLimits) -> list[dict[str, object]]:
    """Return the bids, shedding as the dearest of them, and the net load at any price."""
    bids = clearing.bids.take((0, period))
    schedule = clearing.schedule.take((0, period))
    offered = np.flatnonzero(bids.volume)
    load = float(schedule.load.sum() - schedule.generation.sum())
    terms = [(str(bid), bids.price[bid], bids.side[bid] * bids.volume[bid]) for bid in offered]
    terms += [("shedding", limits.lost_load, load), ("load", limits.last_resort, -load)]
    start = _MIDNIGHT + period * _HOUR
    times = {"start_time": start, "end_time": start + _HOUR, "only_hours": None}
    return [
        {"bid_id": name, "price": float(price), "volume": float(volume), **times}
        for name, price, volume in terms
    ]
