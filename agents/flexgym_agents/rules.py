"""Agents that follow a rule and learn nothing."""

from collections.abc import Callable

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.envs.actions import unscale_price
from flexgym.envs.base_game import BaseGame, Observed
from flexgym.envs.firm_observations import PLAN, TRUTHFUL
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
        self._case, self._stages = game.case, game.simulator.stages
        self._rivals = game.simulator.rivals
        self._actions, self._observations = game.actions, game.observations
        parties = {party.name: party.units for party in game.case.parties}
        name = unit or game.players[0]
        self._units = np.array(parties.get(name) or [game.case.grid.units.names.index(name)])

    def act(self, observation: Observation) -> FloatArray:
        observation = observation.reshape(len(observation), len(self._units), -1)
        rows = self._observations.by_period(observation).astype(float)
        market = self._observations.market(observation[:, 0])
        action = np.empty((*observation.shape[:2], self._actions.size))
        for index in np.unique(market):
            these, price_range = market == index, self._stages[index].price_range
            cost = self._cost(index, rows[these])
            price, volume = self._bid(index, cost, rows[these, :, UNUSED])
            if (follows_plan := self._case.follows_plan[self._units, None]).any():
                planned = rows[these, :, PLAN] * (index == self._case.day_ahead_index)
                price = np.where(follows_plan, cost, price)
                volume = np.where(follows_plan, planned, volume)
            action[these] = self._actions.encode(price, volume, price_range, cost)
        return action.reshape(len(action), -1)

    def _cost(self, stage: int, rows: FloatArray) -> FloatArray:
        """(batch, unit, period) truthful prices, from (batch, unit, row, period)."""
        case, own = self._case, self._units
        if self._actions.are_markups:
            return unscale_price(rows[:, :, TRUTHFUL], self._stages[stage].price_range)
        if not self._stages[stage].trades_energy:
            return np.broadcast_to(self._rivals.opportunity_cost[0][:, own].T, rows[:, :, 0].shape)
        units = case.grid.units
        rise = (units.slope * units.size)[own, None] * rows[:, :, USED]
        return units.cost[own, None] + rise

    def _bid(
        self, stage: int, cost: FloatArray, unused: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """(batch, unit, period) prices in euros, and volumes as shares."""
        case, own = self._case, self._units
        ghost, trades_energy = case.config.strategic.ghost_share, self._stages[stage].trades_energy
        if case.battery and case.is_battery[own].all():
            idle = np.full(cost.shape, case.battery.settings.stored_value)
            if stage != case.day_ahead_index:
                return idle, np.zeros(cost.shape)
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
        is_day_ahead, is_redispatch = (
            stage == case.day_ahead_index,
            case.stages[stage].is_redispatch,
        )
        if not (is_day_ahead or is_redispatch) or case.is_store[self._units].all():
            return price, volume
        markup = case.config.training.rule_markup / (10 if is_day_ahead else 1)
        price = price + self._side * markup * np.abs(price)
        return price, np.where(is_redispatch & (self._side < 0), -1.0, volume)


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
