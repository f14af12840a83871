"""The storage table of a pandapower network.

A store holds between `min_e_mwh` and `max_e_mwh`, and starts at `soc_percent`. Its power is from
`min_p_mw` to `max_p_mw`, or else `sn_mva`. Its set point is not used.
"""

from itertools import compress

import numpy as np

from flexgym.arrays import BoolArray, IntArray
from flexgym.grid import Operation, Units
from flexgym.io.grids.pandapower_tables import Net
from flexgym.io.grids.parts import note_rows, numbered
from flexgym.io.grids.stores import store_units


def read_stores(net: Net, bus: IntArray, running: BoolArray) -> Units:
    """The stores as units. Signs are turned, since pandapower counts charging as positive."""
    table = net["storage"]
    most = table.numbers("max_e_mwh", 0)
    least = table.numbers("min_e_mwh", 0)
    table.refuse(running & (least > most), "its min_e_mwh is above its max_e_mwh.")
    rating = table.numbers("sn_mva", np.abs(table.numbers("p_mw", 0)))
    # SimBench's limits are those of the factor on a profile, and not those of the store.
    has_profile = np.array([bool(name) for name in table.texts("profile")], dtype=bool)
    charge = np.where(has_profile, rating, table.numbers("max_p_mw", rating))
    discharge = np.where(has_profile, rating, -table.numbers("min_p_mw", -rating))
    cause = "it needs a min_p_mw of at most 0, and a max_p_mw of at least 0."
    table.refuse(running & ((charge < 0) | (discharge < 0)), cause)
    kept = running & (most > least) & (charge + discharge > 0)
    statement = "Stores without energy or without power are left out"
    note_rows(net.notes, statement, table.names(), running & ~kept)

    efficiency = table.positive("efficiency_percent", 100)
    table.refuse(kept & (efficiency > 100), "its efficiency_percent is above 100.")
    efficiency = np.where(efficiency > 1, efficiency / 100, efficiency)  # SimBench writes a share
    daily_loss = table.numbers("self-discharge_percent_per_day", 0) / 100
    cause = "its self-discharge_percent_per_day must be at least 0, and below 100."
    table.refuse(kept & ((daily_loss < 0) | (daily_loss >= 1)), cause)
    charged = table.numbers("soc_percent", 0) / 100
    table.refuse(kept & ((charged < 0) | (charged > 1)), "its soc_percent lies outside 0 to 100.")
    operation = Operation.of(
        int(kept.sum()),
        energy=(most - least)[kept],
        charge_efficiency=efficiency[kept],
        discharge_efficiency=efficiency[kept],
        standing_loss=1 - (1 - daily_loss[kept]) ** (1 / 24),
        initial_level=(charged * most - least).clip(min=0)[kept],
    )
    table.asked |= {"controllable", "scaling"}
    names = numbered(list(compress(table.names(), kept)))
    technology = ["storage"] * len(names)
    return store_units(
        names, bus[kept], charge[kept], discharge[kept], operation, technology=technology
    )
