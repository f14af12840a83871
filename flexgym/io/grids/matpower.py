"""Grids in MATPOWER's case format, version 2, under MATPOWER's DC conventions.

A case needs `baseMVA`, `bus`, `gen`, `branch` and `gencost`. Dollars are taken as euros.

- Buses and areas become buses and zones, each named by its number. A bus's load is `Pd` plus the
  shunt conductance `Gs`.
- A branch is a line named `from-to`, and a parallel one is `from-to (2)`. Its susceptance is
  `baseMVA / (x · tap)`, where a tap of 0 means 1. Phase shifts apply. A `rateA` of 0 means no
  limit, and a reactance of 0 is refused.
- A `dcline` is a link named `dc from-to` between `PMIN` and `PMAX`, with `LOSS1` and the linear
  term of `dclinecost`. `LOSS0`, and a flow that must run, count as load. MATPOWER itself uses DC
  lines only after `toggle_dcline`.
- What is out of service, or at an isolated bus (type 4), is left out. The rest keep their names.
- Angle limits and other fields are not modelled, and get a note.

`matpower_units` reads the generators, and `matlab_file` parses the file.
"""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid import Grid, Lines, Links, Network
from flexgym.grid.operation import Aspect
from flexgym.io.grids.matlab_file import Matrix, Struct
from flexgym.io.grids.matpower_units import COST, MODEL, NCOST, PMIN, POLYNOMIAL, RAMPS, read_units
from flexgym.io.grids.parts import note_rows, numbered, two_way_links
from flexgym.io.limits import BUSES, COMPONENTS, LARGEST_NUMBER

# Columns, by the names in MATPOWER's manual.
BUS_I, BUS_TYPE, PD, GS, BUS_AREA = 0, 1, 2, 4, 6
GEN_BUS, GEN_STATUS = 0, 7
F_BUS, T_BUS, BR_X, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 3, 5, 8, 9, 10
ANGLES = slice(11, 13)
ISOLATED = 4
DC_STATUS, DC_PMIN, DC_PMAX, LOSS0, LOSS1 = 2, 9, 10, 15, 16

_TABLES = dict.fromkeys(["baseMVA", "gen", "branch", "gencost", "dcline", "dclinecost"], COMPONENTS)
_TABLES["bus"] = BUSES


def read_matpower(path: Path, aspects: Collection[Aspect] = ()) -> Grid:
    """Reads a MATPOWER case file."""
    case = Struct(path, _TABLES)
    if "gen" in case.fields:
        case.require("gencost")  # Cases for the power flow alone lack it, whatever else they hold.
    bus = _table(case, "bus", BUS_AREA, finite=[BUS_I, BUS_TYPE, PD, GS, BUS_AREA])
    gen = _table(case, "gen", PMIN, finite=[GEN_BUS, GEN_STATUS])
    branch = _table(case, "branch", BR_STATUS, finite=[F_BUS, T_BUS, BR_X, TAP, SHIFT, BR_STATUS])
    gencost = _table(case, "gencost", NCOST, finite=[NCOST])
    if len(gencost.values) not in (len(gen.values), 2 * len(gen.values)):
        counts = f"{len(gencost.values)} rows for {len(gen.values)} generators"
        raise InputError(f"{path}: gencost has {counts}.")

    notes = case.notes
    read = {"version", "baseMVA", "bus", "gen", "branch", "gencost"}
    index = _bus_index(bus, notes)
    kept = bus.values[bus.values[:, BUS_TYPE] != ISOLATED]
    load = kept[:, PD] + kept[:, GS]
    areas, zone_of_bus = np.unique(kept[:, BUS_AREA], return_inverse=True)
    links = Links.none()
    if "dcline" in case.fields and case.matrix("dcline").values.shape[1] > LOSS1:
        read |= {"dcline", "dclinecost"}
        links, carried = _links(case, index, len(load))
        load += carried
    network = Network(
        buses=tuple(f"{number:.0f}" for number in kept[:, BUS_I]),
        zones=tuple(f"{area:.15g}" for area in areas),
        zone_of_bus=zone_of_bus,
        lines=_lines(branch, index, _base_power(case), notes),
        transfer_capacity={},
        links=links,
    )

    at = _look_up(gen, GEN_BUS, index, "gen-{row} is at bus {0}")
    running = (gen.values[:, GEN_STATUS] > 0) & (at >= 0)
    if not running.any():
        raise InputError(f"{path}: no generator is in service.")
    names = [f"gen-{row + 1}" for row in range(len(at))]
    note_rows(notes, "Generators out of service or at isolated buses are left out", names, ~running)
    fuels = [""] * len(at)
    for field in "genfuel", "gentype":
        texts = case.texts(field) or []
        if len(texts) == len(at):
            fuels = texts
            read.add(field)
            break
    demand = float(np.abs(load).sum() / links.efficiency.min(initial=1))
    units = read_units(gen, gencost, at, running, fuels, demand, notes, aspects)
    if "ramps" not in aspects and gen.values[running, RAMPS].any():
        notes.append("Ramp limits are not modelled.")
    if others := [field for field in case.fields if field not in read]:
        notes.append(f"These fields of the case are not modelled: {', '.join(others)}.")
    return Grid(network, units, load, tuple(notes))


def _table(case: Struct, field: str, last_column: int, finite: list[int]) -> Matrix:
    """A table that must reach to `last_column`, and hold finite numbers in the columns `finite`."""
    table = case.matrix(field)
    rows, columns = table.values.shape
    if rows == 0:
        return Matrix(table.path, np.empty((0, last_column + 1)), table.lines)
    cause = f"{field} needs at least {last_column + 1} columns, not {columns}."
    table.refuse(np.array([columns <= last_column]), cause)
    huge = np.isfinite(table.values) & (np.abs(table.values) > LARGEST_NUMBER)
    table.values[huge] *= np.inf  # Some cases write 1e30 for no limit.
    for column in finite:
        cause = f"column {column + 1} of {field} must be a finite number, not {{{column}}}."
        table.refuse(~np.isfinite(table.values[:, column]), cause)
    return table


def _base_power(case: Struct) -> float:
    values = case.matrix("baseMVA").values
    if values.size != 1 or not 0 < values.item() < LARGEST_NUMBER:
        raise InputError(f"{case.path}: baseMVA must be one positive number.")
    return float(values.item())


def _bus_index(bus: Matrix, notes: list[str]) -> dict[float, int]:
    """From a bus's number to its index in the network, which is -1 for an isolated bus."""
    numbers = bus.values[:, BUS_I]
    bus.refuse(numbers != np.round(numbers), "the bus number {0} is not a whole number.")
    repeated = np.ones(len(numbers), dtype=bool)
    _, first = np.unique(numbers, return_index=True)
    repeated[first] = False
    bus.refuse(repeated, "bus {0} stands twice.")
    isolated = bus.values[:, BUS_TYPE] == ISOLATED
    subject = f"Isolated buses, with {bus.values[isolated, PD].sum():,.6g} MW of load, are left out"
    note_rows(notes, subject, [f"{number:.0f}" for number in numbers], isolated)
    position = np.where(isolated, -1, np.cumsum(~isolated) - 1)
    return dict(zip(numbers.tolist(), position.tolist(), strict=True))


def _look_up(table: Matrix, column: int, index: dict[float, int], mention: str) -> IntArray:
    """The index of each bus that a column names. `mention` opens the error for an unknown one."""
    numbers = table.values[:, column].tolist()
    unknown = np.array([number not in index for number in numbers], dtype=bool)
    table.refuse(unknown, f"{mention}, which the grid lacks.")
    return np.array([index[number] for number in numbers], dtype=np.intp)


def _lines(branch: Matrix, index: dict[float, int], base_power: float, notes: list[str]) -> Lines:
    source = _look_up(branch, F_BUS, index, "a branch starts at bus {0}")
    sink = _look_up(branch, T_BUS, index, "a branch ends at bus {1}")
    # Branches out of service are counted too, so that an outage renames no other line.
    names = _named_by_ends(branch)
    live = (branch.values[:, BR_STATUS] != 0) & (source >= 0) & (sink >= 0)
    note_rows(notes, "Branches out of service or at isolated buses are left out", names, ~live)
    tap = branch.values[:, TAP]
    reactance = branch.values[:, BR_X] * np.where(tap == 0, 1, tap)
    for rows, cause in [
        (source == sink, "joins a bus to itself."),
        (np.abs(reactance) < 1e-12, "has no reactance. Give it a small one, such as 1e-5."),
        (~(branch.values[:, RATE_A] >= 0), "has the rating {5}. Write 0 for no limit."),
    ]:
        branch.refuse(live & rows, "branch {0}-{1} " + cause)
    kept = branch.values[live]
    angles = np.abs(kept[:, ANGLES])
    if ((angles > 0) & (angles < 360)).any():
        notes.append("Limits on voltage angle differences are not modelled.")
    return Lines(
        names=tuple(names[row] for row in np.flatnonzero(live)),
        source=source[live],
        sink=sink[live],
        susceptance=base_power / reactance[live],
        phase_shift=np.radians(kept[:, SHIFT]),
        rating=np.where(kept[:, RATE_A] == 0, np.inf, kept[:, RATE_A]),
    )


def _links(case: Struct, index: dict[float, int], buses: int) -> tuple[Links, FloatArray]:
    """The DC lines, and the (bus,) load that stands for their fixed losses and least flows.

    A line delivers PF − LOSS0 − LOSS1 · PF, even where PF is negative, as in MATPOWER.
    """
    dcline = _table(case, "dcline", LOSS1, finite=[F_BUS, T_BUS, DC_STATUS, LOSS0, LOSS1])
    source = _look_up(dcline, F_BUS, index, "a DC line starts at bus {0}")
    sink = _look_up(dcline, T_BUS, index, "a DC line ends at bus {1}")
    names = _named_by_ends(dcline, "dc ")
    live = (dcline.values[:, DC_STATUS] != 0) & (source >= 0) & (sink >= 0)
    note_rows(case.notes, "DC lines out of service or at isolated buses are left out", names, ~live)
    low, high, fixed_loss, loss = dcline.values[:, [DC_PMIN, DC_PMAX, LOSS0, LOSS1]].T
    has_range = (low <= high) & (low < np.inf) & (high > -np.inf)
    for rows, cause in [
        (source == sink, "joins a bus to itself."),
        (~has_range, "has a PMIN of {9} MW and a PMAX of {10} MW."),
        (np.abs(loss) > 1 - 1e-9, "has a LOSS1 of {16}, which must be a share below 1."),
    ]:
        dcline.refuse(live & rows, "DC line {0}-{1} " + cause)
    cost = _link_costs(case, names, live)
    least = np.where(live, np.clip(0, low, high), 0)
    statement = "The fixed loss and the least flow of these DC lines count as load, at no cost"
    note_rows(case.notes, statement, names, live & ((least != 0) | (fixed_loss != 0)))
    source, sink = source[live], sink[live]
    low, high = low[live], high[live]
    least = least[live]
    cost = cost[live]
    efficiency = 1 - loss[live]
    links = two_way_links(
        [names[row] for row in np.flatnonzero(live)],
        source,
        sink,
        capacity=(high - least, (least - low) * efficiency),
        efficiency=(efficiency, 1 / efficiency),
        cost=(cost, -cost / efficiency),
    )
    at_sources = np.bincount(source, least, buses)
    at_sinks = np.bincount(sink, fixed_loss[live] - efficiency * least, buses)
    return links, (at_sources + at_sinks).astype(float)


def _link_costs(case: Struct, names: list[str], live: BoolArray) -> FloatArray:
    """The cost of each DC line, in €/MWh of its flow PF."""
    if "dclinecost" not in case.fields:
        return np.zeros(len(names))
    table = _table(case, "dclinecost", NCOST, finite=[MODEL, NCOST])
    if len(table.values) != len(names):
        counts = f"{len(table.values)} rows for {len(names)} DC lines"
        raise InputError(f"{case.path}: dclinecost has {counts}.")
    cost = np.zeros(len(names))
    is_linear = np.zeros(len(names), dtype=bool)
    for row, values in enumerate(table.values):
        terms = values[COST : COST + max(int(values[NCOST]), 0)]
        rising = np.append(terms[::-1], [0, 0])  # by degree
        if values[MODEL] == POLYNOMIAL and np.isfinite(rising).all():
            cost[row] = rising[1]
            is_linear[row] = not np.delete(rising, 1).any()
    statement = "Of the costs of these DC lines, only a polynomial's linear term is modelled"
    note_rows(case.notes, statement, names, live & ~is_linear)
    return cost


def _named_by_ends(table: Matrix, prefix: str = "") -> list[str]:
    ends = table.values[:, [F_BUS, T_BUS]].tolist()
    return numbered([f"{prefix}{start:.0f}-{end:.0f}" for start, end in ends])
