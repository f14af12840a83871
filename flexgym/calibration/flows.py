"""The flows over borders that the zones' net positions cause."""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.calibration.elements import centred
from flexgym.grid import Grid, PowerFlow
from flexgym.grid.shift_keys import shift_keys


def border_ptdfs(grid: Grid) -> dict[tuple[str, str], FloatArray]:
    """For each pair of joined zones, the (zone,) MW from the first to the second per MW exported.

    A zone's exports come from its units, in proportion to the range that each can move over. What
    the net positions do not balance is taken from all zones alike.
    """
    network = grid.network
    lines = network.lines
    source, sink = network.zone_of_bus[lines.source], network.zone_of_bus[lines.sink]
    ties = np.flatnonzero(source != sink)
    if not ties.size:
        return {}
    zonal = centred(PowerFlow(network).ptdf(ties) @ shift_keys(grid, "residual-capacity").T)
    onward = np.where(source < sink, 1, -1)[ties, None] * zonal
    ends = np.sort(np.stack([source[ties], sink[ties]], axis=1))
    borders = {}
    for pair in np.unique(ends, axis=0):
        first, second = (network.zones[zone] for zone in pair)
        borders[first, second] = onward[(ends == pair).all(axis=1)].sum(axis=0)
    return borders
