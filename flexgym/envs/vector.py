"""The native vector environment: all members clear in one batch."""

from collections.abc import Mapping, Sequence

import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from flexgym.arrays import BoolArray, FloatArray
from flexgym.cases.loading import Overrides
from flexgym.envs.base_game import Info, Observed, Policy
from flexgym.envs.opening import ConfigSource, open_game
from flexgym.envs.rendering import METADATA, check_render_mode, render_game
from flexgym.errors import InputError
from flexgym.io.limits import check_batch
from flexgym.model.timeline import Split

_DRAWS = 256  # days that each member draws at a time


class MarketNames(np.ndarray):
    """Each member's market. A tensor cannot hold names, so it gets the number of the day's step."""

    step = 0

    def __dlpack__(self, **options: object) -> object:  # type: ignore[override]
        numbers = np.full(self.shape, self.step) if self.dtype == object else np.asarray(self)
        return numbers.__dlpack__(**options)  # type: ignore[arg-type]


class VectorMarketEnv(VectorEnv[Observed, Observed, Observed]):
    """`num_envs` copies of `MarketEnv`, whose markets clear in one batch.

    Their days have equally many steps, so all episodes end together. The arguments are those of
    `MarketEnv`, and Gymnasium's `num_envs` and `autoreset_mode`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        config: ConfigSource = None,
        *,
        overrides: Overrides | None = None,
        variant: str | None = None,
        split: Split = "train",
        backend: str = "highs",
        rival_policies: Mapping[str, Policy] | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        check_batch(num_envs)
        self.num_envs = num_envs
        self.render_mode = check_render_mode(render_mode)
        self._autoreset = AutoresetMode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self._autoreset}
        self.game = open_game(
            config, overrides, variant, split, backend, rival_policies, is_vector=True
        )
        self.single_action_space = self.game.action_space(0)
        self.single_observation_space = self.game.observation_space(0)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._generators: list[np.random.Generator] = []
        self._draws = np.empty((num_envs, _DRAWS))
        self._drawn = _DRAWS
        self._ended = False
        self._step = 0

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, object] | None = None,
    ) -> tuple[Observed, Info]:
        """Start new days. Member `i` plays as a single environment does with `seed + i`."""
        if options and not np.asarray(options.get("reset_mask", True)).all():
            raise InputError("All members end their days together, and are reset together.")
        days = self.game.chosen_days(options, self.num_envs)
        if seed is not None or not self._generators:
            self._seed(seed)
        if days is None:
            return self._next_days(), {}
        self._ended = False
        self._step = 0
        return self.game.seen_by(0, self.game.start(days)), {}

    def step(self, actions: object) -> tuple[Observed, FloatArray, BoolArray, BoolArray, Info]:
        """Clear the next market of all members. The results are those of `MarketEnv`, batched."""
        count = self.num_envs
        truncated = np.zeros(count, dtype=bool)
        if self._ended and self._autoreset is AutoresetMode.NEXT_STEP:
            return self._next_days(), np.zeros(count), truncated.copy(), truncated, {}
        turn = self.game.play(self.game.read(actions, (count,), 0))
        observation = self.game.seen_by(0, turn.observation)
        self._ended = turn.is_last
        profit = turn.profit[..., 0]
        reward = np.einsum("dp->d", profit)
        info: Info = {**self.game.details_for(0, turn)}
        market = np.full(count, turn.market, dtype=object).view(MarketNames)
        market.step = self._step
        self._step += 1
        info |= {"profit": reward.copy(), "profit_by_period": profit, "market": market}
        info = self._for_all(info)
        if turn.is_last and self._autoreset is AutoresetMode.SAME_STEP:
            info = self._for_all({"final_obs": observation, "final_info": info})
            observation = self._next_days()
        return observation, reward, np.full(count, turn.is_last), truncated, info

    def render(self) -> tuple[NDArray[np.uint8], ...] | None:
        """Return a picture for each member, if `render_mode` is set."""
        if not self.render_mode:
            return None
        return tuple(render_game(self.game, member) for member in range(self.num_envs))

    def _for_all(self, info: Info) -> Info:
        """Add Gymnasium's masks, which say that every member has every key."""
        masks = np.ones((len(info), self.num_envs), dtype=bool)
        return info | {f"_{name}": mask for name, mask in zip(info, masks, strict=True)}

    def _seed(self, seed: int | Sequence[int | None] | None) -> None:
        seeds: Sequence[int | None] = [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        elif seed is not None:
            seeds = seed
        if len(seeds) != self.num_envs:
            raise InputError(f"Expected one seed or {self.num_envs}, not {len(seeds)}.")
        self._generators = [np_random(each)[0] for each in seeds]
        self._drawn = _DRAWS

    def _next_days(self) -> Observed:
        if self._drawn == _DRAWS:
            for generator, row in zip(self._generators, self._draws, strict=True):
                generator.random(out=row)
            self._drawn = 0
        days = self.game.days_for(self._draws[:, self._drawn])
        self._drawn += 1
        self._ended = False
        self._step = 0
        return self.game.seen_by(0, self.game.start(days))
