"""The compiled engine: an auction as a program for the simplex method in `solvers.simplex`."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.markets.bids import CONGESTED, Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.domain import Domain, link_tie_weights
from flexgym.solvers import tie_weights
from flexgym.solvers.dispatch import DispatchBatch, DispatchProgram, FlowFactors, Transfers


class CompiledClearing:
    """Clears one list of bidders, whose bids are steps. Arrays have one leading axis."""

    def __init__(self, domain: Domain, limits: PriceLimits, bids: Bids) -> None:
        from flexgym.solvers.simplex import DispatchSolver  # Numba takes a second to load

        self._domain = domain
        self.solver = DispatchSolver(_program(domain, limits, bids))

    def clear(
        self, bids: Bids, schedule: Schedule, margin: FloatArray | None
    ) -> tuple[Outcome, BoolArray]:
        """Return the outcome, and (member,) whether each was solved."""
        generation, load = schedule.generation, schedule.load
        batch = DispatchBatch(
            bids.price, bids.volume, generation, load, schedule.link_flow, margin, schedule.key
        )
        found = self.solver.solve(batch)
        unserved, spilled = np.zeros((2, *load.shape))
        at = found.uses_slack.nonzero()[0]
        if at.size:
            unserved[at], spilled[at] = self._domain.slack_at_buses(
                found.shed[at], found.spilled[at], generation[at], load[at]
            )
        links = len(self._domain.links)
        link_flow = found.transfer[:, :links] if links else None
        outcome = Outcome(
            found.award, found.price, unserved, spilled, found.overload, link_flow=link_flow
        )
        return outcome, found.solved


def _program(domain: Domain, limits: PriceLimits, bids: Bids) -> DispatchProgram:
    places = domain.places.count
    flows: FlowFactors | FloatArray = np.empty((0, places))
    least = most = domain.rating
    if domain.power_flow is not None:
        flows = domain.power_flow.factors()
        loop_flow = domain.power_flow.flows(np.zeros(places))
        least, most = -domain.rating - loop_flow, domain.rating - loop_flow
    elif domain.one_way is not None:
        flows = domain.one_way
        least = np.full(len(domain.rating), -np.inf)
    return DispatchProgram(
        place_of_bus=domain.places.of_item,
        area_of_place=domain.areas.of_item,
        weight=tie_weights(places),
        bid_place=domain.places.of_item[bids.bus],
        bid_side=bids.side,
        transfers=_transfers(domain),
        flows=flows,
        least_flow=least,
        most_flow=most,
        lost_load=limits.lost_load,
        overload=limits.overload,
        last_resort=limits.last_resort,
        price_range=(limits.floor, limits.cap),
        opens_beyond=CONGESTED if domain.only_if_strained else None,
    )


def _transfers(domain: Domain) -> Transfers:
    """Return the DC links, then the exchanges across borders, which lose and cost nothing."""
    links, borders = domain.links, domain.borders
    first_place = np.unique(domain.areas.of_item, return_index=True)[1]  # of each area
    free = np.zeros(len(borders.source))
    return Transfers(
        source=np.append(links.source, first_place[borders.source]),
        sink=np.append(links.sink, first_place[borders.sink]),
        capacity=np.append(links.capacity, borders.capacity),
        efficiency=np.append(links.efficiency, 1 + free),
        cost=np.append(links.cost, free),
        tie_cost=np.hstack([link_tie_weights(len(links)).reshape(2, -1), [free, free]]),
    )
