"""When a plant runs, and what its starts and its idle running cost."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Case
from flexgym.model.timeline import Conditions

_USUAL_RUN = 16  # hours over which a search in single periods spreads a start
_NEVER = 1e10  # €
_LAST_RESORT = 1e7  # €


class Commitment:
    """A case's committed plants. Arrays are (committed,) unless stated.

    A plant that sells less than its stable minimum runs at that minimum all the same, and its
    owner bears the cost of the rest. So any schedule can be kept, at a price.

    Args:
        case: With committed plants.
        chosen: (coupled plant,) which of them; by default all.
    """

    def __init__(self, case: Case, chosen: BoolArray | bool = True) -> None:
        plants = case.plants
        self._hours = case.days.hours
        self._plants = plants
        self._exists = case.days.exists
        self.plant = np.flatnonzero(plants.is_committed & chosen)
        self.unit = plants.unit[self.plant]
        self.operation = operation = plants.operation[self.plant]
        self.min_up, self.min_down = (
            self._periods(hours).clip(1, case.days.periods)
            for hours in (operation.min_up, operation.min_down)
        )
        capacity = np.maximum(plants.capacity[self.plant], CONGESTED)
        shortest_run = capacity * np.maximum(operation.min_up, 1)  # MWh
        # €/MWh by which the shortest run at full output pays for its start.
        self.premium = (operation.start_cost + operation.stop_cost) / shortest_run
        usual_run = np.maximum(operation.min_up, _USUAL_RUN) / self._hours  # periods
        self._start_share = (operation.start_cost + operation.stop_cost) / usual_run  # €
        self.premium += operation.running_cost / capacity

    def was_on(self, conditions: Conditions) -> BoolArray:
        """(batch, committed)."""
        assert conditions.carryover is not None
        return conditions.carryover.hours_on[:, self.plant] > 0

    def held_periods(self, conditions: Conditions) -> IntArray:
        """(batch, committed): for how many periods each must stay as it was the day before."""
        assert conditions.carryover is not None
        hours_on = conditions.carryover.hours_on[:, self.plant]
        operation = self.operation
        left = np.where(hours_on > 0, operation.min_up, operation.min_down) - np.abs(hours_on)
        return self._periods(left.clip(0)).clip(None, self._exists.shape[1])

    def plan(self, conditions: Conditions, price: FloatArray) -> BoolArray:
        """(batch, period, committed): when running earns most at (…, unit) prices."""
        margin = (price - conditions.cost) * self._hours
        best = self._plants.total(margin.clip(0) * conditions.available)[..., self.plant]
        loss = (-margin[..., self.unit]).clip(0) * self.operation.stable_minimum
        running = self.operation.running_cost * self._hours + loss - best
        return self.cheapest(conditions, running, np.zeros(running.shape))

    def is_needed(self, output: FloatArray) -> BoolArray:
        """(…, committed): whether each must run to give these (…, unit) MW."""
        return self._plants.total(output)[..., self.plant] > CONGESTED

    def running_cost(self, conditions: Conditions, output: FloatArray) -> FloatArray:
        """(batch, period, committed) € of being on, beyond the energy of these (…, unit) MW."""
        sold = self._plants.total(output)[..., self.plant]
        unsold = (self.operation.stable_minimum - sold).clip(0)
        hourly = self.operation.running_cost + unsold * conditions.cost[..., self.unit].clip(0)
        return hourly * (self._hours * self._exists.take(conditions.slot)[..., None])

    def cost(
        self, conditions: Conditions, output: FloatArray, committed: BoolArray | None
    ) -> tuple[FloatArray, BoolArray]:
        """The € that (…, unit) MW cost beyond their energy, and when the plants run.

        Each runs in the cheapest way that gives its output, or else as it was `committed`. Both
        arrays are (batch, period, committed).
        """
        operation = self.operation
        is_needed = self.is_needed(output)
        running = avoided = self.running_cost(conditions, output)
        if output.shape[1] < self._exists.shape[1]:  # a single period keeps to the plan
            is_planned = np.zeros(is_needed.shape, dtype=bool)
            if conditions.plan is not None:
                is_planned = conditions.plan[..., self.plant] > 0
            started = self._start_share * (is_needed & ~is_planned)
            return running * (is_needed | is_planned) + started, is_needed | is_planned
        if committed is not None:
            is_needed |= committed
            avoided = running + _LAST_RESORT * ~is_needed
        is_on = self.cheapest(conditions, avoided, np.where(is_needed, _NEVER, 0))
        was_on = np.concatenate([self.was_on(conditions)[:, None], is_on[:, :-1]], axis=1)
        switching = (is_on > was_on) * operation.start_cost + (is_on < was_on) * operation.stop_cost
        return running * is_on + switching, is_on

    def hours_on(self, conditions: Conditions, is_on: BoolArray) -> FloatArray:
        """(batch, committed): as in `Carryover`, after a day of running so."""
        assert conditions.carryover is not None
        hours = conditions.carryover.hours_on[:, self.plant]
        exists = self._exists.take(conditions.slot)
        for on, counts in zip(is_on.swapaxes(0, 1), exists.T, strict=True):
            later = np.where(on, hours.clip(0) + self._hours, hours.clip(None, 0) - self._hours)
            hours = np.where(counts[:, None], later, hours)
        return hours

    def cheapest(self, conditions: Conditions, on: FloatArray, off: FloatArray) -> BoolArray:
        """When to run, from the (batch, period, committed) € of being on and of being off.

        By dynamic programming over the times at which a plant is off, or on, and free to switch.
        Periods without cost follow the day, so that its end cuts minimum times short.
        """
        batch, periods, count = on.shape
        shortest = np.array([self.min_down, self.min_up])
        times = periods + int(shortest.max())
        spent = np.zeros((times + 1, 2, count, batch))  # up to each time, when always off or on
        spent[1 : periods + 1] = np.transpose([off, on], (2, 0, 3, 1))
        spent = spent.cumsum(axis=0)
        switching = np.array([self.operation.stop_cost, self.operation.start_cost])[..., None]
        state = np.arange(2)[:, None]
        plant = np.arange(count)
        begins = state[..., None] == self.was_on(conditions).T
        free_from = np.where(begins, self.held_periods(conditions).T, -1)
        least = np.full(spent.shape, np.inf)
        has_switched = np.zeros(spent.shape, dtype=bool)
        stayed = least[0].copy()  # the least cost, less what has been spent in that state
        for time in range(times + 1):
            then = time - shortest
            switched = least[then, 1 - state, plant] - spent[then, state, plant] + switching
            switched[then < 0] = np.inf
            stayed[free_from == time] = 0
            has_switched[time] = switched < stayed
            np.minimum(stayed, switched, out=stayed)
            least[time] = stayed + spent[time]

        is_on = np.empty((times, count, batch), dtype=bool)
        member = np.arange(batch)
        now = least[-1].argmin(axis=0)
        left = np.zeros((count, batch), dtype=np.intp)
        for time in range(times, 0, -1):
            switches = (left == 0) & has_switched[time][now, plant[:, None], member]
            left = np.where(switches, shortest[now, plant[:, None]], left)
            is_on[time - 1] = now
            now = np.where(left == 1, 1 - now, now)
            left = np.maximum(left - 1, 0)
        return is_on[:periods].transpose(2, 0, 1)

    def _periods(self, hours: FloatArray) -> IntArray:
        return np.ceil(hours / self._hours - 1e-9).astype(np.intp)
