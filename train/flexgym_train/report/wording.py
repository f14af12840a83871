"""Figures as the report words them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.model.case import Bidding, Case
from flexgym_agents.catalogue import AGENTS
from flexgym_train.estimates import Estimate
from flexgym_train.gaming import Gaming
from flexgym_train.results import Result, Results, over_seeds
from flexgym_train.scenarios import BEST_RESPONSE, EVERYONE_ANTICIPATES, TRUTHFUL, Scenario

_SIZES = (1e9, " billion"), (1e6, " million"), (1.0, "")
_LABELS = {TRUTHFUL: "no gaming", EVERYONE_ANTICIPATES: "all producers anticipate"}


def mean(seeds: list[Result], metric: str) -> float:
    """Return a metric's mean over the seeds, or NaN if the scenario lacks it."""
    return float(over_seeds(seeds, metric).mean())


def number(value: float, digits: int) -> str:
    """Format a number with this many decimals and a true minus sign. NaN becomes a dash."""
    if np.isnan(value):
        return "–"
    rounded = round(value, digits) + 0.0  # the sum turns −0 into 0
    return f"{rounded:,.{digits}f}".replace("-", "−")


def euros(value: float) -> str:
    return f"{_sign(value)}€{abs(value):,.0f}"


def _sign(euros: float) -> str:
    return "−" if round(euros) < 0 else ""


def large_sum(value: float) -> str:
    """Format euros to three digits, as in €1.23 billion, €45.6 million or €789,000."""
    size, word = scale_of([value])
    return f"{_sign(value)}€{three_digits(abs(value) / size, is_whole=size == 1)}{word}"


def three_digits(value: float, is_whole: bool = False) -> str:
    """Format a number to about three digits. With `is_whole`, it has no decimals."""
    if abs(value) >= 100 or is_whole:
        return number(float(f"{value:.3g}"), 0)
    return number(value, 1 if abs(value) >= 10 else 2)


def scale_of(values: Iterable[float]) -> tuple[float, str]:
    """The unit in which the largest of these sums reads well, and the word for it."""
    largest = max(map(abs, values), default=0)
    for size, word in _SIZES:
        if largest >= size:
            return size, word
    return _SIZES[-1]


def with_interval(estimate: Estimate, words: str = "") -> str:
    """Format an estimate, as in "€45.6 million a year (31.0 to 60.2 million)".

    `words` stand before the bracket.
    """
    text = f"{large_sum(estimate.value)} {words}".strip()
    if estimate.low is None or estimate.high is None:
        return text
    size, word = scale_of([estimate.value])
    low = three_digits(estimate.low / size, is_whole=size == 1)
    high = three_digits(estimate.high / size, is_whole=size == 1)
    return with_range(text, low, high, word)


def with_range(text: str, low: str, high: str, unit: str = "") -> str:
    """Append "(low to high)" to a figure, unless both ends read the same."""
    return text if low == high else f"{text} ({low} to {high}{unit})"


def with_variant(text: str, link: str, variant: str) -> str:
    """Append a variant's name after a word such as "under", unless the run has no variants."""
    return f"{text} {link} {variant}" if variant else text


def after_variant(variant: str, text: str) -> str:
    """Put a variant's name in front of a label, unless the run has no variants."""
    return f"{variant}: {text}" if variant else text


def more_or_less(estimate: Estimate, span: str) -> str:
    """Format a clear difference, as in "€45.6 million a year less (31.0 to 60.2 million)"."""
    if estimate.value > 0:
        return with_interval(estimate, f"{span} more")
    return with_interval(-estimate, f"{span} less")


def energy(megawatt_hours: float) -> str:
    for size, unit in (1e6, "TWh"), (1e3, "GWh"):
        if megawatt_hours >= size:
            return f"{three_digits(megawatt_hours / size)} {unit}"
    return f"{megawatt_hours:,.0f} MWh"


def joined(names: Sequence[str], most: int = 4) -> str:
    """Join names as a sentence does: "a, b and c", or "a, b and 7 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    all_but_last = ", ".join(names[:-1])
    return " and ".join(filter(None, [all_but_last, *names[-1:]]))


def quoted(name: str) -> str:
    """A design's name within a headline."""
    return f"“{name}”"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def agent_title(agent: str) -> str:
    """Return what a sentence calls an agent. A user's own goes by its name."""
    return AGENTS[agent].title if agent in AGENTS else agent


def label(scenario: Scenario) -> str:
    """What a table or a plot calls a scenario."""
    agent = scenario.agent
    title = AGENTS[agent].title.removeprefix("the ") if agent in AGENTS else agent
    return after_variant(scenario.variant, _LABELS.get(agent, title))


def change(amount: float, base: float) -> str:
    """Format a change, as in "€500 (2.5 %) more". The share is of `base`, if that is positive."""
    if abs(amount) < 0.5:
        return "no more"
    text = euros(abs(amount))
    if base > 0.5:
        share = 100 * abs(amount) / base
        digits = 2 if share < 1 else 1
        text += f" ({share:,.{digits}f} %)"
    return f"{text} more" if amount > 0 else f"{text} less"


def regret(seeds: list[Result]) -> str:
    shares = 100 * over_seeds(seeds, "regret")
    return mean_and_range(shares, 2 if 0 < np.abs(shares).max() < 2 else 1, " %")


def mean_and_range(values: FloatArray, digits: int, unit: str) -> str:
    """The mean, and the range over the seeds if they differ."""
    if np.isnan(values).any():
        return "–"
    middle = number(float(values.mean()), digits)
    least = number(float(values.min()), digits)
    most = number(float(values.max()), digits)
    return with_range(f"{middle}{unit}", least, most)


def table_of_means(results: Results, labels: Mapping[str, str], digits: int) -> list[list[str]]:
    """A header, and a row for each scenario. `labels` names the metrics."""
    rows = [["Scenario", *labels.values()]]
    for scenario, seeds in results.items():
        cells = [number(mean(seeds, metric), digits) for metric in labels]
        rows.append([label(scenario), *cells])
    return rows


def occurring(results: Results, labels: Mapping[str, str]) -> dict[str, str]:
    """Keep the labels of those volumes that are more than zero, rounded, in some scenario."""
    return {
        metric: text
        for metric, text in labels.items()
        if any(mean(seeds, metric) >= 0.05 for seeds in results.values())
    }


def parts_of(results: Results, metric: str) -> dict[str, str]:
    """The metrics "metric.part" that any scenario has, each with its part."""
    names = (name for seeds in results.values() for name in seeds[0].summary)
    return {name: name.partition(".")[2] for name in names if name.startswith(f"{metric}.")}


def player_kind(case: Case) -> str:
    """What a sentence calls one of the case's players."""
    if case.bidding is Bidding.NEEDS:
        return "trader"
    return "firm" if any(player.is_firm for player in case.players) else "unit"


def players(case: Case) -> str:
    """The one player by name, or how many there are."""
    if len(case.players) == 1:
        return case.players[0].name
    return f"the {len(case.players)} strategic {player_kind(case)}s"


def condition(gaming: Gaming) -> str:
    """A clause that says who games and how, such as "if Coastal games alone"."""
    case = gaming.case
    agent = gaming.scenario.agent
    if not gaming.is_by_players:
        return "if all producers game" if gaming.is_by_all else "if only the rivals game"
    verb = "games" if len(case.players) == 1 else "game"
    text = f"if {players(case)} {verb}"
    if gaming.seeds[0].baseline:
        text += " too"
    elif len(case.players) == 1 and not case.rivals_game:
        text += " alone"
    if agent == BEST_RESPONSE:
        return text
    return f"{text}, with {agent_title(agent)}"
