"""Ways to split a connected set of buses in two, so that a given line joins the parts.

A set of buses is an integer with one bit for each bus. A link is a pair of buses that one or more
lines join; it has nothing to do with DC links. A mesh is a part of the area without bridges.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from flexgym.errors import InputError

Link = tuple[int, int]  # two buses, the lower first

_CACHE_SIZE = 2**14
_MOST_RETRIES = 32  # going back over every earlier cut would take exponential time


class Cuts:
    """Splits zones of one connected area into connected parts of at least `smallest` buses."""

    def __init__(self, area: int, links: Iterable[Link], smallest: int) -> None:
        self._smallest = smallest
        self._neighbours = [0] * area.bit_length()
        for here, there in links:
            self._neighbours[here] |= 1 << there
            self._neighbours[there] |= 1 << here
        # A bridge is the only way between its ends. Each maps to the buses on its lower end's side.
        self.bridges = _bridges(area, self._neighbours)

        # Paths between the ends of any other link stay in its mesh, so the search skips the rest.
        # A bus's dependants are itself and all that hangs on it by a bridge.
        self._dependants = [1 << bus for bus in range(area.bit_length())]
        for (here, there), side in self.bridges.items():
            self._dependants[here] |= area ^ side
            self._dependants[there] |= side
            _toggle(self._neighbours, here, there)
        self._mesh: dict[int, int] = {}
        for bus in _members(area):
            if bus not in self._mesh:
                mesh = sum(_rings(self._neighbours, area, bus))
                self._mesh |= dict.fromkeys(_members(mesh), mesh)

        self._start_caches()

    def __getstate__(self) -> dict[str, object]:
        """Leave out the caches, which cannot be pickled."""
        return {name: value for name, value in vars(self).items() if not callable(value)}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._start_caches()

    def _start_caches(self) -> None:
        self._plain_cut = lru_cache(_CACHE_SIZE)(self._plain_cut_of)
        self._shifted_cut = lru_cache(_CACHE_SIZE)(self._shifted_cut_of)

    def part(self, zone: int, link: Link) -> int:
        """Return the buses of `zone` that stay with the link's lower end, or 0 if none is found."""
        bridge = self.bridges.get(link)
        part = zone & (bridge or self._plain_cut(zone & self._mesh[link[0]], link))
        if self._smallest <= part.bit_count() <= zone.bit_count() - self._smallest:
            return part
        return 0 if bridge else self._shifted_cut(zone, link)

    def _plain_cut_of(self, mesh: int, link: Link) -> int:
        """Cut the shortest path between the link's ends in the middle, until no path is left."""
        return self._cut_paths(self._neighbours.copy(), mesh, link, [])

    def _shifted_cut_of(self, zone: int, link: Link) -> int:
        """Redo the latest cuts, each as far as it can be from the part that is too small."""
        neighbours = self._neighbours.copy()
        mesh = zone & self._mesh[link[0]]
        cuts: list[tuple[list[int], int]] = []
        for _ in range(_MOST_RETRIES):
            part = zone & self._cut_paths(neighbours, mesh, link, cuts)
            if self._smallest <= part.bit_count() <= zone.bit_count() - self._smallest:
                return part
            while cuts:
                path, at = cuts.pop()
                _toggle(neighbours, path[at], path[at + 1])
                furthest = len(path) - 2 if part.bit_count() < self._smallest else 0
                if at == _middle(path) and at != furthest:
                    _toggle(neighbours, path[furthest], path[furthest + 1])
                    cuts.append((path, furthest))
                    break
            else:
                break
        return 0

    def _cut_paths(
        self, neighbours: list[int], mesh: int, link: Link, cuts: list[tuple[list[int], int]]
    ) -> int:
        """Cut paths until the link's ends are apart, and return all that stays with the lower end.

        Each path, and where it is cut, is appended to `cuts`. A cut on a path between the ends
        either parts them or parts nothing, so two pieces remain.
        """
        start, end = link
        while True:
            rings = _rings(neighbours, mesh, start, until=1 << end)
            if not rings[-1] & (1 << end):
                break
            path = [end]
            for ring in reversed(rings[:-1]):
                path.insert(0, next(_members(ring & neighbours[path[0]])))
            at = _middle(path)
            _toggle(neighbours, path[at], path[at + 1])
            cuts.append((path, at))
        return sum(self._dependants[bus] for bus in _members(sum(rings)))


def _middle(path: list[int]) -> int:
    return (len(path) - 1) // 2


def _toggle(neighbours: list[int], here: int, there: int) -> None:
    """Remove a link, or put it back."""
    neighbours[here] ^= 1 << there
    neighbours[there] ^= 1 << here


def _members(buses: int) -> Iterator[int]:
    while buses:
        lowest = buses & -buses
        yield lowest.bit_length() - 1
        buses ^= lowest


def _rings(neighbours: list[int], within: int, start: int, until: int = 0) -> list[int]:
    """Return the buses at each distance from `start`, up to the first ring that meets `until`."""
    rings = [1 << start]
    unseen = within ^ (1 << start)
    while not rings[-1] & until:
        ring = 0
        for bus in _members(rings[-1]):
            ring |= neighbours[bus]
        ring &= unseen
        if not ring:
            break
        rings.append(ring)
        unseen ^= ring
    return rings


def _bridges(area: int, neighbours: list[int]) -> dict[Link, int]:
    """Return each bridge, with the buses on the side of its lower end.

    A link of a spanning tree is a bridge if no other link leaves the branch below it.
    """
    rings = _rings(neighbours, area, next(_members(area)))
    stranded = area ^ sum(rings)
    if stranded:
        raise InputError(
            f"The area to partition is not connected: no line within it leads to bus number "
            f"{next(_members(stranded))}. Add the buses in between, or leave that one out."
        )
    branch = {bus: 1 << bus for bus in _members(area)}
    touched = neighbours.copy()  # for each bus, the neighbours of its whole branch
    bridges = {}
    for depth in range(len(rings) - 1, 0, -1):
        for bus in _members(rings[depth]):
            parent = next(_members(rings[depth - 1] & neighbours[bus]))
            below = branch[bus]
            touches_only_parent = touched[bus] & ~below == 1 << parent
            has_one_link_to_parent = neighbours[parent] & below == 1 << bus
            if touches_only_parent and has_one_link_to_parent:
                if bus < parent:
                    bridges[bus, parent] = below
                else:
                    bridges[parent, bus] = area ^ below
            branch[parent] |= below
            touched[parent] |= touched[bus]
    return bridges
