"""A DC network from JAO's static grid model, with a list of what could not be connected.

- A bus is a voltage level of a substation, and a transformer goes to the substation in its name.
- A tie line that both operators list counts once, with the larger reactance and the lower limit. If
  they list it under different codes and substations, it counts twice.
- A rating is √3 · voltage · the fixed current limit, or else the lowest seasonal one.
- A phase shifter adds its reactance to the line that its comment names.
- A transformer whose impedance would be under 6 % is taken to be stated on its low side.

No line is invented to mend a gap.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isnan, sqrt

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexgym.calibration.substations import (
    Node,
    Substations,
    distinct,
    level_of,
    spelling_key,
    zone_of,
)
from flexgym.errors import InputError
from flexgym.grid import Lines, Network
from flexgym.io.phrases import counted
from flexgym.io.published.jao_grid_model import Branch

_DIRECT_CURRENT = re.compile(r"hvdc|alegro|nordlink|convert[eo]r station", re.IGNORECASE)
_SHORTEST_LABEL = 6  # letters; a comment may hold fewer by chance
_LEAST_IMPEDANCE = 0.06  # per unit on its own rating: no grid transformer has less


@dataclass(frozen=True, slots=True)
class Unconnected:
    """A row of the model that is not in the network, with the reason."""

    branch: Branch
    reason: str


@dataclass(frozen=True, slots=True)
class BuiltNetwork:
    """The network of a static grid model, and what was left out of it."""

    network: Network  # a line's name ends in its EIC code, in square brackets
    unconnected: list[Unconnected]
    notes: list[str]


@dataclass(frozen=True, slots=True)
class _Link:
    branch: Branch
    ends: tuple[Node, Node]
    reactance: float  # rad/MW
    rating: float  # MW


def build_network(branches: Sequence[Branch]) -> BuiltNetwork:
    """Connect the lines and transformers of a static grid model into one network."""
    unconnected = [Unconnected(branch, flaw) for branch in branches if (flaw := _flaw(branch))]
    sound = [branch for branch in branches if not _flaw(branch)]
    substations = Substations(branch for branch in sound if not branch.is_tie)
    lines = [_link(branch, substations.ends(branch)) for branch in sound if branch.ends]
    links = _each_once(lines)
    notes = [f"{counted(len(lines) - len(links), 'row')} repeated another operator's line."]
    is_loop = [link.ends[0] == link.ends[1] for link in links]
    links = _drop(links, is_loop, "both ends are one bus", unconnected)
    shifters = []
    for transformer in (branch for branch in sound if not branch.ends):
        if len(set(map(level_of, transformer.voltages))) == 1:
            shifters.append(transformer)
        elif ends := substations.around(transformer):
            links.append(_link(transformer, ends))
        else:
            unconnected.append(Unconnected(transformer, "no lines reach it at one of its voltages"))
    links = _in_series(links, shifters, unconnected)
    links = _without_loose_ties(links, unconnected)
    links = _largest_island(links, unconnected)
    unrated = sum(link.rating == inf for link in links)
    if unrated:
        notes.append(f"No current limit is given for {counted(unrated, 'line')}.")
    return BuiltNetwork(_network(links, substations), unconnected, notes)


def _flaw(branch: Branch) -> str | None:
    """Why a row cannot be part of an AC network, or None if it can."""
    if _DIRECT_CURRENT.search(" ".join([branch.name, *(branch.ends or ())])):
        return "it belongs to a DC link"
    if not (branch.reactance > 0 and all(voltage > 0 for voltage in branch.voltages)):
        return "its reactance or voltage is not above zero"
    if not all(map(spelling_key, [branch.operator, *(branch.ends or ())])):
        return "it lacks an operator or a substation"
    return None


def _link(branch: Branch, ends: tuple[Node, Node]) -> _Link:
    voltage = branch.voltages[0]
    rating = inf if isnan(branch.current) else sqrt(3) * voltage * branch.current / 1000
    reactance = branch.reactance / voltage**2
    # Some operators give a transformer's reactance on its low side, whatever the header says.
    if not branch.ends and reactance * rating < _LEAST_IMPEDANCE:
        reactance = branch.reactance / min(branch.voltages) ** 2
    return _Link(branch, ends, reactance, rating)


def _each_once(lines: list[_Link]) -> list[_Link]:
    """Merges the rows that stand for the same line.

    Both operators list a tie line, each with the whole reactance or with its own part.
    """
    by_code: dict[str, list[_Link]] = defaultdict(list)
    for index, link in enumerate(lines):
        by_code[link.branch.code or f"row {index}"].append(link)
    kept: list[_Link] = []
    for group in by_code.values():
        own = [_own_ends(link) for link in group]
        if [len(ends) for ends in own] == [1, 1]:
            (first,), (second,) = own
            if first.zone != second.zone:
                # Each operator spells its own end best.
                group = [replace(link, ends=(first, second)) for link in group]
        while group:
            link, *group = group
            others = (other for other in group if other.branch.operator != link.branch.operator)
            twin = next((other for other in others if set(other.ends) == set(link.ends)), None)
            if twin:
                group.remove(twin)
                reactance = max(link.reactance, twin.reactance)
                link = replace(link, reactance=reactance, rating=min(link.rating, twin.rating))
            kept.append(link)
    return kept


def _own_ends(link: _Link) -> list[Node]:
    """The ends that lie in the zone of the operator who lists the link."""
    return [end for end in link.ends if end.zone == zone_of(link.branch.operator)]


def _in_series(
    links: list[_Link], shifters: list[Branch], unconnected: list[Unconnected]
) -> list[_Link]:
    """Adds each phase shifter's reactance, at neutral tap, to the line that its comment names."""
    susceptance: dict[int, float] = defaultdict(float)
    labels = [(spelling_key(link.branch.code), spelling_key(link.branch.name)) for link in links]
    names = [[key for key in keys if len(key) >= _SHORTEST_LABEL] for keys in labels]
    for shifter in shifters:
        comment = spelling_key(shifter.comment)
        named = [line for line, keys in enumerate(names) if any(key in comment for key in keys)]
        if len(named) == 1:
            susceptance[named[0]] += shifter.voltages[0] ** 2 / shifter.reactance
        else:
            unconnected.append(
                Unconnected(shifter, "it is in series with a line that it does not name")
            )
    return [
        replace(link, reactance=link.reactance + 1 / susceptance[line])
        if line in susceptance
        else link
        for line, link in enumerate(links)
    ]


def _without_loose_ties(links: list[_Link], unconnected: list[Unconnected]) -> list[_Link]:
    """Drop the tie lines that end beyond the model, unless they meet another there."""
    neighbours: dict[Node, set[Node]] = defaultdict(set)
    for first, second in (link.ends for link in links):
        neighbours[first].add(second)
        neighbours[second].add(first)
    dead_ends = {node for node, others in neighbours.items() if not node.zone and len(others) == 1}
    loose = [any(end in dead_ends for end in link.ends) for link in links]
    return _drop(links, loose, "it ends outside the model", unconnected)


def _largest_island(links: list[_Link], unconnected: list[Unconnected]) -> list[_Link]:
    if not links:
        raise InputError("The static grid model holds no line that could be connected.")
    ends = dict.fromkeys(end for link in links for end in link.ends)
    nodes = {node: index for index, node in enumerate(ends)}
    source, sink = np.array([[nodes[end] for end in link.ends] for link in links]).T
    graph = coo_array((np.ones(len(links)), (source, sink)), shape=(len(nodes), len(nodes)))
    _, island = connected_components(graph, directed=False)
    apart = island[source] != np.bincount(island).argmax()
    return _drop(links, apart.tolist(), "no path joins it to the main grid", unconnected)


def _drop(
    links: list[_Link], gone: list[bool], why: str, unconnected: list[Unconnected]
) -> list[_Link]:
    """Move the links that are `gone` to `unconnected`, with the reason, and return the others."""
    unconnected += [
        Unconnected(link.branch, why) for link, out in zip(links, gone, strict=True) if out
    ]
    return [link for link, out in zip(links, gone, strict=True) if not out]


def _network(links: list[_Link], substations: Substations) -> Network:
    zone: dict[Node, str] = {}
    for link in links:
        for end in link.ends:
            zone.setdefault(end, end.zone or zone_of(link.branch.operator))
    in_order = sorted(zone, key=lambda node: (zone[node], node))
    nodes = {node: index for index, node in enumerate(in_order)}
    zones = sorted(set(zone.values()))
    source, sink = np.array([[nodes[end] for end in link.ends] for link in links]).T
    names = distinct([link.branch.name for link in links])
    lines = Lines(
        names=tuple(
            f"{name} [{link.branch.code}]" if link.branch.code else name
            for name, link in zip(names, links, strict=True)
        ),
        source=source,
        sink=sink,
        susceptance=1 / np.array([link.reactance for link in links]),
        phase_shift=np.zeros(len(links)),
        rating=np.array([link.rating for link in links]),
    )
    buses = distinct([f"{substations.names[node]} {node.level}" for node in nodes])
    zone_of_bus = np.array([zones.index(zone[node]) for node in nodes])
    return Network(tuple(buses), tuple(zones), zone_of_bus, lines, {})
