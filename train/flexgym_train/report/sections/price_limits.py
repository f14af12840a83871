"""How much of the result rests on the price floor and cap."""

from collections.abc import Iterator

import numpy as np

from flexgym.io.phrases import counted
from flexgym_train.price_limits import FACTORS, LARGE_SHARE, other_limits
from flexgym_train.report.blocks import Blocks, Heading, Note, Table
from flexgym_train.report.compared import Compared
from flexgym_train.report.wording import after_variant, euros, mean, number
from flexgym_train.scenarios import BEST_RESPONSE

_METRICS = "extra_profit", "cost_of_gaming"


def section(compared: Compared) -> Blocks:
    if not compared.has("profit_at_price_limits") or not compared.case.players:
        return
    yield Heading("The price floor and cap")
    if not (shown := compared.with_metric("share_at_price_limits")):
        yield Note("No scenario earns more than truthful bids, at the price limits or elsewhere.")
        return
    shares = {s.name: mean(seeds, "share_at_price_limits") for s, seeds in shown.items()}
    rows = [
        [name, f"{number(100 * share, 0)} %"]
        for name, share in shares.items()
        if not np.isnan(share)
    ]
    yield Table([["Scenario", "Share of the extra profit that is earned at a limit"], *rows])
    if compared.has("extra_profit_at_given_limits"):
        yield Table(_other_limits(compared))
        yield Note(
            "The best response, searched anew with the floor and the cap at half and at twice "
            "their distance from the range of truthful bids. All rows of a variant play the same "
            "sample of the test days."
        )
    elif any(share > LARGE_SHARE for share in shares.values()):
        has_best = any(scenario.agent == BEST_RESPONSE for scenario in compared.results)
        advice = "Change" if has_best else "Add the scenario best-response, or change"
        yield Note(f"{advice} prices.floor and prices.cap, to see how much they make the result.")


def findings(compared: Compared, variant: str) -> Iterator[str]:
    if text := at_other_limits(compared, variant):
        yield text


def at_other_limits(compared: Compared, variant: str) -> str:
    """Sentences on the best response at other price limits; empty where none were tried."""
    best = compared.agents_in(variant).get(BEST_RESPONSE)
    if not best or "extra_profit_at_given_limits" not in best[0].sampled:
        return ""

    def both(limits: str) -> str:
        gain, cost = (mean(best, f"{m}_at_{limits}_limits") for m in _METRICS)
        return f"{euros(gain)} and {euros(cost)}"

    days = counted(len(best[0].sampled["extra_profit_at_given_limits"].days), "test day")
    sample = f"On a sample of {days}, its" if compared.span == "a day" else "Its"
    return (
        f"The price limits shape the result: {compared.title(BEST_RESPONSE, variant)} earns "
        f"{100 * mean(best, 'share_at_price_limits'):.0f} % of its gain at the floor or cap. "
        f"{sample} gain and the cost of gaming are {both('given')} {compared.span}. With the "
        f"limits half as far from the truthful bids they are "
        f"{both('narrower')}, and twice as far {both('wider')}."
    )


def _other_limits(compared: Compared) -> list[list[str]]:
    money = f"Extra profit ({compared.money_unit})", f"Cost of gaming ({compared.money_unit})"
    rows = [["Limits", "Floor (€/MWh)", "Cap (€/MWh)", *money]]
    for scenario, seeds in compared.with_metric("extra_profit_at_given_limits").items():
        case = compared.cases[scenario.variant]
        for name in "narrower", "given", "wider":
            limits = other_limits(case, FACTORS.get(name, 1))
            figures = [limits.floor, limits.cap]
            figures += [mean(seeds, f"{metric}_at_{name}_limits") for metric in _METRICS]
            label = after_variant(scenario.variant, name)
            rows.append([label, *(number(figure, 0) for figure in figures)])
    return rows
