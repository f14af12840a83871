"""Draws a grid with its flows."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import Network

INK = "#1f2933"
QUIET = "#9aa5b1"
ALARM = "#c2321f"
FULL = "#e69f00"
OWN = "#0b6bb5"
_ZONES = ["#dbe9f6", "#e5efd8", "#f6e6d5", "#e9dff2", "#d9f0ee", "#f4f0cf"]
_LABELLED_BUSES = 30
_LABELLED_LINES = 3  # on a larger grid
_LANDMARKS = 60
_RELAXED_BUSES = 400


def bus_positions(network: Network) -> FloatArray:
    """Return (bus, 2) positions: the grid's coordinates, or else a layout by its lines.

    The layout is by multidimensional scaling, so distances on the page follow those in the grid.
    """
    if network.coordinates is not None:
        return network.coordinates
    buses = len(network.buses)
    lines = network.lines
    graph = sparse.csr_array(
        (np.ones(len(lines.names)), (lines.source, lines.sink)), (buses, buses)
    )
    every = 1 if buses <= _RELAXED_BUSES else buses // _LANDMARKS
    hops = shortest_path(graph, directed=False, unweighted=True, indices=np.arange(0, buses, every))
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)  # islands lie just beyond reach
    squared = hops.T**2 - (hops.T**2).mean(axis=0)
    left, size, _ = np.linalg.svd(
        squared - squared.mean(axis=1, keepdims=True), full_matrices=False
    )
    position = np.random.default_rng(0).normal(scale=0.01, size=(buses, 2))
    position[:, : len(size[:2])] += left[:, :2] * np.sqrt(size[:2] / 2)
    if 1 < buses <= _RELAXED_BUSES:  # stress majorisation pulls apart what the projection overlaid
        weight = (hops > 0) / np.maximum(hops, 1) ** 2
        for _ in range(100):
            offset = position[:, None] - position
            length = np.linalg.norm(offset, axis=2, keepdims=True) + 1e-9
            wanted = position + offset * hops[..., None] / length
            position = np.einsum("ij,ijk->ik", weight, wanted) / weight.sum(axis=1)[:, None]
    return position


def draw_grid(
    axes: Axes, network: Network, flows: FloatArray, marked: IntArray, palette: list[str] = _ZONES
) -> None:
    """Draw a grid whose lines are as wide as their flow. `marked` buses hold strategic units."""
    position = bus_positions(network)
    lines = network.lines
    labelled = len(position) <= _LABELLED_BUSES
    excess = np.abs(flows) - lines.rating
    over, full = excess > 1e-3, excess > -1e-3
    colours = np.where(over, ALARM, np.where(full, FULL, QUIET))
    widths = 0.5 + 2.5 * np.abs(flows) / max(np.abs(flows).max(initial=0), 1e-9) + 1.5 * full
    ends = np.stack([position[lines.source], position[lines.sink]], axis=1)
    axes.add_collection(LineCollection(list(ends), colors=list(colours), linewidths=widths))

    own = np.isin(np.arange(len(position)), marked)
    size = 520 if labelled else float(np.clip(5000 / len(position), 1, 30))
    axes.scatter(
        position[:, 0],
        position[:, 1],
        s=np.where(own, max(size, 110), size),
        c=[palette[zone % len(palette)] for zone in network.zone_of_bus],
        edgecolors=list(np.where(own, OWN, QUIET)),
        linewidths=list(np.where(own, 3, 0.8 if labelled else 0.4)),
        zorder=3,
    )
    if labelled:
        for name, (x, y) in zip(network.buses, position, strict=True):
            axes.text(x, y, name, ha="center", va="center", size=9, zorder=4, parse_math=False)
    rank = np.argsort(np.argsort(-excess))
    worst = full & (rank < _LABELLED_LINES)
    _label_flows(axes, network, ends, flows, worst | labelled)
    keys = [
        Line2D([], [], color=ALARM, lw=3, label="overloaded"),
        Line2D([], [], color=FULL, lw=3, label="at its rating"),
        Line2D([], [], ls="", marker="o", ms=9, mfc="w", mec=OWN, mew=2.5, label="strategic unit"),
    ]
    axes.legend(
        handles=keys if marked.size else keys[:2],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
    )
    axes.margins(0.1)
    axes.set_axis_off()


def pixels(figure: Figure) -> NDArray[np.uint8]:
    """Render a figure as a (height, width, 3) RGB array."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]


def _label_flows(
    axes: Axes, network: Network, ends: FloatArray, flows: FloatArray, shown: BoolArray
) -> None:
    for line in np.flatnonzero(shown):
        start, end = ends[line] if flows[line] >= 0 else ends[line, ::-1]
        rating = network.lines.rating[line]
        label = f"{abs(flows[line]):,.0f}"
        if np.isfinite(rating):
            label += f" / {rating:,.0f}"
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.9}
        x, y = (start + end) / 2
        axes.text(x, y, label, ha="center", va="center", size=8, color=INK, bbox=box, zorder=5)
        arrow = {"arrowstyle": "-|>", "color": INK, "lw": 0, "mutation_scale": 14}
        tip, tail = (start + (end - start) * part for part in (0.78, 0.68))
        axes.annotate("", tuple(tip), tuple(tail), arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
