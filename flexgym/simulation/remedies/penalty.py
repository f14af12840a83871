"""A penalty on profit from congestion, after Great Britain's licence condition 20A."""

from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry
from flexgym.simulation.remedies.remedy import Remedy, Situation, charged


class PenaltySettings(RemedySettings):
    """A unit pays back a multiple of its excess profit in the stage, if it is caught."""

    remedy: Literal["penalty"]
    chance: float = Field(default=1, gt=0, le=1)
    """The chance of being caught. Units are charged the expected penalty."""
    multiple: float = Field(default=1, gt=0, le=100)
    """The penalty as a multiple of the excess profit. At 1, it only takes that profit back."""
    allowance: NonNegativeFloat = 0
    """€ of profit for each MWh that do not count as excessive."""

    @property
    def thresholds(self) -> tuple[float, ...]:
        return (self.allowance,)

    @property
    def keeps_bisection_exact(self) -> bool:
        return self.chance * self.multiple <= 1


class Penalty(Remedy):
    """Charges each unit the expected penalty on its profit above the allowance."""

    Settings = PenaltySettings

    def __init__(self, settings: PenaltySettings, case: Case, stage: StageSettings) -> None:
        super().__init__(settings, case, stage)
        self._rate = settings.chance * settings.multiple
        self._allowance = settings.allowance

    def settle(self, situation: Situation, entry: Entry) -> Entry:
        traded = entry.offered.by_unit(np.abs(entry.result.award)) * self._case.days.hours
        return charged(entry, self._rate * (entry.profit - self._allowance * traded).clip(0))

    def safe_margin(
        self, margin: FloatArray, cost: FloatArray, side: FloatArray, unit: IntArray
    ) -> FloatArray:
        return margin if self._rate < 1 else np.minimum(margin, self._allowance)

    def kept_margin(self, margin: FloatArray, unit: IntArray) -> FloatArray:
        return margin - self._rate * (margin - self._allowance).clip(0)
