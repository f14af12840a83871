"""Keeps the bids of single periods within what a store can deliver over the day."""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.envs.firm_observations import LEVEL
from flexgym.envs.observations import USED
from flexgym.model.case import Case


def describe_stores(case: Case, strategic: slice) -> FloatArray:
    """Describe, as (term, store), the stores among these strategic units that owners run.

    The terms are a store's index among those units, the share of its energy that a period
    at full size moves, both efficiencies, and its power both ways as shares of its size.
    """
    own = case.strategic[strategic]
    place = np.flatnonzero(case.follows_plan[own])
    units = case.grid.units
    operation = units.operation[own[place]]
    size = units.size[own[place]]
    power = units.capacity[own[place]] / size, -units.minimum[own[place]] / size
    efficiencies = operation.charge_efficiency, operation.discharge_efficiency
    return np.array([place, size * case.days.hours / operation.energy, *efficiencies, *power])


def within_level(
    store: FloatArray, rows: FloatArray, volume: FloatArray, priority: FloatArray
) -> FloatArray:
    """Return the (day, period) volumes, cut so that the store can deliver any award of them.

    Bids that undo a position get the store's room first, and then those of highest priority.

    Args:
        store: Its terms, from `describe_stores`.
        rows: (day, row, period) of its observation.
        volume: (day, period), as in an action.
        priority: (day, period), such as the gain that the policy expects of each bid.
    """
    _, rate, charging, discharging, most_up, most_down = store
    position = rows[:, USED]
    days, periods = volume.shape
    taken = np.where(position > 0, position / discharging, position * charging) * rate
    level = rows[:, LEVEL] - taken.cumsum(axis=1)
    spare = np.stack([level, 1 - level])  # for selling, and for buying
    # The side that a bid does not choose stays on offer, as far as it undoes the position.
    by_rule = taken * (position * np.where(volume < 0, -1, 1) > 0)
    spare -= np.stack([(-by_rule).clip(0), by_rule.clip(0)]).cumsum(axis=2)
    buys = (volume < 0).astype(np.intp)
    room = np.where(buys, position + most_down, most_up - position)
    wanted = np.abs(volume) * room
    undoing = np.minimum(wanted, np.abs(position) * (position * volume < 0))
    granted = np.zeros(volume.shape)
    day = np.arange(days)
    # For a sale and for a purchase, by how much a MWh changes the level.
    undoing_rates = charging, 1 / discharging
    further_rates = 1 / discharging, charging
    for part, rates in (undoing, undoing_rates), (wanted - undoing, further_rates):
        for period in np.argsort(-priority, axis=1, kind="stable").T:
            side = buys[day, period]
            is_later = np.arange(periods) >= period[:, None]
            per_share = np.take(rates, side) * rate
            left = spare[side, day].min(axis=1, where=is_later, initial=np.inf).clip(0)
            share = np.minimum(part[day, period], left / per_share)
            spare[side, day] -= (share * per_share)[:, None] * is_later
            granted[day, period] += share
    granted_share = np.maximum(granted / np.maximum(room, 1e-9), 1e-12)  # still picks a side
    return np.asarray(np.sign(volume) * granted_share)
