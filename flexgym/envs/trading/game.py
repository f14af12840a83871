"""The batched game of the trader."""

from collections.abc import Mapping

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.actions import read_action
from flexgym.envs.base_game import BaseGame, Policy, Space, Turn
from flexgym.envs.observations import Observation
from flexgym.envs.trading.observations import TraderObservations
from flexgym.errors import InputError
from flexgym.markets.bids import PRICE_TICK
from flexgym.model.case import Case
from flexgym.model.timeline import Split
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym.simulation.trading.trader import TraderSimulator


class TraderGame(BaseGame):
    """A step is a stretch of continuous trading in the day's last order book."""

    simulator: TraderSimulator

    def __init__(
        self,
        case: Case,
        split: Split = "train",
        backend: str = "highs",
        rival_policies: Mapping[str, Policy] | None = None,
    ) -> None:
        if rival_policies:
            raise InputError("rival_policies: beside a trader, all units follow their rule.")
        super().__init__(case, split, case.strategic_names, {})
        self.case = case
        self.simulator = TraderSimulator(case, backend)
        self.steps = self.simulator.settings.orders
        self.observations = TraderObservations(self.simulator)

    def action_space(self, player: int) -> Space:
        return Box(-1, 1, (2 * self.case.days.periods,), np.float32)

    def observation_space(self, player: int) -> Space:
        return self.observations.space()

    def read(self, action: object, lead: tuple[int, ...], player: int) -> FloatArray:
        periods = self.case.days.periods
        parts = f"{periods} prices and {periods} volumes"
        return read_action(action, (*lead, 2 * periods), parts)[..., None, :]

    def start(self, days: IntArray) -> Observation:
        self.days = days
        self.step = 0
        self.day = self.simulator.open(days)
        self.sessions = self.simulator.stage.open(self.day)  # by member, then by period
        self.reference = self.simulator.reference_price(self.day)
        self.forecasts = self.simulator.forecasts[self.day.conditions.slot]
        self.sold = [np.zeros(self.reference.shape)]  # MW, before each step
        self._account = np.zeros((3, *self.reference.shape))  # sold, income and lapsed, in ticks
        return self._observe()

    def frame(self, member: int) -> NDArray[np.uint8]:
        from flexgym.envs.trading.drawing import draw_trader_frame

        periods = self.case.days.periods
        sessions = self.sessions[member * periods : (member + 1) * periods]
        day = self.open_day.branch(np.array([member]))
        return draw_trader_frame(self.simulator, day, sessions, np.array(self.sold)[:, member])

    def _play(self, action: FloatArray) -> Turn:
        simulator = self.simulator
        unit = self.simulator.unit
        periods = self.case.days.periods
        prices, volumes = simulator.in_ticks(
            self.reference, action[:, 0, :periods], action[:, 0, periods:]
        )
        accounts = []
        orders = zip(self.sessions, prices.ravel().tolist(), volumes.ravel().tolist(), strict=True)
        for session, price, volume in orders:
            simulator.trade(session, self.step, price, volume)
            accounts.append((session.sold[unit], session.income[unit], session.lapsed[unit]))
        account = np.array(accounts).T.reshape(self._account.shape)
        sold, income, lapsed = (account - self._account) * VOLUME_TICK
        self._account = account
        self.step = self.step + 1
        self.sold.append(account[0] * VOLUME_TICK)

        profit = income * (PRICE_TICK * self.case.days.hours)
        is_last = self.step == simulator.settings.orders
        if is_last:
            self.day = simulator.close_gate(self.open_day, self.sessions)
            profit += self.day.ledger[-1].payment[..., unit]
        details = {
            "bid": prices * PRICE_TICK,
            "volume": volumes * VOLUME_TICK,
            "award": sold,
            "price": income * PRICE_TICK / np.where(sold == 0, np.inf, sold) + 0.0,
            "lapsed": lapsed,
            "surplus": self.forecasts[..., self.step] - self.sold[-1],
        }
        details = {name: values[..., None] for name, values in details.items()}
        return Turn(simulator.stage.name, is_last, self._observe(), profit[..., None], details)

    def _observe(self) -> Observation:
        forecast = self.forecasts[..., self.step]
        observation = self.observations.observe(self.sessions, forecast, self.reference, self.step)
        return observation[:, None]
