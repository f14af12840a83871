"""Draws the frames that `render` returns, with one picture for each kind of bid.

The order book has its own in `trading.drawing`.
"""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.grid_drawing import INK, OWN, QUIET, draw_grid, pixels
from flexgym.grid import Lines
from flexgym.model.case import Case
from flexgym.simulation import Simulator, TradingDay
from flexgym.simulation.flows import scheduled_flows
from flexgym.simulation.local_indicators import area_overload, trades_of
from flexgym.simulation.stages.local_market import LocalOutcome

_ZONES = ["#56b4e9", "#009e73", "#cc79a7", "#f0e442", "#7b5ea7", "#8c6d46", "#0b6bb5", "#bbbbbb"]


def draw_frame(simulator: Simulator, date: int, day: TradingDay, member: int) -> NDArray[np.uint8]:
    """Draw the flows beside the last market's bids, in the period of the highest line loading."""
    case = simulator.case
    network = simulator.case.grid.network
    traded = day.played > case.day_ahead_index
    flows = scheduled_flows(case.grid, day.positions)[member] * traded
    loading = np.abs(flows) / (network.lines.rating + 1e-9)
    period = int(loading.max(axis=1, initial=0).argmax())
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
    """Draw the merit order: upward to the right, and downward to the left."""
    stage = simulator.stages[day.played - 1]
    entry = day.ledger[day.played - 1]
    price = entry.offered.price[member, period]
    volume = entry.offered.volume[member, period]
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


def draw_slope_frame(case: Case, day: TradingDay, member: int) -> NDArray[np.uint8]:
    """Draw an hour with supply curves: the flows, beside each market's prices."""
    network = case.grid.network
    units = case.grid.units
    figure = Figure(figsize=(10, 4.8), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2)
    flows = scheduled_flows(case.grid, day.positions)[member, 0]
    draw_grid(left, network, flows, units.bus[case.strategic])
    left.set_title("Flow / rating in MW")
    places = np.arange(len(network.buses))
    for index, entry in enumerate(day.ledger):
        right.bar(places + 0.4 * index - 0.2, entry.result.price[member, 0], 0.4, label=entry.stage)
    right.set_xticks(places, network.buses, parse_math=False)
    right.set(title="Price at each bus", ylabel="€/MWh")
    right.axhline(0, color=INK, lw=0.6)
    right.spines[["top", "right"]].set_visible(False)
    if day.ledger:
        right.legend(frameon=False)
    return pixels(figure)


def draw_area(axes: Axes, case: Case, flows: FloatArray, zones: IntArray | None) -> None:
    """Draw the flexibility area in one hour, from the grid's (line,) flows and (bus,) zones."""
    network = case.network
    area = case.area
    lines = case.network.lines
    inside = area[lines.source] & area[lines.sink]
    number = np.cumsum(area) - 1
    part = replace(
        network,
        buses=tuple(np.array(network.buses)[area]),
        zone_of_bus=np.zeros(area.sum(), dtype=np.intp) if zones is None else zones[area],
        coordinates=None if network.coordinates is None else network.coordinates[area],
        lines=Lines(
            tuple(np.array(lines.names)[inside]),
            number[lines.source[inside]],
            number[lines.sink[inside]],
            *(array[inside] for array in (lines.susceptance, lines.phase_shift, lines.rating)),
        ),
    )
    draw_grid(axes, part, flows[inside], np.empty(0, dtype=np.intp), _ZONES)


def draw_area_frame(case: Case, date: int, day: TradingDay, member: int) -> NDArray[np.uint8]:
    """Draw the area's most overloaded hour with its latest zones, and the first agent's prices."""
    flows = scheduled_flows(case.grid, day.positions)[member]
    hour = int(area_overload(case, flows).argmax())
    figure = Figure(figsize=(11, 5.2), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2)
    zones = None
    for stage, entry in zip(case.stages, day.ledger, strict=False):
        if not isinstance(entry.result, LocalOutcome):
            continue
        if stage.buys_flexibility:
            zones = entry.result.zones[member, hour]
        bid, _, award, price = (each[member, :, 0] for each in trades_of(case, day, entry))
        (line,) = right.step(range(len(flows)), price, where="mid", label=stage.label)
        awarded = np.flatnonzero(award)
        right.plot(awarded, bid[awarded], "o", color=line.get_color())
    draw_area(left, case, flows[hour], zones)
    left.set_title(f"Zones and flows, {case.days.date(date)} {hour:02}:00")
    right.axhline(0, color=INK, lw=0.6)
    right.set_title(f"Prices and awarded bids of {case.strategic_names[0]}", parse_math=False)
    right.set(xlabel="hour", ylabel="€/MWh above the day-ahead price")
    right.spines[["top", "right"]].set_visible(False)
    if right.get_legend_handles_labels()[0]:
        right.legend(frameon=False)
    return pixels(figure)
