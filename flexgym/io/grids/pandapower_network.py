"""The buses, switches and branches of a pandapower network, as its DC power flow sees them.

- Buses that closed switches join are one bus, named after the first. An open switch takes its
  branch out. The zone is the column `zone`.
- `line`, `impedance`, `trafo` and `trafo3w` become lines, with the taps, phase shifts and T model
  of `rundcpp`. Ratings are scaled by `df` and `max_loading_percent`. A three-winding transformer is
  three lines around a bus `NAME star`.
- A `dcline` is a link of `max_p_mw` in both directions, with `loss_percent`.
"""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid import Lines, Links, Network
from flexgym.io.grids.pandapower_tables import Net, Table
from flexgym.io.grids.parts import note_rows, numbered, two_way_links

ComplexArray = NDArray[np.complex128]

_WINDINGS = "hv", "mv", "lv"
_TAP_COLUMNS = "tap_pos", "tap_neutral", "tap_step_percent", "tap_step_degree"


class _Branches(NamedTuple):
    """The rows of one table of lines, impedances or transformers."""

    table: Table
    ends: tuple[IntArray, IntArray]  # rows of the bus table, and after them the star points
    reactance: FloatArray  # rad/MW
    shift: FloatArray  # degrees
    power: FloatArray  # MVA
    closed: BoolArray


def read_network(net: Net) -> tuple[Network, IntArray]:
    """The network, and each bus row's index in it, which is -1 if it is out of service."""
    bus = net["bus"]
    stars = net["trafo3w"]
    in_service = bus.flags("in_service", default=True)
    if not in_service.any():
        raise InputError(f"{net.source}: no bus is in service.")
    note_rows(net.notes, "Buses out of service are left out", bus.names(), ~in_service)
    position, leaders = _fuse(net, in_service)

    # Each three-winding transformer adds its star point, which lies with its hv bus.
    running = np.flatnonzero(stars.flags("in_service", default=True))
    star_position = np.full(len(stars), -1)
    star_position[running] = len(leaders) + np.arange(len(running))
    star_host = stars.rows_in(bus, "hv_bus")
    located = np.append(leaders, star_host[running])
    bus_names = bus.names()
    star_names = stars.names()
    names = [bus_names[row] for row in leaders] + [f"{star_names[row]} star" for row in running]

    voltage = bus.positive("vn_kv")
    branches = [_lines(net, voltage), _impedances(net), _two_windings(net, voltage)]
    branches += _three_windings(net, voltage)
    zone = np.array([zone or "all" for zone in bus.texts("zone")])[located]
    zones, zone_of_bus = np.unique(zone, return_inverse=True)
    places = _coordinates(net)[located]
    network = Network(
        buses=tuple(numbered(names)),
        zones=tuple(zones.tolist()),
        zone_of_bus=zone_of_bus,
        lines=_joined(branches, np.append(position, star_position), net.notes),
        transfer_capacity={},
        coordinates=places if np.isfinite(places).all() else None,
        links=_links(net, position),
    )
    return network, position


def _fuse(net: Net, in_service: BoolArray) -> tuple[IntArray, IntArray]:
    """Fuses what closed switches join. Gives the bus of each row, and each bus's first row."""
    bus = net["bus"]
    switch = net["switch"]
    couples = np.array(switch.texts("et"), dtype=str) == "b"
    here = switch.rows_in(bus, "bus")
    there = switch.rows_in(bus, "element", among=couples)
    closed = couples & switch.flags("closed", default=True) & in_service[here] & in_service[there]
    ends = here[closed], there[closed]
    joins = sparse.coo_array((np.ones(closed.sum()), ends), shape=(len(bus), len(bus)))
    _, group = connected_components(joins, directed=False)
    rows = np.flatnonzero(in_service)
    _, first, fused = np.unique(group[rows], return_index=True, return_inverse=True)
    position = np.full(len(bus), -1)
    position[rows] = fused
    if len(first) < len(rows):
        net.notes.append("Buses that closed switches join are one bus, named after the first.")
    return position, rows[first]


def _closed(net: Net, table: Table, kind: str, at: IntArray | None = None) -> BoolArray:
    """Whether each branch is in service with no switch open, or with none open at these buses."""
    switch = net["switch"]
    own = np.array(switch.texts("et"), dtype=str) == kind
    opened = own & ~switch.flags("closed", default=True)
    rows = switch.rows_in(table, "element", own)[opened]
    if at is not None:
        rows = rows[at[rows] == switch.rows_in(net["bus"], "bus")[opened]]
    closed = table.flags("in_service", default=True)
    closed[rows] = False
    return closed


def _lines(net: Net, voltage: FloatArray) -> _Branches:
    line = net["line"]
    ends = line.rows_in(net["bus"], "from_bus"), line.rows_in(net["bus"], "to_bus")
    parallel = line.positive("parallel", 1)
    kilovolts = voltage[ends[0]]
    ohm = line.numbers("x_ohm_per_km") * line.numbers("length_km") / parallel
    power = np.sqrt(3) * kilovolts * line.numbers("max_i_ka", np.inf) * parallel
    shift = np.zeros(len(line))
    return _Branches(line, ends, ohm / kilovolts**2, shift, power, _closed(net, line, "l"))


def _impedances(net: Net) -> _Branches:
    table = net["impedance"]
    ends = table.rows_in(net["bus"], "from_bus"), table.rows_in(net["bus"], "to_bus")
    power = table.positive("sn_mva")
    in_service = table.flags("in_service", default=True)
    reactance = table.numbers("xft_pu") / power
    return _Branches(table, ends, reactance, np.zeros(len(table)), power, in_service)


def _two_windings(net: Net, voltage: FloatArray) -> _Branches:
    trafo = net["trafo"]
    ends = trafo.rows_in(net["bus"], "hv_bus"), trafo.rows_in(net["bus"], "lv_bus")
    impedance = _short_circuit(trafo, "vk_percent", "vkr_percent")
    closed = _closed(net, trafo, "t")
    return _transformers(trafo, ends, (voltage[ends[0]], voltage[ends[1]]), impedance, closed)


def _three_windings(net: Net, voltage: FloatArray) -> list[_Branches]:
    """Three transformers around a star point, which has the voltage of the hv bus."""
    table = net["trafo3w"]
    if not len(table):
        return []
    size = np.array([table.positive(f"sn_{side}_mva") for side in _WINDINGS])
    # The stated voltages are those between hv and mv, mv and lv, and lv and hv.
    pairs = np.array(
        [_short_circuit(table, f"vk_{x}_percent", f"vkr_{x}_percent") for x in _WINDINGS]
    )
    pairs /= np.minimum(size, np.roll(size, -1, axis=0))
    star_impedance = (pairs.sum(axis=0) / 2 - np.roll(pairs, -1, axis=0)) * size
    star = len(voltage) + np.arange(len(table))
    star_voltage = voltage[table.rows_in(net["bus"], "hv_bus")]
    tap_side = np.array(table.texts("tap_side"))
    loss_side = np.array(table.texts("loss_side"))
    at_star = table.flags("tap_at_star_point", default=False)
    at_star &= table.numbers("tap_pos", 0) != table.numbers("tap_neutral", 0)
    statement = "Taps at the star point are taken to be at the terminal"
    note_rows(net.notes, statement, table.names(), at_star)
    windings = []
    for index, side in enumerate(_WINDINGS):
        terminal = table.rows_in(net["bus"], f"{side}_bus")
        is_first = side == "hv"
        has_losses = (loss_side == side) | (is_first & (loss_side == ""))
        kept = [x for x in ("tap_changer_type", "tap_phase_shifter") if x in table.frame]
        columns = {
            **{column: table.cells(column) for column in (*kept, *_TAP_COLUMNS)},
            "name": [f"{name} {side}" for name in table.names()],
            "sn_mva": size[index],
            "vn_hv_kv": table.positive("vn_hv_kv"),
            "vn_lv_kv": table.positive(f"vn_{side}_kv"),
            "shift_degree": 0 if is_first else table.numbers(f"shift_{side}_degree", 0),
            "tap_side": np.where(tap_side == side, "hv" if is_first else "lv", ""),
            "pfe_kw": table.numbers("pfe_kw", 0) * has_losses,
            "i0_percent": table.numbers("i0_percent", 0) * has_losses,
            "max_loading_percent": table.cells("max_loading_percent"),
        }
        winding = Table(net.source, table.kind, pd.DataFrame(columns, index=table.frame.index))
        ends = (terminal, star) if is_first else (star, terminal)
        voltages = star_voltage, voltage[terminal]
        closed = _closed(net, table, "t3", at=terminal)
        windings.append(_transformers(winding, ends, voltages, star_impedance[index], closed))
    return windings


def _short_circuit(table: Table, total: str, real: str) -> ComplexArray:
    """The impedance per unit of the transformer's own power, from voltages in percent."""
    size, resistance = table.numbers(total) / 100, table.numbers(real, 0) / 100
    table.refuse(np.abs(size) < np.abs(resistance), f"its {real} is above its {total}.")
    return resistance + 1j * np.sign(size) * np.sqrt(size**2 - resistance**2)


def _transformers(
    trafo: Table,
    ends: tuple[IntArray, IntArray],
    voltage: tuple[FloatArray, FloatArray],
    impedance: ComplexArray,
    closed: BoolArray,
) -> _Branches:
    """Two-winding transformers between buses of these (hv, lv) voltages in kV."""
    size = trafo.positive("sn_mva")
    parallel = trafo.positive("parallel", 1)
    # pandapower's T model puts the magnetising admittance in the middle of the impedance.
    conductance = trafo.numbers("pfe_kw", 0) / 1000 / size
    admittance = trafo.numbers("i0_percent", 0) / 100
    susceptance = np.sqrt(np.maximum(admittance**2 - conductance**2, 0))
    series = impedance + impedance**2 * (conductance - 1j * susceptance) / 4
    high_tap, low_tap = _taps(trafo)
    high = trafo.positive("vn_hv_kv") * np.abs(high_tap) / voltage[0]
    low = trafo.positive("vn_lv_kv") * np.abs(low_tap) / voltage[1]
    # The impedance lies on the lv side, hence low², and the ratio high / low scales it.
    reactance = series.imag / (size * parallel) * low * high
    shift = trafo.numbers("shift_degree", 0) + np.degrees(np.angle(high_tap) - np.angle(low_tap))
    return _Branches(trafo, ends, reactance, shift, size * parallel, closed)


def _taps(trafo: Table) -> list[ComplexArray]:
    """The complex factors that the tap changer puts on the hv and on the lv voltage."""
    position, neutral, percent, degrees = (trafo.numbers(x, np.nan) for x in _TAP_COLUMNS)
    steps, step, angle = np.nan_to_num([position - neutral, percent / 100, np.radians(degrees)])
    if "tap_changer_type" in trafo.frame:
        kind = np.array(trafo.texts("tap_changer_type"), dtype=str)
    else:  # before pandapower 3
        kind = np.where(trafo.flags("tap_phase_shifter", default=False), "Ideal", "Ratio")
    turn = np.where(angle != 0, steps * angle, 2 * np.arcsin(np.clip(steps * step / 2, -1, 1)))
    factor = np.select(
        [kind == "Ideal", np.isin(kind, ["Ratio", "Symmetrical"])],
        [np.exp(1j * turn), 1 + steps * step * np.exp(1j * angle)],
        default=1,
    )
    side = np.array(trafo.texts("tap_side"), dtype=str)
    return [np.where(side == own, factor, 1) for own in ("hv", "lv")]


def _joined(branches: list[_Branches], position: IntArray, notes: list[str]) -> Lines:
    """The live branches of all tables, as lines. `position` is each bus row's index."""
    names, parts, kept = [], [], []
    for table, ends, reactance, shift, power, closed in branches:
        source, sink = position[ends[0]], position[ends[1]]
        live = closed & (source >= 0) & (sink >= 0) & (source != sink)
        table.refuse(live & (np.abs(reactance) < 1e-30), "it has no reactance.")
        usable = table.numbers("df", 1) * table.numbers("max_loading_percent", 100) / 100
        table.refuse(live & ((power < 0) | (usable < 0)), "its rating is negative.")
        rating = np.where((power > 0) & (usable > 0), power * np.where(usable, usable, 1), np.inf)
        names += table.names()
        kept.append(live)
        parts.append([x[live] for x in (source, sink, reactance, shift, rating)])
    names = numbered(names)
    live = np.concatenate(kept)
    statement = "Branches that are out of service, switched off or bypassed are left out"
    note_rows(notes, statement, names, ~live)
    source, sink, reactance, shift, rating = map(np.concatenate, zip(*parts, strict=True))
    names = [names[row] for row in np.flatnonzero(live)]
    note_rows(notes, "These branches have no rating, and so get no limit", names, np.isinf(rating))
    return Lines(tuple(names), source, sink, 1 / reactance, np.radians(shift), rating)


def _links(net: Net, position: IntArray) -> Links:
    table = net["dcline"]
    source, sink = (position[table.rows_in(net["bus"], end)] for end in ("from_bus", "to_bus"))
    names = numbered(table.names())
    live = table.flags("in_service", default=True) & (source >= 0) & (sink >= 0) & (source != sink)
    capacity = table.numbers("max_p_mw", np.inf)
    efficiency = 1 - table.numbers("loss_percent", 0) / 100
    table.refuse(live & (capacity < 0), "its max_p_mw is negative.")
    table.refuse(
        live & ((efficiency <= 0) | (efficiency > 1)),
        "its loss_percent must be from 0 to below 100.",
    )
    for statement, rows in [
        ("DC lines that are out of service or bypassed are left out", ~live),
        ("The markets set the flow of DC lines, in either direction, and not their p_mw", live),
        ("These DC lines have no rating, and so get no limit", live & np.isinf(capacity)),
        ("The fixed loss of DC lines is not modelled", live & (table.numbers("loss_mw", 0) != 0)),
    ]:
        note_rows(net.notes, statement, names, rows)
    return two_way_links(
        [names[row] for row in np.flatnonzero(live)],
        source[live],
        sink[live],
        capacity=(capacity[live], capacity[live]),
        efficiency=(efficiency[live], efficiency[live]),
    )


def _coordinates(net: Net) -> FloatArray:
    """The (row, 2) coordinates of the buses, or NaN. pandapower 3 moved them into the bus table."""
    bus = net["bus"]
    geodata = net["bus_geodata"]
    places = np.full((len(bus), 2), np.nan)
    rows = bus.frame.index.get_indexer(geodata.frame.index)
    stated = np.column_stack([geodata.numbers("x", np.nan), geodata.numbers("y", np.nan)])
    places[rows[rows >= 0]] = stated[rows >= 0]
    for row, point in enumerate(bus.cells("geo")):
        try:
            geometry = json.loads(point) if isinstance(point, str) else point
            places[row] = geometry["coordinates"][:2]
        except (LookupError, TypeError, ValueError, RecursionError, OverflowError):
            continue  # They serve only for drawing.
    return places
