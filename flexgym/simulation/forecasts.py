"""Better forecasts, which leave the schedule out of balance until the next market restores it."""

from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.model.case import Case
from flexgym.settings.stage import DAY_AHEAD_LEAD
from flexgym.simulation.day import Entry, Positions, TradingDay


def with_forecast(case: Case, day: TradingDay, lead: float) -> TradingDay:
    """The day as it is expected so many hours ahead. What a unit now lacks is cut from its sale."""
    timeline = case.days
    conditions = day.conditions
    held = day.positions
    assert timeline.load_errors is not None
    assert timeline.available_errors is not None
    slot = conditions.slot
    known = 1 - lead / DAY_AHEAD_LEAD
    first = timeline.conditions(slot)
    exists = timeline.exists.take(slot)[..., None]
    load = first.load + timeline.load_errors.change(first.load, slot, known) * exists
    change = timeline.available_errors.change(first.available, slot, known) * exists
    available = np.clip(first.available + change, 0, case.grid.units.capacity.clip(0))
    available = np.where(change == 0, conditions.available, available)
    lost = np.minimum(conditions.available, held.output) - np.minimum(available, held.output)
    cut = -lost.clip(0)
    more_load = load - conditions.load
    more_load = np.where(load > 0, np.maximum(more_load, -held.served), more_load)
    minimum = np.minimum(conditions.minimum, available)
    return replace(
        day,
        conditions=replace(conditions, load=load, minimum=minimum, available=available),
        positions=replace(
            held,
            output=held.output + cut,
            served=held.served + more_load,
            unsettled=cut,
            unsettled_load=more_load,
        ),
    )


def settle_errors(
    case: Case, day: TradingDay, after: Positions, entry: Entry, price: FloatArray
) -> tuple[Positions, Entry]:
    """Adds to a stage's entry what the forecast before it changed, at (…, bus) prices."""
    cut = day.positions.unsettled
    load = day.positions.unsettled_load
    assert cut is not None
    assert load is not None
    units, hours = case.grid.units, case.days.hours
    cost = day.conditions.cost + units.slope * (day.positions.output - cut / 2)
    entry = replace(
        entry,
        energy=entry.energy + cut,
        payment=entry.payment + cut * price.take(units.bus, axis=-1) * hours,
        cost=entry.cost + cut * cost * hours,
        withdrawal=entry.withdrawal + load.sum(axis=-1),
        consumers=entry.consumers - (load * price).sum(axis=-1) * hours,
        load_change=load,
    )
    return replace(after, unsettled=None, unsettled_load=None), entry
