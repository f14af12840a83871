"""One kind of market a file: who offers what in it, and who is paid what."""

from pkgutil import resolve_name

from flexgym.simulation.stages.stage import Stage

STAGES: dict[str, str] = {  # each loads when a config lists it
    "balancing-capacity": "balancing_capacity:BalancingCapacity",
    "day-ahead": "day_ahead:DayAhead",
    "curtailment": "curtailment:Curtailment",
    "order-book": "order_book:ContinuousTrading",
    "coordinated-trading": "coordinated_trading:CoordinatedTrading",
    "redispatch": "redispatch:Redispatch",
    "balancing-energy": "balancing_energy:BalancingEnergy",
}


def stage_of(market: str) -> type[Stage]:
    stage = STAGES.get(market, "own_market:OwnMarket")
    return resolve_name(f"{__name__}.{stage}")


__all__ = ["STAGES", "Stage", "stage_of"]
