"""How coupled plants bid by rule, and what their trades cost beside the energy."""

from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Case
from flexgym.model.timeline import Conditions
from flexgym.settings.stage import Place, StageSettings
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, Offers
from flexgym.simulation.plants.commitment import Commitment
from flexgym.simulation.plants.limits import WholeDayOutcome, ramps_of
from flexgym.simulation.plants.storage import Stores


class PlantRules:
    """The truthful bids and the further costs of coupled plants in one stage.

    `strategic.battery` is not among them, since it has no rule to bid by.
    """

    def __init__(self, case: Case, stage: StageSettings) -> None:
        self._case = case
        self._stage = stage
        self._plants = case.plants
        plants = case.plants
        self._opens_the_day = stage.place == Place.DAY_AHEAD
        self._stores = Stores(case, plants.is_store & ~plants.is_battery)
        self._follows_plan = plants.is_planned & plants.is_store
        self._commitment = Commitment(case) if plants.is_committed.any() else None

    def markups(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        """(…, unit) €/MWh on the cost, in a truthful bid upward and downward.

        A store buys for what the energy will be worth in it. One that follows a plan takes any
        price for that. A plant that is off asks for its start.
        """
        conditions = day.conditions
        plants = self._plants
        limits = self._case.limits
        up, down = np.zeros((2, *conditions.cost.shape))
        stores = self._stores
        down[..., stores.unit] = stores.buying_value - conditions.cost[..., stores.unit]
        if self._follows_plan.any():
            assert conditions.plan is not None
            units = plants.unit[self._follows_plan]
            planned = conditions.plan[..., self._follows_plan]
            markup = np.where(planned > 0, limits.floor, limits.cap) - conditions.cost[..., units]
            up[..., units] = np.where(planned == 0, up[..., units], markup)
            down[..., units] = np.where(planned == 0, down[..., units], markup)
        if self._commitment and not (self._opens_the_day and plants.is_central):
            on = conditions.plan if self._opens_the_day else plants.total(day.positions.output)
            assert on is not None
            premium = np.zeros(on.shape)
            committed = self._commitment.plant
            premium[..., committed] = self._commitment.premium * (on[..., committed] <= CONGESTED)
            up += plants.spread(premium)
        return up, down

    def keep_to_plans(self, day: TradingDay, offers: Offers) -> None:
        """Cut the offers of a store with a plan to that plan, and later to undoing it."""
        if self._follows_plan.any():
            assert day.conditions.plan is not None
            output = self._plants.total(day.positions.output)
            # Its agent may have left the plan, and the store could then not bear a return to it.
            planned = day.conditions.plan if self._opens_the_day else output
            planned = planned * self._stage.trades_energy
            room = planned.clip(0) - output, output - planned.clip(None, 0)
            self.limit(offers, *np.where(self._follows_plan, room, np.inf))

    def keep_to_commitments(self, day: TradingDay, offers: Offers) -> None:
        """Cut offers of reserve to what ramps can reach, and keep committed plants running."""
        plants = self._plants
        running = day.positions.running
        if not self._stage.trades_energy:
            ramps = np.array(ramps_of(self._case, day.conditions.slot))
            self.limit(offers, *np.where(plants.is_market_run, 0, ramps / 2))
        elif running is not None and self._commitment:
            output = plants.total(day.positions.output)
            committed = self._commitment.plant
            up, down = np.full((2, *output.shape), np.inf)
            least = running * self._commitment.operation.stable_minimum
            down[..., committed] = output[..., committed] - least
            self.limit(offers, up, down)

    def limit(self, offers: Offers, up: FloatArray, down: FloatArray) -> None:
        """Cut each plant's offers to so many (…, coupled plant) MW."""
        plants, volume = self._plants, offers.volume
        for side, most in (UP, up), (DOWN, down):
            on_side = offers.side == side
            offered = plants.total(offers.by_unit(volume.clip(0) * on_side))
            share = np.minimum(most.clip(0), offered) / np.maximum(offered, 1e-300)
            volume *= np.where(on_side, plants.spread(share, 1).take(offers.layout.unit, -1), 1)

    def book(self, day: TradingDay, after: Positions, entry: Entry) -> tuple[Positions, Entry]:
        """Add the costs of charging and of starts to a stage's result.

        The market has booked a store's energy at its price for selling, whichever way it flowed.
        """
        conditions = day.conditions
        before = day.positions
        hours = self._case.days.hours
        cost = entry.cost.copy()
        stores = self._stores.unit
        outcome = entry.result
        drawn_before = np.minimum(before.output[..., stores], 0)
        charging = drawn_before - np.minimum(after.output[..., stores], 0)
        cost[..., stores] += (
            charging * (conditions.cost[..., stores] - self._stores.buying_value) * hours
        )
        # Where it is awarded both ways at once, it bears the cost of discharging too.
        gross = entry.offered.by_unit(np.abs(outcome.award))[..., stores]
        both_ways = (gross - np.abs(entry.energy[..., stores])).clip(0) / 2
        cost[..., stores] += both_ways * self._stores.discharge_cost(day) * hours
        if isinstance(outcome, WholeDayOutcome) and self._opens_the_day:
            after = replace(after, initial_level=outcome.initial_level, running=outcome.running)
        if self._commitment:
            now = self._commitment.cost(conditions, after.output, after.running)[0]
            booked = 0 if before.commitment_cost is None else before.commitment_cost
            cost[..., self._commitment.unit] += now - booked
            after = replace(after, commitment_cost=now)
        entry = replace(entry, cost=cost)
        if self._opens_the_day and after.running is not None:
            entry = self._with_uplift(day, after, entry)
        return after, entry

    def _with_uplift(self, day: TradingDay, after: Positions, entry: Entry) -> Entry:
        """A committed plant gets what the prices leave unpaid of its bids and its starts."""
        assert self._commitment is not None
        assert after.commitment_cost is not None
        offers = entry.offered
        award = entry.result.award
        hours = self._case.days.hours
        price = offers.price if offers.slope is None else offers.price + offers.slope * award / 2
        asked = offers.by_unit(award * price) + day.positions.output * day.conditions.cost
        unpaid = self._plants.total(asked * hours - entry.payment)[..., self._commitment.plant]
        uplift = np.zeros(entry.payment.shape)
        uplift[:, 0, self._commitment.unit] = (unpaid + after.commitment_cost).sum(axis=1).clip(0)
        return replace(entry, payment=entry.payment + uplift, uplift=uplift)


def planned_shares(case: Case, conditions: Conditions) -> FloatArray:
    """(…, strategic unit): a store's plan as a share of its power, and a committed plant's as 1."""
    own = case.strategic
    if conditions.plan is None:
        return np.zeros((*conditions.slot.shape, len(own)))
    plan = case.plants.spread(conditions.plan).take(own, axis=-1)
    power = np.where(
        plan > 0, conditions.available.take(own, -1), -conditions.minimum.take(own, -1)
    )
    return np.where(case.is_store[own], plan / np.maximum(power, CONGESTED), plan)
