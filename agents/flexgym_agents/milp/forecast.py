"""What the plant expects of each market."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.model.case import Case
from flexgym.simulation import Decision, Entry, Simulator

_VOLUMES = 8  # on each side, for which the day-ahead price is forecast


@dataclass(frozen=True, slots=True)
class PriceCurve:
    """How the day-ahead price answers the plant's volume. Arrays are (point, period)."""

    volume: FloatArray  # MW, rising; positive sells
    price: FloatArray  # €/MWh


@dataclass(frozen=True, slots=True)
class Forecast:
    """The prices and volumes that the plant expects on one day.

    Arrays are (period,), or (up and down, period). A market that is absent has no depth.
    """

    sun: FloatArray  # MW
    day_ahead_price: FloatArray  # €/MWh
    reserve_price: FloatArray  # (2, period), €/MW/h
    reserve_depth: FloatArray  # (2, period), MW that the zone buys
    redispatch_price: FloatArray  # €/MWh
    redispatch_depth: FloatArray  # (2, period), MW that the zone is turned by
    balancing_price: FloatArray  # €/MWh
    activated: FloatArray  # (2, period), share of the zone's reserve
    day_ahead_curve: PriceCurve | None = None  # None where no volume moves the price


class Role(Enum):
    """The markets that a plan covers."""

    RESERVE = auto()
    DAY_AHEAD = auto()
    REDISPATCH = auto()
    BALANCING = auto()


def planned_markets(case: Case) -> dict[Role, int]:
    """Return the turn of each market. The first of several redispatch rounds stands for all."""
    found: dict[Role, int] = {}
    for turn in case.turns:
        stage = case.stages[turn]
        if not stage.sees_the_grid:
            found[Role.BALANCING if stage.trades_energy else Role.RESERVE] = turn
        elif turn == case.day_ahead_index:
            found[Role.DAY_AHEAD] = turn
        elif stage.is_redispatch:
            found.setdefault(Role.REDISPATCH, turn)
    return found


def perfect_forecast(simulator: Simulator, day: int) -> Forecast:
    """Return the day's prices and volumes without the battery, and the battery's price impact."""
    case = simulator.case
    assert case.battery is not None
    bus = case.grid.units.bus[case.battery.unit]
    zones = case.grid.network.zone_of_bus
    ledger = simulator.play_by_rule(np.array([day])).ledger
    entries = {role: ledger[turn] for role, turn in planned_markets(case).items()}

    def awards(entry: Entry) -> FloatArray:
        """(2, period, bid) MW in the battery's zone."""
        award = entry.result.award[0] * (zones[entry.offered.bus] == zones[bus])
        return np.maximum([award, -award], 0)

    def depth(market: Role) -> FloatArray:
        if market not in entries:
            return np.zeros((2, case.days.periods))
        return awards(entries[market]).sum(axis=2)

    def price(market: Role) -> FloatArray:
        outcome = entries[market].outcome if market in entries else None
        return np.nan_to_num(outcome.price[0, :, bus]) if outcome else np.zeros(case.days.periods)

    reserve = depth(Role.RESERVE)
    reserve_price = np.zeros((2, case.days.periods))
    if capacity := entries.get(Role.RESERVE):
        asked = capacity.offered.price[0] * capacity.offered.side
        reserve_price = (asked * (awards(capacity) > 0)).max(axis=2)
    sees_impact = not case.config.training.milp.price_taker
    return Forecast(
        sun=(case.days.series["solar"] * case.days.exists)[day] * case.battery.settings.solar,
        day_ahead_price=price(Role.DAY_AHEAD),
        reserve_price=reserve_price,
        reserve_depth=reserve,
        redispatch_price=price(Role.REDISPATCH),
        redispatch_depth=depth(Role.REDISPATCH),
        balancing_price=price(Role.BALANCING),
        activated=depth(Role.BALANCING) / np.maximum(reserve, 1e-9),
        day_ahead_curve=_price_curve(simulator, day) if sees_impact else None,
    )


def _price_curve(simulator: Simulator, day: int) -> PriceCurve:
    """Return the day-ahead prices that shares of the plant's volume bring about."""
    case = simulator.case
    opened = simulator.open(np.array([day]))
    assert case.battery is not None
    while opened.played < case.day_ahead_index:
        opened = simulator.play_stage(opened, None)
    share = np.linspace(-1, 1, 2 * _VOLUMES + 1)[:, None, None].repeat(case.days.periods, axis=1)
    price = np.where(share > 0, case.limits.floor, case.limits.cap).repeat(case.steps, axis=2)
    copies = opened.branch(np.zeros(len(share), dtype=np.intp))
    entry = simulator.play_stage(copies, Decision(price, share)).ledger[0]
    unit = case.battery.unit
    return PriceCurve(entry.energy[..., unit], entry.result.price[..., case.grid.units.bus[unit]])
