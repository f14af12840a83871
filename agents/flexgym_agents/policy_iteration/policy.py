"""The policy that policy iteration learns: in each market, a network picks a bid from a menu.

An episode is one period, or a whole day with the battery, reserve blocks or participants. A bid is
the player's part of the environment's action for one episode, as (unit, part, period). Its parts
are the price of each step and then the volume.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.errors import InputError
from flexgym_agents.agent import Agent
from flexgym_agents.policy_iteration.network import scores
from flexgym_agents.storage import Arrays, nest, save_arrays, unnest
from flexgym_agents.store_levels import within_level

_HARMONICS = np.array([1, 2])  # of the day, by which a network tells the time


@dataclass(frozen=True, slots=True)
class Layout:
    """The sizes of a player's observations and actions."""

    units: int
    rows: int  # of one unit's observation
    parts: int  # of one unit's action
    periods: int
    markets: int
    by_period: bool  # whether each period is an episode

    @classmethod
    def of(cls, game: Game, player: int) -> Self:
        own = game.case.players[player].units
        seen = game.observations
        return cls(
            units=own.stop - own.start,
            rows=seen.rows,
            parts=game.actions.size // seen.periods,
            periods=seen.periods,
            markets=seen.markets,
            by_period=not game.case.has_daily_bids,
        )

    @property
    def observation_size(self) -> int:
        return self.units * (self.rows * self.periods + self.markets)

    def features(self, observation: Observation, period: IntArray) -> Observation:
        """Return the (episode, feature) features: all units' rows, and the time of day.

        Args:
            observation: (episode, unit, size), of the day to which each episode belongs.
            period: (episode, period), the indices of its periods in that day.
        """
        count = len(observation)
        rows = observation[..., : -self.markets].reshape(count, -1, self.periods)
        columns = np.take_along_axis(rows, period[:, None], axis=2).reshape(count, -1)
        angle = 2 * np.pi * period[:, :1] / self.periods * _HARMONICS
        return np.concatenate([columns, np.sin(angle), np.cos(angle)], axis=1, dtype=np.float32)


class MenuPolicy(Agent):
    """A policy that makes, in each market, the bid of its menu that its network scores highest.

    Args:
        layout: The sizes that it was trained on.
        arrays: Under each market's index, its `menu` of bids and the arrays of its network. A
            market without a network gets the first bid. Under `stores`, those whose level it keeps.
    """

    kind: ClassVar[str] = "menu"

    def __init__(self, layout: Layout, arrays: Arrays) -> None:
        self.layout = layout
        self.arrays = arrays

    def act(self, observation: Observation) -> FloatArray:
        layout = self.layout
        days, size = observation.shape
        if size != layout.observation_size:
            raise InputError(
                f"This policy was trained on observations of {layout.observation_size} values, not "
                f"{size}: it needs the units, stages, periods and forecasts of its training."
            )
        by_unit = observation.reshape(days, layout.units, -1)
        markets = by_unit[:, 0, -layout.markets :].argmax(axis=1)
        episodes = np.arange(layout.periods).reshape(layout.periods if layout.by_period else 1, -1)
        action = np.empty((days, layout.units, layout.parts, layout.periods))
        for market in np.unique(markets).tolist():
            members = markets == market
            seen = by_unit[members]
            features = np.concatenate(
                [layout.features(seen, np.tile(periods, (len(seen), 1))) for periods in episodes]
            )
            bids = self.bid(market, features)
            action[members] = np.concatenate(np.split(bids, len(episodes)), axis=3)
            for store in self.arrays.get("stores", np.empty((0, 0))).T:
                unit = int(store[0])
                rows = seen[:, unit, : -layout.markets].reshape(len(seen), layout.rows, -1)
                volume = action[members, unit, -1]
                priority = self._advantage(market, features).reshape(len(episodes), -1).T
                action[members, unit, -1] = within_level(
                    store, rows.astype(float), volume, priority
                )
        return action.reshape(days, -1)

    def menu(self, market: int) -> FloatArray:
        """Return a market's (bid, unit, part, period) menu, with the truthful bid first."""
        if f"{market}/menu" not in self.arrays:
            raise InputError(
                f"This policy was not trained to bid in stage {market + 1} of the day."
            )
        return self.arrays[f"{market}/menu"]

    def choose(self, market: int, features: Observation) -> IntArray:
        """Return the (episode,) index of each chosen bid in the market's menu."""
        if network := unnest(f"{market}/network", self.arrays):
            return scores(network, features).argmax(axis=1)
        return np.zeros(len(features), dtype=np.intp)

    def bid(self, market: int, features: Observation) -> FloatArray:
        """Return the chosen (episode, unit, part, period) bids."""
        return self.menu(market)[self.choose(market, features)]

    def _advantage(self, market: int, features: Observation) -> FloatArray:
        """Return the (episode,) score by which the chosen bid beats the truthful one."""
        if network := unnest(f"{market}/network", self.arrays):
            found = scores(network, features)
            return np.asarray(found.max(axis=1) - found[:, 0], dtype=float)
        return np.zeros(len(features))

    def with_market(self, market: int, menu: FloatArray, network: Arrays) -> Self:
        """Return a copy with another menu and network for one market."""
        own = nest(str(market), {"menu": menu} | nest("network", network))
        others = {name: a for name, a in self.arrays.items() if not name.startswith(f"{market}/")}
        return self.with_arrays(others | own)

    def with_arrays(self, arrays: Arrays) -> Self:
        return type(self)(self.layout, arrays)

    def save(self, path: str | Path) -> None:
        save_arrays(Path(path), {"policy": self.kind, "layout": asdict(self.layout)}, self.arrays)
