"""From the unit in a column's header to MW, €/MWh or €/MW/h.

- Load, solar, wind and activation are converted from kW and GW, and from kWh, MWh or GWh per
  period. Percentages become shares. Activation is positive upward, and upward and downward columns
  are netted.
- Energy prices are converted from ct/kWh and €/kWh.
- Reserve prices are converted from €/MW per period. Up reads the `POS_` products, and down the
  `NEG_` ones.
- A fuel or carbon price may be per tonne. One per therm, barrel or gigajoule is refused.

A column without a unit is taken to be in the target's, with a note.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from flexgym.io.series import Quantity
from flexgym.io.series.currencies import MONEY, currency_of, is_hundredth

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_PRICE = re.compile(
    rf"({MONEY})\.?"
    r"[ _]?(?:/|per|_)[ _]?([kmg])w(h)?(\)?[ _]?(?:/|per|\*|·)?[ _]?h(?![a-z]))?",
    re.IGNORECASE,
)
_POWER = re.compile(r"(?:(?<![a-z])([kmgt])|(?<=[(\[])(?=wh?[)\]]))w(h)?(/h)?(?![a-z])", re.I)
_RESPELLINGS: dict[str, Callable[[re.Match[str]], str]] = {
    r"(?i)(kilo|mega|giga)watts?(?:[- ]?(hours?|stunden?|heures?))?": lambda match: (
        f"{match[1][0]}W{'h' if match[2] else ''}"
    ),
    r"([кМГ])Вт": lambda match: "kMG"["кМГ".index(match[1])] + "W",
    r"(?<=W)[ ·⋅∙*.-]?(?:h|ч|год)(?![^\W_])": lambda _: "h",
    r"(?i)[еє]вро": lambda _: "EUR",
}
TARGETS: dict[Quantity, str] = {
    "load": "MW",
    "solar": "MW",
    "wind": "MW",
    "activation": "MW",
    "day_ahead_price": "€/MWh",
    "reserve_price_up": "€/MW/h",
    "reserve_price_down": "€/MW/h",
}


class Unit(NamedTuple):
    """A unit that a header names, and how to convert from it."""

    text: str  # as the header spells it
    factor: float  # to MW, or to a price per MWh
    per_period: bool  # a total for the period, such as MWh or €/MW
    currency: str | None = None  # of a price; empty where the unit does not say which

    @property
    def target(self) -> str:
        """What it is converted to, apart from the currency."""
        if self.currency is None:
            return "shares" if self.text == "%" else "MW"
        return "a price per MW and hour" if self.per_period else "a price per MWh"

    def suits(self, quantity: Quantity) -> bool:
        """Whether the quantity can be in this unit."""
        if TARGETS[quantity] == "MW":
            return self.currency is None
        return self.currency is not None and not (self.per_period and quantity == "day_ahead_price")


@lru_cache(maxsize=4096)
def units_in(description: str) -> tuple[Unit, ...]:
    """The different units that a header names."""
    units = []
    for spelling, symbol in _RESPELLINGS.items():
        description = re.sub(spelling, symbol, description)
    for match in _PRICE.finditer(description):
        money, prefix, is_energy, per_hour = match.groups()
        factor = (0.01 if is_hundredth(money) else 1) / _PREFIXES[prefix.lower()]
        text = match[0].replace(")", "")
        per_period = not (is_energy or per_hour)
        units.append(Unit(text, factor, per_period, currency_of(money)))
    if not units:
        for match in _POWER.finditer(description):
            prefix, is_energy, per_hour = match.groups()
            factor = _PREFIXES[(prefix or "").lower()]
            units.append(Unit(match[0], factor, per_period=bool(is_energy) and not per_hour))
    distinct = {(unit.factor, unit.per_period, unit.currency): unit for unit in units}
    return tuple(distinct.values())
