"""Bid caps for one stage: absolute, around cost, or around a unit's own earlier bid."""

from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.offers import Offers
from flexgym.simulation.remedies.remedy import Remedy, Situation, hold_near


class BidCapSettings(RemedySettings):
    """Bids beyond a limit are moved to it."""

    remedy: Literal["bid-cap"]
    margin: NonNegativeFloat | None = None
    """€/MWh by which a bid may differ from its reference."""
    reference: Literal["cost", "day-ahead-bid"] = "cost"
    """What a bid is compared with: the unit's cost, or its own day-ahead bid for that period, which
    a regulator can see."""
    floor: float | None = None
    """The lowest bid, in €/MWh. A unit whose cost is lower may still bid its cost."""
    cap: float | None = None
    """The highest bid, in €/MWh. A unit whose cost is higher may still bid its cost."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.margin is None and self.floor is None and self.cap is None:
            raise ValueError("a bid cap needs a margin, a floor or a cap")
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError(f"the floor ({self.floor:g}) lies above the cap ({self.cap:g})")
        if self.reads_day_ahead_bids and self.margin is None:
            raise ValueError("a reference needs a margin")
        return self

    @property
    def reads_day_ahead_bids(self) -> bool:
        return self.reference == "day-ahead-bid"

    @property
    def needs_a_schedule(self) -> bool:
        return self.reads_day_ahead_bids

    @property
    def keeps_bisection_exact(self) -> bool:
        return not self.reads_day_ahead_bids


class BidCap(Remedy):
    """Moves bids to within a margin of their reference, and then between a floor and a cap."""

    Settings = BidCapSettings

    def __init__(self, settings: BidCapSettings, case: Case, stage: StageSettings) -> None:
        super().__init__(settings, case, stage)
        self._settings = settings
        self._floor = -np.inf if settings.floor is None else settings.floor
        self._cap = np.inf if settings.cap is None else settings.cap

    def adjust(self, situation: Situation, offers: Offers) -> None:
        cost = situation.at_cost.price
        earlier = situation.day.positions.day_ahead_bid
        if self._settings.margin is not None:
            reference = cost
            if self._settings.reads_day_ahead_bids and earlier is not None:
                bid = earlier.take(offers.layout.unit, axis=-1)
                reference = np.where(np.isnan(bid), cost, bid)
            hold_near(offers, reference, self._settings.margin)
        sign = 1 if self._stage.trades_energy else offers.side  # downward reserve asks negatively
        lowest = np.minimum(self._floor, sign * cost)
        highest = np.maximum(self._cap, sign * cost)
        offers.price[...] = sign * (sign * offers.price).clip(lowest, highest)

    def safe_margin(
        self, margin: FloatArray, cost: FloatArray, side: FloatArray, unit: IntArray
    ) -> FloatArray:
        if self._settings.margin is not None and not self._settings.reads_day_ahead_bids:
            margin = np.minimum(margin, self._settings.margin)
        return np.minimum(margin, np.where(side > 0, self._cap - cost, cost - self._floor).clip(0))
