"""What the answers rest on, and what each scenario is."""

from collections.abc import Iterator

import numpy as np

from flexgym.io.phrases import counted
from flexgym.model.case import Bidding, Case
from flexgym_agents.best_response import is_exact
from flexgym_train.gaming import Gaming
from flexgym_train.report.blocks import Blocks, Heading, Terms
from flexgym_train.report.compared import Compared
from flexgym_train.report.sections.price_limits import at_other_limits
from flexgym_train.report.wording import condition, label, mean, number, percent, players, regret
from flexgym_train.scenarios import (
    ANTICIPATING,
    BEST_RESPONSE,
    EVERYONE_ANTICIPATES,
    LEARNERS,
    RULE,
    TRUTHFUL,
    Scenario,
)
from flexgym_train.years import has_year

_MEANINGS = {
    TRUTHFUL: "The players bid their true cost.",
    EVERYONE_ANTICIPATES: "Every producer bids the price that it expects in redispatch.",
    ANTICIPATING: "The players bid the price that they expect in redispatch.",
    RULE: "The players bid a fixed share away from their cost.",
    BEST_RESPONSE: "The most profitable bids that a search finds, knowing each day in advance.",
    "milp": "The player plans its day from forecasts.",
}
_MOST_OF_A_YEAR = 330  # days
_LEARNS = "The players learn their bids on other days, and know only what a bidder would."


def section(compared: Compared) -> Blocks:
    variant = compared.reference
    if not compared.gaming[variant]:
        return
    case = compared.cases[variant]
    alone = compared.gaming_by_players(variant)
    terms = {
        "Price limits": _price_limits(case, alone, at_other_limits(compared, variant)),
        "Rivals": _rivals(compared),
        "Foresight": _foresight(compared, alone),
        "Data": [*_days(compared), *data(compared)],
        "Left out": _left_out(compared),
    }
    texts = {term: " ".join(sentences) for term, sentences in terms.items()}
    yield Heading("What the result rests on")
    yield Terms({term: text for term, text in texts.items() if text})


def scenarios(compared: Compared) -> Blocks:
    """Explain each scenario, and give the name that the CSV files and the overview use for it."""
    if compared.case.bidding is not Bidding.PRICES:
        return
    meanings = _MEANINGS | dict.fromkeys(LEARNERS, _LEARNS)
    terms = {}
    for agent in dict.fromkeys(scenario.agent for scenario in compared.results):
        meaning = meanings.get(agent, "An agent of your own.")
        terms[label(Scenario("", agent))] = f"{meaning} Its name in the files is {agent}."
    yield Heading("The scenarios")
    yield Terms(terms)


def data(compared: Compared) -> Iterator[str]:
    """Yield a warning if the figures stand for no real year."""
    case = compared.cases[compared.reference]
    load = case.config.series.load
    if not has_year(case):
        yield f"The figures are for {compared.span} alone, which stands for no year."
    elif not (load.files or load.values or "load" in case.days.from_grid):
        yield "The load is synthetic, so the figures describe no real year."
    elif len(days := case.days) < _MOST_OF_A_YEAR:
        yield (
            f"The series cover only {counted(len(days), 'day')}, from {days.date(0)} to "
            f"{days.date(len(days) - 1)}, and other seasons may differ."
        )


def _price_limits(case: Case, alone: Gaming | None, at_others: str) -> Iterator[str]:
    floor, cap = number(case.limits.floor, 0), number(case.limits.cap, 0)
    yield f"Bids may run from {floor} to {cap} €/MWh."
    if at_others:
        yield at_others
        return
    share = mean(alone.seeds, "share_at_price_limits") if alone else np.nan
    if not np.isnan(share):
        yield f"Of the gain of {players(case)}, {percent(share)} is earned at one of these limits."


def _rivals(compared: Compared) -> Iterator[str]:
    case = compared.cases[compared.reference]
    found = compared.gaming[compared.reference]
    if any(gaming.is_by_players for gaming in found):
        how = "bid their cost"
        if case.rivals_game:
            how = "bid an equilibrium" if case.plays_equilibrium.any() else "anticipate redispatch"
        yield f"The rivals of {players(case)} {how}, and do not react."
    if any(gaming.is_by_all for gaming in found):
        yield (
            "If all producers game, each follows a rule: it foresees the price of redispatch at "
            "its bus, and uses no market power. Errors of forecast would make that less "
            "attractive, and market power would add to the cost."
        )
        if any(stage.remedies for each in compared.cases.values() for stage in each.stages):
            yield "Under a remedy, each games only for the margin that it is sure to keep."


def _foresight(compared: Compared, alone: Gaming | None) -> Iterator[str]:
    if alone is None:
        return
    case = alone.case
    agent = alone.scenario.agent
    if agent != BEST_RESPONSE:
        title = compared.title(agent, compared.reference)
        yield f"The gain of {players(case)} is that with {title}. Other bids may gain more."
    elif len(case.players) > 1:
        yield "Each player in turn answers the others' bids, and knows each day in advance."
        if mean(alone.seeds, "settled") < 1:
            yield "On some days they never settle, so the bids are no equilibrium."
    else:
        yield f"{players(case)} knows each day in advance, which no real bidder does."
        yield "No bids gain more." if is_exact(case) else "The search may still miss better bids."
    for gaming in compared.gaming[compared.reference]:
        if gaming.scenario.learns and "regret" in gaming.seeds[0].summary:
            yield (
                f"Without foresight, {compared.title(gaming.scenario.agent)} misses "
                f"{regret(gaming.seeds)} of the best profit. This share is called its regret."
            )


def _days(compared: Compared) -> Iterator[str]:
    case = compared.cases[compared.reference]
    leading = compared.leading_gaming(compared.reference)
    if not has_year(case):
        return
    for gaming in leading:
        if (days := round(mean(gaming.seeds, "days_for_the_year"))) < 365:
            yield f"The year {condition(gaming)} is scaled up from {counted(days, 'day')}."
    yield (
        "An interval shows how much a figure rests on the weeks that were played, and on chance in "
        "learning. Doubt about the costs, the grid and the model comes on top."
    )


def _left_out(compared: Compared) -> Iterator[str]:
    yield (
        "Random outages, voltage and the losses of AC lines; and ramps, start-up costs and errors "
        "of forecast, unless the case states them. Plants neither open nor close in answer to a "
        "design, and no contract hedges a price."
    )
    if compared.rankings:
        yield "A change of design costs nothing here, and the regulator knows every plant's cost."
