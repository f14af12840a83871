"""The line flows that positions would cause."""

from flexgym.arrays import FloatArray, Groups
from flexgym.grid import Grid, PowerFlow
from flexgym.simulation.day import Positions


def scheduled_flows(grid: Grid, positions: Positions) -> FloatArray:
    """(…, line) MW."""
    generation = Groups(grid.units.bus, len(grid.network.buses)).total(positions.output)
    return PowerFlow(grid.network).flows(generation - positions.spilled - positions.served)
