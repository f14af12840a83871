"""The restricted game of a double oracle, in which each player chooses from a list of plans.

A plan holds a player's bids for all markets of an episode, as (turn, period, unit, part) in the
form of `Trials`. A profile is one choice from each list. The game keeps the payoff of every profile
and an equilibrium, tries new plans against that equilibrium, and adds those that gain to the lists.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets.bids import CENT, PRICE_TICK
from flexgym.model.case import Case
from flexgym.simulation import Decision, TradingDay
from flexgym_agents.best_response.search import best_plans
from flexgym_agents.best_response.trials import PRICES, VOLUME, Trials
from flexgym_agents.joint.finite_games import expected, nash_equilibrium

_MOST_PROFILES = 20_000  # in the game of the lists: the product of their lengths
_VARIATIONS = 48  # of a player's plans in one generation of its search
_VOLUME_AS_PRICE = 10  # €/MWh that count as far as a whole volume, between two plans
_NEW_PLANS = 6  # for each player and round

Measure = Callable[[Case, TradingDay], dict[str, FloatArray]]


@dataclass(frozen=True, slots=True)
class MixedStrategy:
    """The plans from which a player draws one, before the first market of an episode."""

    chance: FloatArray  # (plan,)
    price: FloatArray  # (plan, turn, period, unit, step), €/MWh or €/MW/h
    volume: FloatArray  # (plan, turn, period, unit), share of the most: +1 up, −1 down


class _Snapshot(NamedTuple):
    """The players' strategies in one round, and how far they were from an equilibrium."""

    share_to_gain: float  # the largest share of its profit that any player could gain
    plans: list[FloatArray]
    chances: list[FloatArray]
    profit: FloatArray


class TrialsAgainst(Trials):
    """One player's trials against a fixed plan of the others in each episode."""

    def answer(self, slots: IntArray, plans: FloatArray) -> FloatArray:
        """Return the player's best plans, for ascending slots and the plans of all units."""
        self._slots = slots.ravel()
        self._bids = plans.swapaxes(0, 1).reshape(plans.shape[1], slots.size, *plans.shape[3:])
        return best_plans(self, slots, plans[:, :, :, self.own], near_truthful=False)

    def _decision(self, nodes: TradingDay, members: IntArray | None, bid: FloatArray) -> Decision:
        slot = nodes.conditions.slot if members is None else nodes.conditions.slot[members]
        bids = self._bids[self.turn_of(nodes), np.searchsorted(self._slots, slot)]
        bids[:, :, self.own] = bid
        return self.as_decision(bids)


class RestrictedGame:
    """One episode's game in which each player chooses from a list, and its equilibrium."""

    def __init__(self, trials: list[TrialsAgainst], slots: IntArray, plan: FloatArray) -> None:
        self._trials = trials
        self.slots = slots
        self._rng = np.random.default_rng(slots[0])
        self._plans = [plan[None, :, :, each.own] for each in trials]
        self._chances = [np.ones(1) for _ in trials]
        self._payoff = self._profits(plan[None])  # (profile, player), in the order of `_profiles`
        self.profit = self._payoff[0]  # (player,) € expected
        self._forget_searches()
        self._closest = _Snapshot(np.inf, self._plans, self._chances, self.profit)

    @property
    def is_mixed(self) -> bool:
        """Whether any player draws among several plans."""
        return any(np.count_nonzero(chance) > 1 for chance in self._chances)

    @property
    def gain(self) -> FloatArray:
        """The (player,) euros that the best plan found would add."""
        most = [value.max(initial=-np.inf) for value in self._values]
        return np.maximum(most - self.profit, 0)

    def is_within(self, tolerance: float) -> bool:
        """Return whether no player was found to gain more than this share of its profit."""
        return not self._wants_to_deviate(tolerance).any()

    def strategies(self) -> list[MixedStrategy]:
        """Return each player's strategy, without the plans that it never draws."""
        strategies = []
        for plans, chance in zip(self._plans, self._chances, strict=True):
            used = plans[chance > 0]
            strategies.append(
                MixedStrategy(chance[chance > 0], used[..., PRICES], used[..., VOLUME])
            )
        return strategies

    def draw(self) -> FloatArray:
        """Draw a plan of all strategic units from the equilibrium."""
        choices = [self._rng.choice(len(chance), p=chance) for chance in self._chances]
        return self._joined(np.array([choices]))[0]

    def mean_of(self, measure: Measure) -> dict[str, FloatArray]:
        """Return the expected value of each of a measure's totals."""
        profiles, chance = _possible(self._chances)
        case = self._trials[0].case
        parts = [measure(case, day) for day in self._play(self._joined(profiles))]
        return {name: np.concatenate([part[name] for part in parts]) @ chance for name in parts[0]}

    def search(self, player: int, answer: FloatArray, generations: int) -> None:
        """Try a plan against the others' mixtures, and then variations of the best known."""
        self._try(player, answer[None])
        if len(self._payoff) == 1 and not self._wants_to_deviate(0)[player]:
            return  # the answer has been searched against the only bids that the others make
        if len(self._values[player]) == 1:
            self._try(player, self._plans[player])
        for _ in range(generations):
            best = np.argsort(-self._values[player], kind="stable")[:3]
            own = self._plans[player][self._chances[player] > 0]
            from_best = self._found[player][self._rng.choice(best, _VARIATIONS // 2)]
            from_own = self._rng.choice(own, _VARIATIONS // 2)
            parents = np.concatenate([from_best, from_own])
            rivals = self._joined(self._draw_profiles(len(parents)))
            rivals = np.delete(rivals, self._trials[player].own, axis=3)
            self._try(player, _vary(self._trials[player], parents, rivals, self._rng))

    def grow(self, tolerance: float) -> None:
        """Add plans that gain to the lists, and solve the game anew."""
        share = self.gain / np.maximum(np.abs(self.profit), CENT)
        if share.max() < self._closest.share_to_gain:
            self._closest = _Snapshot(share.max(), self._plans, self._chances, self.profit)
        deviators = np.flatnonzero(self._wants_to_deviate(tolerance / 2))
        # Copies, so that the snapshot stays as it is.
        self._plans = list(self._plans)
        self._chances = list(self._chances)
        for player in deviators[np.argsort(-share[deviators], kind="stable")]:
            self._add(player, self._promising(player))
        choosers = [player for player, size in enumerate(self._sizes) if size > 1]
        payoff = self._payoff.reshape(*(self._sizes[player] for player in choosers), -1)
        chances = [self._chances[player] for player in choosers]
        if choosers:
            chances = nash_equilibrium(payoff[..., choosers], chances)
        for player, chance in zip(choosers, chances, strict=True):
            self._chances[player] = chance
        self.profit = expected(payoff, chances)
        self._forget_searches()

    def return_to_closest(self) -> None:
        """Go back to the strategies that left the smallest share to gain."""
        _, self._plans, self._chances, self.profit = self._closest
        self._forget_searches()

    @property
    def _sizes(self) -> list[int]:
        return [len(plans) for plans in self._plans]

    def _forget_searches(self) -> None:
        self._found = [plans[:0] for plans in self._plans]  # what each player has tried
        self._values = [np.empty(0) for _ in self._plans]  # € that these earn against the others

    def _wants_to_deviate(self, tolerance: float) -> BoolArray:
        return self.gain > np.maximum(tolerance * np.abs(self.profit), CENT)

    def _draw_profiles(self, count: int) -> IntArray:
        return np.column_stack([self._rng.choice(len(c), count, p=c) for c in self._chances])

    def _promising(self, player: int) -> FloatArray:
        """Return the best plan found, and others that gain and lie far from those listed.

        The best undercuts a rival by a tick. With that alone, prices would fall by a tick a round.
        """
        values = self._values[player]
        profit = self.profit[player]
        found = self._found[player]
        gaining = np.flatnonzero(values > profit + (values.max() - profit) / 10)
        # Of plans that earn the same, the first has the fewest idle changes.
        _, distinct = np.unique(values[gaining].round(6), return_index=True)
        gaining = gaining[distinct]  # by rising value
        scale = np.append(np.ones(self._trials[player].steps), _VOLUME_AS_PRICE)
        listed = (self._plans[player] * scale).reshape(self._sizes[player], -1)
        points = (found[gaining] * scale).reshape(len(gaining), -1)
        distance = np.abs(points[:, None] - listed).sum(axis=2).min(axis=1)
        chosen = [len(gaining) - 1]
        for _ in range(min(_NEW_PLANS, len(gaining)) - 1):
            distance = np.minimum(distance, np.abs(points - points[chosen[-1]]).sum(axis=1))
            score = distance * (values[gaining] - profit)
            chosen.append(int(score.argmax()))
        return found[gaining[chosen]]

    def _add(self, player: int, plans: FloatArray) -> None:
        """Add as many plans as fit, if need be in place of the oldest that nobody uses."""

        def room() -> int:
            profiles_of_others = len(self._payoff) // self._sizes[player]
            return _MOST_PROFILES // profiles_of_others - self._sizes[player]

        while room() < len(plans):
            unused = [np.flatnonzero(chance == 0) for chance in self._chances]
            owner = int(np.argmax([len(each) for each in unused]))
            if not unused[owner].size:
                break
            self._remove(owner, unused[owner][0])
        plans = plans[: room()]
        if not len(plans):
            return
        known = self._along(player)
        choices = [np.arange(size) for size in self._sizes]
        choices[player] = self._sizes[player] + np.arange(len(plans))
        self._plans[player] = np.concatenate([self._plans[player], plans])
        self._chances[player] = np.append(self._chances[player], np.zeros(len(plans)))
        new = self._profits(self._joined(_profiles(choices)))
        new = new.reshape(len(known), len(plans), *known.shape[2:])
        self._payoff = np.concatenate([known, new], axis=1).reshape(-1, len(self._plans))

    def _remove(self, player: int, plan: int) -> None:
        """Take a plan off a player's list, with all its payoffs."""
        payoff = np.delete(self._along(player), plan, axis=1)
        self._payoff = payoff.reshape(-1, len(self._plans))
        self._plans[player] = np.delete(self._plans[player], plan, axis=0)
        self._chances[player] = np.delete(self._chances[player], plan)

    def _along(self, player: int) -> FloatArray:
        """Return the payoffs as (earlier players' choices, this one's, later ones', player)."""
        sizes = self._sizes
        return self._payoff.reshape(prod(sizes[:player]), sizes[player], -1, len(sizes))

    def _try(self, player: int, plans: FloatArray) -> None:
        """Note what these plans earn on average against the others' strategies."""
        chances = list(self._chances)
        chances[player] = np.ones(1)
        profiles, chance = _possible(chances)
        rivals = self._joined(profiles)
        own = self._trials[player].own
        values = []
        for batch in self._trials[player].batches(len(plans), len(rivals) * len(self.slots)):
            joined = np.tile(rivals, (len(plans[batch]), 1, 1, 1, 1))
            joined[:, :, :, own] = plans[batch].repeat(len(rivals), axis=0)
            profit = self._profits(joined)[:, player].reshape(-1, len(rivals))
            values.append(profit @ chance)
        self._found[player] = np.concatenate([self._found[player], plans])
        self._values[player] = np.concatenate([self._values[player], *values])

    def _joined(self, profiles: IntArray) -> FloatArray:
        """Return the plans of all strategic units, for (profile, player) choices from the lists."""
        by_player = zip(self._plans, profiles.T, strict=True)
        return np.concatenate([plans[choice] for plans, choice in by_player], axis=3)

    def _profits(self, plans: FloatArray) -> FloatArray:
        """Return the (plan, player) euros of plans of all strategic units."""
        case = self._trials[0].case
        by_unit = [
            np.sum([entry.profit[..., case.strategic] for entry in day.ledger], axis=(0, 2))
            for day in self._play(plans)
        ]
        firsts = [player.units.start for player in case.players]
        return np.add.reduceat(np.concatenate(by_unit), firsts, axis=1)

    def _play(self, plans: FloatArray) -> Iterator[TradingDay]:
        trials = self._trials[0]
        for batch in trials.batches(len(plans), len(self.slots)):
            day = trials.simulator.open_periods(np.tile(self.slots, (len(plans[batch]), 1)))
            for bid in plans[batch].swapaxes(0, 1):
                day = trials.simulator.play(day, trials.as_decision(bid))
            yield day


def _profiles(choices: list[IntArray]) -> IntArray:
    """Return each combination of choices as (profile, player), the last changing fastest."""
    profiles = np.empty((1, 0), dtype=np.intp)
    for own in choices:
        profiles = np.column_stack([profiles.repeat(len(own), axis=0), np.tile(own, len(profiles))])
    return profiles


def _possible(chances: list[FloatArray]) -> tuple[IntArray, FloatArray]:
    """Return the (profile, player) choices that have a chance, and that (profile,) chance."""
    profiles = _profiles([np.flatnonzero(chance) for chance in chances])
    by_player = [chance[choice] for chance, choice in zip(chances, profiles.T, strict=True)]
    return profiles, np.prod(by_player, axis=0)


def _vary(
    trials: Trials, plans: FloatArray, rivals: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Return a variation of each plan, in some of its markets, periods and units.

    Against a mixture, profit peaks a tick from each price that a rival may bid. So a price moves
    to such a point, or by a step of any size. `rivals` holds a draw of their plans for each plan.
    """
    count, turns, periods, units, _ = plans.shape
    each = count, turns, 1, 1

    def some(size: int) -> BoolArray:
        is_drawn = np.arange(size) == rng.integers(size, size=(count, 1))
        return np.asarray(is_drawn | (rng.random((count, 1)) < 0.35))

    def steps() -> FloatArray:
        return rng.choice([-1, 1], each) * 10 ** rng.uniform(-4, 0, each)

    low, high = np.array([stage.price_range for stage in trials.stages]).T[..., None, None, None]
    changes = some(turns)[..., None, None] & some(periods)[:, None, :, None]
    changes = changes & some(units)[:, None, None]
    # Kinds 0 and 1 move a price beside a rival's, 2 and 3 move it by a step, and 4 moves a volume.
    kind = rng.integers(5 if trials.has_volumes else 4, size=each)
    price = plans[..., PRICES]
    moved = price + steps()[..., None] * (high - low)
    if rivals.size:
        unit, step = rng.integers([[rivals.shape[3]], [trials.steps]], size=(2, count))
        theirs = rivals[np.arange(count), :, :, unit, step][..., None]
        beside = theirs + rng.choice([-PRICE_TICK, PRICE_TICK], each)
        moved = np.where((kind < 2)[..., None], beside[..., None], moved)
    varied = plans.copy()
    varied[..., PRICES] = np.where((changes & (kind < 4))[..., None], moved.clip(low, high), price)
    volume = np.clip(plans[..., VOLUME] + 2 * steps(), -1, 1)
    varied[..., VOLUME] = np.where(changes & (kind == 4), volume, plans[..., VOLUME])
    return varied
