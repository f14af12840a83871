"""The paragraphs that open a report: the first variant in full, then how the others differ."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from flexgym.io.phrases import counted, listed
from flexgym_agents.best_response import is_exact
from flexgym_train.report.compared import Compared
from flexgym_train.report.sections import (
    equilibrium,
    price_limits,
    ranking,
    slopes,
    yardsticks,
    year,
)
from flexgym_train.report.wording import (
    change,
    euros,
    mean,
    mean_and_range,
    player_kind,
    regret,
)
from flexgym_train.results import Result, interval_of, over_seeds
from flexgym_train.scenarios import BEST_RESPONSE, HINDSIGHT, RULE, TRUTHFUL, Scenario

_SHORTAGES = {
    "unserved": "MWh of load go unserved",
    "spilled": "MWh of generation are spilled",
    "overload": "MWh of overload remain on the lines",
    "procurement_deficit": "MWh of imbalance find no reserve",
}


def findings(compared: Compared) -> list[str]:
    """Return the paragraphs. A ranked run gets its verdict instead of one on each design."""
    first, *others = compared.cases
    in_full: list[str] = []
    for paragraphs in _IN_FULL:
        in_full += paragraphs(compared, first)
    if first:
        in_full[0] = f"Variant {first}: {in_full[0]}"
    in_full = [*year.findings(compared), *in_full]
    if compared.rankings:
        return [*ranking.verdicts(compared), in_full[0], *_unsettled(compared, [first, *others])]
    variants = slopes.findings(compared) or [_variant(compared, name) for name in others]
    return [*in_full, *variants, *_unsettled(compared, others), *_overload_left(compared)]


def _headline(compared: Compared, variant: str) -> Iterator[str]:
    """Say what the players earn in the main scenario, and what that costs the system."""
    case = compared.cases[variant]
    agents = compared.agents_in(variant)
    span = compared.span
    lead = compared.lead(variant).agent
    truthful = agents[TRUTHFUL]
    days = _days(compared, variant)
    seeds = agents[lead]
    summary = seeds[0].summary
    if not case.players:
        yield f"{days}, relieving congestion costs {euros(mean(seeds, 'resource_cost'))} {span}."
        return
    who = f"{case.player_names[0]} earns"
    if len(case.players) > 1:
        who = f"the {len(case.players)} {player_kind(case)}s together earn"
    text = f"{days}, {who} {euros(mean(seeds, 'profit'))} {span}"
    text += f" with {compared.title(lead, variant)}"
    if lead == TRUTHFUL:
        sentences = [f"{text}."]
    else:
        sentences = [f"{text}: {_extra(compared, variant, lead)}.", _cost(seeds, truthful, span)]
        if "social_surplus" in summary:
            social = mean(truthful, "social_surplus")
            lost = change(mean(seeds, "social_surplus") - social, social)
            sentences.append(f"Society has {lost}.")
    if "imbalance_cost" in summary:
        untraded = euros(mean(truthful, "imbalance_cost"))
        sentences.append(f"Untraded, its imbalance costs {untraded} {span}.")
    if "units_content" in summary:
        sentences += [_redispatch(seeds, truthful, span), equilibrium.in_full(case, seeds)]
    elif "gain_from_deviating" in summary and "regret" in summary:
        sentences.append(
            f"On a sample of days and traders, the regret is at least {regret(seeds)}."
        )
    sentences.append(equilibrium.how_it_ended(case, seeds))
    yield " ".join(filter(None, sentences))


def _cost(seeds: list[Result], truthful: list[Result], span: str) -> str:
    """Return a sentence on the cost of gaming."""
    payer = "The operator" if "area_cost" in seeds[0].summary else "The system"
    interval = interval_of(seeds, "cost_of_gaming")
    if interval and not interval.excludes_zero:
        return f"{payer} pays no clearly different sum."
    cost = change(mean(seeds, "cost_of_gaming"), mean(truthful, "system_cost"))
    return f"{payer} pays {cost} {span}."


def _yardsticks(compared: Compared, variant: str) -> Iterator[str]:
    """Say how a single player's agent does beside those that know more, or learn nothing."""
    case = compared.cases[variant]
    agents = compared.agents_in(variant)
    if len(case.players) != 1:
        return
    scenario = compared.lead(variant)
    seeds = agents[scenario.agent]
    title = compared.title(scenario.agent, variant)
    if scenario.agent not in (TRUTHFUL, BEST_RESPONSE) and (best := agents.get(BEST_RESPONSE)):
        most = euros(mean(best, "profit"))
        if not is_exact(case):
            most = f"at least {most}"
        text = f"With hindsight it could have earned {most}"
        if "regret" in seeds[0].summary:
            text += f", so the regret of {title} is {regret(seeds)}"
        worst = change(mean(best, "cost_of_gaming"), mean(agents[TRUTHFUL], "system_cost"))
        yield f"{text}. Against that best response, the system would pay {worst}."
    elif scenario.learns and RULE in agents:
        yield _against_the_rule(title, seeds, compared.title(RULE, variant), agents[RULE][0])
    if scenario.agent != HINDSIGHT and HINDSIGHT in agents:
        most = euros(mean(agents[HINDSIGHT], "extra_profit"))
        yield f"Knowing every order and its own error, it could gain at least {most}."


def _in_order(compared: Compared, variant: str) -> Iterator[str]:
    """Say what a store gains if it keeps its energy from one day to the next."""
    agents = compared.agents_in(variant)
    truthful = mean(agents[TRUTHFUL], "profit_in_order")
    gains = []
    for agent, seeds in agents.items():
        if agent != TRUTHFUL and "profit_in_order" in seeds[0].summary:
            in_order = euros(mean(seeds, "profit_in_order") - truthful)
            apart = euros(mean(seeds, "extra_profit"))
            title = compared.title(agent, variant)
            gains.append(f"{in_order} a day with {title}, in place of {apart}")
    if gains:
        yield (
            "Each day opens with the stores' levels that truthful bids would have left. If days "
            f"follow each other with what gaming left in them, the gain is {'; and '.join(gains)}."
        )


def _other_agents(compared: Compared, variant: str) -> Iterator[str]:
    """Describe the other scenarios: all for several players, and for one only the user's own."""
    case = compared.cases[variant]
    lead = compared.lead(variant).agent
    for agent, seeds in compared.agents_in(variant).items():
        is_own = agent in compared.run.record.own_agents
        if agent not in (lead, TRUTHFUL) and (is_own or len(case.players) > 1):
            text = f"With {compared.title(agent, variant)}, {_earned(compared, variant, agent)}."
            sentences = text, equilibrium.in_brief(seeds), equilibrium.how_it_ended(case, seeds)
            yield " ".join(filter(None, sentences))


def _never_awarded(compared: Compared, variant: str) -> Iterator[str]:
    case = compared.cases[variant]
    lead = compared.lead(variant)
    if lead.agent == TRUTHFUL or len(case.players) > 1:
        return
    seeds = compared.results[lead]
    name = case.player_names[0]
    awards = [bids["award"] for seed in seeds for bids in seed.by_market("bids").values()]
    if awards and not any(map(np.any, awards)):
        yield f"No bid of {name} is ever awarded: the report shows them beside the prices."
    if mean(seeds, "own_traded") == 0:
        yield "None of its orders is ever filled: orders.csv shows what lapsed."


def _shortages(compared: Compared, variant: str) -> Iterator[str]:
    """Say what the markets leave unresolved, such as unserved load."""
    seeds = compared.results[compared.lead(variant)]
    buses = compared.cases[variant].network.buses
    lacking = [
        f"{mean(seeds, metric):,.1f} {words}"
        for metric, words in _SHORTAGES.items()
        if mean(seeds, metric) > 0.05
    ]
    if not lacking or "area_cost" in seeds[0].summary:  # which `_overload_left` tells of
        return
    text = f"On the average day, {', and '.join(lacking)}."
    unserved = np.mean([seed.arrays["unserved"] for seed in seeds], axis=(0, 1))
    if worst := [bus for bus in np.argsort(-unserved)[:3] if unserved[bus] > 0.05]:
        named = ", ".join(f"{buses[bus]} ({unserved[bus]:,.1f} MWh)" for bus in worst)
        text += f" Most load goes unserved at bus {named}."
    yield text


_IN_FULL = (
    _headline,
    _yardsticks,
    yardsticks.findings,
    _in_order,
    _other_agents,
    price_limits.findings,
    _never_awarded,
    _shortages,
)


def _variant(compared: Compared, variant: str) -> str:
    """Return a paragraph on how a variant differs from the first."""
    base, scenario = compared.lead(compared.variant), compared.lead(variant)
    seeds, before = compared.results[scenario], compared.results[base]

    def shift(metric: str) -> str:
        return change(mean(seeds, metric) - mean(before, metric), mean(before, metric))

    if not compared.cases[variant].players:
        return f"With {variant}, it costs {shift('resource_cost')} than with {base.variant}."
    title = compared.title(scenario.agent, variant)
    earned = _earned(compared, variant, scenario.agent)
    text = f"Variant {variant}: with {title}, {earned}"
    if scenario.agent == base.agent:
        text += f", and the system pays {shift('system_cost')} than in {base.variant}"
    return f"{text}. {equilibrium.in_brief(seeds)}".strip()


def _unsettled(compared: Compared, variants: list[str]) -> list[str]:
    """Return a paragraph for each of these variants whose best responses have not settled."""
    return [
        f"Variant {s.variant}: {equilibrium.how_it_ended(compared.cases[s.variant], seeds)}"
        for s, seeds in compared.results.items()
        if s.variant in variants and mean(seeds, "settled") < 1
    ]


def _overload_left(compared: Compared) -> Iterator[str]:
    left = [
        f"{mean(seeds, 'overload'):,.1f} MWh a day in {scenario.name}"
        for scenario, seeds in compared.with_metric("area_cost").items()
        if mean(seeds, "overload") > 0.05
    ]
    if left:
        yield f"The resource cost leaves out the overload left on the lines: {listed(left)}."


def _days(compared: Compared, variant: str) -> str:
    case = compared.cases[variant]
    test = case.splits["test"]
    if compared.span == "an hour":
        return "In one hour, the same as in training"
    if case.config.days.sampling == "fixed":
        return "On one fixed day, which is also the training day"
    if not case.players:
        return f"Over {counted(len(test), 'day')}"
    if np.isin(test, case.splits["train"]).any():
        return "On the days of the series, which are also the training days"
    return f"On {counted(len(test), 'day')} that training never saw"


def _earned(compared: Compared, variant: str, agent: str) -> str:
    who = "they earn" if len(compared.cases[variant].players) > 1 else "the agent earns"
    if agent != TRUTHFUL:
        return f"{who} {_extra(compared, variant, agent)}"
    profit = mean(compared.results[Scenario(variant, agent)], "profit")
    return f"{who} {euros(profit)} {compared.span}"


def _extra(compared: Compared, variant: str, agent: str) -> str:
    agents = compared.agents_in(variant)
    truthful = agents[TRUTHFUL]
    # The profit of not trading is mostly the worth of a forecast error, and no measure of scale.
    base = 0 if "error_value" in truthful[0].summary else mean(truthful, "profit")
    extra = change(mean(agents[agent], "extra_profit"), base)
    return f"{extra} than with {compared.title(TRUTHFUL, variant)}"


def _redispatch(seeds: list[Result], truthful: list[Result], span: str) -> str:
    before = mean(truthful, "redispatch_volume")
    after = over_seeds(seeds, "redispatch_volume")
    if max(before, after.mean()) < 0.5:
        return ""
    volume = mean_and_range(after, 0, f" MWh {span}")
    if abs(after.mean() - before) < 0.5:
        return f"Redispatch {'is' if seeds is truthful else 'stays at'} {volume}."
    moves = "rises" if after.mean() > before else "falls"
    return f"Redispatch {moves} from {before:,.0f} to {volume}."


def _against_the_rule(title: str, seeds: list[Result], rule_title: str, rule: Result) -> str:
    """Say how much more a learner earns than the rule, with Student's interval over the days."""
    ahead = np.array([seed.by_day["profit"] for seed in seeds]) - rule.by_day["profit"]
    text = f"With {title} it earns {change(ahead.mean(), 0)} a day than {rule_title}"
    if len(seeds) > 1:
        by_seed = ahead.mean(axis=1)
        text += f" ({euros(by_seed.min())} to {euros(by_seed.max())} by seed)"
    days = ahead.shape[1]
    if days < 2:
        return f"{text}."
    half_width = stdtrit(days - 1, 0.975) * ahead.mean(axis=0).std(ddof=1) / np.sqrt(days)
    low, high = ahead.mean() - half_width, ahead.mean() + half_width
    doubt = ", so these days cannot tell the two apart" if low <= 0 <= high else ""
    return f"{text}. The 95 % interval over the days is {euros(low)} to {euros(high)}{doubt}."
