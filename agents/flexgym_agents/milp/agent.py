"""Turns the MILP's allocation into bids."""

import logging

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.observations import Observation
from flexgym.errors import InputError
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation import Decision
from flexgym_agents.agent import Agent, game_of
from flexgym_agents.milp.forecast import Forecast, Role, perfect_forecast, planned_markets
from flexgym_agents.milp.model import DOWN, UP, Allocation, allocate


class VirtualPowerPlant(Agent):
    """A battery with solar panels that plans each day by a mixed-integer linear program (MILP).

    It spreads its volume over reserve, day-ahead energy and redispatch, and counts on the balancing
    energy that its reserve will earn. Its forecasts are the prices and volumes of the day without
    it, and the day-ahead prices that it would bring about by buying or selling each eighth of its
    volume. With `training.milp.price_taker`, it takes the day-ahead price as given too. A large
    battery can then lose money, as its own trades close the spread that it planned on.

    The plan respects power, storage and efficiency, and never charges and discharges at once. It
    holds energy back, so that it can deliver whichever of its offers are called. It bids at any
    price day-ahead, and a tick ahead of the expected price for reserve and redispatch. In those two
    it takes the price as given, so it earns less than it planned where it moves them.

    The solver has `training.milp.time_limit` seconds for each day. It proves the best plan for days
    of up to 25 periods, and stops within 0.01 % of it for longer ones, unless `training.milp.gap`
    says otherwise. If time runs out, a warning gives the gap, and the best plan so far is played,
    or none at all. Such a plan depends on the machine's speed.

    Args:
        env: The environment in which it bids. It sees which day that has drawn.

    Raises:
        InputError: Unless `strategic.battery` is the only strategic unit, and bids day-ahead.
    """

    def __init__(self, env: object) -> None:
        self._game = game = game_of(env)
        case = game.case
        if case.battery is None or game.players != [case.battery.settings.name]:
            raise InputError("The MILP needs strategic.battery as the only strategic unit.")
        if case.day_ahead_index not in game.simulator.turns:
            raise InputError("The MILP needs to bid day-ahead: add it to strategic.markets.")
        self._battery = case.battery.settings
        self._unit = case.battery.unit
        self._plans: dict[int, tuple[Forecast, Allocation]] = {}

    def plan(self, day: int) -> tuple[Forecast, Allocation]:
        """Return the forecast and the planned MW for one of the case's days, given by number."""
        if day in self._plans:
            return self._plans[day]
        case = self._game.case
        forecast = perfect_forecast(self._game.simulator, day)
        block = getattr(case.config.stages[0], "block_periods", 1)
        limits = case.config.training.milp
        allocation = allocate(self._battery, forecast, case.days.hours, block, limits)
        has_warned = any(earlier.timed_out for _, earlier in self._plans.values())
        if allocation.timed_out and not has_warned:
            logging.getLogger(__name__).warning(
                f"The MILP reached its time limit of {limits.time_limit:g} s, with a plan that "
                f"may miss {100 * allocation.gap:.3g} % of the day's profit. Such plans depend "
                f"on the machine's speed. Raise training.milp.time_limit or training.milp.gap."
            )
        self._plans[day] = forecast, allocation
        return forecast, allocation

    def milp_gaps(self, days: IntArray) -> FloatArray:
        """Return the (day,) share of the highest possible profit that each plan may miss."""
        return np.array([allocation.gap for _, allocation in map(self.plan, days)])

    def act(self, observation: Observation) -> FloatArray:
        """Return the planned (batch, size) actions of the open days. The observation is ignored."""
        game = self._game
        assert game.day is not None
        bids = np.array(
            [self._bid(member, *self.plan(day)) for member, day in enumerate(game.days)]
        )
        price, volume = bids[:, 0, :, None], bids[:, 1, :, None]  # (batch, period, unit)
        decision = Decision(price.repeat(game.case.steps, axis=2), volume)
        return game.encode(decision)[:, 0]

    def _bid(
        self, member: int, forecast: Forecast, allocation: Allocation
    ) -> tuple[FloatArray, FloatArray]:
        """Return (period,) prices, and volumes as shares of what the plant could offer now."""
        case = self._game.case
        day = self._game.day
        assert day is not None
        at = member, slice(None), self._unit
        positions = day.positions
        room_up = day.conditions.available[at] - positions.output[at] - positions.reserve_up[at]
        room_down = positions.output[at] - day.conditions.minimum[at] - positions.reserve_down[at]
        role_of_turn = {turn: role for role, turn in planned_markets(case).items()}
        market = role_of_turn.get(day.played)
        if market is Role.RESERVE:
            volume = allocation.reserve
            price = _on_side(volume, forecast.reserve_price) - PRICE_TICK
        elif market is Role.BALANCING:
            volume = allocation.reserve
            called = _on_side(volume, forecast.activated) > 0
            price = np.where(called, forecast.balancing_price, self._battery.stored_value)
        else:
            room_up = room_up + case.config.strategic.ghost_share * case.grid.units.size[self._unit]
            volume = allocation.day_ahead
            price = np.where(volume > 0, case.limits.floor, case.limits.cap)
            if market is Role.REDISPATCH:
                volume = allocation.redispatch
                price = forecast.redispatch_price - np.sign(volume) * PRICE_TICK
                price = np.where(volume == 0, case.limits.cap, price)
            elif market is not Role.DAY_AHEAD:  # its plan leaves all other markets alone
                volume, price = 0 * volume, np.full(volume.shape, case.limits.cap)
        room = np.where(volume > 0, room_up, room_down)
        return price, volume / np.maximum(room, 1e-9)


def _on_side(volume: FloatArray, by_side: FloatArray) -> FloatArray:
    """Pick from (up and down, period) values those on the side of each period's volume."""
    return np.where(volume > 0, by_side[UP], by_side[DOWN])
