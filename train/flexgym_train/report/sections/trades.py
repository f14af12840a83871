"""What strategic traders bid and get in the local markets."""

from math import ceil

import numpy as np
from matplotlib.figure import Figure

from flexgym.arrays import FloatArray
from flexgym.envs.grid_drawing import INK, OWN, QUIET
from flexgym.simulation.local_indicators import STRATEGIES, Trades
from flexgym_train.report.blocks import (
    Blocks,
    Heading,
    Note,
    Picture,
    Table,
    Terms,
)
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import COLOURS, WIDTH, add_legend, mark_bids, mark_days, tidy
from flexgym_train.report.sections.area import shown_by_the_hour
from flexgym_train.report.wording import mean, number
from flexgym_train.results import Results
from flexgym_train.tables import dates_of

_DAYS_SHOWN = 3
_MOST_NAMES = 50  # along an axis
_STRATEGIES = {
    "Between markets": "It sells in one kind of market at a higher price than it buys at in the "
    "other.",
    "Against day-ahead": "With no need to rebalance, it ends the hour with a position, and gains "
    "against the day-ahead price.",
    "Aggravating": "Its intraday trade adds to the area's overloads, and a later flexibility "
    "market takes a trade the other way.",
    "Price setting": "Its bid sets the price, and lies beyond its marginal cost.",
}


def spreads(compared: Compared) -> Blocks:
    if results := compared.with_arrays("trades"):
        yield Heading("Price spreads")
        yield Note(
            "The hourly price at the agents' buses, where there was trade: the median, the middle "
            "half, and 5 to 95 %."
        )
        description = "Prices above the day-ahead price, by market and scenario"
        yield Picture(_price_spreads(results), description)


def over_time(compared: Compared) -> Blocks:
    if not compared.with_arrays("trades"):
        return
    scenario = shown_by_the_hour(compared, "trades")
    case = compared.cases[scenario.variant]
    result = compared.results[scenario][0]
    by_market = {market: Trades(**arrays) for market, arrays in result.by_market("trades").items()}
    richest = int(result.by_player()["profit"].argmax())
    names = case.strategic_names
    yield Heading("Bids and prices over time")
    yield Note(
        f"{names[richest]}, who earns most in the scenario {scenario.name}, on the first test "
        "days. bids.csv has every agent's bids, awards and prices."
    )
    figure = _agent_trades(by_market, richest, dates_of(case)[:_DAYS_SHOWN])
    yield Picture(figure, "One agent's bids, awards and prices in each market and hour")
    yield Note(
        "Each agent's mean bid over all test days. One who sells in one market and buys in "
        "another trades on their difference."
    )
    yield Picture(_mean_bids(by_market, names), "Each agent's mean bid volume in each market")


def strategies(compared: Compared) -> Blocks:
    if not (results := compared.with_metric(f"strategy.{STRATEGIES[0]}")):
        return
    yield Heading("Strategies")
    yield Note(
        "The share of an agent's hours in which each appears. Several can appear at once, and the "
        "rules say nothing of intent."
    )
    rows = []
    for scenario, seeds in results.items():
        shares = [mean(seeds, f"strategy.{name}") for name in STRATEGIES]
        rows.append([scenario.name, *(f"{number(100 * share, 1)} %" for share in shares)])
    yield Table([["Scenario", *_STRATEGIES], *rows])
    yield Terms(_STRATEGIES)


def _mean_prices(price: FloatArray) -> FloatArray:
    """For each hour with a trade, the mean of the (day, hour, agent) prices that exist."""
    return np.nanmean(price[~np.isnan(price).all(axis=2)], axis=1)


def _price_spreads(results: Results) -> Figure:
    """Draw box plots of the hourly price above day-ahead, for each market and scenario."""
    rows = [
        (f"{market}: {scenario.name}", scenario, _mean_prices(trades["price"]))
        for scenario, seeds in results.items()
        for market, trades in seeds[0].by_market("trades").items()
    ]
    markets = list(dict.fromkeys(row[0].partition(":")[0] for row in rows))
    rows.sort(key=lambda row: markets.index(row[0].partition(":")[0]))
    figure = Figure((WIDTH, 1 + 0.29 * len(rows)), layout="constrained")
    axes = figure.add_subplot()
    agents = list(dict.fromkeys(s.agent for s in results))
    for place, (_, scenario, prices) in enumerate(rows):
        if prices.size:
            least, low, median, high, most = np.percentile(prices, [5, 25, 50, 75, 95])
            colour = COLOURS[agents.index(scenario.agent) % len(COLOURS)]
            axes.plot([least, most], [place, place], color=colour, lw=1)
            axes.barh(place, high - low, 0.6, low, color=colour)
            axes.plot(median, place, "|", color=INK, ms=12)
    axes.set_yticks(
        range(len(rows)),
        [label if traded.size else f"{label} (no trade)" for label, _, traded in rows],
    )
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="€/MWh above the day-ahead price")
    axes.axvline(0, color=INK, lw=0.6)
    tidy(axes)
    return figure


def _agent_trades(by_market: dict[str, Trades], agent: int, dates: list[str]) -> Figure:
    """Draw a row for each market: the agent's bid prices beside the market's, and its volumes."""
    figure = Figure((WIDTH, 1 + 1.6 * len(by_market)), layout="constrained")
    panels = figure.subplots(len(by_market), 2, sharex=True, sharey="col", squeeze=False)
    for (left, right), (market, trades) in zip(panels, by_market.items(), strict=True):
        bid, volume, award, price = (each[: len(dates), :, agent].ravel() for each in trades)
        hour = np.arange(len(bid)) + 0.5
        bids = volume != 0
        left.stairs(price, baseline=None, color=INK, lw=1, label="market price")
        mark_bids(left, hour[bids], bid[bids], award[bids], size=3.5)
        left.set_title(f"{market}: €/MWh above day-ahead", loc="left", size=10)
        right.stairs(volume, fill=True, color="#d9dde2", label="volume bid")
        right.stairs(award, fill=True, color=OWN, label="awarded")
        right.set_title(f"{market}: MW sold", loc="left", size=10)
        for axes in left, right:
            axes.axhline(0, color=QUIET, lw=0.6, zorder=0)
            mark_days(axes, dates, len(bid))
    handles, labels = zip(*(axes.get_legend_handles_labels() for axes in panels[0]), strict=True)
    add_legend(figure, 6, [*handles[0], *handles[1]], [*labels[0], *labels[1]])
    return figure


def _mean_bids(by_market: dict[str, Trades], names: list[str]) -> Figure:
    """Draw each agent's mean bid volume in each market."""
    figure = Figure((WIDTH, 3.6), layout="constrained")
    axes = figure.add_subplot()
    places = np.arange(len(names))
    for index, (market, trades) in enumerate(by_market.items()):
        colour = COLOURS[index % len(COLOURS)]
        marker = "osD^v"[index % 5]
        volume = trades.bid_volume.mean(axis=(0, 1))
        axes.plot(places, volume, marker, color=colour, ms=4.5, label=market)
    step = ceil(len(names) / _MOST_NAMES)
    axes.set_xticks(places[::step], names[::step], rotation=90, size=8, parse_math=False)
    axes.set(xlim=(-1, len(names)), ylabel="MW offered for sale")
    axes.axhline(0, color=INK, lw=0.6)
    axes.grid(axis="x", color="#e8eaed")
    tidy(axes)
    add_legend(figure, min(len(by_market), 5))
    return figure
