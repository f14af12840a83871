"""A unit's operating limits, as a grid file or a config states them."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from flexgym.arrays import BoolArray
from flexgym.grid import Operation
from flexgym.io.yaml.document import Settings


class UnitOperation(Settings):
    """A unit's storage, ramps and commitment. A key that is left out changes nothing."""

    energy: PositiveFloat | None = None
    """The most MWh that it can hold. This makes the unit a store, which charges at up to minus its
    `minimum`."""
    charge_efficiency: float | None = Field(default=None, gt=0, le=1)
    """MWh stored for each MWh bought; by default 1."""
    discharge_efficiency: float | None = Field(default=None, gt=0, le=1)
    """MWh sold for each MWh taken out; by default 1."""
    standing_loss: float | None = Field(default=None, ge=0, lt=1)
    """Share of the level that is lost in an hour."""
    initial_level: NonNegativeFloat | Literal["cyclic"] | None = None
    """The MWh that it holds before the first day; by default 0. With `cyclic`, each day ends as it
    began."""
    end_level: NonNegativeFloat | None = None
    """The MWh that it must hold at the end of each day; by default any."""
    stored_value: NonNegativeFloat | None = None
    """€/MWh that stored energy is worth at the end of a day; by default 0."""
    ramp_up: PositiveFloat | None = None
    """MW by which the output can rise in an hour."""
    ramp_down: PositiveFloat | None = None
    """MW by which the output can fall in an hour."""
    daily_energy: NonNegativeFloat | None = None
    """The most MWh that it can produce in a day."""
    notice: NonNegativeFloat | None = None
    """The hours of notice that it needs to change its output. It stays out of a market whose
    `lead_hours` are fewer."""
    stable_minimum: NonNegativeFloat | None = None
    """The least MW while it runs. Unlike with `minimum`, it may be off."""
    start_cost: NonNegativeFloat | None = None
    """€ for each start."""
    stop_cost: NonNegativeFloat | None = None
    """€ for each stop."""
    running_cost: NonNegativeFloat | None = None
    """€/h while it runs, whatever its output."""
    min_up: NonNegativeFloat | None = None
    """Hours for which it must run after a start."""
    min_down: NonNegativeFloat | None = None
    """Hours for which it must stay off after a stop."""
    hours_on: float | None = None
    """The hours for which it has run before the first day, or if negative, has been off. By default
    it has run long enough to stop at once."""

    def applied_to(self, operation: Operation, units: BoolArray) -> Operation:
        """A copy of `operation` in which the marked units have the values that are set here."""
        given = self.model_dump(include=set(UnitOperation.model_fields), exclude_none=True)
        changed = {
            name: np.where(units, np.nan if value == "cyclic" else value, getattr(operation, name))
            for name, value in given.items()
        }
        return replace(operation, **changed)
