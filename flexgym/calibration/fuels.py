"""What each technology pays for its heat: the price of its fuel, with the CO₂ that it emits.

A column of prices applies to the technology that it names, or else to all that burn its fuel.
Without a price of CO₂, the unit of a fuel's price does not matter. With one, lignite costs 5 €/MWh
unless it has a column.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError, did_you_mean
from flexgym.io.phrases import listed
from flexgym.io.published.observed_fuel import Quotation
from flexgym.io.published.observed_series import Hourly, name_key


@dataclass(frozen=True, slots=True)
class Fuel:
    """A fossil fuel. Heat is counted at the lower heating value."""

    name: str
    spellings: str  # a pattern for the words of a technology or of a column of prices
    emissions: float  # tonnes of CO₂ for each MWh of heat
    usual_unit: str
    heat_per_tonne: float  # MWh


# The first that matches counts, since brown coal and coal gas are neither hard coal nor gas.
_FUELS = (
    Fuel("lignite", r"lignite|brown ?coal|braunkohle", 0.364, "MWh", 2.5),
    Fuel("coal", r"\b(hard)?coal|kohle|\bapi ?2\b", 0.341, "t", 6.98),
    Fuel("gas", r"\b(natural|fossil|erd)?gas\b|\b(ccgt|ocgt|ttf|lng)\b", 0.202, "MWh", 13.3),
    Fuel("oil", r"\b(fuel|fossil)?oil\b|öl\b|\b(brent|diesel)\b", 0.279, "bbl", 11.6),
)
_CARBON = r"\b(co2|co₂|euas?|ets|carbon)\b"
_HEAT = {"kWh": 1e-3, "MWh": 1, "GJ": 1 / 3.6, "MMBtu": 0.2931, "therm": 0.02931, "bbl": 1.7}  # MWh
_TONNES = {"t": 1, "kg": 1e-3}
_LIGNITE_PRICE = 5.0  # €/MWh of heat; it is burnt where it is dug, and has no market
_STALE = 35 * 24  # hours; a monthly quotation still holds


def fuel_of(name: str) -> Fuel | None:
    """The fossil fuel that a technology or a column of prices names."""
    return next((fuel for fuel in _FUELS if re.search(fuel.spellings, _words(name))), None)


def fuel_costs(
    quotations: Mapping[str, Quotation],
    technologies: Sequence[str],
    hours: IntArray,
    notes: list[str],
) -> dict[int, FloatArray]:
    """The (hour,) cost of heat for each technology that the quotations cover, by its index.

    A column that names a technology comes before one that names its fuel. With a price of CO₂
    the cost is in €/MWh. Without one it stays in the column's unit, as only its changes count.
    """
    carbon_column = _carbon_column(quotations)
    fuels = {name: quoted for name, quoted in quotations.items() if name != carbon_column}
    columns = _column_of_each(list(fuels), technologies, notes)
    costs = {index: _held(fuels[name].price, name, hours) for index, name in columns.items()}
    if carbon_column is None:
        return costs

    carbon = _carbon_price(quotations[carbon_column], carbon_column, hours)
    for index, technology in enumerate(technologies):
        fuel = fuel_of(technology)
        if fuel is None:
            continue
        if index in columns:
            heat = _heat_per_unit(fuel, fuels[columns[index]], columns[index], notes)
            costs[index] = costs[index] / heat + fuel.emissions * carbon
        elif fuel.name == "lignite":
            notes.append(f"Lignite has no price, so it costs {_LIGNITE_PRICE:g} €/MWh and its CO₂.")
            costs[index] = _LIGNITE_PRICE + fuel.emissions * carbon
        else:
            notes.append(f'"{technology}" has no fuel price, so it follows no price of CO₂ either.')
    if not any(fuel_of(technologies[index]) for index in costs):
        notes.append(f'No technology has a fossil fuel, so "{carbon_column}" is not used.')
    if foreign := [name for name, quoted in quotations.items() if not quoted.is_in_euros]:
        notes.append(f"Prices in other currencies count as euros, one for one: {listed(foreign)}.")
    return costs


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name).casefold()


def _carbon_column(quotations: Mapping[str, Quotation]) -> str | None:
    names = [name for name in quotations if re.search(_CARBON, _words(name)) and not fuel_of(name)]
    if len(names) > 1:
        raise InputError(f"The fuel prices have several columns for CO₂: {listed(names)}.")
    return names[0] if names else None


def _column_of_each(
    columns: Sequence[str], technologies: Sequence[str], notes: list[str]
) -> dict[int, str]:
    """The column of fuel prices for each technology that has one, by the technology's index."""
    keys = [name_key(technology) for technology in technologies]
    for name in columns:
        if name_key(name) not in keys and fuel_of(name) is None:
            hint = did_you_mean(name, [*technologies, *(fuel.name for fuel in _FUELS), "CO2"])
            raise InputError(
                f'The fuel prices name "{name}", which is no technology or fuel.{hint}'
            )
    chosen = {}
    for index, technology in enumerate(technologies):
        fuel = fuel_of(technology)
        own = [name for name in columns if name_key(name) == keys[index]]
        same_fuel = [name for name in columns if fuel and fuel_of(name) == fuel]
        general = [name for name in same_fuel if name_key(name) not in keys]
        if len(general) > 1 and not own:
            raise InputError(
                f'The fuel prices have several columns for "{technology}": {listed(general)}.'
            )
        if candidates := own or general or same_fuel:
            chosen[index] = candidates[0]
    if unused := [name for name in columns if name not in chosen.values()]:
        notes.append(f"No technology takes these fuel prices: {listed(unused)}.")
    return chosen


def _held(quoted: Hourly, name: str, hours: IntArray, may_be_zero: bool = False) -> FloatArray:
    """(hour,) prices, in which each quotation holds until the next; NaN where it is stale."""
    if (quoted.values < 0).any() or not (may_be_zero or quoted.values.all()):
        raise InputError(f'The fuel prices of "{name}" must be above zero.')
    last = np.searchsorted(quoted.hours, hours, side="right") - 1
    holds = (last >= 0) & (hours - quoted.hours[last] < _STALE)
    if not holds.any():
        raise InputError(f'The fuel prices of "{name}" cover none of the observed hours.')
    return np.where(holds, quoted.values[last], np.nan)


def _carbon_price(quoted: Quotation, name: str, hours: IntArray) -> FloatArray:
    unit = quoted.unit or "t"
    if unit not in _TONNES:
        raise InputError(f'The price of CO₂, "{name}", must be for a tonne, not for a {unit}.')
    return _held(quoted.price, name, hours, may_be_zero=True) / _TONNES[unit]


def _heat_per_unit(fuel: Fuel, quoted: Quotation, name: str, notes: list[str]) -> float:
    """The MWh of heat in the unit for which a fuel is quoted."""
    if quoted.unit is None:
        notes.append(f'The fuel price "{name}" names no unit, so it is in €/{fuel.usual_unit}.')
    unit = quoted.unit or fuel.usual_unit
    return _TONNES[unit] * fuel.heat_per_tonne if unit in _TONNES else _HEAT[unit]
