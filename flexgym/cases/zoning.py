"""Reads a config's grid, and draws its zones and transfer capacities anew where asked.

`split_zones.by_prices` clusters the buses by Ward's method on the nodal prices of up to 1,500
periods of the training days. A bus merges only with neighbours in its own zone.
`flexgym.simulation.transfer_capacities` works out what a new border can carry.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.cases.loading import ConfigFile
from flexgym.errors import did_you_mean
from flexgym.grid import Grid, Network, Operation
from flexgym.grid.operation import WITHOUT_EFFECT
from flexgym.grid.parts import within_zones, without_stores
from flexgym.grid.splitting import is_left_of, price_clusters
from flexgym.io.grids.reading import read_grid
from flexgym.io.phrases import counted, listed
from flexgym.model.case import Case
from flexgym.settings.config import Config
from flexgym.simulation.transfer_capacities import (
    Dispatch,
    carried_capacities,
    dispatch,
    left_to_redispatch,
    on_network,
    sampled_slots,
)

_CLEAR_SPREAD = 3.0  # €/MWh from the median price, beyond which a bus counts as dear or as cheap


def load_grid(file: ConfigFile, over_time: bool = False) -> Grid:
    """The grid with its zones and transfer capacities, for a case that has no days to dispatch."""
    grid = read_zoned_grid(file, over_time)
    return replace(grid, network=_with_stated_capacities(file, grid.network))


def read_zoned_grid(file: ConfigFile, over_time: bool = False) -> Grid:
    """The grid after `only_zones` and `zones`. `with_borders` completes it.

    With `over_time`, it has the storage, ramps, commitment and errors that the config asks for.
    """
    settings = file.config
    operation = settings.operation
    aspects = [aspect for aspect in WITHOUT_EFFECT if aspect not in operation.left_out]
    grid = read_grid(
        file.path(settings.grid, ("grid",)),
        aspects if over_time and operation.from_grid else (),
        errors=over_time and settings.forecast_errors.from_grid,
    )
    if not over_time:
        grid = _for_one_period(grid)
    if settings.only_zones:
        grid = _cut(file, grid)
    network = grid.network.with_ratings_scaled(settings.line_rating_factor)
    if settings.zones:
        if _derives_capacities(settings) and settings.border_capacity is None:
            network = _with_capacities(network, network.borders().capacity)
        network = _with_zones(network, _zone_names(file, network))
    return replace(grid, network=network)


def with_borders(file: ConfigFile, case: Case, notes: list[str]) -> Grid:
    """The case's grid after `split_zones`, with the capacity of every border."""
    settings = file.config
    network = case.network
    if settings.border_capacity == "ratings" and not (settings.zones or settings.split_zones):
        notes.append("`border_capacity=ratings` has no effect, as no zone is drawn anew.")

    @cache
    def nodal() -> Dispatch:
        return dispatch(case, "nodal", sampled_slots(case))

    if settings.split_zones:
        if settings.border_capacity is None and not (settings.zones and settings.version > 1):
            network = _with_capacities(network, network.borders().capacity)
        if settings.split_zones.along:
            part = _sides(file, network, np.array(settings.split_zones.along))
        else:
            splits = settings.split_zones.by_prices or 0
            part = _clusters(on_network(case, network), nodal(), splits, notes)
        network = _split(network, part, notes)
    if _derives_capacities(settings) or (settings.split_zones and _may_derive(settings)):
        zoned = on_network(case, network)
        carried = carried_capacities(zoned, nodal())
        network = replace(network, transfer_capacity=network.transfer_capacity | carried)
        notes += _capacity_notes(zoned, carried)
    return replace(case.grid, network=_with_stated_capacities(file, network))


def _may_derive(settings: Config) -> bool:
    """Whether the config allows transfer capacities to be derived from a nodal dispatch."""
    return settings.border_capacity != "ratings" and settings.transfer_capacity is None


def _derives_capacities(settings: Config) -> bool:
    """Whether any border but those of `split_zones` may get what the grid can carry."""
    by_default = bool(settings.zones) and settings.version > 1
    return _may_derive(settings) and (by_default or settings.border_capacity == "carried")


def _with_stated_capacities(file: ConfigFile, network: Network) -> Network:
    """The network after `transfer_capacity` and `transfer_capacity_factor`."""
    stated = file.config.transfer_capacity
    factor = file.config.transfer_capacity_factor
    if stated is None and factor == 1:
        return network
    borders = network.borders()
    capacity = borders.capacity if stated is None else np.full(len(borders.sink), stated)
    return _with_capacities(network, capacity * factor if factor else np.zeros(len(capacity)))


def _with_capacities(network: Network, capacity: FloatArray) -> Network:
    """The network with these (border,) MW as its stated transfer capacities."""
    borders = network.borders()
    pairs = zip(borders.source.tolist(), borders.sink.tolist(), strict=True)
    return replace(network, transfer_capacity=dict(zip(pairs, capacity.tolist(), strict=True)))


def _sides(file: ConfigFile, network: Network, line: FloatArray) -> IntArray:
    """(bus,): 0 to the left of the line, and 1 to its right."""
    location = "split_zones", "along"
    places = network.coordinates
    if places is None:
        cause = "the grid has no coordinates for its buses. Use `by_prices`, or `zones`."
        raise file.document.error(location, cause)
    side = (~is_left_of(places, line)).astype(np.intp)
    parts = set(zip(network.zone_of_bus, side, strict=True))
    if len(parts) == len(set(network.zone_of_bus)):
        west, south = places.min(axis=0)
        east, north = places.max(axis=0)
        cause = (
            f"the line splits no zone. Each corner is [x, y], and the buses lie between "
            f"[{west:g}, {south:g}] and [{east:g}, {north:g}]."
        )
        raise file.document.error(location, cause)
    return side


def _clusters(case: Case, nodal: Dispatch, splits: int, notes: list[str]) -> IntArray:
    """(bus,): each bus's cluster of like prices, in which it counts by its load and its units.

    Plain prices single out small pockets with extreme ones, and their signs find wide regions. So
    three scales are tried, and the parts that leave the least to redispatch are taken.
    """
    network = case.network
    units = case.grid.units
    load = np.abs(case.days.load.at(sampled_slots(case))).mean(axis=0)
    weight = load + np.bincount(units.bus, units.size, len(load))
    spread = nodal.price - np.median(nodal.price, axis=1, keepdims=True)
    scales = spread, np.sign(spread) * np.sqrt(np.abs(spread)), np.tanh(spread / _CLEAR_SPREAD)
    found = [price_clusters(network, scaled, weight, splits) for scaled in scales]
    candidates = list({part.tobytes(): part for part in found}.values())

    def redispatched(part: IntArray) -> float:
        split = _split(network, part, [])
        capacities = split.transfer_capacity | carried_capacities(on_network(case, split), nodal)
        split = replace(split, transfer_capacity=capacities)
        return round(left_to_redispatch(on_network(case, split), nodal), 3)

    part = min(candidates, key=redispatched) if len(candidates) > 1 else candidates[0]
    made = len(set(part)) - len(set(network.zone_of_bus))
    if made < splits:
        notes.append(
            f"`split_zones` adds {counted(made, 'zone')} in place of {splits}, as nodal prices "
            f"differ {'no further' if made else 'nowhere'} within the zones on training days."
        )
    return part


def _split(network: Network, part: IntArray, notes: list[str]) -> Network:
    """The network with a new zone for each (bus,) `part` of a zone, named after that zone."""
    names = np.array(network.zones, dtype=object)[network.zone_of_bus]
    for zone, name in enumerate(network.zones):
        inside = network.zone_of_bus == zone
        parts = [inside & (part == each) for each in dict.fromkeys(part[inside].tolist())]
        if len(parts) < 2:
            continue
        described = []
        for suffix, buses in zip(_suffixes(network, parts), parts, strict=True):
            new = f"{name}-{suffix}"
            while new in network.zones:
                new += "'"
            names[buses] = new
            noun = "buses" if buses.sum() > 1 else "bus"
            described.append(f"{new} with {buses.sum():,} {noun}")
        notes.append(f'The zone "{name}" is split into {listed(described)}.')
    return _with_zones(network, names.tolist())


def _suffixes(network: Network, parts: list[BoolArray]) -> list[str]:
    """Points of the compass for two parts on a map, and otherwise numbers."""
    if network.coordinates is None or len(parts) > 2:
        return [str(number + 1) for number in range(len(parts))]
    first, second = (network.coordinates[buses].mean(axis=0) for buses in parts)
    eastward, northward = second - first
    if abs(eastward) > abs(northward):
        return ["west", "east"] if eastward > 0 else ["east", "west"]
    return ["south", "north"] if northward > 0 else ["north", "south"]


def _capacity_notes(case: Case, carried: dict[tuple[int, int], float]) -> list[str]:
    zones = case.network.zones
    if getattr(case.stages[case.day_ahead_index], "design", "") != "zonal":
        return []
    if not carried:
        is_idle = case.config.border_capacity and len(case.network.borders().sink)
        reason = "the grid states the capacity of every border"
        return [f"`border_capacity=carried` has no effect, as {reason}."] if is_idle else []
    each = [f"{mw:,.0f} MW from {zones[a]} to {zones[b]}" for (a, b), mw in carried.items()]
    return [f"By its nodal dispatch on training days, the grid can carry {listed(each)}."]


def _for_one_period(grid: Grid) -> Grid:
    """The grid without storage, ramps and commitment, which couple periods."""
    if not grid.units.operation.is_coupled.any():
        return grid
    grid = without_stores(grid)
    units = replace(grid.units, operation=Operation.of(len(grid.units.names)))
    note = "Storage, ramps and commitment are left out, since they need whole days."
    return replace(grid, units=units, notes=(*grid.notes, note))


def _cut(file: ConfigFile, grid: Grid) -> Grid:
    """The part of the grid in `only_zones`."""
    zones = grid.network.zones
    kept = file.config.only_zones
    for index, name in enumerate(kept):
        if name not in zones:
            cause = f'there is no zone "{name}".{did_you_mean(name, zones)}'
            raise file.document.error(("only_zones", index), cause)
    part = within_zones(grid, np.isin(zones, kept))
    if not part.units.names:
        raise file.document.error(("only_zones",), "these zones have no unit.")
    note = f"The grid is cut down to {listed(kept)}, so nothing is traded with other zones."
    return replace(part, notes=(*grid.notes, note))


def _zone_names(file: ConfigFile, network: Network) -> list[str]:
    """(bus,): the name of each bus's zone after `zones`.

    A name that is both a bus's and a zone's means the bus. A named bus does not move with its zone.
    """
    target: dict[str, str] = {}
    for zone, members in file.config.zones.items():
        for index, name in enumerate(members):
            known = *network.buses, *network.zones
            if name not in known:
                cause = f'there is no bus or zone "{name}".{did_you_mean(name, known)}'
                raise file.document.error(("zones", zone, index), cause)
            if name in target:
                raise file.document.error(("zones", zone, index), f'"{name}" stands twice.')
            target[name] = zone
    moved = [zone if zone in network.buses else target.get(zone, zone) for zone in network.zones]
    places = zip(network.buses, network.zone_of_bus, strict=True)
    return [target.get(bus, moved[zone]) for bus, zone in places]


def _with_zones(network: Network, names: list[str]) -> Network:
    """The network with these (bus,) names of zones.

    A stated transfer capacity holds on where the same lines still make up a border.
    """
    place = {zone: index for index, zone in enumerate(dict.fromkeys(names))}
    zone_of_bus = np.array([place[name] for name in names], dtype=np.intp)
    new = replace(network, zones=tuple(place), zone_of_bus=zone_of_bus, transfer_capacity={})
    lines = network.lines
    for pair, capacity in network.transfer_capacity.items():
        ties = _ties(network, pair)
        buses = np.arange(len(names))
        if ties.any():
            buses = np.concatenate([lines.source[ties], lines.sink[ties]])
        # The new zones on either side of the old border.
        old_zone, new_zone = network.zone_of_bus[buses], zone_of_bus[buses]
        here = set(new_zone[old_zone == pair[0]].tolist())
        there = set(new_zone[old_zone == pair[1]].tolist())
        if len(here) == len(there) == 1 and here != there:
            border = here.pop(), there.pop()
            if np.array_equal(_ties(new, border), ties):
                new.transfer_capacity[border] = capacity
    return new


def _ties(network: Network, pair: tuple[int, int]) -> BoolArray:
    """(line,): whether each line joins this pair of zones."""
    source = network.zone_of_bus[network.lines.source]
    sink = network.zone_of_bus[network.lines.sink]
    return np.isin(source, pair) & np.isin(sink, pair) & (source != sink)
