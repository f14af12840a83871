"""Finds the bids from which a policy chooses in one market.

Bids are taken whole and never averaged, since the best lie a cent from a cliff.
"""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym_agents.policy_iteration.policy import MenuPolicy
from flexgym_agents.policy_iteration.rollouts import Rollouts, States

_KEPT = 0.75  # share of a menu that the most used bids of the last one may fill
_CANDIDATES = 100  # for the rest
_SCREENING_STATES = 200  # in which each candidate is tried
_VARIATIONS = 16  # of each bid that is kept
_REFINING_STATES = 150  # in which each variation is tried
_SHIFTS = -2.5, 0.3  # powers of ten, by which a variation moves an action
_SAME_BID = 7  # decimals of an action
_LEAST_GAIN = 1e-6  # €


class MenuSearch:
    """Improves a policy's menu for one market.

    Args:
        rollouts: Simulates the bids.
        policy: Has the present menu, and bids in the later markets.
        market: The index of the stage.
        examples: (example, unit, part, period), good bids for this market.
        rng: Draws candidates and states.
    """

    def __init__(
        self,
        rollouts: Rollouts,
        policy: MenuPolicy,
        market: int,
        examples: FloatArray,
        rng: np.random.Generator,
    ) -> None:
        self._rollouts = rollouts
        self._policy = policy
        self._market = market
        self._examples = examples
        self._rng = rng
        self._is_price = np.arange(policy.layout.parts) < rollouts.price_steps

    def menu(self, states: States, size: int) -> FloatArray:
        """Return at most `size` bids for these states: the truthful, the used and new ones."""
        menu = self._policy.menu(self._market)
        choice = self._policy.choose(self._market, states.features)
        use = np.bincount(choice, states.weight, len(menu))
        count = min(np.count_nonzero(use), int(_KEPT * size))
        used = np.argsort(-use, kind="stable")[:count]
        refined = [self._refined(menu[bid], states[np.flatnonzero(choice == bid)]) for bid in used]
        kept = _distinct(np.array([menu[0], *refined]))

        bids = _distinct(np.concatenate([kept, self._candidates()]))[: len(kept) + _CANDIDATES]
        some = self._sample(states, _SCREENING_STATES)
        payoffs = self._rollouts.payoffs(some, bids, self._policy)
        return bids[_complete(payoffs, some.weight, len(kept), size)]

    def _refined(self, bid: FloatArray, states: States) -> FloatArray:
        """Return the bid, or a variation that gains over one standard error in these states."""
        bids = _distinct(np.concatenate([bid[None], self._variations(bid)]))
        some = self._sample(states, _REFINING_STATES)
        payoffs = self._rollouts.payoffs(some, bids, self._policy)
        gain = (payoffs - payoffs[:, :1]) * some.weight[:, None]
        sure_gain = gain.sum(axis=0) - np.sqrt(len(gain)) * gain.std(axis=0)
        return np.asarray(bids[sure_gain.round(6).argmax()])

    def _variations(self, bid: FloatArray) -> FloatArray:
        """Return bids with shifted prices or volumes, or an example's, for one unit or all."""
        rng = self._rng
        count = _VARIATIONS
        units, _, periods = bid.shape
        in_units = np.arange(units) == rng.integers(units, size=(count, 1))
        in_units |= rng.random((count, 1)) < 0.5
        in_periods = np.arange(periods) == rng.integers(periods, size=(count, 1))
        in_periods |= rng.random((count, 1)) < 0.3
        changes_prices = (rng.random((count, 1)) < 0.65) | self._is_price.all()
        in_parts = self._is_price == changes_prices
        changes = np.einsum("nu,nk,np->nukp", in_units, in_parts, in_periods)

        each = count, 1, 1, 1
        shift = rng.choice([-1, 1], each) * 10 ** rng.uniform(*_SHIFTS, each)
        borrowed = rng.choice(self._examples, count)
        changed = np.where(rng.random(each) < 0.4, borrowed, (bid + shift).clip(-1, 1))
        return np.where(changes, changed, bid)

    def _candidates(self) -> FloatArray:
        """Return new bids: all volume at either price limit, then the examples in a random order.

        An example's volume may fit its own day alone, so each also comes with the whole volume.
        """
        examples = self._examples
        is_price = self._is_price[:, None]
        corners = [np.where(is_price, price, side) for price in (-1, 1) for side in (-1, 1)]
        extreme = np.array(corners)[:, None] * np.ones(examples.shape[1:])
        whole = np.where(is_price, examples, np.where(examples < 0, -1, 1))
        return np.concatenate([extreme, self._rng.permutation(np.concatenate([examples, whole]))])

    def _sample(self, states: States, most: int) -> States:
        drawn = self._rng.permutation(len(states))[:most]
        return states[np.sort(drawn)]


def _distinct(bids: FloatArray) -> FloatArray:
    """Return the bids in their order, without repeats."""
    _, first = np.unique(bids.reshape(len(bids), -1).round(_SAME_BID), axis=0, return_index=True)
    return bids[np.sort(first)]


def _complete(payoffs: FloatArray, weight: FloatArray, kept: int, size: int) -> IntArray:
    """Choose at most `size` bids greedily, from their (state, bid) payoffs.

    The first `kept` are taken in any case. Each further one is the bid that adds most, if every
    state gets its best.
    """
    chosen = list(range(kept))
    best = payoffs[:, :kept].max(axis=1)
    while len(chosen) < size:
        gain = weight @ np.maximum(payoffs - best[:, None], 0)
        if gain.max() < _LEAST_GAIN:
            break
        chosen.append(int(gain.round(6).argmax()))
        best = np.maximum(best, payoffs[:, chosen[-1]])
    return np.array(chosen)
