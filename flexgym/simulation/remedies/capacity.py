"""Capacity-based redispatch, after Ehrhart, Eicke, Hirth and others (2024)."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry
from flexgym.simulation.offers import Offers
from flexgym.simulation.remedies.relief import Relief
from flexgym.simulation.remedies.remedy import (
    Remedy,
    Situation,
    of_technologies,
    offer_at_cost,
    paid_at_cost,
)


class CapacityBasedSettings(RemedySettings):
    """Being available for a congestion is paid, and being activated earns nothing."""

    is_for_redispatch: ClassVar[bool] = True

    remedy: Literal["capacity-based"]
    price: NonNegativeFloat = 2
    """The payment, in €/MW/h, for spare capacity that would relieve an overloaded line."""
    technologies: list[str] = []
    """The technologies under contract, by name or pattern; by default all. Other units bid as
    usual."""
    threshold: float = Field(default=0.1, gt=0, le=1)
    """The least MW by which a MW of spare capacity must relieve a line in order to be paid."""

    @property
    def keeps_bisection_exact(self) -> bool:
        return True


class CapacityBased(Remedy):
    """Units under contract must offer all their room. They are activated, and paid, at cost."""

    Settings = CapacityBasedSettings

    def __init__(self, settings: CapacityBasedSettings, case: Case, stage: StageSettings) -> None:
        super().__init__(settings, case, stage)
        self._price = settings.price
        self._relief = Relief(case, settings.threshold)
        self._has_contract = of_technologies(case, settings.technologies) & ~case.is_store

    def adjust(self, situation: Situation, offers: Offers) -> None:
        offer_at_cost(situation, offers, self._has_contract)

    def settle(self, situation: Situation, entry: Entry) -> Entry:
        entry = paid_at_cost(entry, self._has_contract)
        offers = entry.offered
        relieves = np.zeros(offers.volume.shape, dtype=bool)
        for periods, _, factor in self._relief.by_line(situation.injection(), offers):
            relieves[periods] |= factor > 0
        available = offers.by_unit(offers.volume * relieves) * self._has_contract
        capacity_payment = available * self._price * self._case.days.hours
        return replace(entry, payment=entry.payment + capacity_payment)

    def kept_margin(self, margin: FloatArray, unit: IntArray) -> FloatArray:
        return np.where(self._has_contract[unit], np.minimum(margin, self._price), margin)
