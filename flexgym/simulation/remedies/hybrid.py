"""Hybrid redispatch: at cost for some units, and by bids for the others."""

from typing import ClassVar, Literal, Self

from pydantic import NonNegativeFloat, model_validator

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry
from flexgym.simulation.offers import Offers
from flexgym.simulation.remedies.remedy import (
    Remedy,
    Situation,
    of_technologies,
    offer_at_cost,
    paid_at_cost,
)


class HybridSettings(RemedySettings):
    """Units that meet both conditions must offer all their room, and are paid their cost."""

    is_for_redispatch: ClassVar[bool] = True

    remedy: Literal["hybrid"]
    technologies: list[str] = []
    """The technologies that are redispatched at cost, by name or pattern; by default all."""
    from_size: NonNegativeFloat = 0
    """Only units of at least this many MW are redispatched at cost."""

    @model_validator(mode="after")
    def _leaves_some_to_bid(self) -> Self:
        if not (self.technologies or self.from_size):
            raise ValueError("hybrid needs technologies or from_size. For all, use pricing: cost")
        return self

    @property
    def keeps_bisection_exact(self) -> bool:
        return True


class Hybrid(Remedy):
    """Redispatches the chosen units at cost. Storage always bids, since nobody knows its cost."""

    Settings = HybridSettings

    def __init__(self, settings: HybridSettings, case: Case, stage: StageSettings) -> None:
        super().__init__(settings, case, stage)
        is_large = case.grid.units.size >= settings.from_size
        self._at_cost = of_technologies(case, settings.technologies) & is_large & ~case.is_store

    def adjust(self, situation: Situation, offers: Offers) -> None:
        offer_at_cost(situation, offers, self._at_cost)

    def settle(self, situation: Situation, entry: Entry) -> Entry:
        return paid_at_cost(entry, self._at_cost)

    def safe_margin(
        self, margin: FloatArray, cost: FloatArray, side: FloatArray, unit: IntArray
    ) -> FloatArray:
        return margin * ~self._at_cost[unit]
