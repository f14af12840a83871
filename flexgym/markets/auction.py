"""The auction that minimises the bid cost, and the day-ahead and redispatch markets on it."""

from dataclasses import replace
from typing import Literal

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.grid import Network
from flexgym.markets.bids import Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.compiled_clearing import CompiledClearing
from flexgym.markets.domain import Domain, nodal_domain, zonal_domain
from flexgym.markets.matrix_clearing import MatrixClearing

Engine = Literal["auto", "compiled", "matrix"]
Design = Literal["nodal", "zonal"]

_LARGE = 50  # buses and bids from which the compiled engine is the faster in any batch


class Auction:
    """Clears bids against a schedule within a domain.

    Each period of each day in a batch is a member, and clears by itself. Two engines give the same
    result. The compiled one is the faster, but it takes a second to load and cannot clear bids
    with slopes. The matrix engine takes small auctions, those with slopes, and any member that the
    compiled one could not solve because of rounding.

    Prices or volumes within 1e-7 count as equal. Between that and about 1e-6, the engines and the
    Pyomo back end may disagree on what is a tie. Where prices are negative, a DC link with losses
    can run both ways at once to waste energy, as in any linear model.

    Args:
        domain: What the market sees of the grid.
        limits: The range of prices, and the value of lost load.

    Attributes:
        engine: "auto" chooses by the size of the auction. The others are for checks.
        fallbacks: How many members the compiled engine has left to the matrix engine.
    """

    engine: Engine = "auto"

    def __init__(self, domain: Domain, limits: PriceLimits) -> None:
        self.domain = domain
        self.fallbacks = 0
        self._limits = limits
        self._bidders: tuple[bytes, bytes] | None = None
        self._matrix: MatrixClearing | None = None
        self.compiled: CompiledClearing | None = None

    def clear(self, bids: Bids, schedule: Schedule) -> Outcome:
        """Accept the bids that balance the schedule at the least cost.

        Args:
            bids: The offers to sell and to buy.
            schedule: The generation and load that are fixed already.

        Returns:
            The awards and prices, with any load that was shed and any overload that remains.
        """
        return self.clear_within(bids, schedule, None)

    def clear_within(self, bids: Bids, schedule: Schedule, margin: FloatArray | None) -> Outcome:
        """Clear as `clear` does, within the margins of a flow-based domain.

        Args:
            bids: The offers to sell and to buy.
            schedule: The generation and load that are fixed already.
            margin: (…, constraint) MW, or None if the market is not flow-based.

        Returns:
            The awards and prices.
        """
        bidders = bids.bus.tobytes(), bids.side.tobytes()
        if bidders != self._bidders:
            self._bidders = bidders
            self._matrix = None
            self.compiled = None
        # The engines take one leading axis, so flatten the batch and restore its shape afterwards.
        *batch, buses = schedule.load.shape
        members = schedule.load.size // buses
        links = len(self.domain.links)
        shape = members, len(bids.bus)
        flat_bids = Bids(
            bids.bus, bids.side, bids.price.reshape(shape), bids.volume.reshape(shape), bids.slope
        )
        link_flow = schedule.link_flow if links else None
        flat_schedule = Schedule(
            schedule.generation.reshape(members, buses),
            schedule.load.reshape(members, buses),
            None if link_flow is None else link_flow.reshape(members, links),
            None if schedule.key is None else schedule.key.reshape(members),
        )
        if margin is not None:
            margin = margin.reshape(members, len(self.domain.rating))
        outcome = self._clear_members(flat_bids, flat_schedule, margin)
        link_flow = outcome.link_flow
        return Outcome(
            award=outcome.award.reshape(*batch, len(bids.bus)),
            price=outcome.price.reshape(*batch, buses),
            unserved=outcome.unserved.reshape(*batch, buses),
            spilled=outcome.spilled.reshape(*batch, buses),
            overload=outcome.overload.reshape(batch),
            link_flow=None if link_flow is None else link_flow.reshape(*batch, links),
        )

    def _clear_members(self, bids: Bids, schedule: Schedule, margin: FloatArray | None) -> Outcome:
        if not self._uses_compiled(bids):
            return self._by_matrix(bids, schedule, margin)
        if self.compiled is None:
            self.compiled = CompiledClearing(self.domain, self._limits, bids)
        outcome, solved = self.compiled.clear(bids, schedule, margin)
        if np.count_nonzero(solved) < len(solved):
            unsolved = np.flatnonzero(~solved)
            self.fallbacks += len(unsolved)
            margin = None if margin is None else margin[unsolved]
            redone = self._by_matrix(bids.take(unsolved), schedule.take(unsolved), margin)
            outcome.put(unsolved, redone)
        return outcome

    def _uses_compiled(self, bids: Bids) -> bool:
        if self.engine == "matrix" or (bids.slope is not None and bids.slope.any()):
            return False
        buses = len(self.domain.places.of_item)
        return self.engine == "compiled" or buses + len(bids.bus) >= _LARGE

    def _by_matrix(self, bids: Bids, schedule: Schedule, margin: FloatArray | None) -> Outcome:
        if self._matrix is None:
            self._matrix = MatrixClearing(self.domain, self._limits, bids)
        return self._matrix.clear(bids, schedule, margin)


class DayAheadMarket(Auction):
    """A uniform-price auction that meets the load at the least bid cost.

    Args:
        network: The buses, lines and zones, such as `case.network`.
        limits: The range of prices, and the value of lost load.
        design: "nodal" respects every line, sets every DC link and gives each bus its price.
            "zonal" sees only the transfer capacities and the DC links between zones.

    Examples:
        Two plants at the first and third bus of a triangle bid for 900 MW of load at the third.
        The lines can carry only 630 MW from the cheap one.

        >>> import numpy as np
        >>> from flexgym import load_case
        >>> network, limits = load_case("market-power").network, PriceLimits(floor=0, cap=200)
        >>> bids = Bids(np.array([0, 2]), np.ones(2), np.array([20.0, 60.0]), np.full(2, 1000.0))
        >>> schedule = Schedule(generation=np.zeros(3), load=np.array([0.0, 0.0, 900.0]))
        >>> DayAheadMarket(network, limits, "zonal").clear(bids, schedule).award.round()
        array([900.,   0.])
        >>> DayAheadMarket(network, limits, "nodal").clear(bids, schedule).award.round()
        array([630., 270.])
    """

    def __init__(self, network: Network, limits: PriceLimits, design: Design) -> None:
        domain = nodal_domain(network) if design == "nodal" else zonal_domain(network)
        super().__init__(domain, limits)


class RedispatchMarket(Auction):
    """A nodal auction that turns units up and down until the grid can carry the schedule.

    It also sets the DC links, and buys the change in their losses. At equal cost, a link moves
    before a unit does. It opens only in periods in which a line is overloaded or an island is out
    of balance. In the others, awards are zero and prices are NaN.

    Args:
        network: The buses, lines and zones, such as `case.network`.
        limits: The range of prices, and the value of lost load.

    Examples:
        The first bus is to send 900 MW to the third, but the lines can carry only 630 MW.

        >>> import numpy as np
        >>> from flexgym import load_case
        >>> network, limits = load_case("market-power").network, PriceLimits(floor=0, cap=200)
        >>> schedule = Schedule(np.array([900.0, 0.0, 0.0]), load=np.array([0.0, 0.0, 900.0]))
        >>> bus, side = np.array([0, 2]), np.array([-1.0, 1.0])
        >>> bids = Bids(bus, side, price=np.array([20.0, 60.0]), volume=np.full(2, 900.0))
        >>> RedispatchMarket(network, limits).clear(bids, schedule).award.round()
        array([-270.,  270.])
    """

    def __init__(self, network: Network, limits: PriceLimits) -> None:
        super().__init__(replace(nodal_domain(network), only_if_strained=True), limits)
