"""What an evaluation keeps of played days, as flat arrays by name.

The first axis of every array is the day. A name appears only where the case has such data.

| Name | Further axes | Content |
| day/METRIC | | The indicators |
| player/profit | player | € |
| unit/profit | unit | €, of every unit |
| period/profit, period/others_profit | period | € of the players, and of all other producers |
| flows | period, line | MW under the first schedule |
| unserved | bus | MWh |
| hourly/METRIC | period | MW of overload and flexibility in the local markets' area |
| zones/MARKET | period, bus | Of each zonal flexibility market |
| curves/award, curves/shift_keys | unit, or bus | Of a day-ahead market of supply curves |
| bids/MARKET/… | period, unit | Plants' bid, price, award, opened, profit, energy, payment, cost |
| trades/MARKET/… | period, trader | The fields of `Trades` |
| slopes/MARKET/… | side or period, unit | Generators' bid, award and price |
| orders/… | period, order | `ORDER_COLUMNS`, and `forecast`, whose last is the true error |
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from flexgym.envs.base_game import BaseGame
from flexgym.envs.trading.game import TraderGame
from flexgym.model.case import Bidding, Case
from flexgym.simulation import TradingDay
from flexgym.simulation.flows import day_ahead_flows
from flexgym.simulation.incidence import is_consumer, profit_by_unit
from flexgym.simulation.indicators import indicators
from flexgym.simulation.local_indicators import hourly_indicators, trades_of
from flexgym.simulation.stages.local_market import LocalOutcome
from flexgym.simulation.stages.supply_curves import CurveOutcome
from flexgym_agents.rollout import Rollout
from flexgym_agents.storage import Arrays, nest

ORDER_COLUMNS = "bid", "volume", "award", "price", "lapsed", "surplus", "profit"
_OF_THE_FIRST_UNIT = "residual_supply_index", "pivotal_supplier_index"


def record_day(case: Case, day: TradingDay) -> Arrays:
    """The arrays of finished days, whoever has bid on them."""
    found = indicators(case, day)
    hours = case.days.hours
    if len(case.players) > 1:
        found = {name: values for name, values in found.items() if name not in _OF_THE_FIRST_UNIT}
    if "congestion_cost" not in found:  # on a given schedule, the operator pays for nothing else
        found["congestion_cost"] = found["system_cost"] - found["system_cost.overload"]
    flows = day_ahead_flows(case, day)
    beyond = np.abs(flows) - case.network.lines.rating
    found["day_ahead_overload"] = beyond.clip(0).sum(axis=(1, 2)) * hours
    stages = zip(case.stages, day.ledger, strict=False)
    unserved = [entry.result.unserved for stage, entry in stages if stage.sees_the_grid]
    arrays = nest("day", found)
    arrays["flows"] = flows.astype(np.float32)
    arrays["unserved"] = np.sum(unserved, axis=(0, 2)) * hours
    arrays |= _of_the_players(case, day) | _of_the_producers(case, day)
    return arrays | _of_the_area(case, day) | _of_the_curves(day)


def record_bids(game: BaseGame, played: Rollout) -> Arrays:
    """The arrays of what the agents decided."""
    return _RECORDERS[game.case.bidding](game, played)


def _of_the_players(case: Case, day: TradingDay) -> Arrays:
    by_unit = np.sum([entry.profit[..., case.strategic] for entry in day.ledger], axis=(0, 2))
    profit = np.zeros((len(by_unit), len(case.players)))
    for index, player in enumerate(case.players):
        profit[:, index] = by_unit[:, player.units].sum(axis=1)
    return {"player/profit": profit}


def _of_the_producers(case: Case, day: TradingDay) -> Arrays:
    if case.bidding is not Bidding.PRICES:
        return {}
    profit = profit_by_unit(case, day)
    players = profit[..., case.strategic].sum(axis=2)
    return {
        "unit/profit": profit.sum(axis=1),
        "period/profit": players,
        "period/others_profit": profit[..., ~is_consumer(case)].sum(axis=2) - players,
    }


def _of_the_area(case: Case, day: TradingDay) -> Arrays:
    if not any(stage.is_local for stage in case.stages):
        return {}
    hourly = hourly_indicators(case, day)
    zones = {
        entry.stage: entry.outcome.zones
        for entry in day.ledger
        if isinstance(entry.outcome, LocalOutcome)
        and f"area_overload_between_zones.{entry.stage}" in hourly
    }
    return nest("hourly", hourly) | nest("zones", zones)


def _of_the_curves(day: TradingDay) -> Arrays:
    outcome = day.ledger[0].outcome
    if not isinstance(outcome, CurveOutcome):
        return {}
    arrays = {"award": outcome.award[:, 0]}
    if outcome.shift_keys is not None:
        arrays["shift_keys"] = outcome.shift_keys
    return nest("curves", arrays)


def _prices_and_volumes(game: BaseGame, played: Rollout) -> Arrays:
    arrays = Arrays()
    ledger = played.day.ledger
    own = game.case.strategic
    turns = game.case.turns
    starts = [0, *turns[1:], len(ledger)]  # of each turn's entries
    for turn, place, (start, end) in zip(played.turns, turns, pairwise(starts), strict=True):
        by_unit = {name: turn.details[name] for name in ("bid", "price", "award", "opened")}
        by_unit["profit"] = np.sum([entry.profit[..., own] for entry in ledger[start:end]], axis=0)
        for name in "energy", "payment", "cost":
            by_unit[name] = getattr(ledger[place], name)[..., own]
        arrays |= nest(f"bids/{turn.market}", by_unit)
    return arrays


def _slopes(game: BaseGame, played: Rollout) -> Arrays:
    arrays = Arrays()
    for turn in played.turns:
        arrays |= nest(f"slopes/{turn.market}", turn.details)
    return arrays


def _trades(game: BaseGame, played: Rollout) -> Arrays:
    """Record the traders' trades. Markets in which they stay out count too, for their prices."""
    arrays = Arrays()
    case = game.case
    day = played.day
    for stage, entry in zip(case.stages, day.ledger, strict=False):
        if stage.is_local and stage.takes_bids:
            arrays |= nest(f"trades/{stage.label}", trades_of(case, day, entry)._asdict())
    return arrays


def _orders(game: BaseGame, played: Rollout) -> Arrays:
    assert isinstance(game, TraderGame)
    steps = [turn.details | {"profit": turn.profit} for turn in played.turns]
    orders = {name: np.concatenate([step[name] for step in steps], -1) for name in ORDER_COLUMNS}
    hours = game.case.days.hours
    spread = game.simulator.settings.imbalance_spread
    margin = orders["award"] * (orders["price"] - game.reference[..., None])
    by_day = {
        "error_value": (game.forecasts[..., -1] * game.reference).sum(axis=1) * hours,
        "trading_margin": margin.sum(axis=(1, 2)) * hours,
        "imbalance_cost": np.abs(orders["surplus"][..., -1]).sum(axis=1) * hours * spread,
        "own_traded": np.abs(orders["award"]).sum(axis=(1, 2)) * hours,
        "own_lapsed": orders["lapsed"].sum(axis=(1, 2)) * hours,
    }
    return nest("orders", orders | {"forecast": game.forecasts}) | nest("day", by_day)


_RECORDERS: dict[Bidding, Callable[[BaseGame, Rollout], Arrays]] = {
    Bidding.PRICES: _prices_and_volumes,
    Bidding.SLOPES: _slopes,
    Bidding.NEEDS: _trades,
    Bidding.ORDERS: _orders,
}
