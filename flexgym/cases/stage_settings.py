"""The markets that a config can list, and the order in which they may run."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from flexgym.grid.shift_keys import Strategy
from flexgym.io.yaml_file import Settings

DELIVERY = "delivery"  # the ledger's last entry, after every market
LOST_LOAD = "lost-load"  # stands beside the markets in the system cost
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_+-]*$", max_length=60)]
Share = Annotated[float, Field(ge=0, le=1)]


class StageSettings(Settings):
    market: str
    name: Name | None = None
    """Needed only to tell two stages of one market apart."""

    @property
    def label(self) -> str:
        return self.name or self.market


class BalancingCapacitySettings(StageSettings):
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


class FlowBasedSettings(Settings):
    shift_keys: Strategy = "flat"
    threshold: Share = 0.05
    """A line within a zone is critical if it carries this share of some zone-to-zone trade."""
    reliability_margin: Annotated[float, Field(ge=0, lt=1)] = 0
    """Share of each rating that is held back."""
    minimum_margin: Share | None = 0
    """Share of each rating that the market gets in any case. Null allows a negative one."""
    contingencies: bool = False
    """N-1: critical lines must also bear the outage of another."""
    contingency_threshold: Share = 0.2
    """An outage counts for a line that takes over this share of the failed line's flow."""
    remove_redundant: bool = False
    file: Annotated[str, Field(min_length=1)] | None = None
    """Published domains, in place of computed ones."""
    hubs: dict[str, str] = {}
    """The file's hub for each zone that has another name there."""
    timezone: str | None = None
    """Of the file's times, if it does not say; UTC by default."""
    day_first: bool | None = None


class DayAheadSettings(StageSettings):
    market: Literal["day-ahead"]
    design: Literal["zonal", "nodal", "flow-based"] = "zonal"
    flow_based: FlowBasedSettings = FlowBasedSettings()
    """Applies where the design is `flow-based`."""


class RedispatchSettings(StageSettings):
    market: Literal["redispatch"]
    pricing: Literal["as-bid", "nodal", "cost"] = "as-bid"
    """At `cost`, every unit must take part and nobody bids."""
    use_reserve: bool = False
    """Combined procurement: balancing reserve is offered here too."""


class BalancingEnergySettings(StageSettings):
    market: Literal["balancing-energy"]


AnyStageSettings = Annotated[
    BalancingCapacitySettings | DayAheadSettings | RedispatchSettings | BalancingEnergySettings,
    Field(discriminator="market"),
]

_ORDER = ["balancing-capacity", "day-ahead", "redispatch", "balancing-energy"]


def check_sequence(stages: Sequence[StageSettings]) -> None:
    markets, labels = [s.market for s in stages], [DELIVERY, LOST_LOAD, *(s.label for s in stages)]
    if "day-ahead" not in markets:
        raise ValueError("a sequence needs a day-ahead market")
    if markets != sorted(markets, key=_ORDER.index):
        raise ValueError(f"markets run in the order {', '.join(_ORDER)}")
    for market in _ORDER:
        if market != "redispatch" and markets.count(market) > 1:
            raise ValueError(f"{market} stands twice; only redispatch can run in several rounds")
    if "balancing-energy" in markets and "balancing-capacity" not in markets:
        raise ValueError("balancing-energy activates reserve, so it needs balancing-capacity")
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f'the name "{label}" is taken; give that stage a `name` of its own')
