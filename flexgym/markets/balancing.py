"""The merit orders on which both balancing markets run."""

import numpy as np

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.grid import Network
from flexgym.markets.bids import Bids, Outcome, PriceLimits, Schedule
from flexgym.solvers import TOLERANCE


class BalancingMarket:
    """A merit order in each zone, for balancing capacity or balancing energy.

    Each zone covers its upward and its downward need separately, from its own cheapest bids. Lines
    play no part, and the slopes of bids are ignored.

    Args:
        network: The buses, lines and zones, such as `case.network`.
        limits: Unused. It is taken so that all markets are built alike.
    """

    def __init__(self, network: Network, limits: PriceLimits) -> None:
        self._zones = Groups(network.zone_of_bus, len(network.zones))
        self._bidders: tuple[bytes, bytes] | None = None

    def clear(self, bids: Bids, schedule: Schedule) -> Outcome:
        """Accept the cheapest bids until each zone's needs are met.

        Args:
            bids: The offers to turn up and to turn down.
            schedule: Its load is the upward need, and its generation the downward need.

        Returns:
            The awards and prices. A zone's price is that of its last upward bid accepted, or else
            of its last downward one, or else NaN. Upward need that no bid covers is `unserved`,
            and such downward need is `spilled`.
        """
        self._sort_into_queues(bids)
        zones = self._zones
        queues = self._queues
        need = np.concatenate([zones.total(schedule.load), zones.total(schedule.generation)], -1)
        cost = bids.price * bids.side
        marginal_cost = self._last_accepted(cost, bids.volume, need)

        # Cheaper bids are accepted in full, and those at the marginal cost share the rest pro rata.
        above = cost - queues.spread(marginal_cost)
        inframarginal = bids.volume * (above < -TOLERANCE)
        marginal = bids.volume * (np.abs(above) <= TOLERANCE)
        open_need = need - queues.total(inframarginal)
        offered = queues.total(marginal)
        covered = np.minimum(open_need, offered)
        accepted = inframarginal + marginal * queues.spread(covered / np.maximum(offered, 1e-300))

        lacking = open_need - covered
        share_lacking = lacking * ((lacking > TOLERANCE) / np.maximum(need, 1e-300))
        up, down = slice(zones.count), slice(zones.count, None)
        up_price = marginal_cost[..., up]
        price = np.where(np.isnan(up_price), -marginal_cost[..., down], up_price)
        return Outcome(
            award=accepted * bids.side,
            price=zones.spread(price),
            unserved=zones.spread(share_lacking[..., up]) * schedule.load,
            spilled=zones.spread(share_lacking[..., down]) * schedule.generation,
            overload=np.zeros(need.shape[:-1]),
        )

    def _sort_into_queues(self, bids: Bids) -> None:
        """Sort the bidders into queues: each zone's upward one, then each zone's downward one."""
        bidders = bids.bus.tobytes(), bids.side.tobytes()
        if bidders == self._bidders:
            return
        self._bidders = bidders
        queue = self._zones.of_item[bids.bus] + self._zones.count * (bids.side < 0)
        self._queues = Groups(queue, 2 * self._zones.count)
        # (queue, place in it): the bids, padded to one length with places that offer nothing.
        lengths = np.bincount(queue, minlength=self._queues.count)
        self._is_bid = np.arange(max(lengths.max(), 1)) < lengths[:, None]
        self._members: IntArray = np.zeros(self._is_bid.shape, dtype=np.intp)
        self._members[self._is_bid] = queue.argsort(kind="stable")

    def _last_accepted(self, cost: FloatArray, volume: FloatArray, need: FloatArray) -> FloatArray:
        """Return the (…, queue) cost of the dearest bid that is needed, or NaN where none is."""
        if not cost.shape[-1]:
            return np.full(need.shape, np.nan)
        length = self._members.shape[1]
        cost = cost.take(self._members, axis=-1).reshape(-1, length)
        order = cost.argsort(axis=1).T + np.arange(0, cost.size, length)  # (place, queue)
        offered = (volume.take(self._members, axis=-1) * self._is_bid).take(order)
        cheaper_volume = offered.cumsum(axis=0) - offered
        needed = (cheaper_volume < need.ravel() - TOLERANCE) & (offered > 0)
        return np.fmax.reduce(np.where(needed, cost.take(order), np.nan)).reshape(need.shape)
