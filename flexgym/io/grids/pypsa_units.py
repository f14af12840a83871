"""The generators of a PyPSA network, in every snapshot.

A generator is a unit between `p_min_pu` and `p_max_pu` of `p_nom`, or held at `p_set`. It has a
`sign`, and a linear, quadratic or piecewise `marginal_cost`. A committable one may go down to zero.
Its technology is its `carrier`, and its owner is the column `owner`, `company` or `firm`.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Units
from flexgym.grid.operation import Aspect
from flexgym.io.grids.cost_curves import (
    Generator,
    Step,
    as_units,
    finite_limits,
    on_first_steps,
    piecewise_steps,
    shares_of_steps,
)
from flexgym.io.grids.folder_tables import flags, labels
from flexgym.io.grids.parts import note_rows
from flexgym.io.grids.pypsa_buses import Buses
from flexgym.io.grids.pypsa_operation import COLUMNS, read_operation
from flexgym.io.grids.pypsa_tables import Tables, output_range, scaled
from flexgym.io.limits import VALUES_IN_TIME
from flexgym.io.tables.records import Records, name_index, name_key

_COLUMNS = """active build_year lifetime sign p_nom p_nom_opt p_nom_extendable p_min_pu p_max_pu
    p_set marginal_cost marginal_cost_quadratic carrier owner"""


class Fleet(NamedTuple):
    """Units, with (snapshot, unit) values that have a single row where nothing varies."""

    units: Units  # at their installed capacity
    minimum: FloatArray  # MW
    available: FloatArray  # MW
    cost: FloatArray  # €/MWh


def generator_table(tables: Tables, aspects: Collection[Aspect]) -> Records:
    columns = [_COLUMNS, *(COLUMNS[aspect] for aspect in aspects)]
    return tables.table("generators", "bus", " ".join(columns))


def connected(tables: Tables, kind: str, table: Records, buses: Buses) -> BoolArray:
    """Whether each generator or load is active at a bus that is kept."""
    live = flags(table, "active", default=True) & (buses.position(table, "bus") >= 0)
    statement = f"{kind.capitalize()} that are inactive, or at a bus that is left out, are left out"
    note_rows(tables.notes, statement, table.names("name"), ~live)
    return live


def read_fleet(
    tables: Tables, table: Records, buses: Buses, demand: float, aspects: Collection[Aspect]
) -> Fleet:
    """Reads the active generators as units.

    `demand` bounds the MW that loads and links could ask of one generator.
    """
    live = connected(tables, "generators", table, buses)
    names = table.names("name")
    if not live.any():
        label = tables.source.label("generators")
        raise InputError(f"{tables.path}: has no active generator at an AC bus in {label}.")
    sign = table.numbers("sign", 1)
    size = tables.nominal(table, "p_nom")
    square = table.numbers("marginal_cost_quadratic", 0)
    table.refuse(live & (np.abs(sign) < 1e-12), 'generator "{}" has the sign 0.', "name")
    table.refuse(live & (square < 0), 'generator "{}" has a negative quadratic cost.', "name")
    low, high, is_held = output_range(tables, "generators", table, size, live)
    note_rows(tables.notes, "These generators are held at their p_set", names, is_held)
    curves = _curves(tables, table, size)
    for row, (output, _) in curves.items():
        low[:, row] = low[:, row].clip(output[0], output[-1])
        high[:, row] = high[:, row].clip(output[0], output[-1])

    rows = np.flatnonzero(live)
    built = tables.built(table)[:, rows]
    sign = sign[rows]
    limits = np.where(built, np.stack([low, high])[..., rows] * sign, 0)
    low, high = np.sort(limits, axis=0)  # A negative sign swaps them.
    extremes = np.column_stack([low.min(axis=0), high.max(axis=0)])
    least, most = finite_limits(extremes, [names[row] for row in rows], demand, tables.notes).T
    low, high = low.clip(least, most), high.clip(least, most)
    # Demand has no capacity to produce, but a solar plant has one even if it is always dark.
    has_size = np.isfinite(size[rows]) & (sign > 0) & ((most > 0) | (least >= 0))
    installed = np.where(has_size, np.maximum(most, size[rows] * sign), most)
    cost = tables.varying(table, "generators", "marginal_cost", 0)[:, rows] / sign

    bus = buses.position(table, "bus")
    technology = labels(table, "carrier")
    owner = labels(table, "owner")
    generators = []
    for index, row in enumerate(rows.tolist()):
        steps = [Step(least[index], installed[index], 0)]
        if row in curves:
            output, total = curves[row]
            order = np.argsort(output * sign[index])
            steps = piecewise_steps(
                output[order] * sign[index], total[order], least[index], installed[index]
            )
            cost[:, index] = 0
        steps = _with_square(steps, square[row] / sign[index] ** 2)
        generators.append(Generator(names[row], bus[row], steps, technology[row], owner[row]))
    units, generator = as_units(generators, tables.notes)
    operation = read_operation(tables, table, size, live, aspects)[rows]
    units = replace(units, operation=on_first_steps(operation, generator))
    VALUES_IN_TIME.check(f"{table.name}, over all snapshots", len(generator) * tables.snapshots)
    minimum = shares_of_steps(units, generator, low)
    available = shares_of_steps(units, generator, high)
    return Fleet(units, minimum, available, cost[:, generator] + units.cost)


def _with_square(steps: list[Step], factor: float) -> list[Step]:
    """Adds a cost of factor · output² to steps that are in the order of output."""
    start = sum(step.minimum for step in steps)
    added = []
    for step in steps:
        offset = start - step.minimum  # the generator's output where this step's is 0
        added.append(step._replace(cost=step.cost + 2 * factor * offset, slope=2 * factor))
        start += step.capacity - step.minimum
    return added


def _curves(
    tables: Tables, table: Records, size: FloatArray
) -> dict[int, tuple[FloatArray, FloatArray]]:
    """The MW and €/h at the breakpoints of each piecewise cost, by its generator's row.

    A breakpoint's marginal cost is that of the segment that ends there.
    """
    curves = tables.curves("generators", "marginal_cost")
    found = {}
    names = table.names("name")
    row_of = name_index(names)
    place = f"{tables.path}, {tables.source.label('generators-marginal_cost-pw')}"
    for name in dict.fromkeys(name for name, _ in curves):
        row = row_of.get(name, row_of.get(name_key(name)))
        if row is None:
            raise InputError(f'{place}: there is no generator "{name}".{did_you_mean(name, names)}')
        share = curves.get((name, "p_pu"))
        price = curves.get((name, "marginal_cost"))
        if share is None or price is None:
            raise InputError(f'{place}: "{name}" needs both p_pu and marginal_cost.')
        given = ~np.isnan(share) & ~np.isnan(price)
        if not given.any():
            continue
        output = scaled(share[given], size[row])
        if len(output) < 2 or not np.isfinite(output).all() or (np.diff(output) < 1e-12).any():
            cause = "needs a finite p_nom above 0, and two or more breakpoints of rising p_pu"
            raise InputError(f'{place}: "{name}" {cause}.')
        found[row] = output, np.append(0, np.cumsum(np.diff(output) * price[given][1:]))
    return found
