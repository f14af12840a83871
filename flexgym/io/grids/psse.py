"""Grids in PSS/E's raw format, versions 29 to 35, under the DC power flow.

- Buses go by their numbers, and areas are the zones. Loads and fixed shunts are load at nominal
  voltage.
- Branches, switching devices and transformers are lines with their first rating, their ratios and
  their phase shifts. A three-winding transformer is three lines around a bus of its own.
- A generator is a unit named `gen-BUS-ID`, between `PB` and `PT`, with its first owner. The format
  has no costs, so each costs 0 until a config gives it one.
- Two-terminal and VSC DC lines stay at their set points, as a load at each end and without losses.
- Impedance correction, multi-terminal DC, FACTS and other devices are not modelled, and get a note.
"""

from collections import Counter
from math import radians, sqrt
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flexgym.errors import InputError
from flexgym.grid import Grid, Lines, Network, Units
from flexgym.io.grids.psse_file import Line, RawFile, Record, read_raw
from flexgym.io.phrases import listed

_ISOLATED = 4
_LEAST_REACTANCE = 1e-4  # per unit, for a branch that has none
_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # by the status of a three-winding transformer
_NOT_MODELLED = "impedance correction", "multi-terminal DC", "FACTS", "GNE", "induction machine"


class _Branch(NamedTuple):
    """A line, a switch or a winding, between two buses that go by their numbers."""

    name: str
    source: str
    sink: str
    reactance: float  # per unit of the system's base, times the ratios of both windings
    rating: float  # MVA; 0 for no limit
    is_live: bool
    shift: float = 0  # degrees


def read_psse(path: Path) -> Grid:
    """Reads a raw file. Its buses go by their numbers, and its areas are the zones."""
    notes: list[str] = []
    raw = read_raw(path, notes)
    buses = _Buses(raw, notes)
    _add_loads(raw, buses, notes)
    _add_dc_lines(raw, buses, notes)
    units = _units(raw, buses, notes)
    lines = _lines(raw, buses, notes)
    if others := [name for name in _NOT_MODELLED if raw.records(name)]:
        notes.append(f"These sections of the file are not modelled: {', '.join(others)}.")

    areas, zone_of_bus = np.unique(list(buses.area.values()), return_inverse=True)
    named = {line.value(0): line.text(4) for line in raw.lines("area")}
    zones = [named.get(area) or f"{area:.0f}" for area in areas]
    if len(set(zones)) < len(zones):
        zones = [f"{area:.0f}" for area in areas]
    network = Network(tuple(buses.area), tuple(zones), zone_of_bus, lines, {})
    return Grid(network, units, np.array([buses.load[bus] for bus in buses.area]), tuple(notes))


class _Buses:
    """Each bus's data by its number. Those that are isolated have no area."""

    def __init__(self, raw: RawFile, notes: list[str]) -> None:
        self.voltage: dict[str, float] = {}  # kV
        self.area: dict[str, float] = {}
        self.load: dict[str, float] = {}  # MW
        has_shunt = raw.version <= 30
        for line in raw.lines("bus"):
            bus = f"{line.value(0):.15g}"
            if bus in self.voltage:
                raise line.error(f"bus {bus} stands twice.")
            self.voltage[bus] = line.value(2, 0)
            self.load[bus] = line.value(4, 0) * has_shunt
            if line.value(3, 1) != _ISOLATED:
                self.area[bus] = line.value(6 if has_shunt else 4, 1)
        if not self.area:
            raise InputError(f"{raw.path}: no bus is in service.")
        _note_left_out("Isolated buses", [b for b in self.voltage if b not in self.area], notes)

    def named(self, line: Line, place: int) -> str:
        """The bus in a field. A minus sign only marks the metered end of a branch."""
        bus = f"{abs(line.value(place)):.15g}"
        if bus not in self.voltage:
            raise line.error(f"there is no bus {bus}.")
        return bus

    def index(self) -> dict[str, int]:
        return {bus: place for place, bus in enumerate(self.area)}


def _add_loads(raw: RawFile, buses: _Buses, notes: list[str]) -> None:
    """Adds loads and fixed shunts to their buses.

    At nominal voltage, a load's three parts and a shunt's conductance are all MW.
    """
    left_out = []
    for line in raw.lines("load"):
        bus = buses.named(line, 0)
        if not line.value(2, 1) or bus not in buses.area:
            left_out.append(f"{bus}-{line.text(1, '1')}")
            continue
        buses.load[bus] += sum(line.value(place, 0) for place in (5, 7, 9))
        if raw.version >= 34 and line.value(16, 0):
            buses.load[bus] -= line.value(14, 0)  # distributed generation
    for line in raw.lines("fixed shunt"):
        buses.load[buses.named(line, 0)] += line.value(3, 0) * bool(line.value(2, 1))
    _note_left_out("Loads out of service or at isolated buses", left_out, notes)


def _add_dc_lines(raw: RawFile, buses: _Buses, notes: list[str]) -> None:
    """Adds each DC line's set point as a load at both ends, since the file gives no rating."""
    flows = []
    for line, rectifier, inverter in raw.records("two-terminal DC"):
        mode = line.value(1, 0)  # 0 is blocked, 1 sets MW and 2 sets A
        setting = abs(line.value(3, 0))
        power = setting * line.value(4) / 1000 if mode == 2 else setting  # from A and kV
        flows.append((line.text(0), rectifier, inverter, power if mode else 0))
    for line, *converters in raw.records("VSC DC"):
        other, setter = sorted(converters, key=lambda converter: converter.value(1, 0))
        is_running = line.value(1, 1) and other.value(1, 0) and setter.value(1, 0) == 2
        power = setter.value(3, 0)
        flows.append((line.text(0), other, setter, power if is_running else 0))
    running = []
    for name, start, end, signed in flows:
        if signed <= 0:
            start, end = end, start
        source = buses.named(start, 0)
        sink = buses.named(end, 0)
        power = abs(signed)
        if power and source in buses.area and sink in buses.area:
            buses.load[source] += power
            buses.load[sink] -= power
            running.append(f"{name} with {power:,.6g} MW from {source} to {sink}")
    if running:
        notes.append(f"DC lines keep their set points, as loads at both ends: {listed(running)}.")


def _units(raw: RawFile, buses: _Buses, notes: list[str]) -> Units:
    shift = 1 if raw.version >= 35 else 0  # That version has inserted fields.
    index = buses.index()
    owners = {line.value(0): line.text(1) for line in raw.lines("owner")}
    found: dict[str, tuple[int, float, float, str]] = {}
    left_out = []
    for line in raw.lines("generator"):
        bus = buses.named(line, 0)
        name = f"gen-{bus}-{line.text(1, '1')}"
        if not line.value(14 + shift, 1) or bus not in index:
            left_out.append(name)
            continue
        most = line.value(16 + shift, 9999)
        least = line.value(17 + shift, -9999)
        if name in found:
            raise line.error(f"{name} stands twice.")
        if least > most:
            raise line.error(f"{name} has a minimum of {least:g} MW and a maximum of {most:g} MW.")
        owner = line.value(18 + 2 * shift, 0)
        owner_name = owners.get(owner) or (f"{owner:.0f}" if owner else "")
        found[name] = index[bus], least, most, owner_name
    if not found:
        raise InputError(f"{raw.path}: no generator is in service.")
    _note_left_out("Generators out of service or at isolated buses", left_out, notes)
    notes.append("The grid has no costs, so every unit costs 0 unless a config gives them.")

    at, minimum, capacity, owner_names = zip(*found.values(), strict=True)
    lower = np.array(minimum)
    # PSS/E writes -9999 where no minimum was given.
    unbounded = [name for name, low in zip(found, minimum, strict=True) if low <= -9999]
    if unbounded:
        notes.append(f"These units have no minimum, and get 0 MW: {listed(unbounded)}.")
    lower = np.where(lower <= -9999, np.minimum(capacity, 0), lower)
    return Units(
        names=tuple(found),
        bus=np.array(at, dtype=np.intp),
        minimum=lower,
        capacity=np.array(capacity, dtype=float),
        cost=np.zeros(len(found)),
        slope=np.zeros(len(found)),
        fixed_cost=np.zeros(len(found)),
        solar=np.zeros(len(found), dtype=bool),
        owner=owner_names if len(set(owner_names)) > 1 else (),  # one for all is a placeholder
    )


def _lines(raw: RawFile, buses: _Buses, notes: list[str]) -> Lines:
    rating, status = (7, 23) if raw.version >= 34 else (6, 13)
    branches = []
    for line in raw.lines("branch"):
        branches.append(_branch(line, buses, reactance=4, rating=rating, status=status))
    for line in raw.lines("switching device"):
        branches.append(_branch(line, buses, reactance=3, rating=4, status=16))
    plain_buses = len(buses.area)
    for record in raw.records("transformer"):
        branches += _transformer(record, buses, raw.base_power)
    if stars := list(buses.area)[plain_buses:]:
        notes.append(f"Each three-winding transformer has a bus at its middle: {listed(stars)}.")

    # Branches out of service are counted too, so that an outage renames no other line.
    index = buses.index()
    copies = Counter[str]()
    kept, left_out = [], []
    for branch in branches:
        copies[branch.name] += 1
        copy = copies[branch.name]
        name = branch.name if copy == 1 else f"{branch.name} ({copy})"
        if branch.is_live and branch.source in index and branch.sink in index:
            kept.append(branch._replace(name=name))
        else:
            left_out.append(name)
    _note_left_out("Branches out of service or at isolated buses", left_out, notes)
    if jumpers := [branch.name for branch in kept if abs(branch.reactance) < 1e-9]:
        notes.append(
            f"These branches have no reactance, and get {_LEAST_REACTANCE:g} per unit: "
            f"{listed(jumpers)}."
        )
    reactance = np.array([branch.reactance for branch in kept])
    return Lines(
        names=tuple(branch.name for branch in kept),
        source=np.array([index[branch.source] for branch in kept], dtype=np.intp),
        sink=np.array([index[branch.sink] for branch in kept], dtype=np.intp),
        susceptance=raw.base_power / np.where(abs(reactance) < 1e-9, _LEAST_REACTANCE, reactance),
        phase_shift=np.array([radians(branch.shift) for branch in kept]),
        rating=np.array([branch.rating or np.inf for branch in kept]),
    )


def _branch(line: Line, buses: _Buses, reactance: int, rating: int, status: int) -> _Branch:
    """A line or a switch, with these quantities in these fields."""
    source, sink = _ends(line, buses, 2)
    is_live = bool(line.value(status, 1))
    return _Branch(
        f"{source}-{sink}", source, sink, line.value(reactance), _rating(line, rating), is_live
    )


def _transformer(record: Record, buses: _Buses, base_power: float) -> list[_Branch]:
    """One branch for two windings. Three get a branch each, to a new bus between them."""
    first, impedances, *windings = record
    ends = _ends(first, buses, len(windings))
    status = first.value(11, 1)
    ratio = [
        _ratio(first, winding, buses.voltage[bus])
        for winding, bus in zip(windings, ends, strict=True)
    ]
    pairs = range(1 if len(ends) == 2 else 3)
    between = [_reactance(first, impedances, pair, base_power) for pair in pairs]
    if len(ends) == 2:
        reactance = between[0] * ratio[0] * ratio[1]
        rating = _rating(windings[0], 3)
        shift = windings[0].value(2, 0)
        return [_Branch("-".join(ends), ends[0], ends[1], reactance, rating, bool(status), shift)]

    star = f"{'-'.join(ends)} star {first.text(3, '1')}"
    is_live = [
        bool(status) and _WINDING_OUT.get(int(status)) != winding and bus in buses.area
        for winding, bus in enumerate(ends)
    ]
    if any(is_live):
        buses.area[star] = buses.area[ends[is_live.index(True)]]
        buses.load[star] = 0.0
    return [
        _Branch(
            name=f"{bus} to {star}",
            source=bus,
            sink=star,
            reactance=(sum(between) / 2 - between[(winding + 1) % 3]) * ratio[winding],
            rating=_rating(windings[winding], 3),
            is_live=is_live[winding],
            shift=windings[winding].value(2, 0),
        )
        for winding, bus in enumerate(ends)
    ]


def _ratio(first: Line, winding: Line, bus_voltage: float) -> float:
    """A winding's ratio, per unit of its bus's voltage.

    By the winding code, the file gives that (1), kV (2), or per unit of the winding's own kV (3).
    """
    code = first.value(4, 1)
    nominal = winding.value(1, 0)
    if code not in (1, 2, 3):
        raise first.error(f"the winding code must be 1, 2 or 3, not {code:g}.")
    ratio = winding.value(0, 0) or (bus_voltage if code == 2 else 1)  # MATPOWER writes 0 for none
    if code == 2 or (code == 3 and nominal):
        if bus_voltage <= 0:
            raise winding.error("this winding is given in kV, but its bus has no base voltage.")
        ratio *= (nominal if code == 3 else 1) / bus_voltage
    if ratio <= 0:
        raise winding.error(f"the winding's ratio must be positive, not {ratio:g}.")
    return ratio


def _reactance(first: Line, impedances: Line, pair: int, base_power: float) -> float:
    """The reactance between two windings, per unit of the system's base."""
    code = first.value(5, 1)
    reactance = impedances.value(3 * pair + 1)
    if code not in (1, 2, 3):
        raise first.error(f"the impedance code must be 1, 2 or 3, not {code:g}.")
    if code == 1:
        return reactance
    own_base = impedances.value(3 * pair + 2, base_power)
    if own_base <= 0:
        raise impedances.error(f"the windings' base power must be positive, not {own_base:g}.")
    if code == 3:  # the load loss in W, and the size of the impedance
        resistance = impedances.value(3 * pair, 0) / 1e6 / own_base
        reactance = sqrt(max(reactance**2 - resistance**2, 0))
    return reactance * base_power / own_base


def _ends(line: Line, buses: _Buses, count: int) -> list[str]:
    ends = [buses.named(line, place) for place in range(count)]
    if len(set(ends)) < count:
        raise line.error(f"branch {'-'.join(ends)} joins a bus to itself.")
    return ends


def _rating(line: Line, place: int) -> float:
    rating = line.value(place, 0)
    if rating < 0:
        raise line.error(f"the rating is {rating:g}. Write 0 for no limit.")
    return rating


def _note_left_out(subject: str, names: list[str], notes: list[str]) -> None:
    if names:
        notes.append(f"{subject} are left out: {listed(names)}.")
