"""Who pays for a day of the markets, and who gains from it.

Every participant is one of three: a consumer, a player, or another producer. The operator keeps
nothing, since it passes its costs and its congestion rent on to consumers, who also pay the levy
for support schemes. So on every day,

    consumers_cost − profit − others_profit = resource_cost
"""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.model.case import Case
from flexgym.settings.stage import LOST_LOAD, Place, StageSettings
from flexgym.simulation.day import Entry, TradingDay
from flexgym.simulation.stages.stage import daily_total


def incidence(
    case: Case, day: TradingDay, lost_load: FloatArray, replacement: FloatArray
) -> dict[str, FloatArray]:
    """(batch,) € that finished days cost consumers, part by part, and that other producers earn.

    Args:
        case: One with a day-ahead market.
        day: Finished days.
        lost_load: (batch,) €, the value of the load that was shed.
        replacement: (batch,) € that the operator pays for energy that was not delivered.
    """
    consumes = is_consumer(case)
    nothing = np.zeros(len(day.conditions.slot))

    def total(values: FloatArray | None) -> FloatArray:
        return nothing if values is None else daily_total(values)

    bill = nothing
    benefit = nothing
    rent = nothing
    services = replacement
    # Delivery is no stage, and comes last.
    has_rent = [_is_an_exchange(stage) for stage in case.stages] + [False]
    for entry, is_exchange in zip(day.ledger, has_rent, strict=False):
        bill = bill - total(entry.consumers) - total(entry.payment[..., consumes])
        benefit = benefit - total(true_cost(case, day, entry)[..., consumes])
        kept = total(entry.operator) - total(entry.link_cost)
        if is_exchange:
            beyond_prices = total(entry.uplift) - total(entry.charges)
            rent = rent + kept + beyond_prices
            services = services + beyond_prices
        else:
            services = services - kept
    parts = {"energy": bill, "operator": services, "congestion-rent": -rent, LOST_LOAD: lost_load}
    if subsidies := [e.subsidy[..., ~consumes] for e in day.ledger if e.subsidy is not None]:
        parts["support"] = total(np.sum(subsidies, axis=0))
    if consumes.any():
        parts["elastic-benefit"] = -benefit
    is_other = ~consumes
    is_other[case.strategic] = False
    return {
        "consumers_cost": sum(parts.values(), nothing),
        **{f"consumers_cost.{name}": part for name, part in parts.items()},
        "others_profit": daily_total(profit_by_unit(case, day)[..., is_other]),
    }


def is_consumer(case: Case) -> BoolArray:
    """(unit,): elastic demand, unless an agent bids for it."""
    consumes = case.grid.units.is_demand.copy()
    consumes[case.strategic] = False
    return consumes


def profit_by_unit(case: Case, day: TradingDay) -> FloatArray:
    """(batch, period, unit) € over all stages."""
    profit = np.zeros(day.positions.output.shape)
    for entry in day.ledger:
        profit += entry.income - true_cost(case, day, entry)
    return profit


def true_cost(case: Case, day: TradingDay, entry: Entry) -> FloatArray:
    """(batch, period, unit) €. A unit that stands for a price series has no cost but that."""
    by_series = case.follows("price-series")
    if not by_series.any():
        return entry.cost
    price = case.days.series["day_ahead_price"].take(day.conditions.slot)[..., None]
    return np.where(by_series, entry.energy * price * case.days.hours, entry.cost)


def _is_an_exchange(stage: StageSettings) -> bool:
    """Whether participants trade with each other, so that what is left over is congestion rent."""
    is_intraday = stage.is_local and stage.takes_bids and not stage.buys_flexibility
    is_bilateral = stage.is_continuous or stage.market == "coordinated-trading"
    return stage.place is Place.DAY_AHEAD or is_intraday or is_bilateral
