"""Render modes. Matplotlib loads only when a frame is drawn."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexgym.envs.base_game import BaseGame
from flexgym.errors import InputError

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 1}


def check_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in METADATA["render_modes"]:
        raise InputError(f'The render mode is "rgb_array" or None, not "{mode}".')
    return mode


def render_game(game: BaseGame, member: int) -> NDArray[np.uint8]:
    if game.day is None:
        raise RuntimeError("No trading day is open: call reset() first.")
    return game.frame(member)
