"""Writes inc-dec.png, the picture of start/inc-dec.md. FlexGym computes all its numbers.

python docs/scripts/draw_inc_dec.py
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexgym import load_case
from flexgym.model.case import Case
from flexgym.simulation import Entry, Simulator

PICTURE = Path(__file__).parents[1] / "pictures" / "inc-dec.png"
TITLES = {"cost": "Truthful bids", "anticipate": "Bids that anticipate redispatch"}
NORTH, SOUTH = 0, 1  # the buses
COLOURS = {NORTH: "#56b4e9", SOUTH: "#e69f00"}
INK, RED = "#222222", "#c0392b"
MW_PER_GW = 1000


def draw_bids(axes: Axes, case: Case, day_ahead: Entry) -> None:
    """Draw the day-ahead bids in order of price, with each plant's cost, the load and the price."""
    units, offers = case.grid.units, day_ahead.offered
    bid = np.zeros(len(units.names))
    bid[offers.layout.unit] = offers.price[0, 0]
    order = np.lexsort((units.cost, bid.round(2)))
    bid, cost, bus = bid[order], units.cost[order], units.bus[order]
    width = units.capacity[order] / MW_PER_GW
    left = width.cumsum() - width
    for node, label in (NORTH, "bid of a northern plant"), (SOUTH, "bid of a southern plant"):
        here = bus == node
        axes.bar(left[here], bid[here], width[here], align="edge", color=COLOURS[node], label=label)
    axes.hlines(cost, left, left + width, color=INK, label="true cost")

    load, price = case.grid.load.sum() / MW_PER_GW, day_ahead.result.price.mean()
    axes.plot([0, load, load], [price, price, 0], "--", color=INK, linewidth=1)
    axes.text(1, price + 1.5, f"day-ahead price: {price:.0f} €/MWh")
    technology = np.array([units.names[unit].partition("-")[0] for unit in order])
    for name in dict.fromkeys(technology):
        middle = np.mean((left + width / 2)[technology == name])
        axes.text(middle, 4, name, ha="center", rotation=90 if name == "diesel" else 0)
    axes.set(xlim=(0, width.sum()), ylim=(0, 76), ylabel="€/MWh")
    axes.set_xlabel(f"GW offered, cheapest bid first. The load is {load:.0f} GW.")
    axes.spines[["top", "right"]].set_visible(False)


def draw_line(axes: Axes, case: Case, day_ahead: Entry, redispatch: Entry) -> None:
    """Draw the two nodes, with the scheduled flow and what redispatch does at each."""
    in_north = case.grid.units.bus == NORTH
    scheduled = day_ahead.energy[0, 0, in_north].sum() / MW_PER_GW
    moved = redispatch.energy[0, 0, ~in_north].sum() / MW_PER_GW
    limit, price = case.network.lines.rating[0] / MW_PER_GW, redispatch.result.price[0, 0]
    for node, x, name, change in (
        (NORTH, 0.16, "North", f"{moved:.0f} GW turned down,\nbought back at {price[NORTH]:.0f}"),
        (SOUTH, 0.84, "South", f"{moved:.0f} GW turned up,\npaid {price[SOUTH]:.0f}"),
    ):
        box = {"boxstyle": "round,pad=0.7", "color": COLOURS[node]}
        axes.text(x, 0.7, name, ha="center", va="center", bbox=box)
        axes.text(x, 0.4, f"{change} €/MWh", ha="center", va="top")
    axes.annotate("", (0.75, 0.7), (0.25, 0.7), arrowprops={"color": RED, "width": 2})
    axes.text(0.5, 0.8, f"{scheduled:.0f} GW scheduled", ha="center", color=RED, weight="bold")
    axes.text(0.5, 0.6, f"the line carries {limit:.0f}", ha="center", va="top")
    axes.set_axis_off()


def draw() -> None:
    """Draw one column for each way of bidding."""
    figure = Figure((10, 5.4), layout="constrained")
    columns = figure.subplots(2, 2, height_ratios=[3, 1.1]).T
    for (above, below), (rule, title) in zip(columns, TITLES.items(), strict=True):
        case = load_case("two-node-learners", {"strategic.units": ["wind"], "rivals.default": rule})
        day_ahead, redispatch = Simulator(case).play_by_rule(np.array([0])).ledger
        above.set_title(title, weight="bold")
        draw_bids(above, case, day_ahead)
        draw_line(below, case, day_ahead, redispatch)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles[::-1], labels[::-1], loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    draw()
