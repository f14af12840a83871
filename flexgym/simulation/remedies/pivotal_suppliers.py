"""The three-pivotal-supplier test, after PJM."""

from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.offers import Offers
from flexgym.simulation.remedies.relief import Relief
from flexgym.simulation.remedies.remedy import Remedy, Situation, hold_near


class PivotalSuppliersSettings(RemedySettings):
    """A firm is held to its cost where it and the largest others are needed to relieve a line."""

    remedy: Literal["pivotal-suppliers"]
    suppliers: int = Field(default=3, ge=1, le=10)
    """The test asks whether a line could be relieved without this many firms together."""
    margin: NonNegativeFloat = 0
    """€/MWh by which the bids of a firm that fails may still differ from their cost."""
    threshold: float = Field(default=0.03, gt=0, le=1)
    """The least MW by which a MW of a bid must relieve a line in order to count."""

    @property
    def needs_a_schedule(self) -> bool:
        return True


class PivotalSuppliers(Remedy):
    """Holds the bids of pivotal firms near their cost, line by line.

    A firm is pivotal if the relief on offer, without it and the largest other firms, is at most
    the line's overload.
    """

    Settings = PivotalSuppliersSettings

    def __init__(
        self, settings: PivotalSuppliersSettings, case: Case, stage: StageSettings
    ) -> None:
        super().__init__(settings, case, stage)
        self._settings = settings
        self._relief = Relief(case, settings.threshold)
        self._firm_of_unit = np.empty(len(case.strategies), dtype=np.intp)
        for firm, units in enumerate(case.firms.values()):
            self._firm_of_unit[units] = firm
        self._firms: Groups | None = None  # of the bids

    def adjust(self, situation: Situation, offers: Offers) -> None:
        firm_of_bid = self._firm_of_unit[offers.layout.unit]
        if self._firms is None:
            self._firms = Groups(firm_of_bid, len(self._case.firms))
        fails = np.zeros(offers.price.shape, dtype=bool)
        for periods, overload, factor in self._relief.by_line(situation.injection(), offers):
            supply = self._firms.total(offers.volume[periods] * factor)
            largest = -np.sort(-supply, axis=1)[:, : self._settings.suppliers]
            # A firm is tested with the largest others. So each of the largest is tested with
            # the same group, and any other firm takes the place of that group's smallest.
            group = largest[:, :-1].sum(axis=1, keepdims=True) + np.minimum(supply, largest[:, -1:])
            left = supply.sum(axis=1, keepdims=True) - group
            fails[periods] |= (left <= overload[:, None])[:, firm_of_bid] & (factor > 0)
        hold_near(offers, situation.at_cost.price, self._settings.margin, where=fails)

    def kept_margin(self, margin: FloatArray, unit: IntArray) -> FloatArray:
        """A unit that cannot foresee the test does not count on passing it."""
        return np.minimum(margin, self._settings.margin)
