"""What the trader knows before each order."""

import numpy as np
from gymnasium.spaces import Box

from flexgym.arrays import FloatArray
from flexgym.envs.actions import scale_price
from flexgym.envs.observations import Observation
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation.trading.cross_border import BorderCapacities
from flexgym.simulation.trading.grid_check import VOLUME_TICK, Capacities
from flexgym.simulation.trading.session import Session
from flexgym.simulation.trading.trader import TraderSimulator

# Volumes are shares of the largest order, and the book's prices are scaled as in an action.
SURPLUS = 0  # its forecast, less what it has sold: the imbalance that it expects
SOLD = 1
DAY_AHEAD_PRICE = 2  # from −1 at the floor to +1 at the cap
BID, BID_VOLUME, BID_ALLOWED = 3, 4, 5  # the best price, its volume, and what the grid would pass
ASK, ASK_VOLUME, ASK_ALLOWED = 6, 7, 8
CAPACITIES = 9  # from here on: what it can sell to other buses or zones, and then buy from them
_PLACES = 8  # buses or zones, at most: those with the most MW that can trade
_DEPTH = 3  # orders of each side that it sees
_BOUND = 5.0


class TraderObservations:
    """Rows of one value for each period, then the share of the steps that have passed."""

    def __init__(self, simulator: TraderSimulator) -> None:
        self._simulator = simulator
        case = simulator.case
        self._settings = simulator.settings
        self._limits = (case.limits.floor, case.limits.cap)
        units = case.grid.units
        own = simulator.unit
        by_zone = simulator.stage.cross_border is not None
        place = case.network.zone_of_bus[units.bus] if by_zone else units.bus
        flexible = np.bincount(place, units.capacity - units.minimum)
        flexible[place[own]] = 0
        self.places = np.sort(np.argsort(-flexible, kind="stable")[:_PLACES])
        self.places = self.places[flexible[self.places] > 0]
        others = [place.tolist().index(each) for each in self.places]
        check = simulator.stage.check
        self._capacities = (
            BorderCapacities(own, others) if by_zone else Capacities(check, own, others)
        )
        self.periods = case.days.periods
        self.rows = CAPACITIES + 2 * len(others)
        self.size = self.rows * self.periods + 1

    def space(self) -> Box:
        return Box(-_BOUND, _BOUND, (self.size,), np.float32)

    def observe(
        self, sessions: list[Session], forecast: FloatArray, reference: FloatArray, step: int
    ) -> Observation:
        """Return the (batch, size) observations. An empty side of the book shows the worst price.

        `forecast` is in MW and `reference` in €/MWh, both as (batch, period).
        """
        settings = self._settings
        days, periods = reference.shape
        seen = np.array([self._seen(session) for session in sessions], dtype=float)
        seen = seen.reshape(days, periods, -1).transpose(0, 2, 1)
        rows = np.empty((days, self.rows, periods))
        rows[:, SOLD] = seen[:, 0] * (VOLUME_TICK / settings.largest_order)
        rows[:, SURPLUS] = forecast / settings.largest_order - rows[:, SOLD]
        rows[:, DAY_AHEAD_PRICE] = scale_price(reference, self._limits)
        rows[:, BID:CAPACITIES] = seen[:, 1:] * (VOLUME_TICK / settings.largest_order)
        prices = (seen[:, 1::3] * PRICE_TICK - reference[:, None]) / settings.imbalance_spread
        rows[:, BID:CAPACITIES:3] = np.minimum(np.maximum(prices, -2), 2)
        allowed = self._allowed(sessions) / settings.largest_order
        rows[:, CAPACITIES:] = allowed.reshape(days, periods, -1).transpose(0, 2, 1)
        observation = np.empty((days, self.size), np.float32)
        observation[:, :-1] = np.minimum(np.maximum(rows.reshape(days, -1), -_BOUND), _BOUND)
        observation[:, -1] = step / settings.orders
        return observation

    def by_period(self, observation: Observation) -> Observation:
        """Return the rows of an observation as (…, row, period), without the share of the steps."""
        return observation[..., :-1].reshape(*observation.shape[:-1], self.rows, -1)

    def _allowed(self, sessions: list[Session]) -> FloatArray:
        """Return the (session, transfer) MW that the grid lets the trader sell or buy elsewhere."""
        most = self._settings.largest_order
        if isinstance(self._capacities, BorderCapacities):
            return self._capacities.of(sessions, most)
        return self._capacities.at(np.array([session.headroom for session in sessions]), most)

    def _seen(self, session: Session) -> tuple[float, ...]:
        sold = session.sold[self._simulator.unit]
        return sold, *self._best(session, asks=False), *self._best(session, asks=True)

    def _best(self, session: Session, asks: bool) -> tuple[float, int, int]:
        """Return one side's best price, its volume, and how much of it the grid allows, in ticks.

        Each owner's orders are checked against the grid alone, and the most allowed counts.
        """
        trader = self._simulator.unit
        orders = session.visible(trader, asks, _DEPTH)
        if not orders:
            return np.inf if asks else -np.inf, 0, 0
        _, _, best = orders[0]
        by_owner: dict[int, int] = {}
        for owner, volume, price in orders:
            if price == best:
                by_owner[owner] = by_owner.get(owner, 0) + volume
        allowed = 0
        for owner, volume in by_owner.items():
            seller, buyer = (owner, trader) if asks else (trader, owner)
            allowed = max(allowed, session.deliverable(seller, buyer, volume))
        return best, sum(by_owner.values()), allowed
