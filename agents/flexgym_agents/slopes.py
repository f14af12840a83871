"""Generators that bid fixed slopes, and the search for the best ones."""

from collections.abc import Callable
from itertools import product

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.envs.encodings.slopes import Slopes
from flexgym.envs.observations import Observation
from flexgym.errors import InputError
from flexgym.model.case import Bidding
from flexgym.simulation import Decision, Simulator
from flexgym_agents.agent import Agent, game_of, require

_POINTS = 25  # along each slope, in the first grid
_ZOOMED_POINTS = 7  # in each finer grid
_ZOOMS = 12


class _FixedSlopes(Agent):
    slopes: FloatArray  # day-ahead, then up and down in real time

    def __init__(self, env: object) -> None:
        self._game = game_of(env)
        require(self._game.case, Bidding.SLOPES)

    def act(self, observation: Observation) -> FloatArray:
        """Return the (batch, 2) actions that bid its slopes in the observed market."""
        day_ahead, up, down = self.slopes
        assert isinstance(self._game.encoding, Slopes)
        is_day_ahead = observation[:, 2:3] > 0
        slopes = np.where(is_day_ahead, day_ahead, np.array([up, down]))
        return self._game.encoding.action_for(slopes)


class TruthfulSlopes(_FixedSlopes):
    """A generator that bids the true slope of its marginal cost in every market.

    `Truthful` plays this agent where generators bid supply curves.

    Args:
        env: The environment in which it bids.
        unit: The name of its generator; by default the first player.

    Attributes:
        slopes: (3,) in €/MW²h: day-ahead, then up and down in real time.

    Raises:
        InputError: If the environment's players do not bid slopes.
    """

    def __init__(self, env: object, unit: str | None = None) -> None:
        super().__init__(env)
        case = self._game.case
        units = case.grid.units
        factor = getattr(case.config.stages[-1], "supply_factor", 1)
        slope = units.slope[units.names.index(unit or self._game.players[0])]
        self.slopes = slope * np.array([1, factor, factor])


class RuleBasedSlopes(TruthfulSlopes):
    """Bids every curve steeper by `training.rule_markup`."""

    def __init__(self, env: object, unit: str | None = None) -> None:
        super().__init__(env, unit)
        self.slopes *= 1 + self._game.case.config.training.rule_markup


class BestSlopes(_FixedSlopes):
    """The most profitable slopes that a search finds for a lone generator.

    It searches a grid over all three slopes, and then ever finer grids around the best point. The
    surplus may have several peaks, so the result is a lower bound. `BestResponse` makes the same
    kind of search, also among several generators.

    Args:
        env: The environment in which it bids.

    Attributes:
        slopes: (3,) in €/MW²h: day-ahead, then up and down in real time.

    Raises:
        InputError: Unless the environment has exactly one strategic unit, which bids slopes.
    """

    def __init__(self, env: object) -> None:
        super().__init__(env)
        case = self._game.case
        simulator = self._game.simulator
        if len(case.strategic) != 1:
            raise InputError("BestSlopes needs one strategic unit. For more, use BestResponse.")
        within = case.config.strategic.slopes
        self.slopes = search_slopes(lambda slopes: surplus_at(simulator, slopes), within)


def search_slopes(
    surplus: Callable[[FloatArray], FloatArray], within: tuple[float, float], count: int = 3
) -> FloatArray:
    """Return the `count` slopes with the highest `surplus`, a function of (trial, count) slopes.

    It searches a grid, then ever finer ones around the best point. Surplus is smooth but need not
    have one peak, so the result is a lower bound.
    """
    low, high = np.log(within)
    best = np.full(count, (low + high) / 2)
    reach = (high - low) / 2
    points = _POINTS
    for _ in range(1 + _ZOOMS):
        steps = np.array(list(product(np.linspace(-reach, reach, points), repeat=count)))
        tried = np.clip(best + steps, low, high)
        earned = surplus(np.exp(tried))
        best = tried[earned.argmax()]
        reach = 3 * reach / (points - 1)
        points = _ZOOMED_POINTS
    return np.exp(best)


def surplus_at(simulator: Simulator, slopes: FloatArray) -> FloatArray:
    """Return the strategic unit's (trial,) euros for (trial, 3) slopes: day-ahead, up and down."""
    day = simulator.open(np.zeros(len(slopes), dtype=np.intp))
    for turn in simulator.turns:
        bid = slopes[:, None, turn : turn + 2]  # day-ahead reads only the first of the two
        day = simulator.play(day, Decision(bid, volume=None))
    unit = simulator.case.strategic[0]
    return np.sum([entry.profit[:, 0, unit] for entry in day.ledger], axis=0)
