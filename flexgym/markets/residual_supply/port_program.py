"""One hour's dispatch as a function of what leaves through the ports, one split at a time."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.residual_supply.area import View
from flexgym.markets.residual_supply.dispatch import Penalties
from flexgym.markets.residual_supply.merit_order import uncovered
from flexgym.markets.residual_supply.zone_state import ZoneState
from flexgym.solvers.sparse import SparseProgram

_NOTHING = 1e-8  # MW
_ROWS_AT_ONCE = 10  # relieving the worst overloads removes most of the others
# A solve of a small program is one unit of work. So are this many entries in a large one's rows,
# or this many among all its limits, by bus or by port.
_ENTRIES_IN_ROWS = 1500
_ENTRIES_BY_BUS = 300_000
_ENTRIES_BY_PORT = 8000


@dataclass(frozen=True, slots=True)
class Solved:
    """The cheapest dispatch for one split of an export."""

    cost: float  # €/h
    shortfall: float  # MW beyond the limits
    shadow_price: FloatArray  # (limit,), €/MWh, not negative
    cut: FloatArray  # (2 + port,): no cost is below cut @ (1, deficit, *split)


class PortProgram:
    """The least cost of bids under limits, each of which may be passed at a penalty.

    There is a limit for each direction of each part's balance and of each line. Its room is
    linear in the deficit and the split, and it enters the program once a dispatch passes it.
    """

    def __init__(self, view: View, zone: ZoneState, member: int, penalties: Penalties) -> None:
        bids = zone.merit_order.bids
        need = zone.need[member]
        parts = np.eye(view.parts.count)[:, view.parts.of_item]
        effect = np.vstack([parts, -parts, view.factors, -view.factors])  # (limit, bus)
        least, most = (bound[member, view.lines] for bound in zone.room)
        balances = 2 * len(parts)
        sign = np.sign(need.sum())  # of a deficit, where there is one
        relieved = sign * uncovered(np.array([sign]), need[None])[0]
        self._room = np.concatenate([np.zeros(balances), most, -least]) + effect @ need
        self._per_deficit = -effect @ relieved
        self.per_port = effect @ view.ports.T  # (limit, port), MW of room for each MW that leaves
        self._deficit_price = sign * penalties.deficit
        self._penalty = np.full(len(effect), float(penalties.overload))
        self._penalty[:balances] = penalties.imbalance

        offered = bids.volume[member] > 0
        side = bids.side[offered]
        volume = bids.volume[member, offered]
        buses, place = np.unique(bids.bus[offered], return_inverse=True)
        self._effect = effect[:, buses]
        self._bid_cost = penalties.bid_weight * side * bids.price[member, offered]
        self._program = program = SparseProgram()
        self._bids = program.add_columns(self._bid_cost, 0, volume)
        self._injections = program.add_columns(np.zeros(len(buses)), -np.inf, np.inf)
        at_bus = (place, self._bids, side), (np.arange(len(buses)), self._injections, -1)
        program.add_rows(np.zeros(len(buses)), 0, *at_bus)
        self._limits = self._rows = np.empty(0, dtype=np.intp)
        self._add(np.arange(balances))
        self.work = 0.0  # grows with the time spent, but is the same on every machine

    def room(self, deficit: float) -> FloatArray:
        """Return the (limit,) MW of room if nothing leaves through any port."""
        return self._room + deficit * self._per_deficit

    def used(self) -> FloatArray:
        """Return the (limit,) MW of room that the last dispatch takes."""
        return self._effect @ self._program.values()[self._injections]

    def solve(self, deficit: float, from_ports: FloatArray) -> Solved:
        """Return the cheapest dispatch if the ports add (limit,) MW of room."""
        program = self._program
        room = self.room(deficit) + from_ports
        while True:
            program.bound_rows(self._rows, -np.inf, room[self._limits])
            program.solve()
            self.work += 1 + len(self._rows) * len(self._injections) / _ENTRIES_IN_ROWS
            self.work += self._effect.size / _ENTRIES_BY_BUS + self.per_port.size / _ENTRIES_BY_PORT
            values = program.values()
            excess = self._effect @ values[self._injections] - room
            unseen = excess.copy()
            unseen[self._limits] = 0
            violated = np.flatnonzero(unseen > _NOTHING)
            if not violated.size:
                break
            worst = np.argsort(-unseen[violated], kind="stable")[:_ROWS_AT_ONCE]
            self._add(violated[worst])

        excess *= excess > _NOTHING
        cost = self._bid_cost @ values[self._bids] + self._penalty @ excess
        cost += self._deficit_price * deficit
        shadow_price = np.zeros(len(room))
        shadow_price[self._limits] = -program.duals()[self._rows]
        per_deficit = self._deficit_price - shadow_price @ self._per_deficit
        constant = cost - per_deficit * deficit + shadow_price @ from_ports
        cut = np.concatenate([[constant, per_deficit], -shadow_price @ self.per_port])
        return Solved(float(cost), float(excess.sum()), shadow_price, cut)

    def _add(self, limits: IntArray) -> None:
        """Add a row for each of these limits, which `solve` then bounds."""
        program = self._program
        effect = self._effect[limits]
        beyond = program.add_columns(self._penalty[limits], 0, np.inf)
        row, bus = effect.nonzero()
        entries = (
            (row, self._injections[bus], effect[row, bus]),
            (np.arange(len(limits)), beyond, -1),
        )
        rows = program.add_rows(np.full(len(limits), -np.inf), np.inf, *entries)
        self._limits = np.append(self._limits, limits)
        self._rows = np.append(self._rows, rows)
