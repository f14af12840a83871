"""The buses of a PyPSA network, and which of them a market for electricity needs.

A bus is drawn at `x`, `y`. Its zone is the column `zone`, or else `country`, or else `all`. A bus
that is not AC is kept if links join it to the AC buses, unless it serves only a `Store`. A bus that
carries no electricity, such as gas or heat, is a zone of its own.
"""

import re
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.grids.folder_tables import flags
from flexgym.io.grids.parts import note_rows
from flexgym.io.grids.pypsa_tables import Tables
from flexgym.io.tables.records import Records

_AC = "", "ac", "electricity"
_ELECTRIC = re.compile(r"ac|dc|hvdc|e?[lmh]v|.*(volt|electric|distribution).*|")


@dataclass(frozen=True, slots=True)
class Buses:
    """All rows of the bus table."""

    table: Records
    names: tuple[str, ...]
    is_ac: BoolArray
    is_electric: BoolArray
    kept: BoolArray
    voltage: FloatArray  # kV

    def rows(self, table: Records, column: str) -> IntArray:
        """The row in the bus table of each bus that a column names."""
        return table.indices(column, self.names, "bus")

    def position(self, table: Records, column: str) -> IntArray:
        """The index in the network of each bus that a column names, or -1 if it is left out."""
        return np.where(self.kept, self.kept.cumsum() - 1, -1)[self.rows(table, column)]


def read_buses(
    tables: Tables, table: Records, branches: list[Records], users: list[Records]
) -> Buses:
    """Keeps the AC buses, and those that branches join to them.

    Args:
        tables: The network.
        table: Its buses.
        branches: The tables of lines, transformers, links and processes that may join buses.
        users: The tables of generators and loads.
    """
    names = table.names("name")
    voltage = table.numbers("v_nom", 1)
    carriers = [carrier.lower() for carrier in table.texts("carrier", "")]
    is_ac = np.isin(carriers, _AC)
    is_electric = np.array([bool(_ELECTRIC.fullmatch(carrier)) for carrier in carriers], dtype=bool)
    if not is_ac.any():
        raise InputError(f"{table.name}: has no bus whose carrier is AC.")

    def buses_in(components: list[Records], column: str) -> IntArray:
        """The buses that a column names in the active rows of these tables."""
        rows = [np.empty(0, dtype=np.intp)]
        for component in components:
            buses = component.indices(column, names, "bus")
            rows.append(buses[flags(component, "active", default=True)])
        return np.concatenate(rows)

    ends = buses_in(branches, "bus0"), buses_in(branches, "bus1")
    joins = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(names), len(names)))
    _, island = connected_components(joins, directed=False)
    # A store's own bus leads nowhere once the store is left out.
    is_dead_end = ((joins + joins.T) > 0).sum(axis=1) <= 1
    is_dead_end[buses_in(users, "bus")] = False
    kept = np.isin(island, island[is_ac]) & (is_electric | ~is_dead_end)

    table.refuse(kept & is_ac & (voltage < 1e-6), "v_nom must be positive, not {}.", "v_nom")
    statement = "Buses that are not AC, and take no part in its trade, are left out"
    note_rows(tables.notes, statement, names, ~kept)
    statement = "Buses of other carriers than electricity are cleared with it, each as its own zone"
    note_rows(tables.notes, statement, names, kept & ~is_electric)
    return Buses(table, names, is_ac, is_electric, kept, np.where(voltage < 1e-6, 1, voltage))
