"""The state of a batch of trading days. Every array starts with the axes (batch, period)."""

from dataclasses import dataclass, fields
from typing import TypeVar

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets import Outcome
from flexgym.model.timeline import Conditions
from flexgym.simulation.offers import Offers


@dataclass(frozen=True, slots=True)
class Positions:
    """What the markets have fixed so far. A later stage may read nothing else."""

    output: FloatArray  # (…, unit), MW
    reserve_up: FloatArray  # (…, unit), MW sold and not yet used
    reserve_down: FloatArray  # (…, unit), MW
    served: FloatArray  # (…, bus), MW of load
    spilled: FloatArray  # (…, bus), MW
    link_flow: FloatArray | None = None  # (…, link), MW; None until a market sets the links
    day_ahead_price: FloatArray | None = None  # (…, bus), €/MWh; None before that market
    unbacked: FloatArray | None = None  # (batch, agents' store): the most MWh overpromised
    activated: FloatArray | None = None  # (…, unit), MW sold as flexibility, which none may undo
    marginal_bid: FloatArray | None = None  # (…, unit), €/MWh on its day-ahead supply curve
    day_ahead_bid: FloatArray | None = None  # (…, unit), €/MWh, if a remedy reads it; NaN for none
    initial_level: FloatArray | None = None  # (batch, coupled plant), MWh, if the market chose any
    running: BoolArray | None = None  # (…, committed plant), as the market committed them
    commitment_cost: FloatArray | None = None  # (…, committed plant), € booked so far
    # What the latest forecast changed, until the next market settles it.
    unsettled: FloatArray | None = None  # (…, unit), MW
    unsettled_load: FloatArray | None = None  # (…, bus), MW
    last_price: FloatArray | None = None  # (…, strategic unit), of the market before this turn


@dataclass(frozen=True, slots=True)
class Decision:
    """The strategic units' bids in one market.

    Attributes:
        price: (batch, period, strategic unit · step) in €/MWh, or €/MW/h for reserve. A unit's
            steps stand side by side, in any order. A supply curve has its two slopes here, and a
            trader its premium on the day-ahead price.
        volume: (batch, period, strategic unit) as a share of the most that each can offer, from −1
            for downward to +1 for upward. None offers everything. A trader states MW.
    """

    price: FloatArray
    volume: FloatArray | None


@dataclass(frozen=True, slots=True)
class Entry:
    """One stage's result in the ledger. Every array starts with the axes (batch, period).

    Attributes:
        stage: The stage's name, or "delivery" for the settlement after the last market.
        energy: (…, unit) MW sold.
        payment: (…, unit) € received.
        cost: (…, unit) € of production cost that the energy adds.
        withdrawal: (…) MW taken by loads, spilling, the links' losses and the operator.
        consumers: (…) € received by inelastic load, which is negative where it pays.
        bids: All offers in the market; None for delivery.
        outcome: The market's awards and prices; None for delivery.
        link_cost: (…) € that running the DC links adds, which the operator bears.
        charges: (…, unit) € of penalties, already deducted from `payment`.
        uplift: (…, unit) € paid beyond the prices, already included in `payment`.
        subsidy: (…, unit) € of support on top of `payment`, which consumers pay by a levy.
        load_change: (…, bus) MW of load that a better forecast added before this stage.
    """

    stage: str
    energy: FloatArray
    payment: FloatArray
    cost: FloatArray
    withdrawal: FloatArray
    consumers: FloatArray
    bids: Offers | None = None
    outcome: Outcome | None = None
    link_cost: FloatArray | None = None
    charges: FloatArray | None = None
    uplift: FloatArray | None = None
    subsidy: FloatArray | None = None
    load_change: FloatArray | None = None

    @property
    def offered(self) -> Offers:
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
        """The (…, unit) € of income less cost."""
        return self.income - self.cost

    @property
    def income(self) -> FloatArray:
        """The (…, unit) € of payment and subsidy."""
        return self.payment if self.subsidy is None else self.payment + self.subsidy

    @property
    def operator(self) -> FloatArray:
        """The (…) € that the operator keeps: congestion rent, or minus what it pays units."""
        return -self.payment.sum(axis=-1) - self.consumers


@dataclass(frozen=True, slots=True)
class TradingDay:
    """A batch of days, after some of their stages.

    Playing a stage gives a new day and leaves this one as it is, so a search can branch.

    Attributes:
        conditions: What no bid can change: load, available capacity and costs.
        positions: What each unit has sold so far, as energy and as reserve.
        played: The number of stages that have been played.
        ledger: An `Entry` for each of them.
    """

    conditions: Conditions
    positions: Positions
    played: int = 0
    ledger: tuple[Entry, ...] = ()

    @property
    def day_ahead_price(self) -> FloatArray:
        """The (…, bus) prices in €/MWh, once the day-ahead market has been played."""
        assert self.positions.day_ahead_price is not None
        return self.positions.day_ahead_price

    def branch(self, members: IntArray) -> "TradingDay":
        """Return these members of the batch, which may repeat, with an empty ledger."""
        conditions = _take(self.conditions, members)
        positions = _take(self.positions, members)
        return TradingDay(conditions, positions, self.played)


Arrays = TypeVar("Arrays", Conditions, Positions)


def _take(whole: Arrays, members: IntArray) -> Arrays:
    arrays = [getattr(whole, field.name) for field in fields(whole)]
    for at, array in enumerate(arrays):
        if array is not None:
            arrays[at] = array.take(members, axis=0)
    return type(whole)(*arrays)
