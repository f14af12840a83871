"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Iterable, Mapping, Sequence
from time import monotonic

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from flexgym.arrays import FloatArray
from flexgym.errors import InputError

Info = Mapping[str, "Iterable[object] | Info"]  # by key, a value for each member


class SB3VecEnv(VecEnv):
    """A FlexGym vector environment as a Stable-Baselines3 `VecEnv`.

    It needs the extra "train". New days start as soon as the old ones end. At a day's end, each
    member's `info["episode"]` holds its profit `r`, its steps `l` and the seconds `t` since the
    start, as under `VecMonitor`. So algorithms log `rollout/ep_rew_mean`. Rewards are euros, so
    scale them, for example with `VecNormalize`.

    Args:
        env: What `gymnasium.make_vec` returns, with the default `autoreset_mode`.

    Raises:
        InputError: If `env` is no vector environment, or resets in the same step.
    """

    def __init__(self, env: VectorEnv[NDArray[np.float32], FloatArray, FloatArray]) -> None:
        if not hasattr(env, "num_envs"):
            raise InputError("SB3VecEnv wraps a vector environment: use gymnasium.make_vec.")
        if env.metadata["autoreset_mode"].name == "SAME_STEP":
            raise InputError("SB3VecEnv resets by itself: leave autoreset_mode at its default.")
        self.env = env
        self._start = monotonic()
        self._returns = np.zeros(env.num_envs)
        self._length = 0
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> NDArray[np.float32]:
        """Start new days, and return their (member, size) observations."""
        seeds = None if self._seeds[0] is None else self._seeds
        options = None
        if all("day" in member for member in self._options):
            options = {"day": [member["day"] for member in self._options]}
        # Gymnasium takes a seed for each member, though its base class does not say so.
        observation, _ = self.env.reset(seed=seeds, options=options)  # type: ignore[arg-type]
        self._returns[:] = 0
        self._length = 0
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: FloatArray) -> None:
        """Keep the (member, size) actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Clear the next market, and return the observations, rewards, dones and infos."""
        observation, reward, ended, _, info = self.env.step(self._actions)
        infos = _by_member(info)
        self._returns += reward
        self._length += 1
        if ended[0]:
            seconds = round(monotonic() - self._start, 6)
            for member, last, total in zip(infos, observation, self._returns, strict=True):
                member |= {"terminal_observation": last, "TimeLimit.truncated": False}
                member.setdefault("episode", {"r": float(total), "l": self._length, "t": seconds})
            observation, _ = self.env.reset()
            self._returns[:] = 0
            self._length = 0
        return observation, reward.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[NDArray[np.uint8]]:
        """Return a picture of each member's day."""
        return self.env.render()  # type: ignore[return-value]  # only asked for rgb_array

    def close(self) -> None:
        """Close the wrapped environment."""
        self.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        """Return an attribute of the wrapped environment, once for each member in `indices`."""
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the wrapped environment, which all members share."""
        setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        """Call a method of the wrapped environment once, and return its result for each member."""
        result = getattr(self.env, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Return False for each member, since no member has wrappers of its own."""
        return [False for _ in self._get_indices(indices)]


def _by_member(info: Info) -> list[dict[str, object]]:
    """Convert Gymnasium's arrays by key, nested ones too, to a dictionary for each member."""
    columns = {
        name: _by_member(values) if isinstance(values, dict) else values
        for name, values in info.items()
        if not name.startswith("_")
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
