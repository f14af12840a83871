"""How much of the grid a market sees."""

from dataclasses import dataclass, field

import numpy as np

from flexgym.arrays import FloatArray, Groups
from flexgym.grid import Borders, Links, Network, PowerFlow
from flexgym.solvers import TOLERANCE, tie_weights


@dataclass(frozen=True, slots=True)
class Domain:
    """The grid as an auction sees it.

    A place is a set of buses with one price: a zone in a zonal market, or one bus in a nodal one.
    An area is a set of places that must balance, apart from what crosses its borders: a zone under
    transfer capacities, or an island in a nodal market.
    """

    places: Groups  # of buses
    areas: Groups  # of places
    borders: Borders  # between areas
    power_flow: PowerFlow | None  # of injections by place
    rating: FloatArray  # (line,), MW
    # (line, place) PTDFs in place of a power flow. Each row limits one direction, by a margin
    # that comes with each member.
    one_way: FloatArray | None = None
    links: Links = field(default_factory=Links.none)  # between places
    # Whether a nodal market opens only where the schedule overloads a line or unbalances an area.
    only_if_strained: bool = False

    def slack_at_buses(
        self, shed: FloatArray, spilled: FloatArray, generation: FloatArray, load: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Spread (member, place) MW over the buses, by their (member, bus) load and generation."""
        return (
            self._to_buses(shed, sheddable(load)),
            self._to_buses(spilled, spillable(generation, load)),
        )

    def _to_buses(self, amount: FloatArray, key: FloatArray) -> FloatArray:
        """Spread each place's amount in proportion to `key`, or evenly where that is zero."""
        places = self.places
        key = key + 1e-100
        amount = amount * (amount > TOLERANCE)
        return places.spread(amount) * key / places.spread(places.total(key))


def zonal_domain(network: Network) -> Domain:
    """Return the domain in which zones trade within transfer capacities and over DC links."""
    zones = len(network.zones)
    places = Groups(network.zone_of_bus, zones)
    areas = Groups(np.arange(zones), zones)
    links = network.links_between_zones(network.zone_of_bus)
    return Domain(
        places, areas, network.borders(), power_flow=None, rating=np.empty(0), links=links
    )


def nodal_domain(network: Network) -> Domain:
    """Return the domain in which every bus has its price, and every line its limit."""
    buses = len(network.buses)
    power_flow = PowerFlow(network)
    return Domain(
        places=Groups(np.arange(buses), buses),
        areas=power_flow.islands,
        borders=Borders.none(),
        power_flow=power_flow,
        rating=network.lines.rating,
        links=network.links,
    )


def link_tie_weights(links: int) -> FloatArray:
    """Return the tie costs of more, then less, flow on each link.

    They are so low that links move before units.
    """
    return 0.01 * tie_weights(2 * links)


def sheddable(load: FloatArray) -> FloatArray:
    """Return the MW of load that can be shed."""
    return np.maximum(load, 0)


def spillable(generation: FloatArray, load: FloatArray) -> FloatArray:
    """Return the MW that can be spilled: scheduled generation, and negative load."""
    return np.maximum(generation, 0) + np.maximum(-load, 0)
