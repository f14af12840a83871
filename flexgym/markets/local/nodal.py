"""An auction that sees every bus and every line: flexibility, redispatch, or both together."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups
from flexgym.grid import Network, PowerFlow
from flexgym.markets.local.bids import DayBids, DayOutcome, EnergyLimits
from flexgym.markets.local.program import DENSE_PTDF_ENTRIES, DayProgram
from flexgym.solvers.sparse import SparseProgram

_VIOLATED = 1e-8  # MW
_LINES_PER_ROUND = 30  # for each hour; relieving the worst overloads removes most of the others


class NodalAuction:
    """A nodal auction that adjusts a day's schedule to relieve overloaded lines.

    It serves as the nodal flexibility market and as the redispatch of Aasvær and Ryssdal,
    "Designing a Zonal Flexibility Market and Modelling Strategic Opportunities in Combination with
    the Intraday Market" (2023). Redispatch bids and other bids each balance among themselves.
    Ties and prices follow the rules of `ZonalAuction`.

    Args:
        network: The buses, lines and zones, such as `case.network`.
    """

    def __init__(self, network: Network) -> None:
        self._rating = network.lines.rating
        self._power_flow = PowerFlow(network, DENSE_PTDF_ENTRIES)
        self._solver = SparseProgram()

    def clear(
        self,
        bids: DayBids,
        injection: FloatArray,
        penalty: float,
        limits: EnergyLimits | None = None,
    ) -> DayOutcome:
        """Clear all hours of a day together, at the least cost of bids and overload.

        Args:
            bids: The day's bids, with (hour, bid) prices in €/MWh and volumes in MW.
            injection: (hour, bus) MW under the schedule so far.
            penalty: €/MWh of flow above a line's rating.
            limits: The participants' energy limits, which tie the hours together.

        Returns:
            The (hour, bid) awards, the (hour, bus) prices, and the MW of overload left in each
            hour. A bus without bids, other than for redispatch, has the price NaN.
        """
        has_price = np.zeros(injection.shape, dtype=bool)
        has_price[:, bids.bus[~bids.is_redispatch]] = True
        place = np.broadcast_to(bids.bus, bids.price.shape)
        nudges = bids.price_nudges(injection.shape[1])
        program = DayProgram(self._solver, bids, place, has_price, nudges, limits)
        buses = Groups(bids.bus, injection.shape[1])
        scheduled_flow = self._power_flow.flows(injection)
        has_row = np.zeros(scheduled_flow.shape, dtype=bool)

        def solve() -> tuple[FloatArray, FloatArray]:
            """Add the limits that flows pass until none does. Return the awards and the excess."""
            while True:
                program.solve()
                award, positions = program.solution()
                change = positions + buses.total(award * bids.is_redispatch)
                excess = np.abs(self._power_flow.flows(injection + change)) - self._rating
                new = _worst(np.where(has_row, 0, excess))
                if not new.any():
                    return award, excess
                self._limit(program, bids, has_price, new, scheduled_flow, penalty)
                has_row[new] = True

        solve()
        prices = program.prices()
        program.remove_nudges()
        award, excess = solve()
        program.share_pro_rata(award, prices)
        overload = np.where(excess > 100 * _VIOLATED, excess, 0).sum(axis=1)
        return DayOutcome(award, prices, overload)

    def _limit(
        self,
        program: DayProgram,
        bids: DayBids,
        has_price: BoolArray,
        new: BoolArray,
        scheduled_flow: FloatArray,
        penalty: float,
    ) -> None:
        """Add a row for each (hour, line) marked in `new`."""
        hour, line = new.nonzero()
        lines, index = np.unique(line, return_inverse=True)
        ptdf = self._power_flow.ptdf(lines)[index]  # (row, bus)
        matters = np.abs(ptdf) > 1e-11
        row, bus = (matters & has_price[hour]).nonzero()
        by_place = row, program.positions[hour[row], bus], ptdf[row, bus]

        # Redispatch bids are no part of the net positions, so they load the lines directly.
        column = np.full(bids.price.shape, -1)
        column[program.hour, program.bid] = program.columns
        row, bid = (matters[:, bids.bus] & bids.is_redispatch & (column[hour] >= 0)).nonzero()
        by_bid = row, column[hour[row], bid], ptdf[row, bids.bus[bid]] * bids.side[bid]
        rating = self._rating[line]
        flow = scheduled_flow[hour, line]
        program.limit_flows(-rating - flow, rating - flow, penalty, by_place, by_bid)


def _worst(excess: FloatArray) -> BoolArray:
    """Mark the largest violations of each hour, in an (hour, line) array."""
    rank = np.argsort(np.argsort(-excess, axis=1, kind="stable"), axis=1)
    return (excess > _VIOLATED) & (rank < _LINES_PER_ROUND)
