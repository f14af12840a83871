"""A ranking of designs in words, as a table and as a picture."""

from itertools import pairwise
from typing import Any

from matplotlib.figure import Figure

from flexgym.envs.grid_drawing import OWN, QUIET
from flexgym_train.ranking import Rank, Rankings
from flexgym_train.report.drawing import WIDTH, add_legend, tidy
from flexgym_train.report.rendering import embedded
from flexgym_train.report.wording import AGENTS, euros, number
from flexgym_train.scenarios import TRUTHFUL

_MOST_NAMED = 6  # designs in the findings; the table has all


def verdicts(rankings: Rankings) -> list[str]:
    (agent, ranks), *others = rankings.items()
    first, second = ranks[:2]
    assert second.distance is not None
    lowest = f"With {_called(agent)}, {first.design} costs the system least: "
    lowest += f"{euros(first.system_cost)} a day, or {euros(second.distance)} less than "
    sentences = [f"{lowest}{second.design}."]
    if close := [
        f"{before.design} from {rank.design}"
        for before, rank in pairwise(ranks[:_MOST_NAMED])
        if not rank.is_dearer
    ]:
        sentences.append(f"But these runs cannot tell {', or '.join(close)}.")
    elif len(ranks) <= _MOST_NAMED:
        sentences.append("No intervals overlap.")
    orders = [f"with {_called(name)}, {_order(each)}" for name, each in rankings.items()]
    summary = f"From the cheapest, where ≈ means that the runs cannot tell: {'; '.join(orders)}."
    return [" ".join(sentences), *[summary] * (bool(others) or len(ranks) > 2)]


def section(rankings: Rankings) -> dict[str, Any]:
    agent, ranks = next(iter(rankings.items()))
    table = [["Design", "System cost (€/day)", "Interval", "Above the one before", "Interval", ""]]
    for rank in ranks:
        row = [rank.design, number(rank.system_cost, 0), _span(rank.low, rank.high)]
        if rank.distance is None:
            table.append([*row, "", "", ""])
        else:
            distance = number(rank.distance, 0), _span(rank.distance_low, rank.distance_high)
            table.append([*row, *distance, "dearer" if rank.is_dearer else "cannot tell"])
    return {"agent": _called(agent), "table": table, "picture": embedded(_picture(rankings))}


def _picture(rankings: Rankings) -> Figure:
    agent, ranks = next(iter(rankings.items()))
    figure = Figure((WIDTH, 1.3 + 0.35 * len(ranks)), layout="constrained")
    axes, rows = figure.add_subplot(), range(len(ranks))
    if agent != TRUTHFUL:
        honest = {rank.design: rank.system_cost for rank in rankings[TRUTHFUL]}
        costs = [honest[rank.design] for rank in ranks]
        axes.hlines(rows, costs, [rank.system_cost for rank in ranks], color=QUIET, lw=1, ls=":")
        axes.plot(costs, rows, "o", color=QUIET, mfc="w", label=_called(TRUTHFUL))
    axes.hlines(rows, [r.low for r in ranks], [r.high for r in ranks], color=OWN, lw=9, alpha=0.35)
    axes.plot([rank.system_cost for rank in ranks], rows, "o", color=OWN, label=_called(agent))
    axes.set_yticks(rows, [rank.design for rank in ranks])
    axes.set(ylim=(len(ranks) - 0.4, -0.6), xlabel="system cost, € a day")
    tidy(axes, "x")
    add_legend(figure, 2)
    return figure


def _called(agent: str) -> str:
    return AGENTS.get(agent, agent)


def _order(ranks: list[Rank]) -> str:
    rest = [f" {'<' if rank.is_dearer else '≈'} {rank.design}" for rank in ranks[1:_MOST_NAMED]]
    return ranks[0].design + "".join(rest) + " …" * (len(ranks) > _MOST_NAMED)


def _span(low: Any, high: Any) -> str:
    return f"{number(low, 0)} to {number(high, 0)}"
