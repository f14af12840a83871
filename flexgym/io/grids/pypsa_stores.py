"""The storage units and stores of a PyPSA network.

- A storage unit is a store of `max_hours · p_nom`, with both efficiencies, `standing_loss`,
  `inflow`, `marginal_cost` and `state_of_charge_initial`.
- A `Store` holds between `e_min_pu` and `e_max_pu` of `e_nom`, with no limit on its power. Behind
  one charging and one discharging link, it stands at their other bus and takes their ratings and
  efficiencies. One whose limits vary is left out.
- If either is cyclic, it returns to its level each day. PyPSA asks that only of the whole series.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import Operation, Units
from flexgym.io.grids.folder_tables import flags, labels
from flexgym.io.grids.parts import note_rows
from flexgym.io.grids.pypsa_buses import Buses
from flexgym.io.grids.pypsa_tables import Tables, scaled
from flexgym.io.grids.pypsa_units import connected
from flexgym.io.grids.stores import store_units
from flexgym.io.tables.records import Records

_OF_BOTH = "active build_year lifetime standing_loss carrier owner"
_OF_STORAGE_UNITS = """p_nom p_nom_opt p_nom_extendable p_min_pu p_max_pu max_hours marginal_cost
    efficiency_store efficiency_dispatch state_of_charge_initial cyclic_state_of_charge inflow"""
_OF_STORES = "e_nom e_nom_opt e_nom_extendable e_min_pu e_max_pu e_initial e_cyclic"


class Storage(NamedTuple):
    """Stores, with (snapshot, store) values that have a single row where nothing varies."""

    units: Units  # in the first snapshot
    minimum: FloatArray  # MW
    available: FloatArray  # MW
    cost: FloatArray  # €/MWh
    inflow: FloatArray  # MW


class _Connection(NamedTuple):
    """How each store meets the network. Arrays are (store,)."""

    bus: IntArray  # −1 where it does not
    charge: FloatArray  # MW at that bus
    discharge: FloatArray  # MW
    charge_efficiency: FloatArray
    discharge_efficiency: FloatArray
    cost: FloatArray  # €/MWh of discharging


def storage_unit_table(tables: Tables) -> Records:
    return tables.table("storage_units", "bus", f"{_OF_BOTH} {_OF_STORAGE_UNITS}")


def read_storage_units(tables: Tables, table: Records, buses: Buses) -> Storage:
    kind = "storage_units"
    size = tables.nominal(table, "p_nom")
    max_hours = table.numbers("max_hours", 1, unlimited=True)
    table.refuse(max_hours < 0, '"{}" has negative max_hours.', "name")
    energy = scaled(np.where(size > 0, max_hours, 0), size)
    live = connected(tables, "storage units", table, buses)
    live = _of_finite_size(tables, table, energy, live)
    power = np.where(live, size, 0)
    low = tables.varying(table, kind, "p_min_pu", -1) * power * tables.built(table)
    high = tables.varying(table, kind, "p_max_pu", 1) * power * tables.built(table)
    cause = '"{}" needs a p_min_pu of at most 0, and a p_max_pu of at least 0.'
    table.refuse(np.count_nonzero((low > 0) | (high < 0), axis=0) > 0, cause, "name")
    efficiencies = []
    for column in "efficiency_store", "efficiency_dispatch":
        efficiency = tables.steady(table, kind, column, 1)
        cause = f'the {column} of "{{}}" must lie between 0 and 1.'
        table.refuse(live & ((efficiency < 0) | (efficiency > 1)), cause, "name")
        efficiencies.append(efficiency)
    charging, discharging = efficiencies
    # PyPSA-Eur marks a reservoir without a pump by an efficiency of 0.
    low = low * (charging > 0)
    high = high * (discharging > 0)
    cost = tables.varying(table, kind, "marginal_cost", 0)
    inflow = tables.varying(table, kind, "inflow", 0)
    table.refuse(live & (inflow < 0).any(axis=0), '"{}" has a negative inflow.', "name")
    level = np.where(
        flags(table, "cyclic_state_of_charge", default=False),
        np.nan,
        table.numbers("state_of_charge_initial", 0),
    )
    connection = _Connection(
        bus=buses.position(table, "bus"),
        charge=-low[0],
        discharge=high[0],
        charge_efficiency=np.where(charging > 0, charging, 1),
        discharge_efficiency=np.where(discharging > 0, discharging, 1),
        cost=cost[0],
    )
    loss = tables.steady(table, kind, "standing_loss", 0)
    units = _units(tables, table, live, connection, energy, level, loss)
    return Storage(units, low[:, live], high[:, live], cost[:, live], inflow[:, live])


def read_stores(tables: Tables, links: Records, buses: Buses) -> Units:
    """Reads the stores at a bus that is kept, and those that a pair of links joins to one."""
    kind = "stores"
    table = tables.table(kind, "bus", f"{_OF_BOTH} {_OF_STORES}")
    names = table.names("name")
    size = tables.nominal(table, "e_nom")
    low = tables.varying(table, kind, "e_min_pu", 0)
    high = tables.varying(table, kind, "e_max_pu", 1)
    is_crossed = np.count_nonzero(low > high, axis=0) > 0
    table.refuse(is_crossed, '"{}" has an e_min_pu above its e_max_pu.', "name")
    loss = tables.steady(table, kind, "standing_loss", 0)
    # The level counts from its least, which it cannot if that moves or leaks.
    is_steady = (np.ptp(low, axis=0) == 0) & (np.ptp(high, axis=0) == 0) & (low[0] * loss == 0)
    statement = "Stores whose limits vary, or that leak and have an e_min_pu, are left out"
    note_rows(tables.notes, statement, names, ~is_steady)
    energy = scaled(high[0] - low[0], size)
    live = _of_finite_size(tables, table, energy, is_steady)
    connection = _connect(tables, table, links, buses, energy)
    is_joined = (
        flags(table, "active", default=True)
        & (connection.bus >= 0)
        & tables.built(table).all(axis=0)
    )
    statement = "Stores that are inactive, not always built or not joined to the grid are left out"
    note_rows(tables.notes, statement, names, live & ~is_joined)
    level = table.numbers("e_initial", 0) - scaled(low[0], size)
    level = np.where(flags(table, "e_cyclic", default=False), np.nan, level)
    return _units(tables, table, live & is_joined, connection, energy, level, loss)


def _of_finite_size(
    tables: Tables, table: Records, energy: FloatArray, live: BoolArray
) -> BoolArray:
    """Which of the live rows hold some energy, and a finite amount. The others get a note."""
    has_size = np.isfinite(energy) & (energy > 0)
    statement = "Storage that holds no energy, or an infinite amount, is left out"
    note_rows(tables.notes, statement, table.names("name"), live & ~has_size)
    return live & has_size


def _connect(
    tables: Tables, table: Records, links: Records, buses: Buses, energy: FloatArray
) -> _Connection:
    """Connects each store at its own bus or, if that is left out, through its two links."""
    power = energy / tables.step()  # PyPSA sets no limit, so a store may fill in one snapshot.
    own = _Connection(
        bus=buses.position(table, "bus"),
        charge=power.copy(),
        discharge=power.copy(),
        charge_efficiency=np.ones(len(table)),
        discharge_efficiency=np.ones(len(table)),
        cost=np.zeros(len(table)),
    )
    at = buses.rows(table, "bus")
    is_behind = own.bus < 0
    if not is_behind.any() or not len(links):
        return own

    source, sink = buses.rows(links, "bus0"), buses.rows(links, "bus1")
    efficiency = tables.varying(links, "links", "efficiency", 1)
    cost = tables.varying(links, "links", "marginal_cost", 0)
    low = tables.varying(links, "links", "p_min_pu", 0)
    high = tables.varying(links, "links", "p_max_pu", 1)
    is_plain = np.all([np.ptp(x, axis=0) == 0 for x in (efficiency, cost, high)], axis=0)
    is_plain &= ~low.any(axis=0) & (efficiency[0] > 0) & (efficiency[0] <= 1)
    active = flags(links, "active", default=True)
    rating = scaled(high[0], tables.nominal(links, "p_nom"))
    outer_bus = buses.position(links, "bus0")
    unpriced = np.zeros(len(links), dtype=bool)
    for store in np.flatnonzero(is_behind):
        chargers = np.flatnonzero(active & (sink == at[store]))
        dischargers = np.flatnonzero(active & (source == at[store]))
        shares_its_bus = (at == at[store]).sum() > 1
        if len(chargers) != 1 or len(dischargers) != 1 or shares_its_bus:
            continue
        charger, discharger = chargers[0], dischargers[0]
        if is_plain[charger] and is_plain[discharger] and source[charger] == sink[discharger]:
            gained = efficiency[0, charger]
            given = efficiency[0, discharger]
            own.bus[store] = outer_bus[charger]
            own.cost[store] = cost[0, discharger] / given
            own.charge[store] = np.nan_to_num(rating[charger], posinf=power[store] / gained)
            own.discharge[store] = np.nan_to_num(rating[discharger], posinf=power[store]) * given
            own.charge_efficiency[store] = gained
            own.discharge_efficiency[store] = given
            unpriced[charger] = cost[0, charger] != 0
    statement = "These stores take the place of their own bus and of their two links"
    note_rows(tables.notes, statement, table.names("name"), is_behind & (own.bus >= 0))
    statement = "The marginal_cost of these links, which charge a store, is not counted"
    note_rows(tables.notes, statement, links.names("name"), unpriced)
    return own


def _units(
    tables: Tables,
    table: Records,
    live: BoolArray,
    connection: _Connection,
    energy: FloatArray,
    level: FloatArray,
    loss: FloatArray,
) -> Units:
    """The live stores as units. `energy` and `level` are MWh, and `loss` is a share an hour."""
    cause = 'the standing_loss of "{}" must be at least 0, and below 1.'
    table.refuse(live & ((loss < 0) | (loss >= 1)), cause, "name")
    cause = 'the initial level of "{}" lies outside what it can hold.'
    table.refuse(live & ((level < 0) | (level > energy * (1 + 1e-9))), cause, "name")
    own = _Connection._make(values[live] for values in connection)
    operation = Operation.of(
        int(live.sum()),
        energy=energy[live],
        charge_efficiency=own.charge_efficiency,
        discharge_efficiency=own.discharge_efficiency,
        standing_loss=loss[live],
        # In PyPSA, the initial level loses nothing in the first snapshot.
        initial_level=level[live] / (1 - loss[live]) ** tables.step(),
    )

    def kept(texts: Sequence[str]) -> list[str]:
        return list(compress(texts, live))

    technology = kept(labels(table, "carrier"))
    owner = kept(labels(table, "owner"))
    names = kept(table.names("name"))
    return store_units(
        names, own.bus, own.charge, own.discharge, operation, own.cost, technology, owner
    )
