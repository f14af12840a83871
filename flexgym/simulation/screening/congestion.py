"""Who relieves each binding line under truthful bids, and who is needed to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import PowerFlow
from flexgym.markets import Outcome
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Case, Party
from flexgym.simulation.day import TradingDay
from flexgym.simulation.flows import scheduled_flows
from flexgym.simulation.screening.probes import Probes, ownership
from flexgym.simulation.stages.redispatch import RedispatchSettings

_ROUNDING = 1e-3  # MW


@dataclass(frozen=True, slots=True)
class Congestion:
    """A line binds if it is overloaded before redispatch, and at its rating after it."""

    binding: IntArray  # (line,), periods
    relief: FloatArray  # (line, unit), MW off the line, summed over the periods in which it binds
    is_pivotal: BoolArray  # (party, period): whether redispatch falls short without it

    def relief_shares(self, party: Party) -> FloatArray:
        """(line,): its part of what all units do to relieve each line."""
        return self.relief[:, party.units].sum(axis=1) / (self.relief.sum(axis=1) + CONGESTED**2)


def congestion(case: Case, parties: Sequence[Party], slots: IntArray) -> Congestion:
    """In the first redispatch of these periods, in which every unit bids by its rule.

    A unit's relief is its move times its effect on the line, if all load made up for the move.
    """
    # A simulator opens its days at the first turn, which must not lie after redispatch.
    everywhere = case.config.strategic.model_copy(update={"markets": None})
    config = case.config.model_copy(update={"strategic": everywhere})
    probes = Probes(replace(case, config=config))
    lines = case.network.lines
    case, simulator, owns = probes.case, probes.simulator, ownership(case, parties)
    found = Congestion(
        np.zeros(len(lines.names), dtype=np.intp),
        np.zeros((len(lines.names), owns.shape[1])),
        np.zeros((len(parties), len(slots)), dtype=bool),
    )
    at = next((at for at, s in enumerate(case.stages) if isinstance(s, RedispatchSettings)), None)
    if at is None:
        return found
    power_flow = PowerFlow(case.network)
    for batch in probes.in_batches(len(slots)):
        day = simulator.open_periods(slots[batch, None])
        while day.played < at:
            day = simulator.play_stage(day, None)
        after = simulator.play_stage(day, None)
        moved = after.ledger[at].energy[:, 0]
        flow, flow_after = (scheduled_flows(case.grid, d.positions)[:, 0] for d in (day, after))
        is_full = np.sign(flow) * flow_after > lines.rating - _ROUNDING
        binds = is_full & (np.abs(flow) > lines.rating + CONGESTED)
        found.binding[:] += binds.sum(axis=0)
        some = np.flatnonzero(binds.any(axis=0))
        for line, effect in zip(some, _effects(case, power_flow, some), strict=True):
            relief = -np.sign(flow[binds[:, line], line, None]) * effect * moved[binds[:, line]]
            found.relief[line] += np.maximum(relief, 0).sum(axis=0)
        party, period = np.nonzero(owns @ (np.abs(moved) > _ROUNDING).T)
        usual = _shortfall(after.ledger[at].result)
        for trials, own in probes.batches(parties, party):
            short = _without(probes, day.branch(period[trials]), own)
            is_needed = short > usual[period[trials]] + _ROUNDING
            found.is_pivotal[party[trials], batch[period[trials]]] = is_needed
    return found


def _effects(case: Case, power_flow: PowerFlow, lines: IntArray) -> FloatArray:
    """(line, unit) MW on a line for each MW that a unit sends to the load of its island."""
    islands = power_flow.islands
    ptdf = power_flow.ptdf(lines)
    load = np.maximum(case.grid.load, 0) + CONGESTED
    to_load = islands.spread(islands.total(ptdf * load) / islands.total(load))
    return (ptdf - to_load)[:, case.grid.units.bus]


def _without(probes: Probes, day: TradingDay, own: BoolArray) -> FloatArray:
    """(trial,) MW by which the day's next stage falls short if these units offer nothing."""
    stage = probes.simulator.stages[day.played]
    offers = stage.offers(day, None)
    offers.volume[:, 0][own[:, offers.layout.unit]] = 0
    return _shortfall(stage.clear(day, offers))


def _shortfall(outcome: Outcome) -> FloatArray:
    return (outcome.unserved + outcome.spilled).sum(axis=(1, 2)) + outcome.overload[:, 0]
