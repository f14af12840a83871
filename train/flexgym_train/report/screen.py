"""The report of a screen: who can game, in which way, and where."""

from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flexgym.arrays import FloatArray
from flexgym.envs.grid_drawing import ALARM, INK, QUIET, bus_positions
from flexgym.io.phrases import counted
from flexgym_agents.screening import Gamer, Screen
from flexgym_agents.storage import write_file
from flexgym_train.report import blocks
from flexgym_train.report.drawing import COLOURS
from flexgym_train.report.rendering import STYLE, embedded, filled
from flexgym_train.report.wording import change, euros, number, percent


class _Kind(NamedTuple):
    label: str
    meaning: str


_KINDS = {
    "inc_dec_export": _Kind(
        "Inc-dec, export side",
        "It sells power a day ahead that the grid cannot take away, and buys it back for less in "
        "redispatch.",
    ),
    "inc_dec_import": _Kind(
        "Inc-dec, import side",
        "It holds back power a day ahead where the grid will need it, and sells it for more in "
        "redispatch.",
    ),
    "local_market_power": _Kind(
        "Local market power",
        "The operator needs it in redispatch anyway, and it bids away from its cost.",
    ),
    "withholding": _Kind(
        "Withholding",
        "It offers less a day ahead, or asks more, to raise the price of what it still sells.",
    ),
    "other_markets": _Kind(
        "Other markets", "It gains in further markets, such as those for reserve."
    ),
}
_TERMS = {
    "Extra profit": "What it earns beyond its profit from truthful bids.",
    "Cost of gaming": "What all markets then pay more to producers, plus the value of shed load.",
    "Pivotal": "Hours in which redispatch cannot clear the congestion without it.",
    "Best response": "The most profitable bids that a search finds, played on every test day.",
    "Estimate (≈)": "The best of a few simple bids, on a sample of the hours. It tends to be low.",
}
_SHOWN = 10  # units or firms in the first table
_LINES = 8  # in the table of binding lines
_LABELLED = 5  # units on the map
_MOST_ROWS = 500  # of a folded table
_LONGEST = 24  # characters of a name on the map
_GAINS = 0.5  # € a day: less counts as no gain


def write_report(path: Path, found: Screen) -> Path:
    description = found.case.config.description
    with matplotlib.rc_context(matplotlib.RcParams(STYLE)):
        text = filled(
            "report/page.html.jinja",
            title=f"Who can game? {description}".strip(),
            findings=findings(found),
            blocks=list(_blocks(found)),
            embedded=embedded,
        )
    write_file(path, text)
    return path


def findings(found: Screen) -> list[str]:
    """The answer in a few sentences."""
    gaining = [unit for unit in found.units if unit.extra_profit >= _GAINS]
    if not gaining and found.firms[0].extra_profit < _GAINS:
        return [f"None of the {counted(len(found.units), 'unit')} gains by gaming alone."]
    sentences = [_sentence("firm", found.firms[0])] if _has_firms(found) else []
    sentences.append(_sentence("unit", found.units[0]))
    dearest = max(found.firms, key=lambda firm: firm.cost_of_gaming)
    if dearest.cost_of_gaming > found.firms[0].cost_of_gaming + _GAINS:
        about = "about " if dearest.is_estimate else ""
        sentences.append(
            f"Gaming by {dearest.name} costs the system most: {about}"
            f"{euros(dearest.cost_of_gaming)} a day, for a gain of {euros(dearest.extra_profit)}."
        )
    days = counted(len(found.case.splits["test"]), "test day")
    sentences.append(
        f"{len(gaining):,} of {counted(len(found.units), 'unit')} can gain. Each figure is for one "
        f"party that games alone and knows the day in advance, on the average of {days}."
    )
    return sentences


def leaders(found: Screen) -> list[list[list[str]]]:
    """Return the table of the leading units, after that of the firms if any has several units."""
    return [_rows(party, gamers[:_SHOWN]) for party, gamers in _lists(found)]


def _has_firms(found: Screen) -> bool:
    return {firm.name for firm in found.firms} != {unit.name for unit in found.units}


def _lists(found: Screen) -> list[tuple[str, list[Gamer]]]:
    if _has_firms(found):
        return [("Firm", found.firms), ("Unit", found.units)]
    return [("Unit", found.units)]


def _sentence(party: str, gamer: Gamer) -> str:
    if gamer.main_kind is None or gamer.extra_profit < _GAINS:
        return f"No {party} gains by gaming alone."
    how = _KINDS[gamer.main_kind].label.lower().replace(", ", " on the ")
    return (
        f"The {party} that gains most is {gamer.name}: {euros(gamer.extra_profit)} a day, mainly "
        f"by {how}. The markets then pay {change(gamer.cost_of_gaming, 0)} a day."
    )


def _rows(party: str, gamers: list[Gamer]) -> list[list[str]]:
    header = [party, "Extra profit (€/day)", "Cost of gaming (€/day)", "Mainly by"]
    rows = [[*header, "Pivotal (h/day)", "Found by"]]
    for gamer in gamers:
        money = [
            f"≈ {number(value, 0)}" if gamer.is_estimate else number(value, 0)
            for value in (gamer.extra_profit, gamer.cost_of_gaming)
        ]
        how = _KINDS[gamer.main_kind].label if gamer.main_kind else "–"
        method = "estimate" if gamer.is_estimate else "best response"
        rows.append([gamer.name, *money, how, number(gamer.pivotal_hours, 2), method])
    return rows


def _rows_by_kind(party: str, gamers: list[Gamer], kinds: list[str]) -> list[list[str]]:
    rows = [[party, *(_KINDS[kind].label for kind in kinds)]]
    for gamer in gamers:
        rows.append([gamer.name, *(number(gamer.by_kind[kind], 0) for kind in kinds)])
    return rows


def _blocks(found: Screen) -> blocks.Blocks:
    everyone = [*found.units, *found.firms]
    kinds = [kind for kind in _KINDS if any(abs(g.by_kind[kind]) >= _GAINS for g in everyone)]
    for party, gamers in _lists(found):
        yield blocks.Heading(f"{party}s")
        yield blocks.Table(_rows(party, gamers[:_SHOWN]))
        if kinds:
            table = blocks.Table(_rows_by_kind(party, gamers[:_SHOWN], kinds))
            yield blocks.Folded("Their extra profit by kind, in € a day", [table], is_open=False)
        if rest := gamers[_SHOWN : _SHOWN + _MOST_ROWS]:
            table = blocks.Table(_rows(party, rest))
            yield blocks.Folded(f"The next {len(rest):,}", [table], is_open=False)
    yield blocks.Heading("Where")
    if found.case.network.coordinates is None:
        yield blocks.Note("The grid has no coordinates, so its buses are laid out by their lines.")
    description = "A map of the grid with its binding lines and the units that gain by gaming"
    yield blocks.Picture(_map(found), description, fits_a_phone=True)
    if found.binding_hours.any():
        yield blocks.Heading("Who relieves the binding lines")
        yield blocks.Table(_lines(found))
    yield blocks.Heading("Terms")
    yield blocks.Terms(dict(_KINDS[kind] for kind in kinds) | _TERMS)
    yield blocks.Heading("What this rests on")
    yield blocks.Bullets([*_assumptions(found), *found.notes])


def _assumptions(found: Screen) -> list[str]:
    case = found.case
    rules = []
    for stage in case.stages:
        rules += [f"{remedy.remedy} in {stage.label}" for remedy in stage.remedies]
    others = "All others bid truthfully. So the gains of several parties do not add up."
    if case.rivals_game:
        others = "Some of the others game too, by their rules, and do not answer the party's bids."
    return [
        f"Bids lie between {euros(case.limits.floor)} and {euros(case.limits.cap)} a MWh. What a "
        "pivotal party gains depends on these limits.",
        f"Remedies: {', '.join(rules)}." if rules else "No remedy restrains the bids.",
        others,
    ]


def _lines(found: Screen) -> list[list[str]]:
    rows = [["Line", "Binds (h/day)", "Largest shares of its relief"]]
    for line in np.argsort(-found.binding_hours, kind="stable")[:_LINES]:
        if hours := found.binding_hours[line]:
            name = found.case.network.lines.names[line]
            shares = [(firm.name, firm.relief_shares.get(name, 0)) for firm in found.firms]
            shares.sort(key=lambda entry: (-entry[1], entry[0]))
            largest = [f"{firm} ({percent(share)})" for firm, share in shares[:3] if share > 0.005]
            rows.append([name, number(hours, 2), ", ".join(largest) or "–"])
    return rows


def _map(found: Screen) -> Figure:
    """Draw the grid. Lines that bind longer are wider, and units that gain more are larger."""
    network = found.case.network
    bus = found.case.grid.units.bus
    position = bus_positions(network)
    figure = Figure((4.6, 5.6), layout="constrained")
    axes = figure.add_subplot()
    often = found.binding_hours / max(found.binding_hours.max(initial=0), 1e-9)
    ends = position[np.column_stack([network.lines.source, network.lines.sink])]
    links = position[np.column_stack([network.links.source, network.links.sink])]
    binds = often > 0
    axes.add_collection(LineCollection(list(ends[~binds]), colors=QUIET, linewidths=0.5))
    axes.add_collection(LineCollection(list(links), colors=QUIET, linewidths=0.5, linestyles="--"))
    widths = 1 + 3.5 * often[binds]
    axes.add_collection(
        LineCollection(list(ends[binds]), colors=ALARM, linewidths=widths, capstyle="round")
    )
    dot = float(np.clip(200 / len(position), 0.5, 10))
    axes.scatter(position[:, 0], position[:, 1], s=dot, color=QUIET)

    gamers = [unit for unit in found.units if unit.extra_profit >= _GAINS]
    colours = dict(zip(_KINDS, COLOURS, strict=False))
    places = position[[bus[gamer.units[0]] for gamer in gamers]].reshape(-1, 2)
    sizes = np.array([420 * gamer.extra_profit / gamers[0].extra_profit for gamer in gamers])
    fills = [colours[str(gamer.main_kind)] for gamer in gamers]
    x, y = places.T
    axes.scatter(x, y, s=sizes, c=fills, alpha=0.75, edgecolors="white", lw=0.6, zorder=3)
    _label(axes, position, places[:_LABELLED], [gamer.name for gamer in gamers[:_LABELLED]])

    keys = [Line2D([], [], color=ALARM, lw=3, label="Binding line")] if binds.any() else []
    for kind, colour in colours.items():
        if colour in fills:
            keys.append(Line2D([], [], ls="", marker="o", color=colour, label=_KINDS[kind].label))
    if keys:
        title = "Larger circles gain more; wider lines bind longer"
        figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False, title=title)
    axes.margins(0.08)
    axes.set_axis_off()
    return figure


def _label(axes: Axes, position: FloatArray, places: FloatArray, names: list[str]) -> None:
    """Write ranks and names beside their (unit, 2) places, moved down until none overlap."""
    low = position.min(axis=0)
    span = np.maximum(np.ptp(position, axis=0), 1e-9)
    below = np.inf
    for rank in np.argsort(-places[:, 1], kind="stable"):
        x, y = (places[rank] - low) / span
        below = min(y + 0.05, below - 0.055)
        side = 1 if x < 0.4 else -1
        name = names[rank] if len(names[rank]) <= _LONGEST else f"{names[rank][: _LONGEST - 1]}…"
        axes.annotate(
            f"{rank + 1}. {name}",
            tuple(places[rank]),
            tuple(low + span * [x + 0.09 * side, below]),
            ha="left" if side > 0 else "right",
            va="center",
            color=INK,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85},
            arrowprops={"arrowstyle": "-", "color": INK, "lw": 0.6, "shrinkB": 0},
        )
