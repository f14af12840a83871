"""Simulates what a player's bids earn, up to the end of the day."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.simulation import TradingDay
from flexgym_agents.best_response.search import best_plans
from flexgym_agents.best_response.trials import Trials
from flexgym_agents.joint.trials import AuctionTrials
from flexgym_agents.policy_iteration.policy import Layout, MenuPolicy
from flexgym_agents.rollout import Profile

Behaviour = Callable[[int, Observation], FloatArray]  # from a market and features to bids

_OBSERVED_AT_ONCE = 4_000_000  # values


@dataclass(frozen=True, slots=True)
class States:
    """Episodes that stand at one market's gate closure.

    They hold the bids that lead there in place of the days, which would fill the memory on a large
    grid.
    """

    slots: IntArray  # (state, period)
    earlier: FloatArray  # (state, turn, unit, part, period): the player's bids so far
    features: Observation  # (state, feature)
    weight: FloatArray  # (state,): how often each was met

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, some: IntArray | slice) -> "States":
        return States(self.slots[some], self.earlier[some], self.features[some], self.weight[some])


class Rollouts:
    """Plays episodes for one player on the game's simulator.

    Args:
        game: Plays the bids. `profit` opens days in it.
        player: The player's index among the case's players.
        profile: By which the other players bid, if there are any.
    """

    def __init__(self, game: Game, player: int, profile: Profile | None) -> None:
        self._game = game
        self._player = player
        self._profile = profile
        self._trials = Trials(game, player)
        self._simulator = game.simulator
        self._own = self._trials.own
        self.layout = Layout.of(game, player)
        self.price_steps = game.case.steps
        self.markets: list[int] = game.simulator.turns
        periods = 1 if self.layout.by_period else self.layout.periods
        self.bid_shape = self.layout.units, self.layout.parts, periods
        observed = len(game.case.strategic) * game.observations.size
        most = min(self._trials.batch_size // periods, _OBSERVED_AT_ONCE // observed)
        self._batch_size = max(most, 1)

    def episodes(self, days: IntArray) -> IntArray:
        """Return the (episode, period) slots of these days."""
        timeline = self._game.case.days
        slots = timeline.slots(days)
        return slots[timeline.exists[days]][:, None] if self.layout.by_period else slots

    def truthful_bids(self, slots: IntArray) -> FloatArray:
        """Return the player's (episode, turn, unit, part, period) truthful bids, were it alone."""
        case = self._game.case
        alone = self._game
        if self._profile is not None:
            alone = Game(case.with_players([case.parties[self._player]]))
        trials = Trials(alone)
        nodes = alone.simulator.open_periods(slots)
        played = trials.run(nodes, np.arange(len(slots)), trials.truthful_plan(*slots.shape))
        return self._encode(alone, slots, played.plan)

    def good_bids(self, slots: IntArray) -> FloatArray:
        """Return (example, turn, unit, part, period) bids: the best response's and a profile's."""
        if self._profile is None:
            return self._encode(self._game, slots, best_plans(self._trials, slots))
        present = np.empty((len(slots), len(self.markets), *self.bid_shape))
        for batch in self._batches(len(slots)):
            day = self._simulator.open_periods(slots[batch])
            for turn in range(len(self.markets)):
                _, actions = self._observe(day)
                present[batch, turn] = actions[:, self._own]
                day = self._play(day, actions, present[batch, turn])
        best = AuctionTrials(self._game, self._profile, self._player).search(slots, present)
        return np.concatenate([best, present])

    def profit(self, policy: MenuPolicy | None, days: IntArray) -> FloatArray:
        """Return the (day,) euros of whole days. Without a policy, the profile bids for all."""
        game = self._game
        profit = []
        for batch in game.case.in_batches(days):
            observation = game.start(batch)
            earned = np.zeros(len(batch))
            for turn in range(len(self.markets)):
                actions = self._actions(observation, batch, turn)
                if policy is not None:
                    own = policy.act(game.seen_by(self._player, observation))
                    actions[:, self._own] = own.reshape(len(batch), self.layout.units, -1)
                played = game.play(actions)
                observation = played.observation
                earned += played.profit[..., self._player].sum(axis=1)
            profit.append(earned)
        return np.concatenate(profit)

    def visit(self, slots: IntArray, turn: int, behaviour: Behaviour) -> States:
        """Play these episodes by a behaviour up to a turn, and return the distinct states."""
        earlier = np.empty((len(slots), turn, *self.bid_shape))
        features = []
        keys = []
        for batch in self._batches(len(slots)):
            day = self._simulator.open_periods(slots[batch])
            for before in range(turn):
                seen, actions = self._observe(day)
                earlier[batch, before] = behaviour(day.played, seen)
                day = self._play(day, actions, earlier[batch, before])
            seen, _ = self._observe(day)
            features.append(seen)
            keys.append(_fingerprint(day))
        _, first, count = np.unique(np.concatenate(keys), return_index=True, return_counts=True)
        weight = count.astype(float)
        return States(slots[first], earlier[first], np.concatenate(features)[first], weight)

    def payoffs(self, states: States, bids: FloatArray, policy: MenuPolicy) -> FloatArray:
        """Return the (state, bid) euros from each state to the day's end.

        Args:
            states: Where the trials start.
            bids: (bid, unit, part, period), for the market that is about to close.
            policy: Bids in the later markets.
        """
        payoffs = []
        for batch in self._batches(len(states)):
            day = self._replay(states[batch])
            _, actions = self._observe(day)
            state, bid = np.divmod(np.arange(len(actions) * len(bids)), len(bids))
            for some in self._batches(len(state)):
                starts = state[some]
                after = self._play(day.branch(starts), actions[starts], bids[bid[some]])
                payoffs.append(self._to_the_end(after, policy))
        return np.concatenate(payoffs).reshape(len(states), len(bids))

    def _to_the_end(self, day: TradingDay, policy: MenuPolicy) -> FloatArray:
        """Return the (episode,) euros in the day's ledger and from the policy's later bids."""
        earned = self._trials.earned(day)
        if self._simulator.is_over(day):
            return earned
        # Many bids have the same outcome, from which the day is played only once.
        _, first, place = np.unique(_fingerprint(day), return_index=True, return_inverse=True)
        day = day.branch(first)
        features, actions = self._observe(day)
        after = self._play(day, actions, policy.bid(day.played, features))
        return earned + self._to_the_end(after, policy)[place]

    def _replay(self, states: States) -> TradingDay:
        """Play the states' earlier bids again, and return the day that they lead to."""
        day = self._simulator.open_periods(states.slots)
        for bids in states.earlier.swapaxes(0, 1):
            _, actions = self._observe(day)
            day = self._play(day, actions, bids)
        return day

    def _observe(self, day: TradingDay) -> tuple[Observation, FloatArray]:
        """Return the player's features, and the profile's bids.

        The bids are (episode, strategic unit, part, period). An episode of one period is observed
        as a whole day with its position in every period.
        """
        seen = self._game.observations
        layout = self.layout
        day_of_slot, period = np.divmod(day.conditions.slot, layout.periods)
        days = day_of_slot[:, 0]
        observation = seen.observe(seen.known_ahead(days), days, day)
        features = layout.features(observation[:, self._own], period)
        actions = self._actions(observation, days, self.markets.index(day.played))
        actions = actions.reshape(*actions.shape[:2], layout.parts, layout.periods)
        return features, np.take_along_axis(actions, period[:, None, None], axis=3)

    def _actions(self, observation: Observation, days: IntArray, turn: int) -> FloatArray:
        """Return a copy of the profile's (day, strategic unit, size) actions, or else zeros."""
        if self._profile is None:
            return np.zeros((*observation.shape[:2], self._game.actions.size))
        return np.array(self._profile.bids(observation, days, turn), dtype=float)

    def _play(self, day: TradingDay, actions: FloatArray, bids: FloatArray) -> TradingDay:
        """Play a turn, with the player's bids in place of its part of `actions`."""
        actions = actions.copy()
        actions[:, self._own] = bids
        decision = self._game.decide(day, actions.reshape(*actions.shape[:2], -1))
        return self._simulator.play(day, decision)

    def _encode(self, game: Game, slots: IntArray, plan: FloatArray) -> FloatArray:
        """Convert a lone player's plan in euros to (episode, turn, unit, part, period) actions."""
        bids = np.empty((*plan.shape[:2], *self.bid_shape))
        for batch in self._batches(len(slots)):
            day = game.simulator.open_periods(slots[batch])
            for turn in range(len(self.markets)):
                decision = self._trials.as_decision(plan[batch, turn])
                bids[batch, turn] = game.encode(decision, day).reshape(-1, *self.bid_shape)
                day = game.simulator.play(day, decision)
        return bids

    def _batches(self, count: int) -> list[slice]:
        size = self._batch_size
        return [slice(start, start + size) for start in range(0, count, size)]


def _fingerprint(day: TradingDay) -> NDArray[np.complex128]:
    """Return an (episode,) hash, which is equal only for the same slots and positions."""
    first_slot = day.conditions.slot[:, 0]
    arrays = [getattr(day.positions, field.name) for field in fields(day.positions)]
    values = np.hstack([a.reshape(len(first_slot), -1) for a in arrays if a is not None])
    weights = np.random.default_rng(0).uniform(1, 2, values.shape[1])
    return np.asarray(first_slot + 1j * (np.nan_to_num(values) @ weights).round(6))
