"""One period of a market as a Pyomo model: least cost, subject to a balance at each place.

A place is what has one price: a zone in a zonal market, a bus in a nodal one. Every limit is a
bound on a variable, which `rules.py` relies on.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Links, Network
from flexgym.markets.bids import PriceLimits

# Pyomo ships no types, so these tell the reader more than they tell mypy.
Model: TypeAlias = pyo.ConcreteModel
Expression: TypeAlias = NumericValue | float


@dataclass(frozen=True, slots=True)
class Period:
    """The bids and the schedule of one period, by place."""

    place: IntArray  # (bid,)
    side: FloatArray  # (bid,)
    price: FloatArray  # (bid,), €/MWh
    slope: FloatArray  # (bid,), €/MW²h
    volume: FloatArray  # (bid,), MW
    generation: FloatArray  # (place,), MW
    load: FloatArray  # (place,), MW
    links: Links = field(default_factory=Links.none)  # between places
    link_flow: FloatArray = field(default_factory=lambda: np.empty(0))  # (link,), MW as scheduled


def zonal_model(network: Network, limits: PriceLimits, period: Period) -> Model:
    """Build the model in which zones trade within their transfer capacities."""
    model = auction_model(period, limits, last_resort_at=set(range(len(network.zones))))
    borders = network.borders()
    model.borders = pyo.RangeSet(0, len(borders.capacity) - 1)
    model.exchange = pyo.Var(model.borders, bounds=lambda _, b: (0, borders.capacity[b]))
    add_balance(model, period, model.exchange, borders.source, borders.sink)
    model.cost = pyo.Objective(expr=model.bid_cost + model.other_cost)
    return model


def nodal_model(network: Network, limits: PriceLimits, period: Period) -> Model:
    """Build the model in which power follows Kirchhoff's laws, and overload is penalised."""
    lines = network.lines
    references = _first_bus_of_each_island(network)
    model = auction_model(period, limits, last_resort_at=references)
    model.lines = pyo.RangeSet(0, len(lines.names) - 1)
    model.angle = pyo.Var(model.places)
    for bus in references:
        model.angle[bus].fix(0)
    model.rated_flow = pyo.Var(model.lines, bounds=lambda _, k: (-lines.rating[k], lines.rating[k]))
    model.overload = pyo.Var(model.lines, [1, -1], bounds=(0, None))
    flow = [model.rated_flow[k] + model.overload[k, 1] - model.overload[k, -1] for k in model.lines]

    # Angles in radians are tiny beside flows in MW, which spoils the solver's accuracy.
    angle_unit = 1 / np.abs(lines.susceptance).mean() if lines.names else 1.0

    def voltage_law(model: Model, k: int) -> Expression:
        difference = angle_unit * (model.angle[lines.source[k]] - model.angle[lines.sink[k]])
        return flow[k] == lines.susceptance[k] * (difference - lines.phase_shift[k])

    model.voltage_law = pyo.Constraint(model.lines, rule=voltage_law)
    add_balance(model, period, flow, lines.source, lines.sink)
    overload_cost = limits.overload * pyo.quicksum(model.overload.values())
    model.cost = pyo.Objective(expr=model.bid_cost + model.other_cost + overload_cost)
    return model


def auction_model(period: Period, limits: PriceLimits, last_resort_at: set[int]) -> Model:
    """Start a model with the bids, the DC links, and the priced slack that keeps it feasible."""
    model = pyo.ConcreteModel()
    model.bids = pyo.RangeSet(0, len(period.place) - 1)
    model.places = pyo.RangeSet(0, len(period.load) - 1)

    model.accepted = pyo.Var(model.bids, bounds=lambda _, b: (0, period.volume[b]))
    model.bid_cost = pyo.Expression(
        expr=sum(period.side[b] * period.price[b] * model.accepted[b] for b in model.bids)
        + sum(period.slope[b] / 2 * model.accepted[b] ** 2 for b in model.bids if period.slope[b])
    )

    demand = np.maximum(period.load, 0)
    feed_in = scheduled_feed_in(period.generation, period.load)
    model.shed = pyo.Var(model.places, bounds=lambda _, p: (0, demand[p]))
    model.spilled = pyo.Var(model.places, bounds=lambda _, p: (0, feed_in[p]))
    model.last_resort = pyo.Var(sorted(last_resort_at), [1, -1], bounds=(0, None))
    model.slack_up = pyo.Expression(model.places, rule=lambda m, p: m.shed[p])
    model.slack_down = pyo.Expression(model.places, rule=lambda m, p: m.spilled[p])
    for place in last_resort_at:
        model.slack_up[place] += model.last_resort[place, 1]
        model.slack_down[place] += model.last_resort[place, -1]
    links = period.links
    scheduled = period.link_flow
    room = {1: np.maximum(links.capacity - scheduled, 0), -1: scheduled}
    model.links = pyo.RangeSet(0, len(links) - 1)
    model.link_change = pyo.Var([1, -1], model.links, bounds=lambda _, way, k: (0, room[way][k]))
    model.link_flow = pyo.Expression(
        model.links, rule=lambda m, k: scheduled[k] + m.link_change[1, k] - m.link_change[-1, k]
    )
    model.other_cost = pyo.Expression(
        expr=sum(links.cost[k] * model.link_flow[k] for k in model.links)
        + limits.lost_load * sum(model.shed[p] + model.spilled[p] for p in model.places)
        + limits.last_resort * sum(model.last_resort.values())
    )
    return model


def add_balance(
    model: Model, period: Period, flow: Sequence[Expression], source: IntArray, sink: IntArray
) -> None:
    """Add the balance of each place, which is Kirchhoff's current law. Its duals are the prices."""
    inflows = defaultdict(list)
    for bid, place in enumerate(period.place):
        inflows[place].append(period.side[bid] * model.accepted[bid])
    for path, (here, there) in enumerate(zip(source, sink, strict=True)):
        inflows[here].append(-flow[path])
        inflows[there].append(flow[path])
    for k in model.links:
        inflows[period.links.source[k]].append(-model.link_flow[k])
        inflows[period.links.sink[k]].append(period.links.efficiency[k] * model.link_flow[k])
    net_load = dict(enumerate((period.load - period.generation).tolist()))
    model.net_load = pyo.Param(model.places, initialize=net_load, mutable=True)
    model.balance = pyo.Constraint(
        model.places,
        rule=lambda m, p: sum(inflows[p]) + m.slack_up[p] - m.slack_down[p] == m.net_load[p],
    )


def scheduled_feed_in(generation: FloatArray, load: FloatArray) -> FloatArray:
    """Return the MW that can be spilled: scheduled generation, and load that is negative."""
    return generation.clip(min=0) - load.clip(max=0)


def _first_bus_of_each_island(network: Network) -> set[int]:
    lines = network.lines
    buses = len(network.buses)
    links = coo_array((np.ones(len(lines.names)), (lines.source, lines.sink)), (buses, buses))
    islands, island_of_bus = connected_components(links, directed=False)
    return {island_of_bus.tolist().index(island) for island in range(islands)}
