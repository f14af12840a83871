"""The day-ahead market with flow-based coupling."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid import Borders, Network
from flexgym.grid.flow_based import Hubs
from flexgym.markets.auction import Auction
from flexgym.markets.bids import Bids, Market, Outcome, PriceLimits, Schedule
from flexgym.markets.domain import Domain

_ROUNDING = 1e-12


class CoupledMarket(Market, Protocol):
    """A flow-based market of either back end."""

    def clear_within(self, bids: Bids, schedule: Schedule, margin: FloatArray) -> Outcome:
        """Clear within (…, constraint) MW of margin."""
        ...


class FlowBasedMarket(Auction):
    """A day-ahead auction with one price in each zone, coupled by a flow-based domain.

    The zones' net positions, which are their net exports, must keep `ptdf @ net_position <=
    margin`. Pass each period's margins to `clear_within`. Transfer capacities play no part.

    Each end of a DC link between zones is a virtual hub, with a net position of its own. If `ptdf`
    has columns only for the zones, such a hub takes the factors of its zone.

    Args:
        network: The buses, lines and zones, such as `case.network`.
        limits: The range of prices, and the value of lost load.
        ptdf: (constraint, zone) MW of flow for each MW that a zone exports. Each row limits one
            direction of one line. Columns for the virtual hubs may follow, in their buses' order.

    Examples:
        Half of the first zone's export crosses a line with a margin of 200 MW.

        >>> import numpy as np
        >>> from flexgym import load_case
        >>> network, limits = load_case("market-power").network, PriceLimits(floor=0, cap=200)
        >>> market = FlowBasedMarket(network, limits, ptdf=np.array([[0.5, 0.0]]))
        >>> bids = Bids(np.array([0, 2]), np.ones(2), np.array([20.0, 60.0]), np.full(2, 1000.0))
        >>> schedule = Schedule(generation=np.zeros(3), load=np.array([0.0, 0.0, 900.0]))
        >>> market.clear_within(bids, schedule, margin=np.array([200.0])).award.round()
        array([400., 500.])
    """

    def __init__(self, network: Network, limits: PriceLimits, ptdf: FloatArray) -> None:
        hubs = Hubs(network)
        areas = hubs.areas
        ptdf = hubs.ptdf(ptdf)
        # The solver needs a slack that loads no line, so each area's first zone is its reference.
        # That changes no flow, since the net positions of an area sum to zero.
        first_of_area = np.unique(areas.of_item, return_index=True)[1]
        ptdf = ptdf - ptdf[:, first_of_area[areas.of_item]]
        ptdf[np.abs(ptdf) < _ROUNDING] = 0
        domain = Domain(
            hubs.places,
            areas,
            Borders.none(),
            power_flow=None,
            rating=np.zeros(len(ptdf)),
            one_way=ptdf,
            links=hubs.links,
        )
        super().__init__(domain, limits)


def clear_in_groups(
    bids: Bids,
    schedule: Schedule,
    group: IntArray,
    clear: Callable[[int, Bids, Schedule], Outcome],
    links: int,
) -> Outcome:
    """Clear the members of each group together. `group` has the leading axes of the bids."""
    outcome = Outcome.closed(bids, schedule, links)
    for label in np.unique(group).tolist():
        at = group == label
        outcome.put(at, clear(label, bids.take(at), schedule.take(at)))
    return outcome
