"""Transfer capacities that the grid can carry, from the nodal dispatch of training days.

Each direction of a border gets one figure for the whole year:

1. The same periods are cleared under truthful bids, once nodally and once by zones with the summed
ratings of their tie lines.
2. The capacity is the limit on the zonal flow that leaves the least absolute difference to the
nodal flow.
3. In a direction that the grid never limits, it is the trade at which the first tie line is full.
4. If a zone would then shed load or spill on a day on which a nodal market does not, capacities
rise until it does not.

Congestion within a zone remains, and so does some redispatch.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import Network, PowerFlow
from flexgym.grid.shift_keys import shift_keys
from flexgym.markets.auction import Design
from flexgym.model.case import Case
from flexgym.simulation.day import TradingDay
from flexgym.simulation.flows import scheduled_flows
from flexgym.simulation.simulator import Simulator
from flexgym.simulation.stages.day_ahead import DayAheadSettings

Pair = tuple[int, int]  # from one zone to another

_MOST_PERIODS = 1500
_BUS_PERIODS = 600_000  # that a sample may have
_SLOPES_COST = 10  # times as much to clear
_ROUNDING = 1e-3  # MW
_RAISES = 10  # steps by which capacities grow until every zone can be supplied


@dataclass(frozen=True, slots=True)
class Dispatch:
    """A truthful day-ahead market, on its own, in some periods."""

    price: FloatArray  # (period, bus), €/MWh
    output: FloatArray  # (period, unit), MW
    flow: FloatArray  # (period, line), MW
    shortfall: FloatArray  # (period,), MW of load that is shed and of generation that is spilled


def sampled_slots(case: Case) -> IntArray:
    """Periods of the training days: all of them, or as many as clear within a second or two."""
    slots = case.days.slots(case.splits["train"]).ravel()
    slots = slots[case.days.exists.take(slots)]
    effort = len(case.network.buses) * (_SLOPES_COST if case.grid.units.slope.any() else 1)
    most = min(_MOST_PERIODS, max(_BUS_PERIODS // effort, 100))
    return np.sort(np.random.default_rng(0).permutation(slots)[:most])


def dispatch(case: Case, design: Design, slots: IntArray) -> Dispatch:
    """Clear these periods under truthful bids."""
    parts = []
    for day in _cleared(case, design, slots):
        flow = scheduled_flows(case.grid, day.positions)
        parts.append((day.day_ahead_price, day.positions.output, flow, _shortfall(day)))
    return Dispatch(*(np.concatenate(arrays)[:, 0] for arrays in zip(*parts, strict=True)))


def carried_capacities(case: Case, nodal: Dispatch) -> dict[Pair, float]:
    """MW for each border whose capacity is not stated.

    Each is the limit that brings the zonal market's flow across the border nearest to that of the
    nodal market. They are raised if a zone would otherwise run short on any day.

    Args:
        case: With the zones.
        nodal: Its nodal dispatch in the `sampled_slots`.
    """
    network = case.network
    borders = case.network.borders()
    pairs = zip(borders.source.tolist(), borders.sink.tolist(), strict=True)
    unstated = [pair for pair in pairs if pair not in network.transfer_capacity]
    if not unstated:
        return {}
    crossing = np.array([_crossing(network, pair) for pair in unstated])
    wanted = crossing @ dispatch(case, "zonal", sampled_slots(case)).flow.T
    carried = crossing @ nodal.flow.T
    full = _until_a_tie_line_is_full(case, unstated, crossing)
    capacity = np.array([_best_limit(*each) for each in zip(wanted, carried, full, strict=True)])
    capacity = _sufficient(case, unstated, crossing, capacity)
    return dict(zip(unstated, capacity.round(3).tolist(), strict=True))


def left_to_redispatch(case: Case, nodal: Dispatch) -> float:
    """The MW by which units differ between the zonal and the `nodal` dispatch, on average."""
    zonal = dispatch(case, "zonal", sampled_slots(case))
    return float(np.abs(zonal.output - nodal.output).sum(axis=1).mean())


def on_network(case: Case, network: Network) -> Case:
    """The case with other zones or transfer capacities."""
    return replace(case, grid=replace(case.grid, network=network))


def _crossing(network: Network, pair: Pair) -> FloatArray:
    """(line,): +1 for a line that runs from the first zone to the second, −1 for the way back."""
    source, sink = network.zone_of_bus[[network.lines.source, network.lines.sink]]
    forward: BoolArray = (source == pair[0]) & (sink == pair[1])
    backward: BoolArray = (source == pair[1]) & (sink == pair[0])
    return forward.astype(float) - backward


def _until_a_tie_line_is_full(case: Case, pairs: list[Pair], crossing: FloatArray) -> FloatArray:
    """(border,) MW across it, if the plants of one zone supply the other on an empty grid."""
    keys = shift_keys(case.grid, "capacity")
    power_flow = PowerFlow(case.network)
    limits = []
    for (source, sink), direction in zip(pairs, crossing, strict=True):
        ties = np.flatnonzero(direction)
        share = direction[ties] * (power_flow.ptdf(ties) @ (keys[source] - keys[sink]))
        rating = case.network.lines.rating[ties]
        if share.sum() <= _ROUNDING:  # the trade takes other ways
            limits.append(rating.min())
        else:
            limits.append((rating * share.sum() / np.maximum(np.abs(share), 1e-12)).min())
    return np.array(limits)


def _best_limit(wanted: FloatArray, carried: FloatArray, full: float) -> float:
    """The cap on (period,) MW `wanted` that leaves the least absolute difference to `carried`."""
    is_limited = wanted > np.maximum(carried, 0) + _ROUNDING
    if not is_limited.any():
        return max(full, carried.max())
    limits = np.unique(np.maximum(carried[is_limited], 0))[::-1]
    difference = np.abs(np.minimum(wanted, limits[:, None]) - carried).sum(axis=1)
    return float(limits[np.argmax(difference < difference.min() + _ROUNDING)])


def _sufficient(
    case: Case, pairs: list[Pair], crossing: FloatArray, capacity: FloatArray
) -> FloatArray:
    """Capacities with which the zonal market sheds and spills no more than the nodal one."""

    def shortfall(limits: FloatArray, slots: IntArray) -> FloatArray:
        stated = case.network.transfer_capacity | dict(zip(pairs, limits.tolist(), strict=True))
        days = _cleared(
            on_network(case, replace(case.network, transfer_capacity=stated)), "zonal", slots
        )
        return np.concatenate([_shortfall(day)[:, 0] for day in days])

    slots = np.flatnonzero(case.days.exists)
    short = shortfall(capacity, slots)
    worst = np.argsort(-short, kind="stable")[: len(sampled_slots(case))]
    slots = slots[worst[short[worst] > _ROUNDING]]
    if not slots.size:
        return capacity
    nodal = dispatch(case, "nodal", slots)
    enough = np.maximum(capacity, (crossing @ nodal.flow.T).max(axis=1) + _ROUNDING)
    lacking = np.where(np.isfinite(capacity), enough, 0) - np.nan_to_num(capacity, posinf=0)
    for step in range(_RAISES):
        limits = capacity + lacking * step / _RAISES
        if (shortfall(limits, slots) <= nodal.shortfall + _ROUNDING).all():
            return limits
    return enough


def _cleared(case: Case, design: Design, slots: IntArray) -> Iterator[TradingDay]:
    """Batches of days of one period."""
    market = DayAheadSettings(market="day-ahead", design=design)
    simulator = Simulator(case.truthful().with_stages([market]))
    days = len(case.in_batches(np.arange(len(case.days)))[0])
    size = days * case.days.periods
    for start in range(0, len(slots), size):
        day = simulator.open_periods(slots[start : start + size, None])
        yield day if simulator.is_over(day) else simulator.play(day, None)


def _shortfall(day: TradingDay) -> FloatArray:
    outcome = day.ledger[0].result
    return (outcome.unserved + outcome.spilled).sum(axis=-1)
