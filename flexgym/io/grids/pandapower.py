"""Grids in pandapower's format, with the profiles that SimBench adds to it.

The file is one that `pandapower.to_json` wrote, with version 2 or 3.

- A `gen`, `ext_grid` or `sgen` is a unit between `min_p_mw` and `max_p_mw` if it is controllable,
  and is otherwise fixed at `p_mw · scaling`. Its `type` is its technology.
- `poly_cost` and `pwl_cost` are read as MATPOWER's costs are.
- `load`, `shunt`, `ward`, `xward` and `motor` are load. A controllable load is elastic demand.
- Any other table or column that could bear on active power is not modelled, and gets a note.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from flexgym.arrays import BoolArray, FloatArray, IntArray, Times
from flexgym.errors import InputError
from flexgym.grid import Grid, GridSeries, Profiles, Units
from flexgym.grid.operation import Aspect
from flexgym.io.grids.cost_curves import Generator, Step, as_units, finite_limits, piecewise_steps
from flexgym.io.grids.pandapower_network import read_network
from flexgym.io.grids.pandapower_stores import read_stores
from flexgym.io.grids.pandapower_tables import Net, Table, read_net
from flexgym.io.grids.parts import following, note_rows, numbered
from flexgym.io.grids.stores import with_stores
from flexgym.io.limits import LARGEST_NUMBER, VALUES_IN_TIME
from flexgym.io.phrases import listed

_PROFILE_ZONE = "Europe/Berlin"  # SimBench's stamps skip an hour in March and repeat one in October
_IMPORT = "import"
# SimBench's types in plain words. Its equivalents of lower grids sum several technologies.
_TECHNOLOGIES = {
    r"imp\d+": _IMPORT,
    r"PV|pv|PV_MV": "solar",
    r"Wind|Wind_MV|WP": "wind onshore",
    r"Wind_Offshore": "wind offshore",
    r"Biomass_MV": "biomass",
    r"Hydro_MV": "run of river",
    r"mixed|lv_RES|mv_\w+": "mixed renewables",
    r"wye|delta": "",  # pandapower's default type is a kind of connection
}
# What has no bearing on active power in a DC power flow, or follows from columns that are read.
_HARMLESS_TABLES = {"measurement", "substation", "loadcases", "line_geodata", "group"}
_HARMLESS_COLUMNS = re.compile(
    r"name|type|std_type|geo|coords|subnet|voltLvl|substation|phys_type|profile|description"
    r"|.*_mvar|.*vm_.*pu|va_degree|sn_mva|slack|slack_weight|p_disp_mw|vn_kv|max_step"
    r"|const_[zi]_.*percent|current_source|generator_type|cos_phi.*|.*curve_style|.*capability.*"
    r"|[rcg]0?_\w+_per_km|x0_ohm_per_km|r(ft|tf)_pu|xtf_pu|[gb][ft]_pu|length_km|in_ka|[rx]_ohm"
    r"|tap_m(in|ax)|autoTap.*|oltc|vector_group|.*0_percent|.*_sc_.*|rx.*|r0x0.*|x0x.*|cq\d.*"
)
_HARMLESS_IN = {"dcline": {"p_mw", "max_loading_percent"}, "ext_grid": {"controllable"}}


class _Injections(NamedTuple):
    """The running elements of one table, with power positive when it is injected."""

    table: Table
    rows: IntArray
    bus: IntArray
    limits: FloatArray  # (element, 2), MW
    profile: IntArray  # the column that scales the limits, or -1

    def select(self, chosen: BoolArray) -> "_Injections":
        return _Injections(
            self.table,
            self.rows[chosen],
            self.bus[chosen],
            self.limits[chosen],
            self.profile[chosen],
        )


class _Shapes:
    """The profiles of a network, side by side."""

    def __init__(self, net: Net) -> None:
        frames = [x for kind, x in net.profiles.items() if kind != "storage" and "time" in x]
        self.times = _times(net.source, frames) if frames and len(frames[0]) else None
        self._columns = {name: x[name] for x in frames for name in x if name != "time"}
        self._place: dict[str, int] = {}
        self._source = net.source

    def find(self, table: Table, rows: BoolArray, ending: str = "") -> IntArray:
        """The column that each marked element follows, and -1 for the rest."""
        found = np.full(len(table), -1)
        if self.times is None:
            return found
        for row, name in enumerate(table.texts("profile")):
            if name and rows[row]:
                if name + ending not in self._columns:
                    raise table.error(row, f'there is no profile "{name}".')
                found[row] = self._place.setdefault(name + ending, len(self._place))
        return found

    def table(self) -> FloatArray:
        """The (time, profile) values of the profiles that `find` has given a column."""
        count = 1 if self.times is None else len(self.times)
        VALUES_IN_TIME.check(self._source, count * len(self._place))
        table = np.empty((count, len(self._place)))
        for name, place in self._place.items():
            try:
                table[:, place] = self._columns[name].to_numpy(dtype=float)
            except (TypeError, ValueError, OverflowError):
                table[:, place] = np.nan
            if not (np.abs(table[:, place]) <= LARGEST_NUMBER).all():
                raise InputError(f'{self._source}: the profile "{name}" lacks a usable number.')
        return table


def read_pandapower(path: Path, aspects: Collection[Aspect] = ()) -> Grid:
    """Reads a file that `pandapower.to_json` wrote."""
    return grid_of(read_net(path), aspects)


def grid_of(net: Net, aspects: Collection[Aspect] = ()) -> Grid:
    """The grid of a network. With profiles, its one period is that of the highest load."""
    network, position = read_network(net)
    shapes = _Shapes(net)
    injections = [_injections(net, kind, position, shapes) for kind in ("gen", "ext_grid", "sgen")]
    demand = _injections(net, "load", position, shapes)
    is_elastic = demand.limits[:, 0] < demand.limits[:, 1]
    injections.append(demand.select(is_elastic))
    table = shapes.table()

    constant_bus, constant_load = _constant_loads(net, position)
    load = following(
        table,
        np.append(demand.profile[~is_elastic], np.full(len(constant_bus), -1)),
        np.append(demand.bus[~is_elastic], constant_bus),
        np.append(-demand.limits[~is_elastic, 0], constant_load),
        len(network.buses),
    )
    largest_load = np.abs(table).max(initial=1) * abs(load.weights).sum() + abs(load.constant).sum()
    units, profile = _units(net, injections, float(largest_load))
    stores = Units.without_capacity((), np.empty(0, dtype=np.intp))
    if "storage" in aspects:
        bus, running = _running(net, net["storage"], position)
        stores = read_stores(net, bus, running)
    _note_the_rest(net)
    notes = tuple(dict.fromkeys(net.notes))
    if shapes.times is None:
        return with_stores(Grid(network, units, load.constant, notes), stores)

    times = shapes.times
    count = len(units.names)
    steps = np.diff(times).astype(float) / 60 if len(times) > 1 else np.ones(1)
    available = following(table.clip(min=0), profile, np.arange(count), units.capacity, count)
    # A unit without a profile has the index -1, and so the appended factor of 1.
    largest_factor = np.append(table.max(axis=0).clip(min=1), 1)
    series = GridSeries(
        times=times,
        hours=np.append(steps, steps[-1])[: len(times)],
        load=load,
        minimum=Profiles.fixed(units.minimum, len(times)),
        available=available,
        cost=Profiles.fixed(units.cost, len(times)),
        installed=units.capacity * largest_factor[profile],
        timezone=_PROFILE_ZONE,
    )
    peak = np.array([load.total().argmax()])
    when = str(times[peak[0]]).replace("T", " ")
    note = f"Loads and available capacities are those of the period with the most load, {when} UTC."
    units = replace(units, capacity=available.at(peak)[0])
    grid = Grid(network, units, load.at(peak)[0], notes, series, snapshot_notes=(note,))
    return with_stores(grid, stores)


def _times(source: str, frames: list[pd.DataFrame]) -> Times:
    """The times in UTC that all tables of profiles share."""
    stamps = frames[0]["time"]
    if not all(frame["time"].equals(stamps) for frame in frames):
        raise InputError(f"{source}: its tables of profiles differ in their times.")
    try:
        local = pd.DatetimeIndex(pd.to_datetime(stamps.astype(str), format="%d.%m.%Y %H:%M"))
        utc = local.tz_localize(_PROFILE_ZONE, ambiguous="infer").tz_convert(None)
    except Exception:  # pandas 2 raises pytz's own errors for a skipped or repeated hour.
        utc = None
    if utc is None or not (utc.is_monotonic_increasing and utc.is_unique) or utc.hasnans:
        cause = "the times of its profiles must be rising German times, such as 31.01.2016 00:15"
        raise InputError(f"{source}: {cause}.")
    return utc.to_numpy().astype("datetime64[m]")


def _running(net: Net, table: Table, position: IntArray) -> tuple[IntArray, BoolArray]:
    """The bus of each element, and whether it is in service there."""
    bus = position[table.rows_in(net["bus"], "bus")]
    running = table.flags("in_service", default=True) & (bus >= 0)
    statement = f"In the table {table.kind}, elements out of service are left out"
    note_rows(net.notes, statement, table.names(), ~running)
    return bus, running


def _injections(net: Net, kind: str, position: IntArray, shapes: _Shapes) -> _Injections:
    """The running elements of a table, with their limits.

    As in pandapower's optimal power flow, only what is controllable leaves its set point.
    """
    table = net[kind]
    bus, running = _running(net, table, position)
    is_plant = kind in ("gen", "ext_grid")
    # A plant's profile is a dispatch, which the markets replace. An import's is an exchange.
    follows = running
    if is_plant:
        follows = running & (np.array(_technologies(table), dtype=str) == _IMPORT)
    profile = shapes.find(table, follows, "_pload" if kind == "load" else "")
    set_point = table.numbers("p_mw", 0) * table.numbers("scaling", 1)
    low = table.numbers("min_p_mw", -np.inf if kind == "ext_grid" else 0)
    high = table.numbers("max_p_mw", np.inf)
    free = (table.flags("controllable", is_plant) | (kind == "ext_grid")) & (profile < 0)
    has_no_range = (low > high) | (low == np.inf) | (high == -np.inf)
    table.refuse(running & free & has_no_range, "its min_p_mw is above its max_p_mw.")
    limits = np.where(free, [low, high], set_point).T
    if kind == "load":
        limits = -limits[:, ::-1]
    elif shapes.times is not None:
        table.refuse((profile >= 0) & (set_point < 0), "it follows a profile with a negative p_mw.")
        limits[profile >= 0, 0] = 0
        committed = running & free & (low > 0)
        limits[committed, 0] = 0
        if committed.any():
            net.notes.append(
                "Plants run anywhere from zero to their capacity: "
                "their minimum output and the dispatch in their profiles are not used."
            )
        if is_plant and (profile >= 0).any():
            net.notes.append("Imports follow their profiles and can be cut. Exports are loads.")
    else:
        statement = f"In the table {kind}, what is not controllable must run at its p_mw"
        note_rows(net.notes, statement, table.names(), running & ~free)
    rows = np.flatnonzero(running)
    return _Injections(table, rows, bus[rows], limits[rows], profile[rows])


def _constant_loads(net: Net, position: IntArray) -> tuple[IntArray, FloatArray]:
    """The buses and MW of shunts, wards and motors."""
    shunt, motor = net["shunt"], net["motor"]
    bus_voltage = net["bus"].positive("vn_kv")[shunt.rows_in(net["bus"], "bus")]
    rated_voltage = shunt.numbers("vn_kv", bus_voltage)
    shunt.refuse(rated_voltage < 1e-12, "its vn_kv must be positive.")
    mechanical = motor.numbers("pn_mech_mw") * motor.numbers("loading_percent", 100)
    at_rated_voltage = shunt.numbers("p_mw", 0) * shunt.numbers("step", 1)
    electrical = mechanical / motor.positive("efficiency_percent", 100)
    power = {
        "shunt": at_rated_voltage * (bus_voltage / rated_voltage) ** 2,
        "motor": electrical * motor.numbers("scaling", 1),
    }
    for kind in "ward", "xward":
        power[kind] = net[kind].numbers("ps_mw", 0) + net[kind].numbers("pz_mw", 0)
    buses, loads = [], []
    for kind, megawatts in power.items():
        bus, running = _running(net, net[kind], position)
        buses.append(bus[running])
        loads.append(megawatts[running])
    return np.concatenate(buses), np.concatenate(loads)


def _technologies(table: Table) -> list[str]:
    kinds = table.texts("type")
    plain = {kind: _technology(kind) for kind in set(kinds)}
    return [plain[kind] for kind in kinds]


def _technology(kind: str) -> str:
    """The plain word for one of SimBench's types. Any other type stays as it is."""
    for pattern, word in _TECHNOLOGIES.items():
        if re.fullmatch(pattern, kind):
            return word
    return kind


def _units(net: Net, injections: list[_Injections], load: float) -> tuple[Units, IntArray]:
    """The units, and the profile that each follows. `load` bounds the MW of all loads."""
    elements, names = [], []
    for part in injections:
        own_names = part.table.names()
        technologies = _technologies(part.table)
        for row, bus in zip(part.rows.tolist(), part.bus.tolist(), strict=True):
            elements.append((part.table.kind, part.table.frame.index[row], bus, technologies[row]))
            names.append(own_names[row])
    if not elements:
        raise InputError(f"{net.source}: no gen, sgen or ext_grid is in service.")
    names = numbered(names)
    limits = finite_limits(np.vstack([x.limits for x in injections]), names, load, net.notes)
    costs = _Costs(net)
    generators, free_of_cost = [], []
    for name, element, (low, high) in zip(names, elements, limits, strict=True):
        kind, index, bus, technology = element
        steps = costs.steps(kind, index, low, high)
        free_of_cost.append(steps is None and low < high)
        generators.append(Generator(name, bus, steps or [Step(low, high, 0)], technology))
    if costs.are_absent:
        net.notes.append("The grid has no costs, so every unit costs 0 unless a config gives them.")
    else:
        note_rows(net.notes, "These units have no cost, and get 0", names, np.array(free_of_cost))
        costs.note_unused()
    units, generator = as_units(generators, net.notes)
    return units, np.concatenate([part.profile for part in injections])[generator]


class _Costs:
    """The polynomial and piecewise-linear costs of active power, by element."""

    def __init__(self, net: Net) -> None:
        self._polynomial = net["poly_cost"]
        self._piecewise = net["pwl_cost"]
        self._notes = net.notes
        columns = "cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"
        self._terms = np.column_stack([self._polynomial.numbers(x, 0) for x in columns])
        self._points = self._piecewise.cells("points").tolist()
        self._rows: dict[tuple[str, float], tuple[Table, int]] = {}
        for table in self._polynomial, self._piecewise:
            keys = zip(table.texts("et"), table.numbers("element").tolist(), strict=True)
            for row, (key, power) in enumerate(zip(keys, table.texts("power_type"), strict=True)):
                if power != "q" and self._rows.setdefault(key, (table, row)) != (table, row):
                    raise table.error(row, "its element already has a cost.")
        self.are_absent = not self._rows

    def steps(self, kind: str, index: int, low: float, high: float) -> list[Step] | None:
        """The steps of an element's cost, or None if it has none.

        A load's cost is stated for what it consumes.
        """
        if (kind, index) not in self._rows:
            return None
        table, row = self._rows.pop((kind, index))
        sign = -1 if kind == "load" else 1
        if table is self._polynomial:
            constant, linear, square = self._terms[row]
            if square < 0:
                raise table.error(row, "this marginal cost falls with output.")
            return [Step(low, high, sign * linear, 2 * square, constant)]
        try:
            start, end, price = np.array(self._points[row], dtype=float).T
            is_sound = (end - start > 1e-12).all() and np.array_equal(start[1:], end[:-1])
            is_sound &= start.ndim == 1 and np.abs([start, end, price]).max() <= LARGEST_NUMBER
        except (TypeError, ValueError, IndexError, OverflowError):
            is_sound = False
        if not is_sound:
            raise table.error(row, "its points must be adjoining segments [from, to, cost].")
        output = np.append(start[0], end)
        cost = start[0] * price[0] + np.append(0, np.cumsum((end - start) * price))
        return piecewise_steps(sign * output[::sign], cost[::sign], low, high)

    def note_unused(self) -> None:
        unused = [f"{kind} {index:g}" for kind, index in self._rows]
        if unused:
            self._notes.append(f"The costs of these elements are not used: {listed(unused)}.")


def _note_the_rest(net: Net) -> None:
    """Names every table and column that holds something, and is neither read nor harmless."""
    for kind, table in net.tables.items():
        if not len(table) or kind in _HARMLESS_TABLES:
            continue
        if not table.asked:
            net.notes.append(f"The table {kind} is not modelled: {listed(table.names(), 4)}.")
            continue
        unread = [
            column
            for column in table.frame
            if column not in table.asked | _HARMLESS_IN.get(kind, set())
            and not _HARMLESS_COLUMNS.fullmatch(column)
            and table.frame[column].dropna().map(bool).any()
        ]
        if unread:
            net.notes.append(f"In the table {kind}, these columns are not used: {listed(unread)}.")
