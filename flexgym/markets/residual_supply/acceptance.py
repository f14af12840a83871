"""The zonal market: which of the zones' ordered steps are accepted."""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import FloatArray, Groups
from flexgym.grid import Borders
from flexgym.markets.residual_supply.function import SupplyFunction, packed
from flexgym.markets.residual_supply.milp import accept_by_milp
from flexgym.markets.residual_supply.rules import tie_fees

_CANDIDATES = 200_000  # in one round


def accept(
    functions: Sequence[SupplyFunction], unforeseen: FloatArray, borders: Borders
) -> FloatArray:
    """(member, zone) MW of net export, at least cost.

    A zone is taken along its function by its export plus its (member, zone) unforeseen need, which
    the function must reach. The borders' capacity is (member, border).
    """
    members, zones = unforeseen.shape
    if zones > 3:
        return accept_by_milp(functions, unforeseen, borders)
    if zones == 1:
        return np.zeros((members, 1))
    # With up to three zones, every cut of the transport network parts one zone from the rest.
    capacity = np.minimum(borders.capacity, 1e12)
    most = Groups(borders.source, zones).total(capacity)
    least = -Groups(borders.sink, zones).total(capacity)
    points = sorted(function.export.shape[1] + 1 for function in functions)
    size = max(_CANDIDATES // int(np.prod(points[1:])), 1)
    export = np.empty((members, zones))
    for at in (slice(start, start + size) for start in range(0, members, size)):
        some = [
            SupplyFunction(f.export[at], f.cost[at], f.idle[at], f.foreseen[at]) for f in functions
        ]
        export[at] = _best_vertex(some, unforeseen[at], least[at], most[at])
    return export


def _best_vertex(
    functions: Sequence[SupplyFunction], unforeseen: FloatArray, least: FloatArray, most: FloatArray
) -> FloatArray:
    """The MILP has an optimum in which all zones but one stand at a corner or a transfer limit."""
    members, zones = unforeseen.shape
    fees, member = tie_fees(zones), np.arange(members)

    def cost(zone: int, export: FloatArray) -> FloatArray:
        along = functions[zone].cost_at(export + unforeseen[:, zone, None])
        return along + fees[zone] * np.abs(export)

    corners = []
    for zone, function in enumerate(functions):
        points = np.hstack([function.export - unforeseen[:, zone, None], np.zeros((members, 1))])
        points = np.sort(points.clip(least[:, zone, None], most[:, zone, None]), axis=1)
        corners.append(packed(np.diff(points, prepend=-np.inf) > 0, points)[0])
    costs = [cost(zone, points) for zone, points in enumerate(corners)]

    best, lowest = np.zeros((members, zones)), np.full(members, np.inf)
    for free in range(zones):
        others = [zone for zone in range(zones) if zone != free]
        rest = -_sums([corners[zone] for zone in others])
        total = _sums([costs[zone] for zone in others]) + cost(free, rest)
        total[(rest < corners[free][:, :1] - 1e-9) | (rest > corners[free][:, -1:] + 1e-9)] = np.inf
        choice = total.argmin(axis=1)
        better = np.flatnonzero(total[member, choice] < lowest)
        choice = choice[better]
        lowest[better], best[better, free] = total[better, choice], rest[better, choice]
        chosen = np.unravel_index(choice, [corners[zone].shape[1] for zone in others])
        for zone, corner in zip(others, chosen, strict=True):
            best[better, zone] = corners[zone][better, corner]
    return best


def _sums(arrays: list[FloatArray]) -> FloatArray:
    """(member, combination): one entry from each of one or two (member, entry) arrays."""
    if len(arrays) == 1:
        return arrays[0]
    return (arrays[0][:, :, None] + arrays[1][:, None]).reshape(len(arrays[0]), -1)
