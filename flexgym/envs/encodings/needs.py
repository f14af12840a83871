"""Traders with a rebalancing need, in flexibility markets and intraday auctions."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.actions import read_action
from flexgym.envs.base_game import Observed, Space
from flexgym.envs.encodings.encoding import Encoding, where_opened
from flexgym.envs.observations import Observation
from flexgym.model.local import HOURS
from flexgym.simulation import Decision, Simulator, TradingDay
from flexgym.simulation.local_indicators import trades_of
from flexgym.simulation.participants import needs_of

# The states and actions of Aasvær and Ryssdal's Appendix 2A.
PRICES = np.array([-35, -25, -10, -5, -2, 0, 2, 5, 10, 25, 35.0])  # €/MWh above the desired price
VOLUMES = np.array([-50, -25, -10, -5, -2, 0, 2, 5, 10, 25, 50.0])  # MW
ACTIONS = 2, len(PRICES), len(VOLUMES)  # first: whether the remaining need is added to the volume
TRUTHFUL = int(np.ravel_multi_index((1, 5, 5), ACTIONS))
_REMAINING_EDGES = np.array([-150, -75, -25, -10, -2, 2, 10, 25, 75, 150.0])
_PRICE_EDGES = PRICES[PRICES != 0]
_NO_TRADE = len(_PRICE_EDGES) + 1
STATES = 3, len(_REMAINING_EDGES) + 1, _NO_TRADE + 1  # need, remaining volume, zone price

EUROS, MEGAWATTS = PRICES.max(), VOLUMES.max()  # at the ends of a continuous action
ROWS = 5  # of a continuous observation
_BOUND = 5.0


@dataclass(frozen=True, slots=True)
class Knowledge:
    """What a trader knows when it bids. Arrays are (batch, hour, trader)."""

    stage: int  # counted from the first after the day-ahead schedule
    need: FloatArray  # MW that it would like to sell
    remaining: FloatArray  # MW of that, after its trades so far
    desired: FloatArray  # €/MWh above the day-ahead price
    zone_price: FloatArray  # in the first flexibility market, above `desired`; NaN without a trade


class Needs(Encoding):
    """Each hour has a price around the desired one, and a volume around the remaining need."""

    idle_action: FloatArray  # offers the remaining need at the desired price

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        stages = self.case.stages
        self._first = self.case.day_ahead_index + 1
        self.stages = len(stages) - self._first
        flexibility = [at for at, stage in enumerate(stages) if stage.buys_flexibility]
        self._signal = min(flexibility, default=len(stages))

    def knowledge(self, day: TradingDay) -> Knowledge:
        need, desired = needs_of(self.case, day.conditions)
        zone_price = np.full(need.shape, np.nan)
        if day.played > self._signal:
            zone_price = trades_of(self.case, day, day.ledger[self._signal]).price - desired
        remaining = need - day.positions.output.take(self._own, axis=-1)
        return Knowledge(day.played - self._first, need, remaining, desired, zone_price)

    def observe(self, day: TradingDay, days: IntArray) -> Observed:
        return self._observe(self.knowledge(day))

    def details(self, decision: Decision, day: TradingDay, stage: int) -> dict[str, FloatArray]:
        trades = trades_of(self.case, day, day.ledger[stage])
        found = {"bid": decision.price, "volume": trades.bid_volume, "award": trades.award}
        return found | where_opened(trades.price)

    def frame(self, day: TradingDay, date: int, member: int) -> NDArray[np.uint8]:
        from flexgym.envs.frame import draw_area_frame

        return draw_area_frame(self.case, date, day, member)

    def _anchors(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        """Return the desired price and the MW left of the need, each as (batch, hour, trader)."""
        need, desired = needs_of(self.case, day.conditions)
        return desired, need - day.positions.output.take(self._own, axis=-1)

    @abstractmethod
    def _observe(self, known: Knowledge) -> Observed: ...


class DiscreteNeeds(Needs):
    """One of the thesis's actions for each hour.

    An observation is one of its states for each hour, then the number of the stage. In the first
    stage a trader knows only its need.
    """

    idle_action = np.full(HOURS, float(TRUTHFUL))

    def action_space(self, units: int) -> Space:
        return MultiDiscrete(np.full(HOURS, np.prod(ACTIONS)))

    def observation_space(self, units: int) -> Space:
        return MultiDiscrete(np.append(np.full(HOURS, np.prod(STATES)), self.stages + 1))

    def read(self, action: object, lead: tuple[int, ...], units: int) -> FloatArray:
        array = np.asarray(action)
        count = np.prod(ACTIONS)
        if array.shape != (*lead, HOURS):
            raise ValueError(f"Expected an action of shape {(*lead, HOURS)}, not {array.shape}.")
        if array.dtype.kind not in "iuf" or not np.isin(array, np.arange(count)).all():
            raise ValueError(f"An action is a whole number from 0 to {count - 1} for each hour.")
        return array.astype(float)

    def decide(self, action: FloatArray, day: TradingDay) -> Decision:
        desired, remaining = self._anchors(day)
        chosen = action.transpose(0, 2, 1).astype(np.intp)
        with_need, price, volume = np.unravel_index(chosen, ACTIONS)
        return Decision(desired + PRICES[price], VOLUMES[volume] + with_need * remaining)

    def encode(self, decision: Decision, day: TradingDay) -> FloatArray:
        assert decision.volume is not None
        desired, remaining = self._anchors(day)
        price = nearest(decision.price - desired, PRICES)
        alone = nearest(decision.volume, VOLUMES)
        on_top = nearest(decision.volume - remaining, VOLUMES)
        miss = np.abs(VOLUMES[on_top] + remaining - decision.volume)
        with_need = miss <= np.abs(VOLUMES[alone] - decision.volume)
        parts = with_need.astype(np.intp), price, np.where(with_need, on_top, alone)
        return np.ravel_multi_index(parts, ACTIONS).transpose(0, 2, 1).astype(float)

    def _observe(self, known: Knowledge) -> IntArray:
        need = np.sign(known.need).astype(np.intp) + 1
        remaining = _bins(known.remaining * (known.stage > 0), _REMAINING_EDGES)
        price = _bins(np.nan_to_num(known.zone_price), _PRICE_EDGES)
        price[np.isnan(known.zone_price)] = _NO_TRADE
        states = np.ravel_multi_index((need, remaining, price), STATES).transpose(0, 2, 1)
        return np.concatenate([states, np.full((*states.shape[:2], 1), known.stage)], axis=2)


class ContinuousNeeds(Needs):
    """24 prices, then 24 volumes, over the same ranges as the discrete ones.

    An observation has rows of need, remaining need, desired price, zone price and whether there is
    one; then a one-hot of the stage.
    """

    idle_action = np.zeros(2 * HOURS)

    def action_space(self, units: int) -> Space:
        return Box(-1, 1, (2 * HOURS,), np.float32)

    def observation_space(self, units: int) -> Space:
        return Box(-_BOUND, _BOUND, (ROWS * HOURS + self.stages,), np.float32)

    def read(self, action: object, lead: tuple[int, ...], units: int) -> FloatArray:
        return read_action(action, (*lead, 2 * HOURS), f"{HOURS} prices and {HOURS} volumes")

    def decide(self, action: FloatArray, day: TradingDay) -> Decision:
        desired, remaining = self._anchors(day)
        price, volume = np.split(action.transpose(0, 2, 1), 2, axis=1)
        price, volume = (EUROS * price).round(2), (MEGAWATTS * volume).round(2)
        return Decision(desired + price, remaining + volume)

    def encode(self, decision: Decision, day: TradingDay) -> FloatArray:
        assert decision.volume is not None
        desired, remaining = self._anchors(day)
        parts = (decision.price - desired) / EUROS, (decision.volume - remaining) / MEGAWATTS
        return np.concatenate(parts, axis=1).transpose(0, 2, 1).clip(-1, 1)

    def _observe(self, known: Knowledge) -> Observation:
        volumes = known.need / MEGAWATTS, known.remaining / MEGAWATTS
        prices = known.desired / EUROS, np.nan_to_num(known.zone_price) / EUROS
        batch, _, traders = known.need.shape
        one_hot = np.eye(self.stages + 1, self.stages)[known.stage]
        market = np.tile(one_hot[:, None], (batch, 1, traders))
        rows = np.concatenate([*volumes, *prices, ~np.isnan(known.zone_price), market], axis=1)
        return rows.transpose(0, 2, 1).clip(-_BOUND, _BOUND).astype(np.float32)


def _bins(values: FloatArray, edges: FloatArray) -> IntArray:
    """Return each value's bin. One on an edge, as is common, goes to the bin further from zero."""
    values = values.round(5)
    return np.where(values < 0, edges.searchsorted(values), edges.searchsorted(values, "right"))


def nearest(values: FloatArray, choices: FloatArray) -> IntArray:
    """The place of the choice that is nearest to each value."""
    return np.abs(values[..., None] - choices).argmin(axis=-1)
