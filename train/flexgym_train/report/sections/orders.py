"""How a trader closes its position in the order book."""

import numpy as np
from matplotlib.figure import Figure

from flexgym.envs.grid_drawing import INK, OWN, QUIET
from flexgym_train.report import charts
from flexgym_train.report.blocks import Blocks, Heading, Note, Picture, Table
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import COLOURS, WIDTH, add_legend, tidy
from flexgym_train.report.wording import table_of_means, with_variant
from flexgym_train.scenarios import HINDSIGHT, RULE, TRUTHFUL

_COLOURS = {"td3": OWN, RULE: COLOURS[1], HINDSIGHT: COLOURS[2], TRUTHFUL: QUIET}
_VOLUMES = {
    "own_traded": "Its trades",
    "own_lapsed": "Its matches curtailed",
    "imbalance": "Its imbalance",
}


def section(compared: Compared) -> Blocks:
    if not (results := compared.with_arrays("orders")):
        return
    if any(scenario.agent != TRUTHFUL for scenario in results):
        yield Heading("The gain over no trading")
        figure = charts.by_scenario(results, "extra_profit", "€ a day")
        yield Picture(figure, "Each scenario's profit over that of not trading")
    variant = next(iter(results)).variant
    yield Heading(with_variant("How the position is closed", "in variant", variant))
    yield Note(
        "On the right is the test period whose error is larger than three quarters of all, with "
        "the first seed."
    )
    description = "The open position after each order, and one period's sales beside its forecast"
    yield Picture(_open_positions(compared, variant), description)
    yield Note(
        "MWh a day. The operator cuts each match to what the lines allow and both sides can "
        "still deliver."
    )
    yield Table(table_of_means(results, _VOLUMES, 0))


def _open_positions(compared: Compared, variant: str) -> Figure:
    """Draw how much of its forecast each agent leaves open, on average and in one period."""
    shown = compared.agents_in(variant)
    forecasts = shown[TRUTHFUL][0].arrays["orders/forecast"]
    steps = np.arange(1, forecasts.shape[-1])
    sizes = np.abs(forecasts[..., -1])
    upper_quartile = sizes.ravel().argsort()[sizes.size * 3 // 4]
    day, period = np.unravel_index(upper_quartile, sizes.shape)
    figure = Figure((WIDTH, 3.6), layout="constrained")
    average, one = figure.subplots(1, 2)
    for index, (agent, seeds) in enumerate(shown.items()):
        colour = _COLOURS.get(agent, COLOURS[3 + index % 3])
        sold = np.cumsum([seed.arrays["orders/award"] for seed in seeds], axis=-1)
        left = np.abs(forecasts[..., :-1] - sold).mean(axis=(0, 1, 2))
        average.plot(steps, left, "o-", ms=3, color=colour, label=compared.title(agent, variant))
        if agent != TRUTHFUL:
            one.plot(steps, sold[0, day, period], "o-", ms=3, color=colour)
    one.plot(steps, forecasts[day, period, :-1], "--", color=INK, label="forecast error")
    one.plot(steps[-1], forecasts[day, period, -1], "*", ms=10, color=INK, label="true error")
    average.set(title="Left open after each order", ylabel="MW, mean size", ylim=(0, None))
    one.set(title="Sold so far in one period", ylabel="MW")
    for axes in average, one:
        axes.set_xlabel("order")
        axes.locator_params("x", integer=True)
        tidy(axes)
    add_legend(figure, 6)
    return figure
