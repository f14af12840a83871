"""Agents that follow a rule and learn nothing."""

from collections.abc import Callable

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.actions import unscale_price
from flexgym.envs.base_game import BaseGame, Observed
from flexgym.envs.firm_observations import PLAN, TRUTHFUL
from flexgym.envs.game import Game
from flexgym.envs.observations import UNUSED, USED, Observation
from flexgym.model.case import Bidding
from flexgym.simulation.survey import survey
from flexgym_agents.agent import Agent, any_game_of, game_of
from flexgym_agents.local.rules import RuleBasedNeeds, TruthfulNeeds
from flexgym_agents.rollout import ByPolicy
from flexgym_agents.slopes import RuleBasedSlopes, TruthfulSlopes
from flexgym_agents.trading.rules import NoTrading, RuleBasedTrader

Rule = Callable[[BaseGame, str | None], Agent]  # makes the agent of a game's player


class _TruthfulPlant(Agent):
    """Offers all that it really has at its marginal cost, and reserve at its opportunity cost.

    A battery sells its solar output as it comes, and leaves its store idle. Any other store that
    its owner runs follows a price taker's plan.
    """

    def __init__(self, env: object, unit: str | None = None) -> None:
        game = game_of(env)
        self._case = game.case
        self._stages = game.simulator.stages
        self._rivals = game.simulator.rivals
        self._actions = game.actions
        self._observations = game.observations
        parties = {party.name: party.units for party in game.case.parties}
        name = unit or game.players[0]
        self._units = np.array(parties.get(name) or [game.case.grid.units.names.index(name)])

    def act(self, observation: Observation) -> FloatArray:
        by_unit = observation.reshape(len(observation), len(self._units), -1)
        rows = self._observations.by_period(by_unit).astype(float)
        stage_of_member = self._observations.market(by_unit[:, 0])
        follows_plan = self._case.follows_plan[self._units, None]
        action = np.empty((*by_unit.shape[:2], self._actions.size))
        for stage in np.unique(stage_of_member):
            members = stage_of_member == stage
            cost = self._cost(stage, rows[members])
            price, volume = self._bid(stage, cost, rows[members, :, UNUSED])
            if follows_plan.any():
                planned = rows[members, :, PLAN] * (stage == self._case.day_ahead_index)
                price = np.where(follows_plan, cost, price)
                volume = np.where(follows_plan, planned, volume)
            price_range = self._stages[stage].price_range
            action[members] = self._actions.encode(price, volume, price_range, cost)
        return action.reshape(len(action), -1)

    def _cost(self, stage: int, rows: FloatArray) -> FloatArray:
        """Return the (batch, unit, period) truthful prices for (batch, unit, row, period) rows."""
        case = self._case
        own = self._units
        if self._actions.are_markups:
            return unscale_price(rows[:, :, TRUTHFUL], self._stages[stage].price_range)
        if not self._stages[stage].trades_energy:
            upward_cost = self._rivals.opportunity_cost[0][:, own]
            return np.broadcast_to(upward_cost.T, rows[:, :, 0].shape)
        units = case.grid.units
        rise = (units.slope * units.size)[own, None] * rows[:, :, USED]
        return units.cost[own, None] + rise

    def _bid(
        self, stage: int, cost: FloatArray, unused: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the (batch, unit, period) prices in euros, and volumes as signed shares."""
        case = self._case
        own = self._units
        ghost = case.config.strategic.ghost_share
        trades_energy = self._stages[stage].trades_energy
        if case.battery and case.is_battery[own].all():
            if stage != case.day_ahead_index:
                return np.full(cost.shape, case.battery.settings.stored_value), np.zeros(cost.shape)
            sun = np.maximum(unused - case.battery.settings.power / case.grid.units.size[own], 0)
            return np.zeros(cost.shape), sun / np.maximum(unused + ghost, 1e-9)
        volume = np.ones(cost.shape)
        if trades_energy and ghost:
            volume = np.maximum(unused, 0) / (np.maximum(unused, 0) + ghost)
        if trades_energy:
            volume[:, case.grid.units.is_demand[own]] = -1
        return cost, volume


class _GamingPlant(_TruthfulPlant):
    """Plays inc-dec with a fixed markup, whatever the day.

    A unit that redispatch usually turns down bids a little below its cost to be scheduled, and
    offers to buy back ten times as far below. One that is usually turned up bids above its cost.
    """

    def __init__(self, env: object, unit: str | None = None) -> None:
        super().__init__(env, unit)
        usual = survey(self._case)
        is_turned_up = (usual.turned_up > usual.turned_down)[self._units, None]
        self._side = np.where(is_turned_up, 1, -1)

    def _bid(
        self, stage: int, cost: FloatArray, unused: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        price, volume = super()._bid(stage, cost, unused)
        case = self._case
        is_day_ahead = stage == case.day_ahead_index
        is_redispatch = case.stages[stage].is_redispatch
        if not (is_day_ahead or is_redispatch) or case.is_store[self._units].all():
            return price, volume
        markup = case.config.training.rule_markup
        if is_day_ahead:
            markup /= 10
        price = price + self._side * markup * np.abs(price)
        buys_back = is_redispatch & (self._side < 0)
        return price, np.where(buys_back, -1.0, volume)


class Truthful(Agent):
    """An agent that bids its true cost for all that it has, in any environment.

    A plant offers energy at its marginal cost, and reserve at its opportunity cost. A battery sells
    its solar output as it comes, and leaves its store idle. A supply curve has its true slope. A
    trader offers its rebalancing need at its desired price, and one in the order book leaves its
    forecast error to the imbalance price.

    Args:
        env: The environment in which it bids.
        unit: The name of its unit or firm; by default the first player.

    Raises:
        InputError: If `env` is not one of FlexGym's environments.

    Example:
        >>> from flexgym import load_case
        >>> from flexgym_agents import mean_profit
        >>> round(mean_profit(load_case("inc-dec"), Truthful))
        5991
    """

    _rules: dict[Bidding, Rule] = {
        Bidding.PRICES: _TruthfulPlant,
        Bidding.SLOPES: TruthfulSlopes,
        Bidding.NEEDS: TruthfulNeeds,
        Bidding.ORDERS: NoTrading,
    }

    def __init__(self, env: object, unit: str | None = None) -> None:
        game = any_game_of(env)
        self._rule = self._rules[game.case.bidding](game, unit)

    def act(self, observation: Observation) -> Observed:
        """Return the (batch, size) actions for (batch, size) observations."""
        return self._rule.act(observation)


class RuleBasedGamer(Truthful):
    """An agent that departs from truthful bids by a fixed rule, in any environment.

    The size of the departure is the share `training.rule_markup`.

    - A plant that redispatch usually turns down bids that share below its cost in redispatch, and a
      tenth of it below day-ahead. One that is usually turned up bids as far above.
    - A supply curve is steeper by that share.
    - A trader with a rebalancing need asks for that share of 35 €/MWh more, until its last market.
    - The trader in the order book is `RuleBasedTrader`, which concedes ever faster.

    Args:
        env: The environment in which it bids.
        unit: The name of its unit or firm; by default the first player.

    Raises:
        InputError: If `env` is not one of FlexGym's environments.
    """

    _rules = {
        Bidding.PRICES: _GamingPlant,
        Bidding.SLOPES: RuleBasedSlopes,
        Bidding.NEEDS: RuleBasedNeeds,
        Bidding.ORDERS: RuleBasedTrader,
    }


class ByRule(ByPolicy):
    """A profile in which each player has an agent of one class, by default the truthful one."""

    def __init__(self, game: BaseGame, rule: Rule = Truthful) -> None:
        super().__init__(game, [rule(game, player) for player in game.players])


class Anticipating(ByRule):
    """A profile in which every strategic unit bids as the rivals that `anticipate` redispatch do.

    This is what theory predicts for price takers. An action names only one side in redispatch, so a
    unit offers to go up if most of it is unused, and otherwise down. Stores bid truthfully.
    """

    _game: Game

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        """Return the (batch, unit, size) actions of all strategic units in this turn."""
        game = self._game
        case = game.case
        rivals = game.simulator.rivals
        stage = game.simulator.turns[turn]
        is_day_ahead = stage == case.day_ahead_index
        pays_as_bid = case.stages[stage].is_redispatch and case.stages[stage].pays_as_bid
        truthful = super().bids(observation, days, turn)
        if not (rivals.can_anticipate and (is_day_ahead or pays_as_bid)):
            return truthful

        # Each row, and each array below, is (day, period, unit).
        rows = game.observations.by_period(observation).transpose(2, 0, 3, 1)
        units = case.grid.units
        own = case.strategic
        slots = case.days.slots(days)
        cost = case.days.cost.at(slots)[..., own] + (units.slope * units.size)[own] * rows[USED]
        volume = truthful[..., -game.actions.periods :].swapaxes(1, 2)
        if is_day_ahead:
            price = rivals.anticipated_day_ahead(slots, cost, own)
        else:
            side = np.where(rows[UNUSED] > rows[USED], 1.0, -1.0)
            price = rivals.anticipated_as_bid(slots, cost, own, side)
            volume = np.where(side > 0, volume, -1)

        price, volume, cost = (array.swapaxes(1, 2) for array in (price, volume, cost))
        price_range = game.simulator.stages[stage].price_range
        anticipating = game.actions.encode(price, volume, price_range, cost)
        return np.where(case.is_store[own, None], truthful, anticipating)
