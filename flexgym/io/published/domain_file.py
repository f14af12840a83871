"""Flow-based domains as JAO publishes them: a row for each time and constraint."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flexgym.arrays import IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.grid.flow_based import FlowBasedDomain
from flexgym.io.phrases import listed
from flexgym.io.published.ptdf_tables import (
    absurd_factors,
    distinct_stamps,
    find_ptdf_table,
    holds_shares,
    prefixed_hubs,
)
from flexgym.io.tables.number_columns import read_numbers
from flexgym.io.tables.options import Options
from flexgym.io.tables.table_layout import Field, Layout
from flexgym.io.times.time_columns import read_stamps
from flexgym.io.times.utc_times import to_utc

_MARGIN = ("ram", "remainingavailablemargin", "remainingmargin")


@dataclass(frozen=True, slots=True)
class DomainFile:
    """The flow-based domain for each time in a file."""

    minutes: IntArray  # (time,), since 1970 in UTC, rising
    domains: tuple[FlowBasedDomain, ...]  # (time,), with one column for each hub asked for
    notes: tuple[str, ...]
    hubs: tuple[str, ...] = ()


def read_domains(
    path: Path,
    hubs: Sequence[str] | None,
    timezone: str | None = None,
    day_first: bool | None = None,
) -> DomainFile:
    """Reads the flow-based domains of a file, for these `hubs` or else for all.

    The file's other hubs are left out, which holds their net positions at zero.
    """
    notes: list[str] = []
    layout = find_ptdf_table(path, notes)
    if layout.sheet.name != str(path):
        notes.append(f"Only {layout.sheet.name.removeprefix(f'{path}, ')} is read.")
    margin = _margin_field(layout)
    if hubs is None:
        hubs = [hub for hub, field in _hubs(layout, ()).items() if field is not margin]
    factors = _hub_fields(layout, hubs, notes)
    columns = [(field.name, field.cells) for field in (margin, *factors)]
    table = read_numbers(layout.sheet, layout.lines, columns)
    absurd = absurd_factors(table[:, 1:])
    if absurd.size:
        row, column = absurd[0].tolist()
        field = factors[column]
        cause = f'"{field.cells[row]}" in the column "{field.name}" is no PTDF, which is a share.'
        raise layout.error(row, cause)

    options = Options(timezone, day_first, section="stages.day-ahead.flow_based")
    stamps = read_stamps(layout, options, notes)
    first, stamp = distinct_stamps(stamps)
    utc = to_utc(layout, stamps, first, None, options, notes)[stamp]
    in_winter = replace(stamps, summer=np.nan_to_num(stamps.summer))
    utc_in_winter = to_utc(layout, in_winter, first, None, options, [])[stamp]
    if (utc_in_winter > utc).any():
        notes.append("Autumn's two hours have one local time, so their rows make one domain.")
    rows = np.flatnonzero(~np.isnan(utc))
    if not rows.size:
        raise layout.error(0, "this time does not exist, since the clocks skip it.")
    rows = rows[np.argsort(utc[rows], kind="stable")]
    minutes, starts = np.unique(utc[rows], return_index=True)
    parts = np.split(table[rows], starts[1:])
    domains = tuple(FlowBasedDomain(part[:, 1:], part[:, 0]) for part in parts)
    told = tuple(f"{path.name}: {note}" for note in notes)
    return DomainFile(minutes.astype(np.intp), domains, told, tuple(hubs))


def _key(name: str) -> str:
    """The form of a name in which `DE_LU`, `de-lu` and `DE LU [-]` are the same."""
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", name).casefold()


def is_margin(header: str) -> bool:
    """Whether a header names the remaining available margin (RAM)."""
    return _key(header).removesuffix("mw") in _MARGIN


def _single(layout: Layout, field: Field) -> Field:
    """The field, unless another column has the same header."""
    if any(other.name == f"{field.name} (2)" for other in layout.fields):
        raise InputError(f'{layout.sheet.name}: has more than one column "{field.name}".')
    return field


def _margin_field(layout: Layout) -> Field:
    for field in layout.fields:
        if is_margin(field.name):
            if re.search(r"\b[kG]W|%", field.description):
                raise InputError(f'{layout.sheet.name}: give the column "{field.name}" in MW.')
            return _single(layout, field)
    headers = listed([field.name for field in layout.fields], 12)
    raise InputError(f'{layout.sheet.name}: has no column "RAM". Its headers are: {headers}.')


def _hubs(layout: Layout, hubs: Sequence[str]) -> dict[str, Field]:
    """The PTDF columns by hub: those like `ptdf_AT`, or else those of `hubs` or with shares."""
    named = prefixed_hubs(layout)
    if not named:
        asked = set(map(_key, hubs))
        named = {f.name: f for f in layout.fields if _key(f.name) in asked or holds_shares(f)}
    return named


def _hub_fields(layout: Layout, hubs: Sequence[str], notes: list[str]) -> list[Field]:
    """The PTDF column of each of these hubs."""
    named = _hubs(layout, hubs)
    fields = []
    for hub in hubs:
        alike = [field for name, field in named.items() if _key(name) == _key(hub)]
        if not alike:
            raise InputError(
                f'{layout.sheet.name}: has no column "ptdf_{hub}" with values.'
                f"{did_you_mean(hub, named)} "
                f"Every zone needs a hub; flow_based.hubs gives a zone one of another name."
            )
        fields.append(_single(layout, named.get(hub, alike[0])))
    others = [name for name, field in named.items() if all(field is not used for used in fields)]
    if others:
        notes.append(f"Hubs that the grid lacks keep a net position of zero: {listed(others, 20)}.")
    return fields
