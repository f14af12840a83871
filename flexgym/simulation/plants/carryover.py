"""What one day hands on to the next, and the plans with which plants enter a day."""

from collections.abc import Callable
from dataclasses import replace
from threading import RLock
from typing import TYPE_CHECKING

import numpy as np

from flexgym.arrays import IntArray
from flexgym.grid import Profiles
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Case
from flexgym.model.plants import Chronicle
from flexgym.model.timeline import Carryover, Conditions
from flexgym.simulation.day import TradingDay
from flexgym.simulation.delivery import Delivery
from flexgym.simulation.plants.commitment import Commitment
from flexgym.simulation.plants.storage import Stores

if TYPE_CHECKING:
    from flexgym.simulation.simulator import Simulator

_WRITING = RLock()  # the threads of a vector environment share a chronicle


class Chronicler:
    """Opens days with their carryover and their plans, and writes the chronicle as far as needed.

    A plan is a price taker's: it is the best at the prices of a day-ahead market that runs the
    stores itself, and in which plants bid their mean cost at full output, without starts.
    """

    def __init__(
        self, case: Case, chronicle: Chronicle, simulator_of: Callable[[Case], "Simulator"]
    ) -> None:
        self._case = case
        self._chronicle = chronicle
        self._simulator_of = simulator_of
        plants = case.plants
        self._is_planned = bool(plants.is_planned.any())
        self._commitment = Commitment(case) if plants.is_committed.any() else None
        self._stores = Stores(case, plants.is_store & ~plants.is_battery)
        self._simulators: tuple[Simulator, Simulator] | None = None  # that plan, and that play

    def opened(self, conditions: Conditions, carryover: Carryover | None) -> Conditions:
        """Add the plans and the carryover to these conditions; by default the chronicle's."""
        chronicle = self._chronicle
        day, period = np.divmod(conditions.slot, self._case.days.periods)
        last = int(day.max(initial=0))
        if self._is_planned:
            self._write(opened=last + 1, planned=last + 1)
            conditions = replace(conditions, plan=chronicle.plan[day, period])
        if carryover is None:
            self._write(opened=last + 1, planned=0)
            carryover = chronicle.opening.take(day[:, 0])
        conditions = replace(conditions, carryover=carryover)
        if self._commitment:
            self._commit(conditions, period)
        return conditions

    def after(self, day: TradingDay) -> Carryover:
        """What finished days leave behind."""
        case = self._case
        conditions = day.conditions
        stores = self._stores
        carryover = case.plants.first_carryover(len(conditions.slot))
        delivered = Delivery(case).delivered(day)
        last = case.days.exists.take(conditions.slot).sum(axis=1) - 1
        at_the_end = np.arange(len(last)), last
        carryover.output[:] = case.plants.total(delivered)[at_the_end]
        level = stores.run(day, delivered[..., stores.unit]).level[at_the_end]
        is_cyclic = np.isnan(stores.operation.initial_level)
        carryover.level[:, stores.plant] = np.where(is_cyclic, np.nan, level)
        if commitment := self._commitment:
            is_on = commitment.cost(conditions, day.positions.output, day.positions.running)[1]
            carryover.hours_on[:, commitment.plant] = commitment.hours_on(conditions, is_on)
        return carryover

    def _commit(self, conditions: Conditions, period: IntArray) -> None:
        """Keep a plant that has just stopped off, and make a running rival sell its minimum."""
        commitment = self._commitment
        plants = self._case.plants
        assert commitment is not None
        is_held = period[..., None] < commitment.held_periods(conditions)[:, None]
        can_run = np.ones((*period.shape, len(plants)))
        can_run[..., commitment.plant] = ~is_held | commitment.was_on(conditions)[:, None]
        conditions.available[...] *= plants.spread(can_run, 1)
        if conditions.plan is not None and not plants.is_central:
            is_rival = ~np.isin(commitment.unit, self._case.strategic)
            least = conditions.plan[..., commitment.plant] * commitment.operation.stable_minimum
            at = ..., commitment.unit[is_rival]
            conditions.minimum[at] = np.maximum(conditions.minimum[at], least[..., is_rival])
        np.minimum(conditions.minimum, conditions.available, out=conditions.minimum)

    def _write(self, opened: int, planned: int) -> None:
        """Play the truthful pass until so many days have their opening state, and their plans."""
        chronicle = self._chronicle
        with _WRITING:
            while chronicle.days_opened < opened or chronicle.days_planned < planned:
                planner, player = self._simulators = self._simulators or self._new_simulators()
                today = np.array([chronicle.days_opened - 1])
                if chronicle.days_planned < chronicle.days_opened:
                    if chronicle.case.plants.is_planned.any():
                        self._plan(planner, today)
                    chronicle.days_planned += 1
                    continue
                left = player.carryover(player.play_by_rule(today))
                assert left is not None
                chronicle.opening.put(today + 1, left)
                chronicle.days_opened += 1

    def _new_simulators(self) -> tuple["Simulator", "Simulator"]:
        case = self._chronicle.case
        relaxed = case.config.operation.model_copy(
            update={"storage": "market", "commitment": "none"}
        )
        config = case.config.model_copy(update={"operation": relaxed, "stages": case.stages[:1]})
        plants, timeline = case.plants, case.days
        running = plants.operation.running_cost / np.maximum(plants.capacity, CONGESTED)
        cost = timeline.cost + Profiles.fixed(plants.spread(running), timeline.clock.size)
        planner = replace(case, config=config, days=replace(timeline, cost=cost))
        return self._simulator_of(planner), self._simulator_of(case)

    def _plan(self, planner: "Simulator", today: IntArray) -> None:
        chronicle = self._chronicle
        case = self._chronicle.case
        day = planner.play_by_rule(today)
        plan = case.plants.total(day.positions.output).round(9)
        if day.positions.initial_level is not None:
            chronicle.opening.level[today] = day.positions.initial_level
        if case.plants.is_committed.any():
            commitment = Commitment(case)
            conditions = replace(day.conditions, cost=case.days.cost.at(day.conditions.slot))
            price = day.day_ahead_price.take(case.grid.units.bus, axis=-1)
            plan[..., commitment.plant] = commitment.plan(conditions, price)
        chronicle.plan[today] = plan
