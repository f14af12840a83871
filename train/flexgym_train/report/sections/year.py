"""What congestion and gaming cost in a year, in words and as a table."""

from collections.abc import Callable

import numpy as np

from flexgym.io.phrases import counted
from flexgym.model.case import Case
from flexgym.settings.local import SYNTHETIC
from flexgym_train.report.blocks import Blocks, Heading, Note, Table
from flexgym_train.report.compared import Compared
from flexgym_train.report.wording import energy, euros, label, large_sum, mean, number
from flexgym_train.results import Result, Results
from flexgym_train.scenarios import BEST_RESPONSE, EVERYONE_ANTICIPATES, TRUTHFUL, Scenario

_COLUMNS = {
    "congestion_cost_per_year": "Congestion",
    "extra_profit_per_year": "Extra profit",
    "cost_of_gaming_per_year": "Cost of gaming",
}


def findings(compared: Compared) -> list[str]:
    """Paragraphs on the first variant. Version 1 gets only those on rivals who game."""
    variant = compared.variant
    case = compared.case
    results = compared.results
    truthful = results[Scenario(variant, TRUTHFUL)]
    has_year = "cost_of_gaming_per_year" in truthful[0].summary
    leads = has_year and case.config.version > 1
    paragraphs = [_congestion(case, truthful)] if leads else []
    if not np.isnan(rivals := mean(truthful, "cost_of_rivals_gaming")):
        relation = "includes that" if case.config.version > 1 else "below comes on top of that"
        how = "bid an equilibrium" if case.plays_equilibrium.any() else "anticipate redispatch"
        paragraphs.append(
            f"The rivals {how}, so the system pays {_more(rivals, euros)} a day "
            f"than if all bid truthfully. Every cost of gaming {relation}."
        )
    if (gap := mean(truthful, "equilibrium_gap")) > 0:
        paragraphs.append(
            f"Some periods have no equilibrium that the search could find: firms could still gain "
            f"{euros(gap)} a day by other bids. Try other values of rivals.markups."
        )
    seeds = results.get(Scenario(variant, EVERYONE_ANTICIPATES))
    if has_year and seeds:
        paragraphs.append(f"If every unit anticipates redispatch, {_effect(seeds, truthful)}")
    seeds = results.get(Scenario(variant, BEST_RESPONSE))
    if leads and len(case.players) == 1 and seeds:
        gain = large_sum(mean(seeds, "extra_profit_per_year"))
        text = f"If {case.players[0].name} games alone and knows each day in advance, it gains "
        text += f"{gain} a year, and {_effect(seeds, truthful)}"
        if not np.isnan(share := mean(seeds, "share_at_price_limits")):
            text += f" Of that gain, {100 * share:.0f} % is earned at the price floor or cap."
        paragraphs.append(text)
    if paragraphs and variant:
        paragraphs[0] = f"Variant {variant}: {paragraphs[0]}"
    return paragraphs


def section(compared: Compared) -> Blocks:
    if not (shown := compared.with_metric("days_for_the_year")):
        return
    yield Heading("A year")
    yield Table(_rows(shown))
    yield Note(
        "Congestion costs what the operator pays for flexibility and redispatch, less what units "
        "pay back. The cost of gaming is how much the system cost lies above that under truthful "
        "bids. Its interval holds 95 % of 10,000 bootstrap samples of the weeks played. Where a "
        "scenario played only the test days, its difference from truthful bidding on them is "
        'scaled up to a year. "At limits" is the share of the extra profit that is earned at the '
        "price floor or cap."
    )


def _rows(shown: Results) -> list[list[str]]:
    largest = max(np.nan_to_num(abs(mean(s, m))) for s in shown.values() for m in _COLUMNS)
    scale, unit = (1e6, "M€") if largest >= 1e7 else (1e3, "k€")

    def money(seeds: list[Result], metric: str) -> str:
        return number(mean(seeds, metric) / scale, 1)

    header = [f"{title} ({unit})" for title in _COLUMNS.values()]
    rows = [["Scenario", "Days played", "Redispatch (GWh)", *header, "Interval", "At limits"]]
    for scenario, seeds in shown.items():
        low, high = (money(seeds, f"cost_of_gaming_per_year.{end}") for end in ("low", "high"))
        share = 100 * mean(seeds, "share_at_price_limits")
        rows.append(
            [
                label(scenario),
                number(mean(seeds, "days_for_the_year"), 0),
                number(mean(seeds, "redispatch_volume_per_year") / 1e3, 0),
                *(money(seeds, metric) for metric in _COLUMNS),
                f"{low} to {high}" if low != high else "–",
                "–" if np.isnan(share) else f"{number(share, 0)} %",
            ]
        )
    return rows


def _congestion(case: Case, truthful: list[Result]) -> str:
    if not any(stage.is_redispatch or stage.buys_flexibility for stage in case.stages):
        paid = large_sum(mean(truthful, "system_cost_per_year"))
        return f"Under truthful bids, the markets pay {paid} a year, and none is for redispatch."
    bids = "With the rivals' bids" if case.rivals_game else "Under truthful bids"
    text = f"{bids}, congestion costs {_redispatch(truthful)}."
    if (unserved := mean(truthful, "unserved_per_year")) >= 1:
        value = large_sum(unserved * case.limits.lost_load)
        text += f" Besides, {energy(unserved)} of load go unserved, valued at {value}."
    if (days := len(case.days)) < 365:
        text += f" All figures for a year are scaled up from {counted(days, 'day')}."
    load = case.config.series.load
    is_given = load.files or load.values or "load" in case.days.from_grid
    if not is_given and case.config.schedule in (None, SYNTHETIC):
        text += " The load is synthetic, so the figures describe no real year."
    return text


def _effect(seeds: list[Result], truthful: list[Result]) -> str:
    cost = mean(seeds, "cost_of_gaming_per_year")
    before = mean(truthful, "congestion_cost_per_year")
    text = f"the system pays {_more(cost, large_sum)} a year"
    low, high = (mean(seeds, f"cost_of_gaming_per_year.{end}") for end in ("low", "high"))
    if low < high:
        text += f" (the change lies between {large_sum(low)} and {large_sum(high)})"
    text += f". Congestion then costs {_redispatch(seeds)}."
    if cost < 0 < mean(seeds, "congestion_cost_per_year") - before:
        text += " The other markets pay so much less that it outweighs this rise."
    return text


def _redispatch(seeds: list[Result]) -> str:
    cost = large_sum(mean(seeds, "congestion_cost_per_year"))
    return f"{cost} a year, for {energy(mean(seeds, 'redispatch_volume_per_year'))} of redispatch"


def _more(value: float, worded: Callable[[float], str]) -> str:
    if abs(value) < 0.5:
        return "no more"
    return f"{worded(abs(value))} {'more' if value > 0 else 'less'}"
