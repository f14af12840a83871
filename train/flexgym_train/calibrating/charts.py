"""The pictures of a calibration's report."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from flexgym.arrays import FloatArray, IntArray
from flexgym.calibration.curves import Curves
from flexgym.calibration.observations import Observations
from flexgym.envs.grid_drawing import INK, OWN, QUIET
from flexgym_train.report.drawing import COLOURS, add_legend, panels_for

MOST_PANELS = 12
_MOST_DOTS = 4000
_PALETTE = [*COLOURS, "#c2321f", "#8c6d31", INK, QUIET]


def over_time(
    hours: IntArray,
    titles: Sequence[str],
    observed: FloatArray,
    estimate: FloatArray,
    label: str,
    unit: str,
) -> Figure:
    """A panel for each column of the (hour, title) observations and of their estimate."""
    figure, panels = _panels(titles, columns=1 if len(titles) < 4 else 2, height=1.7)
    times = hours.astype("datetime64[h]")
    for column, axes in enumerate(panels):
        axes.plot(times, observed[:, column], color=QUIET, lw=1.2, label="Observed")
        axes.plot(times, estimate[:, column], color=OWN, lw=0.7, label=label)
        locator = AutoDateLocator(maxticks=7, minticks=2)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    return _finished(figure, "", unit)


def cost_curves(seen: Observations, curves: Curves) -> Figure:
    """A panel for each zone with its marginal costs. Those that are not identified are dotted."""
    figure, panels = _panels(seen.zones, columns=3, height=2.3)
    bidding = sorted({technology for (_, technology), curve in curves.items() if curve.bids})
    for (zone, technology), curve in curves.items():
        if curve.bids and zone < len(panels):
            output = np.array([curve.minimum, curve.capacity])
            panels[zone].plot(
                output,
                curve.cost + curve.slope * output,
                "-" if curve.status == "identified" else ":",
                color=_PALETTE[bidding.index(technology) % len(_PALETTE)],
                label=seen.technologies[technology],
            )
    return _finished(figure, "Output (MW)", "Marginal cost (€/MWh)")


def factors(published: FloatArray, models: Mapping[str, FloatArray]) -> Figure:
    """A scatter plot for each model, of its (row, zone) PTDFs against the published ones."""
    figure, panels = _panels(list(models), columns=2, height=3.8)
    step = published.size // _MOST_DOTS + 1
    if step % published.shape[1] == 0:
        step += 1  # or else all dots would be of one zone
    for axes, model in zip(panels, models.values(), strict=True):
        axes.axline((0, 0), slope=1, color=QUIET, lw=0.8)
        dots = published.ravel()[::step], model.ravel()[::step]
        axes.plot(*dots, ".", color=OWN, ms=3, alpha=0.4, rasterized=True)
    figure.set_dpi(150)
    return _finished(figure, "Published PTDF", "Computed PTDF")


def projections(
    borders: Sequence[tuple[str, str]],
    shapes: Mapping[str, Sequence[FloatArray]],
    points: FloatArray,
) -> Figure:
    """For each border, each domain's corners and the (border, 2) observed net positions."""
    figure, panels = _panels([""] * len(borders), columns=3, height=2.6)
    for index, axes in enumerate(panels):
        for colour, (name, corners) in zip([INK, *COLOURS], shapes.items(), strict=False):
            ring = np.vstack([corners[index], corners[index][:1]]) / 1000
            axes.plot(*ring.T, color=colour, lw=1.1, label=name)
        if np.isfinite(points[index]).all():
            axes.plot(*points[index] / 1000, "o", color="#c2321f", ms=4, label="Observed")
        first, second = borders[index]
        axes.set(xlabel=f"{first} (GW)", ylabel=f"{second} (GW)")
    return _finished(figure, "", "")


def _panels(titles: Sequence[str], columns: int, height: float) -> tuple[Figure, list[Axes]]:
    return panels_for(titles[:MOST_PANELS], columns, height)


def _finished(figure: Figure, x_label: str, y_label: str) -> Figure:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    named = {label: line for label, line in lines.items() if not label.startswith("_")}
    if named:
        add_legend(figure, 6, named.values(), named)
    if x_label:
        figure.supxlabel(x_label, size=9.5)
    if y_label:
        figure.supylabel(y_label, size=9.5)
    return figure
