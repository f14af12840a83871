"""What is connected to the network."""

import re
from dataclasses import dataclass, field, fields

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid.network import Network
from flexgym.grid.operation import Operation
from flexgym.grid.profiles import GridSeries

_WIND = re.compile(r"wind|^(on|off)shore$|^w[ts]$", re.IGNORECASE)
_SOLAR = re.compile(r"solar|photovolt|\b(sun|(rt)?pv)\b", re.IGNORECASE)
_SEGMENT = re.compile(r"(.*) \(\d+\)'*")


@dataclass(frozen=True, slots=True)
class Units:
    """Everything that bids. Output is positive when injected.

    Elastic demand is a unit whose output runs from minus its largest demand to zero; its
    marginal cost is its willingness to pay.
    """

    names: tuple[str, ...]
    bus: IntArray  # (unit,)
    minimum: FloatArray  # (unit,), MW; negative where the unit can consume
    capacity: FloatArray  # (unit,), MW
    cost: FloatArray  # (unit,), €/MWh: marginal cost at zero output
    slope: FloatArray  # (unit,), €/MW²h: rise of the marginal cost with output
    fixed_cost: FloatArray  # (unit,), €/h, whatever the output
    solar: BoolArray  # (unit,): the solar series scales its capacity
    technology: tuple[str, ...] = ()  # as the grid file words it; "" where it is unknown
    owner: tuple[str, ...] = ()  # "" where it is unknown
    operation: Operation = field(default_factory=lambda: Operation.of(0))

    def __post_init__(self) -> None:
        for labels in "technology", "owner":
            if not getattr(self, labels):
                object.__setattr__(self, labels, ("",) * len(self.names))
        if not len(self.operation):
            object.__setattr__(self, "operation", Operation.of(len(self.names)))

    @classmethod
    def without_capacity(cls, names: tuple[str, ...], bus: IntArray) -> "Units":
        """Make units that can neither produce nor consume, such as traders."""
        minimum, capacity, cost, slope, fixed_cost = np.zeros((5, len(names)))
        solar = np.zeros(len(names), dtype=bool)
        return cls(names, bus, minimum, capacity, cost, slope, fixed_cost, solar)

    def __add__(self, other: "Units") -> "Units":
        """Return these units, followed by the others."""
        columns = []
        for column in fields(self):
            ours = getattr(self, column.name)
            theirs = getattr(other, column.name)
            is_array = isinstance(ours, np.ndarray)
            columns.append(np.append(ours, theirs) if is_array else ours + theirs)
        return Units(*columns)  # type: ignore[arg-type]

    @property
    def is_demand(self) -> BoolArray:
        return (self.capacity <= 0) & (self.minimum < 0) & ~self.operation.is_store

    @property
    def is_wind(self) -> BoolArray:
        return self._is_any_of(_WIND)

    @property
    def is_solar(self) -> BoolArray:
        """Whether it is solar by its technology, or because the grid's file marks it so."""
        return self.solar | self._is_any_of(_SOLAR)

    @property
    def plants(self) -> list[str]:
        """Each unit's name, or its plant's if it is a further segment of a piecewise cost.

        Readers list these after the first, as `coal (2)` and so on, with its bus and owner.
        """
        plants = list(self.names)
        for unit in range(1, len(plants)):
            segment = _SEGMENT.fullmatch(plants[unit])
            owner = self.owner[unit]
            if not segment or not owner or segment[1] != plants[unit - 1]:
                continue
            if (owner, self.bus[unit]) == (self.owner[unit - 1], self.bus[unit - 1]):
                plants[unit] = segment[1]
        return plants

    @property
    def size(self) -> FloatArray:
        """The larger of what each unit can produce and consume, in MW."""
        return np.maximum(self.capacity, -self.minimum)

    def marginal_cost(self, output: FloatArray) -> FloatArray:
        """Return the marginal cost in €/MWh at an output of (…, unit) MW."""
        return self.cost + self.slope * output

    def variable_cost(self, output: FloatArray) -> FloatArray:
        """Return the variable cost in €/h at an output of (…, unit) MW."""
        return output * (self.cost + 0.5 * self.slope * output)

    def _is_any_of(self, words: re.Pattern[str]) -> BoolArray:
        return np.array([bool(words.search(kind)) for kind in self.technology], dtype=bool)


@dataclass(frozen=True, slots=True)
class Grid:
    """A network with its units and its inelastic load, in one period.

    If the grid's file has series, `series` holds them all, and the rest is one period's state.
    """

    network: Network
    units: Units
    load: FloatArray  # (bus,), MW; negative where the bus feeds in
    notes: tuple[str, ...] = ()  # what the file held that is not modelled, in whole sentences
    series: GridSeries | None = None
    snapshot_notes: tuple[str, ...] = ()  # those that hold for the one period, but not for `series`
