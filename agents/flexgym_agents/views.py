"""Converts between an environment's arrays and the smaller ones that a learner works with."""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.actions import marked_up, scale_price
from flexgym.envs.base_game import Observed
from flexgym.envs.firm_observations import DAY_AHEAD, NODAL
from flexgym.envs.game import Game
from flexgym.envs.observations import USED, YESTERDAY, Observation
from flexgym.errors import InputError
from flexgym.model.timeline import HISTORY
from flexgym_agents.store_levels import describe_stores, within_level

Number = TypeVar("Number", bound=np.generic)

_VOLUMES = 1, 0.5, -0.5, -1  # that a table chooses from


@dataclass(frozen=True, slots=True)
class View:
    """Turns observations into a learner's features, and its outputs into actions.

    Where periods do not affect each other, each is an episode of its own, so that one small policy
    can serve them all. A period's features are then its column of the observation, the market and a
    one-hot of the period.

    A learner chooses its price as a markup on its cost, on a scale that is fine near zero and still
    reaches floor and cap. On a real grid, a rival's cost is often only cents away.

    Under version 2, whose actions are markups already, the view is `shared`: each unit of a firm is
    an episode too, and the features leave out the period, for which the forecasts stand.
    """

    periods: int
    rows: int  # observed values for each period
    markets: int
    parts: int  # of a period's action: price, and perhaps volume
    by_period: bool  # whether each period is an episode
    # (market, up and down, period), as the price of an action. Only version 1's actions need it.
    costs: list[list[list[float]]]
    shared: bool = field(default=False, kw_only=True)
    steps: int = field(default=1, kw_only=True)  # prices among the parts
    units: int = field(default=1, kw_only=True)  # of the firm that it was made for
    # (store, term) from `describe_stores`: their volumes are cut to what their levels allow.
    stores: list[list[float]] = field(default_factory=list, kw_only=True)

    @staticmethod
    def of_slopes() -> "View":
        """Return the view of a generator that bids supply curves."""
        return View(periods=1, rows=2, markets=2, parts=2, by_period=False, costs=[])

    @staticmethod
    def of(game: Game, by_period: bool, player: int = 0, units: int = 1) -> "View":
        """Return the view of the strategic unit at index `player`, or of a firm's `units`."""
        seen = game.observations
        steps = game.actions.steps
        parts = steps + game.actions.has_volumes
        layout = seen.periods, seen.rows, seen.markets, parts, by_period
        if game.actions.are_markups:
            stores = describe_stores(game.case, slice(player, player + units)).T.tolist()
            return View(*layout, costs=[], shared=True, steps=steps, units=units, stores=stores)
        unit = game.case.strategic[player]
        costs = []
        for stage in game.simulator.stages:
            cost = np.full((2, seen.periods), game.case.grid.units.cost[unit])
            if not stage.trades_energy:
                cost = game.simulator.rivals.opportunity_cost[..., unit]
            as_action = np.clip(scale_price(cost, stage.price_range), -1, 1)
            costs.append(as_action.tolist())
        return View(*layout, costs=costs)

    @property
    def episodes(self) -> int:
        """The number of episodes in one unit's day."""
        return self.periods if self.by_period else 1

    @property
    def periods_apart(self) -> int:
        """How many periods a table tells apart."""
        return 1 if self.shared else self.periods

    @property
    def observation_size(self) -> int:
        return self.rows * self.periods + self.markets

    @property
    def feature_size(self) -> int:
        if not self.by_period:
            return self.observation_size
        return self.rows + self.markets + (0 if self.shared else self.periods)

    @property
    def prices(self) -> int:
        """The number of prices at the start of an episode's action."""
        return self.steps * self.periods // self.episodes

    @property
    def action_size(self) -> int:
        return self.parts * self.periods // self.episodes

    @property
    def bids_prices(self) -> bool:
        """Whether it belongs to a plant, which sees past prices and whose profit has cliffs."""
        return self.shared or bool(self.costs)

    def quantities(self) -> IntArray:
        """Return the indices of the features that a Q-table sorts into bins."""
        if self.shared:
            return np.array([USED, self.rows + DAY_AHEAD, self.rows + NODAL])
        if self.costs:
            return np.array([USED, YESTERDAY, *range(YESTERDAY + HISTORY, self.rows)])
        return np.arange(self.rows)

    def choices(self, markups: int) -> FloatArray:
        """Return the (choice, part) actions of a Q-table. A plant's first is its truthful bid."""
        each_way = np.linspace(0, 1, markups + 1)
        prices = np.append(each_way, -each_way[1:])
        if not self.bids_prices:
            return np.array([[first, second] for first in prices for second in prices])
        if self.parts == self.steps:
            return prices[:, None].repeat(self.steps, axis=1)
        return np.array([[price] * self.steps + [share] for price in prices for share in _VOLUMES])

    def features(self, observation: Observation) -> Observation:
        """Convert (day, size) observations to (day · unit · episodes, feature) features."""
        if self.shared and observation.shape[1] % self.observation_size == 0:
            observation = observation.reshape(-1, self.observation_size)  # a row for each unit
        days = self._count_days(observation, "the stages, periods and forecasts of its training")
        if not self.by_period:
            return observation
        rows, markets = self.rows, self.markets
        features = np.empty((days, self.periods, self.feature_size), dtype=np.float32)
        features[..., :rows] = observation[:, :-markets].reshape(days, rows, -1).transpose(0, 2, 1)
        features[..., rows : rows + markets] = observation[:, None, -markets:]
        if not self.shared:
            features[..., rows + markets :] = np.eye(self.periods)
        return features.reshape(days * self.periods, -1)

    def for_each_unit(self, values: NDArray[Number]) -> NDArray[Number]:
        """Repeat (day · episodes, …) for all units of the firm, as (day · unit · episodes, …)."""
        by_day = values.reshape(-1, 1, self.episodes, *values.shape[1:])
        return by_day.repeat(self.units, axis=1).reshape(-1, *values.shape[1:])

    def action(self, chosen: FloatArray, observation: Observation) -> Observed:
        """Convert (day · unit · episodes, action) outputs to the environment's (day, size)."""
        by_episode = chosen.reshape(-1, self.episodes, self.action_size)
        action = by_episode.transpose(0, 2, 1).reshape(len(observation), -1).astype(float)
        if not self.costs:
            return self.within_levels(action, observation)
        market = observation[:, -self.markets :].argmax(axis=1)
        up, down = np.array(self.costs)[market].swapaxes(0, 1)
        markup, volume = action[:, : self.periods], action[:, self.periods :]
        cost = np.where(volume < 0, down, up) if self.parts > 1 else up
        action[:, : self.periods] = marked_up(cost, markup)
        return action

    def within_levels(self, action: FloatArray, observation: Observation) -> FloatArray:
        """Cut the stores' volumes in a (day, size) action, so that they can deliver any award.

        A bid for one period knows nothing of the others, so earlier periods get the room first.
        """
        if not self.stores or self.parts == self.steps:
            return action
        days = len(action)
        if action.size != days * self.units * self.parts * self.periods:
            raise InputError("This policy keeps its own firm's stores, and can bid for no other.")
        by_unit = action.reshape(days, self.units, self.parts, self.periods).copy()
        seen = observation.reshape(days, self.units, -1)[..., : -self.markets].astype(float)
        for store in np.array(self.stores):
            unit = int(store[0])
            rows = seen[:, unit].reshape(days, self.rows, self.periods)
            volume = by_unit[:, unit, -1]
            by_unit[:, unit, -1] = within_level(store, rows, volume, np.zeros(volume.shape))
        return by_unit.reshape(days, -1)

    def _count_days(self, observation: Observation, needed: str) -> int:
        """Count the days in a batch, whose observations must have the size that was trained on."""
        days, size = observation.shape
        if size != self.observation_size:
            raise InputError(
                f"This policy was trained on observations of {self.observation_size} values, not "
                f"{size}: it needs {needed}."
            )
        return days
