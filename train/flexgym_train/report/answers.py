"""The three answers that open a report: who can game, who pays how much, and what to change.

A difference is named only where its interval excludes zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from flexgym.model.case import Case
from flexgym_train.estimates import Estimate
from flexgym_train.gaming import Gaming
from flexgym_train.intervals import calendar_weeks
from flexgym_train.ranking import Standing, in_order
from flexgym_train.report.compared import Compared
from flexgym_train.report.sections import assumptions, strategy
from flexgym_train.report.sections.incidence import OPERATOR, largest_gainers
from flexgym_train.report.sections.ranking import ranked_agents, ranked_when
from flexgym_train.report.wording import (
    capitalised,
    condition,
    joined,
    large_sum,
    mean,
    more_or_less,
    percent,
    player_kind,
    players,
    quoted,
    with_interval,
)
from flexgym_train.scenarios import LEARNERS, TRUTHFUL

_SMALL = 0.02  # of the figure in a headline: a smaller one beside it goes unsaid
_ENOUGH_WEEKS = 8  # of test days, as a whole year gives by default
_MUCH = 0.25  # of a gain: if so much is earned at a price limit, the answer says so


@dataclass(frozen=True, slots=True)
class Answer:
    """One of the three answers: its first sentence, and those that follow it."""

    question: str
    headline: str
    details: list[str]


def answers(compared: Compared) -> list[Answer]:
    """Answer the three questions for the reference design. Where no plant games, return none."""
    if not compared.gaming[compared.reference]:
        return []
    found = []
    for question, sentences in (
        ("Who can game?", _who_can_game),
        ("Who pays, and how much?", _what_it_costs),
        ("What should change?", _what_to_change),
    ):
        headline, *details = sentences(compared)
        found.append(Answer(question, headline, details))
    return found


def basis(compared: Compared) -> str:
    """Return the note below the answers, which explains gaming, the intervals and the data."""
    leading = compared.leading_gaming(compared.reference)
    sentences = ["To game is to bid otherwise than at cost, in order to earn more."]
    if leading[0].cost.low is None:
        sentences.append("One week of days gives no intervals, so any figure may be chance.")
    elif any(each.cost.low != each.cost.high for each in leading):
        sentences.append("Brackets hold 95 % intervals.")
    if compared.reference != next(iter(compared.cases)):
        sentences.append(
            f"The answers start from {quoted(compared.reference)}, in which gaming costs most."
        )
    return " ".join([*sentences, *assumptions.data(compared)])


def _who_can_game(compared: Compared) -> Iterator[str]:
    """Yield the sentences of the first answer. The players come first, unless only others gain."""
    leading = compared.leading_gaming(compared.reference)
    first, *others = sorted(
        leading, key=lambda g: (not _is_clearly_positive(g.gain), not g.is_by_players)
    )
    under = f" under {quoted(compared.reference)}" if compared.reference else ""
    yield from _gain(compared, first, under)
    for gaming in others:
        yield from _gain(compared, gaming, under="")
    if len(first.case.players) == 1 and any(gaming.is_by_players for gaming in leading):
        yield f"No other {player_kind(first.case)} was tried alone."


def _gain(compared: Compared, gaming: Gaming, under: str) -> Iterator[str]:
    describe = _gain_of_players if gaming.is_by_players else _gain_of_others
    return describe(compared, gaming, under)


def _gain_of_players(compared: Compared, gaming: Gaming, under: str) -> Iterator[str]:
    case = gaming.case
    variant = gaming.scenario.variant
    gain = with_interval(gaming.gain, compared.long_span(variant))
    if not _is_clearly_positive(gaming.gain):
        title = compared.title(gaming.scenario.agent, variant)
        yield f"No clear gain was found for {players(case)}{under}, with {title}."
    elif len(case.players) == 1:
        yield f"{players(case)} can. Alone, it gains {gain}{under}."
    else:
        yield f"{capitalised(players(case))} can. Together, they gain {gain}{under}."
    yield from strategy.in_brief(gaming)
    yield from _in_other_designs(compared, gaming)


def _gain_of_others(compared: Compared, gaming: Gaming, under: str) -> Iterator[str]:
    when = capitalised(condition(gaming)) + under
    if not _is_clearly_positive(gaming.gain):
        yield f"{when}, they gain nothing clear."
        return
    gain = with_interval(gaming.gain, compared.long_span(gaming.scenario.variant))
    names = largest_gainers(gaming)
    led = f", led by {joined(names)}" if len(names) > 1 else ""
    yield f"{when}, they gain {gain}{led}."


def _in_other_designs(compared: Compared, alone: Gaming) -> Iterator[str]:
    """Say what the same players gain with the same agent under the other designs."""
    gains = {}
    for variant, case in compared.cases.items():
        has_same_players = case.player_names == alone.case.player_names
        has_same_span = compared.long_span(variant) == compared.long_span(compared.reference)
        if has_same_players and has_same_span:
            for gaming in compared.gaming[variant]:
                if gaming.scenario.agent == alone.scenario.agent and gaming is not alone:
                    gains[variant] = gaming.gain
    clear = {variant: gain.value for variant, gain in gains.items() if _is_clearly_positive(gain)}
    if clear:
        most = max(clear, key=clear.__getitem__)
        if len(gains) == 1:
            yield f"Under {most}, the gain is {large_sum(clear[most])}."
        else:
            yield (
                f"{len(clear)} of the {len(gains)} other designs leave a gain, of up to "
                f"{large_sum(clear[most])} under {most}."
            )
    elif gains:
        yield f"There is no clear gain under {joined(list(gains))}."


def _what_it_costs(compared: Compared) -> Iterator[str]:
    span = compared.long_span(compared.reference)
    leading = compared.leading_gaming(compared.reference)
    dearest, *others = sorted(leading, key=lambda each: not each.cost.is_clear)
    if not dearest.cost.is_clear:
        yield "These runs show no clear cost to consumers."
        if dearest.cost.low is not None and dearest.cost.high and dearest.cost.high >= 1:
            ends = f"{large_sum(dearest.cost.low)} and {large_sum(dearest.cost.high)}"
            yield f"{capitalised(condition(dearest))}, the change lies between {ends} {span}."
    else:
        yield f"Consumers pay {more_or_less(dearest.cost, span)} {condition(dearest)}."
    yield from _where_it_goes(dearest)
    yield from _at_the_limits(dearest)
    for gaming in others:
        if gaming.cost.is_clear:
            cost = more_or_less(gaming.cost, span)
            yield f"{capitalised(condition(gaming))}, consumers pay {cost}."
            yield from _at_the_limits(gaming)
        else:
            yield f"{capitalised(condition(gaming))}, consumers' cost does not clearly change."
    harmless = [
        variant
        for variant, found in compared.gaming.items()
        if found and all(abs(each.cost.value) < _SMALL * dearest.cost.value for each in found)
        if compared.cases[variant].player_names == dearest.case.player_names
    ]
    if harmless and dearest.cost.is_clear:
        yield f"Under {joined(harmless)}, this gaming costs them next to nothing."


def _where_it_goes(gaming: Gaming) -> Iterator[str]:
    """Say which bills change, what other producers gain or lose, and what is wasted."""
    scale = max(abs(gaming.cost.value), abs(gaming.gain.value))

    def notable(*metrics: str) -> float:
        """Return the change in these metrics, or 0 if it is too small or unclear to mention."""
        change = gaming.change(*metrics)
        return change.value if change.is_clear and abs(change.value) > _SMALL * scale else 0

    bills = {
        "their energy bill": notable("consumers_cost.energy"),
        "the grid operator's bill": notable(*OPERATOR),
        "the levy for subsidies": notable("consumers_cost.support"),
    }
    moves = [
        f"{bill} {'rises' if value > 0 else 'falls'} by {large_sum(abs(value))}"
        for bill, value in bills.items()
        if value
    ]
    if moves:
        yield f"{capitalised(', and '.join(moves))}."
    if gaming.is_by_players and (others := notable("others_profit")):
        yield f"Other producers {'gain' if others > 0 else 'lose'} {large_sum(abs(others))}."
    if (waste := notable("resource_cost")) > 0:
        yield f"{large_sum(waste)} is wasted on a dearer supply."
    elif gaming.cost.is_clear and abs(gaming.change("resource_cost").value) <= _SMALL * scale:
        yield "This moves money, and wastes next to no fuel."


def _at_the_limits(gaming: Gaming) -> Iterator[str]:
    if (share := mean(gaming.seeds, "share_at_price_limits")) >= _MUCH:
        yield (
            f"{percent(share)} of the gain of {players(gaming.case)} is earned at the price floor "
            "or cap, so this figure depends on those limits."
        )


def _what_to_change(compared: Compared) -> Iterator[str]:
    agents = ranked_agents(compared)
    order = in_order(compared.rankings[agents[0]], "consumers_cost") if agents else {}
    if not order:
        yield from _without_a_ranking(compared)
        return
    reference = compared.reference
    span = compared.long_span(compared.reference)
    agent = agents[0]
    best, *tied = _in_place(order, 1)
    when = ranked_when(compared, agent)
    if order[best].change.low is None:
        yield "These runs cannot tell the designs apart."
        yield from _way_to_an_interval(compared.cases[reference])
        return
    if compared.lacks_seeds(agent):
        yield "One seed cannot tell the designs apart."
        yield "Run again with --seeds 5."
        return
    if order[reference].place == 1:
        yield f"No design that was tried clearly costs consumers less than {quoted(reference)}."
        best = reference
        case = compared.cases[reference]
        weeks = len(set(calendar_weeks(case.days, case.splits["test"]).tolist()))
        if 1 < weeks < _ENOUGH_WEEKS:
            yield f"With only {weeks} weeks of test days the intervals are wide. More may tell."
    else:
        saving = more_or_less(order[best].change, span)
        yield f"Choose {quoted(best)}. Consumers then pay {saving}, {when}."
        yield f"That is the most of {len(order)} designs, each set against {reference}."
        if tied:
            yield f"The runs cannot tell it from {joined(tied)}."
        yield from _without_gaming(compared, agent, best, order[best].change)
        yield from _runners_up(order, reference)
    behind = [name for name, each in order.items() if each.place > order[reference].place]
    if worse := [name for name in behind if _is_clearly_positive(order[name].change)]:
        yield f"{capitalised(when)}, consumers pay more under {joined(worse)}."
    yield from _by_other_agents(compared, agents[1:], best)
    yield from _by_resource_cost(compared, agent, best)


def _way_to_an_interval(case: Case) -> Iterator[str]:
    """Say how to get test days in two calendar weeks, which is the least for an interval."""
    yield "The test days lie in one calendar week, and an interval needs two or more."
    weeks = calendar_weeks(case.days, case.days.selections["all"])
    if weeks.min() == weeks.max():
        yield "Play more days: use a longer series, or lift days.count and days.end if set."
        return
    yield f"Use a longer series, or set days.held_out_weeks=0 to test on all {len(weeks)} days."
    if any(agent in LEARNERS for agent in case.config.training.agents):
        yield "With that setting, a learner is tested on the days on which it has trained."


def _without_a_ranking(compared: Compared) -> Iterator[str]:
    case = compared.cases[compared.reference]
    if len(compared.cases) > 1:
        yield "This run does not rank its variants."
        yield "If they are designs for one system, set rank_variants: true."
    else:
        yield "This run tries one design, so it cannot say."
        if any(stage.label == "redispatch" and stage.takes_bids for stage in case.stages):
            yield "To rank the remedies for this system, run it again with --set variants=remedies."
        else:
            yield "To rank other designs, list them under sweep."


def _without_gaming(compared: Compared, agent: str, best: str, change: Estimate) -> Iterator[str]:
    """Say what the best design saves without gaming, as it can also shift producers' rents."""
    anyway = in_order(compared.rankings[TRUTHFUL], "consumers_cost")[best].change
    if agent != TRUTHFUL and _is_clearly_positive(-anyway) and anyway.value / change.value > _MUCH:
        yield f"Even if nobody gamed, it would save them {large_sum(-anyway.value)}."


def _runners_up(order: dict[str, Standing], reference: str) -> Iterator[str]:
    savings = [
        f"{name} ({large_sum(-each.change.value)})"
        for name, each in order.items()
        if 1 < each.place < order[reference].place and _is_clearly_positive(-each.change)
    ]
    if savings:
        come = "savings come" if len(savings) > 1 else "saving comes"
        yield f"The next largest {come} from {joined(savings[:3])}."


def _by_other_agents(compared: Compared, agents: list[str], best: str) -> Iterator[str]:
    for gaming in compared.leading_gaming(compared.reference):
        if gaming.scenario.agent in agents:
            order = in_order(compared.rankings[gaming.scenario.agent], "consumers_cost")
            if order[best].place > 1:
                yield f"But {condition(gaming)}, {next(iter(order))} is cheaper than {best}."


def _by_resource_cost(compared: Compared, agent: str, best: str) -> Iterator[str]:
    order = in_order(compared.rankings[agent], "resource_cost")
    frugal = next(iter(order))
    if all(each.place == 1 for each in order.values()):
        yield "In the use of fuel and other resources, the designs do not clearly differ."
    elif order[best].place == 1:
        yield f"No design clearly uses less fuel and other resources than {best}."
    else:
        waste = large_sum(order[best].cost.value - order[frugal].cost.value)
        yield f"But {best} uses {waste} more in fuel and other resources than {frugal}."


def _in_place(order: dict[str, Standing], place: int) -> list[str]:
    return [name for name, standing in order.items() if standing.place == place]


def _is_clearly_positive(estimate: Estimate) -> bool:
    return estimate.is_clear and estimate.value > 0
