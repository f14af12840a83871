"""The report's pictures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from flexgym.cases import Case
from flexgym.cases.stage_settings import DELIVERY, LOST_LOAD
from flexgym.envs.grid_drawing import ALARM, INK, OWN, QUIET, draw_grid
from flexgym_train.report.findings import AGENTS
from flexgym_train.results import Result, Results, over_seeds
from flexgym_train.scenarios import BEST_RESPONSE, TRUTHFUL, Scenario

WIDTH = 9.5  # inches
COLOURS = [OWN, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b5ea7"]
_LEARNERS = {"q-learning": COLOURS[1], "td3": OWN, "only-intraday": COLOURS[1], "learning": OWN}


def by_market(results: Results, metric: str, unit: str, against_truthful: bool = False) -> Figure:
    """A stacked bar for each scenario, with its total."""
    parts = list(
        dict.fromkeys(
            name for seeds in results.values() for name in seeds[0].summary if f"{metric}." in name
        )
    )
    parts.sort(key=lambda name: name.endswith((f".{DELIVERY}", f".{LOST_LOAD}")))

    def means(scenario: Scenario) -> list[float]:
        return [np.nan_to_num(over_seeds(results[scenario], part)).mean() for part in parts]

    values = np.array([means(scenario) for scenario in results])
    if against_truthful:
        values -= [means(Scenario(scenario.variant, TRUTHFUL)) for scenario in results]
    figure, axes, rows = _scenario_axes(results, unit)
    gains, losses = np.zeros((2, len(results)))
    for index, (part, widths) in enumerate(zip(parts, values.T, strict=True)):
        colour, label = COLOURS[index % len(COLOURS)], part.partition(".")[2]
        if label in (DELIVERY, LOST_LOAD, "overload") and np.abs(widths).max() < 0.5:
            continue
        axes.barh(rows, widths, 0.7, np.where(widths < 0, losses, gains), color=colour, label=label)
        gains, losses = gains + widths.clip(0), losses + widths.clip(None, 0)
    _label_ends(axes, rows, gains, values.sum(axis=1))
    figure.legend(loc="outside upper center", ncols=len(parts), frameon=False)
    return figure


def by_scenario(results: Results, metric: str, unit: str) -> Figure:
    """A bar for each scenario's mean, and a dot for each seed."""
    figure, axes, rows = _scenario_axes(results, unit)
    values = [over_seeds(seeds, metric) for seeds in results.values()]
    means = [seeds.mean() for seeds in values]
    axes.barh(rows, means, 0.7, color=[QUIET if s.agent == TRUTHFUL else OWN for s in results])
    for row, seeds in zip(rows, values, strict=True):
        if len(seeds) > 1:
            axes.plot(seeds, [row] * len(seeds), "o", color=INK, ms=3)
    _label_ends(axes, rows, [seeds.max() for seeds in values], means)
    return figure


def learning_curves(
    results: Results, variants: Sequence[str], unit: str = "€ a validation day"
) -> Figure:
    columns = 2 if len(variants) == 4 else min(len(variants), 3)
    rows = -(-len(variants) // columns)
    figure = Figure((WIDTH, 0.7 + 3 * rows), layout="constrained")
    for index, variant in enumerate(variants):
        axes = figure.add_subplot(rows, columns, index + 1, title=variant)
        levels = []
        for agent, style in (BEST_RESPONSE, "--"), (TRUTHFUL, ":"):
            if seeds := results.get(Scenario(variant, agent)):
                levels.append(profit := seeds[0].validation_profit or 0)
                axes.axhline(profit, color=INK, ls=style, lw=1.2, label=AGENTS[agent])
        for agent, colour in _LEARNERS.items():
            for seed, result in enumerate(results.get(Scenario(variant, agent), [])):
                assert result.curve is not None
                steps, profit = result.curve.T
                label = None if seed else AGENTS.get(agent, agent)
                axes.plot(steps, profit, color=colour, lw=1, alpha=0.7, label=label)
                kept = profit.argmax()
                axes.plot(steps[kept], profit[kept], "o", color=colour, mec="w", zorder=4)
                levels.append(profit.max())
        axes.plot([], [], "o", color=QUIET, label="the policy kept")
        span = max(max(levels) - min(levels), 1)
        axes.set_ylim(min(levels) - 0.5 * span, max(levels) + 0.1 * span)
        axes.set_xlabel("environment steps")
        axes.set_ylabel("" if index % columns else unit)
        axes.locator_params("x", nbins=8 // columns + 1)
        _tidy(axes, "xy")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
    return figure


def bids_against_cost(case: Case, result: Result) -> Figure:
    """Every test period's bid beside the price at the unit's bus, in the order of those prices."""
    columns = min(len(result.details.bids), 2)
    rows = -(-len(result.details.bids) // columns)
    figure = Figure((WIDTH, 0.6 + 3 * rows), layout="constrained")
    reserve = [stage.label for stage in case.config.stages if stage.market == "balancing-capacity"]
    for index, (market, info) in enumerate(result.details.bids.items()):
        opened = info["opened"].ravel() > 0
        order = np.flatnonzero(opened)[np.argsort(info["price"].ravel()[opened], kind="stable")]
        bid, price, award = (info[name].ravel()[order] for name in ("bid", "price", "award"))
        title = f"{market}: open in {len(order)} of {len(opened)} periods"
        axes, place = figure.add_subplot(rows, columns, index + 1, title=title), np.arange(len(bid))
        price = np.abs(price) if market in reserve else price
        axes.stairs(price, np.arange(len(bid) + 1) - 0.5, baseline=None, color=INK, label="price")
        cost = np.nan if market in reserve else case.grid.units.cost[case.strategic[0]]
        axes.axhline(cost, color=ALARM, ls="--", lw=1, label="the unit's cost")
        for these, marker, colour, label in (
            (np.abs(award) <= 1e-6, "x", QUIET, "bid: not awarded"),
            (award > 1e-6, "^", OWN, "bid: sold, or up"),
            (award < -1e-6, "v", COLOURS[1], "bid: bought, or down"),
        ):
            axes.plot(place[these], bid[these], marker, ms=4, color=colour, label=label)
        axes.set_xlabel("test periods, by price")
        axes.set_ylabel("€/MW/h" if market in reserve else "€/MWh")
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        _tidy(axes, "")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
    return figure


def grids(case: Case, shown: dict[str, Result]) -> tuple[Figure, str]:
    """Flows after the day-ahead market when the last one shown loads a line most, and that time."""
    network = case.grid.network
    loading = np.abs(list(shown.values())[-1].details.flows) / (network.lines.rating + 1e-9)
    day, period = np.unravel_index(loading.max(axis=2, initial=0).argmax(), loading.shape[:2])
    figure = Figure((WIDTH, 4.8), layout="constrained")
    for index, (agent, result) in enumerate(shown.items()):
        axes = figure.add_subplot(1, len(shown), index + 1, title=f"with {AGENTS[agent]}")
        draw_grid(
            axes, network, result.details.flows[day, period], case.grid.units.bus[case.strategic]
        )
    return figure, str(case.days.clock[case.days.splits["test"][day], period]).replace("T", " ")


def _scenario_axes(results: Results, unit: str) -> tuple[Figure, Axes, list[float]]:
    """Rows with a gap between variants."""
    variants = list(dict.fromkeys(scenario.variant for scenario in results))
    rows = [row + 0.6 * variants.index(s.variant) for row, s in enumerate(results)]
    figure = Figure((WIDTH, 1.3 + 0.29 * (rows[-1] + 1)), layout="constrained")
    axes = figure.add_subplot()
    axes.use_sticky_edges = False
    axes.set_yticks(rows, [scenario.name for scenario in results])
    axes.set_ylim(rows[-1] + 0.7, -0.7)
    axes.set_xlabel(unit)
    axes.axvline(0, color=INK, lw=0.6)
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)
    _tidy(axes, "x")
    return figure, axes, rows


def _label_ends(axes: Axes, rows: Sequence[float], ends: object, totals: object) -> None:
    for row, end, total in zip(rows, np.asarray(ends), np.asarray(totals), strict=True):
        text = f"{round(total):,}".replace("-", "−")
        axes.annotate(text, (end, row), (5, 0), textcoords="offset points", va="center", size=9)
    low, high = axes.dataLim.intervalx
    span = max(high - low, 5)
    axes.set_xlim(min(low, 0) - 0.01 * span, min(low, 0) + 1.1 * span)


def _tidy(axes: Axes, whole_numbers: str) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    for name in whole_numbers:
        getattr(axes, f"{name}axis").set_major_formatter(StrMethodFormatter("{x:,.10g}"))
