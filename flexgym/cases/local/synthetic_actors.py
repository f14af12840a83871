"""Invented flexibility providers, intraday traders and orders, for any grid.

- Participants sit on the area's feeder buses, or else on its buses with load, in proportion to
  load. A user's grid gets about two for every three buses, from 8 to 135. Their sizes run from 2 to
  20 MW, and their cost scaling is uniform from 0.5 to 1.5.
- Traders sit on transmission buses, in proportion to production: 30 % in the area, and the others
  evenly over the zones. There are about two for every three buses, from 12 to 160.
- A trader has an order of 1 to 60 MW in 10 to 35 % of the hours. Limit prices scatter round an
  hourly premium on the day-ahead price. The premium is autocorrelated, has a standard deviation of
  about 4 €/MWh, and is more volatile in some weeks. When it is high, more traders buy.
"""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.cases.synthetic import drift
from flexgym.grid import Network
from flexgym.model.local import HOURS, KINDS, Orders, Participants, Schedules

MIX = np.array([41, 19, 34, 41])  # of each kind: the thesis's Table 3.4
TYPICAL_SIZE = np.array([7, 8, 9, 4.5])  # MW
TRADERS_IN_AREA = 0.3


def synthetic_participants(
    count: int, sites: BoolArray, schedules: Schedules, seed: int
) -> Participants:
    """Invents participants at the (bus,) `sites`, more often at those with more load."""
    generator = np.random.default_rng([seed, 12])
    ends = np.round(MIX.cumsum() * count / MIX.sum()).astype(np.intp)
    counts = np.diff(ends, prepend=0)
    kind = np.repeat(np.arange(len(KINDS)), counts)
    size = TYPICAL_SIZE[kind] * generator.lognormal(0, 0.45, count)
    return Participants(
        names=tuple(f"{k}-{i + 1}" for k, n in zip(KINDS, counts, strict=True) for i in range(n)),
        bus=_draw_buses(generator, count, sites, schedules.load.mean(axis=(0, 1))),
        kind=kind,
        size=size.clip(2, 20).round(1),
        cost_scaling=generator.uniform(0.5, 1.5, count).round(2),
    )


def synthetic_orders(
    count: int,
    network: Network,
    is_feeder: BoolArray,
    area: BoolArray,
    schedules: Schedules,
    seed: int,
) -> Orders:
    """Invents `count` intraday traders, and their orders on the days of the schedule.

    Traders sit at transmission buses, more often at those with more production.
    """
    generator = np.random.default_rng([seed, 13])
    production = schedules.production.mean(axis=(0, 1))
    hosts = area & ~is_feeder
    elsewhere = ~area & ~is_feeder
    local = round(TRADERS_IN_AREA * count) if elsewhere.any() else count
    groups = [_draw_buses(generator, local, hosts if hosts.any() else area, production)]
    zones = np.unique(network.zone_of_bus[elsewhere])
    for turn, zone in enumerate(zones):
        share = len(range(turn, count - local, len(zones)))
        in_zone = elsewhere & (network.zone_of_bus == zone)
        groups.append(_draw_buses(generator, share, in_zone, production))

    days = len(schedules.dates)
    shape = days * HOURS, count
    volatility = np.exp(0.4 * drift(generator, days, 1, 0.9)).repeat(HOURS, axis=0)
    shortage = drift(generator, shape[0], 1, 0.85)
    # A short system has more buyers, and a higher price.
    side = np.where(generator.random(shape) < 0.5 + 0.15 * np.tanh(shortage), -1, 1)
    active = generator.random(shape) < generator.uniform(0.1, 0.35, count)
    size = generator.uniform(5, 16, count) * generator.lognormal(0, 0.6, shape)
    premium = volatility * (4 * shortage + 0.5 * side + 3 * generator.standard_normal(shape))
    return Orders(
        traders=tuple(f"trader-{trader + 1}" for trader in range(count)),
        bus=np.concatenate(groups),
        volume=np.where(active, side * size.clip(1, 60).round(1), 0).reshape(days, HOURS, count),
        premium=np.where(active, premium.round(2), 0).reshape(days, HOURS, count),
    )


def _draw_buses(
    generator: np.random.Generator, count: int, sites: BoolArray, weight: FloatArray
) -> IntArray:
    """Draw `count` buses among the `sites`, by weight, or evenly if all weights are zero."""
    chance = weight[sites] if weight[sites].any() else np.ones(sites.sum())
    return generator.choice(np.flatnonzero(sites), count, p=chance / chance.sum())
