"""TD3 for one player, built on Stable-Baselines3's, and how it explores."""

import math
import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from stable_baselines3 import TD3
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import ActionNoise, NormalActionNoise, VectorizedActionNoise
from torch.optim import Optimizer

from flexgym.arrays import FloatArray
from flexgym.model.case import Bidding, Case
from flexgym_agents.agent import require
from flexgym_agents.joint.td3 import IndependentTd3
from flexgym_agents.learner import Learner, decayed
from flexgym_agents.neighbours import neighbour_offsets
from flexgym_agents.policies import NetworkPolicy, TraderPolicy
from flexgym_agents.storage import Arrays, nest, unnest
from flexgym_agents.td3.additions import (
    EXPLORATION_SHARE,
    MAX_ACTION,
    MIN_ADVANTAGE,
    REFIT_LEARNING_RATE,
    REFIT_STEPS,
    WARM_UP_SHARE,
)
from flexgym_agents.td3.environments import AuctionEnv, NormalisedEnv, SlopeEnv, TraderEnv
from flexgym_agents.td3.networks import (
    NeighbourSearchPolicy,
    NeighbourSearchTarget,
    PriceEncodingPolicy,
    layer_arrays,
)
from flexgym_agents.torch_state import one_thread, optimiser_state, restore_optimisers, tensors
from flexgym_agents.views import View

_UPDATES_PER_REFIT = 20
_EPISODES_AT_ONCE = 480
_TARGET_NOISE_WITH_SEARCH = 0.2  # share of the usual, which would push bids over the cliff
_BUFFER_FIELDS = "observations", "next_observations", "actions", "rewards", "dones"

_WIDE_NOISE_SHARE = 0.1  # of the actions, whose noise has a standard deviation of 1
_REFIT_STATES = 256
_REFIT_CANDIDATES = 48
_REFIT_NEIGHBOURS = 24
_ACTOR_RATE_WITH_SEARCH = 0.05  # share of the learning rate


class Td3(Learner[NetworkPolicy]):
    """TD3 (Fujimoto et al., 2018), an actor-critic learner for continuous actions.

    Pass it to `train`. It needs the extra "train". Without `strategic.battery` or reserve blocks,
    each period is an episode, and one policy serves them all. For several players, or for traders
    in local markets, the class returns an `IndependentTd3`; for the order book, a `Td3Trader`.

    It is Stable-Baselines3's TD3 without discounting, and with these additions:

    - The critics get a fine encoding of the price, because profit drops off a cliff at a rival's
      bid. With `training.td3.neighbours`, they also choose among the bids around the actor's.
    - For the first 70 % of the rounds, a tenth of the actions get wide noise, and the actor is
      refitted to the critics' best of 48 random actions. Where actions are markups, three in ten go
      near the nodal price that the unit expects.
    - Rewards are gains over truthful bidding, with large losses clipped.

    Args:
        case: From `load_case`. Hyperparameters come from its `training.td3`.
        seed: Fixes the weights, the exploration and the days drawn.

    Raises:
        InputError: If no learner can bid in this case, as under central commitment.
    """

    _exploration_share = EXPLORATION_SHARE

    def __new__(cls, case: Case, seed: int = 0) -> "Td3 | IndependentTd3":  # type: ignore[misc]
        """Choose the class that suits the case's players and bids."""
        if cls is Td3 and (len(case.players) > 1 or case.bidding is Bidding.NEEDS):
            return IndependentTd3(case, seed)
        if cls is Td3 and case.bidding is Bidding.ORDERS:
            return super().__new__(Td3Trader)
        return super().__new__(cls)

    def __init__(self, case: Case, seed: int = 0) -> None:
        super().__init__(case, seed)
        self._settings = settings = case.config.training.td3
        self._progress = 0.0
        can_search = case.has_lone_bidder and not case.has_daily_bids
        self._searches_neighbours = can_search and settings.neighbours > 0
        gradient_steps = 1
        if self._searches_neighbours:  # The search costs less for many episodes at once.
            episodes = settings.steps_per_update * case.days.periods * len(case.strategic)
            gradient_steps = max(_EPISODES_AT_ONCE // episodes, 1)
        self._env = self._make_env(settings.steps_per_update * gradient_steps)
        view = self._env.view
        sizes: dict[str, object] = {"prices": view.prices, "features": view.feature_size}
        if self._searches_neighbours:
            sizes = {"view": view, "offsets": neighbour_offsets(view, settings.neighbours)}
        networks: dict[str, object] = {
            "net_arch": settings.layers,
            "optimizer_kwargs": {"fused": True},
        }
        rates = settings.learning_rate, settings.learning_rate / 10
        with _own_randomness(seed):
            self._model = GuidedTd3(
                NeighbourSearchPolicy if self._searches_neighbours else PriceEncodingPolicy,
                self._env,
                learning_rate=lambda _: decayed(rates, self._progress),
                buffer_size=settings.buffer_size,
                batch_size=settings.batch_size,
                gamma=1,  # a euro counts the same in every market of a day
                tau=0.05,
                gradient_steps=gradient_steps,
                policy_kwargs=networks | sizes,
                device="cpu",
            )
        self._model.set_logger(Logger(None, []))
        if isinstance(self._model.policy, NeighbourSearchPolicy):
            self._model.actor_target = NeighbourSearchTarget(self._model.policy)  # type: ignore[assignment]

    def learn(self, steps: int, progress: float, seed: int) -> None:
        """Train for one round of `steps` environment steps, as `Learner.learn` describes."""
        model = self._model
        view = self._env.view
        self._progress = progress
        noise = decayed(self._settings.noise, progress)
        is_exploring = progress < self._exploration_share
        if self._searches_neighbours:
            # A round starts new days, which must reach their last market.
            steps = max(steps, self._env.env.num_envs * self._env.env.game.steps)
        transitions = steps * view.units * view.episodes
        model.action_noise = ExplorationNoise(
            noise, is_exploring, view, self._env.env.num_envs, seed
        )
        model.guide = self._env.guide if is_exploring else None
        model.target_policy_noise = noise / 2
        model.target_noise_clip = noise
        if self._searches_neighbours:
            model.target_policy_noise *= _TARGET_NOISE_WITH_SEARCH
        is_warming_up = progress < WARM_UP_SHARE
        model.learning_starts = model.num_timesteps + transitions if is_warming_up else 0
        with _own_randomness(seed):
            self._env.seed(seed)
            model.action_space.seed(seed)
            model.set_env(self._env)  # starts new days
            # Rounds of whole days are few and long, so the actor is refitted within them too.
            updates = steps // self._settings.steps_per_update
            pieces = max(updates // _UPDATES_PER_REFIT, 1) if view.shared else 1
            for _ in range(pieces):
                model.learn(transitions // pieces, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
                if (is_exploring or self._searches_neighbours) and not model.learning_starts:
                    refit_actor(model)

    def policy(self) -> NetworkPolicy:
        """Return a frozen copy of the current policy, without exploration."""
        arrays = {"mean": self._env.mean, "spread": self._env.std}
        arrays |= layer_arrays(self._model.actor.mu)
        if isinstance(self._model.policy, NeighbourSearchPolicy):
            arrays |= self._model.policy.critic_arrays()
        return NetworkPolicy(self._env.view, arrays)

    def state(self) -> Arrays:
        """Return all that a checkpoint must hold for `restore`."""
        model = self._model
        buffer = self._buffer
        state = nest("networks", model.policy.state_dict())
        transitions = {name: getattr(buffer, name)[: buffer.size()] for name in _BUFFER_FIELDS}
        state |= nest("buffer", transitions)
        state |= optimiser_state(self._optimisers)
        counters = model.num_timesteps, model._n_updates, buffer.pos, buffer.full
        return state | {"counters": np.array(counters)}

    def restore(self, state: Arrays) -> None:
        """Go on from a `state` that was saved earlier."""
        model = self._model
        buffer = self._buffer
        model.policy.load_state_dict(tensors("networks", state))
        for name, array in unnest("buffer", state).items():
            getattr(buffer, name)[: len(array)] = array
        restore_optimisers(self._optimisers, state)
        model.num_timesteps, model._n_updates, buffer.pos, full = state["counters"].tolist()
        buffer.full = bool(full)

    def _make_env(self, days_at_once: int) -> NormalisedEnv:
        if self.case.bidding is Bidding.SLOPES:
            return SlopeEnv(self.case, days_at_once, self.seed)
        return AuctionEnv(self.case, days_at_once, self.seed, self._searches_neighbours)

    @property
    def _buffer(self) -> ReplayBuffer:
        assert self._model.replay_buffer is not None
        return self._model.replay_buffer

    @property
    def _optimisers(self) -> dict[str, torch.optim.Optimizer]:
        return {"actor": self._model.actor.optimizer, "critic": self._model.critic.optimizer}


class Td3Trader(Td3):
    """`Td3` for the trader in the order book. One small policy trades in all periods.

    The policy chooses its price as a margin on the day-ahead price, and its volume as a departure
    from the surplus that it expects.

    Args:
        case: From `load_case`, with `strategic.trader`.
        seed: Fixes the weights, the exploration and the days drawn.

    Raises:
        InputError: If the case has no such trader.
    """

    _exploration_share = 0.5  # later refits only follow the critic's noise

    def __init__(self, case: Case, seed: int = 0) -> None:
        require(case, Bidding.ORDERS)
        super().__init__(case, seed)
        self.most_rounds = 25  # validation plays every arrival of every validation day
        self.keeps_last = True  # on a few weeks, luck outweighs the gap between two late policies

    def learn(self, steps: int, progress: float, seed: int) -> None:
        """Train for one round. `steps` is rounded up to whole days, as a round starts new ones."""
        in_a_batch = self._env.env.num_envs * self._env.env.game.steps
        super().learn(math.ceil(steps / in_a_batch) * in_a_batch, progress, seed)

    def policy(self) -> TraderPolicy:
        """Return a frozen copy of the current policy, without exploration."""
        return TraderPolicy(self._env.view, super().policy().arrays)

    def _make_env(self, days_at_once: int) -> TraderEnv:
        return TraderEnv(self.case, days_at_once, self.seed)


class GuidedTd3(TD3):
    """TD3 that follows a guide's bids in some of its episodes.

    Inc-dec loses money in one market and earns it back in the next, so random bids seldom find it.
    """

    guide: Callable[[], FloatArray] | None = None  # gives (episode, action); NaN where it has none

    def _update_learning_rate(self, optimizers: list[Optimizer] | Optimizer) -> None:
        """Slow the actor under neighbour search: the gradient of a price embedding is rough."""
        super()._update_learning_rate(optimizers)
        if isinstance(self.policy, NeighbourSearchPolicy):
            self.actor.optimizer.param_groups[0]["lr"] *= _ACTOR_RATE_WITH_SEARCH

    def _sample_action(
        self, learning_starts: int, action_noise: ActionNoise | None = None, n_envs: int = 1
    ) -> tuple[FloatArray, FloatArray]:
        action, _ = super()._sample_action(learning_starts, action_noise, n_envs)
        if self.guide is not None:
            guided = self.guide()
            action = np.where(np.isnan(guided), action, guided).astype(action.dtype)
        return action, action  # which is in the buffer's range already


class ExplorationNoise(VectorizedActionNoise):
    """Gaussian noise that is wide for a few actions, for all members in one draw.

    The units of a firm get the same noise, or each would be credited with the others' luck.
    """

    def __init__(self, deviation: float, has_wide: bool, view: View, days: int, seed: int) -> None:
        super().__init__(NormalActionNoise(np.zeros(1), np.ones(1)), 1)
        self._deviation = deviation
        self._view = view
        self._wide_share = _WIDE_NOISE_SHARE if has_wide else 0.0
        self._shape = days * view.episodes, view.action_size
        self._rng = np.random.default_rng(seed)

    def __call__(self) -> FloatArray:
        """Draw the (episode, action) noise of one step."""
        rng = self._rng
        shape = self._shape
        is_wide = rng.random((shape[0], 1)) < self._wide_share
        noise = rng.standard_normal(shape) * np.where(is_wide, 1, self._deviation)
        return self._view.for_each_unit(noise)

    def reset(self, indices: Iterable[int] | None = None) -> None:
        """Do nothing: the noise has no memory."""


def refit_actor(model: TD3) -> None:
    """Fit the actor to the critics' best of many random actions, in a sample of states."""
    assert model.replay_buffer is not None
    states = model.replay_buffer.sample(_REFIT_STATES).observations
    before_tanh = torch.nn.Sequential(model.actor.features_extractor, model.actor.mu[:-1])
    with torch.no_grad():
        actor_action = model.actor(states).clamp(-MAX_ACTION, MAX_ACTION)
        uniform = torch.rand(_REFIT_STATES, _REFIT_CANDIDATES, actor_action.shape[1])
        # Drawn from ±1.2, so that some are clamped to an end of the range.
        random_actions = (uniform * 2.4 - 1.2).clamp(-MAX_ACTION, MAX_ACTION)
        bids = torch.cat([actor_action[:, None], random_actions], dim=1)
        state_of_bid = states.repeat_interleave(_REFIT_CANDIDATES + 1, dim=0)
        q_values = model.critic(state_of_bid, bids.flatten(0, 1))
        q_value = torch.minimum(*q_values).reshape(_REFIT_STATES, -1)
        q_value[:, 0] += MIN_ADVANTAGE
        best = bids[torch.arange(_REFIT_STATES), q_value.argmax(dim=1)]
        if isinstance(model.policy, NeighbourSearchPolicy):
            best = model.policy.best_neighbour(states, best, _REFIT_NEIGHBOURS)
        target = best.clamp(-MAX_ACTION, MAX_ACTION).atanh()
    optimiser = torch.optim.Adam(model.actor.parameters(), lr=REFIT_LEARNING_RATE, fused=True)
    for _ in range(REFIT_STEPS):
        optimiser.zero_grad()
        loss = torch.nn.functional.smooth_l1_loss(before_tanh(states), target, beta=0.1)
        loss.backward()
        optimiser.step()


@contextmanager
def _own_randomness(seed: int) -> Iterator[None]:
    """Seed the global random generators, which Stable-Baselines3 uses, and restore them after."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    with torch.random.fork_rng(devices=[]), one_thread():
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        torch.manual_seed(seed)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
