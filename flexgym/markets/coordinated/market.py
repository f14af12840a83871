"""Rounds of trades between a broker and the system operator, after Wu and Varaiya (1999).

Method A ends after finitely many trades. The lines that bind a proposal are still full after its
curtailment, which fills one more. So the next proposal is dearer, or ranks later by the tie rules,
and no set of announced lines comes twice. For that, ties go to the least change from the opening
schedule in every round. The final awards are therefore those of redispatch on the same bids.

The Pyomo back end states the broker's problem and each curtailment as programs in voltage angles.
It shares with this module the sequence of rounds, and the power flow that finds the full lines.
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
_ENDLESS = 10_000  # trades


@dataclass(frozen=True, slots=True)
class TradingOutcome(Outcome):
    """The result of all rounds. Awards are net changes, and prices those of the last proposal."""

    kept: FloatArray  # (...), share of the opening schedule that the first curtailment left
    surplus: FloatArray  # (..., trade), €/h of each trade as proposed; NaN after the last
    accepted: FloatArray  # (..., trade), share of each trade; NaN after the last
    payment: FloatArray  # (..., owner), €/h received
    consumers: FloatArray  # (...), €/h received by inelastic load


class CoordinatedMarket:
    """Coordinated multilateral trading, which the stage `coordinated-trading` clears.

    A broker, who knows every bid, proposes the most profitable trade that adds no flow to a full
    line. The operator, who knows the grid, accepts as large a share of it as the other lines can
    carry, and announces the lines that are then full. This repeats until a trade is accepted
    whole. The design is that of chapter 3 of Rahimi Alangi (2021), after Wu and Varaiya (1999).

    **Settlement** is FlexGym's own, as the thesis leaves it open. The first curtailment is
    settled at the price that the bids would have without line limits. Each trade is settled at
    the broker's price at each bus, so no bidder loses on it and buyers pay what sellers get.
    Inelastic load sells back and buys again at these prices, so it bears the cost of congestion.
    The operator gains or loses only on spilled output, on overloads that it prices, and where a
    price stops at the floor or the cap.

    **Beyond the thesis's grid.** Inelastic load, minimum outputs and volume that is not on offer
    are curtailed by the same factor as the rest, and trades restore them at the value of lost
    load. The long side of an unbalanced island is first cut pro rata, under both methods. An
    overload that phase shifters cause on an idle grid is tolerated at the start, and under method
    A relieving it earns the overload price. In scarcity, the broker may shed load, spill output
    or exceed an announced limit, each at its price.

    Args:
        network: The buses and lines.
        limits: The price floor and cap and the value of lost load, in €/MWh.
        method: `"A"` first scales the whole schedule down until the grid carries it, and ends at
            the nodal optimum of the bids. `"B"` starts from the schedule as it is, and only keeps
            overloads from growing. It ends at the optimum of a grid whose overloaded lines are
            rated at their final flows. The thesis says day-ahead flows, but by its equation
            3.12c a line that a trade has relieved cannot be loaded again.
        max_trades: The number of trades after which the gate closes, or None to trade to the end.
            Under method A, an early close may leave curtailed load unserved.

    Examples:
        The stage's entry in the ledger holds the result of `trade`.

        >>> import numpy as np
        >>> from flexgym.simulation import Simulator, load_case
        >>> one_hour = {
        ...     "grid": "six-node",
        ...     "stages": [{"market": "day-ahead"}, {"market": "coordinated-trading"}],
        ...     "series": {"load": [1], "solar": [1]},
        ...     "days": {"sampling": "fixed", "periods": 1},
        ...     "strategic": {},
        ...     "rivals": {},
        ... }
        >>> day = Simulator(load_case("inc-dec", one_hour)).play_by_rule(np.array([0]))
        >>> day.ledger[1].result.accepted[0, 0].round(2)  # the share of each trade
        array([0.67, 0.38, 1.  ])
    """

    def __init__(
        self, network: Network, limits: PriceLimits, method: Method, max_trades: int | None = None
    ) -> None:
        self._broker, self._operator = self._parties(network, limits)
        self._lost_load = limits.lost_load
        self._method = method
        self._max_trades = max_trades or _ENDLESS

    def _parties(self, network: Network, limits: PriceLimits) -> tuple[Proposer, Operator]:
        """Return the broker and the operator. The Pyomo back end overrides this."""
        return Broker(network, limits), Operator(network)

    def trade(
        self, bids: Bids, schedule: Schedule, owners: Groups, position: FloatArray
    ) -> TradingOutcome:
        """Trade in rounds until the operator accepts a proposal whole, or the gate closes.

        The outcome has five further arrays. `kept` is the share of the schedule that the first
        curtailment left. `surplus` (€/h as proposed) and `accepted` (a share) are (..., trade),
        with NaN after the last trade. `payment` is the (..., owner) €/h received, and `consumers`
        the €/h that inelastic load receives.

        Args:
            bids: Offers to move up or down from the schedule, at most one a side for each owner.
            schedule: (..., bus) MW of generation and load as the market opens.
            owners: The owner of each bid.
            position: (..., owner) MW of the schedule that each owner holds.

        Returns:
            An `Outcome` with the net awards and the prices of the last proposal.
        """
        batch = schedule.load.shape[:-1]

        def flat(array: FloatArray) -> FloatArray:
            return array.reshape(int(np.prod(batch)), array.shape[-1])

        def shaped(array: FloatArray) -> FloatArray:
            return array.reshape(batch + array.shape[1:])

        bids = Bids(bids.bus, bids.side, flat(bids.price), flat(bids.volume), bids.slope)
        schedule = Schedule(flat(schedule.generation), flat(schedule.load))
        plans = Plans(bids, schedule, owners, self._lost_load)
        plan, kept = self._opening(plans, flat(position))
        paid = self._compensation(plans, plan)

        price = np.empty(schedule.load.shape)
        members = np.arange(len(plan))  # those that still trade
        history = np.full((0, 2, len(plan)), np.nan)  # (trade, surplus and share, member)
        while members.size and len(history) < self._max_trades:
            held = plan[members]
            change, share, price[members] = self._round(plans, held, members)
            made = share[:, None] * change
            plan[members] += made
            paid[members] += made * plans.buses.spread(price[members])
            has_trade = change.any(axis=1)
            if has_trade.any():
                surplus = plans.cost(held, members) - plans.cost(held + change, members)
                record = np.full((1, 2, len(plan)), np.nan)
                record[0, 0, members[has_trade]] = surplus[has_trade]
                record[0, 1, members[has_trade]] = share[has_trade]
                history = np.concatenate([history, record])
            # A proposal that needs no curtailment is the best that the whole grid allows.
            members = members[share < 1]

        slack = np.abs(plan) * (np.abs(plan) > CONGESTED / 10)
        return TradingOutcome(
            award=shaped(plans.net_award(plan)),
            price=shaped(price),
            unserved=shaped(slack[:, plans.shed]),
            spilled=shaped(slack[:, plans.spilled]),
            overload=shaped(self._operator.overload(plans.scheduled + plans.buses.total(plan))),
            kept=shaped(kept),
            surplus=shaped(history[:, 0].T),
            accepted=shaped(history[:, 1].T),
            payment=shaped(owners.total(paid[:, plans.awards])),
            consumers=shaped(paid[:, plans.shed].sum(axis=1)),
        )

    def _opening(self, plans: Plans, position: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the plan from which trading starts, and the share of the schedule it keeps."""
        operator = self._operator
        standstill = plans.standstill(position)
        plan = plans.balanced(standstill, operator.power_flow.islands)
        if self._method == "B":
            return plan, np.ones(len(plan))
        injection = plans.scheduled + plans.buses.total(plan)
        # No curtailment can remove what phase shifters drive round an idle grid.
        limit = np.tile(np.maximum(operator.rating, operator.loop_flow), (len(plan), 1))
        kept = self._accept(np.zeros(injection.shape), injection, limit)
        return plan + (1 - kept[:, None]) * (standstill - plan), kept

    def _compensation(self, plans: Plans, plan: FloatArray) -> FloatArray:
        """Return the (member, column) €/h for curtailment, at the price without line limits."""
        paid = np.zeros(plan.shape)
        members = np.flatnonzero(plan.any(axis=1))
        if members.size:
            no_limit = np.full((len(members), len(self._operator.rating)), np.inf)
            price = self._broker.propose(*plans.offers(members), no_limit).price
            paid[members] = plan[members] * plans.buses.spread(price)
        return paid

    def _round(
        self, plans: Plans, plan: FloatArray, members: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the broker's trade, the share of it that the operator accepts, and its prices."""
        injection = plans.scheduled[members] + plans.buses.total(plan)
        flows = self._operator.flows(injection)
        rating = self._operator.rating
        full = flows >= rating - CONGESTED
        allowed = np.maximum(flows, rating) if self._method == "B" else rating
        proposal = self._broker.propose(*plans.offers(members), np.where(full, allowed, np.inf))
        change = plans.of(proposal) - plan
        change *= (np.abs(change) > CONGESTED).any(axis=1, keepdims=True)
        share = self._accept(injection, plans.buses.total(change), np.where(full, np.inf, rating))
        return change, share, proposal.price

    def _accept(self, injection: FloatArray, change: FloatArray, limit: FloatArray) -> FloatArray:
        """Return the share of a change that the operator accepts, or 1 if the cut is rounding."""
        share = self._operator.accept(injection, change, limit)
        return np.where((1 - share) * np.abs(change).max(axis=1) > CONGESTED / 10, share, 1)
