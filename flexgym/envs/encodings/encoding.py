"""The interface of an encoding, which gives observations and actions their meaning."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Observed, Space
from flexgym.simulation import Decision, Simulator, TradingDay


class Encoding(ABC):
    """Translates between a day and the arrays of its strategic units.

    Observations and actions are (batch, strategic unit, size).
    """

    # The action of a unit that neither a player nor a frozen policy bids for, if there can be one.
    idle_action: FloatArray | None = None
    has_unit_axis = False  # whether a player's `info` has an axis for its units, even for one

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self.case = simulator.case
        self._own = self.case.strategic
        self._bus = self.case.grid.units.bus[self._own]

    @abstractmethod
    def action_space(self, units: int) -> Space:
        """Return the action space of a player with this many units."""

    @abstractmethod
    def observation_space(self, units: int) -> Space:
        """Return the observation space of a player with this many units."""

    @abstractmethod
    def read(self, action: object, lead: tuple[int, ...], units: int) -> FloatArray:
        """Check what a user passed for a player, and raise a ValueError if it is no action."""

    def prepare(self, days: IntArray) -> None:  # noqa: B027
        """Compute what is known ahead of these days. `observe` needs it."""

    @abstractmethod
    def observe(self, day: TradingDay, days: IntArray) -> Observed:
        """What the strategic units know before the day's next market."""

    @abstractmethod
    def decide(self, action: FloatArray, day: TradingDay) -> Decision:
        """What the actions mean in the day's next market."""

    @abstractmethod
    def encode(self, decision: Decision, day: TradingDay) -> FloatArray:
        """The actions that come nearest to a decision."""

    @abstractmethod
    def details(self, decision: Decision, day: TradingDay, stage: int) -> dict[str, FloatArray]:
        """The `info` of a played stage, each (batch, period, unit) or with one column for all."""

    @abstractmethod
    def frame(self, day: TradingDay, date: int, member: int) -> NDArray[np.uint8]:
        """A picture of one member of an open day."""


def where_opened(price: FloatArray) -> dict[str, FloatArray]:
    """Return `price` with 0 in place of NaN, and `opened`, which says where there was a price.

    NaN would make two equal infos compare unequal.
    """
    opened = price == price
    return {"price": np.where(opened, price, 0), "opened": opened}
