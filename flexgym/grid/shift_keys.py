"""Generation shift keys: how a change of a zone's net position is taken to fall on its buses.

Under each strategy, a bus weighs as much as:

    flat               every other bus of its zone
    units              its number of generators
    flexible-units     its number of generators that can change their output and are not solar
    capacity           its installed capacity
    residual-capacity  its capacity above the minimum output
    generation         its generation in the base case
    net-injection      its generation less its load in the base case
    free-capacity      its available MW that the base case leaves unused
    free-units         its number of generators with such MW

The last four change from period to period. A zone gets flat keys if its weights are zero, or
cancel to within 1 % of their sizes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.grid.network import Network
from flexgym.grid.units import Grid

Strategy = Literal[
    "flat",
    "units",
    "flexible-units",
    "capacity",
    "residual-capacity",
    "generation",
    "net-injection",
    "free-capacity",
    "free-units",
]
FROM_BASE_CASE = ("generation", "net-injection", "free-capacity", "free-units")

_NOTHING = 1e-6  # MW
_CANCELLED = 0.01  # weights that sum to less than this share of their sizes give absurd keys


@dataclass(frozen=True, slots=True)
class BaseCase:
    """The dispatch that the operators expect for a period."""

    output: FloatArray  # (unit,), MW
    available: FloatArray  # (unit,), MW
    injection: FloatArray  # (bus,), MW, net of load, with what the links feed in
    link_flow: FloatArray = field(default_factory=lambda: np.empty(0))  # (link,), MW


def shift_keys(
    grid: Grid,
    strategy: Strategy,
    base_case: BaseCase | None = None,
    counted: BoolArray | None = None,
) -> FloatArray:
    """Return the (zone, bus) shift keys, each row of which sums to one.

    The strategies that count units count only those marked in `counted`, if it is given.
    """
    units = grid.units
    buses = len(grid.network.buses)
    if strategy == "flat":
        return keys_from_weights(grid.network, np.ones(buses))
    produces = units.capacity > 0
    plants = produces if counted is None else produces & counted
    room = np.maximum(units.capacity - np.maximum(units.minimum, 0), 0)
    weights: dict[str, FloatArray | BoolArray] = {
        "units": plants,
        "flexible-units": plants & (room > 0) & ~units.solar,
        "capacity": units.capacity * produces,
        "residual-capacity": room,
    }
    if strategy in FROM_BASE_CASE:
        if base_case is None:
            raise ValueError(f"The shift keys {strategy} need a base case.")
        if strategy == "net-injection":
            return keys_from_weights(grid.network, base_case.injection)
        output = np.maximum(base_case.output, 0)
        free = np.maximum(base_case.available - output, 0)
        weights = {
            "generation": output,
            "free-capacity": free,
            "free-units": plants & (free > _NOTHING),
        }
    by_bus = np.bincount(units.bus, weights[strategy], buses).astype(float)
    return keys_from_weights(grid.network, by_bus)


def with_bus_weights(network: Network, keys: FloatArray, named: Mapping[str, float]) -> FloatArray:
    """Return the (zone, bus) `keys`, but with the named weights in each zone that has any."""
    if not named:
        return keys
    member = network.zone_of_bus == np.arange(len(network.zones))[:, None]
    weights = member * np.array([named.get(bus, 0.0) for bus in network.buses])
    totals = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, totals, out=keys.copy(), where=totals > 0)


def keys_from_weights(network: Network, weights: FloatArray) -> FloatArray:
    """Turn (bus,) weights into (zone, bus) keys, which are flat where the weights cancel."""
    member = network.zone_of_bus == np.arange(len(network.zones))[:, None]
    keys: FloatArray = member * weights
    cancels = np.abs(keys.sum(axis=1)) <= _NOTHING + _CANCELLED * np.abs(keys).sum(axis=1)
    keys[cancels] = member[cancels]
    has_buses = member.any(axis=1)
    keys[has_buses] /= keys.sum(axis=1, keepdims=True)[has_buses]
    return keys
