"""How a critic sees cliffs.

A cent above a rival's price, profit drops to nothing. A small network on the bare price rounds
that edge off, so a critic also gets the price as a ladder of ramps, each over a short range.
"""

import torch
from torch import Tensor

RUNGS = 64


def rung_centres() -> Tensor:
    return torch.arange(RUNGS) + 0.5 - RUNGS / 2


def ramps(prices: Tensor, centres: Tensor) -> Tensor:
    """(…, price), each within ±1, to (…, price · rung)."""
    return (prices[..., None] * (RUNGS / 2) - centres).clamp(-0.5, 0.5).flatten(-2)
