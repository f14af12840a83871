"""What every remedy has in common."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import ClassVar

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.markets import Outcome
from flexgym.model.case import Case
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry, TradingDay
from flexgym.simulation.offers import Offers

Clearing = Callable[[Offers], tuple[Offers, Outcome]]  # also gives the offers that then held


@dataclass(frozen=True, slots=True)
class Situation:
    """What a remedy knows when a stage opens."""

    day: TradingDay
    at_cost: Offers  # all that each unit has, at its true cost
    injection: Callable[[], FloatArray]  # gives (…, bus) MW under the trades so far


class Remedy:
    """A rule against gaming on one stage. Each of its methods changes nothing by default.

    The stage calls `adjust`, `clear` and `settle`, in that order. Rivals that anticipate redispatch
    call `safe_margin` and `kept_margin`, to learn how far from their cost it still pays to bid.
    """

    Settings: ClassVar[type[RemedySettings]]

    def __init__(self, settings: RemedySettings, case: Case, stage: StageSettings) -> None:
        self._case, self._stage = case, stage

    def adjust(self, situation: Situation, offers: Offers) -> None:
        """Change the offers in place, before the market clears."""

    def clear(
        self, situation: Situation, offers: Offers, clear: Clearing
    ) -> tuple[Offers, Outcome]:
        """Call `clear`, perhaps several times, and return the final offers and their outcome."""
        return clear(offers)

    def settle(self, situation: Situation, entry: Entry) -> Entry:
        """Return the ledger's entry with the payments that hold under this remedy."""
        return entry

    def safe_margin(
        self, margin: FloatArray, cost: FloatArray, side: FloatArray, unit: IntArray
    ) -> FloatArray:
        """Cut a (…, bid) margin over cost, in €/MWh, to what a unit dares to bid."""
        return margin

    def kept_margin(self, margin: FloatArray, unit: IntArray) -> FloatArray:
        """Return the (…, bid) €/MWh that a unit expects to keep of a margin that it bids."""
        return margin


def hold_near(
    offers: Offers,
    reference: FloatArray,
    margin: FloatArray | float,
    where: BoolArray | bool = True,
) -> None:
    """Move prices to within a margin of their reference."""
    np.copyto(offers.price, offers.price.clip(reference - margin, reference + margin), where=where)


def offer_at_cost(situation: Situation, offers: Offers, units: BoolArray) -> None:
    """Make these units offer all that they have, at their cost."""
    theirs = units[offers.layout.unit]
    np.copyto(offers.price, situation.at_cost.price, where=theirs)
    np.copyto(offers.volume, situation.at_cost.volume, where=theirs)


def paid_at_cost(entry: Entry, units: BoolArray) -> Entry:
    """Return the entry with these units paid just the cost of their change of output."""
    return replace(entry, payment=np.where(units, entry.payment - entry.profit, entry.payment))


def charged(entry: Entry, charges: FloatArray) -> Entry:
    """Return the entry after the units have paid the operator these (…, unit) €."""
    total = charges if entry.charges is None else entry.charges + charges
    return replace(entry, payment=entry.payment - charges, charges=total)


def of_technologies(case: Case, patterns: list[str]) -> BoolArray:
    """(unit,): whether its technology fits a name or pattern. With none, every unit's does."""
    kinds = [kind.lower() for kind in case.grid.units.technology]
    chosen = np.full(len(kinds), not patterns)
    for pattern in patterns:
        fits = [fnmatchcase(kind, pattern.lower()) for kind in kinds]
        if not any(fits):
            hint = did_you_mean(pattern, dict.fromkeys(filter(None, case.grid.units.technology)))
            raise InputError(f'no unit has the technology "{pattern}".{hint}')
        chosen |= fits
    return chosen
