"""Plays a firm's bids on the game's own simulator.

A bid is an array (trial, period, unit, part). Its parts are the price of each step in euros, and
then the signed share of the volume. A plan holds a bid for each turn: (trial, turn, period, unit,
part). NaN stands for the truthful price or volume.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.errors import InputError
from flexgym.markets.bids import PRICE_TICK
from flexgym.simulation import Decision, TradingDay
from flexgym.simulation.plants.bidding import planned_shares
from flexgym_agents.agent import ONLY_EVALUATED

PRICES, VOLUME = slice(None, -1), -1  # the parts of a bid
GAIN = 1e-3  # €: a plan replaces another only if it earns this much more
SAME_PROFIT = 1e-6  # €
SAME_VOLUME = 1e-6  # MW
# At a kink of the residual curve, a market names the lower price. A firm that stops this many MW
# short of its target learns the price of the last MW that it trades.
SHORT = 2e-5

_NO_SHARE = 1e-12  # still picks a side
_VALUES_PER_BATCH = 400_000  # periods times buses and units; each takes about 300 bytes in play


@dataclass(frozen=True, slots=True)
class Results:
    """What plans did for the firm. Arrays are (trial, turn, period, unit) unless stated."""

    plan: FloatArray  # (trial, turn, period, unit, part), as it was played and without NaN
    cost: FloatArray  # €/MWh at zero output
    start: FloatArray  # MW of output before the market
    lowest: FloatArray  # MW that the market could bring the output down to
    highest: FloatArray  # MW
    output: FloatArray  # MW after the market
    price: FloatArray  # €/MWh at the unit's bus; NaN where no energy market opened
    payment: FloatArray  # € from the market
    profit: FloatArray  # € from the market and the stages up to the next turn
    forgone: FloatArray  # € that pay-as-bid would add if the unit bid just inside `price`

    def __getitem__(self, trials: IntArray | BoolArray | slice) -> "Results":
        return Results(*(array[trials] for array in self._arrays()))

    def __setitem__(self, trials: IntArray, other: "Results") -> None:
        for array, new in zip(self._arrays(), other._arrays(), strict=True):
            array[trials] = new

    def __len__(self) -> int:
        return len(self.plan)

    def turns(self, some: slice) -> "Results":
        """Return the results of some of the turns."""
        return Results(*(array[:, some] for array in self._arrays()))

    @property
    def total(self) -> FloatArray:
        """The (trial,) euros of profit."""
        return np.einsum("ntpu->n", self.profit)

    @staticmethod
    def join(parts: Sequence["Results"], axis: int = 0) -> "Results":
        """Concatenate results along the trials, or with `axis=1` along the turns."""
        if len(parts) == 1:
            return parts[0]
        by_field = zip(*(part._arrays() for part in parts), strict=True)
        return Results(*(np.concatenate(arrays, axis) for arrays in by_field))

    def _arrays(self) -> list[FloatArray]:
        return [getattr(self, name) for name in _FIELDS]


_FIELDS = [field.name for field in fields(Results)]


class Trials:
    """Tries bids of one firm, while all other units bid by their rules.

    Trials start from nodes, as in a search tree: a batch of days that stand at one turn. `members`
    says from which node each trial starts.

    Args:
        game: Its simulator plays the bids. The day that it has open stays as it is.
        player: The firm's index among the case's players.
    """

    def __init__(self, game: Game, player: int = 0) -> None:
        if game.case.plants.is_central:
            raise InputError(f"A search for bids {ONLY_EVALUATED}.")
        self.simulator = game.simulator
        self.case = case = game.case
        units = case.grid.units
        self.own = case.players[player].units  # among the strategic units
        self.units: IntArray = case.strategic[self.own]
        self.steps = case.steps
        self.has_volumes = not case.config.strategic.prices_only
        self.stages = [self.simulator.stages[turn] for turn in self.simulator.turns]
        self.hours = case.days.hours
        self.bus = units.bus[self.units]
        self.slope = units.slope[self.units]
        self.size = units.size[self.units]
        self._is_demand = units.is_demand[self.units]
        self.ghost = case.config.strategic.ghost_share * np.maximum(units.capacity[self.units], 0)
        per_period = len(case.grid.load) + len(units.names) + len(case.strategic) * self.steps + 20
        self.batch_size = _VALUES_PER_BATCH // per_period  # periods

    def turn_of(self, day: TradingDay) -> int:
        """Return the number of the turn at which a day stands."""
        return self.simulator.turns.index(day.played)

    def batches(self, trials: int, periods: int = 1) -> list[slice]:
        """Cut this many trials into slices that are small enough to be played at once."""
        size = max(self.batch_size // periods, 1)
        return [slice(start, start + size) for start in range(0, trials, size)]

    def truthful_plan(self, trials: int, periods: int = 1) -> FloatArray:
        """Return a plan full of NaN, which `run` fills with truthful bids."""
        shape = trials, len(self.stages), periods, len(self.units), self.steps + 1
        return np.full(shape, np.nan)

    def idle_plan(self, like: FloatArray) -> FloatArray:
        """Return a plan of that shape which offers no volume, at the middle of the price range."""
        plan = np.zeros(like.shape)
        for turn, stage in enumerate(self.stages):
            plan[:, turn, ..., PRICES] = np.mean(stage.price_range)
        return plan

    def branch(self, nodes: TradingDay, members: IntArray, bid: FloatArray) -> TradingDay:
        """Play one turn with bids that hold no NaN, and return the days at their next turn."""
        decision = self._decision(nodes, members, bid)
        return self.simulator.play(nodes.branch(members), decision)

    def earned(self, day: TradingDay) -> FloatArray:
        """Return the firm's (trial,) euros in the day's ledger."""
        total = np.zeros(len(day.conditions.slot))
        for entry in day.ledger:
            profit = entry.income.take(self.units, -1) - entry.cost.take(self.units, -1)
            total += np.einsum("npu->n", profit)
        return total

    def profit(self, slots: IntArray, plan: FloatArray) -> FloatArray:
        """Return the (trial,) euros of (trial, period) slots, for a plan without NaN."""
        profit = np.empty(len(slots))
        for batch in self.batches(*slots.shape):
            nodes = self.simulator.open_periods(slots[batch])
            members = np.arange(len(slots[batch]))
            profit[batch] = self.earned(nodes) + self.profit_from(nodes, members, plan[batch])
        return profit

    def profit_from(self, nodes: TradingDay, members: IntArray, plan: FloatArray) -> FloatArray:
        """Return the (trial,) euros from the nodes to the day's end, for a plan without NaN."""
        profit = np.empty(len(members))
        for batch in self.batches(len(members), plan.shape[2]):
            profit[batch] = self.earned(self.play(nodes, members[batch], plan[batch]))
        return profit

    def play(self, nodes: TradingDay, members: IntArray, plan: FloatArray) -> TradingDay:
        """Play every turn of a plan without NaN, in one batch."""
        day = self.branch(nodes, members, plan[:, 0])
        for turn in range(1, plan.shape[1]):
            day = self.simulator.play(day, self._decision(day, None, plan[:, turn]))
        return day

    def run(
        self,
        nodes: TradingDay,
        members: IntArray,
        plan: FloatArray,
        target: FloatArray | None = None,
        *,
        one_stage: bool = False,
    ) -> Results:
        """Play a plan for the turns from the nodes on, and return what it did in each.

        Args:
            nodes: The days from which trials start.
            members: (trial,), the node of each trial.
            plan: May hold NaN for truthful bids.
            target: (trial, turn, period, unit) MW of output. Where it is not NaN, the unit
                offers the volume that takes it there at any price, in place of its planned bid.
            one_stage: Whether to stop after the nodes' own market.
        """
        if target is None:
            target = np.full(plan.shape[:-1], np.nan)
        play = self.simulator.play_stage if one_stage else self.simulator.play
        parts = [
            self._run(nodes, members[batch], plan[batch], target[batch], play)
            for batch in self.batches(len(members), plan.shape[2])
        ]
        return Results.join(parts)

    def sides(self, results: Results) -> FloatArray:
        """Return +1 or −1 for the way that each unit moved, or that the price would move it."""
        moved = results.output - results.start
        is_dear = results.price < results.cost + self.slope * results.start + PRICE_TICK / 2
        has_moved = np.abs(moved) > 2 * SHORT
        goes_down = np.where(has_moved, moved < 0, is_dear)
        return np.where(goes_down, -1.0, 1.0)

    def repriced(self, results: Results) -> FloatArray:
        """Return the played plan, with each bid that is paid as bid just inside its price."""
        plan = results.plan.copy()
        moved = results.output - results.start
        gains = results.forgone > 0
        side = np.sign(moved[gains])[:, None]
        limits = self.case.limits
        first_price = results.price - self.slope * moved  # of a sloped bid that ends at the price
        inside = just_inside(first_price[gains][:, None], side, limits.floor, limits.cap)
        bid = plan[gains]
        if self.has_volumes:  # a unit that moved on its other side did so at cost
            flipped = (bid[:, VOLUME] >= 0) != (side[:, 0] > 0)
            bid[flipped, PRICES] = inside[flipped]
            bid[flipped, VOLUME] = side[flipped, 0]
        bid[:, PRICES] = side * np.maximum(side * bid[:, PRICES], side * inside)
        plan[gains] = bid
        return plan

    def as_decision(self, bid: FloatArray) -> Decision:
        """Convert a bid to the simulator's `Decision`."""
        price = bid[..., PRICES].reshape(*bid.shape[:2], -1)
        return Decision(price, bid[..., VOLUME] if self.has_volumes else None)

    def as_bid(self, decision: Decision) -> FloatArray:
        """Convert the simulator's `Decision` to a bid."""
        price = decision.price.reshape(*decision.price.shape[:2], -1, self.steps)
        volume = np.ones(price.shape[:3]) if decision.volume is None else decision.volume
        return np.concatenate([price, volume[..., None]], axis=3)

    def _decision(self, nodes: TradingDay, members: IntArray | None, bid: FloatArray) -> Decision:
        """Return all strategic units' bids, where the firm makes this one.

        `members` is None if each node has one trial. Subclasses add the other players' bids here.
        """
        return self.as_decision(bid)

    def _run(
        self,
        nodes: TradingDay,
        members: IntArray,
        plan: FloatArray,
        target: FloatArray,
        play: Callable[[TradingDay, Decision], TradingDay],
    ) -> Results:
        day = nodes.branch(members)
        units = self.units
        turns = []
        for turn in range(plan.shape[1]):
            stage = self.simulator.stages[day.played]
            settled = len(day.ledger)
            cost = day.conditions.cost.take(units, -1)
            start, lowest, highest = self._range(day)
            bid = plan[:, turn]
            if np.isnan(bid).any():
                bid = np.where(np.isnan(bid), self._truthful(day, highest - start), bid)
            if not np.isnan(target[:, turn]).all():
                bid = self._aimed(bid, target[:, turn] - start, lowest - start, highest - start)
            bid = np.concatenate([bid[..., PRICES].clip(*stage.price_range), bid[..., -1:]], -1)
            if turn:
                day = play(day, self._decision(day, None, bid))
            else:
                day = play(day, self._decision(nodes, members, bid))

            entry = day.ledger[settled]  # of the market in which it has just bid
            output = day.positions.output.take(units, -1)
            payment = entry.payment.take(units, -1)
            profit = entry.income.take(units, -1) - entry.cost.take(units, -1)
            for later in day.ledger[settled + 1 :]:
                profit += later.income.take(units, -1) - later.cost.take(units, -1)
                if later.outcome is not None:  # delivery changes no position
                    output -= later.energy.take(units, -1)
            price = np.full(start.shape, np.nan)
            forgone = np.zeros(start.shape)
            if stage.trades_energy:
                price = entry.result.price.take(self.bus, -1)
                forgone = self._forgone(entry.energy.take(units, -1), price, payment)
                forgone *= np.abs(output - start) > SAME_VOLUME
            arrays = bid, cost, start, lowest, highest, output, price, payment, profit, forgone
            turns.append(Results(*(np.array(array[:, None]) for array in arrays)))
        return Results.join(turns, axis=1)

    def _range(self, day: TradingDay) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the output, its lower limit and its upper one, in (trial, period, unit) MW."""
        units = self.units
        held = day.positions
        lowest = day.conditions.minimum.take(units, -1) + held.reserve_down.take(units, -1)
        highest = day.conditions.available.take(units, -1) - held.reserve_up.take(units, -1)
        start = np.maximum(held.output.take(units, -1), lowest)
        return start, lowest, np.maximum(highest + self.ghost, start)

    def _truthful(self, day: TradingDay, room: FloatArray) -> FloatArray:
        """Return the bid of all that the units really have, at their true cost."""
        case = self.case
        units = self.units
        stage = self.simulator.stages[day.played]
        is_day_ahead = day.played == case.day_ahead_index
        price = stage.truthful_prices(day)[0][..., self.own]
        real = room - self.ghost * stage.trades_energy
        volume = np.where(real == room, 1, np.maximum(real, 0) / np.maximum(room, SAME_VOLUME))
        if case.battery:  # it sells its sun as it comes, and leaves its store idle
            sun = np.maximum(real - case.battery.settings.power, 0) * is_day_ahead
            volume = np.where(case.is_battery[units], sun / np.maximum(room, SAME_VOLUME), volume)
            price = np.where(case.is_battery[units] & is_day_ahead, 0, price)
        follows_plan = case.follows_plan[units]
        if follows_plan.any():
            planned = planned_shares(case, day.conditions)[..., self.own] * is_day_ahead
            volume = np.where(follows_plan, planned, volume)
        bid = np.empty((*price.shape, self.steps + 1))
        bid[..., PRICES] = price[..., None]
        bid[..., VOLUME] = np.where(self._is_demand & stage.trades_energy, -1, volume)
        return bid

    def _aimed(
        self, bid: FloatArray, move: FloatArray, most_down: FloatArray, most_up: FloatArray
    ) -> FloatArray:
        """Return bids that bring about a move in MW at any price. NaN leaves a bid as it is.

        A unit that is to stay withholds the side that its planned volume names. Without volumes,
        a unit can only be sent to an end of its range.
        """
        aimed = bid.copy()
        limits = self.case.limits
        if self.has_volumes:
            down = np.where(np.abs(move) > 2 * SHORT, move < 0, bid[..., VOLUME] < 0)
            room = np.maximum(np.where(down, -most_down, most_up), SAME_VOLUME)
            share = np.clip((np.abs(move) - SHORT) / room, _NO_SHARE, 1)
            aimed[..., VOLUME] = np.where(down, -share, share)
            is_aimed = ~np.isnan(move)
        else:
            down = move < most_down + 2 * SHORT
            is_aimed = down != (move > most_up - 2 * SHORT)
        aimed[..., PRICES] = np.where(down, limits.cap, limits.floor)[..., None]
        return np.where(is_aimed[..., None], aimed, bid)

    def _forgone(self, energy: FloatArray, price: FloatArray, payment: FloatArray) -> FloatArray:
        """Return the euros that pay-as-bid would add to `payment` for a bid just inside `price`."""
        limits = self.case.limits
        inside = just_inside(price - self.slope * energy, np.sign(energy), limits.floor, limits.cap)
        forgone = (inside + self.slope * energy / 2) * energy * self.hours - payment
        return np.where(forgone > SAME_PROFIT, forgone, 0)


def just_inside(price: FloatArray, side: FloatArray, floor: float, cap: float) -> FloatArray:
    """Return the best tick that is sure of its award: below a price to sell, above it to buy.

    A price at a limit stands for one beyond it, so the limit itself is inside.
    """
    ticks = np.ceil(side * price / PRICE_TICK - 1e-4) - 1
    inside = np.minimum(np.maximum(side * ticks * PRICE_TICK, floor), cap)
    is_at_limit = np.where(side > 0, price >= cap, price <= floor)
    return np.where(is_at_limit, price, inside)
