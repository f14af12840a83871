"""What a learned policy leaves to gain, with hindsight and without, and how sure its cost is."""

from collections.abc import Iterator

import numpy as np

from flexgym.io.phrases import counted
from flexgym.model.case import Bidding, Case
from flexgym_train.deviating import deviator_steps, sampled_players
from flexgym_train.ranking import has_seeds
from flexgym_train.report.blocks import Blocks, Heading, Note, Table
from flexgym_train.report.compared import Compared
from flexgym_train.report.sections.overview import with_interval
from flexgym_train.report.wording import euros, mean, number, player_kind
from flexgym_train.results import Result, interval_of
from flexgym_train.scenarios import BEST_RESPONSE, Scenario

FEWEST_SEEDS = 3  # for many learners, whose outcome differs most from seed to seed


def section(compared: Compared) -> Blocks:
    learned = {
        scenario: seeds
        for scenario, seeds in compared.results.items()
        if has_seeds(compared.run, scenario.agent)
    }
    if not learned or not any(map(compared.has, ("gain_with_hindsight", "gain_without_hindsight"))):
        return
    yield Heading("What the learners leave to gain")
    unit = compared.money_unit
    header = f"With hindsight ({unit})", f"Without hindsight ({unit})", "Without, of profit"
    rows = [
        [
            scenario.name,
            with_interval(seeds, "gain_with_hindsight"),
            with_interval(seeds, "gain_without_hindsight"),
            with_interval(seeds, "gain_share_without_hindsight", digits=1, unit=" %", scale=100),
        ]
        for scenario, seeds in learned.items()
    ]
    yield Table([["Scenario", *header], *rows])
    yield Note(" ".join(_explanations(compared.cases[next(iter(learned)).variant])))


def findings(compared: Compared, variant: str) -> Iterator[str]:
    """A paragraph on the leading learner of a variant, or else on the user's first agent."""
    case = compared.cases[variant]
    lead = compared.lead(variant)
    seeds = compared.results[lead]
    judged = [s for s in compared.with_metric("gain_without_hindsight") if s.variant == variant]
    shown = [lead] if lead in judged else judged[:1]
    sentences = [without_hindsight(compared, scenario) for scenario in shown]
    sentences.append(upper_bound(compared, variant))
    if lead.learns and len(case.players) > 1:
        sentences += [sign_of_cost(seeds, compared.span), few_seeds(seeds)]
    if text := " ".join(filter(None, sentences)):
        yield text


def without_hindsight(compared: Compared, scenario: Scenario) -> str:
    """A sentence on the trained deviators; empty where there are none."""
    case = compared.cases[scenario.variant]
    seeds = compared.results[scenario]
    span = compared.span
    if np.isnan(gain := mean(seeds, "gain_without_hindsight")):
        return ""
    kind = player_kind(case)
    who = f"the {kind}s, each on its own, gain"
    if len(case.players) == 1:
        who = "it gains"
    elif case.bidding is Bidding.NEEDS:
        who = "the average trader, on its own, gains"
    title = compared.title(scenario.agent, scenario.variant)
    text = f"By leaving {title} for a deviator that is trained without hindsight, {who}"
    if all(abs(seed.summary["gain_without_hindsight"]) < 0.5 for seed in seeds):
        return f"{text} nothing. A better learner might."
    text += f" {euros(gain)} {span}"
    if not np.isnan(share := mean(seeds, "gain_share_without_hindsight")):
        text += f", or {number(100 * share, 1)} % of the profit"
    if found := interval_of(seeds, "gain_without_hindsight"):
        doubt = "" if found.excludes_zero else ", which includes no gain"
        text += f" (95 % interval: {euros(found.low)} to {euros(found.high)}{doubt})"
    return f"{text}."


def upper_bound(compared: Compared, variant: str) -> str:
    """A sentence on the bound of a best response that is not exact; empty where there is none."""
    best = compared.agents_in(variant).get(BEST_RESPONSE)
    if not best or "upper_bound" not in best[0].summary or mean(best, "best_response_is_exact"):
        return ""
    found, bound = euros(mean(best, "profit")), euros(mean(best, "upper_bound"))
    return f"The best response earns {found} {compared.span}, and no bids can earn over {bound}."


def sign_of_cost(seeds: list[Result], span: str) -> str:
    """Say whether these days and seeds can tell if gaming raises the system cost or lowers it."""
    if (found := interval_of(seeds, "cost_of_gaming")) is None:
        return "A single day or week has no interval, so the cost of gaming has no known sign."
    ends = f"its 95 % interval runs from {euros(found.low)} to {euros(found.high)} {span}"
    if not found.excludes_zero:
        return f"The cost of gaming has no clear sign: {ends}."
    return f"The cost of gaming is clearly {'positive' if found.low > 0 else 'negative'}: {ends}."


def few_seeds(seeds: list[Result]) -> str:
    """A warning for many learners; empty with enough seeds."""
    if len(seeds) >= FEWEST_SEEDS:
        return ""
    return (
        f"Many learners end differently with each seed, and this run has only "
        f"{counted(len(seeds), 'seed')}: use --seeds {FEWEST_SEEDS} or more."
    )


def _explanations(case: Case) -> Iterator[str]:
    kind = player_kind(case)
    sample = len(sampled_players(case))
    steps = deviator_steps(case)
    yield (
        "What a player would add to its profit by other bids, while all others keep their "
        "strategies. With hindsight it knows each day in advance, which no bidder does."
    )
    if not steps:
        yield "The gain without hindsight needs a training.deviator_budget above 0."
        return
    learner = "policy iteration" if case.bidding is Bidding.PRICES else "the same kind of learner"
    yield (
        f"Without hindsight it learns anew from its own observations, by {learner} in {steps:,} "
        "steps, and switches if that earns more on the validation days. On the test days it may "
        "still lose, and a better learner might gain more."
    )
    if case.bidding is Bidding.NEEDS:
        yield f"The figures are for the average of {counted(sample, kind)}."
    elif sample < len(case.players):
        yield f"That figure is scaled up from {sample} of the {len(case.players)} {kind}s."
