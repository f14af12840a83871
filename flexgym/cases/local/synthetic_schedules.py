"""An invented year of day-ahead results for the synthetic grids.

It covers every hour of 2023. Load has a daily, a weekly and a seasonal rhythm, a drift for each
substation and noise for each bus. The area produces 45 % of its load over the year, and plants
elsewhere balance each hour. The price follows load, sunshine and a drifting fuel cost.
"""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray, Times
from flexgym.cases.synthetic import YEAR, drift, synthetic_series
from flexgym.grid import Network
from flexgym.io.series import Quantity
from flexgym.model.local import HOURS, Schedules

FEEDER_PEAK = 12  # MW at an average feeder bus
SUBSTATION_PEAK = 60  # MW at an average bus outside the area
LOCAL_SUPPLY = 0.45  # the share of its load that the area produces itself


def hourly_series(dates: Times, seed: int) -> dict[Quantity, FloatArray]:
    """(day, hour) values of the synthetic load shape, sunshine and price."""
    clock = dates.astype("datetime64[m]")[:, None] + np.arange(HOURS) * np.timedelta64(60, "m")
    return synthetic_series(clock, 1, seed)


def synthetic_schedules(
    network: Network, substation: IntArray, area: BoolArray, seed: int
) -> Schedules:
    """Invents production, load and prices for every hour of the year.

    `substation` is each bus's transmission bus: its host, or itself.
    """
    generator = np.random.default_rng([seed, 11])
    series = hourly_series(YEAR, seed)
    buses = len(substation)
    substations = int(substation.max()) + 1
    is_feeder = np.arange(buses) >= substations
    shape = series["load"].reshape(-1, 1)
    hours = len(shape)

    peak = np.select([is_feeder, area], [FEEDER_PEAK, 0], SUBSTATION_PEAK)
    peak = peak * generator.gamma(4, 1 / 4, buses)
    # Industry runs round the clock, while homes follow the common rhythm.
    rhythm = generator.uniform(0.15, 1, substations)[substation]
    load = peak * (shape.mean() + rhythm * (shape - shape.mean()))
    weather = drift(generator, len(YEAR), substations, 0.7).repeat(HOURS, axis=0)
    load *= np.exp(0.07 * weather)[:, substation]
    load *= generator.uniform(0.93, 1.07, load.shape)

    inside = area[:substations]
    has_plant = inside | (generator.random(substations) < 0.5)
    _, first_bus_of_zone = np.unique(network.zone_of_bus, return_index=True)
    has_plant[first_bus_of_zone] = True
    has_plant[-1] = True
    plants = np.flatnonzero(has_plant)
    local = inside[plants]
    size = generator.gamma(3, 1, len(plants))
    inflow = drift(generator, hours, len(network.zones), 0.99)[:, network.zone_of_bus[plants]]
    output = size * np.exp(0.08 * inflow + 0.2 * drift(generator, hours, len(plants), 0.9))
    output[:, local] *= LOCAL_SUPPLY * load[:, area].sum() / output[:, local].sum()
    remaining = load.sum(axis=1) - output[:, local].sum(axis=1)
    output[:, ~local] *= (remaining / output[:, ~local].sum(axis=1))[:, None]
    production = np.zeros_like(load)
    production[:, plants] = output
    days = len(YEAR), HOURS, buses
    return Schedules(YEAR, production.reshape(days), load.reshape(days), series["day_ahead_price"])
