"""Who trades in the local flexibility and intraday markets, and where."""

from typing import Annotated, Literal

from pydantic import NonNegativeFloat, PositiveFloat

from flexgym.io.yaml.document import Settings
from flexgym.settings.conditions import FACTOR, SHARE, Need

SYNTHETIC = "synthetic"
COPPER_PLATE = "copper-plate"
SYNTHETIC_GRIDS = "synthetic-446", "synthetic-small", COPPER_PLATE  # those that need no file


class FeederSettings(Settings):
    file: str
    """A workbook with the sheets Nodes and Lines."""
    hosts: dict[str, str] = {}
    """For each host that the file names, the bus of the grid on which its feeder hangs. By default
    this is the bus of the same name, or else a nearby bus with load."""


class TableSettings(Settings):
    day_first: bool | None = None
    """Whether 01/02/2023 is in February. Needed only where the dates leave it open."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only where every number is like 1.234."""
    exchange_rate: PositiveFloat | dict[str, PositiveFloat] | None = None
    """Euros for one unit of the prices' currency, or of each currency by its code."""


class OfferSettings(Settings):
    volume_factor: Annotated[NonNegativeFloat, Need.PARTICIPANTS, FACTOR] = 1
    """Multiplies every participant's size."""
    feeder_share: Annotated[PositiveFloat | None, Need.PARTICIPANTS] = None
    """Shrinks the participants behind each feeder line until they can offer at most this share of
    its rating in either direction, before `volume_factor`."""
    noise: Annotated[bool, Need.PARTICIPANTS] = True
    """Whether the participants' prices and volumes vary at random from hour to hour."""
    window_share: Annotated[NonNegativeFloat, Need.PARTICIPANTS, Need.AGGREGATORS, SHARE] = 0.2
    """An aggregator sells at most this share of its size, on average over any six hours."""
    daily_share: Annotated[NonNegativeFloat, Need.PARTICIPANTS, Need.AGGREGATORS, SHARE] = 0.1
    """An aggregator buys at most this share of its size, on average over the day."""
    redispatch_cost: Annotated[PositiveFloat, Need.REDISPATCH] = 50
    """The fixed cost of redispatch in a local case, in €/MWh, upward and downward."""
    overload_cost: Annotated[PositiveFloat, Need.PRICED_OVERLOAD] = 10_000
    """The penalty on overload that remains after redispatch, in €/MWh."""
