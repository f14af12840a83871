"""Clears cost curves: each zone alone, all zones together, or within a flow-based domain.

A zone that is priced alone, and whose demand ends between two of its own steps, gets the lower
step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.calibration.curves import Curves
from flexgym.calibration.observations import Observations, follows_the_weather, known_mean
from flexgym.grid import Lines, Network
from flexgym.grid.flow_based import FlowBasedDomain
from flexgym.markets import Bids, FlowBasedMarket, PriceLimits, Schedule

_HALVINGS = 40
_ROUNDING = 1e-7  # MW
_LIMITS = PriceLimits(floor=-500, cap=4000)  # those of the European day-ahead auction


@dataclass(frozen=True, slots=True)
class Offers:
    """Each technology's offer above its lowest output. What does not bid has no volume."""

    price: FloatArray  # (hour, zone, technology), €/MWh for the first MW
    slope: FloatArray  # (hour, zone, technology), €/MW²h
    volume: FloatArray  # (hour, zone, technology), MW
    demand: FloatArray  # (hour, zone), MW that a zone's offers meet unless its trade changes

    def where(self, chosen: BoolArray | slice) -> Self:
        """Some of the hours."""
        return type(self)(
            self.price[chosen], self.slope[chosen], self.volume[chosen], self.demand[chosen]
        )

    def surplus(self, price: FloatArray) -> FloatArray:
        """(hour, zone) MW on offer at these prices, beyond the zone's demand."""
        supply = (price[:, :, None] - self.price) / np.maximum(self.slope, 1e-30)
        return supply.clip(0, self.volume).sum(axis=2) - self.demand

    def price_range(self) -> tuple[FloatArray, FloatArray]:
        """(hour, zone): the price of the first and of the last MW; NaN where nothing bids."""
        bids = self.volume > 0
        first = np.where(bids, self.price, np.nan)
        last = np.where(bids, self.price + self.slope * self.volume, np.nan)
        return np.fmin.reduce(first, axis=2), np.fmax.reduce(last, axis=2)


def offers(curves: Curves, seen: Observations, is_fitted: BoolArray) -> Offers:
    """The offers of all hours, and the demand that they meet.

    That demand is what the bidding technologies generated. If the observations have a residual
    load, it follows this load instead, at the mean distance that the two had in the fitted hours.
    """
    price, slope, volume, minimum = np.zeros((4, *seen.output.shape))
    bids = np.zeros(seen.output.shape, dtype=bool)
    given = np.zeros(seen.price.shape)  # what neither bids nor follows the weather
    for (zone, technology), curve in curves.items():
        at = np.s_[:, zone, technology]
        fuel = seen.fuel[at]
        available = seen.availability[at]
        if curve.bids:
            bids[at] = np.isfinite(fuel) & (available > 0)
            price[at] = fuel * (curve.cost + curve.slope * curve.minimum)
            slope[at] = fuel * curve.slope / np.where(available > 0, available, 1)
            volume[at] = available * (curve.capacity - curve.minimum)
            minimum[at] = available * curve.minimum
        elif not follows_the_weather(seen.technologies[technology]):
            given[:, zone] += available * curve.mean

    if seen.residual_load is None:
        bids &= np.isfinite(seen.output)
    demand = np.where(bids, np.nan_to_num(seen.output) - minimum, 0).sum(axis=2)
    if seen.residual_load is not None:
        is_complete = ~((volume > 0) & ~bids).any(axis=2)  # no fuel price is missing
        expected = seen.residual_load - given - minimum.sum(axis=2)
        distance = np.where(seen.is_observed & is_complete, demand - expected, np.nan)
        demand = expected + known_mean(distance[is_fitted], axis=0)
        bids &= (np.isfinite(demand) & is_complete)[:, :, None]
    demand = np.where(bids.any(axis=2), demand, 0)
    price, slope, volume = (np.where(bids, table, 0) for table in (price, slope, volume))
    return Offers(price, slope, volume, demand)


def prices_alone(offered: Offers) -> FloatArray:
    """(hour, zone): the lowest price at which each zone meets its own demand.

    Beyond the ends of its curves, the price stays at that end. It is NaN where nothing bids.
    """
    first, last = offered.price_range()
    _, price = _bisect(offered.surplus, first, last)
    return price


def prices_together(offered: Offers) -> FloatArray:
    """(hour, zone): the lowest price at which all zones, in one merit order, meet their demand."""

    def surplus(price: FloatArray) -> FloatArray:
        return offered.surplus(price).sum(axis=1, keepdims=True)

    first, last = _common_range(offered)
    _, price = _bisect(surplus, first, last)
    return np.repeat(price, offered.demand.shape[1], axis=1)


def extra_exports(offered: Offers, least: FloatArray, most: FloatArray) -> FloatArray:
    """(hour, zone) MW that each zone sells beyond its demand, where all trade within limits.

    Equal offers share pro rata. `least` and `most` are (hour, zone) MW.
    """

    def exports(price: FloatArray) -> FloatArray:
        return offered.surplus(price).clip(least, most)

    def surplus(price: FloatArray) -> FloatArray:
        return exports(price).sum(axis=1, keepdims=True)

    first, last = _common_range(offered)
    low, high = _bisect(surplus, first - 1, last + 1)
    below, above = exports(low), exports(high)
    share = -surplus(low) / np.maximum(surplus(high) - surplus(low), _ROUNDING)
    return below + share.clip(0, 1) * (above - below)


def prices_in_domain(
    offered: Offers, net_position: FloatArray, domain: FlowBasedDomain
) -> FloatArray:
    """(zone,) prices at which one hour's offers clear within a flow-based domain.

    The offers' demand includes the (zone,) `net_position`.
    """
    zones = len(net_position)
    bids = offered.volume[0] > 0  # (zone, technology)
    zone_of_bid, _ = bids.nonzero()
    price = offered.price[0][bids]
    slope = offered.slope[0][bids]
    volume = offered.volume[0][bids]
    # What hubs outside these zones exchange stays as it was, so the positions must sum to zero.
    outside = np.full(zones, net_position.mean())
    load = offered.demand[0] - (net_position - outside)
    outcome = FlowBasedMarket(_chain(zones), _LIMITS, domain.ptdf).clear_within(
        Bids(zone_of_bid, np.ones(len(price)), price[None], volume[None], slope),
        Schedule(np.maximum(-load, 0)[None], np.maximum(load, 0)[None]),
        (domain.margin - domain.ptdf @ outside)[None],
    )
    return outcome.price[0]


def _common_range(offered: Offers) -> tuple[FloatArray, FloatArray]:
    """(hour, 1): the price of the first and of the last MW on offer in any zone."""
    first, last = offered.price_range()
    return np.fmin.reduce(first, axis=1)[:, None], np.fmax.reduce(last, axis=1)[:, None]


def _bisect(
    surplus: Callable[[FloatArray], FloatArray], low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The prices just below and at the lowest one that leaves no shortage."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_enough = surplus(middle) >= -_ROUNDING
        low = np.where(is_enough, low, middle)
        high = np.where(is_enough, middle, high)
    return low, high


def _chain(zones: int) -> Network:
    """A network with one bus for each zone, whose unlimited lines only say that all are coupled."""
    each = np.arange(zones)
    names = tuple(map(str, range(zones)))
    lines = Lines(
        names=names[1:],
        source=each[:-1],
        sink=each[1:],
        susceptance=np.ones(zones - 1),
        phase_shift=np.zeros(zones - 1),
        rating=np.full(zones - 1, np.inf),
    )
    return Network(names, names, each, lines, {})
