"""The prices that cost curves give in hours to which they were not fitted."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.calibration.curves import Curves, FitSettings, fit_curves
from flexgym.calibration.observations import Observations
from flexgym.calibration.windows import average, windows
from flexgym.grid import Lines, Network
from flexgym.grid.flow_based import FlowBasedDomain
from flexgym.markets import Bids, FlowBasedMarket, PriceLimits, Schedule

_HALVINGS = 50
_LIMITS = PriceLimits(floor=-500, cap=4000)  # those of the European day-ahead auction


@dataclass(frozen=True, slots=True)
class Offers:
    """(hour, zone, technology) each, above the lowest output. What does not bid has no volume."""

    price: FloatArray  # €/MWh for the first MW
    slope: FloatArray  # €/MW²h
    volume: FloatArray  # MW
    sold: FloatArray  # MW, as observed


@dataclass(frozen=True, slots=True)
class Backtest:
    curves: Curves  # from the training hours alone
    once: FloatArray  # (test hour, zone), €/MWh from these curves
    rolling: FloatArray  # the same, from all windows that ended before the hour's own


def offers(curves: Curves, seen: Observations) -> Offers:
    table = np.zeros((4, *seen.output.shape))
    for (zone, technology), curve in curves.items():
        if curve.bids:
            fuel, output = seen.fuel[:, zone, technology], seen.output[:, zone, technology]
            parts = (
                fuel * (curve.cost + curve.slope * curve.minimum),
                fuel * curve.slope,
                np.full(len(fuel), curve.capacity - curve.minimum),
                output - curve.minimum,
            )
            table[:, :, zone, technology] = np.where(np.isfinite(fuel + output), parts, 0)
    return Offers(*table)


def zonal_prices(curves: Curves, seen: Observations) -> FloatArray:
    """(hour, zone): the lowest price at which a zone offers what it was seen to generate.

    Beyond the ends of its curves, the price stays at that end. NaN where nothing bids.
    """
    offered = offers(curves, seen)
    bids, demand = offered.volume > 0, offered.sold.sum(axis=2)
    last = offered.price + offered.slope * offered.volume
    is_open = bids.any(axis=2)
    low = np.where(is_open, offered.price.min(axis=2, where=bids, initial=np.inf), np.nan)
    high = np.where(is_open, last.max(axis=2, where=bids, initial=-np.inf), np.nan)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        supply = (middle[:, :, None] - offered.price) / np.maximum(offered.slope, 1e-30)
        enough = supply.clip(0, offered.volume).sum(axis=2) >= demand - 1e-7
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def coupled_prices(
    curves: Curves, hour: Observations, net_position: FloatArray, domain: FlowBasedDomain
) -> FloatArray:
    """(zone,) for one hour, where the zones trade within a domain and not as they were seen to."""
    offered, zones = offers(curves, hour), len(hour.zones)
    bids = offered.volume[0] > 0
    price, slope, volume = (x[0][bids] for x in (offered.price, offered.slope, offered.volume))
    # What hubs outside these zones exchange stays as it was, so the positions must sum to zero.
    outside = np.full(zones, net_position.mean())
    load = offered.sold[0].sum(axis=1) - (net_position - outside)
    market = FlowBasedMarket(_chain(hour.zones), _LIMITS, domain.ptdf)
    outcome = market.clear_within(
        Bids(bids.nonzero()[0], np.ones(len(price)), price[None], volume[None], slope),
        Schedule(np.maximum(-load, 0)[None], np.maximum(load, 0)[None]),
        (domain.margin - domain.ptdf @ outside)[None],
    )
    return outcome.price[0]


def backtest(seen: Observations, is_test: BoolArray, settings: FitSettings) -> Backtest:
    training, test = seen.where(~is_test), seen.where(is_test)
    earlier = windows(training, settings.window_days)
    fits = [fit_curves(window, settings) for window in earlier]
    curves = average(fits, training, settings)
    once = zonal_prices(curves, test)
    rolling = np.full(once.shape, np.nan)
    if settings.window_days and test.hours[0] > earlier[-1].hours[-1]:
        latest = curves
        for index, window in enumerate(later := windows(test, settings.window_days)):
            if index:
                fits.append(fit_curves(later[index - 1], settings))
                past = seen.where(seen.hours < window.hours[0])
                latest = average(fits, past, settings)
            rolling[np.isin(test.hours, window.hours)] = zonal_prices(latest, window)
    return Backtest(curves, once, rolling)


def _chain(zones: tuple[str, ...]) -> Network:
    """Lines that only say that all zones are coupled."""
    count, each = len(zones) - 1, np.arange(len(zones))
    free = np.ones(count), np.zeros(count), np.full(count, np.inf)
    return Network(zones, zones, each, Lines(zones[1:], each[:-1], each[1:], *free), {})
