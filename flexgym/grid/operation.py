"""What ties a unit's periods together: storage, ramps, daily energy and commitment."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from flexgym.arrays import BoolArray, FloatArray, IntArray

Aspect = Literal["storage", "ramps", "commitment"]

# Each attribute, with the value at which it has no effect.
WITHOUT_EFFECT: dict[Aspect, dict[str, float]] = {
    "storage": {
        "energy": 0,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
        "standing_loss": 0,
        "initial_level": 0,
        "end_level": np.nan,
        "stored_value": 0,
    },
    "ramps": {
        "ramp_up": np.inf,
        "ramp_down": np.inf,
        "start_ramp": np.inf,
        "stop_ramp": np.inf,
        "daily_energy": np.inf,
        "notice": 0,
    },
    "commitment": {
        "stable_minimum": 0,
        "start_cost": 0,
        "stop_cost": 0,
        "running_cost": 0,
        "min_up": 0,
        "min_down": 0,
        "hours_on": np.inf,
    },
}


@dataclass(frozen=True, slots=True)
class Operation:
    """The units' storage, ramps and commitment. Each array is (unit,).

    For a plant of several segments, the first holds the plant's values.

    A store is a unit with `energy`. It discharges up to its capacity and at its cost, and charges
    down to its negative minimum.
    """

    energy: FloatArray  # MWh that it can hold
    charge_efficiency: FloatArray
    discharge_efficiency: FloatArray
    standing_loss: FloatArray  # share of the level that is lost in an hour
    initial_level: FloatArray  # MWh; NaN if the market chooses it, and each day returns to it
    end_level: FloatArray  # MWh at the end of each day; NaN for any
    stored_value: FloatArray  # €/MWh at which a change of the level counts toward profit
    ramp_up: FloatArray  # MW in an hour
    ramp_down: FloatArray  # MW in an hour
    start_ramp: FloatArray  # the most MW in the period of a start, under central commitment
    stop_ramp: FloatArray  # the most MW in the period before a stop
    daily_energy: FloatArray  # the most MWh in a day
    notice: FloatArray  # hours before delivery after which its schedule stays as it is
    stable_minimum: FloatArray  # the least MW while it runs
    start_cost: FloatArray  # €
    stop_cost: FloatArray  # €
    running_cost: FloatArray  # €/h while it runs, whatever its output
    min_up: FloatArray  # hours
    min_down: FloatArray  # hours
    hours_on: FloatArray  # for which it has run before the first day; negative if it has been off

    @classmethod
    def of(cls, count: int, **given: ArrayLike) -> Self:
        """Make `count` units with the given attributes, and all others without effect."""
        values: dict[str, ArrayLike] = {}
        for neutral in WITHOUT_EFFECT.values():
            values.update(neutral)
        values.update(given)
        return cls(**{name: np.full(count, value, dtype=float) for name, value in values.items()})

    def __len__(self) -> int:
        return len(self.energy)

    def __getitem__(self, units: IntArray | BoolArray) -> Self:
        return type(self)(*(array[units] for array in self._arrays()))

    def __add__(self, other: Self) -> Self:
        """Return these units, followed by the others."""
        return type(self)(*map(np.append, self._arrays(), other._arrays()))

    def without(self, aspects: Iterable[Aspect]) -> Self:
        """Return a copy in which these aspects have no effect."""
        neutral = Operation.of(len(self))
        names = [name for aspect in aspects for name in WITHOUT_EFFECT[aspect]]
        return replace(self, **{name: getattr(neutral, name) for name in names})

    @property
    def is_store(self) -> BoolArray:
        return self.energy > 0

    @property
    def is_limited(self) -> BoolArray:
        """Whether it has a ramp or a daily energy limit."""
        return np.isfinite(np.min([self.ramp_up, self.ramp_down, self.daily_energy], axis=0))

    @property
    def is_committed(self) -> BoolArray:
        """Whether being on or off matters to it."""
        costs = self.start_cost, self.stop_cost, self.running_cost
        return np.any([self.stable_minimum, *costs], axis=0)

    @property
    def is_coupled(self) -> BoolArray:
        """Whether any of these ties its periods together."""
        return self.is_store | self.is_limited | self.is_committed

    def _arrays(self) -> list[FloatArray]:
        return [getattr(self, field.name) for field in fields(self)]
