"""The day-ahead market with flow-based coupling, cleared period by period."""

import numpy as np
import pyomo.environ as pyo

from flexgym.arrays import FloatArray
from flexgym.grid import Network
from flexgym.grid.flow_based import FlowBasedDomain, Hubs
from flexgym.markets.bids import Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.flow_based import clear_in_groups
from flexgym.markets.reference.markets import DayAheadMarket
from flexgym.markets.reference.model import Model, Period, add_balance, auction_model


class FlowBasedMarket(DayAheadMarket):
    """One price in each zone, with net positions that keep `ptdf @ net_position <= margin`."""

    def __init__(self, network: Network, limits: PriceLimits, ptdf: FloatArray) -> None:
        super().__init__(network, limits, "zonal")
        hubs = Hubs(network)
        self._ptdf = hubs.ptdf(ptdf)
        self._places = hubs.count
        self._links = hubs.links
        self._margin = np.zeros(len(ptdf))  # of the member that is being cleared

    def clear_within(self, bids: Bids, schedule: Schedule, margin: FloatArray) -> Outcome:
        batch = schedule.load.shape[:-1]
        members = np.arange(int(np.prod(batch)))
        margins = margin.reshape(len(members), len(self._ptdf))

        def clear(member: int, bids: Bids, schedule: Schedule) -> Outcome:
            self._margin = margins[member]
            return self.clear(bids, schedule)

        return clear_in_groups(bids, schedule, members.reshape(batch), clear, len(self._links))

    def model(self, period: Period, margin: FloatArray | None = None) -> Model:
        domain = FlowBasedDomain(self._ptdf, self._margin if margin is None else margin)
        return flow_based_model(self._network, self._limits, period, domain)


def flow_based_model(
    network: Network, limits: PriceLimits, period: Period, domain: FlowBasedDomain
) -> Model:
    """Build the model in which each zone trades with its area's hub, within penalised margins."""
    area = Hubs(network).areas.of_item.tolist()
    hub_of = np.array([area.index(own) for own in area])
    traders = np.flatnonzero(hub_of != np.arange(len(area)))
    hubs = hub_of[traders]
    model = auction_model(period, limits, last_resort_at=set(hub_of.tolist()))
    model.traders = pyo.RangeSet(0, len(traders) - 1)
    model.export = pyo.Var(model.traders)
    model.elements = pyo.RangeSet(0, len(domain.margin) - 1)
    model.allowed_flow = pyo.Var(model.elements, bounds=lambda _, k: (None, domain.margin[k]))
    model.overload = pyo.Var(model.elements, bounds=(0, None))
    zone_to_hub = domain.ptdf[:, traders] - domain.ptdf[:, hubs]
    zone_to_hub[np.abs(zone_to_hub) < 1e-12] = 0
    model.flow = pyo.Constraint(
        model.elements,
        rule=lambda m, k: (
            m.allowed_flow[k] + m.overload[k]
            == sum(zone_to_hub[k, z] * m.export[z] for z in m.traders)
        ),
    )
    add_balance(model, period, model.export, traders, hubs)
    overload_cost = limits.overload * pyo.quicksum(model.overload.values())
    model.cost = pyo.Objective(expr=model.bid_cost + model.other_cost + overload_cost)
    return model
