"""A comparison in words and in tables of text."""

import numpy as np
from flexgym_agents.best_response import is_exact

from flexgym.cases import Case
from flexgym_train.results import Result, Results, over_seeds
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import BEST_RESPONSE, TRUTHFUL, Scenario

AGENTS = {  # in the order in which they are chosen to lead the report
    "td3": "TD3",
    "q-learning": "Q-learning",
    "milp": "the MILP",
    "rule-based": "the rule-based gamer",
    BEST_RESPONSE: "the best response",
    TRUTHFUL: "truthful bidding",
}
_OVERVIEW = {
    "profit": "Profit",
    "extra_profit": "Extra profit",
    "system_cost": "System cost",
    "cost_of_gaming": "Cost of gaming",
}
_VOLUMES = {
    "redispatch_volume": "Redispatch",
    "awarded_flexibility": "Awarded flexibility",
    "reserve_deficit": "Reserve not bought",
    "procurement_deficit": "Procurement deficit",
    "unserved": "Unserved load",
    "spilled": "Spilled",
    "overload": "Overload left",
    "undelivered": "Not delivered",
}
_SHORTAGES = {
    "unserved": "MWh of load go unserved",
    "spilled": "MWh of generation are spilled",
    "overload": "MWh of overload remain on the lines",
    "procurement_deficit": "MWh of imbalance find no reserve",
}


def lead(results: Results, variant: str) -> Scenario:
    """The scenario that speaks for a variant. Test results play no part in the choice."""
    return next(s for agent in AGENTS if (s := Scenario(variant, agent)) in results)


def findings(run: RunFolder, results: Results) -> list[str]:
    """Paragraphs: the first variant in full, then how the others differ from it."""
    first, *others = run.cases
    paragraphs = _gaming(run.cases[first], results, lead(results, first))
    if first:
        paragraphs[0] = f"Variant {first}: {paragraphs[0]}"
    return paragraphs + [_variant(results, lead(results, first), name) for name in others]


def overview(results: Results) -> list[list[str]]:
    """A header and rows, in euros a day: the mean over the seeds, and the regret's range."""
    rows = [["Scenario", *(f"{label} (€/day)" for label in _OVERVIEW.values()), "Regret"]]
    for scenario, seeds in results.items():
        money = [_number(_mean(seeds, metric), 0) for metric in _OVERVIEW]
        rows.append([scenario.name, *money, _regret(seeds)])
    return rows


def volumes(results: Results) -> list[list[str]]:
    """A header and rows, in MWh a day."""
    shown = [m for m in _VOLUMES if any(m in seeds[0].summary for seeds in results.values())]
    rows = [[s.name, *(_number(_mean(seeds, m), 1) for m in shown)] for s, seeds in results.items()]
    return [["Scenario", *(_VOLUMES[metric] for metric in shown)], *rows]


def _gaming(case: Case, results: Results, scenario: Scenario) -> list[str]:
    seeds, truthful = results[scenario], results[Scenario(scenario.variant, TRUTHFUL)]
    unit, honest = case.strategic_names[0], _mean(truthful, "profit")
    days = f"On {len(case.days.splits['test'])} days that training never saw"
    if case.config.days.sampling == "fixed":
        days = "On one fixed day, which is also the training day"
    if scenario.agent == TRUTHFUL:
        return [f"{days}, {unit} earns {_euros(honest)} a day by bidding truthfully."]

    extra, cost = _mean(seeds, "extra_profit"), _mean(seeds, "cost_of_gaming")
    text = (
        f"{days}, {unit} earns {_euros(_mean(seeds, 'profit'))} a day with "
        f"{AGENTS[scenario.agent]}: {_change(extra, honest)} than by bidding truthfully. "
        f"The system pays {_change(cost, _mean(truthful, 'system_cost'))} a day."
    )
    paragraphs = [text]
    best = results.get(Scenario(scenario.variant, BEST_RESPONSE))
    if best and scenario.agent != BEST_RESPONSE:
        most = _euros(_mean(best, "profit"))
        text = f"With hindsight it could have earned {'' if is_exact(case) else 'at least '}{most}"
        if "regret" in seeds[0].summary:
            text += f", so the regret of {AGENTS[scenario.agent]} is {_regret(seeds)}"
        worst = _change(_mean(best, "cost_of_gaming"), _mean(truthful, "system_cost"))
        paragraphs.append(f"{text}. Against that best response, the system would pay {worst}.")
    if not any(np.any(info["award"]) for seed in seeds for info in seed.bids.values()):
        paragraphs.append(
            f"No bid of {unit} is ever awarded: the report shows them beside the prices."
        )
    lacking = [
        f"{_mean(seeds, m):,.1f} {t}" for m, t in _SHORTAGES.items() if _mean(seeds, m) > 0.05
    ]
    if lacking:
        paragraphs.append(f"On the average day, {', and '.join(lacking)}.")
    return paragraphs


def _variant(results: Results, base: Scenario, variant: str) -> str:
    scenario = lead(results, variant)
    seeds, agent = results[scenario], AGENTS[scenario.agent]
    truthful = results[Scenario(variant, TRUTHFUL)]
    extra = _change(_mean(seeds, "extra_profit"), _mean(truthful, "profit"))
    text = (
        f"Variant {variant}: with {agent}, the unit earns {extra} a day than by bidding truthfully"
    )
    if scenario.agent == base.agent:
        before = _mean(results[base], "system_cost")
        change = _change(_mean(seeds, "system_cost") - before, before)
        text += f", and the system pays {change} than in {base.variant}"
    return f"{text}."


def _mean(seeds: list[Result], metric: str) -> float:
    return float(over_seeds(seeds, metric).mean())


def _number(value: float, digits: int) -> str:
    return "–" if np.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")


def _euros(value: float) -> str:
    return f"{'−' * (round(value) < 0)}€{abs(value):,.0f}"


def _change(change: float, base: float) -> str:
    if abs(change) < 0.5:
        return "no more"
    share = 100 * abs(change) / base if base > 0.5 else None
    percent = "" if share is None else f" ({share:,.{2 if share < 1 else 1}f} %)"
    return f"{_euros(abs(change))}{percent} {'more' if change > 0 else 'less'}"


def _regret(seeds: list[Result]) -> str:
    regret = 100 * over_seeds(seeds, "regret")
    if np.isnan(regret).any():
        return "–"
    digits = 2 if 0 < np.abs(regret).max() < 2 else 1
    mean, least, most = (_number(float(f(regret)), digits) for f in (np.mean, np.min, np.max))
    return f"{mean} %" + (f" ({least} to {most})" if least != most else "")
