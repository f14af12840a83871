"""The two balancing markets in a config."""

from typing import ClassVar, Literal

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from flexgym.cases.stage_settings import StageSettings


class BalancingCapacitySettings(StageSettings):
    sees_the_grid: ClassVar[bool] = False

    market: Literal["balancing-capacity"]
    share_of_peak_load: NonNegativeFloat = 0.1
    """Reserve that each zone buys in each direction, as a share of its peak load."""
    up: dict[str, NonNegativeFloat] = {}
    """MW of upward reserve by zone, in place of the share."""
    down: dict[str, NonNegativeFloat] = {}
    """MW of downward reserve by zone, in place of the share."""
    block_periods: PositiveInt = 1
    """Consecutive periods that are sold as one block."""
    price_cap: PositiveFloat | None = None
    """€/MW/h; by default the cap of the energy markets."""


class BalancingEnergySettings(StageSettings):
    sees_the_grid: ClassVar[bool] = False

    market: Literal["balancing-energy"]
