"""The state of a batch of trading days. Every array starts with the axes (batch, period)."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets import Bids, Outcome


@dataclass(frozen=True, slots=True)
class _Arrays:
    def map(self, function: Callable[[Any], Any]) -> Self:
        return type(self)(*(function(getattr(self, field.name)) for field in fields(self)))


@dataclass(frozen=True, slots=True)
class Conditions(_Arrays):
    """What no bid can change."""

    slot: IntArray  # where each period stands in the case's flattened (day, period) tables
    load: FloatArray  # (…, bus), MW
    minimum: FloatArray  # (…, unit), MW
    available: FloatArray  # (…, unit), MW


@dataclass(frozen=True, slots=True)
class Positions(_Arrays):
    """What the markets so far have fixed."""

    output: FloatArray  # (…, unit), MW
    reserve_up: FloatArray  # (…, unit), MW sold and not yet used
    reserve_down: FloatArray  # (…, unit), MW
    served: FloatArray  # (…, bus), MW of load
    spilled: FloatArray  # (…, bus), MW


@dataclass(frozen=True, slots=True)
class Decision:
    """The strategic units' bids in one market. Traders on a given schedule state their MW."""

    price: FloatArray  # (…, strategic unit), €/MWh or €/MW/h
    volume: FloatArray | None  # share of the most that each can offer: +1 up, −1 down; None for all


@dataclass(frozen=True, slots=True)
class Entry:
    """One stage in the ledger. The operator pays or keeps what units and consumers leave."""

    stage: str
    energy: FloatArray  # (…, unit), MW sold
    payment: FloatArray  # (…, unit), € received
    cost: FloatArray  # (…, unit), € of production cost that the energy adds
    withdrawal: FloatArray  # (…), MW taken by loads, spilling and the operator
    consumers: FloatArray  # (…), € received by inelastic load
    bids: Bids | None = None
    outcome: Outcome | None = None

    @property
    def offered(self) -> Bids:
        """The bids of a market; delivery has none."""
        assert self.bids is not None
        return self.bids

    @property
    def result(self) -> Outcome:
        """The outcome of a market; delivery has none."""
        assert self.outcome is not None
        return self.outcome

    @property
    def profit(self) -> FloatArray:
        """(…, unit), €."""
        return self.payment - self.cost

    @property
    def operator(self) -> FloatArray:
        """(…), € received: congestion rent, or minus the cost of grid services."""
        return -self.payment.sum(axis=-1) - self.consumers


@dataclass(frozen=True, slots=True)
class TradingDay:
    """Playing a stage gives a new day and leaves this one as it is, so a search can branch."""

    conditions: Conditions
    positions: Positions
    played: int = 0  # stages
    ledger: tuple[Entry, ...] = ()

    def branch(self, members: IntArray) -> "TradingDay":
        """These members of the batch, repeated at will, with an empty ledger."""

        def take(array: Any) -> Any:
            return array.take(members, axis=0)

        return TradingDay(self.conditions.map(take), self.positions.map(take), self.played)
