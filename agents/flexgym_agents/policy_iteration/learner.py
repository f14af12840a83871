"""Policy iteration over menus of bids."""

import math
from functools import partial

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.envs.observations import Observation
from flexgym.errors import InputError, did_you_mean
from flexgym.model.case import Bidding, Case
from flexgym_agents.agent import misfit
from flexgym_agents.learner import Learner, StoredPolicy
from flexgym_agents.policy_iteration.menus import MenuSearch
from flexgym_agents.policy_iteration.network import fit_network
from flexgym_agents.policy_iteration.policy import MenuPolicy
from flexgym_agents.policy_iteration.rollouts import Rollouts
from flexgym_agents.rollout import Profile
from flexgym_agents.storage import Arrays, nest, unnest
from flexgym_agents.store_levels import describe_stores

_EXPLORATION = 0.25  # chance of a random bid in each market on the way to a state
# Without a penalty on features, past prices name each training day, which is learned by heart.
_PENALTY_BY_PERIOD = 0.005
_PENALTY_BY_DAY = 0.1  # whole days are fewer, and have more features
_FEWEST_EXAMPLES = 16  # episodes, where those are whole days
_STATES_OF_A_SMALL_CASE = 2000  # a market and round; few episodes can still have many positions
_TRUTHFUL_EPISODES = 25  # whose median truthful bid opens each menu


class PolicyIteration(Learner[MenuPolicy]):
    """Policy iteration for one unit or firm, over a menu of bids for each market.

    It learns the menus, and for each market a small network that chooses from its menu. Unlike
    Q-learning and TD3, it trains on the model and on the best response's bids, for training days
    only. Its policy bids from the observation alone, and neither needs PyTorch.

    The best bids lie a cent from a cliff, so an average of good bids is a bad one. Each round
    therefore treats bids as whole choices, and sweeps the markets from the last to the first:

    1. States. It plays training periods up to the market, and draws a quarter of the earlier bids
       at random from their menus. The first round draws them all from the best response's.
    2. Menu. It keeps the truthful bid and those that the network uses most, each improved for the
       states in which it is used. The best response's bids fill the rest, by what they add.
    3. Payoffs. It simulates every bid of the menu in every state, and follows its policy to the
       end of the day.
    4. Network. It fits the network's softmax to the expected payoff, so a risky bid is weighed by
       what it loses. A penalty drops the observed values that do not help.

    A firm's bid covers all its units, with their steps and volumes. One network serves all periods,
    but with a battery or reserve blocks a bid covers the whole day.

    Args:
        case: From `load_case`. The settings come from its `training.policy_iteration`.
        seed: Fixes the examples, the states and the networks.
        profile: With several players, the frozen strategies by which the others bid. It must be
            able to bid on training and validation days, as learned policies can.
        player: The name of the unit or firm that learns; by default the first.

    Raises:
        InputError: If the players are not plants that bid prices, `player` is not one of them, or
            there are several and no `profile`.
    """

    def __init__(
        self,
        case: Case,
        seed: int = 0,
        *,
        profile: Profile | None = None,
        player: str | None = None,
    ) -> None:
        super().__init__(case, seed)
        names = case.player_names
        if len(names) > 1 and profile is None:
            raise InputError(
                f"Policy iteration trains one unit or firm, and this case has {len(names)}. "
                f"Give the others' strategies as `profile`."
            )
        if player is not None and player not in names:
            raise InputError(f'The case has no player "{player}".{did_you_mean(player, names)}')
        self._settings = case.config.training.policy_iteration
        self.most_rounds = min(self._settings.sweeps, self.most_rounds)
        self.keeps_last = False
        index = 0 if player is None else names.index(player)
        self._rollouts = rollouts = Rollouts(Game(case), index, profile)
        self._stores = describe_stores(case, case.players[index].units)
        self._episodes = rollouts.episodes(case.days.splits["train"])
        self._examples = np.empty((0, len(rollouts.markets), *rollouts.bid_shape))
        self._policy = self._truthful_policy()

    @staticmethod
    def refusal(case: Case) -> str | None:
        """Return why it cannot train on a case, or None if it can."""
        return misfit(case, Bidding.PRICES) or Learner.refusal(case)

    def learn(self, steps: int, progress: float, seed: int) -> None:
        """Sweep once over the markets, from the last to the first.

        Args:
            steps: States to sample, over all markets. Each market gets at most one for each
                training episode, or 2,000 if there are fewer, so further steps change nothing.
            progress: Ignored.
            seed: Fixes all randomness of the round.
        """
        rng = np.random.default_rng(seed)
        rollouts = self._rollouts
        behaviour = partial(self._explore, rng)
        if not len(self._examples):
            count = max(self._settings.examples // self._episodes.shape[1], _FEWEST_EXAMPLES)
            slots = self._draw_episodes(min(count, len(self._episodes)), rng)
            self._examples = rollouts.good_bids(slots)
            behaviour = partial(self._imitate, rng)

        most = max(len(self._episodes), _STATES_OF_A_SMALL_CASE)
        count = min(math.ceil(steps / len(rollouts.markets)), most)
        penalty = _PENALTY_BY_PERIOD if rollouts.layout.by_period else _PENALTY_BY_DAY
        for turn, market in reversed(list(enumerate(rollouts.markets))):
            states = rollouts.visit(self._draw_episodes(count, rng), turn, behaviour)
            search = MenuSearch(rollouts, self._policy, market, self._examples[:, turn], rng)
            menu = search.menu(states, self._settings.bids)
            payoffs = rollouts.payoffs(states, menu, self._policy)
            network = fit_network(states.features, payoffs, states.weight, penalty, rng)
            self._policy = self._policy.with_market(market, menu, network)

    def policy(self) -> MenuPolicy:
        """Return the current policy, which later rounds leave as it is."""
        return self._policy

    def validate(self, policy: StoredPolicy) -> float:
        """Return the euros that the player earns with a policy on the average validation day."""
        assert isinstance(policy, MenuPolicy)
        return float(self.profit(policy, self.case.days.splits["validation"]).mean())

    def profit(self, policy: MenuPolicy | None, days: IntArray) -> FloatArray:
        """Return the (day,) euros that the player earns on some days.

        Args:
            policy: By which it bids. With None, it bids by its part of the profile.
            days: The numbers of some of the case's days.
        """
        return self._rollouts.profit(policy, days)

    def state(self) -> Arrays:
        """Return the best response's bids and the policy's arrays, for a checkpoint."""
        return {"examples": self._examples, **nest("policy", self._policy.arrays)}

    def restore(self, state: Arrays) -> None:
        """Go on from a `state` that was saved earlier."""
        self._examples = state["examples"]
        self._policy = self._policy.with_arrays(unnest("policy", state))

    def _truthful_policy(self) -> MenuPolicy:
        """Return a policy whose menus hold one bid each: the median truthful one."""
        rollouts = self._rollouts
        stride = math.ceil(len(self._episodes) / _TRUTHFUL_EPISODES)
        truthful = np.median(rollouts.truthful_bids(self._episodes[::stride]), axis=0)
        keeps_levels = rollouts.layout.by_period and self._stores.size
        policy = MenuPolicy(rollouts.layout, {"stores": self._stores} if keeps_levels else {})
        for market, bid in zip(rollouts.markets, truthful, strict=True):
            policy = policy.with_market(market, bid[None], {})
        return policy

    def _draw_episodes(self, count: int, rng: np.random.Generator) -> IntArray:
        """Draw (episode, period) training slots. None comes twice before all have come once."""
        shuffled = rng.permutation(len(self._episodes))
        drawn = np.resize(shuffled, count)
        return self._episodes[np.sort(drawn)]

    def _imitate(self, rng: np.random.Generator, market: int, features: Observation) -> FloatArray:
        """Return the bids of random examples. This is the first round's behaviour policy."""
        turn = self._rollouts.markets.index(market)
        return rng.choice(self._examples[:, turn], len(features))

    def _explore(self, rng: np.random.Generator, market: int, features: Observation) -> FloatArray:
        """Return the policy's bids, and now and then any of its menu, as ε-greedy does."""
        menu = self._policy.menu(market)
        choice = self._policy.choose(market, features)
        explores = rng.random(len(choice)) < _EXPLORATION
        random_choice = rng.integers(len(menu), size=len(choice))
        return menu[np.where(explores, random_choice, choice)]
