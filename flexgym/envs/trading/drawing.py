"""One picture of continuous trading: the flows, the book, and the trader's position."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from flexgym.arrays import FloatArray
from flexgym.envs.grid_drawing import FULL, INK, OWN, draw_grid, pixels
from flexgym.grid import PowerFlow
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation import TradingDay
from flexgym.simulation.flows import scheduled_flows
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym.simulation.trading.session import Session
from flexgym.simulation.trading.trader import TraderSimulator

_DRAWN_ORDERS = 200  # of each side


def draw_trader_frame(
    simulator: TraderSimulator, day: TradingDay, sessions: list[Session], sold: FloatArray
) -> NDArray[np.uint8]:
    """Draw the period in which the trader expects the largest error.

    The day is a batch of one, and `sold` is (step, period) MW before each step so far.
    """
    case = simulator.case
    grid = simulator.case.grid
    slot = day.conditions.slot[0]
    forecasts = simulator.forecasts[slot, : len(sold)]
    period = int(np.abs(forecasts[:, -1]).argmax())
    session = sessions[period]
    flows = scheduled_flows(grid, day.positions)[0, period]
    if not simulator.is_over(day):  # its positions lack the trades until then
        traded = np.bincount(grid.units.bus, session.sold, len(grid.load)) * VOLUME_TICK
        moved, still = PowerFlow(grid.network).flows(np.stack([traded, 0 * traded]))
        flows = flows + moved - still

    figure = Figure(figsize=(10, 4.8), dpi=100, layout="constrained")
    axes = figure.subplot_mosaic([["grid", "book"], ["grid", "position"]])
    draw_grid(axes["grid"], grid.network, flows, grid.units.bus[case.strategic])
    clock = str(case.days.clock.take(slot[period])).replace("T", " ")
    axes["grid"].set_title(f"Flow / rating in MW, {clock}")
    _draw_book(axes["book"], session)
    axes["book"].set_title(f"The book after {session.arrived:,} arrivals")
    position = axes["position"]
    position.plot(forecasts[period], "o-", color=INK, ms=3, label="forecast error")
    position.plot(sold[:, period], "o-", color=OWN, ms=3, label="sold")
    position.set(xlim=(-0.2, simulator.settings.orders + 0.2), xlabel="step", ylabel="MW")
    position.legend(frameon=False)
    for name in "book", "position":
        axes[name].spines[["top", "right"]].set_visible(False)
    return pixels(figure)


def _draw_book(axes: Axes, session: Session) -> None:
    for asks, colour, label in (False, OWN, "bids"), (True, FULL, "asks"):
        if orders := session.book.best(asks, _DRAWN_ORDERS):
            edges = np.cumsum([0, *(volume for _, volume, _ in orders)]) * VOLUME_TICK
            prices = [price * PRICE_TICK for _, _, price in orders]
            axes.stairs(prices, edges, baseline=None, color=colour, lw=2, label=label)
            axes.legend(frameon=False)
    axes.set(xlabel="MW", ylabel="€/MWh")
