"""Where a grid congests under truthful bids."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Case
from flexgym.simulation.flows import day_ahead_flows
from flexgym.simulation.simulator import Simulator
from flexgym.simulation.stages.redispatch import RedispatchSettings

_SURVEYED_BUS_DAYS = 50_000  # a year of a 118-bus grid, and fewer days of a larger one


@dataclass(frozen=True, slots=True)
class Survey:
    """Truthful day-ahead trading and redispatch, over training days."""

    turned_down: FloatArray  # (unit,), MWh a day
    turned_up: FloatArray  # (unit,), MWh a day
    output: FloatArray  # (unit,), MWh a day
    congested_days: float  # share
    highest_loading: float  # of any line after the day-ahead market, as a share of its rating


def survey(case: Case) -> Survey:
    days = case.days.splits["train"]
    network = case.grid.network
    most = _SURVEYED_BUS_DAYS // len(network.buses)
    if case.config.version > 1:  # which has whole days, of six times as many periods or more
        most = most * 4 // case.days.periods
    days = days[:: -(-len(days) // max(most, 2))]
    redispatch = RedispatchSettings(market="redispatch", pricing="nodal")
    case = case.truthful().with_stages([case.stages[case.day_ahead_index], redispatch])
    simulator, highest = Simulator(case), []
    congested: list[bool] = []
    down, up, output = np.zeros((3, len(case.strategies)))
    for batch in case.in_batches(days):
        day = simulator.play_by_rule(batch)
        sold, moved = day.ledger[:2]
        down += np.maximum(-moved.energy, 0).sum(axis=(0, 1))
        up += np.maximum(moved.energy, 0).sum(axis=(0, 1))
        output += np.maximum(sold.energy, 0).sum(axis=(0, 1))
        loading = np.abs(day_ahead_flows(case, day)) / (network.lines.rating + CONGESTED)
        fullest = loading.max(axis=(1, 2), initial=0)
        # A link is never overloaded, so its congestion shows only in what redispatch moves.
        is_moved = np.abs(moved.energy).max(axis=(1, 2)) > CONGESTED
        congested += ((fullest > 1) | (is_moved & bool(len(network.links)))).tolist()
        highest += fullest.tolist()
    per_day = case.days.hours / len(days)
    share = float(np.mean(congested))
    return Survey(down * per_day, up * per_day, output * per_day, share, max(highest))


def congestion_note(case: Case, found: Survey) -> str:
    """Says how often the grid congests and, if never, which setting tightens it."""
    if found.congested_days:
        return f"Truthful bids congest the grid on {found.congested_days:.0%} of training days."
    if case.stages[case.day_ahead_index].sees_every_line:
        return "The nodal day-ahead market respects every line, so it leaves nothing to redispatch."
    if not case.grid.network.lines.names:
        return "The grid has no lines, so nothing congests."
    if not found.highest_loading:
        return "The grid never congests: no line with a rating carries power. Rate its lines."
    factor = 0.8 * found.highest_loading * case.config.line_rating_factor
    return (
        f"Truthful bids never congest the grid: its fullest line reaches "
        f"{found.highest_loading:.0%} of its rating. To tighten it, set "
        f"line_rating_factor={factor:.2g}."
    )
