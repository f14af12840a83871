"""The limits that markets respect: ramps, daily energy, and the levels of the stores they run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, Groups, IntArray
from flexgym.markets import Bids, Market, Outcome, Schedule
from flexgym.markets.bids import CONGESTED
from flexgym.markets.whole_day import DayLimits, Starts, Storage
from flexgym.model.case import Case
from flexgym.simulation.day import TradingDay
from flexgym.simulation.offers import Offers
from flexgym.simulation.plants.commitment import Commitment
from flexgym.simulation.plants.storage import Stores

ByPeriod = Callable[[Bids, Schedule], Outcome]
MarketAt = Callable[[int], tuple[Market, FloatArray | None]]  # a slot's market, and its margins


@dataclass(frozen=True, slots=True)
class WholeDayOutcome(Outcome):
    initial_level: FloatArray  # (batch, coupled plant), MWh
    running: BoolArray | None  # (…, committed), under central commitment


def ramps_of(case: Case, slot: IntArray) -> tuple[FloatArray, FloatArray]:
    """(…, coupled plant) MW up and down from the period before.

    A plant that commits itself can always reach its stable minimum, and leave it.
    """
    plants, timeline = case.plants, case.days
    operation = plants.operation
    exists = timeline.exists.take(slot)[..., None]
    least = operation.stable_minimum * (not plants.is_central)
    up, down = np.maximum(
        np.array([operation.ramp_up, operation.ramp_down]) * timeline.hours, least
    )
    return np.where(exists, up, np.inf), np.where(exists, down, np.inf)


class MarketLimits:
    """Keeps one stage within those limits.

    Args:
        case: With such limits.
        markets: The back end.
        opens_the_day: Whether the stage makes the first schedule.
    """

    def __init__(self, case: Case, markets: ModuleType, opens_the_day: bool) -> None:
        self._case = case
        self._plants = case.plants
        self._hours = case.days.hours
        self._opens_the_day = opens_the_day
        self._auction = markets.WholeDayAuction(case.limits)
        self._stores = Stores(case, case.plants.is_market_run)
        commits = opens_the_day and case.plants.is_central
        self._commitment = Commitment(case) if commits else None

    def safe_room(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        """(…, coupled plant) MW up and down that are safe whatever other periods trade."""
        output = self._plants.total(day.positions.output)
        stores = self._stores
        step = self._steps(day, output)
        most_up, most_down = ramps_of(self._case, day.conditions.slot)
        rise = (most_up - step).clip(0) / 2
        fall = (most_down + step).clip(0) / 2
        up, down = np.nan_to_num([rise, fall], nan=np.inf, posinf=np.inf)
        up[:, :-1] = np.minimum(up[:, :-1], fall[:, 1:])
        down[:, :-1] = np.minimum(down[:, :-1], rise[:, 1:])
        day_hours = output.shape[1] * self._hours
        left = self._plants.operation.daily_energy - output.sum(axis=1, keepdims=True) * self._hours
        np.minimum(up, left.clip(0) / day_hours, out=up)
        if stores.plant.size:
            level = stores.run(day, output[..., stores.plant]).level
            per_mwh = (
                stores.operation.discharge_efficiency * np.isnan(stores.end_level(day))[:, None]
            )
            for room, spare in (up, level), (down, stores.operation.energy - level):
                least = np.minimum.accumulate(spare[:, ::-1], axis=1)[:, ::-1] * per_mwh / day_hours
                room[..., stores.plant] = np.minimum(room[..., stores.plant], least)
        return up, down

    def clear(
        self,
        day: TradingDay,
        offers: Offers,
        schedule: Schedule,
        by_period: ByPeriod,
        market_at: MarketAt,
    ) -> Outcome:
        """Clears period by period, and then as a whole each day for which that will not do.

        The whole day's program gives the prices, and the awards of the limited plants. Beside
        those, each period clears once more, so that its tie rules hold for all other bids.
        """
        plants = self._plants
        exists = self._case.days.exists.take(day.conditions.slot)
        plant = plants.of_unit[offers.layout.unit]
        plant[~np.append(plants.is_kept, False)[plant]] = -1
        is_store = np.isin(plant, self._stores.plant)
        outcome = by_period(replace(offers, volume=offers.volume * ~is_store), schedule)
        output = plants.total(day.positions.output)
        members = np.flatnonzero(self._needs_a_whole_day(day, output, offers, outcome))
        assert day.conditions.carryover is not None
        level = day.positions.initial_level
        running = None
        level = (day.conditions.carryover.level if level is None else level).copy()
        if self._commitment:
            running = np.zeros((*exists.shape, len(self._commitment.plant)), dtype=bool)
        fixed = np.zeros(offers.volume.shape)
        price = np.full(outcome.price.shape, np.nan)
        for member, limits in zip(members, self._limits(day, members, plant), strict=True):
            at = int(member), slice(len(limits.output))
            markets, margins = zip(*map(market_at, day.conditions.slot[at].tolist()), strict=True)
            terms = offers.take(at), schedule.take(at), limits, outcome.take(at)
            result = self._auction.clear(markets, margins, *terms)
            fixed[at], price[at] = result.award * (plant >= 0), result.price
            level[member, self._stores.plant] = result.initial_level
            if running is not None:
                running[at] = result.running
        if members.size:
            fixed = fixed[members].round(9)
            by_bus = Groups(offers.bus, schedule.load.shape[-1]).total(fixed)
            rest = offers.take(members)
            held = schedule.take(members)
            rest = replace(rest, volume=rest.volume * (plant < 0))
            again = by_period(rest, replace(held, generation=held.generation + by_bus))
            is_open = ~np.isnan(again.price) | np.any(fixed, axis=-1, keepdims=True)
            price = np.where(is_open & exists[members, :, None], price[members], again.price)
            outcome.put(members, replace(again, award=again.award + fixed, price=price))
        award, price, unserved, spilled, overload = outcome.arrays
        return WholeDayOutcome(
            award, price, unserved, spilled, overload, level, running, link_flow=outcome.link_flow
        )

    def _steps(self, day: TradingDay, output: FloatArray) -> FloatArray:
        assert day.conditions.carryover is not None
        return np.diff(output, axis=1, prepend=day.conditions.carryover.output[:, None])

    def _ramps(self, day: TradingDay, output: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the ramps up and down. A later market need not mend a step that is too steep."""
        up, down = ramps_of(self._case, day.conditions.slot)
        if self._opens_the_day:
            return up, down
        step = self._steps(day, output)
        return np.fmax(up, step), np.fmax(down, -step)

    def _energy(self, output: FloatArray) -> FloatArray:
        """(batch, plant) MWh, which a later market need not mend either."""
        return np.maximum(self._plants.operation.daily_energy, output.sum(axis=1) * self._hours)

    def _needs_a_whole_day(
        self, day: TradingDay, output: FloatArray, offers: Offers, outcome: Outcome
    ) -> BoolArray:
        """Return (batch,) whether a day needs the whole day's program.

        Without stores or commitment, a day whose periods break no limit is at its optimum already.
        """
        if self._stores.plant.size or self._commitment:
            return np.asarray(~np.isnan(outcome.price).all(axis=(1, 2)))
        after = output + self._plants.total(offers.by_unit(outcome.award))
        step = self._steps(day, after)
        up, down = self._ramps(day, output)
        is_steep = ((step > up + CONGESTED) | (-step > down + CONGESTED)).any(axis=1)
        is_spent = after.sum(axis=1) * self._hours > self._energy(output) + CONGESTED
        return np.asarray((is_steep | is_spent).any(axis=1))

    def _limits(self, day: TradingDay, members: IntArray, plant: IntArray) -> Sequence[DayLimits]:
        day = day.branch(members)
        output = self._plants.total(day.positions.output)
        carryover = day.conditions.carryover
        assert carryover is not None
        up, down = self._ramps(day, output)
        energy = self._energy(output)
        lengths = self._case.days.exists.take(day.conditions.slot).sum(axis=1).tolist()
        storage = self._storage(day, output, lengths)
        starts = self._starts(day, lengths)
        return [
            DayLimits(
                self._hours,
                plant,
                output[member, :length],
                carryover.output[member],
                up[member, :length],
                down[member, :length],
                energy[member],
                storage[member],
                starts[member],
            )
            for member, length in enumerate(lengths)
        ]

    def _storage(self, day: TradingDay, output: FloatArray, lengths: list[int]) -> list[Storage]:
        stores = self._stores
        operation = self._stores.operation
        gain = spill = stores.inflow(day)
        initial = stores.initial_level(day)
        end = stores.end_level(day)
        if not self._opens_the_day:  # it starts from what the schedule can deliver
            run = stores.run(day, output[..., stores.plant])
            gain = run.level - run.before * stores.kept + run.spilled
            spill = np.maximum(spill, run.spilled)
            end = np.where(np.isnan(end), end, run.level[:, -1])
        return [
            Storage(
                stores.plant,
                operation.energy,
                operation.charge_efficiency,
                operation.discharge_efficiency,
                stores.kept,
                gain[member, :length],
                spill[member, :length],
                initial[member],
                end[member],
                operation.stored_value,
            )
            for member, length in enumerate(lengths)
        ]

    def _starts(self, day: TradingDay, lengths: list[int]) -> Sequence[Starts | None]:
        if (commitment := self._commitment) is None:
            return [None] * len(lengths)
        conditions = day.conditions
        operation = commitment.operation
        available = self._plants.total(conditions.available)[..., commitment.plant]
        was_on = commitment.was_on(conditions)
        period = np.arange(available.shape[1])[:, None]
        must_run = (period < commitment.held_periods(conditions)[:, None]) & was_on[:, None]
        must_run |= self._plants.total(day.positions.output)[..., commitment.plant] > CONGESTED
        return [
            Starts(
                commitment.plant,
                np.tile(operation.stable_minimum, (length, 1)),
                available[member, :length],
                must_run[member, :length],
                was_on[member],
                operation.start_cost,
                operation.stop_cost,
                operation.running_cost,
                commitment.min_up,
                commitment.min_down,
                operation.start_ramp,
                operation.stop_ramp,
                self._case.config.operation.gap,
            )
            for member, length in enumerate(lengths)
        ]
