"""The pictures that several sections show."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexgym.envs.grid_drawing import INK, OWN, QUIET
from flexgym.settings.stage import DELIVERY, LOST_LOAD
from flexgym_train.report.drawing import COLOURS, WIDTH, add_legend, tidy
from flexgym_train.report.wording import label, parts_of
from flexgym_train.results import Results, over_seeds
from flexgym_train.scenarios import TRUTHFUL, Scenario


def by_market(results: Results, metric: str, unit: str, against_truthful: bool = False) -> Figure:
    """Draw a metric as a bar for each scenario, stacked by market and labelled with its total."""
    parts = list(parts_of(results, metric))
    parts.sort(key=lambda name: name.endswith((f".{DELIVERY}", f".{LOST_LOAD}")))

    def means(scenario: Scenario) -> list[float]:
        return [np.nan_to_num(over_seeds(results[scenario], part)).mean() for part in parts]

    values = np.array([means(scenario) for scenario in results])
    if against_truthful:
        values -= [means(Scenario(scenario.variant, TRUTHFUL)) for scenario in results]
    figure, axes, rows = _scenario_axes(results, unit)
    gains, losses = np.zeros((2, len(results)))
    for index, (part, widths) in enumerate(zip(parts, values.T, strict=True)):
        name = part.partition(".")[2]
        if name in (DELIVERY, LOST_LOAD, "overload") and np.abs(widths).max() < 0.5:
            continue
        starts = np.where(widths < 0, losses, gains)
        axes.barh(rows, widths, 0.7, starts, color=COLOURS[index % len(COLOURS)], label=name)
        gains, losses = gains + widths.clip(0), losses + widths.clip(None, 0)
    _label_ends(axes, rows, gains, values.sum(axis=1))
    add_legend(figure, min(max(len(parts), 1), 6))
    return figure


def by_scenario(results: Results, metric: str, unit: str) -> Figure:
    """Draw a metric as a bar for each scenario's mean, and a dot for each seed."""
    figure, axes, rows = _scenario_axes(results, unit)
    values = [over_seeds(seeds, metric) for seeds in results.values()]
    means = [seeds.mean() for seeds in values]
    is_mixed = any(scenario.agent != TRUTHFUL for scenario in results)
    colours = [QUIET if is_mixed and s.agent == TRUTHFUL else OWN for s in results]
    axes.barh(rows, means, 0.7, color=colours)
    for row, seeds in zip(rows, values, strict=True):
        if len(seeds) > 1:
            axes.plot(seeds, [row] * len(seeds), "o", color=INK, ms=3)
    _label_ends(axes, rows, [max(seeds.max(), 0) for seeds in values], means)
    return figure


def _scenario_axes(results: Results, unit: str) -> tuple[Figure, Axes, list[float]]:
    """Return an empty chart, and the height of each scenario's row. A gap parts the variants."""
    variants = list(dict.fromkeys(scenario.variant for scenario in results))
    rows = [row + 0.6 * variants.index(s.variant) for row, s in enumerate(results)]
    figure = Figure((WIDTH, 1.3 + 0.29 * (rows[-1] + 1)), layout="constrained")
    axes = figure.add_subplot()
    axes.use_sticky_edges = False
    axes.set_yticks(rows, [label(scenario) for scenario in results])
    axes.set_ylim(rows[-1] + 0.7, -0.7)
    axes.set_xlabel(unit)
    axes.axvline(0, color=INK, lw=0.6)
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)
    tidy(axes, "x")
    return figure, axes, rows


def _label_ends(axes: Axes, rows: Sequence[float], ends: object, totals: object) -> None:
    for row, end, total in zip(rows, np.asarray(ends), np.asarray(totals), strict=True):
        text = f"{round(total):,}".replace("-", "−")
        axes.annotate(text, (end, row), (5, 0), textcoords="offset points", va="center", size=9)
    low, high = axes.dataLim.intervalx
    span = max(high - low, 5)
    axes.set_xlim(min(low, 0) - 0.01 * span, min(low, 0) + 1.1 * span)
