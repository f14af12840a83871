"""The trading days of a case, with their series."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray, Times
from flexgym.grid import Grid, Profiles
from flexgym.io.series import Quantity

Split = Literal["train", "validation", "test", "all"]
_HELD_APART: tuple[Split, ...] = "train", "validation", "test"
HISTORY = 3  # days whose prices a bidder remembers

_HOURS_IN_A_YEAR = 8760


@dataclass(frozen=True, slots=True)
class Carryover:
    """What one day leaves to the next. Arrays are (batch, coupled plant)."""

    level: FloatArray  # MWh in a store; NaN if the market chooses it
    output: FloatArray  # MW in the last period; NaN if unknown
    hours_on: FloatArray  # since its last start; negative since its last stop

    def take(self, members: IntArray, axis: int = 0) -> "Carryover":
        return Carryover(*(a.take(members, axis) for a in (self.level, self.output, self.hours_on)))

    def put(self, days: IntArray, other: "Carryover") -> None:
        """Overwrite the states of these days."""
        self.level[days] = other.level
        self.output[days] = other.output
        self.hours_on[days] = other.hours_on


@dataclass(frozen=True, slots=True)
class ForecastErrors:
    """By how much a quantity comes to differ from its day-ahead forecast, by slot and site."""

    given: Profiles  # MW
    drawn: Profiles  # as a share of the forecast
    detour: Profiles  # the same, drawn apart: forecasts do not improve in a straight line

    def select(self, sites: IntArray, share: FloatArray) -> "ForecastErrors":
        drawn = self.drawn.select(sites)
        detour = self.detour.select(sites)
        return ForecastErrors(self.given.select(sites, share), drawn, detour)

    def padded(self, sites: int) -> "ForecastErrors":
        return ForecastErrors(*(p.padded(sites) for p in (self.given, self.drawn, self.detour)))

    def change(self, forecast: FloatArray, slot: IntArray, known: float) -> FloatArray:
        """(…, site) MW on a forecast, once this share of its error's variance is known."""
        detour = np.sqrt(known * (1 - known)) * self.detour.at(slot)
        share = np.maximum(known * self.drawn.at(slot) + detour, -1)
        return np.asarray(known * self.given.at(slot) + share * forecast)


@dataclass(frozen=True, slots=True)
class Conditions:
    """What no bid can change, as far as it is known. Arrays start with the axes (batch, period)."""

    slot: IntArray  # where each period stands in the timeline
    load: FloatArray  # (…, bus), MW
    minimum: FloatArray  # (…, unit), MW
    available: FloatArray  # (…, unit), MW
    cost: FloatArray  # (…, unit), €/MWh at zero output
    # What those who trade in the local markets alone would sell, and for how much.
    offered: FloatArray | None = None  # (…, unit), MW; negative to buy
    premium: FloatArray | None = None  # (…, unit), €/MWh above the day-ahead price at its bus
    carryover: Carryover | None = None
    plan: FloatArray | None = None  # (…, coupled plant): see `Chronicle`

    @property
    def must_run(self) -> FloatArray:
        """(…, unit) MW: the output nearest to zero that each unit can have."""
        return np.minimum(np.maximum(self.minimum, 0), self.available)


@dataclass(frozen=True)
class Timeline:
    """Days in order, each with as many periods as the longest has.

    A slot is one entry of the flattened (day, period) tables. The slots that a shorter day lacks
    have no load and no capacity, so nothing is traded in them.
    """

    clock: Times  # (day, period): local start of each period
    utc: Times  # (day, period)
    exists: BoolArray  # (day, period)
    hours: float  # length of a period
    splits: dict[Split, IntArray]  # the days for training, validation and the test
    series: dict[Quantity, FloatArray]  # (day, period), for the system as a whole
    load: Profiles  # by slot and bus, MW
    minimum: Profiles  # by slot and unit, MW
    available: Profiles  # by slot and unit, MW
    cost: Profiles  # by slot and unit, €/MWh at zero output
    from_grid: tuple[Quantity, ...] = ()  # of load, solar and wind, those that the grid's file gave
    inflow: Profiles | None = None  # by slot and unit, MW into a store
    # With errors, `load` and `available` are the day-ahead forecasts.
    load_errors: ForecastErrors | None = None
    available_errors: ForecastErrors | None = None

    @classmethod
    def snapshot(cls, grid: Grid) -> Self:
        """One hour with the grid's own values, for training and test alike."""
        units = grid.units
        start = np.zeros((1, 1), dtype="datetime64[m]")
        values = grid.load, units.minimum, units.capacity, units.cost
        load, minimum, available, cost = (Profiles.fixed(each, 1) for each in values)
        splits = dict.fromkeys(_HELD_APART, np.zeros(1, dtype=np.intp))
        series: dict[Quantity, FloatArray] = {"day_ahead_price": np.zeros((1, 1))}
        exists = np.ones((1, 1), dtype=bool)
        return cls(start, start, exists, 1.0, splits, series, load, minimum, available, cost)

    def __len__(self) -> int:
        return len(self.clock)

    @property
    def periods(self) -> int:
        return self.clock.shape[1]

    @cached_property
    def earlier(self) -> IntArray:
        """(day, HISTORY): the days before, yesterday first."""
        return days_before(len(self))

    @cached_property
    def has_short_days(self) -> bool:
        return not self.exists.all()

    @property
    def hours_by_day(self) -> FloatArray:
        """(day,): the hours that are played."""
        return self.exists.sum(axis=1) * self.hours

    @property
    def hours_in_a_year(self) -> float:
        """8,760, or 8,784 if the days make up a leap year."""
        return 24 * 366 if len(self) == 366 else _HOURS_IN_A_YEAR

    def date(self, day: int) -> str:
        return str(self.clock[day, 0].astype("datetime64[D]"))

    @property
    def selections(self) -> dict[Split, IntArray]:
        """The splits, and all days in their order."""
        return self.splits | {"all": np.arange(len(self))}

    def slots(self, days: IntArray) -> IntArray:
        """(day, period)."""
        return days[:, None] * self.periods + np.arange(self.periods)

    def conditions(self, slot: IntArray) -> Conditions:
        load = self.load.at(slot)
        available = self.available.at(slot)
        minimum = np.minimum(available, self.minimum.at(slot))
        if self.has_short_days:
            lacking = ~self.exists.take(slot)
            load[lacking] = available[lacking] = minimum[lacking] = 0
        return Conditions(slot, load, minimum, available, self.cost.at(slot))

    def with_units(self, units: IntArray, share: FloatArray) -> Self:
        """For other units, each of which is a share of one of the present ones."""
        return replace(
            self,
            minimum=self.minimum.select(units, share),
            available=self.available.select(units, share),
            cost=self.cost.select(units),
            inflow=self.inflow and self.inflow.select(units, share),
            available_errors=self.available_errors and self.available_errors.select(units, share),
        )

    def with_idle_units(self, count: int) -> Self:
        """With so many further units, which have neither capacity nor cost."""
        profiles = self.minimum, self.available, self.cost
        minimum, available, cost = (each.padded(count) for each in profiles)
        return replace(
            self,
            minimum=minimum,
            available=available,
            cost=cost,
            inflow=self.inflow and self.inflow.padded(count),
            available_errors=self.available_errors and self.available_errors.padded(count),
        )


def days_before(count: int) -> IntArray:
    """(day, HISTORY). The first day stands in for those before it."""
    return np.maximum(np.arange(count)[:, None] - np.arange(1, HISTORY + 1), 0)
