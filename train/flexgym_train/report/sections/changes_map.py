"""A map of what gaming changes: the overload on each line, and each plant's profit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.grid_drawing import ALARM, FULL, INK, OWN, QUIET, bus_positions
from flexgym.model.case import Case
from flexgym_train.gaming import Gaming
from flexgym_train.report.blocks import Blocks, Folded, Heading, Note, Picture
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import COLOURS, WIDTH, tidy
from flexgym_train.report.sections.incidence import gain_by_unit
from flexgym_train.report.wording import capitalised, condition, scale_of
from flexgym_train.results import Result

_NAMED = 5  # lines, and as many plants
_LETTERS = "ABCDE"
_NAMED_BUSES = 30  # up to so many have their names on the map
_LONGEST_NAME = 26
_UNCHANGED = 0.02  # of the largest overload
_NEAR = 0.05  # of the map's width and height
_EASED = COLOURS[2]


def section(compared: Compared) -> Blocks:
    variant = compared.reference
    shown = [g for g in compared.leading_gaming(variant) if g.cost.is_clear or g.gain.is_clear]
    shown = list(filter(_has_something_to_show, shown))
    if not shown or not compared.cases[variant].network.lines.names:
        return
    yield Heading("What gaming changes on the grid")
    for index, gaming in enumerate(shown):
        picture = Picture(_figure(gaming, compared.span), "A map of overloads and gains")
        yield Folded(capitalised(condition(gaming)), [picture], is_open=index == 0)
    yield Note(
        "Overload is the energy that the day-ahead schedule would send over a line beyond its "
        "rating, and that redispatch must undo. A line is as wide as its change, and a circle as "
        "large as the change in profit at its bus. All are means over the test days."
    )


def _has_something_to_show(gaming: Gaming) -> bool:
    is_overloaded = _overload(gaming.case, [gaming.baseline, *gaming.seeds]).any()
    return bool(is_overloaded or (gain_by_unit(gaming) > 0.5).any())


def _overload(case: Case, seeds: list[Result]) -> FloatArray:
    """Return the (line,) MWh of overload on the average test day."""
    flows = np.array([seed.arrays["flows"] for seed in seeds])
    beyond = np.abs(flows) - case.network.lines.rating
    return np.where(beyond > 0.01, beyond, 0).sum(axis=2).mean(axis=(0, 1)) * case.days.hours


def _figure(gaming: Gaming, span: str) -> Figure:
    case = gaming.case
    gain = gain_by_unit(gaming)
    before, after = _overload(case, [gaming.baseline]), _overload(case, gaming.seeds)
    # The lines that change most, or else those that are most overloaded.
    order = np.lexsort((-after, -np.abs(after - before).round(1)))
    lines = order[np.maximum(before, after)[order] > 0][:_NAMED]
    units = np.argsort(-gain, kind="stable")[:_NAMED]
    units = units[gain[units] > 0.5]
    figure = Figure((WIDTH, 5.6), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[1.1, 1], squeeze=False)[0]
    _map(left.add_subplot(), case, before, after, gain, lines, units)
    of_lines, of_units = right.subplots(2, squeeze=False)[:, 0]
    rows = np.arange(len(lines))
    of_lines.barh(rows - 0.2, before[lines], 0.4, color=QUIET, label="truthful")
    of_lines.barh(rows + 0.2, after[lines], 0.4, color=ALARM, label="gaming")
    names = [
        f"{_short(case.network.lines.names[line])}  {_LETTERS[i]}" for i, line in enumerate(lines)
    ]
    _label(of_lines, names, "Overload" if lines.size else "No line is overloaded", f"MWh {span}")
    if lines.size:
        of_lines.legend(frameon=False, loc="best")
    size, word = scale_of(gain[units])
    of_units.barh(range(len(units)), gain[units] / size, 0.6, color=OWN)
    names = [f"{_short(case.grid.units.names[unit])}  {i + 1}" for i, unit in enumerate(units)]
    _label(of_units, names, "The plants that gain most", f"€{word} {span}")
    return figure


def _map(
    axes: Axes,
    case: Case,
    before: FloatArray,
    after: FloatArray,
    gain: FloatArray,
    named_lines: IntArray,
    named_units: IntArray,
) -> None:
    """Draw the grid, from (line,) overloads before and after gaming, and (unit,) gains."""
    network = case.network
    position = bus_positions(case.network)
    ends = np.stack([position[network.lines.source], position[network.lines.sink]], axis=1)
    change = after - before
    largest = np.maximum(before, after).max()
    is_changed = np.abs(change) > _UNCHANGED * min(largest, 5 * np.abs(change).max())
    is_changed &= np.abs(change) > 0.05
    width = 1.5 + 4.5 * np.abs(change) / max(np.abs(change).max(), 1e-9)
    axes.add_collection(LineCollection(list(ends), colors="#cbd2d9", linewidths=0.8))
    links = np.stack([position[network.links.source], position[network.links.sink]], axis=1)
    axes.add_collection(LineCollection(list(links), colors="#cbd2d9", linestyles=":"))
    keys = []
    for these, colour, text in (
        (~is_changed & (after > 0), FULL, "overloaded, about as before"),
        (is_changed & (change < 0), _EASED, "less overload"),
        (is_changed & (change > 0), ALARM, "more overload"),
    ):
        if these.any():
            widths = np.where(is_changed, width, 1.5)[these]
            axes.add_collection(LineCollection(list(ends[these]), colors=colour, linewidths=widths))
            keys.append(Line2D([], [], color=colour, lw=3, label=text))
    by_bus = np.bincount(case.grid.units.bus, gain, len(position))
    is_small = len(position) <= _NAMED_BUSES
    area = (700 if is_small else 260) * np.abs(by_bus) / max(np.abs(by_bus).max(), 1e-9)
    for side, face, edge, text in (1, OWN, "w", "plants gain"), (-1, "w", INK, "plants lose"):
        these = (side * by_bus > 0.5) & (area > 3)
        if these.any():
            x, y = position[these].T
            axes.scatter(x, y, area[these], face, edgecolors=edge, lw=0.6, alpha=0.7, zorder=3)
            keys.append(Line2D([], [], ls="", marker="o", ms=9, mfc=face, mec=edge, label=text))
    places = [*ends[named_lines].mean(axis=1), *position[case.grid.units.bus[named_units]]]
    texts = [*_LETTERS[: len(named_lines)], *map(str, range(1, len(named_units) + 1))]
    _mark(axes, places, texts, np.ptp(position, axis=0), is_beside=not is_small)
    if is_small:
        axes.plot(*position.T, ".", color=QUIET, ms=4)
        for name, place, size in zip(network.buses, position, area, strict=True):
            above = 0, 5 + np.sqrt(size) / 2
            axes.annotate(
                _short(name), place, above, textcoords="offset points", ha="center", size=8
            )
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
    axes.margins(0.1 if is_small else 0.03)
    axes.autoscale_view()
    axes.set_axis_off()


def _mark(
    axes: Axes, places: list[FloatArray], texts: list[str], extent: FloatArray, is_beside: bool
) -> None:
    """Mark places on the map. Overlapping marks become one, and on a large grid stand aside."""
    marks: dict[int, list[str]] = {}
    for place, text in zip(places, texts, strict=True):
        is_near = [bool((np.abs(place - other) <= _NEAR * extent).all()) for other in places]
        first_near = is_near.index(True)  # at the latest, the place itself
        marks.setdefault(first_near, []).append(text)
    for first, joint in marks.items():
        axes.annotate(
            ", ".join(joint),
            (places[first][0], places[first][1]),
            (14, 14) if is_beside else (0, 0),
            textcoords="offset points",
            ha="left" if is_beside else "center",
            va="center",
            weight="bold",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85},
            arrowprops={"arrowstyle": "-", "lw": 0.6, "relpos": (0, 0)} if is_beside else None,
            zorder=4,
        )


def _label(axes: Axes, names: list[str], title: str, unit: str) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set(title=title, xlabel=unit, ylim=(max(len(names), 3) - 0.4, -0.6))
    axes.locator_params("x", nbins=4)
    tidy(axes, "x")
    if not names:
        axes.set_axis_off()


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
