"""A config's grid, with the zones and capacities of its market design."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from flexgym.io.yaml.document import Settings
from flexgym.settings.comparison import Comparison
from flexgym.settings.conditions import FACTOR, Need, Unless


class SplitSettings(Settings):
    by_prices: int | None = Field(default=None, ge=1, le=100)
    """The number of zones to add. They are cut where the nodal prices of training days differ
    most."""
    along: list[tuple[float, float]] | None = Field(default=None, min_length=2)
    """The corners of a line in the grid's coordinates, such as `[[6, 51], [15, 51]]`. It runs on
    beyond both ends, and splits every zone that it crosses."""

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if (self.by_prices is None) == (self.along is None):
            raise ValueError("give either `by_prices` or `along`")
        corners = self.along or []
        if any(a == b for a, b in pairwise(corners + corners[:1])):
            raise ValueError("`along` repeats a corner, so it has no direction there")
        return self


class GridSettings(Comparison):
    grid: str
    """A grid file or folder, a SimBench code, or the name of a shipped grid. `germany` also brings
    the costs and firms of that config. A case on a given schedule also takes `synthetic-446`,
    `synthetic-small` or `copper-plate`."""
    line_rating_factor: Annotated[PositiveFloat, Need.RATED_LINES, FACTOR] = 1
    """Multiplies every line's rating."""
    only_zones: Annotated[list[str], Need.UNITS] = []
    """Cuts the grid down to these of its zones, without the lines and links that leave them."""
    zones: Annotated[dict[str, list[str]], Need.UNITS, Need.ZONAL_MARKET] = {}
    """Redraws the bidding zones. Each entry names a zone, and the buses or whole zones of the grid
    that move into it."""
    split_zones: Annotated[SplitSettings | None, Need.AUCTION, Need.ZONAL_MARKET] = None
    """Splits bidding zones, after `zones` has drawn them."""
    border_capacity: Annotated[
        Literal["carried", "ratings"] | None,
        Need.AUCTION,
        Need.BORDERS,
        Need.TRANSFER_LIMITS,
        Unless("transfer_capacity"),
    ] = None
    """How a border gets its transfer capacity if the grid states none. `carried` is what a nodal
    dispatch carries across it, and `ratings` is the sum of its lines' ratings. The default is
    `carried` for borders that `split_zones` makes, and in version 2 for those that `zones`
    makes."""
    transfer_capacity: Annotated[NonNegativeFloat | None, Need.BORDERS, Need.TRANSFER_LIMITS] = None
    """The MW that may be traded across every border, each way. By default the grid's own figures
    hold, or else `border_capacity` decides."""
    transfer_capacity_factor: Annotated[
        NonNegativeFloat, Need.BORDERS, Need.TRANSFER_LIMITS, Need.CAPACITY_TO_SCALE, FACTOR
    ] = 1
    """Multiplies every transfer capacity."""
