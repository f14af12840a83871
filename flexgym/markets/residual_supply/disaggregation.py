"""From the zones' accepted positions back to bids, on the real grid."""

import numpy as np

from flexgym.arrays import FloatArray, Groups
from flexgym.grid import Network, PowerFlow
from flexgym.markets.bids import CONGESTED, Bids, PriceLimits
from flexgym.markets.residual_supply.area import ControlArea
from flexgym.markets.residual_supply.dispatch import Dispatch, Room
from flexgym.markets.residual_supply.rules import PlatformRules
from flexgym.solvers import TOLERANCE


class Disaggregator:
    """One operator. It departs from the merit order only where that would overload its lines."""

    def __init__(
        self,
        bids: Bids,
        area: ControlArea,
        network: Network,
        power_flow: PowerFlow,
        limits: PriceLimits,
        rules: PlatformRules,
    ) -> None:
        self.own = np.flatnonzero(area.has_bus[bids.bus])
        self._lines = area.lines
        bus, side = bids.bus[self.own], bids.side[self.own]
        # Buses beyond the area have no bids here, so it does not matter where they count.
        zone = np.sort(area.zones).searchsorted(network.zone_of_bus * area.has_bus)
        zones = Groups(zone, len(area.zones))
        factors = power_flow.ptdf(area.lines)
        self._dispatch = Dispatch(
            bus, side, factors, zones, rules.overload_price, limits.last_resort
        )
        # Every pair of bids at one bus and on one side, which share pro rata at equal prices.
        self._one, self._other = ((bus[:, None] == bus) & (side[:, None] == side)).nonzero()
        self._pairs = Groups(self._one, len(bus))

    def deliver(self, bids: Bids, merit: FloatArray, room: Room) -> tuple[FloatArray, FloatArray]:
        """Return the (member, own bid) awards in MW, and their (member,) cost in €/h.

        `merit` holds the awards in merit order, and `room` what they leave on the lines.
        """
        price = bids.price[:, self.own]
        award = merit[:, self.own]
        cost = np.einsum("mb,mb->m", price, award)
        least, most = (bound[:, self._lines] for bound in room)
        congested = ((least > CONGESTED) | (most < -CONGESTED)).any(axis=1)
        if congested.any():
            price = price[congested]
            volume = bids.volume[congested][:, self.own]
            carried = award[congested] @ self._dispatch.effect
            needed = self._dispatch.parts.total(award[congested])
            room = least[congested] + carried, most[congested] + carried
            found, cost[congested] = self._dispatch.solve(price, volume, needed, room)
            award[congested] = self._share_pro_rata(price, volume, found)
        return award, cost

    def _share_pro_rata(
        self, price: FloatArray, volume: FloatArray, award: FloatArray
    ) -> FloatArray:
        equal = np.abs(price[:, self._one] - price[:, self._other]) < TOLERANCE
        offered = self._pairs.total(volume[:, self._other] * equal)
        accepted = self._pairs.total(award[:, self._other] * equal)
        return volume * accepted / np.maximum(offered, 1e-100)
