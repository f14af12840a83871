"""A whole day as one Pyomo model: each period's market, and the limits that tie them together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.bids import Bids, Outcome, PriceLimits, Schedule
from flexgym.markets.reference.markets import DayAheadMarket
from flexgym.markets.reference.model import Expression, Model
from flexgym.markets.reference.solving import solve, values
from flexgym.markets.whole_day.limits import DayLimits, DayResult, Starts

_STEPS = 20  # that stand for a sloped bid
_TIE_COST = 1e-6  # €/MWh: of equally cheap outcomes, plants with limits trade least
_LESS_LOAD = 1e-5  # MW at each place, which brings out the lowest prices
_EXACT = {"dual_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-8}


class WholeDayAuction:
    """The fast `WholeDayAuction`'s twin, which states the whole day at once."""

    def __init__(self, limits: PriceLimits) -> None:
        self._limits = limits

    def clear(
        self,
        markets: Sequence[DayAheadMarket],
        margins: Sequence[FloatArray | None],
        bids: Bids,
        schedule: Schedule,
        limits: DayLimits,
        first: Outcome,
    ) -> DayResult:
        """Clear one day as the fast auction does, except that `first` is not used."""
        steps, bid_of_step = _as_steps(bids)
        periods = [
            market.model(market.period(steps, schedule, (t,)), margin)
            for t, (market, margin) in enumerate(zip(markets, margins, strict=True))
        ]
        limits = replace(limits, plant_of_bid=limits.plant_of_bid[bid_of_step])
        day = _Day(periods, steps.side, limits, penalty=self._limits.last_resort / 2)
        model = day.model
        running = None
        if limits.starts is not None and len(limits.starts.plant):
            solve(Highs(), model, mip_rel_gap=limits.starts.gap, presolve="on").load_vars()
            for on in model.on.values():
                fixed = round(on.value)
                on.domain = pyo.Reals
                on.bounds = fixed, fixed
        solver = Highs()
        solve(solver, model, **_EXACT).load_vars()
        if limits.starts is not None:
            running = values(model.on).reshape(len(periods), -1) > 0.5
        taken = [values(period.accepted) * steps.side for period in periods]
        award = np.array([np.bincount(bid_of_step, each, len(bids.bus)) for each in taken], float)
        stores = range(len(limits.storage.plant))
        initial_level = np.array([model.level[-1, store].value for store in stores], dtype=float)

        for period in periods:
            for place in period.places:
                period.net_load[place] = period.net_load[place].value - _LESS_LOAD
        duals = solve(solver, model, **_EXACT).get_duals()
        price = np.array([[duals[row] for row in period.balance.values()] for period in periods])
        price = price[:, markets[0].place_of_bus].clip(self._limits.floor, self._limits.cap)
        return DayResult(award, price, initial_level, running)


def _as_steps(bids: Bids) -> tuple[Bids, IntArray]:
    """Return flat steps for the bids, each priced at its middle, and the bid of each step."""
    slope = np.zeros(len(bids.bus)) if bids.slope is None else bids.slope
    counts = [_STEPS if each > 0 else 1 for each in slope]
    steps = [(bid, (k + 0.5) / n, 1 / n) for bid, n in enumerate(counts) for k in range(n)]
    index, middle, share = np.reshape(steps, (-1, 3)).T
    bid = index.astype(np.intp)
    price = bids.price[:, bid] + bids.side[bid] * slope[bid] * middle * bids.volume[:, bid]
    return Bids(bids.bus[bid], bids.side[bid], price, share * bids.volume[:, bid]), bid


class _Day:
    """Builds a day's model. Its objective is the cost in €, divided by the hours of a period."""

    def __init__(
        self, periods: list[Model], side: FloatArray, limits: DayLimits, penalty: float
    ) -> None:
        self._periods = periods
        self._side = side
        self._limits = limits
        self._times = range(len(periods))
        self._costs: list[Expression] = []
        model = self.model = pyo.ConcreteModel()
        for t, period in enumerate(periods):
            model.add_component(f"period_{t}", period)
            period.cost.deactivate()
            self._costs.append(period.cost.expr)
        model.rules = pyo.ConstraintList()
        model.breach = pyo.VarList(bounds=(0, None))

        plants = range(limits.output.shape[1])
        model.output = pyo.Var(self._times, plants)
        for t in self._times:
            for plant in plants:
                sold, bought = self._traded(t, plant)
                model.rules.add(model.output[t, plant] == limits.output[t, plant] + sold - bought)
                self._costs.append(_TIE_COST * (sold + bought))
        committed = [] if limits.starts is None else limits.starts.plant.tolist()
        for plant in plants:
            self._limit_energy(plant)
            if plant not in committed:
                self._limit_ramps(plant)
        self._keep_levels()
        if limits.starts is not None:
            self._commit(limits.starts)
        model.cost = pyo.Objective(expr=sum(self._costs) + penalty * sum(model.breach.values()))

    def _traded(self, t: int, plant: int) -> tuple[Expression, Expression]:
        """Return the MW that a plant sells, and those that it buys."""
        own = self._limits.plant_of_bid == plant
        accepted = self._periods[t].accepted
        sold = sum(accepted[bid] for bid in np.flatnonzero(own & (self._side > 0)))
        bought = sum(accepted[bid] for bid in np.flatnonzero(own & (self._side < 0)))
        return sold, bought

    def _at_most(self, amount: Expression, limit: Expression, gives_way: bool = True) -> None:
        breach = self.model.breach.add() if gives_way else 0
        self.model.rules.add(amount - breach <= limit)

    def _rise(self, t: int, plant: int) -> tuple[Expression, float]:
        """Return the MW above the period before, as cleared and as scheduled (NaN if unknown)."""
        output = self.model.output
        limits = self._limits
        if t == 0:
            before = limits.output_before[plant]
            return output[0, plant] - np.nan_to_num(before), limits.output[0, plant] - before
        scheduled = limits.output[t, plant] - limits.output[t - 1, plant]
        return output[t, plant] - output[t - 1, plant], scheduled

    def _limit_ramps(self, plant: int) -> None:
        for t in self._times:
            rise, scheduled = self._rise(t, plant)
            for way, ramp in (1, self._limits.ramp_up), (-1, self._limits.ramp_down):
                if np.isfinite(ramp[t, plant] + scheduled):
                    gives_way = way * scheduled > ramp[t, plant]
                    self._at_most(way * rise, ramp[t, plant], gives_way=gives_way)

    def _limit_energy(self, plant: int) -> None:
        limits = self._limits
        if np.isfinite(limits.energy[plant]):
            total = sum(self.model.output[t, plant] for t in self._times)
            self._at_most(total, limits.energy[plant] / limits.hours)

    def _keep_levels(self) -> None:
        """Add storage. `level[t]` is the MWh after period t, and `level[-1]` at the day's start."""
        model = self.model
        stores = self._limits.storage
        hours = self._limits.hours
        each = range(len(stores.plant))
        last = self._times[-1]
        model.level = pyo.Var(
            range(-1, last + 1), each, bounds=lambda _, t, s: (0, stores.energy[s])
        )
        model.spill = pyo.Var(self._times, each, bounds=lambda _, t, s: (0, stores.spill[t, s]))
        for name in "charge", "discharge", "less_charge", "less_discharge":
            model.add_component(name, pyo.Var(self._times, each, bounds=(0, None)))
        for store, plant in enumerate(stores.plant.tolist()):
            for t in self._times:
                at = (t, store)
                scheduled = self._limits.output[t, plant]
                sold, bought = self._traded(t, plant)
                model.less_charge[at].setub(max(-scheduled, 0))
                model.less_discharge[at].setub(max(scheduled, 0))
                model.rules.add(model.discharge[at] + model.less_charge[at] == sold)
                model.rules.add(model.charge[at] + model.less_discharge[at] == bought)
                put_in = model.charge[at] - model.less_charge[at]
                put_in = put_in * stores.charge_efficiency[store]
                taken_out = model.discharge[at] - model.less_discharge[at]
                taken_out = taken_out / stores.discharge_efficiency[store]
                lost = (1 - stores.kept[store]) * model.level[t - 1, store] + model.spill[at]
                change = stores.gain[at] + hours * (put_in - taken_out) - lost
                model.rules.add(model.level[at] == model.level[t - 1, store] + change)
                self._costs.append(stores.value[store] * lost / hours)
            start, end = model.level[-1, store], model.level[last, store]
            if np.isnan(stores.initial_level[store]):
                target = start
            else:
                start.bounds = stores.initial_level[store], stores.initial_level[store]
                target = stores.end_level[store]
                if np.isnan(target):
                    continue
            self._at_most(end, target)
            self._at_most(-end, -target)

    def _commit(self, starts: Starts) -> None:
        """Add unit commitment, with variables for being on, starting and stopping."""
        model = self.model
        limits = self._limits
        each = range(len(starts.plant))
        model.on = pyo.Var(self._times, each, domain=pyo.Binary)
        model.start = pyo.Var(self._times, each, bounds=(0, 1))
        model.stop = pyo.Var(self._times, each, bounds=(0, 1))
        for k, plant in enumerate(starts.plant.tolist()):
            most = np.fmax(starts.available[:, k].max(), limits.output_before[plant])
            for t in self._times:
                on, start, stop = model.on[t, k], model.start[t, k], model.stop[t, k]
                was_on = model.on[t - 1, k] if t else int(starts.was_on[k])
                must_run = bool(starts.must_run[t, k])
                output = model.output[t, plant]
                on.setlb(int(must_run))
                model.rules.add(start - stop == on - was_on)
                model.rules.add(output <= starts.available[t, k] * on)
                self._at_most(starts.minimum[t, k] * on, output, gives_way=must_run)
                since_up = range(max(t - starts.min_up[k] + 1, 0), t + 1)
                since_down = range(max(t - starts.min_down[k] + 1, 0), t + 1)
                model.rules.add(sum(model.start[s, k] for s in since_up) <= on)
                model.rules.add(sum(model.stop[s, k] for s in since_down) <= 1 - on)
                switching = starts.start_cost[k] * start + starts.stop_cost[k] * stop
                self._costs.append(starts.running_cost[k] * on + switching / limits.hours)

                rise, scheduled = self._rise(t, plant)
                if np.isnan(scheduled):
                    continue
                ramps = limits.ramp_up[t, plant], limits.ramp_down[t, plant]
                up, down, at_start, at_stop = np.minimum(
                    [*ramps, starts.start_ramp[k], starts.stop_ramp[k]], most
                )
                self._at_most(rise, up * was_on + at_start * start, gives_way=scheduled > 0)
                self._at_most(-rise, down * on + at_stop * stop, gives_way=scheduled < 0)
