"""Pictures of several strategic units."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from flexgym.cases import Case
from flexgym.envs.grid_drawing import ALARM, INK, OWN, QUIET
from flexgym_train.joint.evaluation import Details
from flexgym_train.joint.findings import AGENTS
from flexgym_train.report.charts import COLOURS, WIDTH
from flexgym_train.results import Results
from flexgym_train.scenarios import BEST_RESPONSE, TRUTHFUL, Scenario

_MOST_NAMES = 60  # along an axis


def profit_and_gain(names: Sequence[str], found: Details, unit: str) -> Figure:
    """A bar for each unit's profit, and on top of it what deviating would add."""
    figure = Figure((WIDTH, 3.6), layout="constrained")
    axes, place = figure.add_subplot(), np.arange(len(names))
    width = min(0.8, 0.12 * len(names))
    axes.bar(place, found.profit, width, color=OWN, label="profit")
    axes.bar(place, found.gain, width, found.profit, color=ALARM, label="gain from deviating alone")
    every = -(-len(names) // _MOST_NAMES)
    axes.set_xticks(place[::every], names[::every], rotation=90 * (len(names) > 8))
    axes.set(xlim=(-0.7, len(names) - 0.3), ylabel=unit)
    axes.use_sticky_edges = False
    axes.axhline(0, color=INK, lw=0.6)
    return _finished(figure)


def bids_against_cost(case: Case, found: Details) -> Figure:
    """Each unit's usual bid over its cost, beside the price at its bus."""
    cost, panels = case.grid.units.cost[case.strategic], _panels(len(found.bids), 3.6)
    reserve = [stage.label for stage in case.config.stages if stage.market == "balancing-capacity"]
    for axes, (market, usual) in zip(panels, found.bids.items(), strict=True):
        bid, price, award = usual["bid"], usual["price"], usual["award"]
        price = np.abs(price) if market in reserve else price
        axes.plot(cost, price, "_", color=INK, ms=9, label="price at its bus")
        for these, marker, colour, label in (
            (np.abs(award) <= 1e-6, "x", QUIET, "bid: not awarded"),
            (award > 1e-6, "^", OWN, "bid: sold, or up"),
            (award < -1e-6, "v", COLOURS[1], "bid: bought, or down"),
        ):
            axes.plot(cost[these], bid[these], marker, ms=5, color=colour, label=label)
        ends = np.array([cost.min() - 2, cost.max() + 2])
        truthful = np.full(2, np.nan) if market in reserve else ends
        axes.plot(ends, truthful, "--", color=ALARM, lw=1, label="bid equal to cost")
        unit = "€/MW/h" if market in reserve else "€/MWh"
        axes.set(title=market, xlabel="the unit's cost, €/MWh", ylabel=unit, xlim=ends)
    return _finished(panels[0].get_figure(root=True))


def learning_curves(results: Results, variants: Sequence[str], unit: str) -> Figure:
    panels = _panels(len(variants), 3)
    for axes, variant in zip(panels, variants, strict=True):
        levels = []
        for agent, style in (BEST_RESPONSE, "--"), (TRUTHFUL, ":"):
            seeds = results.get(Scenario(variant, agent))
            if seeds and (profit := seeds[0].validation_profit) is not None:
                axes.axhline(profit, color=INK, ls=style, lw=1.2, label=AGENTS[agent])
                levels.append(profit)
        for agent, colour in ("q-learning", COLOURS[1]), ("td3", OWN):
            for result in results.get(Scenario(variant, agent), []):
                assert result.curve is not None
                axes.plot(*result.curve.T, color=colour, lw=1, alpha=0.7, label=AGENTS[agent])
                axes.plot(*result.curve[-1], "o", color=colour, mec="w", zorder=4)
                levels += [result.curve[-1, 1], np.percentile(result.curve[:, 1], 90)]
        span = max(max(levels) - min(levels), 1)
        axes.set_ylim(min(levels) - 0.3 * span, max(levels) + 0.3 * span)
        axes.set(title=variant, xlabel="environment steps", ylabel=unit)
        axes.locator_params("x", nbins=5)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    return _finished(panels[0].get_figure(root=True))


def _panels(count: int, height: float) -> list[Axes]:
    columns = min(count, 2)
    rows = -(-count // columns)
    figure = Figure((WIDTH, 0.6 + height * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _finished(figure: Figure | None) -> Figure:
    assert figure is not None
    legend: dict[str, Artist] = {}
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=5, frameon=False)
    return figure
