"""The ramps, energy limits and commitment of a PyPSA network's generators.

PyPSA counts ramps and times in snapshots, and FlexGym in hours.

- A ramp limit that varies stays at its least. `ramp_limit_start_up` and `ramp_limit_shut_down` hold
  under central commitment. `p_init` is not read.
- PyPSA also bars a stop from below `ramp_limit_start_up − ramp_limit_up`, and a start to below
  `ramp_limit_shut_down − ramp_limit_down`. FlexGym does not, and a note names the plants for which
  that matters.
- `e_sum_max` is the daily energy limit, if the snapshots add up to 24 hours.
- The `p_min_pu` of a committable generator is its stable minimum. One that can consume is not
  committed.
"""

from collections.abc import Collection

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.grid import Operation
from flexgym.grid.operation import Aspect
from flexgym.io.grids.folder_tables import flags
from flexgym.io.grids.parts import note_rows
from flexgym.io.grids.pypsa_tables import Tables, scaled
from flexgym.io.tables.records import Records

COLUMNS: dict[Aspect, str] = {
    "storage": "",
    "ramps": "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down e_sum_max",
    "commitment": """committable start_up_cost shut_down_cost stand_by_cost min_up_time
        min_down_time up_time_before down_time_before""",
}


def read_operation(
    tables: Tables, table: Records, size: FloatArray, live: BoolArray, aspects: Collection[Aspect]
) -> Operation:
    """The operating limits of each row in the table of generators, whose p_nom is `size`."""
    given = _ramps(tables, table, size, live) if "ramps" in aspects else {}
    if "commitment" in aspects:
        given |= _commitment(tables, table, size, live)
    operation = Operation.of(len(table), **given)
    _note_barred_switches(tables, table, operation, size)
    return operation


def _note_barred_switches(
    tables: Tables, table: Records, operation: Operation, size: FloatArray
) -> None:
    """Notes the plants that PyPSA bars from starting or stopping at their minimum.

    Its ramp-up constraint also binds at a stop, and its ramp-down constraint at a start.
    """
    size = np.where(operation.is_committed, size, 0)
    ramps = np.minimum(np.array([operation.ramp_up, operation.ramp_down]) * tables.step(), size)
    switches = np.minimum([operation.start_ramp, operation.stop_ramp], size)
    is_barred = (switches - ramps).max(axis=0) > operation.stable_minimum + 1e-9
    statement = (
        "These generators may start and stop at their minimum. PyPSA does not let them, as their "
        "start-up or shut-down limit exceeds that minimum by more than their ramp limit"
    )
    note_rows(tables.notes, statement, table.names("name"), is_barred)


def _ramps(
    tables: Tables, table: Records, size: FloatArray, live: BoolArray
) -> dict[str, FloatArray]:
    """The fields of `Operation` for ramps and daily energy."""
    sign = table.numbers("sign", 1)
    names = table.names("name")

    def limit(column: str) -> FloatArray:
        shares = np.nan_to_num(tables.varying(table, "generators", column, np.nan), nan=np.inf)
        table.refuse(live & (shares < 0).any(axis=0), f'"{{}}" has a negative {column}.', "name")
        varies = (shares != shares[0]).any(axis=0)
        statement = f"The {column} of these generators varies, and stays at its least"
        note_rows(tables.notes, statement, names, live & varies)
        share = shares.min(axis=0)
        is_given = share < np.finfo(float).max
        megawatts = scaled(np.where(is_given, share, 0), size * abs(sign))
        return np.where(is_given, megawatts, np.inf)

    up = limit("ramp_limit_up") / tables.step()
    down = limit("ramp_limit_down") / tables.step()
    energy = table.numbers("e_sum_max", np.inf, unlimited=True)
    table.refuse(live & (energy < 0) & (sign > 0), '"{}" has a negative e_sum_max.', "name")
    is_daily = (sign > 0) & np.isclose(tables.hours().sum(), 24)
    statement = "The e_sum_max of these generators is not modelled, as it is no day's production"
    note_rows(tables.notes, statement, names, live & np.isfinite(energy) & ~is_daily)
    return {
        "ramp_up": np.where(sign > 0, up, down),
        "ramp_down": np.where(sign > 0, down, up),
        "start_ramp": limit("ramp_limit_start_up"),
        "stop_ramp": limit("ramp_limit_shut_down"),
        "daily_energy": np.where(is_daily, energy * abs(sign), np.inf),
    }


def _commitment(
    tables: Tables, table: Records, size: FloatArray, live: BoolArray
) -> dict[str, FloatArray]:
    """The fields of `Operation` for unit commitment."""
    sign = table.numbers("sign", 1)
    names = table.names("name")
    step = tables.step()
    least = tables.varying(table, "generators", "p_min_pu", 0)
    committable = live & flags(table, "committable", default=False)
    is_kept = committable & (sign > 0) & (least >= 0).all(axis=0) & np.isfinite(size)
    statement = "These generators can consume or have no finite p_nom, so they are not committed"
    note_rows(tables.notes, statement, names, committable & ~is_kept)

    def read(column: str, default: float = 0) -> FloatArray:
        values = tables.varying(table, "generators", column, default)
        table.refuse(is_kept & (values < 0).any(axis=0), f'"{{}}" has a negative {column}.', "name")
        statement = f"The {column} of these committable generators varies, and stays at its mean"
        note_rows(tables.notes, statement, names, is_kept & (np.ptp(values, axis=0) > 0))
        return np.where(is_kept, values.mean(axis=0), 0)

    share = read("p_min_pu")
    up = read("up_time_before", 1)
    down = read("down_time_before")
    most = tables.varying(table, "generators", "p_max_pu", 1).max(axis=0)
    table.refuse(
        is_kept & (share > np.maximum(most, 1)), '"{}" has a p_min_pu above its p_max_pu.', "name"
    )
    # One that has been neither up nor down is off, and free to start.
    before = np.select([~is_kept, down > 0, up > 0], [np.inf, -down, up], -np.inf)
    return {
        "stable_minimum": scaled(share, size * sign),
        "start_cost": read("start_up_cost"),
        "stop_cost": read("shut_down_cost"),
        "running_cost": read("stand_by_cost"),
        "min_up": read("min_up_time") * step,
        "min_down": read("min_down_time") * step,
        "hours_on": before * step,
    }
