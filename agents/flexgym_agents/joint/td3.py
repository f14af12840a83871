"""Independent TD3: an actor and two critics for each strategic unit, all trained in one pass.

Stable-Baselines3 would train the units one after another. Here the networks of all units are
stacked, so that a layer is one batched matrix product.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from flexgym.arrays import FloatArray
from flexgym.envs.base_game import BaseGame
from flexgym.envs.observations import Observation
from flexgym.envs.opening import new_game
from flexgym.model.case import Bidding, Case
from flexgym.settings.training import Td3Settings
from flexgym_agents.learner import Learner, decayed
from flexgym_agents.policies import stretch_to_bounds
from flexgym_agents.stacked import Networks
from flexgym_agents.storage import Arrays, nest, unnest
from flexgym_agents.td3.additions import (
    EXPLORATION_SHARE,
    MAX_ACTION,
    MIN_ADVANTAGE,
    PRICE_BINS,
    REFIT_LEARNING_RATE,
    REFIT_STEPS,
    WARM_UP_SHARE,
    bin_centres,
    encode_prices,
    observation_noise,
    safe_std,
    scaled_awards,
    scaled_rewards,
)
from flexgym_agents.torch_state import one_thread, optimiser_state, restore_optimisers, tensors
from flexgym_agents.training_game import TrainingGame

_DAYS_AT_ONCE = 256
# One unit's exploration changes the others' game, so it must end early enough for them to settle.
_NOISE_DECAY_SHARE = 0.55  # by which the noise has fallen to its end, and none is wide any more
_WIDE_NOISE_SHARE = 0.2  # of the actions, at the start

_TAU = 0.05
_POLICY_DELAY = 2
_REFIT_STATES = 64
_REFIT_CANDIDATES = 24


class IndependentTd3(Learner[Networks]):
    """TD3 for several players: each unit learns from its own observations and profit.

    Pass it to `train`, which keeps the last policies. It needs the extra "train". It normalises and
    explores as `Td3` does, but for three differences, all because the rivals learn too:

    - It replays only the last `training.td3.recent_rounds` rounds, since older rivals are gone.
    - Rewards count from the mean of their round. When all bids drift up together, a critic would
      otherwise credit the higher profit to its own bid.
    - Exploration ends after 55 % of the rounds. One unit's exploration raises the others' best
      bids, and they need time to come back.

    Args:
        case: From `load_case`. Hyperparameters come from its `training.td3`.
        seed: Fixes the weights, the exploration and the days drawn.
        game: A game to train in, in place of a new one on the training days.

    Raises:
        InputError: If no learner can bid in this case, as under central commitment.
    """

    def __init__(self, case: Case, seed: int = 0, *, game: BaseGame | None = None) -> None:
        super().__init__(case, seed)
        self.keeps_last = True
        game = game or new_game(case)
        training = TrainingGame(game, by_period=not case.has_daily_bids, by_unit=True)
        self._training = training
        self._settings = case.config.training.td3
        view = training.view.views[0]
        features, gains = training.sample_at_random(seed)
        self._mean = features.mean(axis=1, dtype=float)
        self._std = safe_std(features.std(axis=1, dtype=float))
        self._reward_scale = np.maximum(gains.max(axis=1), training.highest_truthful_profit).clip(1)
        self._observation_noise = observation_noise(view)
        if len(game.split_days) <= 1:  # there is no other day to generalise to
            self._observation_noise[:] = 0
        periods = view.periods // view.episodes
        state = view.feature_size + periods * (game.steps - 1)
        # Surplus is smooth in a slope, so its critic needs no price encoding.
        prices = 0 if case.bidding is Bidding.SLOPES else view.prices
        sizes = Sizes(view.feature_size, state, prices, view.action_size)
        self._updates = Td3Updates(len(case.strategic), sizes, self._settings, seed)
        self._replay_buffer = ReplayBuffer(len(case.strategic), game.steps, state, view.action_size)
        self._max_episodes = math.ceil(self._settings.buffer_size / game.steps)

    def learn(self, steps: int, progress: float, seed: int) -> None:
        """Train for one round of `steps` environment steps, as `Learner.learn` describes."""
        settings = self._settings
        training = self._training
        rng = np.random.default_rng(seed)
        noise = decayed(settings.noise, min(progress / _NOISE_DECAY_SHARE, 1))
        rate = settings.learning_rate
        self._updates.set_learning_rate(decayed((rate, rate / 10), progress))
        with one_thread():
            batches = training.batches(steps, _DAYS_AT_ONCE)
            played = [self._play(days, rng, noise, progress) for days in batches]
            states, actions, rewards = map(np.hstack, zip(*played, strict=True))
            # Without this baseline, bids drift up together, and the units seem to collude.
            rewards -= rewards.mean(axis=1, keepdims=True)
            capacity = min(states.shape[1] * settings.recent_rounds, self._max_episodes)
            self._replay_buffer.add(states, actions, rewards, capacity)
            for _ in range(math.ceil(steps / settings.steps_per_update)):
                batch = self._replay_buffer.sample(settings.batch_size, rng)
                self._updates.step(batch, noise, rng, updates_actors=progress >= WARM_UP_SHARE)
            if WARM_UP_SHARE <= progress < EXPLORATION_SHARE:
                self._updates.refit_actors(self._replay_buffer, rng)

    def policy(self) -> Networks:
        """Return a frozen copy of the current policy, without exploration."""
        arrays = {"mean": self._mean, "spread": self._std}
        for index, (weight, bias) in enumerate(self._updates.agents.actor.layers):
            arrays[f"weight{index}"] = weight.detach().numpy().swapaxes(1, 2).copy()
            arrays[f"bias{index}"] = bias.detach().numpy()[:, 0].copy()
        return Networks(self.case.strategic_names, self._training.view, arrays)

    def state(self) -> Arrays:
        """Return all that a checkpoint must hold for `restore`."""
        return nest("networks", self._updates.state()) | nest("replay", self._replay_buffer.state())

    def restore(self, state: Arrays) -> None:
        """Go on from a `state` that was saved earlier."""
        self._updates.restore(unnest("networks", state))
        self._replay_buffer.restore(unnest("replay", state))

    def _play(
        self, days: int, rng: np.random.Generator, noise: float, progress: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Play days with exploration, for (player, episode, turn, …) states, actions, rewards."""
        observed = []
        actions = []

        def choose(features: Observation) -> FloatArray:
            scaled = (features - self._mean[:, None]) / self._std[:, None]
            observed.append(scaled + self._observation_noise * rng.standard_normal(scaled.shape))
            with torch.no_grad():
                action = self._updates.agents.act(torch.tensor(observed[-1]).float()).numpy()
            wide_share = _WIDE_NOISE_SHARE * (1 - progress / _NOISE_DECAY_SHARE)
            is_wide = rng.random((*action.shape[:2], 1)) < wide_share
            deviation = np.where(is_wide, 1, noise)
            action = np.clip(action + deviation * rng.standard_normal(action.shape), -1, 1)
            if progress < WARM_UP_SHARE:
                action = rng.uniform(-1, 1, action.shape)
            actions.append(action)
            return stretch_to_bounds(action)

        steps = self._training.play(days, rng, choose)
        # The critics also see the unit's awards so far: the observation lacks downward reserve.
        awards = scaled_awards(np.stack([step.award for step in steps], axis=2))
        is_earlier = np.tri(len(steps), len(steps) - 1, -1)  # (turn, turn of the award)
        so_far = awards[:, :, None, :-1] * is_earlier[..., None]
        states = np.stack(observed, axis=2)
        states = np.concatenate([states, so_far.reshape(*states.shape[:3], -1)], axis=3)
        gains = np.stack([step.gain for step in steps], axis=2)
        rewards = scaled_rewards(gains, self._reward_scale[:, None, None])
        return states, np.stack(actions, axis=2), rewards


class Sizes(NamedTuple):
    """The numbers of inputs and outputs of one unit's networks."""

    features: int  # that the actor sees
    state: int  # that the critics see: the features, then the awards so far
    prices: int  # at the start of an action
    action: int


class Batch(NamedTuple):
    """Transitions from the replay buffer. Each field is (player, transition, size)."""

    state: Tensor
    action: Tensor
    reward: Tensor
    next_state: Tensor  # of each of the first transitions; the others end a day


class ReplayBuffer:
    """The recent episodes of all units, as (player, episode, turn, state + action + reward)."""

    def __init__(self, players: int, turns: int, state: int, action: int) -> None:
        self._parts = [state, action, 1]
        self._episodes = np.empty((players, 0, turns, sum(self._parts)), dtype=np.float32)

    def add(
        self, states: FloatArray, actions: FloatArray, rewards: FloatArray, capacity: int
    ) -> None:
        """Add (player, episode, turn, …) arrays. Only the newest `capacity` episodes stay."""
        new = np.concatenate([states, actions, rewards[..., None]], axis=3, dtype=np.float32)
        self._episodes = np.hstack([self._episodes, new])[:, -capacity:].copy()

    def sample(self, size: int, rng: np.random.Generator) -> Batch:
        """Draw the same transitions for all players, each of whom has its own part in them."""
        players, episodes, turns, width = self._episodes.shape
        turn = np.sort(rng.integers(turns, size=size))
        place = rng.integers(episodes, size=size) * turns + turn
        flat = self._episodes.reshape(players, -1, width)
        non_terminal = place[turn < turns - 1]
        state_size = self._parts[0]
        next_state = flat.take(non_terminal + 1, axis=1)[..., :state_size]
        state, action, reward = torch.from_numpy(flat.take(place, axis=1)).split(self._parts, dim=2)
        return Batch(state, action, reward, torch.from_numpy(next_state))

    def state(self) -> Arrays:
        """Return the episodes, for a checkpoint."""
        return {"episodes": self._episodes}

    def restore(self, state: Arrays) -> None:
        """Take the episodes from a checkpoint."""
        self._episodes = state["episodes"]


class Td3Updates:
    """TD3's gradient steps on the networks of all units, with their targets and optimisers.

    Losses are summed over the units, so no unit's data moves another's weights.
    """

    def __init__(self, players: int, sizes: Sizes, settings: Td3Settings, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.agents = agents = ActorCritics(players, sizes, settings.layers, rng)
        self._targets = deepcopy(agents).requires_grad_(False)
        self._actors = list(agents.actor.parameters())
        self._critics = [*agents.first.parameters(), *agents.second.parameters()]
        self._optimisers = {
            "actors": torch.optim.Adam(self._actors, fused=True),
            "critics": torch.optim.Adam(self._critics, fused=True),
        }
        self._count = 0

    def set_learning_rate(self, rate: float) -> None:
        """Set the learning rate of the actors and the critics."""
        for optimiser in self._optimisers.values():
            optimiser.param_groups[0]["lr"] = rate

    def step(
        self, batch: Batch, noise: float, rng: np.random.Generator, updates_actors: bool
    ) -> None:
        """Update the critics, and at every other call the actors and the target networks."""
        agents = self.agents
        target_q = batch.reward.clone()
        non_terminal = batch.next_state.shape[1]  # sorted first in the batch
        if non_terminal:
            next_action = self._targets.act(batch.next_state)
            smoothing_noise = rng.normal(0, noise / 2, next_action.shape).clip(-noise, noise)
            next_action = (next_action + torch.tensor(smoothing_noise).float()).clamp(-1, 1)
            next_q = torch.minimum(*self._targets.q_values(batch.next_state, next_action))
            target_q[:, :non_terminal] += next_q  # a euro counts the same in every market of a day
        q1, q2 = agents.q_values(batch.state, batch.action)
        _gradient_step(self._optimisers["critics"], (q1 - target_q) ** 2 + (q2 - target_q) ** 2)
        self._count += 1
        if self._count % _POLICY_DELAY:
            return
        if updates_actors:
            inputs = agents.first.inputs(batch.state, agents.act(batch.state))
            _gradient_step(self._optimisers["actors"], -agents.first(inputs))
        with torch.no_grad():
            for target, own in zip(self._targets.parameters(), agents.parameters(), strict=True):
                target.lerp_(own, _TAU)

    def refit_actors(self, replay_buffer: ReplayBuffer, rng: np.random.Generator) -> None:
        """Fit each actor to its critics' best of many random actions, to escape flat regions."""
        agents = self.agents
        state = replay_buffer.sample(_REFIT_STATES, rng).state
        with torch.no_grad():
            actor_action = agents.act(state)[:, :, None]
            shape = len(state), _REFIT_STATES, _REFIT_CANDIDATES, actor_action.shape[3]
            random_actions = torch.tensor(rng.uniform(-1.2, 1.2, shape)).float()
            bids = torch.cat([actor_action, random_actions], dim=2).clamp(-MAX_ACTION, MAX_ACTION)
            values = [torch.minimum(*agents.q_values(state, bid)) for bid in bids.unbind(2)]
            values[0] += MIN_ADVANTAGE
            best = torch.stack(values, dim=2).argmax(dim=2, keepdim=True)
            target = bids.take_along_dim(best, dim=2)[:, :, 0].atanh()
        optimiser = torch.optim.Adam(self._actors, lr=REFIT_LEARNING_RATE, fused=True)
        for _ in range(REFIT_STEPS):
            loss = torch.nn.functional.smooth_l1_loss(
                agents.before_tanh(state), target, reduction="none", beta=0.1
            )
            _gradient_step(optimiser, loss)

    def state(self) -> Arrays:
        """Return the weights and the optimisers' moments, for a checkpoint."""
        state = nest("agents", self.agents.state_dict())
        state |= nest("targets", self._targets.state_dict())
        state |= optimiser_state(self._optimisers)
        return {"count": np.array(self._count)} | {key: a.copy() for key, a in state.items()}

    def restore(self, state: Arrays) -> None:
        """Take the weights and the optimisers' moments from a checkpoint."""
        self.agents.load_state_dict(tensors("agents", state))
        self._targets.load_state_dict(tensors("targets", state))
        restore_optimisers(self._optimisers, state)
        self._count = int(state["count"])


def _gradient_step(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    """Take one step down a (player, transition, …) loss."""
    optimiser.zero_grad()
    loss.mean(dim=(1, 2)).sum().backward(inputs=optimiser.param_groups[0]["params"])
    optimiser.step()


class ActorCritics(torch.nn.Module):
    """An actor and two critics for each unit. The actor sees the first `features` of a state."""

    def __init__(
        self,
        count: int,
        sizes: Sizes,
        layers: Sequence[int],
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self._features, state, prices, action = sizes
        self.actor = StackedMlp(count, [self._features, *layers, action], rng)
        self.first = StackedCritics(count, state + action, prices, layers, rng)
        self.second = StackedCritics(count, state + action, prices, layers, rng)

    def before_tanh(self, state: Tensor) -> Tensor:
        """Return the actors' outputs before they are squashed into [−1, 1]."""
        return self.actor(state[..., : self._features])

    def act(self, state: Tensor) -> Tensor:
        """Return the (player, batch, action) actions."""
        return self.before_tanh(state).tanh()

    def q_values(self, state: Tensor, action: Tensor) -> tuple[Tensor, Tensor]:
        """Return both critics' (player, batch, 1) Q-values."""
        inputs = self.first.inputs(state, action)
        return self.first(inputs), self.second(inputs)


class StackedMlp(torch.nn.Module):
    """Independent networks with ReLU. Inputs and outputs are (network, batch, size)."""

    def __init__(self, count: int, sizes: Sequence[int], rng: np.random.Generator) -> None:
        super().__init__()

        def initial(inputs: int, *shape: int) -> Tensor:
            values = rng.uniform(-1, 1, (count, *shape)) / np.sqrt(inputs)
            return torch.tensor(values, dtype=torch.float32)

        layers = list(pairwise(sizes))
        self.weights = torch.nn.ParameterList([initial(a, a, b) for a, b in layers])
        self.biases = torch.nn.ParameterList([initial(a, 1, b) for a, b in layers])
        self.layers = list(zip(self.weights, self.biases, strict=True))

    def forward(self, values: Tensor) -> Tensor:
        """Apply each network to its own batch."""
        for index, (weight, bias) in enumerate(self.layers):
            if index:
                values = values.relu_()
            values = torch.baddbmm(bias, values, weight)
        return values


class StackedCritics(StackedMlp):
    """One critic for each unit, which also gets a piecewise linear encoding of each price."""

    def __init__(
        self,
        count: int,
        inputs: int,
        prices: int,
        layers: Sequence[int],
        rng: np.random.Generator,
    ) -> None:
        super().__init__(count, [inputs + prices * PRICE_BINS, *layers, 1], rng)
        self._prices = prices
        self._bin_centres = bin_centres()

    def inputs(self, state: Tensor, action: Tensor) -> Tensor:
        """Join the state, the action and the encoded prices."""
        encoded = encode_prices(action[..., : self._prices], self._bin_centres)
        return torch.cat([state, action, encoded], dim=2)
