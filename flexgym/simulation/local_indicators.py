"""What a market designer reads from a day with flexibility markets or intraday auctions.

`surplus.GROUP` is for agents, intraday traders and flexibility providers, and `intraday_rent` is
the operator's rent between intraday zones. In `flexibility_volume.KIND` and
`area_redispatch_volume`, each side of a trade counts half.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups
from flexgym.grid import PowerFlow
from flexgym.markets.bids import PRICE_TICK
from flexgym.model.case import Bidding, Case
from flexgym.model.local import KINDS
from flexgym.simulation.day import Entry, TradingDay
from flexgym.simulation.flows import flows_by_stage
from flexgym.simulation.participants import needs_of, offer_steps
from flexgym.simulation.stages.local_market import LocalOutcome
from flexgym.simulation.stages.stage import daily_total

STRATEGIES = "between-markets", "against-day-ahead", "aggravating", "price-setting"
PROVIDERS = *KINDS, "agents", "units"  # of flexibility

_TRADED = 1e-3  # MW
_OVERLOADED = 1e-5  # MW


class Trades(NamedTuple):
    """The strategic traders in one market, as (…, trader). Prices are premiums in €/MWh."""

    bid_price: FloatArray
    bid_volume: FloatArray  # MW; positive sells
    award: FloatArray  # MW
    price: FloatArray  # NaN where nothing was traded in the trader's place


def trades_of(case: Case, day: TradingDay, entry: Entry) -> Trades:
    """From the entry of a local market."""
    count, offers = len(case.strategic), entry.offered  # whose first bids are theirs, up and down
    bus = case.grid.units.bus[case.strategic]
    reference = day.day_ahead_price.take(bus, axis=-1)
    return Trades(
        bid_price=(offers.price[..., :count] - reference).round(9),
        bid_volume=offers.volume[..., :count] - offers.volume[..., count : 2 * count],
        award=entry.energy.take(case.strategic, axis=-1),
        price=(entry.result.price.take(bus, axis=-1) - reference).round(9),
    )


def local_indicators(case: Case, day: TradingDay) -> dict[str, FloatArray]:
    """Volumes, overloads in the area, and the strategies that traders use."""
    hours = case.days.hours
    flows = dict(flows_by_stage(case, day))
    by_period = _by_period(case, day, flows)
    found = {name: daily_total(values) * hours for name, values in by_period.items()}
    nothing = np.zeros(len(day.conditions.slot))
    parts = [found.get(f"flexibility_volume.{name}", nothing) for name in PROVIDERS]
    intraday = [daily_total(np.abs(entry.energy)) for entry in _intraday(case, day)]
    found["flexibility_volume"] = sum(parts, nothing)
    found["intraday_volume"] = sum(intraday, nothing) * hours / 2
    *earlier, last = flows
    if case.stages[last].is_local:  # and so sees only some of the lines
        excess = np.abs(flows[last]) - case.network.lines.rating
        found["overload"] = daily_total(np.where(excess > _OVERLOADED, excess, 0)) * hours
    if case.stages[last].is_redispatch:
        before = area_overload(case, flows[earlier[-1]])
        found["area_overload_before_redispatch"] = daily_total(before) * hours
    if case.bidding is Bidding.NEEDS and case.players:
        used = _strategies(case, day, flows)
        found |= {f"strategy.{name}": used[name].mean(axis=(1, 2)) for name in STRATEGIES}
    return found


def schedule_indicators(case: Case, day: TradingDay) -> dict[str, FloatArray]:
    """On a given schedule, the system cost is what the operator pays to relieve congestion."""
    units = case.local_units
    settings = case.config.offers
    nothing = np.zeros(len(day.conditions.slot))
    local = local_indicators(case, day)
    stages = list(zip(case.stages, day.ledger, strict=True))
    intraday = _intraday(case, day)
    relief = [entry for stage, entry in stages if stage.buys_flexibility or stage.is_redispatch]
    profit = {
        f"profit.{entry.stage}": daily_total(entry.profit[..., case.strategic])
        for stage, entry in stages
        if stage.takes_bids
    }
    agents = sum(profit.values(), nothing)
    output = day.positions.output
    assert day.conditions.premium is not None
    flexibility = daily_total((output * day.conditions.premium)[..., units.steps])
    moved = np.abs(output[..., units.redispatch])
    in_area = daily_total(moved[..., np.tile(case.area, 2)]) / 2
    redispatch = daily_total(moved) * settings.redispatch_cost
    paid = {
        "system_cost.flexibility": sum((daily_total(e.payment) for e in relief), -redispatch),
        "system_cost.redispatch": redispatch,
        "system_cost.overload": local["overload"] * settings.overload_cost,
    }
    by_rule = np.setdiff1d(np.arange(len(case.orders.traders)), case.strategic)
    return {
        "profit": agents,
        "system_cost": sum(paid.values(), nothing),
        **profit,
        **paid,
        "resource_cost": flexibility + redispatch,
        "area_cost": flexibility + 2 * in_area * settings.redispatch_cost,
        "surplus.agents": agents,
        "surplus.intraday-traders": sum(
            (daily_total(entry.profit[..., by_rule]) for entry in intraday), nothing
        ),
        "surplus.flexibility-providers": sum(
            (daily_total(entry.profit[..., units.steps]) for entry in relief), nothing
        ),
        "intraday_rent": sum((daily_total(entry.operator) for entry in intraday), nothing),
        "redispatch_volume": daily_total(moved) / 2,
        "area_redispatch_volume": in_area,
        **local,
    }


def hourly_indicators(case: Case, day: TradingDay) -> dict[str, FloatArray]:
    """(batch, period) MW: the area's overload at each stage, and who provides the flexibility."""
    return _by_period(case, day, dict(flows_by_stage(case, day)))


def area_overload(case: Case, flows: FloatArray) -> FloatArray:
    """(…) MW above the ratings of the lines within the area."""
    lines = case.network.lines
    inside = case.area[lines.source] & case.area[lines.sink]
    return (np.abs(flows) - lines.rating)[..., inside].clip(0).sum(axis=-1)


def _intraday(case: Case, day: TradingDay) -> list[Entry]:
    stages = zip(case.stages, day.ledger, strict=False)
    return [e for s, e in stages if s.is_local and s.takes_bids and not s.buys_flexibility]


def _by_period(case: Case, day: TradingDay, flows: dict[int, FloatArray]) -> dict[str, FloatArray]:
    lines = case.network.lines
    first, *later = flows
    before = flows[first]
    found = {"area_overload_at_start": area_overload(case, before)}
    provider = np.full(len(case.strategies), PROVIDERS.index("units"))
    provider[case.strategic] = PROVIDERS.index("agents")
    provider[case.local_units.steps] = case.participants.kind[offer_steps(case.participants)]
    providers = Groups(provider, len(PROVIDERS))
    traded = np.zeros((*before.shape[:2], len(PROVIDERS)))
    for index in later:
        stage = case.stages[index]
        entry = day.ledger[index]
        found[f"area_overload_after.{stage.label}"] = area_overload(case, flows[index])
        if stage.buys_flexibility and isinstance(entry.result, LocalOutcome):
            traded += providers.total(np.abs(entry.energy)) / 2
            if getattr(stage, "design", None) == "zonal":
                zones = entry.result.zones
                is_cut = zones[..., lines.source] != zones[..., lines.sink]
                captured = area_overload(case, before * is_cut)
                found[f"area_overload_between_zones.{stage.label}"] = captured
        before = flows[index]
    # On a given schedule, the only further units are the operator's redispatch.
    named = PROVIDERS if case.schedules is None else PROVIDERS[:-1]
    return found | {f"flexibility_volume.{name}": traded[..., i] for i, name in enumerate(named)}


def _strategies(case: Case, day: TradingDay, flows: dict[int, FloatArray]) -> dict[str, BoolArray]:
    """(batch, hour, agent): where each strategy appears. Several can appear at once.

    between-markets: it sells in one kind of market at a higher price than it buys at in the other.
    against-day-ahead: with no need to rebalance, it ends the hour with a position, and gains
        against the day-ahead price.
    aggravating: its intraday trade adds to the overloads in the flexibility area, and a later
        flexibility market takes a trade the other way.
    price-setting: its bid sets the price, and is dearer than its marginal cost.
    """
    need, desired = needs_of(case, day.conditions)
    sold = day.positions.output[..., case.strategic]
    markets = [at for at, stage in enumerate(case.stages) if stage.is_local and stage.takes_bids]
    is_intraday = [not case.stages[at].buys_flexibility for at in markets]
    trades = np.array([trades_of(case, day, day.ledger[at]) for at in markets])
    bid, _, award, price = trades.reshape(-1, 4, *need.shape).swapaxes(0, 1)
    side = np.sign(award) * (np.abs(award) > _TRADED)
    price = np.nan_to_num(price)
    between, aggravating = np.zeros((2, *need.shape), dtype=bool)
    for first, second in combinations(range(len(markets)), 2):
        if is_intraday[first] != is_intraday[second]:
            reversed_ = side[first] * side[second] < 0
            between |= reversed_ & (side[first] * (price[first] - price[second]) > 0)
            if is_intraday[first]:
                strain = _strain(case, flows[markets[first] - 1])
                aggravating |= reversed_ & (side[first] * strain > 1e-6)
    after = award.cumsum(axis=0)
    beyond = after - np.clip(after, np.minimum(need, 0), np.maximum(need, 0))
    markup = side * (bid - desired - case.config.strategic.cost_slope * beyond)
    gains = (award * price).sum(axis=0) > 0
    return {
        "between-markets": between,
        "against-day-ahead": (need == 0) & (np.abs(sold) > _TRADED) & gains,
        "aggravating": aggravating,
        "price-setting": ((np.abs(bid - price) < PRICE_TICK) & (markup > PRICE_TICK)).any(axis=0),
    }


def _strain(case: Case, flows: FloatArray) -> FloatArray:
    """(batch, hour, agent): MW of overload in the area for each MW sold to all buses evenly."""
    lines = case.network.lines
    inside = np.flatnonzero(case.area[lines.source] & case.area[lines.sink])
    ptdf = PowerFlow(case.network).ptdf(inside)
    effect = (ptdf - ptdf.mean(axis=1, keepdims=True))[:, case.grid.units.bus[case.strategic]]
    flows = flows[..., inside]
    return (np.sign(flows) * (np.abs(flows) > lines.rating[inside] + _TRADED)) @ effect
