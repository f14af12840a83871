"""One picture of a trading day: the flows beside the bids of the last market."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from flexgym.envs.grid_drawing import INK, OWN, QUIET, draw_grid, pixels
from flexgym.simulation import Simulator, TradingDay
from flexgym.simulation.flows import scheduled_flows


def draw_frame(simulator: Simulator, date: int, day: TradingDay, member: int) -> NDArray[np.uint8]:
    """Draw the period in which the fullest line is fullest, as an RGB array."""
    case, network = simulator.case, simulator.case.grid.network
    traded = day.played > case.day_ahead_index
    flows = scheduled_flows(case.grid, day.positions)[member] * traded
    period = int((np.abs(flows) / (network.lines.rating + 1e-9)).max(axis=1, initial=0).argmax())
    clock = str(case.days.clock[date, period]).replace("T", " ")

    figure = Figure(figsize=(10, 4.8), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_grid(left, network, flows[period], case.grid.units.bus[case.strategic])
    left.set_title(f"Flow / rating in MW, {clock}")
    if day.played:
        _draw_bids(right, simulator, day, member, period)
    else:
        right.text(0.5, 0.5, "No market has cleared yet.", ha="center", color=INK)
        right.set_axis_off()
    return pixels(figure)


def _draw_bids(axes: Axes, simulator: Simulator, day: TradingDay, member: int, period: int) -> None:
    """The merit order upward to the right, and downward to the left."""
    stage, entry = simulator.stages[day.played - 1], day.ledger[day.played - 1]
    price, volume = entry.offered.price[member, period], entry.offered.volume[member, period]
    award = entry.result.award[member, period]
    own = np.isin(stage.layout.unit, simulator.case.strategic)
    for side in 1, -1:
        bids = np.flatnonzero((entry.offered.side == side) & (volume > 0))
        bids = bids[np.argsort(side * price[bids], kind="stable")]
        start = side * (volume[bids].cumsum() - volume[bids])
        height = price[bids] if stage.trades_energy else side * price[bids]
        colours = list(np.where(own[bids], OWN, QUIET))
        axes.bar(start, height, side * volume[bids], align="edge", color=colours, alpha=0.25)
        axes.bar(start, height, award[bids], align="edge", color=colours)
        axes.hlines(height, start, start + side * volume[bids], colors=colours, lw=2)
    axes.axhline(0, color=INK, lw=0.6)
    axes.axvline(0, color=INK, lw=0.6)
    axes.set_title(f"Bids in {stage.name}:\nstrategic in blue, awards solid", parse_math=False)
    axes.set_xlabel("MW offered: down to the left, up to the right")
    axes.set_ylabel("€/MWh" if stage.trades_energy else "€/MW/h")
    axes.spines[["top", "right"]].set_visible(False)
