"""The links and processes of a PyPSA network, as its optimisation treats them.

Each has one flow p. Its buses get p times a rate: -1 and the efficiency, for a link. Since p may
be negative, the way back gains what the way forward loses, and earns what that costs.

The flow lies between `p_min_pu` and `p_max_pu` of `p_nom`. A process has `rate0` and `rate1` in
place of the efficiency. A flow that must run counts as load at both ends.
"""

from typing import NamedTuple

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import Links
from flexgym.io.grids.folder_tables import flags
from flexgym.io.grids.parts import note_rows, numbered, two_way_links
from flexgym.io.grids.pypsa_buses import Buses
from flexgym.io.grids.pypsa_tables import Tables, output_range
from flexgym.io.phrases import listed
from flexgym.io.tables.records import Records

_COLUMNS = """active build_year lifetime p_nom p_nom_opt p_nom_extendable p_min_pu p_max_pu p_set
    marginal_cost"""


class _Converters(NamedTuple):
    """The links or processes that are modelled, turned so that p > 0 takes from the source."""

    names: list[str]
    source: IntArray
    sink: IntArray
    taken: FloatArray  # MW from the source for each MW of p
    given: FloatArray  # MW to the sink for each MW of p
    forward: FloatArray  # how far p may rise above what it must be, MW
    back: FloatArray  # how far it may fall
    cost: FloatArray  # €/MWh of p
    load: FloatArray  # (snapshot, bus): the MW that the flows which must run take from each bus


def link_tables(tables: Tables, wanted: bool) -> dict[str, Records]:
    """The tables of links and processes. Unless `wanted`, they lose their rows, with a note."""
    own = {
        "links": tables.table("links", "bus0 bus1", f"{_COLUMNS} efficiency"),
        "processes": tables.table("processes", "bus0 bus1", f"{_COLUMNS} rate0 rate1"),
    }
    if wanted:
        return own
    for kind, table in list(own.items()):
        if len(table):
            tables.notes.append(
                f"{kind.capitalize()} are not modelled: {listed(table.names('name'), 4)}."
            )
        own[kind] = tables.without(kind, table)
    return own


def read_links(
    tables: Tables, own: dict[str, Records], buses: Buses, peak: int
) -> tuple[Links, FloatArray]:
    """The links, and the (snapshot, bus) load that stands for the flows which they must carry."""
    links = _converters(tables, "links", own["links"], buses, peak)
    processes = _converters(tables, "processes", own["processes"], buses, peak)
    taken = np.append(links.taken, processes.taken)
    given = np.append(links.given, processes.given)
    forward = np.append(links.forward, processes.forward)
    back = np.append(links.back, processes.back)
    cost = np.append(links.cost, processes.cost)
    two_way = two_way_links(
        numbered(links.names + processes.names),
        np.append(links.source, processes.source),
        np.append(links.sink, processes.sink),
        capacity=(forward * taken, back * given),
        efficiency=(given / taken, taken / given),
        cost=(cost / taken, -cost / given),
    )
    return two_way, links.load + processes.load


def _converters(tables: Tables, kind: str, table: Records, buses: Buses, peak: int) -> _Converters:
    names = table.names("name")
    notes = tables.notes
    ends = buses.position(table, "bus0"), buses.position(table, "bus1")
    built = tables.built(table)
    joins_two_buses = (ends[0] >= 0) & (ends[1] >= 0) & (ends[0] != ends[1])
    live = flags(table, "active", default=True) & joins_two_buses & built[peak % len(built)]

    def read(attribute: str, default: float) -> FloatArray:
        return tables.steady(table, kind, attribute, default)

    if kind == "links":
        rates = np.full(len(table), -1.0), read("efficiency", 1)
    else:
        rates = read("rate0", -1), read("rate1", 1)
    statement = (
        f"These {kind} are inactive, not built or at a bus that is left out, and are left out"
    )
    note_rows(notes, statement, names, ~live)
    passes_on = (rates[0] * rates[1] < 0) & (np.abs(rates).min(axis=0) > 1e-9)
    statement = f"These {kind} do not take at one end and give at the other, and are left out"
    note_rows(notes, statement, names, live & ~passes_on)
    live &= passes_on
    statement = f"These {kind} stand in all periods, though their build_year and lifetime say not"
    note_rows(notes, statement, names, live & ~built.all(axis=0))

    low, high, _ = output_range(tables, kind, table, tables.nominal(table, "p_nom"), live)
    forced = np.clip(0, low, high)
    forward = tables.mean(high - forced, table, f"room up to p_max_pu of these {kind}")
    back = tables.mean(forced - low, table, f"room down to p_min_pu of these {kind}")
    cost = read("marginal_cost", 0)
    must_run = live & forced.any(axis=0)
    statement = f"What these {kind} must carry, by p_set or p_min_pu, counts as load at their ends"
    note_rows(notes, statement, names, must_run)
    statement = f"The marginal_cost of what these {kind} must carry is not counted"
    note_rows(notes, statement, names, must_run & (cost != 0))
    load = np.zeros((1, int(buses.kept.sum())))
    if must_run.any():
        for end, rate in zip(ends, rates, strict=True):
            load = load - Groups(end[must_run], load.shape[1]).total((forced * rate)[:, must_run])

    is_turned = rates[0] > 0
    source, sink = np.where(is_turned, ends[::-1], ends)[:, live]
    taken, given = np.abs(np.where(is_turned, rates[::-1], rates))[:, live]
    kept = [names[row] for row in np.flatnonzero(live)]
    return _Converters(
        kept, source, sink, taken, given, forward[live], back[live], cost[live], load
    )
