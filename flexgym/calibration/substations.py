"""Tells which names in JAO's static grid model mean the same substation."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from flexgym.io.published.jao_grid_model import Branch
from flexgym.io.published.observed_series import name_key

_ZONES = {
    "AT": ("apg", "vuen"),
    "BE": ("elia",),
    "CZ": ("ceps",),
    "DE_LU": ("50hertz", "amprion", "creos", "tennetgmbh", "tennetde", "transnetbw"),
    "FR": ("rte",),
    "HR": ("hops",),
    "HU": ("mavir",),
    "NL": ("tennetnl", "tennetbv"),
    "PL": ("pse",),
    "RO": ("tel", "transelectrica"),
    "SI": ("eles",),
    "SK": ("seps",),
}
_ALIKE = 0.85  # of the letters of two spellings
_SHORTEST_PART = 4  # letters


class Node(NamedTuple):
    """One voltage level of a substation."""

    zone: str  # empty beyond the model's edge
    key: str
    level: int  # kV


def spelling_key(name: str) -> str:
    """A key that different spellings share, such as Dürnrohr, Duernrohr and DURNROHR."""
    plain = unicodedata.normalize("NFKD", name.casefold().replace("ł", "l"))
    return re.sub(r"(?<=[aou])e", "", re.sub(r"[^a-z0-9]", "", plain))


def zone_of(operator: str) -> str:
    """The bidding zone of an operator. One outside the Core region is a zone of its own."""
    key = name_key(operator)
    return next((zone for zone, known in _ZONES.items() if key.startswith(known)), operator)


def level_of(voltage: float) -> int:
    """The voltage level in kV. Operators write 380 or 400 for one, and 220 to 245 for another."""
    if 330 < voltage < 450:
        return 400
    if 200 < voltage < 260:
        return 220
    return round(voltage)


def distinct(names: Iterable[str]) -> list[str]:
    """Number each repetition of a name."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered


class Substations:
    """The substations that the lines within each zone name, with each voltage level as a node."""

    def __init__(self, lines: Iterable[Branch]) -> None:
        self.names: dict[Node, str] = {}
        mentions: Counter[Node] = Counter()
        for line in lines:
            for name in line.ends or ():
                self.names.setdefault(_node(line, name), name)
                mentions[_node(line, name)] += 1
        # Of two that are equally alike, the one with more lines is more likely to be meant.
        self._inner = [node for node, _ in mentions.most_common()]

    def ends(self, line: Branch) -> tuple[Node, Node]:
        assert line.ends
        first, second = (self._find(line, name) for name in line.ends)
        return first, second

    def around(self, transformer: Branch) -> tuple[Node, Node] | None:
        """At each voltage, the substation whose name shares most with the transformer's."""
        zone = zone_of(transformer.operator)
        key = spelling_key(transformer.name)
        words = {spelling_key(word) for word in re.split(r"[\W\d]+", transformer.name)}

        def nearest(voltage: float) -> Node | None:
            level = level_of(voltage)
            nodes = [node for node in self.names if node.zone == zone and node.level == level]
            # A short name must be a whole word, since it may be part of another by chance.
            named = [
                node
                for node in nodes
                if node.key in (key if len(node.key) >= _SHORTEST_PART else words)
            ]
            if named:
                return max(named, key=lambda node: len(node.key))
            begun = [node for node in nodes if _beginnings(self.names[node]) & words]
            return begun[0] if len(begun) == 1 else None

        primary, secondary = map(nearest, transformer.voltages)
        return (primary, secondary) if primary and secondary else None

    def _find(self, line: Branch, name: str) -> Node:
        """The node at a line's end: of this name, or of a like one, or else beyond the model."""
        own = _node(line, name)
        if own in self.names:
            return own

        def rank(node: Node) -> tuple[float, bool, bool]:
            likeness = _likeness(own.key, name, node.key, self.names[node])
            return likeness, node.level == own.level, node.zone == own.zone

        alike = (node for node in self._inner if node.key[0] == own.key[0])
        best = max(alike, key=rank, default=None)
        if best and rank(best)[0] >= _ALIKE:
            found = best._replace(level=own.level)
            name = self.names[best]
        else:
            found = own._replace(zone="")
        self.names.setdefault(found, name)
        return found


def _node(line: Branch, name: str) -> Node:
    return Node(zone_of(line.operator), spelling_key(name), level_of(line.voltages[0]))


@lru_cache(maxsize=10_000)
def _beginnings(name: str) -> set[str]:
    """The keys of its first word, its first two words, and so on."""
    keys = accumulate(map(spelling_key, re.split(r"\W+", name)))
    return {key for key in keys if len(key) >= _SHORTEST_PART}


def _likeness(key: str, name: str, other_key: str, other_name: str) -> float:
    """How alike two names of substations are, from 0 to 1."""
    if key == other_key:
        return 1
    if min(len(key), len(other_key)) < _SHORTEST_PART:
        return 0
    is_short_for = key in _beginnings(other_name) or other_key in _beginnings(name)
    return max(SequenceMatcher(None, key, other_key).ratio(), _ALIKE * is_short_for)
