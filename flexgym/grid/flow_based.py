"""The flow-based domain: the net positions of the zones that the critical elements allow.

An element is a rated line, either in the intact grid or after the outage of another line. An
outage that splits the grid is skipped. Each critical element limits both directions, with the
margin `rating · (1 − reliability) − (base flow − PTDF · base net position)`.

With one bus in each zone and no reliability margin, the domain gives the nodal market. If a phase
shifter alone overloads a line, that also needs margins that may be negative.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexgym.arrays import BoolArray, FloatArray, Groups, IntArray
from flexgym.grid.network import Network
from flexgym.grid.outages import all_outages, flow_changes
from flexgym.grid.power_flow import PowerFlow

_ROUNDING = 1e-9  # so that a factor which equals its threshold reaches it
_FAR = 1e7  # MW: beyond any net position, so that an open domain has a furthest point too
_EQUAL = 1e-8  # MW


@dataclass(frozen=True, slots=True)
class FlowBasedDomain:
    """The limits `ptdf @ net_position <= margin`. A zone's net position is what it exports."""

    ptdf: FloatArray  # (constraint, zone)
    margin: FloatArray  # (constraint,), MW: the remaining available margin


@dataclass(frozen=True, slots=True)
class Elements:
    """Lines, each in the intact grid or after the outage of another."""

    line: IntArray  # (element,)
    outage: IntArray  # (element,): the failed line; in the intact grid, the line itself
    lodf: FloatArray  # (element,): zero in the intact grid

    def flows(self, intact: FloatArray) -> FloatArray:
        """Return the (…, element) flows in MW, given the (…, line) flows in the intact grid."""
        return intact.take(self.line, -1) + self.lodf * intact.take(self.outage, -1)


@dataclass(frozen=True, slots=True)
class CriticalElements:
    """The elements that limit trade, each with a forward and a backward constraint.

    All forward constraints come first, then all backward ones.
    """

    elements: Elements
    ptdf: FloatArray  # (constraint, zone)
    rating: FloatArray  # (constraint,), MW

    def margins(
        self,
        flows: FloatArray,
        net_position: FloatArray,
        reliability: float = 0,
        minimum: float | None = 0,
    ) -> FloatArray:
        """Return the (…, constraint) remaining available margins in MW.

        The (…, line) flows and the (…, zone) net positions are those of a base case. The
        reliability margin and the minimum margin are shares of the rating.
        """
        forward = self.elements.flows(flows)
        without_trade = np.concatenate([forward, -forward], axis=-1) - net_position @ self.ptdf.T
        remaining = (1 - reliability) * self.rating - without_trade
        return remaining if minimum is None else np.maximum(remaining, minimum * self.rating)


class Monitor:
    """The rated lines of a network, of which each set of shift keys makes some critical.

    With a `contingency_threshold`, a line is also watched after each outage that passes at least
    this share of the failed line's flow on to it.
    """

    def __init__(self, network: Network, contingency_threshold: float | None = None) -> None:
        self.power_flow = PowerFlow(network)
        lines = network.lines
        zone = network.zone_of_bus
        is_rated = np.isfinite(lines.rating)
        rated = np.flatnonzero(is_rated)
        line = [rated]
        outage = [rated]
        lodf = [np.zeros(len(rated))]
        if contingency_threshold is not None:
            least = max(contingency_threshold - _ROUNDING, _ROUNDING)
            spared = np.isin(lines.names, network.spared_lines)
            for part in all_outages(network):
                affected = (np.abs(part.factors) >= least) & is_rated  # (outage, line)
                affected[np.arange(len(affected)), part.lines] = False
                affected[spared[part.lines]] = False
                failed, hit = affected.nonzero()
                line.append(hit)
                outage.append(part.lines[failed])
                lodf.append(part.factors[affected])
        self._watched = Elements(np.concatenate(line), np.concatenate(outage), np.concatenate(lodf))
        here, there = zone[lines.source[self._watched.line]], zone[lines.sink[self._watched.line]]
        area = Hubs(network).areas.of_item
        self._crosses = here != there
        self._in_reach = area[here][:, None] == area  # (element, hub)
        self._rating = lines.rating

    def critical(self, shift_keys: FloatArray, threshold: float) -> CriticalElements:
        """Select the lines between zones, and those that carry `threshold` of some trade.

        A trade is between two hubs, and the shift keys are (hub, bus): see `Hubs`.
        """
        watched = self._watched
        ptdf = watched.flows(flow_changes(self.power_flow, shift_keys)).T
        highest = ptdf.max(axis=1, where=self._in_reach, initial=-np.inf)
        lowest = ptdf.min(axis=1, where=self._in_reach, initial=np.inf)
        chosen = self._crosses | (highest - lowest >= max(threshold - _ROUNDING, _ROUNDING))
        elements = Elements(watched.line[chosen], watched.outage[chosen], watched.lodf[chosen])
        ptdf = ptdf[chosen]
        ptdf[np.abs(ptdf) < 1e-13] = 0
        return CriticalElements(
            elements, np.vstack([ptdf, -ptdf]), np.tile(self._rating[elements.line], 2)
        )


def coupled_zones(network: Network) -> Groups:
    """Group the zones that lines join, directly or not. A group's net positions sum to zero."""
    lines = network.lines
    zone = network.zone_of_bus
    zones = len(network.zones)
    ends = zone[lines.source], zone[lines.sink]
    links = coo_array((np.ones(len(lines.names)), ends), shape=(zones, zones))
    count, group = connected_components(links, directed=False)
    return Groups(group.astype(np.intp), count)


class Hubs:
    """The places with a net position in a flow-based domain: the zones, then virtual hubs.

    A virtual hub is a bus at which a DC link between two zones ends. What the link feeds in there
    loads the lines as that bus does, and not as the shift keys of its zone would have it.
    """

    def __init__(self, network: Network) -> None:
        links = network.links
        crosses = network.link_crosses
        zones = len(network.zones)
        self._buses = np.union1d(links.source[crosses], links.sink[crosses])
        self._zone = np.concatenate([np.arange(zones), network.zone_of_bus[self._buses]])
        self.count = len(self._zone)
        self.places = Groups(network.zone_of_bus, self.count)  # a virtual hub has no bus of its own
        coupled = coupled_zones(network)
        self.areas = Groups(coupled.of_item[self._zone], coupled.count)
        hub_of_bus = network.zone_of_bus.copy()
        hub_of_bus[self._buses] = np.arange(zones, self.count)
        self.links = network.links_between_zones(hub_of_bus)
        self._link_at_buses = links.injection(len(network.buses)) * crosses[:, None]

    def shift_keys(self, of_zones: FloatArray) -> FloatArray:
        """Extend (zone, bus) shift keys to (hub, bus). A virtual hub's key is all on its bus."""
        return np.vstack([of_zones, self._buses[:, None] == np.arange(of_zones.shape[1])])

    def ptdf(self, given: FloatArray) -> FloatArray:
        """Return (constraint, hub) factors. If only zones' are given, a hub takes its zone's."""
        return given if given.shape[1] == self.count else given[:, self._zone]

    def net_positions(self, injection: FloatArray, link_flow: FloatArray) -> FloatArray:
        """Return the (…, hub) MW, from (…, bus) injections that include these (…, link) flows."""
        by_links = link_flow @ self._link_at_buses
        positions = self.places.total(injection - by_links)
        positions[..., self.count - len(self._buses) :] = by_links[..., self._buses]
        return positions


def without_redundant(domain: FlowBasedDomain, areas: Groups) -> FlowBasedDomain:
    """Drop the constraints that the others imply. An empty domain stays as it is.

    Of two equal constraints the earlier stays. Net positions sum to zero in each of `areas`.

    This serves to inspect a domain. It makes simulation slower, since clearing takes up a
    constraint only once it is reached. It changes results only in scarcity, where each constraint
    has its own penalty for overload.
    """
    from scipy.optimize import linprog  # slow to import, and seldom needed

    ptdf, margin = domain.ptdf, domain.margin
    balance = (areas.of_item == np.arange(areas.count)[:, None]).astype(float)

    def furthest(direction: FloatArray, rows: BoolArray) -> float:
        """Maximise `direction @ net_position` within these rows, or return NaN if that fails."""
        zero = np.zeros(areas.count)
        found = linprog(-direction, ptdf[rows], margin[rows], balance, zero, bounds=(-_FAR, _FAR))
        return -float(found.fun) if found.success else np.nan

    kept = np.ones(len(margin), dtype=bool)
    axes = np.eye(ptdf.shape[1])
    highest = np.array([furthest(axis, kept) for axis in axes])
    lowest = np.array([-furthest(-axis, kept) for axis in axes])
    if np.isnan([highest, lowest]).any():
        return domain
    # Most constraints miss even the box around the domain, which spares them a program each.
    kept &= np.maximum(ptdf * highest, ptdf * lowest).sum(axis=1) > margin - 1e-3
    for row in np.flatnonzero(kept)[::-1]:
        kept[row] = False
        kept[row] = not furthest(ptdf[row], kept) <= margin[row] + _EQUAL
    return FlowBasedDomain(ptdf[kept], margin[kept])
