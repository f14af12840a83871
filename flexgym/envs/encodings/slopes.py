"""Generators that bid the slopes of their supply curves."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.actions import read_action
from flexgym.envs.base_game import Space
from flexgym.envs.encodings.encoding import Encoding
from flexgym.envs.observations import Observation
from flexgym.simulation import Decision, Simulator, TradingDay

_BOUND = 10.0


class Slopes(Encoding):
    """An action is two slopes: day-ahead reads the first, and real time reads them as up and down.

    Normalised, −1 to +1 runs from the flattest to the steepest slope by equal factors.
    An observation is the unit's output, its marginal day-ahead bid, and a one-hot of the market.
    The first two are shares of the largest output and the highest price under truthful bids.
    """

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self._slopes = self.case.config.strategic.slopes
        self._is_normalised = self.case.config.strategic.normalize_actions
        self._range = (-1.0, 1.0) if self._is_normalised else self._slopes
        truthful = Simulator(self.case).play_by_rule(np.zeros(1, dtype=np.intp)).ledger[0]
        self._largest_output = max(truthful.energy.max(), 1e-6)
        self._highest_price = max(np.abs(truthful.result.price).max(), 1e-6)

    def action_space(self, units: int) -> Space:
        return Box(np.float32(self._range[0]), np.float32(self._range[1]), (2,), np.float32)

    def observation_space(self, units: int) -> Space:
        return Box(-_BOUND, _BOUND, (4,), np.float32)

    def read(self, action: object, lead: tuple[int, ...], units: int) -> FloatArray:
        return read_action(action, (*lead, 2), "two slopes", self._range)

    def observe(self, day: TradingDay, days: IntArray) -> Observation:
        observation = np.zeros((len(days), len(self._own), 4), np.float32)
        held = day.positions
        if held.marginal_bid is not None:
            observation[..., 0] = held.output[:, 0].take(self._own, 1) / self._largest_output
            observation[..., 1] = held.marginal_bid[:, 0].take(self._own, 1) / self._highest_price
            observation = np.minimum(np.maximum(observation, -_BOUND), _BOUND)
        if not self.simulator.is_over(day):
            observation[..., 2 + day.played] = 1
        return observation

    def decide(self, action: FloatArray, day: TradingDay) -> Decision:
        low, high = self._slopes
        slopes = low * (high / low) ** ((action + 1) / 2) if self._is_normalised else action
        return Decision(slopes.reshape(len(action), 1, -1), None)

    def encode(self, decision: Decision, day: TradingDay) -> FloatArray:
        return self.action_for(decision.price.reshape(len(decision.price), -1, 2))

    def action_for(self, slopes: FloatArray) -> FloatArray:
        """The action of each slope in €/MW²h."""
        low, high = self._slopes
        slopes = np.clip(slopes, low, high)
        return 2 * np.log(slopes / low) / np.log(high / low) - 1 if self._is_normalised else slopes

    def details(self, decision: Decision, day: TradingDay, stage: int) -> dict[str, FloatArray]:
        """Return the step's `info`. The bid has the two slopes where others have periods."""
        entry = day.ledger[stage]
        return {
            "bid": decision.price.reshape(len(decision.price), -1, 2).transpose(0, 2, 1),
            "award": entry.energy.take(self._own, axis=2),
            "price": entry.result.price.take(self._bus, axis=2),
        }

    def frame(self, day: TradingDay, date: int, member: int) -> NDArray[np.uint8]:
        from flexgym.envs.frame import draw_slope_frame

        return draw_slope_frame(self.case, day, member)
