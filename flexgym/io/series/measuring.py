"""From a column as the file has it to the unit, the currency and the periods of a quantity."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from flexgym.errors import InputError
from flexgym.io.phrases import counted
from flexgym.io.series import Quantity
from flexgym.io.series.currencies import EURO, currency_in, currency_of, exchange_rate
from flexgym.io.series.series_table import Column, SeriesTable
from flexgym.io.series.series_units import TARGETS, Unit, units_in
from flexgym.io.tables.options import Options
from flexgym.io.times.periods import Periods, spelt

_LONGEST_OMISSION = 1439  # minutes; ENTSO-E always gives the first price of a day
_PER_TONNE = re.compile(r"(/|\bper[ _]) ?t(on(ne)?)?(co2)?(?![a-z])", re.IGNORECASE)
_PER_FUEL = re.compile(r"\S*(/|\bper[ _]) ?(therm|th|bbl|barrel|mmbtu|[gm]j|m3|m³)\b", re.I)


def measure(
    table: SeriesTable,
    column: Column,
    quantity: Quantity,
    notes: list[str],
    stated: str | None = None,
) -> Periods:
    """A column in MW, €/MWh or €/MW/h. Absent rows are still absent.

    Args:
        table: Its options may give the unit, the currency and the exchange rate.
        column: One of the table's columns.
        quantity: Decides the unit of the result.
        notes: Each conversion is added to them.
        stated: The text that may name the unit, if not all of the column's description.
    """
    options = table.options
    place = f'{table.name}: the column "{column.name}"'
    stated = options.unit or (column.description if stated is None else stated)
    periods = table.read(column)
    unit = _unit(stated, quantity, options, place, notes)
    if unit is not None and (unit.factor != 1 or unit.per_period):
        per_period = " per period" if unit.per_period else ""
        notes.append(f"Converted {unit.text}{per_period} to {unit.target}.")
        hours = periods.lengths / 60 if unit.per_period else 1
        periods = replace(periods, values=periods.values * unit.factor / hours)
    if TARGETS[quantity] == "MW":
        return periods
    return _in_euros(periods, table, column, stated, notes)


def _unit(
    stated: str, quantity: Quantity, options: Options, place: str, notes: list[str]
) -> Unit | None:
    """The one unit that the text names, if it names any."""
    target = TARGETS[quantity]
    units = units_in(stated)
    per_fuel = _PER_FUEL.search(stated)
    if target != "MW" and per_fuel:
        raise InputError(f"{place} is in {per_fuel[0].strip('[(')}. Convert it to {target}.")
    if target != "MW" and not units and _PER_TONNE.search(stated):
        return None
    if target == "MW" and not units and "%" in stated:
        return Unit("%", 0.01, per_period=False)
    if not units and options.unit is not None:
        raise InputError(f'"{options.unit}" is not a unit like MW, kWh, EUR/MWh or ct/kWh.')
    if not units:
        notes.append(no_unit(quantity))
        return None
    way_out = f"If the header misleads, give the true unit: {options.hint('unit', 'UNIT')}."
    if len(units) > 1:
        raise InputError(f"{place} mixes the units {units[0].text} and {units[1].text}.")
    if not units[0].suits(quantity):
        raise InputError(f"{place} is in {units[0].text}, but {quantity} is in {target}. {way_out}")
    return units[0]


def no_unit(quantity: Quantity) -> str:
    """The note on a column that names no unit."""
    unit = TARGETS[quantity].replace("€/", "a price per ")
    return f"The column names no unit, so it is taken as {unit}."


def stated_currency(text: str) -> str:
    """The currency of the unit in a header, or else any that the header names."""
    return next((unit.currency for unit in units_in(text) if unit.currency), currency_in(text))


def _in_euros(
    periods: Periods, table: SeriesTable, column: Column, stated: str, notes: list[str]
) -> Periods:
    """Converts prices to euros.

    The currency is that of a setting, or else of a column of currencies, the header or a title.
    """
    options = table.options
    given = currency_of(options.currency or "") or stated_currency(options.unit or "")
    in_header = stated_currency(stated) or stated_currency(column.description)
    in_rows = table.currencies(column)
    currencies = np.where(in_rows != "", in_rows, in_header or currency_in(table.title))
    if given:
        overruled = sorted(set(currencies.tolist()) - {"", given})
        if overruled:
            notes.append(f"Prices are taken to be in {given}, though the file says {overruled[0]}.")
        currencies = np.full(len(currencies), given)
    if isinstance(options.exchange_rate, float | int):
        currencies = np.where(currencies == "", "unit of the file's currency", currencies)
    elif not any(currencies):
        way = options.hint("exchange_rate", "RATE")
        notes.append(f"The file names no currency, so euros are assumed. For another, use {way}.")
    table.converted.add(EURO)
    has_value = ~np.isnan(periods.values)
    values = periods.values.copy()
    for currency in sorted(set(currencies[has_value].tolist()) - {"", EURO}):
        rows = (currencies == currency) & has_value
        place = f'{table.name}: the column "{column.name}"'
        if rows.sum() < has_value.sum():
            first, last = periods.starts[rows][[0, -1]]
            place += f", from {spelt(first)} to {spelt(last)},"
        rate = exchange_rate(currency, options, place, notes)
        if options.exchange_rate is None:
            continue
        values[rows] *= rate
        table.converted.add(currency)
        notes.append(f"Converted prices to euros at {rate:g} € for 1 {currency}.")
    return replace(periods, values=values)


def check_exchange_rates(tables: Sequence[SeriesTable], notes: list[str]) -> None:
    """Refuses one rate for two currencies, and notes a rate that converts nothing."""
    options = tables[0].options
    converted = sorted({currency for table in tables for currency in table.converted} - {EURO})
    if options.currency is not None and not any(table.converted for table in tables):
        notes.append("`currency` has no effect, as this is no price.")
    if isinstance(options.exchange_rate, Mapping):
        idle = [name for name in options.exchange_rate if currency_of(name) not in converted]
        notes += [f"`exchange_rate` has no effect for {name}: no price is in it." for name in idle]
    elif len(converted) > 1:
        example = options.hint("exchange_rate", f'"{{{converted[0]}: RATE, {converted[1]}: RATE}}"')
        both = " and ".join(converted)
        raise InputError(f"{tables[0].name}: prices are in {both}. Give each a rate: {example}.")
    elif options.exchange_rate is not None and not converted:
        notes.append("`exchange_rate` has no effect, as no price is in another currency.")


def hold_omitted(
    periods: Periods, quantity: Quantity, options: Options, notes: list[str]
) -> Periods:
    """Let a value last through the absent rows after it, as ENTSO-E omits a price that repeats."""
    default = "interpolate" if TARGETS[quantity] == "MW" else "hold"
    if (options.missing_rows or default) != "hold":
        return periods
    absent = np.append(np.diff(periods.starts) - periods.lengths[:-1], 0)
    held = (absent > 0) & ~np.isnan(periods.values)
    if options.missing_rows is None:
        held &= absent <= _LONGEST_OMISSION
    if not held.any():
        return periods
    first = periods.starts[held][0] + periods.lengths[held][0]
    note = (
        f"Held the last value through {counted(int(held.sum()), 'gap')} without rows, "
        f"{absent[held].sum() / 60:g} h in all, the first at {spelt(first)}."
    )
    if options.missing_rows is None:
        note += (
            " ENTSO-E omits a price that repeats. If these rows were lost, use "
            f"{options.hint('missing_rows', 'interpolate')}."
        )
    notes.append(note)
    return replace(periods, lengths=periods.lengths + absent * held)
