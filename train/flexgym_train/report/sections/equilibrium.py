"""How far several players are from an equilibrium."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib.figure import Figure

from flexgym.envs.grid_drawing import ALARM, INK, OWN
from flexgym.model.case import Case
from flexgym_agents.storage import Arrays
from flexgym_train.report import charts
from flexgym_train.report.blocks import (
    Blocks,
    Folded,
    Heading,
    Note,
    Picture,
    Table,
    by_variant,
)
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import (
    WIDTH,
    add_legend,
    tidy,
)
from flexgym_train.report.wording import (
    euros,
    mean,
    mean_and_range,
    number,
    player_kind,
)
from flexgym_train.results import Result, over_seeds
from flexgym_train.summaries import CONTENT_WITHIN

_MOST_NAMES = 60  # along an axis


def section(compared: Compared) -> Blocks:
    if not (results := compared.with_metric("units_content")):
        return
    yield Heading("Gain from deviating alone")
    yield Note(
        "What a player could add to its profit with other bids, while all others keep their "
        "strategies, summed over the players. It is zero in a Nash equilibrium. The deviating "
        "player knows each day in advance, so where days differ, part of the gain is the worth of "
        "that knowledge. Dots are seeds."
    )
    figure = charts.by_scenario(results, "gain_from_deviating", f"€ {compared.span}")
    yield Picture(figure, "The sum of the gains from deviating, by scenario")
    variants = dict.fromkeys(scenario.variant for scenario in results)
    yield from by_variant(None, {name: list(_variant(compared, name)) for name in variants})


def in_brief(seeds: list[Result]) -> str:
    """A sentence on the gains from deviating; empty where they are not measured for all."""
    if "units_content" not in seeds[0].summary:
        return ""
    text = "" if mean(seeds, "gain_is_exact") else "at least "
    text += euros(mean(seeds, "gain_from_deviating"))
    if not np.isnan(share := mean(seeds, "gain_share")):
        text += f", or {number(100 * share, 1)} % of their profit"
    return f"The gains from deviating alone add up to {text}."


def in_full(case: Case, seeds: list[Result]) -> str:
    """Return `in_brief`, and a sentence on how many players have next to nothing to gain."""
    kind = player_kind(case)
    verb = "is" if mean(seeds, "gain_is_exact") else "found is"
    of_all = f" of the {len(case.players)} {kind}s"
    content = mean_and_range(over_seeds(seeds, "units_content"), 0, of_all)
    within = f"within {100 * CONTENT_WITHIN:g} % of the {kind}'s profit"
    return f"{in_brief(seeds)} For {content}, the gain {verb} {within}."


def how_it_ended(case: Case, seeds: list[Result]) -> str:
    """A sentence on an iterated best response or a mixed equilibrium; empty for any other."""
    episodes = "days" if case.periods_are_coupled else "periods"
    if "mixed" in seeds[0].summary:
        mixed, unsolved = (number(100 * mean(seeds, each), 1) for each in ("mixed", "unsolved"))
        text = f"Players draw their bids at random in {mixed} % of the test {episodes}"
        if mean(seeds, "unsolved") > 0:
            text += f", and in {unsolved} % one could still gain over {100 * CONTENT_WITHIN:g} %"
        return f"{text}."
    if "settled" not in seeds[0].summary:
        return ""
    count = mean(seeds, "rounds")
    rounds = f"{count:.0f} rounds" if count > 1 else f"{count:.0f} round"
    if mean(seeds, "settled") == 1:
        return f"Iterated best response settles within {rounds}."
    failures = []
    for metric, text in ("cycling", "cycles"), ("unsettled", f"has not settled after {rounds}"):
        share = mean(seeds, metric)
        if share:
            where = f" in {number(100 * share, 1)} % of the test {episodes}" if share < 1 else ""
            failures.append(text + where)
    return (
        f"Iterated best response {', and '.join(failures)}: there it shows its last bids, which "
        f"are no equilibrium."
    )


def _variant(compared: Compared, variant: str) -> Blocks:
    case = compared.cases[variant]
    unit = f"€ {compared.span}"
    result, title = compared.shown(variant)
    precision = "lower bounds: the search may miss a better bid"
    if result.summary["gain_is_exact"]:
        precision = "exact to the price tick"
    yield Note(f"Each {player_kind(case)} with {title}. The gains are {precision}.")
    figure = _profit_and_gain(case.player_names, result.by_player(), unit)
    yield Picture(figure, "Each player's profit, and its gain from deviating")
    rows = _by_player(case, compared.agents_in(variant))
    summary = f"Each {player_kind(case)}'s gain, in {unit} and as a share of its profit"
    yield Folded(summary, [Table(rows)], is_open=len(rows) < 10)


def _by_player(case: Case, agents: dict[str, list[Result]]) -> list[list[str]]:
    """Each player's gain in each scenario, with its share of the profit: means over the seeds."""
    columns = []
    for seeds in agents.values():
        gains = np.mean([seed.by_player()["gain_from_deviating"] for seed in seeds], axis=0)
        shares = np.mean([seed.by_player()["gain_share"] for seed in seeds], axis=0)
        columns.append([_gain_cell(gain, share) for gain, share in zip(gains, shares, strict=True)])
    rows = map(list, zip(case.player_names, *columns, strict=True))
    return [[player_kind(case).capitalize(), *agents], *rows]


def _gain_cell(gain: float, share: float) -> str:
    if not np.isfinite(share):
        return number(gain, 0)
    return f"{number(gain, 0)} ({number(100 * share, 1)} %)"


def _profit_and_gain(names: Sequence[str], players: Arrays, unit: str) -> Figure:
    """Draw a bar for each player's profit, and on top of it what deviating would add."""
    figure = Figure((WIDTH, 3.6), layout="constrained")
    axes = figure.add_subplot()
    place = np.arange(len(names))
    profit, gain = players["profit"], players["gain_from_deviating"]
    width = min(0.8, 0.12 * len(names))
    axes.bar(place, profit, width, color=OWN, label="profit")
    axes.bar(place, gain, width, profit, color=ALARM, label="gain from deviating alone")
    every = ceil(len(names) / _MOST_NAMES)
    axes.set_xticks(place[::every], names[::every], rotation=90 if len(names) > 8 else 0)
    axes.set(xlim=(-0.7, len(names) - 0.3), ylabel=unit)
    axes.use_sticky_edges = False
    axes.axhline(0, color=INK, lw=0.6)
    tidy(axes, "y")
    add_legend(figure, 2)
    return figure
