"""The parts from which the pictures of all reports are put together."""

from collections.abc import Iterable, Sequence
from math import ceil

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.grid_drawing import OWN, QUIET
from flexgym.model.case import Case

WIDTH = 9.5  # inches
COLOURS = [OWN, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b5ea7"]


def panels_for(
    titles: Sequence[str], columns: int, height: float, margin: float = 0.7
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel for each title, in at most `columns` columns.

    Each row is `height` inches high, and `margin` inches are added for the legend.
    """
    columns = min(columns, len(titles))
    rows = ceil(len(titles) / columns)
    figure = Figure((WIDTH, margin + height * rows), layout="constrained")
    panels = [
        figure.add_subplot(rows, columns, number, title=title)
        for number, title in enumerate(titles, start=1)
    ]
    return figure, panels


def tidy(axes: Axes, in_full: str = "") -> None:
    """Hide the top and right borders. Axes named in `in_full`, as "xy", show 1,000,000 for 1e6."""
    axes.spines[["top", "right"]].set_visible(False)
    for name in in_full:
        getattr(axes, f"{name}axis").set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def add_legend(figure: Figure, columns: int, *handles_and_labels: Iterable[Artist | str]) -> None:
    figure.legend(*handles_and_labels, loc="outside upper center", ncols=columns, frameon=False)


def mark_days(axes: Axes, dates: Sequence[str], periods: int) -> None:
    """Label each midnight on an axis of `periods` periods, as test days need not be adjacent."""
    axes.set_xticks(np.linspace(0, periods, len(dates), endpoint=False), dates, ha="left")
    axes.set_xlim(0, periods)
    tidy(axes)


def reserve_markets(case: Case) -> list[str]:
    """Return the markets that trade capacity in €/MW/h, where a unit's energy cost is no guide."""
    return [stage.label for stage in case.stages if not stage.trades_energy]


def mark_bids(
    axes: Axes, place: FloatArray | IntArray, bid: FloatArray, award: FloatArray, size: float
) -> None:
    """Draw a marker for each bid, which shows whether it was awarded, and which way."""
    for these, marker, colour, label in (
        (np.abs(award) <= 1e-6, "x", QUIET, "bid: not awarded"),
        (award > 1e-6, "^", OWN, "bid: sold, or up"),
        (award < -1e-6, "v", COLOURS[1], "bid: bought, or down"),
    ):
        axes.plot(place[these], bid[these], marker, ms=size, color=colour, label=label)
