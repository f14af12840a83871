"""One hour of a grid just before balancing, as one control area sees it.

The hour starts from the nodal dispatch. If the area's fullest line has more than 5 % to spare, all
its ratings shrink until it has just that. The bids are all room that the units have left, at cost,
with a sloped unit in five blocks. The 1,000 sampled imbalances are normal at each bus, with a
standard deviation of 5 % of its load.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray, Groups
from flexgym.errors import InputError
from flexgym.grid import Grid, Network, PowerFlow
from flexgym.io.grids.reading import read_grid
from flexgym.markets import Bids, DayAheadMarket, PriceLimits, Schedule
from flexgym.markets.bids import CONGESTED
from flexgym.markets.residual_supply import BalancingPlatform, PlatformRules
from flexgym.markets.residual_supply.area import ControlArea
from flexgym_train.studies.balancing_grids import with_three_zones

LIMITS = PriceLimits(floor=-9999, cap=9999)
_SAMPLES = 1000
_DEVIATION = 0.05  # of each bus's load
_BLOCKS = 5  # into which a sloped unit is cut
_SPARE = 0.05  # of its flow, on the area's fullest line


@dataclass(frozen=True, slots=True)
class Hour:
    """The state of a grid just before balancing."""

    network: Network
    zones: tuple[int, ...]  # of the control area
    bids: Bids  # (1, bid): all room that the units have left, at cost
    flows: FloatArray  # (1, line), MW
    load: FloatArray  # (bus,), MW

    def imbalances(self) -> FloatArray:
        """Draw (sample, bus) MW of imbalance, the same at every call."""
        normal = np.random.default_rng(0).standard_normal((_SAMPLES, len(self.load)))
        return normal * _DEVIATION * self.load


def before_balancing(grid: Grid, zones: tuple[int, ...]) -> Hour:
    """Clear the nodal dispatch, and shrink the area's ratings if all lines have much to spare."""
    network = grid.network
    units = grid.units
    buses = len(grid.load)
    blocks = np.where(units.slope > 0, _BLOCKS, 1)
    unit = np.arange(len(blocks)).repeat(blocks)
    size = ((units.capacity - units.minimum) / blocks)[unit]
    bus = units.bus[unit]
    rank = np.arange(len(unit)) - (blocks.cumsum() - blocks)[unit]
    price = units.cost[unit] + units.slope[unit] * (units.minimum[unit] + (rank + 0.5) * size)
    schedule = Schedule(Groups(units.bus, buses).total(units.minimum[None]), grid.load[None])
    offers = Bids(bus, np.ones(len(bus)), price[None], size[None])
    sold = DayAheadMarket(network, LIMITS, "nodal").clear(offers, schedule)
    injection = schedule.generation - schedule.load + sold.unserved - sold.spilled
    if sold.link_flow is not None:
        injection += sold.link_flow @ network.links.injection(buses)
    flows = PowerFlow(network).flows(injection + np.bincount(bus, sold.award[0], buses))

    inner = ControlArea(network, zones).lines
    rating = network.lines.rating.copy()
    loading = (np.abs(flows[0, inner]) / (rating[inner] + CONGESTED)).max(initial=0)
    if loading:
        rating[inner] *= min(loading * (1 + _SPARE), 1)
    network = replace(network, lines=replace(network.lines, rating=rating))
    return Hour(network, zones, _room_left(offers, sold.award[0]), flows, grid.load)


def _room_left(offers: Bids, sold: FloatArray) -> Bids:
    """Offer the unsold MW upward, and the sold MW downward. Equal bids at one bus are joined."""
    terms = np.tile(offers.bus, 2), np.repeat([1, -1], len(sold)), np.tile(offers.price[0], 2)
    room = np.concatenate([offers.volume[0] - sold, sold])
    kept = room > CONGESTED
    (bus, side, price), joined = np.unique(np.array(terms)[:, kept], axis=1, return_inverse=True)
    volume = np.bincount(joined.ravel(), room[kept]).astype(float)
    return Bids(bus.astype(np.intp), side, price[None], volume[None])


def hour_of_file(path: Path) -> Hour:
    """Read a user's grid, and return its hour before balancing.

    The area is the zone that balances most, of those whose worst case can be found. A grid of one
    zone is cut into three.
    """
    grid = read_grid(path)
    if PowerFlow(grid.network).islands.count > 1 or len(grid.load) < 3:
        raise InputError(f"{path}: the study needs a connected grid of three buses or more.")
    if len(grid.network.zones) == 1:
        grid = replace(grid, network=with_three_zones(grid.network))
    network = grid.network
    refusals = []
    activation = _activation(before_balancing(grid, zones=()))
    for zone in np.argsort(-activation, kind="stable").tolist():
        try:
            ControlArea(network, [zone]).check_borders()
        except InputError as error:
            refusals.append(str(error).partition(". Use")[0].partition(". Rate")[0])
        else:
            return before_balancing(grid, (zone,))
    raise InputError(f"{path}: no zone's worst case can be found; {refusals[0]}.")


def _activation(hour: Hour) -> FloatArray:
    """Return the (zone,) MW that the merit order activates, summed over the samples."""
    needs = hour.imbalances()
    bids = hour.bids
    price = bids.price.repeat(len(needs), axis=0)
    volume = bids.volume.repeat(len(needs), axis=0)
    flows = hour.flows.repeat(len(needs), axis=0)
    platform = BalancingPlatform(hour.network, LIMITS, PlatformRules("merit-order", ()))
    award = platform.clear(Bids(bids.bus, bids.side, price, volume), flows, needs).outcome.award
    zones = Groups(hour.network.zone_of_bus[bids.bus], len(hour.network.zones))
    return zones.total(np.abs(award)).sum(axis=0)
