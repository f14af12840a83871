"""The Gymnasium environment."""

from collections.abc import Mapping

import gymnasium
import numpy as np
from numpy.typing import NDArray

from flexgym.cases.loading import Overrides
from flexgym.envs.base_game import BaseGame, Info, Observed, Policy, Turn
from flexgym.envs.opening import ConfigSource, open_game
from flexgym.envs.rendering import METADATA, check_render_mode, render_game
from flexgym.model.timeline import Split


class MarketEnv(gymnasium.Env[Observed, Observed]):
    """The Gymnasium environment, in which one unit or firm bids through a trading day.

    A step is one market in which it bids, and the reward is its profit in euros. Each registered id
    has a subclass in `flexgym.envs.registered`, whose docstring gives the actions and observations.

    Args:
        config: The path of a YAML file, the name of a shipped config, or a case from `load_case`.
        overrides: Settings by dotted key, such as `{"strategic.ghost_share": 0.2}`.
        variant: The name of one of the config's variants.
        split: The days that `reset` draws from: "train", "validation", "test" or "all".
        backend: "highs", or "pyomo" for a much slower, independent statement of the same markets.
        rival_policies: Frozen policies, by the name of the unit or firm that each bids for. A
            policy has Stable-Baselines3's `predict`, and takes a batch of observations.
        render_mode: "rgb_array" draws the flows and the last market's bids.

    Raises:
        InputError: If an argument or the config is invalid, or if more than one player is left
            without a frozen policy.
    """

    metadata = METADATA

    def __init__(
        self,
        config: ConfigSource = None,
        *,
        overrides: Overrides | None = None,
        variant: str | None = None,
        split: Split = "train",
        backend: str = "highs",
        rival_policies: Mapping[str, Policy] | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        self.game = open_game(config, overrides, variant, split, backend, rival_policies)
        self.action_space = self.game.action_space(0)
        self.observation_space = self.game.observation_space(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[Observed, Info]:
        """Start a day.

        Args:
            seed: Fixes the sequence of days that this and later resets draw from the split.
            options: `{"day": 3}` plays the fourth day of the split, in place of a random one.

        Returns:
            The first observation, and an empty info.

        Raises:
            InputError: If the split has no such day.
        """
        days = self.game.chosen_days(options, 1)
        super().reset(seed=seed)
        if days is None:
            days = self.game.days_for(self.np_random.random(1))
        return self.game.seen_by(0, self.game.start(days))[0], {}

    def step(self, action: object) -> tuple[Observed, float, bool, bool, Info]:
        """Bid in the next market, and clear it.

        Args:
            action: An array of the action space's shape. Values beyond a `Box` are clipped.

        Returns:
            The observation, the profit in euros, whether the day is over, False, and the info.

        Raises:
            ValueError: If the action has the wrong shape or holds NaN. The day stays as it was.
            RuntimeError: If no day is open.
        """
        turn = self.game.play(self.game.read(action, (), 0)[None])
        reward, info = player_result(self.game, turn, 0)
        return self.game.seen_by(0, turn.observation)[0], reward, turn.is_last, False, info

    def render(self) -> NDArray[np.uint8] | None:
        """Return a (height, width, 3) picture of the day, or None without a render mode."""
        return render_game(self.game, 0) if self.render_mode else None


def player_result(game: BaseGame, turn: Turn, player: int) -> tuple[float, Info]:
    """Return the reward and the `info` of one player in a batch of one."""
    profit = turn.profit[0, :, player]
    info = {name: array[0] for name, array in game.details_for(player, turn).items()}
    total = float(np.add.reduce(profit))
    return total, {"profit": total, "profit_by_period": profit, "market": turn.market, **info}
