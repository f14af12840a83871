"""Prices of fuels and of CO₂, each with the unit that its header states.

The file has a column for each fuel or technology, and one named `CO2` or `EUA`. A quotation holds
until the next, for at most 35 days. Prices in another currency count as euros, which only shifts
their weight against CO₂.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.published.observed_series import Hourly, named_columns, read_hourly
from flexgym.io.series.series_table import SeriesTable
from flexgym.io.tables.options import Options

_UNITS = {
    "kwh": "kWh",
    "mwh": "MWh",
    "gj": "GJ",
    "mmbtu": "MMBtu",
    "therm": "therm",
    "bbl": "bbl",
    "barrel": "bbl",
    "kg": "kg",
    "t": "t",
}
_PER_UNIT = re.compile(
    rf"(?:/|[\s_]per[\s_])\s*({'|'.join(_UNITS)})(?:onnes?|ons?|co[2₂]e?|_?th)?(?![a-z])", re.I
)
_CENTS = re.compile(r"(?<![a-z])(?:ct|cents?|p|pence)\s*(?:/|per)", re.IGNORECASE)
_OTHER_CURRENCY = re.compile(r"[$£]|(?<![a-z])(?:usd|gbp|pence|p(?=/))(?![a-z])", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(r"\s*\(.*/.*\)$|\s+\S+/\S+$")


@dataclass(frozen=True, slots=True)
class Quotation:
    """The price of a fuel, or of a tonne of CO₂, over time."""

    price: Hourly  # € for each unit
    unit: str | None = None  # such as "MWh", "t" or "bbl"; None where the file names none
    is_in_euros: bool = True  # another currency is not converted


def read_fuel_prices(path: Path, options: Options, notes: list[str]) -> dict[str, Quotation]:
    """Read a column for each fuel, for each technology or for CO₂, by its name without the unit."""
    table = SeriesTable(path, options)
    quotations = {}
    for header, column in named_columns(table).items():
        name = _UNIT_IN_NAME.sub("", header) or header
        if name in quotations:
            raise InputError(f'{path}: has two columns of prices for "{name}".')
        price = read_hourly(table, column, None)
        if _CENTS.search(column.description):
            price = Hourly(price.hours, price.values / 100)
        stated = _PER_UNIT.search(column.description)
        unit = _UNITS[stated[1].lower()] if stated else None
        is_in_euros = not _OTHER_CURRENCY.search(column.description)
        quotations[name] = Quotation(price, unit, is_in_euros)
    notes += [f"{path.name}: {note}" for note in table.notes]
    return quotations
