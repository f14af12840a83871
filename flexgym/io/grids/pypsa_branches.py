"""The lines and transformers of a PyPSA network, under PyPSA's linear power flow conventions.

- A line's reactance is `x` in ohms at the `v_nom` of `bus0`, or follows from `type`, `length` and
  `num_parallel`. Between DC buses, `r` takes its place.
- The rating is `s_nom · s_max_pu`, or less if `v_ang_max` binds. An `s_nom` of 0 means no limit.
- A transformer is a line with `x` per unit on `s_nom`, `tap_ratio` and `phase_shift`, or with
  `type`, `tap_position` and `num_parallel`. If any shares its name with a line, all are called
  `transformer NAME`.
- PyPSA's standard AC types are known, and so are those in `line_types` and `transformer_types`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.errors import did_you_mean
from flexgym.grid import Lines
from flexgym.io.grids.folder_tables import flags
from flexgym.io.grids.parts import note_rows
from flexgym.io.grids.pypsa_buses import Buses
from flexgym.io.grids.pypsa_tables import Tables, scaled
from flexgym.io.grids.pypsa_types import LINE_TYPES, TRANSFORMER_TYPES
from flexgym.io.tables.records import Records

_SHARED = """type x num_parallel active build_year lifetime s_nom s_nom_opt s_nom_extendable
    s_max_pu v_ang_max"""


class _Electrical(NamedTuple):
    reactance: FloatArray  # rad/MW
    phase_shift: FloatArray  # degrees
    power: FloatArray  # MVA


def branch_tables(tables: Tables) -> dict[str, Records]:
    return {
        "line": tables.table("lines", "bus0 bus1", f"{_SHARED} length r"),
        "transformer": tables.table(
            "transformers", "bus0 bus1", f"{_SHARED} tap_ratio tap_position phase_shift"
        ),
    }


def read_branches(tables: Tables, own: dict[str, Records], buses: Buses, peak: int) -> Lines:
    """The branches that stand at the snapshot `peak`."""
    names: list[str] = []
    parts = []
    for kind, table in own.items():
        source, sink = buses.position(table, "bus0"), buses.position(table, "bus1")
        parallel = table.numbers("num_parallel", 1)
        built = tables.built(table)
        typed = np.array([bool(name) for name in table.texts("type", "")], dtype=bool)
        live = flags(table, "active", default=True) & (source >= 0) & (sink >= 0)
        live &= (~typed | (parallel > 1e-12)) & built[peak % len(built)]
        parallel = np.where(parallel > 1e-12, parallel, 1)
        if kind == "line":
            data = _lines(tables, table, buses, parallel, live)
        else:
            data = _transformers(tables, table, parallel, live)
        table.refuse(live & (source == sink), f'{kind} "{{}}" joins a bus to itself.', "name")
        way_out = "a type and a length" if kind == "line" else "a type"
        cause = f'{kind} "{{}}" has no reactance. Give it an x, or {way_out}.'
        table.refuse(live & (np.abs(data.reactance) < 1e-30), cause, "name")
        stated = table.names("name")
        is_transient = live & ~built.all(axis=0)
        for statement, rows in [
            ("are inactive, not built or at a bus that is left out, and are left out", ~live),
            ("stand in all periods, though their build_year and lifetime say not", is_transient),
            ("have no s_nom, and so get no limit", live & (data.power == 0)),
        ]:
            note_rows(tables.notes, f"These {kind}s {statement}", stated, rows)
        # PyPSA numbers lines and transformers apart, so their names may clash.
        prefix = "" if set(names).isdisjoint(stated) else f"{kind} "
        names += [prefix + stated[row] for row in np.flatnonzero(live)]
        is_ac = buses.is_ac[buses.rows(table, "bus0")]
        rating = _rating(tables, kind, table, data, is_ac & live)
        parts.append([x[live] for x in (source, sink, data.reactance, data.phase_shift, rating)])
    source, sink, reactance, shift, rating = map(np.concatenate, zip(*parts, strict=True))
    return Lines(tuple(names), source, sink, 1 / reactance, np.radians(shift), rating)


def _rating(
    tables: Tables, kind: str, table: Records, data: _Electrical, is_ac: BoolArray
) -> FloatArray:
    """The rating in MW: the thermal limit, or the flow at the largest angle if that is less."""
    usable = tables.steady(table, f"{kind}s", "s_max_pu", 1)
    table.refuse(usable < 0, "s_max_pu is negative: {}.", "s_max_pu")
    rating = np.where(data.power > 0, scaled(usable, data.power), np.inf)
    angle = np.radians(table.numbers("v_ang_max", np.inf, unlimited=True))
    table.refuse(angle < 0, "v_ang_max is negative: {}.", "v_ang_max")
    is_shifted = data.phase_shift != 0
    statement = f"The v_ang_max of these {kind}s is not modelled, since they shift the phase"
    note_rows(tables.notes, statement, table.names("name"), is_ac & is_shifted & np.isfinite(angle))
    bound = is_ac & ~is_shifted
    rating[bound] = np.minimum(rating[bound], angle[bound] / np.abs(data.reactance[bound]))
    return rating


def _lines(
    tables: Tables, table: Records, buses: Buses, parallel: FloatArray, live: BoolArray
) -> _Electrical:
    start = buses.rows(table, "bus0")
    is_ac = buses.is_ac[start]
    own = tables.table("line_types", "x_per_length")
    types = LINE_TYPES | dict(zip(own.names("name"), own.numbers("x_per_length"), strict=True))
    per_km = np.array([types.get(name, np.nan) for name in _types(table, types, live & is_ac)])
    by_type = per_km * table.numbers("length", 0) / parallel
    ohm = np.where(np.isnan(per_km), table.numbers("x", 0), by_type)
    carriers = np.array(buses.table.texts("carrier", "AC"))[start]
    statement = 'These lines count as AC, though the carrier of their bus0 is not spelt "AC"'
    note_rows(tables.notes, statement, table.names("name"), live & is_ac & (carriers != "AC"))
    if not is_ac.all():
        # Between buses that are not AC, flows divide by resistance.
        resistance = np.where(np.isnan(per_km), table.numbers("r", 0), 0)
        statement = "These lines are not AC and state no r, so their x, or else 1 ohm, stands in"
        note_rows(tables.notes, statement, table.names("name"), live & ~is_ac & (resistance == 0))
        ohm = np.select([is_ac, resistance != 0, ohm != 0], [ohm, resistance, ohm], default=1)
    reactance = ohm / buses.voltage[start] ** 2
    return _Electrical(reactance, np.zeros(len(table)), tables.nominal(table, "s_nom"))


def _transformers(
    tables: Tables, table: Records, parallel: FloatArray, live: BoolArray
) -> _Electrical:
    own = tables.table("transformer_types", "s_nom vsc", "vscr phase_shift tap_neutral tap_step")
    columns = "s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step"
    rows = zip(*(own.numbers(column, 0).tolist() for column in columns), strict=True)
    types = TRANSFORMER_TYPES | dict(zip(own.names("name"), rows, strict=True))
    data = np.array([types.get(name, (np.nan,) * 6) for name in _types(table, types, live)])
    size, voltage, real, shift, neutral, step = data.reshape(-1, 6).T
    typed = ~np.isnan(size)
    by_type = np.sqrt(np.maximum(voltage**2 - real**2, 0)) / 100 / parallel
    tap = 1 + (table.numbers("tap_position", 0) - neutral) * step / 100
    per_unit = np.where(typed, by_type * tap, table.numbers("x", 0) * table.numbers("tap_ratio", 1))
    base = np.where(typed, size, table.numbers("s_nom", 0))
    cause = 'transformer "{}" needs an s_nom, since its x is per unit of that.'
    table.refuse(live & (base <= 0), cause, "name")
    return _Electrical(
        reactance=per_unit / np.where(base > 0, base, 1),
        phase_shift=np.where(typed, shift, tables.steady(table, "transformers", "phase_shift", 0)),
        power=np.where(typed, size * parallel, tables.nominal(table, "s_nom")),
    )


def _types(table: Records, known: Mapping[str, object], live: BoolArray) -> list[str]:
    """The standard type of each row, or nothing. That of a live row must be known."""
    names = table.texts("type", "")
    for row, name in enumerate(names):
        if name and live[row] and name not in known:
            cause = f'there is no standard type "{name}".{did_you_mean(name, known)}'
            raise table.layout.error(row, cause)
    return names
