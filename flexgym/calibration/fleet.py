"""An ordinary grid, with its series, from cost curves.

Installed capacity that never ran becomes a unit `… (unseen)`, whose cost starts at the highest
price observed. Wind runs at its mean, and the load takes up its swings.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.calibration import sites
from flexgym.calibration.curves import CostCurve, Curves
from flexgym.calibration.observations import Observations, follows_the_sun, known_mean
from flexgym.calibration.plants import connect_plants
from flexgym.calibration.sites import Site
from flexgym.errors import InputError
from flexgym.grid import Grid, Units
from flexgym.io.phrases import listed
from flexgym.io.published.located_sites import PlantList

_NEGLIGIBLE = 0.01  # share of an installed capacity


@dataclass(frozen=True, slots=True)
class Fleet:
    """A calibrated grid, and the series that scale its load and its solar units."""

    grid: Grid  # its load is the peak of the series
    hours: IntArray  # (hour,), since 1970 in UTC
    load: FloatArray  # (hour,), MW
    solar: FloatArray  # (hour,), MW
    located_share: float  # of the capacity: what stands at the grid's own units or listed plants


class _Unit(NamedTuple):
    name: str = ""
    bus: int = 0
    minimum: float = 0
    capacity: float = 0
    cost: float = 0
    slope: float = 0
    solar: bool = False
    technology: str = ""
    owner: str = ""
    is_located: bool = True


def build_fleet(
    curves: Curves,
    seen: Observations,
    base: Grid | None,
    plants: PlantList | None,
    net_position: FloatArray | None,
    installed: FloatArray,
    notes: list[str],
) -> Fleet:
    """Turn each curve into units, and what they generated into load.

    Args:
        curves: By zone and technology.
        seen: The hours to which they were fitted.
        base: The grid on which the units stand. Without one, each zone is a bus.
        plants: Sites for the technologies of which the grid has no unit.
        net_position: (hour, zone) MW, for any hours.
        installed: (zone, technology) MW; NaN where it is not stated.
        notes: Gets what was left out or made up.
    """
    if not any(curve.bids for curve in curves.values()):
        raise InputError("No technology's output rises with the price, so no cost can be fitted.")
    seen = seen.without_gaps()
    curves = {key: _as_it_ran(curve, seen.output[:, *key]) for key, curve in curves.items()}
    generation, solar = _generation(curves, seen)
    if net_position is not None:
        # Trade with zones beyond these counts as load.
        size = generation.mean(axis=0) / generation.mean(axis=0).sum()
        net_position = net_position - net_position.sum(axis=1, keepdims=True) * size
    if base is None:
        base = sites.zonal_grid(seen.zones, net_position)
    else:
        base = sites.cut_to(base, seen.zones, notes)
    plant_sites = connect_plants(plants, base.network, seen.technologies, notes) if plants else {}
    rows = _generators(curves, seen, base, plant_sites, installed, solar, notes)
    rows += _demands(base.units)
    located = sum(row.capacity for row in rows if row.is_located)
    located_share = located / sum(row.capacity for row in rows)
    total = generation.sum(axis=1)
    load = total.max() * _load_shares(base, generation.mean(axis=0), net_position)
    return Fleet(Grid(base.network, _table(rows), load), seen.hours, total, solar, located_share)


def _as_it_ran(curve: CostCurve, output: FloatArray) -> CostCurve:
    """The curve widened to every output that was seen, since a case has no outages."""
    minimum = min(curve.minimum, float(np.nanmin(output)))
    capacity = max(curve.capacity, float(np.nanmax(output)))
    return replace(curve, minimum=minimum, capacity=capacity, mean=float(known_mean(output)))


def _is_solar(curve: CostCurve, technology: str) -> bool:
    return curve.status == "weather" and follows_the_sun(technology) and curve.mean > 0


def _generation(curves: Curves, seen: Observations) -> tuple[FloatArray, FloatArray]:
    """The (hour, zone) generation and the (hour,) solar output, in MW.

    A case has no series for what neither bids nor is solar. That runs at its mean, and the load
    takes up its swings.
    """
    generation, solar = np.zeros(seen.price.shape), np.zeros(len(seen.hours))
    for (zone, technology), curve in curves.items():
        output = np.nan_to_num(seen.output[:, zone, technology], nan=curve.mean)
        is_solar = _is_solar(curve, seen.technologies[technology])
        generation[:, zone] += output if curve.bids or is_solar else max(curve.mean, 0)
        solar += output * is_solar
    return generation, solar


def _generators(
    curves: Curves,
    seen: Observations,
    base: Grid,
    plant_sites: Mapping[tuple[int, int], list[Site]],
    installed: FloatArray,
    solar: FloatArray,
    notes: list[str],
) -> list[_Unit]:
    """The units of every curve, at the grid's own units, at listed plants or at made-up sites."""
    own = base.units
    rows: list[_Unit] = []
    made_up: list[str] = []
    zone_of = base.network.zone_of_bus[own.bus]
    technology_of = sites.technology_of_units(own, seen.technologies)
    is_used = np.zeros(len(own.names), dtype=bool)
    spread = sites.Spread(base, [site for group in plant_sites.values() for site in group])
    unused_plants = dict(plant_sites)
    for (zone, technology), curve in curves.items():
        label = seen.technologies[technology]
        name = f"{seen.zones[zone]} {label}"
        is_own = (zone_of == zone) & (technology_of == technology)
        is_used |= is_own
        located = sites.own_sites(own, is_own) or unused_plants.pop((zone, technology), [])
        known = sum(site.capacity for site in located)
        stated = float(np.nan_to_num(installed[zone, technology], nan=known))
        level = seen.price[:, zone] / seen.fuel[:, zone, technology]
        parts = _parts(curve, label, stated, float(np.nanmax(level)), solar)
        size = sum(max(part.capacity, -part.minimum) for part in parts)
        # The grid's own units take all of a technology, but a list omits the small plants.
        rest = 0 if is_own.any() else size - known
        assumed = []
        if rest > _NEGLIGIBLE * size or (size and not located):
            assumed = spread.sites(zone, name, rest)
            made_up.append(name)
        total = sum(site.capacity for site in located + assumed)
        rows += [
            _share_of(part, site, site.capacity / total, label, site in located)
            for part in parts
            for site in located + assumed
        ]
    if made_up and len(base.network.buses) > len(base.network.zones):
        notes.append(f"Some or all of these stand at made-up buses: {listed(made_up)}.")
    dropped = [own.names[unit] for unit in np.flatnonzero(~is_used & (own.capacity > 0))]
    if dropped:
        notes.append(f"Left out units that name no observed technology: {listed(dropped)}.")
    if unused := [site.name for group in unused_plants.values() for site in group]:
        notes.append(
            "Left out plants of which the zone reports no generation, or for which the grid has "
            f"units of its own: {listed(unused)}."
        )
    return rows


def _demands(units: Units) -> list[_Unit]:
    return [
        _Unit(
            name=units.names[unit],
            bus=units.bus[unit].item(),
            minimum=units.minimum[unit].item(),
            capacity=units.capacity[unit].item(),
            cost=units.cost[unit].item(),
            slope=units.slope[unit].item(),
            technology=units.technology[unit],
            owner=units.owner[unit],
        )
        for unit in np.flatnonzero(units.is_demand)
    ]


def _parts(
    curve: CostCurve, technology: str, installed: float, highest_price: float, solar: FloatArray
) -> list[_Unit]:
    """A technology as up to two units without a site: what ran, and what never did."""
    if _is_solar(curve, technology):
        return [_Unit(capacity=curve.mean * solar.max() / solar.mean(), solar=True)]
    parts = []
    if curve.bids:
        capacity = max(curve.capacity, 0)
        parts = [
            _Unit(minimum=curve.minimum, capacity=capacity, cost=curve.cost, slope=curve.slope)
        ]
    elif curve.mean > 0 and curve.status != "idle":
        parts = [_Unit(minimum=curve.mean, capacity=curve.mean)]
    unseen = installed - max(curve.capacity, 0)
    if curve.status != "weather" and installed and unseen > _NEGLIGIBLE * installed:
        # Had it been there for less than the highest price, it would have run.
        cost = np.fmax(highest_price, curve.cost + curve.slope * curve.capacity)
        suffix = " (unseen)" if parts else ""
        parts.append(_Unit(suffix, capacity=unseen, cost=float(cost), slope=curve.slope))
    return parts


def _share_of(part: _Unit, site: Site, share: float, technology: str, is_located: bool) -> _Unit:
    return part._replace(
        name=site.name + part.name,
        bus=site.bus,
        minimum=part.minimum * share,
        capacity=part.capacity * share,
        slope=part.slope / share,
        technology=technology,
        owner=site.owner,
        is_located=is_located,
    )


def _table(rows: list[_Unit]) -> Units:
    def column(name: str) -> FloatArray:
        return np.array([getattr(row, name) for row in rows], dtype=float)

    return Units(
        names=tuple(row.name for row in rows),
        bus=np.array([row.bus for row in rows]),
        minimum=column("minimum"),
        capacity=column("capacity"),
        cost=column("cost"),
        slope=column("slope"),
        fixed_cost=np.zeros(len(rows)),
        solar=np.array([row.solar for row in rows]),
        technology=tuple(row.technology for row in rows),
        owner=tuple(row.owner for row in rows),
    )


def _load_shares(base: Grid, generation: FloatArray, net_position: FloatArray | None) -> FloatArray:
    """(bus,) shares of the load. In a zone they follow the grid's load, or else line ratings."""
    zone = base.network.zone_of_bus
    own = base.load.clip(0)
    if net_position is None and own.any():
        return own / own.sum()
    by_zone = np.zeros(len(base.network.zones))
    exported = 0 if net_position is None else net_position.mean(axis=0)
    by_zone[: len(generation)] = (generation - exported).clip(0)
    weights = np.where(np.bincount(zone, own)[zone] > 0, own, sites.strength(base.network))
    return by_zone[zone] / by_zone.sum() * weights / np.bincount(zone, weights)[zone]
