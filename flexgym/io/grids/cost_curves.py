"""Generators with polynomial or piecewise-linear costs, as units with straight marginal costs.

A piecewise-linear cost becomes one unit for each segment: `coal`, `coal (2)` and so on. They share
an owner, which is the generator's name if the file gives none. This is exact if the cost is convex.
Otherwise the cheaper segments run first, and a note says so.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Operation, Units
from flexgym.io.phrases import listed


class Step(NamedTuple):
    """A range of output over which marginal cost is a straight line."""

    minimum: float  # MW
    capacity: float  # MW
    cost: float  # €/MWh at zero output
    slope: float = 0.0  # €/MWh for each MW
    fixed_cost: float = 0.0  # €/h


class Generator(NamedTuple):
    """A plant whose cost has one or more steps, each of which becomes a unit."""

    name: str
    bus: int
    steps: Sequence[Step]
    technology: str = ""
    owner: str = ""


def piecewise_steps(output: FloatArray, cost: FloatArray, low: float, high: float) -> list[Step]:
    """Steps that add up to a piecewise-linear cost, its outer segments extended to the limits.

    Args:
        output: The rising MW of the curve's points.
        cost: Their €/h.
        low: The generator's least output, MW.
        high: Its largest output, MW.
    """
    slopes = np.diff(cost) / np.diff(output)
    kinks = output[1:-1][~np.isclose(slopes[1:], slopes[:-1], rtol=1e-9, atol=1e-9)]
    edges = np.array([low, *kinks[(low < kinks) & (kinks < high)], high])

    def segment(at: float) -> int:
        return int(np.searchsorted(output[1:-1], at))

    # Steps count outwards from the output nearest zero, so that demand stays demand.
    anchor = min(max(0.0, low), high)
    point = segment(anchor)
    at_anchor = cost[point] + slopes[point] * (anchor - output[point])
    anchor_step = int(np.searchsorted(edges[1:-1], anchor))
    steps = []
    for index in range(len(edges) - 1):
        start, end = edges[index : index + 2]
        price = slopes[segment((start + end) / 2)]
        if index == anchor_step:
            steps.append(Step(start, end, price, fixed_cost=at_anchor - price * anchor))
        elif index > anchor_step:
            steps.append(Step(0, end - start, price))
        else:
            steps.append(Step(start - end, 0, price))
    return steps


def as_units(generators: Sequence[Generator], notes: list[str]) -> tuple[Units, IntArray]:
    """One unit for each step, and the index of each unit's generator.

    The steps of a generator share an owner, so that they form one firm.
    """
    taken = {generator.name for generator in generators}
    names, owners, split, concave = [], [], [], []
    for generator in generators:
        name, steps = generator.name, generator.steps
        names.append(name)
        for number in range(2, len(steps) + 1):
            step_name = f"{name} ({number})"
            while step_name in taken:
                step_name += "'"
            taken.add(step_name)
            names.append(step_name)
        owner = generator.owner or (name if len(steps) > 1 else "")
        owners += [owner] * len(steps)
        if len(steps) > 1:
            split.append(name)
            if (np.diff([step.cost for step in steps]) < 0).any():
                concave.append(name)
    if split:
        notes.append(
            "Piecewise-linear costs are kept exactly, as one unit for each segment, named "
            f'"{split[0]}", "{split[0]} (2)" and so on: {listed(split)}.'
        )
    if concave:
        notes.append(
            "Where marginal cost falls from one segment to the next, the cheaper segment runs "
            f"first, which understates the cost: {listed(concave)}."
        )
    of_unit = np.repeat(np.arange(len(generators)), [len(x.steps) for x in generators])
    table = np.array([step for x in generators for step in x.steps], dtype=float).reshape(-1, 5)
    minimum, capacity, cost, slope, fixed_cost = table.T.copy()
    units = Units(
        names=tuple(names),
        bus=np.array([x.bus for x in generators], dtype=np.intp)[of_unit],
        minimum=minimum,
        capacity=capacity,
        cost=cost,
        slope=slope,
        fixed_cost=fixed_cost,
        solar=np.zeros(len(names), dtype=bool),
        technology=tuple(generators[index].technology for index in of_unit.tolist()),
        owner=tuple(owners),
    )
    return units, of_unit


def on_first_steps(operation: Operation, generator: IntArray) -> Operation:
    """The generators' operating limits by unit. Only a generator's first step gets them."""
    is_first = np.diff(generator, prepend=-1) != 0
    unlimited = Operation.of(1)  # stands last, at index -1
    return (operation + unlimited)[np.where(is_first, generator, -1)]


def finite_limits(
    limits: FloatArray, names: Sequence[str], load: float, notes: list[str]
) -> FloatArray:
    """(generator, 2) limits in MW without infinities. `load` sums the sizes of all loads.

    A bid needs a finite volume, and no unit can trade more than all the others together.
    """
    infinite = np.isinf(limits)
    bound = load + np.abs(limits[~infinite]).sum()
    if infinite.any():
        unlimited = [names[row] for row in np.flatnonzero(infinite.any(axis=1)).tolist()]
        notes.append(
            f"Infinite output limits are cut to {bound:,.0f} MW, the sum of all loads and all "
            f"finite limits: {listed(unlimited)}."
        )
    return np.clip(limits, -bound, bound)


def shares_of_steps(units: Units, generator: IntArray, output: FloatArray) -> FloatArray:
    """(time, unit): the MW of each step when its generator gives (time, generator) MW."""
    shares = output[:, generator]
    for split in np.flatnonzero(np.bincount(generator) > 1):
        own = np.arange(*np.searchsorted(generator, [split, split + 1]))
        minimum = units.minimum[own]
        width = units.capacity[own] - minimum
        starts = minimum.sum() + width.cumsum() - width
        shares[:, own] = minimum + (shares[:, own] - starts).clip(0, width)
    return shares
