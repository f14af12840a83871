"""Tables of series whose columns belong to units, buses, zones, regions or technologies.

The headers tell which of these a table goes by, unless `by` says so. A header that names nothing in
the grid is an error. Under `load`, `wind` or `solar`, a lone column is the whole system's series,
unless its header is a site's name or close to one. Where a table's MW exceed a unit's capacity, the
table holds, with a note.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from flexgym.arrays import BoolArray, FloatArray
from flexgym.cases.days import Calendar
from flexgym.cases.loading import ConfigFile
from flexgym.cases.patterns import matching
from flexgym.cases.sources import Dated, headers_of, read_table
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid, Profiles
from flexgym.io.phrases import counted, listed
from flexgym.io.yaml.document import Location
from flexgym.settings.series import SiteKind, SiteSeries, UnitSeries

SiteQuantity = Literal["load", "available", "cost"]
_NEARLY = 0.8  # share of two names' letters that match
# What a table's columns may go by, if its sites are buses and if they are units.
_BUS_KINDS: tuple[SiteKind, ...] = "bus", "zone", "region"
_UNIT_KINDS: tuple[SiteKind, ...] = "unit", "technology", *_BUS_KINDS


@dataclass(frozen=True, slots=True)
class SiteTable:
    """A table matched with buses or units, whose values are `rows @ weights`."""

    label: str
    quantity: SiteQuantity
    rows: Dated
    weights: sparse.csr_array  # (column, site)
    covered: BoolArray  # (site,)

    def at(self, calendar: Calendar, period_minutes: int) -> Profiles:
        table = self.rows.at(calendar, period_minutes)
        if self.quantity == "available":
            table = np.maximum(table, 0)  # meters show what idle plants consume
        return Profiles(np.zeros(len(self.covered)), table, self.weights)


class SiteTables:
    """Reads a config's tables, and matches their columns with the sites of a grid."""

    def __init__(
        self, file: ConfigFile, grid: Grid, capacity: FloatArray, notes: list[str]
    ) -> None:
        self._file = file
        self._grid = grid
        self._notes = notes
        self._sizes = {
            "load": grid.series.load.mean() if grid.series else grid.load,
            "available": capacity,
        }

    def is_table(self, name: str, source: SiteSeries) -> bool:
        """Whether `series.load`, `solar` or `wind` has its columns by site."""
        if not source.files or source.by or source.columns:
            return bool(source.files)
        if self._file.config.version < 2 or source.column:
            return False
        try:
            headers = headers_of(self._file, source, ("series", name))
        except InputError:
            return False  # the reader of one series will say why
        _, matches = self._best_kind(headers, of_buses=name == "load")
        if 2 * matches >= max(len(headers), 1):
            return True
        # One numbered name that is nearly a site's is a slip, and no series for the whole system.
        sites = self._known("bus" if name == "load" else "unit")
        is_numbered = len(headers) == 1 and any(map(str.isdigit, headers[0]))
        return is_numbered and bool(get_close_matches(headers[0], sites, cutoff=_NEARLY))

    def read(
        self, source: SiteSeries, location: Location, quantity: SiteQuantity, among: BoolArray
    ) -> SiteTable:
        """Read a table, and match its columns with sites.

        Args:
            source: The table's settings.
            location: Their place in the config.
            quantity: What the table gives.
            among: (site,): those to which a column for a whole group of sites applies.
        """
        error = self._file.document.error
        label = ".".join(map(str, location))
        if not source.files:
            raise error(location, f"{label} is a table, so it needs `files`.")
        if source.column:
            raise error((*location, "column"), "a table takes `columns`: a header for each name.")
        if isinstance(source, UnitSeries) and source.technology:
            among = among & self._of_technology(source.technology, location)
        measure: Literal["price", "power"] = "price" if quantity == "cost" else "power"
        asked = list(dict.fromkeys(source.columns.values())) or None
        read = read_table(self._file, source, location, measure, asked)
        headers = source.columns or {header: header for header in read}
        columns = [read[header] for header in headers.values()]
        self._notes += columns[0].notes
        rows = Dated.of(columns, self._file.config.days.period_minutes)
        kind = source.by
        if kind is None:
            kind, _ = self._best_kind(list(headers), of_buses=quantity == "load")
        members = self._members(list(headers), kind, among, quantity, source, location)
        in_shares = source.values_are == "shares" or (
            source.values_are is None and quantity != "cost" and np.nanmax(rows.values) <= 1
        )
        weights = members * source.scale
        if in_shares and quantity == "load":
            weights = weights * self._grid.load
        elif in_shares:
            weights = weights * self._sizes["available"]
        elif quantity != "cost":
            weights = weights * _shares_of_each_group(members, self._sizes[quantity])
        covered = members.sum(axis=0) > 0
        values = "shares" if in_shares else "MW"
        if quantity == "cost":
            values = "€/MWh"
        sites = counted(int(covered.sum()), "load" if quantity == "load" else "unit")
        self._notes.append(f"{label} gives {values} by {kind}, for {sites}.")
        return SiteTable(label, quantity, rows, sparse.csr_array(weights), covered)

    def _members(
        self,
        names: list[str],
        kind: SiteKind,
        among: BoolArray,
        quantity: SiteQuantity,
        source: SiteSeries,
        location: Location,
    ) -> BoolArray:
        """(column, site): whether each column applies to each site."""
        error = self._file.document.error
        of_buses = quantity == "load"
        if of_buses and kind not in _BUS_KINDS:
            raise error((*location, "by"), f"load goes by bus, zone or region, not by {kind}.")
        if kind == "region" and not self._file.config.regions:
            raise error((*location, "by"), "series by region need `regions`, a table of buses.")
        known = self._known(kind)
        of_site = np.array(self._labels(kind, of_buses))
        if kind == "unit":  # a plant's column covers those of its segments that have none
            listed_apart = np.isin(np.char.lower(of_site), np.char.lower(names))
            of_site = np.where(listed_apart, of_site, self._grid.units.plants)
        members = np.zeros((len(names), len(of_site)), dtype=bool)
        for column, name in enumerate(names):
            place = (*location, "columns", name) if source.columns else location
            subject = f'{listed(source.files)} has a series for "{name}"'
            found = _exact_or_in_any_case(name, known)
            if found is None:
                hint = did_you_mean(name, known)
                raise error(place, f"{subject}, and the grid has no such {kind}.{hint}")
            members[column] = (of_site == found) & (among | (kind == "unit"))
            if not members[column].any():
                raise error(place, f"{subject}, but that {kind} has no unit that it holds for.")
            if (members[:column] & members[column]).any():
                raise error(place, f"{subject}, which another of its columns names too.")
        return members

    def _best_kind(self, names: list[str], of_buses: bool) -> tuple[SiteKind, int]:
        """The first kind that has the most of these names, and how many."""
        folded = {name.casefold() for name in names}
        hits = {
            kind: len(folded & {name.casefold() for name in self._known(kind)})
            for kind in (_BUS_KINDS if of_buses else _UNIT_KINDS)
        }
        return max(hits.items(), key=lambda hit: hit[1])

    def _known(self, kind: SiteKind) -> dict[str, None]:
        """The names of this kind that the grid has, in order and each once."""
        labels = self._labels(kind, of_buses=kind in _BUS_KINDS)
        return dict.fromkeys(filter(None, labels))

    def _labels(self, kind: SiteKind, of_buses: bool) -> Sequence[str]:
        """(site,): the name of its group."""
        network = self._grid.network
        units = self._grid.units
        if kind in ("unit", "technology"):
            return units.names if kind == "unit" else units.technology
        by_bus: Sequence[str] = network.buses
        if kind == "zone":
            by_bus = [network.zones[zone] for zone in network.zone_of_bus]
        elif kind == "region":
            by_bus = self._regions
        return by_bus if of_buses else [by_bus[bus] for bus in units.bus]

    def _of_technology(self, pattern: str, location: Location) -> BoolArray:
        chosen = matching(self._grid.units.technology, pattern)
        if not chosen.any():
            hint = did_you_mean(pattern, self._known("technology"))
            cause = f'no unit has the technology "{pattern}".{hint}'
            raise self._file.document.error((*location, "technology"), cause)
        return chosen

    @cached_property
    def _regions(self) -> list[str]:
        """(bus,): the name of each bus's region, or "" if it has none."""
        regions = dict.fromkeys(self._grid.network.buses, "")
        if name := self._file.config.regions:
            from flexgym.io.tables.assignments import read_regions

            for row in read_regions(self._file.path(name, ("regions",)), self._notes):
                if row.member not in regions:
                    hint = did_you_mean(row.member, regions)
                    raise InputError(f'{row.origin}: the grid has no bus "{row.member}".{hint}')
                if regions[row.member] not in ("", row.group):
                    raise InputError(f'{row.origin}: bus "{row.member}" is in two regions.')
                regions[row.member] = row.group
        return list(regions.values())


def _exact_or_in_any_case(name: str, known: dict[str, None]) -> str | None:
    if name in known:
        return name
    alike = [each for each in known if each.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _shares_of_each_group(members: BoolArray, size: FloatArray) -> FloatArray:
    """(column, site): each site's share of its group, by size, or equal if all sizes are zero."""
    weights = members * size
    sizeless = weights.sum(axis=1) <= 0
    weights[sizeless] = members[sizeless]
    return weights / weights.sum(axis=1, keepdims=True)
