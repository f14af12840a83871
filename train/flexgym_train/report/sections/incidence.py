"""Who pays for gaming, and who gains from it."""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.simulation.incidence import is_consumer
from flexgym_train.estimates import Estimate
from flexgym_train.gaming import Gaming
from flexgym_train.report.blocks import Blocks, Folded, Heading, Note, Table
from flexgym_train.report.compared import Compared
from flexgym_train.report.wording import (
    capitalised,
    condition,
    number,
    scale_of,
    with_range,
    with_variant,
)

OPERATOR = "consumers_cost.operator", "consumers_cost.congestion-rent"

_PARTS = {
    "consumers_cost.energy": "For energy",
    "consumers_cost.operator": "For the operator's redispatch and reserve",
    "consumers_cost.congestion-rent": "For the operator's lost congestion rent",
    "consumers_cost.support": "For subsidies, through a levy",
    "consumers_cost.lost-load": "By load that goes unserved",
    "consumers_cost.elastic-benefit": "By what elastic demand goes without",
}
_ALWAYS = 3  # the first parts have their row even where they do not change
_MOST_DESIGNS = 30


def section(compared: Compared) -> Blocks:
    variant = compared.reference
    if not compared.gaming[variant]:
        return
    yield Heading(with_variant("Who pays and who gains", "under", variant))
    yield from _tables(compared, variant)
    text = (
        "Changes from truthful bids, with 95 % intervals. The operator passes its costs and its "
        "congestion rent on to consumers. The gamers are those that a column names."
    )
    if any(gaming.is_by_all for gaming in compared.gaming[variant]):
        text += " If all producers game, each counts as a gamer, also where it bids its cost."
    if compared.cases[variant].rivals_game:
        text += " Where the players game too, their rivals count as other producers."
    yield Note(text)
    others = [name for name, found in compared.gaming.items() if found and name != variant]
    tables = [
        Folded(name, _tables(compared, name), is_open=False) for name in others[:_MOST_DESIGNS]
    ]
    if tables:
        yield Folded("The same for the other designs", tables, is_open=False)


def gain_by_unit(gaming: Gaming) -> FloatArray:
    """Return the (unit,) gain in € on the average test day. Elastic demand, a consumer, has 0."""
    profit = np.mean([seed.arrays["unit/profit"] for seed in gaming.seeds], axis=0)
    gain = (profit - gaming.baseline.arrays["unit/profit"]).mean(axis=0)
    return gain * ~is_consumer(gaming.case)


def largest_gainers(gaming: Gaming, most: int = 3) -> list[str]:
    """The firms that gain most on the test days."""
    gain = gain_by_unit(gaming)
    by_firm = {firm: gain[units].sum() for firm, units in gaming.case.firms.items()}
    largest_first = sorted(by_firm, key=lambda firm: -by_firm[firm])
    return [firm for firm in largest_first[:most] if by_firm[firm] > 1]


def _tables(compared: Compared, variant: str) -> list[Table]:
    """A table of who pays and one of who gains, with a column for each leading scenario."""
    shown = compared.leading_gaming(variant)
    paid = {}
    for index, (metric, title) in enumerate(_PARTS.items()):
        row = [gaming.change(metric) for gaming in shown]
        if index < _ALWAYS or any(abs(each.value) >= 0.5 for each in row):
            paid[title] = row
    gained = {
        "The gamers": [gaming.change(*gaming.gamers) for gaming in shown],
        "Other producers": [_change_for_others(gaming) for gaming in shown],
        "Nobody: the resource cost rises": [gaming.change("resource_cost") for gaming in shown],
    }
    values = [each.value for row in (*paid.values(), *gained.values()) for each in row]
    size, word = min(scale_of(values), (1e6, " million"))
    tables = []
    for question, rows in ("Consumers pay", paid), ("That goes to", gained):
        header = [f"{question}, €{word} {compared.long_span(variant)}"]
        header += [capitalised(condition(gaming)) for gaming in shown]
        rows["In all"] = [gaming.cost for gaming in shown]
        cells = [[title, *(_cell(each, size) for each in row)] for title, row in rows.items()]
        tables.append(Table([header, *cells], has_total=True))
    return tables


def _change_for_others(gaming: Gaming) -> Estimate:
    """Return the change in the profit of those producers that do not game."""
    metrics = [name for name in ("profit", "others_profit") if name not in gaming.gamers]
    return gaming.change(*metrics)


def _cell(estimate: Estimate, size: float) -> str:
    digits = 1 if size > 1 else 0
    text = number(estimate.value / size, digits)
    if estimate.low is None or estimate.high is None:
        return text
    low, high = number(estimate.low / size, digits), number(estimate.high / size, digits)
    return with_range(text, low, high)
