"""The optimisation baseline: a player that plans its day with the prices of truthful bidding."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from flexgym.arrays import FloatArray
from flexgym.envs.base_game import Observed
from flexgym.envs.encodings.needs import MEGAWATTS
from flexgym.envs.observations import Observation
from flexgym.errors import InputError
from flexgym.markets.bids import PRICE_TICK
from flexgym.model.case import Bidding, Case
from flexgym.simulation import Decision, TradingDay
from flexgym.simulation.participants import cost_of_position, needs_of
from flexgym_agents.agent import Agent, any_game_of, game_of, player_of
from flexgym_agents.rules import Truthful

_SEGMENTS = 20  # of equal size, in which a cost curve enters the program
_NO_MOVE = 1e-6  # MW
_SURE_MARGIN = 2  # €/MWh by which a trader outbids the price that it expects
_TIE_BREAK = 1e-4  # €/MWh: of plans that earn the same, the one that trades least is taken


class PriceTaker(Agent):
    """A unit or firm that plans each day by a linear program, as if its bids moved no price.

    It knows the prices and volumes that the day has under truthful bids, and plans its position
    after each energy market. After the day-ahead market it counts on no more than its zone traded
    there. It bids truthfully for reserve and balancing energy. A battery's plan is that of
    `VirtualPowerPlant`. A comparison calls this agent `milp`.

    Args:
        env: The environment in which it bids. It sees which day that has drawn.
        unit: The name of its unit or firm; by default the first player.

    Raises:
        InputError: If players bid supply curves or in the order book, or have ramps, starts or
            stores other than the battery. A battery must be the only strategic unit, and bid
            day-ahead.
    """

    def __init__(self, env: object, unit: str | None = None) -> None:
        if cause := self.refusal(any_game_of(env).case):
            raise InputError(f"The MILP {cause}.")
        self._game = game = game_of(env)
        self._case = case = game.case
        self._own = case.players[player_of(game, unit)].units
        self._units = case.strategic[self._own]
        self._fallback: Agent = Truthful(game, unit)
        self._planned_turns = [turn for turn in case.turns if case.stages[turn].sees_the_grid]
        if case.battery:
            from flexgym_agents.milp import VirtualPowerPlant  # Pyomo loads only for batteries

            self._fallback = VirtualPowerPlant(game)
            self._planned_turns = []
            self.milp_gaps = self._fallback.milp_gaps
        self._plans: dict[int, FloatArray] = {}

    @staticmethod
    def refusal(case: Case) -> str | None:
        """Return why it cannot bid in a case, or None if it can."""
        if case.bidding is Bidding.SLOPES:
            return "takes prices as given, so its best supply curve is its cost: use no-learning"
        if case.bidding is Bidding.ORDERS:
            return "plans on each market's price, and an order book has none: use hindsight"
        if ((case.plants.of_unit >= 0) & ~case.is_battery)[case.strategic].any():
            return "plans no ramps, starts or stores but the battery: no-learning is a price taker"
        if case.battery and (len(case.strategic) > 1 or case.day_ahead_index not in case.turns):
            return "needs a battery to be the only strategic unit, and to bid day-ahead"
        return None

    def act(self, observation: Observation) -> Observed:
        """Return the (batch, size) actions that bring about the plans of the open days."""
        game = self._game
        case = self._case
        if game.played not in self._planned_turns:
            return self._fallback.act(observation)
        day = game.open_day
        turn = self._planned_turns.index(game.played)
        plans = np.array([self._plan(each)[:, turn] for each in game.days.tolist()])
        position, expected = plans.swapaxes(0, 1)
        shape = *position.shape[:2], len(case.strategic)
        price, volume = np.zeros(shape), np.zeros(shape)
        price[..., self._own], volume[..., self._own] = self._bid(day, position, expected)
        decision = Decision(price.repeat(case.steps, axis=-1), volume)
        return game.encode(decision)[:, self._own].reshape(len(observation), -1)

    def _bid(
        self, day: TradingDay, position: FloatArray, expected: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the (batch, period, unit) prices and volumes that reach a planned position."""
        case = self._case
        units = self._units
        stage = self._game.simulator.stages[day.played]
        output = day.positions.output[..., units]
        move = np.where(np.isnan(expected), 0, position - output)
        side = np.sign(move) * (np.abs(move) > _NO_MOVE)
        if case.bidding is Bidding.NEEDS:  # It pays the market's price, so it bids to be sure.
            reference = day.day_ahead_price[..., case.grid.units.bus[units]]
            return np.nan_to_num(expected - reference) - side * _SURE_MARGIN, move
        lowest, highest = self._range(day)
        room = np.maximum(np.where(move > 0, highest - output, output - lowest), _NO_MOVE)
        price = expected - side * PRICE_TICK
        if day.played == case.day_ahead_index:
            price = np.where(side > 0, *stage.price_range)
            side = np.where((side == 0) & (highest > output), 1, side)
        truthful = stage.truthful_prices(day)[0][..., self._own]
        return np.where(side == 0, truthful, price), move / room

    def _plan(self, day: int) -> FloatArray:
        """Return a day's planned MW and expected €/MWh, as (2, turn, period, unit).

        The price is NaN where nothing is traded.
        """
        if day in self._plans:
            return self._plans[day]
        case = self._case
        units = self._units
        truthful = self._game.simulator.play_by_rule(np.array([day]))
        entries = [truthful.ledger[turn] for turn in self._planned_turns]
        bus = case.grid.units.bus[units]
        price = np.array([entry.result.price[0][:, bus] for entry in entries])

        # A market takes no more than the unit's zone sold or bought there, except day-ahead.
        zone = case.network.zone_of_bus[case.grid.units.bus]
        shares_zone = zone[:, None] == zone[units]
        energy = np.array([entry.energy[0] for entry in entries])
        depth = np.maximum([energy, -energy], 0) @ shares_zone
        depth[:, np.equal(self._planned_turns, case.day_ahead_index)] = np.inf
        depth[:, np.isnan(price)] = 0

        start = truthful.conditions.must_run[0][:, units]
        if self._planned_turns[0] > case.day_ahead_index:
            start = truthful.ledger[case.day_ahead_index].energy[0][:, units]
        levels, cost = self._costs(truthful)
        position = _best_positions(np.nan_to_num(price), depth, start, levels, cost)
        self._plans[day] = np.array([position, price])
        return self._plans[day]

    def _range(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        """Return the least and the most output, in (batch, period, unit) MW."""
        lowest = day.conditions.minimum + day.positions.reserve_down
        highest = day.conditions.available - day.positions.reserve_up
        return lowest[..., self._units], highest[..., self._units]

    def _costs(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        """Return evenly spaced outputs in MW and the €/h of each, as (level, period, unit)."""
        case = self._case
        units = self._units
        if case.bidding is Bidding.PRICES:
            levels = np.linspace(*self._range(day), _SEGMENTS + 1)[:, 0]
            cost = day.conditions.cost[0][:, units]
            slope = case.grid.units.slope[units]
            return levels, levels * (cost + slope * levels / 2)
        need, desired = (each[0][:, self._own] for each in needs_of(case, day.conditions))
        desired += day.day_ahead_price[0][:, case.grid.units.bus[units]]
        ends = np.minimum(need, 0) - MEGAWATTS, np.maximum(need, 0) + MEGAWATTS
        levels = np.linspace(*ends, _SEGMENTS + 1)
        return levels, cost_of_position(levels, need, desired, case.config.strategic.cost_slope)


def _best_positions(
    price: FloatArray, depth: FloatArray, start: FloatArray, levels: FloatArray, cost: FloatArray
) -> FloatArray:
    """Return the most profitable (turn, period, unit) MW after each market.

    The program's variables are each market's sales and purchases, and the final output's segments.

    Args:
        price: (turn, period, unit) €/MWh.
        depth: (sales and purchases, turn, period, unit) MW that each market takes.
        start: (period, unit) MW before the first market.
        levels: (level, period, unit) MW, from the least to the most output.
        cost: (level, period, unit) €/h, convex over the levels.
    """
    turns = len(price)
    width = np.diff(levels, axis=0)
    marginal_cost = np.diff(cost, axis=0) / np.maximum(width, _NO_MOVE)

    # The constraints of one unit in one period, which the Kronecker products repeat for all.
    for_each = sparse.eye_array(start.size)
    so_far = np.tri(turns)
    moved = np.hstack([so_far, -so_far, np.zeros((turns, len(width)))])
    produced = np.append(moved[-1, : 2 * turns], -np.ones(len(width)))
    lowest = np.ravel(levels[0] - start)
    highest = np.ravel(levels[-1] - start)
    within_range = LinearConstraint(
        sparse.kron(moved, for_each),
        np.tile(np.minimum(lowest, 0), turns),
        np.tile(np.maximum(highest, 0), turns),
    )
    is_produced = LinearConstraint(sparse.kron(produced[None], for_each), lowest, lowest)

    objective = np.concatenate([_TIE_BREAK - price, _TIE_BREAK + price, marginal_cost]).ravel()
    bounds = Bounds(0, np.concatenate([*depth, width]).ravel())
    solved = milp(objective, constraints=[within_range, is_produced], bounds=bounds)
    if solved.x is None:  # no market can bring it into its range
        return np.broadcast_to(start, price.shape)
    sales, purchases = solved.x[: 2 * price.size].reshape(2, *price.shape)
    return start + np.cumsum(sales - purchases, axis=0)
