"""The line flows that trades would cause."""

from collections.abc import Iterator

import numpy as np

from flexgym.arrays import FloatArray, Groups
from flexgym.grid import Grid, PowerFlow
from flexgym.model.case import Case
from flexgym.simulation.day import Positions, TradingDay


def scheduled_flows(grid: Grid, positions: Positions) -> FloatArray:
    """(…, line) MW."""
    withdrawal = positions.served + positions.spilled
    injection = _injection(grid, positions.output, withdrawal, positions.link_flow)
    return PowerFlow(grid.network).flows(injection)


def day_ahead_flows(case: Case, day: TradingDay) -> FloatArray:
    """(…, line) MW before any redispatch."""
    return next(flows_by_stage(case, day))[1]


def flows_by_stage(case: Case, day: TradingDay) -> Iterator[tuple[int, FloatArray]]:
    """The place of each played stage that sees the grid, and the (…, line) MW after it."""
    output = np.zeros(())
    withdrawal = day.conditions.load
    link_flow = None
    withdrawal = withdrawal - sum(e.load_change for e in day.ledger if e.load_change is not None)
    power_flow = PowerFlow(case.network)
    for index, (stage, entry) in enumerate(zip(case.stages, day.ledger, strict=False)):
        if stage.sees_the_grid:
            outcome = entry.result
            output = output + entry.energy
            withdrawal = withdrawal - outcome.unserved + outcome.spilled
            if entry.load_change is not None:
                withdrawal += entry.load_change
            if outcome.link_flow is not None:
                link_flow = outcome.link_flow
            yield index, power_flow.flows(_injection(case.grid, output, withdrawal, link_flow))


def _injection(
    grid: Grid, output: FloatArray, withdrawal: FloatArray, link_flow: FloatArray | None
) -> FloatArray:
    buses = len(grid.network.buses)
    injection = Groups(grid.units.bus, buses).total(output) - withdrawal
    if link_flow is not None:
        injection += link_flow @ grid.network.links.injection(buses)
    return injection
