"""The best response as an agent."""

from collections.abc import Sequence

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import Observed, Policy
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.model.case import Bidding
from flexgym_agents.agent import Agent, any_game_of, game_of
from flexgym_agents.best_response.search import best_plans, join_periods, split_periods
from flexgym_agents.best_response.stand_ins import plans_from_stand_ins
from flexgym_agents.best_response.trials import Trials
from flexgym_agents.rollout import put_back
from flexgym_agents.trading.hindsight import Hindsight


class BestResponse(Agent):
    """The bids that earn a unit or firm most on each day, found with hindsight.

    It knows the model, and the load, rivals' prices and imbalance of the day that its environment
    has drawn. So even the best possible policy earns less, unless the day is fixed. It never earns
    less than truthful bids. Among bids that earn the same, it makes those nearest to truthful ones:
    a price stays at cost, or a tick inside the market's price, unless going further pays.

    The search is exact on the €0.01 grid for one unit that bids one price and no volume, with step
    costs, plain auctions and independent periods. Elsewhere its profit is a lower bound, and
    `upper_bound` may give the other side.

    Args:
        env: The environment in which it bids for the first player. Other players follow their
            frozen policies, or else bid truthfully.
        known: Policies whose bids the search takes in, so that it earns no less than they do on any
            day. An agent among them is built on `env`, or given as its class.

    Raises:
        InputError: If plants are committed centrally, as each trial would then solve a MILP.
    """

    def __init__(self, env: object, *, known: Sequence[Policy | type] = ()) -> None:
        from flexgym_agents.joint.deviation import Deviator  # which builds on this package

        game = any_game_of(env)
        case = game.case
        policies = [each(game) if isinstance(each, type) else each for each in known]
        self._agent: Agent
        if case.bidding is Bidding.ORDERS:
            self._agent = Hindsight(env, known=policies)
        elif case.bidding is Bidding.PRICES and len(case.players) == 1:
            self._agent = _LonePlayer(env, policies)
        else:
            self._agent = Deviator(game_of(env), policies)

    def act(self, observation: Observation) -> Observed:
        """Return the (batch, size) best actions for the days that the environment has open."""
        return self._agent.act(observation)


class _LonePlayer(Agent):
    """The best response of the only player, whose rivals all bid by their rules."""

    def __init__(self, env: object, known: Sequence[Policy]) -> None:
        self._game = game_of(env)
        self._known = known
        self._trials = Trials(self._game)
        self._plans: dict[int, FloatArray] = {}

    def act(self, observation: Observation) -> FloatArray:
        game = self._game
        trials = self._trials
        assert game.day is not None
        if new := sorted(set(game.days.tolist()) - set(self._plans)):
            days = np.array(new)
            known = [played_plan(trials, game, policy, days) for policy in self._known]
            self._plans |= zip(new, best_days(trials, days, *known), strict=True)
        turn = trials.turn_of(game.day)
        bid = np.array([self._plans[day][turn] for day in game.days])
        return game.encode(trials.as_decision(bid)).reshape(len(bid), -1)


def best_days(trials: Trials, days: IntArray, *known: FloatArray) -> FloatArray:
    """Return the best (day, turn, period, unit, part) plan found, no worse than any `known`."""
    case = trials.case
    slots = trials.case.days.slots(days)
    if not case.periods_are_coupled:
        periods = slots.reshape(-1, 1)
        starts = [split_periods(plan) for plan in known]
        starts += plans_from_stand_ins(trials, periods)
        return join_periods(best_plans(trials, periods, *starts), slots)
    if case.battery and len(trials.units) == 1 and case.day_ahead_index in trials.simulator.turns:
        from flexgym_agents.milp import VirtualPowerPlant  # Pyomo loads only for batteries

        game = Game(case)
        known = played_plan(trials, game, VirtualPowerPlant(game), days), *known
    return best_plans(trials, slots, *known)


def played_plan(trials: Trials, game: Game, policy: Policy, days: IntArray) -> FloatArray:
    """Return a policy's bids on these days as a plan. The game's open day stays as it is."""
    bids = []
    with put_back(game):
        observation = game.start(days)
        for _ in game.simulator.turns:
            assert game.day is not None
            action, _ = policy.predict(game.seen_by(0, observation), deterministic=True)
            action = game.read(action, (len(days),), 0)
            bids.append(trials.as_bid(game.decide(game.day, action)))
            observation = game.play(action).observation
    return np.stack(bids, axis=1)
