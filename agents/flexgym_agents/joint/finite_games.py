"""Nash equilibria of games in which each player chooses from a list.

A game is an array of payoffs with an axis for each player's choice, and a last one for the player
who is paid. A mixed strategy is the chance of each choice.
"""

from itertools import permutations

import numpy as np

from flexgym.arrays import FloatArray

_MOST_LINEARISATIONS = 40
_CLOSE_ENOUGH = 1e-5  # share of a player's range of payoffs that it may still gain
_TIE_BREAK = 1e-8  # share of that range
_NEVER = 1e-6  # a smaller chance is rounding
_MOST_PIVOTS = 100  # for each choice


def nash_equilibrium(payoff: FloatArray, prior: list[FloatArray]) -> list[FloatArray]:
    """Return a mixed strategy for each player, in or near a Nash equilibrium.

    With two players it is an equilibrium. With more, each step solves the game of pairs that
    approximates it (Govindan and Wilson's iterated polymatrix approximation). That need not
    converge, so the result is the one that leaves least to gain.

    Args:
        payoff: (choice of the first player, choice of the second, …, player).
        prior: The strategies to start from. Of several equilibria, one near them tends to be found.
    """
    by_player = payoff.reshape(-1, len(prior))
    payoff = (payoff - by_player.min(axis=0)) / np.maximum(np.ptp(by_player, axis=0), 1e-12)
    rng = np.random.default_rng(0)
    best = prior
    least_gain = _largest_gain(payoff, prior)
    for step in range(_MOST_LINEARISATIONS):
        if least_gain < _CLOSE_ENOUGH:
            break
        found = _solve_polymatrix(payoff, prior, rng)
        gain = _largest_gain(payoff, found)
        if gain < least_gain:
            best = found
            least_gain = gain
        share = 1 if step % 2 == 0 else rng.uniform(0.1, 0.6)  # short steps leave a cycle
        prior = [old + share * (new - old) for old, new in zip(prior, found, strict=True)]
    return best


def expected(values: FloatArray, chances: list[FloatArray], *kept: int) -> FloatArray:
    """Return the mean of `values` over the choices of all players but those `kept`."""
    for player in reversed(range(len(chances))):
        if player not in kept:
            values = np.tensordot(values, chances[player], (player, 0))
    return values


def _largest_gain(payoff: FloatArray, chances: list[FloatArray]) -> float:
    """Return the most that any player gains by its best choice against these strategies."""
    values = [expected(payoff[..., player], chances, player) for player in range(len(chances))]
    return max(float(value.max() - value @ own) for value, own in zip(values, chances, strict=True))


def _solve_polymatrix(
    payoff: FloatArray, prior: list[FloatArray], rng: np.random.Generator
) -> list[FloatArray]:
    """Solve the game whose payoffs are linear in the others' departures from `prior`.

    Each choice costs at least its player's least cost, and exactly that if it has a chance. This is
    a linear complementarity problem in the chances and the least costs.
    """
    players = len(prior)
    owner = np.repeat(np.arange(players), [len(chance) for chance in prior])
    linear = np.zeros((len(owner), len(owner)))
    for one, other in permutations(range(players), 2):
        pair = expected(payoff[..., one], prior, one, other)
        linear[np.ix_(owner == one, owner == other)] = pair if one < other else pair.T
    for one in range(players):
        at_prior = expected(payoff[..., one], prior, one)
        linear[np.ix_(owner == one, owner == one)] = (2 - players) * at_prior[:, None]
    cost = 2 - linear
    is_own = (owner == np.arange(players)[:, None]).astype(float)
    matrix = np.block([[cost, -is_own.T], [is_own, np.zeros((players, players))]])
    constant = np.append(np.zeros(len(owner)), -np.ones(players))
    constant += _TIE_BREAK * rng.uniform(1, 2, len(constant))
    cover = np.append(cost @ np.concatenate(prior), np.ones(players))
    solution = _lemke(matrix, constant, cover)
    if solution is None:
        return prior
    chance = np.where(solution > _NEVER, solution, 0)[: len(owner)]
    return [chance[owner == one] / chance[owner == one].sum() for one in range(players)]


def _lemke(matrix: FloatArray, constant: FloatArray, cover: FloatArray) -> FloatArray | None:
    """Solve a linear complementarity problem by Lemke's method, with this covering vector.

    The result is the z ≥ 0 with w = matrix · z + constant ≥ 0 and z · w = 0, or None if rounding
    defeats the method.
    """
    size = len(constant)
    tableau = np.column_stack([np.eye(size), -matrix, -cover, constant])
    basis = np.arange(size)
    artificial = 2 * size
    row = int((constant / cover).argmin())
    entering = artificial
    for _ in range(_MOST_PIVOTS * size):
        pivot_row = tableau[row] / tableau[row, entering]
        tableau -= np.outer(tableau[:, entering], pivot_row)
        tableau[row] = pivot_row
        leaving = int(basis[row])
        basis[row] = entering
        if leaving == artificial:
            values = np.zeros(artificial)
            values[basis] = tableau[:, -1]
            return values[size:]
        entering = (leaving + size) % artificial  # its complement
        column = tableau[:, entering]
        blocking = np.flatnonzero(column > 1e-11)
        if not blocking.size:
            return None
        ratios = tableau[blocking, -1] / column[blocking]
        row = int(blocking[ratios.argmin()])
    return None
