"""Finds the line, the outage and the direction that a published row of PTDFs stands for.

A row names a line by its name, or by the code in square brackets that ends its name. Rows of other
lines are left out. A row takes the direction that fits best. If the file names no outages, it also
takes the best of the intact grid and the twelve outages that the line feels most. Matching and
fitting alternate.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import Network, PowerFlow
from flexgym.grid.outages import outages
from flexgym.io.published.jao_elements import Constraints

_MOST_OUTAGES = 12  # tried for a row that names none
_FELT = 0.05  # share of a failed line's flow below which no operator would watch the pair
_AT_ONCE = 256  # outages


@dataclass(frozen=True, slots=True)
class Match:
    """The reading that each published row stands for."""

    reading: IntArray  # (row,)
    sign: FloatArray  # (row,): −1 where the row limits the flow against the line's direction
    ptdf: FloatArray  # (row, zone): that of the reading, in the row's direction


def centred(ptdf: FloatArray) -> FloatArray:
    """Each row of PTDFs less its mean over the zones.

    Net positions sum to zero, so the reference bus adds only a meaningless constant to a row.
    """
    return ptdf - ptdf.mean(axis=-1, keepdims=True)


class Readings:
    """Each way to read the published elements: a line, intact or after another's outage.

    Several lines may share an EIC code, and a file may omit the outages, so a row can have many.
    """

    def __init__(self, network: Network, rows: Constraints) -> None:
        lines = _lines_by_label(network)
        power_flow = PowerFlow(network)
        pairs = list(zip(rows.element, rows.outage or [None] * len(rows.element), strict=True))
        watched = sorted({line for label, _ in pairs for line in lines.get(label, [])})
        failing: Iterable[int] = range(len(network.lines.names))
        if rows.outage is not None:
            failing = sorted({line for label in set(rows.outage) for line in lines.get(label, [])})
        lodf = _outage_factors(network, power_flow, np.fromiter(failing, np.intp), watched)

        def ways(label: str, outage: str | None) -> Iterable[tuple[int, int]]:
            """Each (line, failed line) that a row may mean. The two are equal if none fails."""
            for line in lines.get(label, []):
                felt = np.abs(np.nan_to_num(lodf[line]))
                if not outage:
                    yield line, line
                if outage is None:
                    largest = np.argsort(-felt.round(9), kind="stable")[: _MOST_OUTAGES + 1]
                    yield from ((line, x) for x in largest if x != line and felt[x] >= _FELT)
                for other in lines.get(outage or "", []):
                    if other != line and np.isfinite(lodf[line][other]):
                        yield line, other

        index: dict[tuple[int, int], int] = {}
        groups = {pair: group for group, pair in enumerate(dict.fromkeys(pairs))}
        self._choices = [
            np.array([index.setdefault(way, len(index)) for way in ways(*pair)], dtype=np.intp)
            for pair in groups
        ]
        self.group = np.array([groups[pair] for pair in pairs], dtype=np.intp)
        self.is_known: BoolArray = np.array([len(x) > 0 for x in self._choices])[self.group]
        line, failed = np.array(list(index), dtype=np.intp).reshape(-1, 2).T
        self.hour = rows.hour  # (row,)
        self.line = line  # (reading,)
        self.failed = failed  # (reading,); the same as `line` in the intact grid
        self.is_intact = line == failed
        share = np.array([lodf[watched][other] for watched, other in index])
        share = np.where(self.is_intact, 0, share)[:, None]
        self.nodal = power_flow.ptdf(line) + share * power_flow.ptdf(failed)  # (reading, bus)

    def match(
        self,
        rows: IntArray,
        published: FloatArray,
        keys: FloatArray,
        outages: bool = True,
        residuals: FloatArray | None = None,
    ) -> Match:
        """Find the reading and the direction that come nearest to each published row.

        Args:
            rows: Rows whose element the grid knows.
            published: Their (row, zone) PTDFs.
            keys: (zone, bus) shift keys.
            outages: If false, a row that names no outage is read in the intact grid.
            residuals: (reading, zone), added to the PTDFs that the keys give.
        """
        zonal = centred(self.nodal @ keys.T)
        target = centred(published)
        if residuals is not None:
            zonal += residuals
        reading = np.zeros(len(rows), dtype=np.intp)
        sign = np.ones(len(rows))
        for group in np.unique(self.group[rows]):
            own = self.group[rows] == group
            choices = self._choices[group]
            if not outages and self.is_intact[choices].any():
                choices = choices[self.is_intact[choices]]
            overlap = target[own] @ zonal[choices].T
            # The squared distance in the better direction, but for a term that all choices share.
            distance = (zonal[choices] ** 2).sum(axis=1) - 2 * np.abs(overlap)
            best = distance.argmin(axis=1)
            reading[own] = choices[best]
            sign[own] = np.where(overlap[np.arange(len(best)), best] < 0, -1, 1)
        return Match(reading, sign, sign[:, None] * zonal[reading])


def _lines_by_label(network: Network) -> dict[str, list[int]]:
    """The lines that each label may mean.

    A line goes by its name. If that ends in a code in square brackets, it also goes by either part.
    """
    lines = defaultdict(list)
    for line, name in enumerate(network.lines.names):
        coded = re.fullmatch(r"(.+) \[(.+)\]", name)
        for label in dict.fromkeys([name, *(coded.groups() if coded else ())]):
            lines[label].append(line)
    return dict(lines)


def _outage_factors(
    network: Network, power_flow: PowerFlow, failing: IntArray, watched: list[int]
) -> dict[int, FloatArray]:
    """Each watched line's outage distribution factor (LODF) for every line; NaN if it has none."""
    table = np.full((len(network.lines.names), len(watched)), np.nan)
    for start in range(0, len(failing), _AT_ONCE):
        part = outages(network, failing[start : start + _AT_ONCE], power_flow)
        table[part.lines] = part.factors[:, watched]
    return dict(zip(watched, table.T, strict=True))
