"""The table of all scenarios, which the command line prints too."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from flexgym.io.phrases import counted
from flexgym_agents.best_response import is_exact
from flexgym_train.report.blocks import Blocks, Heading, Note, Table
from flexgym_train.report.compared import Compared
from flexgym_train.report.wording import (
    euros,
    mean,
    mean_and_range,
    number,
    occurring,
    with_range,
    with_variant,
)
from flexgym_train.results import Result, interval_of, over_seeds
from flexgym_train.scenarios import BEST_RESPONSE, HINDSIGHT

Cell = Callable[[list[Result]], str]
_DIFFERENCES = "extra_profit", "cost_of_gaming"
_UNCLEAR = "*"


def section(compared: Compared) -> Blocks:
    if compared.has("days_for_the_year"):
        yield Heading("The average test day")
    elif compared.rankings:
        yield Heading("Every scenario")
    yield Table(rows(compared))
    yield Note(" ".join(_explanations(compared)))


def rows(compared: Compared) -> list[list[str]]:
    """A header, and a row for each scenario."""
    columns = _columns(compared)
    table = [["Scenario", *columns]]
    for scenario, seeds in compared.results.items():
        name = f"{scenario.name} (not settled)" if mean(seeds, "settled") < 1 else scenario.name
        table.append([name, *(cell(seeds) for cell in columns.values())])
    return table


def with_interval(
    seeds: list[Result], metric: str, digits: int = 0, unit: str = "", scale: float = 1
) -> str:
    """The mean over the seeds, with its interval in brackets if it has one that shows."""
    text = number(scale * mean(seeds, metric), digits)
    if np.isnan(mean(seeds, metric)):
        return text
    if found := interval_of(seeds, metric):
        low, high = (number(scale * end, digits) for end in (found.low, found.high))
        return with_range(text + unit, low, high)
    return text + unit


def _columns(compared: Compared) -> dict[str, Cell]:
    has = compared.has
    has_players = any(case.players for case in compared.cases.values())
    on_schedule, has_orders = has("area_cost"), has("trading_margin")
    money = [  # the metric, its label, and whether it is shown
        ("profit", "Profit", has_players),
        ("extra_profit", "Extra profit", has_players),
        ("trading_margin", "Trading margin", has_orders),
        ("imbalance_cost", "Imbalance cost", has_orders),
        ("system_cost", "Operator's cost" if on_schedule else "System cost", not has_orders),
        ("cost_of_gaming", "Cost of gaming", has_players),
        ("resource_cost", "Resource cost", on_schedule),
        ("area_cost", "Of it in the area", on_schedule),
        ("social_surplus", "Social surplus", has("social_surplus")),
        ("gain_from_deviating", "Gain from deviating", has("units_content")),
    ]
    columns: dict[str, Cell] = {}
    for metric, label, is_shown in money:
        if is_shown:
            columns[f"{label} ({compared.money_unit})"] = partial(_mean, metric, digits=0)
    if on_schedule and occurring(compared.results, {"overload": ""}):
        columns["Overload left (MWh/day)"] = partial(_mean, "overload", digits=1)
    if has("units_content"):
        columns["Of profit"] = partial(_percent, "gain_share", digits=1)
    if has_orders and has("gap_closed"):
        columns["Share of hindsight's gain"] = partial(_percent, "gap_closed", digits=0)
    elif has("regret"):
        columns["Regret"] = _regret
    return columns


def _mean(metric: str, seeds: list[Result], digits: int) -> str:
    text = with_interval(seeds, metric, digits)
    return text + _UNCLEAR if _is_unclear(seeds, metric) else text


def _is_unclear(seeds: list[Result], metric: str) -> bool:
    """Whether a figure looks like a difference, although its interval includes zero."""
    found = interval_of(seeds, metric) if metric in _DIFFERENCES else None
    return found is not None and not found.excludes_zero and found.high - found.low >= 1


def _percent(metric: str, seeds: list[Result], digits: int) -> str:
    if interval_of(seeds, metric):
        return with_interval(seeds, metric, digits, unit=" %", scale=100)
    return mean_and_range(100 * over_seeds(seeds, metric), digits, " %")


def _regret(seeds: list[Result]) -> str:
    is_small = 0 < np.abs(over_seeds(seeds, "regret")).max() < 0.02
    return _percent("regret", seeds, digits=2 if is_small else 1)


def _explanations(compared: Compared) -> Iterator[str]:
    """Yield those sentences of the note below the table that apply to this run."""
    yield "Means over the test days and the seeds."
    yield from _on_intervals(compared)
    yield from _on_money(compared)
    yield from _on_regret(compared)


def _on_intervals(compared: Compared) -> Iterator[str]:
    scenarios = compared.results.values()
    if compared.has("extra_profit.low"):
        yield "Brackets hold 95 % intervals, from a bootstrap over the weeks and the seeds."
    if any(_is_unclear(seeds, metric) for seeds in scenarios for metric in _DIFFERENCES):
        yield f"{_UNCLEAR} The interval includes zero, so these days and seeds show no difference."
    if not all("extra_profit.low" in seeds[0].summary for seeds in scenarios):
        yield (
            "A single day or week has no interval, so the figures of one may not hold for others; "
            "brackets beside them hold the range over the seeds."
        )


def _on_money(compared: Compared) -> Iterator[str]:
    cases = compared.cases.values()
    if any(len(case.players) > 1 for case in cases):
        yield "Profit is that of all strategic players together."
    if compared.has("production_cost"):
        yield (
            "The system cost is what all markets pay to producers, plus the value of unserved load."
        )
    if compared.has("area_cost"):
        yield (
            "The operator's cost is what it pays for flexibility at the market's prices, for "
            "redispatch, and as a penalty on overload that is left. The resource cost counts the "
            "participants' flexibility at their own bids instead, and no penalty."
        )
    if any(case.players for case in cases):
        yield (
            "Extra profit and the cost of gaming are measured against truthful bidding "
            "(no-learning) on the same days."
        )
    if compared.has("social_surplus"):
        yield "Profit and surplus are at true cost, flexibility costs included."
    if compared.has("trading_margin"):
        yield (
            "Profit is the trading margin over the day-ahead price, less the imbalance cost, plus "
            "the day-ahead value of the forecast error, which is the same for all."
        )


def _on_regret(compared: Compared) -> Iterator[str]:
    has = compared.has
    single = [case for case in compared.cases.values() if len(case.players) == 1]
    agents = {scenario.agent for scenario in compared.results}
    if HINDSIGHT in agents:
        yield (
            "Hindsight searches a menu of orders while it knows the future. The best plan with "
            "hindsight may earn more, and no policy can earn more than that plan."
        )
    if BEST_RESPONSE in agents and single:
        yield (
            "Regret is the share of the best response's profit that a policy misses. The best "
            "response knows each day in advance, which no bidder does."
        )
        if all(map(is_exact, single)):
            yield "Here it is exact."
        else:
            yield "Here it is a lower bound, so the true regret may be higher."
            if has("upper_bound"):
                yield _bounds(compared)
            else:
                yield "No upper bound is known for this case."
    if has("mixed"):
        yield "The equilibrium's figures are expected values over the players' random bids."
    if single and not has("regret") and not has("trading_margin"):
        yield "Regret needs the scenario best-response."
    if has("settled"):
        yield (
            "With several players, a best response is iterated: each in turn answers the others' "
            "bids. It is a baseline and no upper bound."
        )
    if has("regret") and compared.with_arrays("trades"):
        training = compared.case.config.training
        yield (
            "A trader's regret is the share that it misses of what it could have earned by "
            "changing its bids alone, with hindsight. It is a lower bound, from a search on up to "
            f"{counted(training.regret_days, 'test day')} for up to "
            f"{counted(training.regret_agents, 'trader')}."
        )


def _bounds(compared: Compared) -> str:
    bounds = [
        with_variant(euros(mean(seeds, "upper_bound")), "in", scenario.variant)
        for scenario, seeds in compared.with_metric("upper_bound").items()
    ]
    return f"No bids can earn more than {', '.join(bounds)} {compared.span}."
