"""How far two flow-based domains lie apart, and which net positions a domain includes.

Both measures are the thesis's. A domain is projected onto the net positions of two zones. Its
distance from the published domain sums the way from each corner to the nearest published corner, in
MW and relative to those corners' distances from the origin. It is not symmetric.

Inclusion is the share of hours whose observed net positions lie within a tolerance of the domain.
It is measured in each projection, and with all hubs at once, which is stricter. The hubs of a DC
link, such as `ALBE` and `ALDE`, keep their observed net positions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.calibration.observations import known_mean
from flexgym.grid.flow_based import FlowBasedDomain
from flexgym.solvers.highs import Options, new_highs

FAR = 1e6  # MW: beyond any net position, so that an open domain has corners too
_ON_THE_EDGE = 1e-3  # MW
_OPTIONS: Options = {
    "output_flag": False,
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-10,
    "simplex_strategy": 4,  # primal, since only the direction changes
}
Border = tuple[int, int]  # two hubs


class Projections:
    """The net positions of any two zones that a domain allows, whatever the others do."""

    def __init__(self, domain: FlowBasedDomain, total: float = 0) -> None:
        """The net positions sum to `total` MW."""
        rows, self._zones = domain.ptdf.shape
        self._columns = np.arange(self._zones, dtype=np.int32)
        self._highs = new_highs(_OPTIONS)
        self._highs.addVars(self._zones, np.full(self._zones, -FAR), np.full(self._zones, FAR))
        matrix = np.vstack([domain.ptdf, np.ones(self._zones)])
        self._highs.addRows(
            rows + 1,
            np.append(np.full(rows, -np.inf), total),
            np.append(domain.margin, total),
            matrix.size,
            self._zones * np.arange(rows + 1),
            np.tile(self._columns, rows + 1),
            matrix.ravel(),
        )

    def corners(self, first: int, second: int) -> FloatArray:
        """The (corner, 2) MW of the projection onto two zones, anticlockwise; none if it is empty.

        It starts from four extreme points, and pushes each edge outward until none can move.
        """
        compass = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
        points = [self._furthest(first, second, direction) for direction in compass]
        if np.isnan(points).any():
            return np.empty((0, 2))
        index = 0
        while index < len(points):
            start = points[index]
            end = points[(index + 1) % len(points)]
            length = np.linalg.norm(end - start)
            if length > _ON_THE_EDGE:
                outward = np.array([end[1] - start[1], start[0] - end[0]]) / length
                beyond = self._furthest(first, second, outward)
                # Within its tolerance, the solver may bring back a point that is already there.
                is_new = np.abs(np.array(points) - beyond).max(axis=1).min() > _ON_THE_EDGE
                if is_new and (beyond - start) @ outward > _ON_THE_EDGE:
                    points.insert(index + 1, beyond)
                    continue
            index += 1
        return _only_corners(points)

    def _furthest(self, first: int, second: int, direction: FloatArray) -> FloatArray:
        """The point of the projection that lies furthest in a direction; NaN if there is none."""
        cost = np.zeros(self._zones)
        cost[[first, second]] = -direction
        self._highs.changeColsCost(self._zones, self._columns, cost)
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus().name == "kOptimal":
                return np.array(self._highs.getSolution().col_value)[[first, second]]
            self._highs.clearSolver()  # a warm start can break down on rounding
        return np.full(2, np.nan)


def distance(corners: FloatArray, reference: FloatArray) -> tuple[float, float]:
    """The summed distance from each corner to the nearest corner of the reference.

    Returns:
        That sum in MW, and as a share of those nearest corners' distances from the origin. Both
        are NaN if either domain is empty or unbounded.
    """
    if not (len(corners) and len(reference)) or np.abs([*corners, *reference]).max() > FAR / 10:
        return np.nan, np.nan
    apart = np.linalg.norm(corners[:, None] - reference, axis=2)
    size = np.linalg.norm(reference[apart.argmin(axis=1)], axis=1).sum()
    total = float(apart.min(axis=1).sum())
    return total, total / size if size else np.nan


def includes(domain: FlowBasedDomain, net_position: FloatArray, tolerance: float) -> BoolArray:
    """Whether (…, zone) net positions exceed no constraint by more than `tolerance` MW."""
    return np.asarray((net_position @ domain.ptdf.T <= domain.margin + tolerance).all(axis=-1))


def surrounds(corners: FloatArray, point: FloatArray, tolerance: float) -> bool:
    """Whether a projection holds a pair of net positions, to within `tolerance` MW."""
    if not len(corners):
        return False
    edges = np.roll(corners, -1, axis=0) - corners
    offsets = point - corners
    if len(corners) > 2 and (edges[:, 0] * offsets[:, 1] >= edges[:, 1] * offsets[:, 0]).all():
        return True
    along = (edges * offsets).sum(axis=1) / np.maximum((edges**2).sum(axis=1), 1e-300)
    nearest = np.linalg.norm(offsets - along.clip(0, 1)[:, None] * edges, axis=1).min()
    return bool(nearest <= tolerance + _ON_THE_EDGE)


def _only_corners(points: list[FloatArray]) -> FloatArray:
    """The points without those that repeat another, or that lie in the middle of an edge."""
    index = 0
    while len(points) > 1 and index < len(points):
        neighbours = np.array([points[index - 1], points[(index + 1) % len(points)]])
        if surrounds(neighbours, points[index], 0):
            del points[index]
        else:
            index += 1
    return np.array(points)


@dataclass(frozen=True, slots=True)
class Agreement:
    """How well a series of domains agrees with a reference, and with observed net positions.

    Each figure is a mean over the hours, and NaN if no hour has what it needs.
    """

    distance: FloatArray  # (border,), MW
    relative_distance: FloatArray  # (border,), a share
    border_inclusion: FloatArray  # (border,): share of hours whose pair of net positions fits
    inclusion: float  # share of hours whose net positions keep every constraint


def holding(domain: FlowBasedDomain, free: IntArray, position: FloatArray) -> FlowBasedDomain:
    """The domain of the `free` hubs, while the others keep their (hub,) net positions."""
    held = np.setdiff1d(np.arange(len(position)), free)
    flows = domain.ptdf[:, held] @ position[held]
    return FlowBasedDomain(domain.ptdf[:, free], domain.margin - flows)


def compare_domains(
    rivals: Mapping[str, Sequence[FlowBasedDomain]],
    reference: Sequence[FlowBasedDomain],
    positions: FloatArray,
    free: IntArray,
    borders: Sequence[Border],
    tolerance: float,
) -> dict[str, Agreement]:
    """How each series agrees with the reference and with (hour, hub) net positions in MW.

    Hubs that are not `free` keep their net position, or zero in an hour that has none.
    """
    pairs = [(free.tolist().index(one), free.tolist().index(other)) for one, other in borders]
    shape = len(rivals), len(reference), len(borders)
    absolute = np.full(shape, np.nan)
    relative = np.full(shape, np.nan)
    inside_border = np.full(shape, np.nan)
    inside = np.full(shape[:2], np.nan)
    for hour, (published, position) in enumerate(zip(reference, positions, strict=True)):
        is_known = bool(np.isfinite(position).all())
        position = position if is_known else np.zeros(len(position))
        total = position[free].sum() - position.sum()
        shapes = {}  # each domain's projections, by its identity, since series may share it
        for domain in published, *(series[hour] for series in rivals.values()):
            if id(domain) not in shapes:
                projections = Projections(holding(domain, free, position), total)
                shapes[id(domain)] = [projections.corners(*pair) for pair in pairs]
        for rival, series in enumerate(rivals.values()):
            for index, corners in enumerate(shapes[id(series[hour])]):
                at = rival, hour, index
                absolute[at], relative[at] = distance(corners, shapes[id(published)][index])
                if is_known:
                    point = position[list(borders[index])]
                    inside_border[at] = surrounds(corners, point, tolerance)
            if is_known:
                inside[rival, hour] = includes(series[hour], position, tolerance)
    # (rival, 3, border)
    means = known_mean(np.stack([absolute, relative, inside_border], axis=2), axis=1)
    inclusion = known_mean(inside, axis=1)
    return {
        name: Agreement(own[0], own[1], own[2], float(share))
        for name, own, share in zip(rivals, means, inclusion, strict=True)
    }
