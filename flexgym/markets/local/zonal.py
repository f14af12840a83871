"""An auction between zones, which may differ from hour to hour."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import Network, PowerFlow
from flexgym.markets.local.bids import OUTSIDE, DayBids, DayOutcome, EnergyLimits
from flexgym.markets.local.program import DENSE_PTDF_ENTRIES, DayProgram
from flexgym.solvers.sparse import SparseProgram


class ZonalAuction:
    """A zonal auction that adjusts a day's schedule, with zones that may change every hour.

    It serves as the zonal flexibility market and as the intraday auction of Aasvær and Ryssdal,
    "Designing a Zonal Flexibility Market and Modelling Strategic Opportunities in Combination with
    the Intraday Market" (2023). It sees only the lines between zones. A zone's trade is spread
    over its buses by their absolute injection, and added to the real flows. The thesis spreads
    whole net positions instead, which misses those flows.

    To break ties, each bid counts 0.0001 to 0.0002 €/MWh dearer, by a fixed pattern over hours and
    bids. Equal bids without energy limits in one zone then share pro rata, so the order of the
    bids matters only among those with energy limits. Prices are the lowest that support the
    awards, rounded to the cent, and −500 €/MWh where nobody would buy.

    Args:
        network: The buses, lines and zones, such as `case.network`.
    """

    def __init__(self, network: Network) -> None:
        self._lines = network.lines
        self._power_flow = PowerFlow(network, DENSE_PTDF_ENTRIES)
        self._solver = SparseProgram()
        self._loop_flow = self._power_flow.flows(np.zeros(len(network.buses)))

    def clear(
        self,
        bids: DayBids,
        injection: FloatArray,
        zones: IntArray,
        penalty: float | None,
        limits: EnergyLimits | None = None,
    ) -> DayOutcome:
        """Clear all hours of a day together, at the least cost of bids and overload.

        Args:
            bids: The day's bids, with (hour, bid) prices in €/MWh and volumes in MW.
            injection: (hour, bus) MW under the schedule so far.
            zones: (hour, bus) The number of each bus's zone, or −1 if it takes no part.
            penalty: €/MWh of flow above the rating of a line between zones. With None, no such
                flow may pass its rating or, if it starts beyond that, grow.
            limits: The participants' energy limits, which tie the hours together.

        Returns:
            The (hour, bid) awards, the (hour, bus) prices, and the MW of overload that the market
            expects to leave between zones in each hour. A bus in no zone has the price NaN.
        """
        members = zones[:, None] == np.arange(zones.max() + 1)[:, None]  # (hour, zone, bus)
        exists = members.any(axis=2)
        nudges = bids.price_nudges(zones.shape[1])[:, : exists.shape[1]]
        program = DayProgram(self._solver, bids, zones[:, bids.bus], exists, nudges, limits)

        here, there = zones[:, self._lines.source], zones[:, self._lines.sink]
        critical = (here != there) & (np.minimum(here, there) != OUTSIDE)
        critical &= np.isfinite(self._lines.rating)
        lines = np.flatnonzero(critical.any(axis=0))
        hour, line = critical[:, lines].nonzero()
        ptdf = self._power_flow.ptdf(lines).T
        factors = (shift_keys(members, injection) @ ptdf)[hour, :, line]
        flow = (injection @ ptdf + self._loop_flow[lines])[hour, line]
        rating = self._lines.rating[lines[line]]
        lower, upper = -rating - flow, rating - flow
        if penalty is None:
            lower, upper = np.minimum(lower, 0), np.maximum(upper, 0)
        # A line that even the hour's whole volume could not fill needs no row.
        reach = np.ptp(factors, axis=1) * (bids.volume.sum(axis=1)[hour] / 2 + 1)
        at_risk = np.flatnonzero(np.minimum(-lower, upper) <= reach)
        row, zone = exists[hour[at_risk]].nonzero()
        change = row, program.positions[hour[at_risk[row]], zone], factors[at_risk[row], zone]
        program.limit_flows(lower[at_risk], upper[at_risk], penalty, change)

        program.solve()
        prices = program.prices()
        program.remove_nudges()
        program.solve()
        award, positions = program.solution()
        program.share_pro_rata(award, prices)
        excess = np.abs(flow + (factors * positions[hour]).sum(axis=1)) - rating
        by_bus = np.where(zones == OUTSIDE, np.nan, np.take_along_axis(prices, zones, axis=1))
        overload = np.bincount(hour, excess.clip(0), len(zones)).astype(float)
        return DayOutcome(award, by_bus, overload)


def shift_keys(members: BoolArray, injection: FloatArray) -> FloatArray:
    """Return (hour, zone, bus) shares by absolute injection, as signed ones can cancel."""
    weight = members * np.abs(injection)[:, None]
    total = weight.sum(axis=2)
    idle = total < 1e-9
    weight[idle] = members[idle]
    total[idle] = members[idle].sum(axis=1).clip(1)
    return weight / total[..., None]
