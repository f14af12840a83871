"""The storage, ramps and commitment of RTS-GMLC's plants.

Plants have `Ramp Rate MW/Min`, `PMin MW` as their stable minimum, and the minimum times. Every
start costs as much as a cold one, as in the data set's own MATPOWER case. Under commitment the heat
rate curve holds as stated, and its no-load cost is due while the plant runs.

`storage.csv` gives the battery, which loses the same share each way, and the store of the solar
thermal plant. Hydro plants keep their series.
"""

from collections.abc import Collection

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.grid import Operation, Units
from flexgym.grid.operation import Aspect
from flexgym.io.grids.folder_tables import labels, rows_of
from flexgym.io.grids.parts import note_rows
from flexgym.io.grids.stores import store_units
from flexgym.io.tables.records import Columns, Records, name_key

FUEL_PRICE = "Fuel Price $/MMBTU"
_RAMP = "Ramp Rate MW/Min"
_START_HEAT = "Start Heat Cold MBTU"
_TIMES = "Min Up Time Hr", "Min Down Time Hr"
_COSTS = "Non Fuel Start Cost $", "Non Fuel Shutdown Cost $"
_PUMP = "Pump Load MW"
_ROUND_TRIP = "Storage Roundtrip Efficiency"
_VOLUMES = "Max Volume GWh", "Initial Volume GWh"

GEN_COLUMNS: dict[Aspect, tuple[str, ...]] = {
    "storage": (_PUMP, _ROUND_TRIP),
    "ramps": (_RAMP,),
    "commitment": (_START_HEAT, *_TIMES, *_COSTS),
}
STORAGE_COLUMNS = Columns(("GEN UID", "Storage"), (*_VOLUMES, "position"), {})

Reservoirs = dict[str, tuple[float, float]]  # the most and the initial MWh, by plant


def read_reservoirs(table: Records) -> Reservoirs:
    """The capacity and the initial level of each plant's store, in MWh.

    A pumped store's lower basin is taken never to bind.
    """

    def megawatt_hours(column: str) -> FloatArray:
        if column not in table:
            return np.zeros(len(table))
        return 1000 * table.as_stated(table.fields[column], 0)

    most, initial = map(megawatt_hours, _VOLUMES)
    cause = 'the initial volume of "{}" lies outside what it can hold.'
    table.refuse((initial < 0) | (initial > most), cause, "Storage")
    rows = zip(table.texts("GEN UID"), table.texts("position", ""), most, initial, strict=True)
    return {
        plant: (energy, level)
        for plant, position, energy, level in rows
        if energy > 0 and name_key(position) != "tail"
    }


def is_storage(plants: Records) -> BoolArray:
    """Whether each plant's type or fuel is STORAGE."""
    kinds = zip(labels(plants, "Unit Type"), labels(plants, "Fuel"), strict=True)
    return np.array(["storage" in map(name_key, kind) for kind in kinds], dtype=bool)


def read_stores(plants: Records, reservoirs: Reservoirs, buses: tuple[str, ...]) -> Units:
    """The plants of the type STORAGE. A round trip loses the same share each way."""
    has_volume = np.isin(plants.names("GEN UID"), list(reservoirs))
    statement = "Stores without a volume in storage.csv are left out"
    note_rows(plants.notes, statement, plants.names("GEN UID"), is_storage(plants) & ~has_volume)
    stores = rows_of(plants, is_storage(plants) & has_volume)
    names = stores.names("GEN UID")
    round_trip = _not_negative(stores, _ROUND_TRIP) / 100
    stores.refuse(round_trip > 1, f'the {_ROUND_TRIP} of "{{}}" is above 100.', "GEN UID")
    efficiency = np.sqrt(np.where(round_trip > 0, round_trip, 1))
    energy, level = np.reshape([reservoirs[name] for name in names], (-1, 2)).T
    operation = Operation.of(
        len(names),
        energy=energy,
        initial_level=level,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
    )
    return store_units(
        names,
        bus=stores.indices("Bus ID", buses, "bus"),
        charge=_not_negative(stores, _PUMP),
        discharge=stores.numbers("PMax MW"),
        operation=operation,
        cost=stores.numbers("VOM", 0),
        technology=labels(stores, "Category"),
        owner=labels(stores, "Owner"),
    )


def read_operation(
    plants: Records, running_cost: FloatArray, aspects: Collection[Aspect]
) -> Operation:
    """The ramps and commitment of each plant."""
    size = plants.numbers("PMax MW")
    given: dict[str, FloatArray] = {}
    if "ramps" in aspects:
        rate = _not_negative(plants, _RAMP)
        # Wind, solar and hydro plants are given their whole size in a minute.
        ramp = np.where((rate > 0) & (rate < size), 60 * rate, np.inf)
        given |= {"ramp_up": ramp, "ramp_down": ramp}
    if "commitment" in aspects:
        minimum = _not_negative(plants, "PMin MW")
        plants.refuse(minimum > size, '"{}" has a PMin MW above its PMax MW.', "GEN UID")
        start, stop = (_not_negative(plants, column) for column in _COSTS)
        fuel = _not_negative(plants, _START_HEAT) * plants.numbers(FUEL_PRICE, 0)
        given |= {"stable_minimum": minimum, "running_cost": running_cost}
        given |= {"start_cost": start + fuel, "stop_cost": stop}
        given["min_up"], given["min_down"] = (_not_negative(plants, column) for column in _TIMES)
    return Operation.of(len(plants), **given)


def _not_negative(plants: Records, column: str) -> FloatArray:
    values = plants.numbers(column, 0)
    plants.refuse(values < 0, f'the {column} of "{{}}" is negative.', "GEN UID")
    return values
