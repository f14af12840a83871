"""The zonal balancing market with two binaries for every step, as in the paper's appendix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from flexgym.arrays import FloatArray
from flexgym.grid import Network
from flexgym.markets.reference.model import Model
from flexgym.markets.reference.solving import solve, values
from flexgym.markets.residual_supply.rules import tie_fees

_EXACT = {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-9}


class Curve(NamedTuple):
    """One zone's supply function in one period."""

    export: FloatArray  # (point,), MW, rising through zero
    cost: FloatArray  # (point,), €/h
    idle: float  # €/h without any trade


def clear_in_order(
    curves: Sequence[Curve], network: Network, flows: FloatArray, extra_transfer: float
) -> tuple[FloatArray, FloatArray]:
    """Return each zone's export in MW, and its cost in €/h."""
    model = pyo.ConcreteModel()
    borders = network.borders()
    start, end = network.zone_of_bus[network.lines.source], network.zone_of_bus[network.lines.sink]

    def available(_: Model, border: int) -> tuple[float, float | None]:
        here, there = borders.source[border], borders.sink[border]
        used = flows[(start == here) & (end == there)].sum()
        used -= flows[(start == there) & (end == here)].sum()
        capacity = borders.capacity[border]
        if np.isinf(capacity):
            return 0, None
        return 0, max(capacity - used, 0) + extra_transfer * capacity

    model.transfer = pyo.Var(range(len(borders.source)), bounds=available)
    model.zone = pyo.Block(range(len(curves)), rule=lambda block, z: _offer(block, curves[z]))
    model.balance = pyo.Constraint(
        range(len(curves)),
        rule=lambda m, z: (
            m.zone[z].export
            == sum(m.transfer[b] for b in np.flatnonzero(borders.source == z))
            - sum(m.transfer[b] for b in np.flatnonzero(borders.sink == z))
        ),
    )
    zones = list(model.zone.values())
    fees = tie_fees(len(curves))
    model.cost = pyo.Objective(
        expr=sum(zone.cost + fee * zone.volume for zone, fee in zip(zones, fees, strict=True))
    )
    solve(Highs(), model, **_EXACT).load_vars()
    exports = {z: zone.export for z, zone in enumerate(zones)}
    costs = {z: zone.cost for z, zone in enumerate(zones)}
    return values(exports), values(costs)


def _offer(block: pyo.Block, curve: Curve) -> None:
    """Add a zone's steps: k exports and −k imports, each only after its predecessor is full."""
    zero = int(np.abs(curve.export).argmin())
    steps = [k for k in range(-zero, len(curve.export) - zero) if k]
    before = {k: k - int(np.sign(k)) for k in steps}
    size = {k: abs(curve.export[zero + k] - curve.export[zero + before[k]]) for k in steps}
    rise = {k: curve.cost[zero + k] - curve.cost[zero + before[k]] for k in steps}
    block.full = pyo.Var([0, *steps], within=pyo.Binary)
    block.partial = pyo.Var(steps, within=pyo.Binary)
    block.part = pyo.Var(steps, bounds=(0, 1))
    block.export = pyo.Var()
    block.rules = pyo.ConstraintList()
    for k in steps:
        block.rules.add(block.part[k] <= block.partial[k])
        block.rules.add(block.partial[k] + block.full[k] <= block.full[before[k]])
    # The paper bars only two full first steps, which lets a zone export and import at once.
    first = [block.full[k] + block.partial[k] for k in (-1, 1) if k in steps]
    block.rules.add(sum(first) <= block.full[0])
    share = {k: block.full[k] + block.part[k] for k in steps}
    block.rules.add(block.export == sum(int(np.sign(k)) * size[k] * share[k] for k in steps))
    block.volume = pyo.Expression(expr=sum(size[k] * share[k] for k in steps))
    fixed_cost = curve.cost[zero] - curve.idle
    block.cost = pyo.Expression(
        expr=curve.idle + fixed_cost * block.full[0] + sum(rise[k] * share[k] for k in steps)
    )
