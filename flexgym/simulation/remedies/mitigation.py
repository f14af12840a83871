"""Mitigation by conduct and impact, after NYISO's Attachment H."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets import Outcome
from flexgym.markets.bids import CONGESTED, PRICE_TICK
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.offers import Offers
from flexgym.simulation.remedies.remedy import Clearing, Remedy, Situation


class MitigationSettings(RemedySettings):
    """Bids that fail both tests are replaced by their cost."""

    remedy: Literal["mitigation"]
    conduct: NonNegativeFloat = 20
    """A bid fails the conduct test if it differs from its cost by more than this, in €/MWh."""
    impact: NonNegativeFloat = 10
    """€/MWh by which those bids together must move the price at one of their buses, or under
    pay-as-bid the price that one of them is paid."""

    @property
    def thresholds(self) -> tuple[float, ...]:
        return (self.conduct,)


class Mitigation(Remedy):
    """Clears with the bids, and again with those that fail the conduct test at their cost.

    If the two prices at such a bid's bus differ by more than `impact`, the second result holds in
    that period. Under pay-as-bid, an awarded bid also counts as its own price.
    """

    Settings = MitigationSettings

    def __init__(self, settings: MitigationSettings, case: Case, stage: StageSettings) -> None:
        super().__init__(settings, case, stage)
        self._conduct = settings.conduct
        self._impact = settings.impact

    def clear(
        self, situation: Situation, offers: Offers, clear: Clearing
    ) -> tuple[Offers, Outcome]:
        cost = situation.at_cost.price
        is_far = np.abs(offers.price - cost) > self._conduct + PRICE_TICK / 100
        fails = is_far & (offers.volume > 0)
        as_bid = clear(offers)
        if not fails.any():
            return as_bid
        at_cost = clear(replace(offers, price=np.where(fails, cost, offers.price)))
        (_, outcome), (_, mitigated) = as_bid, at_cost
        moved = np.abs(outcome.price - mitigated.price).take(offers.bus, axis=-1)
        if self._stage.pays_as_bid:  # then an awarded bid is its own price
            is_awarded = np.abs(outcome.award) > CONGESTED
            moved = np.maximum(moved, np.abs(offers.price - cost) * is_awarded)
        has_impact = (fails & (moved > self._impact + PRICE_TICK / 100)).any(axis=-1, keepdims=True)
        if not has_impact.any():
            return as_bid
        if (has_impact == fails.any(axis=-1, keepdims=True)).all():
            return at_cost
        return clear(replace(offers, price=np.where(fails & has_impact, cost, offers.price)))

    def safe_margin(
        self, margin: FloatArray, cost: FloatArray, side: FloatArray, unit: IntArray
    ) -> FloatArray:
        return np.minimum(margin, self._conduct)
