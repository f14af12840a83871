"""Puts a network's buses on the map, and listed power plants on its buses.

Each plant joins the nearest bus of its zone at which plants fill at most half of the lines' summed
ratings. This needs bus positions in degrees east and north. A bus that the list of substations
lacks lies in the middle of its neighbours.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from flexgym.arrays import BoolArray, FloatArray
from flexgym.calibration.sites import Site, strength, technology_named
from flexgym.calibration.substations import distinct, spelling_key, zone_of
from flexgym.errors import InputError
from flexgym.grid import Network
from flexgym.io.phrases import counted, listed
from flexgym.io.published.located_sites import PlantList, SubstationList
from flexgym.io.published.observed_series import name_key

_VOLTAGE = re.compile(r" \d+( \(\d+\))?$")  # ends the name of a bus
_KM_PER_DEGREE = 111.2
_FAR = 100  # km from a plant to its bus
_USABLE = 0.5  # share of a bus's summed line ratings that its plants may fill


def with_coordinates(network: Network, substations: SubstationList, notes: list[str]) -> Network:
    """Give each bus of a connected network the position of the substation that it is named for.

    A bus that the list lacks lies in the middle of its neighbours.
    """
    rows_of = defaultdict(list)
    for row in np.flatnonzero(np.isfinite(substations.position).all(axis=1)):
        rows_of[spelling_key(substations.names[row])].append(row)
    position = np.full((len(network.buses), 2), np.nan)
    for bus, name in enumerate(network.buses):
        rows = rows_of[spelling_key(_VOLTAGE.sub("", name))]
        zone = network.zones[network.zone_of_bus[bus]]
        own = [row for row in rows if zone_of(substations.operator[row]) == zone]
        if rows:
            position[bus] = substations.position[(own or rows)[0]]
    is_unknown = np.isnan(position[:, 0])
    if is_unknown.all():
        raise InputError(
            f"The list of substations names none of the grid's, such as {listed(network.buses, 3)}."
        )
    if is_unknown.any():
        names = [network.buses[bus] for bus in np.flatnonzero(is_unknown)]
        notes.append(
            f"The list of substations lacks {len(names):,} of the buses, which are put between "
            f"their neighbours: {listed(names)}."
        )
        position[is_unknown] = _between_neighbours(network, position, is_unknown)
    return replace(network, coordinates=position)


def _between_neighbours(
    network: Network, position: FloatArray, is_unknown: BoolArray
) -> FloatArray:
    """(unknown bus, 2) positions, of which each is the mean of its neighbours' positions."""
    lines = network.lines
    shape = len(position), len(position)
    joined = sparse.coo_array((np.ones(len(lines.source)), (lines.source, lines.sink)), shape=shape)
    rows = sparse.csr_array(laplacian(joined + joined.T))[is_unknown]
    from_known = -rows[:, ~is_unknown] @ position[~is_unknown]
    return splu(sparse.csc_array(rows[:, is_unknown])).solve(from_known)


def connect_plants(
    plants: PlantList, network: Network, technologies: Sequence[str], notes: list[str]
) -> dict[tuple[int, int], list[Site]]:
    """The sites of each zone's and technology's plants.

    From the largest down, a plant joins the nearest bus of its zone whose lines can still carry it.
    """
    zones = [_zone_named(zone, network.zones) for zone in plants.zone]
    kinds = [technology_named(kind, technologies) for kind in plants.technology]
    is_located = np.isfinite(plants.position.sum(axis=1))
    if network.coordinates is None:
        raise InputError(
            "The grid has no coordinates, which a list of plants needs. Give each bus a position, "
            "or give --substations to flexgym calibrate network."
        )
    left_out = {
        "in other zones": [plants.zone[p] for p, zone in enumerate(zones) if zone < 0],
        "of technologies that are not observed": [
            plants.technology[p] for p, kind in enumerate(kinds) if kind < 0 <= zones[p]
        ],
        "without coordinates": [plants.names[p] for p in np.flatnonzero(~is_located)],
    }
    for reason, labels in left_out.items():
        if labels:
            examples = listed(list(dict.fromkeys(labels)), 12)
            notes.append(f"Left out {counted(len(labels), 'plant')} {reason}: {examples}.")

    room = _USABLE * strength(network)
    names = distinct(plants.names)
    sites: dict[tuple[int, int], list[Site]] = defaultdict(list)
    far = []
    for plant in np.argsort(-plants.capacity, kind="stable"):
        zone = zones[plant]
        kind = kinds[plant]
        capacity = float(plants.capacity[plant])
        if min(zone, kind) < 0 or not is_located[plant] or not capacity:
            continue
        buses = np.flatnonzero(network.zone_of_bus == zone)
        distance = _kilometres(network.coordinates[buses], plants.position[plant])
        is_full = room[buses] < capacity
        nearest = np.lexsort((distance, is_full))[0]  # a full bus only if all are
        room[buses[nearest]] -= capacity
        if distance[nearest] > _FAR:
            far.append(names[plant])
        name = f"{network.zones[zone]} {technologies[kind]} {names[plant]}"
        sites[zone, kind].append(Site(name, int(buses[nearest]), capacity))
    if not sites:
        raise InputError(
            f"No listed plant has coordinates, one of the zones ({listed(network.zones)}) and one "
            f"of the technologies ({listed(technologies)})."
        )
    if far:
        notes.append(f"These plants lie over {_FAR} km from their buses: {listed(far)}.")
    return dict(sites)


def _zone_named(name: str, zones: Sequence[str]) -> int:
    """The index of the zone of this name, or −1 for none.

    A country is also found in a zone that it shares, as `LU` is in `DE_LU`.
    """
    keys = [name_key(zone) for zone in zones]
    if name_key(name) in keys:
        return keys.index(name_key(name))
    words = [re.split(r"[\W_]+", zone.casefold()) for zone in zones]
    holders = [index for index, own in enumerate(words) if name_key(name) in own]
    return holders[0] if len(holders) == 1 else -1


def _kilometres(places: FloatArray, place: FloatArray) -> FloatArray:
    """Distances on a flat map around `place`, from degrees east and north."""
    east, north = (places - place).T
    return _KM_PER_DEGREE * np.hypot(east * np.cos(np.radians(place[1])), north)
