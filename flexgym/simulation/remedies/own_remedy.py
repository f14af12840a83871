"""A remedy that a user has registered."""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PrivateAttr, model_validator

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry
from flexgym.simulation.offers import Offers
from flexgym.simulation.remedies.remedy import Remedy, Situation, charged

Function = Callable[..., ArrayLike]
FUNCTIONS: dict[str, tuple[Function | None, Function | None]] = {}  # for prices, and for charges


@dataclass(frozen=True, slots=True)
class StageBids:
    """Copies of a stage's bids. Arrays are (day, period, bid), and the first two are (bid,)."""

    unit: IntArray
    side: FloatArray  # +1 sells or turns up, −1 buys or turns down
    price: FloatArray  # €/MWh
    cost: FloatArray  # €/MWh
    volume: FloatArray  # MW
    award: FloatArray  # MW, never negative; zero before the market has cleared


class OwnRemedySettings(RemedySettings):
    options: dict[str, object] = {}
    """Keyword arguments of the remedy's functions."""
    # They travel with the case, to workers that registered nothing.
    _functions: tuple[Function | None, Function | None] = PrivateAttr()

    @property
    def functions(self) -> tuple[Function | None, Function | None]:
        return self._functions

    @model_validator(mode="after")
    def _fit_the_functions(self) -> Self:
        self._functions = FUNCTIONS[self.remedy]
        for function in filter(None, self._functions):
            try:
                signature(function).bind("bids", **self.options)
            except TypeError as error:
                raise ValueError(f"`options` do not fit the remedy's function: {error}") from None
        return self


class OwnRemedy(Remedy):
    """Applies a user's functions. Rivals that anticipate redispatch do not foresee them."""

    Settings = OwnRemedySettings

    def __init__(self, settings: OwnRemedySettings, case: Case, stage: StageSettings) -> None:
        super().__init__(settings, case, stage)
        self._settings = settings
        self._prices, self._charges = settings.functions

    def adjust(self, situation: Situation, offers: Offers) -> None:
        if self._prices:
            price = self._call(self._prices, situation, offers, np.zeros(offers.price.shape))
            offers.price[...] = price.clip(
                -self._case.limits.lost_load, self._case.limits.lost_load
            )

    def settle(self, situation: Situation, entry: Entry) -> Entry:
        if not self._charges:
            return entry
        by_bid = self._call(self._charges, situation, entry.offered, np.abs(entry.result.award))
        return charged(entry, entry.offered.by_unit(by_bid) * self._case.days.hours)

    def _call(
        self, function: Function, situation: Situation, offers: Offers, award: FloatArray
    ) -> FloatArray:
        arrays = offers.side, offers.price, situation.at_cost.price, offers.volume, award
        bids = StageBids(offers.layout.unit.copy(), *(array.copy() for array in arrays))
        answer = function(bids, **self._settings.options)
        try:
            values = np.broadcast_to(np.asarray(answer, dtype=float), offers.price.shape)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if not np.isfinite(values).all():
            cause = "must give a finite number for each bid, in the shape of `bids.price`"
            raise InputError(f'The function of remedy "{self._settings.remedy}" {cause}.')
        return values
