"""Converts actions in [−1, 1] to bids in euros and megawatts, and back."""

import numpy as np
from gymnasium.spaces import Box

from flexgym.arrays import FloatArray
from flexgym.model.case import Case
from flexgym.simulation import Decision, TradingDay
from flexgym.simulation.stages import Stage

STRETCH = 7.0  # a markup at the end of the range is about e⁷ / 2 times one near its middle


class Actions:
    """One unit's action: a price for each period and step, then a volume for each period.

    A price runs evenly from the floor at −1 to the cap at +1. Where the config bids markups, 0 is
    the unit's truthful price, on a scale that is fine near it and still reaches floor and cap.
    A volume runs from the most downward at −1 to the most upward at +1.
    """

    def __init__(self, case: Case) -> None:
        self.periods = case.days.periods
        self.steps = case.steps
        self.has_volumes = not case.config.strategic.prices_only
        self.are_markups = case.config.bids_markups
        self.prices = self.periods * self.steps
        self.size = self.prices
        self.parts = f"{self.prices} prices"
        if self.has_volumes:
            self.size += self.periods
            self.parts += f" and {self.periods} volumes"

    def space(self, units: int = 1) -> Box:
        return Box(-1, 1, (units * self.size,), np.float32)

    def read(self, action: object, lead: tuple[int, ...], units: int = 1) -> FloatArray:
        parts = self.parts if units == 1 else f"{self.parts} for each of {units} units"
        return read_action(action, (*lead, units * self.size), parts)

    def decide(self, action: FloatArray, stage: Stage, day: TradingDay | None = None) -> Decision:
        """Return the bids that (batch, unit, size) actions stand for in a stage.

        Markups need the day, which may have any number of periods.
        """
        batch, units, _ = action.shape
        periods = self.periods if day is None else day.conditions.slot.shape[1]
        by_part = action.reshape(batch, units, -1, periods).transpose(0, 3, 1, 2)
        price = by_part[..., : self.steps]  # (batch, period, unit, step)
        volume = by_part[..., -1] if self.has_volumes else None
        if self.are_markups:
            assert day is not None
            price = marked_up(_truthful(stage, day, volume)[..., None], price)
        price = unscale_price(price, stage.price_range)
        return Decision(price.reshape(batch, periods, -1), volume)

    def encode_decision(self, decision: Decision, stage: Stage, day: TradingDay) -> FloatArray:
        """The (batch, unit, size) action nearest to a decision."""
        batch, periods, _ = decision.price.shape
        price = scale_price(decision.price, stage.price_range).clip(-1, 1)
        price = price.reshape(batch, periods, -1, self.steps)
        volume = np.ones(price.shape[:3]) if decision.volume is None else decision.volume
        if self.are_markups:
            truthful = _truthful(stage, day, volume if self.has_volumes else None)
            price = markup_of(truthful[..., None], price)
        parts = price
        if self.has_volumes:
            parts = np.concatenate([price, volume[..., None]], axis=-1)
        return parts.transpose(0, 2, 3, 1).reshape(batch, price.shape[2], -1).clip(-1, 1)

    def encode(
        self,
        price: FloatArray,
        volume: FloatArray | float,
        price_range: tuple[float, float],
        truthful: FloatArray | None = None,
    ) -> FloatArray:
        """Turn (…, period) prices in euros and volume shares into an action with equal steps.

        Markups need the `truthful` prices, in euros.
        """
        scaled = scale_price(price, price_range).clip(-1, 1)
        if self.are_markups:
            assert truthful is not None
            scaled = markup_of(scale_price(truthful, price_range).clip(-1, 1), scaled)
        parts = [scaled] * self.steps
        if self.has_volumes:
            parts.append(np.broadcast_to(volume, price.shape))
        return np.clip(np.concatenate(parts, axis=-1), -1, 1)


def marked_up(truthful: FloatArray, markup: FloatArray) -> FloatArray:
    """The price that a markup stands for. All three are on the scale from −1 to +1."""
    share = np.sinh(STRETCH * markup) / np.sinh(STRETCH)
    return truthful + share - np.abs(share) * truthful


def markup_of(truthful: FloatArray, price: FloatArray) -> FloatArray:
    """The inverse of `marked_up`."""
    room = np.where(price > truthful, 1 - truthful, 1 + truthful)
    share = (price - truthful) / np.maximum(room, 1e-12)
    return np.arcsinh(share * np.sinh(STRETCH)) / STRETCH


def _truthful(stage: Stage, day: TradingDay, volume: FloatArray | None) -> FloatArray:
    """(batch, period, unit) truthful prices, scaled, on the side that each volume picks."""
    up, down = stage.truthful_prices(day)
    price = up if volume is None or up is down else np.where(volume < 0, down, up)
    return scale_price(price, stage.price_range).clip(-1, 1)


def read_action(
    action: object, shape: tuple[int, ...], parts: str, within: tuple[float, float] = (-1, 1)
) -> FloatArray:
    """Check the action that a user passed, and clip it. `parts` describes it in an error."""
    try:
        array = np.asarray(action, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"An action is an array of numbers, not {action!r}.") from None
    if array.shape != shape:
        raise ValueError(f"An action holds {parts}: expected shape {shape}, not {array.shape}.")
    if np.count_nonzero(np.isnan(array)):
        raise ValueError(f"The action holds NaN at {np.argwhere(np.isnan(array))[0].tolist()}.")
    return np.minimum(np.maximum(array, within[0]), within[1])


def scale_price(price: FloatArray, price_range: tuple[float, float]) -> FloatArray:
    """Map prices in euros to a scale from −1 at the low end of the range to +1 at the high end."""
    low, high = price_range
    return (2 * price - low - high) / (high - low)


def unscale_price(scaled: FloatArray, price_range: tuple[float, float]) -> FloatArray:
    """The inverse of `scale_price`."""
    low, high = price_range
    return scaled * ((high - low) / 2) + (high + low) / 2
