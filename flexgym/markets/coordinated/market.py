"""Rounds of trades between the broker and the operator, after Wu and Varaiya.

Method A cannot zigzag. The lines that bind a proposal are still full after its curtailment, which
fills one more. So the next proposal is dearer, or ranks later by the tie rules, and no set of
announced lines comes twice. For that, ties are broken from the opening schedule in every round.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import Network
from flexgym.markets.bids import CONGESTED, Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.coordinated.broker import Broker, Proposer
from flexgym.markets.coordinated.operator import Operator
from flexgym.markets.coordinated.plans import Plans

Method = Literal["A", "B"]
_ENDLESS = 10_000  # trades


@dataclass(frozen=True, slots=True)
class TradingOutcome(Outcome):
    """Awards are net changes, and prices are those of the last proposal."""

    kept: FloatArray  # (...), share of the opening schedule that the first curtailment left
    surplus: FloatArray  # (..., trade), €/h of each trade as proposed; NaN after the last
    accepted: FloatArray  # (..., trade), share of each trade; NaN after the last
    payment: FloatArray  # (..., owner), €/h received
    consumers: FloatArray  # (...), €/h received by inelastic load


class CoordinatedMarket:
    """Method A first curtails the schedule to what the grid carries, and B takes it as it is."""

    def __init__(
        self, network: Network, limits: PriceLimits, method: Method, max_trades: int | None = None
    ) -> None:
        self._broker, self._operator = self._parties(network, limits)
        self._lost_load, self._method = limits.lost_load, method
        self._max_trades = max_trades or _ENDLESS

    def _parties(self, network: Network, limits: PriceLimits) -> tuple[Proposer, Operator]:
        return Broker(network, limits), Operator(network)

    def trade(
        self, bids: Bids, schedule: Schedule, owners: Groups, position: FloatArray
    ) -> TradingOutcome:
        """Each owner has at most one bid a side, and holds (…, owner) MW of the schedule."""
        lead = schedule.load.shape[:-1]

        def flat(array: FloatArray) -> FloatArray:
            return array.reshape(int(np.prod(lead)), array.shape[-1])

        bids = Bids(bids.bus, bids.side, flat(bids.price), flat(bids.volume), bids.slope)
        schedule = Schedule(flat(schedule.generation), flat(schedule.load))
        plans = Plans(bids, schedule, owners, self._lost_load)
        plan, kept = self._opening(plans, flat(position))
        paid = self._compensation(plans, plan)

        price, members = np.empty(schedule.load.shape), np.arange(len(plan))
        history = np.full((0, 2, len(plan)), np.nan)
        while members.size and len(history) < self._max_trades:
            held = plan[members]
            change, share, price[members] = self._round(plans, held, members)
            made = share[:, None] * change
            plan[members] += made
            paid[members] += made * plans.buses.spread(price[members])
            if (real := change.any(axis=1)).any():
                surplus = plans.cost(held, members) - plans.cost(held + change, members)
                history = np.concatenate([history, np.full((1, 2, len(plan)), np.nan)])
                history[-1][:, members[real]] = surplus[real], share[real]
            # A proposal that needs no curtailment is the best that the whole grid allows.
            members = members[share < 1]

        slack = np.abs(plan) * (np.abs(plan) > CONGESTED / 10)
        results = (
            plans.net_award(plan),
            price,
            slack[:, plans.shed],
            slack[:, plans.spilled],
            self._operator.overload(plans.scheduled + plans.buses.total(plan)),
            kept,
            history[:, 0].T,
            history[:, 1].T,
            owners.total(paid[:, plans.awards]),
            paid[:, plans.shed].sum(axis=1),
        )
        return TradingOutcome(*(array.reshape(lead + array.shape[1:]) for array in results))

    def _opening(self, plans: Plans, position: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The plan from which trading starts, and the share of the schedule that it keeps."""
        operator, standstill = self._operator, plans.standstill(position)
        plan = plans.balanced(standstill, operator.power_flow.islands)
        if self._method == "B":
            return plan, np.ones(len(plan))
        injection = plans.scheduled + plans.buses.total(plan)
        # No curtailment can remove what phase shifters drive round an idle grid.
        limit = np.tile(np.maximum(operator.rating, operator.loop_flow), (len(plan), 1))
        kept = self._accept(np.zeros(injection.shape), injection, limit)
        return plan + (1 - kept[:, None]) * (standstill - plan), kept

    def _compensation(self, plans: Plans, plan: FloatArray) -> FloatArray:
        """(member, column) €/h for the curtailment, at the price of a grid without limits."""
        paid = np.zeros(plan.shape)
        if (members := np.flatnonzero(plan.any(axis=1))).size:
            no_limit = np.full((len(members), len(self._operator.rating)), np.inf)
            price = self._broker.propose(*plans.offers(members), no_limit).price
            paid[members] = plan[members] * plans.buses.spread(price)
        return paid

    def _round(
        self, plans: Plans, plan: FloatArray, members: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The broker's trade, the share of it that the operator accepts, and its prices."""
        injection = plans.scheduled[members] + plans.buses.total(plan)
        flows, rating = self._operator.flows(injection), self._operator.rating
        full = flows >= rating - CONGESTED
        allowed = np.maximum(flows, rating) if self._method == "B" else rating
        proposal = self._broker.propose(*plans.offers(members), np.where(full, allowed, np.inf))
        change = plans.of(proposal) - plan
        change *= (np.abs(change) > CONGESTED).any(axis=1, keepdims=True)
        share = self._accept(injection, plans.buses.total(change), np.where(full, np.inf, rating))
        return change, share, proposal.price

    def _accept(self, injection: FloatArray, change: FloatArray, limit: FloatArray) -> FloatArray:
        share = self._operator.accept(injection, change, limit)
        return np.where((1 - share) * np.abs(change).max(axis=1) > CONGESTED / 10, share, 1)
