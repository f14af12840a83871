"""The generators of a MATPOWER case, with their costs.

- A generator is a unit named `gen-N` after its row, between `Pmin` and `Pmax`. With a negative
  `Pmin` it can consume. Its technology is `genfuel`, or else `gentype`.
- A polynomial cost is exact up to the square, with its constant term. Higher degrees and negative
  squares are refused.
- Its ramp, both ways, is the first of `RAMP_30`, `RAMP_10` and `RAMP_AGC` that is not 0, scaled to
  an hour.
- Under commitment, a generator with a start-up cost may be off. Its `Pmin` is then its stable
  minimum, and the constant term of its cost is due only while it runs. The others always run.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import Operation, Units
from flexgym.grid.operation import Aspect
from flexgym.io.grids.cost_curves import (
    Generator,
    Step,
    as_units,
    finite_limits,
    on_first_steps,
    piecewise_steps,
)
from flexgym.io.grids.matlab_file import Matrix
from flexgym.io.grids.parts import note_rows

PMAX, PMIN = 8, 9
RAMPS = slice(16, 19)
MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
PIECEWISE, POLYNOMIAL = 1, 2


def read_units(
    gen: Matrix,
    gencost: Matrix,
    bus: IntArray,
    running: BoolArray,
    fuels: list[str],
    load: float,
    notes: list[str],
    aspects: Collection[Aspect] = (),
) -> Units:
    """The running generators. `bus` holds each one's index, and `load` the summed load in MW."""
    count = len(gen.values)
    costs = Matrix(gencost.path, gencost.values[:count], gencost.lines[:count])
    _check_costs(costs, running)
    low, high = gen.values[:, [PMIN, PMAX]].T
    sound = (low <= high) & (low < np.inf) & (high > -np.inf)
    gen.refuse(running & ~sound, "gen-{row} has a minimum of {9} MW and a maximum of {8} MW.")
    rows = np.flatnonzero(running).tolist()
    names = [f"gen-{row + 1}" for row in rows]
    limits = finite_limits(np.column_stack([low, high])[rows], names, load, notes)
    start_cost, stop_cost = costs.values[:, [STARTUP, SHUTDOWN]].T
    committed = running & (start_cost > 0) & (low >= 0) & ("commitment" in aspects)
    cause = "gen-{row} has a start-up cost of {1} and a shut-down cost of {2}."
    costs.refuse(committed & ~(np.isfinite(start_cost + stop_cost) & (stop_cost >= 0)), cause)
    limits[committed[rows], 0] = 0
    generators = [
        Generator(name, bus[row], _steps(costs, row, *limit), fuels[row])
        for name, row, limit in zip(names, rows, limits.tolist(), strict=True)
    ]
    units, generator = as_units(generators, notes)
    ramp = _ramps(gen, running)[rows] if "ramps" in aspects else np.inf
    operation = Operation.of(
        len(rows),
        ramp_up=ramp,
        ramp_down=ramp,
        stable_minimum=np.where(committed, low, 0)[rows],
        start_cost=np.where(committed, start_cost, 0)[rows],
        stop_cost=np.where(committed, stop_cost, 0)[rows],
        running_cost=np.where(committed[rows], np.bincount(generator, units.fixed_cost), 0),
    )
    units = replace(
        units,
        fixed_cost=np.where(committed[rows][generator], 0, units.fixed_cost),
        operation=on_first_steps(operation, generator),
    )
    has_costs = running & costs.values[:, STARTUP : SHUTDOWN + 1].any(axis=1)
    if "commitment" in aspects:
        statement = "These have no start-up cost or can consume, so they always run"
        all_names = [f"gen-{row + 1}" for row in range(count)]
        note_rows(notes, statement, all_names, has_costs & ~committed)
    elif has_costs.any():
        notes.append("Start-up and shut-down costs are not modelled: every unit is committed.")
    if len(gencost.values) > count:
        notes.append("Costs of reactive power are not modelled.")
    return units


def _ramps(gen: Matrix, running: BoolArray) -> FloatArray:
    """MW in an hour, from the first of RAMP_30, RAMP_10 and RAMP_AGC that is not 0."""
    ramp = np.full(len(running), np.inf)
    for values, minutes in zip(gen.values[:, RAMPS].T, (1, 10, 30), strict=False):
        gen.refuse(running & (values < 0), "gen-{row} has a negative ramp rate.")
        ramp = np.where(values > 0, values * 60 / minutes, ramp)
    return ramp


def _steps(costs: Matrix, row: int, low: float, high: float) -> list[Step]:
    """The steps of one generator's cost, between `low` and `high` MW."""
    name = f"gen-{row + 1}"
    values = costs.values[row]
    terms = int(values[NCOST])
    if values[MODEL] == PIECEWISE:
        output, cost = values[COST : COST + 2 * terms].reshape(terms, 2).T
        if terms < 2 or (np.diff(output) < 1e-12).any():
            raise costs.error(row, f"{name} needs two or more points of rising output.")
        return piecewise_steps(output, cost, low, high)
    rising = np.append(values[COST : COST + terms][::-1], [0, 0, 0])
    constant, linear, square = rising[:3]
    if rising[3:].any():
        raise costs.error(row, f"the cost of {name} is of a degree above 2.")
    if square < 0:
        raise costs.error(row, f"the marginal cost of {name} falls with output.")
    return [Step(low, high, linear, 2 * square, constant)]


def _check_costs(costs: Matrix, running: BoolArray) -> None:
    model = costs.values[:, MODEL]
    terms = costs.values[:, NCOST]
    unknown = ~np.isin(model, [PIECEWISE, POLYNOMIAL])
    costs.refuse(running & unknown, "gen-{row} has the cost model {0}, which must be 1 or 2.")
    given = np.cumprod(np.isfinite(costs.values[:, COST:]), axis=1).sum(axis=1)
    needed = terms * np.where(model == PIECEWISE, 2, 1)
    sound = (terms >= 0) & (terms == np.round(terms)) & (needed <= given)
    costs.refuse(running & ~sound, "the cost of gen-{row} lacks the {3} terms that it announces.")
