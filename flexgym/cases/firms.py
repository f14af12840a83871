"""Who owns each unit, and which firms and units agents bid for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flexgym.cases.loading import ConfigFile
from flexgym.cases.patterns import pattern_hint, units_named
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid
from flexgym.model.case import Case, Party

Claim = tuple[str, str, str]  # a firm, a name or pattern of its units, and where that stands


def with_owners(file: ConfigFile, grid: Grid, notes: list[str]) -> Grid:
    """The grid with the owners that the config states, in place of those in the grid's file."""
    owner = np.array(grid.units.owner, dtype=object)
    claimed = np.zeros(len(owner), dtype=bool)
    for firm, pattern, origin in _claims(file, notes):
        named = units_named(grid, pattern)
        if not named.any():
            hint = pattern_hint(grid, pattern)
            raise InputError(
                f'{origin}: firm "{firm}" owns "{pattern}", which names no unit.{hint}'
            )
        contested = np.flatnonzero(named & claimed & (owner != firm))
        if contested.size:
            unit = contested[0]
            raise InputError(
                f'{origin}: unit "{grid.units.names[unit]}" has two owners, "{owner[unit]}" and '
                f'"{firm}". Give it one.'
            )
        owner[named] = firm
        claimed |= named

    # A plant's further cost segments go to the owner of its first.
    index = {name: unit for unit, name in enumerate(grid.units.names)}
    first_segment = np.array([index[plant] for plant in grid.units.plants], dtype=np.intp)
    follows = claimed[first_segment] & ~claimed
    owner[follows] = owner[first_segment[follows]]
    if file.config.firms_by_site:
        is_plant = ~grid.units.is_wind & ~grid.units.is_solar & (grid.units.capacity > 0)
        for unit, site in enumerate(_sites(grid)):
            if is_plant[unit] and not owner[unit]:
                owner[unit] = f"site {site}"
    unowned = {name for name, firm in zip(grid.units.names, owner, strict=True) if not firm}
    ambiguous = unowned & set(owner[claimed])
    if ambiguous:
        firm = min(ambiguous)
        cause = f'"{firm}" names a firm, and a unit that it does not own. Rename the firm.'
        raise file.document.error(("firms", firm), cause)
    return replace(grid, units=replace(grid.units, owner=tuple(owner)))


def named_parties(file: ConfigFile, case: Case) -> list[Party]:
    """The battery, the units and the firms that the config makes strategic, in that order."""
    strategic = file.config.strategic
    units = case.grid.units
    firms = case.firms
    alone = [case.battery.unit] if case.battery else []  # the units that bid for themselves
    alone += [unit for unit in map(units.names.index, strategic.units) if unit not in alone]
    parties = [Party(units.names[unit], [unit]) for unit in alone]
    for index, name in enumerate(strategic.firms):
        location = "strategic", "firms", index
        if name not in firms:
            cause = f'there is no firm "{name}".{did_you_mean(name, firms)}'
            if name in units.names:
                cause = f'unit "{name}" belongs to "{units.owner[units.names.index(name)]}".'
            raise file.document.error(location, cause)
        if name in strategic.firms[:index]:
            raise file.document.error(location, f'firm "{name}" stands twice.')
        in_both = set(firms[name]) & set(alone)
        if in_both:
            unit = min(in_both)
            cause = f'unit "{units.names[unit]}" cannot bid both for itself and for "{name}".'
            raise file.document.error(location, cause)
        if not (units.capacity > units.minimum)[firms[name]].any():
            raise file.document.error(location, f'no unit of "{name}" can change its output.')
        parties.append(case.firm(name))
    return parties


def _claims(file: ConfigFile, notes: list[str]) -> Iterator[Claim]:
    """Each claim to units that the config makes, under `firms` and in the table of `owners`."""
    for firm, patterns in file.config.firms.items():
        if not patterns:
            raise file.document.error(("firms", firm), f'firm "{firm}" owns no unit.')
        for index, pattern in enumerate(patterns):
            origin = str(file.document.error(("firms", firm, index), "")).removesuffix(": ")
            yield firm, pattern, origin
    if file.config.owners:
        from flexgym.io.tables.assignments import read_owners  # loads only for those with files

        for row in read_owners(file.path(file.config.owners, ("owners",)), notes):
            yield row.group, row.member, row.origin


def _sites(grid: Grid) -> list[str]:
    """(unit,): the name of each unit's site, which is the first bus at its coordinates."""
    network = grid.network
    bus = grid.units.bus
    if network.coordinates is not None:
        _, first, place = np.unique(
            network.coordinates, return_index=True, return_inverse=True, axis=0
        )
        bus = first[place.ravel()][bus]
    return [network.buses[each] for each in bus]
