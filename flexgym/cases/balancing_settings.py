"""The two balancing markets in a config."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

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
    aggregation: Literal["none", "merit-order", "best-guess", "worst-case"] = "none"
    """With `none`, each zone balances alone and no line is looked at. Otherwise the zones trade,
    each offering this supply function, and operators activate within their lines' ratings."""
    control_areas: list[Annotated[list[str], Field(min_length=1)]] | None = None
    """Lists of zones that share an operator; by default each zone has its own. A zone in no list
    offers its merit order, and its lines go unwatched."""
    plausible_change: float = Field(default=0.25, ge=0, le=10)
    """For `worst-case`: how far the flow on a border line may change, as a share of its rating."""
    function_steps: int = Field(default=4, ge=1, le=1000)
    """Equal steps of a supply function in each direction, besides those of the merit order."""
    extra_transfer: float = Field(default=0.05, ge=0, le=10)
    """Share of each transfer capacity that balancing gets on top of what is left of it."""
    overload_price: float = Field(default=1000, gt=0, le=100_000)
    """€/MWh above a rating: the most that an operator spends to relieve a line in balancing."""

    @field_validator("control_areas")
    @classmethod
    def _do_not_overlap(cls, areas: list[list[str]] | None) -> list[list[str]] | None:
        zones = [zone for area in areas or [] for zone in area]
        for zone in zones:
            if zones.count(zone) > 1:
                raise ValueError(f'zone "{zone}" stands twice, but has only one operator')
        return areas
