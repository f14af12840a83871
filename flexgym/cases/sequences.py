"""The markets that a config can list, and the order in which they may run."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from flexgym.cases.balancing_settings import BalancingCapacitySettings, BalancingEnergySettings
from flexgym.cases.coordinated_settings import CoordinatedTradingSettings
from flexgym.cases.stage_settings import (
    DELIVERY,
    LOST_LOAD,
    DayAheadSettings,
    RedispatchSettings,
    StageSettings,
)
from flexgym.cases.trading_settings import CurtailmentSettings, OrderBookSettings
from flexgym.errors import did_you_mean

MARKETS: dict[str, type[StageSettings]] = {
    "balancing-capacity": BalancingCapacitySettings,
    "day-ahead": DayAheadSettings,
    "curtailment": CurtailmentSettings,
    "order-book": OrderBookSettings,
    "coordinated-trading": CoordinatedTradingSettings,
    "redispatch": RedispatchSettings,
    "balancing-energy": BalancingEnergySettings,
}
# All others stand between day-ahead and balancing energy, in any order and as often as wanted.
_PLACES = {"balancing-capacity": 0, "day-ahead": 1, "balancing-energy": 3}


def _as_its_market(stage: Any) -> Any:
    if not isinstance(stage, dict) or not isinstance(market := stage.get("market"), str):
        return stage
    if market not in MARKETS:
        raise ValueError(f'there is no market "{market}".{did_you_mean(market, MARKETS)}')
    return MARKETS[market].model_validate(stage)


AnyStageSettings = Annotated[SerializeAsAny[StageSettings], BeforeValidator(_as_its_market)]


def check_sequence(stages: Sequence[StageSettings]) -> None:
    markets, labels = [s.market for s in stages], [DELIVERY, LOST_LOAD, *(s.label for s in stages)]
    if "day-ahead" not in markets:
        raise ValueError("a sequence needs a day-ahead market")
    if markets != sorted(markets, key=lambda market: _PLACES.get(market, 2)):
        raise ValueError(
            "markets run in the order balancing-capacity, day-ahead, any others, balancing-energy"
        )
    for market in _PLACES:
        if markets.count(market) > 1:
            raise ValueError(f"{market} stands twice, but runs only once a day")
    if "balancing-energy" in markets and "balancing-capacity" not in markets:
        raise ValueError("balancing-energy activates reserve, so it needs balancing-capacity")
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f'the name "{label}" is taken; give that stage a `name` of its own')
