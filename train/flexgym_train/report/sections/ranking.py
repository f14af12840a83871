"""A ranking of designs in words, as a table and as a picture."""

from collections.abc import Iterator
from dataclasses import astuple
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from flexgym.envs.grid_drawing import INK, QUIET
from flexgym.io.phrases import counted
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym_train.estimates import Estimate
from flexgym_train.ranking import MEASURES, Rank, Standing, in_order
from flexgym_train.report.blocks import Blocks, Folded, Heading, Note, Picture, Table, Terms
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import COLOURS, WIDTH, add_legend, tidy
from flexgym_train.report.wording import capitalised, condition, euros, joined, number, scale_of
from flexgym_train.scenarios import TRUTHFUL

_MOST_NAMED = 6  # designs in the findings; the table has all
_MOST_DRAWN = 30
_BAND = "#f3f5f7"
_TITLES = {"consumers_cost": "Consumers' cost", "resource_cost": "Resource cost"}
_RULES = {
    "zonal": "one price in each zone",
    "nodal": "a price at each bus",
    "flow-based": "flow-based",
    "as-bid": "paid as bid",
    "cost": "compulsory and paid at cost",
}
_UNITS = {  # of the remedies' settings
    **dict.fromkeys(("margin", "floor", "cap", "conduct", "impact", "allowance"), " €/MWh"),
    "price": " €/MW/h",
    "from_size": " MW",
}


def ranked_agents(compared: Compared) -> list[str]:
    """The agents that have a ranking. Those of which the answers speak come first."""
    leading = [gaming.scenario.agent for gaming in compared.leading_gaming(compared.reference)]
    first = [*leading, TRUTHFUL] if set(leading) & set(compared.rankings) else []
    ordered = dict.fromkeys([*first, *compared.rankings])
    return [agent for agent in ordered if agent in compared.rankings]


def verdicts(compared: Compared) -> list[str]:
    """Return the findings' paragraphs on which design has the least system cost."""
    rankings = compared.rankings
    agent, ranks = next(iter(rankings.items()))
    first = ranks[0]
    sentences = [_cheapest(compared.title(agent), ranks), *_doubts(compared, agent, ranks)]
    paragraphs = [" ".join(sentences)]
    if "resource_cost" in first.standings and first.standings["resource_cost"].place > 1:
        frugal = min(ranks, key=lambda rank: rank.resource_cost or 0)
        waste = (first.resource_cost or 0) - (frugal.resource_cost or 0)
        paragraphs.append(
            f"The system cost counts payments. By resource cost, which leaves out transfers, "
            f"{frugal.design} is best, and {euros(waste)} a day below {first.design}."
        )
    if len(rankings) > 1 or len(ranks) > 2:
        orders = [f"with {compared.title(name)}, {_order(each)}" for name, each in rankings.items()]
        paragraphs.append(
            f"From the cheapest, where ≈ means that the runs cannot tell: {'; '.join(orders)}."
        )
    return paragraphs


def _cheapest(title: str, ranks: list[Rank]) -> str:
    first, second = ranks[:2]
    assert second.distance is not None
    cost = f"{euros(first.system_cost)} a day"
    if not round(second.distance):
        return f"With {title}, {first.design} and {second.design} cost the same: {cost}."
    gap = f", or {euros(second.distance)} less than {second.design}" if second.is_dearer else ""
    return f"With {title}, {first.design} costs the system least: {cost}{gap}."


def _doubts(compared: Compared, agent: str, ranks: list[Rank]) -> Iterator[str]:
    """Say which of the leading designs the runs cannot tell apart."""
    if compared.lacks_seeds(agent):
        yield "One seed gives no interval, so this run cannot tell. Use --seeds 5."
        return
    close = []
    for before, rank in pairwise(ranks[:_MOST_NAMED]):
        if not rank.is_dearer:
            ahead = before.design if before is ranks[0] else "those ahead of it"
            close.append(f"{rank.design} from {ahead}")
    if close:
        yield f"These runs cannot tell {', or '.join(close)}."
    elif len(ranks) <= _MOST_NAMED:
        yield "No intervals overlap."


def section(compared: Compared) -> Blocks:
    """The section that ranks the designs, once by consumers' cost and once by resource cost."""
    agents = ranked_agents(compared)
    if not agents or not _orders(compared.rankings[agents[0]]):
        return
    reference = compared.reference
    span = compared.long_span(compared.reference)
    yield Heading("How the designs rank")
    figure = _picture(compared, agents)
    yield Picture(figure, f"What each design changes against {reference}, with intervals")
    yield Note(
        "Consumers' cost is what load pays for energy, plus any subsidies and what the operator "
        "passes on, less the congestion rent: the operator's income from price differences between "
        "places. Resource cost is the fuel and other true cost of serving the load, whoever pays "
        "it. Unserved load counts in both. Lines are 95 % intervals, and may run off the plot."
    )
    losing = [
        name
        for name, found in compared.gaming.items()
        if any(g.is_by_all and g.gain.is_clear and g.gain.value < 0 for g in found)
    ]
    if losing:
        yield Note(
            f"Under {joined(losing)}, producers together lose if all of them game by the rule of "
            "anticipation. They may not keep to it, so that figure is in doubt."
        )
    for agent in agents:
        orders = _orders(compared.rankings[agent])
        tables = [_table(measure, order, reference, span) for measure, order in orders.items()]
        note = Note(
            "A design shares the place above it unless it is clearly dearer, and by over 0.1 %, "
            "than the cheapest design of that place. A change is surer than a total, since both "
            "designs meet the same weather."
        )
        yield Folded(f"The ranking {ranked_when(compared, agent)}", [*tables, note], is_open=False)
    designs = {name: _rules(case) for name, case in list(compared.cases.items())[:_MOST_DRAWN]}
    if len(set(designs.values())) > 1:
        yield Folded("The rules of each design", [Terms(designs)], is_open=False)


def in_brief(compared: Compared) -> list[list[str]]:
    """A header and a row for each design, with its change in the consumers' cost. Or nothing."""
    leading = {gaming.scenario.agent for gaming in compared.leading_gaming(compared.reference)}
    orders = {
        agent: order
        for agent in ranked_agents(compared)
        if agent in leading and (order := in_order(compared.rankings[agent], "consumers_cost"))
    }
    if not orders:
        return []
    changes = (each.change.value for order in orders.values() for each in order.values())
    size, word = min(scale_of(changes), (1e6, " million"))

    def cell(change: Estimate) -> str:
        value, low, high = (number((end or 0) / size, 1 if word else 0) for end in astuple(change))
        if change.low is None or low == high:
            return value
        return f"{value} ({low} to {high})" + ("" if change.is_clear else "*")

    title = f"Change in consumers' cost (€{word} {compared.long_span(compared.reference)})"
    rows = [[title, *(capitalised(ranked_when(compared, agent)) for agent in orders)]]
    for design in next(iter(orders.values())):
        rows.append([design, *(cell(order[design].change) for order in orders.values())])
    return rows


def by_system_cost(compared: Compared) -> Blocks:
    if not (rankings := compared.rankings):
        return
    agent, ranks = next(iter(rankings.items()))
    header = "System cost", "Interval", "Above the one before", "Interval", "", "Resource cost"
    table = [["Design (€/day)", *header]]
    for rank in ranks:
        row = [rank.design, number(rank.system_cost, 0), _span(rank.low, rank.high)]
        gap = ["", "", ""]
        if rank.distance is not None:
            verdict = "dearer" if rank.is_dearer else "cannot tell"
            gap = [number(rank.distance, 0), _span(rank.distance_low, rank.distance_high), verdict]
        table.append([*row, *gap, number(rank.resource_cost or 0, 0)])
    yield Heading("The designs by system cost")
    yield Table(table)
    yield Note(
        f"The system cost with {compared.title(agent)}. Intervals hold 95 % of 10,000 bootstrap "
        "samples. A design's own draws the seeds. That of its distance from the design above draws "
        "the seeds and the test days, the same days for both. The report cannot tell a design from "
        "a cheaper one where their own intervals overlap, or where that of their distance includes "
        "zero. The resource cost counts true costs and benefits, and no payments."
    )


def ranked_when(compared: Compared, agent: str) -> str:
    """A clause that says under whose bids a ranking holds."""
    for gaming in compared.gaming[compared.reference]:
        if gaming.scenario.agent == agent:
            return condition(gaming)
    if agent == TRUTHFUL and compared.gaming[compared.reference]:
        return "if nobody games"
    return f"with {compared.title(agent, compared.reference)}"


def _orders(ranks: list[Rank]) -> dict[str, dict[str, Standing]]:
    return {measure: order for measure in MEASURES if (order := in_order(ranks, measure))}


def _table(measure: str, order: dict[str, Standing], reference: str, span: str) -> Table:
    size, word = min(scale_of(each.cost.value for each in order.values()), (1e6, " million"))
    digits = 1 if word else 0

    def cells(estimate: Estimate) -> list[str]:
        value = number(estimate.value / size, digits)
        if estimate.low is None or estimate.high is None:
            return [value, "–"]
        low, high = number(estimate.low / size, digits), number(estimate.high / size, digits)
        return [value, f"{low} to {high}" if low != high else "–"]

    title = f"{_TITLES[measure]}, €{word} {span}"
    rows = [[title, "Place", f"Change from {reference}", "Interval", "Total", "Interval"]]
    for design, each in order.items():
        rows.append([design, str(each.place), *cells(each.change), *cells(each.cost)])
    return Table(rows)


def _picture(compared: Compared, agents: list[str]) -> Figure:
    """Draw a panel for each measure, on one scale, with a bar for each way of bidding."""
    reference = compared.reference
    agents = agents[:3]
    orders = {agent: _orders(compared.rankings[agent]) for agent in agents}
    measures = list(orders[agents[0]])
    designs = list(orders[agents[0]][measures[0]])[:_MOST_DRAWN]
    size, word = scale_of(
        standing.change.value
        for by_measure in orders.values()
        for order in by_measure.values()
        for standing in order.values()
    )
    figure = Figure((WIDTH, 1.3 + 0.36 * len(designs)), layout="constrained")
    panels = figure.subplots(1, len(measures), sharex=True, sharey=True, squeeze=False)[0]
    height = 0.8 / len(agents)
    for axes, measure in zip(panels, measures, strict=True):
        for index, agent in enumerate(agents):
            changes = [orders[agent][measure][design].change for design in designs]
            rows = np.arange(len(designs)) - 0.4 + (index + 0.5) * height
            value, low, high = np.array([astuple(each) for each in changes], dtype=float).T / size
            colour = QUIET if agent == TRUTHFUL and index else COLOURS[index]
            axes.barh(rows, value, height, color=colour, label=ranked_when(compared, agent))
            axes.hlines(rows, low, high, color=INK, lw=0.7)
        axes.axvline(0, color=INK, lw=0.6)
        for row in range(0, len(designs), 2):
            axes.axhspan(row - 0.5, row + 0.5, color=_BAND, zorder=0)
        axes.set_title(_TITLES[measure])
        axes.set_xlabel(f"change from {reference}, €{word} {compared.long_span(reference)}")
        axes.set_yticks(range(len(designs)), designs)
        axes.set_ylim(len(designs) - 0.5, -0.5)
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)
        tidy(axes, "x")
    # The intervals of the test days alone can be so long that they would dwarf every bar.
    reach = [0.0]
    for agent, by_measure in orders.items():
        for change in (order[name].change for order in by_measure.values() for name in designs):
            reach.append(change.value)
            if agent == agents[0]:
                reach += [change.low or 0, change.high or 0]
    margin = 0.06 * max(np.ptp(reach), 1)
    panels[0].set_xlim((min(reach) - margin) / size, (max(reach) + margin) / size)
    add_legend(figure, min(len(agents), 3), *panels[0].get_legend_handles_labels())
    return figure


def _rules(case: Case) -> str:
    """A design's markets and remedies, from its settings."""
    stages = []
    for stage in case.config.stages:
        words = [_RULES.get(getattr(stage, key, ""), "") for key in ("design", "pricing")]
        words += map(_remedy, stage.remedies)
        stages.append(", ".join(filter(None, [stage.label, *words])))
    rules = f"{counted(len(case.network.zones), 'bidding zone')}; {'; then '.join(stages)}."
    meanings = [type(remedy).__doc__ for stage in case.config.stages for remedy in stage.remedies]
    return " ".join([rules, *dict.fromkeys(filter(None, meanings))])


def _remedy(remedy: RemedySettings) -> str:
    settings = []
    for key, value in remedy.model_dump(exclude={"remedy"}).items():
        if value:
            shown = f"{value:g}" if isinstance(value, float) else value
            settings.append(f"{key.replace('_', ' ')} {shown}{_UNITS.get(key, '')}")
    return f"with {remedy.remedy} ({', '.join(settings)})"


def _order(ranks: list[Rank]) -> str:
    rest = [f" {'<' if rank.is_dearer else '≈'} {rank.design}" for rank in ranks[1:_MOST_NAMED]]
    if len(ranks) > _MOST_NAMED:
        rest.append(" …")
    return ranks[0].design + "".join(rest)


def _span(low: float | None, high: float | None) -> str:
    return f"{number(low or 0, 0)} to {number(high or 0, 0)}"
