"""Invented series with the rhythms of a Central European year. They are no measurements.

The activation of reserve is normally distributed, with a standard deviation of 4 % of the peak
load.
"""

import numpy as np

from flexgym.arrays import FloatArray, Times
from flexgym.io.series import Quantity

YEAR = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[D]")

_WIND_MEMORY = 40  # hours


def synthetic_series(clock: Times, peak_load: float, seed: int) -> dict[Quantity, FloatArray]:
    """Invent a (day, period) series of every quantity, at these clock times."""
    generator = np.random.default_rng([seed, 1])
    date = clock.astype("datetime64[D]")
    hour = (clock - date) / np.timedelta64(1, "h")
    day_of_year = (date - date.astype("datetime64[Y]")).astype(int)
    winter = np.cos(2 * np.pi * (day_of_year - 10) / 365)
    weekend = ~np.is_busday(date)
    cold, clouds, fuel, scarcity = _weather(generator, len(clock))
    noise = generator.standard_normal((5, *clock.shape))

    waking = 0.9 * _bump(hour, 10.5, 3.5) + 0.85 * _bump(hour, 18.5, 2.5)
    load = (0.6 + 0.25 * waking) * (1 + 0.1 * winter) * (1 - 0.12 * weekend)
    load = np.clip(load * (1 + 0.025 * cold + 0.01 * noise[0]), 0.3, 1)
    daylight = np.cos(np.clip((hour - 11.5) / (12 - 4 * winter), -0.5, 0.5) * np.pi)
    solar = daylight.round(12) * (0.7 - 0.3 * winter) * np.clip(0.7 - 0.22 * clouds, 0.1, 1)
    price = 115 + 130 * (load - 0.72) - 25 * solar + 20 * fuel + 5 * noise[1]
    return {
        "load": load,
        "solar": solar,
        "wind": _wind(clock, winter, seed),
        "day_ahead_price": price.round(2),
        "reserve_price_up": (14 * np.exp(0.35 * scarcity + 0.15 * noise[2])).round(2),
        "reserve_price_down": (12 * np.exp(0.35 * scarcity + 0.15 * noise[3] + solar)).round(2),
        "activation": 0.04 * peak_load * noise[4],
    }


def _wind(clock: Times, winter: FloatArray, seed: int) -> FloatArray:
    """Shares of capacity, which drift from hour to hour, and are higher in winter."""
    hour = (clock - clock.min().astype("datetime64[D]")) / np.timedelta64(1, "h")
    memory = np.exp(-1 / _WIND_MEMORY)
    level = np.random.default_rng([seed, 5]).standard_normal(int(hour.max()) + 2).tolist()
    for index in range(1, len(level)):
        level[index] = memory * level[index - 1] + (1 - memory**2) ** 0.5 * level[index]
    strength = np.interp(hour, np.arange(len(level)), level)
    return 0.92 / (1 + np.exp(0.8 - 0.45 * winter - 1.3 * strength))


def _bump(hour: FloatArray, peak: float, width: float) -> FloatArray:
    return np.exp(-0.5 * ((hour - peak) / width) ** 2)


def _weather(generator: np.random.Generator, days: int) -> FloatArray:
    """(4, day, 1) standard normal AR(1) values: cold, clouds, fuel cost and scarcity."""
    memory = np.array([0.8, 0.4, 0.9, 0.85])
    values = generator.standard_normal((days, 4))
    for day in range(1, days):
        values[day] = memory * values[day - 1] + np.sqrt(1 - memory**2) * values[day]
    return values.T[:, :, None]


def drift(generator: np.random.Generator, steps: int, count: int, memory: float) -> FloatArray:
    """(step, count) standard normal AR(1) values, whose lag-one correlation is `memory`."""
    values = generator.standard_normal((steps, count))
    values[1:] *= np.sqrt(1 - memory**2)
    # Each pass doubles the past that a value has taken in, which spares a loop over the steps.
    lag = 1
    while lag < steps and memory**lag > 1e-6:
        values[lag:] += memory**lag * values[:-lag]
        lag *= 2
    return values
