"""The learning curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexgym.envs.grid_drawing import INK, QUIET
from flexgym_train.ranking import has_seeds
from flexgym_train.report.blocks import Blocks, Heading, Note, Picture
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import COLOURS, add_legend, panels_for, tidy
from flexgym_train.scenarios import LEADING_LEARNERS, TRUTHFUL


def section(compared: Compared) -> Blocks:
    variants = list(dict.fromkeys(s.variant for s in compared.results if s.learns))
    if not variants:
        return
    yield Heading("Learning")
    text = (
        "The players' profit on the validation days: one line for each seed, without exploration, "
        "and with extremes cut off. Dots mark the policies that this report shows."
    )
    if _keeps_last(compared):
        text += " They are the last policies: keeping those with the highest total profit would"
        text += " select for collusion."
    elif np.array_equal(compared.case.splits["validation"], compared.case.splits["test"]):
        text += " Here the validation days are also the test days."
    else:
        text += " The test days play no part in that choice."
    yield Note(text)
    yield Picture(_curves(compared, variants), "Validation profit during training")


def _keeps_last(compared: Compared) -> bool:
    """Whether several players have learned, and their last policies are shown."""
    results = []
    for scenario, seeds in compared.results.items():
        if len(compared.cases[scenario.variant].players) > 1:
            results += seeds
    is_last = [each.policy_step == each.curve[-1, 0] for each in results if each.curve is not None]
    return bool(is_last) and all(is_last)


def _curves(compared: Compared, variants: Sequence[str]) -> Figure:
    columns = 2 if len(variants) == 4 else min(len(variants), 3)
    figure, panels = panels_for(variants, columns, height=3)
    played = {scenario.agent for scenario in compared.results}
    learners = [agent for agent in LEADING_LEARNERS if agent in played]
    legend: dict[str, Artist] = {}
    for index, (axes, variant) in enumerate(zip(panels, variants, strict=True)):
        _draw(axes, compared, variant, learners)
        axes.set_xlabel("environment steps")
        axes.set_ylabel("" if index % columns else f"€ {compared.span}")
        axes.locator_params("x", nbins=8 // columns + 1)
        tidy(axes, "xy")
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    add_legend(figure, 5, legend.values(), legend)
    return figure


def _draw(axes: Axes, compared: Compared, variant: str, learners: list[str]) -> None:
    levels = []  # that must stay in sight
    for agent, seeds in compared.agents_in(variant).items():
        label = compared.title(agent, variant)
        for result in seeds:
            level = result.validation_profit
            if level is not None and not has_seeds(compared.run, agent):
                style = ":" if agent == TRUTHFUL else "--"
                axes.axhline(level, color=INK, ls=style, lw=1.2, label=label)
                levels.append(level)
            if result.curve is not None:
                steps, profit = result.curve.T
                colour = COLOURS[learners.index(agent) % len(COLOURS)]
                axes.plot(steps, profit, color=colour, lw=1, alpha=0.7, label=label)
                kept = np.abs(steps - result.policy_step).argmin()
                axes.plot(steps[kept], profit[kept], "o", color=colour, mec="w", zorder=4)
                levels += [profit[kept], np.percentile(profit, 90)]
    axes.plot([], [], "o", color=QUIET, label="the policy kept")
    span = max(max(levels) - min(levels), 1)
    axes.set_ylim(min(levels) - 0.4 * span, max(levels) + 0.2 * span)
